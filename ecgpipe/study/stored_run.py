"""Which recordings an output folder holds, and where their inputs are."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from ecgpipe.config import Config, load_config
from ecgpipe.errors import InputError
from ecgpipe.readers.archives import enclosing_zip
from ecgpipe.readers.file_samples import reopen_lead
from ecgpipe.recording import OpenLead
from ecgpipe.results.record_folder import BEATS_FILE, SEGMENTS_FILE, SUMMARY_FILE
from ecgpipe.results.tables import read_csv
from ecgpipe.study.batch import Batch
from ecgpipe.study.folder_names import is_plain_name, stored_sources
from ecgpipe.study.run_folder import CONFIG_FILE, RECORDS_FILE


@dataclass(frozen=True)
class Listed:
    """A row of records.csv. What it does not have is empty."""

    name: str
    group: str = ""
    error: str = ""
    source: str = ""


def holds_a_recording(folder: Path) -> bool:
    return all((folder / name).is_file() for name in (SUMMARY_FILE, BEATS_FILE, SEGMENTS_FILE))


def listed_recordings(output: Path) -> list[Listed]:
    """Those of the last run. While a run is under way, or after it was cut short, every folder with results."""
    path = output / RECORDS_FILE
    if not path.is_file():
        folders = sorted(folder for folder in output.glob("*") if holds_a_recording(folder))
        return [Listed(folder.name) for folder in folders if is_plain_name(folder.name)]
    table = read_csv(path, as_text=True).reindex(columns=["record", "group", "error", "source"]).astype(object)
    listed = [Listed(*row) for row in table.where(pd.notna(table), "").itertuples(index=False)]
    if not all(is_plain_name(each.name) for each in listed):
        raise InputError(f"{path}: is not as ecgpipe wrote it; remove it and run again")
    return listed


def _possible_inputs(output: Path, name: str) -> list[Path]:
    """From the output folder, which holds if both were moved; then the whole path, which holds if only it was."""
    sources = stored_sources(output) or {}
    paths = [output.resolve() / sources[name].path] if name in sources else []
    with suppress(InputError):
        paths += [output / each.source for each in listed_recordings(output) if each.name == name and each.source]
    if not paths:
        # Version 0.1.0 stored neither, so its config is asked.
        with suppress(InputError):
            tasks = Batch(load_config(output / CONFIG_FILE), output).tasks
            paths = [task.path for task in tasks if task.folder.name == name]
    return paths


def input_of(folder: Path) -> Path | None:
    """The file that a recording's results were made from, or where it was. None if the folder does not say."""
    folder = folder.absolute()
    paths = _possible_inputs(folder.parent, folder.name)
    present = [path for path in paths if path.exists() or enclosing_zip(path)]
    return present[0].resolve() if present else next(iter(paths), None)


def analysed_lead(folder: Path, path: Path | None, summary: dict[str, Any], config: Config, mark: str) -> OpenLead:
    """The lead in `path`, which is the folder's input. Raises an InputError if it is gone or has changed."""
    if path is None:
        raise InputError(f"{folder}: does not say which file it was made from, so there is no ECG to show")
    lead = reopen_lead(path, config, mark)
    # Results of 0.1.0 have no mark.
    if lead.fs != summary["fs_hz"] or lead.duration_s < summary["start_s"] + summary["duration_s"] - 1 / lead.fs:
        raise InputError(f"{path}: has changed since it was analysed; analyse it again")
    return replace(lead, name=summary["record"])


def _refuse(cause: str, *_: int) -> NoReturn:
    raise InputError(cause)


def absent_lead(summary: dict[str, Any], cause: str) -> OpenLead:
    """A lead that gives the cause of its absence when its samples are asked for."""
    length = round((summary["start_s"] + summary["duration_s"]) * summary["fs_hz"])
    facts = summary["fs_hz"], summary["lead"], summary["record"], summary["units"]
    return OpenLead(partial(_refuse, cause), length, *facts, notes=())
