"""Draw scheduled waves into a signal, and keep their true times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.recording import SIMULATED_NOTE, Recording
from ecgpipe.simulation.devices import device_filtered, pacing_spikes_mv
from ecgpipe.simulation.noise import fibrillation_waves_mv, flutter_waves_mv, interference_mv
from ecgpipe.simulation.rhythms import Activation, schedule
from ecgpipe.simulation.settings import SimulationSettings
from ecgpipe.simulation.shapes import Morphology, VentricularShape, mll_morphology

_ATRIAL_COLUMNS = ["p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s"]
_VENTRICULAR_COLUMNS = ["qrs_begin_s", "r_peak_s", "qrs_end_s", "t_begin_s", "t_end_s"]
_TIME_COLUMNS = _ATRIAL_COLUMNS + _VENTRICULAR_COLUMNS
# The values below are choices that give a plausible ECG. None is fitted to recordings.
# Shapes are given for this RR. Their QT follows Bazett's rule, up to the longest RR.
_SHAPE_RR_S, _LONGEST_BAZETT_RR_S = 0.8, 1.3
_SHORTEST_QRS_END_TO_T_END_S = 0.09
# QT lags behind the rate: it follows a running mean of RR, in which the newest cycle has this weight.
_NEWEST_RR_WEIGHT = 0.3
# 12 to 18 breaths a minute.
_BREATHING_HZ = (0.2, 0.3)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording and its truth.

    Attributes:
        recording: The signal, in mV.
        truth: One row per cycle, with the true points in seconds and intervals in ms under the beat table's names.
        settings: What was simulated, defaults included.

    Example:
        >>> simulation = render(SimulationSettings(duration_s=5, fs=250))
        >>> simulation.recording.lead, list(simulation.truth)[:2]
        ('MLL II', ['p_begin_s', 'p_peak_s'])
    """

    recording: Recording
    truth: pd.DataFrame
    settings: SimulationSettings


def _add_wave(signal: Floats, fs: float, time_s: Floats, mv: Floats) -> None:
    first, last = max(int(np.ceil(time_s[0] * fs)), 0), min(int(time_s[-1] * fs) + 1, signal.size)
    if first < last:
        signal[first:last] += np.interp(np.arange(first, last) / fs, time_s, mv)


def _rate_adapted(shape: VentricularShape, rr_s: float, time_s: Floats) -> Floats:
    """Stretch the shape's times after the QRS, so that its QT suits this RR."""
    bazett_qt_s = shape.t_end_s * np.sqrt(min(rr_s, _LONGEST_BAZETT_RR_S) / _SHAPE_RR_S)
    qt_s = max(bazett_qt_s, shape.qrs_end_s + _SHORTEST_QRS_END_TO_T_END_S)
    stretch = (qt_s - shape.qrs_end_s) / (shape.t_end_s - shape.qrs_end_s)
    return time_s + np.maximum(time_s - shape.qrs_end_s, 0) * (stretch - 1)


def _draw_atria(
    signal: Floats, fs: float, beat: Activation, shapes: Morphology, gain: float, bound_shifts_s: Floats
) -> list[float]:
    """Add a P and a Ta wave to the signal, and return the times of _ATRIAL_COLUMNS.

    `bound_shifts_s` move P's onset and its end. P is stretched between them, and Ta moves with the end.
    """
    if np.isnan(beat.p_begin_s):
        return [np.nan] * len(_ATRIAL_COLUMNS)
    shape = shapes.ectopic_atrial if beat.ectopic else shapes.atrial

    def placed(time_s: Floats) -> Floats:
        return beat.p_begin_s + time_s + np.interp(time_s, [0, shape.p_end_s], bound_shifts_s)

    _add_wave(signal, fs, placed(shape.time_s), gain * shape.mv)
    return list(placed(np.array([0, shape.p_peak_s, shape.p_end_s, shape.ta_end_s])))


def _draw_ventricles(
    signal: Floats, fs: float, beat: Activation, shapes: Morphology, gain: float, rr_s: float
) -> list[float]:
    """Add a QRS and a T wave to the signal, and return the times of _VENTRICULAR_COLUMNS."""
    is_pvc = beat.ectopic and np.isnan(beat.p_begin_s)
    shape = shapes.ectopic_ventricular if is_pvc else shapes.ventricular
    _add_wave(signal, fs, beat.qrs_begin_s + _rate_adapted(shape, rr_s, shape.time_s), gain * shape.mv)
    marks_s = np.array([0, shape.r_peak_s, shape.qrs_end_s, shape.t_begin_s, shape.t_end_s])
    return list(beat.qrs_begin_s + _rate_adapted(shape, rr_s, marks_s))


