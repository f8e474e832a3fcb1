"""Real leads turned into complete AV block, so that the network cannot assume a P wave before each QRS."""

import numpy as np

from ecgpipe._helpers.arrays import Floats, overlaps_any
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.delineation.windows import Trace
from training.examples import ECTOPY, Example, P, mark_wave, span

_MARGIN_S = 0.036
# What may be left of a P wave once the mean one is taken away, as a share of its RMS.
_MOST_LEFT = 0.55


def _placed(wave: Floats, starts_s: Floats, count: int) -> Floats:
    time_s, wave_time_s = np.arange(count) / NETWORK_FS, np.arange(wave.size) / NETWORK_FS
    return sum((np.interp(time_s - start_s, wave_time_s, wave, 0, 0) for start_s in starts_s), np.zeros(count))


def dissociated(example: Example, rng: np.random.Generator) -> Example | None:
    """The lead with its mean P wave subtracted and put back at a rate of its own, or not at all.

    Subtraction keeps the noise, which a straight line in the P wave's place would not. None where the P waves
    are too few, too faint or too unlike each other for it.
    """
    if example.marks is None or len(example.marks.p) < 5:
        return None
    p, qrs = example.marks.p, example.marks.qrs
    led = qrs[np.minimum(np.searchsorted(qrs[:, 1], p[:, 1]), len(qrs) - 1)]
    peaks_s = p[:, 1]
    before_s, width_s = np.median(peaks_s - p[:, 0]), np.median(p[:, 2] - p[:, 0])
    after_s = min(_MARGIN_S, np.median(led[:, 0] - p[:, 2]))
    if not (after_s > 0 and width_s > 0):
        return None
    starts_s = peaks_s - before_s - _MARGIN_S
    waves = Trace.of(example.signal, NETWORK_FS).cut(starts_s, round((_MARGIN_S + width_s + after_s) * NETWORK_FS))
    waves -= np.linspace(waves[:, :2].mean(axis=1), waves[:, -2:].mean(axis=1), waves.shape[1], axis=1)
    wave = waves.mean(axis=0)
    if (waves - wave).std(axis=1).max() > _MOST_LEFT * wave.std() or np.ptp(wave) < 0.03 * np.ptp(example.signal):
        return None

    count, cycle_s = example.signal.size, rng.uniform(0.55, 1.1)
    onsets_s = np.cumsum(cycle_s * rng.normal(1, rng.uniform(0, 0.05), 20)) - cycle_s * rng.uniform()
    onsets_s = onsets_s[(onsets_s < count / NETWORK_FS) & (rng.uniform() < 0.85)]
    signal = example.signal - _placed(wave, starts_s, count)
    signal += rng.uniform(0.8, 1.4) * _placed(wave, onsets_s - _MARGIN_S, count)
    labels = example.labels.copy()
    labels[P], labels[ECTOPY] = 0, np.nan
    hidden = overlaps_any(onsets_s, onsets_s + width_s - 0.02, qrs[:, 0], qrs[:, 2])
    for onset_s in onsets_s[~hidden]:
        mark_wave(labels[P], onset_s, onset_s + width_s)
    for onset_s in onsets_s[hidden]:
        labels[P, span(onset_s, onset_s + width_s)] = np.nan
    labels[P, np.isnan(example.labels[P])] = np.nan
    return Example(signal, labels, example.centres, example.lead)
