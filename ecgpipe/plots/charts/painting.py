"""Paint a chart on a canvas: its layers, frames, ticks, titles and legends."""

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Bools, Floats, true_runs
from ecgpipe.plots.charts.canvas import Alignment, Canvas, Pen
from ecgpipe.plots.charts.description import (
    SMALL_TEXT_SIZE,
    TEXT_SIZE,
    Band,
    Chart,
    EdgeMarks,
    HorizontalLine,
    Layer,
    Line,
    Marks,
    Ring,
    Span,
    VerticalLine,
    legend_layers,
)
from ecgpipe.plots.charts.layout import (
    GAP,
    LEGEND_BELOW_HEIGHT,
    LEGEND_SAMPLE_WIDTH,
    LINE_HEIGHT,
    LINE_SPACING,
    TICK_LENGTH,
    Box,
    PlacedPanel,
    chart_box,
    legend_column_width,
    line_count,
    panels_box,
    place_panels,
    text_width,
    x_ticks_height,
)
from ecgpipe.plots.charts.shapes import CIRCLE, STROKE_WIDTH
from ecgpipe.plots.style import INK

_FRAME_PEN = Pen(INK, 0.8)
_GRID_WIDTH = 0.6
_CIRCLE_CORNERS = 73
# A point farther off the canvas than this is drawn here, so that no coordinate overflows.
_FARTHEST = 1e5
# A line with more points than this is thinned to what can be seen. Six seconds at 1000 Hz stay whole.
_MOST_POINTS_DRAWN = 8000
# In text sizes: the length of a legend's sample, the space between entries in a row, and between those in a column.
_SAMPLE_LENGTH, _ROW_SPACE, _COLUMN_SPACE = 1.8, 1.2, 0.25


def _points(x: ArrayLike, y: ArrayLike) -> Floats:
    """A row for each point. An infinite value counts as missing."""
    points = np.column_stack(np.broadcast_arrays(np.atleast_1d(x), y))
    return np.where(np.isfinite(points), np.clip(points, -_FARTHEST, _FARTHEST), np.nan)


def _is_known(points: Floats) -> Bools:
    return np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])


def _thinned(points: Floats) -> Floats:
    """Of the points above each other on the canvas, only the highest and the lowest. A gap stays if it can be seen."""
    columns = np.round(2 * points[:, 0]) / 2
    firsts = np.flatnonzero(np.diff(columns, prepend=-np.inf))
    extremes = np.column_stack([np.fmin.reduceat(points[:, 1], firsts), np.fmax.reduceat(points[:, 1], firsts)])
    return np.column_stack([np.repeat(columns[firsts], 2), extremes.ravel()])


def _segment(x_from: float, y_from: float, x_to: float, y_to: float) -> Floats:
    return np.array([[x_from, y_from], [x_to, y_to]], float)


def _corners(box: Box) -> Floats:
    return np.array([[box.left, box.top], [box.right, box.top], [box.right, box.bottom], [box.left, box.bottom]], float)


def _line_pen(layer: Line | HorizontalLine | VerticalLine) -> Pen:
    if isinstance(layer, Line):
        return Pen(layer.colour, layer.width, layer.opacity, layer.dashed)
    return Pen(layer.colour, layer.width, dashed=isinstance(layer, HorizontalLine) and layer.dashed)


def _paint_marks(canvas: Canvas, points: Floats, layer: Marks | EdgeMarks) -> None:
    points = points[_is_known(points)]
    if len(points) > _MOST_POINTS_DRAWN:
        points = np.unique(points.round(), axis=0)
    if isinstance(layer, Marks):
        canvas.marks(points, layer.shape, layer.size, Pen(layer.colour, STROKE_WIDTH, layer.opacity), layer.hollow)
    else:
        canvas.marks(points, layer.shape, layer.size, Pen(layer.colour, STROKE_WIDTH))


def _paint_line(canvas: Canvas, points: Floats, line: Line) -> None:
    # Only a series along x can be thinned, and not separate bars, whose gaps have no x.
    if len(points) > _MOST_POINTS_DRAWN and (np.diff(points[:, 0]) >= 0).all():
        points = _thinned(points)
    known = _is_known(points)
    pieces = [points[first:stop] for first, stop in zip(*true_runs(known), strict=True)]
    canvas.lines([piece for piece in pieces if len(piece) > 1], _line_pen(line))
    if line.dot_size:
        canvas.marks(points[known], CIRCLE, line.dot_size, Pen(line.colour))


