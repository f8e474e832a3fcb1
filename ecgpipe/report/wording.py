"""Results as short text, the same in the terminal and on a page."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

DISCLAIMER = "Research software, not a medical device."


def number(value: Any, digits: int = 0) -> str:
    return "–" if pd.isna(value) else f"{value:.{digits}f}"


def signal_line(summary: Mapping[str, Any]) -> str:
    mains = f", {summary['mains_removed_hz']:g} Hz mains removed" if summary["mains_removed_hz"] else ""
    lead = f"lead {summary['lead']}, " if summary["lead"] else ""
    return (
        f"{lead}{summary['fs_hz']:g} Hz, {summary['duration_s']:.0f} s,"
        f" filtered {summary['highpass_hz']:g}–{summary['lowpass_hz']:g} Hz{mains}"
    )


def conclusion(summary: Mapping[str, Any]) -> str:
    judged = summary["segments_judged"]
    if not judged:
        return "No segment could be judged."
    return f"Published procedure: {summary['nus']} of {judged} judged segment{'s' * (judged > 1)} unstable."


def findings(summary: Mapping[str, Any]) -> dict[str, str]:
    """Lines about the whole recording, under their headings. What was not measured has no line."""
    lines = {
        "Beats": f"{summary['qrs_complexes']} QRS, {summary['p_waves']} P waves, {summary['usable_beats']} usable PTaI;"
        f" premature activations: {summary['premature_activations']}, PVCs: {summary['pvcs']}"
    }
    for name, sd_key in (("PTaI", "ptai_sd_ms"), ("TaPI", "tapi_sd_ms"), ("PPI", "sdnn_ms")):
        if (mean_ms := summary[f"{name.lower()}_mean_ms"]) is not None:
            lines[name] = f"{mean_ms:.1f} ± {number(summary[sd_key], 1)} ms"
    if "PTaI" in lines and summary["ptai_noise_ms"] is not None:
        lines["PTaI"] += f" (measurement noise {summary['ptai_noise_ms']:.1f} ms)"
    if "PPI" in lines:
        lines["PPI"] += f" ({summary['atrial_rate_bpm']:.0f} a minute, RMSSD {number(summary['rmssd_ms'], 1)} ms)"
    if summary["ta_visible"]:
        end = "the QRS" if summary["ta_end_kind"] == "qrs" else "its return to the isoelectric line"
        amplitude = "" if summary["ta_amplitude_uv"] is None else f"{summary['ta_amplitude_uv']:.0f} µV, "
        lines["Ta wave"] = f"{amplitude}seen for {summary['ta_duration_ms']:.0f} ms, up to {end}"
    return lines


def segment_rows(segments: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "Segment": str(segment.segment),
            "Time (s)": f"{segment.start_s:.0f}–{segment.end_s:.0f}",
            "Usable": f"{segment.usable_beats}/{segment.beats}",
            "PTaI (ms)": number(segment.ptai_mean_ms, 1),
            "Mmin": number(segment.m_min),
            "Mmax": number(segment.m_max),
            "Published verdict": ("unstable" if segment.published_unstable else "stable")
            if segment.judged
            else f"none: {segment.reason}",
        }
        for segment in segments.itertuples()
    ]
