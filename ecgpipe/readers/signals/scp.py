"""SCP-ECG (EN 1064). Of section 1, which holds the patient's identity, only the filter settings are read."""

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, Piece, from_array, joined
from ecgpipe.readers.leads import lead_of_code
from ecgpipe.readers.signals.scp_healforce import healforce_contents, is_healforce
from ecgpipe.readers.signals.scp_huffman import Table, decode, default_table, read_tables

_BASELINE_FILTER_TAG, _LAST_TAG = 27, 255
_INDEX, _HEADER, _HUFFMAN, _LEADS, _QRS_PLACES, _REFERENCE_BEAT, _RHYTHM = range(7)
_LONG_TERM_RHYTHM = 12
_FILE_HEADER_BYTES, _SECTION_HEADER_BYTES, _INDEX_ENTRY = 6, 16, struct.Struct("<HII")
_VERSION_AT, _VERSION_3 = 15, 30
# A lead has at most 65,535 bytes: one bit a sample, and a fourfold decimation, with room to spare.
_MAX_SAMPLES = 2**22
# Section 3: the number of leads and the flags; then each lead's first sample, last sample and code.
_LEADS_HEADER, _LEAD_ENTRY = struct.Struct("<BB"), struct.Struct("<IIB")
_REFERENCE_BEAT_SUBTRACTED_FLAG = 1
# Section 4: the reference beat's length in ms, its fiducial and the number of beats. Then each beat's kind, first
# sample, fiducial and last sample; then each beat's protected zone.
_PLACES_HEADER, _BEAT_ENTRY, _ZONE_ENTRY = struct.Struct("<HHH"), struct.Struct("<HIII"), struct.Struct("<II")
_KIND_OF_REFERENCE_BEAT = 0


class _DamagedError(ValueError):
    """The file is not as it was written."""


@contextmanager
def _faults_named(path: Path) -> Iterator[None]:
    """What fails after the CRCs have matched is the writer's doing, and another copy would not help."""
    try:
        yield
    except InputError:
        raise
    except _DamagedError as error:
        raise InputError(f"{path}: damaged SCP-ECG: {error}; copy or export it again") from None
    except (ValueError, struct.error) as error:
        cause = "a section is shorter than its contents" if isinstance(error, struct.error) else error
        raise InputError(f"{path}: departs from SCP-ECG: {cause}; export it as FDA-XML, DICOM or EDF") from None