def _paint_band(canvas: Canvas, placed: PlacedPanel, band: Band) -> None:
    x = placed.x_on_canvas(band.x)
    low, high = _points(x, placed.y_on_canvas(band.low)), _points(x, placed.y_on_canvas(band.high))
    for first, stop in zip(*true_runs(_is_known(low) & _is_known(high)), strict=True):
        there_and_back = np.concatenate([low[first:stop], high[first:stop][::-1]])
        canvas.polygon(there_and_back, Pen(band.colour, opacity=band.opacity))


def _paint_ring(canvas: Canvas, placed: PlacedPanel, ring: Ring) -> None:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS))
    # Going round the inner circle backward leaves a hole.
    outline = np.concatenate([ring.outer_radius * circle, ring.inner_radius * circle[::-1]])
    corners = _points(placed.x_on_canvas(outline.real), placed.y_on_canvas(outline.imag))
    if _is_known(corners).all():
        canvas.polygon(corners, Pen(ring.colour, opacity=ring.opacity))


def _paint_layer(canvas: Canvas, placed: PlacedPanel, layer: Layer) -> None:
    box, to_x, to_y = placed.box, placed.x_on_canvas, placed.y_on_canvas
    match layer:
        case Line():
            _paint_line(canvas, _points(to_x(layer.x), to_y(layer.y)), layer)
        case Marks():
            _paint_marks(canvas, _points(to_x(layer.x), to_y(layer.y)), layer)
        case EdgeMarks():
            _paint_marks(canvas, _points(to_x(layer.x), box.bottom - layer.height_share * box.height), layer)
        case Band():
            _paint_band(canvas, placed, layer)
        case Ring():
            _paint_ring(canvas, placed, layer)
        case Span() if np.isfinite([layer.start, layer.stop]).all():
            left, right = to_x([layer.start, layer.stop])
            canvas.polygon(_corners(Box(left, box.top, right, box.bottom)), Pen(layer.colour, opacity=layer.opacity))
        case HorizontalLine() if np.isfinite(layer.y):
            canvas.lines([_points([box.left, box.right], to_y(layer.y))], _line_pen(layer))
        case VerticalLine() if np.isfinite(layer.x):
            canvas.lines([_points(to_x(layer.x), [box.top, box.bottom])], _line_pen(layer))


def _paint_text(canvas: Canvas, x: float, first_line_y: float, text: str, size: float, align: Alignment) -> None:
    for number, line in enumerate(text.split("\n")):
        if line:
            canvas.text(x, first_line_y + number * LINE_SPACING * size, line, size, align)


def _paint_grid(canvas: Canvas, placed: PlacedPanel) -> None:
    box = placed.box
    upright = [_segment(x, box.top, x, box.bottom) for x in placed.x_on_canvas(list(placed.x_scale.ticks))]
    across = [_segment(box.left, y, box.right, y) for y in placed.y_on_canvas(list(placed.y_scale.ticks))]
    canvas.lines(upright + across, Pen(placed.panel.grid_colour, _GRID_WIDTH))


def _paint_axes(canvas: Canvas, placed: PlacedPanel) -> None:
    box, panel = placed.box, placed.panel
    paths = [_corners(box)[[0, 1, 2, 3, 0]]]
    size = TEXT_SIZE if panel.x.names is None else SMALL_TEXT_SIZE
    for value, text in placed.x_scale.ticks.items():
        x = float(placed.x_on_canvas(value))
        paths.append(_segment(x, box.bottom, x, box.bottom + TICK_LENGTH))
        if placed.shows_x_text:
            _paint_text(canvas, x, box.bottom + TICK_LENGTH + GAP + size / 2, text, size, "middle")
    for value, text in placed.y_scale.ticks.items():
        y = float(placed.y_on_canvas(value))
        paths.append(_segment(box.left - TICK_LENGTH, y, box.left, y))
        _paint_text(canvas, box.left - TICK_LENGTH - GAP, y, text, TEXT_SIZE, "end")
    canvas.lines(paths, _FRAME_PEN)
    if placed.shows_x_text:
        label_y = box.bottom + x_ticks_height(panel.x) + GAP + TEXT_SIZE / 2
        _paint_text(canvas, box.middle_x, label_y, panel.x.label, TEXT_SIZE, "middle")
    if panel.y.label:
        canvas.text(placed.y_label_x, box.middle_y, panel.y.label, TEXT_SIZE, "middle", upward=True)


