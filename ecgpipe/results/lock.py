"""One writer at a time in a folder.

The lock is the operating system's, on an open file, so it ends with its process however that ends.
"""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO

from ecgpipe.errors import InputError

LOCK_FILE = ".ecgpipe.lock"
_HELD_BY_ANOTHER = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_PATIENCE_S, _RETRY_AFTER_S = 30.0, 0.005


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_held_by_another(file: IO[bytes]) -> bool:
    """If not, this file now holds it."""
    try:
        _lock(file)
    except OSError as error:
        # Any other error is from a network file system without locks, where the work goes on unguarded.
        return error.errno in _HELD_BY_ANOTHER
    return False


@contextmanager
def _holding(folder: Path, patience_s: float, refusal: str) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + patience_s
    # The empty file stays. Removing it would let two later runs each lock a file of their own.
    with (folder / LOCK_FILE).open("ab") as file:
        while _is_held_by_another(file):
            if time.monotonic() >= deadline:
                raise InputError(f"{folder}: {refusal}")
            time.sleep(_RETRY_AFTER_S)
        yield


def sole_writer(folder: Path) -> AbstractContextManager[None]:
    """Hold the folder, or raise an InputError at once if another run does."""
    return _holding(folder, 0, "another ecgpipe run is writing there; wait for it to end, or choose another folder")


def in_turn(folder: Path) -> AbstractContextManager[None]:
    """Hold the folder for a short change, after waiting for whoever holds it now."""
    return _holding(folder, _PATIENCE_S, "another program has held it for a long time; try again")
