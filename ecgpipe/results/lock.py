"""One run at a time in an output folder.

The lock is the operating system's, on an open file, so it ends with its process however that ends.
"""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ecgpipe.errors import InputError

LOCK_FILE = ".ecgpipe.lock"
_HELD_BY_ANOTHER = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder, or raise an InputError at once if another run does."""
    folder.mkdir(parents=True, exist_ok=True)
    # The empty file stays. Removing it would let two later runs each lock a file of their own.
    with (folder / LOCK_FILE).open("ab") as file:
        try:
            _lock(file)
        except OSError as error:
            # Any other error is from a network file system without locks, where the run goes on unguarded.
            if error.errno in _HELD_BY_ANOTHER:
                raise InputError(
                    f"{folder}: another ecgpipe run is writing there; wait for it to end, or choose another folder"
                ) from None
        yield
