"""Spoil training windows with noise, spikes, filters and slipping electrodes."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.simulation.devices import device_filtered
from ecgpipe.simulation.noise import band_noise
from training.examples import ECTOPY, QRS, WINDOW, P, T


def random_noise(noises: list[Floats], rng: np.random.Generator) -> Floats:
    if rng.uniform() < 0.65:
        record = noises[rng.integers(len(noises))]
        start = rng.integers(record.size - WINDOW)
        stretch = record[start : start + WINDOW]
        return (stretch - stretch.mean()) / record.std() * rng.choice([-1, 1])
    low_hz, high_hz = ((0, 125), (15, 100), (0, 40), (0.5, 15))[rng.integers(4)]
    return band_noise(WINDOW, NETWORK_FS, low_hz, high_hz, rng) * (0.3 if high_hz < 20 else 0.6)


def _spikes(labels: Floats, rng: np.random.Generator) -> Floats:
    """Pacing spikes of height 1: before each QRS, before each P wave, or at a pace of their own with no answer."""
    trains = [true_runs(labels[track] > 0.5)[0] - rng.uniform(0.5, 6) for track in (QRS, P)]
    trains.append(np.arange(rng.uniform(0, 200), WINDOW, rng.uniform(0.5, 1.2) * NETWORK_FS))
    chosen = ((0,), (1,), (0, 1), (2,))[rng.integers(4)]
    centres = np.concatenate([trains[index] for index in chosen])
    since = np.arange(WINDOW) - centres[:, None].astype(np.float32) - rng.uniform(-0.5, 0.5, (centres.size, 1))
    pulses = np.sinc(since / rng.uniform(1, 1.6)) * np.exp(-np.abs(since) / rng.uniform(1, 4))
    # After its pulse an electrode recharges with the other sign.
    recharge = np.where(since > 1, np.exp(-np.abs(since) / rng.uniform(1, 8)), 0)
    return np.sum(pulses - rng.uniform(0, 0.12) * recharge, axis=0)


def _recoloured(signal: Floats, rng: np.random.Generator) -> Floats:
    """The signal as another recorder's filters would give it."""
    if rng.uniform() < 0.3:
        signal = signal + rng.uniform(-0.5, 0.7) * (signal - gaussian_filter1d(signal, rng.uniform(1, 3)))
    if rng.uniform() < 0.2:
        signal = device_filtered(signal, NETWORK_FS, rng.uniform(0.15, 1), None)
    return signal


def spoiled(signal: Floats, labels: Floats, noises: list[Floats], rng: np.random.Generator, real: bool) -> Floats:
    """The window with random faults. `labels` are changed in place where a fault wipes out the waves."""
    time_s = np.arange(WINDOW) / NETWORK_FS
    size = np.ptp(signal - uniform_filter1d(signal, 141)) + 1e-9
    if rng.uniform() < 0.15:
        # Beats differ in size, so a small QRS among large ones is not yet a P wave.
        level = uniform_filter1d(signal, 501)
        gain = np.exp(np.interp(time_s, np.linspace(0, time_s[-1], 9), rng.normal(0, 0.45, 9)))
        signal = level + (signal - level) * gain
    if rng.uniform() < 0.2:
        signal = gaussian_filter1d(signal, rng.uniform(0.5, 3 if np.isnan(labels[T]).mean() > 0.8 else 1.4))
    if rng.uniform() < (0.6 if real else 0.25):
        signal = signal + size * np.exp(rng.uniform(np.log(0.004), np.log(0.09))) * random_noise(noises, rng)
    if rng.uniform() < 0.12:
        burst = np.exp(-(((time_s - rng.uniform(0, 8)) / rng.uniform(0.2, 2)) ** 2))
        signal = signal + size * rng.uniform(0.05, 0.35) * burst * random_noise(noises, rng)
    if rng.uniform() < 0.06:
        signal = signal + size * np.exp(rng.uniform(np.log(0.1), np.log(2.5))) * rng.choice([-1, 1]) * _spikes(
            labels, rng
        )
    signal = _recoloured(signal, rng)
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
