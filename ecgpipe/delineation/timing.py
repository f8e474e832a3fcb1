"""Stage 4: replace the network's beat-by-beat bounds with template timing.

The template says where each wave is, to a fraction of a sample. The network, averaged over all waves of that
shape, says where on the template the wave begins and ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ecgpipe._helpers.arrays import Floats, Ints, next_after, overlaps_any, quantile
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.alignment import Alignment, align
from ecgpipe.delineation.cycles import Cycles, RhythmLabels
from ecgpipe.delineation.joint_timing import LeadTiming, join_leads
from ecgpipe.delineation.prepared import PreparedSignal
from ecgpipe.delineation.shape_groups import MIN_GROUP_SIZE, group_by_shape
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.width import bound_shifts, rigid_bounds
from ecgpipe.delineation.windows import Trace, peak_positions

# About how far the network's mean onset differs between two templates of one recording.
_TEMPLATE_ONSET_ERROR_S = 0.005
# A window stays this far from the next wave's onset, and gives up at most this much of its own wave for that.
_NEXT_WAVE_MARGIN_S, _MOST_CUT_OFF_S = 0.008, 0.01
# The network's widths are believed within these limits.
_WIDTHS_S = (0.03, 0.3)
# T is timed on its last part, which does not change with the ST segment.
_T_TAIL_S = 0.14
# T may end this far into the next wave before that wave spoils its template.
_T_OVERLAP_S = 0.01


@dataclass(frozen=True)
class _Window:
    """How much signal before and after a wave its template takes in, and the finest detail in it."""

    before_s: float
    after_s: float
    smoothing_s: float
    follows_width: bool = False


# Chosen on simulation and PTB for the least beat-to-beat noise.
_P_WINDOW = _Window(0.04, 0.04, smoothing_s=0.003, follows_width=True)
_QRS_WINDOW = _Window(0.02, 0.01, smoothing_s=0.002)
_T_WINDOW = _Window(0.0, 0.03, smoothing_s=0.008)


@dataclass(frozen=True, eq=False)
class TimedWaves:
    """One entry per row of the table. Waves that fit no template keep their coarse bounds, in group -1.

    Attributes:
        quality: The correlation with the template, or the network's confidence in a wave that has none.
        noise_s: The standard error of `begin_s`; NaN without a template.
        by_lead: One row for each lead that took part: its own `begin_s`, or NaN.
        lead_weights: Each of those leads' share in the timing of the commonest shape.
    """

    begin_s: Floats
    peak_s: Floats
    end_s: Floats
    group: Ints
    quality: Floats
    noise_s: Floats
    by_lead: Floats
    lead_weights: Floats


@dataclass(frozen=True, eq=False)
class TimedCycles:
    """The rows of the beat table, with their fine times."""

    p: TimedWaves
    qrs: TimedWaves
    t_end_s: Floats
    labels: RhythmLabels


@dataclass(frozen=True, eq=False)
class _Neighbours:
    """For each row: when the last wave ends, when the next begins, and the time of its own QRS. NaN if unknown."""

    last_end_s: Floats
    next_begin_s: Floats
    partner_s: Floats


def _trimmed_mean(values: Floats) -> float:
    """The mean of the middle three fifths."""
    trimmed = values.size // 5
    return float(np.sort(values)[trimmed : values.size - trimmed].mean())


def _peak_offsets(waves: Floats, fs: float, begins_s: Floats, ends_s: Floats, smoothing_s: float) -> Floats:
    """Time of each row's largest deflection, between its bounds, from the line that joins them."""
    smooth = gaussian_filter1d(waves, smoothing_s * fs, axis=1, mode="nearest")
    sample, rows = np.arange(waves.shape[1]), np.arange(len(waves))[:, None]
    first, last = (np.clip(np.round(at_s * fs).astype(int), 0, sample[-1])[:, None] for at_s in (begins_s, ends_s))
    share = (sample - first) / np.maximum(last - first, 1)
    line = smooth[rows, first] * (1 - share) + smooth[rows, last] * share
    return peak_positions(np.abs(smooth - line) * ((share > 0) & (share < 1))) / fs


