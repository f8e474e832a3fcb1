"""Durations at several levels from the surface ECG, and their eigenvalue in one segment."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, bridge_gaps
from ecgpipe.alternans.durations import falling_times
from ecgpipe.alternans.eigenvalues import estimate_eigenvalues
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.intervals.statistics import series_rows

COLUMN_TYPES = {
    "alternans_eigenvalue": float, "alternans_imaginary": float, "alternans_low": float, "alternans_high": float,
    "alternans_rank": "Int64", "alternans_rr_variation_percent": float, "alternans_reason": object,
}  # fmt: skip
# The times below are choices that suit the usual widths of the waves. None is fitted to data.
_SMOOTHING_S = {"t": 0.008, "p-ta": 0.004}
# The T wave is read from this long after the QRS to this long after its own end.
_AFTER_QRS_S, _T_TAIL_S = 0.04, 0.04
# P and Ta are read to at most this long after Tabegin, and stop short of Taend, where a QRS may begin.
_MOST_TA_S, _TA_END_MARGIN_S = 0.12, 0.008
# The level at the end of a wave is the mean of its last stretch.
_END_LEVEL_S = 0.012
# A beat's own peak is sought this near the typical one.
_PEAK_SEARCH_S = 0.03
_FEWEST_SAMPLES = 4


def _bounds_s(beats: pd.DataFrame, wave: str) -> tuple[Floats, Floats, Floats]:
    """Each beat's origin, NaN if it is not usable, and the stretch after it in which the wave rises and falls."""
    if wave == "t":
        beats = beats[beats["r_peak_s"].notna()]
        origins_s = np.where(beats["pvc"], np.nan, beats["qrs_begin_s"])
        return origins_s, beats["qrs_end_s"].to_numpy() + _AFTER_QRS_S, beats["t_end_s"].to_numpy() + _T_TAIL_S
    origins_s = np.where(series_rows(beats)[0], beats["p_begin_s"], np.nan)
    ends_s = np.fmin(beats["ta_end_s"], beats["ta_begin_s"] + _MOST_TA_S).to_numpy() - _TA_END_MARGIN_S
    return origins_s, origins_s, ends_s


def surface_durations(time_s: Floats, signal: Floats, beats: pd.DataFrame, config: Config) -> Floats:
    """From the QRS onset to the T wave's fall, or from Pbegin to the fall of P into the Ta dip, in ms.

    The levels lie between each beat's own peak and its level at the end of the wave.
    """
    wave, shares = config.alternans.surface, 1 - np.array(config.alternans.levels_percent) / 100
    origins_s, from_s, to_s = _bounds_s(beats, wave)
    durations_ms = np.full((origins_s.size, shares.size), np.nan)
    usable = np.isfinite(origins_s + from_s + to_s)
    if not usable.any():
        return durations_ms
    # One window for all beats, so that the delineator's own scatter of the wave's end does not enter.
    step_s = time_s[1] - time_s[0]
    after_s = np.arange(np.median((from_s - origins_s)[usable]), np.median((to_s - origins_s)[usable]), step_s)
    if after_s.size < _FEWEST_SAMPLES:
        return durations_ms
    smooth = np.where(np.isnan(signal), np.nan, gaussian_filter1d(bridge_gaps(signal), _SMOOTHING_S[wave] / step_s))
    waves = np.interp(origins_s[usable, None] + after_s, time_s, smooth, left=np.nan, right=np.nan)
    end_samples = max(round(_END_LEVEL_S / step_s), 1)
    waves -= waves[:, -end_samples:].mean(axis=1, keepdims=True)
    typical = pd.DataFrame(waves).median().fillna(0).to_numpy()
    peak, reach = int(np.abs(typical).argmax()), round(_PEAK_SEARCH_S / step_s)
    near_peak = slice(max(peak - reach, 0), peak + reach + 1)
    upright_waves = waves * np.sign(typical[peak])
    for row, own in zip(np.flatnonzero(usable), upright_waves, strict=True):
        if np.isfinite(own).all():
            top = near_peak.start + int(own[near_peak].argmax())
            durations_ms[row] = 1000 * (after_s[top] + step_s * falling_times(own[top:], shares * own[top]))
    return durations_ms


def surface_columns(time_s: Floats, signal: Floats, beats: pd.DataFrame, config: Config) -> dict[str, Any]:
    """One segment's value for each of COLUMN_TYPES; None where there is no eigenvalue."""
    columns: dict[str, Any] = dict.fromkeys(COLUMN_TYPES)
    columns["alternans_rr_variation_percent"] = 100 * beats["rr_ms"].std() / beats["rr_ms"].mean()
    # One missing beat stands for an empty segment, so that the reason reads "too few beats".
    durations_ms = surface_durations(time_s, signal, beats, config) if len(beats) else np.array([np.nan])
    try:
        found = estimate_eigenvalues(durations_ms, config)
    except InputError as error:
        return columns | {"alternans_reason": str(error)}
    return columns | {
        "alternans_eigenvalue": found.dominant.real,
        "alternans_imaginary": found.dominant.imag,
        "alternans_low": found.interval[0],
        "alternans_high": found.interval[1],
        "alternans_rank": found.rank,
        "alternans_reason": "",
    }
