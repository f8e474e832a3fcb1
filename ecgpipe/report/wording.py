"""Results as short text, the same in the terminal and on a page."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ecgpipe._helpers.plural import counted
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.report.signal_wording import wave_findings
from ecgpipe.report.verdict_wording import imaginary_part, listed, measure_phrases
from ecgpipe.stability.patterns import PATTERNS

DISCLAIMER = "Research software, not a medical device."


def number(value: Any, digits: int = 0) -> str:
    """The value with so many decimals, or a dash if it is missing."""
    return "–" if pd.isna(value) else f"{value:.{digits}f}"


def _in_judged_segments(summary: Mapping[str, Any], key_prefix: str, names: Iterable[str]) -> str:
    """Such as "drift in 2 and step in 1 of 5 judged segments". Empty if no segment has any of the names."""
    counts = {name: summary[key_prefix + name] for name in names}
    phrases = [f"{name} in {count}" for name, count in counts.items() if count]
    if not phrases:
        return ""
    return f"{listed(phrases)} of {counted(summary['segments_judged'], 'judged segment')}"


def _published_conclusion(summary: Mapping[str, Any]) -> str:
    judged, unstable = summary["segments_published"], summary["nus"] or "none"
    if not judged:
        return "The published procedure cannot judge any segment."
    if judged < summary["segments_judged"]:
        return f"The published procedure can judge only {counted(judged, 'segment')}, and calls {unstable} unstable."
    return f"The published procedure calls {unstable} unstable."


def conclusion(summary: Mapping[str, Any]) -> str:
    """Both verdicts on a recording, in two or three sentences."""
    if not summary["segments_judged"]:
        return "No segment could be judged."
    output, cycle = SERIES_NAMES[summary["series"]]
    verdicts = _in_judged_segments(summary, "segments_", ("stable", "unstable", "inconclusive"))
    sentences = [f"{output}'s response to {cycle} is {verdicts}."]
    if summary["segments_with_alternans"]:
        segments = counted(summary["segments_with_alternans"], "segment")
        sentences.append(f"{output} alternates by {summary['alternans_ms']:.1f} ms in {segments}.")
    sentences.append(_published_conclusion(summary))
    return " ".join(sentences)


def _beats_line(summary: Mapping[str, Any]) -> str:
    if summary["fs_hz"]:
        found = f"{summary['qrs_complexes']} QRS, {counted(summary['p_waves'], 'P wave')}"
    else:
        found = f"{summary['beats']} in all"
    ectopy = f"premature activations: {summary['premature_activations']}, PVCs: {summary['premature_ventricular']}"
    return f"{found}, {summary['usable_beats']} usable PTaI; {ectopy}"


def _interval_lines(summary: Mapping[str, Any]) -> dict[str, str]:
    lines = {}
    if summary["series"] == "qt" and summary["qt_mean_ms"] is not None:
        lines["QT"] = f"{summary['qt_mean_ms']:.1f} ms at {number(summary['ventricular_rate_bpm'])} beats a minute"
    for name, mean_key, sd_key in (
        ("PTaI", "ptai_mean_ms", "ptai_sd_ms"),
        ("TaPI", "tapi_mean_ms", "tapi_sd_ms"),
        ("PPI", "ppi_mean_ms", "sdnn_ms"),
    ):
        if summary[mean_key] is not None:
            lines[name] = f"{summary[mean_key]:.1f} ± {number(summary[sd_key], 1)} ms"
    if "PTaI" in lines and summary["ptai_noise_ms"] is not None:
        lines["PTaI"] += f" (measurement noise {summary['ptai_noise_ms']:.1f} ms)"
    if "PPI" in lines:
        lines["PPI"] += f" ({summary['atrial_rate_bpm']:.0f} beats a minute, RMSSD {number(summary['rmssd_ms'], 1)} ms)"
    if summary["nn_rmssd_ms"] is not None:
        lines["NN"] = (
            f"{summary['nn_mean_ms']:.1f} ± {summary['nn_sdnn_ms']:.1f} ms over {summary['nn_cycles']} normal-to-normal"
            f" cycles (RMSSD {summary['nn_rmssd_ms']:.1f} ms)"
        )
    return lines


def findings(summary: Mapping[str, Any]) -> dict[str, str]:
    """Lines about the whole recording, under their headings. What was not measured has no line."""
    lines = {"Beats": _beats_line(summary)}
    lines |= _interval_lines(summary)
    lines |= wave_findings(summary)
    lines |= measure_phrases(summary, summary["series"], summary["reference_cycle_ms"])
    patterns = _in_judged_segments(summary, "segments_with_", PATTERNS)
    if patterns:
        lines["Patterns"] = patterns
    return lines


def _pole(segment: Any) -> str:
    if pd.isna(segment.pole_radius):
        return "–"
    return f"{segment.pole_radius:.2f} ({segment.pole_radius_low:.2f}–{segment.pole_radius_high:.2f})"


def eigenvalue(real: float, imaginary: float, low: float, high: float) -> str:
    """An eigenvalue, with the interval of its real part."""
    return f"{real:.3f}{imaginary_part(imaginary)} ({low:.3f} to {high:.3f})"


def _alternans(segment: Any) -> str:
    if pd.isna(segment.alternans_eigenvalue):
        return f"none: {segment.alternans_reason}"
    return eigenvalue(
        segment.alternans_eigenvalue, segment.alternans_imaginary, segment.alternans_low, segment.alternans_high
    )


def _patterns(segment: Any) -> str:
    sizes_ms = {name: getattr(segment, f"{name}_ms") for name in PATTERNS}
    found = [f"{name} {size_ms:.1f} ms" for name, size_ms in sizes_ms.items() if pd.notna(size_ms)]
    return ", ".join(found) if found else "–"


def _published(segment: Any) -> str:
    if pd.isna(segment.published_unstable):
        return "–"
    return "unstable" if segment.published_unstable else "stable"


def _segment_row(segment: Any) -> dict[str, str]:
    row = {
        "Segment": str(segment.segment),
        "Time (s)": f"{segment.start_s:.0f}–{segment.end_s:.0f}",
        "Rhythm": segment.rhythm if isinstance(segment.rhythm, str) else "–",
        "Verdict": segment.verdict if segment.judged else f"none: {segment.reason}",
        "Pole radius": _pole(segment),
        "Patterns": _patterns(segment),
        "Published": _published(segment),
        "Mmin": number(segment.m_min),
        "Mmax": number(segment.m_max),
    }
    if hasattr(segment, "alternans_reason"):
        row["Alternans eigenvalue"] = _alternans(segment)
    return row


def segment_rows(segments: pd.DataFrame) -> list[dict[str, str]]:
    """For each row of the segment table, the cells that are shown, under their headings."""
    return [_segment_row(segment) for segment in segments.itertuples()]
