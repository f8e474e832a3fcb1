"""Alternation that is there to be seen: its size in each run of beats, and the cycle length at which it starts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ecgpipe._helpers.arrays import Bools, Floats

# A run is judged on its later half, when the change of rate has worn off, but on no fewer beats than this.
_FEWEST_JUDGED_BEATS = 10
# Four terms are fitted, and one more beat gives a measure of the noise.
_FEWEST_MEASURED_BEATS = 5
# The chance that noise alone passes for alternation, or for its dying away.
_FALSE_ALARM = 0.02


@dataclass(frozen=True)
class Alternation:
    """The long beats' duration less the short beats', with its 95% interval. NaN with too few beats.

    `alternating` says that it is larger than noise and the smallest size that counts, and is not dying away.
    """

    size_ms: float = np.nan
    interval_ms: tuple[float, float] = (np.nan, np.nan)
    alternating: bool = False


def settled_beats(count: int) -> slice:
    """Of a run of so many beats, those that stand for its steady state."""
    return slice(max(count - max(count // 2, _FEWEST_JUDGED_BEATS), 0), count)


def _least_squares(terms: list[Floats], values: Floats) -> tuple[Floats, Floats, int]:
    """The coefficients, their standard errors and the degrees of freedom."""
    inverse, freedom = np.linalg.pinv(np.column_stack(terms)), values.size - len(terms)
    coefficients = inverse @ values
    variance = np.sum((values - np.column_stack(terms) @ coefficients) ** 2) / freedom
    return coefficients, np.sqrt(variance * np.sum(inverse**2, axis=1)), freedom


def measure_alternation(durations_ms: Floats, smallest_ms: float) -> Alternation:
    """Fit a level, a drift and an alternation to the durations of successive beats, with NaN for a missing one."""
    beats = np.flatnonzero(np.isfinite(durations_ms))
    if beats.size < _FEWEST_MEASURED_BEATS or min(np.bincount(beats % 2, minlength=2)) < 2:
        return Alternation()
    values = durations_ms[beats]
    # From -1 at the first beat to 1 at the last.
    progress = np.interp(beats, beats[[0, -1]], [-1, 1])
    turns = 0.5 - beats % 2
    steady = [np.ones(beats.size), progress, turns]
    (*_, signed_ms), (*_, error_ms), freedom = _least_squares(steady, values)
    size_ms, half_width_ms = abs(signed_ms), stdtrit(freedom, 0.975) * error_ms
    stands_out = size_ms > stdtrit(freedom, 1 - _FALSE_ALARM / 2) * error_ms

    # After a change of rate, a stable cell alternates too, but less with every beat.
    changing = [*steady, np.sign(signed_ms) * turns * progress]
    (*_, growth_ms), (*_, growth_error_ms), freedom = _least_squares(changing, values)
    has_halved = size_ms + growth_ms < (size_ms - growth_ms) / 2
    dies_away = has_halved and -growth_ms > stdtrit(freedom, 1 - _FALSE_ALARM) * growth_error_ms
    interval_ms = max(float(size_ms - half_width_ms), 0.0), float(size_ms + half_width_ms)
    return Alternation(float(size_ms), interval_ms, bool(stands_out and size_ms >= smallest_ms and not dies_away))


def onset_bracket_ms(cycles_ms: Floats, alternating: Bools) -> tuple[float | None, float | None]:
    """The longest cycle that alternates and the next longer one, which does not. None where there is none."""
    known = np.isfinite(cycles_ms)
    if not np.any(alternating & known):
        return None, None
    low_ms = float(cycles_ms[alternating & known].max())
    # A second run at the same rate is no longer cycle.
    longer_ms = cycles_ms[known & (cycles_ms > 1.005 * low_ms)]
    return low_ms, float(longer_ms.min()) if longer_ms.size else None
