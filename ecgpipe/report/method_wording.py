"""The results of `ecgpipe pvc` and `ecgpipe alternans` as short text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgpipe.report.wording import counted, eigenvalue, number


def pvc_conclusion(summary: Mapping[str, Any]) -> str:
    return (
        f"{counted(summary['pvcs'], 'PVC')} in {counted(summary['qrs_complexes'], 'beat')}. The published"
        f" detector raises an alarm on {counted(summary['beats_with_alarm'], 'beat')},"
        f" {summary['pvcs_with_alarm']} of them PVCs."
    )


def alternans_conclusion(summary: Mapping[str, Any]) -> str:
    if summary["onset_reason"]:
        return f"No onset of alternans is predicted: {summary['onset_reason']}."
    return (
        f"Alternans is predicted to set in at a cycle length of {summary['onset_ms']:.1f} ms"
        f" (95% interval {summary['onset_low_ms']:.1f} to {summary['onset_high_ms']:.1f} ms)."
    )


def alternans_rows(runs: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "Cycle (ms)": number(run.cycle_ms, 1),
            "Beats": str(run.beats),
            "Dominant eigenvalue (95% interval)": f"none: {run.reason}"
            if run.reason
            else eigenvalue(run.eigenvalue, run.imaginary, run.low, run.high),
            "Rank": number(run.rank),
        }
        for run in runs.itertuples()
    ]
