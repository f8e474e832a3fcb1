"""What the summary says of a person's corrections."""

from typing import Any

import pandas as pd

from ecgpipe._helpers.plural import counted
from ecgpipe.corrections.applying import CorrectedBeats
from ecgpipe.intervals.doubts import beat_doubts
from ecgpipe.pipeline.short_summary import mean_and_sd

_ROWS_NAMED = 3


def correction_facts(beats: pd.DataFrame, corrected: CorrectedBeats | None) -> dict[str, int]:
    kept = ~beats["excluded"].to_numpy(bool)
    changed = beats["corrected"].to_numpy(bool) & kept
    applied = 0 if corrected is None else int(corrected.outcomes["applied"].sum())
    return {
        "doubtful_beats": int((beat_doubts(beats) != "").sum()),
        "corrections": applied,
        "corrections_unfit": 0 if corrected is None else len(corrected.outcomes) - applied,
        "corrected_beats": int(changed.sum()),
        "removed_beats": 0 if corrected is None else corrected.removed_beats,
        "excluded_beats": int((~kept).sum()),
        "accepted_beats": int((beats["checked"].to_numpy(bool) & kept & ~changed).sum()),
    }


def beats_touched(counts: dict[str, Any]) -> str:
    """Such as "3 beats changed, 1 left out", from the counts of one summary or their sums."""
    deeds = {
        "changed or added": counts["corrected_beats"],
        "removed": counts["removed_beats"],
        "left out": counts["excluded_beats"],
        "accepted unchanged": counts["accepted_beats"],
    }
    done = [f"{counted(count, 'beat')} {deed}" for deed, count in deeds.items() if count]
    return ", ".join(done) or "no beat changed"


def _named(rows: pd.DataFrame) -> str:
    named = [f"{row.action} at {row.time_s:.3f} s ({row.reason})" for row in rows[:_ROWS_NAMED].itertuples()]
    if len(rows) > _ROWS_NAMED:
        named.append(f"{len(rows) - _ROWS_NAMED} more, which corrections_applied.csv lists")
    return "; ".join(named)


def _without_corrections(automatic: dict[str, Any]) -> str:
    if automatic["ptai_mean_ms"] is None:
        return "no beat has a usable PTaI"
    ptai = mean_and_sd(automatic["ptai_mean_ms"], automatic["ptai_sd_ms"])
    return f"PTaI is {ptai} in {counted(automatic['usable_beats'], 'beat')}"


def correction_notes(summary: dict[str, Any], automatic: dict[str, Any], corrected: CorrectedBeats) -> list[str]:
    """`summary` is with the corrections, and `automatic` without."""
    outcomes, notes = corrected.outcomes, []
    if summary["corrections"]:
        notes.append(
            f"The review made {counted(summary['corrections'], 'correction')}: {beats_touched(summary)}, of"
            f" {summary['beats'] + summary['excluded_beats']} beats. Without them, {_without_corrections(automatic)}."
        )
    if summary["corrections_unfit"]:
        unfit = counted(summary["corrections_unfit"], "correction")
        notes.append(f"{unfit} did not fit and had no effect: {_named(outcomes[~outcomes['applied']])}.")
    in_part = outcomes[outcomes["applied"] & (outcomes["reason"] != "")]
    if len(in_part):
        notes.append(f"{counted(len(in_part), 'correction')} fitted in part: {_named(in_part)}.")
    return notes
