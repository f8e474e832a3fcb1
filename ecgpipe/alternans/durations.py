"""Durations at several levels of repolarisation, from a transmembrane or optical voltage trace.

A constant whose comment gives no origin is a choice, and was not fitted to data.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, Ints, bridge_gaps, robust_sd
from ecgpipe.config import AlternansSettings
from ecgpipe.errors import InputError

# An upstroke this soon after a stimulus is its answer. Smoothing may put it a little before the stimulus.
_CAPTURE_S, _EARLY_ANSWER_S = 0.06, 0.005
# With fewer stimuli answered than this, their times are taken to be on another clock.
_LEAST_CAPTURED_SHARE = 0.3
# Shorter than a mouse's refractory period.
_SHORTEST_CYCLE_S = 0.04
# Even an optical upstroke, which is blurred by the tissue, rises by most of its height within this time.
_UPSTROKE_S = 0.03
# A rise by this share of the largest ones counts, so that the small beats of alternans are not missed.
_UPSTROKE_SHARE = 0.35
# A stretch of this length holds a whole beat at any usual pacing rate.
_STRETCH_S = 2.0
_SLOPE_SMOOTHING_S = 0.003

# What a trace of action potentials must show: a range of so many SDs of its noise,
_SHORTEST_TRACE_S = 0.2
_LEAST_RANGE_IN_NOISE_SDS = 6
# one edge that is so many times steeper than the other,
_LEAST_STEEPNESS_RATIO = 1.8
# and a share of beats that last so many times as long as they take to rise, which a spike such as a QRS does not.
_LEAST_LASTING_SHARE, _LEAST_DURATION_IN_RISES = 0.3, 3
_NO_ACTION_POTENTIALS = (
    "the trace holds no action potentials: no repeated fast upstroke with a slow return stands out"
    " (for an ECG, use `ecgpipe run` with alternans.surface=t)"
)


@dataclass(frozen=True, eq=False)
class ActionPotentials:
    """One entry per beat. Durations count from `start_s`: the stimulus if known, else the upstroke's midpoint."""

    start_s: Floats
    durations_ms: Floats
    inverted: bool = False


def falling_times(wave: Floats, levels: Floats) -> Floats:
    """Where a wave that starts at its peak falls through each level, in samples; NaN if it never does.

    It is the time spent above the level before the wave is clearly past it, so noise around a slow crossing
    averages out. Taking the first crossing would make it early.
    """
    times = np.full(levels.size, np.nan)
    for index, level in enumerate(levels):
        above = wave - level
        if wave.size > 1 and above[0] > 0 > above.min():
            # Clearly past is halfway from the level to the wave's lowest point.
            clearly_past = np.argmax(above < above.min() / 2)
            before, after = above[:clearly_past], above[1 : clearly_past + 1]
            # The share of each step between two samples that a straight line spends above the level.
            shares = (np.maximum(before, 0) + np.maximum(after, 0)) / (np.abs(before) + np.abs(after) + 1e-300)
            times[index] = shares.sum()
    return times


def _upstroke_samples(fs: float) -> int:
    return max(round(_UPSTROKE_S * fs), 2)


def _upstrokes(smooth: Floats, fs: float) -> Ints:
    """The steepest sample of each fast rise that is large enough to be an action potential's."""
    span = _upstroke_samples(fs)
    rise = smooth[span:] - smooth[:-span]
    threshold = _UPSTROKE_SHARE * np.percentile(rise, 99.5)
    candidates = np.flatnonzero((rise[1:] > threshold) & (rise[:-1] <= threshold))
    # A file that was cut at a stimulus has its first upstroke at once. It counts if its foot is in the file.
    rest = np.percentile(smooth[: round(_STRETCH_S * fs)], 2)
    starts_at_rest = smooth[0] - rest < threshold / 2
    if rise[0] > threshold and starts_at_rest:
        candidates = np.r_[0, candidates]
    slopes = np.diff(smooth)
    steepest = np.unique([at + slopes[at : at + 2 * span].argmax() for at in candidates]).astype(int)
    return steepest[np.diff(steepest, prepend=-smooth.size) > _SHORTEST_CYCLE_S * fs]


def _steepness(smooth: Floats, fs: float) -> tuple[float, float]:
    """The steepest rise and the steepest fall of a typical stretch."""
    slopes = np.diff(gaussian_filter1d(smooth, _SLOPE_SMOOTHING_S * fs))
    parts = np.array_split(slopes, max(int(smooth.size / fs / _STRETCH_S), 1))
    return float(np.median([part.max() for part in parts])), float(np.median([-part.min() for part in parts]))


