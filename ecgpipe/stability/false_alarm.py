"""How often the published procedure would call a stable twin of a segment unstable.

A twin is a series simulated from the segment's calibrated model.
"""

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import add_feedback, dominant_poles, is_stable
from ecgpipe.stability.batched_sweep import called_unstable
from ecgpipe.stability.blocks import BlockFit
from ecgpipe.stability.calibrated import CalibratedVerdict
from ecgpipe.stability.importance import resampled

# All were chosen by judgement.
# A twin whose dominant pole would lie outside the unit circle gets this radius instead.
_STABILISED_RADIUS = 0.9
# A twin runs for this many beats before its first one, so that it does not start at rest.
_SETTLING_BEATS = 15
# A longer segment gets no twins, which would take too long.
MOST_BEATS = 3000


def _stabilised(feedback: Floats) -> Floats:
    """The coefficients, with the poles of each unstable row drawn in toward the origin by one factor."""
    unstable = ~is_stable(feedback)
    factors = np.ones(len(feedback))
    if unstable.any():
        factors[unstable] = _STABILISED_RADIUS / np.abs(dominant_poles(feedback[unstable]))
    lags = np.arange(1, feedback.shape[1] + 1)
    return feedback * factors[:, None] ** lags


def _twins_ms(fit: BlockFit, count: int, rng: np.random.Generator) -> Floats:
    """Twins × measured beats. Each twin is a draw of the block's model, made stable, under the block's own cycles."""
    block, draws = fit.block, fit.draws.taken(resampled(fit.draws.weights, count, rng))
    order, beats = draws.feedback.shape[1], _SETTLING_BEATS + block.measured.size
    cycles_ms = np.concatenate([np.zeros(_SETTLING_BEATS), block.cycle_sd_ms * block.drive])
    process_noise = rng.standard_normal((beats, count))
    true_ms = np.zeros((beats + order, count))
    for lag in range(order):
        true_ms[lag : lag + beats] += cycles_ms[:, None] * draws.gains[:, lag]
    for lag in range(order + 1):
        true_ms[lag : lag + beats] += process_noise * draws.process_ms[:, lag]
    add_feedback(true_ms, _stabilised(draws.feedback))
    measured_ms = true_ms[_SETTLING_BEATS + block.beats]
    measured_ms += block.mean_ms + draws.measurement_ms * rng.standard_normal(measured_ms.shape)
    measured_ms += block.shared_error_ms[block.beats, None]
    return measured_ms.T


def false_alarm_probability(
    calibrated: CalibratedVerdict,
    output_ms: Floats,
    input_ms: Floats,
    settings: StabilitySettings,
    rng: np.random.Generator,
) -> float:
    """The share of stable twins that are called unstable. NaN where there is no model, or over MOST_BEATS beats.

    The twins have the segment's own cycles, gaps, stray beats, disturbances, response and noise.

    `output_ms` and `input_ms` are the series of the published procedure. They have the same measured beats as the
    calibrated model's, but may differ in the missing ones.
    """
    count, measured = settings.false_alarm_runs, np.isfinite(output_ms)
    if calibrated.pole is None or not count or measured.sum() > MOST_BEATS:
        return np.nan
    # A beat that no block has modelled, such as a stray one, keeps its own value in every twin.
    by_cycle_ms = np.tile(calibrated.output_ms, (count, 1))
    for fit in calibrated.fits:
        twins_ms = _twins_ms(fit, count, rng)
        # In an unstable segment the fitted drift and steps may hold part of the growth, so its twins go without.
        if calibrated.verdict != "unstable":
            twins_ms = twins_ms + fit.disturbance_ms
        by_cycle_ms[:, fit.block.first_beat + fit.block.beats] = twins_ms
    outputs_ms = np.full((count, output_ms.size), np.nan)
    outputs_ms[:, measured] = by_cycle_ms[:, np.isfinite(calibrated.output_ms)]
    return float(called_unstable(outputs_ms, input_ms, settings).mean())
