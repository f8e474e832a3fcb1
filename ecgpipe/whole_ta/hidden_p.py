"""Find every P wave in a signal whose QRST was subtracted, by its shape and by the atria's own steady rhythm."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import correlate1d, gaussian_filter1d, minimum_filter1d

from ecgpipe._helpers.arrays import TINY, Bools, Floats, Ints, quantile, robust_sd, sliding_windows
from ecgpipe.delineation.windows import peak_positions, without_line

# Atrial rates from 133 down to 40 a minute. In a shorter cycle a whole Ta wave has no room.
_SHORTEST_CYCLE_S, _LONGEST_CYCLE_S = 0.45, 1.5

# The rest were chosen on simulation.
# A P template reaches this far to either side of the wave's middle.
HALF_WINDOW_S = 0.09
# Before the recording's own P is known, a Gaussian of this SD stands in for it.
_FIRST_GUESS_SD_S = 0.02
# A clear P wave has the size at this quantile of all samples that have over this share of the usual weight.
CLEAR_P_QUANTILE = 0.97
_TRUSTED = 0.5
# No wave is better evidence than this many clear ones.
_MOST_EVIDENCE = 1.3
# The rhythm is followed at every this many samples. Each wave is then sought within this many to either side.
_STEP = 2
_FINE_REACH = 2 * _STEP
# The cycles vary, so the evidence's autocorrelation is smoothed with this SD.
_CYCLE_SMOOTHING_S = 0.02
# Multiples of the cycle repeat too. The cycle is the first peak with this share of the highest one's height.
_FIRST_PEAK_SHARE = 0.6
# A cycle may lie between these shares of the usual one.
_SHORTEST_SHARE, _LONGEST_SHARE = 0.6, 1.5
# It costs this much times the square of its log ratio to the usual one: half of a clear P wave if it is a fifth off.
_COST_OF_CHANGE = 15.0
# A found wave is sure if it has between these shares of the usual size.
_LEAST_SURE_SIZE, _MOST_SURE_SIZE = 0.45, 1.9


@dataclass(frozen=True, eq=False)
class PTrain:
    """The middles of the P waves in samples, and which of them were seen and not merely expected."""

    middles: Floats
    sure: Bools


def first_guess(fs: float) -> Floats:
    """An upright P wave of height 1."""
    half = round(HALF_WINDOW_S * fs)
    return np.exp(-0.5 * (np.arange(-half, half + 1) / (_FIRST_GUESS_SD_S * fs)) ** 2)


def sizes_of(template: Floats, residual: Floats) -> Floats:
    """At each sample, the multiple of the template that fits the signal there, over a sloping baseline."""
    shape = without_line(template)
    return correlate1d(residual, shape / (shape @ shape + TINY), mode="constant")


def _usual_cycle(evidence: Floats, fs: float) -> int:
    """The shortest lag at which the evidence repeats about as well as at any."""
    spectrum = fft.rfft(evidence - evidence.mean(), fft.next_fast_len(2 * evidence.size))
    shortest, longest = round(_SHORTEST_CYCLE_S * fs), round(_LONGEST_CYCLE_S * fs)
    autocorrelation = gaussian_filter1d(fft.irfft(np.abs(spectrum) ** 2)[: longest + 2], _CYCLE_SMOOTHING_S * fs)
    lags = np.arange(shortest, min(longest, autocorrelation.size - 1))
    heights = autocorrelation[lags]
    is_peak = (heights >= autocorrelation[lags - 1]) & (heights >= autocorrelation[lags + 1]) & (heights > 0)
    if not is_peak.any():
        return longest
    high_enough = heights >= _FIRST_PEAK_SHARE * heights[is_peak].max()
    return int(lags[is_peak & high_enough][0])


def _best_path(evidence: Floats, cycle: int) -> Ints:
    """The times that collect the most evidence at the least change of rhythm, by dynamic programming."""
    shortest, longest = round(_SHORTEST_SHARE * cycle), round(_LONGEST_SHARE * cycle)
    cycles = np.arange(shortest, longest + 1)
    costs = _COST_OF_CHANGE * np.log(cycles / cycle) ** 2
    # The best total of a path that ends at each time. A longest cycle of zeros comes first, where a path may begin.
    totals = np.zeros(longest + evidence.size)
    # For each time, the totals at each of `cycles` before it.
    earlier_totals = sliding_windows(totals, cycles.size)[:, ::-1]
    came_from = np.zeros(evidence.size, int)
    # Times within one shortest cycle cannot follow each other, so they are settled together.
    for first in range(0, evidence.size, shortest):
        last = min(first + shortest, evidence.size)
        options = earlier_totals[first:last] - costs
        best = options.argmax(axis=1)
        totals[longest + first : longest + last] = evidence[first:last] + options[np.arange(best.size), best]
        came_from[first:last] = np.arange(first, last) - cycles[best]
    path = [evidence.size - cycle + int(totals[-cycle:].argmax())]
    while came_from[path[-1]] >= 0:
        path.append(came_from[path[-1]])
    return np.array(path[::-1])


def track_p_waves(template: Floats, residual: Floats, weights: Floats, fs: float) -> PTrain:
    """Follow the waves that look like `template` through the residual. `weights` say where it can be trusted."""
    sizes = sizes_of(template, residual)
    trust = np.minimum(minimum_filter1d(weights, template.size // 2) / quantile(weights[weights > 0]), 1)
    trusted = trust > _TRUSTED
    clear_size = quantile(sizes[trusted], CLEAR_P_QUANTILE) if trusted.any() else 1.0
    evidence = np.clip(sizes / max(clear_size, TINY), 0, _MOST_EVIDENCE) * np.sqrt(trust)
    coarse = evidence[::_STEP]
    path = _STEP * _best_path(coarse, _usual_cycle(coarse, fs / _STEP))
    around = (path[:, None] + np.arange(-_FINE_REACH, _FINE_REACH + 1)).clip(0, sizes.size - 1)
    middles = around[:, 0] + peak_positions(sizes[around])
    found_sizes = sizes[around].max(axis=1)
    usual_size = quantile(found_sizes)
    has_usual_size = (found_sizes > _LEAST_SURE_SIZE * usual_size) & (found_sizes < _MOST_SURE_SIZE * usual_size)
    return PTrain(middles, sure=has_usual_size & (trust[path] > 0))


def clearness(template: Floats, leftover: Floats, weights: Floats) -> float:
    """How many times larger the template is than what noise alone gives for its size."""
    return 1 / (robust_sd(sizes_of(template, leftover)[weights > 0]) + TINY)
