"""Signals in a table: one row per sample, one column per lead."""

import re
from collections.abc import Callable
from functools import cache, partial
from unicodedata import normalize

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints, true_runs
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.leads import is_ecg_lead, mv_per
from ecgpipe.readers.tables.grid import HEAD_ROWS, Grid, is_missing, is_number
from ecgpipe.readers.tables.time_column import CLOCK, read_times

_TIME = re.compile(
    r"(?:(?:elapsed|clock|date)[\W_]*)?(?:t|time|times|timestamp|zeit|temps|tiempo)(?:[\W_]+(\w+))?|(seconds?|secs?|s|ms|msec)"
)
_COUNTER = re.compile(r"(samples?|index|idx|n|no|nr|row|#)([\W_].*)?")
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[\s_/,]+(\w+))")
_PERSONAL = re.compile(r"name|patient|subject|birth|dob|mrn|\bid\b|:", re.IGNORECASE)


def _is_data(row: list[str]) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    numeric = [
        is_number(cell) or cell.casefold() in ("nan", "na", "n/a", "inf", "-inf") or bool(CLOCK.fullmatch(cell))
        for cell in filled
    ]
    return bool(filled) and numeric[0] and sum(numeric) >= len(filled) / 2


def _may_be_data(row: list[str]) -> bool:
    """Also a damaged row of samples, which must give an error or a gap and not pass for a header."""
    cells = [cell.strip().casefold() for cell in row if cell.strip("-=_ ")]
    return any(
        is_missing(cell) or cell.lstrip("+-").startswith(("inf", "#")) or re.search(r"\d\W*$", cell) for cell in cells
    )


def first_data_row(grid: Grid) -> int | None:
    head = grid.rows[:HEAD_ROWS]
    # A number in the title rows, such as a rate, is followed by the header before the samples come.
    headers = [
        index for index, row in enumerate(head[:40]) if any(is_ecg_lead(_name_and_unit(cell)[0]) for cell in row)
    ]
    starts = [index for index, row in enumerate(head) if _is_data(row)]
    first = next((start for start in starts if not headers or start > headers[0]), starts[0] if starts else None)
    header = max((index for index in headers if first and index < first), default=0)
    while first and headers and first - 1 > header and _may_be_data(head[first - 1]):
        first -= 1
    return first


def _name_and_unit(label: str) -> tuple[str, str]:
    label = " ".join(normalize("NFKC", label).split()).strip("#'\" ")
    parts = _NAME_AND_UNIT.fullmatch(label)
    # What stands in brackets is a unit, unless it is the lead, as in "ECG (II)".
    if parts and parts[1] and (mv_per(parts[2] or parts[3] or "") or (parts[2] and not is_ecg_lead(parts[2]))):
        return parts[1], parts[2] or parts[3]
    return label, ""


def _labels(above: list[list[str]], width: int) -> list[tuple[str, str]]:
    """Each column's name and unit, from the last rows above the samples."""
    rows = [[*row, *[""] * width][:width] for row in above if any(cell.strip("-=_ ") for cell in row)]
    units = [cell.strip("()[]'\" ") for cell in rows[-1]] if rows else []
    has_names = len(rows) > 1 and any(is_ecg_lead(_name_and_unit(cell)[0]) for cell in rows[-2])
    names_last = any(is_ecg_lead(_name_and_unit(cell)[0]) and not mv_per(cell.strip("()[] ")) for cell in units)
    if (
        len(rows) > 1
        and not names_last
        and (any(map(mv_per, units)) or (has_names and all(len(unit) < 8 for unit in units)))
    ):
        named = map(_name_and_unit, rows[-2])
        return [
            (name, own if mv_per(own) else unit.strip("-") or own)
            for (name, own), unit in zip(named, units, strict=True)
        ]
    return [_name_and_unit(label) for label in rows[-1]] if rows else [("", "")] * width


def _sample_rows(grid: Grid, first: int, width: int, timed: bool) -> list[int]:
    last = len(grid.rows) - 1
    while not _is_data(grid.rows[last]) and not (grid.rows[last] == [""] and width == 1):
        last -= 1
    header = [row for row in grid.rows[:first] if any(row)][-2:]
    rows = [row for row in range(first, last + 1) if grid.rows[row] not in header]
    empty = np.array([not "".join(grid.rows[row]).strip() for row in rows])
    bare = np.array([len(grid.rows[row]) < min(width, 2) for row in rows]) & empty
    every_other = len(rows) > 3 and empty[1::2].all() and not empty[::2].any()
    layout = empty if timed or every_other else bare & (width > 1)
    # Without times, a longer run of empty rows is a gap; one or two may be a gap or mere layout.
    for start, stop in zip(*true_runs(empty & ~layout), strict=True):
        if stop - start < 3 and not (grid.rows[rows[start]] == [""] and grid.format == "text table"):
            raise grid.fault(
                rows[start], "an empty row may or may not be a missing sample; write NaN there or remove it"
            )
    return [row for row, skipped in zip(rows, layout, strict=True) if not skipped]


