"""Simulated examples: random or real wave shapes, set into every rhythm."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.filtering.resampling import resample
from ecgpipe.simulation.ecg import render
from ecgpipe.simulation.settings import SimulationSettings
from ecgpipe.simulation.shapes import Lobe, Morphology, VentricularShape
from training.examples import ECTOPY, QRS, Example, P, T, mark_wave, span, unknown_labels
from training.random_shapes import log_uniform, median_complex, random_morphology

# Each rhythm's share of the examples, and the range of its cycle in ms.
_RHYTHMS = {
    "sinus": (0.26, 600, 1600),
    "tachycardia": (0.22, 330, 620),
    "av-block": (0.13, 520, 1100),
    "second-degree-block": (0.06, 520, 1100),
    "wenckebach": (0.06, 580, 1100),
    "fibrillation": (0.05, 380, 1300),
    "flutter": (0.07, 380, 1000),
    "svt": (0.07, 270, 480),
    "junctional": (0.08, 420, 1500),
}
# Where every P wave begins this long before the last T wave ends, it can be told from T with doubt, or not at all.
_DOUBTFUL_OVERLAP_S, _MERGED_OVERLAP_S = 0.03, 0.055
# At shorter cycles than these, there are no premature beats of that kind.
_SHORTEST_CYCLE_WITH_PAC_MS, _SHORTEST_CYCLE_WITH_PVC_MS = 480, 450
# A rhythm with a shorter cycle counts as fast: its P waves are narrower, and its cycles vary less.
_FAST_CYCLE_MS = 450


def _with_retrograde_p(shape: VentricularShape, height_mv: float, rng: np.random.Generator) -> VentricularShape:
    """In a re-entrant tachycardia the atria fire just after the ventricles. No PTaI can be measured from that."""
    begin_s = rng.uniform(0.04, 0.14)
    return replace(shape, mv=shape.mv + Lobe(begin_s, begin_s + 0.09, height_mv).at(shape.time_s))


def _usual_overlap_s(truth: pd.DataFrame) -> float:
    """How long before the last T wave's end P begins, between ordinary beats. NaN if no two follow each other."""
    ordinary = truth["p_begin_s"].notna() & truth["qrs_begin_s"].notna() & ~truth["ectopic_atrial"]
    overlaps_s = truth["t_end_s"].where(ordinary).shift() - truth["p_begin_s"].where(ordinary)
    return float(overlaps_s.dropna().median())


def _labels(truth: pd.DataFrame, count: int, real: bool, one_to_one: bool) -> Floats:
    """`real` says that the QRS complexes were cut from a real record."""
    labels = unknown_labels(count)
    labels[:ECTOPY] = 0
    complexes = truth[["qrs_begin_s", "qrs_end_s", "t_begin_s", "t_end_s", "pvc"]].dropna().to_numpy(float)
    for qrs_begin_s, qrs_end_s, t_begin_s, t_end_s, pvc in complexes:
        mark_wave(labels[QRS], qrs_begin_s, qrs_end_s)
        mark_wave(labels[T], t_begin_s, t_end_s)
        if real:
            # Experts mark an onset some milliseconds before it shows, which would pull exact onsets early too.
            labels[QRS, span(qrs_begin_s - 0.008, qrs_begin_s + 0.02)] = np.nan
        labels[ECTOPY, span(qrs_begin_s, qrs_end_s)] = pvc

    overlap_s = _usual_overlap_s(truth) if one_to_one else 0
    if overlap_s > _MERGED_OVERLAP_S:
        return labels
    qrs_begins_s, qrs_ends_s, _, t_ends_s, pvcs = complexes.T
    # A QRS hides a P wave, and so does the large T wave of a PVC.
    hidden_until_s = np.where(pvcs, t_ends_s - 0.05, qrs_ends_s - 0.01)
    for begin_s, end_s in truth[["p_begin_s", "ta_begin_s"]].dropna().to_numpy():
        is_hidden = np.any((qrs_begins_s < end_s - 0.02) & (hidden_until_s > begin_s))
        if is_hidden or overlap_s > _DOUBTFUL_OVERLAP_S:
            labels[P, span(begin_s, end_s)] = np.nan
        else:
            mark_wave(labels[P], begin_s, end_s)
    return labels


