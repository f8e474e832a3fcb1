"""Take pacing spikes out of a raw signal. Filtered, they would ring into the waves beside them."""

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints, quantile

# A pacing pulse lasts 2 ms at most, and a recorder's 150 Hz filter spreads it over about this much to either side.
_HALF_WIDTH_S = 0.004
# At lower rates a narrow R wave can pass for a spike. There the network, which is trained on spikes, is left to it.
_LOWEST_FS = 350
# A spike has this share of its height within its half-width. Over three times that width, an R wave has a third.
_SHARPNESS = 0.65
# Smaller spikes do no harm. The first is a share of the QRS size, the second a multiple of the noise's usual size.
_LEAST_OF_QRS, _LEAST_OVER_NOISE = 0.2, 12
# Two chambers paced at 240 a minute. More spikes than this are noise, and bridging them would make waves of it.
_MOST_PER_SECOND = 8
# The QRS size is the signal's range within this time, which holds a beat; this many such blocks are looked at.
_BLOCK_S, _MOST_BLOCKS = 2.0, 20


def _height(signal: Floats, at: Ints, reach: int) -> Floats:
    """How far these samples stand out from those `reach` before and after. Zero on a slope."""
    over_before, over_after = signal[at] - signal[at - reach], signal[at] - signal[at + reach]
    return np.where(over_before * over_after > 0, np.minimum(np.abs(over_before), np.abs(over_after)), 0)


def _find_spikes(signal: Floats, fs: float, half_width: int) -> Ints:
    block = min(round(_BLOCK_S * fs), signal.size)
    blocks = signal[: signal.size // block * block].reshape(-1, block)
    blocks = blocks[:: -(-len(blocks) // _MOST_BLOCKS)]
    steps = np.abs(np.diff(blocks[:, ::half_width]))
    least = max(_LEAST_OF_QRS * quantile(np.ptp(blocks, axis=1)), _LEAST_OVER_NOISE * quantile(steps.ravel()))
    rises = signal[half_width:] - signal[:-half_width]
    at = half_width + np.flatnonzero(np.abs(rises, out=rises) > least)
    at = at[(at >= 3 * half_width) & (at < signal.size - 3 * half_width)]
    heights = _height(signal, at, half_width)
    # Within a QRS a notch can be as sharp, but it is small beside the slope that it sits on.
    nearer_side = np.minimum(*(np.abs(signal[at] - signal[at + side * 3 * half_width]) for side in (-1, 1)))
    return at[(heights > least) & (heights > _SHARPNESS * nearer_side)]


def remove_spikes(signal: Floats, fs: float) -> tuple[Floats, Floats]:
    """The signal, which has no NaN, with a straight line across each spike; and the spikes' times in seconds."""
    half_width = max(round(_HALF_WIDTH_S * fs), 2)
    if fs < _LOWEST_FS or signal.size <= 6 * half_width:
        return signal, np.empty(0)
    spikes = _find_spikes(signal, fs, half_width)
    first_of_each = np.diff(spikes, prepend=-np.inf) > 2 * half_width
    if not 0 < first_of_each.sum() <= _MOST_PER_SECOND * max(signal.size / fs, 1):
        return signal, np.empty(0)
    covered = np.unique(spikes[:, None] + np.arange(1 - half_width, half_width))
    edges = np.setdiff1d(np.union1d(covered - 1, covered + 1), covered)
    without = signal.copy()
    without[covered] = np.interp(covered, edges, signal[edges])
    return without, spikes[first_of_each] / fs
