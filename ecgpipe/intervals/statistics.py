"""Means and variability of the intervals of a run of beats."""

from collections import Counter

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, robust_sd, running_quantile

_COLUMNS = [
    "p_begin_s", "r_peak_s", "ptai_ms", "tapi_ms", "ppi_ms", "qt_ms", "rr_ms", "premature", "pvc",
    "ptai_noise_ms", "ta_duration_ms", "ta_amplitude_uv", "ta_visible",
]  # fmt: skip
_NEIGHBOURS = 6
# A cycle is early if it is under this share of the usual one, as a premature activation must be to count as atrial.
_EARLY = 0.88
# It is ectopic if it also comes abruptly: shorter than the one before by the customary 20%, or by this many SDs of
# such differences, whichever is less. Breathing shortens cycles as much, but by degrees.
_ABRUPT_SHARE, _ABRUPT_SDS = 0.2, 3.0
# This early, it is ectopic however it comes, as in a run of premature beats.
_VERY_EARLY = 0.72
# The usual cycle is taken above the median, so that in bigeminy it is the long one.
_USUAL_QUANTILE = 0.65


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _sd(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if known.size > 1 else np.nan


def heart_rate_variability(ppi_ms: Floats) -> dict[str, float]:
    """HRV of successive PPIs. No difference is taken across a missing one."""
    return {
        "atrial_rate_bpm": 60_000 / _mean(ppi_ms),
        "ppi_mean_ms": _mean(ppi_ms),
        "ppi_max_ms": float(np.fmax.reduce(ppi_ms, initial=np.nan)),
        "ppi_min_ms": float(np.fmin.reduce(ppi_ms, initial=np.nan)),
        "sdnn_ms": _sd(ppi_ms),
        "rmssd_ms": float(np.sqrt(_mean(np.diff(ppi_ms) ** 2))),
    }


def normal_cycles_ms(ppi_ms: Floats, disturbed: Bools) -> Floats:
    """Successive PPIs, NaN wherever one begins or ends at an atrial ectopic or at a beat that is `disturbed`."""
    usual_ms, before_ms = running_quantile(ppi_ms, _NEIGHBOURS, _USUAL_QUANTILE), np.append(np.nan, ppi_ms)[:-1]
    drops_ms = before_ms - ppi_ms
    known = np.isfinite(drops_ms)
    spread_ms = robust_sd(drops_ms[known]) if known.any() else np.inf
    abrupt = drops_ms > np.minimum(_ABRUPT_SHARE * before_ms, _ABRUPT_SDS * spread_ms)
    abrupt |= ~known & (ppi_ms < (1 - _ABRUPT_SHARE) * usual_ms)
    ends_early = (ppi_ms < _VERY_EARLY * usual_ms) | (abrupt & (ppi_ms < _EARLY * usual_ms))
    abnormal = np.append(False, ends_early) | np.append(disturbed, False)
    return np.where(abnormal[:-1] | abnormal[1:], np.nan, ppi_ms)


def _normal_variability(ppi_ms: Floats, disturbed: Bools) -> dict[str, float]:
    normal_ms = normal_cycles_ms(ppi_ms, disturbed)
    variability = heart_rate_variability(normal_ms)
    return {
        "nn_cycles": int(np.isfinite(normal_ms).sum()),
        "nn_mean_ms": variability["ppi_mean_ms"],
        "nn_sdnn_ms": variability["sdnn_ms"],
        "nn_rmssd_ms": variability["rmssd_ms"],
    }


def series_rows(beats: pd.DataFrame) -> tuple[np.ndarray, str | None]:
    """Which rows supply a PTaI, and their kind of Taend: the commoner one, since a series must not mix the two."""
    kinds = beats["ta_end_kind"].to_numpy(object)
    fit = beats["ptai_note"].to_numpy(object) == ""
    if not fit.any():
        return fit, None
    kind = Counter(kinds[fit]).most_common(1)[0][0]
    return fit & (kinds == kind), kind


def _atrial_ectopics(ppi_ms: Floats, premature: Bools) -> int:
    """Premature activations that are early against the prevailing rhythm.

    The published definition also counts the ordinary cycle that follows a pause.
    """
    early = ppi_ms < _EARLY * running_quantile(ppi_ms, _NEIGHBOURS)
    return int(np.sum(premature & np.r_[True, early][:-1]))


def interval_statistics(beats: pd.DataFrame) -> dict[str, object]:
    """Counts, means and variability. PTaI, TaPI and Ta figures come from the rows of the series alone."""
    used, kind = series_rows(beats)
    columns = {name: beats[name].to_numpy(float) for name in _COLUMNS}
    has_p, has_qrs = np.isfinite(columns["p_begin_s"]), np.isfinite(columns["r_peak_s"])
    ppi_ms, premature, pvc = columns["ppi_ms"], columns["premature"] == 1, columns["pvc"] == 1

    def of_series(column: str) -> Floats:
        return columns[column][used]

    # A PVC disturbs the beat after it, and a P wave in doubt gives no trustworthy cycle.
    doubted = np.isfinite(columns["ptai_ms"]) & (beats["ptai_note"].to_numpy(object) != "")
    disturbed = pvc | np.append(False, pvc)[:-1] | doubted
    with_amplitude = np.isfinite(of_series("ta_amplitude_uv"))
    # Where most beats' amplitude is withheld, the few that have one do not stand for the rest.
    has_amplitude = with_amplitude.any() and with_amplitude.mean() >= 0.5
    return {
        "beats": len(beats),
        "p_waves": int(has_p.sum()),
        "qrs_complexes": int(has_qrs.sum()),
        "p_waves_without_qrs": int(np.sum(has_p & ~has_qrs)) if has_qrs.any() else None,
        "usable_beats": int(used.sum()),
        "premature_activations": int(premature.sum()),
        "premature_atrial": _atrial_ectopics(ppi_ms[has_p], premature[has_p]),
        "premature_per_minute": 60_000 * premature.sum() / (np.nansum(ppi_ms) or np.nan),
        "premature_ventricular": int(pvc.sum()),
        "ta_end_kind": kind,
        "ptai_mean_ms": _mean(of_series("ptai_ms")),
        "ptai_sd_ms": _sd(of_series("ptai_ms")),
        "ptai_noise_ms": float(np.sqrt(_mean(of_series("ptai_noise_ms") ** 2))),
        "tapi_mean_ms": _mean(of_series("tapi_ms")),
        "tapi_sd_ms": _sd(of_series("tapi_ms")),
        **heart_rate_variability(ppi_ms[has_p]),
        "ventricular_rate_bpm": 60_000 / _mean(columns["rr_ms"]),
        "qt_mean_ms": _mean(columns["qt_ms"][~pvc]),
        "ta_duration_ms": _mean(of_series("ta_duration_ms")),
        "ta_amplitude_uv": _mean(of_series("ta_amplitude_uv")) if has_amplitude else np.nan,
        "ta_visible": bool(of_series("ta_visible")[with_amplitude].mean() > 0.5) if has_amplitude else None,
        **_normal_variability(ppi_ms[has_p], disturbed[has_p]),
    }
