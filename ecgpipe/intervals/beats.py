"""Each beat's intervals, and the reason wherever one is missing or not fit for the model."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, overlaps_any, running_quantile
from ecgpipe.config import IntervalSettings

BEAT_COLUMNS = [
    "p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s", "ta_end_kind",
    "qrs_begin_s", "r_peak_s", "qrs_end_s", "t_end_s",
    "ptai_ms", "tapi_ms", "ppi_ms", "qt_ms", "rr_ms", "premature", "pvc",
    "ta_duration_ms", "ta_amplitude_uv", "ta_visible", "quality", "ptai_noise_ms",
    "pvc_probability", "clipped", "av_dissociation", "ptai_note", "ppi_note", "p_probability", "ta_note",
    "p_shape", "qrs_shape", "corrected", "checked", "excluded",
]  # fmt: skip
NO_P_WAVE = "no P wave"
DOUBTFUL_P_WAVE = "P wave cannot be told from T or flutter waves"
MISSED_P_WAVE = "a pause or a missed P wave"
GAP = "gap before the next P wave"
ODD_SHAPE, LOW_QUALITY, TOO_NOISY = POOR_SHAPE_NOTES = "shape unlike the other beats", "low quality", "too noisy"
# What stands in a column that a table of points lacks. Only a review sets the flags, and 0.1.0 stored none of these.
OPTIONAL_COLUMNS = {
    "p_probability": np.nan,
    "ta_note": "",
    "p_shape": 0,
    "qrs_shape": 0,
    "corrected": False,
    "checked": False,
    "excluded": False,
}
# A cycle is held against this many others to either side.
_NEIGHBOURS, _NEIGHBOURS_IN_DISSOCIATION = 8, 60
# Quantiles of the neighbouring cycles that stand for the usual one, all chosen by judgement. In general it lies above
# the median, so that the long cycles of bigeminy pass. In AV block many P waves hide under a QRS or T, so the shorter
# intervals are the true ones; and where the two rates are close, every second P wave may hide for a minute on end.
_USUAL_CYCLE, _USUAL_CYCLE_IN_BLOCK, _USUAL_CYCLE_IN_DISSOCIATION = 0.65, 0.2, 0.1
# There is block where this quantile of the neighbours has no QRS, which is a fifth of them or more.
_BLOCK_QUANTILE = 0.8
# Halfway between one cycle and two.
_RATIO_IN_BLOCK = 1.5
# Less sure P waves than this are listed, but not measured. Above 100 a minute T and flutter waves come where P would,
# so more is asked there. Both were chosen on RDB's subjects that the network was not fitted on.
_MEASURABLE_P, _MEASURABLE_P_WHEN_FAST, _FAST_RR_MS = 0.8, 0.9, 600
# On a grid of 2^-20 ms, sums and differences of intervals are exact, so PPI is PTaI + TaPI to the last bit.
_GRID_PER_MS = 2.0**20


@dataclass(frozen=True, eq=False)
class _Points:
    """The columns that the intervals and their notes are derived from."""

    p_begin_s: Floats
    ta_end_s: Floats
    qrs_begin_s: Floats
    r_peak_s: Floats
    t_end_s: Floats
    pvc: Bools
    av_dissociation: Bools
    checked: Bools
    quality: Floats
    p_probability: Floats
    ptai_noise_ms: Floats


def milliseconds(seconds: Floats) -> Floats:
    return np.round(seconds * 1000 * _GRID_PER_MS) / _GRID_PER_MS


def first_reason(reasons: dict[str, Bools]) -> np.ndarray:
    """For each beat, the first reason that applies to it; empty text if none does."""
    texts = np.array([*reasons, ""], object)
    return texts[np.select(list(reasons.values()), range(len(reasons)), default=len(reasons))]


def spans_a_missed_beat(lengths_ms: Floats, ratio: float) -> Bools:
    return lengths_ms > ratio * running_quantile(lengths_ms, _NEIGHBOURS, _USUAL_CYCLE)


def _spans_a_hidden_p(lengths_ms: Floats, single: Bools, blocked: Bools, dissociated: Bools, ratio: float) -> Bools:
    """Which P-P intervals are too long for one cycle. They are held against those that may be `single` cycles."""
    singles_ms = np.where(single, lengths_ms, np.nan)
    too_long = spans_a_missed_beat(singles_ms, ratio)
    ratio_in_block = min(ratio, _RATIO_IN_BLOCK)
    in_block = running_quantile(blocked.astype(float), _NEIGHBOURS, _BLOCK_QUANTILE) > 0
    if in_block.any():
        usual_ms = running_quantile(singles_ms, _NEIGHBOURS, _USUAL_CYCLE_IN_BLOCK)
        too_long = np.where(in_block, lengths_ms > ratio_in_block * usual_ms, too_long)
    if dissociated.any():
        usual_ms = running_quantile(singles_ms, _NEIGHBOURS_IN_DISSOCIATION, _USUAL_CYCLE_IN_DISSOCIATION)
        too_long |= dissociated & (lengths_ms > ratio_in_block * usual_ms)
    return too_long


def _rr_ms(r_peak_s: Floats, gaps_s: Floats) -> Floats:
    rows = np.flatnonzero(np.isfinite(r_peak_s))
    starts_s, ends_s = r_peak_s[rows[:-1]], r_peak_s[rows[1:]]
    rr_ms = np.full(r_peak_s.size, np.nan)
    rr_ms[rows[:-1]] = np.where(overlaps_any(starts_s, ends_s, *gaps_s.T), np.nan, milliseconds(ends_s - starts_s))
    return rr_ms


def _doubtful_p_waves(points: _Points, rr_ms: Floats) -> Bools:
    fast = running_quantile(rr_ms, _NEIGHBOURS) < _FAST_RR_MS
    least_probability = np.where(fast, _MEASURABLE_P_WHEN_FAST, _MEASURABLE_P)
    return (points.p_probability < least_probability) & ~points.checked


def _ppi_ms(points: _Points, doubtful: Bools, gaps_s: Floats, settings: IntervalSettings) -> tuple[Floats, np.ndarray]:
    """The time to the next P wave, unless another may lie unseen between the two."""
    p_begin_s = points.p_begin_s
    rows = np.flatnonzero(np.isfinite(p_begin_s))
    ppi_ms, notes = np.full(p_begin_s.size, np.nan), np.full(p_begin_s.size, NO_P_WAVE, object)
    notes[rows[-1:]] = "last P wave"
    if rows.size < 2:
        return ppi_ms, notes
    starts_s, ends_s = p_begin_s[rows[:-1]], p_begin_s[rows[1:]]
    lengths_ms = milliseconds(ends_s - starts_s)
    across_gap = overlaps_any(starts_s, ends_s, *gaps_s.T)
    dissociated = points.av_dissociation[rows[:-1]]
    next_lacks_p = (np.diff(rows) > 1) & ~dissociated
    blocked = np.isnan(points.r_peak_s[rows[:-1]])
    single = ~across_gap & ~next_lacks_p
    too_long = _spans_a_hidden_p(lengths_ms, single, blocked, dissociated, settings.missed_beat_ratio)
    notes[rows[:-1]] = first_reason(
        {
            GAP: across_gap,
            DOUBTFUL_P_WAVE: doubtful[rows[:-1]] | doubtful[rows[1:]],
            "the next beat has no P wave": next_lacks_p,
            MISSED_P_WAVE: too_long,
        }
    )
    ppi_ms[rows[:-1]] = np.where(notes[rows[:-1]] == "", lengths_ms, np.nan)
    return ppi_ms, notes


def premature_beats(p_begin_s: Floats, ppi_ms: Floats, premature_ms: float) -> Bools:
    """Marks the beat that comes early: the one that ends the short PPI."""
    rows = np.flatnonzero(np.isfinite(p_begin_s))
    premature = np.zeros(p_begin_s.size, bool)
    premature[rows[2:]] = np.diff(ppi_ms[rows[:-1]]) <= -premature_ms
    return premature


def _ptai_notes(points: _Points, doubtful: Bools, premature: Bools, settings: IntervalSettings) -> np.ndarray:
    no_p, no_ta_end = np.isnan(points.p_begin_s), np.isnan(points.ta_end_s)
    # An ectopic P has a shape of its own, but its cycle is what the method is about. Others are likely artefacts.
    odd_shape = np.isnan(points.ptai_noise_ms) & np.isfinite(points.quality) & ~premature
    reasons = {
        "PVC": points.pvc,
        "QRS unrelated to the P waves": no_p & points.av_dissociation,
        NO_P_WAVE: no_p,
        DOUBTFUL_P_WAVE: doubtful,
        "P wave without a QRS, end of Ta not seen": no_ta_end & np.isnan(points.r_peak_s),
        "end of Ta not seen": no_ta_end,
        # A person's word overrides the doubts that follow.
        "": points.checked,
        ODD_SHAPE: odd_shape,
        LOW_QUALITY: points.quality < settings.min_quality,
        TOO_NOISY: points.ptai_noise_ms > settings.max_beat_noise_ms,
    }
    return first_reason(reasons)


def with_intervals(table: pd.DataFrame, gaps_s: Floats, settings: IntervalSettings) -> pd.DataFrame:
    """The whole beat table, from a table of points.

    PPI and RR run from a row to the next, so row n-1 holds the cycle before beat n.
    """
    absent = {column: np.full(len(table), value) for column, value in OPTIONAL_COLUMNS.items() if column not in table}
    given = absent | {column: values.to_numpy() for column, values in table.items()}
    points = _Points(*(given[field.name] for field in fields(_Points)))
    rr_ms = _rr_ms(points.r_peak_s, gaps_s)
    doubtful = _doubtful_p_waves(points, rr_ms)
    ppi_ms, ppi_notes = _ppi_ms(points, doubtful, gaps_s, settings)
    ptai_ms = milliseconds(points.ta_end_s - points.p_begin_s)
    premature = premature_beats(points.p_begin_s, ppi_ms, settings.premature_ms)
    columns = given | {
        "ptai_ms": ptai_ms,
        "tapi_ms": ppi_ms - ptai_ms,
        "ppi_ms": ppi_ms,
        "qt_ms": milliseconds(points.t_end_s - points.qrs_begin_s),
        "rr_ms": rr_ms,
        "premature": premature,
        "ptai_note": _ptai_notes(points, doubtful, premature, settings),
        "ppi_note": ppi_notes,
    }
    return pd.DataFrame({column: columns[column] for column in BEAT_COLUMNS}, table.index)
