"""What every reader yields: a file's channels, each of which can be read piece by piece."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ecgpipe._helpers.arrays import Floats, sliced
from ecgpipe._helpers.units import Load

NO_RATE_FOUND = "no sampling rate was found in it; give it with --fs"


@dataclass(frozen=True)
class Channel:
    """One signal of a file.

    Attributes:
        name: As the file gives it; empty if it gives none.
        unit: The unit of what `load` returns; empty if unknown.
        fs: The sampling rate in Hz; None where the file states none.
        length: The number of samples, gaps included.
        load: `load(first, last)` reads those samples, with NaN in gaps.
        shown: False for a name that may be a person's, which then reaches no output.
        note: What a user of this channel must be told.
        highpass_hz: The edge of the device's high-pass filter; 0 for none, None if not stated.
        verify: A check that reads the whole channel, and so runs only if it is chosen. It returns a note or "".
    """

    name: str
    unit: str
    fs: float | None
    length: int
    load: Load
    shown: bool = True
    note: str = ""
    highpass_hz: float | None = None
    verify: Callable[[], str] | None = None


@dataclass(frozen=True)
class Contents:
    """A file's signals. `why_no_rate` is the cause and the advice for channels that have no rate."""

    format: str
    channels: Sequence[Channel]
    notes: tuple[str, ...] = ()
    why_no_rate: str = NO_RATE_FOUND

    def labels(self) -> list[str]:
        """A name for each channel that is safe to show."""
        return [
            " ".join(each.name.split()) if each.name and each.shown else f"signal {number}"
            for number, each in enumerate(self.channels, 1)
        ]


def from_array(samples: np.ndarray) -> Load:
    return partial(sliced, samples)


def decoded_once(decode: Callable[[], Floats]) -> Load:
    """For formats that cannot be read in part: `decode` runs when the samples are first wanted."""
    once = cache(decode)
    return lambda first, last: once()[first:last]


def rescaled(load: Load, factor: float, zero: float = 0) -> Load:
    """The stored values less their `zero` level, times `factor`."""
    return lambda first, last: (load(first, last) - zero) * factor


@dataclass(frozen=True)
class Piece:
    """An unbroken part of a channel, which starts at sample `start` of the whole."""

    start: int
    length: int
    load: Load

    @property
    def stop(self) -> int:
        return self.start + self.length


def joined(pieces: Sequence[Piece]) -> tuple[int, Load]:
    """The length and the samples of a channel that consists of pieces which do not overlap."""
    ordered = sorted(pieces, key=lambda piece: piece.start)
    stops = [piece.stop for piece in ordered]

    def load(first: int, last: int) -> Floats:
        samples = np.full(last - first, np.nan)
        for piece in ordered[bisect_right(stops, first) :]:
            if piece.start >= last:
                break
            start, stop = max(piece.start, first), min(piece.stop, last)
            samples[start - first : stop - first] = piece.load(start - piece.start, stop - piece.start)
        return samples

    return max(stops, default=0), load


def without_overlaps(pieces: Sequence[Piece]) -> list[Piece]:
    """Where a lead is stored twice for one time, as a short panel and a long strip, the longer piece is kept."""
    kept: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: piece.start):
        if kept and piece.start == kept[-1].stop - 1 and piece.length > 1:
            # An overlap of one sample comes from a start time that was rounded.
            piece = Piece(kept[-1].stop, piece.length, piece.load)
        if not kept or piece.start >= kept[-1].stop:
            kept.append(piece)
        elif piece.length > kept[-1].length:
            kept[-1] = piece
    return kept
