"""The limits and the ticks of an axis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats
from ecgpipe.plots.charts.description import (
    Axis,
    Band,
    EdgeMarks,
    HorizontalLine,
    Layer,
    Line,
    Marks,
    Ring,
    Span,
    VerticalLine,
)

# Values that differ by less than this share of their size differ by rounding alone.
_SAME_VALUE_SHARE = 1e-9
# How far an axis reaches to either side of a constant, as a share of it. matplotlib does the same.
_AROUND_CONSTANT_SHARE = 0.05
# Ticks outside this range are written with an exponent.
_SMALLEST_PLAIN_STEP, _LARGEST_PLAIN_VALUE = 1e-6, 1e7


@dataclass(frozen=True)
class Scale:
    """An axis's ends, and the text at each of its ticks."""

    low: float
    high: float
    ticks: dict[float, str]

    def share(self, values: ArrayLike) -> Floats:
        """0 at the low end, and 1 at the high end."""
        return (np.asarray(values, float) - self.low) / (self.high - self.low)


def x_values(layer: Layer) -> ArrayLike:
    """What the x axis must reach to show the layer."""
    match layer:
        case Line() | Marks() | EdgeMarks() | Band() | VerticalLine():
            return layer.x
        case Span():
            return [layer.start, layer.stop]
        case Ring():
            return [-layer.outer_radius, layer.outer_radius]
    return []


def y_values(layer: Layer) -> ArrayLike:
    """What the y axis must reach to show the layer."""
    match layer:
        case Line() | Marks() | HorizontalLine():
            return layer.y
        case Band():
            return np.append(layer.low, layer.high)
        case Ring():
            return [-layer.outer_radius, layer.outer_radius]
    return []


def _limits(axis: Axis, values: Iterable[ArrayLike]) -> tuple[float, float]:
    if axis.limits is not None:
        (low, high), margin = axis.limits, 0.0
    else:
        joined = np.concatenate([np.empty(0), *(np.asarray(each, float).ravel() for each in values)])
        finite = joined[np.isfinite(joined)]
        if finite.size == 0:
            return 0, 1
        low, high, margin = float(finite.min()), float(finite.max()), axis.margin
    if high - low <= _SAME_VALUE_SHARE * abs(high):
        reach = _AROUND_CONSTANT_SHARE * (abs(high) or 1)
        return low - reach, high + reach
    return low - margin * (high - low), high + margin * (high - low)


def _round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on, at any power of ten, that is no smaller than `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


def _tick_text(value: float, step: float, largest: float) -> str:
    if step < _SMALLEST_PLAIN_STEP or largest >= _LARGEST_PLAIN_VALUE:
        digits = max(math.floor(math.log10(largest / step)), 0) + 2
        text = f"{value:.{digits}g}"
    else:
        decimals = max(-math.floor(math.log10(step)), 0)
        text = f"{value:.{decimals}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def scale_of(axis: Axis, values: Iterable[ArrayLike], most_steps: int) -> Scale:
    """A scale that reaches all the values, unless the axis has set limits, with ticks at round numbers."""
    low, high = _limits(axis, values)
    if axis.names is not None:
        return Scale(low, high, dict(enumerate(axis.names)))
    step = _round_step((high - low) / most_steps)
    if axis.whole_numbers:
        step = max(step, 1)
    # Rounded first, so that a tick right at an end is not lost to floating point.
    first, last = math.ceil(round(low / step, 6)), math.floor(round(high / step, 6))
    largest = max(abs(low), abs(high))
    return Scale(low, high, {count * step: _tick_text(count * step, step, largest) for count in range(first, last + 1)})
