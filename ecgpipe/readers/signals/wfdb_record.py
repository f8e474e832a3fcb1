"""WFDB records, through the wfdb package."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.detection import header_lines
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.limits import MAX_CHANNELS, refuse_beyond
from ecgpipe.recording import SIMULATED_COMMENT, SIMULATED_NOTE

# The formats that are not listed are FLAC.
_BITS_PER_SAMPLE = {
    "8": 8,
    "80": 8,
    "16": 16,
    "61": 16,
    "160": 16,
    "24": 24,
    "32": 32,
    "212": 12,
    "310": 32 / 3,
    "311": 32 / 3,
}


@contextmanager
def _faults_named(header: Path, cause: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else "a file"
        raise InputError(
            f"{header}: needs {missing}, which is not beside it; copy the record's files together"
        ) from None
    except Exception as error:  # wfdb raises bare Exception, IndexError and others on damaged files
        raise InputError(f"{header}: {cause}; copy the record again") from error


def _record_name(header: Path) -> str:
    # Absolute, or wfdb would take a path that starts like s3:// for a cloud address.
    return str(header.absolute().with_suffix(""))


def _frames_held(header: Path, record: Any, file_name: str) -> int:
    """How many frames a signal file has room for."""
    signals = [index for index, name in enumerate(record.file_name) if name == file_name]
    first, path = signals[0], header.with_name(file_name)
    size = path.stat().st_size - (record.byte_offset[first] or 0)
    if record.fmt[first] not in _BITS_PER_SAMPLE:
        import soundfile

        return soundfile.info(path).frames // record.samps_per_frame[first]
    return int(8 * size / _BITS_PER_SAMPLE[record.fmt[first]] + 1e-6) // sum(
        record.samps_per_frame[index] for index in signals
    )


def _check_sizes(header: Path, parts: list[Any], index: int, name: str) -> None:
    """Before anything is allocated for what the headers claim."""
    for part in parts:
        own = [index] if len(parts) == 1 else [at for at, other in enumerate(part.sig_name or []) if other == name]
        for file_name in {part.file_name[at] for at in own} - {"~"}:
            if (held := _frames_held(header, part, file_name)) < (part.sig_len or 0):
                raise InputError(
                    f"{header}: {file_name} is cut short, {held} of {part.sig_len} samples; copy the record again"
                )


def _load(header: Path, record: Any, parts: list[Any], index: int, first: int, last: int) -> Floats:
    per_frame = parts[0].samps_per_frame[index]
    with _faults_named(header, "the signal file is cut short or does not match the header"):
        _check_sizes(header, parts, index, parts[0].sig_name[index])
        # Format 8 stores differences, which only add up from the record's start.
        start = 0 if any("8" in part.fmt for part in parts) else first // per_frame
        stop = -(-last // per_frame) if record.sig_len else None
        # Without smooth_frames=False, wfdb averages a fast signal down to the frame rate.
        signal = wfdb.rdrecord(_record_name(header), start, stop, [index], smooth_frames=False).e_p_signal[0]
        return np.asarray(signal, float)[first - start * per_frame : last - start * per_frame]


def read_wfdb(header: Path) -> Contents:
    with _faults_named(header, "not a readable WFDB header"):
        lines = header_lines(header)
        refuse_beyond(header, int(lines[0][1]), MAX_CHANNELS, "signals")
        record = wfdb.rdheader(_record_name(header))
        parts = [record]
        if isinstance(record, wfdb.MultiRecord):
            names = [name for name in record.seg_name if name != "~"]
            parts = [wfdb.rdheader(_record_name(header.with_name(f"{name}.hea"))) for name in names]
            lines = [lines[0], *header_lines(header.with_name(f"{names[0]}.hea"))[1:]]
        layout = parts[0]
        # wfdb assumes 250 Hz where the header gives no rate, and a gain of 200 where it gives none.
        frame_rate = float(re.split(r"[/(]", lines[0][2])[0]) if len(lines[0]) > 2 else None
        calibrated = [len(line) > 2 and float(re.split(r"[/(]", line[2])[0]) != 0 for line in lines[1:]]
        frames = record.sig_len or (_frames_held(header, layout, layout.file_name[0]) if layout.n_sig else 0)
        channels = [
            Channel(
                layout.sig_name[index] or "",
                layout.units[index] if calibrated[index] else "",
                frame_rate and frame_rate * layout.samps_per_frame[index],
                frames * layout.samps_per_frame[index],
                partial(_load, header, record, parts, index),
                highpass_hz=highpass_in_text("; ".join([layout.sig_name[index] or "", *(record.comments or [])])),
            )
            for index in range(layout.n_sig)
        ]
    simulated = any(comment.startswith(SIMULATED_COMMENT) for comment in record.comments or [])
    return Contents("WFDB" + ", multi-segment" * (layout is not record), channels, (SIMULATED_NOTE,) * simulated)
