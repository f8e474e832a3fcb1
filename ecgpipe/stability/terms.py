"""What may be added to the system's output, and how large each is expected to be.

Sizes are SDs of normal priors, in ms. They were set from the range of PR variation at rest and checked on
simulation; docs/stability.md has the results.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ecgpipe._helpers.arrays import Floats, previous
from ecgpipe.stability.series import Block

Kind = Literal["drift", "slow wave", "step", "breathing", "alternans", "pause", "growth", "response"]
KINDS: tuple[Kind, ...] = ("drift", "slow wave", "step", "breathing", "alternans", "pause", "growth")

# Drift is a straight line plus a smooth wander, whose correlation falls to 0.6 over this many beats.
_WANDER_BEATS = 20
# The wander's main shapes are kept, up to this share of its variance.
_WANDER_VARIANCE_KEPT = 0.985
# These two bound the cost of a long block.
_MOST_KNOTS = 100
_MOST_SHAPES = 12


class _Drift(NamedTuple):
    """One form of drift: its prior probability, the SD of the line's change over the block, and the wander's SD."""

    probability: float
    line_ms: float
    wander_ms: float


_DRIFTS = (
    _Drift(probability=0.25, line_ms=0.0, wander_ms=0.0),
    _Drift(probability=0.25, line_ms=2.0, wander_ms=1.0),
    _Drift(probability=0.3, line_ms=15.0, wander_ms=0.2),
    _Drift(probability=0.17, line_ms=4.0, wander_ms=3.0),
    _Drift(probability=0.03, line_ms=25.0, wander_ms=10.0),
)
# The index of the form that is allowed for while the other terms are sought.
SEARCH_DRIFT = 3
# The usual size of each other kind of term.
SIZES_MS: dict[Kind, float] = {"slow wave": 3.0, "step": 10.0, "breathing": 3.0, "alternans": 2.0, "growth": 20.0}
# How often a block is expected to hold each, against not holding it.
PRIOR_ODDS: dict[Kind, float] = {"slow wave": 0.3, "step": 0.1, "breathing": 0.3, "alternans": 0.1, "growth": 0.5}
# With this many pauses or more, the beat after each may differ by one amount, of about this size.
_FEWEST_PAUSES = 2
_PAUSE_MS = 5.0
# Real breathing changes its depth and pace. These are the sizes, against the steady wave's, of a change that takes
# half a turn over the block and of one that takes a whole turn.
_BREATHING_CHANGES = (0.5, 0.5)


@dataclass(frozen=True, eq=False)
class Term:
    """Columns that may be added to the output, and the forms that they may take.

    Attributes:
        columns: Measured beats × columns.
        sds_ms: Forms × columns: the prior SD of each column's coefficient. The first form is the term's absence.
        log_priors: Of each form.
    """

    kind: Kind
    columns: Floats
    sds_ms: Floats
    log_priors: Floats


@lru_cache(maxsize=256)
def _wander_shapes(beats: int) -> Floats:
    """The main components of a smooth random curve of unit SD, about its mean."""
    places = np.linspace(0, beats - 1, min(beats, _MOST_KNOTS))
    kernel = np.exp(-0.5 * ((places[:, None] - places) / _WANDER_BEATS) ** 2)
    centring = np.eye(places.size) - 1 / places.size
    variances, shapes = np.linalg.eigh(centring @ kernel @ centring)
    variances, shapes = variances[::-1], shapes[:, ::-1]
    enough = 1 + np.searchsorted(np.cumsum(variances), _WANDER_VARIANCE_KEPT * variances.sum())
    columns = [
        np.sqrt(variances[index]) * np.interp(np.arange(beats), places, shapes[:, index])
        for index in range(min(enough, _MOST_SHAPES))
    ]
    return np.column_stack(columns)


def drift_term(block: Block) -> Term:
    """A straight line and a smooth wander, in each of their sizes."""
    wander = _wander_shapes(block.measured.size)[block.measured]
    line = block.beats / block.measured.size - 0.5
    sds_ms = np.array([[form.line_ms] + [form.wander_ms] * wander.shape[1] for form in _DRIFTS])
    return Term("drift", np.column_stack([line, wander]), sds_ms, np.log([form.probability for form in _DRIFTS]))


def optional_term(kind: Kind, columns: Floats, size_ms: float, log_odds: float) -> Term:
    """A term that is either absent or present."""
    sds_ms = np.array([[0.0], [size_ms]]).repeat(columns.shape[1], axis=1)
    return Term(kind, columns, sds_ms, np.array([0, log_odds]))


def pause_terms(block: Block) -> list[Term]:
    """The beat after a lost one, as after a PVC's pause, is often shorter or longer by the same amount each time."""
    after_a_pause = (np.isnan(block.cycle_ms) & previous(~block.measured, False))[block.measured]
    if after_a_pause.sum() < _FEWEST_PAUSES:
        return []
    return [optional_term("pause", after_a_pause[:, None].astype(float), _PAUSE_MS, 0)]


def breathing_term(block: Block, wave: Floats, size_ms: float, log_odds: float) -> Term:
    """A wave, given as its cosine and sine, that is absent, steady, or slowly changing."""
    along = np.pi * block.beats[:, None] / block.measured.size
    changes = [size * np.cos(half_turns * along) * wave for half_turns, size in enumerate(_BREATHING_CHANGES, 1)]
    columns = np.hstack([wave, *changes])
    sds_ms = np.zeros((3, columns.shape[1]))
    sds_ms[1, :2] = size_ms
    sds_ms[2] = size_ms
    # The steady and the changing form share the odds.
    each_log_odds = log_odds - np.log(2)
    return Term("breathing", columns, sds_ms, np.array([0, each_log_odds, each_log_odds]))
