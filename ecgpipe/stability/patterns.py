"""Name what else a series shows, beside its response to the cycles."""

import numpy as np

from ecgpipe.stability.draws import Added
from ecgpipe.stability.terms import Kind

PATTERNS: tuple[Kind, ...] = ("drift", "step", "breathing", "alternans")
# A pattern is named from this probability on, which was chosen by judgement for all but alternans.
# Alternans has long odds against it beforehand, and one pace to be found at, so less is asked of it. At this level it
# is named in under 1% of simulated series without it.
_NAMED_ABOVE = {"drift": 0.9, "step": 0.9, "breathing": 0.9, "alternans": 0.6}
# Smaller ones are modelled but not named. In a clean recording nearly every minute drifts by a millisecond or two.
_SMALLEST_NAMED_MS = {"drift": 3.0, "step": 2.0, "breathing": 0.5, "alternans": 0.5}


def _probability(pattern: Kind, added: dict[Kind, Added]) -> float:
    if pattern == "drift":
        # Either of two terms can stand for a drift, so neither need be sure on its own.
        return added["drift"].probability + added["slow wave"].probability
    return added[pattern].probability


def _size_ms(pattern: Kind, added: dict[Kind, Added]) -> float:
    if pattern == "drift":
        return float(np.ptp(added["drift"].expected_ms + added["slow wave"].expected_ms))
    if pattern == "breathing":
        return float(np.sqrt(2) * added[pattern].course_ms.std())
    return float(np.ptp(added[pattern].course_ms))


def pattern_sizes_ms(added: dict[Kind, Added]) -> dict[str, float]:
    """The patterns that are surely there, in the order of PATTERNS.

    Drift and steps are given as their range, breathing as its amplitude, and alternans as the difference between a
    long beat and a short one.
    """
    sure = [name for name in PATTERNS if _probability(name, added) > _NAMED_ABOVE[name]]
    sizes_ms = {name: _size_ms(name, added) for name in sure}
    return {name: size_ms for name, size_ms in sizes_ms.items() if size_ms >= _SMALLEST_NAMED_MS[name]}
