"""Stage 1: the signal at the rates that the later stages need, and the network's opinion of it."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, bridge_gaps, overlaps_any, with_edges_repeated
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.network import (
    NETWORK_FS,
    SAMPLES_PER_COARSEST_FRAME,
    load_weights,
    normalise,
    wave_probabilities,
)
from ecgpipe.delineation.windows import Trace
from ecgpipe.filtering import FilteredSignal
from ecgpipe.filtering.resampling import resample

# Enough for a signal that is limited to 150 Hz.
_TIMING_FS = 500.0


@dataclass(frozen=True, eq=False)
class PreparedSignal:
    """A filtered signal as the delineator sees it.

    Attributes:
        trace: At the timing rate and divided by `scale`, so that no power of it overflows whatever the units.
        probabilities: The network's outputs, at `network_fs`.
        unseen_s: Rows of start and end: the gaps, and all outside the recording.
    """

    trace: Trace
    scale: float
    probabilities: dict[str, Floats]
    network_fs: float
    unseen_s: Floats

    @property
    def duration_s(self) -> float:
        return float(self.unseen_s[-1, 0])

    @property
    def has_gaps(self) -> bool:
        # Two rows stand for what lies before the signal and after it.
        return len(self.unseen_s) > 2


def prepare(filtered: FilteredSignal, settings: DelineationSettings) -> PreparedSignal:
    """Resample a filtered signal, and run the network on it."""
    signal = bridge_gaps(filtered.signal)
    scale = float(np.ptp(signal))
    if scale == 0:
        scale = 1.0
    fine, fine_fs = resample(signal, filtered.fs, _TIMING_FS)
    fine = fine / scale
    long_enough = fine
    if fine.size < SAMPLES_PER_COARSEST_FRAME:
        long_enough = with_edges_repeated(fine, 0, SAMPLES_PER_COARSEST_FRAME - fine.size)
    coarse, coarse_fs = resample(long_enough, fine_fs, NETWORK_FS)
    usable = None
    if filtered.gaps_s.size:
        times_s = np.arange(coarse.size) / coarse_fs
        usable = ~overlaps_any(times_s, times_s, *filtered.gaps_s.T)
    probabilities = wave_probabilities(normalise(coarse, usable), load_weights(settings.weights))
    unseen_s = np.vstack([[-np.inf, 0], filtered.gaps_s, [signal.size / filtered.fs, np.inf]])
    return PreparedSignal(Trace.of(fine, fine_fs), scale, probabilities, coarse_fs, unseen_s)
