"""Means and variability of the intervals of a run of beats."""

from collections import Counter

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, previous, robust_sd, running_quantile

_MS_PER_MINUTE = 60_000
# A cycle comes abruptly if it is shorter than the one before by this share: the customary rule of HRV analysis.
_ABRUPT_SHARE = 0.2

# The rest were chosen by judgement.
# In a steady rhythm less is abrupt: this many SDs of such differences. Breathing shortens cycles too, but by degrees.
_ABRUPT_SDS = 3.0
# A cycle is early if it is under this share of the usual one. It is ectopic if it also comes abruptly.
_EARLY = 0.88
# This early, it is ectopic however it comes, as in a run of premature beats.
_VERY_EARLY = 0.72
# The usual cycle is this quantile over this many cycles to either side. It lies above the median, so that in
# bigeminy it is the long one.
_USUAL_QUANTILE = 0.65
_NEIGHBOURS = 6


def _mean(values: Floats) -> float:
    """Without what is NaN; NaN if all is."""
    known = values[np.isfinite(values)]
    return float(known.sum() / known.size) if known.size else np.nan


def _sd(values: Floats) -> float:
    """The sample SD, without what is NaN; NaN for fewer than two values."""
    known = values[np.isfinite(values)]
    if known.size < 2:
        return np.nan
    deviations = known - known.sum() / known.size
    return float(np.sqrt(deviations @ deviations / (known.size - 1)))


def _rms(values: Floats) -> float:
    return float(np.sqrt(_mean(values**2)))


def heart_rate_variability(ppi_ms: Floats) -> dict[str, float]:
    """HRV of successive PPIs. No difference is taken across a missing one."""
    mean_ms = _mean(ppi_ms)
    return {
        "atrial_rate_bpm": _MS_PER_MINUTE / mean_ms,
        "ppi_mean_ms": mean_ms,
        "ppi_max_ms": float(np.fmax.reduce(ppi_ms, initial=np.nan)),
        "ppi_min_ms": float(np.fmin.reduce(ppi_ms, initial=np.nan)),
        "sdnn_ms": _sd(ppi_ms),
        "rmssd_ms": _rms(np.diff(ppi_ms)),
    }


def _ends_at_an_ectopic(ppi_ms: Floats) -> Bools:
    usual_ms, before_ms = running_quantile(ppi_ms, _NEIGHBOURS, _USUAL_QUANTILE), previous(ppi_ms)
    shortening_ms = before_ms - ppi_ms
    known = np.isfinite(shortening_ms)
    spread_ms = robust_sd(shortening_ms[known]) if known.any() else np.inf
    abrupt = shortening_ms > np.minimum(_ABRUPT_SHARE * before_ms, _ABRUPT_SDS * spread_ms)
    # Where the cycle before is missing, the usual one stands in for it.
    abrupt |= ~known & (ppi_ms < (1 - _ABRUPT_SHARE) * usual_ms)
    return (ppi_ms < _VERY_EARLY * usual_ms) | (abrupt & (ppi_ms < _EARLY * usual_ms))


def normal_cycles_ms(ppi_ms: Floats, disturbed: Bools) -> Floats:
    """Successive PPIs, NaN wherever one begins or ends at an atrial ectopic or at a beat that is `disturbed`."""
    ends_at_ectopic = _ends_at_an_ectopic(ppi_ms)
    begins_abnormally = disturbed | previous(ends_at_ectopic, False)
    ends_abnormally = ends_at_ectopic | np.append(disturbed, False)[1:]
    return np.where(begins_abnormally | ends_abnormally, np.nan, ppi_ms)


def _normal_variability(ppi_ms: Floats, disturbed: Bools) -> dict[str, float]:
    normal_ms = normal_cycles_ms(ppi_ms, disturbed)
    return {
        "nn_cycles": int(np.isfinite(normal_ms).sum()),
        "nn_mean_ms": _mean(normal_ms),
        "nn_sdnn_ms": _sd(normal_ms),
        "nn_rmssd_ms": _rms(np.diff(normal_ms)),
    }


