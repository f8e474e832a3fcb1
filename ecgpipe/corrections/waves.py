"""The actions that change which waves there are: add, remove, pvc and not_pvc."""

import numpy as np

from ecgpipe.corrections.editable import EditableBeats
from ecgpipe.corrections.moving import SAME_WAVE_S, UnfitError, nearest_row, out_of_order, set_times
from ecgpipe.corrections.rows import POINT_NAMES, WAVE_NAMES

# Begin, peak and end.
_POINTS_OF_WAVE = {"p": ("p_begin", "p_peak", "ta_begin"), "qrs": ("qrs_begin", "r_peak", "qrs_end")}
# No P wave or QRS is wider, and no QT or PTaI longer.
_WIDEST_WAVE_S, _LONGEST_COMPLEX_S = 0.4, 1.2
# Less than half of the shortest cycle, so that a row whose wave is gone takes no other away.
_REMOVED_WITHIN_S = 0.1
_NOT_MEASURED = "the P wave was added in review"


def _wave_spans_s(beats: EditableBeats, wave: str) -> tuple[np.ndarray, np.ndarray]:
    begin_s, peak_s, end_s = (beats.times_s(point) for point in _POINTS_OF_WAVE[wave])
    return np.fmin(begin_s, peak_s), np.fmax(end_s, peak_s)


def _qrs_start_s(beats: EditableBeats, row: int) -> float:
    return float(np.fmin(beats.times_s("qrs_begin")[row], beats.times_s("r_peak")[row]))


def _conducts(beats: EditableBeats, p_row: int, max_pr_s: float) -> bool:
    """Whether a lone P wave leads to the lone QRS in the next row, by the delineator's own rule."""
    qrs_row = p_row + 1
    if p_row < 0 or qrs_row >= len(beats) or beats.has_qrs(p_row) or beats.has_p(qrs_row):
        return False
    if beats["pvc"][qrs_row] or beats["av_dissociation"][qrs_row]:
        return False
    qrs_start_s = _qrs_start_s(beats, qrs_row)
    return beats.times_s("ta_begin")[p_row] < qrs_start_s <= beats.times_s("p_begin")[p_row] + max_pr_s


def _end_ta_at_qrs(beats: EditableBeats, row: int) -> None:
    onset_s = beats.times_s("qrs_begin")[row]
    beats.times_s("ta_end")[row] = onset_s
    beats["ta_end_kind"][row] = "qrs" if np.isfinite(onset_s) else np.nan


def _forget_quality_without_noise(beats: EditableBeats, row: int) -> None:
    """For a beat that has just got its PTaI. A quality without a noise would mark it as of an odd shape."""
    if np.isnan(beats["ptai_noise_ms"][row]):
        beats["quality"][row] = np.nan


def _pair_around(beats: EditableBeats, row: int, max_pr_s: float) -> None:
    """Make one row of a lone P wave and a lone QRS that it leads to, if this row is either."""
    for p_row in (row, row - 1):
        if not _conducts(beats, p_row, max_pr_s):
            continue
        qrs_row = p_row + 1
        beats.copy_wave("qrs", qrs_row, p_row)
        beats["quality"][p_row] = np.fmin(beats["quality"][p_row], beats["quality"][qrs_row])
        for flag in ("checked", "clipped"):
            beats[flag][p_row] |= beats[flag][qrs_row]
        beats["corrected"][p_row] = True
        beats.delete_row(qrs_row)
        if not beats.times_s("ta_end")[p_row] < _qrs_start_s(beats, p_row):
            _end_ta_at_qrs(beats, p_row)
            _forget_quality_without_noise(beats, p_row)
        return


def _split(beats: EditableBeats, row: int) -> None:
    """Give a row's QRS a row of its own, after that of its P wave."""
    beats.insert_row(row + 1)
    beats.copy_wave("qrs", row, row + 1)
    beats.clear_wave(row, "qrs")
    beats["corrected"][row] = True
    for name in ("quality", "clipped", "av_dissociation", "corrected"):
        beats[name][row + 1] = beats[name][row]


def _take_out(beats: EditableBeats, row: int, wave: str) -> bool:
    """Returns whether the row is left, with its other wave."""
    beats.clear_wave(row, wave)
    beats["corrected"][row] = True
    if beats.has_p(row) or beats.has_qrs(row):
        return True
    beats.delete_row(row)
    return False


def _insert_wave(beats: EditableBeats, wave: str, times_s: tuple[float, float, float]) -> int:
    """In a row of its own. A beat that it falls into, between the P wave and the QRS, is split."""
    row = int(np.searchsorted(beats.first_points_s(), times_s[0]))
    if row and beats.has_p(row - 1) and _qrs_start_s(beats, row - 1) > times_s[0]:
        _split(beats, row - 1)
    dissociated = bool(len(beats)) and beats["av_dissociation"][min(row, len(beats) - 1)]
    beats.insert_row(row)
    for point, time_s in zip(_POINTS_OF_WAVE[wave], times_s, strict=True):
        beats.times_s(point)[row] = time_s
        beats[f"{point}_placed"][row] = True
    beats["corrected"][row], beats["av_dissociation"][row] = True, dissociated
    if wave == "p":
        beats["checked"][row], beats["ta_note"][row] = True, _NOT_MEASURED
    return row


