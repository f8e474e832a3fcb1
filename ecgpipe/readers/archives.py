"""Recordings inside .gz and .zip files. They are unpacked into a temporary folder and read from there.

One of several recordings in a zip file is named as if the file were a folder: `export.zip/ecg/first.csv`.
"""

import gzip
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ecgpipe.errors import InputError
from ecgpipe.readers.companions import HOLTER_HEADER, HOLTER_SAMPLES, bids_sidecars, is_bids_table, source_files
from ecgpipe.readers.limits import MAX_UNPACKED_BYTES, refuse_beyond

_GZIP_MARK, _ZIP_MARK = b"\x1f\x8b", b"PK\x03\x04"
_BYTES_AT_ONCE = 2**20
# Enough of a member to tell whether it is a recording. A WFDB header must be whole, to name all of its files.
_MARK_BYTES, _HEAD_BYTES = 2**13, 2**17
_HEAD_BYTES_BY_SUFFIX = dict.fromkeys((".csv", ".tsv", ".txt", ".lvm", ".gz", ".h5"), _HEAD_BYTES) | {".hea": 2**24}
_MOST_MEMBERS = 200_000
# A multi-segment WFDB record names headers, which name signal files.
_COMPANION_LEVELS = 2


class Unpacked:
    """A temporary folder, which is removed when nothing refers to this object any longer."""

    def __init__(self, source: Path) -> None:
        self.source, self.folder = source, Path(tempfile.mkdtemp(prefix="ecgpipe-"))
        self.main = self.folder
        self._bytes = 0
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def add(self, stream: IO[bytes] | gzip.GzipFile, name: PurePosixPath | str) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (self.folder / name).open("wb") as file:
            # What is written is counted, since the sizes that an archive declares may be false.
            while content := stream.read(_BYTES_AT_ONCE):
                self._bytes += file.write(content)
                refuse_beyond(self.source, self._bytes, MAX_UNPACKED_BYTES, "bytes when unpacked", "unpack it first")

    @contextmanager
    def faults_named(self) -> Iterator[None]:
        """Errors name the archive, and not the temporary file."""
        try:
            yield
        except InputError as error:
            message = str(error).replace(str(self.main), str(self.source))
            raise InputError(message.replace(str(self.folder), str(self.source))) from None


@contextmanager
def _archive_faults_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, UnicodeError):
        raise InputError(f"{path}: is a damaged or cut short archive or workbook; copy it again") from None
    except RuntimeError:  # of which NotImplementedError is one
        raise InputError(f"{path}: is encrypted, or packed in a way that Python cannot undo; unpack it first") from None


def _starts_with(path: Path, mark: bytes) -> bool:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(len(mark)) == mark
    return False


def is_gzip(path: Path) -> bool:
    # With the byte for deflate: the samples of a raw signal file may start with the mark alone.
    return _starts_with(path, _GZIP_MARK + b"\x08")


@dataclass(frozen=True)
class _Listing:
    """What a zip file's index says. The checksums are sums of its CRCs, over each folder and each stem in a folder."""

    kind: str
    folder_checksums: Counter[PurePosixPath]
    stem_checksums: Counter[tuple[PurePosixPath, str]]


@lru_cache(maxsize=4)
def _listing_at(path: Path, _version: tuple[int, ...]) -> _Listing | None:
    """`_version` only keeps the cache from answering for a file that has changed."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:  # Excel's and OpenDocument's marks
            kind = "workbook"
        elif all(name.endswith(".npy") for name in names) and path.suffix.lower() != ".zip":
            kind = "npz"
        else:
            kind = "archive"
        listing = _Listing(kind, Counter(), Counter())
        for name, member in _members(archive, path).items():
            listing.folder_checksums[name.parent] += member.CRC
            listing.stem_checksums[name.parent, name.stem] += member.CRC
        return listing
    return None


def _listing(path: Path) -> _Listing | None:
    """None for a damaged file. It is kept, since each of an archive's thousands of recordings asks for it."""
    status = path.stat()
    return _listing_at(path.absolute(), (status.st_ino, status.st_size, status.st_mtime_ns))


def zip_kind(path: Path) -> str | None:
    """What a zip file is: a "workbook", NumPy's "npz" or an "archive". None for any other file."""
    if not _starts_with(path, _ZIP_MARK):
        return None
    if listing := _listing(path):
        return listing.kind
    return "archive" if path.suffix.lower() == ".zip" else "workbook"


def enclosing_zip(path: Path) -> Path | None:
    """The zip file that a path leads into, if any."""
    with suppress(OSError, ValueError):
        if not path.exists():
            return next((parent for parent in path.parents if zip_kind(parent) == "archive"), None)
    return None


