"""Replace the network's beat-by-beat bounds with template timing.

The template says where each wave is, to a fraction of a sample. The network, averaged over all waves of that
shape, says where on the template the wave begins and ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from ecgpipe._helpers.arrays import Columns, Floats, Ints, quantile, robust_sd
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.alignment import align
from ecgpipe.delineation.shape_groups import group_by_shape
from ecgpipe.delineation.windows import Trace, peak_positions

_DRIFT_BEATS = 25
_ONSET_ERROR_S = 0.005


@dataclass(frozen=True)
class WaveWindow:
    """How much signal before and after a wave its template takes in, and the finest detail in it."""

    before_s: float
    after_s: float
    smoothing_s: float


P_WINDOW = WaveWindow(0.04, 0.04, smoothing_s=0.003)
QRS_WINDOW = WaveWindow(0.02, 0.01, smoothing_s=0.002)
T_WINDOW = WaveWindow(0.0, 0.03, smoothing_s=0.008)
_T_TAIL_S = 0.14


@dataclass(frozen=True, eq=False)
class TimedWaves:
    """One entry per row of the table. Waves that fit no template keep their coarse bounds, in group -1."""

    begin_s: Floats
    peak_s: Floats
    end_s: Floats
    group: Ints
    match: Floats
    noise_s: Floats


@dataclass(frozen=True, eq=False)
class Neighbours:
    """For each row: when the last wave ends, when the next begins, and the time of its own QRS. NaN if unknown."""

    last_end_s: Floats
    next_begin_s: Floats
    partner_s: Floats


def _lasting_offset(offsets_s: Floats, drift_s: float) -> Floats:
    """A bound's place on the template: one value, unless the wave's shape changes for many beats on end."""
    ordered = np.sort(offsets_s)
    trimmed = ordered.size // 5
    overall_s = ordered[trimmed : ordered.size - trimmed].mean()
    if offsets_s.size < 2 * _DRIFT_BEATS:
        return np.full(offsets_s.size, overall_s)
    local_s = uniform_filter1d(median_filter(offsets_s, _DRIFT_BEATS, mode="mirror"), 5) - overall_s
    chance_s = 4 * robust_sd(np.diff(offsets_s)) / np.sqrt(_DRIFT_BEATS)
    limit_s = max(drift_s, chance_s)
    return overall_s + local_s * np.clip(np.abs(local_s) / limit_s - 1, 0, 1)


def _peak_offsets(waves: Floats, fs: float, begins_s: Floats, ends_s: Floats, smoothing_s: float) -> Floats:
    """Time of each row's largest deflection, between its bounds, from the line that joins them."""
    smooth = gaussian_filter1d(waves, smoothing_s * fs, axis=1, mode="nearest")
    sample, rows = np.arange(waves.shape[1]), np.arange(len(waves))[:, None]
    first, last = (np.clip(np.round(at_s * fs).astype(int), 0, sample[-1])[:, None] for at_s in (begins_s, ends_s))
    share = (sample - first) / np.maximum(last - first, 1)
    line = smooth[rows, first] * (1 - share) + smooth[rows, last] * share
    return peak_positions(np.abs(smooth - line) * ((share > 0) & (share < 1))) / fs


def own_peaks_s(trace: Trace, begins_s: Floats, ends_s: Floats, smoothing_s: float) -> Floats:
    """Each wave's peak, found without a template."""
    if not begins_s.size:
        return begins_s
    widths_s = np.minimum(ends_s - begins_s, 0.4)
    waves = trace.cut(begins_s, trace.samples(widths_s.max()) + 3)
    return begins_s + _peak_offsets(waves, trace.fs, np.zeros_like(begins_s), widths_s, smoothing_s)


