"""SCP-ECG (EN 1064). Of section 1, which holds the patient's identity, only the filter settings are read."""

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.leads import lead_of_code
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES, refuse_beyond
from ecgpipe.readers.signals.scp_huffman import Table, decode, read_tables

_BASELINE_FILTER_TAG, _LAST_TAG = 27, 255
_HEADER, _HUFFMAN, _LEADS, _QRS_PLACES, _REFERENCE_BEAT, _RHYTHM = 1, 2, 3, 4, 5, 6
# A lead has at most 65,535 bytes: one bit a sample, and a fourfold decimation, with room to spare.
_MAX_SAMPLES = 2**22


@contextmanager
def _faults_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, struct.error) as error:
        cause = "a section is shorter than its contents" if isinstance(error, struct.error) else error
        raise InputError(f"{path}: damaged SCP-ECG: {cause}; copy or export it again") from None


def _sections(content: bytes) -> dict[int, bytes]:
    """The bodies of the sections that hold the signal, by their numbers, with every CRC checked."""
    crc, length = struct.unpack_from("<HI", content)
    if length > len(content):
        raise ValueError(f"it is cut short, {len(content)} of {length} bytes")
    if crc_hqx(content[2:length], 0xFFFF) != crc:
        raise ValueError("the file's CRC does not match")

    def body(start: int, number: int) -> bytes:
        own_crc, own_number, size = struct.unpack_from("<HHI", content, start)
        if (
            own_number != number
            or start + size > length
            or crc_hqx(content[start + 2 : start + size], 0xFFFF) != own_crc
        ):
            raise ValueError(f"the CRC of section {number} does not match")
        return content[start + 16 : start + size]

    index = body(6, 0)
    starts = {
        number: start
        for number, size, start in struct.iter_unpack("<HII", index[: len(index) // 10 * 10])
        if size and start
    }
    return {number: body(start - 1, number) for number, start in starts.items() if _HEADER <= number <= _RHYTHM}


@dataclass(frozen=True)
class _Coded:
    """Section 5 or 6."""

    nanovolts: int
    interval_us: int
    difference_order: int
    bimodal: bool
    leads: list[bytes]
    tables: list[Table] | None

    @classmethod
    def of(cls, sections: dict[int, bytes], number: int, lead_count: int) -> "_Coded":
        if number not in sections:
            raise ValueError(f"section {number} is missing")
        body = sections[number]
        nanovolts, interval_us, order, bimodal, *sizes = struct.unpack_from(f"<HHBB{lead_count}H", body)
        ends = np.cumsum([6 + 2 * lead_count, *sizes])
        if ends[-1] > len(body) or order > 2 or not interval_us or not nanovolts:
            raise ValueError(f"section {number} has an impossible size, scale, rate or coding")
        tables = read_tables(sections[_HUFFMAN]) if _HUFFMAN in sections else None
        leads = [body[end - size : end] for end, size in zip(ends[1:], sizes, strict=True)]
        return cls(nanovolts, interval_us, order, number == _RHYTHM and bimodal == 1, leads, tables)

    def microvolts(self, lead: int, count: int) -> Floats:
        data = self.leads[lead]
        coded = decode(data, self.tables, count) if self.tables else np.frombuffer(data, "<i2", len(data) // 2)[:count]
        values = np.array(coded, float)
        if self.difference_order == 2 and values.size > 1:
            # The first two values are plain samples.
            values[1:] = np.cumsum(np.r_[values[1] - values[0], values[2:]])
        return (np.cumsum(values) if self.difference_order else values) * self.nanovolts / 1000


def _expanded(stored: Floats, length: int, factor: int, protected: list[tuple[int, ...]]) -> Floats:
    """Undo bimodal coding: outside the protected zones, one value stands for `factor` samples."""
    positions, at = [], 0
    for first, last in [*protected, (length + 1, length)]:
        if not at < first <= last + 1 <= length + 1:
            raise ValueError("its protected zones are out of order")
        whole, rest = divmod(first - 1 - at, factor)
        positions += [at + factor * np.arange(whole) + (factor - 1) / 2, np.arange(first - 1 - rest, last)]
        at = last
    places = np.concatenate(positions).astype(float)
    if stored.size < places.size:
        raise ValueError("a lead holds fewer samples than its protected zones need")
    return np.interp(np.arange(length), places, stored[: places.size])


def _microvolts(
    rhythm: _Coded, reference: _Coded | None, places: bytes, subtracted: bool, lead: int, length: int
) -> Floats:
    signal = rhythm.microvolts(lead, length)
    if reference is None:
        return signal
    beat_ms, fiducial, count = struct.unpack_from("<HHH", places)
    if rhythm.bimodal:
        factor, rest = divmod(rhythm.interval_us, reference.interval_us)
        if rest or not factor:
            raise ValueError("its two sampling rates are not multiples")
        protected = [struct.unpack_from("<II", places, 6 + 14 * count + 8 * index) for index in range(count)]
        signal = _expanded(signal, length, factor, [zone for zone in protected if any(zone)])
    if subtracted:
        beat = reference.microvolts(lead, round(1000 * beat_ms / reference.interval_us))
        for kind, first, own_fiducial, last in (
            struct.unpack_from("<HIII", places, 6 + 14 * index) for index in range(count)
        ):
            if kind == 0 and last:
                samples = np.arange(max(first, 1) - 1, min(last, signal.size))
                in_beat = samples - own_fiducial + fiducial
                if np.any((in_beat < 0) | (in_beat >= beat.size)):
                    raise ValueError("a subtraction zone is longer than the reference beat")
                signal[samples] += beat[in_beat]
    return signal


def _rate_hz(interval_us: int) -> float:
    """The interval is stored in whole microseconds, so 1667 stands for 600 Hz."""
    tens = 10 * round(1e5 / interval_us)
    return float(tens) if tens and round(1e6 / tens) == interval_us else 1e6 / interval_us


def _highpass_hz(header: bytes) -> float | None:
    """Tag 27 holds it in hundredths of Hz. Writers leave it at 0 when they do not know it."""
    at = 0
    while at + 5 <= len(header) and header[at] != _LAST_TAG:
        tag, size, value = struct.unpack_from("<BHH", header, at)
        if tag == _BASELINE_FILTER_TAG and size == 2:
            return value / 100 or None
        at += 3 + size
    return None


def read_scp(path: Path) -> Contents:
    refuse_beyond(path, path.stat().st_size, MAX_WHOLE_FILE_BYTES, "bytes")
    with _faults_named(path):
        sections = _sections(path.read_bytes())
        count, flags = struct.unpack_from("<BB", sections.get(_LEADS, b""))
        rhythm, subtracted = _Coded.of(sections, _RHYTHM, count), bool(flags & 1)
        reference = _Coded.of(sections, _REFERENCE_BEAT, count) if subtracted or rhythm.bimodal else None
        fs = _rate_hz((reference if reference and rhythm.bimodal else rhythm).interval_us)
        channels, shortfalls = [], []
        for lead in range(count):
            first, last, code = struct.unpack_from("<IIB", sections[_LEADS], 2 + 9 * lead)
            # Samples count from 1, but some writers give 0 to 10000 for 10,000 samples.
            late, declared = max(first, 1) - 1, last - max(first, 1) + 1
            if not 0 < declared <= last <= _MAX_SAMPLES:
                raise ValueError("a lead has an impossible range of samples")
            if late and reference:
                raise ValueError("leads that start late cannot be joined with a reference beat")
            signal = _microvolts(rhythm, reference, sections.get(_QRS_PLACES, b""), subtracted, lead, declared)
            channel = Channel.decoded_whole(
                lead_of_code(code), "uV", fs, late + signal.size, partial(_after_gap, late, signal)
            )
            channel = replace(channel, highpass_hz=_highpass_hz(sections.get(_HEADER, b"")))
            channels.append(
                replace(channel, note=f"This lead was recorded from {late / fs:g} s on.") if late else channel
            )
            shortfalls += [(signal.size, declared)] * (signal.size < declared)
    notes = [f"The file holds {held} of the {declared} samples that it declares." for held, declared in shortfalls[:1]]
    notes += ["The file's bimodal compression is lossy: it keeps P and Ta at a reduced rate."] * rhythm.bimodal
    return Contents("SCP-ECG", channels, tuple(notes))


def _after_gap(gap: int, signal: Floats) -> Floats:
    return np.r_[np.full(gap, np.nan), signal]