def _of_commonest_kind(usable: Bools, kinds: np.ndarray) -> tuple[Bools, str | None]:
    if not usable.any():
        return usable, None
    kind = Counter(kinds[usable].tolist()).most_common(1)[0][0]
    return usable & (kinds == kind), kind


def series_rows(beats: pd.DataFrame) -> tuple[np.ndarray, str | None]:
    """Which rows supply a PTaI, and their kind of Taend: the commoner one, since a series must not mix the two."""
    return _of_commonest_kind(beats["ptai_note"].to_numpy(object) == "", beats["ta_end_kind"].to_numpy(object))


def _atrial_ectopics(ppi_ms: Floats, premature: Bools) -> int:
    """Premature activations that are early against the prevailing rhythm.

    The published definition also counts the ordinary cycle that follows a pause.
    """
    if not premature.any():
        return 0
    early = ppi_ms < _EARLY * running_quantile(ppi_ms, _NEIGHBOURS)
    # The first beat's cycle lies before these rows, so its flag is believed.
    return int(np.sum(premature & previous(early, True)))


def _ta_amplitude(amplitudes_uv: Floats, visible: Floats) -> dict[str, object]:
    """Where most beats' amplitude is withheld, the few that have one do not stand for the rest."""
    measured = np.isfinite(amplitudes_uv)
    if not measured.any() or measured.sum() < measured.size / 2:
        return {"ta_amplitude_uv": np.nan, "ta_visible": None}
    mostly_visible = visible[measured].sum() > measured.sum() / 2
    return {"ta_amplitude_uv": _mean(amplitudes_uv), "ta_visible": bool(mostly_visible)}


def interval_statistics(beats: pd.DataFrame) -> dict[str, object]:
    """Counts, means and variability. PTaI, TaPI and Ta figures come from the rows of the series alone."""

    def column(name: str) -> Floats:
        return beats[name].to_numpy(float)

    usable = beats["ptai_note"].to_numpy(object) == ""
    in_series, kind = _of_commonest_kind(usable, beats["ta_end_kind"].to_numpy(object))
    has_p, has_qrs = np.isfinite(column("p_begin_s")), np.isfinite(column("r_peak_s"))
    premature, pvc = column("premature") == 1, column("pvc") == 1
    ptai_ms, tapi_ms, ppi_ms = column("ptai_ms"), column("tapi_ms"), column("ppi_ms")
    atrial_time_ms = ppi_ms[np.isfinite(ppi_ms)].sum()
    # A PVC disturbs the beat after it, and a P wave in doubt gives no trustworthy cycle.
    disturbed = pvc | previous(pvc, False) | (np.isfinite(ptai_ms) & ~usable)
    return {
        "beats": len(beats),
        "p_waves": int(has_p.sum()),
        "qrs_complexes": int(has_qrs.sum()),
        "p_waves_without_qrs": int(np.sum(has_p & ~has_qrs)) if has_qrs.any() else None,
        "usable_beats": int(in_series.sum()),
        "premature_activations": int(premature.sum()),
        "premature_atrial": _atrial_ectopics(ppi_ms[has_p], premature[has_p]),
        "premature_per_minute": _MS_PER_MINUTE * premature.sum() / atrial_time_ms if atrial_time_ms else np.nan,
        "premature_ventricular": int(pvc.sum()),
        "ta_end_kind": kind,
        "ptai_mean_ms": _mean(ptai_ms[in_series]),
        "ptai_sd_ms": _sd(ptai_ms[in_series]),
        "ptai_noise_ms": _rms(column("ptai_noise_ms")[in_series]),
        "tapi_mean_ms": _mean(tapi_ms[in_series]),
        "tapi_sd_ms": _sd(tapi_ms[in_series]),
        **heart_rate_variability(ppi_ms[has_p]),
        "ventricular_rate_bpm": _MS_PER_MINUTE / _mean(column("rr_ms")),
        "qt_mean_ms": _mean(column("qt_ms")[~pvc]),
        "ta_duration_ms": _mean(column("ta_duration_ms")[in_series]),
        **_ta_amplitude(column("ta_amplitude_uv")[in_series], column("ta_visible")[in_series]),
        **_normal_variability(ppi_ms[has_p], disturbed[has_p]),
    }
