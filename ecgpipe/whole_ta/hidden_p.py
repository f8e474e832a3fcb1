"""Find every P wave in a signal whose QRST was subtracted, by its shape and by the atria's own steady rhythm."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import correlate1d, gaussian_filter1d, minimum_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, Ints, quantile, robust_sd
from ecgpipe.delineation.windows import peak_positions, without_line

# A P template reaches this far to either side of the wave's middle.
HALF_WINDOW_S = 0.09
# Before the recording's own P is known, a Gaussian of this SD stands in for it.
_FIRST_GUESS_SD_S = 0.02
# Atrial rates from 133 down to 40 a minute. In a shorter cycle a whole Ta wave has no room.
_CYCLES_S = (0.45, 1.5)
# The rhythm is followed at every this many samples.
_STEP = 2
# A cycle may lie between these shares of the usual one. One that is a fifth off costs half of a clear P wave.
_CYCLE_SHARES, _COST_OF_CHANGE = (0.6, 1.5), 15.0
# A found wave is sure if it has between these shares of the usual size.
_SURE_SIZES = (0.45, 1.9)


@dataclass(frozen=True, eq=False)
class PTrain:
    """The middles of the P waves in samples, and which of them were seen and not merely expected."""

    middles: Floats
    sure: Bools


def first_guess(fs: float) -> Floats:
    half = round(HALF_WINDOW_S * fs)
    return np.exp(-0.5 * (np.arange(-half, half + 1) / (_FIRST_GUESS_SD_S * fs)) ** 2)


def sizes_of(template: Floats, residual: Floats) -> Floats:
    """At each sample, the multiple of the template that fits the signal there, over a sloping baseline."""
    shape = without_line(template)
    return correlate1d(residual, shape / (shape @ shape + np.finfo(float).tiny), mode="constant")


def _usual_cycle(evidence: Floats, fs: float) -> int:
    """The shortest lag at which the evidence repeats about as well as at any."""
    spectrum = fft.rfft(evidence - evidence.mean(), fft.next_fast_len(2 * evidence.size))
    shortest, longest = (round(cycle_s * fs) for cycle_s in _CYCLES_S)
    repeats = gaussian_filter1d(fft.irfft(np.abs(spectrum) ** 2)[: longest + 2], 0.02 * fs)
    lags = np.arange(shortest, min(longest, repeats.size - 1))
    peaks = lags[(repeats[lags] >= repeats[lags - 1]) & (repeats[lags] >= repeats[lags + 1]) & (repeats[lags] > 0)]
    return int(peaks[np.argmax(repeats[peaks] >= 0.6 * repeats[peaks].max())]) if peaks.size else longest


def _best_path(evidence: Floats, cycle: int) -> Ints:
    """The times that collect the most evidence at the least change of rhythm, by dynamic programming."""
    lags = np.arange(round(_CYCLE_SHARES[0] * cycle), round(_CYCLE_SHARES[1] * cycle) + 1)
    costs = _COST_OF_CHANGE * np.log(lags / cycle) ** 2
    # The totals start with a longest cycle of zeros, from which a path may begin.
    totals, came_from = np.zeros(lags[-1] + evidence.size), np.zeros(evidence.size, int)
    for first in range(0, evidence.size, lags[0]):
        times = np.arange(first, min(first + lags[0], evidence.size))
        options = totals[lags[-1] + times[:, None] - lags] - costs
        totals[lags[-1] + times] = evidence[times] + options.max(axis=1)
        came_from[times] = times - lags[options.argmax(axis=1)]
    path = [evidence.size - cycle + int(totals[-cycle:].argmax())]
    while came_from[path[-1]] >= 0:
        path.append(came_from[path[-1]])
    return np.array(path[::-1])


def track_p_waves(template: Floats, residual: Floats, weights: Floats, fs: float) -> PTrain:
    """Follow the waves that look like `template` through the residual. `weights` say where it can be trusted."""
    sizes = sizes_of(template, residual)
    trust = np.minimum(minimum_filter1d(weights, template.size // 2) / quantile(weights[weights > 0]), 1)
    clear = quantile(sizes[trust > 0.5], 0.97) if np.any(trust > 0.5) else 1.0
    evidence = np.clip(sizes / max(clear, np.finfo(float).tiny), 0, 1.3) * np.sqrt(trust)
    coarse = evidence[::_STEP]
    path = _STEP * _best_path(coarse, _usual_cycle(coarse, fs / _STEP))
    around = (path[:, None] + np.arange(-2 * _STEP, 2 * _STEP + 1)).clip(0, sizes.size - 1)
    middles = around[:, 0] + peak_positions(sizes[around])
    found = sizes[around].max(axis=1)
    usual = quantile(found)
    sure = (trust[path] > 0) & (found > _SURE_SIZES[0] * usual) & (found < _SURE_SIZES[1] * usual)
    return PTrain(middles, sure)


def clearness(template: Floats, leftover: Floats, weights: Floats) -> float:
    """How many times larger the template is than what noise alone gives for its size."""
    return 1 / (robust_sd(sizes_of(template, leftover)[weights > 0]) + np.finfo(float).tiny)
