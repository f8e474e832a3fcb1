"""BIOPAC's AcqKnowledge and Student Lab: their own .acq files, through bioread, and their text export."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, decoded_once
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.library_faults import any_fault_as
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES, refuse_beyond
from ecgpipe.readers.tables.grid import Grid, delimiter_of, head_lines, split_lines
from ecgpipe.readers.tables.header import Column, first_stated_rate_hz
from ecgpipe.readers.tables.samples import Layout, Samples, is_data_row
from ecgpipe.readers.tables.signal_table import column_channel, table_width
from ecgpipe.readers.timing import Timing

_CHANNEL_COUNT = re.compile(r"\W*(\d{1,3}) channels?\W*")
_SAMPLE_COUNT = re.compile(r"[1-9]\d+( samples)?|samples")


@contextmanager
def _faults_named(path: Path) -> Iterator[None]:
    # bioread prints what it cannot parse, and that may be the journal with the patient's name.
    logger = logging.getLogger("bioread")
    was_disabled, logger.disabled = logger.disabled, True
    cause = "is cut short, or in a version of BIOPAC's format that bioread cannot read; export it as text"
    try:
        with any_fault_as(f"{path}: {cause}"):
            yield
    finally:
        logger.disabled = was_disabled


def _acq_samples(path: Path, index: int) -> Floats:
    import bioread

    with _faults_named(path):
        channel = bioread.read(str(path), [index]).channels[index]
        return np.asarray(channel.data, float).reshape(channel.point_count)


def read_acq(path: Path) -> Contents:
    import bioread

    with _faults_named(path):
        file = bioread.read_headers(str(path))
        stored_bytes = sum(channel.point_count * channel.dtype.itemsize for channel in file.channels)
        refuse_beyond(path, stored_bytes, MAX_WHOLE_FILE_BYTES, "bytes")
        if not file.is_compressed and stored_bytes > path.stat().st_size:
            raise InputError(f"{path}: is cut short; copy it again")
        channels = [
            Channel(
                channel.name,
                channel.units,
                round(channel.samples_per_second, 9),
                channel.point_count,
                decoded_once(partial(_acq_samples, path, index)),
                highpass_hz=highpass_in_text(channel.name),
            )
            for index, channel in enumerate(file.channels)
        ]
    return Contents("BIOPAC .acq", channels)


def _is_count_row(row: list[str]) -> bool:
    """The row that gives each channel's number of samples. A column of times has none."""
    return any(row) and all(_SAMPLE_COUNT.fullmatch(cell) for cell in row if cell)


def read_biopac_text(path: Path) -> Contents:
    """The interval, the number of channels, then two lines for each channel: its name and its unit."""
    lines = head_lines(path)
    delimiter = delimiter_of(lines, path)
    head = Grid(str(path), split_lines(lines, delimiter, path), delimiter)
    counted = next((index for index, line in enumerate(lines) if _CHANNEL_COUNT.fullmatch(line)), None)
    if counted is None:
        raise InputError(f"{path}: its BIOPAC header lacks the number of channels; export it again with the header")
    count = int(re.sub(r"\D", "", lines[counted]))
    # A spreadsheet that saved the file again has filled its lines with delimiters.
    described = [line.strip('\t,; "') for line in lines[counted + 1 :][: 2 * count]]
    first = counted + 1 + 2 * count
    while first < len(lines) and not is_data_row(head.rows[first]):
        first += 1
    if first < len(lines) and _is_count_row(head.rows[first]):
        first += 1
    width = table_width(head, first)
    if first >= len(lines) or width not in (count, count + 1):
        raise InputError(f"{path}: its header lists {count} channels, which its rows do not have; export it again")
    samples = Samples(head, Layout(first, width, timed=True), path)
    timing = Timing.unbroken(samples.rows, first_stated_rate_hz(reversed(lines[:counted])))
    channels = []
    for place, (name, unit) in enumerate(zip(described[::2], described[1::2], strict=True)):
        # A column of times comes before the channels.
        channel = column_channel(samples, width - count + place, Column(name, unit), timing)
        channels.append(replace(channel, highpass_hz=highpass_in_text(name)))
    return Contents("BIOPAC text", channels)
