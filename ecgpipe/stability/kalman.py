"""The Kalman filter of a linear system that is seen through noise, for many candidate systems at once.

    x[n] = Σ a_i·x[n−i] + Σ b_i·u[n−i] + e[n]        y[n] = x[n] + v[n] + whatever is added to the output

It carries the state across missing beats, and holds for unstable systems too. The filter is linear, so the gains b
and the added terms need not be known: each is filtered as a column of its own, and fitted by regression afterwards.
Variances are relative to one noise variance, which is fitted afterwards as well.
"""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.series import Block

# A cycle that was not measured, as around a premature beat, moves PTaI by an unknown amount of about this variance.
_UNKNOWN_CYCLE_VARIANCE = 2.0
# What the cycles before the block leave in the deeper states.
_EARLIER_CYCLES_VARIANCE = 0.25
# In an unstable system, rounding would otherwise grow into a lopsided covariance.
_SYMMETRISED_EVERY = 12


@dataclass(frozen=True, eq=False)
class Systems:
    """Candidate systems of one order. The last axis of each array runs over the candidates.

    Attributes:
        feedback: The coefficients a_i, one row per lag.
        process: How a unit of process noise enters this beat and the next ones: one row for ARX, more for ARMAX.
        measurement_variance: That of v.
    """

    feedback: Floats
    process: Floats
    measurement_variance: Floats


def _first_order_gains_and_variances(systems: Systems, block: Block, initial_variance: float) -> tuple[Floats, Floats]:
    """As `_gains_and_variances`. With one state the recursion is in the error's variance alone, and far quicker."""
    pole, noise = systems.feedback[0], systems.measurement_variance
    kept, added = pole**2, systems.process[0] ** 2 + noise
    after_measured, learnt, after_missing = added + kept * noise, kept * noise**2, added - kept * noise
    variance, variances = initial_variance + noise, []
    for measured, cycle_unknown in zip(block.measured.tolist(), np.isnan(block.cycle_ms).tolist(), strict=True):
        if cycle_unknown:
            variance = variance + _UNKNOWN_CYCLE_VARIANCE
        if measured:
            variances.append(variance)
            variance = after_measured - learnt / variance
        else:
            variance = after_missing + kept * variance
    stacked = np.array(variances)
    return (pole * (1 - noise / stacked))[:, None], stacked


def _gains_and_variances(
    systems: Systems, feedback: Floats, block: Block, initial_variance: float
) -> tuple[Floats, Floats]:
    """For each measured beat, how its error corrects the next beat's states, and that error's variance."""
    size, candidates = feedback.shape
    process = np.zeros_like(feedback)
    process[: len(systems.process)] = systems.process
    process_covariance = process[:, None] * process
    # A spare row and column of zeros are shifted in as the states move up.
    padded = np.zeros((size + 1, size + 1, candidates))
    covariance, deeper = padded[:size, :size], np.arange(1, size)
    covariance[0, 0] = initial_variance
    covariance[deeper, deeper] = initial_variance * feedback[1:] ** 2 + _EARLIER_CYCLES_VARIANCE
    # The loop's cost is in the number of calls, so its views are made once.
    own, first_row, later_rows, per_row = padded[0, 0], padded[0], padded[1:], feedback[:, None]
    moved = np.empty((size, size + 1, candidates))
    with_first, with_first_per_row, with_later = moved[:, 0], moved[:, :1], moved[:, 1:]
    gains, variances = np.empty((block.beats.size, size, candidates)), np.empty((block.beats.size, candidates))
    steps = zip(gains, variances, strict=True)
    flags = zip(block.measured.tolist(), np.isnan(block.cycle_ms).tolist(), strict=True)
    for beat, (measured, cycle_unknown) in enumerate(flags):
        if cycle_unknown:
            own += _UNKNOWN_CYCLE_VARIANCE
        np.add(later_rows, per_row * first_row, out=moved)
        corrected = feedback
        if measured:
            gain, variance = next(steps)
            np.add(own, systems.measurement_variance, out=variance)
            corrected = feedback - np.divide(with_first, variance, out=gain)
        following = with_first_per_row * corrected
        following += with_later
        if beat % _SYMMETRISED_EVERY == 0:
            following = (following + following.swapaxes(0, 1)) / 2
        np.add(following, process_covariance, out=covariance)
    return gains, variances


def whitened_columns(systems: Systems, block: Block, columns: Floats, initial_variance: float) -> tuple[Floats, Floats]:
    """One-step prediction errors over their SDs, for each column as if it were the output.

    Args:
        systems: The candidates.
        block: Gives the input, and which beats are measured.
        columns: Measured beats × columns.
        initial_variance: Of x at the first beat.

    Returns:
        Candidates × measured beats × columns, where the responses to each gain b_i come before the given columns;
        and the SDs, as candidates × measured beats.
    """
    order, candidates = systems.feedback.shape
    size = max(order, len(systems.process))
    feedback = np.zeros((size, candidates))
    feedback[:order] = systems.feedback
    if size == 1:
        gains, variances = _first_order_gains_and_variances(systems, block, initial_variance)
    else:
        gains, variances = _gains_and_variances(systems, feedback, block, initial_variance)

    # Observer form: state 0 is x, and state i is what the past has already added to x, i beats ahead. So the states
    # are a window that slides along `ahead`. Single precision is ample here, and a third quicker.
    beats, count = block.measured.size, columns.shape[1]
    corrections = np.zeros((beats, size, 1, candidates), np.float32)
    corrections[block.beats, :, 0] = gains
    targets = np.zeros((beats, count, 1), np.float32)
    targets[block.beats, :, 0] = columns
    # What the measured values and the input add to the states is known beforehand. Only the feedback needs a loop.
    ahead = np.zeros((beats + size, order + count, candidates), np.float32)
    for lag in range(size):
        ahead[1 + lag : 1 + lag + beats, order:] += corrections[:, lag] * targets
    for lag in range(order):
        ahead[lag : lag + beats, lag] = -block.drive[:, None]
    for beat, onward in enumerate(feedback[:, None].astype(np.float32) - corrections):
        later = ahead[beat + 1 : beat + 1 + size]
        later += onward * ahead[beat]

    sds, overshoots = np.sqrt(variances), ahead[block.beats]
    overshoots[:, order:] -= targets[block.beats]
    overshoots *= (-1 / sds).astype(np.float32)[:, None]
    return overshoots.transpose(2, 0, 1).astype(float, order="C"), sds.T
