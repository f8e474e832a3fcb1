"""The beats that the calibrated model is fitted to, in blocks of a size that it can take."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.stability.shared_error import shared_error_ms

# The cost of finding a block's disturbances grows faster than its length. A minute is one block at any sinus rate.
LONGEST_BLOCK = 200
# After this many missing beats a stable system has forgotten its state, so the model starts afresh. By judgement.
LONGEST_GAP = 30
# Less than this is rounding error, and must not be scaled up into variation.
_NO_VARIATION_MS = 1e-9
# Stands in where a block has no cycle length at all: the paper's mean in sinus rhythm.
_TYPICAL_CYCLE_MS = 786.0


@dataclass(frozen=True, eq=False)
class Block:
    """Successive beats, of which the first and the last are measured.

    Attributes:
        first_beat: Its place in the whole series.
        output_ms: PTaI of each beat, NaN where it is missing.
        cycle_ms: The PPI that acts on each beat (the one before it, at an input delay of 1), NaN where missing.
        shared_error_ms: The part of each PTaI's measurement error that is known: from the cycles, or as dither.
    """

    first_beat: int
    output_ms: Floats
    cycle_ms: Floats
    shared_error_ms: Floats

    @cached_property
    def measured(self) -> Bools:
        return np.isfinite(self.output_ms)

    @cached_property
    def beats(self) -> Ints:
        """The places of the measured beats within the block."""
        return np.flatnonzero(self.measured)

    @cached_property
    def mean_ms(self) -> float:
        return float(self.output_ms[self.measured].mean())

    @cached_property
    def centred_ms(self) -> Floats:
        """The measured beats alone, about their mean and without the shared error."""
        return (self.output_ms - self.shared_error_ms)[self.measured] - self.mean_ms

    @cached_property
    def varies(self) -> bool:
        return bool(self.output_ms[self.measured].std() > _NO_VARIATION_MS)

    @cached_property
    def _filled_cycle_ms(self) -> Floats:
        known = np.flatnonzero(np.isfinite(self.cycle_ms))
        if not known.size:
            return np.full(self.cycle_ms.size, _TYPICAL_CYCLE_MS)
        return np.interp(np.arange(self.cycle_ms.size), known, self.cycle_ms[known])

    @cached_property
    def cycle_mean_ms(self) -> float:
        return float(self._filled_cycle_ms.mean())

    @cached_property
    def cycle_sd_ms(self) -> float:
        """The SD of the cycles; exactly 0 at a constant rate."""
        sd_ms = float(self._filled_cycle_ms.std())
        return sd_ms if sd_ms > _NO_VARIATION_MS else 0.0

    @cached_property
    def drive(self) -> Floats:
        """The cycles in SDs about their mean. A missing one lies on the line between its neighbours."""
        if not self.cycle_sd_ms:
            return np.zeros(self.cycle_ms.size)
        return (self._filled_cycle_ms - self.cycle_mean_ms) / self.cycle_sd_ms

    @cached_property
    def clock(self) -> Floats:
        """The time of each measured beat, in mean cycles."""
        return np.cumsum(self._filled_cycle_ms)[self.measured] / self.cycle_mean_ms

    def without(self, beats: Ints) -> "Block":
        """The block with these beats missing."""
        output_ms = self.output_ms.copy()
        output_ms[beats] = np.nan
        return replace(self, output_ms=output_ms)


def split_into_blocks(
    output_ms: Floats, input_ms: Floats, input_delay: int, fewest_beats: int, noise_ms: float = np.nan
) -> list[Block]:
    """Cut a series at its long gaps, and then into equal parts of about LONGEST_BLOCK beats at most.

    A stretch with fewer than `fewest_beats` measured is dropped. `noise_ms` is the SD of Pbegin's error, or NaN.
    """
    before_ms = np.append(np.nan, input_ms)
    cycle_ms = before_ms if input_delay else input_ms
    measured = np.flatnonzero(np.isfinite(output_ms))
    blocks = []
    for stretch in np.split(measured, np.flatnonzero(np.diff(measured) > LONGEST_GAP) + 1):
        if stretch.size < fewest_beats:
            continue
        parts = min(int(np.ceil(stretch.size / LONGEST_BLOCK)), stretch.size // fewest_beats)
        for part in np.array_split(stretch, parts):
            span = slice(part[0], part[-1] + 1)
            error_ms = shared_error_ms(before_ms[span.start : span.stop + 1], noise_ms)
            blocks.append(Block(int(part[0]), output_ms[span], cycle_ms[span], error_ms))
    return blocks
