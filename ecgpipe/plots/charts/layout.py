"""Where each panel of a chart lies, in points from the top left corner."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats
from ecgpipe.plots.charts.description import SMALL_TEXT_SIZE, TEXT_SIZE, Axis, Chart, Layer, Panel, legend_layers
from ecgpipe.plots.charts.scales import Scale, scale_of, x_values, y_values

POINTS_PER_INCH = 72
# Both canvases show an inch as this many pixels.
PIXELS_PER_INCH = 100
# From one line of text to the next, in text sizes.
LINE_SPACING = 1.3
LINE_HEIGHT = LINE_SPACING * TEXT_SIZE
TICK_LENGTH = 3.5
GAP = 4
# A legend's sample of a line or mark with the space after it, in text sizes.
LEGEND_SAMPLE_WIDTH = 2.5
LEGEND_BELOW_HEIGHT = 20

# A tick's number at the end of an x axis sticks out by about this much.
_RIGHT_OVERHANG = 12
# The least distance between ticks, and how many steps an axis has at least and at most.
_X_TICK_DISTANCE, _Y_TICK_DISTANCE = 36, 20
_FEWEST_STEPS, _MOST_STEPS = 5, 10


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def middle_x(self) -> float:
        return (self.left + self.right) / 2

    @property
    def middle_y(self) -> float:
        return (self.top + self.bottom) / 2


@dataclass(frozen=True)
class PlacedPanel:
    """A panel with its frame and its scales. `y_label_x` is where the y axis's label stands."""

    panel: Panel
    box: Box
    x_scale: Scale
    y_scale: Scale
    shows_x_text: bool
    y_label_x: float

    def x_on_canvas(self, values: ArrayLike) -> Floats:
        return self.box.left + self.box.width * self.x_scale.share(values)

    def y_on_canvas(self, values: ArrayLike) -> Floats:
        return self.box.bottom - self.box.height * self.y_scale.share(values)


def _letter_width(letter: str) -> float:
    """In text sizes, rounded from DejaVu Sans."""
    if letter in " .,:;()ijlftrI":
        return 0.35
    if letter in "mwMW%\N{MINUS SIGN}":
        return 0.92
    if unicodedata.east_asian_width(letter) in ("W", "F"):
        return 1.0
    return 0.7 if letter.isupper() else 0.63


def text_width(text: str, size: float) -> float:
    """An estimate, since the reader's browser chooses the font. It suits a wide font, so that no texts overlap."""
    return size * max(sum(map(_letter_width, line)) for line in text.split("\n"))


def line_count(text: str) -> int:
    return text.count("\n") + 1


def legend_column_width(layers: Iterable[Layer], size: float) -> float:
    return LEGEND_SAMPLE_WIDTH * size + max((text_width(layer.label, size) for layer in layers), default=0)


def x_ticks_height(axis: Axis) -> float:
    """The room that the ticks and their text take below the frame."""
    if axis.names is None:
        return TICK_LENGTH + GAP + TEXT_SIZE
    return TICK_LENGTH + GAP + LINE_SPACING * SMALL_TEXT_SIZE * max(map(line_count, axis.names), default=0)


def _room_above(panel: Panel) -> float:
    return 2 * GAP + LINE_HEIGHT if panel.title else 1.5 * GAP


def _room_below(panel: Panel, shows_x_text: bool) -> float:
    if not shows_x_text:
        return TICK_LENGTH
    label_height = GAP + LINE_HEIGHT if panel.x.label else GAP
    return x_ticks_height(panel.x) + label_height


def _room_on_left(panel: Panel, y_scale: Scale) -> float:
    widest_number = max((text_width(text, TEXT_SIZE) for text in y_scale.ticks.values()), default=0)
    label_width = GAP + LINE_HEIGHT if panel.y.label else 0
    return label_width + GAP + widest_number + GAP + TICK_LENGTH


def _room_on_right(panel: Panel) -> float:
    if panel.legend == "beside":
        return 2 * GAP + legend_column_width(legend_layers(panel), SMALL_TEXT_SIZE)
    return _RIGHT_OVERHANG


