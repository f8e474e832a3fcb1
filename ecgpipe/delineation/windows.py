"""Cut equal stretches of signal around beats, at times finer than a sample."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats

_MARGIN_S = 2.0
# From the powers of a position between samples 0 and 1 to the shares of samples -1 to 2.
_CUBIC = np.linalg.inv(np.vander(np.arange(-1, 3), increasing=True))


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal without NaN, continued at both ends so that any window near it can be cut."""

    padded: Floats
    fs: float
    margin: int

    @classmethod
    def of(cls, signal: Floats, fs: float) -> "Trace":
        margin = round(_MARGIN_S * fs)
        return cls(np.pad(signal, margin, mode="edge"), fs, margin)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs)

    def cut_roughly(self, starts_s: Floats, length: int) -> tuple[Floats, Floats]:
        """One row of `length` samples from the sample nearest to each start, and those samples' times."""
        index = np.round(starts_s * self.fs).astype(int)
        return sliding_window_view(self.padded, length)[index + self.margin], index / self.fs

    def cut(self, starts_s: Floats, length: int) -> Floats:
        """One row of `length` samples from each start, by cubic interpolation."""
        position = starts_s * self.fs + self.margin
        index = np.floor(position).astype(int)
        shares = (np.vander(position - index, 4, increasing=True) @ _CUBIC).T.copy()
        columns = self.padded.take(index + np.arange(-1, length + 2)[:, None])
        cut = columns[:length] * shares[0]
        for step in range(1, 4):
            cut += columns[step : step + length] * shares[step]
        return cut.T


@lru_cache
def smoother(length: int, sd: float, step: int = 1) -> Floats:
    """The matrix by which rows are smoothed with a Gaussian and then thinned; far quicker than filtering each."""
    return gaussian_filter1d(np.eye(length), sd, axis=1)[:, ::step].copy()


@lru_cache
def line_basis(length: int) -> Floats:
    """Orthonormal columns for a level and a slope."""
    ramp = np.arange(length) - (length - 1) / 2
    return np.column_stack([np.full(length, length**-0.5), ramp / np.sqrt(ramp @ ramp)])


def without_line(rows: Floats) -> Floats:
    line = line_basis(rows.shape[-1])
    return rows - rows @ line @ line.T


def peak_positions(rows: Floats) -> Floats:
    """Where each row is highest, between samples, by a parabola through its top."""
    top = np.clip(rows.argmax(axis=1), 1, rows.shape[1] - 2)
    before, at, after = (rows[np.arange(len(rows)), top + step] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    return top + np.clip(np.divide(before - after, 2 * bend, out=np.zeros(len(rows)), where=bend < 0), -1, 1)
