"""Real leads turned into complete AV block, so that the network cannot assume a P wave before each QRS."""

import numpy as np

from ecgpipe._helpers.arrays import Floats, overlaps_any
from ecgpipe.benchmark.databases import OFFSET, ONSET, PEAK
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.delineation.windows import Trace
from training.examples import ECTOPY, Example, P, mark_wave, span

# A P wave is cut out with this much to each side, unless its QRS comes sooner.
_MARGIN_S = 0.036
_FEWEST_P_WAVES = 5
# A mean P wave that is smaller than this share of the lead's range is too faint to move.
_LEAST_P_SHARE = 0.03
# In the other examples the P waves are not put back, as in atrial standstill.
_SHARE_WITH_P = 0.85
# A P wave counts as hidden by a QRS unless they overlap only in this last part of it.
_HARMLESS_OVERLAP_S = 0.02
# What may be left of a P wave once the mean one is taken away, as a share of its RMS.
_MOST_LEFT = 0.55


def _placed(wave: Floats, starts_s: Floats, count: int) -> Floats:
    """A signal of `count` samples that holds the wave at each of these times."""
    time_s, wave_time_s = np.arange(count) / NETWORK_FS, np.arange(wave.size) / NETWORK_FS
    return sum((np.interp(time_s - start_s, wave_time_s, wave, 0, 0) for start_s in starts_s), np.zeros(count))


def dissociated(example: Example, rng: np.random.Generator) -> Example | None:
    """The lead with its mean P wave subtracted and put back at a rate of its own, or not at all.

    Subtraction keeps the noise, which a straight line in the P wave's place would not. None where the P waves
    are too few, too faint or too unlike each other for it.
    """
    if example.marks is None or len(example.marks.p) < _FEWEST_P_WAVES:
        return None
    p, qrs = example.marks.p, example.marks.qrs
    peaks_s = p[:, PEAK]
    next_qrs = qrs[np.minimum(np.searchsorted(qrs[:, PEAK], peaks_s), len(qrs) - 1)]
    before_s, width_s = np.median(peaks_s - p[:, ONSET]), np.median(p[:, OFFSET] - p[:, ONSET])
    after_s = min(_MARGIN_S, np.median(next_qrs[:, ONSET] - p[:, OFFSET]))
    if not (after_s > 0 and width_s > 0):
        return None
    starts_s = peaks_s - before_s - _MARGIN_S
    waves = Trace.of(example.signal, NETWORK_FS).cut(starts_s, round((_MARGIN_S + width_s + after_s) * NETWORK_FS))
    # Each wave is levelled, so that it starts and ends at zero.
    waves -= np.linspace(waves[:, :2].mean(axis=1), waves[:, -2:].mean(axis=1), waves.shape[1], axis=1)
    wave = waves.mean(axis=0)
    too_unlike = (waves - wave).std(axis=1).max() > _MOST_LEFT * wave.std()
    too_faint = np.ptp(wave) < _LEAST_P_SHARE * np.ptp(example.signal)
    if too_unlike or too_faint:
        return None

    count, cycle_s = example.signal.size, rng.uniform(0.55, 1.1)
    onsets_s = np.cumsum(cycle_s * rng.normal(1, rng.uniform(0, 0.05), 20)) - cycle_s * rng.uniform()
    has_p_waves = rng.uniform() < _SHARE_WITH_P
    onsets_s = onsets_s[onsets_s < count / NETWORK_FS] if has_p_waves else np.empty(0)
    signal = example.signal - _placed(wave, starts_s, count)
    signal += rng.uniform(0.8, 1.4) * _placed(wave, onsets_s - _MARGIN_S, count)
    labels = example.labels.copy()
    labels[P], labels[ECTOPY] = 0, np.nan
    hidden = overlaps_any(onsets_s, onsets_s + width_s - _HARMLESS_OVERLAP_S, qrs[:, ONSET], qrs[:, OFFSET])
    for onset_s in onsets_s[~hidden]:
        mark_wave(labels[P], onset_s, onset_s + width_s)
    for onset_s in onsets_s[hidden]:
        labels[P, span(onset_s, onset_s + width_s)] = np.nan
    labels[P, np.isnan(example.labels[P])] = np.nan
    return Example(signal, labels, example.centres, example.lead)
