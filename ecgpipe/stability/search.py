"""Find where a block may hold a stray beat, a step, a wave, alternation or growth.

A few rough first-order systems stand in for the unknown one. The best candidate of each kind becomes an optional term,
with its odds lowered for the number of places that were searched. The full model then decides which are there.
"""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, robust_sd
from ecgpipe.stability.growth import BESIDE_THE_RESPONSE, log_weight_of_growth
from ecgpipe.stability.importance import log_sum_exp
from ecgpipe.stability.kalman import Systems, whitened_columns
from ecgpipe.stability.series import Block
from ecgpipe.stability.terms import (
    PRIOR_ODDS,
    SEARCH_DRIFT,
    SIZES_MS,
    Kind,
    Term,
    breathing_term,
    drift_term,
    optional_term,
    pause_terms,
)

# No interval is known more finely. Without this floor, a noise-free series has a likelihood too sharp to sample.
FINEST_MS = 0.02
# The stand-ins' poles, and the share of their noise that is process noise.
_ROUGH_SYSTEMS = np.array(
    [(0.1, 0.3), (0.5, 0.4), (0.75, 0.1), (0.9, 0.5), (-0.5, 0.4), (-0.85, 0.5), (1.04, 0.3), (-1.04, 0.3)]
)
_ROUGH_INITIAL_VARIANCE = 100.0
_ROUGH_GAIN_VARIANCE = 10.0
_FLAT_VARIANCE = 1e8
_MOST_EXPLAINED = 0.9999
# Normal noise strays this many SDs once in 150,000 beats.
_STRAY_SDS = 4.5
_MOST_STRAY_SHARE = 0.1
# A stray beat inflates the rough noise, so a little less than that is the floor of the robust SD.
_ROBUST_FLOOR = 0.8
# The log prior odds of a stray beat at one place, with the price of its free size.
_STRAY_LOG_ODDS = -7.0
# A step needs this many beats on each side; fewer are stray beats, or the start of growth.
_BEATS_BESIDE_A_STEP = 4
# Slower waves than 7 a minute are blood pressure's or drift. Faster ones than this, per beat, pass for alternation.
_SLOWEST_BREATHING_HZ = 0.115
_FASTEST_WAVE_PER_BEAT = 0.46
_FEWEST_WAVES = 1.0
# Growth beside a stable response. Slower growth is a straight line within a minute; faster growth soon dwarfs all else.
_GROWTH_RADII = np.geomspace(1.03, 1.075, 12)
_GROWTH_POLES = np.concatenate([_GROWTH_RADII, -_GROWTH_RADII])
# Growth must also stand this many noise SDs clear, or a straight drift in a noisy series passes for it.
_CLEAR_GROWTH_SDS = 8.0
# A term is surely as large as its estimate less this many standard errors.
_SURE_SDS = 2.0
# A candidate with lower log odds than this is not worth the full model's time.
_WORTH_TRYING = -1.5
_GROWTH_WORTH_TRYING = -5.0
_MOST_OF_A_KIND: dict[Kind, int] = {"step": 2, "breathing": 1, "slow wave": 1, "alternans": 1}


@dataclass(frozen=True, eq=False)
class Found:
    """What the search hands to the full model.

    Attributes:
        block: The block without its stray beats.
        noise_ms: A rough one-step error, which turns the terms' sizes into multiples of the noise.
        growth_poles, growth_weights: The poles that the growth term may have, and their probabilities.
    """

    block: Block
    terms: tuple[Term, ...]
    noise_ms: float
    stray_beats: int
    growth_poles: Floats
    growth_weights: Floats


@dataclass(frozen=True, eq=False)
class _Choice:
    """The best of some candidates. `log_odds` are for any of them against none; `weights` sum to 1 over them."""

    columns: Floats
    size_ms: float
    log_odds: float
    log_prior_odds: float
    weights: Floats


class _RoughFit:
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

    def add_sized(self, columns: Floats, sds_ms: Floats) -> None:
        self.add(columns, (sds_ms / self.noise_ms) ** 2)

    def choose(self, kind: Kind, candidates: Floats, log_priors: Floats | None = None) -> _Choice:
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
                _GROWTH_POLES, final_ms, max(clear_ms, _CLEAR_GROWTH_SDS * self.noise_ms), power
            )
        log_odds = log_factors + log_priors
        best, total = int(log_odds.argmax()), float(log_sum_exp(log_odds))
        return _Choice(
            candidates[:, :, best], float(sizes_ms[best]), total, total - log_factors[best], np.exp(log_odds - total)
        )


def _next_stray(fit: _RoughFit, steps: Floats) -> int | None:
    """The beat furthest from what both its neighbours imply, if it is too far, as a mistimed P wave is."""
    scores = fit.weighted_errors[fit.best] / np.sqrt(np.diagonal(fit.precision[fit.best]).clip(1e-6))
    worst = int(np.abs(scores).argmax())
    if abs(scores[worst]) < _STRAY_SDS * max(robust_sd(scores), _ROBUST_FLOOR * fit.noise_ms):
        return None
    # The beats on both sides of a step look stray too.
    explained = min(scores[worst] ** 2 / fit.misfit[fit.best], _MOST_EXPLAINED)
    log_odds = _STRAY_LOG_ODDS - (fit.count - 1) / 2 * np.log1p(-explained)
    return None if steps.size and fit.choose("step", steps).log_odds > log_odds else worst


def _waves(clock: Floats, frequencies: Floats) -> Floats:
    # The sine is far quicker in single precision, and still good to a ten-thousandth.
    angles = (2 * np.pi * clock[:, None] * frequencies).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