def add_wave(beats: EditableBeats, wave: str, times_s: tuple[float, float, float], max_pr_s: float) -> None:
    """Add a "p" or a "qrs" with this begin, peak and end. It replaces any that was found at the same place."""
    begin_s, _, end_s = times_s
    name = WAVE_NAMES[wave]
    if end_s - begin_s > _WIDEST_WAVE_S:
        raise UnfitError(f"a {name} lasts at most {_WIDEST_WAVE_S:g} s, and this would last {end_s - begin_s:.2f} s")
    before = beats.snapshot()
    starts_s, ends_s = _wave_spans_s(beats, wave)
    for replaced in np.flatnonzero((starts_s < end_s) & (ends_s > begin_s))[::-1]:
        _take_out(beats, replaced, wave)
    row = _insert_wave(beats, wave, times_s)
    if beats.order_faults(np.array([row])).any():
        beats.columns = before
        raise out_of_order(f"a {name}", begin_s)
    _forget_ends_that_reach(beats, row, wave)
    _pair_around(beats, row, max_pr_s)


def _forget_ends_that_reach(beats: EditableBeats, row: int, wave: str) -> None:
    """The last Ta or T wave cannot end after the P wave or QRS that was just added in `row`."""
    end, begin = ("ta_end", "p_begin") if wave == "p" else ("t_end", "qrs_begin")
    reaching = np.flatnonzero(beats.times_s(end)[:row] > beats.times_s(begin)[row])
    beats.times_s(end)[reaching] = np.nan
    beats["corrected"][reaching] = True
    if wave == "p":
        beats["ta_end_kind"][reaching] = np.nan


def remove_wave(beats: EditableBeats, wave: str, time_s: float, max_pr_s: float) -> bool:
    """Returns whether a whole row went with it."""
    row = nearest_row(*_wave_spans_s(beats, wave), time_s, _REMOVED_WITHIN_S, WAVE_NAMES[wave])
    if _take_out(beats, row, wave):
        _pair_around(beats, row, max_pr_s)
        return False
    # A false wave may have stood between a P wave and its QRS.
    _pair_around(beats, row, max_pr_s)
    return True


def _owner_of(beats: EditableBeats, point: str, time_s: float) -> int:
    """The row of the QRS that follows an onset; for an end, that of the last P wave or QRS before it."""
    wave = "p" if point == "ta_end" else "qrs"
    waves_s = beats.times_s("p_begin" if wave == "p" else "r_peak")
    distances_s = waves_s - time_s if point == "qrs_begin" else time_s - waves_s
    reach_s = _WIDEST_WAVE_S if point in ("qrs_begin", "qrs_end") else _LONGEST_COMPLEX_S
    rows = np.flatnonzero((distances_s > 0) & (distances_s <= reach_s))
    if not rows.size:
        raise UnfitError(f"there is no {WAVE_NAMES[wave]} that a {POINT_NAMES[point]} at {time_s:.3f} s belongs to")
    return int(rows[distances_s[rows].argmin()])


def add_point(beats: EditableBeats, point: str, time_s: float) -> None:
    """Give a beat a point that it lacks, or put the one that it has there."""
    row, before = _owner_of(beats, point, time_s), beats.snapshot()
    rows = np.array([row])
    faults_before = beats.order_faults(rows)
    set_times(beats, rows, point, np.array([time_s]))
    if point == "ta_end":
        beats["ta_end_kind"][row] = "isoelectric"
        if beats.times_s("qrs_begin")[row] <= time_s <= beats.times_s("qrs_begin")[row] + SAME_WAVE_S:
            _end_ta_at_qrs(beats, row)
    elif point == "qrs_begin" and beats.has_p(row) and np.isnan(beats.times_s("ta_end")[row]):
        _end_ta_at_qrs(beats, row)
    if np.any(beats.order_faults(rows) & ~faults_before):
        beats.columns = before
        raise out_of_order(POINT_NAMES[point], time_s)
    beats[f"{point}_placed"][row] = beats["corrected"][row] = True
    if np.isnan(before["ta_end_s"][row]) and np.isfinite(beats.times_s("ta_end")[row]):
        _forget_quality_without_noise(beats, row)


def remove_point(beats: EditableBeats, point: str, time_s: float) -> None:
    times_s = beats.times_s(point)
    row = nearest_row(times_s, times_s, time_s, _REMOVED_WITHIN_S, POINT_NAMES[point])
    set_times(beats, np.array([row]), point, np.array([np.nan]))
    if np.isnan(beats.times_s("ta_end")[row]):
        beats["ta_end_kind"][row] = np.nan
    beats["corrected"][row] = True


def label_pvc(beats: EditableBeats, is_pvc: bool, time_s: float, max_pr_s: float) -> None:
    """A PVC is not conducted, so it never shares its row with a P wave."""
    row = nearest_row(*_wave_spans_s(beats, "qrs"), time_s, SAME_WAVE_S, "QRS")
    if is_pvc and beats.has_p(row):
        _split(beats, row)
        row += 1
    beats["pvc"][row], beats["pvc_probability"][row], beats["corrected"][row] = is_pvc, np.nan, True
    _pair_around(beats, row, max_pr_s)
