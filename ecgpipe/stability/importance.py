"""Adaptive importance sampling of a posterior whose prior is a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import lgamma

import numpy as np
from scipy.special import ndtri

from ecgpipe._helpers.arrays import Bools, Floats, Ints

# All were chosen by judgement, to trade precision for time. An ordinary minute takes about two rounds.
# The draws of each round.
DRAWS = 80
_MOST_ROUNDS = 16
# Sampling ends once the weighted draws are worth this many equal ones.
_ENOUGH_EFFECTIVE_DRAWS = 18
# A draw from an even lattice is worth this many random ones.
_WORTH_OF_AN_EVEN_DRAW = 1.5
# A proposal is fitted to at least this many draws. Until it is, the weights are raised to this power again and again.
_FEWEST_TO_FIT = 10
_FLATTENING_POWER = 0.7
_MOST_FLATTENINGS = 80
# A model is given up on no fewer draws than this, and only if its evidence is too low by this many standard errors.
_FEWEST_TO_GIVE_UP = 3
_EVIDENCE_ERRORS = 2.0
# The proposals' degrees of freedom. Their heavy tails keep the weights bounded.
_TAIL_FREEDOM = 5.0
# A side of the posterior whose best draw is within this log ratio of the other's gets draws of its own.
_WORTH_EXPLORING = 5.0

# Keeps a proposal's covariance invertible where its draws coincide.
_LEAST_VARIANCE = 1e-14
# A lattice point stays this far from 0 and 1, which would be infinite draws.
_LATTICE_MARGIN = 1e-9
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


def log_sum_exp(values: Floats) -> Floats:
    """log Σ exp(values) along the first axis. scipy's logsumexp takes seven times as long on arrays this small."""
    largest = values.max(axis=0)
    return largest + np.log(np.exp(values - largest).sum(axis=0))


def normalised(log_weights: Floats) -> Floats:
    """Weights that add up to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_draws(weights: Floats) -> float:
    """How many equally weighted draws these are worth."""
    return float(1 / (weights @ weights))


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices that occur in proportion to their weights, as evenly as `count` allows."""
    totals = weights.cumsum()
    evenly_spaced = (np.arange(count) + rng.random()) / count * totals[-1]
    return np.minimum(totals.searchsorted(evenly_spaced), weights.size - 1)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws in the order that they were made, their sides and weights, and the log marginal likelihood."""

    draws: Floats
    sides: Bools
    weights: Floats
    log_evidence: float


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A multivariate t distribution. `root` is the Cholesky factor of its scale matrix."""

    centre: Floats
    root: Floats

    @cached_property
    def _whitener(self) -> Floats:
        return np.linalg.inv(self.root).T

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        widths = np.sqrt(_TAIL_FREEDOM / rng.chisquare(_TAIL_FREEDOM, (count, 1)))
        return self.centre + widths * rng.standard_normal((count, self.centre.size)) @ self.root.T

    def density(self, draws: Floats) -> Floats:
        size, freedom = self.centre.size, _TAIL_FREEDOM
        whitened = (draws - self.centre) @ self._whitener
        log_constant = lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        at_centre = np.exp(log_constant) / self.root.diagonal().prod()
        return at_centre * (1 + np.vecdot(whitened, whitened) / freedom) ** (-(freedom + size) / 2)


def flattened(log_weights: Floats) -> Floats:
    """The weights, made more even while only a few draws hold them all."""
    for times in range(_MOST_FLATTENINGS):
        weights = normalised(_FLATTENING_POWER**times * log_weights)
        if effective_draws(weights) >= _FEWEST_TO_FIT:
            break
    return weights


def _fitted_proposal(draws: Floats, log_weights: Floats) -> _Proposal:
    # With flattened weights the proposal closes in step by step.
    weights = flattened(log_weights)
    centre = weights @ draws
    deviations = draws - centre
    covariance = (deviations.T * weights) @ deviations
    return _Proposal(centre, np.linalg.cholesky(covariance + _LEAST_VARIANCE * np.eye(centre.size)))


