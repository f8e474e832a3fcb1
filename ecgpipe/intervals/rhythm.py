"""Name the rhythm of a run of beats, as far as the analysis depends on it."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, previous, running_quantile, take_or
from ecgpipe.intervals.beats import DOUBTFUL_P_WAVE

ONE_TO_ONE = "conducted one to one"
SECOND_DEGREE_BLOCK = "second-degree block"
AV_DISSOCIATION = "AV dissociation"
NO_MEASURABLE_P = "no measurable P waves"

# After a PVC the AV node stays refractory for up to about this long, so a P wave then is blocked by the PVC.
_AFTER_PVC_S = 0.8
# A single dropped beat is block if it is this share of the beats, as it is in a 10-second ECG.
_SINGLE_DROP_SHARE = 0.07
# Several are block from this share on, which is two in a minute.
_REPEATED_DROP_SHARE = 0.02

# The rest were chosen by judgement.
# A blocked P wave comes on time, unlike a blocked premature one: after at least this share of the usual cycle.
_ON_TIME = 0.85
# The usual cycle is this quantile over this many beats to either side. It lies below the median, since pauses are
# among those cycles.
_USUAL_QUANTILE = 0.4
_NEIGHBOURS = 5
# Fewer P waves than this have no usual cycle.
_FEWEST_P_WAVES = 3
# Where the blocked P wave hides in T, the pause lasts about two cycles, and PR then falls back by at least this much.
_SHORTEST_PAUSE_CYCLES, _LONGEST_PAUSE_CYCLES = 1.75, 2.25
_PR_RESET_S = 0.04
# In dissociation about half of the P waves are hidden. With fewer than this many per QRS, too few are seen.
_FEWEST_P_PER_QRS = 0.25


@dataclass(frozen=True, eq=False)
class RhythmColumns:
    """What the rhythm is named from, one entry per row of the beat table. A P wave that is in doubt is NaN."""

    p_begin_s: Floats
    qrs_begin_s: Floats
    r_peak_s: Floats
    pvc: Bools
    av_dissociation: Bools

    @classmethod
    def of(cls, beats: pd.DataFrame) -> "RhythmColumns":
        doubtful = beats["ptai_note"].to_numpy(object) == DOUBTFUL_P_WAVE
        return cls(
            p_begin_s=np.where(doubtful, np.nan, beats["p_begin_s"].to_numpy(float)),
            qrs_begin_s=beats["qrs_begin_s"].to_numpy(float),
            r_peak_s=beats["r_peak_s"].to_numpy(float),
            pvc=beats["pvc"].to_numpy(bool),
            av_dissociation=beats["av_dissociation"].to_numpy(bool),
        )

    def __getitem__(self, rows: slice) -> "RhythmColumns":
        return RhythmColumns(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class _Counts:
    qrs: int
    pvcs: int
    measurable_p: int
    qrs_without_p: int
    dropped_beats: int
    dissociated: bool


def _seen_drops(beats: RhythmColumns) -> int:
    """P waves that come on time, with no PVC to blame, and that no QRS follows before the next P wave."""
    rows = np.flatnonzero(np.isfinite(beats.p_begin_s))
    unconducted = np.isnan(beats.r_peak_s[rows])
    if rows.size < _FEWEST_P_WAVES or not unconducted.any():
        return 0
    times_s = beats.p_begin_s[rows]
    cycles_s = times_s - previous(times_s)
    on_time = cycles_s > _ON_TIME * running_quantile(cycles_s, _NEIGHBOURS, _USUAL_QUANTILE)
    next_row_has_p = np.append(np.diff(rows) == 1, False)
    pvcs_s = beats.r_peak_s[beats.pvc]
    last_pvc_s = take_or(pvcs_s, np.searchsorted(pvcs_s, times_s) - 1)
    after_pvc = times_s - last_pvc_s < _AFTER_PVC_S
    return int(np.sum(unconducted & on_time & next_row_has_p & ~after_pvc))


def _hidden_drops(beats: RhythmColumns) -> int:
    """Wenckebach's pauses whose blocked P wave was not seen."""
    pr_s = beats.qrs_begin_s - beats.p_begin_s
    # The first cycle and the last have no neighbour to be compared with.
    is_drop = pr_s[1:-2] - pr_s[2:-1] > _PR_RESET_S
    if not is_drop.any():
        return 0
    cycles_s = np.diff(beats.p_begin_s)
    pauses_s, before_s, after_s = cycles_s[1:-1], cycles_s[:-2], cycles_s[2:]
    # The pause after a premature beat may be twice the cycle before it, but not twice the one after.
    for neighbour_s in (before_s, after_s):
        is_drop &= (pauses_s > _SHORTEST_PAUSE_CYCLES * neighbour_s) & (pauses_s < _LONGEST_PAUSE_CYCLES * neighbour_s)
    return int(is_drop.sum())


def _count(beats: RhythmColumns) -> _Counts | None:
    """None without a QRS."""
    if np.isnan(beats.qrs_begin_s).all():
        return None
    has_p, has_qrs = np.isfinite(beats.p_begin_s), np.isfinite(beats.r_peak_s)
    return _Counts(
        qrs=int(np.count_nonzero(has_qrs)),
        pvcs=int(np.count_nonzero(beats.pvc)),
        measurable_p=int(np.count_nonzero(has_p)),
        qrs_without_p=int(np.count_nonzero(has_qrs & ~has_p & ~beats.pvc)),
        dropped_beats=_seen_drops(beats) + _hidden_drops(beats),
        dissociated=bool(np.count_nonzero(beats.av_dissociation) > has_p.size / 2),
    )


def _name(counts: _Counts) -> str:
    if counts.dissociated:
        return AV_DISSOCIATION if counts.measurable_p >= _FEWEST_P_PER_QRS * counts.qrs else NO_MEASURABLE_P
    if not counts.measurable_p or counts.qrs_without_p > (counts.qrs - counts.pvcs) / 2:
        return NO_MEASURABLE_P
    least_share = _SINGLE_DROP_SHARE if counts.dropped_beats == 1 else _REPEATED_DROP_SHARE
    if counts.dropped_beats / (counts.qrs + counts.dropped_beats) >= least_share:
        return SECOND_DEGREE_BLOCK
    return ONE_TO_ONE


def rhythm_of_columns(beats: RhythmColumns) -> str | None:
    """As `rhythm_of`. Taking the columns out of a table takes longer than naming the rhythm."""
    counts = _count(beats)
    return None if counts is None else _name(counts)


def rhythm_of(beats: pd.DataFrame) -> str | None:
    """One of the four names above. None without a QRS, as in a gap or a table of intervals."""
    return rhythm_of_columns(RhythmColumns.of(beats))


def rhythm_reason(beats: pd.DataFrame) -> str:
    """Why this rhythm gives no PTaI series to judge. Empty if it does give one."""
    counts = _count(RhythmColumns.of(beats))
    if counts is None:
        return ""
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
