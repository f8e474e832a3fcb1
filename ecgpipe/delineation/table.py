"""Stage 6: the beat table's columns, and the rule that a row's points are in physiological order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, overlaps_any
from ecgpipe.delineation.ta_wave import TaWaves
from ecgpipe.delineation.timing import TimedCycles

# Tabegin comes at least this long before the QRS: one sample at 1000 Hz.
_LEAST_PR_SEGMENT_S = 0.001
# A QRS this close to a gap or to the recording's edge may be cut off by it. Chosen by judgement.
_EDGE_S = 0.012


class _Points(NamedTuple):
    """Each row's points, in the order that they have in a beat."""

    p_begin_s: Floats
    p_peak_s: Floats
    ta_begin_s: Floats
    ta_end_s: Floats
    qrs_begin_s: Floats
    r_peak_s: Floats
    qrs_end_s: Floats
    t_end_s: Floats


POINT_COLUMNS: tuple[str, ...] = _Points._fields


def first_points_s(beats: pd.DataFrame) -> Floats:
    """When each row of a beat table begins."""
    return np.fmin.reduce([beats[column].to_numpy() for column in ("p_begin_s", "qrs_begin_s", "r_peak_s")])


def _checked_points(cycles: TimedCycles, ta: TaWaves, unseen_s: Floats) -> _Points:
    """A point that is out of order, or in a gap, becomes NaN."""

    def meets_a_gap(begins_s: Floats, ends_s: Floats) -> Bools:
        return overlaps_any(begins_s, ends_s, *unseen_s.T)

    p, qrs = cycles.p, cycles.qrs
    # Neither the network nor a template can place the bounds of a complex that is cut off.
    cut_off = meets_a_gap(qrs.begin_s - _EDGE_S, qrs.end_s + _EDGE_S)
    r_peak_s = np.where(meets_a_gap(qrs.peak_s - _EDGE_S, qrs.peak_s + _EDGE_S), np.nan, qrs.peak_s)
    qrs_begin_s = np.where(cut_off | (qrs.begin_s >= r_peak_s), np.nan, qrs.begin_s)
    qrs_end_s = np.where(cut_off | (qrs.end_s <= r_peak_s), np.nan, qrs.end_s)
    t_is_sound = (cycles.t_end_s > np.fmax(qrs_end_s, r_peak_s)) & ~meets_a_gap(r_peak_s, cycles.t_end_s)
    t_end_s = np.where(t_is_sound, cycles.t_end_s, np.nan)

    ventricles_begin_s = np.fmin(qrs_begin_s, r_peak_s)
    latest_ta_begin_s = ventricles_begin_s - _LEAST_PR_SEGMENT_S
    ta_begin_s = np.where(ta.begin_s > latest_ta_begin_s, latest_ta_begin_s, ta.begin_s)
    p_is_sound = (p.begin_s < p.peak_s) & (p.peak_s < ta_begin_s) & ~meets_a_gap(p.begin_s, ta_begin_s)
    p_begin_s, p_peak_s, ta_begin_s = np.where(p_is_sound, [p.begin_s, p.peak_s, ta_begin_s], np.nan)

    ends_at_qrs = ~ta.whole & np.isfinite(ta.end_s)
    ta_end_s = np.where(ends_at_qrs, qrs_begin_s, ta.end_s)
    misplaced = ~(ta_end_s > ta_begin_s) | (ta_end_s > ventricles_begin_s)
    ta_end_s[misplaced | meets_a_gap(p_begin_s, ta_end_s)] = np.nan
    return _Points(p_begin_s, p_peak_s, ta_begin_s, ta_end_s, qrs_begin_s, r_peak_s, qrs_end_s, t_end_s)


def point_table(
    cycles: TimedCycles,
    ta: TaWaves,
    kept: Bools,
    unseen_s: Floats,
    clipped_s: Floats,
    mv_per_level: float,
    offset_s: float,
) -> pd.DataFrame:
    """The public columns of the rows that are `kept` and still have a wave once their points are checked.

    The times that are given count from the stretch's start, which is `offset_s` into the recording.
    """
    points, labels = _checked_points(cycles, ta, unseen_s), cycles.labels
    has_p, has_ta_end = np.isfinite(points.p_begin_s), np.isfinite(points.ta_end_s)
    end_kinds = np.where(ta.whole, "isoelectric", "qrs").astype(object)
    end_kinds[~has_ta_end] = np.nan
    p_quality = np.where(has_p, cycles.p.quality, np.nan)
    waves_begin_s = np.fmin(points.p_begin_s, points.r_peak_s)
    waves_end_s = np.fmax(points.ta_begin_s, points.qrs_end_s)
    columns = {
        **{name: times_s + offset_s for name, times_s in zip(POINT_COLUMNS, points, strict=True)},
        "ta_end_kind": end_kinds,
        "pvc": labels.pvc,
        "pvc_probability": labels.pvc_probability,
        "p_probability": np.where(has_p, labels.p_probability, np.nan),
        "ta_duration_ms": 1000 * (points.ta_end_s - points.ta_begin_s),
        "ta_amplitude_uv": np.where(has_p, 1000 * mv_per_level * ta.amplitude, np.nan),
        "ta_visible": has_p & ta.visible,
        "ta_note": np.where(has_p, ta.note, "no P wave"),
        "quality": np.clip(np.fmin(p_quality, cycles.qrs.quality), 0, 1),
        "ptai_noise_ms": np.where(has_ta_end, 1000 * np.hypot(cycles.p.noise_s, ta.end_noise_s), np.nan),
        "clipped": overlaps_any(waves_begin_s, waves_end_s, *clipped_s.T),
        "av_dissociation": labels.av_dissociation,
        "p_shape": np.where(has_p, cycles.p.group + 1, 0),
        "qrs_shape": np.where(np.isfinite(points.r_peak_s), cycles.qrs.group + 1, 0),
    }
    rows = np.flatnonzero(kept & (has_p | np.isfinite(points.r_peak_s)))
    first_s = np.fmin.reduce(points)
    rows = rows[np.argsort(first_s[rows], kind="stable")]
    return pd.DataFrame({name: values[rows] for name, values in columns.items()}, copy=False)
