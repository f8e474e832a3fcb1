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
# Measured cycles that differ by less than this share are one pacing rate.
_SAME_RATE_SHARE = 0.005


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
    judged = max(count // 2, _FEWEST_JUDGED_BEATS)
    return slice(max(count - judged, 0), count)


def _fit_last_term(terms: list[Floats], values: Floats) -> tuple[float, float, int]:
    """Fit all terms by least squares. Returns the last one's coefficient, its standard error and degrees of freedom."""
    design = np.column_stack(terms)
    inverse, freedom = np.linalg.pinv(design), values.size - len(terms)
    coefficients = inverse @ values
    variance = np.sum((values - design @ coefficients) ** 2) / freedom
    return coefficients[-1], np.sqrt(variance * np.sum(inverse[-1] ** 2)), freedom


def measure_alternation(durations_ms: Floats, smallest_ms: float) -> Alternation:
    """Fit a level, a drift and an alternation to the durations of successive beats, with NaN for a missing one."""
    beats = np.flatnonzero(np.isfinite(durations_ms))
    even_beats, odd_beats = np.bincount(beats % 2, minlength=2)
    if beats.size < _FEWEST_MEASURED_BEATS or min(even_beats, odd_beats) < 2:
        return Alternation()
    values = durations_ms[beats]
    # From -1 at the first beat to 1 at the last.
    progress = np.interp(beats, beats[[0, -1]], [-1, 1])
    up_and_down = np.where(beats % 2 == 0, 0.5, -0.5)
    steady = [np.ones(beats.size), progress, up_and_down]
    signed_ms, error_ms, freedom = _fit_last_term(steady, values)
    size_ms, half_width_ms = abs(signed_ms), stdtrit(freedom, 0.975) * error_ms
    stands_out = size_ms > stdtrit(freedom, 1 - _FALSE_ALARM / 2) * error_ms

    # After a change of rate, a stable cell alternates too, but less with every beat.
    growing = np.sign(signed_ms) * up_and_down * progress
    growth_ms, growth_error_ms, freedom = _fit_last_term([*steady, growing], values)
    first_size_ms, last_size_ms = size_ms - growth_ms, size_ms + growth_ms
    has_halved = last_size_ms < first_size_ms / 2
    dies_away = has_halved and -growth_ms > stdtrit(freedom, 1 - _FALSE_ALARM) * growth_error_ms
    interval_ms = max(float(size_ms - half_width_ms), 0.0), float(size_ms + half_width_ms)
    return Alternation(float(size_ms), interval_ms, bool(stands_out and size_ms >= smallest_ms and not dies_away))


def onset_bracket_ms(cycles_ms: Floats, alternating: Bools) -> tuple[float | None, float | None]:
    """The longest cycle that alternates and the next longer one, which does not. None where there is none."""
    known = np.isfinite(cycles_ms)
    if not np.any(alternating & known):
        return None, None
    low_ms = float(cycles_ms[alternating & known].max())
    longer_ms = cycles_ms[known & (cycles_ms > (1 + _SAME_RATE_SHARE) * low_ms)]
    return low_ms, float(longer_ms.min()) if longer_ms.size else None
