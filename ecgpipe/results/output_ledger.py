"""A folder of results that knows which of its files ecgpipe wrote, and from what."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.results.atomic import SCRATCH_PREFIX, move_in, scratch_folder, staged


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class OwnedFolder:
    """Its ledger holds the checksum of each file that was written. No other file is replaced or removed."""

    def __init__(self, folder: Path, ledger: str = ".ecgpipe.json") -> None:
        self.folder, self._ledger = folder, folder / ledger
        try:
            stored = json.loads(self._ledger.read_text("utf-8"))
            self._made_from: str | None = stored["made_from"]
            self._files: dict[str, list[str]] = {name: list(sums) for name, sums in stored["files"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            self._made_from, self._files = None, {}
        # A ledger that was tampered with must not make us remove files outside the folder.
        self._files = {
            name: sums for name, sums in self._files.items() if not Path(name).anchor and ".." not in Path(name).parts
        }

    def _is_present(self, name: str) -> bool:
        """A file of ours that is empty counts as absent: a crash or a full disk leaves such files."""
        path = self.folder / name
        if path.is_symlink():
            return True
        return path.exists() and (name not in self._files or path.stat().st_size > 0)

    def is_foreign(self, name: str) -> bool:
        """Whether a file of that name is there which ecgpipe did not write, or which was changed since."""
        path = self.folder / name
        if not self._is_present(name):
            return False
        return (
            name not in self._files
            or path.is_symlink()
            or not path.is_file()
            or checksum(path) not in self._files[name]
        )

    def refuse_foreign(self, *names: str) -> None:
        for name in filter(self.is_foreign, names):
            cause = "was changed after ecgpipe wrote it" if name in self._files else "was not written by ecgpipe"
            raise InputError(
                f"{self.folder / name}: {cause} and is left as it is; move it, or choose another output folder"
            )

    def holds(self, made_from: str, *names: str) -> bool:
        """Whether a whole set of files is there that was made from this, with `names` among them."""
        return (
            self._made_from == made_from
            and set(names) <= self._files.keys()
            and all(map(self._is_present, self._files))
        )

    def _record(self, made_from: str | None, files: dict[str, list[str]]) -> None:
        with staged(self.folder) as scratch:
            (scratch / self._ledger.name).write_text(
                json.dumps({"made_from": made_from, "files": files}, indent=1), "utf-8"
            )
        self._made_from, self._files = made_from, files

    @contextmanager
    def replacing(
        self, made_from: str = "", seal: str | None = None, keep: tuple[str, ...] = (), tidy: bool = True
    ) -> Iterator[Path]:
        """Yield a scratch folder whose files then take the place of the earlier set, all but `keep`.

        `tidy` removes what a killed run left half written; it is for folders that have one writer at a time.
        """
        if tidy:
            for abandoned in self.folder.glob(f"{SCRATCH_PREFIX}*"):
                shutil.rmtree(abandoned, ignore_errors=True)
        with scratch_folder(self.folder) as scratch:
            yield scratch
            new = {
                file.relative_to(scratch).as_posix(): [checksum(file)]
                for file in sorted(scratch.rglob("*"))
                if file.is_file()
            }
            self.refuse_foreign(*new)
            outdated = [
                name for name in self._files if name not in new and name not in keep and not self.is_foreign(name)
            ]
            kept = {name: sums for name, sums in self._files.items() if name in keep}
            # If the run is killed while the files move, the ledger must own both versions and call neither current.
            self._record(None, self._files | {name: self._files.get(name, []) + sums for name, sums in new.items()})
            for name in sorted(outdated, key=lambda name: name != seal):
                (self.folder / name).unlink(missing_ok=True)
            move_in(scratch, self.folder, seal)
            self._record(made_from, kept | new)
