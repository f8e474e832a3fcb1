"""How often the published procedure would call a stable twin of a segment unstable."""

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, poles_of_each, roots_of_each
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import cancelled_poles, complete_rows, dominant_poles, is_stable, simulation_multipliers
from ecgpipe.stability.blocks import BlockFit
from ecgpipe.stability.calibrated import CalibratedVerdict
from ecgpipe.stability.importance import resampled

# A twin whose pole would lie outside the unit circle gets this radius instead.
_TAMED_RADIUS = 0.9
_SETTLING_BEATS = 15
MOST_BEATS = 3000


def _keeps_a_pole_outside(a: Floats, b: Floats, settings: StabilitySettings) -> Bools:
    poles = poles_of_each(a)
    zeros = roots_of_each(np.column_stack([b, np.zeros((len(b), 1 - settings.input_delay))]))
    outside = np.abs(poles) > 1
    near = np.abs(poles[:, :, None] - zeros[:, None]) < settings.cancel_distance
    kept = np.any(outside & ~near.any(axis=2), axis=1)
    # Only where two poles vie for one zero does it matter which is the closer.
    for row in np.flatnonzero(~kept & np.any(near.sum(axis=1) > 1, axis=1)):
        kept[row] = np.any(outside[row] & ~cancelled_poles(poles[row], zeros[row], settings.cancel_distance))
    return kept


def called_unstable(outputs_ms: Floats, input_ms: Floats, settings: StabilitySettings) -> Bools:
    """The published verdict on many series at once, which share their input and their missing beats."""
    unstable = np.zeros(len(outputs_ms), bool)
    running = np.arange(len(outputs_ms))
    for order in range(settings.min_order, settings.max_order + 1):
        rows = complete_rows(outputs_ms[0], input_ms, order, settings.input_delay)
        if not rows.size or not running.size:
            break
        lagged = rows[:, None] - np.arange(order)
        outputs = outputs_ms[running]
        inputs = np.broadcast_to(input_ms[lagged - settings.input_delay], (running.size, *lagged.shape))
        design, targets = np.concatenate([outputs[:, lagged - 1], inputs], axis=2), outputs[:, rows, None]
        # Normal equations, in the form that gives the minimum norm where there are too few rows.
        tall = rows.size > 2 * order
        gram = design.mT @ design if tall else design @ design.mT
        gram += 1e-14 * np.trace(gram[0]) * np.eye(gram.shape[1])
        solved = np.linalg.solve(gram, design.mT @ targets if tall else targets)
        coefficients = solved if tall else design.mT @ solved
        residuals = (targets - design @ coefficients)[:, :, 0]
        a, b = coefficients[:, :order, 0], coefficients[:, order:, 0]
        doubtful = np.flatnonzero(~is_stable(a))
        if doubtful.size:
            unstable[running[doubtful]] = _keeps_a_pole_outside(a[doubtful], b[doubtful], settings)
        undecided = ~unstable[running]
        running, a, residuals = running[undecided], a[undecided], residuals[undecided]
        if not running.size:
            break
        if settings.prediction == "simulation":
            compared = order + 1 + np.minimum(np.diff(rows), order + 1).sum()
            errors_ms2 = np.sum(residuals * simulation_multipliers(a, rows, residuals), axis=1) / compared
        else:
            errors_ms2 = np.mean(residuals**2, axis=1)
        running = running[errors_ms2 >= settings.error_limit_ms2]
    return unstable


def _twins_ms(fit: BlockFit, count: int, disturbed: bool, rng: np.random.Generator) -> Floats:
    """Twins × measured beats. Each twin is a draw of the block's model, made stable, under the block's own cycles."""
    block, draws = fit.block, fit.draws.taken(resampled(fit.draws.weights, count, rng))
    order, beats = draws.feedback.shape[1], _SETTLING_BEATS + block.measured.size
    radii = np.abs(dominant_poles(draws.feedback))[:, None]
    feedback = draws.feedback * np.where(radii < 1, 1, _TAMED_RADIUS / radii.clip(1)) ** np.arange(1, order + 1)
    cycles_ms = np.concatenate([np.zeros(_SETTLING_BEATS), block.cycle_sd_ms * block.drive])
    shocks = rng.standard_normal((beats, count))
    twins_ms = np.zeros((beats + order, count))
    for lag in range(order):
        twins_ms[lag : lag + beats] += cycles_ms[:, None] * draws.gains[:, lag]
    for lag in range(order + 1):
        twins_ms[lag : lag + beats] += shocks * draws.process_ms[:, lag]
    onward = np.ascontiguousarray(feedback.T)
    for beat in range(beats):
        later_ms = twins_ms[beat + 1 : beat + 1 + order]
        later_ms += onward * twins_ms[beat]
    measured_ms = twins_ms[_SETTLING_BEATS + block.beats]
    measured_ms += block.mean_ms + draws.measurement_ms * rng.standard_normal(measured_ms.shape)
    measured_ms += block.shared_error_ms[block.beats, None]
    return measured_ms.T + fit.disturbance_ms if disturbed else measured_ms.T


def false_alarm_probability(
    calibrated: CalibratedVerdict,
    output_ms: Floats,
    input_ms: Floats,
    settings: StabilitySettings,
    rng: np.random.Generator,
) -> float:
    """The twins have the segment's own cycles, gaps, stray beats, disturbances, response and noise.

    `output_ms` and `input_ms` are the series of the published procedure. They have the same measured beats as the
    calibrated model's, but may differ in the missing ones. NaN where there is no model, or over MOST_BEATS beats.
    """
    runs, measured = settings.false_alarm_runs, np.isfinite(output_ms)
    if calibrated.pole is None or not runs or measured.sum() > MOST_BEATS:
        return np.nan
    by_cycle_ms = np.tile(calibrated.output_ms, (runs, 1))
    for fit in calibrated.fits:
        twins_ms = _twins_ms(fit, runs, calibrated.verdict != "unstable", rng)
        by_cycle_ms[:, fit.block.first_beat + fit.block.beats] = twins_ms
    outputs_ms = np.full((runs, output_ms.size), np.nan)
    outputs_ms[:, measured] = by_cycle_ms[:, np.isfinite(calibrated.output_ms)]
    return float(called_unstable(outputs_ms, input_ms, settings).mean())
