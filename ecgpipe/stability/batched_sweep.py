"""The published procedure's verdict on many series at once. `published` gives the same for one, with all its fits."""

import numpy as np

from ecgpipe._helpers.arrays import TINY, Bools, Floats, Ints, poles_of_each, previous, roots_of_each, sliding_windows
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import (
    cancelled_poles,
    highest_orders,
    is_stable,
    numerators,
    simulation_multipliers,
    spread_over_lags,
)

# This share of their trace is added to the normal equations' diagonal, so that a constant input can be solved too.
_RIDGE_SHARE = 1e-14


def _interleaved(outputs_ms: Floats, input_ms: Floats, input_delay: int) -> Floats:
    """Each series as input, output, input, output, ..., where each input is the latest that acts on the next output.

    A beat's regressors and its own output then lie side by side.
    """
    interleaved = np.empty((len(outputs_ms), 2 * input_ms.size))
    interleaved[:, 0::2] = previous(input_ms) if input_delay else input_ms
    interleaved[:, 1::2] = outputs_ms
    return interleaved


def _fit_each(interleaved: Floats, series: Ints, rows: Ints, order: int) -> tuple[Floats, Floats, Floats]:
    """For each of these series: the coefficients a and b, and the residuals."""
    oldest_outputs = 2 * (rows - order) + 1
    table = sliding_windows(interleaved, 2 * order + 1)[series[:, None], oldest_outputs]
    design, targets = table[:, :, :-1], table[:, :, -1:]
    if rows.size > 2 * order:
        products = design.mT @ table
        coefficients = _solved(products[:, :, :-1], products[:, :, -1:])
    else:
        # With too few rows, this form of the normal equations gives the minimum norm.
        coefficients = design.mT @ _solved(design @ design.mT, targets)
    residuals = (targets - design @ coefficients)[:, :, 0]
    latest_first = coefficients[:, ::-1, 0]
    return latest_first[:, 1::2], latest_first[:, 0::2], residuals


def _solved(matrices: Floats, right_sides: Floats) -> Floats:
    diagonals = np.einsum("mii->mi", matrices)
    diagonals += _RIDGE_SHARE * diagonals[0].sum()
    return np.linalg.solve(matrices, right_sides)


def _keeps_a_pole_outside(a: Floats, b: Floats, settings: StabilitySettings) -> Bools:
    """Whether each model has a pole outside the unit circle that no zero cancels."""
    poles, zeros = poles_of_each(a), roots_of_each(numerators(b, settings.input_delay))
    outside = np.abs(poles) > 1
    # Models × poles × zeros.
    close = np.abs(poles[:, :, None] - zeros[:, None]) < settings.cancel_distance
    keeps_one = (outside & ~close.any(axis=2)).any(axis=1)
    # Only where two poles vie for one zero does it matter which is the closer.
    has_rivals = (close.sum(axis=1) > 1).any(axis=1)
    for model in np.flatnonzero(has_rivals & ~keeps_one):
        cancelled = cancelled_poles(poles[model], zeros[model], settings.cancel_distance)
        keeps_one[model] = np.any(outside[model] & ~cancelled)
    return keeps_one


def _reaches_error_limit(a: Floats, rows: Ints, residuals: Floats, settings: StabilitySettings) -> Bools:
    """Whether each model's mean square error is under the limit, which ends its sweep."""
    residual_squares = np.vecdot(residuals, residuals)
    if settings.prediction != "simulation":
        return residual_squares < settings.error_limit_ms2 * rows.size
    # The first row brings itself and its lags into the simulation, and each further row those that are new.
    span = a.shape[1] + 1
    limit = settings.error_limit_ms2 * (span + np.minimum(rows[1:] - rows[:-1], span).sum())
    # The simulation errors e obey A·e = r, so by Cauchy and Schwarz ‖e‖ is at least ‖r‖² / ‖Aᵀ·r‖.
    # That is quick to find, and settles most models.
    spread = spread_over_lags(a, rows, residuals, beats=rows[-1] + 1)
    reached = residual_squares**2 / (np.vecdot(spread, spread) + TINY) < limit
    if reached.any():
        a, residuals = a[reached], residuals[reached]
        reached[reached] = np.vecdot(residuals, simulation_multipliers(a, rows, residuals)) < limit
    return reached


def called_unstable(outputs_ms: Floats, input_ms: Floats, settings: StabilitySettings) -> Bools:
    """The published verdict on each row of `outputs_ms`. All share their input and their missing beats."""
    interleaved = _interleaved(outputs_ms, input_ms, settings.input_delay)
    highest = highest_orders(outputs_ms[0], input_ms, settings.input_delay)
    unstable = np.zeros(len(outputs_ms), bool)
    undecided = np.arange(len(outputs_ms))
    for order in range(settings.min_order, settings.max_order + 1):
        rows = np.flatnonzero(highest >= order)
        if not rows.size or not undecided.size:
            break
        a, b, residuals = _fit_each(interleaved, undecided, rows, order)
        has_pole_outside = ~is_stable(a)
        if has_pole_outside.any():
            suspects = undecided[has_pole_outside]
            unstable[suspects] = _keeps_a_pole_outside(a[has_pole_outside], b[has_pole_outside], settings)
            still_stable = ~unstable[undecided]
            undecided, a, residuals = undecided[still_stable], a[still_stable], residuals[still_stable]
        if undecided.size:
            undecided = undecided[~_reaches_error_limit(a, rows, residuals, settings)]
    return unstable
