"""The files at the top of an output folder: the config, the table of recordings, a study's tables and the index."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe._helpers.text import read_text
from ecgpipe.config import Config, config_yaml, load_config
from ecgpipe.errors import InputError
from ecgpipe.readers.discovery import RUN_MARK
from ecgpipe.readers.tables.subject_sheet import Member
from ecgpipe.results.corrections_folder import CorrectionsFolder
from ecgpipe.results.output_ledger import OwnedFolder
from ecgpipe.results.record_folder import automatic_beats_checksum
from ecgpipe.results.tables import write_csv

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study

RECORDS_FILE, CONFIG_FILE, INDEX_FILE = "records.csv", "config.yaml", "index.html"
_STORED_CONFIG_HEADING = "# Written by ecgpipe with its results. To repeat the run: ecgpipe run config.yaml\n"


@dataclass(frozen=True)
class Entry:
    """One recording of a run: its folder's name, its input, and its summary or why it failed."""

    name: str
    path: Path
    summary: dict[str, Any] | None
    error: str = ""


class RunFolder:
    """Writes those files. Make one only while holding the folder's lock."""

    def __init__(self, output: Path, config: Config, report: bool) -> None:
        self._output, self._config, self._report = output, config, report
        self._owned = OwnedFolder(output, RUN_MARK)
        self._marks = CorrectionsFolder(output).review_marks()

    def _is_edited_config_of_this_run(self, text: str) -> bool:
        """A user may edit the stored config and run it. It then says what this run does, and stays as it is."""
        stored = self._output / CONFIG_FILE
        with suppress(InputError):
            if self._owned.is_foreign(CONFIG_FILE) and read_text(stored).startswith(_STORED_CONFIG_HEADING):
                return config_yaml(load_config(stored), self._output) == text
        return False

    def store_config(self) -> None:
        """This also removes the last run's tables, which no longer describe the folder."""
        text = config_yaml(self._config, self._output)
        is_there = self._is_edited_config_of_this_run(text)
        self._owned.refuse_foreign(RECORDS_FILE)
        if self._report:
            self._owned.refuse_foreign(INDEX_FILE)
        if not is_there:
            self._owned.refuse_foreign(CONFIG_FILE)
        with self._owned.replacing(seal=RECORDS_FILE) as scratch:
            if not is_there:
                (scratch / CONFIG_FILE).write_text(_STORED_CONFIG_HEADING + text, "utf-8")

    def _source(self, path: Path) -> str:
        """The input's whole path; from the output folder if it lies in there, as a simulated recording does."""
        path, output = (Path(os.path.abspath(each)) for each in (path, self._output))  # noqa: PTH100 (links stay)
        return path.relative_to(output).as_posix() if path.is_relative_to(output) else str(path)

    def _row(self, entry: Entry) -> dict[str, object]:
        summary, mark = entry.summary or {}, self._marks.get(entry.name)
        # A mark holds for the points that the reviewer saw.
        if mark and (entry.error or mark.beats_checksum != automatic_beats_checksum(self._output / entry.name)):
            mark = None
        first = {"record": entry.name, "status": "failed" if entry.error else "done", "error": entry.error}
        measures = {key: value for key, value in summary.items() if key not in ("record", "notes")}
        last = {
            "reviewed": mark is not None,
            "reviewed_blinded": mark is not None and mark.blinded,
            "notes": " ".join(summary.get("notes", [])),
            "source": self._source(entry.path),
        }
        return first | measures | last

    def write_tables(self, entries: list[Entry], members: list[Member]) -> tuple[pd.DataFrame, "Study | None"]:
        """`members` is empty, or has each entry's group and subject. Returns the recordings' table and the study."""
        records, study = pd.DataFrame([self._row(entry) for entry in entries]), None
        with self._owned.replacing(seal=RECORDS_FILE, keep=(CONFIG_FILE,)) as scratch:
            if members:
                from ecgpipe.groups.tables import summarise_study
                from ecgpipe.results.study_folder import write_tables

                records.insert(1, "group", [member.group for member in members])
                subjects, ages_years = [each.subject for each in members], [each.age_years for each in members]
                study = summarise_study(records.assign(subject=subjects, age_years=ages_years))
                write_tables(study, scratch / "study")
            records = records.convert_dtypes()
            write_csv(records, scratch / RECORDS_FILE)
            if self._report:
                from ecgpipe.report.study_page import write_index

                write_index(records, study, self._config, scratch / INDEX_FILE)
        return records, study
