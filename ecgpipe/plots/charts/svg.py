"""A chart as SVG. Its text stays text, so a browser shows a name in any script that it has a font for."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.plots.charts.canvas import BASELINE_DROP, DASH_GAP, DASH_LENGTH, Alignment, Pen
from ecgpipe.plots.charts.description import Chart
from ecgpipe.plots.charts.layout import PIXELS_PER_INCH, Box, chart_box
from ecgpipe.plots.charts.painting import paint
from ecgpipe.plots.charts.shapes import CIRCLE, FILLED_SHAPES, STROKED_SHAPES, Corners
from ecgpipe.plots.style import INK, showable

# Whole twentieths of a point are finer than any screen, and shorter and quicker to write than decimals.
_UNITS_PER_POINT = 20


def _units(points: float) -> int:
    return round(points * _UNITS_PER_POINT)


def _in_units(points: Floats) -> np.ndarray:
    return np.round(points * _UNITS_PER_POINT).astype(int)


def _steps(units: np.ndarray) -> str:
    """Path data that moves by the first row, and then draws on to each next one."""
    steps = np.diff(units, axis=0).ravel().tolist()
    return f"{units[0, 0]} {units[0, 1]}l{' '.join(map(str, steps))}"


def _shape_path(shape: str, radius: float) -> list[str]:
    """Path data for each stroke of a symbol, from its centre."""

    def from_centre(corners: Corners) -> str:
        return "m" + _steps(_in_units(radius * np.array(corners)))

    if shape == CIRCLE:
        reach = _units(radius)
        half_turn = f"a{reach} {reach} 0 1 0"
        return [f"m{-reach} 0{half_turn} {2 * reach} 0{half_turn} {-2 * reach} 0"]
    if shape in FILLED_SHAPES:
        return [from_centre(FILLED_SHAPES[shape]) + "z"]
    return [from_centre(stroke) for stroke in STROKED_SHAPES[shape]]


def _stroke_style(pen: Pen) -> str:
    style = f'fill="none" stroke="{pen.colour}" stroke-width="{_units(pen.width)}" opacity="{pen.opacity}"'
    if pen.dashed:
        style += f' stroke-dasharray="{_units(DASH_LENGTH)} {_units(DASH_GAP)}"'
    return style


def _fill_style(pen: Pen) -> str:
    return f'fill="{pen.colour}" opacity="{pen.opacity}"'


class _SvgCanvas:
    def __init__(self) -> None:
        self.elements: list[str] = []

    def _add_path(self, data: str, style: str) -> None:
        if data:
            self.elements.append(f'<path {style} d="{data}"/>')

    def lines(self, paths: list[Floats], pen: Pen) -> None:
        self._add_path("".join("M" + _steps(_in_units(path)) for path in paths), _stroke_style(pen))

    def polygon(self, corners: Floats, pen: Pen) -> None:
        self._add_path(f"M{_steps(_in_units(corners))}z", _fill_style(pen))

    def marks(self, points: Floats, shape: str, size: float, pen: Pen, hollow: bool = False) -> None:
        if shape == CIRCLE and not hollow:
            # The shortest way to write a dot is a line of no length with round ends.
            strokes = ["h0"]
            style = _stroke_style(Pen(pen.colour, size, pen.opacity)) + ' stroke-linecap="round"'
        else:
            strokes = _shape_path(shape, size / 2)
            style = _stroke_style(pen) if hollow or shape in STROKED_SHAPES else _fill_style(pen)
        symbols = [f"M{x} {y}{stroke}" for x, y in _in_units(points).tolist() for stroke in strokes]
        if pen.opacity == 1:
            self._add_path("".join(symbols), style)
        else:
            # Only separate paths are darker where they overlap.
            for symbol in symbols:
                self._add_path(symbol, style)

    def text(self, x: float, y: float, text: str, size: float, align: Alignment, upward: bool = False) -> None:
        turn = f' transform="rotate(-90 {_units(x)} {_units(y)})"' if upward else ""
        self.elements.append(
            f'<text x="{_units(x)}" y="{_units(y + BASELINE_DROP * size)}" font-size="{_units(size)}"'
            f' text-anchor="{align}"{turn}>{escape(showable(text))}</text>'
        )

    @contextmanager
    def clipped_to(self, box: Box) -> Iterator[None]:
        name = f"clip{len(self.elements)}"
        self.elements.append(
            f'<clipPath id="{name}"><rect x="{_units(box.left)}" y="{_units(box.top)}" width="{_units(box.width)}"'
            f' height="{_units(box.height)}"/></clipPath><g clip-path="url(#{name})">'
        )
        yield
        self.elements.append("</g>")


def as_svg(chart: Chart) -> str:
    """The text of an SVG file."""
    canvas, box = _SvgCanvas(), chart_box(chart)
    paint(chart, canvas)
    width_px, height_px = (round(PIXELS_PER_INCH * inches) for inches in chart.size_inches)
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width_px}" height="{height_px}"'
        f' viewBox="0 0 {_units(box.width)} {_units(box.height)}" font-family="system-ui, sans-serif"'
        f' fill="{INK}" stroke-linejoin="round"><rect width="100%" height="100%" fill="white"/>'
    )
    return "\n".join([opening, *canvas.elements, "</svg>"])
