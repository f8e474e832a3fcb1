"""Columns of numbers that may be too long for memory."""

import tempfile
import threading
import weakref
from bisect import bisect_right

import numpy as np

from ecgpipe._helpers.arrays import Floats

# More than this moves to a temporary file, which has no name and vanishes with the process.
_MOST_BYTES_IN_MEMORY = 2**26
_BYTES_PER_VALUE = 8


class ColumnStore:
    """Blocks of rows are added in order; any rows of one column can then be read."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._first_rows = [0]
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115 (closed with the store)
        self._position_lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    @property
    def rows(self) -> int:
        return self._first_rows[-1]

    def append(self, columns: Floats) -> None:
        """`columns` has one row for each of the table's columns."""
        if columns.shape[1]:
            self._file.write(np.asarray(columns, float).tobytes())
            self._first_rows.append(self.rows + columns.shape[1])

    def read(self, column: int, first: int, last: int) -> Floats:
        parts, last = [np.empty(0)], min(last, self.rows)
        while first < last:
            block = bisect_right(self._first_rows, first) - 1
            start, stop = self._first_rows[block : block + 2]
            count = min(stop, last) - first
            # Blocks follow each other in the file, and within a block the columns do.
            column_at = start * self.width + column * (stop - start)
            with self._position_lock:
                self._file.seek(_BYTES_PER_VALUE * (column_at + first - start))
                parts.append(np.frombuffer(self._file.read(_BYTES_PER_VALUE * count)))
            first += count
        return np.concatenate(parts)
