"""A corrections file as text. Rows are added and taken out without touching what else a person wrote there."""

import csv
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ecgpipe._helpers.text import read_text
from ecgpipe.corrections.rows import COLUMNS, TIME_COLUMNS, Correction
from ecgpipe.errors import InputError
from ecgpipe.readers.limits import refuse_beyond
from ecgpipe.readers.tables.cells import CellError, as_numbers, decimal_marks, is_missing

# Some half a million rows: five for each beat of a day.
_MOST_BYTES = 2**25
_DELIMITERS = ",;\t|"
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


class Line(NamedTuple):
    """A row as it stands in the file. `correction` is None for a comment or an empty row."""

    text: str
    correction: Correction | None


def _column_name(label: str) -> str:
    """time_s for "Time (s)" too."""
    letters = re.sub(r"[\W_]", "", label.casefold())
    known = (name for name in COLUMNS if letters in (name.replace("_", ""), name.removesuffix("_s")))
    return next(known, label.strip())


def _cells(lines: list[str], delimiter: str) -> list[str]:
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])


def _heading_and_delimiter(line: str) -> tuple[list[str], str] | None:
    for delimiter in _DELIMITERS:
        columns = [_column_name(cell) for cell in _cells([line], delimiter)]
        if "action" in columns and "time_s" in columns:
            return columns, delimiter
    return None


@dataclass(frozen=True)
class Sheet:
    """A corrections file: the lines up to its heading, and the rows under it."""

    above: tuple[str, ...] = ()
    heading: str = ",".join(COLUMNS)
    columns: tuple[str, ...] = COLUMNS
    delimiter: str = ","
    decimal_mark: str = "."
    lines: tuple[Line, ...] = ()

    @property
    def corrections(self) -> tuple[Correction, ...]:
        return tuple(line.correction for line in self.lines if line.correction)

    @property
    def text(self) -> str:
        return "\n".join([*self.above, self.heading, *(line.text for line in self.lines)]) + "\n"

    def _places(self) -> list[int]:
        """Where each correction is among the lines."""
        return [place for place, line in enumerate(self.lines) if line.correction]

    def _cell(self, correction: Correction, column: str) -> str:
        value = getattr(correction, column) if column in COLUMNS else None
        if isinstance(value, float):
            return f"{value:.6f}".replace(".", self.decimal_mark)
        return value or ""

    def with_row(self, correction: Correction, index: int | None = None) -> "Sheet":
        """The sheet with one more correction: the last, or the one at `index`."""
        lacking = tuple(name for name in COLUMNS if name not in self.columns)
        columns = self.columns + lacking
        line = Line(self.delimiter.join(self._cell(correction, column) for column in columns), correction)
        places = self._places()
        place = places[index] if index is not None and 0 <= index < len(places) else len(self.lines)
        return replace(
            self,
            heading=self.delimiter.join([self.heading, *lacking]),
            columns=columns,
            lines=(*self.lines[:place], line, *self.lines[place:]),
        )

    def without_row(self, index: int) -> "Sheet":
        """The sheet without the correction at `index`. A row with a person's own remarks stays as a comment."""
        place = self._places()[index]
        text = self.lines[place].text
        cells = _cells(text.splitlines(keepends=True), self.delimiter)
        has_remarks = any(cell.strip() for name, cell in zip(self.columns, cells, strict=False) if name not in COLUMNS)
        comments = [Line(f"# {each}", None) for each in text.split("\n")] if has_remarks else []
        return replace(self, lines=(*self.lines[:place], *comments, *self.lines[place + 1 :]))


def _time_s(cell: str, column: int, decimal_mark: str) -> float | None:
    if is_missing(cell):
        return None
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return float(as_numbers([cell], column, decimal_mark)[0])


def _correction(cells: list[str], columns: list[str], decimal_mark: str) -> Correction:
    if any(cell.strip() for cell in cells[len(columns) :]):
        raise InputError("it has more cells than the heading; a decimal comma needs semicolons between the cells")
    named = {name: cell.strip() for name, cell in zip(columns, cells, strict=False)}
    times_s = {name: _time_s(named[name], columns.index(name), decimal_mark) for name in TIME_COLUMNS if name in named}
    if times_s.get("time_s") is None:
        raise InputError("time_s is empty")
    point = "" if is_missing(named.get("point", "")) else named["point"]
    return Correction(named.get("action", ""), point=point, **times_s)  # type: ignore[arg-type]


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#")