def _own_peaks_s(trace: Trace, begins_s: Floats, ends_s: Floats, smoothing_s: float) -> Floats:
    """Each wave's peak, found without a template."""
    if not begins_s.size:
        return begins_s
    widths_s = np.minimum(ends_s - begins_s, _WIDTHS_S[1])
    waves = trace.cut(begins_s, trace.samples(widths_s.max()) + 3)
    return begins_s + _peak_offsets(waves, trace.fs, np.zeros_like(begins_s), widths_s, smoothing_s)


def _extent(trace: Trace, waves: Waves, next_begin_s: Floats, window: _Window) -> tuple[float, int]:
    """How long before their middles the windows around these waves start, and their length in samples."""
    # The next wave must stay outside: it would tie this wave's timing to its own.
    room_s = quantile(np.fmin(next_begin_s - waves.end_s, window.after_s + _NEXT_WAVE_MARGIN_S), 0.1)
    after_s = max(room_s - _NEXT_WAVE_MARGIN_S, -_MOST_CUT_OFF_S)
    width_s = quantile(np.clip(waves.end_s - waves.begin_s, *_WIDTHS_S))
    return width_s / 2 + window.before_s, trace.samples(window.before_s + width_s + after_s) + 1


def _timing(
    fit: Alignment, fs: float, bounds_s: tuple[float, float], window: _Window, partner_s: Floats, overlap_s: float
) -> LeadTiming:
    """`bounds_s` are the wave's on the template, and `overlap_s` is how far the last wave reaches into that."""
    shifts = rigid_bounds(fit)
    if window.follows_width:
        shifts = bound_shifts(fit, fs, bounds_s, window.smoothing_s, partner_s, on_t_wave=overlap_s > bounds_s[0])
    begin_s, end_s = fit.starts_s + bounds_s[0] + shifts.begin_s, fit.starts_s + bounds_s[1] + shifts.end_s
    return LeadTiming(begin_s, end_s, shifts.begin_noise_s)


def _helpers_timing(
    helper: PreparedSignal,
    main: Alignment,
    length_s: float,
    bounds_s: tuple[float, float],
    window: _Window,
    partner_s: Floats,
    overlap_s: float,
) -> LeadTiming:
    """The same waves in another lead, fitted from where the main lead has them."""
    count = partner_s.size
    timing = LeadTiming(np.full(count, np.nan), np.full(count, np.nan), np.full(count, np.inf))
    seen = ~overlaps_any(main.starts_s, main.starts_s + length_s, *helper.unseen_s.T)
    if seen.sum() < MIN_GROUP_SIZE:
        return timing
    trace, starts_s = helper.trace, main.starts_s[seen]
    fit = align(trace, starts_s, trace.samples(length_s), window.smoothing_s, partner_s[seen], overlap_s)
    own = _timing(fit, trace.fs, bounds_s, window, partner_s[seen], overlap_s)
    # Its template has no place of its own, so its mean is made the main lead's.
    offset_s = _trimmed_mean(fit.starts_s - starts_s)
    timing.begin_s[seen], timing.end_s[seen] = own.begin_s - offset_s, own.end_s - offset_s
    timing.noise_s[seen] = own.noise_s
    return timing


