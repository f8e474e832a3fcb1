"""The ECG with its fiducials."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.table import first_points_s
from ecgpipe.errors import InputError
from ecgpipe.filtering.isoelectric import isoelectric_line
from ecgpipe.intervals.statistics import series_rows
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import BLUE, GREEN, GREY, INK, PINK, RED, SKY, literal, new_figure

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
_STRIP_S = 6.0
_CLOSE_UPS = 3
_AVERAGED_S = 300.0


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A stretch of the filtered signal and its isoelectric line."""

    time_s: Floats
    signal: Floats
    line: Floats

    @classmethod
    def of(cls, result: Result, start_s: float, stop_s: float) -> "Excerpt":
        # With some beats to either side, through which the line is drawn.
        time_s, signal = result.filtered(start_s - 4, stop_s + 4)
        first_s = first_points_s(result.beats)
        near = (first_s > time_s[0]) & (first_s < time_s[-1])
        bounds_s = result.beats.loc[near, ["p_begin_s", "qrs_begin_s", "t_end_s"]].to_numpy().T - time_s[0]
        window_s = result.config.filter.isoelectric_window_ms / 1000
        line = isoelectric_line(signal, result.summary["fs_hz"], *bounds_s, window_s=window_s)
        first, last = np.searchsorted(time_s, [start_s, stop_s])
        inside = slice(min(first, time_s.size - 1), max(last, first + 1))
        return cls(time_s[inside], signal[inside], np.where(np.isnan(signal), np.nan, line(time_s - time_s[0]))[inside])


def _unit(result: Result) -> str:
    return "mV" if result.summary["units"] == "mV" else "Unknown units"


def _mark(axes: Axes, column: str, at: Floats, levels: Floats) -> None:
    label, marker, colour = POINT_STYLES[column]
    axes.plot(at, levels, marker, color=colour, markersize=13 if marker == "|" else 6, label=label)


def _draw(axes: Axes, result: Result, start_s: float, stop_s: float) -> Excerpt:
    excerpt = Excerpt.of(result, start_s, stop_s)
    axes.plot(excerpt.time_s, excerpt.signal, color=INK, linewidth=0.8)
    axes.plot(excerpt.time_s, excerpt.line, "--", color=GREY, linewidth=0.8, label="Isoelectric line")
    for column in POINT_STYLES:
        at_s = result.beats[column][result.beats[column].between(excerpt.time_s[0], excerpt.time_s[-1])].to_numpy()
        _mark(axes, column, at_s, np.interp(at_s, excerpt.time_s, excerpt.signal))
    axes.set_xlabel("Time (s)")
    axes.margins(x=0)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color="#f3d6d6", linewidth=0.6)
    return excerpt


def _zoom_to(axes: Axes, atrial: Floats) -> None:
    low, high = float(np.nanmin(atrial)), float(np.nanmax(atrial))
    axes.set_ylim(low - 0.4 * (high - low), high + 0.4 * (high - low))


def _close_up_rows(beats: pd.DataFrame) -> pd.DataFrame:
    """Beats spread evenly through the recording, not the best ones."""
    rows = beats[beats["ptai_ms"].notna()]
    count = min(_CLOSE_UPS, len(rows))
    return rows.iloc[((np.arange(count) + 0.5) * len(rows) / max(count, 1)).astype(int)]


def plot_beats(result: Result, start_s: float | None = None) -> Figure:
    """Six seconds of the filtered ECG with its fiducials, and three P-Ta complexes enlarged."""
    close_ups, summary = _close_up_rows(result.beats), result.summary
    figure = new_figure(12, 7 if len(close_ups) else 4)
    grid = figure.add_gridspec(2 if len(close_ups) else 1, max(len(close_ups), 1))
    if start_s is None:
        middle_s = first_points_s(result.beats)[len(result.beats) // 2] if len(result.beats) else 0
        start_s = max(
            min(middle_s - _STRIP_S / 2, summary["start_s"] + summary["duration_s"] - _STRIP_S), summary["start_s"]
        )
    strip = figure.add_subplot(grid[0, :])
    _draw(strip, result, start_s, start_s + _STRIP_S)
    strip.set(
        ylabel=_unit(result),
        title=literal(summary["record"] + (f", lead {summary['lead']}" if summary["lead"] else "")),
    )
    figure.legend(*strip.get_legend_handles_labels(), loc="outside lower center", ncols=9, frameon=False)
    for column, beat in enumerate(close_ups.itertuples()):
        axes = figure.add_subplot(grid[1, column])
        excerpt = _draw(axes, result, beat.p_begin_s - 0.1, beat.ta_end_s + 0.1)
        _zoom_to(axes, excerpt.signal[excerpt.time_s <= beat.ta_end_s])
        axes.axvspan(beat.ta_begin_s, beat.ta_end_s, color=RED, alpha=0.08)
        end = "the QRS" if beat.ta_end_kind == "qrs" else "the isoelectric line"
        axes.set_title(f"PTaI {beat.ptai_ms:.1f} ms, ending at {end}", fontsize=10)
        axes.set_ylabel(_unit(result) if column == 0 else "")
        axes.locator_params(axis="x", nbins=5)
    return figure


def plot_average_complex(result: Result) -> Figure:
    """The median P-Ta complex above the isoelectric line, over up to five minutes from the first usable beat."""
    beats = result.beats[series_rows(result.beats)[0]]
    if beats.empty:
        raise InputError(f"{result.summary['record']}: has no usable PTaI, and so no complex to average")
    beats = beats[beats["p_begin_s"] < beats["p_begin_s"].iloc[0] + _AVERAGED_S]
    begins_s = beats["p_begin_s"].to_numpy()
    points_ms = 1000 * beats[["p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s"]].sub(begins_s, axis=0).median()
    excerpt, after_ms = (
        Excerpt.of(result, begins_s[0] - 1, begins_s[-1] + 1),
        np.arange(-80, points_ms["ta_end_s"] + 80),
    )
    in_mv = result.summary["units"] == "mV"
    levels = np.interp(begins_s[:, None] + after_ms / 1000, excerpt.time_s, excerpt.signal - excerpt.line) * (
        1000 if in_mv else 1
    )
    low, median, high = pd.DataFrame(levels).quantile([0.25, 0.5, 0.75]).to_numpy()

    figure = new_figure(8, 3.8)
    axes = figure.subplots()
    axes.fill_between(after_ms, low, high, color=SKY, alpha=0.3, linewidth=0, label="Middle half of the beats")
    axes.plot(after_ms, median, color=INK, label=f"Median of {len(beats)} beats")
    axes.axhline(0, color=GREY, linestyle="--", linewidth=0.8, label="Isoelectric line")
    axes.axvspan(points_ms["ta_begin_s"], points_ms["ta_end_s"], color=RED, alpha=0.08, label="Visible Ta")
    for column, at_ms in points_ms.items():
        _mark(axes, column, at_ms, np.interp(at_ms, after_ms, median))
    if np.isfinite(median).any():
        _zoom_to(axes, median[after_ms <= points_ms["ta_end_s"]])
    axes.set(xlabel="Time from Pbegin (ms)", ylabel="µV" if in_mv else _unit(result), xmargin=0)
    figure.legend(loc="outside right center", frameon=False)
    return figure
