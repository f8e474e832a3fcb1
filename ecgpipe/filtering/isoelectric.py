"""The isoelectric line, drawn through the TP segments. The PR segment is no guide: Ta lives there."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded

from ecgpipe._helpers.arrays import Floats

_MARGIN_S = 0.006
_LONGEST_PTA_S = 0.5
_USUAL_QT_S = 0.42
_MAX_KNOT_DISTANCE_S = 2.5


def last_t_end_s(times_s: Floats, qrs_begin_s: Floats, t_end_s: Floats) -> Floats:
    """Where the T wave ends of the last QRS to begin before each time; minus infinity before the first."""
    has_qrs = np.isfinite(qrs_begin_s)
    onsets_s, ends_s = qrs_begin_s[has_qrs], t_end_s[has_qrs]
    ends_s = np.where(np.isnan(ends_s), onsets_s + _USUAL_QT_S, ends_s)
    return np.insert(ends_s, 0, -np.inf)[np.searchsorted(onsets_s, times_s)]


def natural_spline(knots_s: Floats, levels: Floats) -> Callable[[Floats], Floats]:
    """Level beyond the knots. scipy.interpolate has this too, but importing it takes longer than an analysis."""
    steps_s = np.diff(knots_s)
    slopes = np.diff(levels) / steps_s
    bands = [np.r_[0, 0, steps_s[1:]], np.r_[1, 2 * (steps_s[:-1] + steps_s[1:]), 1], np.r_[steps_s[:-1], 0, 0]]
    bends = solve_banded((1, 1), bands, np.r_[0, 6 * np.diff(slopes), 0])
    first, third = slopes - steps_s * (2 * bends[:-1] + bends[1:]) / 6, np.diff(bends) / (6 * steps_s)

    def at(times_s: Floats) -> Floats:
        piece = np.searchsorted(knots_s[1:-1], times_s)
        since_s = np.clip(times_s, knots_s[0], knots_s[-1]) - knots_s[piece]
        return levels[piece] + since_s * (first[piece] + since_s * (bends[piece] / 2 + since_s * third[piece]))

    return at


def isoelectric_line(
    signal: Floats, fs: float, p_begin_s: Floats, qrs_begin_s: Floats, t_end_s: Floats, *, window_s: float
) -> Callable[[Floats], Floats]:
    """The line's level as a function of time: a spline through the level just before each cycle."""
    ends_s = np.fmin(p_begin_s, qrs_begin_s) - _MARGIN_S
    last_p_s = np.fmax.accumulate(np.r_[-np.inf, p_begin_s])[:-1]
    in_ta_wave = np.isnan(p_begin_s) & (ends_s - last_p_s < _LONGEST_PTA_S)
    width = max(round(window_s * fs), 1)
    firsts = np.round(np.nan_to_num(ends_s) * fs).astype(int) - width
    firsts, in_ta_wave = firsts[firsts >= 0], in_ta_wave[firsts >= 0]
    knots_s = (firsts + (width - 1) / 2) / fs
    levels = signal[firsts[:, None] + np.arange(width)].mean(axis=1)
    known = np.isfinite(levels) & ~in_ta_wave
    free = known & (firsts / fs >= last_t_end_s(firsts / fs, qrs_begin_s, t_end_s))
    # At high rates there is no TP segment, and the level at Pbegin is the best there is.
    free_s = np.r_[-np.inf, knots_s[free], np.inf]
    following = np.searchsorted(free_s, knots_s)
    chosen = free | (known & (free_s[following] - free_s[following - 1] > 2 * _MAX_KNOT_DISTANCE_S))
    knots_s, levels = knots_s[chosen], levels[chosen]
    apart = np.diff(knots_s, prepend=-np.inf) > 0.2
    knots_s, levels = knots_s[apart], levels[apart]
    if knots_s.size < 2:
        level = levels[0] if levels.size else np.nan
        return lambda times_s: np.full(np.shape(times_s), level)
    return natural_spline(knots_s, levels)
