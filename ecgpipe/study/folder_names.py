"""Which folder of an output folder belongs to which recording.

A name, once given, stays with its recording and goes to no other, whatever inputs come or go later.
"""

import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ecgpipe.readers import recording_name
from ecgpipe.readers.file_samples import content_mark
from ecgpipe.results.atomic import staged

SOURCES_FILE = ".ecgpipe-sources.json"
# Holds the recordings that were simulated, or given in memory.
RECORDINGS_FOLDER = "recordings"
_TAKEN_NAMES = ("records.csv", "config.yaml", "index.html", "study", RECORDINGS_FOLDER, "corrections")
# At up to four bytes a character, this keeps a name within the 255 bytes that file systems allow.
_LONGEST_NAME = 60
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)
# Persian and the scripts of India spell with these two invisible joiners.
_OTHER_CHARACTERS = "_.+ -\u200c\u200d"


def safe_name(name: str) -> str:
    """Letters, their marks and digits of any script are kept, in a name that is valid on Windows too."""
    characters = [
        character if unicodedata.category(character)[0] in "LMN" or character in _OTHER_CHARACTERS else "_"
        for character in unicodedata.normalize("NFC", name)
    ]
    shortened = "".join(characters).strip(". ")[:_LONGEST_NAME].rstrip(". ") or "recording"
    device = _WINDOWS_DEVICE.match(shortened)
    return f"{device[0]}_{shortened[device.end() :]}" if device else shortened


@dataclass(frozen=True)
class Source:
    """`path` counts from the output folder. `content` knows a recording again after it was moved."""

    path: str
    content: str


def _place(path: Path, output: Path) -> str:
    real = os.path.realpath(path)
    try:
        return Path(os.path.relpath(real, os.path.realpath(output))).as_posix()
    except ValueError:  # on another Windows drive
        return real


def stored_sources(output: Path) -> dict[str, Source] | None:
    with suppress(OSError, ValueError, TypeError, AttributeError):
        stored = json.loads((output / SOURCES_FILE).read_text("utf-8"))
        return {name: Source(**source) for name, source in stored.items() if is_plain_name(name)}
    return None


def is_plain_name(name: str) -> bool:
    return Path(name).name == name and not name.startswith(".") and bool(name)


def _free_name(wanted: str, taken: set[str], copies: Counter[str]) -> str:
    """Different from the others also where letter case is ignored."""
    name = wanted
    while name.casefold() in taken:
        copies[wanted] += 1
        name = f"{wanted}-{copies[wanted] + 1}"
    taken.add(name.casefold())
    return name


class FolderNames:
    """The names for a run's recordings, in `names`. Nothing is written before `store`."""

    def __init__(self, paths: Sequence[Path], output: Path, wanted: Iterable[str] | None = None) -> None:
        """`wanted` are the names to try first, by default the recordings' own."""
        self._output = output
        sources = [Source(_place(path, output), content_mark(path)) for path in paths]
        self._earlier = stored_sources(output) or {}
        names = self._by_place_or_content(sources)
        unlisted = self._unlisted_folders()
        if unlisted and len(names) < len(paths):
            from ecgpipe.study.older_outputs import owners_of_folders

            nameless = {index: path for index, path in enumerate(paths) if index not in names}
            names |= owners_of_folders(unlisted, nameless, output)
        taken = {name.casefold() for name in (*_TAKEN_NAMES, *self._earlier, *unlisted)}
        copies: Counter[str] = Counter()
        wanted = map(recording_name, paths) if wanted is None else wanted
        self.names = [
            names.get(index) or _free_name(safe_name(name), taken, copies) for index, name in enumerate(wanted)
        ]
        self._sources = dict(zip(self.names, sources, strict=True))

    def _by_place_or_content(self, sources: list[Source]) -> dict[int, str]:
        by_place = {source.path: name for name, source in self._earlier.items()}
        names = {index: by_place.pop(source.path) for index, source in enumerate(sources) if source.path in by_place}
        # What is left of `by_place` are the folders whose recordings are not in this run, or not where they were.
        by_content = {self._earlier[name].content: name for name in by_place.values() if self._earlier[name].content}
        for index, source in enumerate(sources):
            if index not in names and source.content in by_content:
                names[index] = by_content.pop(source.content)
        return names

    def _unlisted_folders(self) -> list[str]:
        """Results without a listed source, as version 0.1.0 wrote them."""
        with_ledger = {
            ledger.parent.name for ledger in self._output.glob("*/.ecgpipe*.json") if ledger.name != SOURCES_FILE
        }
        return sorted(with_ledger - self._earlier.keys() - set(_TAKEN_NAMES))

    def store(self) -> None:
        listed = {name: asdict(source) for name, source in (self._earlier | self._sources).items()}
        with staged(self._output) as scratch:
            (scratch / SOURCES_FILE).write_text(json.dumps(listed, indent=1), "utf-8")
