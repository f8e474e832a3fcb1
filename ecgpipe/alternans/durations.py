"""Durations at several levels of repolarisation, from a transmembrane or optical voltage trace."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, Ints, bridge_gaps, robust_sd
from ecgpipe.config import AlternansSettings
from ecgpipe.errors import InputError

# An upstroke this soon after a stimulus is its answer.
_CAPTURE_S = 0.06
# Shorter than a mouse's refractory period.
_SHORTEST_CYCLE_S = 0.04
# Even an optical upstroke, which is blurred by the tissue, rises by most of its height within this time.
_UPSTROKE_S = 0.03
# A rise by this share of the largest ones counts, so that the small beats of alternans are not missed.
_UPSTROKE_SHARE = 0.35
_REST_SEARCH_S = 2.0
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
        past = above < 0.5 * above.min()
        if wave.size > 1 and above[0] > 0 > above.min():
            before, after = above[: past.argmax()], above[1 : past.argmax() + 1]
            times[index] = np.sum(
                (np.maximum(before, 0) + np.maximum(after, 0)) / (np.abs(before) + np.abs(after) + 1e-300)
            )
    return times


def _upstrokes(smooth: Floats, fs: float) -> Ints:
    """The samples at which the trace has risen by most of an action potential's height within 30 ms."""
    span = max(round(_UPSTROKE_S * fs), 2)
    rise = smooth[span:] - smooth[:-span]
    threshold = _UPSTROKE_SHARE * np.percentile(rise, 99.5)
    candidates = np.flatnonzero((rise[1:] > threshold) & (rise[:-1] <= threshold))
    # A file that was cut at a stimulus has its first upstroke at once. It counts if its foot is in the file.
    starts_at_rest = smooth[0] - np.percentile(smooth[: round(_REST_SEARCH_S * fs)], 2) < threshold / 2
    if rise[0] > threshold and starts_at_rest:
        candidates = np.r_[0, candidates]
    slopes = np.diff(smooth)
    steepest = np.unique([at + slopes[at : at + 2 * span].argmax() for at in candidates]).astype(int)
    return steepest[np.diff(steepest, prepend=-smooth.size) > _SHORTEST_CYCLE_S * fs]


def _steepness(smooth: Floats, fs: float) -> tuple[float, float]:
    """The typical steepest rise and steepest fall, over stretches of two seconds."""
    parts = np.array_split(np.diff(smooth), max(int(smooth.size / fs / 2), 1))
    return float(np.median([part.max() for part in parts])), float(np.median([-part.min() for part in parts]))


def measure_action_potentials(
    trace: Floats, fs: float, stimuli_s: Floats | None, settings: AlternansSettings
) -> ActionPotentials:
    """Each beat's levels lie between its own peak and the resting level, which may drift."""
    if trace.size < 0.2 * fs:
        raise InputError("the trace is too short to hold action potentials")
    smooth = gaussian_filter1d(bridge_gaps(trace), max(settings.smoothing_ms / 1000 * fs, 1e-3))
    rise, fall = _steepness(gaussian_filter1d(smooth, 0.003 * fs), fs)
    # Many optical dyes darken as the cell depolarises.
    inverted = fall > rise
    smooth = -smooth if inverted else smooth
    upstrokes = _upstrokes(smooth, fs)
    stands_out = np.ptp(np.percentile(smooth, [2, 98])) > 6 * robust_sd(np.diff(bridge_gaps(trace))) / np.sqrt(2)
    if not stands_out or max(rise, fall) < 1.8 * min(rise, fall) or upstrokes.size < 2:
        raise InputError(_NO_ACTION_POTENTIALS)

    # The resting level is read just before each upstroke. At fast rates the last beat has not quite ended there.
    reach = max(round(_UPSTROKE_S * fs), 2)
    feet = np.array([smooth[max(at - reach, 0) : at + 1].min() for at in upstrokes])
    rests = np.minimum.reduce([np.r_[feet[0], feet[:-1]], feet, np.r_[feet[1:], feet[-1]]])
    shares = 1 - np.array(settings.levels_percent) / 100
    starts_s, ends_s = np.full(upstrokes.size, np.nan), np.full((upstrokes.size, shares.size), np.nan)
    for beat, (at, end) in enumerate(zip(upstrokes, np.r_[upstrokes[1:], smooth.size], strict=True)):
        first = max(at - reach, 0)
        peak = at + int(smooth[at : at + max((end - at) // 2, 1)].argmax())
        height = smooth[peak] - rests[beat]
        starts_s[beat] = (
            peak - falling_times(smooth[first : peak + 1][::-1], rests[beat : beat + 1] + height / 2)[0]
        ) / fs
        if np.isfinite(trace[first:end]).all():
            ends_s[beat] = (peak + falling_times(smooth[peak:end], rests[beat] + shares * height)) / fs
    starts_s = np.where(np.isnan(starts_s), upstrokes / fs, starts_s)
    # A spike, such as a QRS, is over almost as soon as it has risen.
    rise_s = np.ptp(np.percentile(smooth, [1, 99])) / np.median(np.diff(smooth)[upstrokes]) / fs
    if not np.mean(np.fmin.reduce(ends_s, axis=1) - starts_s > 3 * rise_s) > 0.3:
        raise InputError(_NO_ACTION_POTENTIALS)
    if stimuli_s is None:
        return ActionPotentials(starts_s, 1000 * (ends_s - starts_s[:, None]), inverted)
    answer = np.minimum(np.searchsorted(starts_s, stimuli_s - 0.005), starts_s.size - 1)
    captured = np.abs(starts_s[answer] - stimuli_s) < _CAPTURE_S
    if captured.mean() < 0.3:
        raise InputError(
            "few of the stimulus times are followed by an upstroke; check that they are on the trace's clock"
        )
    return ActionPotentials(
        stimuli_s, np.where(captured[:, None], 1000 * (ends_s[answer] - stimuli_s[:, None]), np.nan), inverted
    )
