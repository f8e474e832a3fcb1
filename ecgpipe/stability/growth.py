"""How much a block grows in the way that a pole outside the unit circle would make it.

Such a pole can also mimic wander, or a steady wave, while nothing grows. That is not instability, so the model gives
a pole outside the circle its full weight only where its own motion has grown by more than PR varies at rest.
"""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.series import Block


@dataclass(frozen=True)
class GrowthRule:
    """Growth of `clear_ms` or more has its full weight. Below that, the weight falls with this power of it."""

    clear_ms: float
    power: int


# Both were set on simulation and on changes planted in PTB records, so that a 5 ms wave (10 ms from trough to crest)
# is not growth. Growth beside a stable response is the more easily mimicked, so more is asked of it.
OWN_POLE = GrowthRule(clear_ms=10.0, power=1)
BESIDE_THE_RESPONSE = GrowthRule(clear_ms=13.0, power=5)
# No growth at all counts as this share of clear growth, which keeps its log finite.
_LEAST_SHARE = 1e-3
# Lets the fit be solved for a real pole, whose motion has no imaginary part.
_RIDGE = 1e-9


def log_weight_of_growth(poles: np.ndarray, grown_ms: Floats, rule: GrowthRule) -> Floats:
    """The log of each pole's weight, given by how much its motion has grown."""
    # A negative real pole alternates, and so spans twice its amplitude.
    alternates = (poles.imag == 0) & (poles.real < 0)
    span_ms = np.where(alternates, 2 * np.abs(grown_ms), np.abs(grown_ms))
    return rule.power * np.log((span_ms / rule.clear_ms).clip(_LEAST_SHARE, 1))


def fitted_motions_ms(block: Block, poles: np.ndarray) -> tuple[Floats, Floats]:
    """Each pole's own motion, fitted by least squares: its amplitude at the end, and the SD of what it leaves."""
    motions = np.exp(np.log(poles.astype(complex))[:, None] * (block.beats - block.beats[-1]))
    columns = np.stack([motions.real, motions.imag], axis=1)
    columns -= columns.mean(axis=2, keepdims=True)
    overlaps_ms = (columns @ block.centred_ms)[:, :, None]
    coefficients_ms = np.linalg.solve(columns @ columns.mT + _RIDGE * np.eye(2), overlaps_ms)
    left_ms = block.centred_ms - (coefficients_ms * columns).sum(axis=1)
    return np.hypot(coefficients_ms[:, 0, 0], coefficients_ms[:, 1, 0]), left_ms.std(axis=1)


def grown_ms(block: Block, poles: np.ndarray) -> Floats:
    """By how much each pole's motion is larger at the block's end than at its start."""
    at_end_ms, _ = fitted_motions_ms(block, poles)
    share_at_start = np.abs(poles) ** -float(block.beats[-1])
    return at_end_ms * (1 - share_at_start)
