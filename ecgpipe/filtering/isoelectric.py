"""The isoelectric line, drawn through the TP segments. The PR segment is no guide: Ta lives there."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from ecgpipe.arrays import Bools, Floats

_MARGIN_S = 0.006
_LONGEST_PTA_S = 0.5
_MAX_KNOT_DISTANCE_S = 2.5


def after_t_wave(times_s: Floats, beats: pd.DataFrame) -> Bools:
    """Whether the last QRS to begin before each time has finished its T wave by then."""
    ventricular = beats[["qrs_begin_s", "t_end_s"]].to_numpy()
    onsets_s, ends_s = ventricular[np.isfinite(ventricular[:, 0])].T
    ends_s = np.where(np.isnan(ends_s), onsets_s + 0.42, ends_s)
    return times_s >= np.r_[-np.inf, ends_s][np.searchsorted(onsets_s, times_s)]


def isoelectric_line(signal: Floats, fs: float, beats: pd.DataFrame, window_s: float) -> Callable[[Floats], Floats]:
    """The line's level as a function of time: a spline through the level just before each cycle."""
    p_begin_s = beats["p_begin_s"].to_numpy()
    ends_s = np.fmin(p_begin_s, beats["qrs_begin_s"].to_numpy()) - _MARGIN_S
    last_p_s = np.fmax.accumulate(np.r_[-np.inf, p_begin_s])[:-1]
    in_ta_wave = np.isnan(p_begin_s) & (ends_s - last_p_s < _LONGEST_PTA_S)
    width = max(round(window_s * fs), 1)
    firsts = np.round(np.nan_to_num(ends_s) * fs).astype(int) - width
    firsts, in_ta_wave = firsts[firsts >= 0], in_ta_wave[firsts >= 0]
    knots_s = (firsts + (width - 1) / 2) / fs
    levels = signal[firsts[:, None] + np.arange(width)].mean(axis=1)
    known = np.isfinite(levels) & ~in_ta_wave
    free = known & after_t_wave(firsts / fs, beats)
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
    spline = CubicSpline(knots_s, levels, bc_type="natural")
    return lambda times_s: spline(np.clip(times_s, knots_s[0], knots_s[-1]))
