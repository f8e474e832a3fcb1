"""BrainVision's data exchange format, in which EEG laboratories keep their ECG: a .vhdr header and binary samples."""

import re
from pathlib import Path

import numpy as np

from ecgpipe._helpers.text import read_text
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, rescaled
from ecgpipe.readers.companions import brainvision_samples
from ecgpipe.readers.device_filter import edge_of_time_constant, number_or_none
from ecgpipe.readers.limits import MAX_CHANNELS
from ecgpipe.readers.signals.interleaved import Frames
from ecgpipe.readers.tables.grid import HEAD_BYTES
from ecgpipe.readers.tables.header import rate_of_interval

_KINDS = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _highpass_hz(text: str, number: int) -> float | None:
    """The recorder lists each amplifier channel in the comments, with its low cut-off as a time constant or in Hz."""
    heading = re.search(r"Low Cutoff \[(s|Hz)\]", text)
    if not heading:
        return None
    row = re.search(rf"^{number} .*?V\s+(DC|[\d.]+)\s", text[heading.end() :], re.MULTILINE)
    if not row:
        return None
    edge = 0.0 if row[1] == "DC" else number_or_none(row[1])
    return edge_of_time_constant(edge) if edge and heading[1] == "s" else edge


def _was_paused(header: Path) -> bool:
    """The file of markers has a "New Segment" for the start, and one for each pause."""
    markers = header.with_suffix(".vmrk")
    return markers.is_file() and read_text(markers, HEAD_BYTES).count("=New Segment") > 1


def read_brainvision(header: Path) -> Contents:
    text = read_text(header, HEAD_BYTES)
    # The first value of a key counts: a later section gives the electrodes' coordinates under the channels' keys.
    fields = {key.casefold(): value.strip() for key, value in re.findall(r"^(\w+)=(.*)", text, re.MULTILINE)[::-1]}
    count, kind = number_or_none(fields.get("numberofchannels")), _KINDS.get(fields.get("binaryformat", "").upper())
    if not kind or not count or not 1 <= count <= MAX_CHANNELS or fields.get("dataformat", "").upper() != "BINARY":
        raise InputError(f"{header}: describes no binary samples that ecgpipe can read; export the ECG as EDF")
    path = brainvision_samples(header)
    if not path.is_file():
        raise InputError(f"{header}: needs {path.name}, which is not beside it; copy the recording's files together")
    byte_order = ">" if fields.get("usebigendianorder", "").upper() == "YES" else "<"
    kind = byte_order + kind
    frames = Frames.to_the_end(path, 0, kind, int(count))
    interval_us = number_or_none(fields.get("samplinginterval"))
    channels = []
    for index in range(int(count)):
        name, _reference, resolution, unit = [*fields.get(f"ch{index + 1}", "").split(","), "", "", ""][:4]
        if fields.get("dataorientation", "").upper() == "VECTORIZED":
            # The channels lie one after another, and not interleaved.
            channel_bytes = frames.count * np.dtype(kind).itemsize
            load = Frames(path, index * channel_bytes, kind, 1, frames.count).channel(0)
        else:
            load = frames.channel(index)
        try:
            load = rescaled(load, float(resolution or 1))
        except ValueError:
            raise InputError(f"{header}: the resolution of channel {index + 1} is not a number; correct it") from None
        fs = rate_of_interval(interval_us / 1e6) if interval_us else None
        channels.append(Channel(name, unit or "uV", fs, frames.count, load, highpass_hz=_highpass_hz(text, index + 1)))
    if _was_paused(header):
        return Contents(
            "BrainVision", channels, ("The recording was paused, and its parts were joined without a gap.",)
        )
    return Contents("BrainVision", channels)
