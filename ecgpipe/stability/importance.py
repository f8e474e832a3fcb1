"""Adaptive importance sampling of a posterior whose prior is a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ecgpipe.arrays import Floats

_DRAWS = 256
_MAX_ROUNDS = 24
_ENOUGH_EFFECTIVE_DRAWS = 120
_FEWEST_TO_FIT = 20
_TAIL_FREEDOM = 5.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws, their weights (which sum to 1), the most probable draw, and the log marginal likelihood."""

    draws: Floats
    weights: Floats
    mode: Floats
    log_evidence: float

    @property
    def effective_draws(self) -> float:
        return _effective(self.weights)


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A multivariate t distribution."""

    centre: Floats
    root: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        widths = np.sqrt(_TAIL_FREEDOM / rng.chisquare(_TAIL_FREEDOM, (_DRAWS, 1)))
        return self.centre + widths * rng.standard_normal((_DRAWS, self.centre.size)) @ self.root.T

    def log_density(self, draws: Floats) -> Floats:
        size, freedom = self.centre.size, _TAIL_FREEDOM
        distances = np.sum(((draws - self.centre) @ np.linalg.inv(self.root).T) ** 2, axis=1)
        constant = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        return constant - np.log(np.diag(self.root)).sum() - (freedom + size) / 2 * np.log1p(distances / freedom)


def _effective(weights: Floats) -> float:
    return float(1 / np.sum(weights**2))


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _fitted_proposal(draws: Floats, log_weights: Floats) -> _Proposal:
    # While a few draws hold all the weight, flatten it: the proposal then closes in step by step.
    for power in 0.7 ** np.arange(80):
        weights = _normalised(power * log_weights)
        if _effective(weights) >= _FEWEST_TO_FIT:
            break
    centre = weights @ draws
    covariance = (draws - centre).T * weights @ (draws - centre)
    return _Proposal(centre, np.linalg.cholesky(covariance + 1e-14 * np.eye(centre.size)))


def sample_posterior(
    log_likelihood: Callable[[Floats], Floats], size: int, rng: np.random.Generator, worth_it_above: float = -np.inf
) -> Posterior:
    """Draw in rounds, each from a proposal fitted to all draws so far, and weigh them against the mixture.

    It stops early once the log evidence is clearly under `worth_it_above`.
    """
    proposals = [_Proposal(np.zeros(size), np.eye(size))]
    draws, log_posterior = np.empty((0, size)), np.empty(0)
    for _ in range(_MAX_ROUNDS):
        new = proposals[-1].draw(rng)
        log_prior = -0.5 * np.sum(new**2, axis=1) - size / 2 * np.log(2 * np.pi)
        draws, log_posterior = np.vstack([draws, new]), np.r_[log_posterior, log_prior + log_likelihood(new)]
        log_mixture = np.logaddexp.reduce([each.log_density(draws) for each in proposals]) - np.log(len(proposals))
        log_weights = log_posterior - log_mixture
        log_evidence = float(np.logaddexp.reduce(log_weights) - np.log(len(draws)))
        effective = _effective(_normalised(log_weights))
        if effective >= _ENOUGH_EFFECTIVE_DRAWS or (effective >= _FEWEST_TO_FIT and log_evidence < worth_it_above - 1):
            break
        proposals.append(_fitted_proposal(draws, log_weights))
    return Posterior(draws, _normalised(log_weights), draws[log_posterior.argmax()], log_evidence)
