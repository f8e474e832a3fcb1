"""The calibrated model of one segment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Wedge

from ecgpipe.errors import InputError
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    VERDICT_COLOURS,
    draw_prediction,
    draw_unit_circle,
    few_ticks,
    fixed_figure,
)
from ecgpipe.stability import CalibratedVerdict
from ecgpipe.stability.measures import step_response_band

_STEP_MS = 100
_BEATS_OF_RESPONSE = 20


def _draw_series(axes: Axes, calibrated: CalibratedVerdict, name: str) -> None:
    disturbance_ms, is_stray = np.full(calibrated.output_ms.size, np.nan), np.zeros(calibrated.output_ms.size, bool)
    for fit in calibrated.fits:
        block = fit.block
        disturbance_ms[block.first_beat + block.beats] = block.mean_ms + fit.pattern_ms
        is_stray[block.first_beat + np.flatnonzero(~block.measured)] = True
    is_stray &= np.isfinite(calibrated.output_ms)
    beats = np.arange(1, is_stray.size + 1)
    if calibrated.pattern_sizes_ms:
        known = np.isfinite(disturbance_ms)
        axes.plot(beats[known], disturbance_ms[known], color=ORANGE, linewidth=1, label="Patterns")
    if is_stray.any():
        axes.plot(beats[is_stray], calibrated.output_ms[is_stray], "o", color=GREY, fillstyle="none", label="Stray")
    draw_prediction(axes, calibrated.output_ms, calibrated.predicted_ms, name)
    axes.set_title("Each beat, predicted from those before it", fontsize=10, y=1)


def _draw_pole(axes: Axes, calibrated: CalibratedVerdict, pole: complex) -> None:
    low, high = calibrated.radius_interval
    colour = VERDICT_COLOURS[calibrated.verdict]
    draw_unit_circle(axes, max(1.3, 1.05 * high))
    axes.add_artist(Wedge((0, 0), high, 0, 360, width=high - low, color=colour, alpha=0.25, linewidth=0))
    axes.plot([pole.real, pole.real], [pole.imag, -pole.imag], "X", color=colour)
    axes.set_title(f"Pole radius {abs(pole):.2f} ({low:.2f}–{high:.2f})", fontsize=10, y=1)


def _draw_response(axes: Axes, calibrated: CalibratedVerdict, names: tuple[str, str], confidence: float) -> None:
    axes.set_title(f"After {names[1]} rises by {_STEP_MS} ms", fontsize=10, y=1)
    fits = [fit for fit in calibrated.fits if fit.block.cycle_sd_ms]
    if calibrated.verdict == "unstable":
        fits = [max(fits, key=lambda fit: fit.probability_unstable)] if fits else []
    if not fits:
        axes.text(0.5, 0.5, f"{names[1]} does not vary,\nor is not known", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    low, middle, high = _STEP_MS * step_response_band(fits, _BEATS_OF_RESPONSE, confidence)
    beats = np.arange(middle.size)
    axes.fill_between(beats, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(beats, middle, ".-", color=BLUE, markersize=3, linewidth=1.2)
    axes.plot(beats[[0, -1]], [0, 0], color=INK, linewidth=0.6)
    axes.set(xlabel="Beats", ylabel=f"Change of {names[0]} (ms)", xmargin=0)
    few_ticks(axes)


def plot_calibrated_model(result: Result, number: int) -> Figure:
    """The calibrated model's prediction, its dominant pole with its interval, and its response to a step in PPI.

    Args:
        result: What `analyze` returned.
        number: The segment's, from 1.

    Returns:
        A figure of three panels. The ring and the band are the intervals, at `stability.confidence`.

    Raises:
        InputError: If the segment has no calibrated pole.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> len(plot_calibrated_model(result, 1).axes)
        3
    """
    calibrated = result.stability[number].calibrated if number in result.stability else None
    if calibrated is None or calibrated.pole is None:
        raise InputError(f"{result.summary['record']}: segment {number} has no calibrated pole to draw")
    settings = result.config.stability
    figure, grid = fixed_figure(rows=1, width_ratios=(2.6, 1, 1.25))
    _draw_series(figure.add_subplot(grid[0]), calibrated, SERIES_NAMES[settings.series][0])
    _draw_pole(figure.add_subplot(grid[1]), calibrated, calibrated.pole)
    _draw_response(figure.add_subplot(grid[2]), calibrated, SERIES_NAMES[settings.series], settings.confidence)
    return figure
