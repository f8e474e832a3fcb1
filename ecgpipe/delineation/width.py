"""Move a P wave's bounds with its width, as far as the recording shows that the width varies.

A rigid template follows the middle of P. The onset lies before the middle by a share of the width, but one beat's
width is measured several times less precisely than its place. So each beat gets the best linear estimate of its
width, given how much true variation the recording's beats show together. Where they show none, P stays rigid.
Only those few variances come from other beats; no beat's value enters another's.
"""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, quantile, robust_sd
from ecgpipe.delineation.alignment import GAIN, LEAST_GAIN, SHIFT, Alignment, gain_and_shift

# The width is fitted against the beats' own covariance plus this many times the modelled noise. That rejects changes
# of shape, as with breathing. On PTB, less than this began to reject planted changes of width too.
_MODELLED_NOISE_WEIGHT = 20
# In heavy simulated noise the estimate of its variance falls short by up to this factor.
_NOISE_MARGIN = 1.5

# These were chosen on PTB's untouched records, and on the same with planted changes.
# What is left of the changes of shape passes for a width that varies by about this SD.
_SHAPE_AS_WIDTH_S = 0.001
# In a very clean signal that SD is at most this share of a width's standard error.
_SHAPE_OVER_NOISE = 0.5
# P begins to follow its width where that varies by the first SD, and follows it in full from the second.
# One pair is for the variation that goes with P's place, which changes of shape seldom mimic.
_FOLLOW_WITH_PLACE_S = (0.001, 0.0015)
# The other is for all variation above the noise.
_FOLLOW_ANY_S = (0.0024, 0.0031)

# The rest were chosen by judgement.
# With fewer beats, the variances are chance. A wave of fewer samples has no width to follow.
_FEWEST_BEATS = 20
_FEWEST_SAMPLES = 2
# Best estimates vary less than the truth. They are stretched to vary as much, by at most this factor.
_MOST_STRETCH = 1.15
# A width or a place further from the median than this many robust SDs is an artefact's, or another rhythm's,
# unless more than this share of the beats lie there.
_OUTLIER_SDS = 4
_MOST_OUTLIERS = 0.06
# A variance that is found from n beats' changes is chance up to this many times the widths' variance over n.
_CHANCE_VARIANCES = 4
# These keep a signal without any noise from giving a singular covariance, or a division by 0.
_LEAST_NOISE = 1e-10
_TINY = 1e-30

# The place of a wave's stretch among the terms of its fit, after the gain and the shift.
_STRETCH = 2


@dataclass(frozen=True, eq=False)
class BoundShifts:
    """How much later each wave begins and ends than the rigid template says, and the onset's standard error."""

    begin_s: Floats
    end_s: Floats
    begin_noise_s: Floats


@dataclass(frozen=True, eq=False)
class _MeasuredWidths:
    """Each wave's width against the template's, and the standard errors of its width and its place.

    `end_share` is how far the rigid template moves when only the wave's end moves by one sample.
    """

    widths_s: Floats
    width_errors_s: Floats
    place_errors_s: Floats
    end_share: float


def _with_stretch(template: Floats, begin: float, end: float) -> Floats:
    """Columns for the gain, the shift, and a stretch that keeps the onset and moves the end by one sample."""
    own = gain_and_shift(template)
    progress = np.clip((np.arange(template.size) - begin) / (end - begin), 0, 1)
    return np.column_stack([own, own[:, SHIFT] * progress])


def _measure(fit: Alignment, fs: float, begin_s: float, end_s: float, smoothing_s: float) -> _MeasuredWidths:
    model, waves = fit.disturbances, fit.waves
    own = _with_stretch(fit.template, begin_s * fs, end_s * fs)
    smooth = _with_stretch(fit.smooth_template, begin_s * fs, end_s * fs)
    estimators = model.estimators(own, smooth)
    gains = np.maximum(waves @ estimators[GAIN], LEAST_GAIN)
    strengths = model.strengths(waves, own, estimators, smoothing_s * fs) / gains

    leftover = waves - waves @ estimators.T @ model.terms(own).T
    noise_variance = quantile(np.vecdot(leftover @ model.precision, leftover)) / len(own) + _LEAST_NOISE
    covariance = np.cov(waves.T) + _MODELLED_NOISE_WEIGHT * noise_variance * model.covariance
    weights = np.linalg.solve(covariance, model.terms(smooth)).T
    width_estimator = np.linalg.pinv(weights @ model.terms(own))[_STRETCH] @ weights
    widths = waves @ width_estimator / gains
    # A varying width inflates the rigid fit's estimate of its noise. Otherwise that one is the better.
    place_errors_s = strengths * model.standard_error(fit.shift_estimator) / fs
    if fit.noise_s.mean() < place_errors_s.mean():
        place_errors_s = fit.noise_s
    return _MeasuredWidths(
        widths_s=(widths - quantile(widths)) / fs,
        width_errors_s=strengths * model.standard_error(estimators[_STRETCH]) / fs,
        place_errors_s=place_errors_s,
        end_share=float(np.clip(fit.shift_estimator @ own[:, _STRETCH], 0, 1)),
    )


def _without_outliers(values: Floats) -> Floats:
    """The values about their mean, with the outliers drawn in to the limit."""
    deviations = values - quantile(values)
    limit = max(_OUTLIER_SDS * robust_sd(values), quantile(np.abs(deviations), 1 - _MOST_OUTLIERS))
    kept = np.clip(deviations, -limit, limit)
    return kept - kept.mean()


