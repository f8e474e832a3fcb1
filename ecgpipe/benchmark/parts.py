"""What each part of the benchmark is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ecgpipe.benchmark.databases import Record, find_records
from ecgpipe.config import Config
from ecgpipe.delineation.network import load_weights
from ecgpipe.errors import InputError
from ecgpipe.results.atomic import staged
from ecgpipe.results.tables import write_csv

SUBJECT_SETS = {"unseen": "subjects that the model never saw", "fitted": "subjects that the model was FITTED on"}


def fitted_subjects(config: Config) -> frozenset[str]:
    """The subjects whose records the network was trained on."""
    return frozenset(load_weights(config.delineation.weights)["fitted_subjects"].tolist())


@dataclass
class Request:
    """What to score.

    Attributes:
        config: The settings of ecgpipe.
        folder: Where the databases lie, at any depth; None to score simulations only.
        peers: Whether NeuroKit2 is scored too.
        unseen_only: Whether to leave out the subjects that the network was trained on.
        runs: The number of simulated series for each row of a table.
        progress: `progress(items, label)` yields the items, and may show how far it is.
        failures: Gathers a message for each record that could not be scored.
    """

    config: Config
    folder: Path | None = None
    peers: bool = True
    unseen_only: bool = False
    runs: int = 100
    progress: Callable[[Sequence[Any], Callable[[Any], str]], Iterable[Any]] = lambda items, _: items
    failures: list[str] = field(default_factory=list)

    def subject_set(self, record: Record) -> str:
        return "fitted" if record.subject in fitted_subjects(self.config) else "unseen"

    def records(self, *databases: str) -> list[Record]:
        if self.folder is None:
            return []
        found = [record for record in find_records(self.folder) if record.database in databases]
        return [record for record in found if not self.unseen_only or self.subject_set(record) == "unseen"]

    def ptb_headers(self) -> list[Path]:
        """PTB's records, which are known by the file that holds their Frank leads."""
        if self.folder is None:
            return []
        return [path.with_suffix(".hea") for path in sorted(self.folder.rglob("s*.xyz"))]

    def each_record(self, *databases: str) -> Iterable[Record]:
        """As `records`, showing the progress."""
        return self.progress(self.records(*databases), lambda record: f"{record.database} {record.name}")

    def each_ptb_header(self) -> Iterable[Path]:
        """As `ptb_headers`, showing the progress."""
        return self.progress(self.ptb_headers(), lambda path: f"ptbdb {path.stem}")

    @contextmanager
    def skipping_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.failures.append(f"{error} (left out of the scores)")


@dataclass
class Findings:
    """Tables to show under their titles, and tables and figures to save under their names."""

    shown: dict[str, pd.DataFrame] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)

    def add(self, name: str, title: str, table: pd.DataFrame) -> "Findings":
        if not table.empty:
            self.shown[title] = self.tables[name] = table
        return self

    def write(self, folder: Path) -> None:
        with staged(folder) as scratch:
            for name, table in self.tables.items():
                write_csv(table, scratch / f"{name}.csv")
            for name, figure in self.figures.items():
                figure.savefig(scratch / f"{name}.png", dpi=110)
