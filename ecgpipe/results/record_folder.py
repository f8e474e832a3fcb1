"""The folder of one recording's results."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ecgpipe.pipeline import Result
from ecgpipe.results.annotations import write_annotations
from ecgpipe.results.output_ledger import OwnedFolder
from ecgpipe.results.tables import write_csv, write_json

SUMMARY_FILE, SEGMENTS_FILE, REPORT_FILE = "summary.json", "segments.csv", "report.html"


def write_result(result: Result, folder: Path, report: bool = True, made_from: str = "") -> None:
    """Write the tables, the annotations and, with `report`, the page and its figures. summary.json comes last."""
    with OwnedFolder(folder).replacing(made_from, seal=SUMMARY_FILE) as scratch:
        write_csv(result.beats, scratch / "beats.csv")
        write_csv(result.segments, scratch / SEGMENTS_FILE)
        write_json(result.summary, scratch / SUMMARY_FILE)
        if result.whole_ta and len(result.whole_ta.beats):
            write_csv(result.whole_ta.beats, scratch / "whole_ta_beats.csv")
        if result.leads is not None and result.lead_complexes is not None:
            write_csv(result.leads, scratch / "leads.csv")
            write_csv(result.lead_complexes, scratch / "lead_complexes.csv")
        if result.lead:
            write_annotations(result.beats, result.lead.fs, scratch)
        if report:
            from ecgpipe.report.record_page import write_report  # matplotlib takes half a second to import

            write_report(result, scratch / REPORT_FILE)


def stored_result(folder: Path, made_from: str, report: bool) -> tuple[dict[str, Any], pd.DataFrame] | None:
    """The summary and the segments, if the folder holds a whole result that was made from the same things."""
    owned = OwnedFolder(folder)
    needed = (SUMMARY_FILE, REPORT_FILE) if report else (SUMMARY_FILE,)
    if not owned.holds(made_from, *needed):
        return None
    owned.refuse_foreign(SUMMARY_FILE, SEGMENTS_FILE)
    return json.loads((folder / SUMMARY_FILE).read_text("utf-8")), pd.read_csv(folder / SEGMENTS_FILE)
