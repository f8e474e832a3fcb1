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

_CHUNK = 2**17
_SHOWN_S = 12.0


@dataclass(frozen=True, eq=False)
class PvcResult:
    """The PVCs of one recording.

    Attributes:
        beats: One row per QRS. `pvc` is ecgpipe's label, and `synchronisation_alarm` the published detector's.
        alarms: The start and end of each run of the decision signal.
        time_s, signal, tracking: A few seconds around the first PVC, for the figures.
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
    time_on_s = np.r_[0, np.cumsum(np.diff(edges_s) * (np.arange(1, edges_s.size) % 2))]
    before_s, after_s = (
        np.interp(r_peaks_s + offset_ms / 1000, edges_s, time_on_s)
        for offset_ms in (-settings.before_r_ms, settings.after_r_ms)
    )
    return after_s - before_s > settings.min_alarm_ms / 1000 + 1e-9


def run_detector(lead: OpenLead, config: Config, shown_from_s: float = 0) -> tuple[Floats, Floats, Floats, Tracking]:
    """The alarms as rows of start and end; and the times, signal and tracking of a few seconds."""
    detector = SynchronisationDetector(lead.fs, config)
    start, stop = round(config.start_s * lead.fs), min(round((config.stop_s or lead.duration_s) * lead.fs), lead.length)
    shown_from = max(min(round(shown_from_s * lead.fs), stop - round(_SHOWN_S * lead.fs)), start)
    edges, shown = [], []
    for first in range(start, stop, _CHUNK):
        signal = lead.load(first, min(first + _CHUNK, stop))
        tracking, samples = detector.process(signal), first + np.arange(signal.size)
        edges.append(first + np.column_stack(true_runs(tracking.alarm)).ravel())
        inside = (samples >= shown_from) & (samples < shown_from + _SHOWN_S * lead.fs)
        shown.append((samples[inside] / lead.fs, signal[inside], tracking.coefficients[inside], tracking.alarm[inside]))
    # An alarm that spans two chunks ends and starts on the same sample.
    samples, counts = np.unique(np.concatenate(edges), return_counts=True)
    time_s, signal, coefficients, alarm = map(np.concatenate, zip(*shown, strict=True))
    return samples[counts == 1].reshape(-1, 2) / lead.fs, time_s, signal, Tracking(coefficients, alarm)


def detect_pvcs(recording: Source, config: ConfigLike = None) -> PvcResult:
    """Label each QRS of a recording or a file, and run the published detector beside that."""
    settings = load_config(config)
    lead = as_lead(recording, settings)
    beats = delineate(lead, settings).dropna(subset="r_peak_s").reset_index(drop=True)
    beats = beats[["r_peak_s", "qrs_begin_s", "qrs_end_s", "rr_ms", "pvc", "pvc_probability"]]
    settled_s = beats["r_peak_s"][beats["pvc"] & (beats["r_peak_s"] > settings.start_s + settings.pvc.settling_s)]
    alarms_s, time_s, signal, tracking = run_detector(
        lead, settings, settled_s.iloc[0] - _SHOWN_S / 2 if len(settled_s) else settings.start_s + 10
    )
    beats = beats.assign(synchronisation_alarm=alarmed_beats(alarms_s, beats["r_peak_s"].to_numpy(), settings.pvc))
    notes = [
        *lead.notes,
        "Rely on the pvc column: on whole annotated records, most of the published detector's alarms are false.",
    ]
    notes += ["The signal's units are unknown, and the published detector took them for mV."] * (lead.units != "mV")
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
