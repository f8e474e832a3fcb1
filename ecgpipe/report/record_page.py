"""The report of one recording."""

import base64
import warnings
from pathlib import Path

from ecgpipe.config import config_yaml
from ecgpipe.pipeline import Result
from ecgpipe.report import wording
from ecgpipe.report.beat_figure import plot_beats
from ecgpipe.report.pages import render


def write_report(result: Result, figure_path: Path, page_path: Path) -> None:
    with warnings.catch_warnings():
        # A record's name may be in a script that the figure's font lacks; the page shows it whole.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        plot_beats(result).savefig(figure_path, dpi=110)
    # Without the paths: a report is passed on alone, and folder names can identify people.
    settings = result.config.model_copy(update={"inputs": (), "output": None})
    page = render(
        "record.html",
        title=result.recording.name,
        signal=wording.signal_line(result.summary),
        conclusion=wording.conclusion(result.summary),
        notes=result.summary["notes"],
        findings=wording.findings(result.summary),
        segments=wording.segment_rows(result.segments),
        figure=base64.b64encode(figure_path.read_bytes()).decode(),
        config=config_yaml(settings, Path()),
    )
    page_path.write_text(page, "utf-8", "replace")
