"""The published procedure's models of one segment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    axes_or_new,
    draw_prediction,
    draw_unit_circle,
    few_ticks,
    fixed_figure,
)
from ecgpipe.stability.published import OrderFit, PublishedVerdict


def plot_prediction(measured_ms: Floats, fit: OrderFit, axes: Axes | None = None, name: str = "PTaI") -> Figure:
    """The measured series, and one order's prediction of it.

    Args:
        measured_ms: The series that was fitted, in ms.
        fit: One of `PublishedVerdict.fits`.
        axes: Where to draw; a new figure by default.
        name: The interval's, for the axis.

    Returns:
        The figure that was drawn on.

    Example:
        >>> import ecgpipe
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0))
        >>> fit = ecgpipe.assess_stability(ptai_ms, ppi_ms).published.fits[-1]
        >>> plot_prediction(ptai_ms, fit).axes[0].get_ylabel()
        'PTaI (ms)'
    """
    figure, axes = axes_or_new(axes)
    draw_prediction(axes, measured_ms, fit.predicted_ms, name)
    return figure


def plot_pole_zero(fit: OrderFit, axes: Axes | None = None) -> Figure:
    """Poles and zeros, with the cancelled and the unstable poles marked.

    Args:
        fit: One of `PublishedVerdict.fits`.
        axes: Where to draw; a new figure by default.

    Returns:
        The figure that was drawn on.

    Example:
        >>> import ecgpipe
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> published = ecgpipe.assess_stability(*interval_series(0.5, 1, np.random.default_rng(0))).published
        >>> plot_pole_zero(published.fits[-1]).axes[0].get_xlabel()
        'Real'
    """
    figure, axes = axes_or_new(axes, 4.5, 3.5)
    reach = max(1.3, 1.1 * np.abs(fit.poles).max())
    draw_unit_circle(axes, reach)
    outside = ~fit.cancelled & (np.abs(fit.poles) > 1)
    far_zeros = int(np.sum(np.maximum(abs(fit.zeros.real), abs(fit.zeros.imag)) > reach))
    for points, marker, colour, label in (
        (fit.zeros, "o", BLUE, f"Zero\n({far_zeros} off the map)" if far_zeros else "Zero"),
        (fit.poles[~fit.cancelled & ~outside], "x", INK, "Pole"),
        (fit.poles[fit.cancelled], "+", GREY, "Cancelled pole"),
        (fit.poles[outside], "X", RED, "Unstable pole"),
    ):
        if points.size:
            fill = "full" if marker == "X" else "none"
            axes.plot(points.real, points.imag, marker, color=colour, fillstyle=fill, label=label)
    axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(0.98, 1), handletextpad=0, borderpad=0)
    return figure


def plot_error_by_order(published: PublishedVerdict, limit_ms2: float = 5, axes: Axes | None = None) -> Figure:
    """The mean square error of each order that was tried.

    Args:
        published: The published procedure's result for one segment.
        limit_ms2: The error under which an order is Mmax, in ms². It is drawn as a line.
        axes: Where to draw; a new figure by default.

    Returns:
        The figure that was drawn on.

    Example:
        >>> import ecgpipe
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> published = ecgpipe.assess_stability(*interval_series(0.5, 3, np.random.default_rng(0))).published
        >>> plot_error_by_order(published).axes[0].get_xlabel()
        'Order'
    """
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
    few_ticks(axes)
    axes.legend(frameon=False, fontsize=8, loc="upper right")
    return figure


def _deciding_fits(published: PublishedVerdict) -> dict[str, OrderFit]:
    """The fits at Mmin and at the last order, under their titles."""
    last, at_m_min = published.fits[-1], published.fit_at(published.m_min)
    title = f"Mmax = {last.order}" if published.m_max else f"Order {last.order}, the last (Mmax not reached)"
    if at_m_min is None:
        return {title: last}
    if at_m_min is last:
        return {f"Mmin = {title}" if published.m_max else f"Mmin: {title}": last}
    return {f"Mmin = {published.m_min}": at_m_min, title: last}


def plot_segment(result: Result, number: int) -> Figure:
    """The published procedure: prediction and pole-zero map at Mmin and at Mmax, beside the error against order.

    Args:
        result: What `analyze` returned.
        number: The segment's, from 1.

    Returns:
        A figure with a row for Mmin, if there is one, and a row for Mmax.

    Raises:
        InputError: If the segment has no published verdict.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> plot_segment(result, 1).axes[-1].get_xlabel()
        'Order'
    """
    if number not in result.stability or not result.stability[number].published.fits:
        raise InputError(f"{result.summary['record']}: segment {number} has no published verdict, and so no models")
    published, settings = result.stability[number].published, result.config.stability
    shown = _deciding_fits(published)
    # The empty third column holds the pole-zero map's legend.
    figure, grid = fixed_figure(rows=len(shown), width_ratios=(2.3, 1.05, 0.2, 1.1))
    for row, (title, fit) in enumerate(shown.items()):
        axes = figure.add_subplot(grid[row, 0])
        plot_prediction(result.series[number].output_ms, fit, axes, SERIES_NAMES[settings.series][0])
        axes.set_title(f"{title}: error {fit.error_ms2:.2f} ms²", fontsize=10, y=1)
        plot_pole_zero(fit, figure.add_subplot(grid[row, 1]))
    plot_error_by_order(published, settings.error_limit_ms2, figure.add_subplot(grid[:, 3]))
    return figure
