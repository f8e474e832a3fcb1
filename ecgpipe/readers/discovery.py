"""From the names, folders and patterns that a user gives to recordings, each once."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.readers.archives import gzip_head, is_gzip, packed_sources, unpacked_heads, without_gz, zip_kind
from ecgpipe.readers.companions import companions, is_holter_folder, main_file
from ecgpipe.readers.detection import head_of, is_ecg_xml, signature
from ecgpipe.recording import MAX_FS_HZ

RUN_MARK = ".ecgpipe-run.json"
_RECORDING_SUFFIXES = {".hea", ".dat", ".edf", ".bdf", ".scp", ".dcm", ".npy", ".npz", ".mat", ".acq", ".arc"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".lvm", ".xlsx", ".xls"}
# Files that are not recordings carry these marks too.
_COMMON_SIGNATURES = (None, "table", "xml", "hdf5", "wav", "npy", "mat")
# A table with fewer samples than this is a note or a list.
_FEWEST_SAMPLES = 50
_RESULT_LEDGERS = {".ecgpipe.json", ".ecgpipe-pvc.json", ".ecgpipe-alternans.json"}
_RESULT_TABLES = {
    "beats.csv", "segments.csv", "beats_automatic.csv", "segments_automatic.csv", "corrections_applied.csv",
    "gaps.csv", "whole_ta_beats.csv", "leads.csv", "lead_complexes.csv",
    "alarms.csv", "durations.csv", "runs.csv", "eigenvalues.csv",
}  # fmt: skip
_WAV_RATE_AT = 24
# OpenSignals writes its settings before its samples.
_HDF5_HEAD_BYTES = 2**17
_RUN_FOLDERS = {"study", "corrections"}


def _holds_numbers(path: Path, among_results: bool) -> bool:
    """Whether a table in a folder is a recording, and not a subject sheet or a note. A damaged one counts."""
    from ecgpipe.readers.pacing_protocol import holds_durations
    from ecgpipe.readers.tables.grid import read_grids
    from ecgpipe.readers.tables.interval_table import holds_intervals
    from ecgpipe.readers.tables.signal_table import first_data_row
    from ecgpipe.readers.tables.subject_sheet import is_subject_sheet

    try:
        grids = read_grids(path, head_only=True)
    except InputError:
        return True
    if holds_intervals(grids) or holds_durations(grids):
        # Among results, such a table is one of them or a user's copy of one.
        return not among_results
    has_samples = any(
        first_data_row(grid) is not None and max(len(grid.rows), len(grid.rows[-1])) > _FEWEST_SAMPLES for grid in grids
    )
    return (has_samples and not is_subject_sheet(grids)) or not path.stat().st_size


def _is_recording(path: Path, among_results: bool = False) -> bool:
    name, suffix = path.name, path.suffix.lower()
    if name.startswith((".", "~$")) or name.endswith(".truth.csv") or name == "DICOMDIR" or not path.is_file():
        return False
    # BIDS keeps its events, stimuli and participants in tables too.
    if without_gz(path).name.endswith(("_events.tsv", "_stim.tsv", "_timeseries.tsv", "participants.tsv")):
        return False
    with suppress(OSError, InputError):
        if is_gzip(path):
            unpacked = gzip_head(path)
            return not is_gzip(unpacked.main) and _is_recording(unpacked.main)
        head = head_of(path)
        kind = signature(head)
        if kind not in _COMMON_SIGNATURES or suffix in _RECORDING_SUFFIXES or is_ecg_xml(head):
            return True
        if suffix in _TABLE_SUFFIXES:
            return _holds_numbers(path, among_results)
        if kind == "wav":
            # A spoken note is sampled faster than any ECG.
            return int.from_bytes(head[_WAV_RATE_AT:][:4], "little") <= MAX_FS_HZ
        if kind == "hdf5":
            with path.open("rb") as stream:
                return b"sampling rate" in stream.read(_HDF5_HEAD_BYTES)
        return False
    return True


def _needed_by(file: Path) -> list[Path]:
    if is_gzip(file):
        # Of a packed WFDB record's files, the header stands for the others.
        return packed_sources(file)[1:] if without_gz(file).suffix.lower() in (".hea", ".vhdr") else []
    return companions(file)


def recordings_in_zip(archive: Path) -> list[Path]:
    """The recordings by their names within the archive."""
    unpacked = unpacked_heads(archive)
    return [path.relative_to(unpacked.folder) for path in _in_folder(unpacked.folder, None, open_zips=False)]


def _in_zip(archive: Path) -> list[Path]:
    """An archive of one recording stands for that recording. A damaged one is left for its reader to refuse."""
    try:
        members = recordings_in_zip(archive)
    except (InputError, OSError):
        return [archive]
    return [archive] if len(members) == 1 else [archive / member for member in members]


def _recordings_among(files: list[Path], open_zips: bool = True, among_results: bool = False) -> Iterator[Path]:
    needed = {companion for file in files for companion in _needed_by(file)}
    for file in files:
        if file.suffix.lower() == ".zip":
            yield from _in_zip(file) if open_zips else []
        elif file not in needed and _is_recording(file, among_results):
            yield file


def _holds_results(names: Iterable[str]) -> bool:
    """Whether a folder with these files is one recording's results, also if it was copied without its hidden ledger."""
    present = set(names)
    return bool(_RESULT_LEDGERS & present or ("summary.json" in present and _RESULT_TABLES & present))


