"""The one-step errors of a linear system that is seen through noise, for many candidate systems at once.

    x[n] = Σ a_i·x[n−i] + Σ b_i·u[n−i] + e[n]        y[n] = x[n] + v[n] + whatever is added to the output

These are the errors of the Kalman filter, which carries the state across missing beats and holds for unstable systems
too. They are found in a quicker way (Ansley 1979, doi 10.1093/biomet/66.1.59). The series w[n] = y[n] − Σ a_i·y[n−i]
has the same errors as y, but its values are uncorrelated beyond the system's order. So its covariance is a band
matrix, whose Cholesky factor holds all that the filter would compute beat by beat.

The filter is linear, so the gains b and the added terms need not be known: each is filtered as a column of its own,
and fitted by regression afterwards. Variances are relative to one noise variance, which is fitted afterwards as well.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpttrf

from ecgpipe._helpers.arrays import Floats, sliding_windows
from ecgpipe.stability.series import Block

# A cycle that was not measured, as around a premature beat, moves PTaI by an unknown amount of about this variance.
_UNKNOWN_CYCLE_VARIANCE = 2.0
# The cycles before the block act on its first few beats with this variance. Both were chosen by judgement.
_EARLIER_CYCLES_VARIANCE = 0.25
# A missing beat counts as measured with this noise. A larger one would cost more in rounding than it gains.
_MISSING_BEAT_VARIANCE = 1e8
# Each variance is raised by this share, so that rounding cannot make the covariance singular.
_ROUNDING_SHARE = 1e-14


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


def _lagged(values: Floats, lags: int) -> Floats:
    """The values with one more axis, which holds each beat's own and those before it. Zero before the first beat."""
    zeros = np.zeros((*values.shape[:-1], lags - 1), values.dtype)
    return sliding_windows(np.concatenate([zeros, values], axis=-1), lags)[..., ::-1]


def _lag_products(coefficients: Floats, lags: int) -> Floats:
    """For coefficients c (rows × candidates): c[j]·c[j + k], as candidates × j × k."""
    padded = np.zeros((coefficients.shape[1], 2 * lags - 1))
    padded[:, : len(coefficients)] = coefficients.T
    return padded[:, :lags, None] * sliding_windows(padded, lags)


def _covariance_bands(systems: Systems, polynomial: Floats, block: Block, initial_variance: float) -> Floats:
    """Candidates × beats × lags: the covariance of w at each beat with w so many beats later."""
    lags, beats = len(polynomial), block.measured.size
    # A noise that acts at beat n − j adds c[j]·c[j + k] to the covariance of beats n and n + k. There are three:
    # that of the measured beats, that of the missing ones, and the process noise, which starts at the second beat.
    acts = np.array([block.measured, ~block.measured, np.arange(beats) > 0], float)
    through_feedback = _lag_products(polynomial, lags)
    adds = [
        through_feedback * systems.measurement_variance[:, None, None],
        through_feedback * _MISSING_BEAT_VARIANCE,
        _lag_products(systems.process, lags),
    ]
    bands = np.hstack(list(_lagged(acts, lags))) @ np.concatenate(adds, axis=1)

    variances = bands[:, :, 0]
    variances += np.where(np.isnan(block.cycle_ms), _UNKNOWN_CYCLE_VARIANCE, 0)
    # The first beats also hold the state that the block starts in.
    variances[:, 0] += initial_variance
    variances[:, 1 : lags - 1] += initial_variance * polynomial[2:].T ** 2 + _EARLIER_CYCLES_VARIANCE
    variances *= 1 + _ROUNDING_SHARE
    for lag in range(1, lags):
        bands[:, -lag:, lag] = 0
    return bands


def _factorised(bands: Floats) -> tuple[Floats, Floats]:
    """Each error's SD (candidates × beats), and its share in each later beat's w (candidates × beats × lags).

    The candidates' bands are laid end to end as one matrix, so that one call factorises them all.
    """
    lags = bands.shape[2]
    end_to_end = bands.reshape(-1, lags)
    if lags == 2:
        # LAPACK's routine for a tridiagonal matrix is three times as quick.
        variances, next_shares, fault = dpttrf(end_to_end[:, 0], end_to_end[:-1, 1])
        sds, shares = np.sqrt(variances), np.append(next_shares, 0)
    else:
        factor, fault = dpbtrf(end_to_end.T, lower=1, overwrite_ab=1)
        sds = factor[0]
        shares = np.divide(factor[1:], sds, order="C")
    if fault:
        raise np.linalg.LinAlgError("the covariance of a candidate system is singular")
    return sds.reshape(bands.shape[:2]), shares.reshape(lags - 1, *bands.shape[:2]).transpose(1, 2, 0)


def _take_out_earlier_errors(values: Floats, shares: Floats) -> None:
    """Turn w (beats × columns × candidates) into its one-step errors, in place."""
    _, beats, memory = shares.shape
    # The loop is quickest on long rows, so columns and candidates share one axis here.
    rows = values.reshape(len(values), -1)
    share_rows = shares.transpose(1, 2, 0).astype(np.float32)[:, :, None].repeat(values.shape[1], axis=2)
    for beat, later_shares in enumerate(share_rows.reshape(beats, memory, -1)):
        later = rows[beat + 1 : beat + 1 + memory]
        later -= later_shares * rows[beat]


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
    memory, beats = max(order, len(systems.process)), block.measured.size
    # The coefficients of 1 − Σ a_i·z^−i, which turn y into w.
    polynomial = np.zeros((memory + 1, candidates))
    polynomial[0] = 1
    polynomial[1 : order + 1] = -systems.feedback
    sds, shares = _factorised(_covariance_bands(systems, polynomial, block, initial_variance))

    # Beats × columns × candidates, with spare rows at the end. It starts as w. Single precision is ample here.
    errors = np.zeros((beats + memory, order + columns.shape[1], candidates), np.float32)
    errors[:beats, :order] = _lagged(block.drive, order)[:, :, None]
    by_beat = np.zeros((columns.shape[1], beats), np.float32)
    by_beat[:, block.beats] = columns.T
    lagged_columns = _lagged(by_beat, memory + 1).swapaxes(0, 1).copy()
    np.matmul(lagged_columns, polynomial.astype(np.float32), out=errors[:beats, order:])
    _take_out_earlier_errors(errors, shares)

    measured_sds = sds[:, block.beats]
    whitened = errors[block.beats]
    whitened /= measured_sds.T.astype(np.float32, order="C")[:, None]
    return whitened.transpose(2, 0, 1).astype(float, order="C"), measured_sds
