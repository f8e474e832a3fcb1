"""The likelihood of an ARX system that is seen through measurement noise, or of an ARMAX system.

    x[n] = Σ a_i·x[n−i] + Σ b_i·u[n−i] + e[n]        y[n] = level + x[n] + v[n]

Filtering y by A(q) leaves e + A(q)·v, whose covariance is banded. So the exact likelihood takes one banded
Cholesky factor, for stable and unstable A alike. ARMAX puts C(q)·e in that place. The level, the gains b and the
noise's scale are integrated out in closed form; the other parameters come as standard normal draws.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from ecgpipe._helpers.arrays import Floats, Ints, roots_of_each

# The prior lets poles lie anywhere within this radius.
LARGEST_POLE = 1.25
# Median and log SD of the log-normal priors. Variances are relative to the total noise variance.
_PROCESS_TO_MEASUREMENT = (0.3, 2.5)
_INITIAL_STATE = (5.0, 2.0)
_INPUT_EFFECT = (1.0, 2.5)
# No interval is known more finely. Without this floor, a noise-free series has a likelihood too sharp to sample.
_FINEST_MS = 0.02
_ROWS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """The usable beats, standardised. `age` counts each beat's place in its unbroken run from 0."""

    output: Floats
    input_: Floats
    age: Ints
    beats: Ints
    mean_ms: float
    sd_ms: float
    input_sd_ms: float
    input_delay: int

    @classmethod
    def of(cls, output_ms: Floats, input_ms: Floats, input_delay: int) -> "Series":
        beats = np.flatnonzero(np.isfinite(output_ms) & (np.isfinite(input_ms) | bool(input_delay)))
        index = np.arange(beats.size)
        continues = (np.diff(beats, prepend=-2) == 1) & np.isfinite(input_ms[beats - 1])
        age = index - np.maximum.accumulate(np.where(continues, 0, index))
        output, known_ms = output_ms[beats], input_ms[np.isfinite(input_ms)]
        mean_ms, sd_ms = (float(output.mean()), float(output.std())) if beats.size else (0.0, 0.0)
        input_mean_ms, input_sd_ms = (known_ms.mean(), float(known_ms.std())) if known_ms.size else (0.0, 0.0)
        # Rounding error is no variation, and must not be scaled up into one.
        sd_ms, input_sd_ms = (value if value > 1e-9 else 0.0 for value in (sd_ms, input_sd_ms))
        input_ = np.nan_to_num(input_ms[beats] - input_mean_ms) / (input_sd_ms or np.inf)
        return cls((output - mean_ms) / (sd_ms or 1), input_, age, beats, mean_ms, sd_ms, input_sd_ms, input_delay)

    def lagged(self, values: Floats, lags: range) -> Floats:
        """One row per lag, zero where it would reach out of the run."""
        column = np.array(lags)[:, None]
        return np.where(self.age >= column, values.take(np.arange(values.size) - column, mode="clip"), 0)


@dataclass(frozen=True, eq=False)
class Fit:
    """One set of parameters applied to a series, in standardised units. `errors` are of one-step prediction."""

    errors: Floats
    whitened: Floats
    gains: Floats
    process_sd: float
    measurement_sd: float


def _polynomials(draws: Floats, radius: float) -> Floats:
    """Monic polynomials with all roots within `radius`, from uniform reflection coefficients."""
    polynomials = np.ones((len(draws), 1))
    for reflection in erf(draws / np.sqrt(2)).T:
        longer = np.concatenate([polynomials, np.zeros((len(draws), 1))], axis=1)
        polynomials = longer - reflection[:, None] * longer[:, ::-1]
    return polynomials * radius ** np.arange(polynomials.shape[1])


def _log_normal(draws: Floats, prior: tuple[float, float]) -> Floats:
    return prior[0] * np.exp((prior[1] * draws).clip(-22, 22))


def _eliminate(bands: Floats, columns: Floats) -> None:
    """Banded Gaussian elimination in place, which leaves the pivots in band 0.

    It goes beat by beat over all draws at once: LAPACK is slower on bands this narrow.
    """
    order = bands.shape[1] - 1
    for beat in range(len(bands) - order):
        below = bands[beat, 1:]
        factors = below / bands[beat, 0]
        columns[beat + 1 : beat + 1 + order] -= factors[:, None] * columns[beat]
        for lag in range(order):
            bands[beat + 1 + lag, : order - lag] -= factors[lag] * below[lag:]


