"""Signals in a table: one row per sample and one column per lead, or a few long rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ecgpipe._helpers.units import Load, seconds_per
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import NO_RATE_FOUND, Channel, Contents
from ecgpipe.readers.leads import is_ecg_lead
from ecgpipe.readers.limits import MAX_CELLS_IN_LEAD_ROWS, MAX_CHANNELS, refuse_beyond
from ecgpipe.readers.tables.cells import is_missing
from ecgpipe.readers.tables.grid import HEAD_ROWS, SPACES, Grid, read_grids
from ecgpipe.readers.tables.header import Column, Header, name_and_unit, read_header
from ecgpipe.readers.tables.samples import Layout, Samples, is_data_row
from ecgpipe.readers.timing import Timing, UnevenTimesError, timing_of

_TIME_WORD = re.compile(
    r"(?<![a-z])(?:(?:elapsed|clock|date|unix|rel|abs)?time(?:s|stamps?)?|zeit|temps|tiempo|tempo|время|时间|時間)"
    r"(?P<unit>[muμn]?s|sec)?(?![a-z])|^(?:t|ts|x_value|elapsed|millis|micros)(?![a-z\d])"
)
_COUNTER = re.compile(r"(samples?|index|idx|n|no|nr|row|#|nseq|seq|counter|sampleindex|packet)([\W_].*)?")
_DAMAGED_SAMPLE = re.compile(r"[+-]?inf\w*|#(div|val|num|ref).*|[^:=]*\d\.\d+\W*|\W*[\d.,]+\W*")
# So many rows in a row with the same number of values are the samples. Fewer may be figures in a header.
_STEADY_ROWS = 8
# A table of few rows and many columns has one lead in each row.
_MOST_LEAD_ROWS, _FEWEST_ROW_SAMPLES = 40, 51
# A header's rate is nominal; the clock that stamps the rows may differ from it by this share.
_CLOCK_TOLERANCE = 0.02
# Rates that differ by less than this share are the same.
_SAME_RATE = 1e-4
# What a column holds is judged on its first rows.
_ROWS_JUDGED = 20_000
# It takes so many evenly spread values to show that a column is a slower signal.
_FEWEST_SLOW_SAMPLES = 50


def _may_be_data(row: list[str]) -> bool:
    """Also a damaged row of samples, which must give an error or a gap and not pass for a header."""
    cells = [cell.strip().casefold() for cell in row if cell.strip("-=_ ")]
    return any(is_missing(cell) or _DAMAGED_SAMPLE.fullmatch(cell) for cell in cells)


def _names_leads(row: list[str]) -> bool:
    return not is_data_row(row) and any(is_ecg_lead(name_and_unit(cell)[0]) for cell in row[:HEAD_ROWS])


def _is_labelled(row: list[str]) -> bool:
    return bool(row[0].strip()) and not is_data_row(row[:1]) and not _may_be_data(row[:1])


def first_data_row(grid: Grid) -> int | None:
    """Where the samples start: below the header, which may have rows of figures itself."""
    head = grid.rows[: 2 * HEAD_ROWS]
    data = [index for index, row in enumerate(head) if is_data_row(row)]
    if not data:
        return None
    if not _is_labelled(head[data[-1]]):
        # A row such as "Gain,200,200" differs from the samples in its first cell.
        data = [index for index in data if not _is_labelled(head[index])]
    is_data = set(data)

    def starts_steady_rows(start: int) -> bool:
        return is_data.issuperset(range(start, min(start + _STEADY_ROWS, len(head))))

    steady = next(filter(starts_steady_rows, data), data[0])
    word_rows = [index for index in range(steady) if index not in is_data and "".join(head[index]).strip()]
    name_rows = [index for index in word_rows if _names_leads(head[index])]
    header_end = max(word_rows, default=-1)
    if name_rows or data[0] == 0:
        # Once samples have begun, a single row of words is a damaged sample, such as "lead off".
        begun = next(start for start in data if start > max(name_rows, default=-1))
        later_word_rows = [index for index in word_rows if index > begun and not _may_be_data(head[index])]
        if len(later_word_rows) < 2:
            header_end = begun - 1
    first = next(start for start in data if start > header_end)
    # Damaged rows between the names and the first sound row are samples too.
    while name_rows and first - 1 > name_rows[-1]:
        above = head[first - 1]
        if not _may_be_data(above) or _is_labelled(above):
            break
        first -= 1
    return first


def table_width(grid: Grid, first: int) -> int:
    """The most cells that the first rows of samples fill."""
    rows = [row for row in grid.rows[first : first + HEAD_ROWS] if is_data_row(row)]
    filled = [max(index + 1 for index, cell in enumerate(row) if cell.strip()) for row in rows]
    if grid.delimiter == SPACES:
        return Counter(filled).most_common(1)[0][0] if filled else 1
    return max(filled, default=1)


def column_channel(samples: Samples, index: int, column: Column, timing: Timing) -> Channel:
    """One column as a channel. One that is filled only in every nth row is a slower signal."""
    load = samples.column(index)
    channel = Channel(column.name, column.unit, timing.fs, timing.length, timing.with_gaps(load), column.shown)
    filled = np.flatnonzero(np.isfinite(samples.lenient_column(index)(0, _ROWS_JUDGED)))
    strides = np.unique(np.diff(filled))
    is_slower = filled.size >= _FEWEST_SLOW_SAMPLES and strides.size == 1 and strides[0] > 1
    has_gaps = timing.length != samples.rows
    if not is_slower or has_gaps or timing.fs is None:
        return channel
    stride, offset = int(strides[0]), int(filled[0] % strides[0])
    return replace(
        channel,
        fs=timing.fs / stride,
        length=len(range(offset, samples.rows, stride)),
        load=lambda first, last: load(offset + stride * first, offset + stride * last)[::stride],
    )


def _is_time_name(name: str) -> bool:
    return bool(_TIME_WORD.search(name.casefold()) or seconds_per(name)) and name.casefold() not in ("hr", "h")


def _time_unit_s(column: Column) -> float | None:
    """The unit from the units' row or from the name, as in "time_ms", "datetimems" or "millis"."""
    name = column.name.casefold()
    found = _TIME_WORD.search(name)
    suffix = found["unit"] if found else None
    for word in (column.unit, suffix, *reversed(re.split(r"[\W_]+", name))):
        if word and seconds_per(word):
            return seconds_per(word)
    return None


