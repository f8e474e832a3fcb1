"""Random training windows: stretched, inverted, re-weighted and spoiled with real noise."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe.delineation.network import NETWORK_FS, OUTPUTS, features, normalise
from ecgpipe.simulation.noise import band_noise
from training.examples import ECTOPY, QRS, Example, P, T

WINDOW = 2048
_HURRIED_SHARE, _SHORTEST_CYCLE_S = 0.09, 0.3


@dataclass(frozen=True, eq=False)
class Source:
    """Examples of one kind, the chance of each, and the share of windows that they supply."""

    examples: list[Example]
    chances: Floats
    share: float
    real: bool = True


def _cubic(signal: Floats, position: Floats) -> Floats:
    index = np.floor(position).astype(int)
    part = position - index
    a, b, c, d = (signal[np.clip(index + step, 0, signal.size - 1)] for step in (-1, 0, 1, 2))
    return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))


def _pace(example: Example, centre: int, rng: np.random.Generator, real: bool) -> float:
    """Samples of the example per sample of the window.

    Now and then it is far more than one, as in children and in simulators that shrink every wave with the cycle.
    """
    if rng.uniform() < _HURRIED_SHARE:
        onsets = true_runs(example.labels[QRS, max(centre - WINDOW, 0) : centre + WINDOW] > 0.5)[0]
        fastest = min(np.median(np.diff(onsets)) / (_SHORTEST_CYCLE_S * NETWORK_FS), 2.7) if onsets.size > 3 else 1
        if fastest > 1.3:
            return rng.uniform(1.2, fastest)
    return np.exp(rng.normal(0, 0.11 if real else 0.02))


def _window(example: Example, rng: np.random.Generator, real: bool) -> tuple[Floats, Floats]:
    centre = example.centres[rng.integers(example.centres.size)]
    step = _pace(example, centre, rng, real)
    reach = step * WINDOW
    start = np.clip(centre - reach * rng.uniform(0.3, 0.7), 0, max(example.signal.size - 1 - reach, 0))
    # An example that is too short starts over.
    position = (start + step * np.arange(WINDOW)) % (example.signal.size - 1)
    index = np.minimum(position.astype(int), example.signal.size - 2)
    part = position - index
    labels = example.labels[:, index] * (1 - part) + example.labels[:, index + 1] * part
    for seam in np.flatnonzero(np.diff(position) < 0):
        labels[:, max(seam - 60, 0) : seam + 60] = np.nan
    if step > 1.4:
        labels[ECTOPY] = np.nan
    return _cubic(example.signal, position), labels


def _reweighted(signal: Floats, labels: Floats, rng: np.random.Generator) -> Floats:
    """Change the size of P against the QRS, as another lead or the modified limb leads would."""
    track, gain = (P, rng.uniform(0.5, 2.2)) if rng.uniform() < 0.6 else (QRS, rng.uniform(0.25, 1))
    inside = maximum_filter1d(labels[track] > 0.5, 9)
    # With only some beats labelled, changing those alone would mark them out.
    if not inside.any() or np.isnan(labels[track]).mean() > 0.4 or np.isnan(labels[P]).all():
        return signal
    level = np.interp(np.arange(signal.size), np.flatnonzero(~inside), signal[~inside])
    return level + (signal - level) * gain


def _noise(noises: list[Floats], rng: np.random.Generator) -> Floats:
    if rng.uniform() < 0.65:
        record = noises[rng.integers(len(noises))]
        start = rng.integers(record.size - WINDOW)
        stretch = record[start : start + WINDOW]
        return (stretch - stretch.mean()) / record.std() * rng.choice([-1, 1])
    low_hz, high_hz = ((0, 125), (15, 100), (0, 40), (0.5, 15))[rng.integers(4)]
    return band_noise(WINDOW, NETWORK_FS, low_hz, high_hz, rng) * (0.3 if high_hz < 20 else 0.6)


def _spoiled(signal: Floats, labels: Floats, noises: list[Floats], rng: np.random.Generator, real: bool) -> Floats:
    time_s = np.arange(WINDOW) / NETWORK_FS
    size = np.ptp(signal - gaussian_filter1d(signal, 40)) + 1e-9
    if rng.uniform() < 0.15:
        # Beats differ in size, so a small QRS among large ones is not yet a P wave.
        level = gaussian_filter1d(signal, 150)
        gain = np.exp(np.interp(time_s, np.linspace(0, time_s[-1], 9), rng.normal(0, 0.45, 9)))
        signal = level + (signal - level) * gain
    if rng.uniform() < 0.2:
        signal = gaussian_filter1d(signal, rng.uniform(0.5, 3 if np.isnan(labels[T]).mean() > 0.8 else 1.4))
    if rng.uniform() < (0.6 if real else 0.25):
        signal = signal + size * np.exp(rng.uniform(np.log(0.004), np.log(0.09))) * _noise(noises, rng)
    if rng.uniform() < 0.12:
        burst = np.exp(-(((time_s - rng.uniform(0, 8)) / rng.uniform(0.2, 2)) ** 2))
        signal = signal + size * rng.uniform(0.05, 0.35) * burst * _noise(noises, rng)
    if rng.uniform() < 0.3:
        signal = signal + size * rng.uniform(0, 0.4) * np.sin(
            2 * np.pi * (rng.uniform(0.1, 0.6) * time_s + rng.uniform())
        )
    if rng.uniform() < 0.08:
        signal = signal + size * rng.uniform(0, 0.02) * np.sin(2 * np.pi * rng.choice([50, 60]) * time_s)
    if rng.uniform() < 0.08:
        # An electrode slips: the level jumps and creeps back, and the amplifier loses gain for a while.
        since_s = time_s - rng.uniform(-1, 7.5)
        jump = (0.5 + 0.5 * np.tanh(since_s / rng.uniform(0.005, 0.08))) * np.exp(
            -np.abs(since_s) / rng.uniform(0.3, 3)
        )
        signal = (signal - np.median(signal)) * (1 - rng.uniform(0, 0.9) * jump) + size * rng.normal(0, 0.8) * jump
    if rng.uniform() < 0.04:
        middle = np.median(signal)
        signal = np.clip(signal, middle - size * rng.uniform(0.25, 0.6), middle + size * rng.uniform(0.25, 0.6))
    if rng.uniform() < 0.06:
        start = int(rng.integers(-200, WINDOW - 50))
        first, last = max(start, 0), min(start + int(rng.integers(210, 700)), WINDOW - 1)
        signal[first:last] = np.linspace(signal[first], signal[last], last - first)
        labels[:, max(first - 25, 0) : last + 25] = np.nan
        labels[:ECTOPY, first:last] = 0
    return signal


def _without_beats(noises: list[Floats], rng: np.random.Generator) -> tuple[Floats, Floats]:
    labels = np.zeros((len(OUTPUTS), WINDOW))
    labels[ECTOPY] = np.nan
    signal = np.cumsum(rng.standard_normal(WINDOW)) if rng.uniform() < 0.1 else _noise(noises, rng)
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
            example = source.examples[rng.choice(len(source.examples), p=source.chances)]
            signal, labels = _window(example, rng, source.real)
            if source.real and rng.uniform() < 0.3:
                signal = _reweighted(signal, labels, rng)
            signal = _spoiled(signal, labels, noises, rng, source.real)
        signals.append(normalise(signal) * np.exp(rng.normal(0, 0.2)) * rng.choice([-1, 1], p=[0.35, 0.65]))
        label_sets.append(labels)
    return features(np.array(signals)), np.array(label_sets, np.float32)
