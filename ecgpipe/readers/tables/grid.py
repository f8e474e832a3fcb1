"""Delimited text and workbooks as grids of text cells."""

import csv
import datetime
import re
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.text import read_text, text_pieces
from ecgpipe.errors import InputError
from ecgpipe.readers.limits import MAX_GRID_CELLS, MAX_TABLE_BYTES, refuse_beyond
from ecgpipe.readers.subprocess_reader import read_in_subprocess, workbook_sheets
from ecgpipe.readers.tables.cells import GROUPED, NUMBER, CellError, as_numbers, is_clock, is_missing

HEAD_ROWS = 400
HEAD_BYTES = 2**18
# A line this long is a lead, and not one sample of each.
_LEAD_ROW_CHARACTERS = 2**14
# Stands for any run of spaces and tabs.
SPACES = " "


def is_workbook(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@dataclass(frozen=True, eq=False)
class Grid:
    """One sheet's cells, or the first rows of a text.

    `where` names the file, and the sheet if it has several. `delimiter` is None for a workbook.
    """

    where: str
    rows: list[list[str]]
    delimiter: str | None = None

    @property
    def format(self) -> str:
        return "workbook" if self.delimiter is None else "text table"

    def cells(self, column: int, rows: Iterable[int]) -> list[str]:
        return [self.rows[row][column] if column < len(self.rows[row]) else "" for row in rows]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where}: line {row + 1}: {cause}")

    def numbers(self, column: int, rows: Sequence[int]) -> Floats:
        """A column's values, NaN where a cell is empty."""
        try:
            return as_numbers(self.cells(column, rows), column)
        except CellError as error:
            raise self.fault(rows[error.index], str(error)) from None


def _comma_or_one_column(lines: list[str], numbers: list[str], path: Path) -> str:
    """The delimiter of lines such as "0,125": "," if they are two columns, ";" if one with a decimal comma."""
    # No program writes a whole number as 070 or as -0.
    if any(re.search(r",0\d|^[-−]0,", line) for line in numbers):
        return ";"
    header = [line for line in lines if not NUMBER.fullmatch(line) and not all(map(is_missing, line.split(",")))]
    if not header:
        raise InputError(f"{path}: '{numbers[0]}' could be one number or two; add a row that names the columns")
    return "," if "," in header[0] or "," in header[-1] else ";"


def delimiter_of(lines: list[str], path: Path) -> str:
    """Told from the last of these lines, which are data whatever stands above them."""
    filled = [line.strip(" ") for line in lines if line.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?', filled[0], re.IGNORECASE) if filled else None
    if declared and declared[1] in filled[-1]:
        return declared[1]
    lead_rows = [line for line in filled if len(line) >= _LEAD_ROW_CHARACTERS]
    tail = lead_rows or filled[-max(len(filled) // 2, 1) :]
    # What stands in quotes delimits nothing.
    tail = [re.sub(r'"[^"]*"', "x", line) for line in tail]
    for delimiter in "\t;|":
        if sum(delimiter in line for line in tail) > len(tail) / 2:
            return delimiter
    with_comma = [line for line in tail if "," in line]
    if with_comma and all(NUMBER.fullmatch(line) for line in with_comma):
        return _comma_or_one_column(filled, with_comma, path)
    spaced = all(len(line.split()) > 1 for line in tail)
    spaced_numbers = spaced and all(NUMBER.fullmatch(cell) or is_clock(cell) for line in tail for cell in line.split())
    commas_are_decimal = spaced_numbers and not any(", " in line for line in tail)
    if with_comma and not commas_are_decimal:
        return ","
    if spaced:
        return SPACES
    # One column of numbers. Its header may name further columns, which are filled only now and then.
    return "\t" if any("\t" in line for line in tail) else ";"


def _split_line(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line.rstrip(" ")], delimiter=delimiter, skipinitialspace=True))
    if not line.strip(" "):
        return []
    return [cell.strip(" ") for cell in line.split(delimiter)]


def split_lines(lines: Iterable[str], delimiter: str, where: object) -> list[list[str]]:
    """One row of cells for each line."""
    if delimiter == SPACES:
        # A unit in brackets belongs to the name before it.
        return [re.split(r"\s+(?![(\[])", line.strip()) for line in lines]
    try:
        return [_split_line(line, delimiter) for line in lines]
    except csv.Error as error:
        raise InputError(f"{where}: not a table ({error})") from None


def head_lines(path: Path) -> list[str]:
    """A text's first lines. One that the limit cuts is left out, unless it is a whole lead in one row."""
    lines = read_text(path, HEAD_BYTES).rstrip().split("\n")
    if len(lines) > 1 and len(lines[-1]) < _LEAD_ROW_CHARACTERS and path.stat().st_size > HEAD_BYTES:
        lines.pop()
    return lines[: 2 * HEAD_ROWS]


def _whole_text_rows(path: Path, delimiter: str) -> list[list[str]]:
    cells = sum(piece.count(delimiter) + 2 * piece.count("\n") for piece in text_pieces(path, 2**22, 2**22))
    refuse_beyond(path, cells, MAX_GRID_CELLS, "cells", "split the table")
    lines = read_text(path).rstrip().split("\n")
    if delimiter == SPACES:
        return split_lines(lines, delimiter, path)
    try:
        # All lines at once, since a quoted cell may hold a line break.
        return list(csv.reader((line.rstrip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error})") from None


def _text_grid(path: Path, head_only: bool) -> Grid:
    lines = head_lines(path)
    delimiter = delimiter_of(lines, path)
    rows = split_lines(lines, delimiter, path) if head_only else _whole_text_rows(path, delimiter)
    return Grid(str(path), rows, delimiter)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        # With an exponent it cannot be taken for a number with a thousands mark.
        return f"{cell!r}e0" if GROUPED.fullmatch(repr(cell)) else repr(cell)
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.date):
        # A workbook does not tell a date from its midnight.
        return f"{cell.isoformat()}T00:00:00"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    return str(cell)


def _workbook_grids(path: Path) -> list[Grid]:
    # An .xls file is no archive, and a damaged archive is for the reader to refuse.
    unpacked = 0
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    refuse_beyond(path, unpacked, MAX_TABLE_BYTES, "bytes when unpacked", "save it as CSV")
    sheets = read_in_subprocess(workbook_sheets, path)
    if not sheets:
        raise InputError(f"{path}: cannot be read as a workbook; save it again as .xlsx or CSV")
    grids = []
    for number, rows in enumerate(sheets, 1):
        # By number, since a sheet's name is often a person's.
        where = f"{path}, sheet {number}" if len(sheets) > 1 else str(path)
        grids.append(Grid(where, [list(map(_cell_text, row)) for row in rows]))
    return grids


def read_grids(path: Path, head_only: bool = False) -> list[Grid]:
    """One grid for each sheet. With `head_only`, a text's grid has just its first rows; a workbook's has all."""
    try:
        refuse_beyond(path, path.stat().st_size, MAX_TABLE_BYTES, "bytes of table", "convert it to EDF or WFDB")
        with path.open("rb") as stream:
            workbook = is_workbook(stream.read(4))
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    return _workbook_grids(path) if workbook else [_text_grid(path, head_only)]
