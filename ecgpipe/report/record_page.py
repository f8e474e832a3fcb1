"""The report of one recording."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe import plots
from ecgpipe.pipeline import Result
from ecgpipe.report import wording
from ecgpipe.report.pages import Page
from ecgpipe.report.signal_wording import signal_line
from ecgpipe.report.verdict_wording import calibrated_paragraphs, published_paragraph
from ecgpipe.report.viewer import viewer_data
from ecgpipe.report.whole_ta_and_leads import lead_rows, whole_ta_rows

_LONGEST_SHOWN_S = 600.0


def detailed_segments(result: Result) -> list[int]:
    """All of a short recording's segments; of a long one's, the most probably unstable and an even spread."""
    settings, segments = result.config.report, result.segments
    if settings.detailed_segments:
        return sorted(set(settings.detailed_segments) & set(segments["segment"]))
    most = settings.max_detailed_segments
    if len(segments) <= most:
        return list(segments["segment"])
    unstable = segments[segments["verdict"] == "unstable"].nlargest(most // 2, "probability_unstable")["segment"]
    others = segments.drop(unstable.index)
    others = others[others["judged"]]["segment"] if others["judged"].any() else others["segment"]
    return sorted({*unstable, *others.iloc[np.linspace(0, len(others) - 1, most - len(unstable)).round().astype(int)]})


def _stretches_s(result: Result, numbers: list[int]) -> list[tuple[float, float]]:
    """The segments' times, joined where they touch, and cut so that the page stays small."""
    stretches_s: list[tuple[float, float]] = []
    for segment in (result.series[number] for number in numbers):
        stop_s = min(segment.end_s, segment.start_s + max(_LONGEST_SHOWN_S / len(numbers), 60))
        touches = stretches_s and stretches_s[-1][1] == segment.start_s
        stretches_s.append((stretches_s.pop()[0] if touches else segment.start_s, stop_s))
    return stretches_s


def _details(page: Page, result: Result, row: Any, with_series: bool) -> dict[str, Any]:
    """The words and figures of one row of the segment table."""
    number, images = row.segment, {}
    if with_series and row.beats:
        images["series"] = page.image(f"intervals_{number}", plots.plot_intervals(result, row.start_s, row.end_s))
    if pd.notna(row.pole_radius):
        images["calibrated"] = page.image(f"calibrated_{number}", plots.plot_calibrated_model(result, number))
    if pd.notna(row.published_unstable):
        images["published"] = page.image(f"segment_{number}", plots.plot_segment(result, number))
    return {
        "row": row,
        "calibrated": calibrated_paragraphs(row, result.config),
        "published": published_paragraph(row, result.config),
        "images": images,
    }


def write_report(result: Result, path: Path) -> None:
    """Write the page, and beats.png beside it."""
    page, summary, numbers = Page(path, result.config), result.summary, detailed_segments(result)
    stretches_s = _stretches_s(result, numbers)
    in_part = sum(stop_s - start_s for start_s, stop_s in stretches_s) < summary["duration_s"] - 1e-3
    rows = list(result.segments.itertuples())
    images = {}
    if result.lead:
        images["beats"] = page.image("beats", plots.plot_beats(result), always_save=True)
        if summary["usable_beats"]:
            images["average"] = page.image("average_complex", plots.plot_average_complex(result))
    if result.whole_ta and not isinstance(result.whole_ta.averaged, str):
        images["whole_ta"] = page.image("whole_ta", plots.plot_whole_ta(result))
    if result.lead_complexes is not None and summary["p_waves"]:
        images["leads"] = page.image("leads", plots.plot_leads(result))
    if in_part and len(rows) > 1:
        images["trends"] = page.image("trends", plots.plot_trends(result))
    if len(result.beats) and (not in_part or len(rows) == 1):
        images["intervals"] = page.image("intervals", plots.plot_intervals(result))
    if "alternans_reason" in result.segments:
        images["alternans"] = page.image("alternans", plots.plot_surface_eigenvalues(result))
    details = [_details(page, result, rows[number - 1], "intervals" not in images) for number in numbers]
    page.write(
        "record.html",
        title=summary["record"],
        signal=signal_line(summary),
        any_judged=bool(result.summary["segments_judged"]),
        confidence=f"{result.config.stability.confidence:.0%}",
        conclusion=wording.conclusion(summary),
        notes=summary["notes"],
        findings=wording.findings(summary),
        segments=wording.segment_rows(result.segments),
        whole_ta=whole_ta_rows(summary, result.segments) if "whole_ta" in images else None,
        leads=None if result.leads is None else lead_rows(result.leads),
        images=images,
        details=details,
        in_part=in_part,
        viewer=viewer_data(result, stretches_s) if result.lead and stretches_s else None,
    )