def _members(archive: zipfile.ZipFile, path: Path) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files by a name that cannot lead out of the folder, without the copies that macOS adds."""
    refuse_beyond(path, len(archive.infolist()), _MOST_MEMBERS, "files", "unpack it first")
    members = {}
    for member in archive.infolist():
        parts = [part.replace(":", "_") for part in member.filename.replace("\\", "/").split("/") if part.strip(". ")]
        if parts and not member.is_dir() and parts[0] != "__MACOSX":
            members[PurePosixPath(*parts)] = member
    return members


def unpacked_heads(path: Path) -> Unpacked:
    """The first part of each file in a zip archive."""
    unpacked = Unpacked(path)
    with _archive_faults_named(path), zipfile.ZipFile(path) as archive:
        for name, member in _members(archive, path).items():
            with archive.open(member) as stream:
                unpacked.add(BytesIO(stream.read(_HEAD_BYTES_BY_SUFFIX.get(name.suffix.lower(), _MARK_BYTES))), name)
    return unpacked


def _is_related(name: PurePosixPath, main: PurePosixPath) -> bool:
    """Whether a member may belong to the recording, before any header is read."""
    if name.parent == main:
        return name.name.lower() in (HOLTER_HEADER, HOLTER_SAMPLES)
    if name.name.endswith("physio.json"):
        return name.parent in main.parents
    return name.stem == main.stem and name.parent == main.parent


def unpack_member(path: Path, archive_path: Path, main: PurePosixPath) -> Unpacked:
    """One recording of a zip archive with the files that it needs. `path` is what the user calls it."""
    unpacked = Unpacked(path)
    unpacked.main = unpacked.folder / main
    with _archive_faults_named(archive_path), zipfile.ZipFile(archive_path) as archive:
        members = _members(archive, archive_path)
        wanted = [name for name in members if _is_related(name, main)]
        for _ in range(1 + _COMPANION_LEVELS):
            for name in wanted:
                if name in members and not (unpacked.folder / name).exists():
                    with archive.open(members[name]) as stream:
                        unpacked.add(stream, name)
            needed = [file for file in source_files(unpacked.main) if file.is_relative_to(unpacked.folder)]
            wanted = [PurePosixPath(file.relative_to(unpacked.folder).as_posix()) for file in needed]
    return unpacked


def member_checksums(path: Path) -> list[str]:
    """For a path into a zip file: the CRCs that the archive lists for its recording's files. Nothing is unpacked."""
    archive_path = enclosing_zip(path)
    listing = _listing(archive_path) if archive_path else None
    if archive_path is None or listing is None:
        return []
    main = PurePosixPath(path.relative_to(archive_path).as_posix())
    if main in listing.folder_checksums:  # an EDAN Holter's folder
        return [str(listing.folder_checksums[main])]
    checksums = [listing.stem_checksums[main.parent, main.stem]]
    if is_bids_table(path):
        # Its description can lie in any folder above it.
        checksums += [listing.folder_checksums[folder] for folder in main.parents]
    elif main.suffix.lower() in (".hea", ".vhdr"):
        # A header can name any file beside it.
        checksums.append(listing.folder_checksums[main.parent])
    return list(map(str, checksums))


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def gzip_head(path: Path) -> Unpacked:
    """The first part of a gzip file."""
    unpacked = Unpacked(path)
    unpacked.main = unpacked.folder / without_gz(path).name
    with _archive_faults_named(path), gzip.open(path) as stream:
        unpacked.main.write_bytes(stream.read(_HEAD_BYTES))
    return unpacked


def packed_sources(path: Path) -> list[Path]:
    """A gzip file, and the files beside it that may belong to it, packed or not."""
    plain = without_gz(path)
    names = [plain.with_suffix(suffix) for suffix in (".hea", ".inf", ".vhdr")]
    with suppress(InputError, OSError):
        head = gzip_head(path)
        names += [path.with_name(file.name) for file in source_files(head.main)[1:]]
    files = [file for name in names for file in (name, name.with_name(f"{name.name}.gz")) if file.is_file()]
    return list(dict.fromkeys([path, *files]))


def unpack_gzip(path: Path) -> Unpacked:
    unpacked = Unpacked(path)
    unpacked.main = unpacked.folder / without_gz(path).name
    for file in packed_sources(path):
        open_file: Callable[[Path, str], Any] = gzip.open if is_gzip(file) else open
        with _archive_faults_named(file), open_file(file, "rb") as stream:
            unpacked.add(stream, without_gz(file).name)
    # BIDS lets a description lie folders above its table. Here they all lie beside it.
    for sidecar in bids_sidecars(path):
        with sidecar.open("rb") as stream:
            unpacked.add(stream, sidecar.name)
    return unpacked
