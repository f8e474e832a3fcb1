"""Find QRS complexes that the network took for P waves.

In the modified limb lead a P wave and its Ta dip look like a smooth R wave and its inverted T. The network sees
only a few seconds; the whole stretch shows which of the two this subject has.
"""

import numpy as np

from ecgpipe._helpers.arrays import TINY, Floats, at_most, column_medians, quantile, sliding_windows
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import Trace, lengths_of, smoother, without_line

# All were chosen by judgement.
# Waves are compared over this time to either side of their middle, which holds a wide QRS.
_HALF_WINDOW_S = 0.09
# A wave may be moved this far to fit the usual QRS.
_MOST_SHIFT_S = 0.024
# They are smoothed with this SD, after which one sample in this many is enough.
_SMOOTHING_S = 0.006
_STEP = 2
# The usual QRS is the median of at least and at most this many.
_FEWEST_QRS = 10
_MOST_QRS = 100
# A P wave under this share of the usual QRS's height is not compared at all.
_LEAST_HEIGHT = 0.25
# A wave is the same as the usual QRS, or similar to it, if it differs by less than this share of that QRS's size.
_SAME = 0.45
_SIMILAR = 0.75
# With more similar P waves than this for each QRS, the subject's real P waves look like the QRS.
_MOST_SIMILAR_PER_QRS = 0.3


def _windows(trace: Trace, middles_s: Floats, half_s: float) -> Floats:
    length = trace.samples(2 * half_s)
    windows, _ = trace.cut_roughly(middles_s - half_s, length)
    return windows @ smoother(length, _SMOOTHING_S * trace.fs, _STEP)


def mistaken_for_p(trace: Trace, qrs: Waves, p: Waves) -> Waves:
    """The P waves that have the usual QRS's shape and size, given its width. There are none if real P waves do too."""
    no_waves = p[:0]
    if len(qrs) < _FEWEST_QRS or not len(p):
        return no_waves
    usual = column_medians(without_line(_windows(trace, at_most(qrs.middle_s, _MOST_QRS), _HALF_WINDOW_S)))
    windows = _windows(trace, p.middle_s, _HALF_WINDOW_S + _MOST_SHIFT_S)
    large = np.ptp(windows, axis=1) > _LEAST_HEIGHT * np.ptp(usual)
    if not large.any():
        return no_waves
    at_each_shift = without_line(sliding_windows(windows[large], usual.size))
    distances = lengths_of(at_each_shift - usual).min(axis=1) / (lengths_of(usual) + TINY)
    if np.sum(distances < _SIMILAR) > _MOST_SIMILAR_PER_QRS * len(qrs):
        return no_waves
    same = p[large][distances < _SAME]
    half_width_s = quantile(qrs.end_s - qrs.begin_s) / 2
    return Waves(same.middle_s - half_width_s, same.middle_s + half_width_s, same.confidence)
