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
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.device_filter import highpass_of_band, number_or_none
from ecgpipe.readers.leads import lead_of_code
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES, refuse_beyond

_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}


def _lead_name(definition: Any) -> str:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    # The code is the same in every language and vendor's file; the text is not.
    code = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d{1,3})", str(source.get("CodeValue", "")))
    if code and not lead_of_code(int(code[1])).startswith("ECG"):
        return lead_of_code(int(code[1]))
    return str(source.get("CodeMeaning") or definition.get("ChannelLabel") or "")


def _values(counts: np.ndarray, scale: float, baseline: float, padding: int) -> Floats:
    # Writers give 0 as the padding value although zeros are real samples.
    return np.where((counts == padding) & bool(padding), np.nan, counts * scale + baseline)


def _group_contents(path: Path, group: Any, byte_order: str) -> Contents:
    definitions, length = group.ChannelDefinitionSequence, int(group.NumberOfWaveformSamples)
    if group.WaveformSampleInterpretation not in _SAMPLE_TYPES:
        raise InputError(f"{path}: its samples are companded, not linear; export the ECG as SCP-ECG or FDA-XML")
    kind, data = np.dtype(byte_order + _SAMPLE_TYPES[group.WaveformSampleInterpretation]), group.WaveformData
    # Some files state a wrong channel count; the definitions and the size of the data must agree.
    if not 0 <= len(data) - length * len(definitions) * kind.itemsize <= 1:
        raise InputError(
            f"{path}: its waveform is cut short or does not match its description; copy or export it again"
        )
    counts = np.frombuffer(data, kind, length * len(definitions)).reshape(length, len(definitions))
    padding = group.get("WaveformPaddingValue")
    padding = int(np.frombuffer(padding, kind, 1)[0]) if isinstance(padding, bytes) and padding else int(padding or 0)
    channels = []
    for index, definition in enumerate(definitions):
        sensitivity = definition.get("ChannelSensitivity")
        scale = float(sensitivity or 1) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        unit = (
            str((definition.get("ChannelSensitivityUnitsSequence") or [{}])[0].get("CodeValue", ""))
            if sensitivity
            else ""
        )
        decode = partial(_values, counts[:, index], scale, float(definition.get("ChannelBaseline") or 0), padding)
        channel = Channel.decoded_whole(_lead_name(definition), unit, float(group.SamplingFrequency), length, decode)
        edges_hz = (number_or_none(definition.get(name)) for name in ("FilterLowFrequency", "FilterHighFrequency"))
        channels.append(replace(channel, highpass_hz=highpass_of_band(*edges_hz)))
    return Contents("DICOM waveform", channels)


def read_dicom(path: Path) -> Contents:
    refuse_beyond(path, path.stat().st_size, MAX_WHOLE_FILE_BYTES, "bytes")
    try:
        with warnings.catch_warnings():
            # pydicom's warnings about odd values quote them, and they may be the patient's.
            warnings.simplefilter("ignore")
            # From memory, where a length that the file overstates allocates nothing.
            dataset = pydicom.dcmread(BytesIO(path.read_bytes()))
            groups = list(dataset.get("WaveformSequence") or [])
            if not groups:
                raise InputError(
                    f"{path}: holds no waveform, perhaps only a PDF or picture; export a DICOM ECG waveform"
                )
            rhythms = [group for group in groups if "MEDIAN" not in str(group.get("MultiplexGroupLabel", "")).upper()]
            if not rhythms:
                raise InputError(f"{path}: holds only median beats; export it again with the rhythm strip")
            longest = max(
                rhythms,
                key=lambda group: (
                    group.get("WaveformOriginality") == "ORIGINAL",
                    group.NumberOfWaveformSamples / group.SamplingFrequency,
                ),
            )
            return _group_contents(path, longest, ">" if dataset.original_encoding[1] is False else "<")
    except InputError:
        raise
    except Exception as error:  # pydicom raises a dozen kinds on damaged files
        raise InputError(f"{path}: is damaged or cut short DICOM; copy or export it again") from error
