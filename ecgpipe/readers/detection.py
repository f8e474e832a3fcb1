"""Tell a file's format by its content."""

import re
import struct
from pathlib import Path

from ecgpipe._helpers.text import encoding_of, looks_like_text
from ecgpipe.errors import InputError
from ecgpipe.readers.archives import enclosing_zip, is_gzip, zip_kind
from ecgpipe.readers.companions import is_bids_table, is_holter_folder, is_prucka_header, prucka_header
from ecgpipe.readers.tables.grid import is_workbook
from ecgpipe.readers.wfdb_header import is_wfdb_header

_HEAD_BYTES = 8192
_TEXT_HEAD_BYTES = 1024
_OTHER_EXPORT = "export the ECG as EDF, SCP-ECG, FDA-XML, DICOM, WFDB or CSV"
# Files that users give in the hope that they hold an ECG, and what to tell them.
_UNREAD = {
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): f"is a PDF or picture and holds no samples; {_OTHER_EXPORT}",
    (b"ANN  1.0",): "holds ISHNE annotations and no samples; name the recording's .ecg file",
    (b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh9"): "is an archive other than .zip or .gz; unpack it first",
    (b"ABF ", b"ABF2"): "is Axon's binary format, which ecgpipe does not read; export it as text",
}
_UNREAD_SUFFIXES = {
    ".adicht": "is LabChart's own format, which ecgpipe does not read; export it as LabChart text or for MATLAB",
    ".tar": "is a tar archive; unpack it first",
    ".hea": "is not a WFDB header; copy the record again",
    ".json": f"is JSON, in which ecgpipe reads no samples; {_OTHER_EXPORT}",
}
# The revisions of BIOPAC's format start at 30 and have passed 130.
_ACQ_REVISIONS = range(30, 400)


def head_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def _is_edf(head: bytes) -> bool:
    """By its version field, or where that is flawed by the header's size, which follows from the count of signals."""
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in head[:168]:
        return True
    # The header has 256 bytes, and 256 more for each signal.
    size, signals = head[184:192].strip(b"\0 "), head[252:256].strip(b"\0 ")
    return size.isdigit() and signals.isdigit() and int(size) == 256 * (int(signals) + 1)


def _is_scp(head: bytes) -> bool:
    """Version 1.0 has no mark. Its first section is number 0, and starts by pointing at itself."""
    if head[16:22] == b"SCPECG":
        return True
    if len(head) < 32:
        return False
    number, size, first_number, first_size, first_start = struct.unpack_from("<HI8xHII", head, 8)
    return number == first_number == 0 and size == first_size > 16 and first_start in (6, 7)


def _is_dicom(head: bytes) -> bool:
    """Without a preamble, a file starts with a low element of group 2 or 8 and soon names a DICOM class."""
    starts_with_element = bool(re.match(rb"[\x02\x08]\0[\0-\x18]\0", head))
    return head[128:132] == b"DICM" or (starts_with_element and b"1.2.840.10008." in head[:_TEXT_HEAD_BYTES])


def _is_acq(head: bytes) -> bool:
    """The revision follows two unused bytes, in either byte order."""
    return any(int.from_bytes(head[2:6], order) in _ACQ_REVISIONS for order in ("little", "big"))


def _text_signature(head: bytes) -> str | None:
    text = head.decode(encoding_of(head), errors="replace").lstrip("\ufeff")
    marks = {
        "xml": r"\s*<[?!A-Za-z]",
        "labchart-text": r"Interval=\t",
        "opensignals-text": r"# OpenSignals Text File Format",
        "bard": r"\s*\[Header\](?s:.*)Channels exported",
        "brainvision": r"Brain ?Vision.* Header File",
        "biopac-text": r"(?:.*\n){0,6}.*sec/sample.*\n\W*\d+ channels?\b",
    }
    text = re.sub("\r\n?", "\n", text)
    return next((name for name, mark in marks.items() if re.match(mark, text)), None)


def signature(head: bytes) -> str | None:
    """The format whose mark these first bytes carry."""
    marks = {
        "dicom": _is_dicom(head),
        "scp": _is_scp(head),
        "edf": _is_edf(head),
        "npy": head.startswith(b"\x93NUMPY"),
        "mat": head.startswith(b"MATLAB "),
        "hdf5": head.startswith(b"\x89HDF"),
        "ishne": head.startswith(b"ISHNE1.0"),
        "edan-archive": head[4:].startswith(b"##NEUTRAL HOLTER RECORDING##"),
        "wav": head.startswith(b"RIFF") and head[8:12] == b"WAVE",
        "table": is_workbook(head),
        "xml": head.startswith((b"<\0?\0", b"\0<\0?", b"<?xml")),
    }
    for name, is_present in marks.items():
        if is_present:
            return name
    return _text_signature(head) if looks_like_text(head[:_TEXT_HEAD_BYTES]) else None


def is_ecg_xml(head: bytes) -> bool:
    return bool(re.search(rb"<(\w+:)?(AnnotatedECG|RestingECG|restingecgdata)\b", head.replace(b"\0", b"")))


def _unmarked_format(path: Path, head: bytes) -> str:
    suffix = path.suffix.lower()
    for marks, cause in _UNREAD.items():
        if head.startswith(marks):
            raise InputError(f"{path}: {cause}")
    if suffix in _UNREAD_SUFFIXES:
        raise InputError(f"{path}: {_UNREAD_SUFFIXES[suffix]}")
    if is_prucka_header(path):
        raise InputError(f"{path}: is a CardioLab header without {path.stem}.txt beside it; export the samples as text")
    if looks_like_text(head[:_TEXT_HEAD_BYTES]):
        if is_bids_table(path):
            return "bids"
        return "prucka" if prucka_header(path) else "table"
    # These have no mark, or too weak a one, so the suffix counts: EDAN's resting file, MATLAB's version 4, BIOPAC.
    if suffix == ".dat":
        return "edan-resting"
    if suffix == ".mat":
        return "mat"
    if suffix == ".acq" or (not suffix and _is_acq(head)):
        return "acq"
    raise InputError(f"{path}: is in no format that ecgpipe knows; {_OTHER_EXPORT}")


def format_of(path: Path) -> str:
    """The name of a file's format: "table", "gzip", "zip", or one that has a reader of its own."""
    if path.is_dir():
        if is_holter_folder(path):
            return "edan-holter"
        raise InputError(f"{path}: is a folder; name one recording in it, or give the folder to `ecgpipe run`")
    if enclosing_zip(path):
        return "zip"
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the name")
    head = head_of(path)
    if not head:
        raise InputError(f"{path}: the file is empty; copy or export it again")
    if is_gzip(path):
        return "gzip"
    kind_of_zip = zip_kind(path)
    if kind_of_zip == "archive":
        return "zip"
    if kind_of_zip == "npz":
        return "npz"
    if is_wfdb_header(path):
        return "wfdb"
    marked = signature(head)
    if marked == "hdf5" and path.suffix.lower() == ".mat":
        return "mat"
    return marked or _unmarked_format(path, head)
