"""Download PhysioNet databases, resuming where an earlier attempt stopped."""

import hashlib
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import TypeVar
from urllib.error import HTTPError, URLError
from urllib.parse import quote
from urllib.request import Request, urlopen

from ecgpipe.errors import InputError

PHYSIONET_URL = "https://physionet.org/files"
_LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
# Each database's version, the folder of its records, and the annotations that are scored or trained on.
DATABASES = {
    "ludb": ("1.0.1", "data", _LUDB_LEADS),
    "qtdb": ("1.0.0", ".", ("q1c", "pu0")),
    "mitdb": ("1.0.0", ".", ("atr",)),
    "nstdb": ("1.0.0", ".", ()),
}
_TIMEOUT_S = 30
_NETWORK_FAULTS = (URLError, HTTPException, ConnectionError, TimeoutError)
# The pause before each further attempt. An attempt that brought new bytes starts the series again.
_PAUSES_S = (0.5, 1, 2, 4, 8)
_LONGEST_PAUSE_S = 60
# Request timeout, too many requests, and the server errors that may pass.
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)

Fetched = TypeVar("Fetched")


class DownloadError(InputError):
    """The server cannot be reached, or gave something else than was asked for."""


@dataclass(frozen=True)
class RemoteFile:
    url: str
    path: Path
    sha256: str


def _failure(url: str, error: Exception) -> DownloadError:
    if isinstance(error, HTTPError):
        error.close()
        return DownloadError(f"{url}: the server answered {error.code} {error.reason}")
    cause = getattr(error, "reason", error)
    return DownloadError(f"{url}: cannot be reached ({cause}); check the connection and run again to resume")


def _may_pass(error: Exception) -> bool:
    """A busy server or a dropped connection is worth another try. An unknown or closed address is not."""
    if isinstance(error, HTTPError):
        return error.code in _BUSY_STATUSES
    cause = getattr(error, "reason", error)
    if isinstance(cause, ConnectionRefusedError):
        return False
    return isinstance(cause, HTTPException | ConnectionError | TimeoutError)


def _with_retries(url: str, attempt: Callable[[], Fetched], bytes_held: Callable[[], int] = lambda: 0) -> Fetched:
    """Repeat `attempt` through faults that may pass. `bytes_held` tells how far the download has come."""
    failures, most_bytes = 0, bytes_held()
    while True:
        try:
            return attempt()
        except _NETWORK_FAULTS as error:
            if bytes_held() > most_bytes:
                failures, most_bytes = 0, bytes_held()
            failure = _failure(url, error)
            if not _may_pass(error) or failures == len(_PAUSES_S):
                raise failure from None
            asked_s = error.headers.get("Retry-After", "") if isinstance(error, HTTPError) else ""
        pause_s = min(int(asked_s), _LONGEST_PAUSE_S) if asked_s.isdecimal() else _PAUSES_S[failures]
        time.sleep(pause_s)
        failures += 1


def _lines_at(url: str) -> list[str]:
    with urlopen(url, timeout=_TIMEOUT_S) as response:
        return response.read().decode(errors="replace").splitlines()


def list_files(database: str, folder: Path, base_url: str = PHYSIONET_URL) -> list[RemoteFile]:
    """The files of a database that ecgpipe uses, from the checksum list that PhysioNet publishes with it."""
    if database not in DATABASES:
        raise InputError(f"unknown database '{database}'; choose from: {', '.join(DATABASES)}")
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f"{base_url}: the address must start with https:// or http://")
    version, records_folder, annotations = DATABASES[database]
    root = f"{base_url.rstrip('/')}/{database}/{version}"
    listing = f"{root}/SHA256SUMS.txt"
    lines = _with_retries(listing, lambda: _lines_at(listing))
    files = []
    for sha256, name in (line.split() for line in lines if len(line.split()) == 2):
        remote = PurePosixPath(name)
        # Only plain names in the one known folder: a list must not steer a file anywhere else.
        is_plain = "\\" not in name and ":" not in name
        is_wanted = str(remote.parent) == records_folder and remote.suffix[1:] in ("hea", "dat", *annotations)
        if is_plain and (is_wanted or name == "LICENSE.txt"):
            files.append(RemoteFile(f"{root}/{quote(str(remote))}", folder / database / remote, sha256.lower()))
    if not files:
        raise DownloadError(f"{root}/SHA256SUMS.txt: lists no records")
    return files


def _is_intact(path: Path, sha256: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == sha256


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _continue(url: str, part: Path) -> None:
    """Fetch what the partly downloaded file still lacks."""
    have = _size(part)
    headers = {"Range": f"bytes={have}-"} if have else {}
    try:
        with urlopen(Request(url, headers=headers), timeout=_TIMEOUT_S) as response:
            # A server may ignore the range, and send the whole file.
            with part.open("ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb") as stream:
                shutil.copyfileobj(response, stream)
            if response.length:
                raise ConnectionError("the connection closed early")
    except HTTPError as error:
        # Nothing lies beyond what is here already; the checksum decides.
        if error.code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise
        error.close()


def download(file: RemoteFile) -> bool:
    """Fetch one file unless it is there already, and say whether it was fetched. It gets its name once verified."""
    if _is_intact(file.path, file.sha256):
        return False
    file.path.parent.mkdir(parents=True, exist_ok=True)
    part = file.path.with_name(f"{file.path.name}.part")
    # A second attempt starts afresh, in case the part that was resumed is damaged.
    for _ in range(2):
        _with_retries(file.url, lambda: _continue(file.url, part), lambda: _size(part))
        if _is_intact(part, file.sha256):
            part.replace(file.path)
            return True
        part.unlink(missing_ok=True)
    raise DownloadError(f"{file.url}: does not match its published checksum; try again later")
