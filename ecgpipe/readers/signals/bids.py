"""BIDS physiological recordings: a table without a header, described by a JSON file."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgpipe._helpers.text import read_text
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Contents
from ecgpipe.readers.companions import bids_sidecars
from ecgpipe.readers.device_filter import highpass_in_text, number_or_none
from ecgpipe.readers.tables.grid import HEAD_BYTES, read_grids
from ecgpipe.readers.tables.header import Column
from ecgpipe.readers.tables.samples import Layout, Samples, is_data_row
from ecgpipe.readers.tables.signal_table import column_channel, table_width
from ecgpipe.readers.timing import Timing


def bids_description(path: Path) -> dict[str, Any]:
    """The keys of all sidecars that apply to a table; a nearer one overrides those further up."""
    description: dict[str, Any] = {}
    for sidecar in bids_sidecars(path):
        try:
            description |= json.loads(read_text(sidecar, HEAD_BYTES))
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"{path}: its description, {sidecar.name}, is not valid JSON; correct that file") from None
    return description


def _highpass_hz(*descriptions: dict[str, Any]) -> float | None:
    """BIDS has no one key for it in physiological recordings, so every key about filters is read as text."""
    for description in descriptions:
        about_filters = {
            key: value
            for key, value in description.items()
            if any(word in key.casefold() for word in ("filter", "cutoff", "pass"))
        }
        text = json.dumps(about_filters).translate(str.maketrans('"{}', "   "))
        edge_hz = highpass_in_text(text)
        if edge_hz is not None:
            return edge_hz
    return None


def read_bids(path: Path) -> Contents:
    description = bids_description(path)
    names = description.get("Columns")
    if not isinstance(names, list) or not names:
        raise InputError(
            f"{path}: BIDS describes this table in a JSON file, and none with Columns is there; copy it too"
        )
    head = read_grids(path, head_only=True)[0]
    # The standard forbids a row of names, but converters write one.
    first = 0 if is_data_row(head.rows[0]) else 1
    if table_width(head, first) != len(names):
        raise InputError(f"{path}: does not have the {len(names)} columns that its JSON file lists; correct that file")
    samples = Samples(head, Layout(first, len(names), timed=True), path)
    timing = Timing.unbroken(samples.rows, number_or_none(description.get("SamplingFrequency")))
    channels = []
    for index, name in enumerate(map(str, names)):
        own = description[name] if isinstance(description.get(name), dict) else {}
        if name.casefold() not in ("time", "timestamp"):
            channel = column_channel(samples, index, Column(name, str(own.get("Units", ""))), timing)
            channels.append(replace(channel, highpass_hz=_highpass_hz(own, description)))
    return Contents("BIDS physio", channels, why_no_rate="its JSON file has no SamplingFrequency; give it with --fs")
