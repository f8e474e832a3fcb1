"""Change the sampling rate without shifting anything in time.

scipy.signal.resample_poly gives the same at about the same speed, but importing scipy.signal takes longer than
analysing five minutes of ECG.
"""

from fractions import Fraction
from functools import lru_cache
from math import ceil

import numpy as np
from scipy.special import i0

from ecgpipe._helpers.arrays import Floats, with_edges_repeated

# The filter is a sinc with this many zero crossings to either side, as in scipy.
_ZERO_CROSSINGS = 10
# A gentler window leaves images of 0.2% of a slow wave, more than a quiet recording's noise.
_KAISER_BETA = 8.0
# The ratio of the two rates is rounded to a fraction with no larger a denominator, which keeps the filter short.
_LARGEST_DENOMINATOR = 200


@lru_cache(8)
def _block_filter(up: int, down: int) -> Floats:
    """The matrix that turns two successive blocks of input into the block of output that lies midway between them."""
    # Distances are in samples of the common multiple of both rates.
    reach = _ZERO_CROSSINGS * max(up, down)
    offsets = np.linspace(-1, 1, 2 * reach + 1)
    taps = np.sinc(_ZERO_CROSSINGS * offsets) * i0(_KAISER_BETA * np.sqrt(1 - offsets**2))
    # A block spans the filter's length, and gives a whole number of output samples.
    block = ceil(2 * (reach // up + 1) / down) * down
    input_places = up * (np.arange(2 * block) - block // 2)
    output_places = down * np.arange(block * up // down)
    distances = output_places - input_places[:, None]
    within_reach = np.abs(distances) <= reach
    matrix = np.zeros(distances.shape)
    matrix[within_reach] = taps[distances[within_reach] + reach] * (up / taps.sum())
    return matrix


def resample(signal: Floats, fs: float, target_fs: float) -> tuple[Floats, float]:
    """The signal at a rate near `target_fs`, and the exact rate that it has. Sample 0 stays at time 0."""
    up, down = Fraction(target_fs / fs).limit_denominator(_LARGEST_DENOMINATOR).as_integer_ratio()
    if up == down or signal.size < 2:
        return signal, fs
    matrix = _block_filter(up, down)
    block = len(matrix) // 2
    before = block // 2
    after = (ceil(signal.size / block) + 1) * block - before - signal.size
    blocks = with_edges_repeated(signal, before, after).reshape(-1, block)
    output = blocks[:-1] @ matrix[:block]
    output += blocks[1:] @ matrix[block:]
    return output.ravel()[: ceil(signal.size * up / down)], fs * up / down
