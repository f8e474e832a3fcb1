"""The page of a whole run: its recordings, its failures and, for a study, the tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe.config import Config
from ecgpipe.report.methods import methods_paragraph
from ecgpipe.report.pages import Page
from ecgpipe.report.study_wording import simulated_groups, study_conclusions, study_tables
from ecgpipe.report.wording import number

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study


def _review_cells(record: Any) -> dict[str, str]:
    unfit = f", and {record.corrections_unfit} without effect" if record.corrections_unfit else ""
    return {"Reviewed": "yes" if record.reviewed else "no", "Corrections": f"{record.corrections}{unfit}"}


def _overview(record: Any) -> dict[str, str]:
    """The cells of one row of records.csv, under their headings."""
    group = {"Group": record.group} if hasattr(record, "group") else {}
    return group | {
        "Lead": "–" if pd.isna(record.lead) else record.lead.replace(" ", "\N{NO-BREAK SPACE}"),
        "Length (s)": number(record.duration_s),
        "Usable beats": f"{record.usable_beats}/{record.beats}",
        "PTaI (ms)": number(record.ptai_mean_ms, 1),
        "PPI (ms)": number(record.ppi_mean_ms, 1),
        "Judged": f"{record.segments_judged}/{record.segments}",
        "Stable": str(record.segments_stable),
        "Unstable": str(record.segments_unstable),
        "Pole radius": number(record.pole_radius, 2),
        "Gain": number(record.steady_gain, 3),
        "Nus": number(record.nus),
    }


def _study_section(page: Page, study: "Study") -> dict[str, Any]:
    from ecgpipe.plots.groups import group_dynamics_chart, groups_chart, premature_against_nus_chart

    return {
        "simulated": simulated_groups(page.config),
        "conclusions": study_conclusions(study),
        "notes": study.notes,
        "tables": study_tables(study),
        "paired": study.comparisons["paired"].any(),
        "unpaired": not study.comparisons["paired"].all(),
        "groups": page.chart_image("groups", groups_chart(study)),
        "dynamics": page.chart_image("group_dynamics", group_dynamics_chart(study)),
        "premature": page.chart_image("premature_against_nus", premature_against_nus_chart(study)),
    }


def write_index(records: pd.DataFrame, study: "Study | None", config: Config, path: Path) -> None:
    """Write the page to `path`. `records` is the table of records.csv, and `study` is None without groups."""
    page = Page(path, config, figure_folder="study/figures")
    has_failed = records["status"] == "failed"
    done, failed = records[~has_failed], records[has_failed]
    shows_review = any(row.reviewed or row.corrections or row.corrections_unfit for row in done.itertuples())
    rows = [(row.record, _overview(row) | (_review_cells(row) if shows_review else {})) for row in done.itertuples()]
    page.write(
        "index.html",
        title=config.title or ("Study" if study else "Results"),
        done=rows,
        failed=[{"Record": row.record, "Cause": row.error} for row in failed.itertuples()],
        methods=methods_paragraph(config, done, study),
        study=_study_section(page, study) if study else None,
    )
