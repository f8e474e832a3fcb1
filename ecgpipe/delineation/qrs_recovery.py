"""Find QRS complexes that the network took for P waves.

In the modified limb lead a P wave and its Ta dip look like a smooth R wave and its inverted T. The network sees
only a few seconds; the whole stretch shows which of the two this subject has.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgpipe._helpers.arrays import Floats, quantile
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import Trace, smoother, without_line

_HALF_WINDOW_S, _MAX_SHIFT_S, _SMOOTHING_S = 0.09, 0.024, 0.006
_STEP = 2
_FEWEST_QRS, _TEMPLATE_BEATS = 10, 100
# Distances from the usual QRS, as shares of its size: up to which a wave is the same, and similar.
_SAME, _SIMILAR = 0.45, 0.75
_MOST_SIMILAR_PER_QRS = 0.3


def _windows(trace: Trace, middles_s: Floats, half_s: float) -> Floats:
    length = trace.samples(2 * half_s)
    return trace.cut_roughly(middles_s - half_s, length)[0] @ smoother(length, _SMOOTHING_S * trace.fs, _STEP)


def mistaken_for_p(trace: Trace, qrs: Waves, p: Waves) -> Waves:
    """The P waves that have the usual QRS's shape and size, with its width. None if real P waves are like it too."""
    if len(qrs) < _FEWEST_QRS or not len(p):
        return p[:0]
    sample_s = qrs.middle_s[:: -(-len(qrs) // _TEMPLATE_BEATS)]
    usual = np.median(without_line(_windows(trace, sample_s, _HALF_WINDOW_S)), axis=0)
    windows = _windows(trace, p.middle_s, _HALF_WINDOW_S + _MAX_SHIFT_S)
    large = np.ptp(windows, axis=1) > np.ptp(usual) / 4
    shifted = without_line(sliding_window_view(windows[large], usual.size, axis=1))
    distances = np.linalg.norm(shifted - usual, axis=2).min(axis=1) / (np.linalg.norm(usual) + 1e-300)
    if np.sum(distances < _SIMILAR) > _MOST_SIMILAR_PER_QRS * len(qrs):
        return p[:0]
    same, half_s = p[large][distances < _SAME], quantile(qrs.end_s - qrs.begin_s) / 2
    return Waves(same.middle_s - half_s, same.middle_s + half_s, same.confidence)
