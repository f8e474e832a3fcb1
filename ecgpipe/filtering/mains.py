"""Find mains hum and subtract it.

A notch filter rings before and after each QRS, into the PR segment. Here the hum's amplitude and phase are
fitted in short blocks, blocks that hold a QRS get next to no weight, and a smooth sinusoid is subtracted.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import chdtri

from ecgpipe._helpers.arrays import TINY, Bools, Floats, block_means, quantile, sliding_windows, whole_blocks

_NOMINAL_HZ = (50.0, 60.0)
# Five periods of 50 Hz and six of 60 Hz, and about as long as a QRS.
_BLOCK_S = 0.1
# A harmonic is fitted only up to this share of the sampling rate, just under the half that can be sampled.
_HIGHEST_FREQUENCY_SHARE = 0.49

# The rest were chosen by judgement.
_HARMONICS = 3
_FEWEST_BLOCKS = 10
# The true frequency may lie this far from the nominal one.
_MOST_DEVIATION_HZ = 1.0
# Within a block, the ECG outside the QRS is a polynomial of this degree.
_ECG_DEGREE = 3
# Columns of the fit that are this close to depending on the others are left out.
_DEPENDENT_COLUMNS = 1e-3
# The noise of a quiet block is this quantile of all blocks' misfits. In a signal without noise it is this share of
# the largest misfit.
_QUIET_QUANTILE = 0.3
_LEAST_QUIET_SHARE = 1e-12
# A block has half weight where its misfit is this many times the median of so many blocks around it. Beyond that,
# its weight falls with this power.
_HALF_WEIGHT_MISFIT = 3
_BLOCKS_AROUND = 21
_WEIGHT_FALL_POWER = 3
# The hum's spectrum is averaged over pieces of this many blocks, and has this many points.
_PIECE_BLOCKS = 64
_SPECTRUM_POINTS = 512
# A steady heart rate makes lines too, all along the spectrum. So the background is this quantile of the power,
# further than this from the peak.
_BACKGROUND_QUANTILE = 0.85
_PEAK_HALF_WIDTH_HZ = 0.5
# A peak is hum if noise reaches it only with this probability, and if it has this many times the background's power.
_CHANCE_PEAK = 1e-5
_LEAST_POWER_RATIO = 4
# Hum below this share of a quiet block's noise harms nothing.
_LEAST_SHARE_OF_NOISE = 0.15
# Keeps a stretch without any weight from dividing by 0.
_LEAST_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class _BlockFits:
    """The harmonics of one nominal frequency, fitted in each block.

    Attributes:
        coefficients: One row per block: each harmonic's cosine, then each one's sine, then the ECG's polynomial.
        weights: How far each block can be trusted, from 0 to 1.
        quiet_rms: The noise of a quiet block.
    """

    frequencies_hz: tuple[float, ...]
    block_s: float
    coefficients: Floats
    weights: Floats
    quiet_rms: float


@dataclass(frozen=True, eq=False)
class _Hum:
    """One harmonic.

    Attributes:
        phasors: Its complex amplitude in each block.
        weights: How far each block can be trusted.
        deviation_hz: How far its mean frequency lies above `frequency_hz`.
        stands_out: Whether it is large and steady enough to be hum.
    """

    frequency_hz: float
    phasors: np.ndarray
    weights: Floats
    deviation_hz: float
    amplitude: float
    stands_out: bool


@lru_cache(8)
def _block_model(length: int, fs: float, frequencies_hz: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The matrix that gives a block's coefficients, and the sums of products of the columns that they stand for."""
    phases = 2 * np.pi * np.outer(np.arange(length) / fs, frequencies_hz)
    polynomial = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), _ECG_DEGREE)
    columns = np.hstack([np.cos(phases), -np.sin(phases), polynomial])
    return np.linalg.pinv(columns, rcond=_DEPENDENT_COLUMNS).T.copy(), columns.T @ columns


def _fit_blocks(blocks: Floats, usable: Bools, fs: float, nominal_hz: float) -> _BlockFits:
    """The blocks have no mean, which would swamp the misfit in rounding error."""
    length = blocks.shape[1]
    harmonics_hz = [nominal_hz * order for order in range(1, _HARMONICS + 1)]
    frequencies_hz = tuple(hz for hz in harmonics_hz if hz < _HIGHEST_FREQUENCY_SHARE * fs)
    estimator, products = _block_model(length, fs, frequencies_hz)
    coefficients = blocks @ estimator
    explained = np.vecdot(coefficients @ products, coefficients)
    misfit = np.maximum(np.vecdot(blocks, blocks) - explained, 0) / length
    quiet = quantile(misfit[usable], _QUIET_QUANTILE) + _LEAST_QUIET_SHARE * misfit[usable].max() + TINY
    usual = np.maximum(median_filter(misfit, _BLOCKS_AROUND, mode="mirror"), quiet)
    weights = np.where(usable, 1 / (1 + (misfit / (_HALF_WEIGHT_MISFIT * usual)) ** _WEIGHT_FALL_POWER), 0)
    return _BlockFits(frequencies_hz, length / fs, coefficients, weights, float(np.sqrt(quiet)))


