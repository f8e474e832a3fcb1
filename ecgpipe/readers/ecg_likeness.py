"""Tell from samples alone whether they are an ECG: for channels without a name, and for unverified layouts.

A constant whose comment gives no origin is a choice, and was not fitted to data.
"""

import numpy as np

from ecgpipe._helpers.arrays import Floats, bridge_gaps, robust_sd
from ecgpipe._helpers.units import beat_windows

# A QRS is over within the first of these times, and a whole beat's waves within the second.
_QRS_S, _WAVES_S = 0.15, 0.6
# A QRS stands at least this far above the rest of the fast activity and makes up this share of the beat's height.
# Noise fails the first test; pulse, pressure and breathing fail the second. Checked on PhysioNet records.
_QRS_OVER_NOISE, _QRS_SHARE_OF_BEAT = 5.0, 0.35
# QRS complexes of one origin correlate at least this well, and come no faster than this. Bursts of muscle do not.
_SAME_SHAPE, _SHORTEST_CYCLE_S = 0.85, 0.2
# More than this share of the beats must pass each test.
_LEAST_SHARE_OF_BEATS = 0.7
# A faster signal is thinned to about this rate, which is enough to see a QRS.
_SUFFICIENT_FS_HZ = 200
# Fewer different values than this are a trigger or a status.
_FEWEST_LEVELS = 16

# Devices round each limb lead by itself, so their sums miss by a few percent of the smallest lead.
_MOST_ROUNDING_SHARE, _FEWEST_SUMMED_SAMPLES = 0.1, 100

# The signs that 16-bit counts were read by a wrong layout.
_SHORTEST_JUDGED_S = 2
# The SD of the steps over that of the samples. It is 1.41 for white noise, and grows as the rate falls.
_MOST_ROUGHNESS_AT_1000_HZ, _MOST_ROUGHNESS = 0.35, 0.95
_LEAP_COUNTS, _MOST_LEAPS = 2**14, 10
# With the bytes swapped, a step of one count is one of 256. Steps of a smaller size show how many to expect anyway.
_SWAPPED_STEP_COUNTS, _OTHER_STEP_COUNTS, _STEP_TOLERANCE_COUNTS = 256, 180, 24
# The steepest slopes must be so many times the usual ones.
_LEAST_QRS_ACTIVITY = 3
# The slopes' sizes must correlate this well between neighbouring leads, and among all.
_LEAST_NEIGHBOUR_CORRELATION, _LEAST_CORRELATION = 0.4, 0.5
# A jump is a step that is so many times the largest of those within a few samples.
_JUMP_RATIO, _JUMP_NEIGHBOURS = 2.5, 6


def _odd(count: int) -> int:
    return count if count % 2 else count + 1


def _share_of_repeats(spikes: Floats, fs: float, height: float) -> float:
    """The share of the spikes that have the shape of several others. Ectopic beats resemble each other too."""
    from scipy.signal import find_peaks

    reach = round(_QRS_S * fs)
    peaks, _ = find_peaks(np.abs(spikes[reach:-reach]), height=height / 2, distance=_SHORTEST_CYCLE_S * fs)
    if peaks.size < 3:
        return 0.0
    shapes = spikes[peaks[:, None] + np.arange(2 * reach + 1)]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    look_alikes = np.sum(shapes @ shapes.T > _SAME_SHAPE, axis=1) - 1
    return float(np.mean(look_alikes >= max(peaks.size / 4, 2)))