class NoisyModel:
    """The model of one order for one series."""

    def __init__(self, series: Series, order: int, armax: bool) -> None:
        self.series, self.order, self.armax = series, order, armax
        self.size = 2 + order + (order if armax else 1)
        self._output_lags = series.lagged(series.output, range(order + 1))
        self._in_run = series.lagged(np.ones(series.age.size), range(order + 1))
        self._input_lags = series.lagged(series.input_, range(series.input_delay, series.input_delay + order))

    def draws_from_lower_order(self, draws: Floats, order: int, rng: np.random.Generator) -> Floats:
        """A loose first guess: that model's draws, blurred, with small values for the coefficients that it lacks."""
        added = self.order - order
        places = [2 + order] * added + [draws.shape[1]] * added * self.armax
        spreads = np.insert(np.full(draws.shape[1], 0.15), places, 0.4)
        return np.insert(draws, places, 0, axis=1) + spreads * rng.standard_normal((len(draws), self.size))

    def denominators(self, draws: Floats) -> Floats:
        return _polynomials(draws[:, 2 : 2 + self.order], LARGEST_POLE)

    def poles(self, draws: Floats) -> np.ndarray:
        return roots_of_each(self.denominators(draws))

    def _process_share(self, draws: Floats) -> Floats:
        ratio = _log_normal(draws[:, -1], _PROCESS_TO_MEASUREMENT)
        return ratio / (1 + ratio)

    def _whitened(self, draws: Floats) -> tuple[Floats, Floats]:
        """Beats × columns × draws: the gains' regressors, the level's and the output, whitened; and the SDs."""
        count, order = self.series.age.size, self.order
        denominators = self.denominators(draws).T
        if self.armax:
            moving, white = _polynomials(draws[:, 2 + order :], 1.0).T, np.full(len(draws), 1e-9)
        else:
            white = self._process_share(draws)
            moving = denominators * np.sqrt(1 - white)
        bands = np.zeros((count + order, order + 1, len(draws)))
        for band in range(order + 1):
            bands[: count - band, band] = self._in_run[band:, band:].T @ (moving[band:] * moving[: order + 1 - band])
        bands[:count, 0] += white
        bands[np.flatnonzero(self.series.age < order), 0] += _log_normal(draws[:, 0], _INITIAL_STATE)
        columns = np.zeros((count + order, order + 2, len(draws)))
        columns[:count, :order] = self._input_lags.T[:, :, None]
        columns[:count, order] = self._in_run.T @ denominators
        columns[:count, order + 1] = self._output_lags.T @ denominators
        _eliminate(bands, columns)
        sds = np.sqrt(bands[:count, 0])
        columns[:count] *= 1 / sds[:, None]
        return columns[:count], sds

    def _gram(self, whitened: Floats, draws: Floats) -> Floats:
        gram = np.einsum("nid,njd->ijd", whitened, whitened).T
        terms = np.arange(self.order + 2)
        gram[:, terms[:-2], terms[:-2]] += 1 / _log_normal(draws[:, 1:2], _INPUT_EFFECT)
        gram[:, -1, -1] += len(whitened) * (_FINEST_MS / self.series.sd_ms) ** 2
        gram[:, terms, terms] *= 1 + 1e-12
        return gram

    def log_likelihood(self, draws: Floats) -> Floats:
        count, parts = self.series.age.size, []
        for part in np.array_split(draws, min(-(-len(draws) * count // _ROWS_AT_ONCE), len(draws))):
            whitened, sds = self._whitened(part)
            pivots = np.log(np.diagonal(np.linalg.cholesky(self._gram(whitened, part)), axis1=1, axis2=2))
            gain_prior = self.order / 2 * np.log(_log_normal(part[:, 1], _INPUT_EFFECT))
            parts.append(
                -np.log(sds).sum(axis=0) - gain_prior - pivots[:, :-1].sum(axis=1) - (count - 1) * pivots[:, -1]
            )
        return np.concatenate(parts)

    def fit(self, draw: Floats, learn_from: int | None = None) -> Fit:
        """Apply one draw. The level and the gains are estimated from the first `learn_from` beats."""
        whitened, sds = self._whitened(draw[None])
        gram = self._gram(whitened[:learn_from], draw[None])[0]
        coefficients = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        residuals = whitened[:, -1, 0] - whitened[:, :-1, 0] @ coefficients
        scale = float(np.sqrt(np.mean(residuals**2)))
        share = np.nan if self.armax else float(self._process_share(draw[None])[0])
        return Fit(residuals * sds[:, 0], residuals, coefficients[:-1], scale * share**0.5, scale * (1 - share) ** 0.5)
