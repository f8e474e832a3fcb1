"""A few first-order systems that stand in for the unknown one, so that many candidate terms can be weighed at once."""

from dataclasses import dataclass, replace

import numpy as np

from ecgpipe._helpers.arrays import Floats, robust_sd
from ecgpipe.stability.growth import BESIDE_THE_RESPONSE, log_weight_of_growth
from ecgpipe.stability.importance import log_sum_exp
from ecgpipe.stability.kalman import Systems, whitened_columns
from ecgpipe.stability.series import Block
from ecgpipe.stability.terms import PRIOR_ODDS, SIZES_MS, Kind

# Normal noise strays this many SDs once in 150,000 beats.
_STRAY_SDS = 4.5
# The poles of growth beside a stable response. Slower growth is a straight line within a minute, and faster growth
# soon dwarfs all else.
_GROWTH_RADII = np.geomspace(1.03, 1.075, 12)
GROWTH_POLES = np.concatenate([_GROWTH_RADII, -_GROWTH_RADII])

# These were chosen by judgement, and checked on the simulations of docs/stability.md.
# No interval is known more finely. Without this floor, a noise-free series has a likelihood too sharp to sample.
FINEST_MS = 0.02
# The stand-ins' poles, and the share of each one's noise that is process noise.
_ROUGH_POLES = np.array([0.1, 0.5, 0.75, 0.9, -0.5, -0.85, 1.04, -1.04])
_PROCESS_SHARES = np.array([0.3, 0.4, 0.1, 0.5, 0.4, 0.5, 0.3, 0.3])
# Wide priors, as multiples of the noise's variance: of the first state, of the gain, and of a level or a stray beat.
_INITIAL_VARIANCE = 100.0
_GAIN_VARIANCE = 10.0
_FLAT_VARIANCE = 1e8
# A stray beat inflates the rough noise, so the robust SD is allowed to be as low as this share of it.
_LEAST_ROBUST_SHARE = 0.8
# The log prior odds of a stray beat at one place, with the price of its free size.
_STRAY_LOG_ODDS = -7.0
# Growth must also stand this many noise SDs clear, or a straight drift in a noisy series passes for it.
_CLEAR_GROWTH_SDS = 8.0
# A term is surely as large as its estimate less this many standard errors.
_SURE_ERRORS = 2.0

# These keep the arithmetic finite: for a perfect fit, for a candidate that is fitted already, and for a beat left out.
_MOST_EXPLAINED = 0.9999
_LEAST_CANDIDATE_PRECISION = 1e-4
_LEAST_BEAT_PRECISION = 1e-6


@dataclass(frozen=True, eq=False)
class Choice:
    """The best of some candidates.

    Attributes:
        columns: Measured beats × the best candidate's columns.
        size_ms: The prior SD of its coefficients.
        log_odds: The log odds that one of the candidates is there against none, given the series.
        log_prior_odds: The prior odds with which the best alone would have those same odds.
        weights: Each candidate's probability, given that one of them is there.
    """

    columns: Floats
    size_ms: float
    log_odds: float
    log_prior_odds: float
    weights: Floats


