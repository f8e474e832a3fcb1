"""PLUX's OpenSignals, which records from BITalino and biosignalsplux devices: its text and HDF5 files."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.units import Load
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, rescaled
from ecgpipe.readers.tables.grid import Grid, head_lines, split_lines
from ecgpipe.readers.tables.samples import Layout, Samples
from ecgpipe.readers.timing import Timing

# What the converter's whole range spans at the ECG sensor's input: the supply voltage over the sensor's gain,
# from PLUX's data sheets.
_BITALINO_RANGE_MV, _PLUX_RANGE_MV = 3300 / 1100, 3000 / 1019
_PLUX_DEVICES = ("bioplux", "biosignalsplux", "channeller", "swifter", "rachimeter", "ddme_openbanplux")
_CHECKED_ROWS, _ROWS_AT_ONCE = 10_000, 2**20
# A column is taken for the counter of samples only if over this share of its steps are 1.
_LEAST_COUNTED_SHARE = 0.8


def _timing(counter: Load, rows: int, fs: float) -> Timing:
    """The device numbers its samples, starting again at a power of two. A skipped number is a lost sample."""
    steps = np.diff(counter(0, min(rows, _CHECKED_ROWS)))
    if not steps.size or not np.mean(steps == 1) > _LEAST_COUNTED_SHARE:
        return Timing.unbroken(rows, fs)
    first_rows, missing, highest = [np.zeros(1, int)], [np.zeros(1)], 0.0
    for first in range(0, rows - 1, _ROWS_AT_ONCE):
        numbers = np.nan_to_num(counter(first, min(first + _ROWS_AT_ONCE + 1, rows)))
        highest = max(highest, numbers.max())
        starts_again_at = 2 ** np.ceil(np.log2(highest + 1))
        lost = (np.diff(numbers) - 1) % starts_again_at
        # A number that repeats is a fault of the counter, and no whole round of lost samples.
        lost[np.diff(numbers) == 0] = 0
        first_rows.append(first + 1 + np.flatnonzero(lost))
        missing.append(lost[lost > 0])
    starts = np.concatenate(first_rows)
    return Timing(fs, rows, starts, starts + np.cumsum(np.concatenate(missing)).astype(int))


def _range_mv(device: dict[str, Any]) -> float | None:
    kind = str(device.get("device", "")).casefold()
    if kind.startswith("bitalino"):
        return _BITALINO_RANGE_MV
    return _PLUX_RANGE_MV if kind.startswith(_PLUX_DEVICES) else None


def _channel(device: dict[str, Any], label: str, sensor: str, bits: int | None, load: Load, timing: Timing) -> Channel:
    range_mv, unit = _range_mv(device), ""
    if sensor.upper().startswith("ECG"):
        # Counts are whole numbers, so fractions show that the values were converted to mV.
        if device.get("convertedValues") or np.any(load(0, min(timing.rows, _CHECKED_ROWS)) % 1 > 0):
            unit = "mV"
        elif range_mv and bits:
            load, unit = rescaled(load, range_mv / 2**bits, 2 ** (bits - 1)), "mV"
    name = label if sensor in ("", label) else f"{label} ({'ECG' if unit else sensor})"
    if sensor.upper() not in ("", "RAW", "CUSTOM") and not sensor.upper().startswith("ECG"):
        # A sensor for something else, whose label may be X, Y or Z.
        name = f"{sensor} {label}"
    return Channel(name, unit, timing.fs, timing.length, timing.with_gaps(load))


def _text_channels(device: dict[str, Any], samples: Samples, first_column: int) -> list[Channel]:
    """A device's columns are a counter, digital lines and last the sensors."""
    columns, sensors = device["column"], device["sensor"]
    fs = float(device["sampling rate"])
    timing = Timing.unbroken(samples.rows, fs)
    if columns[0] == "nSeq":
        timing = _timing(samples.lenient_column(first_column), samples.rows, fs)
    # Some devices list a resolution for every column, and others for the sensors only.
    resolutions = [None] * len(sensors) + list(device.get("resolution", []))
    channels = []
    # The sensors are last in each of these lists, so their places count from the end.
    for back in range(-len(sensors), 0):
        load = samples.column(first_column + len(columns) + back)
        channels.append(_channel(device, str(columns[back]), str(sensors[back]), resolutions[back], load, timing))
    return channels


def read_opensignals_text(path: Path) -> Contents:
    lines = head_lines(path)
    first = next((index for index, line in enumerate(lines) if not line.startswith("#")), len(lines))
    head = Grid(str(path), split_lines(lines, "\t", path), "\t")
    try:
        described = json.loads(next(line[1:] for line in lines[:first] if "{" in line))
        devices = sorted(described.values(), key=lambda device: device.get("position", 0))
        widths = [len(device["column"]) for device in devices]
        samples = Samples(head, Layout(first, sum(widths), timed=True), path)
        channels = [
            channel
            for place, device in enumerate(devices)
            for channel in _text_channels(device, samples, sum(widths[:place]))
        ]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, StopIteration):
        raise InputError(f"{path}: its OpenSignals header does not describe its columns; export it again") from None
    return Contents("OpenSignals text", channels)


def _hdf5_rows(path: Path, name: str, first: int, last: int) -> Floats:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return np.asarray(file[name][first:last], float).ravel()


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _hdf5_channels(path: Path, group: Any) -> list[Channel]:
    device, raw = dict(group.attrs) | {"device": _text(group.attrs.get("device", ""))}, group["raw"]
    names = sorted(
        (name for name in raw if name.startswith("channel_")), key=lambda name: int(name.removeprefix("channel_"))
    )
    rows, fs = len(raw[names[0]]), float(device["sampling rate"])
    timing = Timing.unbroken(rows, fs)
    if "nSeq" in raw and len(raw["nSeq"]) == rows:
        timing = _timing(partial(_hdf5_rows, path, raw["nSeq"].name), rows, fs)
    resolutions = [None] * len(names) + np.ravel(device.get("resolution", [])).tolist()
    channels = []
    for name, bits in zip(names, resolutions[-len(names) :], strict=True):
        label, sensor = _text(raw[name].attrs.get("label", name)), _text(raw[name].attrs.get("sensor", ""))
        channels.append(_channel(device, label, sensor, bits, partial(_hdf5_rows, path, raw[name].name), timing))
    return channels


def read_opensignals_hdf5(path: Path) -> Contents:
    """One group for each device, with its settings as attributes and its sensors under "raw"."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            devices = [group for group in file.values() if "sampling rate" in group.attrs and "raw" in group]
            channels = [channel for group in devices for channel in _hdf5_channels(path, group)]
    except (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError, AttributeError):
        raise InputError(f"{path}: is damaged or cut short HDF5; copy or export it again") from None
    if not devices:
        raise InputError(f"{path}: is HDF5, but not from OpenSignals or MATLAB; export the ECG as EDF or CSV")
    return Contents("OpenSignals HDF5", channels)
