"""Files in; one lead of ECG, or a table of intervals, out. The format is told by content."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ecgpipe.config import Config, ConfigLike, load_config
from ecgpipe.errors import InputError
from ecgpipe.readers.archives import Unpacked, enclosing_zip, unpack_gzip, unpack_member, without_gz
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.companions import main_file
from ecgpipe.readers.detection import format_of
from ecgpipe.readers.discovery import recordings_in_zip
from ecgpipe.readers.lead_choice import ecg_lead_names, open_lead
from ecgpipe.readers.limits import MAX_TABLE_BYTES, MAX_WHOLE_FILE_BYTES, refuse_beyond
from ecgpipe.readers.tables.grid import read_grids
from ecgpipe.recording import IntervalTable, OpenLead, Recording

# Each format's module in `signals` and its function. A module, and so its library, is imported only for its files.
_READERS = {
    "acq": ("biopac", "read_acq"),
    "bard": ("bard", "read_bard"),
    "bids": ("bids", "read_bids"),
    "biopac-text": ("biopac", "read_biopac_text"),
    "brainvision": ("brainvision", "read_brainvision"),
    "dicom": ("dicom", "read_dicom"),
    "edan-archive": ("edan", "read_archive"),
    "edan-holter": ("edan", "read_holter"),
    "edan-resting": ("edan", "read_resting"),
    "edf": ("edf", "read_edf"),
    "hdf5": ("opensignals", "read_opensignals_hdf5"),
    "ishne": ("ishne", "read_ishne"),
    "labchart-text": ("labchart", "read_labchart_text"),
    "mat": ("matlab", "read_mat"),
    "npy": ("numpy_array", "read_npy"),
    "npz": ("numpy_array", "read_npz"),
    "opensignals-text": ("opensignals", "read_opensignals_text"),
    "prucka": ("prucka", "read_prucka"),
    "scp": ("scp", "read_scp"),
    "wav": ("wav", "read_wav"),
    "wfdb": ("wfdb_record", "read_wfdb"),
    "xml": ("xml_file", "read_xml"),
}
_TEXT_FORMATS = ("table", "bard", "bids", "biopac-text", "labchart-text", "opensignals-text", "prucka")
_FORMATS_READ_WHOLE = ("acq", "dicom", "gzip", "mat", "npz", "scp", "xml")
# A .tsv.gz inside a .zip is the deepest packing in real use.
_MOST_PACKINGS = 2
# Two channels with one name are the same lead if they agree in this many samples.
_SAMPLES_COMPARED = 10_000


def recording_name(path: Path) -> str:
    """A file's name without its suffixes. Every beats.csv has the same name, so it takes its folder's too."""
    absolute = Path(os.path.abspath(path))  # noqa: PTH100 (resolve() would follow a link to another name)
    if absolute.name == "beats.csv":
        return f"{absolute.parent.name}-beats"
    return absolute.name if os.path.isdir(absolute) else without_gz(absolute).stem  # noqa: PTH112 (it never raises)


def checked_format(path: Path) -> str:
    """A file's format. A file in none, or over its format's limit of size, is refused without being read."""
    try:
        kind = format_of(path)
        if kind in _TEXT_FORMATS:
            refuse_beyond(path, path.stat().st_size, MAX_TABLE_BYTES, "bytes of table", "convert it to EDF or WFDB")
        elif kind in _FORMATS_READ_WHOLE:
            refuse_beyond(path, path.stat().st_size, MAX_WHOLE_FILE_BYTES, "bytes", "convert it to EDF or WFDB")
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    return kind


def unpack(path: Path, kind: str) -> Unpacked:
    """The recording in a "gzip" file, in a "zip" file that holds one, or at a path that leads into a zip file."""
    if kind == "gzip":
        return unpack_gzip(path)
    if archive := enclosing_zip(path):
        return unpack_member(path, archive, PurePosixPath(path.relative_to(archive).as_posix()))
    members = recordings_in_zip(path)
    if not members:
        raise InputError(f"{path}: holds no recording in a format that ecgpipe knows; unpack it and name the file")
    if len(members) > 1:
        raise InputError(
            f"{path}: holds {len(members)} recordings; give it to `ecgpipe run`, or name one as {path / 'NAME'}"
        )
    return unpack_member(path, path, PurePosixPath(members[0].as_posix()))


def _within(unpacked: Unpacked, function: Callable[..., Any], *arguments: int) -> Any:
    with unpacked.faults_named():
        return function(*arguments)


def _packed_channel(channel: Channel, unpacked: Unpacked) -> Channel:
    """The channel with errors that name the archive. It refers to `unpacked`, which keeps the temporary files alive."""
    verify = partial(_within, unpacked, channel.verify) if channel.verify else None
    return replace(channel, load=partial(_within, unpacked, channel.load), verify=verify)


def _packed_contents(path: Path, kind: str, config: Config, packings: int) -> Contents | IntervalTable:
    if packings >= _MOST_PACKINGS:
        raise InputError(f"{path}: is an archive within archives; unpack it first")
    unpacked = unpack(path, kind)
    unpacked.main = main_file(unpacked.main)
    with unpacked.faults_named():
        contents = _contents(unpacked.main, config, packings + 1)
    if isinstance(contents, IntervalTable):
        return replace(contents, name=recording_name(path))
    channels = [_packed_channel(each, unpacked) for each in contents.channels]
    return replace(contents, format=f"{contents.format}, in {kind}", channels=channels)


def _table_contents(path: Path) -> Contents | IntervalTable:
    from ecgpipe.readers.tables.interval_table import holds_intervals, interval_table
    from ecgpipe.readers.tables.signal_table import read_signal_table

    grids = read_grids(path, head_only=True)
    if not holds_intervals(grids):
        return read_signal_table(grids, path)
    is_text = grids[0].delimiter is not None
    if is_text:
        grids = read_grids(path)  # only its head was read so far
    return interval_table(grids, path, recording_name(path))


def _contents(path: Path, config: Config, packings: int) -> Contents | IntervalTable:
    kind = checked_format(path)
    if kind in ("gzip", "zip"):
        return _packed_contents(path, kind, config, packings)
    if kind == "table":
        return _table_contents(path)
    module, function = _READERS[kind]
    reader = getattr(import_module(f"ecgpipe.readers.signals.{module}"), function)
    return reader(path, config.edan) if module == "edan" else reader(path)


def read_contents(path: Path, config: Config) -> Contents | IntervalTable:
    """What a recording's main file holds."""
    try:
        return _contents(path, config, packings=0)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None


