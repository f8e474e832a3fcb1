"""Name the rhythm of a run of beats, as far as the analysis depends on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, running_quantile, take_or
from ecgpipe.intervals.beats import DOUBTFUL_P_WAVE

ONE_TO_ONE = "conducted one to one"
SECOND_DEGREE_BLOCK = "second-degree block"
AV_DISSOCIATION = "AV dissociation"
NO_MEASURABLE_P = "no measurable P waves"

# A blocked P wave comes on time, unlike a blocked premature one: after at least this share of the usual cycle.
_ON_TIME = 0.85
# After a PVC the AV node stays refractory for up to about this long, so a P wave then is blocked by the PVC.
_AFTER_PVC_S = 0.8
# Where the blocked P wave hides in T, the pause lasts this many cycles, and PR falls back by at least this much.
_PAUSE_CYCLES, _PR_RESET_S = (1.75, 2.25), 0.04
# One dropped beat in a 10-second ECG is this share of its beats. In a minute, two are needed, which is the second.
_BLOCK_SHARE, _REPEATED_BLOCK_SHARE = 0.07, 0.02
# In dissociation about half of the P waves are hidden. With fewer than this many per QRS, too few are seen.
_FEWEST_P_PER_QRS = 0.25
_NEIGHBOURS = 5


@dataclass(frozen=True)
class _Counts:
    qrs: int
    pvcs: int
    measurable_p: int
    qrs_without_p: int
    dropped_beats: int
    dissociated: bool


def _seen_drops(p_begin_s: Floats, r_peak_s: Floats, pvc: Bools) -> int:
    """P waves that come on time, with no PVC to blame, and that no QRS follows before the next P wave."""
    rows = np.flatnonzero(np.isfinite(p_begin_s))
    if rows.size < 3:
        return 0
    times_s, cycles_s = p_begin_s[rows], np.diff(p_begin_s[rows], prepend=np.nan)
    on_time = cycles_s > _ON_TIME * running_quantile(cycles_s, _NEIGHBOURS, 0.4)
    next_row_is_p = np.append(np.diff(rows) == 1, False)
    pvcs_s = r_peak_s[pvc]
    after_pvc = times_s - take_or(pvcs_s, np.searchsorted(pvcs_s, times_s) - 1) < _AFTER_PVC_S
    return int(np.sum(np.isnan(r_peak_s[rows]) & on_time & next_row_is_p & ~after_pvc))


def _hidden_drops(p_begin_s: Floats, qrs_begin_s: Floats) -> int:
    """Wenckebach's pauses whose blocked P wave was not seen."""
    cycles_s, pr_s = np.diff(p_begin_s), qrs_begin_s - p_begin_s
    pauses_s = cycles_s[1:-1]
    is_pause = np.ones(pauses_s.size, bool)
    # The pause after a premature beat may be twice the cycle before it, but not twice the one after.
    for neighbour_s in (cycles_s[:-2], cycles_s[2:]):
        is_pause &= (pauses_s > _PAUSE_CYCLES[0] * neighbour_s) & (pauses_s < _PAUSE_CYCLES[1] * neighbour_s)
    return int(np.sum(is_pause & (pr_s[1:-2] - pr_s[2:-1] > _PR_RESET_S)))


def _count(beats: pd.DataFrame) -> _Counts:
    doubtful = beats["ptai_note"].to_numpy(object) == DOUBTFUL_P_WAVE
    p_begin_s = np.where(doubtful, np.nan, beats["p_begin_s"].to_numpy(float))
    r_peak_s, pvc = beats["r_peak_s"].to_numpy(float), beats["pvc"].to_numpy(bool)
    has_p, has_qrs = np.isfinite(p_begin_s), np.isfinite(r_peak_s)
    hidden_drops = _hidden_drops(p_begin_s, beats["qrs_begin_s"].to_numpy(float))
    return _Counts(
        qrs=int(has_qrs.sum()),
        pvcs=int(pvc.sum()),
        measurable_p=int(has_p.sum()),
        qrs_without_p=int(np.sum(has_qrs & ~has_p & ~pvc)),
        dropped_beats=_seen_drops(p_begin_s, r_peak_s, pvc) + hidden_drops,
        dissociated=bool(beats["av_dissociation"].to_numpy(bool).mean() > 0.5),
    )


def _name(counts: _Counts) -> str:
    if counts.dissociated:
        return AV_DISSOCIATION if counts.measurable_p >= _FEWEST_P_PER_QRS * counts.qrs else NO_MEASURABLE_P
    if not counts.measurable_p or counts.qrs_without_p > (counts.qrs - counts.pvcs) / 2:
        return NO_MEASURABLE_P
    dropped_share = counts.dropped_beats / (counts.qrs + counts.dropped_beats)
    if dropped_share >= (_BLOCK_SHARE if counts.dropped_beats == 1 else _REPEATED_BLOCK_SHARE):
        return SECOND_DEGREE_BLOCK
    return ONE_TO_ONE


def _has_complexes(beats: pd.DataFrame) -> bool:
    return bool(np.isfinite(beats["qrs_begin_s"].to_numpy(float)).any())


def rhythm_of(beats: pd.DataFrame) -> str | None:
    """One of the four names above. None without a QRS, as in a gap or a table of intervals."""
    return _name(_count(beats)) if _has_complexes(beats) else None


def rhythm_reason(beats: pd.DataFrame) -> str:
    """Why this rhythm gives no PTaI series to judge. Empty if it does give one."""
    if not _has_complexes(beats):
        return ""
    counts = _count(beats)
    return {
        ONE_TO_ONE: "",
        SECOND_DEGREE_BLOCK: (
            f"second-degree block: {counts.dropped_beats} of {counts.qrs + counts.dropped_beats} P waves are not"
            " conducted, which a linear model of PTaI cannot describe"
        ),
        AV_DISSOCIATION: "AV dissociation: P waves and QRS complexes are unrelated, as in complete AV block",
        NO_MEASURABLE_P: (
            f"no measurable P waves: no P wave is clear in {counts.qrs_without_p + counts.pvcs} of {counts.qrs} beats,"
            " as in fibrillation, flutter, a junctional or paced rhythm, or where P merges with T"
        ),
    }[_name(counts)]