def _divide(
    length: float, weights: Sequence[float], room_before: Sequence[float], room_after: Sequence[float]
) -> tuple[list[float], list[float]]:
    """The starts and ends of the rows or columns, which share by weight what their margins leave of `length`."""
    # Very long names may ask for more room than there is. They are then cut off, and the panels still show.
    free = max(length - sum(room_before) - sum(room_after), length / 4)
    starts, ends, position = [], [], 0.0
    for weight, before, after in zip(weights, room_before, room_after, strict=True):
        starts.append(position + before)
        ends.append(starts[-1] + free * weight / sum(weights))
        position = ends[-1] + after
    return starts, ends


def _steps_in(length: float, tick_distance: float) -> int:
    return min(max(int(length / tick_distance), _FEWEST_STEPS), _MOST_STEPS)


def _largest_square(box: Box) -> Box:
    half = min(box.width, box.height) / 2
    return Box(box.middle_x - half, box.middle_y - half, box.middle_x + half, box.middle_y + half)


def chart_box(chart: Chart) -> Box:
    width_inches, height_inches = chart.size_inches
    return Box(0, 0, POINTS_PER_INCH * width_inches, POINTS_PER_INCH * height_inches)


def panels_box(chart: Chart) -> Box:
    """The chart without its legend."""
    whole = chart_box(chart)
    if chart.legend == "below":
        return Box(0, 0, whole.right, whole.bottom - LEGEND_BELOW_HEIGHT)
    if chart.legend == "beside":
        return Box(0, 0, whole.right - GAP - legend_column_width(legend_layers(*chart.panels), TEXT_SIZE), whole.bottom)
    return whole


def place_panels(chart: Chart) -> list[PlacedPanel]:
    """The rows come first: their heights settle the y ticks, and the ticks' text settles the columns."""
    area = panels_box(chart)
    shows_x_text = [not chart.shared_x or cell.last_row == chart.row_count - 1 for cell in chart.cells]

    above, below = [0.0] * chart.row_count, [0.0] * chart.row_count
    for cell, shows in zip(chart.cells, shows_x_text, strict=True):
        above[cell.row] = max(above[cell.row], _room_above(cell.panel))
        below[cell.last_row] = max(below[cell.last_row], _room_below(cell.panel, shows))
    tops, bottoms = _divide(area.height, [1] * chart.row_count, above, below)

    y_scales = []
    on_left, on_right = [0.0] * len(chart.column_widths), [0.0] * len(chart.column_widths)
    for cell in chart.cells:
        steps = _steps_in(bottoms[cell.last_row] - tops[cell.row], _Y_TICK_DISTANCE)
        if cell.panel.square:
            steps = _FEWEST_STEPS
        y_scales.append(scale_of(cell.panel.y, map(y_values, cell.panel.layers), steps))
        on_left[cell.column] = max(on_left[cell.column], _room_on_left(cell.panel, y_scales[-1]))
        on_right[cell.last_column] = max(on_right[cell.last_column], _room_on_right(cell.panel))
    lefts, rights = _divide(area.width, chart.column_widths, on_left, on_right)

    all_layers = [layer for panel in chart.panels for layer in panel.layers]
    placed = []
    for cell, y_scale, shows in zip(chart.cells, y_scales, shows_x_text, strict=True):
        box = Box(lefts[cell.column], tops[cell.row], rights[cell.last_column], bottoms[cell.last_row])
        steps = _steps_in(box.width, _X_TICK_DISTANCE)
        if cell.panel.square:
            box, steps = _largest_square(box), _FEWEST_STEPS
        x_scale = scale_of(cell.panel.x, map(x_values, all_layers if chart.shared_x else cell.panel.layers), steps)
        y_label_x = box.left - on_left[cell.column] + GAP + LINE_HEIGHT / 2
        placed.append(PlacedPanel(cell.panel, box, x_scale, y_scale, shows, y_label_x))
    return placed
