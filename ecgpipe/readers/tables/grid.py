"""Delimited text and workbooks as grids of text cells, and columns of those as numbers."""

import csv
import datetime
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.text import read_text
from ecgpipe.errors import InputError
from ecgpipe.readers.limits import MAX_TABLE_BYTES, refuse_beyond
from ecgpipe.readers.subprocess_reader import read_in_subprocess, workbook_sheets

HEAD_ROWS = 200
_HEAD_BYTES = 2**17
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"}
_NUMBER = re.compile(r"[+\-−]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}(?:([.,'’ \u00a0\u202f])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def _plain(cell: str) -> str:
    """Full-width digits, special spaces and the true minus sign in their ASCII forms."""
    return normalize("NFKC", cell).strip().replace("−", "-")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(plain := _plain(cell)) or _GROUPED.fullmatch(plain))


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def is_workbook(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _doubtful_point(cells: list[str]) -> int | None:
    """The first cell such as 1.043, in a column that also has such as 987 and never such as 0.5."""
    if not all(_GROUPED.fullmatch(cell.strip()) and "," not in cell for cell in cells if "." in cell or "," in cell):
        return None
    if not any(re.fullmatch(r"\s*-?\d{3}\s*", cell) for cell in cells):
        return None
    return next((index for index, cell in enumerate(cells) if "." in cell), None)


@dataclass(frozen=True, eq=False)
class Grid:
    """One sheet's cells. `where` names the file, and the sheet if it has several."""

    where: str
    rows: list[list[str]]
    format: str

    def cells(self, column: int, rows: range | list[int]) -> list[str]:
        return [self.rows[row][column] if column < len(self.rows[row]) else "" for row in rows]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.where}: line {row + 1}: {cause}")

    def numbers(self, column: int, rows: range | list[int]) -> Floats:
        """A column's values, NaN where a cell is empty. Either decimal mark is read, and neither is guessed."""
        cells = self.cells(column, rows)
        if (index := _doubtful_point(cells)) is not None:
            raise self.fault(
                rows[index], f"the point in '{cells[index]}' may mark thousands or decimals; use no thousands marks"
            )
        try:
            return np.array(cells, float)
        except ValueError:
            cells = [_plain(cell) for cell in cells]
        plain = [cell for cell in cells if _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell)]
        both_marks = {cell for cell in cells if "," in cell and "." in cell}
        decimal_marks = {mark for cell in plain for mark in ",." if mark in cell}
        decimal_marks |= {max(",.", key=cell.rfind) for cell in both_marks}
        values = np.full(len(cells), np.nan)
        for index, (row, cell) in enumerate(zip(rows, cells, strict=True)):
            if is_missing(cell):
                continue
            if not is_number(cell):
                # Words are not quoted: they may be a patient's name.
                shown = f"cell {column + 1}" if re.search(r"[^\W\d]{2}|\d{6}", cell) else f"'{cell[:20]}'"
                raise self.fault(row, f"{shown} is not a number; correct or empty it")
            grouped = _GROUPED.fullmatch(cell)
            if grouped and grouped[1] in ",." and cell.count(grouped[1]) == 1 and cell not in both_marks:
                if grouped[1] == "," and len(decimal_marks) != 1:
                    raise self.fault(row, f"the comma in '{cell}' may mark thousands or decimals; use a decimal point")
                grouped = grouped if decimal_marks and grouped[1] not in decimal_marks else None
            values[index] = float((cell.replace(grouped[1], "") if grouped else cell).replace(",", "."))
        return values


def _delimiter(lines: list[str], path: Path) -> str:
    """Told from the last lines of the head, which are data whatever stands above them."""
    filled = [line.strip(" ") for line in lines if line.strip()]
    if filled and (declared := re.fullmatch(r'"?sep=(.)"?', filled[0], re.IGNORECASE)):
        return declared[1]
    tail = [re.sub(r'"[^"]*"', "x", line) for line in filled[-max(len(filled) // 2, 1) :]]
    for delimiter in "\t;|":
        if sum(delimiter in line for line in tail) > len(tail) / 2:
            return delimiter
    with_comma = [line for line in tail if "," in line]
    if with_comma and all(_NUMBER.fullmatch(line) for line in with_comma):
        # "0,125" is one number with a decimal comma, or two columns. Only a header can tell.
        header = [line for line in filled if not _NUMBER.fullmatch(line) and not all(map(is_missing, line.split(",")))]
        if not header:
            raise InputError(f"{path}: '{with_comma[0]}' could be one number or two; add a row that names the columns")
        return "," if "," in header[0] or "," in header[-1] else ";"
    spaced = all(len(line.split()) > 1 for line in tail)
    if with_comma and not (spaced and all(_NUMBER.fullmatch(cell) for line in tail for cell in line.split())):
        return ","
    return " " if spaced else ";"


def _text_grid(path: Path, head_only: bool) -> Grid:
    lines = read_text(path, _HEAD_BYTES if head_only else -1).rstrip().split("\n")
    delimiter = _delimiter(lines[:HEAD_ROWS], path)
    try:
        if delimiter == " ":
            # A unit in brackets belongs to the name before it.
            rows = [re.split(r"\s+(?![(\[])", line.strip()) for line in lines]
        else:
            rows = list(csv.reader((line.rstrip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error})") from None
    return Grid(str(path), rows, "text table")


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        # With an exponent it cannot be taken for a number with a thousands mark.
        return f"{cell!r}e0" if _GROUPED.fullmatch(repr(cell)) else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)


def _workbook_grids(path: Path) -> list[Grid]:
    # An .xls file is no archive, and a damaged archive is for the reader to refuse.
    unpacked = 0
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    refuse_beyond(path, unpacked, 4 * MAX_TABLE_BYTES, "bytes when unpacked")
    if not (sheets := read_in_subprocess(workbook_sheets, path)):
        raise InputError(f"{path}: cannot be read as a workbook; save it again as .xlsx or CSV")
    # By number: a sheet's name is often a person's.
    return [
        Grid(
            f"{path}, sheet {number}" if len(sheets) > 1 else str(path),
            [list(map(_cell_text, row)) for row in rows],
            "workbook",
        )
        for number, rows in enumerate(sheets.values(), 1)
    ]


def read_grids(path: Path, head_only: bool = False) -> list[Grid]:
    try:
        refuse_beyond(path, path.stat().st_size, MAX_TABLE_BYTES, "bytes of table", "convert it to EDF or WFDB")
        with path.open("rb") as stream:
            workbook = is_workbook(stream.read(4))
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    return _workbook_grids(path) if workbook else [_text_grid(path, head_only)]