def _is_ramp(grid: Grid, rows: list[int]) -> bool:
    """Whether an unnamed first column rises all the way, as a time or a count does and an ECG cannot."""
    cells = grid.cells(0, rows[:: max(len(rows) // 500, 1)])
    if CLOCK.fullmatch(cells[0].strip()):
        return True
    return len(cells) > 3 and all(map(is_number, cells)) and bool(np.all(np.diff(grid.numbers(0, rows)) > 0))


def _load(values: Callable[[], Floats], places: Ints, first: int, last: int) -> Floats:
    samples = np.full(last - first, np.nan)
    start, stop = np.searchsorted(places, [first, last])
    samples[places[start:stop] - first] = values()[start:stop]
    return samples


def _timing(grid: Grid, labels: list[tuple[str, str]], rows: list[int]) -> tuple[float | None, Ints, set[int]]:
    """The rate, each row's sample number, and the columns that hold times or counts and no signal."""
    times = {index: found for index, (name, _) in enumerate(labels) if (found := _TIME.fullmatch(name.casefold()))}
    counters = {index for index, (name, _) in enumerate(labels) if _COUNTER.fullmatch(name.casefold())}
    counters = counters if len(labels) > 1 else set()
    if times:
        column, parts = next(iter(times.items()))
        return *read_times(grid, column, rows, labels[column][1] or parts[1] or parts[2] or ""), {*times, *counters}
    if len(labels) > 1 and not is_ecg_lead(labels[0][0]) and 0 not in counters and _is_ramp(grid, rows):
        return *read_times(grid, 0, rows, labels[0][1]), {0, *counters}
    return None, np.arange(len(rows)), counters


def read_signal_table(grids: list[Grid]) -> Contents:
    tables = [(grid, first) for grid in grids if (first := first_data_row(grid)) is not None]
    if not tables:
        raise InputError(
            f"{grids[0].where}: holds no columns of samples or intervals; export the ECG as EDF, WFDB or CSV"
        )
    grid, first = max(tables, key=lambda table: len(table[0].rows))
    width = max(len(row) for row in grid.rows[first : first + HEAD_ROWS] if _is_data(row))
    if width > 50 and width > len(grid.rows):
        raise InputError(f"{grid.where}: has {width} columns and {len(grid.rows)} rows; put one sample in each row")
    labels = _labels(grid.rows[:first], width)
    if any(name.casefold() in ("ptai", "tapi") for name, _ in labels):
        raise InputError(
            f"{grid.where}: a table of intervals needs PTaI, and PPI or TaPI beside it; add the missing column"
        )
    timed = any(_TIME.fullmatch(name.casefold()) for name, _ in labels)
    rows = _sample_rows(grid, first, width, timed)
    named = max((index + 1 for index, (name, _) in enumerate(labels) if name), default=0)
    for row in rows:
        if len(grid.rows[row]) > (named if named > 1 else width) and any(
            map(is_number, grid.rows[row][named if named > 1 else width :])
        ):
            raise grid.fault(row, "has more cells than the table has columns; is a decimal comma also the delimiter?")
    fs, places, not_signals = _timing(grid, labels, rows)

    personal = any(_PERSONAL.search(name) and not is_ecg_lead(name) for name, _ in labels)
    channels = []
    for index, (name, unit) in enumerate(labels):
        if index not in not_signals and (name or not all(map(is_missing, grid.cells(index, rows[: HEAD_ROWS * 50])))):
            # A title row right above the samples looks like a header, and may hold the patient's name.
            shown = (
                not personal
                and not _PERSONAL.search(name)
                and len(name) < 24
                and (is_ecg_lead(name) or " " not in name)
            )
            load = partial(_load, cache(partial(grid.numbers, index, rows)), places)
            channels.append(Channel(name, unit, fs, int(places[-1]) + 1, load, shown))
    notes = (f"Of {len(tables)} sheets with numbers, the longest was read.",) * (len(tables) > 1)
    return Contents(grid.format, channels, notes)