def time_waves(
    trace: Trace, begin_s: Floats, end_s: Floats, around: Neighbours, window: WaveWindow, settings: DelineationSettings
) -> TimedWaves:
    """Time the waves with these coarse bounds (NaN where absent)."""
    timed = TimedWaves(
        begin_s.copy(), np.full(begin_s.size, np.nan), end_s.copy(),
        np.full(begin_s.size, -1), np.full(begin_s.size, np.nan), np.full(begin_s.size, np.nan),
    )  # fmt: skip
    present = np.flatnonzero(np.isfinite(begin_s))
    if not present.size:
        return timed
    middles_s, widths_s = (begin_s + end_s) / 2, np.clip(end_s - begin_s, 0.03, 0.3)

    def extent(rows: Ints) -> tuple[float, int]:
        # The next wave must stay outside: it would tie this wave's timing to its own.
        after_s = min(
            max(quantile(np.fmin(around.next_begin_s[rows] - end_s[rows], 1), 0.1) - 0.008, -0.01), window.after_s
        )
        width_s = quantile(widths_s[rows])
        return width_s / 2 + window.before_s, trace.samples(window.before_s + width_s + after_s) + 1

    lead_s, length = extent(present)
    groups = group_by_shape(
        trace,
        middles_s[present] - lead_s,
        begin_s[present],
        length,
        window.smoothing_s,
        settings.max_shift_ms / 1000,
        settings.template_match,
    )
    for number, group in enumerate(groups):
        rows = present[group.members]
        lead_s, length = extent(rows)
        starts_s = middles_s[rows] + group.shifts_s - quantile(group.shifts_s) - lead_s
        overlap_s = quantile(np.fmax(around.last_end_s[rows] - starts_s, -1), 0.8)
        fit = align(trace, starts_s, length, window.smoothing_s, around.partner_s[rows], overlap_s)
        begins_s, ends_s = (
            _lasting_offset(bound_s[rows] - fit.starts_s, settings.shape_drift_ms / 1000)
            for bound_s in (begin_s, end_s)
        )
        peak_s = _peak_offsets(
            fit.template[None],
            trace.fs,
            np.median(begins_s, keepdims=True),
            np.median(ends_s, keepdims=True),
            window.smoothing_s,
        )
        timed.begin_s[rows], timed.end_s[rows] = fit.starts_s + begins_s, fit.starts_s + ends_s
        timed.peak_s[rows] = fit.starts_s + peak_s
        timed.group[rows], timed.match[rows], timed.noise_s[rows] = number, group.match, fit.noise_s
    # A beat among others of another shape also carries the error of its own template's onset.
    own = timed.group[present]
    strays = present[own != median_filter(own, 9, mode="mirror")]
    timed.noise_s[strays] = np.hypot(timed.noise_s[strays], _ONSET_ERROR_S)
    odd = present[timed.group[present] < 0]
    timed.peak_s[odd] = own_peaks_s(trace, begin_s[odd], end_s[odd], window.smoothing_s)
    return timed


def next_after(times_s: Floats, onsets_s: Floats) -> Floats:
    """The first of `onsets_s` (NaN skipped) after each time; infinity where there is none."""
    ordered_s = np.r_[np.sort(onsets_s[np.isfinite(onsets_s)]), np.inf]
    return ordered_s[np.searchsorted(ordered_s, np.nan_to_num(times_s), side="right")]


def time_cycles(trace: Trace, cycles: Columns, settings: DelineationSettings) -> Columns:
    """The cycles with fine P, QRS and T times, their peaks, and how well each wave fits its template."""
    p_begin_s, p_end_s, qrs_begin_s, qrs_end_s, t_end_s = (
        cycles[name] for name in ("p_begin_s", "p_end_s", "qrs_begin_s", "qrs_end_s", "t_end_s")
    )
    unknown = np.full(p_begin_s.size, np.nan)
    qrs = time_waves(trace, qrs_begin_s, qrs_end_s, Neighbours(unknown, unknown, unknown), QRS_WINDOW, settings)
    around_p = Neighbours(np.r_[np.nan, t_end_s][:-1], next_after(p_begin_s, qrs_begin_s), qrs.begin_s)
    p = time_waves(trace, p_begin_s, p_end_s, around_p, P_WINDOW, settings)
    t_tail_s = np.maximum(t_end_s - _T_TAIL_S, qrs_end_s)
    around_t = Neighbours(unknown, next_after(t_tail_s, np.r_[p_begin_s, qrs_begin_s]), qrs.begin_s)
    # Under the next P wave, a T template would time that P instead.
    t_tail_s[around_t.next_begin_s < t_end_s - 0.01] = np.nan
    t = time_waves(trace, t_tail_s, t_end_s, around_t, T_WINDOW, settings)
    return cycles | {
        "p_begin_s": p.begin_s, "p_peak_s": p.peak_s, "p_end_s": p.end_s,
        "p_group": p.group, "p_match": p.match, "p_noise_s": p.noise_s,
        "qrs_begin_s": qrs.begin_s, "r_peak_s": qrs.peak_s, "qrs_end_s": qrs.end_s,
        "qrs_group": qrs.group, "qrs_match": qrs.match, "qrs_noise_s": qrs.noise_s,
        "t_end_s": t.end_s,
    }  # fmt: skip
