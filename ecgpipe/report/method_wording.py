"""The results of `ecgpipe pvc` and `ecgpipe alternans` as short text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe._helpers.plural import counted
from ecgpipe.alternans.runs import level_name
from ecgpipe.report.wording import eigenvalue, number

if TYPE_CHECKING:
    from ecgpipe.alternans import AlternansResult


def pvc_conclusion(summary: Mapping[str, Any]) -> str:
    """The count of PVCs, and how the published detector's alarms compare."""
    return (
        f"{counted(summary['pvcs'], 'PVC')} in {counted(summary['qrs_complexes'], 'beat')}. The published"
        f" detector raises an alarm on {counted(summary['beats_with_alarm'], 'beat')},"
        f" {summary['pvcs_with_alarm']} of them PVCs."
    )


def _observed_alternans(result: "AlternansResult") -> str:
    summary, runs = result.summary, result.runs
    sizes_ms = runs["alternans_ms"][runs["alternating"]]
    if sizes_ms.empty:
        shortest_ms = runs["cycle_ms"].min()
        if pd.isna(shortest_ms):
            return "No run alternates."
        return f"No run alternates, down to a cycle length of {shortest_ms:.0f} ms."
    smallest, largest = f"{sizes_ms.min():.1f}", f"{sizes_ms.max():.1f}"
    span = smallest if smallest == largest else f"{smallest} to {largest}"
    level = level_name(summary["alternans_level"])
    seen = f"{level} alternates in {len(sizes_ms)} of {counted(len(runs), 'run')}, by {span} ms."
    low_ms, high_ms = summary["observed_onset_low_ms"], summary["observed_onset_high_ms"]
    if low_ms is None:
        return seen
    if high_ms is None:
        return f"{seen} The onset lies at {low_ms:.0f} ms, the longest cycle that was paced, or above it."
    return f"{seen} The observed onset lies between cycle lengths of {low_ms:.0f} and {high_ms:.0f} ms."


def alternans_conclusion(result: "AlternansResult") -> str:
    """The alternans that was seen, and the onset that is predicted."""
    summary, observed = result.summary, _observed_alternans(result)
    if not summary["onset_reason"]:
        return (
            f"{observed} Alternans is predicted to set in at a cycle length of {summary['onset_ms']:.1f} ms"
            f" (95% interval {summary['onset_low_ms']:.1f} to {summary['onset_high_ms']:.1f} ms)."
        )
    if summary["alternating_runs"]:
        return observed
    return f"{observed} No onset of alternans is predicted: {summary['onset_reason']}."


def alternans_rows(result: "AlternansResult") -> list[dict[str, str]]:
    """For each run at one cycle length, the cells that are shown, under their headings."""
    level, rows = level_name(result.summary["alternans_level"]), []
    for run in result.runs.itertuples():
        size = number(run.alternans_ms, 1)
        if pd.notna(run.alternans_ms):
            size += f" ({run.alternans_low_ms:.1f} to {run.alternans_high_ms:.1f})"
        row = {"File": run.file} if "file" in result.runs else {}
        row |= {
            "Cycle (ms)": number(run.cycle_ms, 1),
            "Beats": str(run.beats),
            f"{level} (ms)": number(run.apd_ms, 1),
            "Alternates": "yes" if run.alternating else "no",
            "Long − short (ms, 95% interval)": size,
        }
        if run.reason:
            # What follows a semicolon is too long for a cell. runs.csv has it.
            row["Dominant eigenvalue (95% interval)"] = f"none: {run.reason.partition(';')[0]}"
        else:
            row["Dominant eigenvalue (95% interval)"] = eigenvalue(run.eigenvalue, run.imaginary, run.low, run.high)
        rows.append(row | {"Rank": number(run.rank)})
    return rows
