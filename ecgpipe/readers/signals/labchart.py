"""ADInstruments LabChart, exported as text or for MATLAB. A recording is a series of blocks with pauses between."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.units import Load, mv_per
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, Piece, from_array, joined, rescaled
from ecgpipe.readers.limits import MAX_DURATION_S
from ecgpipe.readers.tables.cells import DAY_S, is_number
from ecgpipe.readers.tables.grid import Grid, head_lines, split_lines
from ecgpipe.readers.tables.header import Column, stated_rate_hz
from ecgpipe.readers.tables.samples import Layout, Samples
from ecgpipe.readers.tables.signal_table import column_channel
from ecgpipe.readers.timing import Timing


@dataclass(frozen=True)
class _Block:
    """`start_s` is on any clock, and NaN if the file does not give it."""

    start_s: float
    channels: list[Channel]

    @property
    def duration_s(self) -> float:
        return max((each.length / each.fs for each in self.channels if each.fs), default=0)


def _after_a_break(load: Load) -> Load:
    """The first sample is made a gap, so that no interval reaches back into the block before."""

    def broken(first: int, last: int) -> Floats:
        samples = np.array(load(first, last))
        if first == 0:
            samples[:1] = np.nan
        return samples

    return broken


def _one_channel(parts: list[tuple[float, Channel]]) -> Channel:
    """From its parts in each block. The rate and the unit that most of its samples have are the channel's."""
    samples: Counter[float | None] = Counter()
    for _, part in parts:
        samples[part.fs] += part.length
    fs = samples.most_common(1)[0][0]
    unit = max((part for _, part in parts if part.fs == fs), key=lambda part: part.length).unit
    pieces: list[Piece] = []
    for start_s, part in parts:
        own_mv, common_mv = mv_per(part.unit), mv_per(unit)
        if part.fs != fs or (part.unit != unit and not (own_mv and common_mv)):
            continue
        load = rescaled(part.load, own_mv / common_mv) if own_mv and common_mv else part.load
        start = round(start_s * (fs or 0))
        if pieces and start <= pieces[-1].stop:
            start, load = pieces[-1].stop, _after_a_break(load)
        pieces.append(Piece(start, part.length, load))
    left_out = len(parts) - len(pieces)
    note = f"{left_out} of its {len(parts)} blocks have another rate or unit and were left out." if left_out else ""
    return Channel(parts[0][1].name, unit, fs, *joined(pieces), note=note)


def _contents(blocks: list[_Block], format_name: str) -> Contents:
    starts_s = np.array([block.start_s for block in blocks]) - blocks[0].start_s
    durations_s = np.array([block.duration_s for block in blocks])
    notes = []
    # The blocks' clock times are good to about a second.
    follow_each_other = np.all(np.diff(starts_s) > durations_s[:-1] - 1)
    if follow_each_other and starts_s[-1] < MAX_DURATION_S / 2:
        if len(blocks) > 1:
            notes.append(f"The file's {len(blocks)} blocks were placed at their times, with gaps between.")
    else:
        starts_s = np.cumsum(durations_s) - durations_s
        if len(blocks) > 1:
            notes.append(
                f"The pauses between the file's {len(blocks)} blocks are not known; each is a gap of one sample."
            )
    parts: dict[tuple[str, int], list[tuple[float, Channel]]] = {}
    for start_s, block in zip(starts_s.tolist(), blocks, strict=True):
        seen: Counter[str] = Counter()
        for channel in block.channels:
            seen[channel.name] += 1
            if channel.length:
                parts.setdefault((channel.name, seen[channel.name]), []).append((start_s, channel))
    return Contents(format_name, [_one_channel(each) for each in parts.values()], tuple(notes))


def _texts(value: Any) -> list[str]:
    return [str(each).strip() for each in (value if isinstance(value, list) else [value])]


