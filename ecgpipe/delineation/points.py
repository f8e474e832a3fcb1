"""Run the stages of delineation on one filtered stretch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, bridge_gaps, next_after, overlaps_any
from ecgpipe.config import Config, DelineationSettings
from ecgpipe.delineation.cycles import RhythmLabels, into_cycles
from ecgpipe.delineation.detection import detect_waves, ectopy_at
from ecgpipe.delineation.ectopy import pvc_probability
from ecgpipe.delineation.lead_evidence import LeadEvidence, lead_evidence
from ecgpipe.delineation.network import load_weights
from ecgpipe.delineation.neurokit import neurokit_points
from ecgpipe.delineation.prepared import PreparedSignal, prepare
from ecgpipe.delineation.ta_wave import Line, TaWaves, measure_ta
from ecgpipe.delineation.table import point_table
from ecgpipe.delineation.timing import TimedCycles, TimedWaves, time_cycles
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.witnesses import Witness, examine, joint_opinion
from ecgpipe.filtering import FilteredSignal
from ecgpipe.filtering.isoelectric import isoelectric_line

# Even the slowest heart, at 15 a minute, repeats a beat within this time.
_LONGEST_CYCLE_S = 4.0
# Half of an ordinary QRS.
_HALF_QRS_S = 0.05


@dataclass(frozen=True, eq=False)
class StretchPoints:
    """One row per cycle; and with supporting leads, what each lead shows, the main one first."""

    table: pd.DataFrame
    leads: list[LeadEvidence]


def _pvc_probability(signal: PreparedSignal, qrs: Waves, p_confidence: Floats, settings: DelineationSettings) -> Floats:
    coefficients = load_weights(settings.weights)["pvc"]
    network = ectopy_at(signal, qrs.middle_s)
    return pvc_probability(signal.trace, qrs, network, p_confidence, coefficients, signal.unseen_s)


def _own_cycles(signal: PreparedSignal, witnesses: list[Witness], settings: DelineationSettings) -> TimedCycles:
    if witnesses:
        signal = joint_opinion(witnesses)
    found = detect_waves(signal, settings)
    cycles = into_cycles(found, _pvc_probability(signal, found.qrs, found.p_confidence, settings), settings)
    helpers = [each.signal for each in witnesses[1:] if not each.left_out]
    return time_cycles(signal.trace, helpers, cycles, settings)


def _neurokit_cycles(
    filtered: FilteredSignal, signal: PreparedSignal, settings: DelineationSettings, name: str
) -> TimedCycles:
    """NeuroKit2's points as it placed them, with our PVC labels. It gives no measure of confidence or noise."""
    points = neurokit_points(bridge_gaps(filtered.signal), filtered.fs, settings.neurokit_method, name)
    points = points[~overlaps_any(points["r_peak_s"], points["r_peak_s"], *signal.unseen_s.T)].reset_index(drop=True)
    r_peaks_s, count = points["r_peak_s"].to_numpy(), len(points)
    found = detect_waves(signal, settings)
    p_confidence = np.zeros(count)
    if len(found.qrs):
        p_confidence = np.interp(r_peaks_s, found.qrs.middle_s, found.p_confidence)
    complexes = Waves(r_peaks_s - _HALF_QRS_S, r_peaks_s + _HALF_QRS_S, np.ones(count))
    ventricular = _pvc_probability(signal, complexes, p_confidence, settings)
    pvc = ventricular >= settings.pvc_threshold
    points.loc[pvc | points["p_end_s"].isna(), ["p_begin_s", "p_peak_s", "p_end_s"]] = np.nan
    unknown = np.full(count, np.nan)

    def as_timed(*columns: str) -> TimedWaves:
        begin_s, peak_s, end_s = points[list(columns)].to_numpy().T
        return TimedWaves(
            begin_s=begin_s,
            peak_s=peak_s,
            end_s=end_s,
            group=np.where(np.isfinite(begin_s), 0, -1),
            quality=unknown,
            noise_s=unknown,
            by_lead=begin_s[None],
            lead_weights=np.ones(1),
        )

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
    return next_after(times_s - _LONGEST_CYCLE_S, repeating_s) < times_s + _LONGEST_CYCLE_S


def _line_and_ta(
    filtered: FilteredSignal, signal: PreparedSignal, cycles: TimedCycles, kept: Bools, config: Config
) -> tuple[Line, TaWaves]:
    """One lead's isoelectric line, in its trace's units, and its Ta waves."""
    line_mv = isoelectric_line(
        filtered.signal,
        filtered.fs,
        cycles.p.begin_s[kept],
        cycles.qrs.begin_s[kept],
        cycles.t_end_s[kept],
        window_s=config.filter.isoelectric_window_ms / 1000,
    )

    def line(times_s: Floats) -> Floats:
        return line_mv(times_s) / signal.scale

    return line, measure_ta(signal.trace, cycles, line, signal.unseen_s, filtered.highpass_hz, config.delineation)


def _evidence(
    witnesses: list[Witness], main: tuple[Line, TaWaves], cycles: TimedCycles, kept: Bools, config: Config
) -> list[LeadEvidence]:
    """`main` is the line and the Ta waves of the first witness, which the beat table needed already."""
    helping = [each for each in witnesses if not each.left_out]
    evidence = []
    for each in witnesses:
        line, ta = main
        if each is not witnesses[0]:
            line, ta = _line_and_ta(each.filtered, each.signal, cycles, kept, config)
        place = None if each.left_out else helping.index(each)
        evidence.append(lead_evidence(each, place, cycles, line, ta))
    return evidence


def find_points(
    filtered: FilteredSignal, config: Config, name: str, offset_s: float = 0, supporting: Sequence[FilteredSignal] = ()
) -> StretchPoints:
    """The points of each cycle, and their quality. The signal and its `supporting` leads start at `offset_s`."""
    settings = config.delineation
    signal = prepare(filtered, settings)
    witnesses: list[Witness] = []
    if settings.method == "neurokit":
        cycles = _neurokit_cycles(filtered, signal, settings, name)
    else:
        if supporting:
            leads = [(filtered, signal)] + [(each, prepare(each, settings)) for each in supporting]
            witnesses = examine(leads, detect_waves(signal, settings).qrs)
        cycles = _own_cycles(signal, witnesses, settings)
    kept = np.ones(cycles.t_end_s.size, bool)
    if settings.method != "neurokit" and signal.duration_s > 2 * _LONGEST_CYCLE_S:
        kept = _among_repeating_beats(cycles)

    line, ta = _line_and_ta(filtered, signal, cycles, kept, config)
    table = point_table(cycles, ta, kept, signal.unseen_s, filtered.clipped_s, signal.scale, offset_s)
    return StretchPoints(table, _evidence(witnesses, (line, ta), cycles, kept, config))