def _records(lines: list[str], first: int, delimiter: str, where: object) -> list[tuple[int, str, list[str]]]:
    """Each row's line number, text and cells, from the line at index `first` on. A quoted cell may span lines."""
    records, start = [], first
    while start < len(lines):
        stop, cells = start + 1, []
        if not _is_comment(lines[start]):
            rest = (lines[index] + "\n" for index in range(start, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=delimiter != "\t")
            cells = next(reader)
            stop = start + reader.line_num
            # A quotation mark that is never closed would swallow all the rows after it.
            if "".join(lines[start:stop]).count('"') % 2 and cells[-1].endswith("\n"):
                raise InputError(f"{where}: line {start + 1}: a quotation mark is not closed")
        records.append((start + 1, "\n".join(lines[start:stop]), cells))
        start = stop
    return records


def _decimal_mark(rows: list[list[str]], columns: list[str]) -> str:
    """The one mark that the times use. Empty if they use both, so that a time such as 12,304 is refused."""
    times = [cell for row in rows for name, cell in zip(columns, row, strict=False) if name in TIME_COLUMNS]
    # Where no cell shows which it is, a mark is taken for a decimal one: times come with three decimals.
    marks = decimal_marks(times) or set("".join(times)) & {",", "."}
    if len(marks) > 1:
        return ""
    return marks.pop() if marks else "."


def _parsed(text: str, where: object) -> Sheet:
    lines = text.rstrip().split("\n")
    if lines == [""]:
        return Sheet()
    for heading_at, line in enumerate(lines):
        if found := _heading_and_delimiter(line):
            break
        if re.match(r"\W*(exclude|accept|move|add|remove|pvc|not_pvc)\w*\W+\d", line):
            raise InputError(f"{where}: line {heading_at + 1}: the heading {','.join(COLUMNS)} must come before it")
    else:
        raise InputError(f"{where}: needs the heading {','.join(COLUMNS)}")
    columns, delimiter = found
    for name in COLUMNS:
        if columns.count(name) > 1:
            raise InputError(f"{where}: line {heading_at + 1}: two columns are named {name}")
    records = _records(lines, heading_at + 1, delimiter, where)
    decimal_mark = _decimal_mark([cells for _, _, cells in records], columns)
    parsed = []
    for number, row_text, cells in records:
        is_empty = all(is_missing(cell) for name, cell in zip(columns, cells, strict=False) if name in COLUMNS)
        is_heading = [_column_name(cell) for cell in cells[: len(columns)]] == columns
        try:
            correction = None if is_empty or is_heading else _correction(cells, columns, decimal_mark)
        except (InputError, CellError) as error:
            raise InputError(f"{where}: line {number}: {error}") from None
        parsed.append(Line(row_text, correction))
    # New rows are written without quotation marks, so their decimal mark must not be the delimiter.
    written_mark = "," if decimal_mark == "," and delimiter != "," else "."
    return Sheet(tuple(lines[:heading_at]), lines[heading_at], tuple(columns), delimiter, written_mark, tuple(parsed))


def read_sheet(path: Path) -> Sheet:
    try:
        refuse_beyond(path, path.stat().st_size, _MOST_BYTES, "bytes of corrections")
        return _parsed(read_text(path), path)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error})") from None


def read_corrections(path: str | os.PathLike[str]) -> tuple[Correction, ...]:
    """Read a corrections file, such as OUT/corrections/<record>.csv.

    Args:
        path: A CSV file with the columns action, time_s, end_s, point and to_s. Other columns, and lines that start
            with #, are passed over.

    Returns:
        Its rows, in order.

    Raises:
        InputError: If the file cannot be read, or a row is malformed. The message names the line.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ecg.csv")
        ...     _ = path.write_text("action,time_s,end_s\\nexclude,10,12.5\\n")
        ...     read_corrections(path)
        (Correction(action='exclude', time_s=10.0, end_s=12.5, point='', to_s=None),)
    """
    return read_sheet(Path(path)).corrections
