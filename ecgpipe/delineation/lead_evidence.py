"""What each lead shows of the P-Ta complex, so that a user can see which lead to trust."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, at_most, overlaps_any, quantile, robust_sd
from ecgpipe.delineation.ta_wave import Line, TaWaves
from ecgpipe.delineation.timing import TimedCycles
from ecgpipe.delineation.witnesses import Witness

# The averaged complex is sampled at these times from Pbegin.
COMPLEX_TIMES_MS = np.arange(-80, 402, 2.0)
# The median of this many beats is as good as that of all, and quicker. Chosen by judgement.
_MOST_BEATS = 150
# With fewer beats, the agreement of two leads is chance. Chosen by judgement.
_FEWEST_TO_COMPARE = 10
# A stretch counts by its beats. One without any counts as this many, so that it is used only if all are so.
_BEATS_OF_AN_EMPTY_STRETCH = 1e-6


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


def _median_complex(witness: Witness, line: Line, p_begin_s: Floats) -> Floats:
    """The level above the isoelectric line at each of COMPLEX_TIMES_MS, in the trace's units."""
    times_s = at_most(p_begin_s, _MOST_BEATS)[:, None] + COMPLEX_TIMES_MS / 1000
    levels = witness.signal.trace.cut(times_s.ravel(), 1).reshape(times_s.shape)
    return np.median(levels - line(times_s), axis=0)


def _commonest_note(notes: np.ndarray) -> str:
    return Counter(notes).most_common(1)[0][0] if notes.size else "no P wave"


def lead_evidence(witness: Witness, place: int | None, cycles: TimedCycles, line: Line, ta: TaWaves) -> LeadEvidence:
    """What one lead shows of the P waves of the commonest shape.

    `place` is the lead's among those that took part in the timing, or None. `line` and `ta` are its own.
    """
    signal, p = witness.signal, cycles.p
    uv_per_level = 1000 * signal.scale
    first_s, last_s = COMPLEX_TIMES_MS[[0, -1]] / 1000
    rows = (p.group == 0) & ~overlaps_any(p.begin_s + first_s, p.begin_s + last_s, *signal.unseen_s.T)
    complex_uv, p_amplitude_uv = np.full(COMPLEX_TIMES_MS.size, np.nan), np.nan
    if rows.any():
        complex_uv = uv_per_level * _median_complex(witness, line, p.begin_s[rows])
        p_width_ms = 1000 * quantile((p.end_s - p.begin_s)[rows])
        in_p_wave = (COMPLEX_TIMES_MS >= 0) & (p_width_ms >= COMPLEX_TIMES_MS)
        p_amplitude_uv = max(complex_uv[in_p_wave], key=abs, default=np.nan)
    measured = rows & np.isfinite(ta.amplitude)
    mostly_measured = measured.sum() > rows.sum() / 2
    disagreement_ms, correlation = _agreement(cycles, place, rows)
    return LeadEvidence(
        left_out=witness.left_out,
        beats=int(rows.sum()),
        complex_uv=complex_uv,
        p_amplitude_uv=p_amplitude_uv,
        ta_amplitude_uv=uv_per_level * ta.amplitude[measured].mean() if mostly_measured else np.nan,
        ta_visible=bool(mostly_measured and ta.visible[measured].sum() > measured.sum() / 2),
        ta_note="" if mostly_measured else _commonest_note(ta.note[rows & ~measured]),
        noise_uv=uv_per_level * witness.noise,
        timing_weight=0.0 if place is None else float(p.lead_weights[place]),
        disagreement_ms=disagreement_ms,
        correlation=correlation,
    )


def _over_stretches(stretches: list[LeadEvidence]) -> LeadEvidence:
    """One lead's evidence from all its stretches, each of which counts by its beats."""
    weights = np.array([each.beats + _BEATS_OF_AN_EMPTY_STRETCH for each in stretches])

    def mean_of(field: str) -> Any:
        values = np.array([getattr(each, field) for each in stretches]).T
        known_weights = np.where(np.isfinite(values), weights, 0)
        total = known_weights.sum(axis=-1)
        return np.sum(np.nan_to_num(values) * known_weights, axis=-1) / np.where(total > 0, total, np.nan)

    def commonest(field: str) -> Any:
        counts: Counter = Counter()
        for each, weight in zip(stretches, weights, strict=True):
            counts[getattr(each, field)] += weight
        return counts.most_common(1)[0][0]

    ta_note = commonest("ta_note")
    return LeadEvidence(
        left_out=commonest("left_out"),
        beats=sum(each.beats for each in stretches),
        complex_uv=mean_of("complex_uv"),
        p_amplitude_uv=mean_of("p_amplitude_uv"),
        ta_amplitude_uv=np.nan if ta_note else mean_of("ta_amplitude_uv"),
        ta_visible=commonest("ta_visible"),
        ta_note=ta_note,
        noise_uv=mean_of("noise_uv"),
        timing_weight=mean_of("timing_weight"),
        disagreement_ms=mean_of("disagreement_ms"),
        correlation=mean_of("correlation"),
    )


def _in_unknown_units(evidence: LeadEvidence) -> LeadEvidence:
    """It has no amplitudes, and its complex goes back to the units of its file."""
    return replace(
        evidence,
        complex_uv=evidence.complex_uv / 1000,
        p_amplitude_uv=np.nan,
        ta_amplitude_uv=np.nan,
        noise_uv=np.nan,
        ta_note="the units are unknown",
    )


def _role(index: int, evidence: LeadEvidence) -> str:
    if index == 0:
        return "main"
    return "left out" if evidence.left_out else "supporting"


def lead_tables(
    names: Sequence[str], in_mv: Sequence[bool], stretches: list[list[LeadEvidence]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of leads over all stretches, the main one first; and their averaged complexes, a column each."""
    rows, complexes = [], []
    for index, name in enumerate(names):
        evidence = _over_stretches([stretch[index] for stretch in stretches])
        if not in_mv[index]:
            evidence = _in_unknown_units(evidence)
        rows.append({"lead": name, "role": _role(index, evidence), **asdict(evidence)})
        complexes.append(evidence.complex_uv)
    complex_table = pd.DataFrame(np.column_stack([COMPLEX_TIMES_MS, *complexes]), columns=["time_ms", *names])
    return pd.DataFrame(rows).drop(columns="complex_uv"), complex_table
