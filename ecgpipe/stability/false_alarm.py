"""How often the published procedure would call a stable twin of a segment unstable."""

import numpy as np

from ecgpipe.arrays import Bools, Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import ArxModel, cancelled_poles, complete_rows, simulation_multipliers
from ecgpipe.stability.importance import sample_posterior
from ecgpipe.stability.noisy_model import NoisyModel, Series

# The twins' pole is the segment's own, but no nearer to the unit circle than this.
_LARGEST_TWIN_POLE = 0.9
MOST_BEATS = 3000


def _all_roots_inside(a: Floats) -> Bools:
    """The Schur-Cohn test of each row's 1 − Σ a_i·z^−i, which is far quicker than finding the roots."""
    inside = np.ones(len(a), bool)
    coefficients = -a
    while coefficients.shape[1]:
        inside &= np.abs(coefficients[:, -1]) < 1
        last = np.where(inside, coefficients[:, -1], 0)[:, None]
        coefficients = (coefficients[:, :-1] - last * coefficients[:, -2::-1][:, : coefficients.shape[1] - 1]) / (
            1 - last**2
        )
    return inside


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
        residuals, (a, b) = (targets - design @ coefficients)[:, :, 0], np.split(coefficients[:, :, 0], 2, axis=1)
        for index in np.flatnonzero(~_all_roots_inside(a)):
            model = ArxModel(a[index], b[index], settings.input_delay)
            poles = model.poles
            unstable[running[index]] = np.any(
                np.abs(poles[~cancelled_poles(poles, model.zeros, settings.cancel_distance)]) > 1
            )
        if settings.prediction == "simulation":
            compared = np.union1d(rows, lagged - 1).size
            errors_ms2 = np.sum(residuals * simulation_multipliers(a, rows, residuals), axis=1) / compared
        else:
            errors_ms2 = np.mean(residuals**2, axis=1)
        running = running[~unstable[running] & (errors_ms2 >= settings.error_limit_ms2)]
    return unstable


def false_alarm_probability(
    series: Series, input_ms: Floats, settings: StabilitySettings, rng: np.random.Generator
) -> float:
    """The twins are first-order systems with the segment's own cycles, gaps, gain and both noises.

    NaN for a series that is too short or too flat to fit them, or longer than MOST_BEATS.
    """
    if (
        not series.sd_ms
        or not settings.false_alarm_runs
        or not settings.beats_per_order <= series.age.size <= MOST_BEATS
    ):
        return np.nan
    model = NoisyModel(series, 1, armax=False)
    mode = sample_posterior(model.log_likelihood, model.size, rng).mode
    fit, pole = (
        model.fit(mode),
        float(np.clip(model.poles(mode[None])[0, 0].real, -_LARGEST_TWIN_POLE, _LARGEST_TWIN_POLE)),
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
