"""Whole systems drawn from a block's posterior, in milliseconds. Every figure and interval is read from these."""

from dataclasses import dataclass, fields

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.stability.estimate import Estimate
from ecgpipe.stability.importance import flattened, resampled
from ecgpipe.stability.noisy_model import NoisyModel
from ecgpipe.stability.one_order import OrderEstimate
from ecgpipe.stability.terms import KINDS, Kind

# The orders share this many draws by their probability. Chosen by judgement, to trade precision for time.
_DRAWS = 160
# An improbable order still gets this many draws, since the pole's interval may rest on them.
_FEWEST_OF_AN_ORDER = 40
# A model less probable than this gets no draws. The rest have their say in the radius's interval; the level was set
# so that it covers second and third orders in simulation.
_NEGLIGIBLE_ORDER = 0.007
# These keep the log of a weight finite, and the regression solvable where two columns coincide.
_LEAST_WEIGHT = 1e-300
_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Draws:
    """The first axis of each array runs over the draws.

    Attributes:
        weights: They sum to 1.
        model: Numbers the models that the draws come from.
        pole: The pole of largest magnitude, or that of the growth term.
        feedback, gains: The coefficients a_i, and b_i in ms per ms; zero beyond the draw's order.
        level_ms: Where the output settles at the block's mean cycle, with the mean of the added terms.
        process_ms: How the process noise enters this beat and the next ones; its SD comes first.
        measurement_ms: The SD of the measurement noise; 0 for ARMAX, which does not set it apart.
    """

    weights: Floats
    model: Ints
    pole: np.ndarray
    feedback: Floats
    gains: Floats
    level_ms: Floats
    process_ms: Floats
    measurement_ms: Floats

    @property
    def stable(self) -> Bools:
        return np.abs(self.pole) < 1

    def taken(self, rows: Bools | Ints) -> "Draws":
        return Draws(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Draws"]) -> "Draws":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class Added:
    """What one kind of term adds: how probably it is there, and its mean course over the measured beats if it is."""

    probability: float
    course_ms: Floats

    @property
    def expected_ms(self) -> Floats:
        """Its course, weighted by its probability."""
        return self.probability * self.course_ms


def _padded(values: Floats, width: int) -> Floats:
    """The rows, filled up with zeros."""
    padded = np.zeros((len(values), width))
    padded[:, : values.shape[1]] = values
    return padded


def _regressions(
    gram: Floats, variances: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """For each draw: the coefficients' means, a draw of them, and a draw of the noise's SD."""
    precision = gram[:, :-1, :-1].copy()
    diagonal = np.einsum("dii->di", precision)
    diagonal += 1 / variances
    # In units of each column's size, so that the flat and the absent ones do not spoil the conditioning.
    scales = 1 / np.sqrt(diagonal)
    precision *= scales[:, None] * scales[:, :, None]
    diagonal += _RIDGE
    overlaps = gram[:, :-1, -1] * scales
    # Noise whose covariance is the precision, once solved for, has the coefficients' covariance.
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*overlaps.shape, 1))
    solved = np.linalg.solve(precision, np.concatenate([overlaps[:, :, None], noise], axis=2))
    means, deviations = solved[:, :, 0], solved[:, :, 1]
    misfit = np.abs(gram[:, -1, -1] - np.vecdot(means, overlaps))
    noise_ms = np.sqrt(misfit / rng.chisquare(count - 1, len(gram)))
    return means * scales, (means + noise_ms[:, None] * deviations) * scales, noise_ms


