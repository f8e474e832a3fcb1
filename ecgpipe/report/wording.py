"""Results as short text, the same in the terminal and on a page."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgpipe.config import Config
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.report.signal_wording import wave_findings

DISCLAIMER = "Research software, not a medical device."


def number(value: Any, digits: int = 0) -> str:
    return "–" if pd.isna(value) else f"{value:.{digits}f}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def conclusion(summary: Mapping[str, Any]) -> str:
    judged = summary["segments_judged"]
    if not judged:
        return "No segment could be judged."
    output, cycle = SERIES_NAMES[summary["series"]]
    counts = [
        f"{name} in {count}"
        for name in ("stable", "unstable", "inconclusive")
        if (count := summary[f"segments_{name}"])
    ]
    listed = " and ".join(filter(None, [", ".join(counts[:-1]), counts[-1]]))
    return (
        f"{output}'s response to {cycle} is {listed} of {counted(judged, 'judged segment')}."
        f" The published procedure calls {summary['nus'] or 'none'} unstable."
    )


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
    return lines | wave_findings(summary)


def _pole(segment: Any) -> str:
    if pd.isna(segment.pole_radius):
        return "–"
    return f"{segment.pole_radius:.2f} ({segment.pole_radius_low:.2f}–{segment.pole_radius_high:.2f})"


def eigenvalue(real: float, imaginary: float, low: float, high: float) -> str:
    return f"{real:.3f}" + f" ± {abs(imaginary):.2f}i" * (abs(imaginary) >= 0.005) + f" ({low:.3f} to {high:.3f})"


def _alternans(segment: Any) -> str:
    if pd.isna(segment.alternans_eigenvalue):
        return f"none: {segment.alternans_reason}"
    return eigenvalue(
        segment.alternans_eigenvalue, segment.alternans_imaginary, segment.alternans_low, segment.alternans_high
    )


def segment_rows(segments: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "Segment": str(segment.segment),
            "Time (s)": f"{segment.start_s:.0f}–{segment.end_s:.0f}",
            "Rhythm": segment.rhythm if isinstance(segment.rhythm, str) else "–",
            "Verdict": segment.verdict if segment.judged else f"none: {segment.reason}",
            "Pole radius": _pole(segment),
            "Published": ("unstable" if segment.published_unstable else "stable") if segment.judged else "–",
            "Mmin": number(segment.m_min),
            "Mmax": number(segment.m_max),
        }
        | ({"Alternans eigenvalue": _alternans(segment)} if "alternans_reason" in segments else {})
        for segment in segments.itertuples()
    ]


def _percent(probability: float) -> str:
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def segment_sentences(segment: Any, config: Config) -> list[str]:
    """Both verdicts of one row of the segment table, in words."""
    if not segment.judged:
        return [f"Not judged: {segment.reason}."]
    calibrated = f"{segment.verdict.capitalize()}" + f": {segment.reason}" * bool(segment.reason) + "."
    if pd.notna(segment.pole_radius):
        turn = f" ± {segment.pole_imaginary:.2f}i" * (abs(segment.pole_imaginary) >= 0.005)
        calibrated += (
            f" The probability of instability is {_percent(segment.probability_unstable)}."
            f" At order {segment.order} the dominant pole is {segment.pole_real:.3f}{turn};"
            f" the {config.stability.confidence:.0%} interval of its radius is {segment.pole_radius_low:.3f} to"
            f" {segment.pole_radius_high:.3f}. On beats that it was not fitted to, the model errs by"
            f" {number(segment.prediction_rms_ms, 2)} ms RMS, and a constant by"
            f" {number(segment.baseline_rms_ms, 2)} ms. Whiteness of its residuals: p = {segment.whiteness_p:.2g}."
        )
    m_max = "Mmax was not reached" if pd.isna(segment.m_max) else f"Mmax is {segment.m_max}"
    published = f"unstable from order {segment.m_min} (Mmin)" if segment.published_unstable else "stable"
    published = f"Published procedure: {published}; {m_max}." + " The deciding order overfits." * bool(
        segment.published_overfits
    )
    if pd.notna(segment.false_alarm_probability):
        published += (
            f" It calls {segment.false_alarm_probability:.0%} of {config.stability.false_alarm_runs} stable systems"
            " with this segment's noise and length unstable."
        )
    return [calibrated, published]
