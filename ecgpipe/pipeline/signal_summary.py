"""What the summary says of the signal and its waves, with the caveats that a reader needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe.config import Config
from ecgpipe.delineation.stretches import Delineation
from ecgpipe.recording import OpenLead


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a beat table came from. `lead` and `found` are None for a table of intervals."""

    name: str
    notes: tuple[str, ...]
    lead: OpenLead | None = None
    found: Delineation | None = None


def signal_facts(origin: Origin, config: Config) -> dict[str, Any]:
    """How the signal was filtered and delineated. All None for a table of intervals."""
    found = origin.found
    return {
        "gap_s": found and np.diff(found.gaps_s).sum(),
        "highpass_hz": found and config.filter.highpass_hz,
        "lowpass_hz": found and found.lowpass_hz,
        "mains_removed_hz": found and found.mains_hz,
        "delineator": found and config.delineation.method,
    }


def wave_facts(origin: Origin, beats: pd.DataFrame) -> dict[str, Any]:
    """What bears on the Ta wave's amplitude."""
    return {"device_highpass_hz": origin.lead and origin.lead.device_highpass_hz}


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
    if beats.empty:
        notes.append("No beats were found.")
    return notes


def _atrial_notes(summary: dict[str, Any]) -> list[str]:
    notes = []
    if summary["ta_end_kind"] == "qrs":
        notes.append(
            "The QRS cuts the Ta wave short, so PTaI is close to the PR interval and carries AV conduction too."
        )
    if summary["ta_visible"] is False:
        notes.append("No Ta dip is visible above the noise.")
    return notes


def signal_notes(origin: Origin, summary: dict[str, Any], beats: pd.DataFrame, config: Config) -> list[str]:
    """The reader's notes, then those on the signal and on its atrial waves."""
    notes = [note for note in origin.notes if note]
    if origin.found:
        notes += _recording_notes(summary, beats, config)
    if config.stability.series == "ptai":
        notes += _atrial_notes(summary)
    return notes
