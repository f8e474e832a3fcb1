"""The zero-phase band-pass filter, and a signal's slow wander.

The filter has the response of a Butterworth filter run both ways, and is applied by FFT. scipy.signal.sosfiltfilt
gives the same at about the same speed, but importing scipy.signal takes longer than analysing five minutes of ECG.
"""

from math import ceil
from typing import Literal

import numpy as np
from scipy import fft

from ecgpipe._helpers.arrays import Floats, block_means, sliding_windows, with_edges_repeated

# The filter's response to an impulse dies away to 1e-8 within this many periods of its frequency, for each order.
_PERIODS_TO_SETTLE = 3
# Many short transforms are quicker than one long one. Each covers this many times the settling time.
_PIECE_PER_SETTLING = 8
# Just under half of the sampling rate, where the tangent below would be infinite.
_HIGHEST_FREQUENCY_SHARE = 0.4999
# The high-pass finds the trend on block means, with this many to one period of its edge: few, but still smooth.
_BLOCKS_PER_PERIOD = 400
# A line through fewer blocks than this leaves nothing to filter.
_FEWEST_BLOCKS = 3


def two_pass_lowpass(signal: Floats, fs: float, design_hz: float, order: int, mirror: Literal["even", "odd"]) -> Floats:
    """A Butterworth low-pass run forward and backward, which is 6 dB down at `design_hz`.

    The signal is continued beyond its ends by its mirror image. With "odd" that image is also turned upside down
    about the end point, which keeps the slope.
    """
    settling = int(_PERIODS_TO_SETTLE * order * fs / min(design_hz, fs / 2 - design_hz))
    size = fft.next_fast_len(min(signal.size, _PIECE_PER_SETTLING * settling) + 2 * settling, real=True)
    # The pieces overlap, and only the middle of each is kept.
    kept = size - 2 * settling
    filling = ceil(signal.size / kept) * kept - signal.size
    padded = np.pad(signal, (settling, settling + filling), mode="reflect", reflect_type=mirror)
    frequencies = np.minimum(fft.rfftfreq(size), _HIGHEST_FREQUENCY_SHARE)
    ratio = np.tan(np.pi * frequencies) / np.tan(np.pi * design_hz / fs)
    spectra = fft.rfft(sliding_windows(padded, size)[::kept])
    spectra *= 1 / (1 + (ratio * ratio) ** order)
    pieces = fft.irfft(spectra, size, overwrite_x=True)
    return pieces[:, settling:-settling].ravel()[: signal.size]


def _design_hz(fs: float, edge_hz: float, order: int, kind: Literal["lowpass", "highpass"]) -> float:
    """The design frequency that leaves two passes 3 dB down at the edge."""
    factor = (np.sqrt(2) - 1) ** (1 / (2 * order))
    if kind == "lowpass":
        factor = 1 / factor
    return fs / np.pi * np.arctan(factor * np.tan(np.pi * edge_hz / fs))


def _between_blocks(levels: Floats, block: int, count: int, centre: float) -> Floats:
    """`count` samples on the straight lines between levels that lie at sample `centre` of each block."""
    blocks_from_centre = (np.arange(block) - centre) / block
    # For each sample of a block, the shares of the block before, of its own, and of the next.
    shares = np.maximum(1 - np.abs(blocks_from_centre - np.array([[-1], [0], [1]])), 0)
    neighbours = sliding_windows(with_edges_repeated(levels, 1, 2), 3).copy()
    return (neighbours @ shares).ravel()[:count]


def lowpass(signal: Floats, fs: float, edge_hz: float, order: int) -> Floats:
    """The signal without what lies above `edge_hz`, where it is 3 dB down."""
    return two_pass_lowpass(signal, fs, _design_hz(fs, edge_hz, order, "lowpass"), order, "odd")


def highpass(signal: Floats, fs: float, edge_hz: float, order: int) -> Floats:
    """The signal less its slow trend, 3 dB down at `edge_hz`.

    That equals a Butterworth high-pass run both ways, but starts from the signal's own level and slope:
    a filter that starts from the first sample rings for a minute at 0.05 Hz.
    """
    block = max(int(fs / edge_hz / _BLOCKS_PER_PERIOD), 1)
    means = block_means(signal, block)
    if means.size < _FEWEST_BLOCKS:
        return signal - signal.mean()
    ramp = np.linspace(-1, 1, means.size)
    line = means.mean() + ramp * (ramp @ means) / (ramp @ ramp)
    design_hz = _design_hz(fs / block, edge_hz, order, "highpass")
    trend = line + two_pass_lowpass(means - line, fs / block, design_hz, order, "even")
    return signal - _between_blocks(trend, block, signal.size, centre=(block - 1) / 2)


def wander(signal: Floats, fs: float, below_hz: float, order: int, block: int, delay: float = 0) -> Floats:
    """What a signal holds below a frequency.

    Args:
        signal: It has no NaN.
        fs: Its sampling rate in Hz.
        below_hz: Where the low-pass is 6 dB down.
        order: Of each of its two passes.
        block: The filter runs on the means of this many samples, which is several times quicker.
        delay: The result comes this many samples late; at most half a sample.
    """
    filling = ceil(signal.size / block) * block - signal.size
    means = block_means(with_edges_repeated(signal, 0, filling), block)
    slow = two_pass_lowpass(means, fs / block, below_hz, order, "even")
    return _between_blocks(slow, block, signal.size, centre=(block - 1) / 2 + delay)