def _time_waves(
    trace: Trace,
    helpers: Sequence[PreparedSignal],
    waves: Waves,
    around: _Neighbours,
    window: _Window,
    settings: DelineationSettings,
) -> TimedWaves:
    count = len(waves)
    timed = TimedWaves(
        begin_s=waves.begin_s.copy(),
        peak_s=np.full(count, np.nan),
        end_s=waves.end_s.copy(),
        group=np.full(count, -1),
        quality=waves.confidence.copy(),
        noise_s=np.full(count, np.nan),
        by_lead=np.full((1 + len(helpers), count), np.nan),
        lead_weights=np.zeros(1 + len(helpers)),
    )
    present = np.flatnonzero(np.isfinite(waves.begin_s))
    if not present.size:
        return timed
    lead_s, length = _extent(trace, waves[present], around.next_begin_s[present], window)
    groups = group_by_shape(
        trace,
        waves.middle_s[present] - lead_s,
        waves.begin_s[present],
        length,
        window.smoothing_s,
        settings.max_shift_ms / 1000,
        settings.template_match,
    )
    for number, group in enumerate(groups):
        rows = present[group.members]
        lead_s, length = _extent(trace, waves[rows], around.next_begin_s[rows], window)
        starts_s = waves.middle_s[rows] + group.shifts_s - quantile(group.shifts_s) - lead_s
        overlap_s = quantile(np.fmax(around.last_end_s[rows] - starts_s, -1), 0.8)
        fit = align(trace, starts_s, length, window.smoothing_s, around.partner_s[rows], overlap_s)
        begin_s = _trimmed_mean(waves.begin_s[rows] - fit.starts_s)
        end_s = _trimmed_mean(waves.end_s[rows] - fit.starts_s)
        peak_s = _peak_offsets(fit.template[None], trace.fs, np.array([begin_s]), np.array([end_s]), window.smoothing_s)
        details = (begin_s, end_s), window, around.partner_s[rows], overlap_s
        timings = [_timing(fit, trace.fs, *details)]
        timings += [_helpers_timing(helper, fit, length / trace.fs, *details) for helper in helpers]
        joint = join_leads(timings, around.partner_s[rows])
        fine, peak_share = joint.timing, np.interp(peak_s, [begin_s, end_s], [0, 1])
        timed.begin_s[rows], timed.end_s[rows], timed.noise_s[rows] = fine.begin_s, fine.end_s, fine.noise_s
        timed.peak_s[rows] = (1 - peak_share) * fine.begin_s + peak_share * fine.end_s
        timed.group[rows], timed.quality[rows], timed.by_lead[:, rows] = number, group.match, joint.own_begins_s
        if number == 0:
            timed.lead_weights[:] = joint.weights
    # A beat among others of another shape also carries the error of its own template's onset.
    own = timed.group[present]
    strays = present[own != median_filter(own, 9, mode="mirror")]
    timed.noise_s[strays] = np.hypot(timed.noise_s[strays], _TEMPLATE_ONSET_ERROR_S)
    odd = present[own < 0]
    timed.peak_s[odd] = _own_peaks_s(trace, waves.begin_s[odd], waves.end_s[odd], window.smoothing_s)
    return timed


def time_cycles(
    trace: Trace, helpers: Sequence[PreparedSignal], cycles: Cycles, settings: DelineationSettings
) -> TimedCycles:
    """The cycles with fine P, QRS and T times, their peaks, and how well each wave fits its template.

    `helpers` are further leads, on which P and the QRS are timed too.
    """
    unknown = np.full(len(cycles.p), np.nan)
    qrs = _time_waves(trace, helpers, cycles.qrs, _Neighbours(unknown, unknown, unknown), _QRS_WINDOW, settings)

    last_t_end_s = np.insert(cycles.t_end_s, 0, np.nan)[:-1]
    around_p = _Neighbours(last_t_end_s, next_after(cycles.p.begin_s, cycles.qrs.begin_s), qrs.begin_s)
    p = _time_waves(trace, helpers, cycles.p, around_p, _P_WINDOW, settings)

    t_tail_s = np.maximum(cycles.t_end_s - _T_TAIL_S, cycles.qrs.end_s)
    around_t = _Neighbours(unknown, next_after(t_tail_s, np.append(cycles.p.begin_s, cycles.qrs.begin_s)), qrs.begin_s)
    # Under the next P wave, a T template would time that P instead.
    t_tail_s[around_t.next_begin_s < cycles.t_end_s - _T_OVERLAP_S] = np.nan
    t = _time_waves(trace, (), Waves(t_tail_s, cycles.t_end_s, unknown), around_t, _T_WINDOW, settings)
    return TimedCycles(p, qrs, t.end_s, cycles.labels)
