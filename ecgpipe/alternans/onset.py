"""Follow the eigenvalue across a pacing protocol, to the cycle length at which it reaches −1."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, robust_sd

_NEAREST_POINTS = 6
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
        usual_ms = np.median(cycles_ms[max(first, beat - 10) : beat])
        if beat == cycles_ms.size or not abs(cycles_ms[beat] - usual_ms) <= max(4 * jitter_ms, 0.006 * usual_ms):
            if np.isfinite(usual_ms):
                runs.append(slice(first, min(beat + 1, cycles_ms.size)))
            first = beat
    return runs


def _crossing(cycles_ms: Floats, logs: Floats, errors: Floats, degree: int) -> tuple[float, float, Floats]:
    """Where a weighted polynomial reaches 0 next to the shortest cycle, the standard error there, and its terms."""
    shortest_ms = cycles_ms.min()
    terms, covariance = np.polyfit(cycles_ms - shortest_ms, logs, degree, w=1 / errors, cov="unscaled")
    if spare := cycles_ms.size - degree - 1:
        covariance *= max(np.sum(((np.polyval(terms, cycles_ms - shortest_ms) - logs) / errors) ** 2) / spare, 1)
    roots = np.roots(terms)
    roots = roots.real[(roots.imag == 0) & (np.polyval(np.polyder(terms), roots.real) < 0)]
    if not roots.size:
        return np.nan, np.nan, terms
    powers = roots[0] ** np.arange(degree, -1, -1)
    error_ms = np.sqrt(powers @ covariance @ powers) / abs(np.polyval(np.polyder(terms), roots[0]))
    return shortest_ms + roots[0], error_ms, terms[0] * np.poly(shortest_ms + np.roots(terms)).real


def predict_onset(cycles_ms: Floats, eigenvalues: Floats, standard_errors: Floats) -> Onset:
    """Extrapolate ln|eigenvalue|, which restitution makes nearly straight in the cycle length.

    A parabola is used where it is well determined. The interval covers both it and a line, and their errors.
    """
    sustained = eigenvalues <= _SUSTAINED
    usable = (eigenvalues < -np.maximum(0.1, 2 * standard_errors)) & (cycles_ms > cycles_ms[sustained].max(initial=0))
    nearest = np.flatnonzero(usable)[np.argsort(cycles_ms[usable])][:_NEAREST_POINTS]
    if np.unique(cycles_ms[nearest].round()).size < 3:
        return Onset(reason="it takes three cycle lengths before the onset at which the eigenvalue is clearly negative")
    cycles_ms, sizes = cycles_ms[nearest], -eigenvalues[nearest]
    errors = np.maximum(standard_errors[nearest] / sizes, 0.003)
    line, parabola = (_crossing(cycles_ms, np.log(sizes), errors, degree) for degree in (1, 2))
    fits = [fit for fit in (parabola, line) if cycles_ms.min() / 2 < fit[0] < cycles_ms.max()]
    if not fits or line[1] > 0.25 * cycles_ms.min():
        return Onset(reason="the eigenvalue does not clearly approach −1 as the cycle shortens")
    best = fits[0] if fits[0][1] < 0.02 * fits[0][0] else fits[-1]
    spread_ms = np.hypot(1.96 * best[1], fits[0][0] - fits[-1][0])
    return Onset(
        float(best[0]), (float(best[0] - spread_ms), float(best[0] + spread_ms)), curve=tuple(best[2].tolist())
    )
