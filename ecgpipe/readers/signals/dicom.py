"""DICOM waveforms, through pydicom."""

import re
import warnings
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, Piece, decoded_once, joined, without_overlaps
from ecgpipe.readers.device_filter import highpass_of_band, number_or_none
from ecgpipe.readers.leads import lead_of_code

_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
# A derived group that is no longer than this is an averaged beat, whatever its label.
_LONGEST_BEAT_S = 2.0


def _first_item(definition: Any, sequence: str) -> Any:
    items = definition.get(sequence)
    return items[0] if items else {}


def _padding_value(group: Any, kind: np.dtype) -> int:
    """The count that marks a missing sample, which files give as a number or as a sample's bytes; else 0."""
    padding = group.get("WaveformPaddingValue")
    if not padding:
        return 0
    return int(np.frombuffer(padding, kind, 1)[0]) if isinstance(padding, bytes) else int(padding)


def _lead_name(definition: Any) -> str:
    source = _first_item(definition, "ChannelSourceSequence")
    # The code is the same in every language and vendor's file; the text is not.
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d{1,3})", str(source.get("CodeValue", "")))
    if code and not lead_of_code(int(code[1])).startswith("ECG"):
        return lead_of_code(int(code[1]))
    return str(source.get("CodeMeaning") or definition.get("ChannelLabel") or "")


def _values(counts: np.ndarray, scale: float, baseline: float, padding: int) -> Floats:
    values = counts * scale + baseline
    # Writers give 0 as the padding value although zeros are real samples.
    if padding:
        values[counts == padding] = np.nan
    return values


def _group_channels(path: Path, group: Any, byte_order: str) -> list[Channel]:
    definitions, length = group.ChannelDefinitionSequence, int(group.NumberOfWaveformSamples)
    if group.WaveformSampleInterpretation not in _SAMPLE_TYPES:
        raise InputError(f"{path}: its samples are companded, not linear; export the ECG as SCP-ECG or FDA-XML")
    kind, data = np.dtype(byte_order + _SAMPLE_TYPES[group.WaveformSampleInterpretation]), group.WaveformData
    # Some files state a wrong channel count; the definitions and the size of the data must agree.
    spare_bytes = len(data) - length * len(definitions) * kind.itemsize
    if spare_bytes not in (0, 1):  # DICOM pads a value to an even length
        raise InputError(
            f"{path}: its waveform is cut short or does not match its description; copy or export it again"
        )
    counts = np.frombuffer(data, kind, length * len(definitions)).reshape(length, len(definitions))
    padding = _padding_value(group, kind)
    channels = []
    for index, definition in enumerate(definitions):
        sensitivity = definition.get("ChannelSensitivity")
        scale = float(sensitivity or 1) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        units = _first_item(definition, "ChannelSensitivityUnitsSequence") if sensitivity else {}
        decode = partial(_values, counts[:, index], scale, float(definition.get("ChannelBaseline") or 0), padding)
        edges_hz = (number_or_none(definition.get(name)) for name in ("FilterLowFrequency", "FilterHighFrequency"))
        channels.append(
            Channel(
                _lead_name(definition),
                str(units.get("CodeValue", "")),
                float(group.SamplingFrequency),
                length,
                decoded_once(decode),
                highpass_hz=highpass_of_band(*edges_hz),
            )
        )
    return channels


def _is_averaged_beat(group: Any) -> bool:
    if re.search("MEDIAN|AVERAGE|REPRESENTATIVE", str(group.get("MultiplexGroupLabel", "")).upper()):
        return True
    duration_s = group.NumberOfWaveformSamples / group.SamplingFrequency
    return group.get("WaveformOriginality") == "DERIVED" and duration_s <= _LONGEST_BEAT_S


def _merged(path: Path, groups: list[Any], byte_order: str) -> list[Channel]:
    """Groups hold different leads, or later parts of the same ones, each at its offset in milliseconds."""
    offsets_s = [float(group.get("MultiplexGroupTimeOffset") or 0) / 1000 for group in groups]
    parts: dict[tuple[object, ...], list[tuple[Piece, Channel]]] = {}
    for group, offset_s in zip(groups, offsets_s, strict=True):
        start = round((offset_s - min(offsets_s)) * float(group.SamplingFrequency))
        channels = _group_channels(path, group, byte_order)
        for index, channel in enumerate(channels):
            namesakes_before = sum(other.name == channel.name for other in channels[:index])
            key = channel.name, namesakes_before, channel.fs, channel.unit
            parts.setdefault(key, []).append((Piece(start, channel.length, channel.load), channel))
    merged = []
    for stored in parts.values():
        pieces = without_overlaps([piece for piece, _ in stored])
        length, load = joined(pieces)
        note = ""
        if len(pieces) < len(stored):
            note = "Several groups hold this lead for the same time; the longest was read."
        merged.append(replace(stored[0][1], length=length, load=load, note=note))
    return merged


def read_dicom(path: Path) -> Contents:
    try:
        with warnings.catch_warnings():
            # pydicom's warnings about odd values quote them, and they may be the patient's.
            warnings.simplefilter("ignore")
            # From memory, where a length that the file overstates allocates nothing. Some files lack the preamble.
            dataset = pydicom.dcmread(BytesIO(path.read_bytes()), force=True)
            groups = list(dataset.get("WaveformSequence") or [])
            if not groups:
                raise InputError(
                    f"{path}: holds no waveform, perhaps only a PDF or picture; export a DICOM ECG waveform"
                )
            rhythms = [group for group in groups if not _is_averaged_beat(group)]
            if not rhythms:
                raise InputError(f"{path}: holds only median beats; export it again with the rhythm strip")
            originals = [group for group in rhythms if group.get("WaveformOriginality") == "ORIGINAL"]
            _, is_little_endian = dataset.original_encoding  # None if not known
            byte_order = ">" if is_little_endian is False else "<"
            return Contents("DICOM waveform", _merged(path, originals or rhythms, byte_order))
    except InputError:
        raise
    except Exception as error:  # pydicom raises a dozen kinds on damaged files
        raise InputError(f"{path}: is damaged or cut short DICOM; copy or export it again") from error
