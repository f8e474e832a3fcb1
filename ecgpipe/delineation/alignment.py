"""Time waves of one shape against their template, and say how well that can be done.

Each wave is fitted as gain × template(t − shift) + a local baseline, by generalised least squares. Every
shift comes from its own beat alone: smoothing across beats would invent the dynamics under study.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ecgpipe._helpers.arrays import TINY, Floats, gradient
from ecgpipe.delineation.windows import Trace, line_basis, smoother

# Noise is modelled as white plus a random walk that has the same power at one of these frequencies. They span
# what simulation and PTB's records needed.
_CORNERS_HZ = (2.0, 8.0, 16.0, 32.0)
# The noise that matters to a wave's timing lies below this.
_TIMING_BAND_HZ = 30.0
# From simulation: where T's tail reaches between these times into the window, allowing for it is the better default.
_TAIL_DEFAULT_FROM_S, _TAIL_DEFAULT_TO_S = 0.015, 0.075
# Three or four breaths. A change of shape that lasts longer is not noise.
_SHAPE_MEMORY_BEATS = 15

# The rest were chosen by judgement.
# With fewer beats, the choice between noise models is chance.
_FEWEST_TO_CHOOSE = 20
# Another model must beat the first by this many standard errors.
_CLEARLY_BETTER = 1.5
# Noise models are compared on at least this many components beyond those that the fit explains.
_FEWEST_UNEXPLAINED = 2
# A shift is divided by the wave's gain, which must not come near 0.
LEAST_GAIN = 0.2
# Beyond this a template's slope no longer describes a shift. Each round can move a wave so far.
_MOST_SHIFT_S = 0.006
_ROUNDS = 2
# T's tail is also tried as this much longer than the network has it. One of fewer samples than this is ignored.
_LONGER_TAIL_S = 0.02
_FEWEST_TAIL_SAMPLES = 3
# Noise is judged from what the fit leaves over, smoothed this many times as much as the template.
_LEFTOVER_SMOOTHING = 5

# The places of a wave's gain and shift among the terms of its fit.
GAIN, SHIFT = 0, 1


def _baseline(length: int, overlap: int) -> Floats:
    """A line, and curves that can follow the last wave's tail where it covers the first `overlap` samples."""
    line = line_basis(length)
    if overlap < _FEWEST_TAIL_SAMPLES:
        return line
    tail = np.maximum(1 - np.arange(length) / overlap, 0)
    return np.column_stack([line, tail**2, tail**3])


@lru_cache(32)
def _noise(corner_hz: float, length: int, fs: float) -> tuple[Floats, Floats]:
    """The noise's covariance, up to a factor, and its inverse."""
    random_walk = toeplitz(np.arange(length, 0, -1)) / 2
    covariance = np.eye(length) + (2 * np.pi * corner_hz / fs) ** 2 * random_walk
    return covariance, np.linalg.inv(covariance)


def gain_and_shift(template: Floats) -> Floats:
    """Two columns: how a wave changes as it grows, and as it comes one sample later."""
    return np.column_stack([template - template.mean(), -gradient(template)])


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
        """The standard error of what one row of `estimators` estimates, under noise of strength 1."""
        return float(np.sqrt(estimator @ self.covariance @ estimator))

    def strengths(self, waves: Floats, own: Floats, estimators: Floats, smoothing: float) -> Floats:
        """How strong the noise is in each wave. `smoothing` is the template's, in samples.

        The noise that looks like one of the terms cannot be seen. Its strength is taken from the slow part of what
        the fit leaves over, which lies next to it in frequency.
        """
        smoothing_matrix = smoother(len(own), _LEFTOVER_SMOOTHING * smoothing)
        to_slow_leftover = smoothing_matrix - estimators.T @ (self.terms(own).T @ smoothing_matrix)
        leftover = waves @ to_slow_leftover
        memory = min(len(waves), _SHAPE_MEMORY_BEATS)
        if len(waves) > memory:
            leftover -= uniform_filter1d(leftover, memory, axis=0)
        else:
            leftover -= leftover.mean(axis=0)
        # The energy that noise of strength 1 would leave, less the share that went with the mean.
        expected = np.vdot(self.covariance @ to_slow_leftover, to_slow_leftover) * (1 - 1 / memory)
        return np.sqrt(np.vecdot(leftover, leftover) / expected)


@dataclass(frozen=True, eq=False)
class Alignment:
    """Waves fitted with a rigid template.

    Attributes:
        starts_s: Where the template starts in each beat.
        noise_s: The standard error of each start.
        waves: One row per beat, scaled like `template` to a height of 1.
        template, smooth_template: The mean wave, as it is and smoothed.
        shift_estimator: The row that gives a wave's shift in samples.
        disturbances: The model of noise and baseline that was chosen.
    """

    starts_s: Floats
    noise_s: Floats
    waves: Floats
    template: Floats
    smooth_template: Floats
    shift_estimator: Floats
    disturbances: Disturbances


