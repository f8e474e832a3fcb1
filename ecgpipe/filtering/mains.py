"""Find mains hum and subtract it.

A notch filter rings before and after each QRS, into the PR segment. Here the hum's amplitude and phase are
fitted in short blocks, blocks that hold a QRS get next to no weight, and a smooth sinusoid is subtracted.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import chdtri

from ecgpipe._helpers.arrays import Bools, Floats

_BLOCK_S = 0.1
_MAX_DEVIATION_HZ = 1.0
_HARMONICS = 3
# Hum below this share of the blocks' noise harms nothing.
_MIN_SHARE_OF_NOISE = 0.15


@dataclass(frozen=True, eq=False)
class _Hum:
    """One harmonic: its complex amplitude in each block, and how far each block can be trusted."""

    frequency_hz: float
    phasors: np.ndarray
    weights: Floats
    deviation_hz: float
    amplitude: float
    stands_out: bool


def _fit_blocks(blocks: Floats, usable: Bools, fs: float, frequencies_hz: list[float]) -> Iterator[_Hum]:
    """Each frequency's hum in turn. The blocks have no mean, which would swamp the misfit in rounding error."""
    count, length = blocks.shape
    phase = 2 * np.pi * np.outer(np.arange(length) / fs, frequencies_hz)
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), 3)
    basis = np.hstack([np.cos(phase), -np.sin(phase), slow])
    coefficients = blocks @ np.linalg.pinv(basis, rcond=1e-3).T
    explained = np.einsum("ij,ij->i", coefficients @ (basis.T @ basis), coefficients)
    misfit = np.maximum(np.einsum("ij,ij->i", blocks, blocks) - explained, 0) / length
    quiet = np.percentile(misfit[usable], 30) + 1e-12 * misfit[usable].max() + np.finfo(float).tiny
    typical = np.maximum(median_filter(misfit, 21, mode="mirror"), quiet)
    weights = usable / (1 + (misfit / (3 * typical)) ** 3)
    for index, frequency_hz in enumerate(frequencies_hz):
        phasors = coefficients[:, index] + 1j * coefficients[:, index + len(frequencies_hz)]
        phasors *= np.exp(-2j * np.pi * frequency_hz * np.arange(count) * length / fs)
        span = min(count, 64)
        taper = np.hanning(span + 1)[:-1]
        pieces = sliding_window_view(phasors * weights, span)[:: span // 2] * taper / taper.sum()
        offsets_hz, power = np.fft.fftfreq(512, length / fs), np.mean(np.abs(np.fft.fft(pieces, 512)) ** 2, axis=0)
        peak = np.argmax(power * (np.abs(offsets_hz) <= _MAX_DEVIATION_HZ))
        freedom = 2 * max(count / span, 1)
        # A steady heart rate makes lines too, all along the spectrum; hum must stand above those.
        background = np.percentile(power[np.abs(offsets_hz - offsets_hz[peak]) > 0.5], 85)
        amplitude = float(np.sqrt(power[peak]) / weights.mean())
        stands_out = power[peak] > background * max(chdtri(freedom, 1e-5) / freedom, 4)
        stands_out &= amplitude > _MIN_SHARE_OF_NOISE * np.sqrt(quiet)
        yield _Hum(frequency_hz, phasors, weights, float(offsets_hz[peak]), amplitude, bool(stands_out))


def _waveform(hum: _Hum, length: int, block_count: int, fs: float, smoothing_s: float) -> Floats:
    # Extended past the last whole block, and turned back by the mean deviation so that averaging loses nothing.
    centres_s = (np.arange(block_count) + 0.5) * length / fs
    extra = (0, block_count - hum.phasors.size)
    turn = np.exp(2j * np.pi * hum.deviation_hz * centres_s)
    phasors, weights = np.pad(hum.phasors, extra) / turn, np.pad(hum.weights, extra)
    width = smoothing_s * fs / length

    def smooth(values: np.ndarray) -> np.ndarray:
        total = gaussian_filter1d(weights, width, mode="constant")
        return gaussian_filter1d(values * weights, width, mode="constant") / (total + 1e-9)

    first = smooth(phasors)
    # A second pass over what is left follows a drifting phase much more closely.
    steady = first + smooth(phasors - first)
    start = turn * np.exp(2j * np.pi * hum.frequency_hz * np.arange(block_count) * length / fs)
    within = (np.arange(length) - length / 2) / length
    carrier = np.exp(2j * np.pi * (hum.frequency_hz * np.arange(length) + hum.deviation_hz * within * length) / fs)
    levels = np.column_stack([steady, np.gradient(steady)]) * start[:, None]
    carriers = np.vstack([carrier, carrier * within])
    return (np.hstack([levels.real, -levels.imag]) @ np.vstack([carriers.real, carriers.imag])).ravel()


def remove_mains(
    signal: Floats, usable: Bools, fs: float, mains: str | int, smoothing_s: float
) -> tuple[Floats, float | None]:
    """The signal without hum, and the nominal frequency that was removed, if any."""
    length = round(_BLOCK_S * fs)
    count = signal.size // length
    usable_blocks = usable[: count * length].reshape(count, length).min(axis=1)
    if mains == "none" or usable_blocks.sum() < 10:
        return signal, None
    blocks = signal[: count * length].reshape(count, length)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    candidates = []
    for nominal_hz in (50.0, 60.0) if mains == "auto" else (float(mains),):
        harmonics_hz = [nominal_hz * order for order in range(1, _HARMONICS + 1) if nominal_hz * order < 0.49 * fs]
        fitted = _fit_blocks(blocks, usable_blocks, fs, harmonics_hz)
        fundamental = next(fitted)
        if fundamental.stands_out or mains != "auto":
            candidates.append([fundamental, *(hum for hum in fitted if hum.stands_out)])
    if not candidates:
        return signal, None
    hums = max(candidates, key=lambda found: found[0].amplitude)
    for hum in hums:
        signal = signal - _waveform(hum, length, count + 1, fs, smoothing_s)[: signal.size]
    return signal, hums[0].frequency_hz
