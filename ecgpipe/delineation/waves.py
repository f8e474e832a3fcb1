"""From the network's probabilities to waves with bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, Ints, take_or, true_runs

# Below every default threshold that the later stages apply to a wave on its own.
_CANDIDATE_PROBABILITY = 0.15
# This many samples to either side of a candidate count toward its area too. Chosen by judgement.
_FOOT_SAMPLES = 2


@dataclass(frozen=True, eq=False)
class Waves:
    """Waves of one kind, in time order. `confidence` is the network's, from 0 to 1."""

    begin_s: Floats
    end_s: Floats
    confidence: Floats

    @property
    def middle_s(self) -> Floats:
        return (self.begin_s + self.end_s) / 2

    def __len__(self) -> int:
        return self.begin_s.size

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Waves":
        return Waves(self.begin_s[chosen], self.end_s[chosen], self.confidence[chosen])

    def at_rows(self, indices: Ints) -> "Waves":
        """The waves at these indices, and one that is all NaN where an index is -1."""
        return Waves(take_or(self.begin_s, indices), take_or(self.end_s, indices), take_or(self.confidence, indices))

    def with_more(self, more: "Waves") -> "Waves":
        """Both sets of waves together, in time order."""
        joined = Waves(
            np.append(self.begin_s, more.begin_s),
            np.append(self.end_s, more.end_s),
            np.append(self.confidence, more.confidence),
        )
        return joined[np.argsort(joined.middle_s, kind="stable")]


def _over_spans(reduction: np.ufunc, values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The sum or the maximum of the values in each span."""
    bounds = np.column_stack([starts, stops]).ravel()
    # Every second result is that of the space between two spans.
    return reduction.reduceat(values, bounds)[::2].astype(float)


def candidate_waves(probability: Floats, fs: float, core_s: float) -> Waves:
    """Every stretch of raised probability.

    A wave's confidence is the highest probability held for `core_s`. Its bounds are the expected ones, the
    area under the probability to either side of its centre, which scatter less than a threshold crossing.
    """
    foot = _FOOT_SAMPLES
    padded = np.zeros(foot + probability.size + foot + 1, probability.dtype)
    padded[foot : foot + probability.size] = probability
    firsts, lasts = true_runs(padded > _CANDIDATE_PROBABILITY)
    if not firsts.size:
        return Waves(np.empty(0), np.empty(0), np.empty(0))
    held = uniform_filter1d(padded, max(round(core_s * fs), 1), mode="constant")
    confidence = _over_spans(np.maximum, held, firsts, lasts)
    heights = _over_spans(np.maximum, padded, firsts, lasts)
    moments = _over_spans(np.add, padded * np.arange(padded.size, dtype=float), firsts, lasts)
    centres = np.rint(moments / _over_spans(np.add, padded, firsts, lasts)).astype(int)
    before = _over_spans(np.add, padded, firsts - foot, centres) / heights
    after = _over_spans(np.add, padded, centres, lasts + foot) / heights
    # The two areas meet half a sample before the centre sample.
    meeting = centres - foot - 0.5
    return Waves((meeting - before) / fs, (meeting + after) / fs, confidence)


def strongest_apart(waves: Waves, distance_s: float) -> Waves:
    """Of waves closer than `distance_s`, keep the more confident."""
    middles_s = waves.middle_s
    close_to_next = np.flatnonzero(np.diff(middles_s) < distance_s)
    if not close_to_next.size:
        return waves
    crowded = np.union1d(close_to_next, close_to_next + 1)
    kept = np.ones(len(waves), bool)
    for index in crowded[np.argsort(-waves.confidence[crowded], kind="stable")]:
        if kept[index]:
            first, last = np.searchsorted(middles_s, [middles_s[index] - distance_s, middles_s[index] + distance_s])
            kept[first:last] = False
            kept[index] = True
    return waves[kept]