def _log_prior(draws: Floats) -> Floats:
    return -0.5 * np.vecdot(draws, draws) - draws.shape[1] / 2 * np.log(2 * np.pi)


def _even_prior_draws(count: int, size: int, rng: np.random.Generator) -> Floats:
    """A shifted lattice, which covers the prior more evenly than random draws, and its first dimension exactly so."""
    # Irrational strides never repeat.
    strides = np.concatenate([[1 / count], _GOLDEN_RATIO ** (1 / np.arange(1, size))])
    lattice = (np.arange(count)[:, None] * strides + rng.random(size)) % 1
    return ndtri(lattice.clip(_LATTICE_MARGIN, 1 - _LATTICE_MARGIN))


def _next_proposals(draws: Floats, sides: Bools, log_posterior: Floats, log_weights: Floats) -> list[_Proposal]:
    """One for each side that is worth exploring, or else one for all draws."""
    proposals = []
    for side in (sides, ~sides):
        if side.sum() > _FEWEST_TO_FIT and log_posterior[side].max() > log_posterior.max() - _WORTH_EXPLORING:
            proposals.append(_fitted_proposal(draws[side], log_weights[side]))
    if not proposals:
        proposals.append(_fitted_proposal(draws, log_weights))
    return proposals


def sample_posterior(
    log_likelihood: Callable[[Floats], tuple[Floats, Bools]],
    size: int,
    rng: np.random.Generator,
    worth_it_above: float = -np.inf,
    guesses: tuple[Floats, ...] = (),
) -> Posterior:
    """Draw in rounds, each from proposals fitted to all draws so far, and weigh them against the mixture.

    Args:
        log_likelihood: Gives each draw's log likelihood, and on which of two sides the draw lies. Each side may
            have a peak of its own.
        size: How many parameters there are.
        rng: The source of the draws.
        worth_it_above: Sampling stops early once the log evidence is under this.
        guesses: Sets of draws from about where the posterior may lie. Without any, it starts from the prior.
    """
    draws_from_prior = 0 if guesses else DRAWS
    proposals = [_fitted_proposal(guess, np.zeros(len(guess))) for guess in guesses]
    # Every proposal so far, with the number of draws that it gave.
    used: list[tuple[_Proposal, int]] = []
    draws, log_likelihoods, sides = np.empty((0, size)), np.empty(0), np.empty(0, bool)
    for _ in range(_MOST_ROUNDS):
        if proposals:
            each = DRAWS // len(proposals)
            new_draws = np.concatenate([proposal.draw(each, rng) for proposal in proposals])
            used += [(proposal, each) for proposal in proposals]
        else:
            new_draws = _even_prior_draws(DRAWS, size, rng)
        new_log_likelihoods, new_sides = log_likelihood(new_draws)
        draws = np.concatenate([draws, new_draws])
        sides = np.concatenate([sides, new_sides])
        log_likelihoods = np.concatenate([log_likelihoods, new_log_likelihoods])

        log_prior = _log_prior(draws)
        log_posterior = log_prior + log_likelihoods
        density_of_draws = draws_from_prior * np.exp(log_prior)
        for proposal, count in used:
            density_of_draws += count * proposal.density(draws)
        log_weights = log_posterior - np.log(density_of_draws)
        log_evidence, weights = float(log_sum_exp(log_weights)), normalised(log_weights)

        effective = effective_draws(weights)
        if not used:
            effective *= _WORTH_OF_AN_EVEN_DRAW
        if effective >= _ENOUGH_EFFECTIVE_DRAWS:
            break
        most_log_evidence = log_evidence + _EVIDENCE_ERRORS / np.sqrt(effective)
        if effective >= _FEWEST_TO_GIVE_UP and most_log_evidence < worth_it_above:
            break
        proposals = _next_proposals(draws, sides, log_posterior, log_weights)
    return Posterior(draws, sides, weights, log_evidence)
