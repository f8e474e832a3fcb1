"""What each lead shows of the P-Ta complex, so that a user can see which lead to trust."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, overlaps_any, quantile, robust_sd
from ecgpipe.delineation.ta_wave import Line, TaWaves
from ecgpipe.delineation.timing import TimedCycles
from ecgpipe.delineation.witnesses import Witness

# The averaged complex is sampled at these times from Pbegin.
COMPLEX_TIMES_MS = np.arange(-80, 402, 2.0)
_MOST_BEATS, _FEWEST_TO_COMPARE = 150, 10
_AVERAGED = ("p_amplitude_uv", "ta_amplitude_uv", "noise_uv", "timing_weight", "disagreement_ms", "correlation")
LEAD_COLUMNS = [
    "lead",
    "role",
    "left_out",
    "beats",
    "p_amplitude_uv",
    "ta_amplitude_uv",
    "ta_visible",
    "ta_note",
    *_AVERAGED[2:],
]


@dataclass(frozen=True, eq=False)
class LeadEvidence:
    """One lead in one stretch. docs/leads.md describes the fields; levels are in µV."""

    left_out: str
    beats: int
    complex_uv: Floats
    p_amplitude_uv: float
    ta_amplitude_uv: float
    ta_visible: bool
    ta_note: str
    noise_uv: float
    timing_weight: float
    disagreement_ms: float
    correlation: float


def _agreement(cycles: TimedCycles, place: int | None, rows: Bools) -> tuple[float, float]:
    """The SD of the difference between this lead's PR series and the median of the others', and their correlation."""
    if place is None or len(cycles.p.by_lead) < 2:
        return np.nan, np.nan
    pr_ms = 1000 * (cycles.qrs.by_lead - cycles.p.by_lead)[:, rows]
    others_ms = np.delete(pr_ms, place, axis=0)
    both = np.isfinite(pr_ms[place]) & np.isfinite(others_ms).any(axis=0)
    if both.sum() < _FEWEST_TO_COMPARE:
        return np.nan, np.nan
    own_ms, others_ms = pr_ms[place, both], np.nanmedian(others_ms[:, both], axis=0)
    correlation = np.corrcoef(own_ms, others_ms)[0, 1] if own_ms.std() and others_ms.std() else np.nan
    return robust_sd(own_ms - others_ms), float(correlation)


def lead_evidence(witness: Witness, place: int | None, cycles: TimedCycles, line: Line, ta: TaWaves) -> LeadEvidence:
    """`place` is the lead's among those that took part in the timing; `line` and `ta` are its own."""
    signal, p = witness.signal, cycles.p
    uv_per_level = 1000 * signal.scale
    first_s, last_s = COMPLEX_TIMES_MS[[0, -1]] / 1000
    rows = (p.group == 0) & ~overlaps_any(p.begin_s + first_s, p.begin_s + last_s, *signal.unseen_s.T)
    complex_uv, p_amplitude_uv = np.full(COMPLEX_TIMES_MS.size, np.nan), np.nan
    if rows.any():
        times_s = p.begin_s[rows][:: -(-rows.sum() // _MOST_BEATS), None] + COMPLEX_TIMES_MS / 1000
        levels = signal.trace.cut(times_s.ravel(), 1).reshape(times_s.shape) - line(times_s)
        complex_uv = uv_per_level * np.median(levels, axis=0)
        p_wave_uv = complex_uv[
            (COMPLEX_TIMES_MS >= 0) & (1000 * quantile((p.end_s - p.begin_s)[rows]) >= COMPLEX_TIMES_MS)
        ]
        p_amplitude_uv = max(p_wave_uv, key=abs, default=np.nan)
    measured = rows & np.isfinite(ta.amplitude)
    mostly_measured = measured.sum() > rows.sum() / 2
    reasons = Counter(ta.note[rows & ~measured]).most_common(1) or [("no P wave", 0)]
    disagreement_ms, correlation = _agreement(cycles, place, rows)
    return LeadEvidence(
        left_out=witness.left_out,
        beats=int(rows.sum()),
        complex_uv=complex_uv,
        p_amplitude_uv=p_amplitude_uv,
        ta_amplitude_uv=uv_per_level * ta.amplitude[measured].mean() if mostly_measured else np.nan,
        ta_visible=bool(mostly_measured and ta.visible[measured].mean() > 0.5),
        ta_note="" if mostly_measured else reasons[0][0],
        noise_uv=uv_per_level * witness.noise,
        timing_weight=0.0 if place is None else float(p.lead_weights[place]),
        disagreement_ms=disagreement_ms,
        correlation=correlation,
    )


def _mean_by_beats(values: Floats, beats: Floats) -> Floats:
    """Over the first axis, without what is NaN. A stretch without beats counts next to nothing."""
    weights = np.isfinite(values).T * (beats + 1e-6)
    total = weights.sum(axis=-1)
    return np.sum(np.nan_to_num(values).T * weights, axis=-1) / np.where(total > 0, total, np.nan)


def _commonest(values: list, beats: Floats) -> object:
    counts: Counter = Counter()
    for value, count in zip(values, beats, strict=True):
        counts[value] += count + 1e-6
    return counts.most_common(1)[0][0]


def lead_tables(
    names: Sequence[str], in_mv: Sequence[bool], stretches: list[list[LeadEvidence]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of leads over all stretches, the main one first; and their averaged complexes, a column each."""
    rows, complexes = [], []
    for index, name in enumerate(names):
        own = [stretch[index] for stretch in stretches]
        beats = np.array([each.beats for each in own])
        row: dict[str, object] = {"lead": name, "beats": beats.sum()}
        row |= {
            key: _commonest([getattr(each, key) for each in own], beats)
            for key in ("left_out", "ta_note", "ta_visible")
        }
        row |= {key: float(_mean_by_beats(np.array([getattr(each, key) for each in own]), beats)) for key in _AVERAGED}
        row["role"] = "main" if index == 0 else "left out" if row["left_out"] else "supporting"
        if row["ta_note"]:
            row["ta_amplitude_uv"] = np.nan
        complex_uv = _mean_by_beats(np.array([each.complex_uv for each in own]), beats)
        if not in_mv[index]:
            row |= dict.fromkeys(("p_amplitude_uv", "ta_amplitude_uv", "noise_uv"), np.nan) | {
                "ta_note": "the units are unknown"
            }
            complex_uv = complex_uv / 1000
        rows.append(row)
        complexes.append(complex_uv)
    table = pd.DataFrame(np.column_stack([COMPLEX_TIMES_MS, *complexes]), columns=["time_ms", *names])
    return pd.DataFrame(rows)[LEAD_COLUMNS], table
