"""The text export of GE's CardioLab (Prucka): samples in a .txt file, described by an .inf file beside it."""

import re
from dataclasses import replace
from pathlib import Path

from ecgpipe._helpers.text import read_text
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Contents
from ecgpipe.readers.companions import prucka_header
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.tables.grid import HEAD_BYTES, read_grids
from ecgpipe.readers.tables.header import Column, first_stated_rate_hz
from ecgpipe.readers.tables.samples import Layout, Samples
from ecgpipe.readers.tables.signal_table import column_channel, table_width
from ecgpipe.readers.timing import Timing

_PRESSURE_LABEL = re.compile(r"p\d|.*press.*|ao|art|abp|lv|la|ra|pa|pcw", re.IGNORECASE)


def read_prucka(path: Path) -> Contents:
    header = prucka_header(path)
    assert header is not None
    facts, _, listed = read_text(header, HEAD_BYTES).partition("Channel Label")
    labels = re.findall(r"^[ \t]*\d+[ \t]+(\S.*?)[ \t]*$", listed, re.MULTILINE)
    # The first lines are free text about the patient.
    technical = [line for line in facts.split("\n") if re.match(r"(?i)\s*(data sampling|.*filter|high.?pass)", line)]
    head = read_grids(path, head_only=True)[0]
    width = table_width(head, 0)
    if not labels or width not in (len(labels), len(labels) + 1):
        raise InputError(
            f"{path}: has {width} columns, but {header.name} lists {len(labels)} channels; export both again"
        )
    samples = Samples(head, Layout(0, width, timed=True), path)
    timing = Timing.unbroken(samples.rows, first_stated_rate_hz(technical))
    channels = []
    for place, label in enumerate(labels):
        # The header gives "mmHg for pressure and mV for all others". A column of times may come first.
        column = Column(label, "mmHg" if _PRESSURE_LABEL.fullmatch(label) else "mV")
        channel = column_channel(samples, width - len(labels) + place, column, timing)
        channels.append(replace(channel, highpass_hz=highpass_in_text("; ".join(technical))))
    return Contents("GE CardioLab (Prucka) text", channels)
