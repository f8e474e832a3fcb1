"""Find where a block may hold a stray beat, a step, a wave, alternation or growth.

The best candidate of each kind, under a rough fit, becomes an optional term. Its odds are lowered for the number of
places that were searched. The full model then decides which are there.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.rough_fit import GROWTH_POLES, Choice, RoughFit, next_stray
from ecgpipe.stability.series import Block
from ecgpipe.stability.terms import SEARCH_DRIFT, Kind, Term, breathing_term, drift_term, optional_term, pause_terms

# Slower waves than 7 a minute are blood pressure's or drift.
_SLOWEST_BREATHING_HZ = 0.115

# The rest were chosen by judgement, and checked on the simulations of docs/stability.md.
# With more stray beats than this, they are the series' own variation.
_MOST_STRAY_SHARE = 0.1
# A step needs this many beats on each side; fewer are stray beats, or the start of growth.
_BEATS_BESIDE_A_STEP = 4
# A faster wave than this many turns a beat passes for alternation.
_FASTEST_WAVE_PER_BEAT = 0.46
# A wave with fewer turns in its block is left to the drift.
_FEWEST_TURNS = 1.0
# The waves that are tried differ by this many turns in their block. The best is then tuned in these shares of that.
_TURNS_APART = 0.5
_TUNING_OFFSETS = np.linspace(-0.6, 0.6, 13)
# These keep the tuning finite where a frequency has no weight, or all have the same.
_LEAST_WEIGHT = 1e-300
_LEAST_BEND = 1e-9
# A candidate with lower log odds than this is not worth the full model's time.
_WORTH_TRYING = -1.5
_GROWTH_WORTH_TRYING = -5.0
# How many terms of each kind one block may get.
_MOST_OF_A_KIND: dict[Kind, int] = {"step": 2, "breathing": 1, "slow wave": 1, "alternans": 1}


@dataclass(frozen=True, eq=False)
class Found:
    """What the search hands to the full model.

    Attributes:
        block: The block without its stray beats.
        terms: What may be added to its output.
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
    """Beats × (cosine, sine) × frequencies."""
    # The sine is far quicker in single precision, and still good to a ten-thousandth.
    angles = (2 * np.pi * clock[:, None] * frequencies).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


class _Candidates:
    """Each kind's candidates for one block, as beats × columns × candidates."""

    def __init__(self, block: Block) -> None:
        self.block = block
        span, count = block.measured.size, block.beats.size
        first_after_step = np.arange(_BEATS_BESIDE_A_STEP, count - _BEATS_BESIDE_A_STEP + 1)
        self.steps = (np.arange(count)[:, None] >= first_after_step)[:, None].astype(float)
        self.growths = (GROWTH_POLES ** (block.beats[:, None] - block.beats[-1]))[:, None]
        # The waves' frequencies are in turns per beat.
        self.spacing = _TURNS_APART / span
        frequencies = np.arange(_FEWEST_TURNS / span, _FASTEST_WAVE_PER_BEAT, self.spacing)
        slow = frequencies < _SLOWEST_BREATHING_HZ * block.cycle_mean_ms / 1000
        self.frequencies: dict[Kind, Floats] = {"slow wave": frequencies[slow], "breathing": frequencies[~slow]}
        # Breathing keeps time by the clock, but can also lock to the beats.
        self.clocks: dict[Kind, list[Floats]] = {
            "slow wave": [block.clock],
            "breathing": [block.clock, block.beats.astype(float)],
        }
        self.waves = {
            kind: np.concatenate([_waves(clock, self.frequencies[kind]) for clock in clocks], axis=2)
            for kind, clocks in self.clocks.items()
        }

    def best_of_each(self, kinds: list[Kind], fit: RoughFit) -> dict[Kind, Choice]:
        """A short block has no candidates of some kinds, which are then left out."""
        choices: dict[Kind, Choice] = {}
        for kind in kinds:
            if kind == "alternans":
                choices[kind] = fit.choose(kind, *self._alternations(fit))
                continue
            candidates = self.steps if kind == "step" else self.waves[kind]
            if candidates.size:
                choices[kind] = fit.choose(kind, candidates)
        return choices

    def tuned(self, kind: Kind, choice: Choice, fit: RoughFit) -> Floats:
        """The chosen wave, with its frequency set finely."""
        clock_index, frequency_index = divmod(int(choice.weights.argmax()), self.frequencies[kind].size)
        clock = self.clocks[kind][clock_index]
        nearby = self.frequencies[kind][frequency_index] + self.spacing * _TUNING_OFFSETS
        weights = fit.choose(kind, _waves(clock, nearby)).weights
        # The peak of a parabola through the best three.
        middle = min(max(int(weights.argmax()), 1), nearby.size - 2)
        before, best, after = np.log(np.maximum(weights[middle - 1 : middle + 2], _LEAST_WEIGHT))
        shift = np.clip((after - before) / max(4 * best - 2 * before - 2 * after, _LEAST_BEND), -1, 1)
        frequency = nearby[middle] + shift * (nearby[1] - nearby[0])
        return _waves(clock, np.array([frequency]))[:, :, 0]

    def _alternations(self, fit: RoughFit) -> tuple[Floats, Floats]:
        """Two candidates, and their log priors.

        One keeps its phase throughout. The other has the best phase in each unbroken run, since a premature beat can
        reset it. Each choice of phase halves its prior.
        """
        steady = np.where(self.block.beats % 2 == 0, 1.0, -1.0)
        run_of_each_beat = np.isnan(self.block.cycle_ms).cumsum()[self.block.beats]
        agreement = np.bincount(run_of_each_beat, steady * fit.weighted_errors[0])
        reset = np.where(agreement[run_of_each_beat] < 0, -steady, steady)
        runs = len(set(run_of_each_beat.tolist()))
        return np.column_stack([steady, reset])[:, None], np.log(0.5) * np.array([1, runs])


