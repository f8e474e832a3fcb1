"""The actions that move points, and how a row finds the beat that it means."""

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe.corrections.editable import P_POINTS, POINTS, EditableBeats
from ecgpipe.corrections.rows import POINT_NAMES

# New settings move a point by milliseconds, and a time that is typed may be some tenths of a second out. A row that
# finds a neighbouring beat instead fails on the length of the move or on the order of the points.
_POINT_WITHIN_S = 1.0
# Taking the U wave for T errs by less than this.
_LONGEST_MOVE_S = 0.3
# The tolerance by which a found wave and an expert's are taken for the same in scoring.
SAME_WAVE_S = 0.15


class UnfitError(Exception):
    """A correction does not fit the beats, which are left as they were. The message says why."""


def nearest_row(starts_s: Floats, ends_s: Floats, time_s: float, within_s: float, what: str) -> int:
    """The row whose span is nearest to a time."""
    distances_s = np.maximum(np.maximum(starts_s - time_s, time_s - ends_s), 0)
    if not np.any(distances_s <= within_s):
        raise UnfitError(f"there is no {what} within {within_s:g} s of {time_s:.3f} s")
    return int(np.nanargmin(distances_s))


def beat_at(beats: EditableBeats, time_s: float) -> int:
    """The beat at a time. Where two overlap, as in AV block, the one that has a point nearest to it."""
    first_s, last_s = beats.first_points_s(), np.fmax.reduce([beats.times_s(point) for point in POINTS])
    holding = np.flatnonzero((first_s <= time_s) & (time_s <= last_s))
    if not holding.size:
        return nearest_row(first_s, last_s, time_s, SAME_WAVE_S, "beat")
    distances_s = np.fmin.reduce([np.abs(beats.times_s(point)[holding] - time_s) for point in POINTS])
    return int(holding[distances_s.argmin()])


def point_that_moves(beats: EditableBeats, row: int, point: str) -> str:
    """Where the QRS cuts Ta short, Taend is the QRS onset, and it is the onset that moves."""
    return "qrs_begin" if point == "ta_end" and beats["ta_end_kind"][row] == "qrs" else point


def rows_of_same_shape(beats: EditableBeats, row: int, point: str) -> Ints:
    """The rows whose `point` was timed on the same template as this row's, and was not placed by a person."""
    shapes = beats["p_shape" if point in P_POINTS else "qrs_shape"]
    alike = (shapes == shapes[row]) & (shapes > 0) & np.isfinite(beats.times_s(point)) & ~beats[f"{point}_placed"]
    if point == "ta_end":
        alike &= beats["ta_end_kind"] == "isoelectric"
    return np.flatnonzero(alike)


def set_times(beats: EditableBeats, rows: Ints, point: str, times_s: Floats) -> None:
    beats.times_s(point)[rows] = times_s
    if point == "qrs_begin":
        cut_short = rows[beats["ta_end_kind"][rows] == "qrs"]
        beats.times_s("ta_end")[cut_short] = beats.times_s("qrs_begin")[cut_short]


def _shift_where_it_fits(beats: EditableBeats, rows: Ints, point: str, shift_s: float) -> Ints:
    """Returns the rows that were shifted. The others would have been out of order."""
    before_s, faults_before = beats.times_s(point)[rows], beats.order_faults(rows)
    set_times(beats, rows, point, before_s + shift_s)
    fits = ~np.any(beats.order_faults(rows) & ~faults_before, axis=1)
    set_times(beats, rows[~fits], point, before_s[~fits])
    beats["corrected"][rows[fits]] = True
    return rows[fits]


def _row_and_shift_s(beats: EditableBeats, point: str, time_s: float, to_s: float) -> tuple[int, float]:
    times_s, name = beats.times_s(point), POINT_NAMES[point]
    row = nearest_row(times_s, times_s, time_s, _POINT_WITHIN_S, name)
    if abs(to_s - times_s[row]) > _LONGEST_MOVE_S:
        raise UnfitError(
            f"the nearest {name} is at {times_s[row]:.3f} s, and a point moves by at most {_LONGEST_MOVE_S:g} s"
        )
    return row, float(to_s - times_s[row])


def out_of_order(name: str, time_s: float) -> UnfitError:
    return UnfitError(f"{name} at {time_s:.3f} s would be out of order with the points around it")


def move(beats: EditableBeats, point: str, time_s: float, to_s: float) -> None:
    row, shift_s = _row_and_shift_s(beats, point, time_s, to_s)
    moving = point_that_moves(beats, row, point)
    if not _shift_where_it_fits(beats, np.array([row]), moving, shift_s).size:
        raise out_of_order(POINT_NAMES[point], to_s)
    beats[f"{moving}_placed"][row] = True
    if point == "p_begin":
        # The delineator's doubts and its estimate of the noise were about its own Pbegin.
        beats["checked"][row] = True
        beats["ptai_noise_ms"][row] = np.nan


def move_all(beats: EditableBeats, point: str, time_s: float, to_s: float) -> tuple[int, int]:
    """Returns in how many beats the point was moved, and in how many of that shape it would not fit."""
    row, shift_s = _row_and_shift_s(beats, point, time_s, to_s)
    moving = point_that_moves(beats, row, point)
    alike = rows_of_same_shape(beats, row, moving)
    if row not in alike:
        raise UnfitError(f"the {POINT_NAMES[point]} at {time_s:.3f} s was not timed on a shape that other beats share")
    if not _shift_where_it_fits(beats, np.array([row]), moving, shift_s).size:
        raise out_of_order(POINT_NAMES[point], to_s)
    moved = 1 + _shift_where_it_fits(beats, alike[alike != row], moving, shift_s).size
    return moved, alike.size - moved


def accept(beats: EditableBeats, time_s: float) -> None:
    beats["checked"][beat_at(beats, time_s)] = True
