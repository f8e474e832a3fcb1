"""The ECG with its fiducial points."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.table import first_points_s
from ecgpipe.errors import InputError
from ecgpipe.intervals.statistics import series_rows
from ecgpipe.pipeline import Result
from ecgpipe.plots.charts.description import Axis, Band, Cell, Chart, HorizontalLine, Layer, Line, Marks, Panel, Span
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.excerpt import Excerpt, ExcerptReader
from ecgpipe.plots.style import BLUE, GREEN, GREY, INK, PINK, RED, SKY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each point's name, marker code and colour, by its column in the beat table.
POINT_STYLES = {
    "p_begin_s": ("Pbegin", ">", BLUE),
    "p_peak_s": ("Ppeak", "^", SKY),
    "ta_begin_s": ("Tabegin", "o", GREEN),
    "ta_end_s": ("Taend", "D", RED),
    "qrs_begin_s": ("QRS onset", "|", INK),
    "r_peak_s": ("QRS peak", "x", GREY),
    "qrs_end_s": ("QRS end", "4", INK),
    "t_end_s": ("T end", "<", PINK),
}
_ATRIAL_POINTS = ("p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s")
_PAPER_GRID_COLOUR = "#f3d6d6"
_TA_SHADE_OPACITY = 0.08
_STRIP_S = 6.0
_CLOSE_UPS = 3
_AVERAGED_S = 300.0
# How much is shown before Pbegin and after Taend.
_AROUND_CLOSE_UP_S, _AROUND_AVERAGE_MS = 0.1, 80
# The room above and below an enlarged P-Ta complex, as a share of its height.
_ZOOM_MARGIN = 0.4
_TIME_AXIS = Axis("Time (s)", margin=0)


def _unit(result: Result) -> str:
    return "mV" if result.summary["units"] == "mV" else "Unknown units"


def _point_marks(column: str, x: ArrayLike, y: ArrayLike) -> Marks:
    label, shape, colour = POINT_STYLES[column]
    # The QRS onset is taller, since it often lies on Taend.
    return Marks(x, y, shape, colour, size=13 if column == "qrs_begin_s" else 6, label=label)


def _ecg_layers(excerpt: Excerpt, beats: pd.DataFrame) -> list[Layer]:
    layers: list[Layer] = [
        Line(excerpt.time_s, excerpt.signal),
        Line(excerpt.time_s, excerpt.line, GREY, dashed=True, label="Isoelectric line"),
    ]
    for column in POINT_STYLES:
        times_s = beats[column].to_numpy()
        shown_s = times_s[(times_s >= excerpt.time_s[0]) & (times_s <= excerpt.time_s[-1])]
        layers.append(_point_marks(column, shown_s, np.interp(shown_s, excerpt.time_s, excerpt.signal)))
    return layers


def _zoomed_axis(label: str, atrial_signal: Floats) -> Axis:
    """An axis that the P and Ta waves fill, so that the QRS runs off it."""
    known = atrial_signal[np.isfinite(atrial_signal)]
    if known.size == 0 or known.min() == known.max():
        return Axis(label)
    margin = _ZOOM_MARGIN * np.ptp(known)
    return Axis(label, limits=(known.min() - margin, known.max() + margin))


def _close_up_beats(beats: pd.DataFrame) -> list[Any]:
    """Beats spread evenly through the recording, not the best ones."""
    measured = np.flatnonzero(beats["ptai_ms"].notna())
    count = min(_CLOSE_UPS, measured.size)
    chosen = [measured[int((number + 0.5) * measured.size / count)] for number in range(count)]
    return list(beats[["p_begin_s", "ta_begin_s", "ta_end_s", "ta_end_kind", "ptai_ms"]].iloc[chosen].itertuples())


def _close_up_panel(result: Result, excerpts: ExcerptReader, beat: Any, y_label: str) -> Panel:
    excerpt = excerpts.read(beat.p_begin_s - _AROUND_CLOSE_UP_S, beat.ta_end_s + _AROUND_CLOSE_UP_S)
    end = "the QRS" if beat.ta_end_kind == "qrs" else "the isoelectric line"
    return Panel(
        [Span(beat.ta_begin_s, beat.ta_end_s, RED, _TA_SHADE_OPACITY), *_ecg_layers(excerpt, result.beats)],
        x=_TIME_AXIS,
        y=_zoomed_axis(y_label, excerpt.signal[excerpt.time_s <= beat.ta_end_s]),
        title=f"PTaI {beat.ptai_ms:.1f} ms, ending at {end}",
        grid_colour=_PAPER_GRID_COLOUR,
    )


def _strip_start_s(result: Result) -> float:
    """The strip is centred on the middle beat, as far as the recording allows."""
    earliest_s = result.summary["start_s"]
    if result.beats.empty:
        return earliest_s
    latest_s = earliest_s + result.summary["duration_s"] - _STRIP_S
    middle_s = first_points_s(result.beats)[len(result.beats) // 2]
    return max(min(middle_s - _STRIP_S / 2, latest_s), earliest_s)


def beats_chart(result: Result, excerpts: ExcerptReader, start_s: float | None = None) -> Chart:
    """What `plot_beats` shows."""
    if start_s is None:
        start_s = _strip_start_s(result)
    title = result.summary["record"]
    if result.summary["lead"]:
        title += f", lead {result.summary['lead']}"
    layers = _ecg_layers(excerpts.read(start_s, start_s + _STRIP_S), result.beats)
    strip = Panel(layers, _TIME_AXIS, Axis(_unit(result)), title, grid_colour=_PAPER_GRID_COLOUR)

    close_ups = _close_up_beats(result.beats)
    if not close_ups:
        return Chart([Cell(strip)], size_inches=(12, 4), legend="below")
    cells = [Cell(strip, columns=len(close_ups))]
    for column, beat in enumerate(close_ups):
        y_label = _unit(result) if column == 0 else ""
        cells.append(Cell(_close_up_panel(result, excerpts, beat, y_label), row=1, column=column))
    return Chart(cells, size_inches=(12, 7), column_widths=[1] * len(close_ups), legend="below")


def plot_beats(result: Result, start_s: float | None = None) -> "Figure":
    """Six seconds of the filtered ECG with its fiducial points, and up to three P-Ta complexes enlarged.

    Args:
        result: What `analyze` returned.
        start_s: Where the six seconds begin, in seconds from the recording's start. By default, near its middle.

    Returns:
        A figure with the strip above the enlarged beats. Time is in seconds, and the ECG in mV if its units are known.

    Raises:
        InputError: If the input was a table of intervals.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> round(plot_beats(result, start_s=2).axes[0].get_xlim()[1])
        8
    """
    return as_figure(beats_chart(result, ExcerptReader(result), start_s))


def _quartiles(levels: Floats) -> Floats:
    """The three quartiles of each column, without its missing values."""
    if np.isfinite(levels).all():
        return np.quantile(levels, [0.25, 0.5, 0.75], axis=0)
    # Slower than numpy's, but it does not warn of a column without any value.
    return pd.DataFrame(levels).quantile([0.25, 0.5, 0.75]).to_numpy()


def average_complex_chart(result: Result, excerpts: ExcerptReader) -> Chart:
    """What `plot_average_complex` shows."""
    usable, _ = series_rows(result.beats)
    if not usable.any():
        raise InputError(f"{result.summary['record']}: has no usable PTaI, and so no complex to average")
    points_s = result.beats[list(_ATRIAL_POINTS)][usable]
    points_s = points_s[points_s["p_begin_s"] < points_s["p_begin_s"].iloc[0] + _AVERAGED_S]
    begins_s = points_s["p_begin_s"].to_numpy()
    points_ms = 1000 * points_s.sub(begins_s, axis=0).median()

    time_ms = np.arange(-_AROUND_AVERAGE_MS, points_ms["ta_end_s"] + _AROUND_AVERAGE_MS)
    excerpt = excerpts.read(begins_s[0] - 1, begins_s[-1] + 1)
    # A row for each beat.
    levels = np.interp(begins_s[:, None] + time_ms / 1000, excerpt.time_s, excerpt.signal - excerpt.line)
    unit = _unit(result)
    if unit == "mV":
        levels, unit = 1000 * levels, "µV"
    low, median, high = _quartiles(levels)

    layers: list[Layer] = [
        Span(points_ms["ta_begin_s"], points_ms["ta_end_s"], RED, _TA_SHADE_OPACITY, label="Tabegin to Taend"),
        Band(time_ms, low, high, SKY, opacity=0.3, label="Middle half of the beats"),
        Line(time_ms, median, width=1.5, label=f"Median of {begins_s.size} beats"),
        HorizontalLine(0, GREY, dashed=True, label="Isoelectric line"),
    ]
    for column, at_ms in points_ms.items():
        layers.append(_point_marks(column, at_ms, np.interp(at_ms, time_ms, median)))
    y_axis = _zoomed_axis(unit, median[time_ms <= points_ms["ta_end_s"]])
    panel = Panel(layers, Axis("Time from Pbegin (ms)", margin=0), y_axis)
    return Chart([Cell(panel)], size_inches=(8, 3.8), legend="beside")


def plot_average_complex(result: Result) -> "Figure":
    """The median P-Ta complex above the isoelectric line, over up to five minutes from the first usable beat.

    Args:
        result: What `analyze` returned.

    Returns:
        A figure of one panel. Time is in ms from Pbegin, and the ECG in µV if its units are known.

    Raises:
        InputError: If no beat has a usable PTaI, or the input was a table of intervals.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> plot_average_complex(result).axes[0].get_ylabel()
        'µV'
    """
    return as_figure(average_complex_chart(result, ExcerptReader(result)))
