"""From the network's probabilities to waves with bounds."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgpipe.arrays import Bools, Floats, Ints, true_runs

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

    def __getitem__(self, chosen: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


def candidate_waves(probability: Floats, fs: float, core_s: float) -> Waves:
    """Every stretch of raised probability.

    A wave's confidence is the highest probability held for `core_s`. Its bounds are the expected ones, the
    area under the probability to either side of its centre, which scatter less than a threshold crossing.
    """
    firsts, lasts = true_runs(probability > _CANDIDATE_PROBABILITY)
    if not firsts.size:
        return Waves(np.empty(0), np.empty(0), np.empty(0))
    held = uniform_filter1d(probability, max(round(core_s * fs), 1), mode="constant")
    edges = np.column_stack([firsts, lasts]).ravel()
    confidence = np.maximum.reduceat(np.r_[held, 0], edges)[::2]
    height = np.maximum.reduceat(np.r_[probability, 0], edges)[::2]
    area = np.r_[0, np.cumsum(probability, dtype=float)]
    moment = np.r_[0, np.cumsum(probability * np.arange(probability.size))]
    centres = np.round((moment[lasts] - moment[firsts]) / (area[lasts] - area[firsts])).astype(int)
    begins = centres - 0.5 - (area[centres] - area[np.maximum(firsts - 2, 0)]) / height
    ends = centres - 0.5 + (area[np.minimum(lasts + 2, probability.size)] - area[centres]) / height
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
