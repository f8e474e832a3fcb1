"""Change the sampling rate without shifting anything in time."""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgpipe.arrays import Floats

_ZERO_CROSSINGS = 10
# A gentler window leaves images of 0.2% of a slow wave, more than a quiet recording's noise.
_KAISER_BETA = 8.0


def resample(signal: Floats, fs: float, target_fs: float) -> tuple[Floats, float]:
    """The signal near `target_fs`, and the exact rate that it has. Sample 0 stays at time 0.

    This is scipy.signal.resample_poly, without that package's long import.
    """
    up, down = Fraction(target_fs / fs).limit_denominator(200).as_integer_ratio()
    if up == down or signal.size < 2:
        return signal, fs
    half = _ZERO_CROSSINGS * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, _KAISER_BETA)
    reach = half // up + 1
    taps = np.pad(taps * up / taps.sum(), 2 * up)
    windows = sliding_window_view(np.pad(signal, reach, mode="edge"), 2 * reach + 1)
    output = np.empty(-(-signal.size * up // down))
    for phase in range(min(up, output.size)):
        first, late = divmod(phase * down, up)
        weights = taps[half + 2 * up + late - up * np.arange(-reach, reach + 1)]
        output[phase::up] = np.einsum("ij,j->i", windows[first::down], weights)
    return output, fs * up / down
