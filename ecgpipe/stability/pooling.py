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

from ecgpipe._helpers.arrays import Floats, sliding_windows
from ecgpipe.stability.importance import normalised

# All were chosen by judgement, and checked on the simulations of docs/stability.md.
_GRID_POINTS = 200
# The scatters that are tried, as multiples of the usual one. Their prior is half-Cauchy.
_SCATTERS = np.geomspace(0.1, 6, 7)
# The stretches scatter as a t distribution with this many degrees of freedom.
_TAIL_FREEDOM = 4
# Each stretch's draws are smoothed by this share of their interquartile range, which widens its interval by 6%.
_SMOOTHING = 0.25
# The filter needs some width, in grid points, even where all draws are equal.
_LEAST_SMOOTHING = 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    """Weighted draws of one quantity."""

    values: Floats
    weights: Floats

    def quantiles(self, shares: Sequence[float]) -> Floats:
        order = self.values.argsort()
        weights = self.weights[order]
        # Half of a draw's own weight counts as lying below it.
        below = weights.cumsum() - weights / 2
        return np.interp(np.multiply(shares, weights.sum()), below, self.values[order])

    @property
    def median(self) -> float:
        return float(self.quantiles([0.5])[0])


@dataclass(frozen=True, eq=False)
class Scale:
    """The range that a quantity lies in, and how much it usually differs from minute to minute."""

    low: float
    high: float
    usual_scatter: float

    @cached_property
    def grid(self) -> Floats:
        return np.linspace(self.low, self.high, _GRID_POINTS)

    @cached_property
    def _kernels(self) -> Floats:
        """Scatters × a stretch's value × the pooled value: the probability of the former."""
        distances = (self.grid - self.low) / (self.usual_scatter * _SCATTERS[:, None])
        by_distance = (1 + distances**2 / _TAIL_FREEDOM) ** (-(_TAIL_FREEDOM + 1) / 2)
        to_either_side = np.concatenate([by_distance[:, :0:-1], by_distance], axis=1)
        kernels = sliding_windows(to_either_side, _GRID_POINTS)[:, ::-1]
        return kernels / kernels.sum(axis=1, keepdims=True)

    def _density(self, sample: Sample) -> Floats:
        """The draws on the grid, smoothed: the chance lumps of many samples would multiply into false peaks."""
        places = np.interp(sample.values, self.grid, np.arange(_GRID_POINTS))
        # Each draw's weight is split between the two grid points around it.
        lower_points = np.minimum(places.astype(int), _GRID_POINTS - 2)
        upper_weights = (places - lower_points) * sample.weights
        binned = np.bincount(lower_points, sample.weights - upper_weights, _GRID_POINTS)
        binned += np.bincount(lower_points + 1, upper_weights, _GRID_POINTS)
        low, high = Sample(places, sample.weights).quantiles([0.25, 0.75])
        return gaussian_filter1d(binned, max(_SMOOTHING * (high - low), _LEAST_SMOOTHING))

    def pool(self, samples: Sequence[Sample]) -> Sample:
        """The posterior of the value about which the stretches' own values scatter."""
        if len(samples) == 1:
            return samples[0]
        # Scatters × stretches × pooled values.
        likelihoods = np.array([self._density(sample) for sample in samples]) @ self._kernels
        log_prior = np.log(_SCATTERS / (1 + _SCATTERS**2))
        posterior = normalised(np.log(likelihoods).sum(axis=1) + log_prior[:, None])
        return Sample(self.grid, posterior.sum(axis=0))