def _is_result(file: Path) -> bool:
    if file.name == "records.csv" or file.parent.name in _RUN_FOLDERS:
        return any((folder / RUN_MARK).exists() for folder in file.parents[:2])
    return file.name in _RESULT_TABLES and _holds_results(os.listdir(file.parent))  # noqa: PTH208 (names suffice)


def _in_folder(folder: Path, skip: Path | None, open_zips: bool = True) -> Iterator[Path]:
    for name, folders, files in os.walk(folder):
        here = Path(name)
        if here != folder and (RUN_MARK in files or (skip and here.resolve() == skip.resolve())):
            folders.clear()
        elif is_holter_folder(here):
            folders.clear()
            yield here
        else:
            folders[:] = sorted(each for each in folders if not each.startswith("."))
            paths = [here / file for file in sorted(files) if not _is_result(here / file)]
            yield from _recordings_among(paths, open_zips, _holds_results(files))


def _matching(pattern: Path, skip: Path | None) -> list[Path]:
    # Only the part that does not exist is a pattern: a real folder's name may hold brackets.
    base = next(parent for parent in pattern.parents if parent.exists())
    matches = sorted(base.glob(str(pattern.relative_to(base))))
    # A pattern such as out/*/beats.csv asks for results by name.
    files = [
        main_file(match)
        for match in matches
        if match.is_file() and (match.name == pattern.name or not _is_result(match))
    ]
    folders = [match for match in [*matches, *files] if match.is_dir() and not (match / RUN_MARK).exists()]
    return [*_recordings_among(files), *(each for folder in folders for each in _in_folder(folder, skip))]


def _expanded(path: Path, skip: Path | None) -> list[Path]:
    with suppress(OSError, ValueError):
        if path.is_dir():
            return list(_in_folder(path, skip))
        if zip_kind(path) == "archive":
            return _in_zip(path) or [path]
        if not path.exists() and set("*?[") & set(str(path)):
            return _matching(path, skip)
    return [path]


def _is_output(path: Path, skip: Path | None) -> bool:
    with suppress(OSError, ValueError):
        is_this_runs = skip is not None and path.resolve() == skip.resolve()
        return is_this_runs or any(path.glob(".ecgpipe*")) or any(path.glob("*/.ecgpipe*"))
    return False


def find_inputs(named: Iterable[Path], skip: Path | None = None) -> list[Path]:
    """The recordings in order. A folder or pattern that holds none is an error; `skip` is the output folder."""
    found: dict[str, Path] = {}
    outputs = []
    for path in named:
        paths = _expanded(path, skip)
        if not paths and _is_output(path, skip):
            # The shell's * also gives an earlier run's output folder.
            outputs.append(path)
        elif not paths:
            raise InputError(f"{path}: no recording is there; check the name, or name the files")
        for each in map(main_file, paths):
            found.setdefault(os.path.realpath(each), each)
    if outputs and not found:
        raise InputError(f"{outputs[0]}: no recording is there, only results; to run a beats.csv again, name that file")
    return list(found.values())
