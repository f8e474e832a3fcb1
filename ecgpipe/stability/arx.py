"""One ARX model: its least-squares fit, its prediction, and its poles and zeros."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbsv

from ecgpipe._helpers.arrays import Bools, Floats, Ints, poles_of_each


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
        return np.roots(np.append(self.b, np.zeros(1 - self.input_delay))).astype(complex)


def complete_rows(output: Floats, input_: Floats, order: int, input_delay: int) -> Ints:
    """The beats whose every lag exists. A missing input also marks a break that no lag may cross."""
    unbroken = np.concatenate([[0], np.cumsum(np.isfinite(output) & np.isfinite(input_))])
    rows = np.arange(order, output.size)
    complete = (unbroken[rows] - unbroken[rows - order] == order) & np.isfinite(output[rows])
    return rows[complete & np.isfinite(input_[rows - input_delay])]


def regressors(output: Floats, input_: Floats, rows: Ints, order: int, input_delay: int) -> Floats:
    lagged = rows[:, None] - np.arange(order)
    return np.hstack([output[lagged - 1], input_[lagged - input_delay]])


def fit_arx(output: Floats, input_: Floats, rows: Ints, order: int, input_delay: int) -> tuple[ArxModel, Floats]:
    """The least-squares model, of minimum norm if there are too few rows, and its one-step residuals."""
    design = regressors(output, input_, rows, order, input_delay)
    coefficients = np.linalg.lstsq(design, output[rows])[0]
    return ArxModel(coefficients[:order], coefficients[order:], input_delay), output[rows] - design @ coefficients


def simulation_multipliers(a: Floats, rows: Ints, residuals: Floats) -> Floats:
    """(A·Aᵀ)⁻¹·residuals for each row of `a`, where the matrix A applies 1 − Σ a_i·q^−i at the given beats."""
    models, order = a.shape
    denominators, lags = np.zeros((models, 2 * order + 2)), np.arange(order + 1)
    denominators[:, 0], denominators[:, 1 : order + 1] = 1, -a
    shifted = denominators[:, np.arange(order + 2)[:, None] + lags]
    autocorrelation = (shifted @ denominators[:, : order + 1, None])[:, :, 0]
    autocorrelation[:, 0] *= 1 + 1e-13
    # Rows further apart than the order share nothing, and neither do those of different models.
    later = np.append(rows, np.full(order, rows[-1] + order + 1))[np.arange(rows.size)[:, None] + lags]
    bands = autocorrelation.take(np.minimum(later - rows[:, None], order + 1), axis=1, mode="clip")
    _, solved, fault = dpbsv(bands.reshape(-1, order + 1).T, residuals.ravel(), lower=1, overwrite_ab=1)
    if fault:
        raise np.linalg.LinAlgError("the simulation error's equations are singular")
    return solved.reshape(residuals.shape)


def simulation_errors(model: ArxModel, rows: Ints, residuals: Floats, count: int) -> Floats:
    """Measured minus simulated output, from the best initial state of each unbroken run; NaN outside the runs.

    A simulated output is any series that obeys the model exactly, so the errors e are the shortest vector
    with A(q)·e = residuals. Solving that stays accurate for unstable models, where simulating overflows.
    """
    multipliers, involved = np.zeros(count), np.zeros(count)
    multipliers[rows] = simulation_multipliers(model.a[None], rows, residuals[None])[0]
    involved[rows] = 1
    errors = np.convolve(multipliers, np.append(1, -model.a)[::-1])[model.order :]
    return np.where(np.convolve(involved, np.ones(model.order + 1))[model.order :] > 0, errors, np.nan)


def reflection_coefficients(feedback: Floats) -> Floats:
    """Those of each row's 1 − Σ a_i·z^−i, lowest first. All lie within ±1 if all roots lie inside the unit circle.

    This is the Schur-Cohn test, which is far quicker than finding the roots.
    """
    coefficients, reflections = -feedback.T, []
    # Once a row has failed the test, what becomes of it does not matter.
    with np.errstate(all="ignore"):
        while len(coefficients):
            last, rest = coefficients[-1], coefficients[:-1]
            reflections.append(-last)
            coefficients = (rest - last * rest[::-1]) / (1 - last * last)
    return np.array(reflections[::-1]).T


def is_stable(feedback: Floats) -> Bools:
    return np.all(np.abs(reflection_coefficients(feedback)) < 1, axis=1)


def dominant_poles(feedback: Floats) -> np.ndarray:
    """The pole of largest magnitude, for each row of coefficients."""
    if feedback.shape[1] == 2:
        half = feedback[:, 0] / 2
        return half + np.where(half < 0, -1, 1) * np.sqrt(half**2 + feedback[:, 1] + 0j)
    poles = poles_of_each(feedback)
    return poles[np.arange(len(poles)), np.abs(poles).argmax(axis=1)]


def cancelled_poles(poles: np.ndarray, zeros: np.ndarray, distance: float) -> Bools:
    """Which poles lie closer than `distance` to a zero. The closest pairs go first, and a zero is used once."""
    apart = np.abs(poles[:, None] - zeros)
    pairs = np.argwhere(apart < distance)
    cancelled, used = np.zeros(poles.size, bool), np.zeros(zeros.size, bool)
    for pole, zero in pairs[np.argsort(apart[apart < distance], kind="stable")]:
        if not cancelled[pole] and not used[zero]:
            cancelled[pole] = used[zero] = True
    return cancelled
