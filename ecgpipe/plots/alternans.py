"""Action potentials, their durations and their eigenvalues."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from ecgpipe._helpers.arrays import Floats
from ecgpipe.alternans import AlternansResult
from ecgpipe.alternans.alternation import settled_beats
from ecgpipe.alternans.runs import level_name
from ecgpipe.errors import InputError
from ecgpipe.plots.style import BLUE, GREY, INK, RED, new_figure
from ecgpipe.recording import Recording

_MOST_RUNS_SHOWN = 8
_CYCLES_SHOWN = 6
_LEAD_IN_S = 0.02
# One action potential is shown for a little longer than it lasts; for the usual duration, if none was measured.
_SHOWN_PER_DURATION = 1.15
_USUAL_DURATION_MS = 300
# The extrapolation is drawn back over this many runs.
_RUNS_UNDER_CURVE = 6


def _trace_of(result: AlternansResult, beat: pd.Series) -> Recording | None:
    return result.traces.get(beat.get("file"), result.trace)


def _voltage(trace: Recording, start_s: float, length_s: float) -> tuple[Floats, Floats]:
    """The times in ms from `start_s`, and the voltage at each."""
    first, last = round((start_s - _LEAD_IN_S) * trace.fs), round((start_s + length_s) * trace.fs)
    samples = np.arange(max(first, 0), min(last, trace.signal.size))
    return 1000 * (samples / trace.fs - start_s), trace.signal[samples]


def _beats_of(result: AlternansResult, run: int) -> pd.DataFrame:
    first_row = result.runs["first_beat"][run] - 1
    return result.beats.iloc[first_row : first_row + result.runs["beats"][run]]


def _steady_state_ms(result: AlternansResult, run: int) -> Floats:
    """The duration at each level once the run has settled.

    A run with a transient has it from its fit. A protocol's files are recorded when settled, so there it is the mean.
    """
    if run in result.fits and "file" not in result.runs:
        return result.fits[run].steady_state_ms
    beats = _beats_of(result, run)
    return beats[result.levels].iloc[settled_beats(len(beats))].mean().to_numpy()


def _shown_runs(result: AlternansResult) -> list[int]:
    """All runs, or an even spread of them if there are many."""
    return np.unique(np.linspace(0, len(result.runs) - 1, _MOST_RUNS_SHOWN).round().astype(int)).tolist()


def plot_action_potential(result: AlternansResult) -> Figure:
    """One action potential with its duration at each level.

    Args:
        result: What a function of `ecgpipe.alternans` returned for a voltage trace.

    Returns:
        A matplotlib Figure. Times are in ms, and the voltage is in the trace's units.

    Raises:
        InputError: If the input was a table of durations.

    Example:
        >>> from ecgpipe.alternans import analyze_trace
        >>> time_ms = np.arange(5000)
        >>> widths_ms = 200 + 10 * (time_ms // 500 % 2)
        >>> voltage = np.interp((time_ms % 500 - 50) / widths_ms, [-0.01, 0, 1], [0, 1, 0])
        >>> len(plot_action_potential(analyze_trace(Recording(voltage, fs=1000))).axes)
        1
    """
    if "start_s" not in result.beats:
        raise InputError(f"{result.summary['record']}: is a table of durations and has no trace")
    traced = result.beats.dropna(subset="start_s")
    # The middle one of the beats that were measured at the most levels.
    levels_measured = traced[result.levels].count(axis=1)
    beats = traced[levels_measured == levels_measured.max()]
    beat = beats.iloc[len(beats) // 2]
    trace = _trace_of(result, beat)
    assert trace is not None
    durations_ms = beat[result.levels].dropna()
    longest_s = max(durations_ms, default=_USUAL_DURATION_MS) / 1000
    time_ms, voltage = _voltage(trace, beat["start_s"], _SHOWN_PER_DURATION * longest_s)
    figure = new_figure(7, 4)
    axes = figure.subplots()
    axes.plot(time_ms, voltage, color=INK, linewidth=1)
    for level, duration_ms in durations_ms.items():
        height = np.interp(duration_ms, time_ms, voltage)
        axes.plot([0, duration_ms], [height, height], "-o", color=BLUE, linewidth=0.7, markersize=3)
        label = f"{level_name(level)} {duration_ms:.1f} ms"
        axes.annotate(label, (15, height), xytext=(0, 2), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Time (ms)", ylabel="Voltage")
    return figure


def plot_duration_by_level(result: AlternansResult) -> Figure:
    """The steady-state duration against the level, at each cycle length.

    Args:
        result: What a function of `ecgpipe.alternans` returned.

    Returns:
        A matplotlib Figure. Durations are in ms.

    Example:
        >>> from ecgpipe.alternans import analyze_durations
        >>> result = analyze_durations([200, 206] * 5, [300] * 10)
        >>> len(plot_duration_by_level(result).axes)
        1
    """
    figure = new_figure(7, 4)
    axes, runs = figure.subplots(), _shown_runs(result)
    names = [level_name(level) for level in result.levels]
    for run, colour in zip(runs, colormaps["viridis"](np.linspace(0, 0.9, len(runs))), strict=True):
        cycle_ms = result.runs["cycle_ms"][run]
        label = f"{cycle_ms:.0f} ms" if np.isfinite(cycle_ms) else "not given"
        axes.plot(names, _steady_state_ms(result, run), "o-", color=colour, markersize=4, label=label)
    axes.set_ylabel("Steady-state duration (ms)")
    figure.legend(loc="outside right center", frameon=False, title="Cycle length")
    return figure


def plot_traces(result: AlternansResult) -> Figure:
    """For each cycle length: its first beats, and the duration beat by beat, in red where it alternates.

    Args:
        result: What a function of `ecgpipe.alternans` returned.

    Returns:
        A matplotlib Figure. Durations are in ms.

    Example:
        >>> from ecgpipe.alternans import analyze_durations
        >>> result = analyze_durations([200, 206] * 5, [300] * 10)
        >>> len(plot_traces(result).axes)
        1
    """
    runs, level = _shown_runs(result), result.summary["alternans_level"]
    has_traces = "start_s" in result.beats
    figure = new_figure(12 if has_traces else 7, 0.7 + 1.15 * len(runs))
    widths = [2, 1] if has_traces else [1]
    grid = figure.subplots(len(runs), len(widths), squeeze=False, sharex="col", width_ratios=widths)
    for panels, run in zip(grid, runs, strict=True):
        row, beats = result.runs.loc[run], _beats_of(result, run)
        trace = _trace_of(result, beats.iloc[0])
        if trace is not None:
            length_s = _CYCLES_SHOWN * result.runs["cycle_ms"].max() / 1000
            panels[0].plot(*_voltage(trace, beats["start_s"].iloc[0], length_s), color=INK, linewidth=0.7)
        colour = RED if row["alternating"] else BLUE
        panels[-1].plot(np.arange(1, len(beats) + 1), beats[level], ".-", color=colour, linewidth=0.7)
        steady_ms = _steady_state_ms(result, run)[result.levels.index(level)]
        panels[-1].axhline(steady_ms, color=GREY, linestyle="--", linewidth=0.8)
        panels[-1].ticklabel_format(axis="y", useOffset=False)
        panels[0].set_ylabel(f"{row['cycle_ms']:.0f} ms" if np.isfinite(row["cycle_ms"]) else "")
    grid[-1, 0].set_xlabel("Time (ms)")
    grid[-1, -1].set_xlabel("Beat")
    grid[0, -1].set_title(f"{level_name(level)} (ms) and its steady state", fontsize=10)
    return figure


def plot_restitution(result: AlternansResult) -> Figure:
    """The restitution curve, and the size of the alternation against the cycle length.

    Args:
        result: What a function of `ecgpipe.alternans` returned.

    Returns:
        A matplotlib Figure. Durations are in ms.

    Example:
        >>> from ecgpipe.alternans import analyze_durations
        >>> result = analyze_durations([200, 206] * 5, [300] * 10)
        >>> len(plot_restitution(result).axes)
        2
    """
    figure = new_figure(12, 4.2)
    curve, sizes = figure.subplots(1, 2)
    runs, level = result.runs.sort_values("cycle_ms"), result.summary["alternans_level"]
    curve.plot(runs["di_ms"], runs["apd_ms"], "o-", color=INK, linewidth=0.8, markersize=3, label="Mean of each run")
    for alternating, colour, label in ((False, BLUE, "Steady"), (True, RED, "Alternating")):
        own = runs[runs["alternating"] == alternating]
        if own.empty:
            continue
        points = []
        for run in own.index:
            beats = _beats_of(result, run)
            diastoles_ms = (beats["cycle_ms"] - beats[level]).shift()
            points.append(np.column_stack([diastoles_ms, beats[level]])[settled_beats(len(beats))])
        curve.plot(*np.concatenate(points).T, ".", color=colour, alpha=0.6, zorder=1, label=f"{label} beats")
        errors_ms = [own["alternans_ms"] - own["alternans_low_ms"], own["alternans_high_ms"] - own["alternans_ms"]]
        sizes.errorbar(own["cycle_ms"], own["alternans_ms"], errors_ms, fmt="o", color=colour, capsize=3, label=label)
    low_ms, high_ms = result.summary["observed_onset_low_ms"], result.summary["observed_onset_high_ms"]
    if low_ms and high_ms:
        sizes.axvspan(low_ms, high_ms, color=RED, alpha=0.12, linewidth=0, label="Observed onset")
    curve.set(xlabel="Preceding diastolic interval (ms)", ylabel=f"{level_name(level)} (ms)")
    sizes.set(xlabel="Cycle length (ms)", ylabel="Long − short beats (ms), 95% interval")
    sizes.set_ylim(bottom=0)
    curve.legend(frameon=False)
    sizes.legend(frameon=False)
    return figure


def plot_eigenvalues(result: AlternansResult) -> Figure:
    """The dominant eigenvalue against the cycle length, with the predicted onset.

    Args:
        result: What a function of `ecgpipe.alternans` returned.

    Returns:
        A matplotlib Figure. Durations are in ms.

    Example:
        >>> from ecgpipe.alternans import analyze_durations
        >>> result = analyze_durations([200, 206] * 5, [300] * 10)
        >>> len(plot_eigenvalues(result).axes)
        1
    """
    figure = new_figure(8, 4.2)
    axes, runs, onset = figure.subplots(), result.runs.dropna(subset="eigenvalue"), result.onset
    axes.errorbar(
        runs["cycle_ms"],
        runs["eigenvalue"],
        (runs["high"] - runs["low"]) / 2,
        fmt="o",
        color=BLUE,
        capsize=3,
        label="Real part, 95% interval",
    )
    axes.axhline(-1, color=INK, linewidth=0.6)
    if not onset.reason:
        longer_cycles_ms = runs["cycle_ms"][runs["cycle_ms"] > onset.cycle_ms]
        cycles_ms = np.linspace(onset.cycle_ms, longer_cycles_ms.nsmallest(_RUNS_UNDER_CURVE).max())
        axes.plot(cycles_ms, -np.exp(np.polyval(onset.curve, cycles_ms)), "--", color=GREY, label="Extrapolation")
        axes.axvspan(*onset.interval_ms, color=RED, alpha=0.15, linewidth=0)
        axes.axvline(onset.cycle_ms, color=RED, label=f"Predicted onset, {onset.cycle_ms:.0f} ms")
    axes.set(xlabel="Cycle length (ms)", ylabel="Dominant eigenvalue")
    axes.legend(frameon=False, loc="center right")
    return figure
