"""The rows of samples below a table's header, read block by block so that the text need not fit in memory."""

import warnings
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, true_runs
from ecgpipe._helpers.text import text_pieces
from ecgpipe._helpers.units import Load
from ecgpipe.errors import InputError
from ecgpipe.readers.leads import bare_name, is_ecg_lead
from ecgpipe.readers.tables.cells import (
    DAY_S,
    CellError,
    as_clock_seconds,
    as_numbers,
    decimal_marks,
    is_clock,
    is_missing,
    is_number,
)
from ecgpipe.readers.tables.column_store import ColumnStore
from ecgpipe.readers.tables.grid import HEAD_BYTES, HEAD_ROWS, SPACES, Grid, split_lines

_BLOCK_BYTES = 2**21
# Each block leaves this much to the next, so that a footer always lies within the last one.
_HELD_BACK_CHARACTERS = 2**13
# Only a block of at least this size is tried the fast way. A smaller one is read cell by cell.
_SMALL_BLOCK_CHARACTERS = HEAD_BYTES // 4
_LONGEST_LINE_CHARACTERS = 2**20
# One or two empty rows may be missing samples or mere layout. A longer run is a gap.
_SHORTEST_GAP_ROWS = 3


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or cell.casefold() in ("nan", "na", "n/a", "inf", "-inf")


def is_data_row(row: Sequence[str]) -> bool:
    """Whether at least half of the row's filled cells are values. "Gain,200" does not count, but "ECG,0.1,0.2" does."""
    are_values = [_is_value(cell) for cell in map(str.strip, row[:HEAD_ROWS]) if cell]
    if not are_values or 2 * sum(are_values) < len(are_values):
        return False
    return are_values[0] or sum(are_values) > 1


@dataclass(frozen=True)
class Layout:
    """Where a table's samples are.

    Attributes:
        first_row: The first row of samples, counted from 0.
        width: The number of columns.
        timed: Whether a column of times tells where rows are missing, so that empty rows mean nothing.
    """

    first_row: int
    width: int
    timed: bool = False


def _text_blocks(path: Path, skipped_lines: int) -> Iterator[tuple[str, bool]]:
    """Whole lines from below the header, and whether they are the last."""
    text = ""
    for piece in text_pieces(path, HEAD_BYTES, _BLOCK_BYTES):
        text += piece
        while skipped_lines and "\n" in text:
            text, skipped_lines = text.partition("\n")[2], skipped_lines - 1
        end = text.rfind("\n", 0, max(len(text) - _HELD_BACK_CHARACTERS, 0))
        if end >= 0 and len(text) > _SMALL_BLOCK_CHARACTERS:
            yield text[:end], False
            text = text[end + 1 :]
        if len(text) > _LONGEST_LINE_CHARACTERS:
            raise InputError(f"{path}: has a line of over a million characters; put one sample in each row")
    yield "" if skipped_lines else text.rstrip("\n"), True


def _chosen_kind(kinds: list[str]) -> str:
    """Lead II, else the first ECG lead, else nothing."""
    leads = [kind for kind in kinds if is_ecg_lead(kind)]
    for lead in leads:
        if bare_name(lead) == "ii":
            return lead
    return leads[0] if leads else ""


def _is_double_spaced(empty: Bools) -> bool:
    """Whether exactly every second row is empty."""
    even, odd = empty[::2], empty[1::2]
    return empty.size > 3 and bool((even.all() and not odd.any()) or (odd.all() and not even.any()))


