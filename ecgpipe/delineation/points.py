"""From a filtered signal to its fiducial points."""

import numpy as np
import pandas as pd

from ecgpipe.arrays import Floats, bridge_gaps, overlaps_any
from ecgpipe.config import Config
from ecgpipe.delineation.cycles import ectopy_at, find_cycles
from ecgpipe.delineation.network import NETWORK_FS, load_weights, normalise, wave_probabilities
from ecgpipe.delineation.neurokit import neurokit_points
from ecgpipe.delineation.ta_wave import measure_ta
from ecgpipe.delineation.table import point_table
from ecgpipe.delineation.timing import next_after, time_cycles
from ecgpipe.delineation.windows import Trace
from ecgpipe.filtering import FilteredSignal
from ecgpipe.filtering.isoelectric import isoelectric_line
from ecgpipe.filtering.resampling import resample

_TIMING_FS = 500.0
_COMPANY_S = 4.0


def _probabilities(signal: Floats, fs: float, gaps_s: Floats, config: Config) -> tuple[dict[str, Floats], float]:
    coarse, coarse_fs = resample(np.pad(signal, (0, max(64 - signal.size, 0)), mode="edge"), fs, NETWORK_FS)
    times_s = np.arange(coarse.size) / coarse_fs
    usable = ~overlaps_any(times_s, times_s, *gaps_s.T) if gaps_s.size else None
    return wave_probabilities(normalise(coarse, usable), load_weights(config.delineation.weights)), coarse_fs


def _neurokit_cycles(points: pd.DataFrame, ectopy: Floats, config: Config) -> pd.DataFrame:
    """NeuroKit2's points in the form of timed cycles. It gives no confidence, and they are left as it placed them."""
    pvc = ectopy >= config.delineation.pvc_threshold
    points.loc[pvc, ["p_begin_s", "p_peak_s", "p_end_s"]] = np.nan
    points.loc[points["p_end_s"].isna(), "p_begin_s"] = np.nan
    unknown = dict.fromkeys(
        ("p_confidence", "p_match", "p_noise_s", "qrs_confidence", "qrs_match", "qrs_noise_s"), np.nan
    )
    return points.assign(pvc=pvc, av_dissociation=False, p_group=0, **unknown)


def _among_repeating_beats(cycles: pd.DataFrame) -> pd.DataFrame:
    """Heartbeats repeat their shape. A wave with no such beat anywhere near is noise that looks like one."""
    times_s = np.fmin(cycles["p_begin_s"], cycles["qrs_begin_s"]).to_numpy()
    repeating_s = times_s[(cycles["qrs_group"] >= 0) | (cycles["p_group"] >= 0)]
    near = next_after(times_s - _COMPANY_S, repeating_s) < times_s + _COMPANY_S
    return cycles[near].reset_index(drop=True)


def find_points(filtered: FilteredSignal, config: Config, name: str) -> pd.DataFrame:
    """One row per cycle, with its points and their quality."""
    settings = config.delineation
    duration_s = filtered.signal.size / filtered.fs
    unseen_s = np.vstack([[-np.inf, 0], filtered.gaps_s, [duration_s, np.inf]])
    signal = bridge_gaps(filtered.signal)
    # Near 1 whatever the units, so that no power of it overflows.
    scale = float(np.ptp(signal)) or 1.0
    fine, fine_fs = resample(signal / scale, filtered.fs, _TIMING_FS)
    trace = Trace.of(fine, fine_fs)
    probabilities, coarse_fs = _probabilities(fine, fine_fs, filtered.gaps_s, config)
    if settings.method == "neurokit":
        points = neurokit_points(signal, filtered.fs, settings.neurokit_method, name)
        points = points[~overlaps_any(points["r_peak_s"], points["r_peak_s"], *unseen_s.T)].reset_index(drop=True)
        ectopy = ectopy_at(probabilities["ventricular_ectopy"], coarse_fs, points["r_peak_s"].to_numpy())
        cycles = _neurokit_cycles(points, ectopy, config)
    else:
        cycles = time_cycles(trace, find_cycles(probabilities, coarse_fs, unseen_s, settings), settings)
    line = isoelectric_line(filtered.signal / scale, filtered.fs, cycles, config.filter.isoelectric_window_ms / 1000)
    measured = measure_ta(trace, cycles, line, unseen_s, settings)
    measured["ta_amplitude_uv"] *= scale
    if settings.method == "ecgpipe" and duration_s > 2 * _COMPANY_S:
        measured = _among_repeating_beats(measured)
    return point_table(measured, unseen_s, filtered.clipped_s)
