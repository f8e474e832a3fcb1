"""Spoil training windows with noise, spikes, filters and slipping electrodes."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.simulation.devices import device_filtered
from ecgpipe.simulation.noise import band_noise
from training.examples import ECTOPY, QRS, WINDOW, P, T
from training.random_shapes import log_uniform

_TIME_S = np.arange(WINDOW) / NETWORK_FS
# The share of windows that get each fault.
_CHANCES = {
    "uneven beats": 0.15,
    "blur": 0.2,
    "noise, if real": 0.6,
    "noise, if simulated": 0.25,
    "burst of noise": 0.12,
    "pacing spikes": 0.06,
    "sharper or duller": 0.3,
    "high-pass": 0.2,
    "wander": 0.3,
    "mains": 0.08,
    "slipping electrode": 0.08,
    "clipping": 0.04,
    "gap": 0.06,
}


def random_noise(noises: list[Floats], rng: np.random.Generator) -> Floats:
    """A window of recorded noise, or of Gaussian noise in one of four bands."""
    if rng.uniform() < 0.65:
        record = noises[rng.integers(len(noises))]
        start = rng.integers(record.size - WINDOW)
        stretch = record[start : start + WINDOW]
        return (stretch - stretch.mean()) / record.std() * rng.choice([-1, 1])
    low_hz, high_hz = ((0, 125), (15, 100), (0, 40), (0.5, 15))[rng.integers(4)]
    return band_noise(WINDOW, NETWORK_FS, low_hz, high_hz, rng) * (0.3 if high_hz < 20 else 0.6)


def _spikes(labels: Floats, rng: np.random.Generator) -> Floats:
    """Pacing spikes of height 1: before each QRS, before each P wave, or at a pace of their own with no answer."""
    ventricular = true_runs(labels[QRS] > 0.5)[0] - rng.uniform(0.5, 6)
    atrial = true_runs(labels[P] > 0.5)[0] - rng.uniform(0.5, 6)
    unanswered = np.arange(rng.uniform(0, 200), WINDOW, rng.uniform(0.5, 1.2) * NETWORK_FS)
    modes = (ventricular, atrial, np.concatenate([ventricular, atrial]), unanswered)
    centres = modes[rng.integers(len(modes))]
    since = np.arange(WINDOW) - centres[:, None].astype(np.float32) - rng.uniform(-0.5, 0.5, (centres.size, 1))
    pulses = np.sinc(since / rng.uniform(1, 1.6)) * np.exp(-np.abs(since) / rng.uniform(1, 4))
    # After its pulse an electrode recharges with the other sign.
    recharge = np.where(since > 1, np.exp(-np.abs(since) / rng.uniform(1, 8)), 0)
    return np.sum(pulses - rng.uniform(0, 0.12) * recharge, axis=0)


def _with_uneven_beats(signal: Floats, rng: np.random.Generator) -> Floats:
    """Beats that differ in size, so that the network does not take a small QRS among large ones for a P wave."""
    level = uniform_filter1d(signal, 501)
    gain = np.exp(np.interp(_TIME_S, np.linspace(0, _TIME_S[-1], 9), rng.normal(0, 0.45, 9)))
    return level + (signal - level) * gain


def _with_slipping_electrode(signal: Floats, size: float, rng: np.random.Generator) -> Floats:
    """The level jumps and creeps back, and the amplifier loses gain for a while."""
    since_s = _TIME_S - rng.uniform(-1, 7.5)
    step = 0.5 + 0.5 * np.tanh(since_s / rng.uniform(0.005, 0.08))
    jump = step * np.exp(-np.abs(since_s) / rng.uniform(0.3, 3))
    gain = 1 - rng.uniform(0, 0.9) * jump
    return (signal - np.median(signal)) * gain + size * rng.normal(0, 0.8) * jump


def _cut_gap(signal: Floats, labels: Floats, rng: np.random.Generator) -> None:
    """Draw a straight line across a stretch, as the pipeline does across a gap. It holds no wave."""
    start = int(rng.integers(-200, WINDOW - 50))
    first, last = max(start, 0), min(start + int(rng.integers(210, 700)), WINDOW - 1)
    signal[first:last] = np.linspace(signal[first], signal[last], last - first)
    labels[:, max(first - 25, 0) : last + 25] = np.nan
    labels[:ECTOPY, first:last] = 0


def spoiled(signal: Floats, labels: Floats, noises: list[Floats], rng: np.random.Generator, real: bool) -> Floats:
    """The window with random faults. `labels` are changed in place where a fault wipes out the waves."""

    def gets(fault: str) -> bool:
        return rng.uniform() < _CHANCES[fault]

    # Faults are scaled to the height of the waves above the baseline.
    size = np.ptp(signal - uniform_filter1d(signal, 141)) + 1e-9
    if gets("uneven beats"):
        signal = _with_uneven_beats(signal, rng)
    if gets("blur"):
        # Blur moves the waves' bounds, so it may be stronger where those are not labelled.
        has_few_bounds = np.isnan(labels[T]).mean() > 0.8
        signal = gaussian_filter1d(signal, rng.uniform(0.5, 3 if has_few_bounds else 1.4))
    if gets("noise, if real" if real else "noise, if simulated"):
        signal = signal + size * log_uniform(rng, 0.004, 0.09) * random_noise(noises, rng)
    if gets("burst of noise"):
        middle_s, width_s = rng.uniform(0, 8), rng.uniform(0.2, 2)
        burst = np.exp(-(((_TIME_S - middle_s) / width_s) ** 2))
        signal = signal + size * rng.uniform(0.05, 0.35) * burst * random_noise(noises, rng)
    if gets("pacing spikes"):
        height = size * log_uniform(rng, 0.1, 2.5) * rng.choice([-1, 1])
        signal = signal + height * _spikes(labels, rng)
    if gets("sharper or duller"):
        signal = signal + rng.uniform(-0.5, 0.7) * (signal - gaussian_filter1d(signal, rng.uniform(1, 3)))
    if gets("high-pass"):
        signal = device_filtered(signal, NETWORK_FS, highpass_hz=rng.uniform(0.15, 1), lowpass_hz=None)
    if gets("wander"):
        height, wander_hz, first_turn = size * rng.uniform(0, 0.4), rng.uniform(0.1, 0.6), rng.uniform()
        signal = signal + height * np.sin(2 * np.pi * (wander_hz * _TIME_S + first_turn))
    if gets("mains"):
        signal = signal + size * rng.uniform(0, 0.02) * np.sin(2 * np.pi * rng.choice([50, 60]) * _TIME_S)
    if gets("slipping electrode"):
        signal = _with_slipping_electrode(signal, size, rng)
    if gets("clipping"):
        middle = np.median(signal)
        signal = np.clip(signal, middle - size * rng.uniform(0.25, 0.6), middle + size * rng.uniform(0.25, 0.6))
    if gets("gap"):
        _cut_gap(signal, labels, rng)
    return signal
