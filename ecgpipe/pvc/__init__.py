"""PVC identification: the beat table's labels beside the published synchronisation detector's alarms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe._helpers.arrays import Bools, Floats, true_runs
from ecgpipe.config import FORMAT_VERSION, Config, ConfigLike, PvcSettings, load_config
from ecgpipe.pipeline import Source, as_lead, delineate
from ecgpipe.pvc.synchronisation import SynchronisationDetector, Tracking, lyapunov_exponents
from ecgpipe.recording import OpenLead

__all__ = ["PvcResult", "SynchronisationDetector", "Tracking", "detect_pvcs", "lyapunov_exponents"]

# The detector returns coefficients for every sample, so a long recording is fed to it in chunks.
_CHUNK_SAMPLES = 2**17
# The figures show this much: around the first PVC, or in a recording without one, from a little after the start.
_SHOWN_S = 12.0
_SHOWN_FROM_S = 10
# An alarm of exactly the least length must not pass for a longer one.
_ROUNDING_S = 1e-9


@dataclass(frozen=True, eq=False)
class PvcResult:
    """The PVCs of one recording.

    Attributes:
        beats: One row per QRS. `pvc` is ecgpipe's label, and `synchronisation_alarm` the published detector's.
        alarms: One row for each alarm of the published detector, with its `start_s` and `end_s`.
        summary: The counts of beats, PVCs and alarms, and the caveats as `notes`.
        time_s: The times of the samples in a few seconds around the first PVC, which the figures show.
        signal: Those samples, in mV.
        tracking: The published detector's state at those samples.

    Example:
        >>> result = detect_pvcs(ecgpipe.simulate(duration_s=5, fs=250).recording)
        >>> result.summary["pvcs"], list(result.alarms)
        (0, ['start_s', 'end_s'])
    """

    beats: pd.DataFrame
    alarms: pd.DataFrame
    summary: dict[str, Any]
    time_s: Floats
    signal: Floats
    tracking: Tracking


def alarmed_beats(alarms_s: Floats, r_peaks_s: Floats, settings: PvcSettings) -> Bools:
    """Whether the decision signal is on for long enough around each R peak. `alarms_s` are rows of start and end."""
    edges_s = alarms_s.ravel()
    if not edges_s.size:
        return np.zeros(r_peaks_s.size, bool)
    # The alarm is on between the first two edges, off between the next two, and so on.
    on_s = np.diff(edges_s)
    on_s[1::2] = 0
    total_on_s = np.r_[0, np.cumsum(on_s)]
    by_window_start_s = np.interp(r_peaks_s - settings.before_r_ms / 1000, edges_s, total_on_s)
    by_window_end_s = np.interp(r_peaks_s + settings.after_r_ms / 1000, edges_s, total_on_s)
    return by_window_end_s - by_window_start_s > settings.min_alarm_ms / 1000 + _ROUNDING_S


def run_detector(lead: OpenLead, config: Config, shown_from_s: float = 0) -> tuple[Floats, Floats, Floats, Tracking]:
    """The alarms as rows of start and end in seconds; and the times, signal and tracking of the stretch to show."""
    detector = SynchronisationDetector(lead.fs, config)
    start = round(config.start_s * lead.fs)
    stop = min(round((config.stop_s or lead.duration_s) * lead.fs), lead.length)
    latest_shown_from = stop - round(_SHOWN_S * lead.fs)
    shown_from = max(min(round(shown_from_s * lead.fs), latest_shown_from), start)
    edges, shown = [], []
    for first in range(start, stop, _CHUNK_SAMPLES):
        signal = lead.load(first, min(first + _CHUNK_SAMPLES, stop))
        tracking, samples = detector.process(signal), first + np.arange(signal.size)
        edges.append(first + np.column_stack(true_runs(tracking.alarm)).ravel())
        inside = (samples >= shown_from) & (samples < shown_from + _SHOWN_S * lead.fs)
        shown.append((samples[inside] / lead.fs, signal[inside], tracking.coefficients[inside], tracking.alarm[inside]))
    # An alarm that spans two chunks ends and starts again on one sample. Dropping both edges joins its parts.
    edge_samples, counts = np.unique(np.concatenate(edges), return_counts=True)
    alarms_s = edge_samples[counts == 1].reshape(-1, 2) / lead.fs
    time_s, signal, coefficients, alarm = map(np.concatenate, zip(*shown, strict=True))
    return alarms_s, time_s, signal, Tracking(coefficients, alarm)


def _start_of_figures_s(beats: pd.DataFrame, config: Config) -> float:
    """The figures are centred on the first PVC after the detector has settled."""
    has_settled = beats["r_peak_s"] > config.start_s + config.pvc.settling_s
    pvcs_s = beats["r_peak_s"][beats["pvc"] & has_settled]
    if pvcs_s.empty:
        return config.start_s + _SHOWN_FROM_S
    return pvcs_s.iloc[0] - _SHOWN_S / 2


def detect_pvcs(recording: Source, config: ConfigLike = None) -> PvcResult:
    """Label each QRS as a PVC or not, and run the published synchronisation detector for comparison.

    Args:
        recording: A `Recording`, or the path of a file.
        config: For `delineation.pvc_threshold`, the `pvc` section, `lead`, `start_s` and `stop_s`.

    Returns:
        Each beat with both labels, and the published detector's alarms. Times are in seconds.

    Raises:
        InputError: If the file cannot be read, or its rate is too low for the detector's prefilter.

    Example:
        >>> simulation = ecgpipe.simulate(duration_s=20, fs=250, premature_ventricular=0.1, seed=1)
        >>> int(detect_pvcs(simulation.recording).beats["pvc"].sum()), int(simulation.truth["pvc"].sum())
        (2, 2)
    """
    settings = load_config(config)
    lead = as_lead(recording, settings)
    beats = delineate(lead, settings).dropna(subset="r_peak_s").reset_index(drop=True)
    beats = beats[["r_peak_s", "qrs_begin_s", "qrs_end_s", "rr_ms", "pvc", "pvc_probability"]]
    alarms_s, time_s, signal, tracking = run_detector(lead, settings, _start_of_figures_s(beats, settings))
    beats = beats.assign(synchronisation_alarm=alarmed_beats(alarms_s, beats["r_peak_s"].to_numpy(), settings.pvc))
    notes = [
        *lead.notes,
        "Rely on the pvc column: on whole annotated records, most of the published detector's alarms are false.",
    ]
    if lead.units != "mV":
        notes.append("The signal's units are unknown, and the published detector took them for mV.")
    summary = {
        "format_version": FORMAT_VERSION,
        "ecgpipe_version": ecgpipe.__version__,
        "record": lead.name,
        "lead": lead.lead,
        "units": lead.units,
        "qrs_complexes": len(beats),
        "pvcs": int(beats["pvc"].sum()),
        "beats_with_alarm": int(beats["synchronisation_alarm"].sum()),
        "pvcs_with_alarm": int((beats["pvc"] & beats["synchronisation_alarm"]).sum()),
        "notes": notes,
    }
    return PvcResult(beats, pd.DataFrame(alarms_s, columns=["start_s", "end_s"]), summary, time_s, signal, tracking)
