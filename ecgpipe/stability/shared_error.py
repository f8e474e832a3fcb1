"""The error that PTaI and PPI share.

Both are measured from Pbegin. Timing it late shortens that beat's PTaI and lengthens the PPI before it, which looks
like a negative gain. Where the cycles hardly vary, 1 ms of noise is enough to outweigh the true one.
"""

import numpy as np

from ecgpipe._helpers.arrays import Floats, sliding_windows

# The order of the model of the cycles' own course: enough for a trend and for breathing.
_ORDER = 4
# It is fitted only on four cycles or more for each coefficient. Chosen by judgement.
_FEWEST_CYCLES = 4 * _ORDER


def shared_error_ms(cycles_ms: Floats, noise_ms: float) -> Floats:
    """The part of each beat's PTaI error that the cycles give away. What remains is uncorrelated with them.

    Args:
        cycles_ms: The cycle before each beat, and one more after the last. NaN where it is missing.
        noise_ms: The SD of Pbegin's error. With NaN, nothing is known and the result is zero.
    """
    known, nothing = np.isfinite(cycles_ms), np.zeros(cycles_ms.size - 1)
    if np.isnan(noise_ms) or known.sum() < _FEWEST_CYCLES:
        return nothing
    windows_ms = sliding_windows(cycles_ms - cycles_ms[known].mean(), _ORDER + 1)
    whole = np.isfinite(windows_ms).all(axis=1)
    if whole.sum() < _FEWEST_CYCLES:
        return nothing
    # A cycle's surprise is how far it lies from what the cycles before it predict.
    predictor = np.linalg.lstsq(windows_ms[whole, :-1], windows_ms[whole, -1])[0]
    to_surprise = np.append(-predictor, 1)
    surprises_ms = np.where(whole, windows_ms @ to_surprise, 0)
    variance_ms2 = np.mean(surprises_ms[whole] ** 2)
    if variance_ms2 == 0:
        return nothing
    # The timing error cannot be larger than the surprises that it causes, whatever the delineator estimates.
    share = min(noise_ms**2 / variance_ms2, 1)
    # The best linear estimate starts from the cycles times their inverse covariance, which this convolution gives.
    # A late Pbegin lengthens the cycle before it and shortens the next, hence the difference.
    return share * np.diff(np.convolve(surprises_ms, to_surprise))
