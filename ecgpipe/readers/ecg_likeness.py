"""Tell from samples alone whether they are an ECG: for channels without a name, and for unverified layouts."""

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
_MOST_BEATS = 0.7
_SUFFICIENT_FS_HZ = 200
# Fewer different values than this are a trigger or a status.
_FEWEST_LEVELS = 16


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
    for mains_hz in (50, 60):
        smooth = uniform_filter1d(smooth, round(fs / mains_hz))
    step = max(int(fs // _SUFFICIENT_FS_HZ), 1)
    smooth, fs = smooth[::step], fs / step
    spikes = smooth - median_filter(smooth, round(_QRS_S * fs) | 1)
    waves = smooth - median_filter(smooth, round(_WAVES_S * fs) | 1)
    heights = np.abs(beat_windows(spikes, fs)).max(axis=1)
    if not heights.any():
        return False
    stand_out = heights > _QRS_OVER_NOISE * robust_sd(smooth - uniform_filter1d(smooth, round(_QRS_S * fs / 3)))
    are_tall = heights > _QRS_SHARE_OF_BEAT * np.abs(beat_windows(waves, fs)).max(axis=1)
    are_alike = heights > np.median(heights) / 3
    return bool(
        np.mean(stand_out & are_tall & are_alike) > _MOST_BEATS
        and _share_of_repeats(spikes, fs, float(np.median(heights))) > _MOST_BEATS
    )


def is_weighted_sum(lead: Floats, first: Floats, second: Floats, weights: tuple[float, float]) -> bool:
    """Whether a lead is that sum of two others, as limb leads are, apart from rounding and a constant."""
    rest = lead - weights[0] * first - weights[1] * second
    known = np.isfinite(rest)
    if known.sum() < 100:
        return False
    # Devices round each lead by itself, which leaves a few percent of the smallest.
    return bool(np.std(rest[known]) < 0.1 * min(np.std(each[known]) for each in (lead, first, second)))


def _activity(leads: Floats, fs: float) -> Floats:
    """The size of each lead's slope, in steps of 20 ms. Means over 10 ms hide most noise."""
    block = max(round(fs / 100), 1)
    means = leads[:, : leads.shape[1] // block * block].reshape(len(leads), -1, block).mean(axis=2)
    # Across 20 ms, over which 50 Hz mains cancels and 60 Hz nearly does.
    means = means[:, 1:] + means[:, :-1]
    slopes = np.abs(means[:, 2:] - means[:, :-2])
    return slopes[:, : slopes.shape[1] // 4 * 4].reshape(len(leads), -1, 4).mean(axis=2)


def _is_shifted(leads: Floats) -> bool:
    """With a wrong offset each lead's end runs smoothly into the next one's start, and all jump elsewhere."""
    steps = np.abs(np.diff(leads, axis=1))
    if len(leads) < 2 or np.median(np.abs(leads[1:, 0] - leads[:-1, -1])) > 3 * max(steps.mean(), 1):
        return False
    jumps = np.median(steps, axis=0)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(jumps, 6, mode="reflect"), 13)
    return bool(np.any(jumps > 2.5 * np.maximum(np.delete(around, 6, axis=1).max(axis=1), 1.5)))


def why_not_an_ecg(counts: np.ndarray, fs: float, one_after_another: bool) -> str:
    """The first sign that `counts` (leads × samples, a few seconds or more) are no ECG; empty if there is none."""
    if counts.shape[1] < 2 * fs:
        return "the leads are too short"
    leads = counts[np.ptp(counts.astype(float), axis=1) > 0].astype(float)
    if len(leads) <= len(counts) / 2 - 1 or not len(leads):
        return "the leads are flat"
    steps = np.diff(leads, axis=1)
    if np.median(steps.std(axis=1) / leads.std(axis=1)) > min(0.35 * (1000 / fs) ** 0.5, 0.95):
        return "the samples are as rough as noise"
    if np.sum(np.abs(steps) > 2**14) > 10:
        return "some samples leap across a quarter of the whole range"
    if np.mean(np.abs(np.abs(steps) - 256) < 24) > 0.002 + 3 * np.mean(np.abs(np.abs(steps) - 180) < 24):
        return "the samples jump by 256 counts, as with the wrong byte order"
    activity = _activity(leads, fs)
    if np.median(np.percentile(activity, 98, axis=1) / (np.median(activity, axis=1) + 1)) < 3:
        return "no QRS complexes stand out"
    if len(leads) > 1:
        unit = activity - activity.mean(axis=1, keepdims=True)
        unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-9
        if (
            np.median(np.sum(unit[1:] * unit[:-1], axis=1)) < 0.4
            or np.median((unit @ unit.T)[np.triu_indices(len(unit), 1)]) < 0.5
        ):
            return "the leads' QRS complexes do not coincide"
    if one_after_another and _is_shifted(leads):
        return "all leads jump at one sample, as with a wrong offset"
    return ""