def _leave_out_strays(fit: RoughFit, steps: Floats, so_far: int) -> list[int]:
    """Take further stray beats out of the fit, and give their rows."""
    rows: list[int] = []
    while so_far + len(rows) < _MOST_STRAY_SHARE * fit.count:
        row = next_stray(fit, steps)
        if row is None:
            break
        fit.leave_out(row)
        rows.append(row)
    return rows


def _add_term(kind: Kind, choice: Choice, candidates: _Candidates, fit: RoughFit) -> Term:
    """Add a chosen candidate to the rough fit, and give it as a term for the full model."""
    columns = candidates.tuned(kind, choice, fit) if kind in candidates.waves else choice.columns
    fit.add_sized(columns, np.full(columns.shape[1], choice.size_ms))
    if kind == "breathing":
        return breathing_term(candidates.block, columns, choice.size_ms, choice.log_prior_odds)
    return optional_term(kind, columns, choice.size_ms, choice.log_prior_odds)


def _without_strays(block: Block, terms: list[Term], strays: list[int]) -> tuple[Block, list[Term]]:
    if not strays:
        return block, terms
    remaining = block.without(block.beats[strays])
    if not remaining.varies:
        # In a coarsely rounded series, the few beats that differ are all the variation there is.
        return block, terms
    return remaining, [replace(term, columns=np.delete(term.columns, strays, axis=0)) for term in terms]


def find_terms(block: Block) -> Found:
    """Add the best candidate to the rough fit and search again, until none is worth trying."""
    fit, candidates, drift = RoughFit(block), _Candidates(block), drift_term(block)
    fit.add_sized(drift.columns, drift.sds_ms[SEARCH_DRIFT])
    terms = [drift]
    for pause in pause_terms(block):
        terms.append(pause)
        fit.add_sized(pause.columns, pause.sds_ms[-1])
    strays: list[int] = []
    still_allowed = dict(_MOST_OF_A_KIND)
    # Growth is never added to the fit, so that whatever else could explain it is found as well. It is weighed in
    # each round instead, and kept as it was in the round that made it the most probable.
    growth_by_round: list[tuple[float, Choice]] = []
    log_prior_of_terms = 0.0
    while True:
        new_strays = _leave_out_strays(fit, candidates.steps, len(strays))
        if new_strays:
            strays += new_strays
            # The evidence so far counted those beats, and is not comparable with what follows.
            growth_by_round.clear()
        growth = fit.choose("growth", candidates.growths)
        growth_by_round.append((log_prior_of_terms + fit.log_evidence + growth.log_odds, growth))

        choices = candidates.best_of_each([kind for kind, count in still_allowed.items() if count], fit)
        worth_trying = [kind for kind, choice in choices.items() if choice.log_odds >= _WORTH_TRYING]
        if not worth_trying:
            break
        kind = max(worth_trying, key=lambda each: choices[each].log_odds)
        terms.append(_add_term(kind, choices[kind], candidates, fit))
        log_prior_of_terms += choices[kind].log_prior_odds
        still_allowed[kind] -= 1
        # A weak term hides nothing, so another search would find no more than this one did.
        if choices[kind].log_odds < 0 and len(worth_trying) == 1:
            break
    _, growth = max(growth_by_round, key=lambda each: each[0])
    if growth.log_odds > _GROWTH_WORTH_TRYING:
        terms.append(optional_term("growth", growth.columns, growth.size_ms, growth.log_prior_odds))
    remaining, terms = _without_strays(block, terms, strays)
    stray_beats = block.beats.size - remaining.beats.size
    return Found(remaining, tuple(terms), fit.noise_ms, stray_beats, GROWTH_POLES, growth.weights)
