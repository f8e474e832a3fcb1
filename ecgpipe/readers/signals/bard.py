"""The text export of Bard's (Boston Scientific's) LabSystem Pro."""

import re
from pathlib import Path

from ecgpipe._helpers.text import read_text
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, rescaled
from ecgpipe.readers.device_filter import highpass_in_text, number_or_none
from ecgpipe.readers.tables.grid import HEAD_BYTES, Grid, split_lines
from ecgpipe.readers.tables.samples import Layout, Samples
from ecgpipe.readers.tables.signal_table import table_width

# The count that stands for a channel's "Range".
_FULL_SCALE = 32_768


def _sections(lines: list[str]) -> list[dict[str, str]]:
    """The header's "key: value" lines: first the recording's, then each channel's."""
    sections: list[dict[str, str]] = [{}]
    for line in lines:
        key, _, value = line.partition(":")
        if key.strip().casefold() == "channel #":
            sections.append({})
        sections[-1][key.strip().casefold()] = value.strip()
    return sections


def read_bard(path: Path) -> Contents:
    lines = read_text(path, HEAD_BYTES).rstrip().split("\n")
    first = next((index + 1 for index, line in enumerate(lines) if line.strip().casefold() == "[data]"), len(lines))
    if first >= len(lines):
        raise InputError(f"{path}: has a LabSystem header and no [Data]; export it again as text")
    recording, *described = _sections(lines[:first])
    head = Grid(str(path), split_lines(lines, ",", path), ",")
    if table_width(head, first) != len(described):
        raise InputError(
            f"{path}: its header lists {len(described)} channels, which its rows do not have; export it again"
        )
    samples = Samples(head, Layout(first, len(described)), path)
    channels = []
    for index, fields in enumerate(described):
        load, unit = samples.column(index), ""
        if range_ := re.fullmatch(r"(\d*[.,]?\d+)\s*(\w+)", fields.get("range", "")):
            load, unit = rescaled(load, float(range_[1].replace(",", ".")) / _FULL_SCALE), range_[2]
        # Every channel has a value in every row, so the recording's rate holds for all.
        fs = number_or_none(recording.get("sample rate")) or number_or_none(fields.get("sample rate"))
        highpass_hz = highpass_in_text(f"high-pass {fields.get('low', '')}")
        channels.append(Channel(fields.get("label", ""), unit, fs, samples.rows, load, highpass_hz=highpass_hz))
    declared = recording.get("samples per channel", "")
    if declared.isdecimal() and samples.rows < int(declared):
        note = f"The file is cut short: it holds {samples.rows} of the {declared} samples that it declares."
        return Contents("Bard LabSystem text", channels, (note,))
    return Contents("Bard LabSystem text", channels)
