"""Binary files in which each frame holds one sample of every channel."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.units import Load

_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Frames:
    """`count` frames of `width` values of the NumPy type `kind`, from byte `offset` of a file."""

    path: Path
    offset: int
    kind: str
    width: int
    count: int

    @classmethod
    def to_the_end(cls, path: Path, offset: int, kind: str, width: int) -> "Frames":
        return cls(path, offset, kind, width, max(path.stat().st_size - offset, 0) // (np.dtype(kind).itemsize * width))

    def read(self, first: int, last: int) -> np.ndarray:
        offset = self.offset + np.dtype(self.kind).itemsize * self.width * first
        values = np.fromfile(self.path, self.kind, (min(last, self.count) - first) * self.width, offset=offset)
        return values.reshape(-1, self.width)

    def channel(self, index: int, invalid: int | None = None) -> Load:
        """`invalid` is the value that marks a missing sample."""
        return partial(self._channel, index, invalid)

    def _channel(self, index: int, invalid: int | None, first: int, last: int) -> Floats:
        step = _VALUES_AT_ONCE // self.width
        parts = [self.read(at, min(at + step, last))[:, index].astype(float) for at in range(first, last, step)]
        samples = np.concatenate([np.empty(0), *parts])
        if invalid is not None:
            samples[samples == invalid] = np.nan
        return samples
