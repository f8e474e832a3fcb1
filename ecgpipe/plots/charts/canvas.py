"""What a chart is painted on. Places and sizes are in points from the top left corner."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal, Protocol

from ecgpipe._helpers.arrays import Floats
from ecgpipe.plots.charts.layout import Box

Alignment = Literal["start", "middle", "end"]

DASH_LENGTH, DASH_GAP = 3.0, 1.5
# A line of text is centred on a height by putting its baseline this many text sizes lower.
BASELINE_DROP = 0.35


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float = 0.8
    opacity: float = 1
    dashed: bool = False


class Canvas(Protocol):
    """`points`, `corners` and each of `paths` have a row of finite x and y for each point."""

    def lines(self, paths: list[Floats], pen: Pen) -> None: ...

    def polygon(self, corners: Floats, pen: Pen) -> None:
        """Filled, and without an outline."""

    def marks(self, points: Floats, shape: str, size: float, pen: Pen, hollow: bool = False) -> None: ...

    def text(self, x: float, y: float, text: str, size: float, align: Alignment, upward: bool = False) -> None:
        """One line, whose middle lies at the height `y`. Text that runs upward is centred on the point."""

    def clipped_to(self, box: Box) -> AbstractContextManager[None]:
        """Inside this context, lines, polygons and marks end at the box."""
