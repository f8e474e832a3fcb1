"""Cut equal stretches of signal around beats, at times finer than a sample."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgpipe.arrays import Floats

_MARGIN_S = 2.0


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

    def cut(self, starts_s: Floats, length: int) -> Floats:
        """One row of `length` samples from each start, by cubic interpolation."""
        position = starts_s * self.fs + self.margin
        index = np.floor(position).astype(int)
        x = (position - index)[:, None]
        rows = sliding_window_view(self.padded, length + 3)[index - 1]
        return (
            -x * (x - 1) * (x - 2) / 6 * rows[:, :-3]
            + (x + 1) * (x - 1) * (x - 2) / 2 * rows[:, 1:-2]
            - (x + 1) * x * (x - 2) / 2 * rows[:, 2:-1]
            + (x + 1) * x * (x - 1) / 6 * rows[:, 3:]
        )


def polynomial_basis(length: int, degree: int) -> Floats:
    """Orthonormal columns that span the polynomials up to `degree`."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree))[0]


def without_line(rows: Floats) -> Floats:
    line = polynomial_basis(rows.shape[-1], 1)
    return rows - rows @ line @ line.T


def peak_positions(rows: Floats) -> Floats:
    """Where each row is highest, between samples, by a parabola through its top."""
    top = np.clip(rows.argmax(axis=1), 1, rows.shape[1] - 2)
    before, at, after = (rows[np.arange(len(rows)), top + step] for step in (-1, 0, 1))
    bend = before - 2 * at + after
    return top + np.clip(np.divide(before - after, 2 * bend, out=np.zeros(len(rows)), where=bend < 0), -1, 1)