class _Candidates:
    """Each kind's candidates for one block."""

    def __init__(self, block: Block) -> None:
        self.block, span, count = block, block.measured.size, block.beats.size
        places = np.arange(_BEATS_BESIDE_A_STEP, count - _BEATS_BESIDE_A_STEP + 1)
        self.steps = (np.arange(count)[:, None] >= places)[:, None].astype(float)
        self.growths = (_GROWTH_POLES ** (block.beats[:, None] - block.beats[-1]))[:, None]
        self.spacing = 0.5 / span
        frequencies = np.arange(_FEWEST_WAVES / span, _FASTEST_WAVE_PER_BEAT, self.spacing)
        slow = frequencies < _SLOWEST_BREATHING_HZ * block.cycle_mean_ms / 1000
        self.frequencies: dict[Kind, Floats] = {"slow wave": frequencies[slow], "breathing": frequencies[~slow]}
        # Breathing keeps time by the clock, but can also lock to the beats.
        self.clocks: dict[Kind, list[Floats]] = {
            "slow wave": [block.clock],
            "breathing": [block.clock, 1.0 * block.beats],
        }
        self.waves = {
            kind: np.concatenate([_waves(clock, self.frequencies[kind]) for clock in clocks], axis=2)
            for kind, clocks in self.clocks.items()
        }

    def best(self, kind: Kind, fit: _RoughFit) -> _Choice | None:
        if kind == "alternans":
            return fit.choose(kind, *self._alternations(fit))
        candidates = self.steps if kind == "step" else self.waves[kind]
        return fit.choose(kind, candidates) if candidates.size else None

    def tuned(self, kind: Kind, choice: _Choice, fit: _RoughFit) -> Floats:
        """The chosen wave, with its frequency set finely."""
        clock, place = divmod(int(choice.weights.argmax()), self.frequencies[kind].size)
        nearby = self.frequencies[kind][place] + self.spacing * np.linspace(-0.6, 0.6, 13)
        weights = fit.choose(kind, _waves(self.clocks[kind][clock], nearby)).weights
        # The peak of a parabola through the best three.
        middle = int(np.clip(weights.argmax(), 1, nearby.size - 2))
        before, best, after = np.log(weights[middle - 1 : middle + 2].clip(1e-300))
        shift = np.clip((after - before) / max(4 * best - 2 * before - 2 * after, 1e-9), -1, 1)
        return _waves(self.clocks[kind][clock], nearby[[middle]] + shift * (nearby[1] - nearby[0]))[:, :, 0]

    def _alternations(self, fit: _RoughFit) -> tuple[Floats, Floats]:
        """One phase throughout; or, since a premature beat can reset it, the best phase in each unbroken run."""
        steady = (-1.0) ** self.block.beats
        runs = np.cumsum(np.isnan(self.block.cycle_ms))[self.block.beats]
        agreement = np.bincount(runs, steady * fit.weighted_errors[0])
        reset = steady * np.where(agreement[runs] < 0, -1, 1)
        breaks = np.unique(runs).size - 1
        return np.column_stack([steady, reset])[:, None], np.log(0.5) * np.array([1, 1 + breaks])


def find_terms(block: Block) -> Found:
    fit, candidates, drift = _RoughFit(block), _Candidates(block), drift_term(block)
    fit.add_sized(drift.columns, drift.sds_ms[SEARCH_DRIFT])
    stray: list[int] = []
    terms, left = [drift], dict(_MOST_OF_A_KIND)
    for pause in pause_terms(block):
        terms.append(pause)
        fit.add_sized(pause.columns, pause.sds_ms[1])
    growths: list[tuple[float, _Choice]] = []
    log_prior = 0.0
    while True:
        while len(stray) < _MOST_STRAY_SHARE * fit.count and (row := _next_stray(fit, candidates.steps)) is not None:
            stray.append(row)
            fit.add(np.eye(fit.count)[:, [row]], np.array([_FLAT_VARIANCE]))
            # The evidence so far counted that beat, and is not comparable with what follows.
            growths.clear()
        # Growth is never taken out of the fit, so that whatever else could explain it is found as well.
        growth = fit.choose("growth", candidates.growths)
        growths.append((log_prior + float(log_sum_exp(fit.log_likelihood)) + growth.log_odds, growth))
        choices = {kind: choice for kind in left if left[kind] and (choice := candidates.best(kind, fit))}
        kind = max(choices, key=lambda each: choices[each].log_odds, default=None)
        if kind is None or choices[kind].log_odds < _WORTH_TRYING:
            break
        choice = choices[kind]
        columns = candidates.tuned(kind, choice, fit) if kind in candidates.waves else choice.columns
        if kind == "breathing":
            terms.append(breathing_term(block, columns, choice.size_ms, choice.log_prior_odds))
        else:
            terms.append(optional_term(kind, columns, choice.size_ms, choice.log_prior_odds))
        fit.add_sized(columns, np.full(columns.shape[1], choice.size_ms))
        log_prior += choice.log_prior_odds
        left[kind] -= 1
        if choice.log_odds < 0 and all(
            each.log_odds < _WORTH_TRYING for each in choices.values() if each is not choice
        ):
            break
    growth = max(growths, key=lambda each: each[0])[1]
    if growth.log_odds > _GROWTH_WORTH_TRYING:
        terms.append(optional_term("growth", growth.columns, growth.size_ms, growth.log_prior_odds))
    if not block.without(block.beats[stray]).varies:
        # In a coarsely rounded series, the few beats that differ are all the variation there is.
        stray = []
    kept = np.delete(np.arange(fit.count), stray)
    terms = [Term(term.kind, term.columns[kept], term.sds_ms, term.log_priors) for term in terms]
    return Found(
        block.without(block.beats[stray]), tuple(terms), fit.noise_ms, len(stray), _GROWTH_POLES, growth.weights
    )