class RoughFit:
    """The rough systems' fits, to which columns are added one set at a time.

    Attributes:
        precision: Systems × beats × beats: the inverse covariance of the measured beats, with all columns so far
            integrated out.
        weighted_errors: Systems × beats: the precision times the output.
        misfit, log_likelihood: Each system's weighted sum of squared errors, and its log likelihood.
        log_evidence: The log likelihood of all systems together.
        best: The index of the likeliest system.
        noise_ms: The SD of its one-step errors.
    """

    def __init__(self, block: Block) -> None:
        systems = Systems(_ROUGH_POLES[None], np.sqrt(_PROCESS_SHARES)[None], 1 - _PROCESS_SHARES)
        self.output_ms, self.count = block.centred_ms, block.beats.size
        # Filtering the identity gives the matrix that whitens any column.
        whitened, sds = whitened_columns(systems, block, np.eye(self.count), _INITIAL_VARIANCE)
        response, whitener = whitened[:, :, :1], whitened[:, :, 1:]
        products = whitener.mT @ whitened
        overlaps, self.precision = products[:, :, :1], products[:, :, 1:]
        gain_precision = response.mT @ response + 1 / _GAIN_VARIANCE
        self.precision = self.precision - (overlaps / gain_precision) * overlaps.mT
        self._log_volume = np.log(sds).sum(axis=1) + 0.5 * np.log(gain_precision[:, 0, 0])
        self._add(np.ones((self.count, 1)), np.array([_FLAT_VARIANCE]))

    def _add(self, columns: Floats, variances: Floats) -> None:
        """Integrate out columns whose coefficients have these prior variances, by Woodbury's identity."""
        scaled = columns * np.sqrt(variances)
        overlaps = self.precision @ scaled
        inner = scaled.T @ overlaps + np.eye(variances.size)
        self.precision -= overlaps @ np.linalg.inv(inner) @ overlaps.mT
        self._log_volume += 0.5 * np.linalg.slogdet(inner).logabsdet
        self.weighted_errors = self.precision @ self.output_ms
        self.misfit = np.maximum(self.weighted_errors @ self.output_ms, 0) + self.count * FINEST_MS**2
        self.log_likelihood = -self._log_volume - (self.count - 1) / 2 * np.log(self.misfit)
        self.log_evidence = float(log_sum_exp(self.log_likelihood))
        self.best = int(self.log_likelihood.argmax())
        self.noise_ms = float(np.sqrt(self.misfit[self.best] / self.count))
        # Weighing candidates against the precision is most of the search's time, and single precision halves it.
        self._stacked_precisions = self.precision.astype(np.float32).reshape(-1, self.count)

    def leave_out(self, row: int) -> None:
        """Let one beat have any value."""
        self._add(np.eye(self.count)[:, [row]], np.array([_FLAT_VARIANCE]))

    def add_sized(self, columns: Floats, sds_ms: Floats) -> None:
        """Add columns whose coefficients have these prior SDs."""
        self._add(columns, (sds_ms / self.noise_ms) ** 2)

    def log_gain_by(self, explained_share: Floats) -> Floats:
        """How much the log likelihood rises when this share of the misfit is explained."""
        return -(self.count - 1) / 2 * np.log1p(-np.minimum(explained_share, _MOST_EXPLAINED))

    def _projections(self, candidates: Floats) -> tuple[Floats, Floats]:
        """Systems × columns × candidates: each column's precision, and its overlap with the errors."""
        side_by_side = candidates.reshape(self.count, -1)
        rough = side_by_side.astype(np.float32, copy=False)
        weighted = (self._stacked_precisions @ rough).reshape(-1, *rough.shape)
        precisions = np.einsum("sbc,bc->sc", weighted, rough).astype(float)
        overlaps = self.weighted_errors @ side_by_side
        shape = (-1, *candidates.shape[1:])
        return np.maximum(precisions, _LEAST_CANDIDATE_PRECISION).reshape(shape), overlaps.reshape(shape)

    def choose(self, kind: Kind, candidates: Floats, log_priors: Floats | None = None) -> Choice:
        """Weigh the candidates (beats × columns × candidates), which are equally probable without `log_priors`.

        A candidate's columns are taken as orthogonal, which a wave's cosine and sine nearly are.
        """
        count = candidates.shape[2]
        precisions, overlaps = self._projections(candidates)
        # A term that is plainly larger than usual is given its own size, at a price: that makes the prior's tail heavy.
        standard_errors_ms = np.sqrt(self.misfit[:, None, None] / self.count / precisions)
        sure_sizes_ms = np.abs(overlaps / precisions) - _SURE_ERRORS * standard_errors_ms
        sizes_ms = np.maximum(sure_sizes_ms.max(axis=(0, 1)), SIZES_MS[kind])
        log_prior_odds = np.log(PRIOR_ODDS[kind] * SIZES_MS[kind] / sizes_ms)
        log_prior_odds += -np.log(count) if log_priors is None else log_priors

        variances = (sizes_ms / self.noise_ms) ** 2
        posterior_precisions = precisions + 1 / variances
        coefficients_ms = overlaps / posterior_precisions
        explained_shares = (overlaps * coefficients_ms).sum(axis=1) / self.misfit[:, None]
        log_volumes = 0.5 * np.log(variances * posterior_precisions).sum(axis=1)
        log_likelihoods = self.log_likelihood[:, None] - log_volumes + self.log_gain_by(explained_shares)
        log_bayes_factors = log_sum_exp(log_likelihoods) - self.log_evidence
        if kind == "growth":
            final_ms = coefficients_ms[log_likelihoods.argmax(axis=0), 0, np.arange(count)]
            clear_ms = max(BESIDE_THE_RESPONSE.clear_ms, _CLEAR_GROWTH_SDS * self.noise_ms)
            rule = replace(BESIDE_THE_RESPONSE, clear_ms=clear_ms)
            log_prior_odds += log_weight_of_growth(GROWTH_POLES, final_ms, rule)
        log_odds = log_bayes_factors + log_prior_odds
        best, log_odds_of_any = int(log_odds.argmax()), float(log_sum_exp(log_odds))
        return Choice(
            columns=candidates[:, :, best],
            size_ms=float(sizes_ms[best]),
            log_odds=log_odds_of_any,
            log_prior_odds=log_odds_of_any - log_bayes_factors[best],
            weights=np.exp(log_odds - log_odds_of_any),
        )


def next_stray(fit: RoughFit, steps: Floats) -> int | None:
    """The beat furthest from what both its neighbours imply, if it is too far, as a mistimed P wave is."""
    precisions = np.maximum(fit.precision[fit.best].diagonal(), _LEAST_BEAT_PRECISION)
    surprises_ms = fit.weighted_errors[fit.best] / np.sqrt(precisions)
    worst = int(np.abs(surprises_ms).argmax())
    if abs(surprises_ms[worst]) < _STRAY_SDS * max(robust_sd(surprises_ms), _LEAST_ROBUST_SHARE * fit.noise_ms):
        return None
    # The beats on both sides of a step look stray too.
    log_odds_of_stray = _STRAY_LOG_ODDS + fit.log_gain_by(surprises_ms[worst] ** 2 / fit.misfit[fit.best])
    if steps.size and fit.choose("step", steps).log_odds > log_odds_of_stray:
        return None
    return worst
