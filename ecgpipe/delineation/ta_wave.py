"""Where the Ta wave begins and ends, and how deep it is.

At some 40 µV it is too faint to find in one beat. Its form is read from the mean of all P waves of one
shape, and only then measured in each.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Bools, Columns, Floats, Ints, overlaps_any, robust_sd
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.timing import next_after
from ecgpipe.delineation.windows import Trace
from ecgpipe.filtering.isoelectric import after_t_wave

_SMOOTHING_S = 0.004
# The next wave's foot is kept out by this much, and a Ta wave must end this much earlier still to count as whole.
_GUARD_S = 0.008
_DEPTH_WINDOW_S = 0.02
_LEAD_IN_S = 0.06


@dataclass(frozen=True, eq=False)
class _Complexes:
    """P-Ta complexes from Pbegin on, above the isoelectric line, turned so that P is upright and Ta a dip.

    Samples from the next wave on are NaN.
    """

    levels: Floats
    mean: Floats
    polarity: float
    p_height: float


def _mean_of_seen(levels: Floats) -> Floats:
    """The mean wherever half of the rows are still seen."""
    seen = np.isfinite(levels).sum(axis=0)
    return (np.nansum(levels, axis=0) / np.maximum(seen, 1))[: np.sum(seen >= max(len(levels) / 2, 1))]


def _complexes(levels: Floats, p_width: int, fs: float) -> _Complexes:
    mean = _mean_of_seen(levels)
    mean = gaussian_filter1d(mean, _SMOOTHING_S * fs / 2, mode="nearest") if mean.size else np.zeros(1)
    polarity = 1.0 if mean[:p_width].sum() >= 0 else -1.0
    return _Complexes(polarity * levels, polarity * mean, polarity, float(np.ptp(np.r_[0, mean[:p_width]])))


def _crossing_shift(mean: Floats, p_end: float, reach: float) -> float:
    """Samples from P's offset to the nearest crossing of the isoelectric line, or 0 if none is within reach."""
    before = np.flatnonzero((mean[:-1] > 0) & (mean[1:] <= 0))
    shifts = before + mean[before] / (mean[before] - mean[before + 1]) - p_end
    shifts = shifts[np.abs(shifts) <= reach]
    return float(shifts[np.abs(shifts).argmin()]) if shifts.size else 0.0


