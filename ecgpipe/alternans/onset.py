"""Follow the eigenvalue across a pacing protocol, to the cycle length at which it reaches −1.

The constants are choices. `ecgpipe benchmark alternans` measures their result on simulated cells.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgpipe._helpers.arrays import Floats, robust_sd

# A cycle belongs to a run if it is near the median of the run's last cycles: within so many SDs of the cycles' jitter,
# or within this share of that median.
_RECENT_CYCLES = 10
_SAME_RATE_SDS, _SAME_RATE_SHARE = 4, 0.006

# The curve goes through the runs nearest to the onset. A parabola needs three.
_FEWEST_POINTS, _MOST_POINTS = 3, 6
# An eigenvalue is clearly negative if it is below zero by this much, and by so many standard errors.
_LEAST_MAGNITUDE, _LEAST_STANDARD_ERRORS = 0.1, 2
# No run is trusted beyond this error of ln|eigenvalue|, or a noiseless one would decide the curve alone.
_LEAST_LOG_ERROR = 0.003
# The line must place the onset within this share of the shortest cycle. The parabola is used if it does far better.
_MOST_LINE_ERROR_SHARE, _MOST_PARABOLA_ERROR_SHARE = 0.25, 0.02
_NORMAL_95_PERCENT = 1.96
# An eigenvalue that has reached this is alternans already, and says nothing about the approach.
_SUSTAINED = -0.985


@dataclass(frozen=True)
class Onset:
    """The predicted cycle length with its 95% interval, or the reason why there is none.

    `curve` is the fitted polynomial for ln|eigenvalue| in the cycle length, highest power first.
    """

    cycle_ms: float = np.nan
    interval_ms: tuple[float, float] = (np.nan, np.nan)
    reason: str = ""
    curve: tuple[float, ...] = ()


def constant_rate_runs(cycles_ms: Floats) -> list[slice]:
    """The runs of beats at one cycle length. `cycles_ms[n]` runs from beat n to the next.

    The beat that ends a run also starts the next: it is the state that the new rate acts on.
    """
    known = np.isfinite(cycles_ms)
    jitter_ms = robust_sd(np.diff(cycles_ms[known])) if known.sum() > 2 else 0
    runs, first = [], 0
    for beat in range(1, cycles_ms.size + 1):
        usual_ms = np.median(cycles_ms[max(first, beat - _RECENT_CYCLES) : beat])
        allowed_ms = max(_SAME_RATE_SDS * jitter_ms, _SAME_RATE_SHARE * usual_ms)
        continues_run = beat < cycles_ms.size and abs(cycles_ms[beat] - usual_ms) <= allowed_ms
        if not continues_run:
            if np.isfinite(usual_ms):
                runs.append(slice(first, min(beat + 1, cycles_ms.size)))
            first = beat
    return runs


class _Crossing(NamedTuple):
    """Where a fitted curve reaches 0, the standard error of that, and the curve's terms, highest power first."""

    cycle_ms: float
    error_ms: float
    curve: Floats


def _crossing(cycles_ms: Floats, logs: Floats, errors: Floats, degree: int) -> _Crossing:
    """Fit a weighted polynomial, and find where it rises through 0 as the cycle shortens. NaN if it never does."""
    # Cycles count from the shortest, which keeps the fit well conditioned.
    shortest_ms = cycles_ms.min()
    offsets_ms = cycles_ms - shortest_ms
    terms, covariance = np.polyfit(offsets_ms, logs, degree, w=1 / errors, cov="unscaled")
    freedom = cycles_ms.size - degree - 1
    if freedom:
        # Points that scatter more than their errors say widen the interval.
        chi_square = np.sum(((np.polyval(terms, offsets_ms) - logs) / errors) ** 2)
        covariance *= max(chi_square / freedom, 1)
    roots, slope_terms = np.roots(terms), np.polyder(terms)
    crossings_ms = roots.real[(roots.imag == 0) & (np.polyval(slope_terms, roots.real) < 0)]
    if not crossings_ms.size:
        return _Crossing(np.nan, np.nan, terms)
    offset_ms = crossings_ms[0]
    powers = offset_ms ** np.arange(degree, -1, -1)
    error_ms = np.sqrt(powers @ covariance @ powers) / abs(np.polyval(slope_terms, offset_ms))
    curve_in_cycle_length = terms[0] * np.poly(shortest_ms + roots).real
    return _Crossing(shortest_ms + offset_ms, error_ms, curve_in_cycle_length)


def predict_onset(cycles_ms: Floats, eigenvalues: Floats, standard_errors: Floats) -> Onset:
    """Extrapolate ln|eigenvalue|, which restitution makes nearly straight in the cycle length.

    A parabola is used where it is well determined. The interval covers both it and a line, and their errors.
    """
    sustained = eigenvalues <= _SUSTAINED
    before_onset = cycles_ms > cycles_ms[sustained].max(initial=0)
    clearly_negative = eigenvalues < -np.maximum(_LEAST_MAGNITUDE, _LEAST_STANDARD_ERRORS * standard_errors)
    usable = clearly_negative & before_onset
    nearest = np.flatnonzero(usable)[np.argsort(cycles_ms[usable])][:_MOST_POINTS]
    if np.unique(cycles_ms[nearest].round()).size < _FEWEST_POINTS:
        return Onset(reason="it takes three cycle lengths before the onset at which the eigenvalue is clearly negative")
    cycles_ms, sizes = cycles_ms[nearest], -eigenvalues[nearest]
    errors = np.maximum(standard_errors[nearest] / sizes, _LEAST_LOG_ERROR)
    line, parabola = (_crossing(cycles_ms, np.log(sizes), errors, degree) for degree in (1, 2))
    plausible = [fit for fit in (parabola, line) if cycles_ms.min() / 2 < fit.cycle_ms < cycles_ms.max()]
    if not plausible or line.error_ms > _MOST_LINE_ERROR_SHARE * cycles_ms.min():
        return Onset(reason="the eigenvalue does not clearly approach −1 as the cycle shortens")
    # If only one of the two is plausible, it is both the preferred fit and the fallback.
    preferred, fallback = plausible[0], plausible[-1]
    best = preferred if preferred.error_ms < _MOST_PARABOLA_ERROR_SHARE * preferred.cycle_ms else fallback
    spread_ms = np.hypot(_NORMAL_95_PERCENT * best.error_ms, preferred.cycle_ms - fallback.cycle_ms)
    interval_ms = float(best.cycle_ms - spread_ms), float(best.cycle_ms + spread_ms)
    return Onset(float(best.cycle_ms), interval_ms, curve=tuple(best.curve.tolist()))
