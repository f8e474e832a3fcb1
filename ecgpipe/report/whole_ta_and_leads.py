"""The report's tables of the whole Ta wave and of the leads."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgpipe.report.wording import number

_MEASURES = {
    "pta_ms": "PTa (ms)",
    "pta_corrected_ms": "PTa corrected for rate (ms)",
    "ta_duration_ms": "Ta duration (ms)",
    "ta_peak_ms": "Ta peak (ms)",
    "ta_amplitude_uv": "Ta amplitude (µV)",
}


def _measure_cells(columns: Mapping[str, Any]) -> dict[str, str]:
    cells = {}
    for name, heading in _MEASURES.items():
        stem, unit = name.rsplit("_", 1)
        value = columns[f"whole_{name}"]
        low, high = columns[f"whole_{stem}_low_{unit}"], columns[f"whole_{stem}_high_{unit}"]
        cells[heading] = "–" if pd.isna(value) else f"{value:.0f} ({low:.0f} to {high:.0f})"
    return cells


def whole_ta_rows(summary: Mapping[str, Any], segments: pd.DataFrame) -> list[dict[str, str]]:
    """The recording's row, then each segment's."""
    verdict = "Verdict on the whole PTaI"
    rows = [{"Segment": "All", **_measure_cells(summary), "Why not measured": summary["whole_ta_reason"], verdict: ""}]
    for segment in segments.to_dict("records"):
        judged = isinstance(segment["whole_ptai_verdict"], str)
        rows.append(
            {
                "Segment": str(segment["segment"]),
                **_measure_cells(segment),
                "Why not measured": segment["whole_ta_reason"],
                verdict: segment["whole_ptai_verdict"] if judged else f"none: {segment['whole_ptai_reason']}",
            }
        )
    if not any(row["Why not measured"] for row in rows):
        return [{heading: cell for heading, cell in row.items() if heading != "Why not measured"} for row in rows]
    return rows


def lead_rows(leads: pd.DataFrame) -> list[dict[str, str]]:
    """For each row of leads.csv, the cells that are shown, under their headings."""
    return [
        {
            "Lead": lead.lead,
            "Role": f"left out: {lead.left_out}" if lead.left_out else lead.role,
            "P (µV)": number(lead.p_amplitude_uv),
            "Ta (µV)": f"none: {lead.ta_note}" if lead.ta_note else number(lead.ta_amplitude_uv),
            "Noise (µV)": number(lead.noise_uv, 1),
            "Weight in timing P": f"{lead.timing_weight:.0%}",
            "Disagreement (ms)": number(lead.disagreement_ms, 2),
            "Correlation": number(lead.correlation, 2),
        }
        for lead in leads.itertuples()
    ]