def _mean_power(phasors: np.ndarray, piece_blocks: int) -> Floats:
    """Welch's spectrum: the mean over tapered pieces that overlap by half."""
    taper = np.hanning(piece_blocks + 1)[:-1]
    pieces = sliding_windows(phasors, piece_blocks)[:: piece_blocks // 2] * (taper / taper.sum())
    # Transforms of twice a piece's length hold its whole autocorrelation. Only the mean of those needs a long one.
    spectra = fft.fft(pieces, 2 * piece_blocks)
    autocorrelation = fft.ifft(np.mean(spectra.real**2 + spectra.imag**2, axis=0))
    return np.abs(fft.hfft(autocorrelation[:piece_blocks], _SPECTRUM_POINTS))


def _harmonic(fits: _BlockFits, index: int) -> _Hum:
    frequency_hz, count = fits.frequencies_hz[index], len(fits.coefficients)
    phasors = fits.coefficients[:, index] + 1j * fits.coefficients[:, index + len(fits.frequencies_hz)]
    # Each block's phase counts from its own start. From here on, all count from the signal's.
    phasors *= np.exp(-2j * np.pi * frequency_hz * fits.block_s * np.arange(count))
    piece_blocks = min(count, _PIECE_BLOCKS)
    power = _mean_power(phasors * fits.weights, piece_blocks)
    deviations_hz = fft.fftfreq(_SPECTRUM_POINTS, fits.block_s)
    peak = np.argmax(np.where(np.abs(deviations_hz) <= _MOST_DEVIATION_HZ, power, 0))
    amplitude = float(np.sqrt(power[peak]) / fits.weights.mean())

    away_from_peak = np.abs(deviations_hz - deviations_hz[peak]) > _PEAK_HALF_WIDTH_HZ
    background = quantile(power[away_from_peak], _BACKGROUND_QUANTILE)
    degrees_of_freedom = 2 * count / piece_blocks
    least_ratio = max(chdtri(degrees_of_freedom, _CHANCE_PEAK) / degrees_of_freedom, _LEAST_POWER_RATIO)
    stands_out = power[peak] > least_ratio * background and amplitude > _LEAST_SHARE_OF_NOISE * fits.quiet_rms
    return _Hum(frequency_hz, phasors, fits.weights, float(deviations_hz[peak]), amplitude, bool(stands_out))


def _smoothed(phasors: np.ndarray, weights: Floats, sd_blocks: float) -> np.ndarray:
    total_weights = gaussian_filter1d(weights, sd_blocks, mode="constant") + _LEAST_WEIGHT

    def weighted_means(values: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(values * weights, sd_blocks, mode="constant") / total_weights

    first_pass = weighted_means(phasors)
    # A second pass over what is left follows a drifting phase much more closely.
    return first_pass + weighted_means(phasors - first_pass)


def _waveform(hum: _Hum, length: int, fs: float, smoothing_s: float) -> Floats:
    """The hum at each sample. `length` is a block's; one block is added for the samples after the last whole one."""
    phasors, weights = np.append(hum.phasors, 0), np.append(hum.weights, 0)
    block_starts_s = np.arange(phasors.size) * length / fs
    # The deviation turns the phasors steadily. That turn is taken out while they are averaged, or they would cancel.
    turn = np.exp(2j * np.pi * hum.deviation_hz * (block_starts_s + length / fs / 2))
    steady = _smoothed(phasors / turn, weights, smoothing_s * fs / length)
    at_block_starts = turn * np.exp(2j * np.pi * hum.frequency_hz * block_starts_s)
    # Within a block the amplitude is a straight line: its level times the carrier, and its slope times a ramp of it.
    amplitudes = np.column_stack([steady, np.gradient(steady)]) * at_block_starts[:, None]
    samples = np.arange(length)
    from_centre = samples - length / 2
    carrier = np.exp(2j * np.pi * (hum.frequency_hz * samples + hum.deviation_hz * from_centre) / fs)
    carriers = np.vstack([carrier, carrier * from_centre / length])
    # The real part of amplitudes @ carriers.
    return (np.hstack([amplitudes.real, -amplitudes.imag]) @ np.vstack([carriers.real, carriers.imag])).ravel()


def remove_mains(
    signal: Floats, usable: Bools, fs: float, mains: str | int, smoothing_s: float
) -> tuple[Floats, float | None]:
    """The signal without hum, and the nominal frequency that was removed, if any.

    Args:
        signal: It has no NaN.
        usable: Which of its samples were measured, and do not merely bridge a gap.
        fs: The sampling rate in Hz.
        mains: "auto", "none", or a frequency in Hz that is removed whether or not it stands out.
        smoothing_s: How fast the hum may change, as a Gaussian's SD.
    """
    length = round(_BLOCK_S * fs)
    usable_blocks = whole_blocks(usable, length).min(axis=1)
    if mains == "none" or usable_blocks.sum() < _FEWEST_BLOCKS:
        return signal, None
    blocks = whole_blocks(signal, length) - block_means(signal, length)[:, None]
    candidates = []
    for nominal_hz in _NOMINAL_HZ if mains == "auto" else (float(mains),):
        fits = _fit_blocks(blocks, usable_blocks, fs, nominal_hz)
        fundamental = _harmonic(fits, 0)
        if fundamental.stands_out or mains != "auto":
            candidates.append((fundamental, fits))
    if not candidates:
        return signal, None
    fundamental, fits = max(candidates, key=lambda candidate: candidate[0].amplitude)
    overtones = [_harmonic(fits, index) for index in range(1, len(fits.frequencies_hz))]
    for hum in [fundamental, *(each for each in overtones if each.stands_out)]:
        signal = signal - _waveform(hum, length, fs, smoothing_s)[: signal.size]
    return signal, fundamental.frequency_hz
