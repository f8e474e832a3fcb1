"""Tables of intervals that were measured elsewhere, and a beats.csv that was corrected by hand."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.limits import MAX_DURATION_S
from ecgpipe.readers.tables.cells import is_missing, is_number
from ecgpipe.readers.tables.grid import HEAD_ROWS, Grid
from ecgpipe.recording import IntervalTable

_KINDS = {
    "ptai": "ptai",
    "pta": "ptai",
    "tapi": "tapi",
    "tap": "tapi",
    "ppi": "ppi",
    "pp": "ppi",
    "qt": "qt",
    "qti": "qt",
    "rr": "rr",
    "rri": "rr",
}
_LABEL = re.compile(r"(?<![a-z])(p-?ta-?i?|ta-?p-?i?|p-?p-?i?|q-?ti?|r-?ri?)(?![a-z])")
_DERIVED = re.compile(
    r"mean|avg|average|sd|std|noise|note|pred|diff|error|max|(?<![a-z])min(?![a-z\W_]*\d)(?!ute)(?<!\d min)(?<!\dmin)"
)
_SUMMARY_LABEL = re.compile(r"\W*(mean|average|avg|sd|std|stdev|sem|total|sum|median)\b.*", re.IGNORECASE)
# These also name a minute, as in "Min 1", or the stage of an exercise test.
_EXTREME_LABEL = re.compile(r"\W*(min|max)(imum)?\b\D*", re.IGNORECASE)
_PLAUSIBLE_MS = {"ptai": (30, 900), "tapi": (1, 20_000), "ppi": (120, 20_000), "qt": (100, 1200), "rr": (120, 20_000)}
_TEXT_COLUMNS = ("ta_end_kind", "ppi_note")
_FREE_TEXT_COLUMNS = ("ta_note",)
_FLAG_COLUMNS = ("pvc", "ta_visible", "clipped", "av_dissociation", "corrected", "checked", "excluded")
_FLAG_WORDS = {
    **dict.fromkeys(("true", "1", "1.0", "yes", "y", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "0", "0.0", "no", "n", "falsch", "faux", "falso", ""), False),
}


@dataclass(frozen=True)
class _Column:
    kind: str
    index: int
    label: str


def _labelled(row: list[str]) -> list[_Column]:
    labels = [cell.strip().casefold() for cell in row]
    found = [(index, label, _LABEL.findall(label)) for index, label in enumerate(labels) if label]
    return [
        _Column(_KINDS[names[0].replace("-", "")], index, label)
        for index, label, names in found
        if len(names) == 1 and not _DERIVED.search(label)
    ]


def _sets(columns: list[_Column]) -> list[dict[str, _Column]]:
    """Neighbouring columns that belong together: a kind that comes again starts the next set."""
    sets: list[dict[str, _Column]] = []
    for column in columns:
        if not sets or column.kind in sets[-1]:
            sets.append({})
        sets[-1][column.kind] = column
    return sets


def _is_complete(kinds: dict[str, _Column]) -> bool:
    return ("ptai" in kinds and ("ppi" in kinds or "tapi" in kinds)) or ("qt" in kinds and "rr" in kinds)


def _header_rows(grid: Grid) -> list[int]:
    def is_header(row: list[str]) -> bool:
        return not any(map(is_number, row[:2])) and any(map(_is_complete, _sets(_labelled(row))))

    if not any(map(is_header, grid.rows[:HEAD_ROWS])):
        return []
    return [index for index, row in enumerate(grid.rows) if is_header(row)]


def holds_intervals(grids: list[Grid]) -> bool:
    return any(map(_header_rows, grids))


def _is_extreme_of(grid: Grid, columns: list[int], row: int, rows: range) -> bool:
    """Whether each of a row's values is the lowest or the highest of its column."""
    for column in columns:
        filled = [each for each, cell in zip(rows, grid.cells(column, rows), strict=True) if is_number(cell)]
        values = grid.numbers(column, filled)
        if row in filled and values[filled.index(row)] not in (values.min(), values.max()):
            return False
    return True


def _summary_rows(grid: Grid, columns: list[int], rows: range) -> set[int]:
    """Rows of means and the like. A label that the next row repeats names a stage, and its rows are beats."""
    labels = {}
    for row in rows:
        for cell in grid.rows[row][: max(columns) + 1]:
            if _SUMMARY_LABEL.fullmatch(cell) or _EXTREME_LABEL.fullmatch(cell):
                labels[row] = cell
    single = {row for row, label in labels.items() if label not in (labels.get(row - 1), labels.get(row + 1))}
    return {
        row
        for row in single
        if _SUMMARY_LABEL.fullmatch(labels[row])
        or {row - 1, row + 1} & single
        or _is_extreme_of(grid, columns, row, rows)
    }


def body_rows(grid: Grid, columns: list[int], first: int, last: int) -> list[int]:
    """From the first to the last row with a number, without a units row above or a row of means below."""
    rows = range(first, last)
    summaries = _summary_rows(grid, columns, rows)
    cells = zip(*(grid.cells(column, rows) for column in columns), strict=True)
    filled = [row for row, its in zip(rows, cells, strict=True) if any(map(is_number, its)) and row not in summaries]
    body = [row for row in range(filled[0], filled[-1] + 1) if row not in summaries] if filled else []
    # A line with nothing on it is layout. A missing beat has its delimiters, or a workbook's empty cells.
    return [row for row in body if len(grid.rows[row]) > 1 or "".join(grid.rows[row]).strip()]


