"""From the network's probabilities to waves with bounds."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, Ints, take_or, true_runs

# Below every threshold that the later stages apply.
_CANDIDATE_PROBABILITY = 0.15


@dataclass(frozen=True, eq=False)
class Waves:
    """Waves of one kind, in time order."""

    begin_s: Floats
    end_s: Floats
    confidence: Floats

    @property
    def middle_s(self) -> Floats:
        return (self.begin_s + self.end_s) / 2

    def __len__(self) -> int:
        return self.begin_s.size

    def __getitem__(self, chosen: Bools | Ints | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def at_rows(self, indices: Ints) -> Self:
        """These waves, and one that is all NaN where an index is -1."""
        return type(self)(*(take_or(getattr(self, field.name), indices) for field in fields(self)))

    def with_more(self, more: Self) -> Self:
        joined = type(self)(*(np.append(getattr(self, each.name), getattr(more, each.name)) for each in fields(self)))
        return joined[np.argsort(joined.middle_s, kind="stable")]


def candidate_waves(probability: Floats, fs: float, core_s: float) -> Waves:
    """Every stretch of raised probability.

    A wave's confidence is the highest probability held for `core_s`. Its bounds are the expected ones, the
    area under the probability to either side of its centre, which scatter less than a threshold crossing.
    """
    firsts, lasts = true_runs(probability > _CANDIDATE_PROBABILITY)
    if not firsts.size:
        return Waves(np.empty(0), np.empty(0), np.empty(0))
    # Two more samples to either side count toward the area.
    padded = np.pad(probability, (2, 3))
    firsts, lasts = firsts + 2, lasts + 2

    def over(reduction: np.ufunc, values: Floats, starts: Ints, stops: Ints) -> Floats:
        return reduction.reduceat(values, np.column_stack([starts, stops]).ravel())[::2].astype(float)

    held = uniform_filter1d(padded, max(round(core_s * fs), 1), mode="constant")
    confidence, height = over(np.maximum, held, firsts, lasts), over(np.maximum, padded, firsts, lasts)
    moments = over(np.add, padded * np.arange(padded.size, dtype=float), firsts, lasts)
    centres = np.round(moments / over(np.add, padded, firsts, lasts)).astype(int)
    begins = centres - 2.5 - over(np.add, padded, firsts - 2, centres) / height
    ends = centres - 2.5 + over(np.add, padded, centres, lasts + 2) / height
    return Waves(begins / fs, ends / fs, confidence)


def strongest_apart(waves: Waves, distance_s: float) -> Waves:
    """Of waves closer than `distance_s`, keep the more confident."""
    middles_s, kept = waves.middle_s, np.ones(len(waves), bool)
    close = np.diff(middles_s) < distance_s
    crowded = np.flatnonzero(np.r_[close, False] | np.r_[False, close])
    for index in crowded[np.argsort(-waves.confidence[crowded], kind="stable")]:
        if kept[index]:
            first, last = np.searchsorted(middles_s, middles_s[index] + np.array([-distance_s, distance_s]))
            kept[first:last] = False
            kept[index] = True
    return waves[kept]
