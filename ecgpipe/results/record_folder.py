"""Write the folder of one recording's results."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from ecgpipe.pipeline import Result
from ecgpipe.results.annotations import write_annotations
from ecgpipe.results.output_ledger import OwnedFolder, checksum
from ecgpipe.results.tables import write_csv, write_json

BEATS_FILE, SEGMENTS_FILE, SUMMARY_FILE, REPORT_FILE = "beats.csv", "segments.csv", "summary.json", "report.html"
GAPS_FILE, APPLIED_FILE, WHOLE_TA_FILE = "gaps.csv", "corrections_applied.csv", "whole_ta_beats.csv"
LEADS_FILE, COMPLEXES_FILE = "leads.csv", "lead_complexes.csv"
# The run's config.yaml describes the last run only, and a recording's folder may be older than that.
ORIGIN_FILE = ".ecgpipe-origin.json"
NOT_ABOUT_ONE_RECORDING: dict[str, Any] = dict.fromkeys(("inputs", "output", "groups", "subjects", "title"), True)


def automatic_name(name: str) -> str:
    """The file that holds the same as `name`, but without the corrections."""
    stem, suffix = name.split(".")
    return f"{stem}_automatic.{suffix}"


def _write_main_tables(result: Result, folder: Path, names: list[str]) -> None:
    beats_name, segments_name, summary_name = names
    write_csv(result.beats, folder / beats_name)
    write_csv(result.segments, folder / segments_name)
    write_json(result.summary, folder / summary_name)


def _write_further_tables(result: Result, folder: Path) -> None:
    tables = {
        APPLIED_FILE: result.corrections,
        GAPS_FILE: pd.DataFrame(result.gaps_s, columns=["start_s", "end_s"]) if result.gaps_s.size else None,
        WHOLE_TA_FILE: result.whole_ta.beats if result.whole_ta and len(result.whole_ta.beats) else None,
        LEADS_FILE: result.leads,
        COMPLEXES_FILE: result.lead_complexes,
    }
    for name, table in tables.items():
        if table is not None:
            write_csv(table, folder / name)


def _write_origin(result: Result, folder: Path) -> None:
    origin = {
        "settings": result.config.model_dump(mode="json", exclude=NOT_ABOUT_ONE_RECORDING),
        "content_mark": result.source_mark,
    }
    (folder / ORIGIN_FILE).write_text(json.dumps(origin), "utf-8")


def write_result(result: Result, folder: str | os.PathLike[str], report: bool = True, made_from: str = "") -> None:
    """Write the tables, the annotations and, with `report`, the page and its figures. summary.json comes last."""
    with OwnedFolder(Path(folder)).replacing(made_from, seal=SUMMARY_FILE) as scratch:
        main_names = [BEATS_FILE, SEGMENTS_FILE, SUMMARY_FILE]
        _write_main_tables(result, scratch, main_names)
        if result.automatic:
            _write_main_tables(result.automatic, scratch, [automatic_name(name) for name in main_names])
        _write_further_tables(result, scratch)
        _write_origin(result, scratch)
        if result.lead:
            write_annotations(result.beats, result.lead.fs, scratch)
        if report:
            from ecgpipe.report.record_page import write_report

            write_report(result, scratch / REPORT_FILE)


def automatic_beats_checksum(folder: Path) -> str:
    """It changes when new settings or a new version move a point, and not with corrections. Empty if there are none."""
    for name in (automatic_name(BEATS_FILE), BEATS_FILE):
        if (folder / name).is_file():
            return checksum(folder / name)
    return ""
