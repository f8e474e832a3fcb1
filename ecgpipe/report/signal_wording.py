"""The signal, its rhythm and its Ta wave as short text."""

from collections.abc import Mapping
from typing import Any

from ecgpipe.intervals.rhythm import AV_DISSOCIATION, SECOND_DEGREE_BLOCK


def signal_line(summary: Mapping[str, Any]) -> str:
    """What was analysed: the lead, the rate, the length and the filters."""
    length = f"{summary['duration_s']:.0f} s"
    if summary["start_s"]:
        length += f" from {summary['start_s']:g} s"
    if summary["fs_hz"] is None:
        return f"table of intervals, {length}"
    parts = []
    if summary["supporting_leads"]:
        parts.append(f"lead {summary['lead'] or '1'} supported by {summary['supporting_leads']}")
    elif summary["lead"]:
        parts.append(f"lead {summary['lead']}")
    parts += [f"{summary['fs_hz']:g} Hz", length, f"filtered {summary['highpass_hz']:g}–{summary['lowpass_hz']:g} Hz"]
    if summary["mains_removed_hz"]:
        parts.append(f"{summary['mains_removed_hz']:g} Hz mains removed")
    return ", ".join(parts)


def wave_findings(summary: Mapping[str, Any]) -> dict[str, str]:
    """Lines on the rhythm and the Ta wave, under their headings."""
    lines = {}
    if summary["rhythm"]:
        lines["Rhythm"] = summary["rhythm"]
    if summary["ta_visible"]:
        end = "the QRS" if summary["ta_end_kind"] == "qrs" else "its return to the isoelectric line"
        amplitude = "" if summary["ta_amplitude_uv"] is None else f"{summary['ta_amplitude_uv']:.0f} µV, "
        lines["Ta wave"] = f"{amplitude}seen for {summary['ta_duration_ms']:.0f} ms, up to {end}"
    elif summary["ta_note"]:
        lines["Ta wave"] = f"not measured: {summary['ta_note']}"
    if summary["whole_pta_ms"] is not None:
        lines["Whole Ta"] = (
            f"PTa {summary['whole_pta_ms']:.0f} ms (95% interval {summary['whole_pta_low_ms']:.0f} to"
            f" {summary['whole_pta_high_ms']:.0f}), with the QRS and T subtracted"
        )
    elif summary["rhythm"] in (AV_DISSOCIATION, SECOND_DEGREE_BLOCK):
        lines["Whole Ta"] = f"not measured: {summary['whole_ta_reason']}"
    return lines
