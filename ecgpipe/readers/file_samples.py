"""Find a recording's samples again after its analysis, and know whether its files are still the same."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ecgpipe._helpers.arrays import Floats, sliced
from ecgpipe._helpers.units import Load
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers import read_contents, recording_name
from ecgpipe.readers.archives import member_checksums
from ecgpipe.readers.companions import main_file, source_files
from ecgpipe.readers.lead_choice import open_lead
from ecgpipe.recording import IntervalTable, OpenLead

_SAMPLED_BYTES = 2**16
# Up to here, over half an hour at 1000 Hz, a pickle holds the samples themselves.
_MOST_SAMPLES_PICKLED = 2**21


def content_mark(path: Path) -> str:
    """From the size, the start and the end of each of a recording's files. Empty if they cannot be read."""
    marks = [checksum.encode() for checksum in member_checksums(path)]
    with suppress(OSError, ValueError, InputError):
        for file in filter(Path.is_file, source_files(path)):
            with file.open("rb") as stream:
                start, size = stream.read(_SAMPLED_BYTES), stream.seek(0, os.SEEK_END)
                stream.seek(max(size - _SAMPLED_BYTES, 0))
                marks.append(hashlib.sha256(b"%d" % size + start + stream.read(_SAMPLED_BYTES)).digest())
    return hashlib.sha256(b"".join([os.fsencode(path.name), *marks])).hexdigest() if marks else ""


def reopen_lead(path: Path, config: Config, mark: str) -> OpenLead:
    """The lead that an analysis read. `mark` is the file's content mark at that time, or empty if it is not known."""
    main = main_file(path)
    contents, present_mark = read_contents(main, config), content_mark(main)
    if isinstance(contents, IntervalTable) or (mark and present_mark != mark):
        raise InputError(f"{path}: has changed since it was analysed; analyse it again")
    # The analysis has verified the checksums, which means reading the whole file.
    unverified = replace(contents, channels=[replace(channel, verify=None) for channel in contents.channels])
    return with_picklable_samples(open_lead(unverified, main, recording_name(main), config), main, config, present_mark)


class _FileSamples:
    """An open lead's `load` that can be pickled: as the samples if they are few, and else as the way to them."""

    def __init__(self, load: Load | None, length: int, path: Path, config: Config, mark: str) -> None:
        self._load, self._length, self._path, self._config, self._mark = load, length, path, config, mark

    def __call__(self, first: int, last: int) -> Floats:
        if self._load is None:
            self._load = reopen_lead(self._path, self._config, self._mark).load
        return self._load(first, last)

    def __getstate__(self) -> dict[str, Any]:
        in_memory = None
        if self._length <= _MOST_SAMPLES_PICKLED:
            with suppress(InputError):
                in_memory = partial(sliced, self(0, self._length))
        return vars(self) | {"_load": in_memory}


def with_picklable_samples(lead: OpenLead, main: Path, config: Config, mark: str) -> OpenLead:
    """`main` is the recording's main file, and `mark` its content mark."""
    return replace(lead, load=_FileSamples(lead.load, lead.length, main.absolute(), config, mark))
