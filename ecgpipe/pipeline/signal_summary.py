"""What the summary says of the signal and its waves, with the caveats that a reader needs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe.config import Config
from ecgpipe.delineation.stretches import Delineation
from ecgpipe.delineation.ta_doubts import ASSUMED_HIGHPASS_HZ, UNKNOWN_FILTER
from ecgpipe.intervals.statistics import series_rows
from ecgpipe.recording import OpenLead
from ecgpipe.whole_ta import WholeTa

# With fewer spikes per beat than this, they are more likely stray artefacts than pacing.
_PACED_SHARE = 0.1
_SIGNAL_FACTS = (
    "gap_s", "highpass_hz", "lowpass_hz", "mains_removed_hz", "spikes_removed", "supporting_leads", "delineator",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a beat table came from. `lead`, `found` and `whole_ta` are None for a table of intervals."""

    name: str
    notes: tuple[str, ...]
    lead: OpenLead | None = None
    found: Delineation | None = None
    whole_ta: WholeTa | None = None
    source: Path | None = None
    source_mark: str = ""
    supporting: tuple[OpenLead, ...] = ()

    @property
    def in_mv(self) -> bool:
        return self.lead is not None and self.lead.units == "mV"


def _supporting_leads(found: Delineation) -> str | None:
    """The names of those that took part."""
    if found.leads is None:
        return None
    return ", ".join(found.leads.loc[found.leads["role"] == "supporting", "lead"]) or None


def signal_facts(origin: Origin, config: Config) -> dict[str, Any]:
    """How the signal was filtered and delineated. All None for a table of intervals."""
    found = origin.found
    if found is None:
        return dict.fromkeys(_SIGNAL_FACTS)
    values = (
        np.diff(found.gaps_s).sum(),
        config.filter.highpass_hz,
        found.lowpass_hz,
        found.mains_hz,
        found.spikes,
        _supporting_leads(found),
        config.delineation.method,
    )
    return dict(zip(_SIGNAL_FACTS, values, strict=True))


def wave_facts(origin: Origin, beats: pd.DataFrame) -> dict[str, Any]:
    """What bears on the Ta wave's amplitude: the device's filter, and why most beats have no amplitude, if so."""
    used, _ = series_rows(beats)
    reasons = beats["ta_note"][used & np.isnan(beats["ta_amplitude_uv"].to_numpy(float))].dropna()
    withheld = len(reasons) > used.sum() / 2
    return {
        "device_highpass_hz": origin.lead.device_highpass_hz if origin.lead else None,
        "ta_note": (reasons.mode().iloc[0] or None) if withheld else None,
    }


def _recording_notes(summary: dict[str, Any], beats: pd.DataFrame, config: Config) -> list[str]:
    notes = []
    if summary["lowpass_hz"] < config.filter.lowpass_hz:
        notes.append(
            f"The filter's upper edge was lowered from {config.filter.lowpass_hz:g} to {summary['lowpass_hz']:g} Hz,"
            f" which is what {summary['fs_hz']:g} Hz sampling can carry."
        )
    if summary["units"] != "mV":
        notes.append("The signal's units are unknown, so no amplitude is given; the 'units' setting states them.")
    if summary["gap_s"] > 0:
        notes.append(f"{summary['gap_s']:g} s of the signal are missing or flat.")
    if beats["clipped"].any():
        notes.append(f"The signal is clipped in {beats['clipped'].sum()} beats.")
    if summary["spikes_removed"] > _PACED_SHARE * max(summary["qrs_complexes"], 1):
        notes.append(
            f"{summary['spikes_removed']} spikes were taken out of the signal. If they are a pacemaker's,"
            " the device sets the intervals of the beats that it paces."
        )
    if beats.empty:
        notes.append("No beats were found.")
    return notes


def _atrial_notes(summary: dict[str, Any]) -> list[str]:
    notes = []
    if summary["ta_end_kind"] == "qrs":
        notes.append(
            "The QRS cuts the Ta wave short, so PTaI equals the PR interval. Ta's own duration does not move it."
        )
    if summary["ta_note"] and summary["units"] != "unknown":
        advice = " The 'device_highpass_hz' setting states one." if summary["ta_note"] == UNKNOWN_FILTER else ""
        notes.append(f"The Ta amplitude is withheld: {summary['ta_note']}.{advice}")
    elif summary["ta_visible"] is False:
        notes.append("No Ta dip is visible above the noise.")
    elif summary["ta_visible"] and summary["fs_hz"] and summary["device_highpass_hz"] is None:
        notes.append(
            f"The file states no device filter. A {ASSUMED_HIGHPASS_HZ:g} Hz high-pass would not explain this Ta dip,"
            " but would change its amplitude."
        )
    return notes


def signal_notes(origin: Origin, summary: dict[str, Any], beats: pd.DataFrame, config: Config) -> list[str]:
    """The reader's notes, then those on the signal and on its atrial waves."""
    notes = [note for note in origin.notes if note]
    if origin.found:
        notes += _recording_notes(summary, beats, config)
        if config.supporting_leads and not summary["supporting_leads"]:
            notes.append("No other lead could support the main one, so it was analysed alone.")
    if config.stability.series == "ptai":
        notes += _atrial_notes(summary)
    return notes
