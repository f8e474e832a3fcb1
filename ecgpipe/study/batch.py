"""Run recordings into one output folder, redoing only what is missing or out of date."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import ecgpipe
from ecgpipe._helpers.text import read_text
from ecgpipe.config import Config, config_yaml, load_config
from ecgpipe.delineation.network import load_weights
from ecgpipe.errors import ConfigError, InputError
from ecgpipe.readers.discovery import RUN_MARK, find_inputs
from ecgpipe.readers.tables.subject_sheet import Member
from ecgpipe.results.lock import sole_writer
from ecgpipe.results.output_ledger import OwnedFolder
from ecgpipe.results.tables import write_csv
from ecgpipe.study.cluster import Cluster
from ecgpipe.study.folder_names import FolderNames
from ecgpipe.study.local_workers import run_locally, usable_cores
from ecgpipe.study.task import Outcome, Task

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study
    from ecgpipe.simulation import SimulationSettings

_RECORDS, _CONFIG, _INDEX = "records.csv", "config.yaml", "index.html"
_STORED_CONFIG_HEADING = "# Written by ecgpipe with its results. To repeat the run: ecgpipe run config.yaml\n"


def _source(task: Task) -> str:
    """The input's whole path; from the output folder if it lies in there, as a simulated recording does."""
    path, output = (Path(os.path.abspath(each)) for each in (task.path, task.folder.parent))  # noqa: PTH100 (links stay)
    return path.relative_to(output).as_posix() if path.is_relative_to(output) else str(path)


def _record_row(task: Task, outcome: Outcome) -> dict[str, object]:
    summary = outcome.summary or {}
    first = {"record": outcome.name, "status": "failed" if outcome.error else "done", "error": outcome.error}
    last = {"notes": " ".join(summary.get("notes", [])), "source": _source(task)}
    return first | {key: value for key, value in summary.items() if key not in first} | last


class Batch:
    """The recordings that a config names. Making one checks the config and writes nothing.

    After `run`, `records` has a row for each recording, and `study` the tables if the config has groups.

    Args:
        config: The settings, with the recordings under `inputs`, `groups` or `subjects`.
        output: The folder for the results.
        report: Whether to write the pages and figures.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "a.csv").write_text("PTaI,PPI\\n200,800\\n201,810\\n")
        ...     batch = Batch(Config(inputs=[Path(folder, "a.csv")]), Path(folder, "out"), report=False)
        ...     [outcome.name for outcome in batch.run()]
        ['a']
    """

    def __init__(self, config: Config, output: Path, report: bool = True) -> None:
        self.config, self.output, self.report = config.model_copy(update={"output": output}), output, report
        self.records = pd.DataFrame()
        self.study: Study | None = None
        self._members: list[Member] = []
        simulated: dict[Path, SimulationSettings] = {}
        if config.groups or config.subjects:
            from ecgpipe.study.cohort import study_members

            if config.inputs:
                raise ConfigError("a study takes its recordings from 'groups' or 'subjects'; remove 'inputs'")
            self._members, simulated = study_members(config, output)
        paths = [member.path for member in self._members] or find_inputs(config.inputs, skip=output)
        if not paths:
            raise ConfigError("no recording to run: name one, or list them under 'inputs' in the config")
        load_weights(config.delineation.weights)  # a wrong path is the config's fault, not each recording's
        self.tasks = [
            Task(path, output / name, config, report, ecgpipe.__version__, simulated.get(path))
            for path, name in zip(paths, FolderNames(paths, output).names, strict=True)
        ]

    def _claim_folders(self) -> None:
        """The names are given again under the lock, since another run may have taken some meanwhile."""
        folders = FolderNames([task.path for task in self.tasks], self.output)
        folders.store()
        named = zip(self.tasks, folders.names, strict=True)
        self.tasks = [replace(task, folder=self.output / name) for task, name in named]

    def _store_config(self, owned: OwnedFolder) -> None:
        """This also removes the last run's tables, which no longer describe the folder."""
        text = config_yaml(self.config, self.output)
        stored, edited_and_run = self.output / _CONFIG, False
        # A user may edit the stored config and run it; it then says what this run does, and stays as it is.
        with suppress(InputError):
            if owned.is_foreign(_CONFIG) and read_text(stored).startswith(_STORED_CONFIG_HEADING):
                edited_and_run = config_yaml(load_config(stored), self.output) == text
        owned.refuse_foreign(_RECORDS)
        if self.report:
            owned.refuse_foreign(_INDEX)
        if not edited_and_run:
            owned.refuse_foreign(_CONFIG)
        with owned.replacing(seal=_RECORDS) as scratch:
            if not edited_and_run:
                (scratch / _CONFIG).write_text(_STORED_CONFIG_HEADING + text, "utf-8")

    def _write_tables(self, owned: OwnedFolder, outcomes: dict[str, Outcome]) -> None:
        records = pd.DataFrame([_record_row(task, outcomes[task.folder.name]) for task in self.tasks])
        with owned.replacing(seal=_RECORDS, keep=(_CONFIG,)) as scratch:
            if self._members:
                from ecgpipe.groups.tables import summarise_study
                from ecgpipe.results.study_folder import write_tables

                records.insert(1, "group", [member.group for member in self._members])
                people = {
                    "subject": [each.subject for each in self._members],
                    "age_years": [each.age_years for each in self._members],
                }
                self.study = summarise_study(records.assign(**people))
                write_tables(self.study, scratch / "study")
            self.records = records.convert_dtypes()
            write_csv(self.records, scratch / _RECORDS)
            if self.report:
                from ecgpipe.report.study_page import write_index

                write_index(self.records, self.study, self.config, scratch / _INDEX)

    def run(self, jobs: int | None = None, scheduler: str | None = None) -> Iterator[Outcome]:
        """Yield each outcome as it comes. records.csv is written last, once all are in.

        Args:
            jobs: How many recordings to work on at once; one for each core by default.
            scheduler: The address of a Dask scheduler, whose workers then do the work.

        Raises:
            InputError: If another run is writing into the output folder.
        """
        outcomes = {}
        with ExitStack() as stack:
            cluster = stack.enter_context(closing(Cluster(scheduler))) if scheduler else None
            stack.enter_context(sole_writer(self.output))
            owned = OwnedFolder(self.output, RUN_MARK)
            self._claim_folders()
            self._store_config(owned)
            for outcome in cluster.run(self.tasks) if cluster else run_locally(self.tasks, jobs or usable_cores()):
                outcomes[outcome.name] = outcome
                yield outcome
            self._write_tables(owned, outcomes)
