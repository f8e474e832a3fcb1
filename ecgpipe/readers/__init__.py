"""Files in, a Recording out. The format is told by content."""

import os
from contextlib import suppress
from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, to_recording
from ecgpipe.recording import Recording

_WFDB_SIGNAL_SUFFIXES = (".dat", ".mat", ".xyz")


def main_file(path: Path) -> Path:
    """The file that stands for a recording: for WFDB the header, given that, a signal file or the bare name."""
    header = path.with_suffix(".hea") if path.suffix.lower() in _WFDB_SIGNAL_SUFFIXES else Path(f"{path}.hea")
    with suppress(OSError):
        if header.is_file() and (path.suffix.lower() in _WFDB_SIGNAL_SUFFIXES or not path.is_file()):
            return header
    return path


def _channels(path: Path) -> list[Channel]:
    if not path.is_file():
        raise InputError(
            f"{path}: is a folder; name the recordings in it" if path.is_dir() else f"{path}: no such file"
        )
    with path.open("rb") as stream:
        head = stream.read(256)
    if not head:
        raise InputError(f"{path}: the file is empty")
    # Each reader's library is imported only for its own files.
    if path.suffix == ".hea":
        from ecgpipe.readers.wfdb_record import wfdb_channels

        return wfdb_channels(path)
    from ecgpipe.readers.edf import edf_channels, is_edf

    if is_edf(head):
        return edf_channels(path)
    from ecgpipe.readers.signal_table import table_channels

    return table_channels(path)


def read(path: str | os.PathLike[str], lead: str | None = None, fs: float | None = None) -> Recording:
    """Read one lead of a WFDB, EDF or CSV file.

    Args:
        lead: The lead's name. By default lead II under any of its spellings, and failing that the first
            ECG lead, which the recording's `notes` then say.
        fs: The sampling rate in Hz, for a file that does not state it. It must agree with one that does.
    """
    try:
        main = main_file(Path(path))
        return to_recording(_channels(main), main, lead, fs)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
