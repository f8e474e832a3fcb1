"""How often the published procedure would call a stable twin of a segment unstable."""

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, poles_of_each, roots_of_each
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import cancelled_poles, complete_rows, simulation_multipliers
from ecgpipe.stability.calibrated import Estimate

# The twins' pole is the segment's own, but no nearer to the unit circle than this.
_LARGEST_TWIN_POLE = 0.9
MOST_BEATS = 3000


def _all_roots_inside(a: Floats) -> Bools:
    """The Schur-Cohn test of each row's 1 − Σ a_i·z^−i, which is far quicker than finding the roots."""
    coefficients, reflections = -a.T.copy(), []
    # Once a row has failed, what becomes of it does not matter.
    with np.errstate(all="ignore"):
        while len(coefficients):
            last, rest = coefficients[-1], coefficients[:-1]
            reflections.append(last)
            coefficients = (rest - last * rest[::-1]) / (1 - last * last)
    return np.all(np.abs(reflections) < 1, axis=0)


def _keeps_a_pole_outside(a: Floats, b: Floats, settings: StabilitySettings) -> Bools:
    poles = poles_of_each(a)
    zeros = roots_of_each(np.column_stack([b, np.zeros((len(b), 1 - settings.input_delay))]))
    outside = np.abs(poles) > 1
    near_a_zero = np.any(np.abs(poles[:, :, None] - zeros[:, None]) < settings.cancel_distance, axis=2)
    kept = np.any(outside & ~near_a_zero, axis=1)
    for row in np.flatnonzero(~kept):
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
        doubtful = np.flatnonzero(~_all_roots_inside(a))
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


def false_alarm_probability(
    first_order: Estimate | None, input_ms: Floats, settings: StabilitySettings, rng: np.random.Generator
) -> float:
    """The twins are first-order systems with the segment's own cycles, gaps, gain and both noises.

    NaN for a series that has no first-order fit, or is longer than MOST_BEATS.
    """
    if first_order is None or not settings.false_alarm_runs or first_order.model.series.age.size > MOST_BEATS:
        return np.nan
    series, fit = first_order.model.series, first_order.fit
    pole = first_order.model.poles(first_order.posterior.mode[None])[0].real.clip(
        -_LARGEST_TWIN_POLE, _LARGEST_TWIN_POLE
    )
    shape = (settings.false_alarm_runs, series.age.size)
    drive = fit.gains[0] * series.lagged(series.input_, range(series.input_delay, series.input_delay + 1))
    twins = drive + fit.process_sd * rng.standard_normal(shape)
    for beat in range(1, shape[1]):
        twins[:, beat] += pole * twins[:, beat - 1]
    outputs_ms = np.full((settings.false_alarm_runs, input_ms.size), np.nan)
    outputs_ms[:, series.beats] = series.mean_ms + series.sd_ms * (
        twins + fit.measurement_sd * rng.standard_normal(shape)
    )
    return float(called_unstable(outputs_ms, input_ms, settings).mean())
