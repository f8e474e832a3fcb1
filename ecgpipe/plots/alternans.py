"""Action potentials, their durations and their eigenvalues."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import BLUE, GREY, INK, RED, new_figure

if TYPE_CHECKING:
    from ecgpipe.alternans import AlternansResult

_MOST_RUNS_SHOWN = 8


def _voltage(result: "AlternansResult", start_s: float, length_s: float) -> tuple[Floats, Floats]:
    """Milliseconds from `start_s`, and the trace."""
    if result.trace is None:
        raise InputError(f"{result.summary['record']}: is a table of durations and has no trace")
    fs, signal = result.trace.fs, result.trace.signal
    samples = np.arange(max(round((start_s - 0.02) * fs), 0), min(round((start_s + length_s) * fs), signal.size))
    return 1000 * (samples / fs - start_s), signal[samples]


def _level_name(column: str) -> str:
    return column.removesuffix("_ms").replace("apd", "APD").replace("level", "Level ")


def _shown_runs(result: "AlternansResult") -> list[int]:
    fitted = list(result.fits)
    return [fitted[index] for index in np.unique(np.linspace(0, len(fitted) - 1, _MOST_RUNS_SHOWN).round().astype(int))]


def plot_action_potential(result: "AlternansResult") -> Figure:
    """One action potential with its duration at each level."""
    beats = result.beats.dropna(subset=result.levels)
    beat = beats.iloc[len(beats) // 2]
    time_ms, voltage = _voltage(result, beat.get("start_s", 0), 1.15 * beat[result.levels].max() / 1000)
    figure = new_figure(7, 4)
    axes = figure.subplots()
    axes.plot(time_ms, voltage, color=INK, linewidth=1)
    for level in result.levels:
        height = np.interp(beat[level], time_ms, voltage)
        axes.plot([0, beat[level]], [height, height], "-o", color=BLUE, linewidth=0.7, markersize=3)
        axes.annotate(
            f"{_level_name(level)} {beat[level]:.1f} ms",
            (15, height),
            xytext=(0, 2),
            textcoords="offset points",
            fontsize=8,
        )
    axes.set(xlabel="Time (ms)", ylabel="Voltage")
    return figure


def plot_duration_by_level(result: "AlternansResult") -> Figure:
    """The steady-state duration against the level, at each cycle length."""
    figure = new_figure(7, 4)
    axes, runs = figure.subplots(), _shown_runs(result)
    for run, colour in zip(runs, colormaps["viridis"](np.linspace(0, 0.9, len(runs))), strict=True):
        cycle_ms = result.runs["cycle_ms"][run]
        label = f"{cycle_ms:.0f} ms" if np.isfinite(cycle_ms) else "not given"
        axes.plot(
            list(map(_level_name, result.levels)),
            result.fits[run].steady_state_ms,
            "o-",
            color=colour,
            markersize=4,
            label=label,
        )
    axes.set_ylabel("Steady-state duration (ms)")
    figure.legend(loc="outside right center", frameon=False, title="Cycle length")
    return figure


def plot_traces(result: "AlternansResult") -> Figure:
    """For each cycle length: its first beats, and the duration at the last level beat by beat."""
    runs, columns = _shown_runs(result), 1 + (result.trace is not None)
    figure = new_figure(12 if columns > 1 else 7, 0.7 + 1.15 * len(runs))
    grid = figure.subplots(len(runs), columns, squeeze=False, sharex="col", width_ratios=[2, 1][:columns])
    for panels, run in zip(grid, runs, strict=True):
        row = result.runs.loc[run]
        beats = result.beats.iloc[row["first_beat"] - 1 :][: row["beats"]]
        if columns > 1:
            panels[0].plot(
                *_voltage(result, beats["start_s"].iloc[0], 6 * result.runs["cycle_ms"].max() / 1000),
                color=INK,
                linewidth=0.7,
            )
        panels[-1].plot(np.arange(1, len(beats) + 1), beats[result.levels[-1]], ".-", color=BLUE, linewidth=0.7)
        panels[-1].axhline(result.fits[run].steady_state_ms[-1], color=GREY, linestyle="--", linewidth=0.8)
        panels[0].set_ylabel(f"{row['cycle_ms']:.0f} ms" if np.isfinite(row["cycle_ms"]) else "")
    grid[-1, 0].set_xlabel("Time (ms)")
    grid[-1, -1].set_xlabel("Beat")
    grid[0, -1].set_title(f"{_level_name(result.levels[-1])} (ms) and its steady state", fontsize=10)
    return figure


def plot_eigenvalues(result: "AlternansResult") -> Figure:
    """The dominant eigenvalue against the cycle length, with the predicted onset."""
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
        cycles_ms = np.linspace(onset.cycle_ms, runs["cycle_ms"][runs["cycle_ms"] > onset.cycle_ms].nsmallest(6).max())
        axes.plot(cycles_ms, -np.exp(np.polyval(onset.curve, cycles_ms)), "--", color=GREY, label="Extrapolation")
        axes.axvspan(*onset.interval_ms, color=RED, alpha=0.15, linewidth=0)
        axes.axvline(onset.cycle_ms, color=RED, label=f"Predicted onset, {onset.cycle_ms:.0f} ms")
    axes.set(xlabel="Cycle length (ms)", ylabel="Dominant eigenvalue")
    axes.legend(frameon=False, loc="center right")
    return figure


def plot_surface_eigenvalues(result: Result) -> Figure:
    """Each segment's eigenvalue from the surface ECG, with its 95% interval."""
    figure = new_figure(12, 3)
    axes, segments = figure.subplots(), result.segments
    half_widths = (segments["alternans_high"] - segments["alternans_low"]) / 2
    axes.errorbar(
        segments["segment"],
        segments["alternans_eigenvalue"],
        half_widths,
        fmt="o",
        color=BLUE,
        markersize=4,
        linewidth=0.8,
    )
    axes.axhline(-1, color=RED, linewidth=0.8, label="Sustained alternans")
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set(xlabel="Segment", ylabel="Dominant eigenvalue", ylim=(-1.3, 1.3), xlim=(0.5, len(segments) + 0.5))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    figure.legend(loc="outside right center", frameon=False)
    return figure
