"""The figure of annotated beats."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgpipe.arrays import Floats
from ecgpipe.filtering.isoelectric import isoelectric_line
from ecgpipe.pipeline import Result

# Label, marker and colour of each point; the colours can be told apart by colour-blind readers.
POINT_STYLES = {
    "p_begin_s": ("Pbegin", ">", "#0072B2"),
    "p_peak_s": ("Ppeak", "^", "#56B4E9"),
    "ta_begin_s": ("Tabegin", "o", "#009E73"),
    "ta_end_s": ("Taend", "D", "#D55E00"),
    "qrs_begin_s": ("QRS onset", "|", "#000000"),
    "r_peak_s": ("QRS peak", "x", "#777777"),
    "qrs_end_s": ("QRS end", "4", "#000000"),
    "t_end_s": ("T end", "<", "#CC79A7"),
}
_STRIP_S = 6.0
_CLOSE_UPS = 3


def _draw(axes: Axes, result: Result, line_mv: Floats, first: int) -> Floats:
    """Draw the samples that `line_mv` covers, from `first` on, with their points. Returns their times."""
    time_s = (first + np.arange(line_mv.size)) / result.filtered.fs
    signal = result.filtered.signal[first : first + line_mv.size]
    axes.plot(time_s, signal, color="#222222", linewidth=0.8)
    axes.plot(
        time_s,
        np.where(np.isnan(signal), np.nan, line_mv),
        "--",
        color="#999999",
        linewidth=0.8,
        label="Isoelectric line",
    )
    for column, (label, marker, colour) in POINT_STYLES.items():
        at_s = result.beats[column][result.beats[column].between(time_s[0], time_s[-1])]
        size = 13 if marker == "|" else 6
        axes.plot(at_s, np.interp(at_s, time_s, signal), marker, color=colour, markersize=size, label=label)
    axes.set_xlabel("Time (s)")
    axes.margins(x=0)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color="#f3d6d6", linewidth=0.6)
    return time_s


def _close_up_rows(beats: pd.DataFrame) -> pd.DataFrame:
    """Beats spread evenly through the recording, not the best ones."""
    rows = beats[beats["ptai_ms"].notna()]
    count = min(_CLOSE_UPS, len(rows))
    return rows.iloc[((np.arange(count) + 0.5) * len(rows) / max(count, 1)).astype(int)]


def plot_beats(result: Result, start_s: float | None = None) -> Figure:
    """Six seconds of the filtered ECG with its fiducials, and three P-Ta complexes enlarged."""
    fs, beats, signal = result.filtered.fs, result.beats, result.filtered.signal
    line = isoelectric_line(signal, fs, beats, result.config.filter.isoelectric_window_ms / 1000)
    close_ups = _close_up_rows(beats)
    unit = "mV" if result.recording.units == "mV" else "Unknown units"

    def draw(axes: Axes, from_s: float, to_s: float) -> Floats:
        first = min(max(int(from_s * fs), 0), signal.size - 1)
        samples = np.arange(first, max(min(int(to_s * fs), signal.size), first + 1))
        return _draw(axes, result, line(samples / fs), first)

    figure = Figure(figsize=(12, 7 if len(close_ups) else 4), layout="constrained")
    grid = figure.add_gridspec(2 if len(close_ups) else 1, max(len(close_ups), 1))
    if start_s is None:
        middle_s = beats[list(POINT_STYLES)].min(axis=1).median() if len(beats) else 0
        start_s = max(min(middle_s - _STRIP_S / 2, result.recording.duration_s - _STRIP_S), 0)
    strip = figure.add_subplot(grid[0, :])
    draw(strip, start_s, start_s + _STRIP_S)
    strip.set_ylabel(unit)
    lead = f", lead {result.recording.lead}" if result.recording.lead else ""
    strip.set_title((result.recording.name + lead).encode(errors="replace").decode(), parse_math=False)
    figure.legend(*strip.get_legend_handles_labels(), loc="outside lower center", ncols=9, frameon=False)

    for column, beat in enumerate(close_ups.itertuples()):
        axes = figure.add_subplot(grid[1, column])
        time_s = draw(axes, beat.p_begin_s - 0.1, beat.ta_end_s + 0.1)
        atrial = signal[np.round(time_s[time_s <= beat.ta_end_s] * fs).astype(int)]
        low, high = np.nanmin(atrial), np.nanmax(atrial)
        axes.set_ylim(low - 0.4 * (high - low), high + 0.4 * (high - low))
        axes.axvspan(beat.ta_begin_s, beat.ta_end_s, color="#D55E00", alpha=0.08)
        end = "the QRS" if beat.ta_end_kind == "qrs" else "the isoelectric line"
        axes.set_title(f"PTaI {beat.ptai_ms:.1f} ms, ending at {end}", fontsize=10)
        axes.set_ylabel(unit if column == 0 else "")
        axes.locator_params(axis="x", nbins=5)
    return figure