def _truth_table(marks_s: Floats, ectopic: list[bool], duration_s: float) -> pd.DataFrame:
    truth = dict(zip(_TIME_COLUMNS, marks_s.T, strict=True))
    p_begin_s, qrs_begin_s = truth["p_begin_s"], truth["qrs_begin_s"]
    has_p = np.isfinite(p_begin_s)
    # A QRS that comes before the Ta wave is over hides the rest of it.
    qrs_onsets_s = np.r_[np.sort(qrs_begin_s[np.isfinite(qrs_begin_s)]), np.inf]
    next_qrs_s = qrs_onsets_s[np.searchsorted(qrs_onsets_s, np.nan_to_num(p_begin_s))]
    kind = np.where(has_p, np.where(next_qrs_s < truth["ta_end_s"], "qrs", "isoelectric"), "")
    truth["ta_end_s"] = np.minimum(truth["ta_end_s"], next_qrs_s)
    ppi_ms = np.full(has_p.size, np.nan)
    ppi_ms[np.flatnonzero(has_p)[:-1]] = 1000 * np.diff(p_begin_s[has_p])
    ptai_ms = 1000 * (truth["ta_end_s"] - p_begin_s)
    table = pd.DataFrame(
        truth
        | {"ta_end_kind": kind, "ptai_ms": ptai_ms, "tapi_ms": ppi_ms - ptai_ms, "ppi_ms": ppi_ms}
        | {"ectopic_atrial": ectopic & has_p, "pvc": ectopic & ~has_p}
    )
    ends_after_the_start = np.fmax(truth["ta_begin_s"], truth["t_end_s"]) > 0
    begins_before_the_end = np.fmin(p_begin_s, qrs_begin_s) < duration_s
    return table[ends_after_the_start & begins_before_the_end].reset_index(drop=True)


def _paced_onsets_s(truth: pd.DataFrame, settings: SimulationSettings) -> Floats:
    columns = {
        "none": [],
        "atrial": ["p_begin_s"],
        "ventricular": ["qrs_begin_s"],
        "dual": ["p_begin_s", "qrs_begin_s"],
    }
    spontaneous = truth["ectopic_atrial"] | truth["pvc"]
    return truth.loc[~spontaneous, columns[settings.pacing]].to_numpy(float).ravel()


def render(settings: SimulationSettings, shapes: Morphology | None = None) -> Simulation:
    """Draw the recording that the settings describe. `simulate` does the same from keywords.

    Args:
        settings: The rhythm, the waves' sizes and the noise.
        shapes: Waves to draw in place of the modified limb lead's, which the settings give.

    Returns:
        The recording in mV, and its true points and intervals.

    Example:
        >>> render(SimulationSettings(rhythm="flutter", duration_s=5, fs=250)).recording.name
        'simulated-flutter-0'
    """
    # Separate random streams, so that a change of the noise level keeps the same beats.
    rhythm_rng, noise_rng, width_rng = np.random.default_rng(settings.seed).spawn(3)
    shapes = shapes or mll_morphology(
        settings.p_uv / 1000,
        settings.p_duration_ms / 1000,
        settings.ta_uv / 1000,
        settings.ta_duration_ms / 1000,
        settings.qrs_uv / 1000,
        settings.u_uv / 1000,
        paced=settings.pacing in ("ventricular", "dual"),
    )
    plan = schedule(settings, rhythm_rng)
    breathing_hz = rhythm_rng.uniform(*_BREATHING_HZ)
    time_s = np.arange(round(settings.duration_s * settings.fs)) / settings.fs
    signal = interference_mv(time_s, settings, breathing_hz, noise_rng)
    if settings.rhythm == "flutter":
        signal += flutter_waves_mv(time_s, settings.p_uv / 1000, plan.flutter_hz, rhythm_rng)
    if settings.rhythm == "fibrillation":
        signal += fibrillation_waves_mv(time_s, settings.p_uv / 1000, rhythm_rng)

    beats = sorted(plan.activations, key=lambda beat: np.fmin(beat.p_begin_s, beat.qrs_begin_s))
    atrial_marks_s = np.full((len(beats), len(_ATRIAL_COLUMNS)), np.nan)
    ventricular_marks_s = np.full((len(beats), len(_VENTRICULAR_COLUMNS)), np.nan)
    bound_sds_s = np.array([settings.p_onset_sd_ms, settings.p_end_sd_ms]) / 1000
    # Beyond a third of P's width, two shifts together could turn the wave inside out.
    most_shift_s = shapes.atrial.p_end_s / 3
    bound_shifts_s = np.clip(bound_sds_s * width_rng.standard_normal((len(beats), 2)), -most_shift_s, most_shift_s)
    recent_rr_s, last_qrs_s = settings.cycle_statistics_ms[0] / 1000, np.nan
    for row, beat in enumerate(beats):
        breath = np.sin(2 * np.pi * breathing_hz * np.fmin(beat.p_begin_s, beat.qrs_begin_s))
        gain = 1 + settings.breathing_depth * breath
        atrial_marks_s[row] = _draw_atria(signal, settings.fs, beat, shapes, gain, bound_shifts_s[row])
        if np.isfinite(beat.qrs_begin_s):
            if np.isfinite(last_qrs_s):
                recent_rr_s += _NEWEST_RR_WEIGHT * (beat.qrs_begin_s - last_qrs_s - recent_rr_s)
            last_qrs_s = beat.qrs_begin_s
            ventricular_marks_s[row] = _draw_ventricles(signal, settings.fs, beat, shapes, gain, recent_rr_s)

    marks_s = np.hstack([atrial_marks_s, ventricular_marks_s])
    truth = _truth_table(marks_s, [beat.ectopic for beat in beats], settings.duration_s)
    signal += pacing_spikes_mv(signal.size, settings.fs, _paced_onsets_s(truth, settings), settings.spike_uv / 1000)
    signal = device_filtered(signal, settings.fs, settings.device_highpass_hz, settings.device_lowpass_hz)
    name = f"simulated-{settings.rhythm}-{settings.seed}"
    recording = Recording(
        signal, settings.fs, "MLL II", name, notes=(SIMULATED_NOTE,), device_highpass_hz=settings.device_highpass_hz
    )
    return Simulation(recording, truth, settings)
