"""WFDB records, through the wfdb package."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from ecgpipe.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel


@contextmanager
def _faults_named(header: Path, doing: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else "a file"
        raise InputError(
            f"{header}: needs {missing}, which is not beside it; copy the record's files together"
        ) from None
    except Exception as error:  # wfdb raises bare Exception, IndexError and others on damaged files
        raise InputError(f"{header}: {doing}; copy the record again") from error


def _record_name(header: Path) -> str:
    # Absolute, or wfdb would take a path that starts like s3:// for a cloud address.
    return str(header.absolute().with_suffix(""))


def _load(header: Path, index: int) -> Floats:
    with _faults_named(header, "the signal file is cut short or does not match the header"):
        # Without smooth_frames=False, wfdb averages a fast signal down to the frame rate.
        record = wfdb.rdrecord(_record_name(header), channels=[index], smooth_frames=False)
        return np.asarray(record.e_p_signal[0], float)


def wfdb_channels(header: Path) -> list[Channel]:
    with _faults_named(header, "not a readable WFDB header"):
        record = wfdb.rdheader(_record_name(header), rd_segments=True)
        layout = next(filter(None, record.segments)) if isinstance(record, wfdb.MultiRecord) else record
        record_line = next(
            line.split() for line in header.read_text("latin-1").splitlines() if line.strip()[:1] not in ("", "#")
        )
        # wfdb assumes 250 Hz where the header gives no rate; ecgpipe never guesses one.
        frame_rate = float(record.fs) if len(record_line) > 2 else None
        return [
            Channel(name or "", unit or "", frame_rate and frame_rate * per_frame, partial(_load, header, index))
            for index, (name, unit, per_frame) in enumerate(
                zip(layout.sig_name or [], layout.units or [], layout.samps_per_frame or [], strict=True)
            )
        ]
