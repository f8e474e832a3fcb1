"""NeuroKit2 as the delineator."""

import warnings

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe.errors import InputError

# Our name for each point, and NeuroKit2's.
_BEFORE_R_PEAK = {
    "p_begin_s": "ECG_P_Onsets",
    "p_peak_s": "ECG_P_Peaks",
    "p_end_s": "ECG_P_Offsets",
    "qrs_begin_s": "ECG_R_Onsets",
}
_AFTER_R_PEAK = {"qrs_end_s": "ECG_R_Offsets", "t_end_s": "ECG_T_Offsets"}


def _per_beat(samples: list[float], r_peaks: Ints, before_r_peak: bool) -> Floats:
    """One sample number per beat, or NaN.

    NeuroKit2 drops some entries from its lists, which then do not line up with the R peaks. Each point is then
    given to the R peak that follows it, or to the one that it follows.
    """
    values = np.asarray(samples, float)
    if values.size == r_peaks.size:
        return values
    values = values[np.isfinite(values)]
    following = np.searchsorted(r_peaks, values)
    preceding = np.searchsorted(r_peaks, values, side="right") - 1
    beats = following if before_r_peak else preceding
    inside = (beats >= 0) & (beats < r_peaks.size)
    aligned = np.full(r_peaks.size, np.nan)
    aligned[beats[inside]] = values[inside]
    return aligned


def neurokit_points(signal: Floats, fs: float, method: str | None, name: str) -> pd.DataFrame:
    """NeuroKit2's points as it gives them, in seconds, one row per R peak. With no `method`, R peaks alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2  # This takes seconds.

        try:
            cleaned = neurokit2.ecg_clean(signal, sampling_rate=fs)
            _, peaks = neurokit2.ecg_peaks(cleaned, sampling_rate=fs)
            r_peaks = np.asarray(peaks["ECG_R_Peaks"], int)
            found = {}
            if method and r_peaks.size:
                _, found = neurokit2.ecg_delineate(cleaned, r_peaks, sampling_rate=fs, method=method)
        except Exception as error:  # On a short or odd signal, any kind of error can come from its insides.
            raise InputError(
                f"{name}: NeuroKit2 failed on this signal ({error}); try delineation.method=ecgpipe"
            ) from error
    samples = {
        ours: _per_beat(found.get(theirs, []), r_peaks, before_r_peak=ours in _BEFORE_R_PEAK)
        for ours, theirs in (_BEFORE_R_PEAK | _AFTER_R_PEAK).items()
    }
    return pd.DataFrame(samples | {"r_peak_s": r_peaks}) / fs