def _stands_out_from_noise(trace: Floats, smooth: Floats) -> bool:
    noise_sd = robust_sd(np.diff(bridge_gaps(trace))) / np.sqrt(2)
    return np.ptp(np.percentile(smooth, [2, 98])) > _LEAST_RANGE_IN_NOISE_SDS * noise_sd


def _resting_levels(smooth: Floats, upstrokes: Ints, fs: float) -> Floats:
    """The lowest of each upstroke's foot and its neighbours', since at fast rates a beat may not quite have ended."""
    feet = np.array([smooth[max(at - _upstroke_samples(fs), 0) : at + 1].min() for at in upstrokes])
    previous, following = np.r_[feet[0], feet[:-1]], np.r_[feet[1:], feet[-1]]
    return np.minimum.reduce([previous, feet, following])


def _starts_and_ends_s(
    trace: Floats, smooth: Floats, upstrokes: Ints, fs: float, levels_percent: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """When each beat rises through half its height, and when it falls through each level; NaN if it has a gap."""
    rests = _resting_levels(smooth, upstrokes, fs)
    shares = 1 - np.array(levels_percent) / 100
    starts_s, ends_s = np.full(upstrokes.size, np.nan), np.full((upstrokes.size, shares.size), np.nan)
    for beat, (at, end) in enumerate(zip(upstrokes, np.r_[upstrokes[1:], smooth.size], strict=True)):
        first = max(at - _upstroke_samples(fs), 0)
        first_half = smooth[at : at + max((end - at) // 2, 1)]
        peak = at + int(first_half.argmax())
        height = smooth[peak] - rests[beat]
        # Read backwards from the peak, the upstroke is a fall.
        backwards = smooth[first : peak + 1][::-1]
        (before_peak,) = falling_times(backwards, np.array([rests[beat] + height / 2]))
        starts_s[beat] = (peak - before_peak) / fs
        if np.isfinite(trace[first:end]).all():
            ends_s[beat] = (peak + falling_times(smooth[peak:end], rests[beat] + shares * height)) / fs
    return np.where(np.isnan(starts_s), upstrokes / fs, starts_s), ends_s


def _durations_from_stimuli_ms(stimuli_s: Floats, starts_s: Floats, ends_s: Floats) -> Floats:
    """One row for each stimulus, with NaN where the cell did not answer."""
    answer = np.minimum(np.searchsorted(starts_s, stimuli_s - _EARLY_ANSWER_S), starts_s.size - 1)
    captured = np.abs(starts_s[answer] - stimuli_s) < _CAPTURE_S
    if captured.mean() < _LEAST_CAPTURED_SHARE:
        raise InputError(
            "few of the stimulus times are followed by an upstroke; check that they are on the trace's clock"
        )
    return np.where(captured[:, None], 1000 * (ends_s[answer] - stimuli_s[:, None]), np.nan)


def measure_action_potentials(
    trace: Floats, fs: float, stimuli_s: Floats | None, settings: AlternansSettings
) -> ActionPotentials:
    """Time each beat at each level. The levels lie between its own peak and the resting level, which may drift."""
    if trace.size < _SHORTEST_TRACE_S * fs:
        raise InputError("the trace is too short to hold action potentials")
    # The filter cannot take a width of 0.
    smooth = gaussian_filter1d(bridge_gaps(trace), max(settings.smoothing_ms / 1000 * fs, 1e-3))
    rise, fall = _steepness(smooth, fs)
    # Many optical dyes darken as the cell depolarises.
    inverted = fall > rise
    if inverted:
        smooth = -smooth
    upstrokes = _upstrokes(smooth, fs)
    edges_are_alike = max(rise, fall) < _LEAST_STEEPNESS_RATIO * min(rise, fall)
    if not _stands_out_from_noise(trace, smooth) or edges_are_alike or upstrokes.size < 2:
        raise InputError(_NO_ACTION_POTENTIALS)

    starts_s, ends_s = _starts_and_ends_s(trace, smooth, upstrokes, fs, settings.levels_percent)
    rise_s = np.ptp(np.percentile(smooth, [1, 99])) / np.median(np.diff(smooth)[upstrokes]) / fs
    lasting = np.fmin.reduce(ends_s, axis=1) - starts_s > _LEAST_DURATION_IN_RISES * rise_s
    if lasting.mean() <= _LEAST_LASTING_SHARE:
        raise InputError(_NO_ACTION_POTENTIALS)
    if stimuli_s is None:
        return ActionPotentials(starts_s, 1000 * (ends_s - starts_s[:, None]), inverted)
    return ActionPotentials(stimuli_s, _durations_from_stimuli_ms(stimuli_s, starts_s, ends_s), inverted)
