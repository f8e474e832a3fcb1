"""WFDB records.

They are read here because the wfdb package refuses many headers that PhysioNet publishes and WFDB's own tools
accept, and misreads others without a word: a gain of 1E3, a unit with a micro sign, segments in different units.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe._helpers.units import mv_per
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, Piece, joined
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.signals.wfdb_samples import DIFFERENCES, FORMATS, frames_held, invalid_sample, read_frames
from ecgpipe.readers.wfdb_header import NO_FILE, WfdbHeader, WfdbSignal, file_beside, read_wfdb_header
from ecgpipe.recording import SIMULATED_COMMENT, SIMULATED_NOTE

_VALUES_AT_ONCE = 2**21


@contextmanager
def _faults_named(header: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        missing = Path(error.filename).name
        raise InputError(
            f"{header}: needs {missing}, which is not beside it; copy the record's files together"
        ) from None
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:  # of the FLAC library
        raise InputError(f"{header}: the signal file does not match the header; copy the record again") from error


class _SignalFile(NamedTuple):
    """A file that one or more signals share. `per_frame` has each one's number of samples in a frame."""

    path: Path
    storage: str
    byte_offset: int
    per_frame: list[int]


def _rate_hz(header: WfdbHeader, signal: WfdbSignal) -> float | None:
    return None if header.frame_rate is None else header.frame_rate * signal.per_frame


@dataclass(frozen=True)
class _StoredSignal:
    """One signal of a single-segment record."""

    header: WfdbHeader
    index: int

    @property
    def signal(self) -> WfdbSignal:
        return self.header.signals[self.index]

    @cached_property
    def _file(self) -> _SignalFile:
        sharing = [each for each in self.header.signals if each.file_name == self.signal.file_name]
        if sharing[0].storage not in FORMATS:
            raise InputError(f"{self.header.path}: WFDB has no signal format {sharing[0].storage}; correct the header")
        path = file_beside(self.header.path, self.signal.file_name)
        path.stat()  # raises if the file is missing
        return _SignalFile(path, sharing[0].storage, sharing[0].byte_offset, [each.per_frame for each in sharing])

    @cached_property
    def frames(self) -> int:
        """A header that gives no length, or 0, leaves it to the file."""
        with _faults_named(self.header.path):
            held = frames_held(*self._file)
        if held < self.header.frames:
            raise InputError(
                f"{self.header.path}: {self._file.path.name} is cut short, {held} of {self.header.frames} samples;"
                " copy the record again"
            )
        return self.header.frames or held

    def _stored(self, first_frame: int, last_frame: int) -> Iterator[Ints]:
        before = self.header.signals[: self.index]
        column = sum(each.per_frame for each in before if each.file_name == self.signal.file_name)
        step = max(_VALUES_AT_ONCE // sum(self._file.per_frame), 1)
        for frame in range(first_frame, min(last_frame, self.frames), step):
            with _faults_named(self.header.path):
                frames = read_frames(*self._file, frame, min(frame + step, last_frame, self.frames))
            yield frames[:, column : column + self.signal.per_frame].ravel()

    def load(self, first: int, last: int) -> Floats:
        signal = self.signal
        # A skewed signal's samples lie some frames later in the file.
        first, last = (at + signal.skew * signal.per_frame for at in (first, last))
        first_frame = 0 if signal.storage == DIFFERENCES else first // signal.per_frame
        counts = np.concatenate([np.empty(0), *self._stored(first_frame, ceil(last / signal.per_frame))])
        if signal.storage == DIFFERENCES:
            counts = signal.first_value + np.cumsum(counts)
        counts = counts[first - first_frame * signal.per_frame :][: last - first]
        counts[counts == invalid_sample(signal.storage)] = np.nan
        return np.r_[(counts - signal.baseline) / signal.gain, np.full(last - first - counts.size, np.nan)]

    def checksum_note(self) -> str:
        """A warning if the samples do not add up to the header's checksum. Many writers leave that at 0."""
        signal = self.signal
        if not signal.checksum or not self.header.frames or signal.skew or signal.storage == DIFFERENCES:
            return ""
        total = sum(int(part.sum(dtype=np.int64)) for part in self._stored(0, self.frames))
        if (total - signal.checksum) % 2**16 == 0:
            return ""
        return "The samples do not match the header's checksum: the signal file was changed or damaged."


def _highpass_hz(signal: WfdbSignal, header: WfdbHeader) -> float | None:
    edges_hz = map(highpass_in_text, [signal.name, *(comment for comment in header.comments if len(comment) > 4)])
    return next((edge for edge in edges_hz if edge is not None), None)


def _single_segment_channels(header: WfdbHeader) -> list[Channel]:
    channels = []
    for index, signal in enumerate(header.signals):
        stored = _StoredSignal(header, index)
        channels.append(
            Channel(
                signal.name,
                signal.unit,
                _rate_hz(header, signal),
                (header.frames or stored.frames) * signal.per_frame,
                stored.load,
                highpass_hz=_highpass_hz(signal, header),
                verify=stored.checksum_note,
            )
        )
    return channels


def _multi_segment_channels(header: WfdbHeader) -> list[Channel]:
    """Each signal, joined from its segments.

    If the first segment has no length, it only lists the signals, and the others hold any of them under their names.
    Otherwise every segment holds the same signals in the same order.
    """

    @lru_cache(maxsize=16)
    def segment_header(name: str) -> WfdbHeader:
        with _faults_named(header.path):
            return read_wfdb_header(file_beside(header.path, f"{name}.hea"))

    layout = segment_header(next((name for name, _ in header.segments if name != NO_FILE), NO_FILE))
    by_name = header.segments[0][1] == 0

    def load(index: int, name: str, first: int, last: int) -> Floats:
        wanted, segment = layout.signals[index], segment_header(name)
        places = list(range(len(segment.signals)))[index:]
        if by_name:
            # Of several signals with one name, the nth in the layout is the nth in the segment.
            earlier = sum(each.name == wanted.name for each in layout.signals[:index])
            places = [place for place, each in enumerate(segment.signals) if each.name == wanted.name][earlier:]
        if not places:
            return np.full(last - first, np.nan)
        stored = _StoredSignal(segment, places[0])
        own_mv, wanted_mv = mv_per(stored.signal.unit), mv_per(wanted.unit)
        if stored.signal.per_frame != wanted.per_frame or (wanted_mv and not own_mv):
            raise InputError(f"{header.path}: segment {name} has another rate or unit than the rest; run it by itself")
        return stored.load(first, last) * (own_mv / wanted_mv if own_mv and wanted_mv else 1)

    channels = []
    for index, signal in enumerate(layout.signals):
        pieces, start = [], 0
        for name, frames in header.segments:
            if frames and name != NO_FILE:
                pieces.append(Piece(start, frames * signal.per_frame, partial(load, index, name)))
            start += frames * signal.per_frame
        _, load_whole = joined(pieces)
        fs, highpass_hz = _rate_hz(header, signal), _highpass_hz(signal, header)
        channels.append(Channel(signal.name, signal.unit, fs, start, load_whole, highpass_hz=highpass_hz))
    return channels


def read_wfdb(path: Path) -> Contents:
    header = read_wfdb_header(path)
    is_simulated = any(comment.startswith(SIMULATED_COMMENT) for comment in header.comments)
    notes = (SIMULATED_NOTE,) if is_simulated else ()
    if header.segments:
        return Contents("WFDB, multi-segment", _multi_segment_channels(header), notes)
    return Contents("WFDB", _single_segment_channels(header), notes)
