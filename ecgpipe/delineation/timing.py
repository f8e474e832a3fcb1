"""Stage 4: replace the network's beat-by-beat bounds with template timing.

The template says where each wave is, to a fraction of a sample. The network, averaged over all waves of that
shape, says where on the template the wave begins and ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ecgpipe._helpers.arrays import Floats, Ints, next_after, overlaps_any, previous, quantile
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.alignment import Alignment, align
from ecgpipe.delineation.cycles import Cycles, RhythmLabels
from ecgpipe.delineation.joint_timing import JointTiming, LeadTiming, join_leads
from ecgpipe.delineation.prepared import PreparedSignal
from ecgpipe.delineation.shape_groups import MIN_GROUP_SIZE, group_by_shape
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.width import bound_shifts, rigid_bounds
from ecgpipe.delineation.windows import Trace, peak_positions

# About how far the network's mean onset differs between two templates of one recording.
_TEMPLATE_ONSET_ERROR_S = 0.005

# The rest were chosen by judgement.
# A window stays this far from the next wave's onset, and gives up at most this much of its own wave for that.
_NEXT_WAVE_MARGIN_S = 0.008
_MOST_CUT_OFF_S = 0.01
# All windows of a group are equally long. They allow for the room after a wave at this quantile, and for the overlap
# with the wave before at this one.
_ROOM_QUANTILE = 0.1
_OVERLAP_QUANTILE = 0.8
# The overlap of a beat that has no wave before it. Any negative time means none.
_NO_OVERLAP_S = -1.0
# The network's widths are believed within these limits.
_LEAST_WIDTH_S, _MOST_WIDTH_S = 0.03, 0.3
# A wave is a stray if its shape is not the median one of this many waves around it.
_WAVES_AROUND = 9
# The search for a peak needs this many samples beyond the wave's width.
_SPARE_SAMPLES = 3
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
        group: The number of the wave's shape; 0 is the commonest.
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

    def __getitem__(self, rows: Ints) -> "_Neighbours":
        return _Neighbours(self.last_end_s[rows], self.next_begin_s[rows], self.partner_s[rows])


@dataclass(frozen=True, eq=False)
class _GroupLayout:
    """What all leads share when they time one group of waves.

    Attributes:
        begin_s, end_s: The wave's bounds on the template.
        length_s: The template's length.
        overlap_s: How far the wave before reaches into the template.
        partner_s: The time of each beat's QRS, or NaN.
    """

    window: _Window
    begin_s: float
    end_s: float
    length_s: float
    overlap_s: float
    partner_s: Floats


def _trimmed_mean(values: Floats) -> float:
    """The mean of the middle three fifths."""
    trimmed = values.size // 5
    return float(np.sort(values)[trimmed : values.size - trimmed].mean())


def _peak_offsets(waves: Floats, fs: float, begins_s: Floats, ends_s: Floats, smoothing_s: float) -> Floats:
    """Time of each row's largest deflection, between its bounds, from the line that joins them."""
    smooth = gaussian_filter1d(waves, smoothing_s * fs, axis=1, mode="nearest")
    samples, rows = np.arange(waves.shape[1]), np.arange(len(waves))[:, None]
    first = np.rint(begins_s * fs).clip(0, samples[-1]).astype(int)[:, None]
    last = np.rint(ends_s * fs).clip(0, samples[-1]).astype(int)[:, None]
    progress = (samples - first) / np.maximum(last - first, 1)
    line = smooth[rows, first] * (1 - progress) + smooth[rows, last] * progress
    deflections = np.where((progress > 0) & (progress < 1), np.abs(smooth - line), 0)
    return peak_positions(deflections) / fs


def _own_peaks_s(trace: Trace, begins_s: Floats, ends_s: Floats, smoothing_s: float) -> Floats:
    """Each wave's peak, found without a template."""
    if not begins_s.size:
        return begins_s
    widths_s = np.minimum(ends_s - begins_s, _MOST_WIDTH_S)
    waves = trace.cut(begins_s, trace.samples(widths_s.max()) + _SPARE_SAMPLES)
    return begins_s + _peak_offsets(waves, trace.fs, np.zeros_like(begins_s), widths_s, smoothing_s)


def _extent(trace: Trace, waves: Waves, next_begin_s: Floats, window: _Window) -> tuple[float, int]:
    """How long before their middles the windows around these waves start, and their length in samples."""
    # The next wave must stay outside: it would tie this wave's timing to its own.
    room_s = quantile(np.fmin(next_begin_s - waves.end_s, window.after_s + _NEXT_WAVE_MARGIN_S), _ROOM_QUANTILE)
    after_s = max(room_s - _NEXT_WAVE_MARGIN_S, -_MOST_CUT_OFF_S)
    width_s = quantile(np.clip(waves.end_s - waves.begin_s, _LEAST_WIDTH_S, _MOST_WIDTH_S))
    return width_s / 2 + window.before_s, trace.samples(window.before_s + width_s + after_s) + 1


def _lead_timing(fit: Alignment, fs: float, layout: _GroupLayout) -> LeadTiming:
    shifts = rigid_bounds(fit)
    if layout.window.follows_width:
        bounds_s, on_t_wave = (layout.begin_s, layout.end_s), layout.overlap_s > layout.begin_s
        shifts = bound_shifts(fit, fs, bounds_s, layout.window.smoothing_s, layout.partner_s, on_t_wave)
    return LeadTiming(
        begin_s=fit.starts_s + layout.begin_s + shifts.begin_s,
        end_s=fit.starts_s + layout.end_s + shifts.end_s,
        noise_s=shifts.begin_noise_s,
    )


