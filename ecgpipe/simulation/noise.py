"""What a simulated recording holds beside its P, QRS and T waves.

The sizes and bands are choices that give a plausible ECG. None is fitted to recordings.
"""

import numpy as np
from scipy import fft

from ecgpipe._helpers.arrays import Floats
from ecgpipe.simulation.settings import SimulationSettings

_MUSCLE_BAND_HZ = (20, 150)
# The strength of muscle noise varies slowly, with this SD as a share of its mean.
_MUSCLE_STRENGTH_SD, _MUSCLE_STRENGTH_BAND_HZ = 0.3, (0.02, 0.5)
_WANDER_BAND_HZ = (0.02, 0.4)
# The mains' phase wanders, and so its frequency does by some hundredths of a hertz.
_MAINS_PHASE_SD_RAD, _MAINS_PHASE_BAND_HZ = 1.5, (0.002, 0.02)
_FIBRILLATION_HZ = (5, 8)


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
    """As `band_noise`, but made on a coarse grid and interpolated, which is quicker for a low band."""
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
    """A sawtooth whose rate and size waver."""
    steady_phase = 2 * np.pi * rng.uniform(*_FIBRILLATION_HZ) * time_s
    phase = steady_phase + 2 * _slow_noise(time_s, 0.1, 1.2, rng)
    envelope = 0.3 + 0.1 * _slow_noise(time_s, 0.1, 1.5, rng)
    harmonics = [np.sin(order * phase) / order ** rng.uniform(1.1, 2) for order in (1, 2, 3)]
    return height_mv * envelope * np.sum(harmonics, axis=0)


def interference_mv(
    time_s: Floats, settings: SimulationSettings, breathing_hz: float, rng: np.random.Generator
) -> Floats:
    """White noise, muscle noise, wander and mains together."""
    total_uv = settings.white_noise_uv * rng.standard_normal(time_s.size)
    if settings.muscle_noise_uv:
        strength = 1 + _MUSCLE_STRENGTH_SD * _slow_noise(time_s, *_MUSCLE_STRENGTH_BAND_HZ, rng)
        strength /= np.hypot(1, _MUSCLE_STRENGTH_SD)  # to an RMS of 1
        total_uv += settings.muscle_noise_uv * strength * band_noise(time_s.size, settings.fs, *_MUSCLE_BAND_HZ, rng)
    if settings.wander_uv:
        breath = np.sin(2 * np.pi * breathing_hz * time_s + rng.uniform(0, 2 * np.pi))
        # Half of the power is breathing, and half is random.
        total_uv += settings.wander_uv * (breath + _slow_noise(time_s, *_WANDER_BAND_HZ, rng) / np.sqrt(2))
    if settings.mains_uv:
        phase_drift = _MAINS_PHASE_SD_RAD * _slow_noise(time_s, *_MAINS_PHASE_BAND_HZ, rng)
        total_uv += settings.mains_uv * np.sin(2 * np.pi * settings.mains_hz * time_s + phase_drift)
    return total_uv / 1000
