"""A stability verdict that allows for measurement noise and for how little one segment can tell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.importance import Posterior, sample_posterior
from ecgpipe.stability.noisy_model import LARGEST_POLE, Fit, NoisyModel, Series

Verdict = Literal["stable", "unstable", "inconclusive"]

WHITENESS_LEVEL = 0.01
# A higher order must be this much more probable (as a log) than the best so far.
_ORDER_PENALTY = 1.5
_LEARNING_SHARE = 2 / 3
_FEWEST_EFFECTIVE_DRAWS = 25
_SHORTEST_GROWING_RUN = 8
# In SDs of the rest of the run: the least for a pole barely outside the circle, and the most for any.
_GROWTH_NEEDED = (1.0, 4.0)


@dataclass(frozen=True)
class CalibratedVerdict:
    """What one segment shows about its dominant pole. Figures that could not be had are NaN or None.

    Attributes:
        reason: Why the verdict is inconclusive or the pole is not known; otherwise empty.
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
    def of(
        cls, model: NoisyModel, rng: np.random.Generator, worth_it_above: float = -np.inf, start: Floats | None = None
    ) -> "Estimate":
        return cls(model, sample_posterior(model.log_likelihood, model.size, rng, worth_it_above, start))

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
        model = NoisyModel(series, order, armax)
        known = best.posterior.draws[rng.choice(len(best.posterior.draws), 200, p=best.posterior.weights)]
        candidate = Estimate.of(model, rng, bar, model.draws_from_lower_order(known, best.model.order, rng))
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


def _growth_shown(series: Series, pole: complex) -> float:
    """How far the pole's own motion stands out from the rest of a run by its end, in the run where it does most."""
    shown = 0.0
    for run in np.split(series.output, np.flatnonzero(series.age == 0)[1:]):
        if run.size >= _SHORTEST_GROWING_RUN and abs(pole) > 1:
            motion = (1 / pole) ** np.arange(run.size)[::-1]
            columns = np.column_stack([np.ones(run.size), motion.real, motion.imag])
            shares = np.linalg.lstsq(columns, run, rcond=1e-6)[0]
            reached = np.abs(columns[-_SHORTEST_GROWING_RUN:, 1:] @ shares[1:]).max()
            shown = max(shown, reached / max((run - columns @ shares).std(), 1e-12))
    return shown


def _decision(
    series: Series, probability: float, pole: complex, least_radius: float, settings: StabilitySettings
) -> tuple[Verdict, str]:
    if probability < settings.stable_below:
        return "stable", ""
    if probability <= settings.unstable_above:
        return "inconclusive", "the dominant pole may lie on either side of the unit circle"
    # A pole outside the circle can also stand for dependence on later cycles, and then nothing grows.
    needed = np.clip(least_radius ** (min(series.age.max(), 1000) / 2), *_GROWTH_NEEDED)
    if _growth_shown(series, pole) < needed:
        return "inconclusive", "the model's pole is outside the unit circle, but the series shows no such growth"
    beyond = least_radius > 0.995 * LARGEST_POLE
    return "unstable", f"the pole may lie beyond {LARGEST_POLE:g}, the largest that is considered" * beyond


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
    poles = model.poles(posterior.draws)
    dominant = poles[np.arange(len(poles)), np.abs(poles).argmax(axis=1)]
    tail = (1 - settings.confidence) / 2
    low, middle, high = np.quantile(
        np.abs(dominant), [tail, 0.5, 1 - tail], weights=posterior.weights, method="inverted_cdf"
    )
    angle = np.quantile(np.abs(np.angle(dominant)), 0.5, weights=posterior.weights, method="inverted_cdf")
    probability = min(float(posterior.weights[np.abs(dominant) > 1].sum()), 1.0)
    pole = complex(np.round(middle * np.exp(1j * angle), 12))
    if posterior.effective_draws < _FEWEST_EFFECTIVE_DRAWS:
        # A series that explodes pins its pole too sharply to sample, and leaves no doubt.
        if _growth_shown(series, pole) > _GROWTH_NEEDED[1]:
            return CalibratedVerdict("unstable", "it grows too fast to estimate the pole", order=model.order)
        return CalibratedVerdict("inconclusive", "the estimate of the poles did not converge", order=model.order)
    return CalibratedVerdict(
        *_decision(series, probability, pole, float(low), settings),
        probability,
        model.order,
        pole,
        (float(low), float(high)),
        *_held_out_errors(model, rng),
        best.whiteness_p,
        series.sd_ms * best.fit.process_sd,
        series.sd_ms * best.fit.measurement_sd,
    )
