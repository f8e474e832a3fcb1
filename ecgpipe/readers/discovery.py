"""From the names, folders and patterns that a user gives to recordings, each once."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.readers.detection import (
    HOLTER_HEADER,
    HOLTER_SAMPLES,
    head_of,
    header_lines,
    is_holter_folder,
    is_wfdb_header,
    signature,
)

_RECORDING_SUFFIXES = {".hea", ".dat", ".edf", ".bdf", ".scp", ".dcm", ".npy", ".mat"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xls"}
RUN_MARK = ".ecgpipe-run.json"


def _named_in(header: Path) -> set[str]:
    """The signal files, or the segments' headers, that a WFDB header names."""
    if not is_wfdb_header(header):
        return set()
    record, *lines = header_lines(header)
    return {f"{line[0]}.hea" if "/" in record[0] else line[0] for line in lines if "/" not in line[0]} - {"~", "~.hea"}


def main_file(path: Path) -> Path:
    """What stands for a recording: a WFDB record's header, an EDAN Holter's folder, or else the file itself."""
    with suppress(OSError, ValueError):
        if path.name.lower() in (HOLTER_HEADER, HOLTER_SAMPLES) and path.is_file() and is_holter_folder(path.parent):
            return path.parent
        if not path.exists():
            return Path(f"{path}.hea") if Path(f"{path}.hea").is_file() else path
        if path.is_file() and path.suffix != ".hea":
            others = sorted(path.parent.glob("*.hea")) if path.suffix in (".dat", ".mat") else []
            return next(
                (header for header in (path.with_suffix(".hea"), *others) if path.name in _named_in(header)), path
            )
    return path


def source_files(path: Path) -> list[Path]:
    """Every file that a recording is read from."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.name.lower() in (HOLTER_HEADER, HOLTER_SAMPLES))
    parts = [path.with_name(name) for name in sorted(_named_in(path))]
    return [path, *parts, *(part.with_name(name) for part in parts for name in sorted(_named_in(part)))]


def _holds_numbers(path: Path) -> bool:
    """Whether a table in a folder is a recording, and not a subject sheet or a note. A damaged one counts."""
    from ecgpipe.readers.tables.grid import read_grids
    from ecgpipe.readers.tables.interval_table import holds_intervals
    from ecgpipe.readers.tables.signal_table import first_data_row
    from ecgpipe.readers.tables.subject_sheet import is_subject_sheet

    try:
        grids = read_grids(path, head_only=True)
    except InputError:
        return True
    has_samples = any(first_data_row(grid) is not None and len(grid.rows) > 50 for grid in grids)
    return holds_intervals(grids) or (has_samples and not is_subject_sheet(grids)) or not path.stat().st_size


def _is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if (
        path.name.startswith((".", "~$"))
        or path.name.endswith(".truth.csv")
        or path.name == "DICOMDIR"
        or not path.is_file()
    ):
        return False
    with suppress(OSError):
        if suffix in _TABLE_SUFFIXES:
            return _holds_numbers(path)
        head = head_of(path)
        return (
            suffix in _RECORDING_SUFFIXES
            or signature(head) in ("dicom", "scp", "edf")
            or b"AnnotatedECG" in head.replace(b"\0", b"")
        )
    return True


def _without_companions(files: list[Path]) -> list[Path]:
    companions = {file.with_name(name) for file in files for name in _named_in(file)}
    return [file for file in files if file not in companions and _is_recording(file)]


def _in_folder(folder: Path, skip: Path | None) -> Iterator[Path]:
    for name, folders, files in os.walk(folder):
        here = Path(name)
        if here != folder and (RUN_MARK in files or (skip and here.resolve() == skip.resolve())):
            folders.clear()
        elif is_holter_folder(here):
            folders.clear()
            yield here
        else:
            results = [
                each
                for each in folders
                if RUN_MARK in files and ((here / each / "segments.csv").exists() or each == "study")
            ]
            folders[:] = sorted(each for each in folders if not each.startswith(".") and each not in results)
            yield from _without_companions(
                [here / file for file in sorted(files) if RUN_MARK not in files or file != "records.csv"]
            )


def _expanded(path: Path, skip: Path | None) -> list[Path]:
    with suppress(OSError, ValueError):
        if path.is_dir():
            return list(_in_folder(path, skip))
        if not path.exists() and set("*?[") & set(str(path)):
            # Only the part that does not exist is a pattern: a real folder's name may hold brackets.
            base = next(parent for parent in path.parents if parent.exists())
            matches = sorted(base.glob(str(path.relative_to(base))))
            files = [main_file(match) for match in matches if match.is_file()]
            folders = [match for match in [*matches, *files] if match.is_dir()]
            return _without_companions(files) + [each for folder in folders for each in _in_folder(folder, skip)]
    return [path]


def find_inputs(named: Iterable[Path], skip: Path | None = None) -> list[Path]:
    """The recordings in order. A folder or pattern that holds none is an error; `skip` is the output folder."""
    found: dict[str, Path] = {}
    for path in named:
        if not (paths := _expanded(path, skip)):
            raise InputError(f"{path}: no recording is there; check the name, or name the files")
        for each in map(main_file, paths):
            found.setdefault(os.path.realpath(each), each)
    return list(found.values())
