"""Output folders of version 0.1.0, which kept no list of its recordings' sources."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

import yaml
from pydantic_core import to_json

from ecgpipe.errors import InputError
from ecgpipe.readers import checked_format, recording_name
from ecgpipe.readers.companions import source_files
from ecgpipe.results.output_ledger import checksum

_VERSION = "0.1.0"
_NOT_ABOUT_ONE_RECORDING = ("inputs", "output", "groups", "subjects", "title")


def _first_name(path: Path) -> str:
    """The name that it gave the first of several recordings of one name. Later ones got -2, -3 and so on."""
    return (re.sub(r"[^\w.+ -]", "_", recording_name(path)).strip(". ")[:60] or "recording").casefold()


def _stored_settings(output: Path) -> str | None:
    """The settings of the last run, as they entered each result's fingerprint."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError):
        settings = yaml.safe_load((output / "config.yaml").read_text("utf-8"))
        del settings["delineation"]["weights"]
        return to_json({key: value for key, value in settings.items() if key not in _NOT_ABOUT_ONE_RECORDING}).decode()
    return None


def _fingerprint(path: Path, settings: str) -> str | None:
    with suppress(OSError, InputError):
        checked_format(path)
        parts = [_VERSION, path.name, settings, *(checksum(file) for file in source_files(path) if file.is_file())]
        return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()
    return None


def _made_from(folder: Path) -> str:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return str(json.loads((folder / ".ecgpipe.json").read_text("utf-8"))["made_from"])
    return ""


def owners_of_folders(folders: list[str], paths: dict[int, Path], output: Path) -> dict[int, str]:
    """The folder of each recording that has one.

    Among namesakes, a result's fingerprint shows which file it was made from. Where none does, their order
    decides, but only if as many recordings as folders are left.
    """
    namesakes: dict[str, list[int]] = {}
    for index, path in paths.items():
        namesakes.setdefault(_first_name(path), []).append(index)
    candidates: dict[str, list[str]] = {}
    for folder in sorted(folders, key=lambda name: (len(name), name)):
        name = folder.casefold()
        candidates.setdefault(name if name in namesakes else re.sub(r"-\d+$", "", name), []).append(folder)
    owners, settings = {}, _stored_settings(output)
    for name, indexes in namesakes.items():
        free = candidates.get(name, [])
        if settings and free and max(len(free), len(indexes)) > 1:
            by_fingerprint: dict[str | None, str] = {_made_from(output / folder): folder for folder in reversed(free)}
            for index in indexes:
                if matching := by_fingerprint.pop(_fingerprint(paths[index], settings), None):
                    owners[index] = matching
                    free.remove(matching)
        left = [index for index in indexes if index not in owners]
        if len(left) == len(free):
            owners |= dict(zip(left, free, strict=True))
    return owners
