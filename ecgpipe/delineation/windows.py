"""Cut equal stretches of signal around beats, at times finer than a sample, and the sums that are done on them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import TINY, Floats, sliding_windows, with_edges_repeated

# Longer than any window that is cut.
_MARGIN_S = 2.0
# A value between samples 0 and 1 is read from the cubic through these four samples.
_CUBIC_SAMPLES = np.arange(-1, 3)
# Turns the powers of a position between samples 0 and 1 into the shares of those four.
_CUBIC_SHARES = np.linalg.inv(np.vander(_CUBIC_SAMPLES, increasing=True))


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal without NaN, continued by `margin` samples at both ends so that any window near it can be cut."""

    padded: Floats
    fs: float
    margin: int

    @classmethod
    def of(cls, signal: Floats, fs: float) -> "Trace":
        margin = round(_MARGIN_S * fs)
        return cls(with_edges_repeated(signal, margin, margin), fs, margin)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs)

    def cut_roughly(self, starts_s: Floats, length: int) -> tuple[Floats, Floats]:
        """One row of `length` samples from the sample nearest to each start, and the times of those first samples."""
        firsts = np.rint(starts_s * self.fs).astype(int)
        return sliding_windows(self.padded, length)[firsts + self.margin], firsts / self.fs

    def cut(self, starts_s: Floats, length: int) -> Floats:
        """One row of `length` samples from each start, by cubic interpolation."""
        positions = starts_s * self.fs + self.margin
        firsts = np.floor(positions).astype(int)
        shares = np.vander(positions - firsts, _CUBIC_SAMPLES.size, increasing=True) @ _CUBIC_SHARES
        four_rows_each = sliding_windows(self.padded, length)[firsts[:, None] + _CUBIC_SAMPLES]
        return (shares[:, None] @ four_rows_each)[:, 0]


@lru_cache
def smoother(length: int, sd: float, step: int = 1) -> Floats:
    """The matrix that smooths rows with a Gaussian of `sd` samples, and then keeps one sample in `step`.

    Multiplying by it is far quicker than filtering each row.
    """
    return gaussian_filter1d(np.eye(length), sd, axis=1)[:, ::step].copy()


@lru_cache
def line_basis(length: int) -> Floats:
    """Orthonormal columns for a level and a slope."""
    ramp = np.arange(length) - (length - 1) / 2
    return np.column_stack([np.full(length, length**-0.5), ramp / np.sqrt(ramp @ ramp)])


def without_line(rows: Floats) -> Floats:
    """Each row less the straight line that fits it best."""
    line = line_basis(rows.shape[-1])
    return rows - rows @ line @ line.T


def lengths_of(rows: Floats) -> Floats:
    """Each row's Euclidean length."""
    return np.sqrt(np.vecdot(rows, rows))


def unit_length(rows: Floats) -> Floats:
    """Each row scaled to a length of 1, so that the product of two is their correlation."""
    return rows / (lengths_of(rows)[..., None] + TINY)


def peak_positions(rows: Floats) -> Floats:
    """Where each row is highest, between samples, by a parabola through its top."""
    each_row = np.arange(len(rows))
    top = np.minimum(np.maximum(rows.argmax(axis=1), 1), rows.shape[1] - 2)
    before, at, after = rows[each_row, top - 1], rows[each_row, top], rows[each_row, top + 1]
    bend = before - 2 * at + after
    offsets = np.divide(before - after, 2 * bend, out=np.zeros(len(rows)), where=bend < 0)
    return top + offsets.clip(-1, 1)
