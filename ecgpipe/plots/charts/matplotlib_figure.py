"""A chart as a matplotlib Figure. matplotlib is imported only once one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ecgpipe.plots.charts.description import (
    SMALL_TEXT_SIZE,
    TEXT_SIZE,
    Axis,
    Band,
    Chart,
    EdgeMarks,
    HorizontalLine,
    Layer,
    Line,
    Marks,
    Panel,
    Ring,
    Span,
    VerticalLine,
    legend_layers,
)
from ecgpipe.plots.style import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis as MatplotlibAxis
    from matplotlib.figure import Figure

# More ticks would crowd the times under an enlarged beat.
_MOST_STEPS = 6
_PANEL_LEGENDS: dict[str, dict[str, Any]] = {
    "row": {"loc": "upper right", "ncols": 4, "borderaxespad": 0},
    "column": {"loc": "upper right"},
    "beside": {"loc": "upper left", "bbox_to_anchor": (0.98, 1), "handletextpad": 0, "borderpad": 0},
}


def _draw_layer(axes: "Axes", layer: Layer) -> "Artist":
    from matplotlib.patches import Wedge

    style: dict[str, Any] = {"color": layer.colour, "label": literal(layer.label), "zorder": 2}
    match layer:
        case Line():
            style |= {"linewidth": layer.width, "linestyle": "--" if layer.dashed else "-", "alpha": layer.opacity}
            if layer.dot_size:
                style |= {"marker": "o", "markersize": layer.dot_size, "markeredgewidth": 0}
            return axes.plot(layer.x, layer.y, **style)[0]
        case Marks():
            style |= {"markersize": layer.size, "fillstyle": "none" if layer.hollow else "full", "alpha": layer.opacity}
            return axes.plot(layer.x, layer.y, layer.shape, **style)[0]
        case EdgeMarks():
            heights = np.full(np.size(layer.x), layer.height_share)
            style |= {"markersize": layer.size, "transform": axes.get_xaxis_transform()}
            return axes.plot(layer.x, heights, layer.shape, **style)[0]
        case Band():
            return axes.fill_between(layer.x, layer.low, layer.high, alpha=layer.opacity, linewidth=0, **style)
        case Ring():
            style |= {"width": layer.outer_radius - layer.inner_radius, "alpha": layer.opacity, "linewidth": 0}
            return axes.add_patch(Wedge((0, 0), layer.outer_radius, 0, 360, **style))
        case Span():
            return axes.axvspan(layer.start, layer.stop, alpha=layer.opacity, linewidth=0, **style)
        case HorizontalLine():
            return axes.axhline(layer.y, linewidth=layer.width, linestyle="--" if layer.dashed else "-", **style)
        case VerticalLine():
            return axes.axvline(layer.x, linewidth=layer.width, **style)


def _set_ticks_and_label(drawn: "MatplotlibAxis", axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    drawn.set_label_text(literal(axis.label))
    if axis.names is not None:
        drawn.set_ticks(range(len(axis.names)), [literal(name) for name in axis.names], fontsize=SMALL_TEXT_SIZE)
        return
    drawn.set_major_locator(MaxNLocator(_MOST_STEPS, steps=[1, 2, 5, 10], integer=axis.whole_numbers, min_n_ticks=1))
    drawn.set_major_formatter(ScalarFormatter(useOffset=False))


def _draw_panel(axes: "Axes", panel: Panel) -> dict[str, "Artist"]:
    """Returns what was drawn under each label."""
    artists: dict[str, Artist] = {}
    for layer in panel.layers:
        artists.setdefault(layer.label, _draw_layer(axes, layer))
    axes.margins(panel.x.margin, panel.y.margin)
    _set_ticks_and_label(axes.xaxis, panel.x)
    _set_ticks_and_label(axes.yaxis, panel.y)
    if panel.x.limits is not None:
        axes.set_xlim(panel.x.limits)
    if panel.y.limits is not None:
        axes.set_ylim(panel.y.limits)
    if panel.square:
        axes.set_aspect("equal")
    if panel.grid_colour:
        axes.grid(color=panel.grid_colour, linewidth=0.6)
    if panel.title:
        axes.set_title(literal(panel.title), fontsize=TEXT_SIZE)
    if panel.message:
        axes.text(0.5, 0.5, literal(panel.message), ha="center", transform=axes.transAxes)
    if panel.legend and legend_layers(panel):
        axes.legend(frameon=False, fontsize=SMALL_TEXT_SIZE, **_PANEL_LEGENDS[panel.legend])
    return artists


def as_figure(chart: Chart) -> "Figure":
    """A new figure, whose axes are in the order of the chart's cells."""
    figure = new_figure(*chart.size_inches)
    grid = figure.add_gridspec(chart.row_count, len(chart.column_widths), width_ratios=chart.column_widths)
    artists: dict[str, Artist] = {}
    for cell in chart.cells:
        place = grid[cell.row : cell.last_row + 1, cell.column : cell.last_column + 1]
        axes = figure.add_subplot(place, sharex=figure.axes[0] if chart.shared_x and figure.axes else None)
        artists = _draw_panel(axes, cell.panel) | artists
        if chart.shared_x:
            axes.label_outer()
    labels = [layer.label for layer in legend_layers(*chart.panels)]
    if chart.legend and labels:
        below = chart.legend == "below"
        figure.legend(
            [artists[label] for label in labels],
            [literal(label) for label in labels],
            loc="outside lower center" if below else "outside right center",
            ncols=len(labels) if below else 1,
            frameon=False,
        )
    return figure


def panel_as_figure(panel: Panel, axes: "Axes | None", size_inches: tuple[float, float]) -> "Figure":
    """Draw on a user's axes, or else on a new figure of this size. Returns the figure."""
    if axes is None:
        axes = new_figure(*size_inches).subplots()
    _draw_panel(axes, panel)
    figure: Any = axes.get_figure(root=True)
    return figure