class Samples:
    """A table's columns as numbers. A fault in a column is raised only when that column is read.

    Attributes:
        clock_columns: Those that hold clock times. They are read as seconds, running on past midnight.
        word_columns: Those that hold words and no samples.
        row_kind: If each row starts with what it measures, the ECG lead whose rows were read; else empty.
        inner_headers: Header rows that come again among the samples, each with the row of samples that follows it.
    """

    def __init__(self, head: Grid, layout: Layout, path: Path | None = None) -> None:
        """With a `path` the rows are read from that text. Without one, `head` has them all."""
        self._head, self._layout = head, layout
        self._store = ColumnStore(layout.width)
        self._faults: dict[int, InputError] = {}
        # From each of these rows of samples on, a row's line in the file is its number plus the shift.
        self._line_shifts: list[tuple[int, int]] = []
        self._last_clock_s: dict[int, float] = {}
        self.inner_headers: list[tuple[int, list[str]]] = []

        header = [row for row in head.rows[: layout.first_row] if any(row)]
        self._header_rows = {tuple(row) for row in header[-2:]}
        self._header_keys = {row[0] for row in header if not is_missing(row[0]) and not _is_value(row[0])}
        first_rows = [row for row in head.rows[layout.first_row :][:HEAD_ROWS] if is_data_row(row)]
        filled = [
            [row[column] for row in first_rows if column < len(row) and not is_missing(row[column])]
            for column in range(layout.width)
        ]
        self.clock_columns = {index for index, cells in enumerate(filled) if cells and is_clock(cells[0])}
        self.word_columns = {index for index, cells in enumerate(filled) if cells and not any(map(_is_value, cells))}
        # A logger may write several kinds of measurement below each other, each row with its kind first.
        self.row_kind = _chosen_kind(filled[0]) if 0 in self.word_columns else ""
        marks = [decimal_marks(cells) for cells in filled]
        self._decimal_marks = ["".join(each) if len(each) == 1 else "" for each in marks]

        if path is None:
            self._add_rows(head.rows[layout.first_row :], layout.first_row, is_last=True)
        else:
            self._add_text(path)

    @property
    def rows(self) -> int:
        return self._store.rows

    def column(self, index: int) -> Load:
        return partial(self._read, index)

    def fault(self, row: int, cause: str) -> InputError:
        """An error that names the line of a row of samples."""
        _, shift = self._line_shifts[bisect_right(self._line_shifts, (row, np.inf)) - 1]
        return self._head.fault(row + shift, cause)

    def _read(self, index: int, first: int, last: int) -> Floats:
        if index in self._faults:
            raise InputError(str(self._faults[index]))
        return self._store.read(index, first, last)

    def _add_text(self, path: Path) -> None:
        line = self._layout.first_row
        for text, is_last in _text_blocks(path, line):
            lines = text.count("\n") + 1
            was_added = len(text) >= _SMALL_BLOCK_CHARACTERS and self._add_plain_text(text, line, lines)
            if not was_added:
                self._add_rows(split_lines(text.split("\n"), self._head.delimiter or "", path), line, is_last)
            line += lines

    def _add_plain_text(self, text: str, first_line: int, lines: int) -> bool:
        """The fast way, for a block with nothing odd in it. It returns False if the block needs a closer look."""
        import pandas as pd

        width, as_text = self._layout.width, self.clock_columns | self.word_columns
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                table = pd.read_csv(
                    StringIO(text),
                    sep=r"\s+" if self._head.delimiter == SPACES else self._head.delimiter,
                    # One column more, for the delimiter with which many programs end a row.
                    names=range(width + 1),
                    index_col=False,
                    dtype={index: object if index in as_text else float for index in range(width + 1)},
                    decimal="," if "," in self._decimal_marks and self._head.delimiter != "," else ".",
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
        except (ValueError, Warning):
            return False
        columns = np.full((width, len(table)), np.nan)
        for index in set(range(width)) - as_text:
            columns[index] = table[index]
            # The first fractions in a column of whole numbers may be thousands marks.
            if not self._decimal_marks[index] and np.any(np.abs(np.modf(columns[index])[0]) > 0):
                return False
        if len(table) != lines or table[width].notna().any() or np.isnan(columns).all(axis=0).any():
            return False
        if self.row_kind and (table[0] != self.row_kind).any():
            return False
        for index in self.clock_columns:
            columns[index] = self._clock_seconds(index, table[index].fillna("").tolist())
        self._line_shifts.append((self.rows, first_line - self.rows))
        self._store.append(columns)
        return True

    def _is_header(self, row: list[str]) -> bool:
        """Whether a row among the samples repeats the header."""
        if not row:
            return False
        if 0 in self.word_columns and is_data_row(row):
            return False
        return row[0] in self._header_keys or tuple(row) in self._header_rows

    def _layout_rows(self, rows: list[list[str]], lines: list[int]) -> Bools:
        """Which empty rows are mere layout. The others are missing samples."""
        empty = np.array([not "".join(row).strip() for row in rows], bool)
        if self._layout.timed or _is_double_spaced(empty):
            return empty
        is_text = self._head.delimiter is not None
        without_delimiters = np.array([is_text and len(row) < 2 for row in rows], bool)
        layout = empty & without_delimiters & (self._layout.width > 1)
        for start, stop in zip(*true_runs(empty & ~layout), strict=True):
            # Spreadsheets write the empty cell of a lone column as two quotes.
            is_empty_cell = is_text and rows[start] == [""]
            if stop - start < _SHORTEST_GAP_ROWS and not is_empty_cell:
                cause = "an empty row may or may not be a missing sample; write NaN there or remove it"
                raise self._head.fault(lines[start], cause)
        return layout

    def _drop_footer(self, rows: list[list[str]]) -> None:
        while rows and not is_data_row(rows[-1]):
            is_missing_sample = rows[-1] == [""] and self._layout.width == 1
            if is_missing_sample:
                return
            rows.pop()

    def _add_rows(self, rows: list[list[str]], first_line: int, is_last: bool) -> None:
        """The careful way, cell by cell."""
        width = self._layout.width
        if is_last:
            self._drop_footer(rows)
        is_header = [self._is_header(row) for row in rows]
        body = [place for place, header in enumerate(is_header) if not header]
        layout = self._layout_rows([rows[place] for place in body], [first_line + place for place in body])
        kept = [place for place, skipped in zip(body, layout.tolist(), strict=True) if not skipped]
        if self.row_kind:
            kept = [place for place in kept if rows[place][:1] == [self.row_kind]]
        for place in np.flatnonzero(is_header).tolist():
            self.inner_headers.append((self.rows + bisect_right(kept, place), rows[place]))
        for place in kept:
            if len(rows[place]) > width and is_number(next(filter(None, rows[place][width:]), "")):
                cause = "has more cells than the table has columns; is a decimal comma also the delimiter?"
                raise self._head.fault(first_line + place, cause)

        block = Grid(self._head.where, rows)
        columns = np.full((width, len(kept)), np.nan)
        for index in set(range(width)) - self.word_columns:
            cells = block.cells(index, kept)
            if index in self.clock_columns:
                columns[index] = self._clock_seconds(index, cells)
            else:
                columns[index] = self._numbers(index, cells, [first_line + place for place in kept])
        shifts = first_line + np.array(kept, int) - self.rows - np.arange(len(kept))
        for place in np.flatnonzero(np.diff(shifts, prepend=-1)).tolist():
            self._line_shifts.append((self.rows + place, int(shifts[place])))
        self._store.append(columns)

    def _numbers(self, index: int, cells: list[str], lines: list[int]) -> Floats:
        if not self._decimal_marks[index]:
            marks = decimal_marks(cells)
            if len(marks) == 1:
                self._decimal_marks[index] = marks.pop()
        try:
            return as_numbers(cells, index, self._decimal_marks[index])
        except CellError as error:
            self._faults.setdefault(index, self._head.fault(lines[error.index], str(error)))
        # For a column of times, which can do without a few of its cells.
        try:
            return as_numbers([cell if is_number(cell) else "" for cell in cells], index, self._decimal_marks[index])
        except CellError:
            return np.full(len(cells), np.nan)

    def lenient_column(self, index: int) -> Load:
        """A column with NaN for the cells that cannot be read, where `column` would raise."""
        return partial(self._store.read, index)

    def _clock_seconds(self, index: int, cells: list[str]) -> Floats:
        times_s = as_clock_seconds(cells)
        known = np.isfinite(times_s)
        if known.any():
            steps_s = np.diff(times_s[known], prepend=self._last_clock_s.get(index, times_s[known][0]))
            # A clock that falls back by about a day has passed midnight; the first step makes up for earlier ones.
            times_s[known] += DAY_S * np.cumsum(np.where(steps_s < -0.9 * DAY_S, np.round(-steps_s / DAY_S), 0))
            self._last_clock_s[index] = times_s[known][-1]
        return times_s
