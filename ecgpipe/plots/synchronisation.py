"""The synchronisation detector at work."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ecgpipe.plots.charts.matplotlib_figure import panel_as_figure
from ecgpipe.plots.model_parts import LEAST_REACH, complex_plane_panel
from ecgpipe.plots.style import BLUE, GREY, INK, PINK, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ecgpipe.pvc import PvcResult

_EXPONENTS_SHOWN = 3
_MOST_LOCUS_SAMPLES = 1500
# Keeps the logarithm of a pole at the origin finite.
_SMALLEST_RADIUS = 1e-9
# The exponents' axis fits this percentile of their sizes, so that a few spikes do not flatten the rest.
_FITTED_PERCENTILE = 98
_LEAST_EXPONENT_REACH = 1e-4


def _draw_ecg(axes: "Axes", result: "PvcResult") -> None:
    beats = result.beats[result.beats["r_peak_s"].between(result.time_s[0], result.time_s[-1])]
    axes.plot(result.time_s, result.signal, color=INK, linewidth=0.8)
    for column, height_share, marker, colour, label in (
        ("pvc", 0.96, "v", PINK, "PVC (ecgpipe)"),
        ("synchronisation_alarm", 0.04, "^", RED, "Beat with an alarm"),
    ):
        times_s = beats["r_peak_s"][beats[column]]
        heights = np.full(len(times_s), height_share)
        axes.plot(times_s, heights, marker, color=colour, label=label, transform=axes.get_xaxis_transform())
    axes.set(ylabel="ECG (mV)" if result.summary["units"] == "mV" else "ECG", ymargin=0.15)


def _draw_exponents(axes: "Axes", result: "PvcResult") -> None:
    radii = np.abs(result.tracking.poles[:, :_EXPONENTS_SHOWN])
    largest, *next_ones = np.log(np.maximum(radii, _SMALLEST_RADIUS)).T
    axes.plot(result.time_s, largest, color=BLUE, linewidth=0.8, zorder=3, label="Largest exponent")
    for index, values in enumerate(next_ones):
        axes.plot(result.time_s, values, color=GREY, linewidth=0.8, label="Next ones" if index == 0 else "")
    reach = 1.3 * max(float(np.percentile(np.abs(largest), _FITTED_PERCENTILE)), _LEAST_EXPONENT_REACH)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(xlabel="Time (s)", ylabel="Lyapunov exponent (per sample)", ylim=(-2 * reach, reach), xmargin=0)


def plot_decision(result: "PvcResult") -> "Figure":
    """The ECG above the decision signal, and the Lyapunov exponents that are nearest to zero.

    Args:
        result: What `detect_pvcs` returned.

    Returns:
        A figure of three panels over the seconds around the first PVC. The ECG is in mV if its units are known, and
        the exponents are per sample.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.detect_pvcs(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> plot_decision(result).axes[1].get_ylabel()
        'Decision'
    """
    figure = new_figure(12, 6.5)
    ecg, decision, exponents = figure.subplots(3, sharex=True, height_ratios=[3, 1, 3])
    _draw_ecg(ecg, result)
    decision.fill_between(result.time_s, result.tracking.alarm, step="post", color=RED, linewidth=0.5)
    decision.set(ylabel="Decision", yticks=[0, 1], ylim=(0, 1.1))
    _draw_exponents(exponents, result)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_root_locus(result: "PvcResult") -> "Figure":
    """Where the poles of the detector's model go, over the same seconds as in `plot_decision`.

    Args:
        result: What `detect_pvcs` returned.

    Returns:
        A figure of the complex plane with the unit circle. Poles have no unit.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.detect_pvcs(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> plot_root_locus(result).axes[0].get_xlabel()
        'Real'
    """
    figure = panel_as_figure(complex_plane_panel([], LEAST_REACH), axes=None, size_inches=(6.5, 4.8))
    samples_apart = math.ceil(result.time_s.size / _MOST_LOCUS_SAMPLES)
    poles = result.tracking.poles[::samples_apart].ravel()
    is_outside = np.abs(poles) > 1
    for points, colour, label in (
        (poles[~is_outside], BLUE, "Inside the circle"),
        (poles[is_outside], RED, "Outside it"),
    ):
        figure.axes[0].plot(points.real, points.imag, ".", color=colour, markersize=1.5, label=label, rasterized=True)
    figure.legend(loc="outside right center", frameon=False, markerscale=6)
    return figure
