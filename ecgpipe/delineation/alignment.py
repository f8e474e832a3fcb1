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

# Noise is modelled as white plus a random walk that has the same power at one of these frequencies. They span
# what simulation and PTB's records needed.
_CORNERS_HZ = (2.0, 8.0, 16.0, 32.0)
# The noise that matters to a wave's timing lies below this.
_TIMING_BAND_HZ = 30.0
# With fewer beats, the choice between noise models is chance.
_FEWEST_TO_CHOOSE = 20
# Another model must beat the first by this many standard errors.
_CLEARLY_BETTER = 1.5
# A shift is divided by the wave's gain, which must not come near 0.
LEAST_GAIN = 0.2
# Beyond this a template's slope no longer describes a shift. Two rounds move a wave twice as far.
_MOST_SHIFT_S = 0.006
# From simulation: where T's tail reaches this far into the window, allowing for it is the better default.
_TAIL_FIRST_S = (0.015, 0.075)
_LONGER_TAIL_S = 0.02
# Noise is judged from what the fit leaves over, smoothed this many times as much as the template.
_LEFTOVER_SMOOTHING = 5
# Three or four breaths.
_SHAPE_MEMORY_BEATS = 15
_TINY = np.finfo(float).tiny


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


def gain_and_shift(template: Floats) -> Floats:
    """How a wave changes as it grows, and as it comes one sample later."""
    return np.column_stack([template - template.mean(), -np.gradient(template)])


@dataclass(frozen=True, eq=False)
class Disturbances:
    """What disturbs the waves: noise of some covariance, and a baseline."""

    covariance: Floats
    precision: Floats
    baseline: Floats

    def terms(self, own: Floats) -> Floats:
        """The template's own columns, then the baseline's."""
        return np.concatenate([own, self.baseline], axis=1)

    def estimators(self, own: Floats, smooth: Floats) -> Floats:
        """The rows that estimate each term from a wave."""
        # The template's own noise must not steer the fit, so the weights come from a smoothed copy.
        weights = self.terms(smooth).T @ self.precision
        return np.linalg.pinv(weights @ self.terms(own)) @ weights

    def standard_error(self, estimator: Floats) -> float:
        """Of what this row estimates, under noise of strength 1."""
        return float(np.sqrt(estimator @ self.covariance @ estimator))

    def strengths(self, waves: Floats, own: Floats, estimators: Floats, smoothing: float) -> Floats:
        """How strong the noise is in each wave. `smoothing` is the template's, in samples.

        The noise that looks like one of the terms cannot be seen. Its strength is taken from the slow part of what
        the fit leaves over, which lies next to it in frequency.
        """
        length = len(own)
        slow_leftover = smoother(length, _LEFTOVER_SMOOTHING * smoothing).T @ (
            np.eye(length) - self.terms(own) @ estimators
        )
        leftover = waves @ slow_leftover.T
        # A lasting change of shape is not noise.
        memory = min(len(waves), _SHAPE_MEMORY_BEATS)
        leftover -= uniform_filter1d(leftover, memory, axis=0) if len(waves) > memory else leftover.mean(axis=0)
        expected = np.sum(slow_leftover @ self.covariance * slow_leftover) * (1 - 1 / memory)
        return np.sqrt(np.sum(leftover**2, axis=1) / expected)


@dataclass(frozen=True, eq=False)
class Alignment:
    """Waves fitted with a rigid template.

    Attributes:
        starts_s: Where the template starts in each beat.
        noise_s: The standard error of each start.
        waves: One row per beat, scaled like `template` to a height of 1.
        shift_estimator: The row that gives a wave's shift in samples.
    """

    starts_s: Floats
    noise_s: Floats
    waves: Floats
    template: Floats
    smooth_template: Floats
    shift_estimator: Floats
    disturbances: Disturbances


def _shifts_s(fits: Floats, fs: float) -> Floats:
    return np.clip(fits[:, 1] / np.maximum(fits[:, 0], LEAST_GAIN) / fs, -_MOST_SHIFT_S, _MOST_SHIFT_S)


