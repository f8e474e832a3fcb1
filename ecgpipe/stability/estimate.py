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

# Under this p-value, a model is said to leave a pattern in its errors. It is the customary strict level.
WHITENESS_LEVEL = 0.01

# The rest save time. They were chosen by judgement, and checked on the simulations of docs/stability.md.
# A model whose log probability is this far under the best one's is sampled no further.
_CLEARLY_BEHIND = 0.3
# A double and then a triple pole are tried where the model before them is no further behind the first order than this.
_STILL_PLAUSIBLE = {2: 3.2, 3: 1.0}
# And only where they could matter: where, with this probability, the response is slower than this first-order pole.
_SURELY = 0.95
_SLOW_POLE = 0.35
# And not where instability is more probable than this.
_PROBABLY_UNSTABLE = 0.5
# A series explodes if instability is this probable and its pole is so sharp that sampling took more rounds than this.
# No higher order would change its verdict.
_BEYOND_DOUBT = 0.999
_ROUNDS_OF_AN_EXPLOSION = 5
# Forms less probable than this at the first order are not tried at higher ones. Growth matters at far lower odds.
_UNLIKELY_FORM = 0.05
_UNLIKELY_GROWTH = 0.005
# How many first guesses of each kind there are.
_GUESSES = 60
# Their spread in prior SDs: about a lower order's draws, about least squares, and in a parameter that is new.
_NEAR_LOWER_ORDER = 0.2
_NEAR_LEAST_SQUARES = 0.12
_NEW_PARAMETER = 0.6


def _guesses(model: NoisyModel, lower: OrderEstimate, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Near the order below, and near least squares, which finds a resonance that the order below cannot show."""
    known = lower.posterior.draws[resampled(lower.posterior.weights, _GUESSES, rng)]
    # The new order adds one parameter after those of the poles, and in ARMAX one after those of the noise.
    is_new = np.zeros(model.size, bool)
    is_new[lower.model.order] = True
    if model.armax:
        is_new[-1] = True
    from_lower = np.where(is_new, _NEW_PARAMETER, _NEAR_LOWER_ORDER) * rng.standard_normal((_GUESSES, model.size))
    from_lower[:, ~is_new] += known

    block, order = model.block, model.order
    output_ms = block.output_ms - block.mean_ms
    rows = complete_rows(output_ms, block.drive, order, 0)
    if rows.size <= 2 * order + 1:
        return (from_lower,)
    design = np.column_stack([regressors(output_ms, block.drive, rows, order, 0), np.ones(rows.size)])
    feedback = np.linalg.lstsq(design, output_ms[rows])[0][:order]
    from_least_squares = rng.standard_normal((_GUESSES, model.size))
    from_least_squares[:, :order] *= _NEAR_LEAST_SQUARES
    from_least_squares[:, :order] += model.draws_for(feedback[None])
    return from_lower, from_least_squares


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each model that was tried: the orders from 1 up, then those with a repeated pole."""

    orders: tuple[OrderEstimate, ...]

    @cached_property
    def probabilities(self) -> Floats:
        return normalised(np.array([each.log_probability for each in self.orders]))

    @cached_property
    def best(self) -> OrderEstimate:
        return self.orders[int(self.probabilities.argmax())]

    @property
    def probability_unstable(self) -> float:
        return min(float(self.probabilities @ [each.probability_unstable for each in self.orders]), 1.0)


def _without_unlikely_forms(first: OrderEstimate) -> Found:
    """What the first order has no use for, a higher one does not need either. A term's absence is always kept."""
    model = first.model
    terms = []
    weights = first.joint_weights.sum(axis=0)
    for term, forms in zip(model.found.terms, model.forms(np.arange(weights.size)), strict=False):
        least = _UNLIKELY_GROWTH if term.kind == "growth" else _UNLIKELY_FORM
        kept = np.bincount(forms, weights) > least
        kept[0] = True
        if kept[1:].any():
            used = term.sds_ms[kept].any(axis=0)
            terms.append(Term(term.kind, term.columns[:, used], term.sds_ms[kept][:, used], term.log_priors[kept]))
    return replace(model.found, terms=tuple(terms))


def _with_model(
    estimate: Estimate, model: NoisyModel, guesses: tuple[Floats, ...], rng: np.random.Generator
) -> Estimate:
    """The estimate with one more model."""
    worth_it_above = estimate.best.log_probability - log_prior_of(model) - _CLEARLY_BEHIND
    return Estimate((*estimate.orders, estimate_order(model, rng, worth_it_above, guesses)))


def _is_worth_trying(order: int, estimate: Estimate) -> bool:
    """Go one order past the best, or two if the best leaves a pattern in its errors."""
    past_the_best = order - estimate.best.model.order
    if past_the_best > 2 or (past_the_best == 2 and estimate.best.whiteness_p >= WHITENESS_LEVEL):
        return False
    explodes = estimate.probability_unstable > _BEYOND_DOUBT and len(estimate.best.rounds) > _ROUNDS_OF_AN_EXPLOSION
    return not explodes


def _with_repeated_poles(estimate: Estimate, found: Found, highest: int, rng: np.random.Generator) -> Estimate:
    """The estimate with the models of a double and a triple pole, as far as those could matter."""
    first, *higher = estimate.orders
    surely_slow = first.posterior.weights[first.poles.real > _SLOW_POLE].sum() > _SURELY
    if not higher or not surely_slow or estimate.probability_unstable > _PROBABLY_UNSTABLE:
        return estimate
    rival = max(each.log_probability for each in higher)
    for order, most_behind in _STILL_PLAUSIBLE.items():
        if order > highest or (estimate.best.model.order == 1 and first.log_probability - rival > most_behind):
            break
        estimate = _with_model(estimate, RepeatedPoleModel(found, order, first.model.armax), (), rng)
        rival = estimate.orders[-1].log_probability
    return estimate


def estimate_block(found: Found, settings: StabilitySettings, rng: np.random.Generator) -> Estimate:
    """Sample the first order, then each higher one that is worth trying, and then repeated poles."""
    armax = settings.model == "armax"
    highest = min(settings.calibrated_max_order, found.block.beats.size // settings.beats_per_order)
    first = estimate_order(NoisyModel(found, 1, armax), rng, worth_it_above=-np.inf, guesses=())
    estimate = Estimate((first,))
    found = _without_unlikely_forms(first)
    for order in range(2, highest + 1):
        if not _is_worth_trying(order, estimate):
            break
        model = NoisyModel(found, order, armax)
        estimate = _with_model(estimate, model, _guesses(model, estimate.orders[-1], rng), rng)
    return _with_repeated_poles(estimate, found, highest, rng)