def _helpers_timing(helper: PreparedSignal, main: Alignment, layout: _GroupLayout) -> LeadTiming:
    """The same waves in another lead, fitted from where the main lead has them."""
    count = main.starts_s.size
    timing = LeadTiming(np.full(count, np.nan), np.full(count, np.nan), np.full(count, np.inf))
    seen = ~overlaps_any(main.starts_s, main.starts_s + layout.length_s, *helper.unseen_s.T)
    if seen.sum() < MIN_GROUP_SIZE:
        return timing
    trace, starts_s = helper.trace, main.starts_s[seen]
    layout = replace(layout, partner_s=layout.partner_s[seen])
    length = trace.samples(layout.length_s)
    fit = align(trace, starts_s, length, layout.window.smoothing_s, layout.partner_s, layout.overlap_s)
    own = _lead_timing(fit, trace.fs, layout)
    # Its template has no place of its own, so its mean is made the main lead's.
    offset_s = _trimmed_mean(fit.starts_s - starts_s)
    timing.begin_s[seen] = own.begin_s - offset_s
    timing.end_s[seen] = own.end_s - offset_s
    timing.noise_s[seen] = own.noise_s
    return timing


def _time_group(
    trace: Trace,
    helpers: Sequence[PreparedSignal],
    waves: Waves,
    shifts_s: Floats,
    around: _Neighbours,
    window: _Window,
) -> tuple[JointTiming, Floats]:
    """The bounds of waves that have one shape, and their peaks. `shifts_s` align the waves roughly."""
    before_middle_s, length = _extent(trace, waves, around.next_begin_s, window)
    starts_s = waves.middle_s + shifts_s - quantile(shifts_s) - before_middle_s
    overlap_s = quantile(np.fmax(around.last_end_s - starts_s, _NO_OVERLAP_S), _OVERLAP_QUANTILE)
    fit = align(trace, starts_s, length, window.smoothing_s, around.partner_s, overlap_s)
    begin_s = _trimmed_mean(waves.begin_s - fit.starts_s)
    end_s = _trimmed_mean(waves.end_s - fit.starts_s)
    layout = _GroupLayout(window, begin_s, end_s, length / trace.fs, overlap_s, around.partner_s)
    timings = [_lead_timing(fit, trace.fs, layout)] + [_helpers_timing(helper, fit, layout) for helper in helpers]
    joint = join_leads(timings, around.partner_s)
    # Each wave peaks at the same share of its width as the template does.
    peak_s = _peak_offsets(fit.template[None], trace.fs, np.array([begin_s]), np.array([end_s]), window.smoothing_s)
    peak_share = np.interp(peak_s, [begin_s, end_s], [0, 1])
    return joint, (1 - peak_share) * joint.timing.begin_s + peak_share * joint.timing.end_s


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
    before_middle_s, length = _extent(trace, waves[present], around.next_begin_s[present], window)
    groups = group_by_shape(
        trace,
        waves.middle_s[present] - before_middle_s,
        waves.begin_s[present],
        length,
        window.smoothing_s,
        settings.max_shift_ms / 1000,
        settings.template_match,
    )
    for number, group in enumerate(groups):
        rows = present[group.members]
        joint, peaks_s = _time_group(trace, helpers, waves[rows], group.shifts_s, around[rows], window)
        timed.begin_s[rows] = joint.timing.begin_s
        timed.peak_s[rows] = peaks_s
        timed.end_s[rows] = joint.timing.end_s
        timed.group[rows] = number
        timed.quality[rows] = group.match
        timed.noise_s[rows] = joint.timing.noise_s
        timed.by_lead[:, rows] = joint.own_begins_s
        if number == 0:
            timed.lead_weights[:] = joint.weights
    # A beat among others of another shape also carries the error of its own template's onset.
    shapes = timed.group[present]
    strays = present[shapes != median_filter(shapes, _WAVES_AROUND, mode="mirror")]
    timed.noise_s[strays] = np.hypot(timed.noise_s[strays], _TEMPLATE_ONSET_ERROR_S)
    odd = present[shapes < 0]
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

    around_p = _Neighbours(previous(cycles.t_end_s), next_after(cycles.p.begin_s, cycles.qrs.begin_s), qrs.begin_s)
    p = _time_waves(trace, helpers, cycles.p, around_p, _P_WINDOW, settings)

    t_tail_s = np.maximum(cycles.t_end_s - _T_TAIL_S, cycles.qrs.end_s)
    around_t = _Neighbours(unknown, next_after(t_tail_s, np.append(cycles.p.begin_s, cycles.qrs.begin_s)), qrs.begin_s)
    # Under the next P wave, a T template would time that P instead.
    t_tail_s[around_t.next_begin_s < cycles.t_end_s - _T_OVERLAP_S] = np.nan
    t = _time_waves(trace, (), Waves(t_tail_s, cycles.t_end_s, unknown), around_t, _T_WINDOW, settings)
    return TimedCycles(p, qrs, t.end_s, cycles.labels)
