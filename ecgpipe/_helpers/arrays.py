"""Array types, and the small array operations that several stages share."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
# A table under way: one array per name. A data frame would cost more time than the sums on it.
Columns = dict[str, np.ndarray]


def true_runs(mask: Bools) -> tuple[Ints, Ints]:
    """Start and one-past-end index of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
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


def overlaps_any(begins: Floats, ends: Floats, span_begins: Floats, span_ends: Floats) -> Bools:
    """Whether each interval meets one of the spans, which are sorted and disjoint. False for NaN."""
    ended_before = np.searchsorted(span_ends, begins, side="right")
    begun_before = np.searchsorted(span_begins, ends, side="left")
    return (begun_before > ended_before) & np.isfinite(begins) & np.isfinite(ends)


def take_or(values: np.ndarray, indices: Ints, absent: float = np.nan) -> np.ndarray:
    """The values at these indices, and `absent` where an index is -1."""
    return np.append(values, absent)[indices]


def next_after(times_s: Floats, onsets_s: Floats) -> Floats:
    """The first of `onsets_s` (NaN skipped) after each time; infinity where there is none."""
    ordered_s = np.append(np.sort(onsets_s[np.isfinite(onsets_s)]), np.inf)
    return ordered_s[np.searchsorted(ordered_s, np.nan_to_num(times_s), side="right")]


def neighbourhoods(values: Floats, each_side: int) -> Floats:
    """One row for each value, with its neighbours to either side; NaN beyond the ends."""
    padded = np.full(values.size + 2 * each_side, np.nan)
    padded[each_side : each_side + values.size] = values
    return sliding_window_view(padded, 2 * each_side + 1)


def quantile(values: Floats, share: float = 0.5) -> float:
    """numpy's, for a few finite values, without its overhead per call."""
    ordered, position = np.sort(values), share * (values.size - 1)
    below = int(position)
    return float(ordered[below] + (position - below) * (ordered[min(below + 1, values.size - 1)] - ordered[below]))


def robust_sd(values: Floats) -> float:
    """Standard deviation from the median absolute deviation."""
    return 1.4826 * quantile(np.abs(values - quantile(values)))


def running_quantile(values: Floats, each_side: int, share: float = 0.5) -> Floats:
    """A quantile of each value's neighbourhood, itself included. NaN is skipped; of two values the higher."""
    if not values.size:
        return values
    ordered = np.sort(neighbourhoods(values, each_side), axis=1)
    rank = np.ceil(share * np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)).astype(int)
    return ordered[np.arange(values.size), rank]


def roots_of_each(polynomials: Floats) -> np.ndarray:
    """One row of roots for each row of coefficients, highest power first."""
    count, degree = len(polynomials), polynomials.shape[1] - 1
    leading = np.where(polynomials[:, :1] == 0, 1e-100, polynomials[:, :1])
    if degree <= 1:
        return (-polynomials[:, 1:] / leading).astype(complex)
    companions = np.tile(np.eye(degree, k=-1), (count, 1, 1))
    companions[:, 0] = -polynomials[:, 1:] / leading
    return np.linalg.eigvals(companions).astype(complex)


def poles_of_each(a: Floats) -> np.ndarray:
    """The roots of each row's 1 − Σ a_i·z^−i."""
    return roots_of_each(np.column_stack([np.ones(len(a)), -a]))


def sliced(values: np.ndarray, first: int, last: int) -> Floats:
    return np.asarray(values[first:last], float)
