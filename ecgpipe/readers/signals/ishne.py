"""The ISHNE Holter format (Badilini 1998). The header's fields about the patient are never read."""

import struct
from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, rescaled
from ecgpipe.readers.signals.interleaved import Frames

_HEADER_BYTES, _MOST_LEADS = 522, 12
_DATA_OFFSET_AT, _LEAD_COUNT_AT, _LEAD_CODES_AT, _RESOLUTIONS_AT, _RATE_AT = 22, 156, 158, 206, 272
_LEAD_FAULT = -32_768
# By code from 2 on. Codes 0 and 1 are an unknown and a generic bipolar lead.
_LEADS = dict(enumerate(["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"], 2))
_LEADS |= {17: "ECG ES", 18: "ECG AS", 19: "ECG AI"}


def read_ishne(path: Path) -> Contents:
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise InputError(f"{path}: the file ends inside its ISHNE header; copy it again")
    (offset,) = struct.unpack_from("<i", header, _DATA_OFFSET_AT)
    (count,) = struct.unpack_from("<h", header, _LEAD_COUNT_AT)
    (fs,) = struct.unpack_from("<h", header, _RATE_AT)
    if not 1 <= count <= _MOST_LEADS or offset < _HEADER_BYTES:
        raise InputError(f"{path}: its ISHNE header has an impossible number of leads or offset; export it again")
    codes = struct.unpack_from(f"<{count}h", header, _LEAD_CODES_AT)
    resolutions_nv = struct.unpack_from(f"<{count}h", header, _RESOLUTIONS_AT)
    # The header's own count is stale in files that were cut, and writers differ on whether it is per lead.
    frames = Frames.to_the_end(path, offset, "<i2", count)
    channels = []
    for index, (code, nanovolts) in enumerate(zip(codes, resolutions_nv, strict=True)):
        load = rescaled(frames.channel(index, _LEAD_FAULT), nanovolts / 1e6 if nanovolts > 0 else 1)
        name = _LEADS.get(code, f"ECG {index + 1}")
        channels.append(Channel(name, "mV" if nanovolts > 0 else "", fs if fs > 0 else None, frames.count, load))
    return Contents("ISHNE Holter", channels)
