"""Random training windows: stretched, inverted, re-weighted and spoiled with real noise."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe.delineation.network import NETWORK_FS, features, normalise
from training.examples import ECTOPY, QRS, RDB_P, WINDOW, Example, P, unknown_labels
from training.faults import random_noise, spoiled

# A window's pace is how much faster it runs than its example. These are the SDs of its logarithm.
_PACE_SD_REAL, _PACE_SD_SIMULATED, _PACE_SD_RATE_BOUND = 0.11, 0.02, 0.07
# A share of windows is hurried: given a pace in this range, as far as its cycles stay longer than the shortest.
_HURRIED_SHARE, _SHORTEST_CYCLE_S = 0.06, 0.33
_LEAST_HURRIED_PACE, _MOST_HURRIED_PACE = 1.2, 2.7
# Beyond this pace a PVC is no longer wide, so its label is withheld.
_MOST_PACE_FOR_ECTOPY = 1.4
_WARPED_SHARE, _WARP_KNOT_SAMPLES = 0.6, 25
_SHORT_DIASTOLE_SHARE = 0.15
_REWEIGHTED_SHARE, _INVERTED_SHARE = 0.3, 0.35
_SIZE_SD = 0.2
# Labels are withheld for this many samples to each side of the place where a short example starts over.
_SEAM_SAMPLES = 60


@dataclass(frozen=True, eq=False)
class Source:
    """Examples of one kind, the running sum of their chances, and the share of windows that they supply."""

    examples: list[Example]
    cumulative_chances: Floats
    share: float
    real: bool = True
    # False where the labels depend on the heart rate, as RDB's do.
    any_rate: bool = True


def _cubic(signal: Floats, position: Floats) -> Floats:
    """The signal between its samples, by Catmull-Rom interpolation."""
    index = np.floor(position).astype(int)
    part = position - index
    a, b, c, d = (signal[np.clip(index + step, 0, signal.size - 1)] for step in (-1, 0, 1, 2))
    return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))


def _pace(example: Example, centre: int, rng: np.random.Generator, source: Source) -> float:
    """Samples of the example per sample of the window.

    Now and then it is far more than one, as in children and in simulators that shrink every wave with the cycle.
    """
    if not source.any_rate:
        return np.exp(rng.normal(0, _PACE_SD_RATE_BOUND))
    if rng.uniform() < _HURRIED_SHARE:
        onsets, _ = true_runs(example.labels[QRS, max(centre - WINDOW, 0) : centre + WINDOW] > 0.5)
        if onsets.size > 3:
            cycle = np.median(np.diff(onsets))
            fastest = min(cycle / (_SHORTEST_CYCLE_S * NETWORK_FS), _MOST_HURRIED_PACE)
            if fastest > _LEAST_HURRIED_PACE + 0.1:
                return rng.uniform(_LEAST_HURRIED_PACE, fastest)
    return np.exp(rng.normal(0, _PACE_SD_REAL if source.real else _PACE_SD_SIMULATED))


def _steps(example: Example, start: float, pace: float, rng: np.random.Generator, source: Source) -> Floats:
    """How far each sample of the window moves on in the example."""
    steps = np.full(WINDOW, pace)
    if source.real and rng.uniform() < _WARPED_SHARE:
        # Each wave gets a width of its own, so that its bounds cannot be guessed from the other beats.
        knots = np.arange(0, WINDOW + _WARP_KNOT_SAMPLES, _WARP_KNOT_SAMPLES)
        warp_sd = rng.uniform(0, 0.16)
        steps *= np.exp(np.interp(np.arange(WINDOW), knots, rng.normal(0, warp_sd, knots.size)))
    may_shorten_diastole = source.any_rate and example.marks is not None and pace < _LEAST_HURRIED_PACE
    if may_shorten_diastole and rng.uniform() < _SHORT_DIASTOLE_SHARE:
        # As in sinus tachycardia, the rest between the waves shrinks and the waves do not.
        at_rest = minimum_filter1d(np.all(example.labels[:ECTOPY] == 0, axis=0), 17)
        speed = 1 + rng.uniform(1, 6) * gaussian_filter1d(at_rest.astype(float), 2)
        samples = np.arange(round(start), round(start) + 4 * WINDOW)
        window_time = np.cumsum(1 / speed[samples % (speed.size - 1)])
        steps = np.diff(np.interp(np.cumsum(np.r_[0, steps]), window_time, samples))
    return steps


def _window(example: Example, rng: np.random.Generator, source: Source) -> tuple[Floats, Floats]:
    """A random window of the example, with time stretched, and its labels."""
    centre = example.centres[rng.integers(example.centres.size)]
    step = _pace(example, centre, rng, source)
    reach = step * WINDOW
    start = np.clip(centre - reach * rng.uniform(0.3, 0.7), 0, max(example.signal.size - 1 - reach, 0))
    # An example that is too short starts over.
    position = (start + np.cumsum(_steps(example, start, step, rng, source))) % (example.signal.size - 1)
    index = np.minimum(position.astype(int), example.signal.size - 2)
    part = (position - index).astype(np.float32)
    labels = example.labels.take(index, axis=1) * (1 - part) + example.labels.take(index + 1, axis=1) * part
    for seam in np.flatnonzero(np.diff(position) < 0):
        labels[:, max(seam - _SEAM_SAMPLES, 0) : seam + _SEAM_SAMPLES] = np.nan
    if step > _MOST_PACE_FOR_ECTOPY:
        labels[ECTOPY] = np.nan
    return _cubic(example.signal, position), labels


def _reweighted(signal: Floats, labels: Floats, rng: np.random.Generator) -> Floats:
    """Change the size of P against the QRS, as another lead or the modified limb leads would."""
    if rng.uniform() < 0.6:
        track, gain = P, rng.uniform(0.5, 2.2)
    else:
        track, gain = QRS, rng.uniform(0.25, 1)
    inside = maximum_filter1d(np.fmax(labels[track], labels[RDB_P + track]) > 0.5, 9)
    # With only some beats labelled, changing those alone would mark them out.
    if not inside.any() or np.isnan(labels[track]).mean() > 0.4 or np.isnan(labels[P]).all():
        return signal
    level = np.interp(np.arange(signal.size), np.flatnonzero(~inside), signal[~inside])
    return level + (signal - level) * gain


def _without_beats(noises: list[Floats], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A window of noise or of a random walk, labelled as holding no wave."""
    labels = unknown_labels(WINDOW)
    labels[:ECTOPY] = 0
    signal = np.cumsum(rng.standard_normal(WINDOW)) if rng.uniform() < 0.1 else random_noise(noises, rng)
    return signal, labels


def batch(sources: list[Source], noises: list[Floats], size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Network inputs and labels for `size` windows. The share that no source supplies is pure noise."""
    shares = [source.share for source in sources]
    signals, label_sets = [], []
    for choice in rng.choice(len(sources) + 1, size, p=[*shares, 1 - sum(shares)]):
        if choice == len(sources):
            signal, labels = _without_beats(noises, rng)
        else:
            source = sources[choice]
            example = source.examples[np.searchsorted(source.cumulative_chances, rng.uniform())]
            signal, labels = _window(example, rng, source)
            if source.real and rng.uniform() < _REWEIGHTED_SHARE:
                signal = _reweighted(signal, labels, rng)
            signal = spoiled(signal, labels, noises, rng, source.real)
        gain = np.exp(rng.normal(0, _SIZE_SD))
        sign = rng.choice([-1, 1], p=[_INVERTED_SHARE, 1 - _INVERTED_SHARE])
        signals.append(normalise(signal) * gain * sign)
        label_sets.append(labels)
    return features(np.array(signals)), np.array(label_sets, np.float32)
