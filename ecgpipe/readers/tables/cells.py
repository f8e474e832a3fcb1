"""Text cells as numbers and as clock times. Either decimal mark is read, and neither is guessed."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from unicodedata import normalize

import numpy as np

from ecgpipe._helpers.arrays import Floats

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"}
NUMBER = re.compile(r"[+\-−]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
# A number that may have thousands marks, such as 1,043 or 1 043.5.
GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}(?:([.,'’ \u00a0\u202f])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
CLOCK = re.compile(
    r"['\[]*(?:(?P<date>[\d./-]{6,10})[T _]\s*)?(?P<minutes>\d+:(?:\d+:)?)(?P<seconds>\d\d?(?:[.,]\d+|:\d{3})?)"
    r"\s*(?P<half>[ap]m)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?(?: [\d/]{10})?[\]']*",
    re.IGNORECASE,
)
DAY_S = 86_400


class CellError(ValueError):
    """A cell cannot be read. `index` is its place among those that were passed."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def _plain(cell: str) -> str:
    """Full-width digits, special spaces and the true minus sign in their ASCII forms."""
    return (cell if cell.isascii() else normalize("NFKC", cell).replace("−", "-")).strip()


def is_number(cell: str) -> bool:
    plain = _plain(cell)
    return bool(NUMBER.fullmatch(plain) or GROUPED.fullmatch(plain))


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_clock(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell.strip()))


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell shows to be decimal ones, as 0,5 does and 1,043 does not."""
    marks = set()
    for cell in map(_plain, cells):
        if "," in cell and "." in cell and GROUPED.fullmatch(cell):
            last_mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            marks.add(last_mark)
        elif NUMBER.fullmatch(cell) and not GROUPED.fullmatch(cell):
            marks.update(mark for mark in ",." if mark in cell)
    return marks


def _refuse_doubtful_point(cells: Sequence[str]) -> None:
    """Refuse a cell like 1.043 if its column also has cells like 987 and none like 0.5: it may mean 1043."""
    if not all(GROUPED.fullmatch(cell.strip()) and "," not in cell for cell in cells if "." in cell or "," in cell):
        return
    index = next((index for index, cell in enumerate(cells) if "." in cell), None)
    if index is not None and any(re.fullmatch(r"\s*-?\d{3}\s*", cell) for cell in cells):
        raise CellError(index, f"the point in '{cells[index]}' may mark thousands or decimals; use no thousands marks")


def _value(cell: str, index: int, marks: set[str]) -> float:
    """One number. `marks` are the decimal marks that its column has shown."""
    grouped = GROUPED.fullmatch(cell)
    thousands_mark = grouped[1] if grouped else None
    # In 1,043 or 1.043 the one mark may be either kind, and the rest of the column decides.
    if thousands_mark in (",", ".") and cell.count(",") + cell.count(".") == 1:
        if thousands_mark == "," and len(marks) != 1:
            raise CellError(index, f"the comma in '{cell}' may mark thousands or decimals; use a decimal point")
        if not marks or thousands_mark in marks:
            thousands_mark = None
    if thousands_mark:
        cell = cell.replace(thousands_mark, "")
    return float(cell.replace(",", "."))


def as_numbers(cells: Sequence[str], column: int, known_mark: str = "") -> Floats:
    """The values, NaN where a cell is empty. `known_mark` is the decimal mark, if other rows have shown it."""
    if known_mark != ".":
        _refuse_doubtful_point(cells)
    try:
        return np.array(cells, float)
    except ValueError:
        cells = [_plain(cell) for cell in cells]
    marks = decimal_marks(cells) | set(known_mark)
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if is_missing(cell):
            continue
        if not is_number(cell):
            # Words and long numbers are not quoted: they may identify a patient.
            shown = f"cell {column + 1}" if re.search(r"[^\W\d]{2}|\d{6}", cell) else f"'{cell[:20]}'"
            raise CellError(index, f"{shown} is not a number; correct or empty it")
        values[index] = _value(cell, index, marks)
    return values


@lru_cache(maxsize=64)
def _minute_start_s(day: str | None, minutes: str, half: str | None) -> float:
    """Seconds to the start of a minute such as "12:30:" or "30:". `half` is "am" or "pm".

    A date counts only if its year comes first, since then it cannot be misread.
    """
    *hours, minute = map(int, minutes.rstrip(":").split(":"))
    seconds = 60.0 * minute + 3600.0 * sum(hours)
    if half:
        seconds %= DAY_S / 2
        if half.lower() == "pm":
            seconds += DAY_S / 2
    try:
        return seconds + DAY_S * (date.fromisoformat(re.sub("[./]", "-", day or "")) - date(2000, 1, 1)).days
    except ValueError:
        return seconds


def as_clock_seconds(cells: Sequence[str]) -> Floats:
    """Times such as 12:30:05.002 in seconds; NaN where a cell holds none."""
    times_s = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if parts := CLOCK.fullmatch(cell.strip()):
            day, minutes, seconds, half = parts.groups()
            times_s[index] = _minute_start_s(day, minutes, half) + float(seconds.replace(",", ".").replace(":", "."))
    return times_s
