"""Run recordings into one output folder, redoing only what is missing or out of date."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import ecgpipe
from ecgpipe.config import ConfigLike, load_config
from ecgpipe.delineation.network import load_weights
from ecgpipe.errors import ConfigError
from ecgpipe.readers.discovery import find_inputs
from ecgpipe.readers.tables.subject_sheet import Member
from ecgpipe.results.corrections_folder import CorrectionsFolder
from ecgpipe.results.lock import sole_writer
from ecgpipe.results.record_folder import APPLIED_FILE
from ecgpipe.study.cluster import Cluster
from ecgpipe.study.folder_names import FolderNames, stored_sources
from ecgpipe.study.local_workers import run_locally, usable_cores
from ecgpipe.study.run_folder import Entry, RunFolder
from ecgpipe.study.task import Outcome, Task

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study
    from ecgpipe.simulation import SimulationSettings


class Batch:
    """The recordings that a config names. Making one checks the config and writes nothing.

    After `run`, `records` has a row for each recording, `study` the tables if the config has groups, and `warnings`
    a sentence on each correction that had no effect. `ecgpipe.run` does all this in one call.

    Args:
        config: The settings, with the recordings under `inputs`, `groups` or `subjects`.
        output: The folder for the results.
        report: Whether to write the pages and figures.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "a.csv").write_text("PTaI,PPI\\n200,800\\n201,810\\n")
        ...     batch = Batch({"inputs": f"{folder}/a.csv"}, f"{folder}/out", report=False)
        ...     [outcome.name for outcome in batch.run()]
        ['a']
    """

    def __init__(self, config: ConfigLike, output: str | os.PathLike[str], report: bool = True) -> None:
        config, output = load_config(config), Path(output)
        self.config, self.output, self.report = config.model_copy(update={"output": output}), output, report
        self.records = pd.DataFrame()
        self.study: Study | None = None
        self.warnings: list[str] = []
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

    def _unused_corrections(self, entries: list[Entry]) -> list[str]:
        folder, warnings = CorrectionsFolder(self.output), []
        for entry in entries:
            if entry.summary and entry.summary["corrections_unfit"]:
                count, listed_in = entry.summary["corrections_unfit"], self.output / entry.name / APPLIED_FILE
                warnings.append(f"{folder.path(entry.name)}: {count} of its rows did not fit; see {listed_in}")
        # A recording of an earlier run may come back, and its corrections with it.
        for stray in folder.strays(stored_sources(self.output) or {}):
            warnings.append(f"{stray}: was not applied, since its name is not a recording's with .csv after it")
        return warnings

    def run(self, jobs: int | None = None, scheduler: str | None = None) -> Iterator[Outcome]:
        """Yield each outcome as it comes. records.csv is written last, once all are in.

        Args:
            jobs: How many recordings to work on at once; one for each core by default.
            scheduler: The address of a Dask scheduler, whose workers then do the work.

        Yields:
            Each recording's name, with its summary and segments or its error.

        Raises:
            InputError: If another run is writing into the output folder.
        """
        outcomes = {}
        with ExitStack() as stack:
            cluster = stack.enter_context(closing(Cluster(scheduler))) if scheduler else None
            stack.enter_context(sole_writer(self.output))
            folder = RunFolder(self.output, self.config, self.report)
            self._claim_folders()
            folder.store_config()
            for outcome in cluster.run(self.tasks) if cluster else run_locally(self.tasks, jobs or usable_cores()):
                outcomes[outcome.name] = outcome
                yield outcome
            entries = []
            for task in self.tasks:
                outcome = outcomes[task.folder.name]
                entries.append(Entry(outcome.name, task.path, outcome.summary, outcome.error))
            self.records, self.study = folder.write_tables(entries, self._members)
            self.warnings = self._unused_corrections(entries)
