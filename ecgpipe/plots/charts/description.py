"""What a chart shows, as plain data. Sizes are in points (1/72 inch), and NaN leaves a gap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe.plots.style import INK

TEXT_SIZE = 10
SMALL_TEXT_SIZE = 8


@dataclass(frozen=True, eq=False)
class Line:
    """A line through points. With a `dot_size`, each point also gets a dot."""

    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    width: float = 0.8
    dot_size: float = 0
    dashed: bool = False
    opacity: float = 1
    label: str = ""


@dataclass(frozen=True, eq=False)
class Marks:
    """A symbol at each point. `shape` is one of matplotlib's marker codes that shapes.py lists."""

    x: ArrayLike
    y: ArrayLike
    shape: str
    colour: str
    size: float = 6
    hollow: bool = False
    opacity: float = 1
    label: str = ""


@dataclass(frozen=True, eq=False)
class EdgeMarks:
    """Symbols along the top or the bottom of a panel, whatever its y axis shows."""

    x: ArrayLike
    edge: Literal["top", "bottom"]
    shape: str
    colour: str
    size: float = 6
    label: str = ""

    @property
    def height_share(self) -> float:
        return 0.96 if self.edge == "top" else 0.04


@dataclass(frozen=True, eq=False)
class Band:
    """The shaded area between two curves."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str
    opacity: float
    label: str = ""


@dataclass(frozen=True)
class Ring:
    """The shaded area between two circles around the origin."""

    inner_radius: float
    outer_radius: float
    colour: str
    opacity: float
    label: str = ""


@dataclass(frozen=True)
class Span:
    """The panel's whole height, shaded between two values of x."""

    start: float
    stop: float
    colour: str
    opacity: float
    label: str = ""


@dataclass(frozen=True)
class HorizontalLine:
    """A line across the panel's whole width."""

    y: float
    colour: str = INK
    width: float = 0.8
    dashed: bool = False
    label: str = ""


@dataclass(frozen=True)
class VerticalLine:
    """A line over the panel's whole height."""

    x: float
    colour: str = INK
    width: float = 0.8
    label: str = ""


Layer = Line | Marks | EdgeMarks | Band | Ring | Span | HorizontalLine | VerticalLine


def vertical_bars(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, opacity: float = 1) -> Line:
    """A bar from `low` to `high` at each x, as one line with gaps."""
    gaps = np.full(np.size(x), np.nan)
    return Line(
        np.column_stack([x, x, gaps]).ravel(), np.column_stack([low, high, gaps]).ravel(), colour, opacity=opacity
    )


@dataclass(frozen=True)
class Axis:
    """One axis of a panel.

    Attributes:
        label: What it measures, with the unit.
        limits: Its ends. By default, those of the data plus `margin`.
        margin: The room beyond the data at either end, as a share of their range.
        whole_numbers: Whether it counts, so that no tick may lie between two integers.
        names: Shown at 0, 1, 2 and so on, in place of numbers. An empty list hides the ticks.
    """

    label: str = ""
    limits: tuple[float, float] | None = None
    margin: float = 0.05
    whole_numbers: bool = False
    names: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """A pair of axes and what is drawn on them.

    Attributes:
        layers: In the order of drawing, so the last lies on top.
        x, y: The axes.
        title: Shown above.
        message: Shown in the middle, to say why there is nothing to draw.
        legend: Where the labels of its layers go: inside as a row or a column, or beside it on the right.
        square: Whether it is as wide as it is high.
        grid_colour: The colour of the lines at the ticks; empty for none.
    """

    layers: Sequence[Layer]
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    title: str = ""
    message: str = ""
    legend: Literal["row", "column", "beside"] | None = None
    square: bool = False
    grid_colour: str = ""


@dataclass(frozen=True)
class Cell:
    """A panel's place in the chart's grid, counted from 0 at the top left."""

    panel: Panel
    row: int = 0
    column: int = 0
    rows: int = 1
    columns: int = 1

    @property
    def last_row(self) -> int:
        return self.row + self.rows - 1

    @property
    def last_column(self) -> int:
        return self.column + self.columns - 1


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels in a grid whose rows are equally high.

    Attributes:
        cells: The panels and their places.
        size_inches: Width and height.
        column_widths: The columns' widths, relative to each other.
        legend: Where one legend for all panels goes.
        shared_x: Whether the panels are stacked over one x axis, which only the lowest labels.
    """

    cells: Sequence[Cell]
    size_inches: tuple[float, float]
    column_widths: Sequence[float] = (1,)
    legend: Literal["below", "beside"] | None = None
    shared_x: bool = False

    @property
    def panels(self) -> list[Panel]:
        return [cell.panel for cell in self.cells]

    @property
    def row_count(self) -> int:
        return max(cell.last_row for cell in self.cells) + 1


def stacked(panels: Sequence[Panel]) -> Chart:
    """A page-wide chart of panels above each other, over one x axis."""
    cells = [Cell(panel, row) for row, panel in enumerate(panels)]
    return Chart(cells, size_inches=(12, 0.8 + 1.8 * len(panels)), legend="below", shared_x=True)


def legend_layers(*panels: Panel) -> list[Layer]:
    """The first layer under each label."""
    by_label: dict[str, Layer] = {}
    for panel in panels:
        for layer in panel.layers:
            if layer.label:
                by_label.setdefault(layer.label, layer)
    return list(by_label.values())
