"""NeuroKit2 as the delineator."""

import warnings

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError

_COLUMNS = {
    "p_begin_s": "ECG_P_Onsets",
    "p_peak_s": "ECG_P_Peaks",
    "p_end_s": "ECG_P_Offsets",
    "qrs_begin_s": "ECG_R_Onsets",
    "qrs_end_s": "ECG_R_Offsets",
    "t_end_s": "ECG_T_Offsets",
}


def _per_beat(samples: list[float], r_peaks: np.ndarray, before: bool) -> Floats:
    """One value per beat. NeuroKit2 drops some entries from its lists, and then they no longer line up."""
    values = np.asarray(samples, float)
    if values.size == r_peaks.size:
        return values
    values = values[np.isfinite(values)]
    beats = np.searchsorted(r_peaks, values) if before else np.searchsorted(r_peaks, values, "right") - 1
    inside = (beats >= 0) & (beats < r_peaks.size)
    aligned = np.full(r_peaks.size, np.nan)
    aligned[beats[inside]] = values[inside]
    return aligned


def neurokit_points(signal: Floats, fs: float, method: str | None, name: str) -> pd.DataFrame:
    """NeuroKit2's points as it gives them, in seconds, one row per R peak. With no `method`, R peaks alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2  # takes seconds

        try:
            cleaned = neurokit2.ecg_clean(signal, sampling_rate=fs)
            r_peaks = np.asarray(neurokit2.ecg_peaks(cleaned, sampling_rate=fs)[1]["ECG_R_Peaks"], int)
            found = {}
            if method and r_peaks.size:
                found = neurokit2.ecg_delineate(cleaned, r_peaks, sampling_rate=fs, method=method)[1]
        except Exception as error:  # it raises whatever its internals happen to on short or odd signals
            raise InputError(
                f"{name}: NeuroKit2 failed on this signal ({error}); try delineation.method=ecgpipe"
            ) from error
    points = {
        column: _per_beat(found.get(key, []), r_peaks, before=column.startswith(("p_", "qrs_begin")))
        for column, key in _COLUMNS.items()
    }
    return pd.DataFrame(points | {"r_peak_s": r_peaks}) / fs
