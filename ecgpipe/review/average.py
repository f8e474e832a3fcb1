"""The averaged complex of the beats around one beat that share its shape, with the points that can be moved on it."""

from collections import Counter
from typing import Any

import numpy as np

from ecgpipe._helpers.arrays import Ints
from ecgpipe.corrections.editable import P_POINTS, QRS_POINTS, EditableBeats
from ecgpipe.corrections.moving import UnfitError, beat_at, point_that_moves, rows_of_same_shape
from ecgpipe.review.recording import OpenRecording, Reviewed
from ecgpipe.review.views import packed

# Each wave's name, its points, the one that the beats are lined up on, and its column of shapes.
_WAVES = {"p": ("P wave", P_POINTS, "p_peak", "p_shape"), "qrs": ("QRS", QRS_POINTS, "r_peak", "qrs_shape")}
# Five minutes are averaged, as a template is. They move in steps, so that the filtered signal can be used again.
_REACH_S, _STEP_S = 150.0, 60.0
_MARGIN_S, _FS = 0.08, 1000


def _mark(beats: EditableBeats, rows: Ints, point: str, peak: str, near_s: float) -> dict[str, Any] | None:
    """Where a point lies from the peak, and the beat by which a correction can name it. None if it has no shape."""
    times_s = beats.times_s(point)
    rows = rows[np.isfinite(times_s[rows])]
    if not rows.size:
        return None
    # The commoner kind of Taend is the one that is drawn.
    moving_in_each = np.array([point_that_moves(beats, row, point) for row in rows])
    moving = Counter(moving_in_each.tolist()).most_common(1)[0][0]
    shapes = beats["p_shape" if moving in P_POINTS else "qrs_shape"]
    rows = rows[(moving_in_each == moving) & (shapes[rows] > 0) & ~beats[f"{moving}_placed"][rows]]
    if not rows.size:
        return None
    rows = rows[shapes[rows] == np.bincount(shapes[rows]).argmax()]
    example = int(rows[np.abs(times_s[rows] - near_s).argmin()])
    return {
        "point": point,
        "at": float(np.median(times_s[rows] - beats.times_s(peak)[rows])),
        "example": float(times_s[example]),
        "beats": rows_of_same_shape(beats, example, moving).size,
    }


def _alike_rows(reviewed: Reviewed, wave: str, time_s: float, window_s: tuple[float, float]) -> Ints:
    """Raises an UnfitError that says why there are none."""
    name, _, peak, shape_column = _WAVES[wave]
    beats, row = reviewed.points, beat_at(reviewed.points, time_s)
    shapes, peaks_s = beats[shape_column], beats.times_s(peak)
    if np.isnan(peaks_s[row]):
        raise UnfitError(f"this beat has no {name} to average")
    alike = (shapes == shapes[row]) & (shapes > 0) & (peaks_s > window_s[0]) & (peaks_s < window_s[1])
    rows = np.flatnonzero(alike & ~reviewed.beats["excluded"].to_numpy(bool) & ~beats[f"{peak}_placed"])
    if not rows.size:
        raise UnfitError(f"this {name} was not timed on a shape that other beats share")
    return rows


def average_view(recording: OpenRecording, reviewed: Reviewed, wave: str, time_s: float) -> dict[str, Any]:
    """Times count from the wave's peak. If there is nothing to average, the view has only a `reason`."""
    _, points, peak, shape_column = _WAVES[wave]
    middle_s = max(round(time_s / _STEP_S) * _STEP_S, recording.analysed_s[0] + _REACH_S)
    window_s = middle_s - _REACH_S, middle_s + _REACH_S
    try:
        rows = _alike_rows(reviewed, wave, time_s, window_s)
    except UnfitError as error:
        return {"reason": str(error)}
    marks = [mark for point in points if (mark := _mark(reviewed.points, rows, point, peak, time_s))]
    places_s = [0, *(mark["at"] for mark in marks)]
    from_peak_s = np.arange(min(places_s) - _MARGIN_S, max(places_s) + _MARGIN_S, 1 / _FS)
    trace = recording.trace(window_s[0] - 1, window_s[1] + 1, reviewed)
    times_s = reviewed.points.times_s(peak)[rows, None] + from_peak_s
    levels = np.interp(times_s, trace.time_s, trace.signal - np.nan_to_num(trace.line), left=np.nan, right=np.nan)
    whole = levels[np.isfinite(levels).all(axis=1)]
    if not len(whole):
        return {"reason": "each beat of this shape lies at a gap or at an end of the recording"}
    low, median, high = (
        {"start": float(from_peak_s[0]), "fs": _FS, "values": packed(values)}
        for values in np.quantile(whole, [0.25, 0.5, 0.75], axis=0)
    )
    shape = int(reviewed.points[shape_column][rows[0]])
    return {"shape": shape, "beats": len(whole), "low": low, "median": median, "high": high, "marks": marks}
