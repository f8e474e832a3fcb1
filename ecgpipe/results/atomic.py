"""Write files so that none is ever seen half written."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SCRATCH_PREFIX = ".ecgpipe-scratch-"


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Inside `folder`, so that its files can move there in one step."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=folder, ignore_cleanup_errors=True) as name:
        yield Path(name)


def move_in(scratch: Path, folder: Path, seal: str | None) -> None:
    """The file named `seal` is removed first and moves last, so the set is whole wherever it is present."""
    names = [file.relative_to(scratch) for file in scratch.rglob("*") if file.is_file()]
    names.sort(key=lambda name: str(name) == seal)
    for name in names:
        with (scratch / name).open("rb+") as stream:
            os.fsync(stream.fileno())
    if names and str(names[-1]) == seal:
        (folder / seal).unlink(missing_ok=True)
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)


@contextmanager
def staged(folder: Path, seal: str | None = None) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are written."""
    with scratch_folder(folder) as scratch:
        yield scratch
        move_in(scratch, folder, seal)
