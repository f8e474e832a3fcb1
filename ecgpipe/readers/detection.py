"""Tell a file's format by its content."""

import re
from contextlib import suppress
from pathlib import Path

from ecgpipe._helpers.text import looks_like_text
from ecgpipe.errors import InputError
from ecgpipe.readers.tables.grid import is_workbook

HOLTER_HEADER, HOLTER_SAMPLES = "patient.hea", "ecgraw.dat"
_MAX_HEADER_BYTES = 2**24
_HEAD_BYTES = 1024


def head_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def beside(folder: Path, name: str) -> Path:
    """The file of that name in any letter case, as a recorder's memory card may have it."""
    for spelling in (name, name.upper(), name.capitalize()):
        if (folder / spelling).exists():
            return folder / spelling
    return folder / name


def header_lines(header: Path) -> list[list[str]]:
    """The fields of a WFDB header's lines, without its comments."""
    with header.open("rb") as stream:
        text = stream.read(_MAX_HEADER_BYTES).decode("latin-1").removeprefix("\xef\xbb\xbf")
    return [line.split() for line in text.splitlines() if line.strip()[:1] not in ("", "#")]


def is_wfdb_header(path: Path) -> bool:
    with suppress(OSError):
        lines = header_lines(path) if path.suffix == ".hea" and looks_like_text(head_of(path)) else []
        return bool(lines) and len(lines[0]) > 1 and lines[0][1].isdecimal()
    return False


def is_holter_folder(folder: Path) -> bool:
    header = beside(folder, HOLTER_HEADER)
    if header.is_file():
        return not is_wfdb_header(header)
    return beside(folder, HOLTER_SAMPLES).is_file() and not any(folder.glob("*.hea"))


def signature(head: bytes) -> str | None:
    """The format whose mark these first bytes carry."""
    marks = {
        "dicom": head[128:132] == b"DICM",
        "scp": head[16:22] == b"SCPECG",
        "edf": head.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in head[:168],
        "npy": head.startswith(b"\x93NUMPY"),
        "mat": head.startswith(b"MATLAB "),
        "table": is_workbook(head),
        "aecg": bool(re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<[?!A-Za-z]", head.replace(b"\0", b"")))
        and looks_like_text(head),
    }
    return next((name for name, present in marks.items() if present), None)


def format_of(path: Path) -> str:
    if path.is_dir():
        if is_holter_folder(path):
            return "edan-holter"
        raise InputError(f"{path}: is a folder; name one recording in it, or give the folder to `ecgpipe run`")
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the name")
    if not (head := head_of(path)):
        raise InputError(f"{path}: the file is empty; copy or export it again")
    if marked := signature(head):
        return marked
    if is_wfdb_header(path):
        return "wfdb"
    suffix = path.suffix.lower()
    if suffix == ".hea":
        raise InputError(f"{path}: is not a WFDB header; copy the record again")
    if head.startswith((b"%PDF", b"\x89PNG", b"\xff\xd8\xff")):
        raise InputError(
            f"{path}: is a PDF or picture and holds no samples; export SCP-ECG, FDA-XML, DICOM or EDF instead"
        )
    if looks_like_text(head):
        return "table"
    # Two formats have no mark: EDAN's resting file, and MATLAB's version 4.
    if suffix in (".dat", ".mat"):
        return "edan-resting" if suffix == ".dat" else "mat"
    raise InputError(
        f"{path}: is in no format that ecgpipe knows; export the ECG as SCP-ECG, FDA-XML, DICOM, EDF, WFDB or CSV"
    )
