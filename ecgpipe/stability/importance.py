"""Adaptive importance sampling of a posterior whose prior is a standard normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ecgpipe._helpers.arrays import Floats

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

    @cached_property
    def _whitener(self) -> Floats:
        return np.linalg.inv(self.root).T

    def draw(self, rng: np.random.Generator) -> Floats:
        widths = np.sqrt(_TAIL_FREEDOM / rng.chisquare(_TAIL_FREEDOM, (_DRAWS, 1)))
        return self.centre + widths * rng.standard_normal((_DRAWS, self.centre.size)) @ self.root.T

    def density(self, draws: Floats) -> Floats:
        size, freedom = self.centre.size, _TAIL_FREEDOM
        distances = ((draws - self.centre) @ self._whitener) ** 2 @ np.ones(size)
        constant = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        return np.exp(constant) / np.diag(self.root).prod() * (1 + distances / freedom) ** (-(freedom + size) / 2)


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
    log_likelihood: Callable[[Floats], Floats],
    size: int,
    rng: np.random.Generator,
    worth_it_above: float = -np.inf,
    start: Floats | None = None,
) -> Posterior:
    """Draw in rounds, each from a proposal fitted to all draws so far, and weigh them against the mixture.

    It stops early once the log evidence is clearly under `worth_it_above`. `start` are draws from about
    where the posterior lies; without them the first round comes from the prior.
    """
    proposals = [
        _Proposal(np.zeros(size), np.eye(size)) if start is None else _fitted_proposal(start, np.zeros(len(start)))
    ]
    draws, log_posterior, density = np.empty((0, size)), np.empty(0), np.empty(0)
    for _ in range(_MAX_ROUNDS):
        new = proposals[-1].draw(rng)
        log_prior = -0.5 * np.sum(new**2, axis=1) - size / 2 * np.log(2 * np.pi)
        draws = np.concatenate([draws, new])
        log_posterior = np.concatenate([log_posterior, log_prior + log_likelihood(new)])
        under_earlier = sum((each.density(new) for each in proposals[:-1]), np.zeros(_DRAWS))
        density = np.concatenate([density, under_earlier]) + proposals[-1].density(draws)
        log_weights = log_posterior - np.log(density / len(proposals))
        log_evidence = float(log_weights.max() + np.log(np.exp(log_weights - log_weights.max()).mean()))
        effective = _effective(_normalised(log_weights))
        if effective >= _ENOUGH_EFFECTIVE_DRAWS or (effective >= _FEWEST_TO_FIT and log_evidence < worth_it_above - 1):
            break
        proposals.append(_fitted_proposal(draws, log_weights))
    return Posterior(draws, _normalised(log_weights), draws[log_posterior.argmax()], log_evidence)
