"""The calibrated model of one segment."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecgpipe.errors import InputError
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.pipeline import Result
from ecgpipe.plots.charts.description import Axis, Band, Cell, Chart, HorizontalLine, Layer, Line, Marks, Panel, Ring
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.model_parts import LEAST_REACH, ROW_HEIGHT_INCHES, complex_plane_panel, prediction_panel
from ecgpipe.plots.style import BLUE, GREY, INK, ORANGE, VERDICT_COLOURS
from ecgpipe.stability import CalibratedVerdict
from ecgpipe.stability.measures import step_response_band

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEP_MS = 100
_BEATS_OF_RESPONSE = 20


def _series_panel(calibrated: CalibratedVerdict, name: str) -> Panel:
    measured_ms = calibrated.output_ms
    pattern_ms, is_stray = np.full(measured_ms.size, np.nan), np.zeros(measured_ms.size, bool)
    for fit in calibrated.fits:
        block = fit.block
        pattern_ms[block.first_beat + block.beats] = block.mean_ms + fit.pattern_ms
        is_stray[block.first_beat + np.flatnonzero(~block.measured)] = True
    is_stray &= np.isfinite(measured_ms)

    beats = np.arange(1, measured_ms.size + 1)
    underneath: list[Layer] = []
    if calibrated.pattern_sizes_ms:
        known = np.isfinite(pattern_ms)
        underneath.append(Line(beats[known], pattern_ms[known], ORANGE, width=1, label="Patterns"))
    if is_stray.any():
        underneath.append(Marks(beats[is_stray], measured_ms[is_stray], "o", GREY, hollow=True, label="Stray"))
    panel = prediction_panel(measured_ms, calibrated.predicted_ms, name)
    return replace(panel, layers=[*underneath, *panel.layers], title="Each beat, predicted from those before it")


def _pole_panel(calibrated: CalibratedVerdict, pole: complex) -> Panel:
    low, high = calibrated.radius_interval
    colour = VERDICT_COLOURS[calibrated.verdict]
    layers: list[Layer] = [
        Ring(low, high, colour, opacity=0.25),
        Marks([pole.real, pole.real], [pole.imag, -pole.imag], "X", colour),
    ]
    panel = complex_plane_panel(layers, reach=max(LEAST_REACH, 1.05 * high))
    return replace(panel, title=f"Pole radius {abs(pole):.2f} ({low:.2f}–{high:.2f})")


def _response_panel(calibrated: CalibratedVerdict, output_name: str, cycle_name: str, confidence: float) -> Panel:
    title = f"After {cycle_name} rises by {_STEP_MS} ms"
    fits = [fit for fit in calibrated.fits if fit.block.cycle_sd_ms]
    if not fits:
        return Panel([], Axis(names=[]), Axis(names=[]), title, message=f"{cycle_name} does not vary,\nor is not known")
    if calibrated.verdict == "unstable":
        fits = [max(fits, key=lambda fit: fit.probability_unstable)]
    low_ms, median_ms, high_ms = _STEP_MS * step_response_band(fits, _BEATS_OF_RESPONSE, confidence)
    beats = np.arange(median_ms.size)
    layers: list[Layer] = [
        Band(beats, low_ms, high_ms, BLUE, opacity=0.2),
        Line(beats, median_ms, BLUE, width=1.2, dot_size=2.5),
        HorizontalLine(0, INK, width=0.6),
    ]
    return Panel(layers, Axis("Beats", margin=0, whole_numbers=True), Axis(f"Change of {output_name} (ms)"), title)


def calibrated_model_chart(result: Result, number: int) -> Chart:
    """What `plot_calibrated_model` shows."""
    calibrated = result.stability[number].calibrated if number in result.stability else None
    if calibrated is None or calibrated.pole is None:
        raise InputError(f"{result.summary['record']}: segment {number} has no calibrated pole to draw")
    settings = result.config.stability
    output_name, cycle_name = SERIES_NAMES[settings.series]
    cells = [
        Cell(_series_panel(calibrated, output_name), column=0),
        Cell(_pole_panel(calibrated, calibrated.pole), column=1),
        Cell(_response_panel(calibrated, output_name, cycle_name, settings.confidence), column=2),
    ]
    return Chart(cells, size_inches=(12, ROW_HEIGHT_INCHES), column_widths=(2.6, 1, 1.25))


def plot_calibrated_model(result: Result, number: int) -> "Figure":
    """The calibrated model's prediction, its dominant pole with its interval, and its response to a step in PPI.

    Args:
        result: What `analyze` returned.
        number: The segment's number, from 1.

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
    return as_figure(calibrated_model_chart(result, number))