def _depths(complexes: _Complexes, ta_begin: int, fs: float) -> Floats:
    """Each complex's level where the mean is lowest, or as near to that as the complex is seen."""
    width = round(_DEPTH_WINDOW_S * fs)
    dip = complexes.mean[ta_begin:]
    lowest = ta_begin + (int(gaussian_filter1d(dip, width / 3, mode="nearest").argmin()) if dip.size else 0)
    last = np.minimum(np.isfinite(complexes.levels).sum(axis=1), lowest + width // 2)[:, None]
    sample = np.arange(complexes.levels.shape[1])
    inside = (sample >= np.maximum(last - width, ta_begin)) & (sample < last)
    count = inside.sum(axis=1)
    return np.where(count > 0, np.where(inside, complexes.levels, 0).sum(axis=1) / np.maximum(count, 1), np.nan)


def _is_visible(depths: Floats, complexes: _Complexes, settings: DelineationSettings) -> bool:
    depths = depths[np.isfinite(depths)]
    if depths.size < 2:
        return False
    bar = max(
        settings.ta_min_depth * complexes.p_height,
        settings.ta_min_significance * depths.std(ddof=1) / np.sqrt(depths.size),
    )
    return bool(-depths.mean() > bar)


def _return_to_line(mean: Floats, ta_begin: int, fs: float, settings: DelineationSettings) -> float | None:
    """The sample at which the tangent to the dip's way back meets the line, if the dip is seen to end there."""
    if mean.size <= ta_begin:
        return None
    dip = gaussian_filter1d(mean[ta_begin:], 2 * _SMOOTHING_S * fs, mode="nearest")
    lowest = int(dip.argmin())
    share = dip[lowest:] / min(dip[lowest], -np.finfo(float).tiny)
    if not np.any(share < 0.2):
        return None
    last = int(np.argmax(share < 0.2))
    first = int(np.flatnonzero(share[:last] > 0.7)[-1]) if last else 0
    if last - first < 2:
        return None
    slope, intercept = np.polyfit(np.arange(first, last + 1), share[first : last + 1], 1)
    end = lowest - intercept / slope
    whole = settings.ta_min_duration_ms / 1000 * fs <= end <= dip.size - 2 * _GUARD_S * fs
    return ta_begin + end if slope < 0 and whole else None


def _own_ends(complexes: _Complexes, ta_begin: int, ta_end: float, fs: float) -> Floats:
    """Each complex's Taend in samples, from how far the mean Ta wave must be stretched to fit it."""
    dip = gaussian_filter1d(complexes.mean, 2 * _SMOOTHING_S * fs, mode="nearest")
    sample = np.arange(ta_begin, min(round(ta_end + _LEAD_IN_S * fs), dip.size))
    stretch = -(sample - ta_begin) * np.gradient(dip)[sample] / (ta_end - ta_begin)
    # The ramp takes up the error of the isoelectric line, which is pinned just before P.
    columns = np.column_stack([dip[sample], stretch, sample / sample[-1]])
    ends = np.full(len(complexes.levels), np.nan)
    for row, levels in enumerate(complexes.levels[:, sample]):
        seen = np.isfinite(levels)
        if seen.sum() >= ta_end - ta_begin:
            gain, shift, _ = np.linalg.lstsq(columns[seen], levels[seen])[0]
            if gain > 0.4 and abs(shift / gain) < 0.3 * (ta_end - ta_begin):
                ends[row] = ta_end + shift / gain
    return ends


def _atrial_sets(cycles: Columns) -> list[Ints]:
    """Rows that share a mean complex: the same P shape, and conducted or not."""
    rows = np.flatnonzero(np.isfinite(cycles["p_begin_s"]))
    keys = 2 * cycles["p_group"][rows] + np.isfinite(cycles["qrs_begin_s"][rows])
    return [rows[keys == key] for key in np.unique(keys)]


def measure_ta(
    trace: Trace,
    cycles: Columns,
    isoelectric: Callable[[Floats], Floats],
    gaps_s: Floats,
    settings: DelineationSettings,
) -> Columns:
    """The cycles with Tabegin, the visible Taend and its kind, and the Ta wave's amplitude."""
    p_begin_s, p_end_s, qrs_begin_s = cycles["p_begin_s"], cycles["p_end_s"], cycles["qrs_begin_s"]
    fs, count = trace.fs, p_begin_s.size
    hidden_from_s = next_after(p_begin_s, np.r_[p_begin_s, qrs_begin_s, gaps_s[:, 0]]) - _GUARD_S
    clear: Bools = after_t_wave(p_begin_s - 0.01, cycles) & ~overlaps_any(p_begin_s - 0.03, p_begin_s, *gaps_s.T)
    conducted = np.isfinite(p_begin_s) & np.isfinite(qrs_begin_s)

    ta_begin_s, ta_end_s = p_end_s.copy(), np.where(conducted, qrs_begin_s, np.nan)
    amplitude_mv, end_noise_s = np.full(count, np.nan), np.full(count, np.nan)
    visible, whole = np.zeros(count, bool), np.zeros(count, bool)
    for all_rows in _atrial_sets(cycles):
        rows = all_rows[clear[all_rows]]
        if not rows.size or cycles["p_group"][rows[0]] < 0:
            continue
        p_width_s = float(np.median((p_end_s - p_begin_s)[rows]))
        longest_s = p_width_s + settings.ta_max_duration_ms / 1000 + _LEAD_IN_S
        length = max(trace.samples(min((hidden_from_s - p_begin_s)[rows].max(), longest_s)), 2)
        times_s = p_begin_s[rows, None] + np.arange(length) / fs
        levels = trace.cut(p_begin_s[rows], length) - isoelectric(times_s)
        levels[times_s > hidden_from_s[rows, None]] = np.nan
        complexes = _complexes(levels, trace.samples(p_width_s), fs)

        shift = _crossing_shift(complexes.mean, p_width_s * fs, settings.ta_crossing_search_ms / 1000 * fs)
        ta_begin_s[all_rows] += shift / fs
        ta_begin = round(p_width_s * fs + shift)
        depths = _depths(complexes, ta_begin, fs)
        amplitude_mv[rows] = complexes.polarity * depths
        visible[rows] = _is_visible(depths, complexes, settings)
        ta_end = _return_to_line(complexes.mean, ta_begin, fs, settings) if visible[rows[0]] else None
        if ta_end is not None:
            own_s = _own_ends(complexes, ta_begin, ta_end, fs) / fs
            whole[rows] = np.isfinite(own_s) & ~(p_begin_s[rows] + own_s >= qrs_begin_s[rows])
            # Where the QRS comes later than Ta ends, it is no stand-in for an end that could not be fitted.
            cut_short = qrs_begin_s[rows] < p_begin_s[rows] + ta_end / fs + 3 * _GUARD_S
            ta_end_s[rows] = np.where(
                whole[rows], p_begin_s[rows] + own_s, np.where(cut_short | np.isfinite(own_s), ta_end_s[rows], np.nan)
            )
            if np.isfinite(own_s).sum() > 3:
                # True change cannot be told from noise here, so this is an upper bound.
                end_noise_s[rows] = robust_sd(np.diff(own_s[np.isfinite(own_s)])) / np.sqrt(2)
    return cycles | {
        "ta_begin_s": ta_begin_s,
        "ta_end_s": ta_end_s,
        "ta_whole": whole,
        "ta_end_noise_s": np.where(whole, end_noise_s, cycles["qrs_noise_s"]),
        "ta_amplitude_uv": 1000 * amplitude_mv,
        "ta_visible": visible,
    }
