"""A chart as PNG, drawn with Pillow."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from io import BytesIO
from itertools import groupby

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe.plots.charts.canvas import BASELINE_DROP, DASH_GAP, DASH_LENGTH, Alignment, Pen
from ecgpipe.plots.charts.description import Chart
from ecgpipe.plots.charts.layout import PIXELS_PER_INCH, POINTS_PER_INCH, Box
from ecgpipe.plots.charts.painting import paint
from ecgpipe.plots.charts.shapes import CIRCLE, FILLED_SHAPES, STROKED_SHAPES
from ecgpipe.plots.fonts import font_file_for
from ecgpipe.plots.style import INK, showable

# Pillow draws jagged lines. They are drawn this many times larger and then reduced, which smooths them.
_ENLARGEMENT = 2
_PIXELS_PER_POINT = PIXELS_PER_INCH / POINTS_PER_INCH
_LARGE_PIXELS_PER_POINT = _ENLARGEMENT * _PIXELS_PER_POINT
# The height of a line of text's image, in text sizes. It has room for accents and tall scripts.
_TEXT_IMAGE_HEIGHT = 2
# A dashed line is cut into pieces of this length, in points.
_DASH_RESOLUTION = 0.75
_SHARE_LEFT_OF_ANCHOR = {"start": 0.0, "middle": 0.5, "end": 1.0}
# The quickest compression. The default takes a third longer, for a file a fifth smaller.
_COMPRESS_LEVEL = 1


@cache
def _font(font_file: str | None, size_px: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size_px) if font_file is None else ImageFont.truetype(font_file, size_px)


@lru_cache(maxsize=512)
def _text_mask(text: str, size_px: float) -> Image.Image:
    """White text on black, centred in height. Most texts recur from one chart to the next."""
    runs = [("".join(letters), _font(font_file, size_px)) for font_file, letters in groupby(text, font_file_for)]
    widths_px = [font.getlength(letters) for letters, font in runs]
    mask = Image.new("L", (math.ceil(sum(widths_px)) + 1, round(_TEXT_IMAGE_HEIGHT * size_px)))
    left_px, baseline_px = 0.0, round(mask.height / 2 + BASELINE_DROP * size_px)
    for (letters, font), width_px in zip(runs, widths_px, strict=True):
        ImageDraw.Draw(mask).text((left_px, baseline_px), letters, fill=255, font=font, anchor="ls")
        left_px += width_px
    return mask


def _dashes(path: Floats) -> list[Floats]:
    distances = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    along = np.arange(0, distances[-1], _DASH_RESOLUTION)
    points = np.column_stack([np.interp(along, distances, path[:, 0]), np.interp(along, distances, path[:, 1])])
    in_dash = along % (DASH_LENGTH + DASH_GAP) < DASH_LENGTH
    return [points[[first, stop - 1]] for first, stop in zip(*true_runs(in_dash), strict=True)]


def _colour(pen: Pen) -> tuple[int, ...]:
    return (*ImageColor.getrgb(pen.colour), round(255 * pen.opacity))


def _width_px(pen: Pen) -> int:
    return max(round(pen.width * _LARGE_PIXELS_PER_POINT), 1)


class _PngCanvas:
    def __init__(self, width_px: int, height_px: int) -> None:
        self._image = Image.new("RGB", (_ENLARGEMENT * width_px, _ENLARGEMENT * height_px), "white")
        self._draw = ImageDraw.Draw(self._image, "RGBA")
        self._origin_px = np.zeros(2)
        # Text is smooth already, and is added after the reduction.
        self._texts: list[tuple[Image.Image, tuple[int, int]]] = []

    def _pixels(self, points: Floats) -> list[float]:
        """x and y in turn, as Pillow takes them."""
        return (points * _LARGE_PIXELS_PER_POINT - self._origin_px).ravel().tolist()

    def lines(self, paths: list[Floats], pen: Pen) -> None:
        if pen.dashed:
            paths = [dash for path in paths for dash in _dashes(path)]
        colour, width_px = _colour(pen), _width_px(pen)
        for path in paths:
            self._draw.line(self._pixels(path), colour, width_px)

    def polygon(self, corners: Floats, pen: Pen) -> None:
        self._draw.polygon(self._pixels(corners), _colour(pen))

    def marks(self, points: Floats, shape: str, size: float, pen: Pen, hollow: bool = False) -> None:
        radius = size / 2
        for point in points:
            if shape == CIRCLE:
                bounds = self._pixels(np.array([point - radius, point + radius]))
                self._draw.ellipse(bounds, None if hollow else _colour(pen), _colour(pen), _width_px(pen))
            elif shape in FILLED_SHAPES:
                self.polygon(point + radius * np.array(FILLED_SHAPES[shape]), pen)
            else:
                self.lines([point + radius * np.array(stroke) for stroke in STROKED_SHAPES[shape]], pen)

    def text(self, x: float, y: float, text: str, size: float, align: Alignment, upward: bool = False) -> None:
        mask = _text_mask(showable(text), round(size * _PIXELS_PER_POINT))
        if upward:
            mask = mask.transpose(Image.Transpose.ROTATE_90)
        left_px = x * _PIXELS_PER_POINT - _SHARE_LEFT_OF_ANCHOR[align] * mask.width
        self._texts.append((mask, (round(left_px), round(y * _PIXELS_PER_POINT - mask.height / 2))))

    @contextmanager
    def clipped_to(self, box: Box) -> Iterator[None]:
        """Pillow cannot clip, so the box is cut out, drawn on and put back."""
        edges = (box.left, box.top, box.right, box.bottom)
        left, top, right, bottom = (round(edge * _LARGE_PIXELS_PER_POINT) for edge in edges)
        cutout = self._image.crop((left, top, right, bottom))
        self._draw, self._origin_px = ImageDraw.Draw(cutout, "RGBA"), np.array([left, top], float)
        yield
        self._image.paste(cutout, (left, top))
        self._draw, self._origin_px = ImageDraw.Draw(self._image, "RGBA"), np.zeros(2)

    def finished(self) -> Image.Image:
        image = self._image.reduce(_ENLARGEMENT)
        for mask, corner in self._texts:
            image.paste(INK, corner, mask)
        return image


def as_png(chart: Chart) -> bytes:
    """The content of a PNG file."""
    width_px, height_px = (round(PIXELS_PER_INCH * inches) for inches in chart.size_inches)
    canvas, content = _PngCanvas(width_px, height_px), BytesIO()
    paint(chart, canvas)
    canvas.finished().save(content, "png", compress_level=_COMPRESS_LEVEL, dpi=(PIXELS_PER_INCH, PIXELS_PER_INCH))
    return content.getvalue()
