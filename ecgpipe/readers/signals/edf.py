"""EDF, EDF+ and BDF.

The format is read here because pyedflib refuses EDF+D and many files with a harmless flaw, and edfio joins
the records of EDF+D across their gaps. The tests check this reader against pyedflib, sample for sample.
"""

import re
from dataclasses import dataclass
from functools import partial
from math import ceil
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.limits import MAX_CHANNELS, MAX_DURATION_S, refuse_beyond
from ecgpipe.recording import SIMULATED_COMMENT, SIMULATED_NOTE

# The header has one block for the file, and one more for each signal. These are the fields of the first that are read.
_BLOCK_BYTES = 256
_VARIANT, _RECORD_COUNT, _RECORD_LENGTH = slice(192, 197), slice(236, 244), slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
_BDF_FIRST_BYTE = 0xFF
# Each signal's fields, with their sizes in bytes.
_SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "prefilter": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_BYTES_AT_ONCE = 2**24
# Recorders stamp their records by a clock of their own, which may be this far from the samples'.
_SHORTEST_PAUSE_S = 1e-3


@dataclass(frozen=True)
class _Layout:
    """Where the data records lie.

    `width` is the bytes in a sample. `starts` are the byte offsets of each signal within a record, and its end.
    """

    path: Path
    header_bytes: int
    width: int
    starts: list[int]
    records: int
    record_s: float

    def signal_bytes(self, index: int, first: int, last: int) -> np.ndarray:
        """One row for each of those records."""
        size, parts = self.starts[-1], [np.empty((0, self.starts[index + 1] - self.starts[index]), np.uint8)]
        step = max(_BYTES_AT_ONCE // size, 1)
        for record in range(first, last, step):
            count = min(step, last - record)
            block = np.fromfile(self.path, np.uint8, count * size, offset=self.header_bytes + record * size)
            parts.append(block.reshape(count, size)[:, self.starts[index] : self.starts[index + 1]].copy())
        return np.concatenate(parts)


def _text(field: bytes) -> str:
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


def _number(field: str, what: str, path: Path) -> float:
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d\d?)?", field, re.ASCII):
        raise InputError(f"{path}: the EDF header's {what} is not a number; export the recording again")
    return float(field.replace(",", "."))


def _onsets_s(layout: _Layout, annotation_signal: int | None) -> Floats:
    """Each record's start, from the first time stamp of its annotations."""
    if annotation_signal is None:
        raise InputError(f"{layout.path}: is EDF+D but has no annotations to time its records; export it again")
    stamps = [
        re.match(rb"[+-]\d{1,12}(?:\.(\d*))?(?=\x14)", row.tobytes())
        for row in layout.signal_bytes(annotation_signal, 0, layout.records)
    ]
    onsets_s = np.array([float(stamp[0]) if stamp else np.nan for stamp in stamps])
    # Stamps with fewer decimals than the record's length has are rounded, and then off by up to their last place.
    decimals = min(max(len(stamp[1] or b"") if stamp else 0 for stamp in stamps), 9)
    are_rounded = round(layout.record_s, decimals) != layout.record_s
    rounding_s = 1.01 * 10.0**-decimals if are_rounded else 0
    pauses_s = np.diff(onsets_s) - layout.record_s
    if np.isnan(onsets_s).any() or np.any(pauses_s < -max(rounding_s, _SHORTEST_PAUSE_S)):
        raise InputError(f"{layout.path}: its records' time stamps are missing or overlap; export it again")
    refuse_beyond(layout.path, onsets_s[-1] - onsets_s[0], MAX_DURATION_S, "seconds of signal")
    # A record that follows without a pause starts where the one before it ends, whatever its stamp.
    records = np.arange(onsets_s.size)
    after_pause = np.r_[True, pauses_s > max(rounding_s, _SHORTEST_PAUSE_S)]
    run_starts = np.maximum.accumulate(np.where(after_pause, records, 0))
    onsets_s -= onsets_s[0]
    # A pause that is a whole number of records, as far as the stamps can tell, is taken as just that.
    on_grid_s = np.round(onsets_s / layout.record_s) * layout.record_s
    onsets_s = np.where(np.abs(on_grid_s - onsets_s) <= rounding_s, on_grid_s, onsets_s)
    return onsets_s[run_starts] + (records - run_starts) * layout.record_s


def _first_samples(onsets_s: Floats, count: int, record_s: float) -> Ints:
    """The sample at which each record starts, for a signal with `count` samples in a record."""
    # The cap keeps a damaged stamp within an integer. Halves round up, even where they fall a hair short.
    return np.floor(np.minimum(onsets_s * count / record_s, 1e15) + 0.501).astype(int)


