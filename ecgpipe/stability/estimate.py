"""The posterior of one block's model, over its orders."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import complete_rows, regressors
from ecgpipe.stability.growth import OWN_POLE, grown_ms, log_weight_of_growth
from ecgpipe.stability.importance import DRAWS, Posterior, log_sum_exp, normalised, sample_posterior
from ecgpipe.stability.noisy_model import Evaluated, NoisyModel, RepeatedPoleModel
from ecgpipe.stability.search import Found
from ecgpipe.stability.terms import Term

WHITENESS_LEVEL = 0.01
# Each order is this much less probable beforehand than the one below it, as a log.
_ORDER_PENALTY = 0.7
_REPEATED_POLE_PENALTY = 1.5
# A model whose log probability is this far under the best one's is sampled no further.
_CLEARLY_BEHIND = 0.3
# Repeated poles are tried where the order below them is no further behind than this, and where they could matter:
# where the response is surely slower than this first-order pole.
_STILL_PLAUSIBLE = 2.3
_SLOW_POLE, _SURE = 0.35, 0.95
_MOST_REPEATS = 3
# A series that explodes pins its pole so sharply that sampling takes long, and no higher order will change its verdict.
_BEYOND_DOUBT, _ROUNDS_OF_AN_EXPLOSION = 0.999, 5
_UNLIKELY_FORM, _UNLIKELY_GROWTH = 0.05, 0.005
# A draw whose log likelihood is this far under the best has no weight to lose.
_NEGLIGIBLE = 10.0
_AS_GOOD_AS_FLAT = 1e7
_LEARNING_SHARE = 2 / 3
# The spread of first guesses, in prior SDs: about a lower order's draws, about least squares, and of what is unknown.
_NEAR_LOWER_ORDER, _NEAR_LEAST_SQUARES, _UNKNOWN = 0.2, 0.12, 0.6
_GUESSES = 60


def ljung_box_p(residuals: Floats, fitted_terms: int) -> float:
    count = residuals.size
    lags = np.arange(1, max(min(10, count // 5), fitted_terms + 1) + 1)
    centred = residuals - residuals.mean()
    if not centred.any():
        return 1.0
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    return float(chdtrc(lags.size - fitted_terms, count * (count + 2) * np.sum(correlations**2 / (count - lags))))


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices that occur in proportion to their weights, as evenly as `count` allows."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + rng.uniform()) / count * total[-1]).clip(max=weights.size - 1)


def _log_prior(model: NoisyModel) -> float:
    repeated = _REPEATED_POLE_PENALTY if isinstance(model, RepeatedPoleModel) else 0
    return -_ORDER_PENALTY * model.order - repeated


@dataclass(frozen=True, eq=False)
class OrderEstimate:
    """The model of one order and its posterior. `rounds` have a row for each of the posterior's draws."""

    model: NoisyModel
    posterior: Posterior
    rounds: tuple[Evaluated, ...]

    @cached_property
    def gram(self) -> Floats:
        return np.concatenate([each.gram for each in self.rounds])

    @cached_property
    def poles(self) -> np.ndarray:
        return np.concatenate([each.poles for each in self.rounds])

    @cached_property
    def _log_joint(self) -> Floats:
        return np.concatenate([each.log_joint for each in self.rounds])

    @property
    def log_probability(self) -> float:
        return self.posterior.log_evidence + _log_prior(self.model)

    @cached_property
    def joint_weights(self) -> Floats:
        """Draws × combinations of forms."""
        log_joint = self._log_joint
        return self.posterior.weights[:, None] * np.exp(log_joint - log_sum_exp(log_joint.T)[:, None])

    @cached_property
    def probability_unstable(self) -> float:
        """That a pole lies outside the unit circle, or that a term grows."""
        grows = self.model.holds("growth", np.arange(self.joint_weights.shape[1]))
        return float(self.joint_weights[~self.posterior.sides[:, None] | grows].sum())

    @cached_property
    def _best(self) -> tuple[int, Floats]:
        """The likeliest draw, and the prior variances of the likeliest combination of forms."""
        combination = self.joint_weights.sum(axis=0).argmax()
        draw = int(self._log_joint[:, combination].argmax())
        return draw, self.model.prior_variances(np.array([combination]))[0]

    def _one_step(self, draw: int) -> tuple[Floats, Floats]:
        """Errors in ms and in SDs, with the level, gains and terms fitted to the beats before each."""
        round_, row = divmod(draw, DRAWS)
        whitened, sds = self.rounds[round_].whitened[row], self.rounds[round_].sds[row]
        scaled = whitened[:, :-1] * np.sqrt(self._best[1].clip(max=_AS_GOOD_AS_FLAT))
        root = np.linalg.cholesky(np.eye(len(scaled)) + scaled @ scaled.T)
        standardised = solve_triangular(root, whitened[:, -1], lower=True, check_finite=False)
        return standardised * np.diagonal(root) * sds, standardised

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        return self._one_step(self._best[0])

    @property
    def predicted_ms(self) -> Floats:
        """Each beat of the block from those before it. NaN for the first and the missing ones."""
        block = self.model.block
        predicted_ms = block.output_ms.copy()
        predicted_ms[block.beats] -= self._errors[0]
        predicted_ms[block.beats[0]] = np.nan
        return predicted_ms

    @cached_property
    def whiteness_p(self) -> float:
        return ljung_box_p(self._errors[1][self.model.order :], self.model.order)

    def held_out_errors_ms(self) -> tuple[float, float]:
        """RMS errors on the last third: of the draw that best fits the first two thirds, and of their mean."""
        output_ms = self.model.block.centred_ms
        split = round(_LEARNING_SHARE * output_ms.size)
        # The last round's draws are spread widely enough about the posterior to hold the best of two thirds too.
        early = self.model.log_likelihood_of_first(split, self.rounds[-1], slice(0, DRAWS, 2), self._best[1])
        errors_ms = self._one_step((len(self.rounds) - 1) * DRAWS + 2 * int(early.argmax()))[0][split:]
        baseline_ms = output_ms[split:] - output_ms[:split].mean()
        return float(np.sqrt(np.mean(errors_ms**2))), float(np.sqrt(np.mean(baseline_ms**2)))


