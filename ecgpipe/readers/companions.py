"""Recordings that consist of several files: which file stands for the recording, and which others it needs."""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from ecgpipe._helpers.text import read_text
from ecgpipe.errors import InputError
from ecgpipe.readers.wfdb_header import files_named_in, is_wfdb_header

HOLTER_HEADER, HOLTER_SAMPLES = "patient.hea", "ecgraw.dat"
_HEADER_BYTES = 2**16
_BIDS_TABLE = re.compile(r"(.*_)?physio\.tsv(\.gz)?")
# A BIDS table lies at most in dataset/subject/session/datatype.
_BIDS_LEVELS = 4


def beside(folder: Path, name: str) -> Path:
    """The file of that name in any letter case, as a recorder's memory card may have it."""
    for spelling in (name, name.upper(), name.capitalize()):
        if (folder / spelling).exists():
            return folder / spelling
    return folder / name


def _with_suffix(path: Path, suffix: str) -> Path:
    """The file with the same stem and that suffix, in lower or upper case."""
    upper = path.with_suffix(suffix.upper())
    return upper if upper.exists() and not path.with_suffix(suffix).exists() else path.with_suffix(suffix)


def _text_or_nothing(path: Path) -> str:
    with suppress(InputError, OSError):
        return read_text(path, _HEADER_BYTES) if path.is_file() else ""
    return ""


def is_holter_folder(folder: Path) -> bool:
    header = beside(folder, HOLTER_HEADER)
    if header.is_file():
        return not is_wfdb_header(header)
    return beside(folder, HOLTER_SAMPLES).is_file() and not any(folder.glob("*.hea"))


def is_prucka_header(path: Path) -> bool:
    return path.suffix.lower() == ".inf" and "Channel Label" in _text_or_nothing(path)


def prucka_header(samples: Path) -> Path | None:
    if samples.suffix.lower() != ".txt":
        return None
    header = _with_suffix(samples, ".inf")
    return header if is_prucka_header(header) else None


def brainvision_samples(header: Path) -> Path:
    """The file that the header names. Users rename a set without editing it, so its own stem is tried too."""
    named = re.search(r"^DataFile=(.+)", _text_or_nothing(header), re.MULTILINE | re.IGNORECASE)
    name = PureWindowsPath(named[1].strip()).name if named else f"{header.stem}.eeg"
    path = header.parent / name
    renamed = header.with_suffix(path.suffix)
    if not path.is_file() and renamed.is_file() and renamed != header:
        return renamed
    return path


def is_bids_table(path: Path) -> bool:
    return bool(_BIDS_TABLE.fullmatch(path.name))


def bids_sidecars(table: Path) -> list[Path]:
    """The JSON files that describe a BIDS table, the furthest first.

    One applies if it lies in the table's folder or above, and has no part in its name that the table's lacks.
    """
    if not is_bids_table(table):
        return []
    own_parts = set(table.name.partition(".tsv")[0].split("_"))
    sidecars: list[Path] = []
    for folder in table.absolute().parents[:_BIDS_LEVELS]:
        applying = [each for each in folder.glob("*physio.json") if set(each.stem.split("_")) <= own_parts]
        sidecars = sorted(applying, key=lambda each: len(each.name)) + sidecars
        # Above the subject's folder comes the dataset's, and nothing beyond that belongs to it.
        is_within_subject = any(each.name.startswith(("sub-", "ses-")) for each in (folder, folder.parent))
        if not is_within_subject:
            break
    return sidecars


def companions(path: Path) -> list[Path]:
    """The files that this one needs directly. Some may be missing."""
    if path.suffix.lower() == ".vhdr":
        return [brainvision_samples(path), path.with_suffix(".vmrk")]
    if header := prucka_header(path):
        return [header]
    return bids_sidecars(path) or files_named_in(path)


def main_file(path: Path) -> Path:
    """What stands for a recording: a WFDB or BrainVision header, an EDAN Holter's folder, or else the samples."""
    with suppress(OSError, ValueError):
        if path.name.lower() in (HOLTER_HEADER, HOLTER_SAMPLES) and path.is_file() and is_holter_folder(path.parent):
            return path.parent
        if not path.exists():
            return Path(f"{path}.hea") if Path(f"{path}.hea").is_file() else path
        suffix = path.suffix.lower()
        if not path.is_file() or suffix == ".hea":
            return path
        owners = [_with_suffix(path, other) for other in (".hea", ".vhdr", ".txt", ".tsv.gz", ".tsv")]
        if suffix in (".dat", ".mat"):
            owners += sorted(path.parent.glob("*.hea"))
        for owner in owners:
            if owner != path and owner.is_file() and path.name in (each.name for each in companions(owner)):
                return owner
    return path


def source_files(path: Path) -> list[Path]:
    """Every file that a recording is read from."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.name.lower() in (HOLTER_HEADER, HOLTER_SAMPLES))
    parts = companions(path)
    return [path, *parts, *(file for part in parts for file in files_named_in(part))]