def _rises(times: Load) -> bool:
    """Whether a column rises all the way, as a time or a count does and an ECG cannot."""
    values = times(0, _ROWS_JUDGED)
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    return bool(values.size > 3 and np.all(steps >= 0) and np.count_nonzero(steps) > min(steps.size - 1, 20))


def _is_counter(values: np.ndarray) -> bool:
    """Whether a column counts the rows, perhaps starting again now and then."""
    return values.size > 3 and bool(np.mean(np.diff(values) == 1) > 0.9)


@dataclass(frozen=True)
class _Clock:
    """A table's timing, what must be said of it, and the advice to give if it has no rate."""

    timing: Timing
    notes: tuple[str, ...] = ()
    why_no_rate: str = NO_RATE_FOUND


def _from_times(samples: Samples, columns: list[Column], time_columns: list[int]) -> _Clock:
    """From the column that is most regular: a phone's stamps scatter, and the sensor's beside them do not."""
    timings, fault = [], None
    for index in time_columns:
        times = samples.lenient_column(index)
        if not np.isfinite(times(0, _ROWS_JUDGED)).any():
            continue
        if not np.isfinite(times(0, 1)).all():
            raise samples.fault(0, "the time is missing; fill it in or remove the row")
        unit_s = 1.0 if index in samples.clock_columns else _time_unit_s(columns[index])
        try:
            timings.append(timing_of(times, samples.rows, unit_s))
        except UnevenTimesError as error:
            fault = fault or samples.fault(error.row, "the times are not evenly spaced")
    if timings:
        # One that gives a rate comes first, and then the one that scatters least.
        best = min(timings, key=lambda timing: (timing.fs is None, timing.scatter_s))
        why = "its column of times has no unit and may only count the samples; give the rate with --fs"
        if not best.scatter_s:
            return _Clock(best, why_no_rate=why)
        note = (
            f"The time stamps scatter by {np.ceil(1000 * best.scatter_s):.0f} ms; the rows were taken as evenly spaced."
        )
        return _Clock(best, (note,), why)
    if fault is None:
        return _Clock(Timing.unbroken(samples.rows))
    cause = re.sub(r".*(?=line \d+: )", "", str(fault))
    note = "The column of times fits no steady rate and was not used, so any missing rows go unnoticed."
    return _Clock(Timing.unbroken(samples.rows), (note,), f"{cause}; correct them, or give the rate with --fs")


def _with_header_rate(clock: _Clock, header: Header) -> _Clock:
    """Reconcile the rate of the column of times with those that the header states."""
    rates_hz, measured_hz = header.rates_hz, clock.timing.fs
    agreeing = [rate for rate in rates_hz if measured_hz and abs(rate / measured_hz - 1) < _CLOCK_TOLERANCE]
    if agreeing:
        # A device's own clock is more exact than its nominal rate, and stamps that scatter are less so.
        differs = abs(agreeing[0] / (measured_hz or 1) - 1) > _SAME_RATE
        if differs and not clock.timing.scatter_s:
            return clock
        return replace(clock, timing=replace(clock.timing, fs=agreeing[0]))
    if len(rates_hz) == 1 and measured_hz is None:
        return replace(clock, timing=replace(clock.timing, fs=rates_hz[0]))
    if rates_hz:
        stated = " and ".join(f"{rate:g}" for rate in rates_hz[:4])
        times = f", but its times give {measured_hz:g} Hz" if measured_hz else ""
        why = f"its header states {stated} Hz{times}; give the right rate with --fs"
        return replace(clock, timing=replace(clock.timing, fs=None), why_no_rate=why)
    if header.frequency_line is not None and clock.why_no_rate == NO_RATE_FOUND:
        why = f"line {header.frequency_line + 1} has a frequency that is not marked as the sampling rate; give --fs"
        return replace(clock, why_no_rate=why)
    return clock


