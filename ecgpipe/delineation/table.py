"""The beat table's columns, and the rule that a row's points are in physiological order."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Columns, Floats, overlaps_any

POINT_COLUMNS = ("p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s", "qrs_begin_s", "r_peak_s", "qrs_end_s", "t_end_s")
_STEP_S = 0.001
_EDGE_S = 0.012


def first_points_s(beats: pd.DataFrame) -> Floats:
    return np.fmin.reduce([beats[column].to_numpy() for column in ("p_begin_s", "qrs_begin_s", "r_peak_s")])


def _ordered(cycles: Columns, unseen_s: Floats) -> Columns:
    points = {column: cycles[column].copy() for column in POINT_COLUMNS}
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
    for times_s in (p_begin_s, p_peak_s, ta_begin_s):
        times_s[broken] = np.nan
    at_qrs = ~cycles["ta_whole"] & np.isfinite(ta_end_s)
    ta_end_s[at_qrs] = qrs_begin_s[at_qrs]
    ta_end_s[~(ta_end_s > ta_begin_s) | (ta_end_s > ventricular_s) | overlaps_any(p_begin_s, ta_end_s, *unseen_s.T)] = (
        np.nan
    )
    return points


def point_table(cycles: Columns, unseen_s: Floats, clipped_s: Floats, offset_s: float) -> pd.DataFrame:
    """The public columns, with times later by `offset_s`. A point that is out of order or in a gap is missing."""
    points = _ordered(cycles, unseen_s)
    has_p, has_end = np.isfinite(points["p_begin_s"]), np.isfinite(points["ta_end_s"])
    p_quality, qrs_quality = (
        np.where(np.isnan(cycles[f"{wave}_match"]), cycles[f"{wave}_confidence"], cycles[f"{wave}_match"])
        for wave in ("p", "qrs")
    )
    table = {name: times_s + offset_s for name, times_s in points.items()} | {
        "ta_end_kind": np.where(has_end, np.where(cycles["ta_whole"], "isoelectric", "qrs"), np.array(np.nan, object)),
        "pvc": cycles["pvc"],
        "pvc_probability": cycles["pvc_probability"],
        "ta_duration_ms": 1000 * (points["ta_end_s"] - points["ta_begin_s"]),
        "ta_amplitude_uv": np.where(has_p, cycles["ta_amplitude_uv"], np.nan),
        "ta_visible": has_p & cycles["ta_visible"],
        "quality": np.clip(np.fmin(np.where(has_p, p_quality, np.nan), qrs_quality), 0, 1),
        "ptai_noise_ms": np.where(has_end, 1000 * np.hypot(cycles["p_noise_s"], cycles["ta_end_noise_s"]), np.nan),
        "clipped": overlaps_any(
            np.fmin(points["p_begin_s"], points["r_peak_s"]),
            np.fmax(points["ta_begin_s"], points["qrs_end_s"]),
            *clipped_s.T,
        ),
        "av_dissociation": cycles["av_dissociation"],
    }
    rows = np.flatnonzero(has_p | np.isfinite(points["r_peak_s"]))
    rows = rows[np.argsort(np.fmin.reduce(list(points.values()))[rows], kind="stable")]
    return pd.DataFrame({name: values[rows] for name, values in table.items()})