def _shifts_s(fits: Floats, fs: float) -> Floats:
    """Each wave's shift, from its row of fitted terms."""
    shifts = fits[:, SHIFT] / np.maximum(fits[:, GAIN], LEAST_GAIN)
    return (shifts / fs).clip(-_MOST_SHIFT_S, _MOST_SHIFT_S)


def _steadiest(series: Floats) -> int:
    """The row that changes least from beat to beat, if it beats the first row by more than chance; otherwise 0."""
    changes = np.abs(np.diff(series))
    improvements = (changes[0] - changes)[:, np.isfinite(changes[0])]
    standard_errors = improvements.std(axis=1) / np.sqrt(improvements.shape[1])
    return int(np.argmax(improvements.mean(axis=1) - _CLEARLY_BETTER * standard_errors))


def _corners_by_likelihood(waves: Floats, terms: Floats, fs: float) -> list[float]:
    """The corner frequencies, sorted by how well each accounts for the slow noise that the fit's terms leave over."""
    length, term_count = terms.shape
    in_timing_band = round(2 * _TIMING_BAND_HZ * length / fs)
    orders = np.arange(min(max(in_timing_band, term_count + _FEWEST_UNEXPLAINED), length))
    cosines = np.cos(np.pi * np.outer(np.arange(length) + 0.5, orders) / length)
    # The combinations of those cosines that are orthogonal to every term.
    unexplained = cosines @ np.linalg.svd(cosines.T @ terms).U[:, term_count:]
    leftover = (waves - waves.mean(axis=0)) @ unexplained
    covariances = np.array([unexplained.T @ _noise(hz, length, fs)[0] @ unexplained for hz in _CORNERS_HZ])
    # Corners × waves. Each wave has a noise strength of its own.
    strengths = np.vecdot(leftover @ np.linalg.inv(covariances), leftover) + TINY
    deviances = np.linalg.slogdet(covariances).logabsdet + unexplained.shape[1] * np.log(strengths).mean(axis=1)
    return [_CORNERS_HZ[index] for index in np.argsort(deviances, kind="stable")]


def _baselines(trace: Trace, length: int, overlap_s: float) -> list[Floats]:
    """The baselines that are worth trying. The first is kept unless another is clearly better."""
    line = _baseline(length, 0)
    if overlap_s < 0:
        return [line]
    tails = [_baseline(length, min(trace.samples(overlap_s + more_s), length)) for more_s in (0, _LONGER_TAIL_S)]
    # Curves that cover most of the wave would follow it too.
    if _TAIL_DEFAULT_FROM_S < overlap_s < _TAIL_DEFAULT_TO_S:
        return [*tails, line]
    return [line, *tails]


def _least_noisy_model(
    waves: Floats, own: Floats, smooth: Floats, baselines: list[Floats], to_partner_s: Floats, fs: float
) -> Disturbances:
    """Every model follows a true shift in full, so the one that keeps the distance to the QRS steadiest adds least."""
    corners_hz = _corners_by_likelihood(waves, np.hstack([own, baselines[0]]), fs)
    models = [Disturbances(*_noise(hz, len(own), fs), baseline) for hz in corners_hz for baseline in baselines]
    shifts_s = [_shifts_s(waves @ model.estimators(own, smooth).T, fs) for model in models]
    return models[_steadiest(to_partner_s + np.array(shifts_s))]


def align(
    trace: Trace, starts_s: Floats, length: int, smoothing_s: float, partner_s: Floats, overlap_s: float
) -> Alignment:
    """Refine the starts of windows that already match to within a few milliseconds.

    Args:
        trace: The signal.
        starts_s: Where each wave's window starts.
        length: Of a window, in samples.
        smoothing_s: The finest detail of the template that steers the fit, as a Gaussian's SD.
        partner_s: The time of each beat's QRS, or NaN. It serves to choose the model of the noise.
        overlap_s: How far the wave before reaches into the window; negative if it does not.
    """
    fs = trace.fs
    baselines = _baselines(trace, length, overlap_s)
    can_choose = np.isfinite(np.diff(partner_s)).sum() >= _FEWEST_TO_CHOOSE
    model = Disturbances(*_noise(_CORNERS_HZ[0], length, fs), baselines[0])
    for round_ in range(_ROUNDS):
        waves = trace.cut(starts_s, length)
        template = waves.mean(axis=0)
        height = np.ptp(template) + TINY
        waves /= height
        template /= height
        smooth_template = gaussian_filter1d(template, smoothing_s * fs, mode="nearest")
        own, smooth = gain_and_shift(template), gain_and_shift(smooth_template)
        if round_ == 0 and can_choose:
            model = _least_noisy_model(waves, own, smooth, baselines, starts_s - partner_s, fs)
        estimators = model.estimators(own, smooth)
        fits = waves @ estimators.T
        starts_s = starts_s + _shifts_s(fits, fs)

    noise = model.strengths(waves, own, estimators, smoothing_s * fs) * model.standard_error(estimators[SHIFT])
    noise_s = noise / np.maximum(fits[:, GAIN], LEAST_GAIN) / fs
    return Alignment(starts_s, noise_s, waves, template, smooth_template, estimators[SHIFT], model)
