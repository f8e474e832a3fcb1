"""From a filtered signal to its fiducial points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Columns, Floats, bridge_gaps, overlaps_any
from ecgpipe.config import Config, DelineationSettings
from ecgpipe.delineation.cycles import find_waves, into_cycles
from ecgpipe.delineation.ectopy import ectopy_at, pvc_probability
from ecgpipe.delineation.network import NETWORK_FS, load_weights, normalise, wave_probabilities
from ecgpipe.delineation.neurokit import neurokit_points
from ecgpipe.delineation.ta_wave import measure_ta
from ecgpipe.delineation.table import point_table
from ecgpipe.delineation.timing import next_after, time_cycles
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import Trace
from ecgpipe.filtering import FilteredSignal
from ecgpipe.filtering.isoelectric import isoelectric_line
from ecgpipe.filtering.resampling import resample

_TIMING_FS = 500.0
_COMPANY_S = 4.0


@dataclass(frozen=True, eq=False)
class Views:
    """A filtered signal as the delineator sees it.

    Attributes:
        trace: At the timing rate and divided by `scale`, so that no power of it overflows whatever the units.
        probabilities: The network's outputs, at `network_fs`.
        unseen_s: Rows of start and end: the gaps, and all outside the recording.
    """

    trace: Trace
    scale: float
    probabilities: dict[str, Floats]
    network_fs: float
    unseen_s: Floats

    @classmethod
    def of(cls, filtered: FilteredSignal, settings: DelineationSettings) -> "Views":
        signal = bridge_gaps(filtered.signal)
        scale = float(np.ptp(signal)) or 1.0
        fine, fine_fs = resample(signal, filtered.fs, _TIMING_FS)
        fine = fine / scale
        coarse, coarse_fs = resample(np.pad(fine, (0, max(64 - fine.size, 0)), mode="edge"), fine_fs, NETWORK_FS)
        times_s = np.arange(coarse.size) / coarse_fs
        usable = ~overlaps_any(times_s, times_s, *filtered.gaps_s.T) if filtered.gaps_s.size else None
        probabilities = wave_probabilities(normalise(coarse, usable), load_weights(settings.weights))
        unseen_s = np.vstack([[-np.inf, 0], filtered.gaps_s, [signal.size / filtered.fs, np.inf]])
        return cls(Trace.of(fine, fine_fs), scale, probabilities, coarse_fs, unseen_s)


def _own_cycles(views: Views, settings: DelineationSettings) -> Columns:
    found = find_waves(views.trace, views.probabilities, views.network_fs, views.unseen_s, settings)
    ventricular = pvc_probability(
        views.trace, found.qrs, found.ectopy, found.p_confidence, load_weights(settings.weights)["pvc"], views.unseen_s
    )
    cycles = time_cycles(views.trace, into_cycles(found, ventricular, settings), settings)
    if views.unseen_s[-1, 0] <= 2 * _COMPANY_S:
        return cycles
    # Heartbeats repeat their shape. A wave with no such beat anywhere near is noise that looks like one.
    times_s = np.fmin(cycles["p_begin_s"], cycles["qrs_begin_s"])
    repeating_s = times_s[(cycles["qrs_group"] >= 0) | (cycles["p_group"] >= 0)]
    in_company = next_after(times_s - _COMPANY_S, repeating_s) < times_s + _COMPANY_S
    return {name: values[in_company] for name, values in cycles.items()}


def _neurokit_cycles(filtered: FilteredSignal, views: Views, settings: DelineationSettings, name: str) -> Columns:
    """NeuroKit2's points as it placed them, with our PVC labels. It gives no measure of confidence."""
    points = neurokit_points(bridge_gaps(filtered.signal), filtered.fs, settings.neurokit_method, name)
    points = points[~overlaps_any(points["r_peak_s"], points["r_peak_s"], *views.unseen_s.T)].reset_index(drop=True)
    r_peaks_s = points["r_peak_s"].to_numpy()
    found = find_waves(views.trace, views.probabilities, views.network_fs, views.unseen_s, settings)
    p_confidence = np.interp(r_peaks_s, found.qrs.middle_s, found.p_confidence) if len(found.qrs) else 0 * r_peaks_s
    ectopy = ectopy_at(views.probabilities["ventricular_ectopy"], views.network_fs, r_peaks_s)
    qrs = Waves(r_peaks_s - 0.05, r_peaks_s + 0.05, np.ones_like(r_peaks_s))
    ventricular = pvc_probability(
        views.trace, qrs, ectopy, p_confidence, load_weights(settings.weights)["pvc"], views.unseen_s
    )
    pvc = ventricular >= settings.pvc_threshold
    points.loc[pvc | points["p_end_s"].isna(), ["p_begin_s", "p_peak_s", "p_end_s"]] = np.nan
    unknown = dict.fromkeys(
        ("p_confidence", "p_match", "p_noise_s", "qrs_confidence", "qrs_match", "qrs_noise_s"), np.nan
    )
    points = points.assign(pvc=pvc, pvc_probability=ventricular, av_dissociation=False, p_group=0, **unknown)
    return {column: points[column].to_numpy() for column in points}


def find_points(filtered: FilteredSignal, config: Config, name: str, offset_s: float = 0) -> pd.DataFrame:
    """One row per cycle, with its points and their quality. The signal starts at `offset_s`."""
    settings = config.delineation
    views = Views.of(filtered, settings)
    cycles = (
        _neurokit_cycles(filtered, views, settings, name)
        if settings.method == "neurokit"
        else _own_cycles(views, settings)
    )
    line = isoelectric_line(filtered.signal, filtered.fs, cycles, config.filter.isoelectric_window_ms / 1000)
    measured = measure_ta(views.trace, cycles, lambda times_s: line(times_s) / views.scale, views.unseen_s, settings)
    measured["ta_amplitude_uv"] *= views.scale
    return point_table(measured, views.unseen_s, filtered.clipped_s, offset_s)
