"""A stability verdict that allows for measurement noise and for how little one segment can tell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from ecgpipe.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.importance import Posterior, sample_posterior
from ecgpipe.stability.noisy_model import Fit, NoisyModel, Series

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


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model and the posterior of its parameters."""

    model: NoisyModel
    posterior: Posterior

    @classmethod
    def of(cls, model: NoisyModel, rng: np.random.Generator, worth_it_above: float = -np.inf) -> "Estimate":
        return cls(model, sample_posterior(model.log_likelihood, model.size, rng, worth_it_above))

    @cached_property
    def fit(self) -> Fit:
        return self.model.fit(self.posterior.mode)

    @property
    def whiteness_p(self) -> float:
        return ljung_box_p(self.fit.whitened[self.model.series.age >= self.model.order], self.model.order)


def identifiable_order(series: Series, settings: StabilitySettings) -> int:
    """The highest order that leaves enough beats with all their lags; 0 if none does."""
    orders = range(1, settings.calibrated_max_order + 1)
    return sum(int(np.sum(series.age >= order) >= order * settings.beats_per_order) for order in orders)


def _best_estimate(first_order: Estimate, settings: StabilitySettings, rng: np.random.Generator) -> Estimate:
    """Raise the order while that makes the series more probable, or while the residuals are not white."""
    series, armax = first_order.model.series, settings.model == "armax"
    best = Estimate.of(NoisyModel(series, 1, armax), rng) if armax else first_order
    for order in range(2, identifiable_order(series, settings) + 1):
        if order > best.model.order + 1 and best.whiteness_p >= WHITENESS_LEVEL:
            break
        bar = best.posterior.log_evidence + _ORDER_PENALTY
        candidate = Estimate.of(NoisyModel(series, order, armax), rng, bar)
        if candidate.posterior.log_evidence > bar:
            best = candidate
    return best


def _held_out_errors(model: NoisyModel, rng: np.random.Generator) -> tuple[float, float]:
    series = model.series
    split = round(_LEARNING_SHARE * series.age.size)
    tested = (np.arange(series.age.size) >= split) & (series.age >= model.order)
    if not tested.any() or not np.ptp(series.output[:split]):
        return np.nan, np.nan
    early = replace(series, output=series.output[:split], input_=series.input_[:split], age=series.age[:split])
    # Only the most probable draw is wanted, and a rough posterior has that.
    mode = Estimate.of(NoisyModel(early, model.order, model.armax), rng, np.inf).posterior.mode
    errors = model.fit(mode, split).errors[tested], series.output[tested] - early.output.mean()
    model_rms, baseline_rms = series.sd_ms * np.sqrt(np.mean(np.square(errors), axis=1))
    return float(model_rms), float(baseline_rms)


def first_order_estimate(series: Series, settings: StabilitySettings, rng: np.random.Generator) -> Estimate | None:
    """That of the ARX model with measurement noise; None for a series that is too short or too flat to fit."""
    if not series.sd_ms or not identifiable_order(series, settings):
        return None
    return Estimate.of(NoisyModel(series, 1, armax=False), rng)


def calibrated_verdict(
    series: Series, first_order: Estimate | None, settings: StabilitySettings, rng: np.random.Generator
) -> CalibratedVerdict:
    if not identifiable_order(series, settings):
        have = int(np.sum(series.age > 0))
        return CalibratedVerdict(
            "inconclusive", f"too few successive beats: {have}, and {settings.beats_per_order} are needed"
        )
    if first_order is None:
        return CalibratedVerdict("inconclusive", "the interval does not vary")
    best = _best_estimate(first_order, settings, rng)
    model, posterior = best.model, best.posterior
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
    return CalibratedVerdict(
        verdict,
        "the dominant pole may lie on either side of the unit circle" if verdict == "inconclusive" else "",
        probability,
        model.order,
        complex(np.round(middle * np.exp(1j * angle), 12)),
        (float(low), float(high)),
        *_held_out_errors(model, rng),
        best.whiteness_p,
        series.sd_ms * best.fit.process_sd,
        series.sd_ms * best.fit.measurement_sd,
    )
