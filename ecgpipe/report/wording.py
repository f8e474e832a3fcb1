"""Results as short text, the same in the terminal and on a page."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.report.signal_wording import wave_findings
from ecgpipe.report.verdict_wording import listed, measure_phrases
from ecgpipe.stability.patterns import PATTERNS

DISCLAIMER = "Research software, not a medical device."


def number(value: Any, digits: int = 0) -> str:
    return "–" if pd.isna(value) else f"{value:.{digits}f}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def conclusion(summary: Mapping[str, Any]) -> str:
    judged, published = summary["segments_judged"], summary["segments_published"]
    if not judged:
        return "No segment could be judged."
    output, cycle = SERIES_NAMES[summary["series"]]
    verdicts = [
        f"{name} in {count}"
        for name in ("stable", "unstable", "inconclusive")
        if (count := summary[f"segments_{name}"])
    ]
    sentences = [f"{output}'s response to {cycle} is {listed(verdicts)} of {counted(judged, 'judged segment')}."]
    if summary["segments_with_alternans"]:
        sentences.append(
            f"{output} alternates by {summary['alternans_ms']:.1f} ms in {summary['segments_with_alternans']}."
        )
    if not published:
        sentences.append("The published procedure can judge none.")
    elif published < judged:
        sentences.append(
            f"The published procedure can judge {published}, and calls {summary['nus'] or 'none'} unstable."
        )
    else:
        sentences.append(f"The published procedure calls {summary['nus'] or 'none'} unstable.")
    return " ".join(sentences)


def findings(summary: Mapping[str, Any]) -> dict[str, str]:
    """Lines about the whole recording, under their headings. What was not measured has no line."""
    beats = (
        f"{summary['qrs_complexes']} QRS, {summary['p_waves']} P waves"
        if summary["fs_hz"]
        else f"{summary['beats']} in all"
    )
    ectopy = f"premature activations: {summary['premature_activations']}, PVCs: {summary['premature_ventricular']}"
    lines = {"Beats": f"{beats}, {summary['usable_beats']} usable PTaI; {ectopy}"}
    if summary["series"] == "qt" and summary["qt_mean_ms"] is not None:
        lines["QT"] = f"{summary['qt_mean_ms']:.1f} ms at {number(summary['ventricular_rate_bpm'])} a minute"
    for name, sd_key in (("PTaI", "ptai_sd_ms"), ("TaPI", "tapi_sd_ms"), ("PPI", "sdnn_ms")):
        if (mean_ms := summary[f"{name.lower()}_mean_ms"]) is not None:
            lines[name] = f"{mean_ms:.1f} ± {number(summary[sd_key], 1)} ms"
    if "PTaI" in lines and summary["ptai_noise_ms"] is not None:
        lines["PTaI"] += f" (measurement noise {summary['ptai_noise_ms']:.1f} ms)"
    if "PPI" in lines:
        lines["PPI"] += f" ({summary['atrial_rate_bpm']:.0f} a minute, RMSSD {number(summary['rmssd_ms'], 1)} ms)"
    if summary["nn_rmssd_ms"] is not None:
        lines["NN"] = (
            f"{summary['nn_mean_ms']:.1f} ± {summary['nn_sdnn_ms']:.1f} ms over {summary['nn_cycles']} normal-to-normal"
            f" cycles (RMSSD {summary['nn_rmssd_ms']:.1f} ms)"
        )
    lines |= wave_findings(summary) | measure_phrases(summary, summary["series"], summary["reference_cycle_ms"])
    if patterns := [f"{name} in {count}" for name in PATTERNS if (count := summary[f"segments_with_{name}"])]:
        lines["Patterns"] = f"{listed(patterns)} of {counted(summary['segments_judged'], 'judged segment')}"
    return lines


def _pole(segment: Any) -> str:
    if pd.isna(segment.pole_radius):
        return "–"
    return f"{segment.pole_radius:.2f} ({segment.pole_radius_low:.2f}–{segment.pole_radius_high:.2f})"


def eigenvalue(real: float, imaginary: float, low: float, high: float) -> str:
    turn = f" ± {abs(imaginary):.2f}i" if abs(imaginary) >= 0.005 else ""
    return f"{real:.3f}{turn} ({low:.3f} to {high:.3f})"


def _alternans(segment: Any) -> str:
    if pd.isna(segment.alternans_eigenvalue):
        return f"none: {segment.alternans_reason}"
    return eigenvalue(
        segment.alternans_eigenvalue, segment.alternans_imaginary, segment.alternans_low, segment.alternans_high
    )


def _patterns(segment: Any) -> str:
    sizes_ms = {name: getattr(segment, f"{name}_ms") for name in PATTERNS}
    return ", ".join(f"{name} {size_ms:.1f} ms" for name, size_ms in sizes_ms.items() if pd.notna(size_ms)) or "–"


def _published(segment: Any) -> str:
    if pd.isna(segment.published_unstable):
        return "–"
    return "unstable" if segment.published_unstable else "stable"


def segment_rows(segments: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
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
        | ({"Alternans eigenvalue": _alternans(segment)} if "alternans_reason" in segments else {})
        for segment in segments.itertuples()
    ]
