"""Tell whether bytes that were decoded by an unverified layout are an ECG."""

import numpy as np

from ecgpipe._helpers.arrays import Floats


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
    leads = counts[np.ptp(counts.astype(float), axis=1) > 0].astype(float)
    if len(leads) <= len(counts) / 2 - 1 or not len(leads) or counts.shape[1] < 2 * fs:
        return "the leads are flat or too short"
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
