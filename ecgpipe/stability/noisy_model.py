"""The likelihood of an ARX system that is seen through measurement noise, or of an ARMAX system.

    x[n] = Σ a_i·x[n−i] + Σ b_i·u[n−i] + e[n]        y[n] = level + x[n] + v[n]

Filtering y by A(q) leaves e + A(q)·v, whose covariance is banded. So the exact likelihood takes one banded
Cholesky factor, for stable and unstable A alike. ARMAX puts C(q)·e in that place. The level, the gains b and the
noise's scale are integrated out in closed form; the other parameters come as standard normal draws.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.special import erf

from ecgpipe.arrays import Floats, Ints

# The prior lets poles lie anywhere within this radius.
LARGEST_POLE = 1.25
# Median and log SD of the log-normal priors. Variances are relative to the total noise variance.
_PROCESS_TO_MEASUREMENT = (0.3, 2.5)
_INITIAL_STATE = (5.0, 2.0)
_INPUT_EFFECT = (1.0, 2.5)
# No interval is known more finely. Without this floor, a noise-free series has a likelihood too sharp to sample.
_FINEST_MS = 0.02
_ROWS_AT_ONCE = 40_000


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
        return np.array([np.where(self.age >= lag, np.roll(values, lag), 0) for lag in lags])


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
        longer = np.pad(polynomials, ((0, 0), (0, 1)))
        polynomials = longer - reflection[:, None] * longer[:, ::-1]
    return polynomials * radius ** np.arange(polynomials.shape[1])


def _log_normal(draws: Floats, prior: tuple[float, float]) -> Floats:
    return prior[0] * np.exp(np.clip(prior[1] * draws, -22, 22))


class NoisyModel:
    """The model of one order for one series."""

    def __init__(self, series: Series, order: int, armax: bool) -> None:
        self.series, self.order, self.armax = series, order, armax
        self.size = 2 + order + (order if armax else 1)
        self._output_lags = series.lagged(series.output, range(order + 1))
        self._in_run = series.lagged(np.ones(series.age.size), range(order + 1))
        self._input_lags = series.lagged(series.input_, range(series.input_delay, series.input_delay + order))

    def denominators(self, draws: Floats) -> Floats:
        return _polynomials(draws[:, 2 : 2 + self.order], LARGEST_POLE)

    def poles(self, draws: Floats) -> np.ndarray:
        companions = np.tile(np.eye(self.order, k=-1), (len(draws), 1, 1))
        companions[:, 0] = -self.denominators(draws)[:, 1:]
        return np.linalg.eigvals(companions).astype(complex)

    def _process_share(self, draws: Floats) -> Floats:
        ratio = _log_normal(draws[:, -1], _PROCESS_TO_MEASUREMENT)
        return ratio / (1 + ratio)

    def _whitened(self, draws: Floats) -> tuple[Floats, Floats]:
        """Per draw and beat: the gains' regressors, the level's and the output, whitened; and the SD divided out."""
        count, order = self.series.age.size, self.order
        denominators = self.denominators(draws)
        if self.armax:
            moving, white = _polynomials(draws[:, 2 + order :], 1.0), np.full(len(draws), 1e-9)
        else:
            white = self._process_share(draws)
            moving = denominators * np.sqrt(1 - white)[:, None]
        bands = np.zeros((len(draws), count, order + 1))
        for band in range(order + 1):
            shared = (moving[:, band:] * moving[:, : order + 1 - band]) @ self._in_run[band:]
            bands[:, : count - band, band] = shared[:, band:]
        bands[:, :, 0] += white[:, None] + _log_normal(draws[:, :1], _INITIAL_STATE) * (self.series.age < order)
        factor = dpbtrf(bands.reshape(-1, order + 1).T, lower=1, overwrite_ab=1)[0]
        columns = np.empty((order + 2, len(draws), count))
        columns[:order] = self._input_lags[:, None]
        columns[order], columns[order + 1] = denominators @ self._in_run, denominators @ self._output_lags
        whitened = dtbtrs(factor, columns.reshape(order + 2, -1).T, uplo="L", overwrite_b=1)[0]
        return whitened.T.reshape(columns.shape).transpose(1, 0, 2), factor[0].reshape(len(draws), count)

    def _gram(self, whitened: Floats, draws: Floats) -> Floats:
        gram = whitened @ whitened.transpose(0, 2, 1)
        terms = np.arange(self.order + 2)
        gram[:, terms[:-2], terms[:-2]] += 1 / _log_normal(draws[:, 1:2], _INPUT_EFFECT)
        gram[:, -1, -1] += whitened.shape[2] * (_FINEST_MS / self.series.sd_ms) ** 2
        gram[:, terms, terms] *= 1 + 1e-12
        return gram

    def log_likelihood(self, draws: Floats) -> Floats:
        count, parts = self.series.age.size, []
        for part in np.array_split(draws, min(-(-len(draws) * count // _ROWS_AT_ONCE), len(draws))):
            whitened, sds = self._whitened(part)
            pivots = np.log(np.diagonal(np.linalg.cholesky(self._gram(whitened, part)), axis1=1, axis2=2))
            gain_prior = self.order / 2 * np.log(_log_normal(part[:, 1], _INPUT_EFFECT))
            parts.append(
                -np.log(sds).sum(axis=1) - gain_prior - pivots[:, :-1].sum(axis=1) - (count - 1) * pivots[:, -1]
            )
        return np.concatenate(parts)

    def fit(self, draw: Floats, learn_from: int | None = None) -> Fit:
        """Apply one draw. The level and the gains are estimated from the first `learn_from` beats."""
        whitened, sds = self._whitened(draw[None])
        gram = self._gram(whitened[:, :, :learn_from], draw[None])[0]
        coefficients = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        residuals = whitened[0, -1] - coefficients @ whitened[0, :-1]
        scale = float(np.sqrt(np.mean(residuals**2)))
        share = np.nan if self.armax else float(self._process_share(draw[None])[0])
        return Fit(residuals * sds[0], residuals, coefficients[:-1], scale * share**0.5, scale * (1 - share) ** 0.5)
