"""A few first-order systems that stand in for the unknown one, so that many candidate terms can be weighed at once."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, robust_sd
from ecgpipe.stability.growth import BESIDE_THE_RESPONSE, log_weight_of_growth
from ecgpipe.stability.importance import log_sum_exp
from ecgpipe.stability.kalman import Systems, whitened_columns
from ecgpipe.stability.series import Block
from ecgpipe.stability.terms import PRIOR_ODDS, SIZES_MS, Kind

# No interval is known more finely. Without this floor, a noise-free series has a likelihood too sharp to sample.
FINEST_MS = 0.02
# The stand-ins' poles, and the share of their noise that is process noise.
_ROUGH_SYSTEMS = np.array(
    [(0.1, 0.3), (0.5, 0.4), (0.75, 0.1), (0.9, 0.5), (-0.5, 0.4), (-0.85, 0.5), (1.04, 0.3), (-1.04, 0.3)]
)
# Wide priors, as multiples of the noise's variance.
_ROUGH_INITIAL_VARIANCE = 100.0
_ROUGH_GAIN_VARIANCE = 10.0
_FLAT_VARIANCE = 1e8
# Keeps the log of a perfect fit finite.
_MOST_EXPLAINED = 0.9999
# Normal noise strays this many SDs once in 150,000 beats.
_STRAY_SDS = 4.5
# A stray beat inflates the rough noise, so a little less than that is the floor of the robust SD.
_ROBUST_FLOOR = 0.8
# The log prior odds of a stray beat at one place, with the price of its free size.
_STRAY_LOG_ODDS = -7.0
# Growth beside a stable response. Slower growth is a straight line within a minute; faster growth soon dwarfs all else.
_GROWTH_RADII = np.geomspace(1.03, 1.075, 12)
GROWTH_POLES = np.concatenate([_GROWTH_RADII, -_GROWTH_RADII])
# Growth must also stand this many noise SDs clear, or a straight drift in a noisy series passes for it.
_CLEAR_GROWTH_SDS = 8.0
# A term is surely as large as its estimate less this many standard errors.
_SURE_SDS = 2.0


@dataclass(frozen=True, eq=False)
class Choice:
    """The best of some candidates.

    Attributes:
        size_ms: The prior SD of its coefficients.
        log_odds: For any of the candidates against none, given the series.
        log_prior_odds: The prior odds with which the best alone would have those same odds.
        weights: Each candidate's probability, if there is one.
    """

    columns: Floats
    size_ms: float
    log_odds: float
    log_prior_odds: float
    weights: Floats


class RoughFit:
    """The rough systems' fits, to which columns are added one set at a time.

    Each system has a precision matrix over the measured beats, with all columns so far integrated out.
    """

    def __init__(self, block: Block) -> None:
        poles, shares = _ROUGH_SYSTEMS.T
        systems = Systems(poles[None], np.sqrt(shares)[None], 1 - shares)
        self.output_ms, self.count = block.centred_ms, block.beats.size
        whitened, sds = whitened_columns(systems, block, np.eye(self.count), _ROUGH_INITIAL_VARIANCE)
        response, whitener = whitened[:, :, :1], whitened[:, :, 1:]
        shared, size = whitener.mT @ response, response.mT @ response + 1 / _ROUGH_GAIN_VARIANCE
        self.precision = whitener.mT @ whitener - shared * shared.mT / size
        self.log_volume = np.log(sds).sum(axis=1) + 0.5 * np.log(size[:, 0, 0])
        self.add(np.ones((self.count, 1)), np.array([_FLAT_VARIANCE]))

    def add(self, columns: Floats, variances: Floats) -> None:
        scaled = columns * np.sqrt(variances)
        shared = self.precision @ scaled
        inner = scaled.T @ shared + np.eye(variances.size)
        self.precision = self.precision - shared @ np.linalg.inv(inner) @ shared.mT
        self.log_volume = self.log_volume + 0.5 * np.linalg.slogdet(inner)[1]
        self.weighted_errors = self.precision @ self.output_ms
        self.misfit = np.maximum(self.weighted_errors @ self.output_ms, 0) + self.count * FINEST_MS**2
        self.log_likelihood = -self.log_volume - (self.count - 1) / 2 * np.log(self.misfit)
        self.best = int(self.log_likelihood.argmax())
        self.noise_ms = float(np.sqrt(self.misfit[self.best] / self.count))

    def leave_out(self, row: int) -> None:
        self.add(np.eye(self.count)[:, [row]], np.array([_FLAT_VARIANCE]))

    def add_sized(self, columns: Floats, sds_ms: Floats) -> None:
        self.add(columns, (sds_ms / self.noise_ms) ** 2)

    def choose(self, kind: Kind, candidates: Floats, log_priors: Floats | None = None) -> Choice:
        """Weigh the candidates (beats × columns × candidates), which are equally probable without `log_priors`.

        A candidate's columns are taken as orthogonal, which a wave's cosine and sine nearly are.
        """
        flat, shape = candidates.reshape(self.count, -1), (-1, *candidates.shape[1:])
        # This product is most of the search's time, and single precision halves it.
        rough = flat.astype(np.float32, copy=False)
        norms = np.einsum("snc,nc->sc", self.precision.astype(np.float32) @ rough, rough).astype(float)
        norms = norms.reshape(shape).clip(1e-4)
        overlaps = (self.weighted_errors @ flat).reshape(shape)
        # A term that is plainly larger than usual is given its own size, at a price: that makes the prior's tail heavy.
        surely_ms = np.abs(overlaps / norms) - _SURE_SDS * np.sqrt(self.misfit[:, None, None] / self.count / norms)
        sizes_ms = np.maximum(surely_ms.max(axis=(0, 1)), SIZES_MS[kind])
        variances = (sizes_ms / self.noise_ms) ** 2
        norms = norms + 1 / variances
        explained = (overlaps**2 / norms).sum(axis=1) / self.misfit[:, None]
        log_likelihoods = (
            self.log_likelihood[:, None]
            - 0.5 * np.log(variances * norms).sum(axis=1)
            - (self.count - 1) / 2 * np.log1p(-np.minimum(explained, _MOST_EXPLAINED))
        )
        log_factors = log_sum_exp(log_likelihoods) - log_sum_exp(self.log_likelihood)
        if log_priors is None:
            log_priors = np.full(log_factors.size, -np.log(log_factors.size))
        log_priors = log_priors + np.log(PRIOR_ODDS[kind] * SIZES_MS[kind] / sizes_ms)
        if kind == "growth":
            final_ms = (overlaps / norms)[log_likelihoods.argmax(axis=0), 0, np.arange(log_factors.size)]
            clear_ms, power = BESIDE_THE_RESPONSE
            log_priors += log_weight_of_growth(
                GROWTH_POLES, final_ms, max(clear_ms, _CLEAR_GROWTH_SDS * self.noise_ms), power
            )
        log_odds = log_factors + log_priors
        best, total = int(log_odds.argmax()), float(log_sum_exp(log_odds))
        return Choice(
            candidates[:, :, best], float(sizes_ms[best]), total, total - log_factors[best], np.exp(log_odds - total)
        )


def next_stray(fit: RoughFit, steps: Floats) -> int | None:
    """The beat furthest from what both its neighbours imply, if it is too far, as a mistimed P wave is."""
    scores = fit.weighted_errors[fit.best] / np.sqrt(np.diagonal(fit.precision[fit.best]).clip(1e-6))
    worst = int(np.abs(scores).argmax())
    if abs(scores[worst]) < _STRAY_SDS * max(robust_sd(scores), _ROBUST_FLOOR * fit.noise_ms):
        return None
    # The beats on both sides of a step look stray too.
    explained = min(scores[worst] ** 2 / fit.misfit[fit.best], _MOST_EXPLAINED)
    log_odds = _STRAY_LOG_ODDS - (fit.count - 1) / 2 * np.log1p(-explained)
    return None if steps.size and fit.choose("step", steps).log_odds > log_odds else worst