def labchart_variables_contents(variables: dict[str, Any], path: Path) -> Contents:
    """All samples are in one vector. Matrices of channels × blocks say where each part lies, counting from 1."""
    titles, data = _texts(variables.get("titles", "")), variables["data"]
    units = _texts(variables.get("unittext", ""))
    try:
        shape = np.reshape(variables["datastart"], (len(titles), -1)).shape

        def matrix(name: str, default: float) -> np.ndarray:
            return np.reshape(variables[name], shape).astype(float) if name in variables else np.full(shape, default)

        firsts, lasts, rates_hz = matrix("datastart", -1), matrix("dataend", -1), matrix("samplerate", 0)
        unit_numbers, scales, offsets = matrix("unittextmap", -1), matrix("scaleunits", 1), matrix("scaleoffset", 0)
        starts_s = DAY_S * np.broadcast_to(np.ravel(variables.get("blocktimes", np.nan)), shape[1]).astype(float)
        blocks = []
        for block in range(shape[1]):
            channels = []
            for index, title in enumerate(titles):
                at = index, block
                if lasts[at] > data.size:
                    raise ValueError("a block ends beyond the data")
                # An empty channel has -1 for its place.
                samples = data[int(firsts[at]) - 1 : int(lasts[at])] if firsts[at] >= 1 else data[:0]
                unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] >= 1 else ""
                load = rescaled(from_array(samples), scales[at], -offsets[at])
                channels.append(Channel(title, unit, float(rates_hz[at]) or None, samples.size, load))
            blocks.append(_Block(float(starts_s[block]), channels))
        return _contents(blocks, "LabChart MATLAB export")
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError):
        raise InputError(f"{path}: its LabChart variables do not fit each other; export it again") from None


def _shifted(load: Load, rows: int) -> Load:
    return lambda first, last: load(rows + first, rows + last)


def _text_block(samples: Samples, width: int, header: list[list[str]], rows: range, path: Path) -> _Block:
    fields = {row[0].rstrip("="): [cell.strip() for cell in row[1:]] for row in header}

    def cell_of(name: str, place: int) -> str:
        cells = fields.get(name, [])
        return cells[place] if place < len(cells) else ""

    # A title may be empty, so the ranges count the channels too.
    filled = [place for name in ("ChannelTitle", "Range") for place, cell in enumerate(fields.get(name, [])) if cell]
    titles = [cell_of("ChannelTitle", place) for place in range(max(filled, default=-1) + 1)]
    if not 0 < len(titles) <= width:
        raise InputError(f"{path}: a block's channel titles do not match its columns; export the blocks one by one")
    fs = stated_rate_hz(" ".join(["interval", *fields.get("Interval", [])]))
    whole = Timing.unbroken(samples.rows, fs)
    channels = []
    for place, title in enumerate(titles):
        # The values are in the unit of the range, as in "2.000 mV". A star stands for no unit of the user's own.
        unit = re.sub(r"^[-+\d.,\s]*", "", cell_of("Range", place)) or cell_of("UnitName", place).strip("*")
        # Columns of times and dates come before the channels.
        index = width - len(titles) + place
        if len(rows) == samples.rows:
            channels.append(column_channel(samples, index, Column(title, unit), whole))
        else:
            channels.append(Channel(title, unit, fs, len(rows), _shifted(samples.column(index), rows.start)))
    day = cell_of("ExcelDateTime", 0)
    start_s = DAY_S * float(day.replace(",", ".")) if re.fullmatch(r"\d+[.,]?\d*(e\+?\d{1,3})?", day) else np.nan
    return _Block(start_s, channels)


def read_labchart_text(path: Path) -> Contents:
    """Each block starts with lines such as "Interval=". Comments follow a row's samples after a #."""
    head = Grid(str(path), split_lines(head_lines(path), "\t", path), "\t")
    first = next((index for index, row in enumerate(head.rows) if row and not row[0].endswith("=")), None)
    if first is None:
        raise InputError(f"{path}: holds no samples; export it again with the data")
    cells = head.rows[first]
    width = sum(1 for cell in cells if cell and not cell.startswith("#"))
    if not any(map(is_number, cells)) and "NaN" not in cells:
        raise head.fault(first, "is neither a line of LabChart's header nor samples; export it again as LabChart text")
    samples = Samples(head, Layout(first, width, timed=True), path)
    headers = {0: [row for row in head.rows[:first] if row]}
    for row, lines in groupby(samples.inner_headers, key=lambda line: line[0]):
        headers[row] = [cells for _, cells in lines]
    stops = [*list(headers)[1:], samples.rows]
    blocks = [
        _text_block(samples, width, header, range(start, stop), path)
        for (start, header), stop in zip(headers.items(), stops, strict=True)
    ]
    return _contents(blocks, "LabChart text")