def _transposed(grid: Grid, first: int) -> Grid:
    rows = [row for row in grid.rows[first:] if any(row)]
    cells = len(rows) * max(map(len, rows))
    refuse_beyond(Path(grid.where), cells, MAX_CELLS_IN_LEAD_ROWS, "cells", "put one sample in each row")
    return Grid(grid.where, [list(cells) for cells in zip_longest(*rows, fillvalue="")], grid.delimiter)


def _named_width(grid: Grid, first: int) -> int:
    """A row of names may name columns that are filled only later, or show that decimal commas split the samples."""
    width = table_width(grid, first)
    names = next((row for row in reversed(grid.rows[:first]) if any(row)), [""])
    named = max((index + 1 for index, cell in enumerate(names) if cell.strip()), default=0)
    if min(named, width) < 2 or grid.delimiter == SPACES or re.search(r"[=:]", names[0]) or is_data_row(names):
        return width
    commas_may_be_decimal = grid.delimiter == "," and _names_leads(names)
    return named if named > width or commas_may_be_decimal else width


def _time_and_count_columns(
    samples: Samples, columns: list[Column], named_times: list[int]
) -> tuple[list[int], list[int]]:
    """Without a name or a clock, a column of times is one of the first two, and rises all the way."""
    others = [index for index, column in enumerate(columns) if not is_ecg_lead(column.name)] if len(columns) > 1 else []
    named_as_counts = [index for index in others if _COUNTER.fullmatch(columns[index].name.casefold())]
    counts = [index for index in named_as_counts if _is_counter(samples.lenient_column(index)(0, _ROWS_JUDGED))]
    times = sorted({*named_times, *samples.clock_columns} - samples.word_columns)
    if not times:
        candidates = [index for index in others if index < min(2, len(columns) - 1) and index not in counts]
        times = [index for index in candidates if _rises(samples.lenient_column(index))]
    return times, counts


def _signal_contents(grid: Grid, first: int, path: Path | None, title_rows: list[list[str]]) -> Contents:
    width = _named_width(grid, first)
    refuse_beyond(Path(grid.where), width, MAX_CHANNELS, "columns", "put one sample in each row")
    above = [*title_rows, *grid.rows[:first]]
    header = read_header(above, width, grid.delimiter)
    columns = header.columns
    if any(column.name.casefold() in ("ptai", "tapi") for column in columns):
        raise InputError(
            f"{grid.where}: a table of intervals needs PTaI, and PPI or TaPI beside it; add the missing column"
        )
    named_times = [index for index, column in enumerate(columns) if _is_time_name(column.name) and width > 1]
    samples = Samples(grid, Layout(first, width, timed=bool(named_times)), path)
    time_columns, counters = _time_and_count_columns(samples, columns, named_times)
    clock = _with_header_rate(_from_times(samples, columns, time_columns), header)

    channels = []
    for index, column in enumerate(columns):
        is_unused = not column.name and np.isnan(samples.lenient_column(index)(0, _ROWS_JUDGED)).all() and width > 1
        if index not in {*time_columns, *counters, *samples.word_columns} and not is_unused:
            channel = column_channel(samples, index, column, clock.timing)
            channels.append(replace(channel, highpass_hz=header.highpass_hz))
    if samples.row_kind and len(channels) == 1:
        channels = [replace(channels[0], name=samples.row_kind, shown=len(samples.row_kind.split()) == 1)]
    return Contents(grid.format, channels, clock.notes, clock.why_no_rate)


def read_signal_table(grids: list[Grid], path: Path) -> Contents:
    """`grids` are a workbook's sheets, or the head of the text at `path`."""
    tables = [(grid, first) for grid in grids if (first := first_data_row(grid)) is not None]
    if not tables:
        raise InputError(
            f"{grids[0].where}: holds no columns of samples or intervals; export the ECG as EDF, WFDB or CSV"
        )
    grid, first = max(tables, key=lambda table: len(table[0].rows))
    is_text = grid.delimiter is not None
    width = table_width(grid, first)
    if width >= _FEWEST_ROW_SAMPLES and len(grid.rows) - first <= _MOST_LEAD_ROWS:
        whole = read_grids(path)[0] if is_text else grid
        if len(whole.rows) - first <= _MOST_LEAD_ROWS:
            turned = _transposed(whole, first)
            return _signal_contents(turned, first_data_row(turned) or 0, None, whole.rows[:first])
    if width > max(HEAD_ROWS, len(grid.rows)):
        raise InputError(f"{grid.where}: has {width} columns and many rows; save one recording, one sample in each row")
    contents = _signal_contents(grid, first, path if is_text else None, [])
    if len(tables) > 1:
        note = f"Of {len(tables)} sheets with numbers, the longest was read."
        return replace(contents, notes=(*contents.notes, note))
    return contents
