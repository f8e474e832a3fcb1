"""Fit one block, and keep what the verdict, the measures and the figures need of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.draws import Draws, draw_systems
from ecgpipe.stability.estimate import estimate_block
from ecgpipe.stability.importance import effective_draws
from ecgpipe.stability.patterns import pattern_sizes_ms
from ecgpipe.stability.response import adaptation_beats
from ecgpipe.stability.search import find_terms
from ecgpipe.stability.series import Block

# All were chosen by judgement.
# With fewer effective draws than this, the sampler has not converged.
_FEWEST_EFFECTIVE_DRAWS = 8
# No ECG gives a series with less noise than this, but a formula does. Every pole fits it exactly, and the likelihood
# then favours those on the unit circle for no good reason.
_NOISE_FREE_MS = 0.15
# So such a series is fitted with this much noise added.
_DITHER_MS = 0.1


@dataclass(frozen=True, eq=False)
class BlockFit:
    """One block's model.

    Attributes:
        block: Without its stray beats.
        draws: Systems drawn from its posterior.
        order: The most probable order.
        converged: Whether the sampler found enough draws to describe the posterior.
        predicted_ms: Each beat from those before it; NaN where there is no prediction.
        disturbance_ms: All added terms but growth, at the measured beats and about their mean.
        pattern_ms: The same without the pauses, which are no pattern.
        held_out_ms: RMS errors on the last third, of the model and of a constant.
        whiteness_p: The Ljung-Box p-value of the model's errors.
    """

    block: Block
    stray_beats: int
    draws: Draws
    probability_unstable: float
    order: int
    converged: bool
    pattern_sizes_ms: dict[str, float]
    predicted_ms: Floats
    disturbance_ms: Floats
    pattern_ms: Floats
    held_out_ms: tuple[float, float]
    whiteness_p: float

    # These two serve the segment's measures, and again the recording's.
    @cached_property
    def stable_draws(self) -> Draws:
        return self.draws.taken(self.draws.stable)

    @cached_property
    def adaptation_beats(self) -> Floats:
        """One value for each of `stable_draws`."""
        stable = self.stable_draws
        return adaptation_beats(stable.feedback, stable.gains, np.abs(stable.pole))


def fit_block(block: Block, settings: StabilitySettings, rng: np.random.Generator) -> BlockFit:
    """Find the block's terms, estimate its model, and draw systems from that."""
    found = find_terms(block)
    if found.noise_ms < _NOISE_FREE_MS:
        dither_ms = _DITHER_MS * rng.standard_normal(block.measured.size)
        found = find_terms(replace(block, shared_error_ms=block.shared_error_ms + dither_ms))
    estimate = estimate_block(found, settings, rng)
    draws, added = draw_systems(estimate, rng)
    disturbance_ms = np.sum([each.expected_ms for kind, each in added.items() if kind != "growth"], axis=0)
    pattern_ms = disturbance_ms - added["pause"].expected_ms
    return BlockFit(
        block=found.block,
        stray_beats=found.stray_beats,
        draws=draws,
        probability_unstable=estimate.probability_unstable,
        order=estimate.best.model.order,
        converged=effective_draws(estimate.best.posterior.weights) >= _FEWEST_EFFECTIVE_DRAWS,
        pattern_sizes_ms=pattern_sizes_ms(added),
        predicted_ms=estimate.best.predicted_ms,
        disturbance_ms=disturbance_ms - disturbance_ms.mean(),
        pattern_ms=pattern_ms - pattern_ms.mean(),
        held_out_ms=estimate.best.held_out_errors_ms(),
        whiteness_p=estimate.best.whiteness_p,
    )
