"""The header of a WFDB record, after WFDB's manual page header(5).

The record's name, date and time are not read: they are not needed, and published headers spell them in many ways.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from unicodedata import normalize

from ecgpipe._helpers.text import looks_like_text
from ecgpipe.errors import InputError
from ecgpipe.readers.limits import MAX_CHANNELS, refuse_beyond

# In place of a file's or a segment's name, for a signal or a stretch that has no samples.
NO_FILE = "~"
_MAX_HEADER_BYTES = 2**24
# What WFDB divides an uncalibrated signal by.
_DEFAULT_GAIN = 200.0
_FLOAT = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_STORAGE = re.compile(r"(\d+)(?:x(\d{1,6}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(rf"({_FLOAT})(?:\(({_FLOAT})\))?(?:/(\S*))?")


@dataclass(frozen=True)
class WfdbSignal:
    """A signal's line. A sample in `unit` is (count - `baseline`) / `gain`; `unit` is empty if uncalibrated."""

    file_name: str
    storage: str
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: float
    unit: str
    first_value: float
    checksum: int
    name: str


@dataclass(frozen=True)
class WfdbHeader:
    """`frames` is 0 if not stated. A multi-segment record has each segment's name and frames, and no signals."""

    path: Path
    frame_rate: float | None
    frames: int
    signals: list[WfdbSignal]
    segments: list[tuple[str, int]]
    comments: list[str]


def _lines(path: Path) -> list[str]:
    with path.open("rb") as stream:
        content = stream.read(_MAX_HEADER_BYTES)
    lines = []
    # Line by line, since a comment in another code page must not spoil a file name.
    for line in content.removeprefix(b"\xef\xbb\xbf").splitlines():
        try:
            lines.append(line.decode().strip())
        except UnicodeDecodeError:
            lines.append(line.decode("latin-1").strip())
    return [line for line in lines if line]


def _fields(path: Path) -> list[list[str]]:
    return [line.split() for line in _lines(path) if not line.startswith("#")]


def is_wfdb_header(path: Path) -> bool:
    with suppress(OSError):
        if path.suffix.lower() == ".hea" and path.is_file():
            with path.open("rb") as stream:
                lines = _fields(path) if looks_like_text(stream.read(1024)) else []
            return bool(lines) and len(lines[0]) > 1 and lines[0][1].isdecimal()
    return False


def _is_multi_segment(record_name: str) -> bool:
    return bool(re.fullmatch(r"[^/]+/\d+", record_name))


def _base_name(name: str) -> str:
    """A header may keep the folder in which it was written. Its files are looked for beside it, and nowhere else."""
    return PurePosixPath(name.replace("\\", "/")).name or NO_FILE


def file_beside(header: Path, name: str) -> Path:
    """Accented names are composed differently on macOS, and old media have all names in capitals."""
    spellings = (name, normalize("NFC", name), normalize("NFD", name), name.upper(), name.lower())
    paths = [header.parent / _base_name(spelling) for spelling in spellings]
    return next((path for path in paths if path.exists()), paths[0])


def files_named_in(header: Path) -> list[Path]:
    """The signal files, or the segments' headers, that a WFDB header names. For any other file, none."""
    if not is_wfdb_header(header):
        return []
    record, *lines = _fields(header)
    suffix = ".hea" if _is_multi_segment(record[0]) else ""
    return [file_beside(header, name + suffix) for name in sorted({line[0] for line in lines} - {NO_FILE})]


def _signal(line: str) -> WfdbSignal:
    """From a line such as "100.dat 212x2:0+512 200(1024)/mV 11 1024 995 -22131 0 MLII". It may end after any field."""
    file_name, storage_text, *rest = line.split()
    storage = _STORAGE.fullmatch(storage_text)
    gain = _GAIN.fullmatch(rest[0]) if rest else None
    if storage is None:
        raise ValueError("a signal's format")
    if rest and gain is None:
        raise ValueError("a signal's gain")
    # Up to five numbers follow the gain; what is left is the signal's name.
    numbers = []
    for field in rest[1:6]:
        if not re.fullmatch(_FLOAT, field):
            break
        numbers.append(float(field))
    _bits, zero, first_value, checksum = [*numbers, 0, 0, 0, 0][:4]
    storage_format, per_frame, skew, byte_offset = storage.groups()
    gain_text, baseline, unit = gain.groups() if gain else ("0", None, None)
    is_calibrated = float(gain_text) != 0
    return WfdbSignal(
        file_name=file_name,
        storage=storage_format,
        per_frame=max(int(per_frame or 1), 1),
        skew=int(skew or 0),
        byte_offset=int(byte_offset or 0),
        gain=float(gain_text) if is_calibrated else _DEFAULT_GAIN,
        baseline=float(baseline) if baseline else zero,
        unit=(unit or "mV") if is_calibrated else "",
        first_value=first_value if len(numbers) > 2 else zero,
        checksum=int(checksum),
        name=" ".join(rest[1 + len(numbers) :]),
    )


def _whole_number(text: str, what: str) -> int:
    if not re.fullmatch(r"\d{1,18}(\.0*)?", text, re.ASCII):
        raise ValueError(what)
    return int(text.partition(".")[0])


def read_wfdb_header(path: Path) -> WfdbHeader:
    lines = _lines(path)
    comments = [line.lstrip("# ") for line in lines if line.startswith("#")]
    record, *described = [line for line in lines if not line.startswith("#")] or [""]
    name, count_text, rate_text, frames_text = [*record.split(), "", "", "", ""][:4]
    try:
        count = _whole_number(count_text, "the number of signals")
        refuse_beyond(path, count, MAX_CHANNELS, "signals", "correct the header")
        # WFDB assumes 250 Hz where the header gives no rate. Here none is guessed.
        rate = re.match(rf"({_FLOAT})([/(]|$)", rate_text)
        if rate_text and not rate:
            raise ValueError("the sampling rate")
        frames = _whole_number(frames_text or "0", "the number of samples")
        signals, segments = [], []
        if _is_multi_segment(name):
            segments = [(line.split()[0], _whole_number(line.split()[-1], "a segment's length")) for line in described]
        else:
            signals = [_signal(line) for line in described[:count] if len(line.split()) > 1]
        if len(signals) < count and not segments:
            raise ValueError("a line for each signal")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: in this WFDB header, {error} is missing or unreadable; correct the header") from None
    frame_rate = float(rate[1]) if rate else 0
    return WfdbHeader(path, frame_rate or None, frames, signals, segments, comments)
