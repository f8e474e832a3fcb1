"""Find where a block may hold a stray beat, a step, a wave, alternation or growth.

The best candidate of each kind, under a rough fit, becomes an optional term. Its odds are lowered for the number of
places that were searched. The full model then decides which are there.
"""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.importance import log_sum_exp
from ecgpipe.stability.rough_fit import GROWTH_POLES, Choice, RoughFit, next_stray
from ecgpipe.stability.series import Block
from ecgpipe.stability.terms import SEARCH_DRIFT, Kind, Term, breathing_term, drift_term, optional_term, pause_terms

# With more stray beats than this, they are the series' own variation.
_MOST_STRAY_SHARE = 0.1
# A step needs this many beats on each side; fewer are stray beats, or the start of growth.
_BEATS_BESIDE_A_STEP = 4
# Slower waves than 7 a minute are blood pressure's or drift. Faster ones than this, per beat, pass for alternation.
_SLOWEST_BREATHING_HZ = 0.115
_FASTEST_WAVE_PER_BEAT = 0.46
# Per block. What is slower is left to the drift.
_FEWEST_WAVES = 1.0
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


def _waves(clock: Floats, frequencies: Floats) -> Floats:
    # The sine is far quicker in single precision, and still good to a ten-thousandth.
    angles = (2 * np.pi * clock[:, None] * frequencies).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


class _Candidates:
    """Each kind's candidates for one block."""

    def __init__(self, block: Block) -> None:
        self.block, span, count = block, block.measured.size, block.beats.size
        places = np.arange(_BEATS_BESIDE_A_STEP, count - _BEATS_BESIDE_A_STEP + 1)
        # Candidates are beats × columns × candidates. The waves' frequencies are in turns per beat.
        self.steps = (np.arange(count)[:, None] >= places)[:, None].astype(float)
        self.growths = (GROWTH_POLES ** (block.beats[:, None] - block.beats[-1]))[:, None]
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

    def best(self, kind: Kind, fit: RoughFit) -> Choice | None:
        if kind == "alternans":
            return fit.choose(kind, *self._alternations(fit))
        candidates = self.steps if kind == "step" else self.waves[kind]
        return fit.choose(kind, candidates) if candidates.size else None

    def tuned(self, kind: Kind, choice: Choice, fit: RoughFit) -> Floats:
        """The chosen wave, with its frequency set finely."""
        clock, place = divmod(int(choice.weights.argmax()), self.frequencies[kind].size)
        nearby = self.frequencies[kind][place] + self.spacing * np.linspace(-0.6, 0.6, 13)
        weights = fit.choose(kind, _waves(self.clocks[kind][clock], nearby)).weights
        # The peak of a parabola through the best three.
        middle = int(np.clip(weights.argmax(), 1, nearby.size - 2))
        before, best, after = np.log(weights[middle - 1 : middle + 2].clip(1e-300))
        shift = np.clip((after - before) / max(4 * best - 2 * before - 2 * after, 1e-9), -1, 1)
        return _waves(self.clocks[kind][clock], nearby[[middle]] + shift * (nearby[1] - nearby[0]))[:, :, 0]

    def _alternations(self, fit: RoughFit) -> tuple[Floats, Floats]:
        """One phase throughout; or, since a premature beat can reset it, the best phase in each unbroken run."""
        steady = (-1.0) ** self.block.beats
        runs = np.cumsum(np.isnan(self.block.cycle_ms))[self.block.beats]
        agreement = np.bincount(runs, steady * fit.weighted_errors[0])
        reset = steady * np.where(agreement[runs] < 0, -1, 1)
        breaks = np.unique(runs).size - 1
        return np.column_stack([steady, reset])[:, None], np.log(0.5) * np.array([1, 1 + breaks])


def find_terms(block: Block) -> Found:
    """Add the best candidate to the rough fit and search again, until none is worth trying."""
    fit, candidates, drift = RoughFit(block), _Candidates(block), drift_term(block)
    fit.add_sized(drift.columns, drift.sds_ms[SEARCH_DRIFT])
    stray: list[int] = []
    terms, left = [drift], dict(_MOST_OF_A_KIND)
    for pause in pause_terms(block):
        terms.append(pause)
        fit.add_sized(pause.columns, pause.sds_ms[1])
    growths: list[tuple[float, Choice]] = []
    log_prior = 0.0
    while True:
        while len(stray) < _MOST_STRAY_SHARE * fit.count and (row := next_stray(fit, candidates.steps)) is not None:
            stray.append(row)
            fit.leave_out(row)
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
        # A weak term hides nothing, so another search would find no more than this one did.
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
        block.without(block.beats[stray]), tuple(terms), fit.noise_ms, len(stray), GROWTH_POLES, growth.weights
    )
