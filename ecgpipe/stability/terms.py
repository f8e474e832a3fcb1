"""What may be added to the system's output, and how large each is expected to be.

Sizes are SDs of normal priors, in ms. They were set from the range of PR variation at rest and checked on
simulation; docs/stability.md has the results.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.series import Block

Kind = Literal["drift", "slow wave", "step", "breathing", "alternans", "pause", "growth", "response"]
KINDS: tuple[Kind, ...] = ("drift", "slow wave", "step", "breathing", "alternans", "pause", "growth")

# Drift is a straight line plus a smooth wander, whose correlation falls to 0.6 over this many beats.
_WANDER_BEATS = 20
_WANDER_VARIANCE_KEPT = 0.985
# These two bound the cost of a long block.
_MOST_KNOTS = 100
_MOST_SHAPES = 12
# Prior probability, the line's change over the block, and the wander's SD.
_DRIFTS = ((0.25, 0.0, 0.0), (0.25, 2.0, 1.0), (0.3, 15.0, 0.2), (0.17, 4.0, 3.0), (0.03, 25.0, 10.0))
# The drift that is allowed for while the other terms are sought.
SEARCH_DRIFT = 3
SIZES_MS: dict[Kind, float] = {"slow wave": 3.0, "step": 10.0, "breathing": 3.0, "alternans": 2.0, "growth": 20.0}
# How often a block is expected to hold each, against not holding it.
PRIOR_ODDS: dict[Kind, float] = {"slow wave": 0.3, "step": 0.1, "breathing": 0.3, "alternans": 0.1, "growth": 0.5}
_FEWEST_PAUSES, _PAUSE_MS = 2, 5.0
# Real breathing changes its depth and pace. These are the sizes of that change against a steady wave's.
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
    count = min(1 + np.searchsorted(np.cumsum(variances), _WANDER_VARIANCE_KEPT * variances.sum()), _MOST_SHAPES)
    return np.column_stack(
        [np.interp(np.arange(beats), places, shapes[:, index]) * np.sqrt(variances[index]) for index in range(count)]
    )


def drift_term(block: Block) -> Term:
    wander = _wander_shapes(block.measured.size)[block.measured]
    line = block.beats / block.measured.size - 0.5
    sds_ms = np.array([[line_ms] + [wander_ms] * wander.shape[1] for _, line_ms, wander_ms in _DRIFTS])
    return Term("drift", np.column_stack([line, wander]), sds_ms, np.log([prior for prior, _, _ in _DRIFTS]))


def optional_term(kind: Kind, columns: Floats, size_ms: float, log_odds: float) -> Term:
    """A term that is either absent or present."""
    sds_ms = np.array([[0.0], [size_ms]]).repeat(columns.shape[1], axis=1)
    return Term(kind, columns, sds_ms, np.array([0, log_odds]))


def pause_terms(block: Block) -> list[Term]:
    """The beat after a lost one, as after a PVC's pause, is often shorter or longer by the same amount each time."""
    after_a_pause = (np.isnan(block.cycle_ms) & np.append(False, ~block.measured[:-1]))[block.measured]
    if after_a_pause.sum() < _FEWEST_PAUSES:
        return []
    return [optional_term("pause", after_a_pause[:, None].astype(float), _PAUSE_MS, 0)]


def breathing_term(block: Block, wave: Floats, size_ms: float, log_odds: float) -> Term:
    """A wave, given as its cosine and sine, that is absent, steady, or slowly changing."""
    along = np.pi * block.beats[:, None] / block.measured.size
    changes = [size * np.cos(turns * along) * wave for turns, size in enumerate(_BREATHING_CHANGES, 1)]
    columns = np.hstack([wave, *changes])
    sds_ms = np.zeros((3, columns.shape[1]))
    sds_ms[1, :2] = sds_ms[2] = size_ms
    return Term("breathing", columns, sds_ms, np.array([0, log_odds - np.log(2), log_odds - np.log(2)]))
