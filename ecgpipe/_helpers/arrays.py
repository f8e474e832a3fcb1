"""Array types, and the small array operations that several stages share.

Some repeat a numpy function for the simplest case only. They are called hundreds of times a recording on short
arrays, where numpy's checks of its arguments take longer than the work.
"""

from math import ceil

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

# The smallest positive number. Added to a divisor, it turns 0 / 0 into 0 and changes nothing else.
TINY = float(np.finfo(float).tiny)
# For normal noise, the SD is this many times the median absolute deviation.
SD_PER_MAD = 1.4826
# Stands in for a polynomial's leading coefficient of 0, which puts one root as good as at infinity.
_NEARLY_ZERO = 1e-100


def true_runs(mask: Bools) -> tuple[Ints, Ints]:
    """The index at which each run of True starts, and the index just past its end."""
    enclosed = np.zeros(mask.size + 2, bool)
    enclosed[1:-1] = mask
    edges = np.flatnonzero(enclosed[1:] != enclosed[:-1])
    return edges[::2], edges[1::2]


def bridge_gaps(signal: Floats) -> Floats:
    """The signal with straight lines across its NaN stretches, so that it can be filtered."""
    missing = np.isnan(signal)
    if not missing.any():
        return signal
    if missing.all():
        return np.zeros_like(signal)
    bridged = signal.copy()
    bridged[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), signal[~missing])
    return bridged


def merged_spans(spans: Floats, within: float = 0) -> Floats:
    """Rows of start and end in order, with those made one that overlap or lie `within` this of each other."""
    merged: list[list[float]] = []
    for start, end in sorted(spans.tolist()):
        if merged and start <= merged[-1][1] + within:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return np.array(merged, float).reshape(-1, 2)


def overlaps_any(begins: Floats, ends: Floats, span_begins: Floats, span_ends: Floats) -> Bools:
    """Whether each interval meets one of the spans, which are sorted and disjoint. False for NaN."""
    spans_ended_before = np.searchsorted(span_ends, begins, side="right")
    spans_begun_before_end = np.searchsorted(span_begins, ends, side="left")
    return (spans_begun_before_end > spans_ended_before) & np.isfinite(begins) & np.isfinite(ends)


def take_or(values: np.ndarray, indices: Ints, absent: float = np.nan) -> np.ndarray:
    """The values at these indices, and `absent` where an index is -1."""
    return np.concatenate([values, [absent]])[indices]


def previous(values: np.ndarray, first: float = np.nan) -> np.ndarray:
    """For each value, the one before it. The first one gets `first`."""
    return np.concatenate([[first], values])[:-1]


def next_after(times_s: Floats, onsets_s: Floats) -> Floats:
    """For each time, the first of `onsets_s` that follows it; infinity where there is none. NaN onsets are skipped."""
    ordered_s = np.append(np.sort(onsets_s[np.isfinite(onsets_s)]), np.inf)
    return ordered_s[np.searchsorted(ordered_s, np.where(np.isnan(times_s), 0, times_s), side="right")]


def at_most(values: np.ndarray, count: int) -> np.ndarray:
    """Evenly spaced rows of `values`, no more than `count` of them."""
    return values[:: max(ceil(len(values) / count), 1)]


def whole_blocks(values: np.ndarray, length: int) -> np.ndarray:
    """The values cut into rows of `length`. What is left over at the end is dropped."""
    count = values.size // length
    return values[: count * length].reshape(count, length)


def block_means(values: Floats, length: int) -> Floats:
    """The mean of each of the `whole_blocks`. As a product, it is several times quicker than `mean` on short rows."""
    return whole_blocks(values, length) @ np.ones(length) / length


def with_edges_repeated(values: Floats, before: int, after: int) -> Floats:
    """The values, with the first repeated `before` times and the last `after` times."""
    return np.concatenate([values[:1].repeat(before), values, values[-1:].repeat(after)])


def sliding_windows(values: np.ndarray, length: int) -> np.ndarray:
    """Every stretch of `length` along the last axis, as a read-only view with one more axis."""
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], values.shape[-1] - length + 1, length)
    strides = (*values.strides[:-1], values.itemsize, values.itemsize)
    windows = np.ndarray(shape, values.dtype, values, strides=strides)
    windows.flags.writeable = False
    return windows


def neighbourhoods(values: Floats, each_side: int) -> Floats:
    """One row for each value, with its neighbours to either side; NaN beyond the ends."""
    padded = np.full(values.size + 2 * each_side, np.nan)
    padded[each_side : each_side + values.size] = values
    return sliding_windows(padded, 2 * each_side + 1)


def gradient(values: Floats) -> Floats:
    """The slope per sample along the last axis, as `np.gradient` gives it."""
    slopes = np.empty_like(values)
    slopes[..., 1:-1] = (values[..., 2:] - values[..., :-2]) / 2
    slopes[..., 0] = values[..., 1] - values[..., 0]
    slopes[..., -1] = values[..., -1] - values[..., -2]
    return slopes


def quantile(values: Floats, share: float = 0.5) -> float:
    """A quantile of finite values, as `np.quantile` gives it. By default the median."""
    ordered = np.sort(values)
    position = share * (values.size - 1)
    below = int(position)
    above = min(below + 1, values.size - 1)
    return float(ordered[below] + (position - below) * (ordered[above] - ordered[below]))


def column_medians(rows: Floats) -> Floats:
    """The median of each column of finite values."""
    ordered = np.sort(rows, axis=0)
    return (ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2


def robust_sd(values: Floats) -> float:
    """The standard deviation, estimated from the median absolute deviation so that outliers do not inflate it."""
    return SD_PER_MAD * quantile(np.abs(values - quantile(values)))


def running_quantile(values: Floats, each_side: int, share: float = 0.5) -> Floats:
    """A quantile of each value's neighbourhood, itself included.

    NaN is skipped. Where the quantile falls between two values, it is the higher one.
    """
    if not values.size:
        return values
    # Sorting puts NaN last.
    ordered = np.sort(neighbourhoods(values, each_side), axis=1)
    known = np.convolve(np.isfinite(values), np.ones(2 * each_side + 1))[each_side : each_side + values.size]
    rank = np.ceil(share * np.maximum(known - 1, 0)).astype(int)
    return ordered[np.arange(values.size), rank]


def roots_of_each(polynomials: Floats) -> np.ndarray:
    """One row of roots for each row of coefficients, highest power first."""
    leading = np.where(polynomials[:, :1] == 0, _NEARLY_ZERO, polynomials[:, :1])
    return poles_of_each(-polynomials[:, 1:] / leading)


def poles_of_each(a: Floats) -> np.ndarray:
    """The roots of each row's 1 − Σ a_i·z^−i. They are the eigenvalues of its companion matrix."""
    count, degree = a.shape
    if degree <= 1:
        return a.astype(complex)
    companions = np.empty((count, degree, degree))
    companions[:] = np.eye(degree, k=-1)
    companions[:, 0] = a
    return np.linalg.eigvals(companions).astype(complex)


def sliced(values: np.ndarray, first: int, last: int) -> Floats:
    """The values from `first` up to `last`, as floats. Unlike a lambda, a `partial` of this can be pickled."""
    return np.asarray(values[first:last], float)
