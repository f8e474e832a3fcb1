"""Take pacing spikes out of a raw signal. Filtered, they would ring into the waves beside them."""

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints, at_most, quantile, whole_blocks

# A pacing pulse lasts 2 ms at most, and a recorder's 150 Hz filter spreads it over about this much to either side.
_HALF_WIDTH_S = 0.004
# At lower rates a narrow R wave can pass for a spike. There they are left to the network, which is trained on spikes.
_LOWEST_FS = 350
# Two chambers paced at 240 a minute. More spikes than this are noise, and bridging them would make waves of it.
_MOST_PER_SECOND = 8
# The QRS size is the signal's range within this time, which holds a beat at 30 a minute or more.
_BLOCK_S = 2.0

# The rest were chosen by judgement.
# So many blocks are enough to tell the size of the QRS and of the noise.
_MOST_BLOCKS = 20
# A peak's whole height is measured this many half-widths away from it.
_SURROUNDINGS = 3
# A spike has this share of its whole height within one half-width. An R wave has about a third.
_SHARPNESS = 0.65
# A spike does no harm if it is under this share of the QRS size, or under this multiple of the noise's usual size.
_LEAST_SHARE_OF_QRS = 0.2
_LEAST_MULTIPLE_OF_NOISE = 12


def _least_height(signal: Floats, fs: float, half_width: int) -> float:
    blocks = at_most(whole_blocks(signal, min(round(_BLOCK_S * fs), signal.size)), _MOST_BLOCKS)
    qrs_size = quantile(np.ptp(blocks, axis=1))
    noise_size = quantile(np.abs(np.diff(blocks[:, ::half_width])).ravel())
    return max(_LEAST_SHARE_OF_QRS * qrs_size, _LEAST_MULTIPLE_OF_NOISE * noise_size)


def _rises(signal: Floats, at: Ints, reach: int) -> tuple[Floats, Floats]:
    """How far these samples lie above the one `reach` before them, and above the one `reach` after."""
    return signal[at] - signal[at - reach], signal[at] - signal[at + reach]


def _spike_samples(signal: Floats, fs: float, half_width: int) -> Ints:
    least = _least_height(signal, fs, half_width)
    changes = signal[half_width:] - signal[:-half_width]
    candidates = half_width + np.flatnonzero(np.abs(changes, out=changes) > least)
    far = _SURROUNDINGS * half_width
    candidates = candidates[(candidates >= far) & (candidates < signal.size - far)]

    over_before, over_after = _rises(signal, candidates, half_width)
    is_peak = over_before * over_after > 0
    heights = np.minimum(np.abs(over_before), np.abs(over_after))
    # Within a QRS a notch can be as sharp, but it is small beside the slope that it sits on.
    whole_heights = np.abs(_rises(signal, candidates, far)).min(axis=0)
    return candidates[is_peak & (heights > least) & (heights > _SHARPNESS * whole_heights)]


def remove_spikes(signal: Floats, fs: float) -> tuple[Floats, Floats]:
    """The signal, which has no NaN, with a straight line across each spike; and the spikes' times in seconds."""
    half_width = max(round(_HALF_WIDTH_S * fs), 2)
    if fs < _LOWEST_FS or signal.size <= 2 * _SURROUNDINGS * half_width:
        return signal, np.empty(0)
    samples = _spike_samples(signal, fs, half_width)
    starts = samples[np.diff(samples, prepend=-np.inf) > 2 * half_width]
    if not starts.size or starts.size > _MOST_PER_SECOND * max(signal.size / fs, 1):
        return signal, np.empty(0)
    covered = np.unique(samples[:, None] + np.arange(1 - half_width, half_width))
    beside = np.setdiff1d(np.union1d(covered - 1, covered + 1), covered)
    bridged = signal.copy()
    bridged[covered] = np.interp(covered, beside, signal[beside])
    return bridged, starts / fs
