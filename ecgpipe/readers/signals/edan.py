"""EDAN's own files, by layouts that third parties worked out. Of their headers, only the technical fields are read."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgpipe.config import EdanSettings
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, from_array, rescaled
from ecgpipe.readers.companions import HOLTER_HEADER, HOLTER_SAMPLES, beside
from ecgpipe.readers.ecg_likeness import is_weighted_sum, why_not_an_ecg
from ecgpipe.readers.leads import LIMB_LEADS, is_ecg_lead
from ecgpipe.readers.signals.interleaved import Frames

_RESTING_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
# As BRAVEHEART reads the SE-601C.
_RESTING_OFFSET_BYTES, _RESTING_SAMPLES = 2031, 10_000
_RESTING_UV_PER_COUNT, _RESTING_FS = 2.52, 1000.0
# Byte offsets in a Holter's header, as Paul Bourke describes the SE-2012.
_HOLTER_CHANNELS_AT, _HOLTER_RATE_AT = 12, 32
_HOLTER_LABELS_AT, _HOLTER_LABEL_BYTES = 1796, 8
_HOLTER_MOST_CHANNELS = 12
_HOLTER_HEADER_BYTES = _HOLTER_LABELS_AT + _HOLTER_LABEL_BYTES * _HOLTER_MOST_CHANNELS
# Recorders differ in the count that stands for 0 V.
_HOLTER_ZERO_LEVELS = (16_384, 32_768)
# An archive's members start at this byte, each with its size and its name.
_ARCHIVE_MEMBERS_AT, _ARCHIVE_MEMBER_HEADER, _MOST_ARCHIVE_MEMBERS = 86, struct.Struct("<I260s"), 1000
_CHECKED_S, _CHECKED_STRETCHES = 10, 9
_UNVERIFIED = "This EDAN layout is unverified: check the trace, its rate and its scale against the device's printout."
_ADVICE = "export {} from the device instead, or give the layout in the config's edan section"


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
            f"{path}: does not fit EDAN's resting layout ({cause}); {_ADVICE.format('SCP-ECG, FDA-XML or DICOM')}."
            f" If it is a WFDB signal file, it needs {path.stem}.hea beside it"
        )
    scale = settings.uv_per_count or _RESTING_UV_PER_COUNT
    channels = [
        Channel(name, "uV", fs, length, rescaled(from_array(lead), scale))
        for name, lead in zip(_RESTING_LEADS, counts, strict=True)
    ]
    notes = [_UNVERIFIED]
    if path.stat().st_size - offset > 2 * counts.nbytes:
        notes.append(f"The file is much longer than the {length / fs:g} s that were read.")
    return Contents("EDAN resting .dat (unverified)", channels, tuple(notes))


@dataclass(frozen=True)
class _Part:
    """A file, or a member of an archive."""

    path: Path
    offset: int
    size: int


def _misfit(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: does not fit EDAN's Holter layout ({cause}); {_ADVICE.format('EDF')}")


def _stretches(frames: Frames, fs: float) -> list[np.ndarray]:
    """A few stretches from start to end, each channels × samples."""
    span = min(round(_CHECKED_S * fs), frames.count)
    firsts = np.linspace(0, frames.count - span, _CHECKED_STRETCHES).astype(int).tolist()
    return [frames.read(first, first + span).T.astype(float) for first in firsts]


def _why_not_this_layout(frames: Frames, recorded: int, fs: float) -> str:
    """The commonest sign that these frames hold no ECG; empty if they do hold one."""
    causes = [why_not_an_ecg(leads[:recorded], fs, one_after_another=False) for leads in _stretches(frames, fs)]
    # Parts of a Holter are noise, so a third of the stretches must pass.
    if 3 * causes.count("") >= len(causes):
        return ""
    return max((cause for cause in causes if cause), key=causes.count)


def _limb_leads_add_up(frames: Frames, fs: float) -> bool:
    """Whether III is II less I. That proves the layout even where the electrodes picked up only noise."""
    stretches = _stretches(frames, fs) if frames.width >= 3 else []
    return any(is_weighted_sum(leads[2], leads[0], leads[1], LIMB_LEADS["III"]) for leads in stretches)


def _roughness(frames: Frames, fs: float) -> float:
    """The mean step of the first channel. With too few channels in a frame, it steps from one lead to another."""
    summed_steps = [np.abs(np.diff(leads[0])).sum() for leads in _stretches(frames, fs)]
    stretch_length = max(min(frames.count, _CHECKED_S * fs), 1)
    return float(np.mean(summed_steps) / stretch_length)


def _holter_contents(
    path: Path, header_part: _Part, samples: _Part, settings: EdanSettings, is_archive: bool
) -> Contents:
    """Interleaved unsigned samples. The header's two dates do not give their length, so only their size does."""
    with header_part.path.open("rb") as stream:
        stream.seek(header_part.offset)
        header = stream.read(min(_HOLTER_HEADER_BYTES, header_part.size))
    if len(header) < _HOLTER_HEADER_BYTES:
        raise _misfit(path, f"{HOLTER_HEADER} is too short")
    recorded = header[_HOLTER_CHANNELS_AT]
    (stated_fs,) = struct.unpack_from("<h", header, _HOLTER_RATE_AT)
    fs = settings.fs or float(stated_fs)
    if not 1 <= recorded <= _HOLTER_MOST_CHANNELS or fs < 100:
        raise _misfit(path, "its channel count or rate is impossible")
    skipped = settings.offset_bytes or 0
    # The file may hold twelve channels although fewer were recorded.
    widths = [settings.stored_channels] if settings.stored_channels else [recorded, _HOLTER_MOST_CHANNELS]
    layouts = [
        Frames(samples.path, samples.offset + skipped, "<u2", width, max(samples.size - skipped, 0) // (2 * width))
        for width in widths
    ]
    causes = [_why_not_this_layout(frames, recorded, fs) for frames in layouts]
    notes = []
    if "" in causes:
        frames = layouts[causes.index("")]
    else:
        is_wider = _roughness(layouts[-1], fs) < _roughness(layouts[0], fs) / 2
        frames = layouts[-1] if is_wider else layouts[0]
        # An archive names its own format, so its samples need not prove it.
        if not frames.count or not (is_archive or _limb_leads_add_up(frames, fs)):
            raise _misfit(path, causes[0])
        notes.append(f"The samples do not look like an ECG ({causes[0]}); check the trace.")
    frames = replace(frames, count=min(frames.count, settings.samples_per_lead or frames.count))
    level = np.median([leads[:recorded] for leads in _stretches(frames, fs)])
    zero = min(_HOLTER_ZERO_LEVELS, key=lambda each: abs(each - level))
    channels = []
    for index in range(min(recorded, frames.width)):
        field = header[_HOLTER_LABELS_AT + _HOLTER_LABEL_BYTES * index :][:_HOLTER_LABEL_BYTES]
        label = field.split(b"\0")[0].decode("latin-1").strip()
        # If the layout is wrong, other text stands here, and it may be the patient's.
        name = label if is_ecg_lead(label) else f"ECG {index + 1}"
        load = rescaled(frames.channel(index), settings.uv_per_count or 1, zero)
        channels.append(Channel(name, "uV" if settings.uv_per_count else "", fs, frames.count, load))
    if not settings.uv_per_count:
        notes.append("The scale of EDAN's Holter files is not known; the setting edan.uv_per_count gives it.")
    return Contents("EDAN Holter archive" if is_archive else "EDAN Holter folder", channels, tuple(notes))


def read_holter(folder: Path, settings: EdanSettings) -> Contents:
    parts = []
    for path in (beside(folder, HOLTER_HEADER), beside(folder, HOLTER_SAMPLES)):
        if not path.is_file():
            raise InputError(f"{folder}: an EDAN Holter folder needs {path.name}; copy the whole folder")
        parts.append(_Part(path, 0, path.stat().st_size))
    return _holter_contents(folder, parts[0], parts[1], settings, is_archive=False)


def read_archive(path: Path, settings: EdanSettings) -> Contents:
    """An .arc file holds a Holter folder's files one after another, unchanged."""
    members, at, file_size = {}, _ARCHIVE_MEMBERS_AT, path.stat().st_size
    with path.open("rb") as stream:
        for _ in range(_MOST_ARCHIVE_MEMBERS):
            stream.seek(at)
            head = stream.read(_ARCHIVE_MEMBER_HEADER.size)
            if len(head) < _ARCHIVE_MEMBER_HEADER.size:
                break
            size, name = _ARCHIVE_MEMBER_HEADER.unpack(head)
            at += len(head) + size
            if at <= file_size:
                base_name = name.split(b"\0")[0].replace(b"\\", b"/").rpartition(b"/")[2]
                members[base_name.decode("latin-1").lower()] = _Part(path, at - size, size)
    for needed in (HOLTER_HEADER, HOLTER_SAMPLES):
        if needed not in members and at > file_size:
            raise InputError(f"{path}: this EDAN archive is cut short; copy or export it again")
        if needed not in members:
            raise InputError(
                f"{path}: is a kind of EDAN archive without {needed}, whose layout is not known; export EDF"
            )
    return _holter_contents(path, members[HOLTER_HEADER], members[HOLTER_SAMPLES], settings, is_archive=True)
