"""Pool a quantity over stretches whose own values may differ: a random-effects model, on a grid.

Each stretch's draws stand for its likelihood. The stretches' true values scatter about the pooled one by an unknown
amount, with heavy tails, so that one odd minute moves it little. Multiplying likelihoods, unlike averaging
estimates, does not hand on the pull of the prior that each noisy stretch feels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.importance import normalised

_POINTS = 200
# The scatters that are tried, as multiples of the usual one. Their prior is half-Cauchy.
_SCATTERS = np.geomspace(0.1, 6, 7)
_TAIL_FREEDOM = 4
# As a share of the interquartile range. It widens a stretch's own interval by 6%.
_SMOOTHING = 0.25


@dataclass(frozen=True, eq=False)
class Sample:
    """Weighted draws of one quantity."""

    values: Floats
    weights: Floats

    def quantiles(self, shares: Sequence[float]) -> Floats:
        order = np.argsort(self.values)
        below = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.interp(np.multiply(shares, self.weights.sum()), below, self.values[order])


@dataclass(frozen=True, eq=False)
class Scale:
    """The range that a quantity lies in, and how much it usually differs from minute to minute."""

    low: float
    high: float
    usual_scatter: float

    @cached_property
    def grid(self) -> Floats:
        return np.linspace(self.low, self.high, _POINTS)

    @cached_property
    def _kernels(self) -> Floats:
        """Scatters × a stretch's value × the pooled value: the probability of the former."""
        distances = (self.grid - self.low) / (self.usual_scatter * _SCATTERS[:, None])
        by_distance = (1 + distances**2 / _TAIL_FREEDOM) ** (-(_TAIL_FREEDOM + 1) / 2)
        kernels = by_distance[:, np.abs(np.arange(_POINTS)[:, None] - np.arange(_POINTS))]
        return kernels / kernels.sum(axis=1, keepdims=True)

    def _density(self, sample: Sample) -> Floats:
        """The draws on the grid, smoothed: the chance lumps of many samples would multiply into false peaks."""
        places = np.interp(sample.values, self.grid, np.arange(_POINTS))
        below = np.minimum(places.astype(int), _POINTS - 2)
        above = (places - below) * sample.weights
        binned = np.bincount(below, sample.weights - above, _POINTS) + np.bincount(below + 1, above, _POINTS)
        low, high = Sample(places, sample.weights).quantiles([0.25, 0.75])
        return gaussian_filter1d(binned, max(_SMOOTHING * (high - low), 0.1))

    def pool(self, samples: Sequence[Sample]) -> Sample:
        if len(samples) == 1:
            return samples[0]
        likelihoods = np.array([self._density(sample) for sample in samples]) @ self._kernels
        log_prior = np.log(_SCATTERS / (1 + _SCATTERS**2))
        return Sample(self.grid, normalised(np.log(likelihoods).sum(axis=1) + log_prior[:, None]).sum(axis=0))
