"""Intervals and verdicts along the recording."""

import numpy as np
from matplotlib.figure import Figure

from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.statistics import series_rows
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import BLUE, GREY, INK, ORANGE, PINK, VERDICT_COLOURS, new_figure


def plot_intervals(result: Result, start_s: float = 0, stop_s: float = np.inf) -> Figure:
    """Each beat's intervals, with the premature beats marked and the segments' bounds.

    Args:
        result: What `analyze` returned.
        start_s, stop_s: The stretch to show, in seconds from the recording's start.

    Returns:
        A figure with a panel for each interval.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> [axes.get_ylabel() for axes in plot_intervals(result, 10, 40).axes]
        ['PTaI (ms)', 'TaPI (ms)', 'PPI (ms)']
    """
    time_s = first_points_s(result.beats)
    beats = result.beats[(time_s >= start_s) & (time_s < stop_s)]
    atrial = result.config.stability.series == "ptai"
    beats = beats if atrial else beats[beats["r_peak_s"].notna()]
    time_s, premature = first_points_s(beats), beats["premature"].to_numpy()
    used = series_rows(beats)[0] if atrial else ~beats["pvc"].to_numpy()
    names = ("PTaI", "TaPI", "PPI") if atrial else ("QT", "RR")
    figure = new_figure(12, 0.8 + 1.8 * len(names))
    panels = figure.subplots(len(names), sharex=True)
    for axes, name in zip(panels, names, strict=True):
        values_ms = beats[f"{name.lower()}_ms"].to_numpy()
        values_ms = values_ms if name == names[-1] else np.where(used, values_ms, np.nan)
        # The cycle that a premature beat cuts short is in the row before it.
        marked = premature if name == names[0] else np.r_[premature, False][1:]
        axes.plot(time_s, values_ms, ".-", color=BLUE, markersize=3, linewidth=0.6)
        axes.plot(
            time_s[marked],
            values_ms[marked],
            "o",
            color=ORANGE,
            fillstyle="none",
            markersize=8,
            label="Premature activation",
        )
        for rows, marker, colour, label in (
            (beats["pvc"].to_numpy(), "v", PINK, "PVC"),
            (~used, "|", GREY, "Left out"),
        ):
            axes.plot(
                time_s[rows],
                np.full(rows.sum(), 0.97 if label == "PVC" else 0.03),
                marker,
                color=colour,
                label=label,
                transform=axes.get_xaxis_transform(),
            )
        for bound_s in result.segments["start_s"][result.segments["start_s"].between(start_s, stop_s)].iloc[1:]:
            axes.axvline(bound_s, color="#dddddd", linewidth=0.8, zorder=0)
        axes.set(ylabel=f"{name} (ms)", xmargin=0.005)
    panels[-1].set_xlabel("Time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_trends(result: Result) -> Figure:
    """One point per segment: the intervals, the share of usable beats, the ectopy and the dominant pole.

    Args:
        result: What `analyze` returned.

    Returns:
        A figure of five panels over the whole recording.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> plot_trends(result).axes[-1].get_xlabel()
        'Time (min)'
    """
    segments = result.segments
    per_unit, unit = (3600, "h") if result.summary["duration_s"] > 7200 else (60, "min")
    time = (segments["start_s"] + segments["end_s"]) / 2 / per_unit
    atrial = result.config.stability.series == "ptai"
    figure = new_figure(12, 9)
    output, cycle, usable, ectopy, pole = figure.subplots(5, sharex=True)
    for axes, values, label in (
        (output, segments["ptai_mean_ms" if atrial else "qt_mean_ms"], "PTaI (ms)" if atrial else "QT (ms)"),
        (
            cycle,
            segments["ppi_mean_ms"] if atrial else 60_000 / segments["ventricular_rate_bpm"],
            "PPI (ms)" if atrial else "RR (ms)",
        ),
        (usable, 100 * segments["usable_beats"] / segments["beats"].clip(lower=1), "Usable PTaI (%)"),
    ):
        axes.plot(time, values, ".-", color=BLUE, markersize=3, linewidth=0.6)
        axes.set_ylabel(label)
    usable.set_ylim(-5, 105)
    ectopy.plot(time, segments["premature_activations"], color=ORANGE, linewidth=0.8, label="Premature activations")
    ectopy.plot(time, segments["premature_ventricular"], color=PINK, linewidth=0.8, label="PVCs")
    ectopy.set_ylabel("Per segment")
    for verdict, colour in VERDICT_COLOURS.items():
        rows = segments["verdict"] == verdict
        pole.vlines(
            time[rows],
            segments["pole_radius_low"][rows],
            segments["pole_radius_high"][rows],
            color=colour,
            alpha=0.3,
            linewidth=0.8,
        )
        pole.plot(
            time[rows], segments["pole_radius"][rows], ".", color=colour, markersize=4, label=verdict.capitalize()
        )
    pole.axhline(1, color=INK, linewidth=0.6)
    pole.set(ylabel="Dominant pole's radius", xlabel=f"Time ({unit})", xmargin=0.005)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
