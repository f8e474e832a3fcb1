"""One ARX model: its least-squares fit, its prediction, and its poles and zeros.

A(q) stands for the operator y[n] − Σ a_i·y[n−i]. As a matrix A, it has one row for each beat that the model is
fitted on. Functions that take `a` or `feedback` work on many models at once, one in each row.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgelsy, dgelsy_lwork, dpbsv

from ecgpipe._helpers.arrays import Bools, Floats, Ints, poles_of_each, sliding_windows

# Regressors this close to depending on each other are left to the slower and surer singular value decomposition.
_NEARLY_DEPENDENT = 1e-9
# The diagonal of A·Aᵀ is raised by this share, so that rounding cannot make it singular.
_ROUNDING_SHARE = 1e-13


@dataclass(frozen=True, eq=False)
class ArxModel:
    """y[n] = Σ a[i]·y[n−1−i] + Σ b[i]·u[n−input_delay−i], for i from 0 to order − 1."""

    a: Floats
    b: Floats
    input_delay: int

    @property
    def order(self) -> int:
        return self.a.size

    @property
    def poles(self) -> np.ndarray:
        return poles_of_each(self.a[None])[0]

    @property
    def zeros(self) -> np.ndarray:
        return np.roots(numerators(self.b[None], self.input_delay)[0]).astype(complex)


def numerators(b: Floats, input_delay: int) -> Floats:
    """The polynomials whose roots are the zeros. Without a delay there is one more zero, at the origin."""
    if input_delay:
        return b
    return np.column_stack([b, np.zeros(len(b))])


def highest_orders(output: Floats, input_: Floats, input_delay: int) -> Ints:
    """For each beat, the highest order for which its every lag exists; 0 if it can serve no order.

    A missing input also marks a break that no lag may cross.
    """
    beats = np.arange(output.size)
    has_output, has_input = np.isfinite(output), np.isfinite(input_)
    last_break = np.maximum.accumulate(np.where(has_output & has_input, -1, beats))
    orders = np.zeros(output.size, int)
    orders[1:] = (beats - last_break)[:-1]
    orders[~has_output] = 0
    if input_delay == 0:
        orders[~has_input] = 0
    return orders


def complete_rows(output: Floats, input_: Floats, order: int, input_delay: int) -> Ints:
    """The beats that a model of this order can be fitted on."""
    return np.flatnonzero(highest_orders(output, input_, input_delay) >= order)


def regressors(output: Floats, input_: Floats, rows: Ints, order: int, input_delay: int) -> Floats:
    """One row for each of these beats: the outputs before it, and then the inputs, the latest first."""
    lagged = rows[:, None] - np.arange(order)
    return np.concatenate([output[lagged - 1], input_[lagged - input_delay]], axis=1)


def _least_squares(design: Floats, targets: Floats) -> Floats:
    """What `np.linalg.lstsq` gives. Where the columns are independent, a QR factorisation is four times as quick."""
    rows, columns = design.shape
    if rows >= columns:
        workspace = int(dgelsy_lwork(rows, columns, 1, _NEARLY_DEPENDENT)[0])
        _, solution, _, rank, _ = dgelsy(design, targets, np.zeros(columns, np.int32), _NEARLY_DEPENDENT, workspace)
        if rank == columns:
            return solution[:columns]
    return np.linalg.lstsq(design, targets)[0]


def fit_arx(output: Floats, input_: Floats, rows: Ints, order: int, input_delay: int) -> tuple[ArxModel, Floats]:
    """The least-squares model, of minimum norm if there are too few rows, and its one-step residuals."""
    design, targets = regressors(output, input_, rows, order, input_delay), output[rows]
    coefficients = _least_squares(design, targets)
    return ArxModel(coefficients[:order], coefficients[order:], input_delay), targets - design @ coefficients


def _denominators(a: Floats, trailing_zeros: int = 0) -> Floats:
    """The coefficients of A(q): 1, −a_1, −a_2, ..."""
    models, order = a.shape
    coefficients = np.zeros((models, 1 + order + trailing_zeros))
    coefficients[:, 0] = 1
    coefficients[:, 1 : 1 + order] = -a
    return coefficients


def spread_over_lags(a: Floats, rows: Ints, values: Floats, beats: int) -> Floats:
    """Aᵀ·values for each model: each row's value, handed to the beats that enter that row."""
    order = a.shape[1]
    by_beat = np.zeros((len(a), beats + order))
    by_beat[:, rows] = values
    return np.vecdot(sliding_windows(by_beat, order + 1), _denominators(a)[:, None])


