"""Name what else a series shows, beside its response to the cycles."""

import numpy as np

from ecgpipe.stability.draws import Added
from ecgpipe.stability.terms import Kind

PATTERNS = ("drift", "step", "breathing", "alternans")
# Alternans has long odds against it beforehand, and one pace to be found at, so less is asked of it. At this level it
# is named in under 1% of simulated series without it.
_NAMED_ABOVE = {"drift": 0.9, "step": 0.9, "breathing": 0.9, "alternans": 0.6}
# Smaller ones are modelled but not named. In a clean recording nearly every minute drifts by a millisecond or two.
_SMALLEST_NAMED_MS = {"drift": 3.0, "step": 2.0, "breathing": 0.5, "alternans": 0.5}


def pattern_sizes_ms(added: dict[Kind, Added]) -> dict[str, float]:
    """The patterns that are surely there, in the order of PATTERNS.

    Drift and steps are given as their range, breathing as its amplitude, and alternans as the difference between a
    long beat and a short one.
    """
    drift, slow_wave, step, breathing, alternans = (
        added[kind] for kind in ("drift", "slow wave", "step", "breathing", "alternans")
    )
    slow_ms = drift.probability * drift.course_ms + slow_wave.probability * slow_wave.course_ms
    # Either of the two can stand for a slow wave, so neither need be sure on its own.
    found = {
        "drift": (drift.probability + slow_wave.probability, np.ptp(slow_ms)),
        "step": (step.probability, np.ptp(step.course_ms)),
        "breathing": (breathing.probability, np.sqrt(2) * breathing.course_ms.std()),
        "alternans": (alternans.probability, np.ptp(alternans.course_ms)),
    }
    return {
        name: float(size_ms)
        for name, (probability, size_ms) in found.items()
        if probability > _NAMED_ABOVE[name] and size_ms >= _SMALLEST_NAMED_MS[name]
    }
