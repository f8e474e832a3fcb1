"""Stage 6: the beat table's columns, and the rule that a row's points are in physiological order."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Columns, Floats, overlaps_any
from ecgpipe.delineation.ta_wave import TaWaves
from ecgpipe.delineation.timing import TimedCycles

POINT_COLUMNS = ("p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s", "qrs_begin_s", "r_peak_s", "qrs_end_s", "t_end_s")
# Tabegin comes at least this long before the QRS.
_STEP_S = 0.001
# A QRS this close to a gap or to the recording's edge may be cut off by it.
_EDGE_S = 0.012


def first_points_s(beats: pd.DataFrame) -> Floats:
    return np.fmin.reduce([beats[column].to_numpy() for column in ("p_begin_s", "qrs_begin_s", "r_peak_s")])


def _ordered(cycles: TimedCycles, ta: TaWaves, unseen_s: Floats) -> Columns:
    """The points by column. One that is out of order or in a gap is NaN."""
    p, qrs = cycles.p, cycles.qrs
    times_s = (p.begin_s, p.peak_s, ta.begin_s, ta.end_s, qrs.begin_s, qrs.peak_s, qrs.end_s, cycles.t_end_s)
    points = {column: values.copy() for column, values in zip(POINT_COLUMNS, times_s, strict=True)}
    p_begin_s, p_peak_s, ta_begin_s, ta_end_s, qrs_begin_s, r_peak_s, qrs_end_s, t_end_s = points.values()
    # Neither the network nor a template can place the bounds of a complex that is cut off.
    cut_off = overlaps_any(qrs_begin_s - _EDGE_S, qrs_end_s + _EDGE_S, *unseen_s.T)
    qrs_begin_s[cut_off] = qrs_end_s[cut_off] = np.nan
    r_peak_s[overlaps_any(r_peak_s - _EDGE_S, r_peak_s + _EDGE_S, *unseen_s.T)] = np.nan
    qrs_begin_s[qrs_begin_s >= r_peak_s] = np.nan
    qrs_end_s[qrs_end_s <= r_peak_s] = np.nan
    t_end_s[~(t_end_s > np.fmax(qrs_end_s, r_peak_s)) | overlaps_any(r_peak_s, t_end_s, *unseen_s.T)] = np.nan

    ventricular_s = np.fmin(qrs_begin_s, r_peak_s)
    late = ta_begin_s > ventricular_s - _STEP_S
    ta_begin_s[late] = ventricular_s[late] - _STEP_S
    broken = ~((p_begin_s < p_peak_s) & (p_peak_s < ta_begin_s)) | overlaps_any(p_begin_s, ta_begin_s, *unseen_s.T)
    p_begin_s[broken] = p_peak_s[broken] = ta_begin_s[broken] = np.nan
    at_qrs = ~ta.whole & np.isfinite(ta_end_s)
    ta_end_s[at_qrs] = qrs_begin_s[at_qrs]
    misplaced = ~(ta_end_s > ta_begin_s) | (ta_end_s > ventricular_s)
    ta_end_s[misplaced | overlaps_any(p_begin_s, ta_end_s, *unseen_s.T)] = np.nan
    return points


def point_table(
    cycles: TimedCycles, ta: TaWaves, kept: Bools, unseen_s: Floats, clipped_s: Floats, mv_per_level: float
) -> pd.DataFrame:
    """The public columns of the rows that are `kept` and still have a wave once their points are checked."""
    points, labels = _ordered(cycles, ta, unseen_s), cycles.labels
    has_p, has_end = np.isfinite(points["p_begin_s"]), np.isfinite(points["ta_end_s"])
    end_kinds = np.where(ta.whole, "isoelectric", "qrs").astype(object)
    end_kinds[~has_end] = np.nan
    waves_s = np.fmin(points["p_begin_s"], points["r_peak_s"]), np.fmax(points["ta_begin_s"], points["qrs_end_s"])
    table = points | {
        "ta_end_kind": end_kinds,
        "pvc": labels.pvc,
        "pvc_probability": labels.pvc_probability,
        "p_probability": np.where(has_p, labels.p_probability, np.nan),
        "ta_duration_ms": 1000 * (points["ta_end_s"] - points["ta_begin_s"]),
        "ta_amplitude_uv": np.where(has_p, 1000 * mv_per_level * ta.amplitude, np.nan),
        "ta_visible": has_p & ta.visible,
        "ta_note": np.where(has_p, ta.note, "no P wave"),
        "quality": np.clip(np.fmin(np.where(has_p, cycles.p.quality, np.nan), cycles.qrs.quality), 0, 1),
        "ptai_noise_ms": np.where(has_end, 1000 * np.hypot(cycles.p.noise_s, ta.end_noise_s), np.nan),
        "clipped": overlaps_any(*waves_s, *clipped_s.T),
        "av_dissociation": labels.av_dissociation,
    }
    rows = np.flatnonzero(kept & (has_p | np.isfinite(points["r_peak_s"])))
    rows = rows[np.argsort(np.fmin.reduce(list(points.values()))[rows], kind="stable")]
    return pd.DataFrame({name: values[rows] for name, values in table.items()})
