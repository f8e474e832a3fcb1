"""The isoelectric line, drawn through the TP segments. The PR segment is no guide: Ta lives there."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded

from ecgpipe._helpers.arrays import Floats, previous

# The longest published time from Pbegin to the end of Ta, in AV block.
_LONGEST_PTA_S = 0.5
# A normal QT. It stands in where T's end was not found.
_USUAL_QT_S = 0.42

# The rest were chosen by judgement.
# A level is read up to this long before a cycle begins, which keeps the wave's foot out of it.
_MARGIN_S = 0.006
# Where no TP segment is seen for longer than this, the line also goes through levels that lie on a T wave.
_LONGEST_WITHOUT_TP_S = 5.0
# Knots that lie closer than this would make the spline swing.
_LEAST_KNOT_DISTANCE_S = 0.2


def last_t_end_s(times_s: Floats, qrs_begin_s: Floats, t_end_s: Floats) -> Floats:
    """For each time, the T end of the last QRS that began before it; minus infinity before the first QRS."""
    has_qrs = np.isfinite(qrs_begin_s)
    onsets_s, ends_s = qrs_begin_s[has_qrs], t_end_s[has_qrs]
    ends_s = np.where(np.isnan(ends_s), onsets_s + _USUAL_QT_S, ends_s)
    return np.append(-np.inf, ends_s)[np.searchsorted(onsets_s, times_s)]


def natural_spline(knots_s: Floats, levels: Floats) -> Callable[[Floats], Floats]:
    """The natural cubic spline through these levels. Beyond the outer knots it stays level.

    scipy's CubicSpline gives the same and saves about 1 ms on five minutes, but its import takes over 200 ms.
    """
    steps_s = np.diff(knots_s)
    slopes = np.diff(levels) / steps_s
    # The second derivatives at the knots solve a tridiagonal system, and are 0 at both ends.
    bands = np.zeros((3, knots_s.size))
    bands[0, 2:] = steps_s[1:]
    bands[1] = 1
    bands[1, 1:-1] = 2 * (steps_s[:-1] + steps_s[1:])
    bands[2, :-2] = steps_s[:-1]
    bends = solve_banded((1, 1), bands, np.concatenate([[0], 6 * np.diff(slopes), [0]]))
    linear = slopes - steps_s * (2 * bends[:-1] + bends[1:]) / 6
    quadratic = bends / 2
    cubic = np.diff(bends) / (6 * steps_s)

    def level_at(times_s: Floats) -> Floats:
        piece = np.searchsorted(knots_s[1:-1], times_s)
        since_s = np.clip(times_s, knots_s[0], knots_s[-1]) - knots_s[piece]
        return levels[piece] + since_s * (linear[piece] + since_s * (quadratic[piece] + since_s * cubic[piece]))

    return level_at


def _knots(
    signal: Floats, fs: float, p_begin_s: Floats, qrs_begin_s: Floats, t_end_s: Floats, window_s: float
) -> tuple[Floats, Floats]:
    """The times and the levels that the line goes through."""
    window_ends_s = np.fmin(p_begin_s, qrs_begin_s) - _MARGIN_S
    last_p_s = np.fmax.accumulate(previous(p_begin_s, -np.inf))
    in_ta_wave = np.isnan(p_begin_s) & (window_ends_s - last_p_s < _LONGEST_PTA_S)
    width = max(round(window_s * fs), 1)
    firsts = np.round(np.nan_to_num(window_ends_s) * fs).astype(int) - width
    firsts = firsts[(firsts >= 0) & ~in_ta_wave]
    knots_s = (firsts + (width - 1) / 2) / fs
    levels = signal[firsts[:, None] + np.arange(width)].mean(axis=1)
    known = np.isfinite(levels)
    in_tp_segment = known & (firsts / fs >= last_t_end_s(firsts / fs, qrs_begin_s, t_end_s))

    # At high rates there is no TP segment, and the level at Pbegin is the best there is.
    tp_knots_s = np.concatenate([[-np.inf], knots_s[in_tp_segment], [np.inf]])
    following = np.searchsorted(tp_knots_s, knots_s)
    lacks_tp_segments = tp_knots_s[following] - tp_knots_s[following - 1] > _LONGEST_WITHOUT_TP_S
    chosen = in_tp_segment | (known & lacks_tp_segments)
    knots_s, levels = knots_s[chosen], levels[chosen]
    apart = knots_s - previous(knots_s, -np.inf) > _LEAST_KNOT_DISTANCE_S
    return knots_s[apart], levels[apart]


def isoelectric_line(
    signal: Floats, fs: float, p_begin_s: Floats, qrs_begin_s: Floats, t_end_s: Floats, *, window_s: float
) -> Callable[[Floats], Floats]:
    """The line's level as a function of time: a spline through the mean of `window_s` just before each cycle."""
    knots_s, levels = _knots(signal, fs, p_begin_s, qrs_begin_s, t_end_s, window_s)
    if knots_s.size < 2:
        level = levels[0] if levels.size else np.nan
        return lambda times_s: np.full(np.shape(times_s), level)
    return natural_spline(knots_s, levels)
