"""Write files so that none is ever seen half written."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staged(folder: Path, seal: str | None = None) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are written.

    The file named `seal` is removed first and moves last, so the set is whole wherever it is present.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".ecgpipe-", dir=folder) as name:
        yield Path(name)
        files = sorted(Path(name).iterdir(), key=lambda file: file.name == seal)
        for file in files:
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        if seal:
            (folder / seal).unlink(missing_ok=True)
        for file in files:
            file.replace(folder / file.name)
