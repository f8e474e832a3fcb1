"""Time waves of one shape against their template, and say how well that can be done.

Each wave is fitted as gain × template(t − shift) + a local baseline, by generalised least squares. Every
shift comes from its own beat alone: smoothing across beats would invent the dynamics under study.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.windows import Trace, line_basis, smoother

# Noise is modelled as white plus a random walk that has the same power at one of these frequencies.
_CORNERS_HZ = (2.0, 8.0, 16.0, 32.0)
_FEWEST_TO_CHOOSE = 20
_LEAST_GAIN = 0.2
_TAIL_FIRST_S = (0.015, 0.075)
_SHAPE_MEMORY_BEATS = 15
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Alignment:
    starts_s: Floats
    noise_s: Floats
    template: Floats


def _baseline(length: int, overlap: int) -> Floats:
    """A line, and curves that can follow the last wave's tail where it covers the first `overlap` samples."""
    line = line_basis(length)
    if overlap < 3:
        return line
    tail = np.maximum(1 - np.arange(length) / overlap, 0)
    return np.column_stack([line, tail**2, tail**3])


@lru_cache(32)
def _noise(corner_hz: float, length: int, fs: float) -> tuple[Floats, Floats]:
    """The noise's covariance, up to a factor, and its inverse."""
    covariance = np.eye(length) + (2 * np.pi * corner_hz / fs) ** 2 * toeplitz(np.arange(length, 0, -1)) / 2
    return covariance, np.linalg.inv(covariance)


def _gain_and_shift(template: Floats) -> Floats:
    return np.column_stack([template - template.mean(), -np.gradient(template)])


@dataclass(frozen=True, eq=False)
class _Model:
    """What disturbs the waves: noise of some covariance, and a baseline."""

    covariance: Floats
    precision: Floats
    baseline: Floats

    def terms(self, own: Floats) -> Floats:
        """Columns for the template's gain and its shift in samples, then the baseline."""
        return np.concatenate([own, self.baseline], axis=1)

    def estimators(self, own: Floats, smooth: Floats) -> Floats:
        """The rows that estimate each term from a wave."""
        # The template's own noise must not steer the fit, so the weights come from a smoothed copy.
        weights = self.terms(smooth).T @ self.precision
        return np.linalg.pinv(weights @ self.terms(own)) @ weights


def _shifts_s(fits: Floats, fs: float) -> Floats:
    return np.clip(fits[:, 1] / np.maximum(fits[:, 0], _LEAST_GAIN) / fs, -0.006, 0.006)


def _steadiest(series: Floats) -> int:
    """The row that changes least from beat to beat, if it beats the first row by more than chance."""
    changes = np.abs(np.diff(series))
    gains = (changes[0] - changes)[:, np.isfinite(changes[0])]
    return int(np.argmax(gains.mean(axis=1) - 1.5 * gains.std(axis=1) / np.sqrt(gains.shape[1])))


def _shift_noise(waves: Floats, terms: Floats, estimators: Floats, covariance: Floats, smoothing: float) -> Floats:
    """Each wave's standard error of shift, in samples at a gain of 1.

    The noise that looks like a shift cannot be seen. Its strength is taken from the slow part of what the fit
    leaves over, which lies next to it in frequency.
    """
    slow_leftover = smoother(len(terms), smoothing).T @ (np.eye(len(terms)) - terms @ estimators)
    leftover = waves @ slow_leftover.T
    # A lasting change of shape is not noise.
    memory = min(len(waves), _SHAPE_MEMORY_BEATS)
    leftover -= uniform_filter1d(leftover, memory, axis=0) if len(waves) > memory else leftover.mean(axis=0)
    expected = np.sum(slow_leftover @ covariance * slow_leftover) * (1 - 1 / memory)
    return np.sqrt(np.sum(leftover**2, axis=1) / expected * (estimators[1] @ covariance @ estimators[1]))


def align(
    trace: Trace, starts_s: Floats, length: int, smoothing_s: float, partner_s: Floats, overlap_s: float
) -> Alignment:
    """Refine the starts of windows that already match to within a few milliseconds.

    Args:
        partner_s: The time of each beat's QRS, or NaN. Every noise model follows a true shift in full, so
            the one under which the distance to the QRS changes least from beat to beat is the least noisy.
        overlap_s: How far the wave before reaches into the window; negative if it does not.
    """
    overlaps = [0] if overlap_s < 0 else [0, *(min(trace.samples(overlap_s + more_s), length) for more_s in (0, 0.02))]
    # The first is kept unless another is clearly better. Curves that cover most of the wave would follow it too.
    overlaps = overlaps[1:] + overlaps[:1] if _TAIL_FIRST_S[0] < overlap_s < _TAIL_FIRST_S[1] else overlaps
    baselines = [_baseline(length, overlap) for overlap in overlaps]
    corners_hz = _CORNERS_HZ if np.isfinite(np.diff(partner_s)).sum() >= _FEWEST_TO_CHOOSE else ()
    model = _Model(*_noise(_CORNERS_HZ[0], length, trace.fs), baselines[0])
    for round_ in range(2):
        waves = trace.cut(starts_s, length)
        template = waves.mean(axis=0)
        scale = np.ptp(template) + _TINY
        waves, template = waves / scale, template / scale
        own = _gain_and_shift(template)
        smooth = _gain_and_shift(gaussian_filter1d(template, smoothing_s * trace.fs, mode="nearest"))
        if round_ == 0 and corners_hz:
            models = [_Model(*_noise(hz, length, trace.fs), baseline) for hz in corners_hz for baseline in baselines]
            shifts_s = [_shifts_s(waves @ each.estimators(own, smooth).T, trace.fs) for each in models]
            model = models[_steadiest(starts_s + np.array(shifts_s) - partner_s)]
        estimators = model.estimators(own, smooth)
        fits = waves @ estimators.T
        starts_s = starts_s + _shifts_s(fits, trace.fs)

    noise = _shift_noise(waves, model.terms(own), estimators, model.covariance, 5 * smoothing_s * trace.fs)
    return Alignment(starts_s, noise / np.maximum(fits[:, 0], _LEAST_GAIN) / trace.fs, template)
