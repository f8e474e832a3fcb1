"""The XML export of GE's MUSE. Only its Waveform elements are read, and nothing about the patient."""

import zlib
from base64 import b64decode
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgpipe._helpers.units import mv_per
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, Piece, from_array, joined
from ecgpipe.readers.device_filter import number_or_none
from ecgpipe.readers.leads import in_usual_case

_INVALID_SAMPLE = -32_768


def _number(parent: Element, tag: str, default: float | None = None) -> float:
    text = (parent.findtext(tag) or "").strip()
    if not text and default is not None:
        return default
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"its {tag} is not a number") from None


def _channel(lead: Element, waveform: Element) -> Channel:
    fs = _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent", 0)
    name = in_usual_case((lead.findtext("LeadID") or "").strip()[:20])
    size = int(_number(lead, "LeadSampleSize", default=2))
    try:
        content = b64decode(lead.findtext("WaveFormData") or "")
    except ValueError:
        raise ValueError("its samples are not Base64") from None
    if size not in (1, 2, 4) or len(content) < size * _number(lead, "LeadSampleCountTotal", 0):
        raise ValueError("a lead holds fewer samples than it declares")
    counts = np.frombuffer(content, f"<i{size}", len(content) // size)
    samples = np.where(counts == _INVALID_SAMPLE, np.nan, counts * _number(lead, "LeadAmplitudeUnitsPerBit"))
    unit = (lead.findtext("LeadAmplitudeUnits") or "").strip()
    # In milliseconds, for leads that were recorded one group after another.
    start = max(round(_number(lead, "LeadTimeOffset", 0) / 1000 * fs), 0)
    crc = number_or_none(lead.findtext("LeadDataCRC32"))
    hundredths_hz = number_or_none(waveform.findtext("HighPassFilter"))
    return Channel(
        name,
        "uV" if mv_per(unit) == mv_per("uV") else unit,
        fs,
        *joined([Piece(start, samples.size, from_array(samples))]),
        note="The samples do not match their checksum." if crc not in (None, 0, zlib.crc32(content)) else "",
        highpass_hz=None if hundredths_hz is None else hundredths_hz / 100,
    )


def muse_contents(root: Element, path: Path) -> Contents:
    rhythms = [
        each for each in root.iter("Waveform") if (each.findtext("WaveformType") or "").strip().casefold() == "rhythm"
    ]
    if not rhythms:
        raise InputError(f"{path}: holds no rhythm strip; export it from MUSE again with the waveforms included")
    try:
        channels = [_channel(lead, waveform) for waveform in rhythms for lead in waveform.findall("LeadData")]
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: damaged MUSE XML: {error}; export it again") from None
    return Contents("GE MUSE XML", channels)
