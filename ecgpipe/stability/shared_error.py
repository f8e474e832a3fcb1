"""The error that PTaI and PPI share.

Both are measured from Pbegin. Timing it late shortens that beat's PTaI and lengthens the PPI before it, which looks
like a negative gain. Where the cycles hardly vary, 1 ms of noise is enough to outweigh the true one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgpipe._helpers.arrays import Floats

# The order of the model of the cycles' own course: enough for a trend and for breathing.
_ORDER = 4
_ROWS_PER_COEFFICIENT = 4


def shared_error_ms(cycles_ms: Floats, noise_ms: float) -> Floats:
    """The part of each beat's PTaI error that the cycles give away. What remains is uncorrelated with them.

    Args:
        cycles_ms: The cycle before each beat, and one more after the last. NaN where it is missing.
        noise_ms: The SD of Pbegin's error. With NaN, nothing is known and the result is zero.
    """
    known, nothing = np.isfinite(cycles_ms), np.zeros(cycles_ms.size - 1)
    if np.isnan(noise_ms) or known.sum() < _ROWS_PER_COEFFICIENT * _ORDER:
        return nothing
    windows_ms = sliding_window_view(cycles_ms - cycles_ms[known].mean(), _ORDER + 1)
    whole = np.isfinite(windows_ms).all(axis=1)
    if whole.sum() < _ROWS_PER_COEFFICIENT * _ORDER:
        return nothing
    whitener = np.append(-np.linalg.lstsq(windows_ms[whole, :-1], windows_ms[whole, -1])[0], 1)
    surprises_ms = np.nan_to_num(windows_ms @ whitener)
    variance_ms2 = np.mean(surprises_ms[whole] ** 2)
    # Timing errors of variance s² make the cycles' surprises at least that large, whatever the delineator estimates.
    share = min(noise_ms**2 / variance_ms2, 1) if variance_ms2 else 0
    # The cycles times their inverse covariance. Each cycle holds its last beat's error less its first one's.
    return share * np.diff(np.convolve(surprises_ms, whitener))
