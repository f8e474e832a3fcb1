"""Files in; one lead of ECG, or a table of intervals, out. The format is told by content."""

import os
from importlib import import_module
from pathlib import Path

from ecgpipe.config import Config, ConfigLike, load_config
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Contents, open_lead
from ecgpipe.readers.detection import format_of
from ecgpipe.readers.discovery import main_file
from ecgpipe.readers.tables.grid import read_grids
from ecgpipe.readers.tables.interval_table import holds_intervals, interval_table
from ecgpipe.readers.tables.signal_table import read_signal_table
from ecgpipe.recording import IntervalTable, OpenLead, Recording

# Each reader's library is imported only for its own files.
_READERS = {
    "wfdb": ("wfdb_record", "read_wfdb"),
    "edf": ("edf", "read_edf"),
    "scp": ("scp", "read_scp"),
    "aecg": ("aecg", "read_aecg"),
    "dicom": ("dicom", "read_dicom"),
    "npy": ("numpy_matlab", "read_npy"),
    "mat": ("numpy_matlab", "read_mat"),
    "edan-resting": ("edan", "read_resting"),
    "edan-holter": ("edan", "read_holter"),
}


def recording_name(path: Path) -> str:
    """Every beats.csv has the same name, so it takes its folder's too."""
    absolute = Path(os.path.abspath(path))  # noqa: PTH100 (resolve() would follow a link to another name)
    if absolute.name == "beats.csv":
        return f"{absolute.parent.name}-beats"
    return absolute.name if os.path.isdir(absolute) else absolute.stem  # noqa: PTH112 (it never raises)


def read_contents(path: Path, config: Config) -> Contents | IntervalTable:
    """What a recording's main file holds."""
    try:
        kind = format_of(path)
        if kind == "table":
            grids = read_grids(path)
            return (
                interval_table(grids, path, recording_name(path))
                if holds_intervals(grids)
                else read_signal_table(grids)
            )
        module, function = _READERS[kind]
        reader = getattr(import_module(f"ecgpipe.readers.signals.{module}"), function)
        return reader(path, config.edan) if module == "edan" else reader(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None


def open_input(path: str | os.PathLike[str], config: Config) -> OpenLead | IntervalTable:
    main = main_file(Path(path))
    contents = read_contents(main, config)
    if isinstance(contents, IntervalTable):
        return contents
    return open_lead(contents, main, recording_name(main), config)


def open_signal(path: str | os.PathLike[str], config: Config) -> OpenLead:
    opened = open_input(path, config)
    if isinstance(opened, IntervalTable):
        raise InputError(f"{path}: holds intervals, not a signal; give it to `ecgpipe run` or ecgpipe.analyze")
    return opened


def read(
    path: str | os.PathLike[str], lead: str | None = None, fs: float | None = None, config: ConfigLike = None
) -> Recording:
    """Read one lead of a file, whole. `analyze` and `delineate` take a path too, and read it piece by piece.

    Args:
        lead: The lead's name. By default lead II under any of its spellings, and failing that the first
            ECG lead, which the recording's `notes` then say.
        fs: The sampling rate in Hz, for a file that does not state it. It must agree with one that does.
        config: For its `units` and `edan` settings.
    """
    given = {key: value for key, value in (("lead", lead), ("fs", fs)) if value is not None}
    opened = open_signal(path, load_config(load_config(config).model_dump() | given))
    try:
        return opened.piece(0, opened.length)
    except MemoryError:
        raise InputError(f"{path}: is too long to hold in memory; pass its path to ecgpipe.analyze instead") from None