def simulation_multipliers(a: Floats, rows: Ints, residuals: Floats) -> Floats:
    """(A·Aᵀ)⁻¹·residuals for each model. Their product with the residuals is the sum of squared simulation errors."""
    order = a.shape[1]
    too_far = order + 1
    # Two rows of A overlap by the autocorrelation of its coefficients at their distance, which is 0 at `too_far`.
    coefficients = _denominators(a, trailing_zeros=too_far)
    overlaps = np.vecdot(sliding_windows(coefficients, order + 1), coefficients[:, None, : order + 1])
    overlaps[:, 0] *= 1 + _ROUNDING_SHARE
    # So A·Aᵀ is a band matrix. Those of all models are laid end to end, and solved in one call.
    with_beyond_end = np.concatenate([rows, np.full(order, rows[-1] + too_far)])
    distances = sliding_windows(with_beyond_end, order + 1) - rows[:, None]
    bands = overlaps.take(distances, axis=1, mode="clip")
    _, multipliers, fault = dpbsv(bands.reshape(-1, order + 1).T, residuals.ravel(), lower=1, overwrite_ab=1)
    if fault:
        raise np.linalg.LinAlgError("the simulation error's equations are singular")
    return multipliers.reshape(residuals.shape)


def simulation_errors(model: ArxModel, rows: Ints, residuals: Floats, beats: int) -> Floats:
    """Measured minus simulated output, from the best initial state of each unbroken run; NaN outside the runs.

    A simulated output is any series that obeys the model exactly, so the errors e are the shortest vector
    with A·e = residuals. Solving that stays accurate for unstable models, where simulating overflows.
    """
    multipliers = simulation_multipliers(model.a[None], rows, residuals[None])
    errors = spread_over_lags(model.a[None], rows, multipliers, beats)[0]
    simulated = np.zeros(beats, bool)
    simulated[rows[:, None] - np.arange(model.order + 1)] = True
    return np.where(simulated, errors, np.nan)


def reflection_coefficients(feedback: Floats) -> Floats:
    """Those of each row's 1 − Σ a_i·z^−i, lowest first. All lie within ±1 if all roots lie inside the unit circle.

    This is the Schur-Cohn test, which is far quicker than finding the roots.
    """
    coefficients = _denominators(feedback).T.copy()
    ratios = np.empty(feedback.shape[::-1])
    # Once a row has failed the test, what becomes of it does not matter.
    with np.errstate(all="ignore"):
        for ratio in ratios[::-1]:
            # Subtracting this multiple of the reversed polynomial takes its last coefficient away.
            np.divide(coefficients[-1], coefficients[0], out=ratio)
            coefficients = coefficients[:-1] - ratio * coefficients[:0:-1]
    return -ratios.T


def is_stable(feedback: Floats) -> Bools:
    """Whether all of each row's poles lie inside the unit circle. Zeros at a row's end change nothing."""
    return np.abs(reflection_coefficients(feedback)).max(axis=1) < 1


def dominant_poles(feedback: Floats) -> np.ndarray:
    """The pole of largest magnitude, for each row of coefficients."""
    if feedback.shape[1] == 2:
        middle = feedback[:, 0] / 2
        half_distance = np.sqrt(middle**2 + feedback[:, 1] + 0j)
        return np.where(middle < 0, middle - half_distance, middle + half_distance)
    poles = poles_of_each(feedback)
    return poles[np.arange(len(poles)), np.abs(poles).argmax(axis=1)]


def cancelled_poles(poles: np.ndarray, zeros: np.ndarray, distance: float) -> Bools:
    """Which poles lie closer than `distance` to a zero. The closest pairs go first, and a zero is used once."""
    distances = np.abs(poles[:, None] - zeros)
    is_close = distances < distance
    closest_first = np.argwhere(is_close)[np.argsort(distances[is_close], kind="stable")]
    cancelled, used = np.zeros(poles.size, bool), np.zeros(zeros.size, bool)
    for pole, zero in closest_first:
        if not cancelled[pole] and not used[zero]:
            cancelled[pole] = True
            used[zero] = True
    return cancelled


def add_feedback(series: Floats, feedback: Floats) -> None:
    """Turn what enters each model (beats × models) into what comes out of it, in place.

    The last rows, as many as the order, are spare room and are left incomplete.
    """
    order = feedback.shape[1]
    by_lag = np.ascontiguousarray(feedback.T)
    for beat in range(len(series) - order):
        later = series[beat + 1 : beat + 1 + order]
        later += by_lag * series[beat]