def _steadiest(series: Floats) -> int:
    """The row that changes least from beat to beat, if it beats the first row by more than chance."""
    changes = np.abs(np.diff(series))
    gains = (changes[0] - changes)[:, np.isfinite(changes[0])]
    return int(np.argmax(gains.mean(axis=1) - _CLEARLY_BETTER * gains.std(axis=1) / np.sqrt(gains.shape[1])))


def _corners_by_likelihood(waves: Floats, terms: Floats, fs: float) -> list[float]:
    """The corner frequencies, first that under which what the terms cannot explain in the waves is likeliest."""
    length = len(terms)
    orders = np.arange(min(max(round(2 * _TIMING_BAND_HZ * length / fs), terms.shape[1] + 2), length))
    cosines = np.cos(np.pi * np.outer(np.arange(length) + 0.5, orders) / length)
    unexplained = cosines @ np.linalg.svd(cosines.T @ terms)[0][:, terms.shape[1] :]
    leftover = (waves - waves.mean(axis=0)) @ unexplained

    def deviance(corner_hz: float) -> float:
        covariance = unexplained.T @ _noise(corner_hz, length, fs)[0] @ unexplained
        strengths = np.sum(leftover @ np.linalg.inv(covariance) * leftover, axis=1) + _TINY
        return float(np.linalg.slogdet(covariance)[1] + len(covariance) * np.log(strengths).mean())

    return sorted(_CORNERS_HZ, key=deviance)


def _baselines(trace: Trace, length: int, overlap_s: float) -> list[Floats]:
    """Those worth trying. The first is kept unless another is clearly better."""
    line = _baseline(length, 0)
    if overlap_s < 0:
        return [line]
    tails = [_baseline(length, min(trace.samples(overlap_s + more_s), length)) for more_s in (0, _LONGER_TAIL_S)]
    # Curves that cover most of the wave would follow it too.
    return [*tails, line] if _TAIL_FIRST_S[0] < overlap_s < _TAIL_FIRST_S[1] else [line, *tails]


def align(
    trace: Trace, starts_s: Floats, length: int, smoothing_s: float, partner_s: Floats, overlap_s: float
) -> Alignment:
    """Refine the starts of windows that already match to within a few milliseconds.

    Args:
        partner_s: The time of each beat's QRS, or NaN. Every noise model follows a true shift in full, so
            the one under which the distance to the QRS changes least from beat to beat is the least noisy.
        overlap_s: How far the wave before reaches into the window; negative if it does not.
    """
    baselines = _baselines(trace, length, overlap_s)
    can_choose = np.isfinite(np.diff(partner_s)).sum() >= _FEWEST_TO_CHOOSE
    model = Disturbances(*_noise(_CORNERS_HZ[0], length, trace.fs), baselines[0])
    for round_ in range(2):
        waves = trace.cut(starts_s, length)
        template = waves.mean(axis=0)
        scale = np.ptp(template) + _TINY
        waves, template = waves / scale, template / scale
        own = gain_and_shift(template)
        smooth_template = gaussian_filter1d(template, smoothing_s * trace.fs, mode="nearest")
        smooth = gain_and_shift(smooth_template)
        if round_ == 0 and can_choose:
            corners_hz = _corners_by_likelihood(waves, model.terms(own), trace.fs)
            models = [
                Disturbances(*_noise(hz, length, trace.fs), baseline) for hz in corners_hz for baseline in baselines
            ]
            shifts_s = [_shifts_s(waves @ each.estimators(own, smooth).T, trace.fs) for each in models]
            model = models[_steadiest(starts_s + np.array(shifts_s) - partner_s)]
        estimators = model.estimators(own, smooth)
        fits = waves @ estimators.T
        starts_s = starts_s + _shifts_s(fits, trace.fs)

    noise = model.strengths(waves, own, estimators, smoothing_s * trace.fs) * model.standard_error(estimators[1])
    noise_s = noise / np.maximum(fits[:, 0], LEAST_GAIN) / trace.fs
    return Alignment(starts_s, noise_s, waves, template, smooth_template, estimators[1], model)