def _raw_sections(content: bytes) -> tuple[dict[int, bytes], bool]:
    """The sections with their headers, by number; and whether the index counts bytes from 0, against the standard."""
    size = int.from_bytes(content[_FILE_HEADER_BYTES + 4 :][:4], "little")
    index = content[_FILE_HEADER_BYTES:][_SECTION_HEADER_BYTES:size]
    entries = list(_INDEX_ENTRY.iter_unpack(index[: len(index) // _INDEX_ENTRY.size * _INDEX_ENTRY.size]))
    counts_from_zero = (_INDEX, size, _FILE_HEADER_BYTES) in entries
    sections = {_INDEX: content[_FILE_HEADER_BYTES:][:size]}
    for number, size, start in entries:
        if size and start and (_HEADER <= number <= _RHYTHM or number == _LONG_TERM_RHYTHM):
            first = start if counts_from_zero else start - 1
            own_size = int.from_bytes(content[first + 4 : first + 8], "little")
            sections[number] = content[first : first + own_size]
    return sections, counts_from_zero


def _has_its_crc(block: bytes) -> bool:
    return len(block) > 2 and crc_hqx(block[2:], 0xFFFF) == int.from_bytes(block[:2], "little")


def _integrity_notes(content: bytes, sections: dict[int, bytes]) -> list[str]:
    """The signal's sections must match their CRCs. Programs that blank the patient's name leave the others stale."""
    length = int.from_bytes(content[2:6], "little")
    if length > len(content):
        raise _DamagedError(f"it is cut short, {len(content)} of {length} bytes")
    is_whole = _has_its_crc(content[:length])
    for number, section in sections.items():
        if number != _HEADER and not (_has_its_crc(section) and int.from_bytes(section[2:4], "little") == number):
            also = "" if is_whole else ", nor does the file's CRC"
            raise _DamagedError(f"the CRC of section {number} does not match{also}")
    return [] if is_whole else ["The file was changed after it was written, but not in the sections with its signal."]


def _summed(coded: np.ndarray, difference_order: int) -> np.ndarray:
    """Samples from their first or second differences."""
    values = coded.astype(np.int64)
    if difference_order == 2 and values.size > 1:
        # The first two values are plain samples.
        values[1:] = np.cumsum(np.r_[values[1] - values[0], values[2:]])
    if difference_order:
        values = np.cumsum(values)
    # Writers take differences in 16 bits, so one that is too large for them has wrapped around.
    may_have_wrapped = 2**14 <= np.abs(coded.astype(np.int64)).max(initial=0) <= 2**15
    return values.astype(np.int16) if may_have_wrapped else values


@dataclass(frozen=True)
class _Coded:
    """Section 5 or 6. Without `tables`, the values are plain 16-bit integers."""

    nanovolts: int
    interval_us: int
    difference_order: int
    bimodal: bool
    leads: list[bytes]
    tables: list[Table]

    @classmethod
    def of(cls, sections: dict[int, bytes], number: int, lead_count: int, is_version_3: bool) -> "_Coded":
        if number not in sections:
            raise ValueError(f"section {number} is missing")
        body = sections[number]
        nanovolts, interval_us, order, coding, *sizes = struct.unpack_from(f"<HHBB{lead_count}H", body)
        ends = np.cumsum([6 + 2 * lead_count, *sizes])
        if ends[-1] > len(body) or order > 2 or not interval_us or not nanovolts:
            raise ValueError(f"section {number} has an impossible size, scale, rate or coding")
        tables = read_tables(sections[_HUFFMAN]) if _HUFFMAN in sections else []
        # Version 3 has no bimodal coding. The byte that marked it says whether the values are Huffman-coded.
        if is_version_3 and coding and not tables:
            tables = [default_table()]
        leads = [body[end - size : end] for end, size in zip(ends[1:], sizes, strict=True)]
        bimodal = number == _RHYTHM and coding == 1 and not is_version_3
        return cls(nanovolts, interval_us, order, bimodal, leads, tables)

    def microvolts(self, lead: int, count: int) -> Floats:
        data = self.leads[lead]
        coded = decode(data, self.tables, count) if self.tables else np.frombuffer(data, "<i2", len(data) // 2)[:count]
        return _summed(np.asarray(coded), self.difference_order).astype(float) * self.nanovolts / 1000


def _expanded(stored: Floats, length: int, factor: int, protected: list[tuple[int, ...]]) -> Floats:
    """Undo bimodal coding: outside the protected zones, one value stands for `factor` samples."""
    positions, at = [], 0
    for first, last in [*protected, (length + 1, length)]:
        if not at < first <= last + 1 <= length + 1:
            raise ValueError("its protected zones are out of order")
        # Before the zone, each value lies in the middle of its samples. The few left over, and the zone, are whole.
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
    """One lead's rhythm, with the bimodal coding undone and the reference beat added back. `places` is section 4."""
    signal = rhythm.microvolts(lead, length)
    if reference is None:
        return signal
    beat_ms, fiducial, count = _PLACES_HEADER.unpack_from(places)
    if rhythm.bimodal:
        factor, rest = divmod(rhythm.interval_us, reference.interval_us)
        if rest or not factor:
            raise ValueError("its two sampling rates are not multiples")
        zones_at = _PLACES_HEADER.size + _BEAT_ENTRY.size * count
        protected = [_ZONE_ENTRY.unpack_from(places, zones_at + _ZONE_ENTRY.size * index) for index in range(count)]
        signal = _expanded(signal, length, factor, [zone for zone in protected if any(zone)])
    if subtracted:
        beat = reference.microvolts(lead, round(1000 * beat_ms / reference.interval_us))
        for index in range(count):
            beat_at = _PLACES_HEADER.size + _BEAT_ENTRY.size * index
            kind, first, own_fiducial, last = _BEAT_ENTRY.unpack_from(places, beat_at)
            if kind == _KIND_OF_REFERENCE_BEAT and last:
                samples = np.arange(max(first, 1) - 1, min(last, signal.size))
                in_beat = samples - own_fiducial + fiducial
                if np.any((in_beat < 0) | (in_beat >= beat.size)):
                    raise ValueError("a subtraction zone is longer than the reference beat")
                signal[samples] += beat[in_beat]
    return signal


def _rate_hz(interval_us: int) -> float:
    """The interval is stored in whole microseconds, so 1667 stands for 600 Hz."""
    round_rate = 10 * round(1e5 / interval_us)
    if round_rate and round(1e6 / round_rate) == interval_us:
        return float(round_rate)
    return 1e6 / interval_us


def _highpass_hz(header: bytes) -> float | None:
    """Tag 27 holds it in hundredths of Hz. Writers leave it at 0 when they do not know it."""
    at = 0
    while at + 5 <= len(header) and header[at] != _LAST_TAG:
        tag, size, value = struct.unpack_from("<BHH", header, at)
        if tag == _BASELINE_FILTER_TAG and size == 2:
            return value / 100 or None
        at += 3 + size
    return None


def _standard_contents(sections: dict[int, bytes], is_version_3: bool, notes: list[str]) -> Contents:
    count, flags = _LEADS_HEADER.unpack_from(sections.get(_LEADS, b""))
    rhythm = _Coded.of(sections, _RHYTHM, count, is_version_3)
    subtracted = bool(flags & _REFERENCE_BEAT_SUBTRACTED_FLAG)
    reference = _Coded.of(sections, _REFERENCE_BEAT, count, is_version_3) if subtracted or rhythm.bimodal else None
    # A bimodal rhythm states its reduced rate, and the reference beat the full one.
    fs = _rate_hz(reference.interval_us if reference and rhythm.bimodal else rhythm.interval_us)
    highpass_hz = _highpass_hz(sections.get(_HEADER, b""))
    channels, shortfall = [], ""
    for lead in range(count):
        first, last, code = _LEAD_ENTRY.unpack_from(sections[_LEADS], _LEADS_HEADER.size + _LEAD_ENTRY.size * lead)
        # Samples count from 1, but some writers give 0 to 10000 for 10,000 samples.
        late, declared = max(first, 1) - 1, last - max(first, 1) + 1
        if not 0 < declared <= last <= _MAX_SAMPLES:
            raise ValueError("a lead has an impossible range of samples")
        if late and reference:
            raise ValueError("leads that start late cannot be joined with a reference beat")
        signal = _microvolts(rhythm, reference, sections.get(_QRS_PLACES, b""), subtracted, lead, declared)
        length, load = joined([Piece(late, signal.size, from_array(signal))])
        note = f"This lead was recorded from {late / fs:g} s on." if late else ""
        channels.append(Channel(lead_of_code(code), "uV", fs, length, load, note=note, highpass_hz=highpass_hz))
        if signal.size < declared:
            shortfall = f"The file holds {signal.size} of the {declared} samples that it declares."
    lossy = "The file's bimodal compression is lossy: it keeps P and Ta at a reduced rate." if rhythm.bimodal else ""
    return Contents("SCP-ECG", channels, tuple(filter(None, [*notes, shortfall, lossy])))


def read_scp(path: Path) -> Contents:
    content = path.read_bytes()
    with _faults_named(path):
        raw, counts_from_zero = _raw_sections(content)
        sections = {number: section[_SECTION_HEADER_BYTES:] for number, section in raw.items()}
        if is_healforce(sections.get(_HUFFMAN, b""), counts_from_zero):
            return healforce_contents(sections.get(_LEADS, b""), sections.get(_RHYTHM, b""), counts_from_zero, path)
        notes = _integrity_notes(content, raw)
        if _RHYTHM not in sections and _LONG_TERM_RHYTHM in sections:
            raise InputError(
                f"{path}: holds a long-term ECG in section 12, which ecgpipe does not read; export it as EDF"
            )
        return _standard_contents(sections, content[_VERSION_AT] >= _VERSION_3, notes)