def _explained_by_place(widths: Floats, places: Floats) -> Floats:
    """The part of each width that goes with the wave's distance to its QRS.

    If one bound moves alone, the middle moves with it. The middle is measured so much better that it then tells the
    width better than the width's own fit does.
    """
    known = np.isfinite(places)
    explained = np.zeros(widths.size)
    if known.sum() >= _FEWEST_BEATS:
        centred = _without_outliers(places[known])
        slope = centred @ widths[known] / (centred @ centred + _TINY)
        explained[known] = slope * centred
    return explained


def _share_followed(widths_s: Floats, with_place_s: float, noise_variance: float) -> float:
    """From 0 for a rigid P wave to 1. Each sign of variation counts only as far as it is beyond chance."""
    count = widths_s.size
    with_place_s -= float(widths_s.std() / np.sqrt(count))
    most_noise_variance = noise_variance * (_NOISE_MARGIN + np.sqrt(2 / count))
    above_noise_s = np.sqrt(max(widths_s.var() - most_noise_variance, 0))
    by_place = np.interp(with_place_s, _FOLLOW_WITH_PLACE_S, (0, 1))
    by_any_variation = np.interp(above_noise_s, _FOLLOW_ANY_S, (0, 1))
    return float(max(by_place, by_any_variation))


def _beat_to_beat_variance(places_s: Floats) -> float:
    changes_s = np.diff(places_s)
    changes_s = changes_s[np.isfinite(changes_s)]
    if changes_s.size < _FEWEST_BEATS:
        return np.inf
    return float(_without_outliers(changes_s).var() / 2)


def rigid_bounds(fit: Alignment) -> BoundShifts:
    """No shifts: every wave keeps the template's width."""
    return BoundShifts(np.zeros_like(fit.noise_s), np.zeros_like(fit.noise_s), fit.noise_s)


def bound_shifts(
    fit: Alignment, fs: float, bounds_s: tuple[float, float], smoothing_s: float, partner_s: Floats, on_t_wave: bool
) -> BoundShifts:
    """How each wave's bounds differ from the rigid template's.

    Args:
        fit: The waves with their rigid template.
        fs: Their sampling rate in Hz.
        bounds_s: Where the wave begins and ends on the template.
        smoothing_s: The SD with which the template was smoothed.
        partner_s: The time of each beat's QRS, or NaN.
        on_t_wave: The wave begins on the tail of T. That tail passes for a change of width, so none is followed.
    """
    count = len(fit.waves)
    if count < _FEWEST_BEATS or (bounds_s[1] - bounds_s[0]) * fs < _FEWEST_SAMPLES:
        return rigid_bounds(fit)
    measured = _measure(fit, fs, *bounds_s, smoothing_s)
    widths_s, places_s = _without_outliers(measured.widths_s), fit.starts_s - partner_s
    explained_s = _explained_by_place(widths_s, places_s)

    # The rest of each measured width is trusted as far as the true variation outweighs that beat's noise.
    from_shape_s = min(_SHAPE_AS_WIDTH_S, _SHAPE_OVER_NOISE * quantile(measured.width_errors_s))
    noise_variances = measured.width_errors_s**2 + from_shape_s**2 + _TINY
    noise_variance = np.minimum(noise_variances, _OUTLIER_SDS**2 * quantile(noise_variances)).mean()
    unexplained_variance = max(np.var(widths_s - explained_s) - noise_variance, 0)
    trust = unexplained_variance / (unexplained_variance + noise_variances)
    estimates_s = explained_s + trust * (measured.widths_s - explained_s)
    true_variance = explained_s.var() + unexplained_variance
    estimates_s *= np.clip(np.sqrt(true_variance / (estimates_s.var() + _TINY)), 1, _MOST_STRETCH)

    # A slow change of conduction hides the link between width and place, except in their beat-to-beat changes.
    from_changes_s = _explained_by_place(np.diff(widths_s), np.diff(places_s)).std() / np.sqrt(2)
    with_place_s = float(max(explained_s.std(), from_changes_s))
    followed = 0.0 if on_t_wave else _share_followed(widths_s, with_place_s, noise_variance)

    # The onset also errs by the part of the followed width that the fit cannot know.
    unknown_variance = followed * (1 - trust) * unexplained_variance * measured.end_share**2
    # And by the width that is not followed, as far as that is seen beyond chance.
    by_chance = np.sqrt(2 * np.mean(noise_variances**2) / count)
    changes_by_chance = _CHANCE_VARIANCES * widths_s.var() / count
    seen_variance = max(true_variance - by_chance, from_changes_s**2 - changes_by_chance, 0)
    # That error would show in the place, so it cannot be more than the place varies beyond its noise.
    place_variance = max(_beat_to_beat_variance(places_s) - np.mean(measured.place_errors_s**2), 0)
    unfollowed_variance = min((1 - followed) * seen_variance * measured.end_share**2, place_variance)
    widening_s = followed * estimates_s
    return BoundShifts(
        begin_s=-measured.end_share * widening_s,
        end_s=(1 - measured.end_share) * widening_s,
        begin_noise_s=np.sqrt(measured.place_errors_s**2 + unknown_variance + unfollowed_variance),
    )
