"""Adaptive importance sampling of a posterior whose prior is a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, ndtri

from ecgpipe._helpers.arrays import Bools, Floats, Ints

# In each round. The counts here trade precision for time: an ordinary minute takes about two rounds.
DRAWS = 80
_MAX_ROUNDS = 16
_ENOUGH_EFFECTIVE_DRAWS = 18
# Against a random one.
_WORTH_OF_AN_EVEN_DRAW = 1.5
_FEWEST_TO_FIT = 10
_FEWEST_TO_GIVE_UP, _EVIDENCE_SDS = 3, 2.0
_TAIL_FREEDOM = 5.0
# A side of the posterior whose best draw is within this log ratio of the other's gets draws of its own.
_WORTH_EXPLORING = 5.0


def log_sum_exp(values: Floats) -> Floats:
    """Along the first axis. SciPy's takes ten times as long on arrays this small."""
    largest = values.max(axis=0)
    return largest + np.log(np.exp(values - largest).sum(axis=0))


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_draws(weights: Floats) -> float:
    return float(1 / np.sum(weights**2))


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices that occur in proportion to their weights, as evenly as `count` allows."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + rng.uniform()) / count * total[-1]).clip(max=weights.size - 1)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws in the order that they were made, their sides and weights, and the log marginal likelihood."""

    draws: Floats
    sides: Bools
    weights: Floats
    log_evidence: float


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A multivariate t distribution."""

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
        distances = ((draws - self.centre) @ self._whitener) ** 2 @ np.ones(size)
        constant = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        return np.exp(constant) / np.diag(self.root).prod() * (1 + distances / freedom) ** (-(freedom + size) / 2)


def flattened(log_weights: Floats) -> Floats:
    """The weights, made more even while only a few draws hold them all."""
    for power in 0.7 ** np.arange(80):
        weights = normalised(power * log_weights)
        if effective_draws(weights) >= _FEWEST_TO_FIT:
            break
    return weights


def _fitted_proposal(draws: Floats, log_weights: Floats) -> _Proposal:
    # With flattened weights the proposal closes in step by step.
    weights = flattened(log_weights)
    centre = weights @ draws
    covariance = (draws - centre).T * weights @ (draws - centre)
    return _Proposal(centre, np.linalg.cholesky(covariance + 1e-14 * np.eye(centre.size)))


def _log_prior(draws: Floats) -> Floats:
    return -0.5 * np.sum(draws**2, axis=1) - draws.shape[1] / 2 * np.log(2 * np.pi)


def _even_prior_draws(count: int, size: int, rng: np.random.Generator) -> Floats:
    """A shifted lattice, which covers the prior more evenly than random draws, and its first dimension exactly so."""
    strides = np.concatenate([[1 / count], ((1 + np.sqrt(5)) / 2) ** (1 / np.arange(1, size))])
    return ndtri(((np.arange(count)[:, None] * strides + rng.uniform(size=size)) % 1).clip(1e-9, 1 - 1e-9))


def sample_posterior(
    log_likelihood: Callable[[Floats], tuple[Floats, Bools]],
    size: int,
    rng: np.random.Generator,
    worth_it_above: float = -np.inf,
    guesses: tuple[Floats, ...] = (),
) -> Posterior:
    """Draw in rounds, each from proposals fitted to all draws so far, and weigh them against the mixture.

    Args:
        log_likelihood: Of each draw, and on which of two sides it lies. Each side may have a peak of its own.
        size: How many parameters there are.
        rng: The source of the draws.
        worth_it_above: Sampling stops early once the log evidence is under this.
        guesses: Sets of draws from about where the posterior may lie. Without any, it starts from the prior.
    """
    from_prior = 0 if guesses else DRAWS
    fresh = [_fitted_proposal(guess, np.zeros(len(guess))) for guess in guesses]
    used: list[tuple[_Proposal, int]] = []
    draws, log_posterior, sides = np.empty((0, size)), np.empty(0), np.empty(0, bool)
    for round_ in range(_MAX_ROUNDS):
        if fresh:
            new = np.concatenate([proposal.draw(DRAWS // len(fresh), rng) for proposal in fresh])
            used += [(proposal, DRAWS // len(fresh)) for proposal in fresh]
        else:
            new = _even_prior_draws(DRAWS, size, rng)
        new_log_likelihood, new_sides = log_likelihood(new)
        draws, sides = np.concatenate([draws, new]), np.concatenate([sides, new_sides])
        log_posterior = np.concatenate([log_posterior, _log_prior(new) + new_log_likelihood])
        density = from_prior * np.exp(_log_prior(draws)) + sum(count * each.density(draws) for each, count in used)
        log_weights = log_posterior - np.log(density)
        log_evidence, weights = float(log_sum_exp(log_weights)), normalised(log_weights)
        effective = effective_draws(weights)
        if round_ == 0 and from_prior:
            effective *= _WORTH_OF_AN_EVEN_DRAW
        # The fewer draws the evidence rests on, the further under the bar it must be to count as under it.
        given_up = (
            effective >= _FEWEST_TO_GIVE_UP and log_evidence + _EVIDENCE_SDS / np.sqrt(effective) < worth_it_above
        )
        if effective >= _ENOUGH_EFFECTIVE_DRAWS or given_up:
            break
        fresh = [
            _fitted_proposal(draws[side], log_weights[side])
            for side in (sides, ~sides)
            if side.sum() > _FEWEST_TO_FIT and log_posterior[side].max() > log_posterior.max() - _WORTH_EXPLORING
        ] or [_fitted_proposal(draws, log_weights)]
    return Posterior(draws, sides, weights, log_evidence)
