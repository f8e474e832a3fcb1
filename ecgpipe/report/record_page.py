"""The report of one recording."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe.pipeline import Result
from ecgpipe.plots.beats import average_complex_chart, beats_chart
from ecgpipe.plots.calibrated import calibrated_model_chart
from ecgpipe.plots.charts.description import Chart
from ecgpipe.plots.charts.png import as_png
from ecgpipe.plots.excerpt import ExcerptReader
from ecgpipe.plots.leads import leads_chart
from ecgpipe.plots.models import segment_chart
from ecgpipe.plots.series import intervals_chart, surface_eigenvalues_chart, trends_chart
from ecgpipe.plots.whole_ta import whole_ta_chart
from ecgpipe.report import wording
from ecgpipe.report.pages import Page
from ecgpipe.report.signal_wording import signal_line
from ecgpipe.report.verdict_wording import calibrated_paragraphs, published_paragraph
from ecgpipe.report.viewer import viewer_data
from ecgpipe.report.whole_ta_and_leads import lead_rows, whole_ta_rows

# The viewer holds about this much signal, so that the page stays small. Each segment still gets its first minute.
_VIEWER_BUDGET_S = 600.0
_LEAST_VIEWED_PER_SEGMENT_S = 60.0
_ROUNDING_S = 1e-3


def detailed_segments(result: Result) -> list[int]:
    """The numbers of the segments to show in detail.

    A short recording shows all. In a long one, up to half are those most probably unstable, and the rest are spread
    evenly over the judged segments.
    """
    settings, segments = result.config.report, result.segments
    if settings.detailed_segments:
        return sorted(set(settings.detailed_segments) & set(segments["segment"]))
    most = settings.max_detailed_segments
    if len(segments) <= most:
        return list(segments["segment"])
    unstable = segments[segments["verdict"] == "unstable"].nlargest(most // 2, "probability_unstable")
    others = segments.drop(unstable.index)
    if others["judged"].any():
        others = others[others["judged"]]
    evenly_spread = np.linspace(0, len(others) - 1, most - len(unstable)).round().astype(int)
    return sorted({*unstable["segment"], *others["segment"].iloc[evenly_spread]})


def _viewed_stretches_s(result: Result, numbers: list[int]) -> list[tuple[float, float]]:
    """The start and stop of these segments, cut to the viewer's budget, and joined where they touch."""
    stretches_s: list[tuple[float, float]] = []
    for number in numbers:
        segment = result.series[number]
        longest_s = max(_VIEWER_BUDGET_S / len(numbers), _LEAST_VIEWED_PER_SEGMENT_S)
        start_s, stop_s = segment.start_s, min(segment.end_s, segment.start_s + longest_s)
        if stretches_s and stretches_s[-1][1] == start_s:
            start_s, _ = stretches_s.pop()
        stretches_s.append((start_s, stop_s))
    return stretches_s


def _recording_charts(result: Result, excerpts: ExcerptReader, shows_part: bool) -> dict[str, Chart]:
    """The charts of the whole recording that have something to show, under the names of their files."""
    summary, charts = result.summary, {}
    if result.lead:
        charts["beats"] = beats_chart(result, excerpts)
        if summary["usable_beats"]:
            charts["average_complex"] = average_complex_chart(result, excerpts)
    if result.whole_ta and not isinstance(result.whole_ta.averaged, str):
        charts["whole_ta"] = whole_ta_chart(result)
    if result.lead_complexes is not None and summary["p_waves"]:
        charts["leads"] = leads_chart(result)
    if shows_part and len(result.segments) > 1:
        charts["trends"] = trends_chart(result)
    elif len(result.beats):
        charts["intervals"] = intervals_chart(result)
    if "alternans_reason" in result.segments:
        charts["alternans"] = surface_eigenvalues_chart(result)
    return charts


def _segment_details(page: Page, result: Result, row: Any, with_intervals: bool) -> dict[str, Any]:
    """The words and figures of one row of the segment table."""
    number, images = row.segment, {}
    if with_intervals and row.beats:
        images["intervals"] = page.chart_image(f"intervals_{number}", intervals_chart(result, row.start_s, row.end_s))
    if pd.notna(row.pole_radius):
        images["calibrated"] = page.chart_image(f"calibrated_{number}", calibrated_model_chart(result, number))
    if pd.notna(row.published_unstable):
        images["published"] = page.chart_image(f"segment_{number}", segment_chart(result, number))
    return {
        "row": row,
        "calibrated": calibrated_paragraphs(row, result.config),
        "published": published_paragraph(row, result.config),
        "images": images,
    }


def write_report(result: Result, path: Path) -> None:
    """Write the page to `path`, and beats.png beside it if the input was a signal."""
    page, summary, numbers = Page(path, result.config), result.summary, detailed_segments(result)
    stretches_s = _viewed_stretches_s(result, numbers)
    viewed_s = sum(stop_s - start_s for start_s, stop_s in stretches_s)
    shows_part = viewed_s < summary["duration_s"] - _ROUNDING_S

    # The viewer reads first, since the charts mostly show parts of its stretches.
    excerpts = ExcerptReader(result)
    viewer = viewer_data(result, stretches_s, excerpts) if result.lead and stretches_s else None
    charts = _recording_charts(result, excerpts, shows_part)
    images = {name: page.chart_image(name, chart) for name, chart in charts.items()}
    if "beats" in charts:
        path.with_name("beats.png").write_bytes(as_png(charts["beats"]))
    rows = list(result.segments.itertuples())
    with_intervals = "intervals" not in images
    page.write(
        "record.html",
        title=summary["record"],
        signal=signal_line(summary),
        summary=summary,
        confidence=f"{result.config.stability.confidence:.0%}",
        conclusion=wording.conclusion(summary),
        findings=wording.findings(summary),
        segments=wording.segment_rows(result.segments),
        whole_ta=whole_ta_rows(summary, result.segments) if "whole_ta" in images else None,
        leads=None if result.leads is None else lead_rows(result.leads),
        images=images,
        details=[_segment_details(page, result, rows[number - 1], with_intervals) for number in numbers],
        shows_part=shows_part,
        viewer=viewer,
    )