def has_qrs_complexes(signal: Floats, fs: float) -> bool:
    """Whether a few seconds of one channel hold a narrow, tall spike of one shape in every beat-sized window."""
    from scipy.ndimage import median_filter, uniform_filter1d

    if not len(beat_windows(signal, fs)) or np.unique(signal[np.isfinite(signal)]).size < _FEWEST_LEVELS:
        return False
    smooth = bridge_gaps(np.where(np.isfinite(signal), signal, np.nan))
    # A mean over one period of the mains takes its hum out.
    for mains_hz in (50, 60):
        smooth = uniform_filter1d(smooth, round(fs / mains_hz))
    step = max(int(fs // _SUFFICIENT_FS_HZ), 1)
    smooth, fs = smooth[::step], fs / step
    spikes = smooth - median_filter(smooth, _odd(round(_QRS_S * fs)))
    waves = smooth - median_filter(smooth, _odd(round(_WAVES_S * fs)))
    heights = np.abs(beat_windows(spikes, fs)).max(axis=1)
    if not heights.any():
        return False
    stand_out = heights > _QRS_OVER_NOISE * robust_sd(smooth - uniform_filter1d(smooth, round(_QRS_S * fs / 3)))
    are_tall = heights > _QRS_SHARE_OF_BEAT * np.abs(beat_windows(waves, fs)).max(axis=1)
    are_alike = heights > np.median(heights) / 3
    if np.mean(stand_out & are_tall & are_alike) <= _LEAST_SHARE_OF_BEATS:
        return False
    return _share_of_repeats(spikes, fs, float(np.median(heights))) > _LEAST_SHARE_OF_BEATS


def is_weighted_sum(lead: Floats, first: Floats, second: Floats, weights: tuple[float, float]) -> bool:
    """Whether a lead is that sum of two others, as limb leads are, apart from rounding and a constant."""
    rest = lead - weights[0] * first - weights[1] * second
    known = np.isfinite(rest)
    if known.sum() < _FEWEST_SUMMED_SAMPLES:
        return False
    smallest_sd = min(np.std(each[known]) for each in (lead, first, second))
    return bool(np.std(rest[known]) < _MOST_ROUNDING_SHARE * smallest_sd)


def _block_means(rows: Floats, block: int) -> Floats:
    """The mean of each whole block of so many columns."""
    whole_blocks = rows.shape[1] // block
    return rows[:, : whole_blocks * block].reshape(len(rows), -1, block).mean(axis=2)


def _activity(leads: Floats, fs: float) -> Floats:
    """The size of each lead's slope, in steps of 40 ms."""
    # Means over 10 ms hide most noise. Over two of them, 50 Hz mains cancels and 60 Hz nearly does.
    means = _block_means(leads, max(round(fs / 100), 1))
    without_mains = means[:, 1:] + means[:, :-1]
    slopes = np.abs(without_mains[:, 2:] - without_mains[:, :-2])
    return _block_means(slopes, 4)


def _is_shifted(leads: Floats) -> bool:
    """With a wrong offset each lead's end runs smoothly into the next one's start, and all jump elsewhere."""
    if len(leads) < 2:
        return False
    steps = np.abs(np.diff(leads, axis=1))
    step_into_next_lead = np.median(np.abs(leads[1:, 0] - leads[:-1, -1]))
    if step_into_next_lead > 3 * max(steps.mean(), 1):
        return False
    shared_steps = np.median(steps, axis=0)
    padded = np.pad(shared_steps, _JUMP_NEIGHBOURS, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _JUMP_NEIGHBOURS + 1)
    largest_neighbour = np.delete(windows, _JUMP_NEIGHBOURS, axis=1).max(axis=1)
    # Among steps of a count or so, which are rounding, a slightly larger one is no jump.
    return bool(np.any(shared_steps > _JUMP_RATIO * np.maximum(largest_neighbour, 1.5)))


def _has_swapped_bytes(steps: Floats) -> bool:
    def share_near(counts: int) -> float:
        return float(np.mean(np.abs(np.abs(steps) - counts) < _STEP_TOLERANCE_COUNTS))

    return share_near(_SWAPPED_STEP_COUNTS) > 0.002 + 3 * share_near(_OTHER_STEP_COUNTS)


def _leads_are_out_of_step(activity: Floats) -> bool:
    normalised = activity - activity.mean(axis=1, keepdims=True)
    normalised /= np.linalg.norm(normalised, axis=1, keepdims=True) + 1e-9
    of_neighbours = np.sum(normalised[1:] * normalised[:-1], axis=1)
    of_all_pairs = (normalised @ normalised.T)[np.triu_indices(len(normalised), 1)]
    return bool(np.median(of_neighbours) < _LEAST_NEIGHBOUR_CORRELATION or np.median(of_all_pairs) < _LEAST_CORRELATION)


def why_not_an_ecg(counts: np.ndarray, fs: float, one_after_another: bool) -> str:
    """The first sign that `counts` (leads × samples, a few seconds or more) are no ECG; empty if there is none."""
    if counts.shape[1] < _SHORTEST_JUDGED_S * fs:
        return "the leads are too short"
    leads = counts[np.ptp(counts.astype(float), axis=1) > 0].astype(float)
    if len(leads) <= len(counts) / 2 - 1 or not len(leads):
        return "the leads are flat"
    steps = np.diff(leads, axis=1)
    most_roughness = min(_MOST_ROUGHNESS_AT_1000_HZ * (1000 / fs) ** 0.5, _MOST_ROUGHNESS)
    if np.median(steps.std(axis=1) / leads.std(axis=1)) > most_roughness:
        return "the samples are as rough as noise"
    if np.sum(np.abs(steps) > _LEAP_COUNTS) > _MOST_LEAPS:
        return "some samples leap across a quarter of the whole range"
    if _has_swapped_bytes(steps):
        return "the samples jump by 256 counts, as with the wrong byte order"
    activity = _activity(leads, fs)
    if np.median(np.percentile(activity, 98, axis=1) / (np.median(activity, axis=1) + 1)) < _LEAST_QRS_ACTIVITY:
        return "no QRS complexes stand out"
    if len(leads) > 1 and _leads_are_out_of_step(activity):
        return "the leads' QRS complexes do not coincide"
    if one_after_another and _is_shifted(leads):
        return "all leads jump at one sample, as with a wrong offset"
    return ""
