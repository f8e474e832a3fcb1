"""The posterior of one block's model, over its orders."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import complete_rows, regressors
from ecgpipe.stability.importance import normalised, resampled
from ecgpipe.stability.noisy_model import NoisyModel, RepeatedPoleModel
from ecgpipe.stability.one_order import OrderEstimate, estimate_order, log_prior_of
from ecgpipe.stability.search import Found
from ecgpipe.stability.terms import Term

WHITENESS_LEVEL = 0.01
# A model whose log probability is this far under the best one's is sampled no further.
_CLEARLY_BEHIND = 0.3
# A double and then a triple pole are tried where the model before them is no further behind the first order than this.
_STILL_PLAUSIBLE = {2: 3.2, 3: 1.0}
# And only where they could matter: where the response is surely slower than this first-order pole.
_SLOW_POLE, _SURE = 0.35, 0.95
# A series that explodes pins its pole so sharply that sampling takes long, and no higher order will change its verdict.
_BEYOND_DOUBT, _ROUNDS_OF_AN_EXPLOSION = 0.999, 5
# Forms less probable than this at the first order are not tried at higher ones. Growth matters at far lower odds.
_UNLIKELY_FORM, _UNLIKELY_GROWTH = 0.05, 0.005
# The spread of first guesses, in prior SDs: about a lower order's draws, about least squares, and of what is unknown.
_NEAR_LOWER_ORDER, _NEAR_LEAST_SQUARES, _UNKNOWN = 0.2, 0.12, 0.6
_GUESSES = 60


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
    """Each model that was tried: the orders from 1 up, then those with a repeated pole."""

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
    worth_it_above = estimate.best.log_probability - log_prior_of(model) - _CLEARLY_BEHIND
    return Estimate((*estimate.orders, estimate_order(model, rng, worth_it_above, guesses)))


def estimate_block(found: Found, settings: StabilitySettings, rng: np.random.Generator) -> Estimate:
    """Go one order past the best, or two if the best leaves a pattern in its errors. Then try repeated poles."""
    armax = settings.model == "armax"
    highest = min(settings.calibrated_max_order, found.block.beats.size // settings.beats_per_order)
    first = estimate_order(NoisyModel(found, 1, armax), rng, -np.inf, ())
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
    for order in range(2, min(highest, max(_STILL_PLAUSIBLE)) + 1):
        if estimate.best.model.order == 1 and first.log_probability - leading > _STILL_PLAUSIBLE[order]:
            break
        estimate = _with_model(estimate, RepeatedPoleModel(found, order, armax), (), rng)
        leading = estimate.orders[-1].log_probability
    return estimate