def _load(layout: _Layout, index: int, signal: dict[str, str], places: Ints | None, first: int, last: int) -> Floats:
    """`places` is the sample at which each record starts, where there are gaps between them."""
    low, high, digital_low, digital_high = (
        _number(signal[field], "signal range", layout.path)
        for field in ("physical_min", "physical_max", "digital_min", "digital_max")
    )
    if digital_low == digital_high or low == high:
        raise InputError(
            f"{layout.path}: channel {signal['label']} has an empty range and so no signal; choose another with --lead"
        )
    count = (layout.starts[index + 1] - layout.starts[index]) // layout.width
    if places is None:
        records: Ints = np.arange(first // count, ceil(last / count))
    else:
        records = np.flatnonzero((places + count > first) & (places < last))
    starts = records * count if places is None else places[records]
    samples = np.full(last - first, np.nan)
    if records.size:
        raw = layout.signal_bytes(index, int(records[0]), int(records[-1]) + 1).reshape(-1, layout.width)
        # Into the high bytes of a 32-bit integer, so that shifting back keeps the sign.
        spare_bytes = 4 - layout.width
        digital = np.pad(raw, ((0, 0), (spare_bytes, 0))).view("<i4")[:, 0] >> (8 * spare_bytes)
        positions = (starts[:, None] + np.arange(count)).ravel() - first
        inside = (positions >= 0) & (positions < samples.size)
        samples[positions[inside]] = low + (digital[inside] - digital_low) * (high - low) / (digital_high - digital_low)
    return samples


def _signal_headers(path: Path, head: bytes) -> list[dict[str, str]]:
    count = int(_number(_text(head[_SIGNAL_COUNT]), "count of signals", path))
    refuse_beyond(path, count, MAX_CHANNELS, "signals", "export it again")
    with path.open("rb") as stream:
        stream.seek(_BLOCK_BYTES)
        fields = {name: [_text(stream.read(size)) for _ in range(count)] for name, size in _SIGNAL_FIELDS.items()}
        if stream.tell() < _BLOCK_BYTES * (count + 1):
            raise InputError(f"{path}: the file ends inside its EDF header; copy it again")
    return [{name: values[index] for name, values in fields.items()} for index in range(count)]


def read_edf(path: Path) -> Contents:
    with path.open("rb") as stream:
        head = stream.read(_BLOCK_BYTES)
    if len(head) < _BLOCK_BYTES:
        raise InputError(f"{path}: the file ends inside its EDF header; copy it again")
    signals = _signal_headers(path, head)
    width = 3 if head[0] == _BDF_FIRST_BYTE else 2
    counts = [int(_number(signal["samples"], "count of samples", path)) for signal in signals]
    record_s = _number(_text(head[_RECORD_LENGTH]), "record length", path)
    declared = _number(_text(head[_RECORD_COUNT]), "record count", path)
    if not any(counts) or min(counts) < 0 or record_s <= 0:
        raise InputError(f"{path}: holds no sampled signal; export the ECG again with its waveform")
    header_bytes = _BLOCK_BYTES * (len(signals) + 1)
    held = (path.stat().st_size - header_bytes) // (width * sum(counts))
    if held <= 0:
        raise InputError(f"{path}: the file ends before its first data record; copy it again")
    starts = [width * sum(counts[:index]) for index in range(len(counts) + 1)]
    # A file that was still being recorded declares -1 records.
    records = min(int(declared), held) if declared >= 1 else held
    layout = _Layout(path, header_bytes, width, starts, records, record_s)

    annotations = [index for index, signal in enumerate(signals) if signal["label"].endswith("DF Annotations")]
    variant = _text(head[_VARIANT])
    onsets_s = None
    if variant.endswith("DF+D"):
        onsets_s = _onsets_s(layout, annotations[0] if annotations else None)
    channels = []
    for index, (signal, count) in enumerate(zip(signals, counts, strict=True)):
        if index not in annotations and count:
            places = None if onsets_s is None else _first_samples(onsets_s, count, record_s)
            length = layout.records * count if places is None else int(places[-1]) + count
            channels.append(
                Channel(
                    signal["label"],
                    signal["unit"],
                    count / record_s,
                    length,
                    partial(_load, layout, index, signal, places),
                    highpass_hz=highpass_in_text(signal["prefilter"]),
                )
            )
    notes = []
    if declared > held:
        notes.append(f"The file is cut short: it holds {held} of the {declared:.0f} records that it declares.")
    if signals[0]["transducer"] == SIMULATED_COMMENT:
        notes.append(SIMULATED_NOTE)
    if not re.fullmatch(r"[BE]DF\+[CD]", variant):
        variant = "BDF" if width == 3 else "EDF"
    return Contents(variant, channels, tuple(notes))
