"""Join the points of two stretches that overlap.

Their templates differ slightly, and a plain switch from one to the other would put a step into the interval series.
So around the boundary, times fade from the earlier stretch's to the later one's.
"""

import numpy as np
import pandas as pd

from ecgpipe.delineation.table import POINT_COLUMNS, first_points_s

# All were chosen by judgement.
# The fade spans some thirty beats.
FADE_EACH_SIDE_S = 12.0
# Points of the two stretches that lie further apart than this are not the same point.
_SAME_POINT_S = 0.04
# The rows of one table end, and those of the next begin, at one of these times from the boundary.
_CUT_OFFSETS_S = np.linspace(-1, 1, 101)
# This far from any beat, one time for the cut is as good as another.
_AMPLE_ROOM_S = 1


def _faded(own: pd.DataFrame, other: pd.DataFrame, boundary_s: float) -> pd.DataFrame:
    """`own` with each point near the boundary moved toward the same point in `other`: halfway at the boundary."""
    points_s = {}
    for column in POINT_COLUMNS:
        times_s = own[column].to_numpy(copy=True)
        others_s = other[column].to_numpy()
        others_s = others_s[np.isfinite(others_s)]
        near = np.flatnonzero(np.abs(times_s - boundary_s) < FADE_EACH_SIDE_S)
        if near.size and others_s.size:
            nearest = np.abs(others_s - times_s[near, None]).argmin(axis=1)
            differences_s = others_s[nearest] - times_s[near]
            shares = (1 - np.abs(times_s[near] - boundary_s) / FADE_EACH_SIDE_S) / 2
            times_s[near] += np.where(np.abs(differences_s) < _SAME_POINT_S, shares * differences_s, 0)
        points_s[column] = times_s
    ends_at_qrs = own["ta_end_kind"].to_numpy(object) == "qrs"
    points_s["ta_end_s"][ends_at_qrs] = points_s["qrs_begin_s"][ends_at_qrs]
    return own.assign(**points_s, ta_duration_ms=1000 * (points_s["ta_end_s"] - points_s["ta_begin_s"]))


def _cut_between_beats_s(boundary_s: float, *tables: pd.DataFrame) -> float:
    """The time near the boundary that is furthest from any beat of either table, so that none is lost or doubled."""
    begins_s = np.concatenate([first_points_s(table) for table in tables])
    ends_s = np.fmax(begins_s, np.concatenate([table["r_peak_s"] for table in tables]))
    tried_s = boundary_s + _CUT_OFFSETS_S
    to_each_beat_s = np.maximum(begins_s - tried_s[:, None], tried_s[:, None] - ends_s)
    room_s = to_each_beat_s.min(axis=1, initial=_AMPLE_ROOM_S)
    return float(tried_s[room_s.argmax()])


def joined(earlier: pd.DataFrame, later: pd.DataFrame, boundary_s: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables of points, cut so that they follow each other, and faded into each other."""
    cut_s = _cut_between_beats_s(boundary_s, earlier, later)
    return (
        _faded(earlier[first_points_s(earlier) < cut_s], later, boundary_s),
        _faded(later[first_points_s(later) >= cut_s], earlier, boundary_s),
    )