def _paint_legend_entry(canvas: Canvas, layer: Layer, left: float, y: float, size: float) -> None:
    right = left + _SAMPLE_LENGTH * size
    middle = _points((left + right) / 2, y)
    match layer:
        case Marks() | EdgeMarks():
            _paint_marks(canvas, middle, layer)
        case Band() | Ring() | Span():
            patch = Box(left, y - size / 3, right, y + size / 3)
            canvas.polygon(_corners(patch), Pen(layer.colour, opacity=layer.opacity))
        case _:
            canvas.lines([_segment(left, y, right, y)], _line_pen(layer))
    if isinstance(layer, Line) and layer.dot_size:
        canvas.marks(middle, CIRCLE, layer.dot_size, Pen(layer.colour))
    _paint_text(canvas, left + LEGEND_SAMPLE_WIDTH * size, y, layer.label, size, "start")


def _row_entry_width(layer: Layer, size: float) -> float:
    return (LEGEND_SAMPLE_WIDTH + _ROW_SPACE) * size + text_width(layer.label, size)


def _column_entry_height(layer: Layer, size: float) -> float:
    return (LINE_SPACING * line_count(layer.label) + _COLUMN_SPACE) * size


def _paint_legend_row(canvas: Canvas, layers: list[Layer], left: float, y: float, size: float) -> None:
    for layer in layers:
        _paint_legend_entry(canvas, layer, left, y, size)
        left += _row_entry_width(layer, size)


def _paint_legend_column(canvas: Canvas, layers: list[Layer], left: float, top: float, size: float) -> None:
    for layer in layers:
        _paint_legend_entry(canvas, layer, left, top + size, size)
        top += _column_entry_height(layer, size)


def _paint_panel_legend(canvas: Canvas, placed: PlacedPanel) -> None:
    box, layers, size = placed.box, legend_layers(placed.panel), SMALL_TEXT_SIZE
    match placed.panel.legend:
        case "row":
            width = sum(_row_entry_width(layer, size) for layer in layers)
            _paint_legend_row(canvas, layers, box.right - width, box.top + size, size)
        case "column":
            _paint_legend_column(canvas, layers, box.right - GAP - legend_column_width(layers, size), box.top, size)
        case "beside":
            _paint_legend_column(canvas, layers, box.right + GAP, box.top, size)


def _paint_chart_legend(canvas: Canvas, chart: Chart) -> None:
    whole, layers = chart_box(chart), legend_layers(*chart.panels)
    if chart.legend == "below":
        width = sum(_row_entry_width(layer, TEXT_SIZE) for layer in layers) - _ROW_SPACE * TEXT_SIZE
        _paint_legend_row(canvas, layers, whole.middle_x - width / 2, whole.bottom - LEGEND_BELOW_HEIGHT / 2, TEXT_SIZE)
    elif chart.legend == "beside":
        height = sum(_column_entry_height(layer, TEXT_SIZE) for layer in layers)
        _paint_legend_column(canvas, layers, panels_box(chart).right, max(whole.middle_y - height / 2, 0), TEXT_SIZE)


def paint(chart: Chart, canvas: Canvas) -> None:
    """Paint the whole chart."""
    for placed in place_panels(chart):
        box, panel = placed.box, placed.panel
        if panel.grid_colour:
            _paint_grid(canvas, placed)
        with canvas.clipped_to(box):
            for layer in panel.layers:
                _paint_layer(canvas, placed, layer)
        _paint_axes(canvas, placed)
        _paint_text(canvas, box.middle_x, box.top - GAP - LINE_HEIGHT / 2, panel.title, TEXT_SIZE, "middle")
        _paint_text(canvas, box.middle_x, box.middle_y, panel.message, TEXT_SIZE, "middle")
        _paint_panel_legend(canvas, placed)
    _paint_chart_legend(canvas, chart)
