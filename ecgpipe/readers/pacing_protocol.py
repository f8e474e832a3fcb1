"""The inputs of the alternans analysis: a voltage trace, its stimulus times, or a table of durations."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe._helpers.units import mv_per
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers import checked_format, read_contents, recording_name, unpack
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.companions import main_file
from ecgpipe.readers.lead_choice import open_as_stored
from ecgpipe.readers.tables.cells import is_number
from ecgpipe.readers.tables.grid import HEAD_ROWS, Grid, read_grids
from ecgpipe.readers.tables.interval_table import body_rows
from ecgpipe.recording import Recording

_DURATION = re.compile(r"\W*(?:apd|duration|level)[\W_]*(\d{1,3})?(?![a-z]{3}).*", re.IGNORECASE)
_CYCLE = re.compile(r"\W*(bcl|pcl|cl|cycle([\W_]*length)?)(?![a-z]).*", re.IGNORECASE)
_STIMULUS = re.compile(r".*(stim|pacing|trigger).*", re.IGNORECASE)
_VOLTAGE = re.compile(r"v|vm|v_m|em|ap|.*(volt|potential|membrane).*", re.IGNORECASE)
# No action potential or cycle is under 5 ms, so a smaller median means seconds. None is over a minute.
_SHORTEST_MS, _LONGEST_MS = 5, 60_000
# A table's cycle length that differs from the last by more than this share is a new rate.
_SAME_CYCLE = 0.02


@dataclass(frozen=True, eq=False)
class DurationTable:
    """One value for each beat. `changes` are the beats at which a new cycle length starts."""

    name: str
    durations_ms: dict[str, Floats]
    cycles_ms: Floats
    changes: list[int]


def _in_milliseconds(grid: Grid, column: int, rows: list[int]) -> Floats:
    values = grid.numbers(column, rows)
    finite = values[np.isfinite(values)]
    is_in_seconds = finite.size > 0 and np.median(finite) < _SHORTEST_MS
    values_ms = 1000 * values if is_in_seconds else values
    impossible = np.flatnonzero((values_ms <= 0) | (values_ms > _LONGEST_MS))
    if impossible.size:
        index = impossible[0]
        raise grid.fault(rows[index], f"{values[index]:g} cannot be a duration or a cycle; correct or empty that cell")
    return values_ms


def _duration_columns(row: list[str]) -> dict[int, str]:
    """The columns of durations with their levels, such as "90"; the level is empty if the name has none."""
    found = {index: _DURATION.fullmatch(cell.strip()) for index, cell in enumerate(row) if len(cell) < 20}
    levels = {index: match[1] or "" for index, match in found.items() if match}
    return dict(sorted(levels.items(), key=lambda item: int(item[1] or 0)))


def holds_durations(grids: list[Grid]) -> bool:
    """Whether a table has a column named APD, with or without a level."""
    cells = (cell for grid in grids for row in grid.rows[:HEAD_ROWS] for cell in row[:HEAD_ROWS])
    return any(re.fullmatch(r"\W*apd[\W_]*\d*[\W_]*(m?s\W*)?", cell, re.IGNORECASE) for cell in cells)


def _duration_table(grid: Grid, name: str) -> DurationTable | None:
    for header, row in enumerate(grid.rows[:HEAD_ROWS]):
        levels = _duration_columns(row)
        rows = body_rows(grid, list(levels), header + 1, len(grid.rows)) if levels else []
        if not rows:
            continue
        # Of several rows that name durations, the last one above the numbers is the header.
        if any(_duration_columns(later) for later in grid.rows[header + 1 : rows[0]]):
            continue
        names = [f"apd{level}_ms" if level else f"level{place + 1}_ms" for place, level in enumerate(levels.values())]
        if len(set(names)) < len(names):
            raise grid.fault(
                header, "a level is named twice; put the cycle lengths below each other, with a BCL column"
            )
        durations_ms = {level: _in_milliseconds(grid, index, rows) for level, index in zip(names, levels, strict=True)}
        cycle = next((index for index, cell in enumerate(row) if _CYCLE.fullmatch(cell.strip())), None)
        cycles_ms = np.full(len(rows), np.nan) if cycle is None else _in_milliseconds(grid, cycle, rows)
        changes = np.flatnonzero(np.abs(np.diff(cycles_ms)) > _SAME_CYCLE * cycles_ms[1:]) + 1
        return DurationTable(name, durations_ms, cycles_ms, changes.tolist())
    return None


def _read_duration_table(path: Path, name: str) -> DurationTable | None:
    kind = checked_format(path)
    if kind in ("gzip", "zip"):
        unpacked = unpack(path, kind)
        with unpacked.faults_named():
            return _read_duration_table(unpacked.main, name) if checked_format(unpacked.main) == "table" else None
    heads = read_grids(path, head_only=True) if kind == "table" else []
    for head in heads:
        # A trace's header may have a line such as "Duration,10 s", with the samples somewhere below it.
        has_names = any(_duration_columns(row) and not any(map(is_number, row)) for row in head.rows[:HEAD_ROWS])
        if has_names:
            is_text = head.delimiter is not None
            table = _duration_table(read_grids(path)[0] if is_text else head, name)
            if table:
                return table
    return None


def _pulse_times_s(pulses: Channel, fs: float) -> Floats | None:
    """Where the channel leaves its usual level by over half of its largest pulse; None if it is flat."""
    samples = np.nan_to_num(pulses.load(0, pulses.length))
    size = np.abs(samples - np.median(samples))
    if not size.any():
        return None
    starts, _ = true_runs(size > size.max() / 2)
    return starts / (pulses.fs or fs)


def read_paced(path: Path, config: Config) -> tuple[Recording | DurationTable, Floats | None]:
    """The trace or the table, and the stimulus times if the file has a channel of stimulus pulses."""
    path = main_file(path)
    if table := _read_duration_table(path, recording_name(path)):
        return table, None
    contents = read_contents(path, config)
    if not isinstance(contents, Contents):
        raise InputError(f"{path}: holds neither a voltage trace nor columns named APD40, APD50 and so on")
    if config.fs is None and all(channel.fs is None for channel in contents.channels):
        raise InputError(f"{path}: {contents.why_no_rate}. For a table, name its columns APD40, APD50 and so on")
    pulses = [channel for channel in contents.channels if _STIMULUS.fullmatch(channel.name)]
    voltages = replace(contents, channels=[channel for channel in contents.channels if channel not in pulses])
    named = [channel for channel in voltages.channels if _VOLTAGE.fullmatch(channel.name)]
    if config.lead is None and named:
        voltages = replace(voltages, channels=named[:1])
    lead, unit = open_as_stored(voltages, path, recording_name(path), config)
    stimuli_s = _pulse_times_s(pulses[0], lead.fs) if pulses else None
    # A cell's voltage is a hundred times an ECG's, so its size is not checked.
    if not mv_per(unit):
        unit = config.units or "unknown"
    return replace(lead.piece(0, lead.length), units=unit), stimuli_s


def read_stimuli(path: Path, duration_s: float) -> Floats:
    """One column of times from the trace's start: in seconds, or in milliseconds if they outrun the trace."""
    grid = read_grids(path)[0]
    rows = [index for index, row in enumerate(grid.rows) if row and is_number(row[-1])]
    if not rows:
        raise InputError(f"{path}: holds no stimulus times; give one time in each row")
    column = len(grid.rows[rows[0]]) - 1
    times = grid.numbers(column, body_rows(grid, [column], rows[0], len(grid.rows)))
    times = times[np.isfinite(times)]
    return times / 1000 if np.median(times) > duration_s else times
