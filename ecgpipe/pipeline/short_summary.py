"""A result in a few lines, as it prints."""

from collections.abc import Mapping
from typing import Any

from ecgpipe.intervals.segments import SERIES_NAMES


def mean_and_sd(mean_ms: float, sd_ms: float | None) -> str:
    return f"{mean_ms:.1f} ms" if sd_ms is None else f"{mean_ms:.1f} ± {sd_ms:.1f} ms"


def source_line(summary: Mapping[str, Any]) -> str:
    parts = [f"lead {summary['lead']}"] if summary["lead"] else []
    parts.append("a table of intervals" if summary["fs_hz"] is None else f"{summary['fs_hz']:g} Hz")
    return ", ".join([*parts, f"{summary['duration_s']:.0f} s"])


def summary_lines(summary: Mapping[str, Any]) -> dict[str, str]:
    """Lines under their headings. They need only what every version has stored."""
    lines = {"Beats": f"{summary['beats']}, of which {summary['usable_beats']} have a usable PTaI"}
    if summary.get("rhythm"):
        lines["Rhythm"] = summary["rhythm"]
    for name, sd_key in (("PTaI", "ptai_sd_ms"), ("TaPI", "tapi_sd_ms"), ("PPI", "sdnn_ms")):
        mean_ms = summary[f"{name.lower()}_mean_ms"]
        if mean_ms is not None:
            lines[name] = mean_and_sd(mean_ms, summary[sd_key])
    counts = {name: summary[f"segments_{name}"] for name in ("stable", "unstable", "inconclusive")}
    counts["not judged"] = summary["segments"] - summary["segments_judged"]
    output, cycle = SERIES_NAMES[summary["series"]]
    verdicts = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    lines["Segments"] = f"{verdicts} ({output} against {cycle})"
    if summary.get("corrections") or summary.get("corrections_unfit"):
        lines["Corrections"] = f"{summary['corrections']} applied, {summary['corrections_unfit']} did not fit"
    return lines


def short_summary(summary: Mapping[str, Any]) -> str:
    lines = summary_lines(summary)
    if summary["notes"]:
        lines["Caveats"] = f"{len(summary['notes'])}, in .summary['notes']"
    heading = f"Result for {summary['record']!r}: {source_line(summary)}"
    return "\n".join([heading, *(f"  {name:12} {line}" for name, line in lines.items())])
