"""EDAN's own files, by layouts that third parties worked out. Neither was verified on a file from a device."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats, sliced
from ecgpipe.config import EdanSettings
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.detection import HOLTER_HEADER, HOLTER_SAMPLES, beside
from ecgpipe.readers.leads import is_ecg_lead
from ecgpipe.readers.signals.ecg_likeness import why_not_an_ecg

_RESTING_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
_RESTING_OFFSET_BYTES, _RESTING_SAMPLES, _RESTING_UV_PER_COUNT, _RESTING_FS = 2031, 10_000, 2.52, 1000.0
_HOLTER_ZERO, _HOLTER_LABELS_AT, _HOLTER_MOST_CHANNELS = 16_384, 1796, 12
_CHECKED_S = 10
_UNVERIFIED = "This EDAN layout is unverified: check the trace, its rate and its scale against the device's printout."
_ADVICE = "export SCP-ECG, FDA-XML or DICOM from the device instead, or give the layout in the config's edan section"


def _scaled(counts: np.ndarray, uv_per_count: float, first: int, last: int) -> Floats:
    return uv_per_count * sliced(counts, first, last)


def read_resting(path: Path, settings: EdanSettings) -> Contents:
    """Eight leads of 16-bit samples, one after another."""
    offset = _RESTING_OFFSET_BYTES if settings.offset_bytes is None else settings.offset_bytes
    length, fs = settings.samples_per_lead or _RESTING_SAMPLES, settings.fs or _RESTING_FS
    cause = "it is too short"
    if path.stat().st_size >= offset + 2 * length * len(_RESTING_LEADS):
        counts = np.fromfile(path, "<i2", length * len(_RESTING_LEADS), offset=offset).reshape(-1, length)
        cause = why_not_an_ecg(counts, fs, one_after_another=True)
    if cause:
        raise InputError(
            f"{path}: does not fit EDAN's resting layout ({cause}); {_ADVICE}."
            f" If it is a WFDB signal file, it needs {path.stem}.hea beside it"
        )
    scale = settings.uv_per_count or _RESTING_UV_PER_COUNT
    channels = [
        Channel(name, "uV", fs, length, partial(_scaled, lead, scale))
        for name, lead in zip(_RESTING_LEADS, counts, strict=True)
    ]
    surplus = path.stat().st_size - offset - counts.nbytes > counts.nbytes
    notes = (_UNVERIFIED, *(f"The file is much longer than the {length / fs:g} s that were read.",) * surplus)
    return Contents("EDAN resting .dat (unverified)", channels, notes)


def _holter_frames(path: Path, offset: int, stored: int, first: int, last: int) -> np.ndarray:
    return np.fromfile(path, "<u2", (last - first) * stored, offset=offset + 2 * stored * first).reshape(-1, stored)


def _holter_load(path: Path, offset: int, stored: int, index: int, scale: float, first: int, last: int) -> Floats:
    return scale * (_holter_frames(path, offset, stored, first, last)[:, index].astype(float) - _HOLTER_ZERO)


def read_holter(folder: Path, settings: EdanSettings) -> Contents:
    """Interleaved unsigned samples, and a header of which only the times, the rate and the labels are read."""
    header_path, samples_path = beside(folder, HOLTER_HEADER), beside(folder, HOLTER_SAMPLES)
    for needed in (header_path, samples_path):
        if not needed.is_file():
            raise InputError(f"{folder}: an EDAN Holter folder needs {needed.name}; copy the whole folder")
    with header_path.open("rb") as stream:
        header = stream.read(_HOLTER_LABELS_AT + 8 * _HOLTER_MOST_CHANNELS)

    def refusal(cause: str) -> InputError:
        advice = _ADVICE.replace("SCP-ECG, FDA-XML or DICOM", "EDF")
        return InputError(f"{folder}: does not fit EDAN's Holter layout ({cause}); {advice}")

    if len(header) < _HOLTER_LABELS_AT + 8 * _HOLTER_MOST_CHANNELS:
        raise refusal(f"{HOLTER_HEADER} is too short")
    start_s, end_s, recorded = struct.unpack_from("<IIB", header, 4)
    fs, offset = settings.fs or float(struct.unpack_from("<h", header, 32)[0]), settings.offset_bytes or 0
    if not 1 <= recorded <= _HOLTER_MOST_CHANNELS or fs < 100:
        raise refusal("its channel count or rate is impossible")
    values, expected = (
        max(samples_path.stat().st_size - offset, 0) // 2,
        settings.samples_per_lead or (end_s - start_s) * fs,
    )
    # The file may hold twelve channels although fewer were recorded.
    fitting = [
        count
        for count in (recorded, _HOLTER_MOST_CHANNELS)
        if abs(values / count - expected) <= 0.03 * expected + 2 * fs
    ]
    if not (stored := settings.stored_channels or next(iter(fitting), 0)):
        raise refusal(f"the size of {HOLTER_SAMPLES} does not match the header's duration")
    length, recorded = min(values // stored, settings.samples_per_lead or values), min(recorded, stored)
    span = min(round(_CHECKED_S * fs), length)
    causes = [
        why_not_an_ecg(_holter_frames(samples_path, offset, stored, first, first + span).T[:recorded], fs, False)
        for first in np.linspace(0, length - span, 9).astype(int).tolist()
    ]
    # Parts of a Holter are noise, so a third of the stretches that are tried must pass.
    if causes.count("") < 3:
        raise refusal(max(causes, key=lambda cause: causes.count(cause) * bool(cause)))
    channels = []
    for index in range(recorded):
        label = header[_HOLTER_LABELS_AT + 8 * index :][:8].split(b"\0")[0].decode("latin-1").strip()
        load = partial(_holter_load, samples_path, offset, stored, index, settings.uv_per_count or 1)
        # If the layout is wrong, other text stands here, and it may be the patient's.
        channels.append(
            Channel(
                label if is_ecg_lead(label) else f"ECG {index + 1}",
                "uV" if settings.uv_per_count else "",
                fs,
                length,
                load,
            )
        )
    return Contents("EDAN Holter folder (unverified)", channels, (_UNVERIFIED,))
