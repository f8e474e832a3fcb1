"""The page of a whole run: its recordings, its failures and, for a study, the tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe import plots
from ecgpipe.config import Config
from ecgpipe.report.methods import methods_paragraph
from ecgpipe.report.pages import Page
from ecgpipe.report.study_wording import simulated_groups, study_conclusions, study_tables
from ecgpipe.report.wording import number

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study


def _overview(record: Any) -> dict[str, str]:
    return ({"Group": record.group} if hasattr(record, "group") else {}) | {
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


def write_index(records: pd.DataFrame, study: "Study | None", config: Config, path: Path) -> None:
    page, failed = Page(path, config, "study/figures"), records["status"] == "failed"
    page.write(
        "index.html",
        title=config.title or ("Study" if study else "Results"),
        done=[(row.record, _overview(row)) for row in records[~failed].itertuples()],
        failed=[{"Record": row.record, "Cause": row.error} for row in records[failed].itertuples()],
        methods=methods_paragraph(config, records[~failed], study),
        study=study
        and {
            "simulated": simulated_groups(config),
            "conclusions": study_conclusions(study),
            "notes": study.notes,
            "tables": study_tables(study),
            "groups": page.image("groups", plots.plot_groups(study)),
            "dynamics": page.image("group_dynamics", plots.plot_group_dynamics(study)),
            "paired": study.comparisons["paired"].any(),
            "unpaired": not study.comparisons["paired"].all(),
            "premature": page.image("premature_against_nus", plots.plot_premature_against_nus(study)),
        },
    )
