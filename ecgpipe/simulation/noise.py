"""What a simulated recording holds beside its P, QRS and T waves."""

import numpy as np
from scipy import fft

from ecgpipe._helpers.arrays import Floats
from ecgpipe.simulation.settings import SimulationSettings


def band_noise(count: int, fs: float, low_hz: float, high_hz: float, rng: np.random.Generator) -> Floats:
    """Gaussian noise within a band, with an expected RMS of 1."""
    # A short stretch is cut from a longer one, which can resolve a low band.
    padded = fft.next_fast_len(max(count, int(4 * fs / (high_hz - low_hz))), real=True)
    frequencies_hz = fft.rfftfreq(padded, 1 / fs)
    inside = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
    spectrum = np.zeros(inside.size, complex)
    spectrum[inside] = rng.standard_normal(inside.sum()) + 1j * rng.standard_normal(inside.sum())
    noise = fft.irfft(spectrum, padded)
    return (noise / noise.std())[:count]


def _slow_noise(time_s: Floats, low_hz: float, high_hz: float, rng: np.random.Generator) -> Floats:
    grid_fs = 50 * high_hz
    coarse = band_noise(int(time_s[-1] * grid_fs) + 2, grid_fs, low_hz, high_hz, rng)
    return np.interp(time_s * grid_fs, np.arange(coarse.size), coarse)


def flutter_waves_mv(time_s: Floats, height_mv: float, flutter_hz: float, rng: np.random.Generator) -> Floats:
    """A steady wave of a random form, from a sawtooth to separate humps."""
    phase = 2 * np.pi * (flutter_hz * time_s + rng.uniform())
    # Harmonics in step make a sawtooth. A quarter of a turn apart, they make humps.
    turn = rng.uniform(0, np.pi / 2) * rng.choice([-1, 1])
    harmonics = [np.sin(order * phase + (order - 1) * turn) / order ** rng.uniform(1, 2) for order in (1, 2, 3)]
    return 0.8 * height_mv * np.sum(harmonics, axis=0)


def fibrillation_waves_mv(time_s: Floats, height_mv: float, rng: np.random.Generator) -> Floats:
    """A sawtooth at 5 to 8 Hz whose rate and size waver."""
    phase = 2 * np.pi * rng.uniform(5, 8) * time_s + 2 * _slow_noise(time_s, 0.1, 1.2, rng)
    envelope = 0.3 + 0.1 * _slow_noise(time_s, 0.1, 1.5, rng)
    harmonics = [np.sin(order * phase) / order ** rng.uniform(1.1, 2) for order in (1, 2, 3)]
    return height_mv * envelope * np.sum(harmonics, axis=0)


def interference_mv(
    time_s: Floats, settings: SimulationSettings, breathing_hz: float, rng: np.random.Generator
) -> Floats:
    """White noise, muscle noise, wander and mains together."""
    total_uv = settings.white_noise_uv * rng.standard_normal(time_s.size)
    if settings.muscle_noise_uv:
        strength = (1 + 0.3 * _slow_noise(time_s, 0.02, 0.5, rng)) / np.hypot(1, 0.3)
        total_uv += settings.muscle_noise_uv * strength * band_noise(time_s.size, settings.fs, 20, 150, rng)
    if settings.wander_uv:
        breath = np.sin(2 * np.pi * breathing_hz * time_s + rng.uniform(0, 2 * np.pi))
        total_uv += settings.wander_uv * (breath + _slow_noise(time_s, 0.02, 0.4, rng) / np.sqrt(2))
    if settings.mains_uv:
        # The grid's frequency wanders by some hundredths of a hertz.
        phase = 2 * np.pi * settings.mains_hz * time_s + 1.5 * _slow_noise(time_s, 0.002, 0.02, rng)
        total_uv += settings.mains_uv * np.sin(phase)
    return total_uv / 1000
