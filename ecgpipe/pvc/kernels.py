"""The per-sample recursions of the synchronisation detector, compiled by numba on first use."""

import numpy as np
from numba import njit

from ecgpipe._helpers.arrays import Bools, Floats

# Forgetting stops while the covariance is this large, or it would overflow on a flat line.
_MAX_COVARIANCE_TRACE = 1e12


@njit(cache=True)
def residue(value: float) -> float:
    """The value less the nearest whole number. The paper wraps every sum like this, into -0.5 to 0.5."""
    return value - np.floor(value + 0.5)


@njit(cache=True)
def track(samples: Floats, coefficients: Floats, root: Floats, history: Floats, forgetting: float) -> Floats:
    """Recursive least squares on the wrapped error. Returns the coefficients after each sample.

    The state is updated in place: `coefficients`, `history` (the last samples, newest first) and `root`. That is a
    square root of the covariance (Potter's form), which rounding cannot make indefinite. Nothing is learnt from a
    sample whose history holds a NaN. The matrix products are written as loops, so that no sample allocates memory.
    """
    order = coefficients.size
    tracked = np.empty((samples.size, order))
    projected, gain = np.empty(order), np.empty(order)
    for at in range(samples.size):
        sample = residue(samples[at])
        error = sample
        for row in range(order):
            error -= coefficients[row] * history[row]
        if not np.isnan(error):
            error, energy, trace = residue(error), forgetting, 0.0
            # projected = rootᵀ · history, and energy is the gain's denominator.
            for column in range(order):
                total = 0.0
                for row in range(order):
                    total += root[row, column] * history[row]
                    trace += root[row, column] ** 2
                projected[column] = total
                energy += total**2
            shrink = 1 / (energy + np.sqrt(energy * forgetting))
            growth = 1 / np.sqrt(forgetting) if trace < _MAX_COVARIANCE_TRACE else 1.0
            # gain = root · projected. It corrects the coefficients, and then the root.
            for row in range(order):
                gain[row] = 0.0
                for column in range(order):
                    gain[row] += root[row, column] * projected[column]
                coefficients[row] += gain[row] * error / energy
                for column in range(order):
                    root[row, column] = (root[row, column] - shrink * gain[row] * projected[column]) * growth
        for row in range(order - 1, 0, -1):
            history[row] = history[row - 1]
        history[0] = sample
        for row in range(order):
            tracked[at, row] = coefficients[row]
    return tracked


@njit(cache=True)
def has_pole_beyond(coefficients: Floats, radius: float) -> Bools:
    """Whether each row's 1 − Σ h_n·z^−n has a root beyond `radius`, by the Schur-Cohn test, which needs no roots.

    stability/arx.py has the same test in numpy, because loading numba would slow `ecgpipe run`. This one runs on
    every sample, where it is several times quicker.
    """
    count, order = coefficients.shape
    beyond = np.zeros(count, np.bool_)
    scales = -(radius ** -np.arange(1.0, order + 1))
    polynomial = np.empty(order)
    for at in range(count):
        for index in range(order):
            polynomial[index] = coefficients[at, index] * scales[index]
        for last in range(order - 1, -1, -1):
            reflection = polynomial[last]
            if abs(reflection) >= 1:
                beyond[at] = True
                break
            scale = 1 / (1 - reflection**2)
            for index in range((last + 1) // 2):
                low, high = polynomial[index], polynomial[last - 1 - index]
                polynomial[index] = (low - reflection * high) * scale
                polynomial[last - 1 - index] = (high - reflection * low) * scale
    return beyond
