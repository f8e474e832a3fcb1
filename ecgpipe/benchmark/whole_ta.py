"""The whole Ta wave against known truth, and between the thirds of a real record in complete block."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.config import Config
from ecgpipe.pipeline import analyze
from ecgpipe.recording import Recording
from ecgpipe.simulation import SimulationSettings, render
from ecgpipe.simulation.shapes import Lobe, atrial_shape, mll_morphology

_DURATION_S, _P_DURATION_S = 300, 0.1
_SIMULATED_RUNS = 40
# The excerpts of the real record overlap, and each gets another series of planted P and Ta waves.
_START_STEP_S = 80
# Ta is 0.36 of P, as in the paper.
_TA_SHARE = 0.36
# The simulator's default P wave, and a taller one.
_USUAL_P_MV, _TALL_P_MV = 0.11, 0.2


def block_with_known_ta(
    rng: np.random.Generator, p_mv: float, qrs_mv: float, **settings: Any
) -> tuple[Recording, float]:
    """Five minutes of complete block with a Ta wave of random length and form, and its true PTa in ms."""
    pta_s = rng.uniform(0.37, 0.47)
    ta = Lobe(_P_DURATION_S, pta_s, -_TA_SHARE * p_mv, power=rng.uniform(1, 2.5), peak_at=rng.uniform(0.3, 0.55))
    shapes = mll_morphology(p_mv, _P_DURATION_S, 0, 0.3, qrs_mv, paced=rng.uniform() < 0.5)
    shapes = replace(shapes, atrial=atrial_shape([Lobe(0, _P_DURATION_S, p_mv, 1.5)], ta))
    drawn = {"seed": int(rng.integers(2**31)), "ppi_ms": rng.uniform(640, 950), "escape_rr_ms": rng.uniform(857, 1500)}
    chosen = SimulationSettings.model_validate({"rhythm": "av-block", "duration_s": _DURATION_S} | drawn | settings)
    return render(chosen, shapes).recording, 1000 * pta_s


def with_planted_atria(
    paced: Recording, start_s: float, p_mv: float, rng: np.random.Generator
) -> tuple[Recording, float]:
    """Five minutes of a real record with a known P-Ta train added, and its true PTa in ms."""
    silent = dict.fromkeys(("white_noise_uv", "muscle_noise_uv", "wander_uv"), 0)
    atria, pta_ms = block_with_known_ta(rng, p_mv, 0, fs=paced.fs, **silent)
    first = round(start_s * paced.fs)
    return replace(paced, signal=paced.signal[first : first + atria.signal.size] + atria.signal), pta_ms


def _found(recording: Recording, config: Config) -> dict[str, Any]:
    """What the summary says of the whole Ta wave."""
    summary = analyze(recording, config).summary
    return {key: summary[f"whole_{key}"] for key in ("pta_ms", "pta_low_ms", "pta_high_ms", "ta_amplitude_uv")}


def _against_truth(request: Request, paced: Recording | None) -> pd.DataFrame:
    rng, noisy = np.random.default_rng(0), {"white_noise_uv": 10, "muscle_noise_uv": 10, "breathing_depth": 0.1}
    # Each case's name, the height of its P wave, and where in the real record it starts; None for a simulation.
    cases: list[tuple[str, float, float | None]] = []
    cases += [("simulated, QRS of 0.3 to 2 mV", _USUAL_P_MV, None)] * _SIMULATED_RUNS
    if paced:
        starts_s = np.arange(0, paced.duration_s - _DURATION_S, _START_STEP_S)
        for p_mv in (_USUAL_P_MV, _TALL_P_MV):
            cases += [(f"P of {1000 * p_mv:.0f} µV added to 217", p_mv, start_s) for start_s in starts_s]
    rows = []
    for name, p_mv, start_s in request.progress(cases, lambda case: case[0]):
        if paced and start_s is not None:
            recording, true_ms = with_planted_atria(paced, start_s, p_mv, rng)
        else:
            recording, true_ms = block_with_known_ta(rng, p_mv, rng.uniform(0.3, 2), fs=500, **noisy)
        rows.append({"case": name, "true_ms": true_ms} | _found(recording, request.config))
    runs = pd.DataFrame(rows).astype({"pta_ms": float, "pta_low_ms": float, "pta_high_ms": float})
    errors_ms = (runs["pta_ms"] - runs["true_ms"]).abs()
    covers = runs["true_ms"].between(runs["pta_low_ms"], runs["pta_high_ms"])
    return (
        runs.assign(error_ms=errors_ms, close=errors_ms <= 30, covers=covers)
        .groupby("case", sort=False)
        .agg(
            runs=("case", "size"),
            measured=("pta_ms", "count"),
            within_30_ms=("close", "sum"),
            interval_covers=("covers", "sum"),
            median_error_ms=("error_ms", "median"),
            worst_error_ms=("error_ms", "max"),
        )
        .reset_index()
    )


def run(request: Request) -> Findings:
    real = {record.name: scored_lead(record) for record in request.records("mitdb") if record.name in ("107", "217")}
    findings = Findings().add("whole_ta", "Whole PTa against known truth", _against_truth(request, real.get("217")))
    if block := real.get("107"):
        parts = {"whole": block.signal}
        for number, third in enumerate(np.array_split(block.signal, 3), 1):
            parts[f"third {number}"] = third
        rows = [{"part": name} | _found(replace(block, signal=part), request.config) for name, part in parts.items()]
        findings.add("whole_ta_107", "MIT-BIH 107, in complete block", pd.DataFrame(rows))
    return findings