def open_signal(path: str | os.PathLike[str], config: Config) -> OpenLead:
    """The config's lead, to be read piece by piece."""
    return open_leads(path, config, others=())[0]


def _is_same_lead(one: OpenLead, other: OpenLead) -> bool:
    """Two channels of a file may have one name."""
    if one.lead != other.lead:
        return False
    count = min(one.length, other.length, _SAMPLES_COMPARED)
    return np.array_equal(one.load(0, count), other.load(0, count), equal_nan=True)


def open_input(
    path: str | os.PathLike[str], config: Config, others: Sequence[str] | None = ()
) -> list[OpenLead] | IntervalTable:
    """A recording's leads, to be read piece by piece; or a table of intervals.

    The config's lead comes first, then the leads named in `others`; with None, every other ECG lead that is stored.
    The file is parsed once for all of them. Their rates and lengths may differ.
    """
    main = main_file(Path(path))
    contents, name = read_contents(main, config), recording_name(main)
    if isinstance(contents, IntervalTable):
        return replace(contents, path=main)
    first = open_lead(contents, main, name, config)
    leads = [first]
    if others is None:
        others = ecg_lead_names(contents, config.fs)
    for other in others:
        lead = open_lead(contents, main, name, config.model_copy(update={"lead": other}))
        if len(contents.channels) > 1 and not any(_is_same_lead(lead, each) for each in leads):
            leads.append(lead)
    return leads


def open_leads(path: str | os.PathLike[str], config: Config, others: Sequence[str] | None = None) -> list[OpenLead]:
    """As `open_input`, for a caller that needs a signal."""
    opened = open_input(path, config, others)
    if isinstance(opened, IntervalTable):
        raise InputError(f"{path}: holds intervals, not a signal; give it to `ecgpipe run` or ecgpipe.analyze")
    return opened


def read(
    path: str | os.PathLike[str], lead: str | None = None, fs: float | None = None, config: ConfigLike = None
) -> Recording:
    """Read one lead of a file, whole. `analyze` and `delineate` take a path too, and read it piece by piece.

    Args:
        path: A recording in any format that docs/inputs.md lists, also inside a .gz or .zip file.
        lead: The lead's name or number. By default lead II under any of its spellings, and failing that the
            first ECG lead, which the recording's `notes` then say.
        fs: The sampling rate in Hz, for a file that does not state it. It must agree with one that does.
        config: For its `units`, `device_highpass_hz` and `edan` settings.

    Returns:
        The samples in mV with NaN in gaps, their rate, the lead's name and the reader's notes.

    Raises:
        InputError: If the file cannot be read rightly. The message names the file, the cause and what to do.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ecg.csv")
        ...     _ = path.write_text("time (ms),II (uV)\\n0,100\\n2,250\\n4,-50\\n")
        ...     recording = read(path)
        >>> recording.fs, recording.lead, recording.signal.tolist()
        (500.0, 'II', [0.1, 0.25, -0.05])
    """
    given = {key: value for key, value in (("lead", lead), ("fs", fs)) if value is not None}
    opened = open_signal(path, load_config(load_config(config).model_dump() | given))
    try:
        return opened.piece(0, opened.length)
    except MemoryError:
        raise InputError(f"{path}: is too long to hold in memory; pass its path to ecgpipe.analyze instead") from None
