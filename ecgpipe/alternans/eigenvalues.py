"""Eigenvalues of beat-to-beat dynamics from durations at several levels (Petrie and Zhao, Proc R Soc A 468, 2012)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import AlternansSettings, ConfigLike, load_config
from ecgpipe.errors import InputError

# The fewest pairs of successive beats for any fit, and for each mode that it keeps. Both are choices.
FEWEST_PAIRS = 5
_PAIRS_PER_MODE = 3
# What is smaller than this share of the largest value is rounding error.
_ROUNDING = 1e-9
# This near an eigenvalue of 1, the beats drift without end and have no steady state.
_NEAR_ONE = 1e-6


@dataclass(frozen=True, eq=False)
class Eigenvalues:
    """The dynamics of one run of beats.

    Attributes:
        values: The eigenvalues of D, largest in magnitude first.
        intervals: For each, the 95% interval of its real part.
        matrix: D, in the coordinates of the dominant singular vectors.
        steady_state_ms: The durations that the beats converge to or move away from; NaN at an eigenvalue of 1.
        noise_ms: The measurement noise that the discarded singular vectors show; 0 if none was discarded.
        singular_values_ms: Those of the durations about their mean, largest first.
        pairs: The number of pairs of successive beats that were fitted.

    Example:
        >>> fit = estimate_eigenvalues([200 + 20 * (-0.5) ** beat for beat in range(10)])
        >>> fit.rank, fit.steady_state_ms.round(1).tolist()
        (1, [200.0])
    """

    values: np.ndarray
    intervals: Floats
    matrix: Floats
    steady_state_ms: Floats
    singular_values_ms: Floats
    noise_ms: float
    pairs: int

    @property
    def dominant(self) -> complex | float:
        """The eigenvalue of largest magnitude; a float if it is real."""
        return complex(self.values[0]) if self.values[0].imag else float(self.values[0].real)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the dominant eigenvalue's real part."""
        return float(self.intervals[0, 0]), float(self.intervals[0, 1])

    @property
    def rank(self) -> int:
        """The number of singular vectors that were kept, and so of eigenvalues."""
        return self.values.size

    @property
    def above_noise(self) -> bool:
        """Whether even the first singular vector stands out; if not, the eigenvalue describes noise."""
        return bool(
            self.singular_values_ms[0] > _noise_ceiling(self.noise_ms, self.pairs, self.singular_values_ms.size)
        )


def _noise_ceiling(noise_ms: float, count: int, levels: int) -> float:
    """The singular value that white noise hardly ever exceeds: a Gaussian matrix's expected largest, plus two SDs."""
    return noise_ms * (np.sqrt(count) + np.sqrt(levels) + 2)


def _noise_ms(singular_values: Floats, rank: int, count: int) -> float:
    """The SD of white noise that would give the singular values after the first `rank`."""
    discarded = singular_values[rank:]
    return float(np.sqrt(np.sum(discarded**2) / max(discarded.size * (count - 1 - rank), 1)))


