"""Whole systems drawn from a block's posterior, in milliseconds. Every figure and interval is read from these."""

from dataclasses import dataclass, fields

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.stability.estimate import Estimate
from ecgpipe.stability.importance import flattened, resampled
from ecgpipe.stability.one_order import OrderEstimate
from ecgpipe.stability.terms import KINDS, Kind

_DRAWS = 160
# An improbable order still gets this many draws, since the pole's interval may rest on them.
_FEWEST_OF_AN_ORDER = 40
# A model less probable than this gets no draws. The rest have their say in the radius's interval; the level was set
# so that it covers second and third orders in simulation.
_NEGLIGIBLE_ORDER = 0.007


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


@dataclass(frozen=True, eq=False)
class Added:
    """What one kind of term adds: how probably it is there, and its mean course over the measured beats if it is."""

    probability: float
    course_ms: Floats


def _padded(values: Floats, width: int) -> Floats:
    padded = np.zeros((len(values), width))
    padded[:, : values.shape[1]] = values
    return padded


def _regressions(
    gram: Floats, variances: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """For each draw: the coefficients' means, a draw of them, and a draw of the noise's SD."""
    # In units of each column's size, so that the flat and the absent ones do not spoil the conditioning.
    precision = gram[:, :-1, :-1] + np.eye(variances.shape[1]) / variances[:, None]
    scales = 1 / np.sqrt(np.diagonal(precision, axis1=1, axis2=2))
    precision = precision * scales[:, None] * scales[:, :, None] + 1e-12 * np.eye(variances.shape[1])
    overlaps = gram[:, :-1, -1] * scales
    shaken = (np.linalg.cholesky(precision) @ rng.standard_normal((*overlaps.shape, 1)))[:, :, 0]
    means, spread = np.linalg.solve(precision, np.stack([overlaps, shaken], axis=2)).transpose(2, 0, 1)
    misfit = np.abs(gram[:, -1, -1] - np.sum(means * overlaps, axis=1))
    noise_ms = np.sqrt(misfit / rng.chisquare(count - 1, len(gram)))
    return means * scales, (means + noise_ms[:, None] * spread) * scales, noise_ms


def _of_one_order(
    estimate: OrderEstimate, number: int, probability: float, width: int, rng: np.random.Generator
) -> tuple[Draws, dict[Kind, Added]]:
    """Its share of the draws, and of each term's probability and course."""
    model, block, found = estimate.model, estimate.model.block, estimate.model.found
    count = max(round(probability * _DRAWS), _FEWEST_OF_AN_ORDER)
    # A model that was given up early rests on a few draws, which would understate its spread.
    weights = estimate.posterior.weights + 1e-300
    joint_weights = estimate.joint_weights * (flattened(np.log(weights)) / weights)[:, None]
    rows, combinations = np.divmod(resampled(joint_weights.ravel(), count, rng), joint_weights.shape[1])
    variances, response = model.prior_variances(combinations), model.parts[-1]
    # The gains take their widest prior here. A narrow one would pull them toward 0, and more so under noise.
    acting = variances[:, response.columns] >= response.variances[0, 0]
    variances[:, response.columns][acting] = response.variances.max()
    means, coefficients, noise_ms = _regressions(estimate.gram[rows], variances, block.beats.size, rng)

    systems = model.systems(estimate.posterior.draws[rows])
    pole = estimate.poles[rows]
    growth_pole = rng.choice(found.growth_poles, count, p=found.growth_weights)
    draws = Draws(
        weights=np.full(count, probability / count),
        model=np.full(count, number),
        pole=np.where(model.holds("growth", combinations) & (np.abs(pole) < 1), growth_pole, pole),
        feedback=_padded(systems.feedback.T, width),
        gains=_padded(coefficients[:, response.columns] / (block.cycle_sd_ms or np.inf), width),
        level_ms=block.mean_ms + coefficients[:, model.order :] @ model.columns[:, :-1].mean(axis=0),
        process_ms=_padded(noise_ms[:, None] * systems.process.T, width + 1),
        measurement_ms=noise_ms * np.sqrt(systems.measurement_variance),
    )
    courses_ms = {kind: np.zeros(block.beats.size) for kind in KINDS}
    for term, part in zip(found.terms, model.parts, strict=False):
        courses_ms[term.kind] += probability * term.columns @ means[:, part.columns].mean(axis=0)
    return draws, {
        kind: Added(probability * model.holds(kind, combinations).mean(), courses_ms[kind]) for kind in KINDS
    }


def draw_systems(estimate: Estimate, rng: np.random.Generator) -> tuple[Draws, dict[Kind, Added]]:
    probabilities = np.where(estimate.probabilities < _NEGLIGIBLE_ORDER, 0, estimate.probabilities)
    shares = [
        _of_one_order(each, number, probability, max(other.model.order for other in estimate.orders), rng)
        for number, (each, probability) in enumerate(
            zip(estimate.orders, probabilities / probabilities.sum(), strict=True)
        )
        if probability
    ]
    draws = Draws(*(np.concatenate([getattr(each, field.name) for each, _ in shares]) for field in fields(Draws)))
    added = {}
    for kind in KINDS:
        probability = float(sum(terms[kind].probability for _, terms in shares))
        course_ms = np.sum([terms[kind].course_ms for _, terms in shares], axis=0)
        added[kind] = Added(probability, course_ms / (probability or 1))
    return draws, added
