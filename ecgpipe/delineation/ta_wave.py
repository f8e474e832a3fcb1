"""Stage 5: where the Ta wave begins and ends, and how deep it is.

At some 40 µV it is too faint to find in one beat. Its form is read from the mean of all P waves of one
shape, and only then measured in each.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import (
    TINY,
    Bools,
    Floats,
    Ints,
    at_most,
    column_medians,
    gradient,
    next_after,
    overlaps_any,
    quantile,
    robust_sd,
)
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.ta_doubts import NO_BASELINE, U_PEAK_WITHIN_S, Surroundings, why_amplitude_is_doubtful
from ecgpipe.delineation.timing import TimedCycles
from ecgpipe.delineation.windows import Trace
from ecgpipe.filtering.isoelectric import last_t_end_s

# All were chosen on simulation, since no public record has Ta annotations.
# The SDs by which the mean complex is smoothed: as a whole, before P, and where Ta's slow way back is read.
_MEAN_SMOOTHING_S = 0.002
_BEFORE_P_SMOOTHING_S = 0.004
_RETURN_SMOOTHING_S = 0.008
# The next wave's foot is kept out by this much.
_GUARD_S = 0.008
# A Ta wave must end this long before that to count as whole.
_SEEN_AFTER_END_S = 0.016
# A QRS that comes within this time after the mean Ta wave's end may have cut a single beat's Ta short.
_CUT_SHORT_WITHIN_S = 0.024
# The dip's depth is the mean over this time. Its place is sought after smoothing with this SD.
_DEPTH_WINDOW_S = 0.02
_DEPTH_SMOOTHING_S = _DEPTH_WINDOW_S / 3
# The fit takes in this much baseline after Ta's end.
_AFTER_TA_S = 0.06
# This much before P must be free of gaps.
_BEFORE_P_S = 0.03
# P's foot may reach this far before Pbegin.
_P_FOOT_S = 0.01
# The tangent to the dip's way back is fitted between these shares of its depth, on at least this many samples.
_TANGENT_FROM, _TANGENT_TO = 0.7, 0.2
_FEWEST_TANGENT_SAMPLES = 3
# One beat's Ta end is believed if its dip has this share of the mean's depth, and is stretched by less than this share.
_LEAST_GAIN = 0.4
_MOST_STRETCH = 0.3
# In the mean of fewer beats, wander passes for a Ta wave's return to the line.
_FEWEST_FOR_AN_END = 5
# With fewer ends, their noise is not estimated.
_FEWEST_FOR_A_NOISE = 4
# This long after T, nothing is left of it or of a U wave.
_FULL_REST_S = 1.0
# The line at two sets of P waves differs if it does so by this many standard errors.
_SURE_ERRORS = 2
# What lies before P is averaged over at most this many beats, and the whole cycle's level over this many samples.
_SURROUNDING_BEATS = 100
_CYCLE_SAMPLES = 4000

Line = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class TaWaves:
    """One entry per row of the beat table.

    Attributes:
        whole: `end_s` is the return to the isoelectric line, and not the QRS onset.
        end_noise_s: The standard error of `end_s`.
        amplitude: The dip's level, in the trace's units. NaN where `note` says why.
        visible: The dip stands out from the noise.
    """

    begin_s: Floats
    end_s: Floats
    whole: Bools
    end_noise_s: Floats
    amplitude: Floats
    visible: Bools
    note: np.ndarray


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
    """The mean of the rows, for as long as half of them are still seen."""
    seen = np.isfinite(levels)
    counts = seen.sum(axis=0)
    length = np.count_nonzero(counts >= max(len(levels) / 2, 1))
    return levels.sum(axis=0, where=seen)[:length] / counts[:length]


def _complexes(levels: Floats, p_width: int, fs: float) -> _Complexes:
    mean = _mean_of_seen(levels)
    mean = gaussian_filter1d(mean, _MEAN_SMOOTHING_S * fs, mode="nearest") if mean.size else np.zeros(1)
    p_wave = mean[:p_width]
    polarity = 1.0 if p_wave.sum() >= 0 else -1.0
    p_height = float(p_wave.max(initial=0) - p_wave.min(initial=0))
    return _Complexes(polarity * levels, polarity * mean, polarity, p_height)


def _crossing_shift(mean: Floats, p_end: float, reach: float) -> float:
    """Samples from P's offset to the nearest crossing of the isoelectric line, or 0 if none is within reach."""
    before = np.flatnonzero((mean[:-1] > 0) & (mean[1:] <= 0))
    shifts = before + mean[before] / (mean[before] - mean[before + 1]) - p_end
    shifts = shifts[np.abs(shifts) <= reach]
    return float(shifts[np.abs(shifts).argmin()]) if shifts.size else 0.0


