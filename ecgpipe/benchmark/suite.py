"""The delineation benchmark as a list of tasks, and the tables that their results make."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ecgpipe.benchmark.annotated import OURS, POINTS, points_by, score_record
from ecgpipe.benchmark.databases import Record, find_records
from ecgpipe.benchmark.repeatability import against_truth, between_leads
from ecgpipe.benchmark.scoring import Tally, pooled_scores
from ecgpipe.config import Config
from ecgpipe.delineation.network import load_weights
from ecgpipe.errors import InputError
from ecgpipe.readers import read
from ecgpipe.simulation import simulate

SCENARIOS: dict[str, dict[str, Any]] = {
    "sinus, 5 µV": {},
    "sinus, 15 µV": {"white_noise_uv": 15, "muscle_noise_uv": 15},
    "tachycardia, 5 µV": {"rhythm": "tachycardia"},
    "tachycardia, 15 µV": {"rhythm": "tachycardia", "white_noise_uv": 15, "muscle_noise_uv": 15},
    "QRS as small as P, deep Ta": {"qrs_uv": 100, "ta_uv": 70},
    "150 a minute": {"rhythm": "tachycardia", "ppi_ms": 400, "ptai_ms": 150},
    "200 a minute": {"rhythm": "tachycardia", "ppi_ms": 300, "ptai_ms": 130, "p_duration_ms": 80},
}
SEEDS = (1, 2, 3)
GROUP_COLUMNS = ["database", "subjects", "point", "method"]


@dataclass
class Scores:
    """What the tasks have measured so far."""

    tallies: dict[tuple[str, str, str, str], dict[str, Tally]] = field(default_factory=lambda: defaultdict(dict))
    simulation: list[dict[str, Any]] = field(default_factory=list)
    two_leads: list[dict[str, Any]] = field(default_factory=list)

    def _ordered(self) -> list[tuple[tuple[str, str, str, str], dict[str, Tally]]]:
        return sorted(
            self.tallies.items(), key=lambda item: (item[0][0], item[0][1] == "fitted", list(POINTS).index(item[0][2]))
        )

    def pooled_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            dict(zip(GROUP_COLUMNS, key, strict=True)) | pooled_scores(list(records.values()))
            for key, records in self._ordered()
        )

    def record_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"record": name} | dict(zip(GROUP_COLUMNS, key, strict=True)) | pooled_scores([tally])
            for key, records in self._ordered()
            for name, tally in records.items()
        ).drop(columns=["records", "within_record_sd_ms"], errors="ignore")

    def simulation_table(self) -> pd.DataFrame:
        """Means over the seeds."""
        return pd.DataFrame(self.simulation).groupby(["scenario", "method"], sort=False).mean().reset_index()

    def two_lead_table(self) -> pd.DataFrame:
        """Medians over the records."""
        if not self.two_leads:
            return pd.DataFrame()
        by_method = pd.DataFrame(self.two_leads).groupby("method", sort=False)
        return by_method.size().rename("records").to_frame().join(by_method.median()).reset_index()


def fitted_subjects(config: Config) -> frozenset[str]:
    """The subjects whose records the network was trained on."""
    return frozenset(load_weights(config.delineation.weights)["fitted_subjects"].tolist())


def _annotated(record: Record, methods: tuple[str, ...], config: Config, scores: Scores) -> None:
    subjects = "fitted" if record.subject in fitted_subjects(config) else "unseen"
    for (method, point), tally in score_record(record, methods, config).items():
        scores.tallies[record.database, subjects, point, method][record.name] = tally


def _simulated(scenario: str, seed: int, methods: tuple[str, ...], config: Config, scores: Scores) -> None:
    simulation = simulate(seed=seed, ptai_process_noise_ms=2, **SCENARIOS[scenario])
    for method in methods:
        measured = against_truth(points_by(method, simulation.recording, config), simulation.truth)
        scores.simulation.append({"scenario": scenario, "method": method} | measured)


def _two_leads(header: Path, methods: tuple[str, ...], config: Config, scores: Scores) -> None:
    leads = read(header, "ii"), read(header, "vy")
    for method in methods:
        scores.two_leads.append(
            {"method": method} | between_leads(*(points_by(method, lead, config) for lead in leads))
        )


def tasks(
    folder: Path | None, peers: tuple[str, ...], config: Config, unseen_only: bool = False
) -> Iterator[tuple[str, Callable[[Scores], None]]]:
    """Each task's name, and the function that adds its results to the scores."""
    methods = (OURS, *peers)
    if folder is not None:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder; `ecgpipe fetch {folder}` downloads the databases")
        records = find_records(folder)
        # PTB keeps its Frank leads in a file of their own.
        ptb_headers = [path.with_suffix(".hea") for path in sorted(folder.rglob("s*.xyz"))]
        if not records and not ptb_headers:
            raise InputError(f"{folder}: holds no LUDB, QTDB, MIT-BIH or PTB record; try `ecgpipe fetch {folder}`")
        for record in records:
            if not (unseen_only and record.subject in fitted_subjects(config)):
                yield f"{record.database} {record.name}", partial(_annotated, record, methods, config)
        for header in ptb_headers:
            yield f"ptbdb {header.stem}", partial(_two_leads, header, methods, config)
    for scenario in SCENARIOS:
        for seed in SEEDS:
            yield f"simulation: {scenario}", partial(_simulated, scenario, seed, methods, config)
