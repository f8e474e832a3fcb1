"""The inputs of the alternans analysis: a voltage trace, its stimulus times, or a table of durations."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats, true_runs
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers import read_contents, recording_name
from ecgpipe.readers.channels import Contents, open_lead
from ecgpipe.readers.detection import format_of
from ecgpipe.readers.discovery import main_file
from ecgpipe.readers.tables.grid import HEAD_ROWS, Grid, is_number, read_grids
from ecgpipe.readers.tables.interval_table import body_rows
from ecgpipe.recording import Recording

_DURATION = re.compile(r"\W*(?:apd|duration|level)[\W_]*(\d{1,3})?(?![a-z]{3}).*", re.IGNORECASE)
_CYCLE = re.compile(r"\W*(bcl|pcl|cl|cycle([\W_]*length)?)(?![a-z]).*", re.IGNORECASE)
_STIMULUS = re.compile(r".*(stim|pacing|trigger).*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class DurationTable:
    name: str
    durations_ms: dict[str, Floats]
    cycles_ms: Floats


def _in_milliseconds(values: Floats) -> Floats:
    """No action potential or cycle is under 5 ms or over 5 s, so the size tells the unit."""
    return values * (1000 if np.isfinite(values).any() and np.nanmedian(values) < 5 else 1)


def _duration_table(grid: Grid, name: str) -> DurationTable | None:
    for header, row in enumerate(grid.rows[:HEAD_ROWS]):
        found = {
            index: match
            for index, cell in enumerate(row)
            if (match := _DURATION.fullmatch(cell.strip())) and len(cell) < 20
        }
        if not found or not (rows := body_rows(grid, list(found), header + 1, len(grid.rows))):
            continue
        if any(_DURATION.fullmatch(cell.strip()) for later in grid.rows[header + 1 : rows[0]] for cell in later):
            continue
        found = dict(sorted(found.items(), key=lambda item: int(item[1][1] or 0)))
        names = [
            f"apd{match[1]}_ms" if match[1] else f"level{place + 1}_ms" for place, match in enumerate(found.values())
        ]
        if len(set(names)) < len(names):
            raise grid.fault(
                header, "a level is named twice; put the cycle lengths below each other, with a BCL column"
            )
        durations_ms = {
            level: _in_milliseconds(grid.numbers(index, rows)) for level, index in zip(names, found, strict=True)
        }
        cycle = next((index for index, cell in enumerate(row) if _CYCLE.fullmatch(cell.strip())), None)
        cycles_ms = np.full(len(rows), np.nan) if cycle is None else _in_milliseconds(grid.numbers(cycle, rows))
        # A table does not say whether a beat's cycle comes before or after it, so no pair may span a change.
        changes = np.flatnonzero(np.abs(np.diff(cycles_ms)) > 0.02 * cycles_ms[1:]) + 1
        spaced = {level: np.insert(values, changes, np.nan) for level, values in durations_ms.items()}
        return DurationTable(name, spaced, np.insert(cycles_ms, changes, np.nan))
    return None


def read_paced(path: Path, config: Config) -> tuple[Recording | DurationTable, Floats | None]:
    """The trace or the table, and the stimulus times if the file has a channel of stimulus pulses."""
    path = main_file(path)
    try:
        grids = read_grids(path, head_only=True) if format_of(path) == "table" else []
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    if any(_DURATION.fullmatch(cell.strip()) for grid in grids for row in grid.rows[:HEAD_ROWS] for cell in row):
        for grid in read_grids(path):
            if table := _duration_table(grid, recording_name(path)):
                return table, None
    contents = read_contents(path, config)
    if not isinstance(contents, Contents):
        raise InputError(f"{path}: holds neither a voltage trace nor columns named APD40, APD50 and so on")
    if config.fs is None and all(channel.fs is None for channel in contents.channels):
        raise InputError(
            f"{path}: give a trace's sampling rate with --fs, or name a table's columns APD40, APD50 and so on"
        )
    pulses = [channel for channel in contents.channels if _STIMULUS.fullmatch(channel.name)]
    voltages = replace(contents, channels=[channel for channel in contents.channels if channel not in pulses])
    lead = open_lead(voltages, path, recording_name(path), config)
    stimuli_s = None
    if pulses:
        size = np.nan_to_num(pulses[0].load(0, pulses[0].length))
        size = np.abs(size - np.median(size))
        stimuli_s = true_runs(size > size.max() / 2)[0] / (pulses[0].fs or lead.fs) if size.any() else None
    return lead.piece(0, lead.length), stimuli_s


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
