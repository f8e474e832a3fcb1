"""OUT/corrections: each recording's corrections, and which recordings were reviewed.

A run only reads this folder. Each change reads the file afresh under a lock and replaces it in one step, so two
reviewers cannot lose each other's rows, and a run sees the file either before a change or after it.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from ecgpipe._helpers.text import UNREADABLE, UNREADABLE_ADVICE
from ecgpipe.corrections.sheet import Sheet, read_sheet
from ecgpipe.errors import InputError
from ecgpipe.results.atomic import staged
from ecgpipe.results.lock import in_turn

FOLDER_NAME = "corrections"
_MARKS_FILE = "reviewed.json"


@dataclass(frozen=True)
class ReviewMark:
    """A person has reviewed the automatic beats that have this checksum."""

    beats_checksum: str
    blinded: bool


class CorrectionsFolder:
    def __init__(self, output: Path) -> None:
        self.folder = output / FOLDER_NAME
        self.marks_path = self.folder / _MARKS_FILE

    def path(self, record: str) -> Path:
        return self.folder / f"{record}.csv"

    def sheet(self, record: str) -> Sheet:
        """An empty one if the recording has no file."""
        path = self.path(record)
        return read_sheet(path) if os.path.lexists(path) else Sheet()

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Wait for any other change to end. Read what is to be changed only inside this."""
        with in_turn(self.folder):
            yield

    def _replace(self, path: Path, text: str, encoding: str = "utf-8") -> None:
        if path.is_symlink():
            raise InputError(f"{path}: is a link, which a change would cut; put the file itself there")
        with staged(self.folder) as scratch:
            (scratch / path.name).write_text(text, encoding)

    def store(self, record: str, sheet: Sheet) -> None:
        text = sheet.text
        if UNREADABLE in text:
            # Writing the file again would lose those letters.
            raise InputError(f"{self.path(record)}: {UNREADABLE_ADVICE}")
        # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
        self._replace(self.path(record), text, "utf-8" if text.isascii() else "utf-8-sig")

    def strays(self, records: Iterable[str]) -> list[Path]:
        """Files that look like corrections but belong to none of these recordings."""
        own = {self.path(record).name for record in records} | {_MARKS_FILE}
        files = sorted(self.folder.glob("*")) if self.folder.is_dir() else []
        return [file for file in files if file.name not in own and not file.name.startswith((".", "~$"))]

    def review_marks(self) -> dict[str, ReviewMark]:
        path = self.marks_path
        if not path.exists():
            return {}
        try:
            return {record: ReviewMark(**mark) for record, mark in json.loads(path.read_text("utf-8")).items()}
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{path}: is damaged; restore it, or remove it to unmark all recordings") from None

    def set_review_mark(self, record: str, mark: ReviewMark | None) -> None:
        with self.changing():
            marks = self.review_marks() | {record: mark}
            listed = {name: asdict(each) for name, each in marks.items() if each}
            self._replace(self.marks_path, json.dumps(listed, indent=1) + "\n")
