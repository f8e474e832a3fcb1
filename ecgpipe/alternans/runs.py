"""The table of runs: for each stretch of beats at one cycle length, its alternation and its eigenvalue."""

from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.alternans.alternation import measure_alternation, settled_beats
from ecgpipe.alternans.eigenvalues import FEWEST_PAIRS, Eigenvalues, estimate_eigenvalues
from ecgpipe.alternans.onset import constant_rate_runs
from ecgpipe.config import Config
from ecgpipe.errors import InputError

_EIGENVALUE_COLUMNS = ["eigenvalue", "imaginary", "low", "high", "rank", "reason"]
_ALTERNATION_COLUMNS = ["alternating", "alternans_ms", "alternans_low_ms", "alternans_high_ms", "apd_ms", "di_ms"]
# The usual level for alternans: late enough to show it, and still on the steep part of the fall.
_PREFERRED_LEVEL = "apd80_ms"
# Cycles that are timed by their upstrokes vary by up to this share at one pacing rate.
_CONDUCTION_JITTER = 0.05


def level_name(column: str) -> str:
    """APD90 for apd90_ms."""
    return column.removesuffix("_ms").replace("apd", "APD").replace("level", "Level ")


def judged_level(levels: list[str]) -> str:
    """The column of durations on which alternation is judged."""
    return _PREFERRED_LEVEL if _PREFERRED_LEVEL in levels else levels[-1]


def long_runs(cycles_ms: Floats) -> list[slice]:
    """The runs at one cycle length that have enough beats. Beats without any cycle length are one run."""
    known_ms = cycles_ms[np.isfinite(cycles_ms)]
    runs = constant_rate_runs(cycles_ms) if known_ms.size else []
    runs = [run for run in runs if run.stop - run.start > FEWEST_PAIRS]
    if len(runs) > 1 or cycles_ms.size <= FEWEST_PAIRS:
        return runs
    # In alternans the upstrokes come early and late by turns, which must not cut a short recording to pieces.
    is_one_rate = not known_ms.size or np.all(np.abs(known_ms / np.median(known_ms) - 1) < _CONDUCTION_JITTER)
    return [slice(0, cycles_ms.size)] if is_one_rate else runs


def _alternation_columns(beats: pd.DataFrame, levels: list[str], cycle_ms: float, config: Config) -> dict[str, Any]:
    settled, smallest_ms = beats.iloc[settled_beats(len(beats))], config.alternans.min_alternans_ms
    by_level = {level: measure_alternation(settled[level].to_numpy(), smallest_ms) for level in levels}
    judged, apd_ms = by_level[judged_level(levels)], settled[judged_level(levels)].mean()
    values = [judged.alternating, judged.size_ms, *judged.interval_ms, apd_ms, cycle_ms - apd_ms]
    sizes_ms = {f"alternans_{level}": found.size_ms for level, found in by_level.items()}
    return dict(zip(_ALTERNATION_COLUMNS, values, strict=True)) | sizes_ms


def _fit(durations_ms: pd.DataFrame, config: Config) -> Eigenvalues:
    fit = estimate_eigenvalues(durations_ms, config)
    if not fit.above_noise:
        raise InputError("the durations vary no more than their noise; record a larger transient")
    return fit


def run_table(
    beats: pd.DataFrame, runs: list[slice], levels: list[str], config: Config
) -> tuple[pd.DataFrame, dict[int, Eigenvalues]]:
    """One row for each run, and the whole fit of those that have an eigenvalue, by their row."""
    rows, fits = [], {}
    for index, run in enumerate(runs):
        own = beats.iloc[run]
        # The last beat's cycle is already the next run's.
        cycle_ms = own["cycle_ms"].iloc[:-1].mean()
        row = {"cycle_ms": cycle_ms, "first_beat": run.start + 1, "beats": len(own)}
        row |= _alternation_columns(own, levels, cycle_ms, config)
        try:
            fit = _fit(own[levels], config)
        except InputError as error:
            row["reason"] = str(error)
        else:
            fits[index] = fit
            values = [fit.dominant.real, fit.dominant.imag, *fit.interval, fit.rank, ""]
            row |= dict(zip(_EIGENVALUE_COLUMNS, values, strict=True))
            row |= {f"steady_{level}": value for level, value in zip(levels, fit.steady_state_ms, strict=True)}
        rows.append(row)
    columns = [
        *("cycle_ms", "first_beat", "beats"),
        *_EIGENVALUE_COLUMNS,
        *(f"steady_{level}" for level in levels),
        *_ALTERNATION_COLUMNS,
        *(f"alternans_{level}" for level in levels),
    ]
    return pd.DataFrame(rows).reindex(columns=columns).astype({"rank": "Int64"}), fits
