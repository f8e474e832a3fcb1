"""Change the sampling rate without shifting anything in time."""

from fractions import Fraction

import numpy as np
from scipy.special import i0

from ecgpipe._helpers.arrays import Floats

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
    offsets = np.linspace(-1, 1, 2 * half + 1)
    taps = np.sinc(_ZERO_CROSSINGS * offsets) * i0(_KAISER_BETA * np.sqrt(1 - offsets**2))
    # Two blocks of input give one of output, which lies midway between them.
    block = -(-2 * (half // up + 1) // down) * down
    lags = np.arange(block * up // down) * down - up * (np.arange(2 * block)[:, None] - block // 2)
    matrix = np.where(np.abs(lags) <= half, taps[np.clip(lags + half, 0, 2 * half)], 0) * (up / taps.sum())
    blocks = np.pad(signal, (block // 2, block - block // 2 + -signal.size % block), mode="edge").reshape(-1, block)
    output = blocks[:-1] @ matrix[:block]
    output += blocks[1:] @ matrix[block:]
    return output.ravel()[: -(-signal.size * up // down)], fs * up / down
