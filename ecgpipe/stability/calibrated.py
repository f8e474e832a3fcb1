"""A stability verdict that allows for measurement noise and for how little one segment can tell."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from ecgpipe.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.importance import Posterior, sample_posterior
from ecgpipe.stability.noisy_model import NoisyModel, Series

Verdict = Literal["stable", "unstable", "inconclusive"]

WHITENESS_LEVEL = 0.01
# A higher order must be this much more probable (as a log) than the best so far.
_ORDER_PENALTY = 1.5
_LEARNING_SHARE = 2 / 3
_FEWEST_EFFECTIVE_DRAWS = 25


@dataclass(frozen=True)
class CalibratedVerdict:
    """What one segment shows about its dominant pole. Figures that could not be had are NaN or None.

    Attributes:
        reason: Why the verdict is inconclusive; otherwise empty.
        probability_unstable: The posterior probability of a pole outside the unit circle.
        pole: The pole of largest magnitude; of a complex pair, the upper one.
        radius_interval: The credible interval of its magnitude, at the configured confidence.
        prediction_rms_ms: One-step error on the last third, of a model fitted to the first two thirds.
        baseline_rms_ms: The error there of the first two thirds' mean, for comparison.
        whiteness_p: Ljung-Box p-value of the residuals. A small one says that the model misses something.
        process_noise_ms, measurement_noise_ms: The two noises as the model splits them; NaN for ARMAX.
    """

    verdict: Verdict
    reason: str = ""
    probability_unstable: float = np.nan
    order: int | None = None
    pole: complex | None = None
    radius_interval: tuple[float, float] = (np.nan, np.nan)
    prediction_rms_ms: float = np.nan
    baseline_rms_ms: float = np.nan
    whiteness_p: float = np.nan
    process_noise_ms: float = np.nan
    measurement_noise_ms: float = np.nan


def ljung_box_p(residuals: Floats, fitted_terms: int) -> float:
    count = residuals.size
    lags = np.arange(1, max(min(10, count // 5), fitted_terms + 1) + 1)
    centred = residuals - residuals.mean()
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    return float(chdtrc(lags.size - fitted_terms, count * (count + 2) * np.sum(correlations**2 / (count - lags))))


def _whiteness_p(model: NoisyModel, posterior: Posterior) -> float:
    return ljung_box_p(model.fit(posterior.mode).whitened[model.series.age >= model.order], model.order)


def identifiable_order(series: Series, settings: StabilitySettings) -> int:
    """The highest order that leaves enough beats with all their lags; 0 if none does."""
    orders = range(1, settings.calibrated_max_order + 1)
    return sum(int(np.sum(series.age >= order) >= order * settings.beats_per_order) for order in orders)


def _best_model(series: Series, settings: StabilitySettings, rng: np.random.Generator) -> tuple[NoisyModel, Posterior]:
    """Raise the order while that makes the series more probable, or while the residuals are not white."""
    armax = settings.model == "armax"
    model = NoisyModel(series, 1, armax)
    posterior = sample_posterior(model.log_likelihood, model.size, rng)
    for order in range(2, identifiable_order(series, settings) + 1):
        if order > model.order + 1 and _whiteness_p(model, posterior) >= WHITENESS_LEVEL:
            break
        bar = posterior.log_evidence + _ORDER_PENALTY
        candidate = NoisyModel(series, order, armax)
        its_posterior = sample_posterior(candidate.log_likelihood, candidate.size, rng, bar)
        if its_posterior.log_evidence > bar:
            model, posterior = candidate, its_posterior
    return model, posterior


def _held_out_errors(model: NoisyModel, rng: np.random.Generator) -> tuple[float, float]:
    series = model.series
    split = round(_LEARNING_SHARE * series.age.size)
    tested = (np.arange(series.age.size) >= split) & (series.age >= model.order)
    if not tested.any() or not np.ptp(series.output[:split]):
        return np.nan, np.nan
    early = replace(series, output=series.output[:split], input_=series.input_[:split], age=series.age[:split])
    mode = sample_posterior(NoisyModel(early, model.order, model.armax).log_likelihood, model.size, rng).mode
    errors = model.fit(mode, split).errors[tested], series.output[tested] - early.output.mean()
    return series.sd_ms * float(np.sqrt(np.mean(errors[0] ** 2))), series.sd_ms * float(
        np.sqrt(np.mean(errors[1] ** 2))
    )


def calibrated_verdict(series: Series, settings: StabilitySettings, rng: np.random.Generator) -> CalibratedVerdict:
    if not identifiable_order(series, settings):
        have = int(np.sum(series.age > 0))
        return CalibratedVerdict(
            "inconclusive", f"too few successive beats: {have}, and {settings.beats_per_order} are needed"
        )
    if not series.sd_ms:
        return CalibratedVerdict("inconclusive", "the interval does not vary")
    model, posterior = _best_model(series, settings, rng)
    if posterior.effective_draws < _FEWEST_EFFECTIVE_DRAWS:
        return CalibratedVerdict("inconclusive", "the estimate of the poles did not converge", order=model.order)

    poles = model.poles(posterior.draws)
    dominant = poles[np.arange(len(poles)), np.abs(poles).argmax(axis=1)]
    tail = (1 - settings.confidence) / 2
    low, middle, high = np.quantile(
        np.abs(dominant), [tail, 0.5, 1 - tail], weights=posterior.weights, method="inverted_cdf"
    )
    angle = np.quantile(np.abs(np.angle(dominant)), 0.5, weights=posterior.weights, method="inverted_cdf")
    probability = min(float(posterior.weights[np.abs(dominant) > 1].sum()), 1.0)
    verdict: Verdict = (
        "stable"
        if probability < settings.stable_below
        else "unstable"
        if probability > settings.unstable_above
        else "inconclusive"
    )
    fit = model.fit(posterior.mode)
    return CalibratedVerdict(
        verdict,
        "the dominant pole may lie on either side of the unit circle" if verdict == "inconclusive" else "",
        probability,
        model.order,
        complex(np.round(middle * np.exp(1j * angle), 12)),
        (float(low), float(high)),
        *_held_out_errors(model, rng),
        _whiteness_p(model, posterior),
        series.sd_ms * fit.process_sd,
        series.sd_ms * fit.measurement_sd,
    )
