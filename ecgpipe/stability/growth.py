"""How much a block grows in the way that a pole outside the unit circle would make it.

Such a pole can also mimic wander, or a steady wave, while nothing grows. That is not instability, so the model gives
a pole outside the circle its full weight only where its own motion has grown by more than PR varies at rest.
"""

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.series import Block

# Growth beside a stable response is the more easily mimicked, so more is asked of it than of the response's own pole.
# Each is the growth in ms that gets full weight, and the power by which the weight falls below that. They were set on
# simulation and on changes planted in PTB records, so that a 5 ms wave (10 ms from trough to crest) is not growth.
OWN_POLE = (10.0, 1)
BESIDE_THE_RESPONSE = (13.0, 5)
_LEAST_SHARE = 1e-3


def log_weight_of_growth(poles: np.ndarray, grown_ms: Floats, clear_ms: float, power: int) -> Floats:
    # Alternation spans twice its amplitude.
    span_ms = np.abs(grown_ms) * np.where(poles == -np.abs(poles), 2, 1)
    return power * np.log(np.clip(span_ms / clear_ms, _LEAST_SHARE, 1))


def fitted_motions_ms(block: Block, poles: np.ndarray) -> tuple[Floats, Floats]:
    """Each pole's own motion, fitted by least squares: its amplitude at the end, and the SD of what it leaves."""
    motions = np.exp(np.log(poles.astype(complex))[:, None] * (block.beats - block.beats[-1]))
    columns = np.stack([motions.real, motions.imag], axis=1)
    columns -= columns.mean(axis=2, keepdims=True)
    # The small ridge is for real poles, whose second column is empty.
    shares = np.linalg.solve(columns @ columns.mT + 1e-9 * np.eye(2), (columns @ block.centred_ms)[:, :, None])
    return np.hypot(*shares[:, :, 0].T), (block.centred_ms - (shares * columns).sum(axis=1)).std(axis=1)


def grown_ms(block: Block, poles: np.ndarray) -> Floats:
    """By how much each pole's motion is larger at the block's end than at its start."""
    return fitted_motions_ms(block, poles)[0] * (1 - np.abs(poles) ** -float(block.beats[-1]))
