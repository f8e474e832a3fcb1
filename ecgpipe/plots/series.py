"""Intervals and verdicts along the recording."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.statistics import series_rows
from ecgpipe.pipeline import Result
from ecgpipe.plots.charts.description import (
    Axis,
    Cell,
    Chart,
    EdgeMarks,
    HorizontalLine,
    Layer,
    Line,
    Marks,
    Panel,
    VerticalLine,
    stacked,
    vertical_bars,
)
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.style import BLUE, GREY, INK, LIGHT_GREY, ORANGE, PINK, RED, VERDICT_COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIME_MARGIN = 0.005
# A longer recording's trends are shown in hours.
_LONGEST_IN_MINUTES_S = 7200
# These begin in their own beat and end in the next.
_INTERVALS_TO_NEXT_BEAT = ("TaPI", "PPI", "RR")


def _series_line(time: Floats, values: Floats) -> Line:
    return Line(time, values, BLUE, width=0.6, dot_size=3)


def _premature_marks(time_s: Floats, values_ms: Floats) -> Marks:
    return Marks(time_s, values_ms, "o", ORANGE, size=8, hollow=True, label="Premature activation")


def _interval_values(beats: pd.DataFrame, series: str) -> tuple[dict[str, Floats], Bools]:
    """The intervals that were measured at all, in ms by name, and which beats were left out of the series."""
    if series == "ptai":
        used, _ = series_rows(beats)
        intervals_ms = {
            "PTaI": np.where(used, beats["ptai_ms"], np.nan),
            "TaPI": np.where(used, beats["tapi_ms"], np.nan),
            "PPI": beats["ppi_ms"].to_numpy(),
        }
        if not used.any():
            # As in atrial fibrillation. The ventricular rhythm is then what there is to show.
            intervals_ms["RR"] = beats["rr_ms"].to_numpy()
    else:
        used = ~beats["pvc"].to_numpy()
        intervals_ms = {"QT": np.where(used, beats["qt_ms"], np.nan), "RR": beats["rr_ms"].to_numpy()}
    measured_ms = {name: values for name, values in intervals_ms.items() if np.isfinite(values).any()}
    return measured_ms, ~used


def intervals_chart(result: Result, start_s: float = 0, stop_s: float = np.inf) -> Chart:
    """What `plot_intervals` shows."""
    series = result.config.stability.series
    time_s = first_points_s(result.beats)
    shown = (time_s >= start_s) & (time_s < stop_s)
    if series == "qt":
        shown &= result.beats["r_peak_s"].notna().to_numpy()
    beats, time_s = result.beats[shown], time_s[shown]
    intervals_ms, left_out = _interval_values(beats, series)
    if not intervals_ms:
        return stacked([Panel([], Axis(names=[]), Axis(names=[]), message="No interval could be measured")])

    segment_starts_s = result.segments["start_s"].to_numpy()
    segment_starts_s = segment_starts_s[(segment_starts_s >= start_s) & (segment_starts_s <= stop_s)]
    bounds = [VerticalLine(bound_s, LIGHT_GREY) for bound_s in segment_starts_s[1:]]
    edge_marks = [EdgeMarks(time_s[beats["pvc"].to_numpy()], "top", "v", PINK, label="PVC")]
    if not left_out.all():
        edge_marks.append(EdgeMarks(time_s[left_out], "bottom", "|", GREY, label="Left out"))
    has_qrs = beats["r_peak_s"].notna().to_numpy()
    is_premature = beats["premature"].to_numpy()
    next_is_premature = np.append(is_premature[1:], False)

    panels = []
    for name, values_ms in intervals_ms.items():
        layers: list[Layer]
        if name == "RR" and series == "ptai":
            # A P wave without a QRS makes no gap here, and a premature P wave says nothing about RR.
            layers = [_series_line(time_s[has_qrs], values_ms[has_qrs])]
        else:
            circled = next_is_premature if name in _INTERVALS_TO_NEXT_BEAT else is_premature
            layers = [_series_line(time_s, values_ms), _premature_marks(time_s[circled], values_ms[circled])]
        panels.append(
            Panel([*bounds, *layers, *edge_marks], Axis("Time (s)", margin=_TIME_MARGIN), Axis(f"{name} (ms)"))
        )
    return stacked(panels)


def plot_intervals(result: Result, start_s: float = 0, stop_s: float = np.inf) -> "Figure":
    """Each beat's intervals, with the premature beats marked and the segments' bounds.

    Args:
        result: What `analyze` returned.
        start_s, stop_s: The stretch to show, in seconds from the recording's start.

    Returns:
        A figure with a panel for each interval that was measured, in ms. Without any PTaI, it also shows RR.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=20, fs=250).recording)
        >>> [axes.get_ylabel() for axes in plot_intervals(result, 10, 40).axes]
        ['PTaI (ms)', 'TaPI (ms)', 'PPI (ms)']
    """
    return as_figure(intervals_chart(result, start_s, stop_s))


def _pole_layers(time: Floats, segments: pd.DataFrame) -> list[Layer]:
    layers: list[Layer] = []
    for verdict, colour in VERDICT_COLOURS.items():
        has_verdict = (segments["verdict"] == verdict).to_numpy(bool, na_value=False)
        own, own_time = segments[has_verdict], time[has_verdict]
        layers.append(vertical_bars(own_time, own["pole_radius_low"], own["pole_radius_high"], colour, opacity=0.3))
        layers.append(Marks(own_time, own["pole_radius"], "o", colour, size=3, label=verdict.capitalize()))
    return [*layers, HorizontalLine(1, INK, width=0.6)]


def trends_chart(result: Result) -> Chart:
    """What `plot_trends` shows."""
    segments = result.segments
    middles_s = ((segments["start_s"] + segments["end_s"]) / 2).to_numpy()
    if result.summary["duration_s"] > _LONGEST_IN_MINUTES_S:
        time, time_axis = middles_s / 3600, Axis("Time (h)", margin=_TIME_MARGIN)
    else:
        time, time_axis = middles_s / 60, Axis("Time (min)", margin=_TIME_MARGIN)

    rr_ms = 60_000 / segments["ventricular_rate_bpm"]
    if result.config.stability.series == "qt":
        means_ms = {"QT": segments["qt_mean_ms"], "RR": rr_ms}
    elif segments["ptai_mean_ms"].notna().any():
        means_ms = {"PTaI": segments["ptai_mean_ms"], "PPI": segments["ppi_mean_ms"]}
    else:
        means_ms = {"PPI": segments["ppi_mean_ms"], "RR": rr_ms}
    panels = [
        Panel([_series_line(time, values_ms)], time_axis, Axis(f"{name} (ms)"))
        for name, values_ms in means_ms.items()
        if values_ms.notna().any()
    ]

    usable_percent = 100 * segments["usable_beats"] / segments["beats"].clip(lower=1)
    panels.append(Panel([_series_line(time, usable_percent)], time_axis, Axis("Usable PTaI (%)", limits=(-5, 105))))
    ectopy = [
        Line(time, segments["premature_activations"], ORANGE, label="Premature activations"),
        Line(time, segments["premature_ventricular"], PINK, label="PVCs"),
    ]
    panels.append(Panel(ectopy, time_axis, Axis("Per segment", whole_numbers=True)))
    if segments["pole_radius"].notna().any():
        panels.append(Panel(_pole_layers(time, segments), time_axis, Axis("Dominant pole's radius")))
    return stacked(panels)


def plot_trends(result: Result) -> "Figure":
    """One point per segment: the intervals, the share of usable beats, the ectopy and the dominant pole.

    Args:
        result: What `analyze` returned.

    Returns:
        A figure of up to five panels over the whole recording. What no segment has gets no panel.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=20, fs=250).recording)
        >>> plot_trends(result).axes[-1].get_xlabel()
        'Time (min)'
    """
    return as_figure(trends_chart(result))


def surface_eigenvalues_chart(result: Result) -> Chart:
    """What `plot_surface_eigenvalues` shows."""
    segments = result.segments
    layers: list[Layer] = [
        Marks(segments["segment"], segments["alternans_eigenvalue"], "o", BLUE, size=4),
        vertical_bars(segments["segment"], segments["alternans_low"], segments["alternans_high"], BLUE),
        HorizontalLine(-1, RED, label="Sustained alternans"),
        HorizontalLine(0, GREY, width=0.5),
    ]
    panel = Panel(
        layers,
        x=Axis("Segment", limits=(0.5, len(segments) + 0.5), whole_numbers=True),
        y=Axis("Dominant eigenvalue", limits=(-1.3, 1.3)),
        message="No segment has an eigenvalue" if segments["alternans_eigenvalue"].isna().all() else "",
    )
    return Chart([Cell(panel)], size_inches=(12, 3), legend="beside")


def plot_surface_eigenvalues(result: Result) -> "Figure":
    """Each segment's eigenvalue from the surface ECG, with its 95% interval.

    Args:
        result: From `ecgpipe.analyze` with the setting `alternans.surface`.

    Returns:
        A figure of one panel. An eigenvalue has no unit; at -1, alternation no longer dies away.

    Example:
        >>> import ecgpipe
        >>> recording = ecgpipe.simulate(duration_s=20, fs=250).recording
        >>> result = ecgpipe.analyze(recording, {"alternans": {"surface": "t"}})
        >>> len(plot_surface_eigenvalues(result).axes)
        1
    """
    return as_figure(surface_eigenvalues_chart(result))
