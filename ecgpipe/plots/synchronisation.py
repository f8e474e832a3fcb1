"""The synchronisation detector at work."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ecgpipe.plots.style import BLUE, GREY, INK, PINK, RED, draw_unit_circle, new_figure

if TYPE_CHECKING:
    from ecgpipe.pvc import PvcResult

_EXPONENTS_SHOWN = 3
_MOST_LOCUS_SAMPLES = 1500


def plot_decision(result: "PvcResult") -> Figure:
    """The ECG above the decision signal, and the Lyapunov exponents that are nearest to zero."""
    figure = new_figure(12, 6.5)
    ecg, decision, exponents = figure.subplots(3, sharex=True, height_ratios=[3, 1, 3])
    time_s, beats = result.time_s, result.beats[result.beats["r_peak_s"].between(result.time_s[0], result.time_s[-1])]
    ecg.plot(time_s, result.signal, color=INK, linewidth=0.8)
    for column, height, marker, colour, label in (
        ("pvc", 0.96, "v", PINK, "PVC (ecgpipe)"),
        ("synchronisation_alarm", 0.04, "^", RED, "Beat with an alarm"),
    ):
        at_s = beats["r_peak_s"][beats[column]]
        ecg.plot(
            at_s, np.full(len(at_s), height), marker, color=colour, label=label, transform=ecg.get_xaxis_transform()
        )
    ecg.set(ylabel="ECG (mV)" if result.summary["units"] == "mV" else "ECG", ymargin=0.15)
    decision.fill_between(time_s, result.tracking.alarm, step="post", color=RED, linewidth=0.5)
    decision.set(ylabel="Decision", yticks=[0, 1], ylim=(0, 1.1))
    largest = np.log(np.maximum(np.abs(result.tracking.poles[:, :_EXPONENTS_SHOWN]), 1e-9))
    for rank, values in enumerate(largest.T):
        exponents.plot(
            time_s,
            values,
            color=GREY if rank else BLUE,
            linewidth=0.8,
            zorder=3 - rank,
            label=(["Largest exponent", "Next ones"] + [""] * rank)[rank],
        )
    reach = 1.3 * max(float(np.percentile(np.abs(largest[:, 0]), 98)), 1e-4)
    exponents.axhline(0, color=INK, linewidth=0.6)
    exponents.set(xlabel="Time (s)", ylabel="Lyapunov exponent (per sample)", ylim=(-2 * reach, reach), xmargin=0)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_root_locus(result: "PvcResult") -> Figure:
    """Where the model's poles go over the same seconds."""
    figure = new_figure(6.5, 4.8)
    axes = figure.subplots()
    poles = result.tracking.poles[:: -(-result.time_s.size // _MOST_LOCUS_SAMPLES)].ravel()
    draw_unit_circle(axes, 1.3)
    for outside, colour, label in ((False, BLUE, "Inside the circle"), (True, RED, "Outside it")):
        points = poles[(np.abs(poles) > 1) == outside]
        axes.plot(points.real, points.imag, ".", color=colour, markersize=1.5, label=label, rasterized=True)
    figure.legend(loc="outside right center", frameon=False, markerscale=6)
    return figure
