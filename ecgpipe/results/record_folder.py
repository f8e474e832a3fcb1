"""The folder of one recording's results."""

import json
from pathlib import Path

from ecgpipe.pipeline import Result
from ecgpipe.results.annotations import write_annotations
from ecgpipe.results.atomic import staged
from ecgpipe.results.tables import write_csv

SUMMARY_FILE = "summary.json"
_REPORT_FILES = ("beats.png", "report.html")


def write_result(result: Result, folder: Path, report: bool = True) -> None:
    """Write the tables, the annotations and, with `report`, the figure and the page. summary.json comes last."""
    with staged(folder, seal=SUMMARY_FILE) as scratch:
        write_csv(result.beats, scratch / "beats.csv")
        write_csv(result.segments, scratch / "segments.csv")
        write_annotations(result.beats, result.recording.fs, scratch)
        (scratch / SUMMARY_FILE).write_text(json.dumps(result.summary, indent=2, allow_nan=False) + "\n", "utf-8")
        if report:
            from ecgpipe.report.record_page import write_report  # matplotlib takes half a second to import

            write_report(result, *(scratch / name for name in _REPORT_FILES))
        elif (folder / SUMMARY_FILE).exists():
            # They would show an earlier run's numbers beside this one's.
            for name in _REPORT_FILES:
                (folder / name).unlink(missing_ok=True)
