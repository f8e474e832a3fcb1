"""The published procedure's models of one segment."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.pipeline import Result
from ecgpipe.plots.charts.description import Axis, Cell, Chart, HorizontalLine, Layer, Line, Marks, Panel, Span
from ecgpipe.plots.charts.matplotlib_figure import as_figure, panel_as_figure
from ecgpipe.plots.model_parts import LEAST_REACH, ROW_HEIGHT_INCHES, complex_plane_panel, prediction_panel
from ecgpipe.plots.style import BLUE, GREY, INK, ORANGE, RED
from ecgpipe.stability.published import OrderFit, PublishedVerdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST_ORDERS_SHOWN = 4
# The error axis ends this many times higher than the largest error, which leaves room for the legend.
_ERROR_HEADROOM = 1.35


def plot_prediction(measured_ms: Floats, fit: OrderFit, axes: "Axes | None" = None, name: str = "PTaI") -> "Figure":
    """The measured series, and one order's prediction of it.

    Args:
        measured_ms: The series that was fitted, in ms.
        fit: One of `PublishedVerdict.fits`.
        axes: Where to draw; a new figure by default.
        name: The interval's name, for the axis.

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
    return panel_as_figure(prediction_panel(measured_ms, fit.predicted_ms, name), axes, size_inches=(6, 3.5))


def _pole_zero_panel(fit: OrderFit) -> Panel:
    reach = max(LEAST_REACH, 1.1 * np.abs(fit.poles).max())
    far_zeros = np.count_nonzero(np.maximum(abs(fit.zeros.real), abs(fit.zeros.imag)) > reach)
    zero_label = f"Zero\n({far_zeros} off the map)" if far_zeros else "Zero"
    is_unstable = ~fit.cancelled & (np.abs(fit.poles) > 1)
    layers: list[Layer] = []
    for points, shape, colour, label in (
        (fit.zeros, "o", BLUE, zero_label),
        (fit.poles[~fit.cancelled & ~is_unstable], "x", INK, "Pole"),
        (fit.poles[fit.cancelled], "+", GREY, "Cancelled pole"),
        (fit.poles[is_unstable], "X", RED, "Unstable pole"),
    ):
        if points.size:
            layers.append(Marks(points.real, points.imag, shape, colour, hollow=shape == "o", label=label))
    return replace(complex_plane_panel(layers, reach), legend="beside")


def plot_pole_zero(fit: OrderFit, axes: "Axes | None" = None) -> "Figure":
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
    return panel_as_figure(_pole_zero_panel(fit), axes, size_inches=(4.5, 3.5))


def _error_by_order_panel(published: PublishedVerdict, limit_ms2: float) -> Panel:
    orders = np.array([fit.order for fit in published.fits])
    errors_ms2 = np.array([fit.error_ms2 for fit in published.fits])
    is_unstable = np.array([fit.unstable for fit in published.fits], bool)
    overfitting_orders = [fit.order for fit in published.fits if fit.overfits]
    right_end = orders.max(initial=_FEWEST_ORDERS_SHOWN) + 0.5

    layers: list[Layer] = [
        Line(orders, errors_ms2, dot_size=4),
        HorizontalLine(limit_ms2, BLUE, dashed=True, label=f"Limit, {limit_ms2:g} ms²"),
    ]
    if is_unstable.any():
        layers.append(Marks(orders[is_unstable], errors_ms2[is_unstable], "X", RED, label="Unstable"))
    if overfitting_orders:
        layers.append(Span(overfitting_orders[0] - 0.5, right_end, ORANGE, opacity=0.12, label="Overfits"))
    highest_ms2 = errors_ms2[np.isfinite(errors_ms2)].max(initial=limit_ms2)
    x_axis = Axis("Order", limits=(0.5, right_end), whole_numbers=True)
    return Panel(layers, x_axis, Axis("Error (ms²)", limits=(0, _ERROR_HEADROOM * highest_ms2)), legend="column")


def plot_error_by_order(published: PublishedVerdict, limit_ms2: float = 5, axes: "Axes | None" = None) -> "Figure":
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
    return panel_as_figure(_error_by_order_panel(published, limit_ms2), axes, size_inches=(6, 3.5))


def _deciding_fits(published: PublishedVerdict) -> dict[str, OrderFit]:
    """The fits at Mmin and at the last order, under their titles."""
    last, at_m_min = published.fits[-1], published.fit_at(published.m_min)
    title = f"Mmax = {last.order}" if published.m_max else f"Order {last.order}, the last (Mmax not reached)"
    if at_m_min is None:
        return {title: last}
    if at_m_min is not last:
        return {f"Mmin = {published.m_min}": at_m_min, title: last}
    if published.m_max:
        return {f"Mmin = {title}": last}
    return {f"Mmin: {title}": last}


def segment_chart(result: Result, number: int) -> Chart:
    """What `plot_segment` shows."""
    if number not in result.stability or not result.stability[number].published.fits:
        raise InputError(f"{result.summary['record']}: segment {number} has no published verdict, and so no models")
    published, settings = result.stability[number].published, result.config.stability
    output_name, _ = SERIES_NAMES[settings.series]
    fits = _deciding_fits(published)
    cells = []
    for row, (title, fit) in enumerate(fits.items()):
        prediction = prediction_panel(result.series[number].output_ms, fit.predicted_ms, output_name)
        cells.append(Cell(replace(prediction, title=f"{title}: error {fit.error_ms2:.2f} ms²"), row, column=0))
        cells.append(Cell(_pole_zero_panel(fit), row, column=1))
    cells.append(Cell(_error_by_order_panel(published, settings.error_limit_ms2), column=2, rows=len(fits)))
    return Chart(cells, size_inches=(12, ROW_HEIGHT_INCHES * len(fits)), column_widths=(2.3, 1, 1.1))


def plot_segment(result: Result, number: int) -> "Figure":
    """The published procedure: prediction and pole-zero map at Mmin and at Mmax, beside the error against order.

    Args:
        result: What `analyze` returned.
        number: The segment's number, from 1.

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
    return as_figure(segment_chart(result, number))
