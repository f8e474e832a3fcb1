"""The published procedure's models of one segment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import BLUE, GREY, INK, ORANGE, RED, axes_or_new, draw_unit_circle, new_figure
from ecgpipe.stability.published import OrderFit, PublishedVerdict


def plot_prediction(measured_ms: Floats, fit: OrderFit, axes: Axes | None = None, name: str = "PTaI") -> Figure:
    """The measured series, and the model's prediction of it."""
    figure, axes = axes_or_new(axes)
    beats = np.arange(1, len(measured_ms) + 1)
    axes.plot(beats, measured_ms, ".-", color=INK, linewidth=0.6, markersize=3, label="Measured")
    axes.plot(beats, fit.predicted_ms, color=BLUE, linewidth=1.2, label="Predicted")
    axes.set(xlabel="Beat", ylabel=f"{name} (ms)", xmargin=0.01, ymargin=0.2)
    axes.legend(ncols=2, frameon=False, fontsize=8, loc="upper right", borderaxespad=0)
    return figure


def plot_pole_zero(fit: OrderFit, axes: Axes | None = None) -> Figure:
    """Poles and zeros, with the cancelled and the unstable poles marked."""
    figure, axes = axes_or_new(axes, 4.5, 3.5)
    reach = max(1.3, 1.1 * np.abs(fit.poles).max())
    draw_unit_circle(axes, reach)
    outside, far = (
        ~fit.cancelled & (np.abs(fit.poles) > 1),
        int(np.sum(np.maximum(abs(fit.zeros.real), abs(fit.zeros.imag)) > reach)),
    )
    for points, marker, colour, label in (
        (fit.zeros, "o", BLUE, "Zero" + f" ({far} off the map)" * bool(far)),
        (fit.poles[~fit.cancelled & ~outside], "x", INK, "Pole"),
        (fit.poles[fit.cancelled], "+", GREY, "Cancelled pole"),
        (fit.poles[outside], "X", RED, "Unstable pole"),
    ):
        if points.size:
            axes.plot(
                points.real,
                points.imag,
                marker,
                color=colour,
                fillstyle="full" if marker == "X" else "none",
                label=label,
            )
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
    return figure


def plot_error_by_order(published: PublishedVerdict, limit_ms2: float = 5, axes: Axes | None = None) -> Figure:
    """The mean square error of each order that was tried."""
    figure, axes = axes_or_new(axes)
    orders, errors_ms2 = np.array([(fit.order, fit.error_ms2) for fit in published.fits]).reshape(-1, 2).T
    unstable = np.array([fit.unstable for fit in published.fits], bool)
    axes.plot(orders, errors_ms2, ".-", color=INK, linewidth=0.8)
    axes.axhline(limit_ms2, color=BLUE, linestyle="--", linewidth=0.8, label=f"Limit, {limit_ms2:g} ms²")
    if unstable.any():
        axes.plot(orders[unstable], errors_ms2[unstable], "X", color=RED, label="Unstable")
    last = max(orders.max(initial=0), 4) + 0.5
    if overfitting := [fit.order for fit in published.fits if fit.overfits]:
        axes.axvspan(overfitting[0] - 0.5, last, color=ORANGE, alpha=0.12, linewidth=0, label="Overfits")
    axes.set(xlabel="Order", ylabel="Error (ms²)", xlim=(0.5, last), ylim=(0, 1.35 * errors_ms2.max(initial=limit_ms2)))
    axes.locator_params(axis="x", integer=True)
    axes.legend(frameon=False, fontsize=8, loc="upper right")
    return figure


def plot_segment(result: Result, number: int) -> Figure:
    """Prediction and pole-zero map at Mmin and at Mmax, beside the error against order."""
    if number not in result.stability or not result.stability[number].published.fits:
        raise InputError(f"{result.summary['record']}: segment {number} was not judged, so it has no models")
    published = result.stability[number].published
    last, at_m_min = published.fits[-1], published.fit_at(published.m_min)
    shown = {f"Mmin = {published.m_min}": at_m_min} if at_m_min and at_m_min is not last else {}
    title = f"Mmax = {last.order}" if published.m_max else f"Order {last.order}, the last (Mmax not reached)"
    shown[("Mmin = " if published.m_max else "Mmin: ") * (at_m_min is last) + title] = last
    figure = new_figure(12, 2.9 * len(shown))
    grid = figure.add_gridspec(len(shown), 3, width_ratios=[2.4, 1.15, 1.2])
    for row, (title, fit) in enumerate(shown.items()):
        axes = figure.add_subplot(grid[row, 0])
        plot_prediction(result.series[number].output_ms, fit, axes, SERIES_NAMES[result.config.stability.series][0])
        axes.set_title(f"{title}: error {fit.error_ms2:.2f} ms²", fontsize=10)
        plot_pole_zero(fit, figure.add_subplot(grid[row, 1]))
    plot_error_by_order(published, result.config.stability.error_limit_ms2, figure.add_subplot(grid[:, 2]))
    return figure