def _rank(singular_values: Floats, count: int, settings: AlternansSettings) -> int:
    """How many singular vectors to keep, for `count` pairs of beats."""
    above_rounding = int(np.sum(singular_values > _ROUNDING * singular_values[0]))
    most = min(above_rounding, max(count // _PAIRS_PER_MODE - 1, 1))
    if settings.rank:
        return min(settings.rank, most)
    most = min(most, int(np.sum(singular_values >= settings.tolerance * singular_values[0])))
    levels = singular_values.size
    if levels <= 2:
        return most  # too few vectors to tell the noise by
    # The last vector kept must stand out from the noise that those after it show.
    for rank in range(min(most, levels - 1), 0, -1):
        if singular_values[rank - 1] > _noise_ceiling(_noise_ms(singular_values, rank, count), count, levels):
            return rank
    return 1


def _standard_errors(residuals: Floats, weighted_beats: Floats, right_vectors: np.ndarray, freedom: int) -> Floats:
    """Of each eigenvalue's real part, from its first-order change with each residual of the fit.

    `weighted_beats` is (Y1·Y1ᵀ)⁻¹·Y1, transposed: the weight of each beat in D.
    """
    left_vectors = np.linalg.pinv(right_vectors)
    noise_parts, design_parts = residuals @ left_vectors.T, weighted_beats @ right_vectors
    # The real part of a complex error e has the variance (E|e|² + Re E[e²]) / 2.
    of_magnitude = np.sum(np.abs(noise_parts) ** 2, axis=0) * np.sum(np.abs(design_parts) ** 2, axis=0)
    of_square = np.sum(noise_parts**2, axis=0) * np.sum(design_parts**2, axis=0)
    variances = np.real(of_magnitude + of_square) / (2 * freedom)
    return np.sqrt(np.maximum(variances, 0))


def _as_matrix(durations_ms: ArrayLike) -> Floats:
    try:
        durations = np.asarray(durations_ms, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"durations_ms must be numbers, beats × levels ({error})") from error
    if durations.ndim not in (1, 2) or not durations.size or np.isinf(durations).any():
        raise InputError(
            f"durations_ms must be finite, beats × levels, with NaN for what is missing; got shape {durations.shape}"
        )
    return durations.reshape(len(durations), -1)


def estimate_eigenvalues(durations_ms: ArrayLike, config: ConfigLike = None) -> Eigenvalues:
    """Fit z[n+1] = D·z[n] to the durations' departures from their steady state, at a constant cycle length.

    The steady state is fitted together with D, since a transient's mean is not it. Measurement noise shrinks
    D, so the noise that the discarded singular vectors show is taken out of Y1·Y1ᵀ.

    Args:
        durations_ms: Beats × levels of repolarisation, in ms, with NaN for what is missing.
        config: For its `alternans` settings.

    Returns:
        The eigenvalues of D with their 95% intervals, and the steady state in ms.

    Raises:
        InputError: If fewer than five pairs of successive beats are whole, or the durations are constant.

    Example:
        >>> durations_ms = [[200 + 20 * (-0.8) ** beat, 240 + 25 * (-0.8) ** beat] for beat in range(12)]
        >>> round(estimate_eigenvalues(durations_ms).dominant, 3)
        -0.8
    """
    durations, settings = _as_matrix(durations_ms), load_config(config).alternans
    whole = np.isfinite(durations.sum(axis=1))
    pairs = np.flatnonzero(whole[:-1] & whole[1:])
    if pairs.size < FEWEST_PAIRS:
        raise InputError(
            f"too few beats: {pairs.size} pairs of successive beats have every level, and {FEWEST_PAIRS} are needed"
        )
    before, after = durations[pairs], durations[pairs + 1]
    if np.ptp(before, axis=0).max() <= _ROUNDING * np.abs(before).max():
        raise InputError(
            "the durations are constant, so they show no dynamics; record a transient, such as after a change of rate"
        )
    _, singular_values, vectors = np.linalg.svd(before - before.mean(axis=0), full_matrices=False)
    rank = _rank(singular_values, pairs.size, settings)
    noise_ms, basis = _noise_ms(singular_values, rank, pairs.size), vectors[:rank].T
    # Y1 and Y2 of the paper, transposed: each pair's first and second beat, on the kept singular vectors.
    first, second = (before - before.mean(axis=0)) @ basis, (after - after.mean(axis=0)) @ basis
    power = singular_values[:rank] ** 2
    noise_power = (pairs.size - 1) * noise_ms**2 if settings.correct_for_noise else 0
    # At most half is taken out, or a weak vector's estimate would run away.
    signal_power = np.maximum(power - noise_power, power / 2)
    matrix = second.T @ first / signal_power

    values, right_vectors = np.linalg.eig(matrix)
    residuals, freedom = second - first @ matrix.T, pairs.size - rank - 1
    half_widths = stdtrit(freedom, 0.975) * _standard_errors(residuals, first / signal_power, right_vectors, freedom)
    # Largest magnitude first; of a complex pair, the one above the real axis.
    order = np.lexsort((-values.imag, -np.abs(values)))

    steady_ms = np.full(durations.shape[1], np.nan)
    if np.abs(values - 1).min() > _NEAR_ONE:
        drift = (after.mean(axis=0) - before.mean(axis=0)) @ basis
        steady_ms = before.mean(axis=0) + basis @ np.linalg.solve(np.eye(rank) - matrix, drift)
    intervals = values.real[:, None] + half_widths[:, None] * [-1, 1]
    return Eigenvalues(
        values.astype(complex)[order], intervals[order], matrix, steady_ms, singular_values, noise_ms, pairs.size
    )
