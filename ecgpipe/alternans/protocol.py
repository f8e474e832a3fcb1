"""A paced recording from start to end: durations, an eigenvalue for each cycle length, and the onset."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import ecgpipe
from ecgpipe._helpers.arrays import Floats
from ecgpipe.alternans.durations import measure_action_potentials
from ecgpipe.alternans.eigenvalues import FEWEST_PAIRS, Eigenvalues, estimate_eigenvalues
from ecgpipe.alternans.onset import Onset, constant_rate_runs, predict_onset
from ecgpipe.config import FORMAT_VERSION, ConfigLike, load_config
from ecgpipe.errors import InputError
from ecgpipe.readers.pacing_protocol import DurationTable, read_paced, read_stimuli
from ecgpipe.recording import Recording

_RUN_COLUMNS = ["cycle_ms", "first_beat", "beats", "eigenvalue", "imaginary", "low", "high", "rank", "reason"]
_FAR_FROM_ONSET = 0.15


@dataclass(frozen=True, eq=False)
class AlternansResult:
    """What a paced recording shows.

    Attributes:
        beats: Each beat's start, the cycle to the next, and its durations (the columns in `levels`).
        runs: One row per run of beats at one cycle length, with its dominant eigenvalue and steady state.
        fits: The whole fit of each run that has one, by its row of `runs`.
        trace: The voltage, turned upright; None for a table of durations.
    """

    beats: pd.DataFrame
    levels: list[str]
    runs: pd.DataFrame
    fits: dict[int, Eigenvalues]
    onset: Onset
    summary: dict[str, Any]
    trace: Recording | None = None


def _run_rows(
    beats: pd.DataFrame, levels: list[str], config: ConfigLike
) -> tuple[pd.DataFrame, dict[int, Eigenvalues]]:
    cycles_ms = beats["cycle_ms"].to_numpy()
    runs = constant_rate_runs(cycles_ms) if np.isfinite(cycles_ms).any() else [slice(0, len(beats))]
    long_runs = [run for run in runs if run.stop - run.start > FEWEST_PAIRS]
    if not long_runs:
        raise InputError(f"too few beats: it takes {FEWEST_PAIRS + 1} in a row at one cycle length")
    rows, fits = [], {}
    for index, run in enumerate(long_runs):
        row = {
            "cycle_ms": beats["cycle_ms"][run].iloc[:-1].mean(),
            "first_beat": run.start + 1,
            "beats": run.stop - run.start,
        }
        try:
            fit = estimate_eigenvalues(beats[levels][run], config)
        except InputError as error:
            rows.append(row | {"reason": str(error)})
            continue
        if not fit.above_noise:
            rows.append(row | {"reason": "the durations vary no more than their noise; record a larger transient"})
            continue
        fits[index] = fit
        values = [fit.dominant.real, fit.dominant.imag, *fit.interval, fit.rank, ""]
        steady = {f"steady_{level}": value for level, value in zip(levels, fit.steady_state_ms, strict=True)}
        rows.append(row | dict(zip(_RUN_COLUMNS[3:], values, strict=True)) | steady)
    if not fits:
        raise InputError(rows[0]["reason"])
    return pd.DataFrame(rows)[_RUN_COLUMNS + [f"steady_{level}" for level in levels]].astype({"rank": "Int64"}), fits


def _analyze(
    beats: pd.DataFrame, levels: list[str], name: str, notes: list[str], config: ConfigLike
) -> AlternansResult:
    runs, fits = _run_rows(beats, levels, config)
    real = runs[(runs["imaginary"] == 0) & runs["cycle_ms"].notna()]
    onset = predict_onset(
        real["cycle_ms"].to_numpy(), real["eigenvalue"].to_numpy(), (real["high"] - real["low"]).to_numpy() / 4
    )
    if runs["cycle_ms"].min() > (1 + _FAR_FROM_ONSET) * onset.cycle_ms:
        notes = [*notes, "The onset lies far beyond the shortest cycle that was paced; its interval may be too narrow."]
    summary = {
        "format_version": FORMAT_VERSION,
        "ecgpipe_version": ecgpipe.__version__,
        "record": name,
        "beats": len(beats),
        "cycle_lengths": len(runs),
        **{
            key: None if onset.reason else value
            for key, value in zip(
                ("onset_ms", "onset_low_ms", "onset_high_ms"), (onset.cycle_ms, *onset.interval_ms), strict=True
            )
        },
        "onset_reason": onset.reason,
        "notes": [*notes, "The method assumes a constant rate within each run of beats."],
    }
    return AlternansResult(beats, levels, runs, fits, onset, summary)


def analyze_durations(
    durations_ms: ArrayLike, cycles_ms: ArrayLike | None = None, config: ConfigLike = None
) -> AlternansResult:
    """From durations (beats × levels) and each beat's cycle to the next. Without cycles, the rate is constant."""
    durations = np.asarray(durations_ms, float).reshape(len(np.asarray(durations_ms)), -1)
    cycles = np.full(len(durations), np.nan) if cycles_ms is None else np.asarray(cycles_ms, float)
    if cycles.shape != (len(durations),):
        raise InputError(
            f"cycles_ms must have one value for each of the {len(durations)} beats; got shape {cycles.shape}"
        )
    levels = [f"level{index + 1}_ms" for index in range(durations.shape[1])]
    return _analyze(pd.DataFrame(durations, columns=levels).assign(cycle_ms=cycles), levels, "durations", [], config)


def analyze_trace(trace: Recording, stimuli_s: ArrayLike | None = None, config: ConfigLike = None) -> AlternansResult:
    """From a transmembrane or optical voltage, in any units, and the times of its stimuli if they are known."""
    settings = load_config(config).alternans
    stimuli: Floats | None = None if stimuli_s is None else np.asarray(stimuli_s, float)
    if stimuli is not None and (stimuli.ndim != 1 or not stimuli.size or not np.all(np.diff(stimuli) > 0)):
        raise InputError("the stimulus times must be a list of rising numbers")
    found = measure_action_potentials(trace.signal, trace.fs, stimuli, settings)
    levels = [f"apd{level:g}_ms" for level in settings.levels_percent]
    times = {"start_s": found.start_s, "cycle_ms": 1000 * np.diff(found.start_s, append=np.nan)}
    beats = pd.DataFrame(times | dict(zip(levels, found.durations_ms.T, strict=True)))
    notes = [note for note in trace.notes if "lead" not in note]
    notes += ["The trace was turned over, since its fast edges point down."] * found.inverted
    notes += ["No stimulus times were given, so durations count from each upstroke."] * (stimuli is None)
    result = _analyze(beats, levels, trace.name, notes, config)
    return replace(result, trace=replace(trace, signal=-trace.signal) if found.inverted else trace)


def analyze_file(
    path: str | os.PathLike[str], stimuli: str | os.PathLike[str] | None = None, config: ConfigLike = None
) -> AlternansResult:
    """From a file of either kind, and a file of stimulus times."""
    settings = load_config(config)
    content, stimuli_s = read_paced(Path(path), settings)
    if stimuli is not None and not isinstance(content, DurationTable):
        stimuli_s = read_stimuli(Path(stimuli), content.duration_s)
    try:
        if isinstance(content, DurationTable):
            return _analyze(
                pd.DataFrame({"cycle_ms": content.cycles_ms} | content.durations_ms),
                list(content.durations_ms),
                content.name,
                [],
                settings,
            )
        return analyze_trace(content, stimuli_s, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