def _chosen(estimate: OrderEstimate, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Pairs of one of the posterior's draws and a combination of forms, in proportion to their probability."""
    # A model that was given up early rests on a few draws, which would understate its spread. So they are evened out.
    weights = estimate.posterior.weights + _LEAST_WEIGHT
    joint_weights = estimate.joint_weights * (flattened(np.log(weights)) / weights)[:, None]
    return np.divmod(resampled(joint_weights.ravel(), count, rng), joint_weights.shape[1])


def _with_widest_gains(model: NoisyModel, combinations: Ints) -> Floats:
    """The prior variances, with the widest for each gain that acts. A narrow one would pull the gains toward 0."""
    variances, response = model.prior_variances(combinations), model.parts[-1]
    of_gains = variances[:, response.columns]
    smallest_that_acts = response.variances[0, 0]
    of_gains[of_gains >= smallest_that_acts] = response.variances.max()
    return variances


def _of_one_order(
    estimate: OrderEstimate, number: int, probability: float, width: int, rng: np.random.Generator
) -> tuple[Draws, dict[Kind, Added]]:
    """One model's share of the draws, and its share of the probability and the course of each term that it has.

    `number` and `probability` are the model's. `width` is the highest order of any model.
    """
    model, block, found = estimate.model, estimate.model.block, estimate.model.found
    count = max(round(probability * _DRAWS), _FEWEST_OF_AN_ORDER)
    rows, combinations = _chosen(estimate, count, rng)
    variances = _with_widest_gains(model, combinations)
    means, coefficients, noise_ms = _regressions(estimate.gram[rows], variances, block.beats.size, rng)
    gains: Floats = np.zeros((count, model.order))
    if block.cycle_sd_ms:
        gains = coefficients[:, : model.order] / block.cycle_sd_ms

    systems = model.systems(estimate.posterior.draws[rows])
    own_pole = estimate.poles[rows]
    growth_pole = rng.choice(found.growth_poles, count, p=found.growth_weights)
    grows_beside_response = model.holds("growth", combinations) & (np.abs(own_pole) < 1)
    draws = Draws(
        weights=np.full(count, probability / count),
        model=np.full(count, number),
        pole=np.where(grows_beside_response, growth_pole, own_pole),
        feedback=_padded(systems.feedback.T, width),
        gains=_padded(gains, width),
        level_ms=block.mean_ms + coefficients[:, model.order :] @ model.columns[:, :-1].mean(axis=0),
        process_ms=_padded(noise_ms[:, None] * systems.process.T, width + 1),
        measurement_ms=noise_ms * np.sqrt(systems.measurement_variance),
    )

    mean_coefficients = means.mean(axis=0)
    added: dict[Kind, Added] = {}
    for term, part in zip(found.terms, model.parts[:-1], strict=True):
        course_ms = probability * (term.columns @ mean_coefficients[part.columns])
        if term.kind in added:
            course_ms += added[term.kind].course_ms
        share_held = np.count_nonzero(model.holds(term.kind, combinations)) / count
        added[term.kind] = Added(probability * share_held, course_ms)
    return draws, added


def _over_orders(shares: list[Added], beats: int) -> Added:
    """One kind of term, from each model's share of it."""
    probability = float(sum(share.probability for share in shares))
    course_ms = sum((share.course_ms for share in shares), np.zeros(beats))
    return Added(probability, course_ms / probability if probability else course_ms)


def draw_systems(estimate: Estimate, rng: np.random.Generator) -> tuple[Draws, dict[Kind, Added]]:
    """Systems drawn from all of a block's models, and what each kind of term adds to the block."""
    probabilities = np.where(estimate.probabilities < _NEGLIGIBLE_ORDER, 0, estimate.probabilities)
    probabilities /= probabilities.sum()
    width = max(each.model.order for each in estimate.orders)
    draws_by_model, added_by_model = [], []
    for number in np.flatnonzero(probabilities).tolist():
        draws, added = _of_one_order(estimate.orders[number], number, probabilities[number], width, rng)
        draws_by_model.append(draws)
        added_by_model.append(added)
    beats = estimate.best.model.block.beats.size
    all_added = {kind: _over_orders([each[kind] for each in added_by_model if kind in each], beats) for kind in KINDS}
    return Draws.joined(draws_by_model), all_added
