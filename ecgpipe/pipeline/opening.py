"""From what a caller passes to the leads that are analysed."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers import open_input, open_leads, open_signal
from ecgpipe.readers.companions import main_file
from ecgpipe.readers.file_samples import content_mark, with_picklable_samples
from ecgpipe.recording import IntervalTable, OpenLead, Recording

Source = Recording | OpenLead | str | os.PathLike[str]


def _is_list_of_recordings(source: object) -> bool:
    return isinstance(source, list | tuple) and bool(source) and all(isinstance(each, Recording) for each in source)


def _wrong_source(source: object, function: str) -> InputError:
    if isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
        return InputError(f"{function} takes one path; for several files, use ecgpipe.run(paths, output)")
    if isinstance(getattr(source, "recording", None), Recording):
        return InputError(f"{function} takes a Recording; pass this {type(source).__name__}'s .recording")
    return InputError(
        f"{function} takes a path or an ecgpipe.Recording(signal, fs); got {type(source).__name__}. Samples need their"
        f" rate in Hz, as in ecgpipe.{function}(ecgpipe.Recording(signal, fs=250))"
    )


def check_source(source: object, function: str) -> None:
    """Comes before the config is read, since in analyze(samples, 250) it is the first argument that is wrong."""
    if not isinstance(source, Recording | OpenLead | str | os.PathLike) and not _is_list_of_recordings(source):
        raise _wrong_source(source, function)


def as_lead(source: Source, config: Config) -> OpenLead:
    """Open a recording or a file for reading piece by piece.

    Args:
        source: A `Recording`, a path, or a lead that is open already.
        config: Gives a file's lead, rate and units.

    Returns:
        The open lead.

    Example:
        >>> import numpy as np
        >>> as_lead(Recording(np.zeros(5000), 500), Config()).fs == 500
        True
    """
    if isinstance(source, OpenLead):
        return source
    if isinstance(source, Recording):
        return OpenLead.of(source, config.units, config.device_highpass_hz)
    if isinstance(source, str | os.PathLike):
        main = main_file(Path(source))
        return with_picklable_samples(open_signal(source, config), main, config, content_mark(main))
    raise InputError(f"expected a path or an ecgpipe.Recording(signal, fs); got {type(source).__name__}")


def _supporting_names(config: Config) -> tuple[str, ...] | None:
    """As the readers take them: None for all."""
    return None if config.supporting_leads == "all" else config.supporting_leads


def as_leads(source: Source | Sequence[Recording], config: Config) -> list[OpenLead]:
    """The main lead, then those that support it: the rest of a list, or a file's `supporting_leads`."""
    if _is_list_of_recordings(source):
        return [as_lead(each, config) for each in cast(Sequence[Recording], source)]
    if isinstance(source, str | os.PathLike):
        return open_leads(source, config, _supporting_names(config))
    return [as_lead(cast(Source, source), config)]


def as_leads_or_table(source: Source | Sequence[Recording], config: Config) -> list[OpenLead] | IntervalTable:
    if isinstance(source, str | os.PathLike):
        return open_input(source, config, _supporting_names(config))
    return as_leads(source, config)
