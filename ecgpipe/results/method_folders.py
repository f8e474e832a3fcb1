"""The result folders of `ecgpipe pvc` and `ecgpipe alternans`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe.config import Config, config_yaml
from ecgpipe.results.output_ledger import OwnedFolder
from ecgpipe.results.record_folder import REPORT_FILE, SUMMARY_FILE
from ecgpipe.results.tables import write_csv, write_json

if TYPE_CHECKING:
    from ecgpipe.alternans import AlternansResult
    from ecgpipe.pvc import PvcResult


@contextmanager
def _writing(
    folder: Path, method: str, summary: dict[str, Any], tables: dict[str, pd.DataFrame], config: Config
) -> Iterator[Path]:
    # A ledger of its own, so that it never replaces what another command wrote there.
    with OwnedFolder(folder, f".ecgpipe-{method}.json").replacing(seal=SUMMARY_FILE) as scratch:
        for name, table in tables.items():
            write_csv(table, scratch / f"{name}.csv")
        write_json(summary, scratch / SUMMARY_FILE)
        (scratch / "config.yaml").write_text(
            config_yaml(config.model_copy(update={"inputs": (), "output": None}), folder), "utf-8"
        )
        yield scratch


def write_pvc_result(result: "PvcResult", config: Config, folder: Path, report: bool) -> None:
    with _writing(folder, "pvc", result.summary, {"beats": result.beats, "alarms": result.alarms}, config) as scratch:
        if report:
            from ecgpipe.report.method_pages import write_pvc_report

            write_pvc_report(result, config, scratch / REPORT_FILE)


def write_alternans_result(result: "AlternansResult", config: Config, folder: Path, report: bool) -> None:
    rows = [
        (result.runs["cycle_ms"][run], value.real, value.imag, low, high)
        for run, fit in result.fits.items()
        for value, (low, high) in zip(fit.values, fit.intervals, strict=True)
    ]
    every = pd.DataFrame(rows, columns=["cycle_ms", "real", "imaginary", "low", "high"])
    tables = {"durations": result.beats, "runs": result.runs, "eigenvalues": every}
    with _writing(folder, "alternans", result.summary, tables, config) as scratch:
        if report:
            from ecgpipe.report.method_pages import write_alternans_report

            write_alternans_report(result, config, scratch / REPORT_FILE)