def _estimate(
    model: NoisyModel, rng: np.random.Generator, worth_it_above: float, guesses: tuple[Floats, ...]
) -> OrderEstimate:
    rounds: list[Evaluated] = []

    def log_likelihood(draws: Floats) -> tuple[Floats, Bools]:
        rounds.append(model.evaluate(draws))
        log_likelihoods, poles = log_sum_exp(rounds[-1].log_joint.T), rounds[-1].poles
        stable = np.abs(poles) < 1
        suspects = ~stable & (log_likelihoods > log_likelihoods.max() - _NEGLIGIBLE)
        if suspects.any():
            growths_ms = grown_ms(model.block, poles[suspects])
            log_likelihoods[suspects] += log_weight_of_growth(poles[suspects], growths_ms, *OWN_POLE)
        return log_likelihoods, stable

    posterior = sample_posterior(log_likelihood, model.size, rng, worth_it_above, guesses)
    return OrderEstimate(model, posterior, tuple(rounds))


def _guesses(model: NoisyModel, lower: OrderEstimate, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Near the order below, and near least squares, which finds a resonance that the order below cannot show."""
    known = lower.posterior.draws[resampled(lower.posterior.weights, _GUESSES, rng)]
    places = [lower.model.order, known.shape[1]] if model.armax else [lower.model.order]
    spreads = np.insert(np.full(known.shape[1], _NEAR_LOWER_ORDER), places, _UNKNOWN)
    from_lower = np.insert(known, places, 0, axis=1) + spreads * rng.standard_normal((_GUESSES, model.size))

    block, order = model.block, model.order
    output_ms = block.output_ms - block.mean_ms
    rows = complete_rows(output_ms, block.drive, order, 0)
    if rows.size <= 2 * order + 1:
        return (from_lower,)
    design = np.column_stack([regressors(output_ms, block.drive, rows, order, 0), np.ones(rows.size)])
    feedback = np.linalg.lstsq(design, output_ms[rows])[0][:order]
    from_least_squares = rng.standard_normal((_GUESSES, model.size))
    from_least_squares[:, :order] = (
        model.draws_for(feedback[None]) + _NEAR_LEAST_SQUARES * from_least_squares[:, :order]
    )
    return from_lower, from_least_squares


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each order that was tried, from 1 up."""

    orders: tuple[OrderEstimate, ...]

    @cached_property
    def probabilities(self) -> Floats:
        return normalised(np.array([each.log_probability for each in self.orders]))

    @property
    def best(self) -> OrderEstimate:
        return self.orders[int(self.probabilities.argmax())]

    @property
    def probability_unstable(self) -> float:
        return min(float(self.probabilities @ [each.probability_unstable for each in self.orders]), 1.0)


def _without_unlikely_forms(first: OrderEstimate) -> Found:
    """What the first order has no use for, a higher one does not need either. A term's absence is always kept."""
    model, terms = first.model, []
    weights = first.joint_weights.sum(axis=0)
    for term, forms in zip(model.found.terms, model.forms(np.arange(weights.size)), strict=False):
        kept = np.bincount(forms, weights) > (_UNLIKELY_GROWTH if term.kind == "growth" else _UNLIKELY_FORM)
        kept[0] = True
        if kept[1:].any():
            used = term.sds_ms[kept].any(axis=0)
            terms.append(Term(term.kind, term.columns[:, used], term.sds_ms[kept][:, used], term.log_priors[kept]))
    return replace(model.found, terms=tuple(terms))


def _with_model(
    estimate: Estimate, model: NoisyModel, guesses: tuple[Floats, ...], rng: np.random.Generator
) -> Estimate:
    worth_it_above = estimate.best.log_probability - _log_prior(model) - _CLEARLY_BEHIND
    return Estimate((*estimate.orders, _estimate(model, rng, worth_it_above, guesses)))


def estimate_block(found: Found, settings: StabilitySettings, rng: np.random.Generator) -> Estimate:
    """Go one order past the best, or two if the best leaves a pattern in its errors. Then try repeated poles."""
    armax = settings.model == "armax"
    highest = min(settings.calibrated_max_order, found.block.beats.size // settings.beats_per_order)
    first = _estimate(NoisyModel(found, 1, armax), rng, -np.inf, ())
    estimate, found = Estimate((first,)), _without_unlikely_forms(first)
    for order in range(2, highest + 1):
        past_the_best = order - estimate.best.model.order
        if past_the_best > 2 or (past_the_best == 2 and estimate.best.whiteness_p >= WHITENESS_LEVEL):
            break
        if estimate.probability_unstable > _BEYOND_DOUBT and len(estimate.best.rounds) > _ROUNDS_OF_AN_EXPLOSION:
            break
        model = NoisyModel(found, order, armax)
        estimate = _with_model(estimate, model, _guesses(model, estimate.orders[-1], rng), rng)

    surely_slow = first.posterior.weights[first.poles.real > _SLOW_POLE].sum() > _SURE
    if len(estimate.orders) == 1 or not surely_slow or estimate.probability_unstable > 0.5:
        return estimate
    leading = max(each.log_probability for each in estimate.orders[1:])
    for order in range(2, min(highest, _MOST_REPEATS) + 1):
        if estimate.best.model.order == 1 and first.log_probability - leading > _STILL_PLAUSIBLE:
            break
        estimate = _with_model(estimate, RepeatedPoleModel(found, order, armax), (), rng)
        leading = estimate.orders[-1].log_probability
    return estimate