def _lowest(complexes: _Complexes, ta_begin: int, fs: float) -> int:
    """The sample at which the mean's dip is deepest."""
    dip = complexes.mean[ta_begin:]
    if not dip.size:
        return ta_begin
    return ta_begin + int(gaussian_filter1d(dip, _DEPTH_SMOOTHING_S * fs, mode="nearest").argmin())


def _dip_levels(complexes: _Complexes, ta_begin: int, fs: float) -> Floats:
    """Each complex's level where the mean is lowest, or as near to that as the complex is seen."""
    width = round(_DEPTH_WINDOW_S * fs)
    lowest = _lowest(complexes, ta_begin, fs)
    lasts = np.minimum(np.isfinite(complexes.levels).sum(axis=1), lowest + width // 2)
    samples = lasts[:, None] - width + np.arange(width)
    in_ta = samples >= max(ta_begin, 0)
    levels = np.take_along_axis(complexes.levels, np.maximum(samples, 0), axis=1)
    counts = in_ta.sum(axis=1)
    return np.divide(levels.sum(axis=1, where=in_ta), counts, out=np.full(counts.size, np.nan), where=counts > 0)


def _least_visible_depth(levels: Floats, complexes: _Complexes, settings: DelineationSettings) -> float:
    standard_error = levels.std(ddof=1) / np.sqrt(levels.size)
    return float(max(settings.ta_min_depth * complexes.p_height, settings.ta_min_significance * standard_error))


def _return_to_line(mean: Floats, ta_begin: int, fs: float, settings: DelineationSettings) -> float | None:
    """The sample at which the tangent to the dip's way back meets the line, if the dip is seen to end there."""
    if mean.size <= ta_begin:
        return None
    dip = gaussian_filter1d(mean[ta_begin:], _RETURN_SMOOTHING_S * fs, mode="nearest")
    lowest = int(dip.argmin())
    depth_left = dip[lowest:] / min(dip[lowest], -TINY)
    nearly_back = np.flatnonzero(depth_left < _TANGENT_TO)
    if not nearly_back.size or nearly_back[0] == 0:
        return None
    last = nearly_back[0]
    first = np.flatnonzero(depth_left[:last] > _TANGENT_FROM)[-1]
    samples = np.arange(first, last + 1)
    if samples.size < _FEWEST_TANGENT_SAMPLES:
        return None
    slope, intercept = np.polyfit(samples, depth_left[samples], 1)
    end = lowest - intercept / slope
    is_whole = settings.ta_min_duration_ms / 1000 * fs <= end <= dip.size - _SEEN_AFTER_END_S * fs
    return ta_begin + end if slope < 0 and is_whole else None


def _own_ends(complexes: _Complexes, ta_begin: int, ta_end: float, fs: float) -> Floats:
    """Each complex's Taend in samples, from how far the mean Ta wave must be stretched to fit it."""
    dip = gaussian_filter1d(complexes.mean, _RETURN_SMOOTHING_S * fs, mode="nearest")
    sample = np.arange(ta_begin, min(round(ta_end + _AFTER_TA_S * fs), dip.size))
    stretch = -(sample - ta_begin) * gradient(dip)[sample] / (ta_end - ta_begin)
    # The ramp takes up the error of the isoelectric line, which is pinned just before P.
    columns = np.column_stack([dip[sample], stretch, sample / sample[-1]])
    ends = np.full(len(complexes.levels), np.nan)
    for row, levels in enumerate(complexes.levels[:, sample]):
        seen = np.isfinite(levels)
        if seen.sum() >= ta_end - ta_begin:
            gain, shift, _ = np.linalg.lstsq(columns[seen], levels[seen])[0]
            if gain > _LEAST_GAIN and abs(shift / gain) < _MOST_STRETCH * (ta_end - ta_begin):
                ends[row] = ta_end + shift / gain
    return ends


def _atrial_sets(cycles: TimedCycles) -> list[Ints]:
    """Rows that share a mean complex: the same P shape, and conducted or not."""
    conducted = np.isfinite(cycles.qrs.begin_s)
    groups = np.unique(cycles.p.group[cycles.p.group >= 0])
    return [np.flatnonzero((cycles.p.group == group) & kind) for group in groups for kind in (conducted, ~conducted)]


def _above_rest(line: Line, p_begin_s: Floats, since_t_s: Floats, rows: Ints) -> float:
    """See `Surroundings.above_rest`. The arrays hold all rows of the table."""
    with_p = np.flatnonzero(np.isfinite(p_begin_s))
    following = with_p[np.minimum(np.searchsorted(with_p, rows) + 1, with_p.size - 1)]
    rests_longer = since_t_s[following] > since_t_s[rows] + U_PEAK_WITHIN_S
    if rests_longer.sum() < rows.size / 2:
        return 0.0
    drops = (line(p_begin_s[rows]) - line(p_begin_s[following]))[rests_longer]
    # Wander makes single drops scatter; only what is beyond that counts.
    drop, standard_error = quantile(drops), robust_sd(drops) / np.sqrt(drops.size)
    return drop if abs(drop) > _SURE_ERRORS * standard_error else 0.0


def _surroundings(
    trace: Trace, line: Line, all_p_s: Floats, since_t_s: Floats, rows: Ints, complexes: _Complexes, ta_begin: int
) -> Surroundings:
    p_begin_s = all_p_s[rows]
    length = trace.samples(U_PEAK_WITHIN_S)
    starts_s = at_most(p_begin_s, _SURROUNDING_BEATS) - _P_FOOT_S - length / trace.fs
    before_p = trace.cut(starts_s, length) - line(starts_s[:, None] + np.arange(length) / trace.fs)
    before_p = gaussian_filter1d(column_medians(before_p), _BEFORE_P_SMOOTHING_S * trace.fs, mode="nearest")
    throughout_s = np.linspace(p_begin_s[0], p_begin_s[-1], _CYCLE_SAMPLES)
    levels, _ = trace.cut_roughly(throughout_s, 1)
    cycle_mean = np.mean(levels[:, 0] - line(throughout_s))
    return Surroundings(
        before_p=complexes.polarity * before_p,
        fs=trace.fs,
        since_t_s=quantile(since_t_s[rows]),
        above_rest=complexes.polarity * _above_rest(line, all_p_s, since_t_s, rows),
        p_area=float(complexes.mean[:ta_begin].sum() / trace.fs),
        cycle_mean=float(complexes.polarity * cycle_mean),
        dip_after_s=_P_FOOT_S + _lowest(complexes, ta_begin, trace.fs) / trace.fs,
    )


def _fill_in_ends(ta: TaWaves, cycles: TimedCycles, rows: Ints, own_s: Floats, mean_s: float) -> None:
    """Write into `ta` the ends of these rows' Ta waves, where they come before the QRS.

    `own_s` is each row's time from Pbegin to Ta's return to the line, or NaN; `mean_s` is the mean complex's.
    """
    p_begin_s, qrs_begin_s = cycles.p.begin_s[rows], cycles.qrs.begin_s[rows]
    fitted = np.isfinite(own_s)
    whole = fitted & (np.isnan(qrs_begin_s) | (p_begin_s + own_s < qrs_begin_s))
    ta.whole[rows] = whole
    ta.end_s[rows[whole]] = (p_begin_s + own_s)[whole]
    # Where the QRS comes later than Ta ends, it is no stand-in for an end that could not be fitted.
    cut_short = qrs_begin_s < p_begin_s + mean_s + _CUT_SHORT_WITHIN_S
    ta.end_s[rows[~fitted & ~cut_short]] = np.nan
    # True change cannot be told from noise here, so this is an upper bound.
    noise_s = np.nan
    if fitted.sum() >= _FEWEST_FOR_A_NOISE:
        noise_s = robust_sd(np.diff(own_s[fitted])) / np.sqrt(2)
    ta.end_noise_s[rows[whole]] = noise_s


def measure_ta(
    trace: Trace,
    cycles: TimedCycles,
    line: Line,
    unseen_s: Floats,
    highpass_hz: float | None,
    settings: DelineationSettings,
) -> TaWaves:
    """Tabegin, the visible Taend and its kind, and the Ta wave's amplitude.

    Args:
        trace: The signal.
        cycles: Its timed waves.
        line: The isoelectric line.
        unseen_s: Rows of start and end: the gaps, and all outside the recording.
        highpass_hz: The highest high-pass that the signal has had; None if the device's is unknown.
        settings: For the limits of a visible Ta wave.
    """
    p_begin_s, qrs_begin_s, fs = cycles.p.begin_s, cycles.qrs.begin_s, trace.fs
    hidden_from_s = next_after(p_begin_s, np.concatenate([p_begin_s, qrs_begin_s, unseen_s[:, 0]])) - _GUARD_S
    foot_s = p_begin_s - _P_FOOT_S
    since_t_s = np.minimum(foot_s - last_t_end_s(foot_s, qrs_begin_s, cycles.t_end_s), _FULL_REST_S)
    on_t_wave = since_t_s < 0
    clear = ~on_t_wave & ~overlaps_any(p_begin_s - _BEFORE_P_S, p_begin_s, *unseen_s.T)
    # What holds where no mean complex says more: Ta runs from P's offset to the QRS, and has no amplitude.
    ta = TaWaves(
        begin_s=cycles.p.end_s.copy(),
        end_s=np.where(np.isfinite(p_begin_s), qrs_begin_s, np.nan),
        whole=np.zeros(p_begin_s.size, bool),
        end_noise_s=cycles.qrs.noise_s.copy(),
        amplitude=np.full(p_begin_s.size, np.nan),
        visible=np.zeros(p_begin_s.size, bool),
        note=np.where(on_t_wave, NO_BASELINE, "too few P waves of this shape").astype(object),
    )
    for all_rows in _atrial_sets(cycles):
        rows = all_rows[clear[all_rows]]
        if not rows.size:
            continue
        p_width_s = quantile((cycles.p.end_s - p_begin_s)[rows])
        longest_s = p_width_s + settings.ta_max_duration_ms / 1000 + _AFTER_TA_S
        length = max(trace.samples(min((hidden_from_s - p_begin_s)[rows].max(), longest_s)), 2)
        times_s = p_begin_s[rows, None] + np.arange(length) / fs
        levels = trace.cut(p_begin_s[rows], length) - line(times_s)
        levels[times_s > hidden_from_s[rows, None]] = np.nan
        complexes = _complexes(levels, trace.samples(p_width_s), fs)

        shift = _crossing_shift(complexes.mean, p_width_s * fs, settings.ta_crossing_search_ms / 1000 * fs)
        ta.begin_s[all_rows] += shift / fs
        ta_begin = round(p_width_s * fs + shift)
        dip_levels = _dip_levels(complexes, ta_begin, fs)
        seen = np.isfinite(dip_levels)
        ta.note[rows[~seen]] = "no PR segment is seen"
        if seen.sum() < 2:
            continue
        depth = -float(dip_levels[seen].mean())
        least_depth = _least_visible_depth(dip_levels[seen], complexes, settings)
        around = _surroundings(trace, line, p_begin_s, since_t_s, rows, complexes, ta_begin)
        doubt = why_amplitude_is_doubtful(depth, least_depth, around, highpass_hz)
        ta.note[rows[seen]] = doubt
        if doubt:
            continue
        ta.amplitude[rows] = complexes.polarity * dip_levels
        ta.visible[rows] = depth > least_depth
        if depth <= least_depth or rows.size < _FEWEST_FOR_AN_END:
            continue
        ta_end = _return_to_line(complexes.mean, ta_begin, fs, settings)
        if ta_end is not None:
            _fill_in_ends(ta, cycles, rows, _own_ends(complexes, ta_begin, ta_end, fs) / fs, ta_end / fs)
    return ta
