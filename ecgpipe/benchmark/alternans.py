"""Eigenvalues and the predicted onset of alternans, against known truth."""

from itertools import product

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.alternans import analyze_trace, estimate_eigenvalues
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.simulation.cell import CellSettings, paced_onset_ms, simulate_cell

EIGENVALUES = np.array([-0.9, 0.4, 0.1])
CELLS: dict[str, dict[str, float]] = {"default": {}, "faster gate": {"tau_open_ms": 80, "tau_close_ms": 120}}
# The shortest cycle that is paced, above the true onset.
MARGINS_PERCENT = (5, 10, 20)
NOISES_MV = (0.3, 2.0)
# Each protocol's seven cycles, as shares of the true onset above the shortest one.
_PROTOCOL_STEPS = np.linspace(0.45, 0, 7)
# A paced cell takes far longer than a transient, so it gets fewer of the runs.
_RUNS_PER_CELL_RUN = 10
_BEATS, _LEVELS = 30, 6


def transient_ms(rng: np.random.Generator, noise_ms: float = 0.2, process_noise_ms: float = 0) -> Floats:
    """Thirty beats at six levels that start some 10 ms from their steady state, along random modes."""
    count = EIGENVALUES.size
    modes = rng.standard_normal((count, _LEVELS))
    states = np.empty((_BEATS, count))
    states[0] = 10 / np.sqrt(count) * rng.choice([-1, 1], count)
    for beat in range(1, _BEATS):
        states[beat] = EIGENVALUES * states[beat - 1] + process_noise_ms * rng.standard_normal(count)
    steady_ms = np.linspace(180, 250, _LEVELS)
    return steady_ms + states @ modes + noise_ms * rng.standard_normal((_BEATS, _LEVELS))


def _transients(request: Request) -> pd.DataFrame:
    rows = []
    for noise_ms, process_noise_ms in ((0.2, 0.0), (1.0, 0.0), (0.2, 0.5)):
        rngs = np.random.default_rng(6).spawn(request.runs)
        fits = [estimate_eigenvalues(transient_ms(rng, noise_ms, process_noise_ms), request.config) for rng in rngs]
        covered = [fit.interval[0] <= EIGENVALUES[0] <= fit.interval[1] for fit in fits]
        rows.append(
            {
                "noise_ms": noise_ms,
                "process_noise_ms": process_noise_ms,
                "median_error": np.median([abs(fit.dominant - EIGENVALUES[0]) for fit in fits]),
                "covered_percent": 100 * np.mean(covered),
                "median_width": np.median([np.ptp(fit.interval) for fit in fits]),
            }
        )
    return pd.DataFrame(rows)


def _onsets(request: Request) -> pd.DataFrame:
    true_ms = {name: paced_onset_ms(CellSettings.model_validate(taus)) or np.nan for name, taus in CELLS.items()}
    rows = []
    cases = list(product(MARGINS_PERCENT, NOISES_MV))
    for margin, noise_mv in request.progress(cases, lambda each: f"paced cell, {each[0]}% short"):
        errors, covered = [], []
        for name, seed in product(CELLS, range(max(request.runs // _RUNS_PER_CELL_RUN, 1))):
            cycles_ms = np.round(true_ms[name] * (1 + margin / 100 + _PROTOCOL_STEPS)).tolist()
            cell = simulate_cell(cycles_ms=cycles_ms, noise_mv=noise_mv, seed=seed, **CELLS[name])
            onset = analyze_trace(cell.recording, cell.stimuli_s, request.config).onset
            errors.append(100 * abs(onset.cycle_ms / true_ms[name] - 1))
            covered.append(onset.interval_ms[0] <= true_ms[name] <= onset.interval_ms[1])
        rows.append(
            {
                "stops_short_percent": margin,
                "noise_mv": noise_mv,
                "runs": len(errors),
                "median_error_percent": pd.Series(errors).median(),
                "runs_within_3_percent": int(np.sum(np.array(errors) <= 3)),
                "runs_covered": int(np.sum(covered)),
            }
        )
    return pd.DataFrame(rows)


def run(request: Request) -> Findings:
    findings = Findings().add(
        "alternans_eigenvalue", "Simulated transients: the eigenvalue −0.9 and its 95% interval", _transients(request)
    )
    return findings.add(
        "alternans_onset", "Simulated paced cells: the predicted onset against the paced one", _onsets(request)
    )