def _in_milliseconds(grid: Grid, column: _Column, rows: list[int]) -> Floats:
    values = grid.numbers(column.index, rows)
    if np.isnan(values).all():
        return values
    # No interval of the heart is under 10 ms or over 10 s, so the size tells the unit.
    values_ms = values * (1000 if np.nanmedian(values) < 10 else 1)
    low, high = _PLAUSIBLE_MS[column.kind]
    for index in np.flatnonzero((values_ms < low) | (values_ms > high)):
        cause = f"{values[index]:g} under '{column.label}' is not within {low} to {high} ms; correct or empty that cell"
        raise grid.fault(rows[index], cause)
    return values_ms


def _block(grid: Grid, kinds: dict[str, _Column], first: int, last: int) -> dict[str, Floats]:
    rows = body_rows(grid, [column.index for column in kinds.values()], first, last)
    values = {kind: _in_milliseconds(grid, column, rows) for kind, column in kinds.items()}
    if {"ptai", "tapi"} <= values.keys():
        total = values["ptai"] + values["tapi"]
        for index in np.flatnonzero(np.abs(total - values.get("ppi", total)) > 2.5):
            raise grid.fault(
                rows[index], "PTaI + TaPI is not PPI; correct the row, or remove the TaPI or the PPI column"
            )
        values["ppi"] = np.where(np.isnan(values.get("ppi", total)), total, values.get("ppi", total))
    block: dict[str, Floats] = {}
    for output, cycle in (("ptai", "ppi"), ("qt", "rr")):
        if {output, cycle} <= values.keys() and np.isfinite(values[output] + values[cycle]).any():
            if np.nanmedian(values[output] - values[cycle]) >= 0:
                raise grid.fault(rows[0], f"'{kinds[output].label}' is longer than its cycle; are the columns swapped?")
            block |= {f"{output}_ms": values[output], f"{cycle}_ms": values[cycle]}
    return block


def _repeats(whole: dict[str, Floats], part: dict[str, Floats]) -> bool:
    """Whether a longer block holds the first beats of another, as a sheet of all five minutes does."""
    name = next(iter(part))
    if name not in whole or whole[name].size <= part[name].size or part[name].size < 10:
        return False
    return all(
        np.isclose(np.lib.stride_tricks.sliding_window_view(whole[key], 10), part[key][:10], atol=0.51, equal_nan=True)
        .all(axis=1)
        .any()
        for key in part.keys() & whole.keys()
    )


def _edited_beats(grid: Grid, header: int) -> dict[str, np.ndarray]:
    rows = [row for row in range(header + 1, len(grid.rows)) if not all(map(is_missing, grid.rows[row]))]
    columns: dict[str, np.ndarray] = {}
    for index, label in enumerate(grid.rows[header]):
        name, cells = label.strip().casefold(), [cell.strip() for cell in grid.cells(index, rows)]
        if name in _FLAG_COLUMNS:
            for row, cell in zip(rows, cells, strict=True):
                if cell.casefold() not in _FLAG_WORDS:
                    raise grid.fault(row, f"'{cell[:30]}' under {name} is neither True nor False")
            columns[name] = np.array([_FLAG_WORDS[cell.casefold()] for cell in cells], bool)
        elif name in _TEXT_COLUMNS:
            columns[name] = np.array(
                [np.nan if is_missing(cell) else cell.casefold().replace("p wave", "P wave") for cell in cells], object
            )
        elif name in _FREE_TEXT_COLUMNS:
            columns[name] = np.array(cells, object)
        elif name.endswith(("_s", "_ms", "_uv", "_probability")) or name == "quality":
            columns[name] = grid.numbers(index, rows)
            limit = MAX_DURATION_S * (1 if name.endswith("_s") else 1000)
            for place in np.flatnonzero(np.abs(columns[name]) > limit):
                raise grid.fault(rows[place], f"{columns[name][place]:g} under {name} is impossible; correct that cell")
    for row, kind in zip(rows, columns.get("ta_end_kind", []), strict=False):
        if isinstance(kind, str) and kind not in ("qrs", "isoelectric", "unknown"):
            raise grid.fault(row, f"ta_end_kind must be qrs or isoelectric; got '{kind[:30]}'")
    return columns


def interval_table(grids: list[Grid], path: Path, name: str) -> IntervalTable:
    blocks, summaries = [], set()
    for grid in grids:
        headers = _header_rows(grid)
        for header, end in zip(headers, [*headers[1:], len(grid.rows)], strict=False):
            if {"p_begin_s", "ta_end_s"} <= {cell.strip().casefold() for cell in grid.rows[header]}:
                return IntervalTable(name, edited_beats=_edited_beats(grid, header))
            for kinds in _sets(_labelled(grid.rows[header])):
                if not _is_complete(kinds) and "ptai" in kinds:
                    raise grid.fault(header, f"'{kinds['ptai'].label}' has no PPI or TaPI column beside it")
                blocks.append(_block(grid, kinds, header + 1, end))
                columns = [column.index for column in kinds.values()]
                summaries |= {(grid.where, row) for row in _summary_rows(grid, columns, range(header + 1, end))}
    blocks = [block for block in blocks if block]
    if not blocks:
        raise InputError(f"{path}: its interval columns hold no values")
    kept = [block for block in blocks if sum(_repeats(block, other) for other in blocks) < 2]
    notes = []
    if len(kept) < len(blocks):
        notes.append("A column pair that repeats the others' beats was not counted again.")
    if summaries:
        notes.append(f"Rows that summarise others, such as a mean, were not taken as beats: {len(summaries)}.")
    return IntervalTable(name, tuple(kept), notes=tuple(notes))
