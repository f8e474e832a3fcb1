"""Run the stages of delineation on one filtered stretch."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, bridge_gaps, next_after, overlaps_any
from ecgpipe.config import Config, DelineationSettings
from ecgpipe.delineation.cycles import RhythmLabels, into_cycles
from ecgpipe.delineation.detection import detect_waves, ectopy_at
from ecgpipe.delineation.ectopy import pvc_probability
from ecgpipe.delineation.network import load_weights
from ecgpipe.delineation.neurokit import neurokit_points
from ecgpipe.delineation.prepared import PreparedSignal, prepare
from ecgpipe.delineation.ta_wave import measure_ta
from ecgpipe.delineation.table import POINT_COLUMNS, point_table
from ecgpipe.delineation.timing import TimedCycles, TimedWaves, time_cycles
from ecgpipe.delineation.waves import Waves
from ecgpipe.filtering import FilteredSignal
from ecgpipe.filtering.isoelectric import isoelectric_line

# Even the slowest heart repeats a beat within this time.
_COMPANY_S = 4.0
# Half of an ordinary QRS.
_HALF_QRS_S = 0.05


def _pvc_probability(signal: PreparedSignal, qrs: Waves, p_confidence: Floats, settings: DelineationSettings) -> Floats:
    coefficients = load_weights(settings.weights)["pvc"]
    network = ectopy_at(signal, qrs.middle_s)
    return pvc_probability(signal.trace, qrs, network, p_confidence, coefficients, signal.unseen_s)


def _own_cycles(signal: PreparedSignal, settings: DelineationSettings) -> TimedCycles:
    found = detect_waves(signal, settings)
    cycles = into_cycles(found, _pvc_probability(signal, found.qrs, found.p_confidence, settings), settings)
    return time_cycles(signal.trace, cycles, settings)


def _neurokit_cycles(
    filtered: FilteredSignal, signal: PreparedSignal, settings: DelineationSettings, name: str
) -> TimedCycles:
    """NeuroKit2's points as it placed them, with our PVC labels. It gives no measure of confidence or noise."""
    points = neurokit_points(bridge_gaps(filtered.signal), filtered.fs, settings.neurokit_method, name)
    points = points[~overlaps_any(points["r_peak_s"], points["r_peak_s"], *signal.unseen_s.T)].reset_index(drop=True)
    r_peaks_s, count = points["r_peak_s"].to_numpy(), len(points)
    found = detect_waves(signal, settings)
    p_confidence = np.interp(r_peaks_s, found.qrs.middle_s, found.p_confidence) if len(found.qrs) else np.zeros(count)
    complexes = Waves(r_peaks_s - _HALF_QRS_S, r_peaks_s + _HALF_QRS_S, np.ones(count))
    ventricular = _pvc_probability(signal, complexes, p_confidence, settings)
    pvc = ventricular >= settings.pvc_threshold
    points.loc[pvc | points["p_end_s"].isna(), ["p_begin_s", "p_peak_s", "p_end_s"]] = np.nan
    unknown = np.full(count, np.nan)

    def as_timed(*columns: str) -> TimedWaves:
        begin_s, peak_s, end_s = points[list(columns)].to_numpy().T
        return TimedWaves(begin_s, peak_s, end_s, np.where(np.isfinite(begin_s), 0, -1), unknown, unknown)

    return TimedCycles(
        as_timed("p_begin_s", "p_peak_s", "p_end_s"),
        as_timed("qrs_begin_s", "r_peak_s", "qrs_end_s"),
        points["t_end_s"].to_numpy(),
        RhythmLabels(pvc, ventricular, av_dissociation=np.zeros(count, bool), p_probability=unknown),
    )


def _among_repeating_beats(cycles: TimedCycles) -> Bools:
    """Heartbeats repeat their shape. A wave with no such beat anywhere near is noise that looks like one."""
    times_s = np.fmin(cycles.p.begin_s, cycles.qrs.begin_s)
    repeating_s = times_s[(cycles.qrs.group >= 0) | (cycles.p.group >= 0)]
    return next_after(times_s - _COMPANY_S, repeating_s) < times_s + _COMPANY_S


def find_points(filtered: FilteredSignal, config: Config, name: str, offset_s: float = 0) -> pd.DataFrame:
    """One row per cycle, with its points and their quality. The signal starts at `offset_s`."""
    settings = config.delineation
    signal = prepare(filtered, settings)
    by_neurokit = settings.method == "neurokit"
    cycles = _neurokit_cycles(filtered, signal, settings, name) if by_neurokit else _own_cycles(signal, settings)
    kept = np.ones(cycles.t_end_s.size, bool)
    if not by_neurokit and signal.duration_s > 2 * _COMPANY_S:
        kept = _among_repeating_beats(cycles)

    bounds_s = cycles.p.begin_s[kept], cycles.qrs.begin_s[kept], cycles.t_end_s[kept]
    window_s = config.filter.isoelectric_window_ms / 1000
    line = isoelectric_line(filtered.signal, filtered.fs, *bounds_s, window_s=window_s)
    ta = measure_ta(
        signal.trace, cycles, lambda at_s: line(at_s) / signal.scale, signal.unseen_s, filtered.highpass_hz, settings
    )
    table = point_table(cycles, ta, kept, signal.unseen_s, filtered.clipped_s, signal.scale)
    if offset_s:
        table[list(POINT_COLUMNS)] += offset_s
    return table