def _shapes(rhythm: str, cycle_ms: float, donors: list[Example], rng: np.random.Generator) -> tuple[Morphology, bool]:
    """Waves that suit the rhythm, and whether the QRS complexes are real."""
    ventricular_focus = rhythm in ("av-block", "junctional")
    wide = rng.uniform() < (0.4 if ventricular_focus else 0.12)
    shapes, real = random_morphology(rng, cycle_ms < _FAST_CYCLE_MS, wide, donors)
    if rhythm == "svt" and rng.uniform() < 0.5:
        retrograde_mv = float(np.ptp(shapes.atrial.mv)) * rng.uniform(-1, 0.5)
        shapes = replace(shapes, ventricular=_with_retrograde_p(shapes.ventricular, retrograde_mv, rng))
    if ventricular_focus and rng.uniform() < 0.35:
        complex_ = median_complex(donors, rng)
        gain = np.ptp(shapes.atrial.mv) * log_uniform(rng, 3, 16) / np.ptp(complex_.mv)
        shapes, real = replace(shapes, ventricular=replace(complex_, mv=gain * complex_.mv)), True
    return shapes, real


def _premature_shares(cycle_ms: float, rng: np.random.Generator) -> dict[str, float]:
    atrial = rng.choice([0, 0.1, 0.3], p=[0.7, 0.22, 0.08])
    ventricular = rng.choice([0, 0.1, 0.4], p=[0.68, 0.17, 0.15])
    return {
        "premature_atrial": atrial if cycle_ms > _SHORTEST_CYCLE_WITH_PAC_MS else 0,
        "premature_ventricular": ventricular if cycle_ms > _SHORTEST_CYCLE_WITH_PVC_MS else 0,
    }


def _settings(rhythm: str, cycle_ms: float, shapes: Morphology, rng: np.random.Generator) -> SimulationSettings:
    p_width_ms = 1000 * shapes.atrial.p_end_s
    longest_pr_segment_ms = min(0.22 * cycle_ms, 130) if rng.uniform() < 0.85 else 0.26 * min(cycle_ms, 1000)
    irregular = rhythm == "fibrillation" or (rhythm == "flutter" and rng.uniform() < 0.4)
    sdnn_ms = cycle_ms * (rng.uniform(0.12, 0.25) if irregular else rng.uniform(0, 0.07))
    if cycle_ms < _FAST_CYCLE_MS and not irregular:
        sdnn_ms /= 3
    width_sd_ms = rng.choice([0, 2, 5], p=[0.6, 0.2, 0.2])
    return SimulationSettings.model_validate(
        {
            "rhythm": rhythm,
            "duration_s": 12,
            "fs": 2 * NETWORK_FS,
            "seed": int(rng.integers(2**31, 2**32)),
            "ppi_ms": cycle_ms,
            "sdnn_ms": sdnn_ms,
            "ptai_ms": max(p_width_ms + rng.uniform(15, longest_pr_segment_ms), 95),
            "ptai_poles": (rng.uniform(-0.9, 0.9),),
            "ptai_process_noise_ms": log_uniform(rng, 0.5, 8),
            "p_duration_ms": p_width_ms,
            "p_onset_sd_ms": width_sd_ms,
            "p_end_sd_ms": width_sd_ms / 2,
            "wenckebach_ms": rng.uniform(40, 160),
            "p_uv": 1000 * np.ptp(shapes.atrial.mv) * rng.uniform(0.4, 1.4) * rng.choice([-1, 1]),
            **_premature_shares(cycle_ms, rng),
            "escape_rr_ms": log_uniform(rng, 800, 2200),
            "breathing_depth": rng.uniform(0, 0.15),
            "white_noise_uv": log_uniform(rng, 1, 22),
            "muscle_noise_uv": log_uniform(rng, 1, 22),
            "wander_uv": log_uniform(rng, 5, 150),
        }
    )


def synthetic_example(rng: np.random.Generator, donors: list[Example]) -> Example:
    """Twelve seconds of a random rhythm. `donors` are the real leads from which shapes may be cut."""
    rhythm = str(rng.choice(list(_RHYTHMS), p=[share for share, _, _ in _RHYTHMS.values()]))
    _, shortest_ms, longest_ms = _RHYTHMS[rhythm]
    cycle_ms = log_uniform(rng, shortest_ms, longest_ms)
    shapes, real = _shapes(rhythm, cycle_ms, donors, rng)
    settings = _settings(rhythm, cycle_ms, shapes, rng)
    simulation = render(settings, shapes)
    signal = resample(simulation.recording.signal, settings.fs, NETWORK_FS)[0]
    labels = _labels(simulation.truth, signal.size, real, one_to_one=rhythm in ("sinus", "tachycardia"))
    return Example(signal, labels, np.arange(signal.size // 3, 2 * signal.size // 3, 50))
