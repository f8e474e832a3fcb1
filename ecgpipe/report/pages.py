"""Self-contained HTML pages. Everything put into them is escaped."""

from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

import ecgpipe
from ecgpipe.report.wording import DISCLAIMER, number


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("ecgpipe.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )


def render(template: str, **values: Any) -> str:
    return (
        _environment()
        .get_template(template)
        .render(version=ecgpipe.__version__, disclaimer=DISCLAIMER, **values)
        .lstrip()
    )


def _overview(record: Any) -> dict[str, str]:
    return {
        "Lead": "–" if pd.isna(record.lead) else record.lead,
        "Length (s)": number(record.duration_s),
        "Usable beats": f"{record.usable_beats}/{record.beats}",
        "PTaI (ms)": number(record.ptai_mean_ms, 1),
        "TaPI (ms)": number(record.tapi_mean_ms, 1),
        "PPI (ms)": number(record.ppi_mean_ms, 1),
        "Segments judged": f"{record.segments_judged}/{record.segments}",
        "Nus": number(record.nus),
    }


def index_page(records: pd.DataFrame) -> str:
    """The page that links a run's reports and lists its failures."""
    rows = list(records.itertuples())
    return render(
        "index.html",
        title="Results",
        done=[(row.record, _overview(row)) for row in rows if not row.error],
        failed=[{"Record": row.record, "Cause": row.error} for row in rows if row.error],
    )
