"""A pacing protocol from start to end: durations, each cycle length's alternation and eigenvalue, and the onset."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import ecgpipe
from ecgpipe._helpers.arrays import Floats
from ecgpipe.alternans.alternation import onset_bracket_ms
from ecgpipe.alternans.durations import measure_action_potentials
from ecgpipe.alternans.eigenvalues import FEWEST_PAIRS, Eigenvalues
from ecgpipe.alternans.onset import Onset, predict_onset
from ecgpipe.alternans.runs import judged_level, long_runs, run_table
from ecgpipe.config import FORMAT_VERSION, Config, ConfigLike, load_config
from ecgpipe.errors import InputError
from ecgpipe.readers.pacing_protocol import DurationTable, read_paced, read_stimuli
from ecgpipe.recording import Recording

# A prediction is doubtful if the shortest paced cycle is longer than it by more than this share.
_FAR_FROM_ONSET = 0.15


@dataclass(frozen=True, eq=False)
class AlternansResult:
    """What a paced recording, or the files of one protocol, show.

    Attributes:
        beats: Each beat's start in seconds, the cycle to the next in ms, and its durations in ms.
        levels: The names of the columns of durations.
        runs: One row per run of beats at one cycle length: its alternation, dominant eigenvalue and steady state.
        fits: The whole fit of each run that has one, by its row of `runs`.
        onset: The onset that the eigenvalues predict.
        summary: The predicted and the observed onset, and the notes; plain values, None where missing.
        trace: The voltage, turned upright; None for a table of durations, and for several files.
        traces: For several files, each one's voltage by its entry in the `file` column of `beats` and `runs`.

    Example:
        >>> result = analyze_durations([200, 206] * 5, [300] * 10)
        >>> result.runs[["cycle_ms", "alternating", "alternans_ms"]].round(1).to_dict("records")
        [{'cycle_ms': 300.0, 'alternating': True, 'alternans_ms': 6.0}]
    """

    beats: pd.DataFrame
    levels: list[str]
    runs: pd.DataFrame
    fits: dict[int, Eigenvalues]
    onset: Onset
    summary: dict[str, Any]
    trace: Recording | None = None
    traces: dict[str, Recording] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Paced:
    """The beats of one file or array, cut into runs."""

    name: str
    beats: pd.DataFrame
    levels: list[str]
    runs: list[slice]
    notes: list[str] = field(default_factory=list)
    trace: Recording | None = None

    def __post_init__(self) -> None:
        if not self.runs:
            raise InputError(
                f"too few beats: {len(self.beats)} were found; it takes {FEWEST_PAIRS + 1} in a row at one rate"
            )


def _from_table(table: DurationTable) -> _Paced:
    # A table does not say whether a beat's cycle comes before or after it, so no run may reach across a change.
    runs = []
    for first, last in pairwise([0, *table.changes, table.cycles_ms.size]):
        runs += [slice(first + run.start, first + run.stop) for run in long_runs(table.cycles_ms[first:last])]
    beats = pd.DataFrame({"cycle_ms": table.cycles_ms} | table.durations_ms)
    return _Paced(table.name, beats, list(table.durations_ms), runs)


def _from_trace(trace: Recording, stimuli_s: ArrayLike | None, config: Config) -> _Paced:
    stimuli: Floats | None = None if stimuli_s is None else np.asarray(stimuli_s, float)
    if stimuli is not None and (stimuli.ndim != 1 or not stimuli.size or not np.all(np.diff(stimuli) > 0)):
        raise InputError("the stimulus times must be a list of rising numbers")
    found = measure_action_potentials(trace.signal, trace.fs, stimuli, config.alternans)
    levels = [f"apd{level:g}_ms" for level in config.alternans.levels_percent]
    cycles_ms = 1000 * np.diff(found.start_s, append=np.nan)
    durations_ms = dict(zip(levels, found.durations_ms.T, strict=True))
    beats = pd.DataFrame({"start_s": found.start_s, "cycle_ms": cycles_ms} | durations_ms)
    # The reader's remarks on leads are meant for an ECG.
    notes = [note for note in trace.notes if "lead" not in note]
    if found.inverted:
        notes.append("The trace was turned over, since its fast edges point down.")
        trace = replace(trace, signal=-trace.signal)
    if stimuli is None:
        notes.append("No stimulus times were given, so durations count from each upstroke.")
    return _Paced(trace.name, beats, levels, long_runs(cycles_ms), notes, trace)


def _from_file(path: Path, stimuli: Path | None, config: Config) -> _Paced:
    content, stimuli_s = read_paced(path, config)
    if stimuli is not None and not isinstance(content, DurationTable):
        stimuli_s = read_stimuli(stimuli, content.duration_s)
    try:
        return _from_table(content) if isinstance(content, DurationTable) else _from_trace(content, stimuli_s, config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _predicted_onset(runs: pd.DataFrame) -> Onset:
    real = runs[(runs["imaginary"] == 0) & runs["cycle_ms"].notna()]
    # A 95% interval spans about four standard errors.
    errors = (real["high"] - real["low"]).to_numpy() / 4
    return predict_onset(real["cycle_ms"].to_numpy(), real["eigenvalue"].to_numpy(), errors)


def _summary(paced: _Paced, runs: pd.DataFrame, onset: Onset) -> dict[str, Any]:
    notes = list(paced.notes)
    low_ms, high_ms = onset_bracket_ms(runs["cycle_ms"].to_numpy(), runs["alternating"].to_numpy())
    if runs["cycle_ms"].min() > (1 + _FAR_FROM_ONSET) * onset.cycle_ms:
        notes.append("The onset lies far beyond the shortest cycle that was paced; its interval may be too narrow.")
    if low_ms and (onset.interval_ms[1] < low_ms or onset.interval_ms[0] > (high_ms or np.inf)):
        notes.append("The predicted onset lies outside the observed one. Trust the observation.")
    if low_ms and not runs["alternating"][runs["cycle_ms"] < low_ms].all():
        notes.append("Not every cycle shorter than the observed onset alternates.")
    return {
        "format_version": FORMAT_VERSION,
        "ecgpipe_version": ecgpipe.__version__,
        "record": paced.name,
        "beats": len(paced.beats),
        "cycle_lengths": len(runs),
        "onset_ms": None if onset.reason else onset.cycle_ms,
        "onset_low_ms": None if onset.reason else onset.interval_ms[0],
        "onset_high_ms": None if onset.reason else onset.interval_ms[1],
        "onset_reason": onset.reason,
        "alternans_level": judged_level(paced.levels),
        "alternating_runs": int(runs["alternating"].sum()),
        "observed_onset_low_ms": low_ms,
        "observed_onset_high_ms": high_ms,
        "notes": [*notes, "The method assumes a constant rate within each run of beats."],
    }


def _analyze(paced: _Paced, config: Config) -> AlternansResult:
    runs, fits = run_table(paced.beats, paced.runs, paced.levels, config)
    if not fits and not runs["alternating"].any():
        raise InputError(runs["reason"][0])
    onset = _predicted_onset(runs)
    return AlternansResult(paced.beats, paced.levels, runs, fits, onset, _summary(paced, runs, onset), paced.trace)


def analyze_durations(
    durations_ms: ArrayLike, cycles_ms: ArrayLike | None = None, config: ConfigLike = None
) -> AlternansResult:
    """Analyse durations that were measured elsewhere.

    Args:
        durations_ms: Beats × levels of repolarisation, in ms, with NaN for what is missing.
        cycles_ms: Each beat's cycle to the next, in ms. Without it, the rate is taken as constant.
        config: For its `alternans` settings.

    Returns:
        Each run's alternation and eigenvalue, and the onset.

    Raises:
        InputError: If there are too few beats, or they show neither a transient nor alternation.

    Example:
        >>> durations_ms = [200 + 20 * (-0.6) ** beat for beat in range(12)]
        >>> round(float(analyze_durations(durations_ms).runs["eigenvalue"][0]), 2)
        -0.6
    """
    durations = np.asarray(durations_ms, float).reshape(len(np.asarray(durations_ms)), -1)
    cycles = np.full(len(durations), np.nan) if cycles_ms is None else np.asarray(cycles_ms, float)
    if cycles.shape != (len(durations),):
        raise InputError(
            f"cycles_ms must have one value for each of the {len(durations)} beats; got shape {cycles.shape}"
        )
    levels = [f"level{index + 1}_ms" for index in range(durations.shape[1])]
    beats = pd.DataFrame(durations, columns=levels).assign(cycle_ms=cycles)
    return _analyze(_Paced("durations", beats, levels, long_runs(cycles)), load_config(config))


def analyze_trace(trace: Recording, stimuli_s: ArrayLike | None = None, config: ConfigLike = None) -> AlternansResult:
    """Analyse a transmembrane or optical voltage.

    Args:
        trace: The voltage in any units. One whose upstrokes point down is turned over.
        stimuli_s: The stimulus times in seconds from the trace's start. Without them, durations count from the
            upstrokes.
        config: For its `alternans` settings.

    Returns:
        Each beat's durations, each run's alternation and eigenvalue, and the onset.

    Raises:
        InputError: If the trace holds no action potentials, or too few at one rate.

    Example:
        >>> time_ms = np.arange(5000)
        >>> widths_ms = 200 + 10 * (time_ms // 500 % 2)
        >>> voltage = np.interp((time_ms % 500 - 50) / widths_ms, [-0.01, 0, 1], [0, 1, 0])
        >>> round(float(analyze_trace(Recording(voltage, fs=1000)).runs["alternans_ms"][0]))
        8
    """
    settings = load_config(config)
    return _analyze(_from_trace(trace, stimuli_s, settings), settings)


def analyze_file(
    path: str | os.PathLike[str], stimuli: str | os.PathLike[str] | None = None, config: ConfigLike = None
) -> AlternansResult:
    """Analyse one file.

    Args:
        path: A voltage trace in any signal format, or a table with columns such as APD90 and BCL.
        stimuli: A table of the trace's stimulus times, in seconds or milliseconds.
        config: For its `alternans` settings, and `fs` and `lead`.

    Returns:
        What `analyze_trace` or `analyze_durations` returns.

    Raises:
        InputError: If the file cannot be read or analysed. The message names it.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "cell.csv").write_text("BCL,APD90\\n" + "250,170\\n250,175\\n" * 5)
        ...     analyze_file(Path(folder, "cell.csv")).summary["alternating_runs"]
        1
    """
    settings = load_config(config)
    paced = _from_file(Path(path), None if stimuli is None else Path(stimuli), settings)
    try:
        return _analyze(paced, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _as_one(files: dict[str, _Paced], notes: list[str]) -> _Paced:
    """The files' beats below each other, and their runs from the longest cycle to the shortest."""
    first_file = next(iter(files.values()))
    levels = [level for level in first_file.levels if all(level in each.levels for each in files.values())]
    if not levels:
        raise InputError("the protocol's files share no level of repolarisation; give each the same APD columns")
    runs, first = [], 0
    for paced in files.values():
        runs += [slice(first + run.start, first + run.stop) for run in paced.runs]
        first += len(paced.beats)
    beats = pd.concat([paced.beats.assign(file=name) for name, paced in files.items()], ignore_index=True)
    runs.sort(key=lambda run: -np.nan_to_num(beats["cycle_ms"].iloc[run].median()))
    shared_notes = dict.fromkeys(note for paced in files.values() for note in paced.notes)
    return _Paced("protocol", beats, levels, runs, [*notes, *shared_notes])


def analyze_protocol(
    paths: Iterable[str | os.PathLike[str]],
    config: ConfigLike = None,
    on_error: Callable[[InputError], None] | None = None,
) -> AlternansResult:
    """Analyse the files of one cell or tissue, such as one short steady-state file for each cycle length.

    Args:
        paths: Voltage traces or tables of durations, in any order. Their cycle lengths are measured, or are a
            table's BCL column; they are never read from a file's name.
        config: For its `alternans` settings, and `fs` and `lead`.
        on_error: Called with the error of a file that cannot be used, which is then left out. Without it, that
            error is raised.

    Returns:
        The runs from the longest cycle to the shortest, each with its `file`. The summary brackets the observed
        onset by `observed_onset_low_ms` and `observed_onset_high_ms`.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "slow.csv").write_text("BCL,APD90\\n" + "400,210\\n" * 10)
        ...     _ = Path(folder, "fast.csv").write_text("BCL,APD90\\n" + "250,170\\n250,175\\n" * 5)
        ...     summary = analyze_protocol(Path(folder).iterdir()).summary
        >>> summary["observed_onset_low_ms"], summary["observed_onset_high_ms"]
        (250.0, 400.0)
    """
    settings, notes = load_config(config), []
    files: dict[str, _Paced] = {}
    for number, path in enumerate(map(Path, paths), 1):
        try:
            paced = _from_file(path, None, settings)
            if paced.beats["cycle_ms"].isna().all():
                raise InputError(f"{path}: a table in a protocol needs its cycle length; add a column named BCL")
        except InputError as error:
            if on_error is None:
                raise
            on_error(error)
            notes.append(f"{path.name} was left out: {str(error).removeprefix(f'{path}: ')}.")
        else:
            unique_name = f"{path.name} ({number})" if path.name in files else path.name
            files[unique_name] = paced
    if not files:
        raise InputError("none of the protocol's files can be used")
    whole = _as_one(files, notes)
    runs, fits = run_table(whole.beats, whole.runs, whole.levels, settings)
    runs["file"] = whole.beats["file"].to_numpy()[runs["first_beat"] - 1]
    # Alternating runs are left out of the prediction: in a few steady beats, noise hides how near -1 they are.
    longest_alternating_ms = np.nan_to_num(runs["cycle_ms"][runs["alternating"]].max())
    onset = _predicted_onset(runs[runs["cycle_ms"] > longest_alternating_ms])
    traces = {name: paced.trace for name, paced in files.items() if paced.trace}
    return AlternansResult(whole.beats, whole.levels, runs, fits, onset, _summary(whole, runs, onset), traces=traces)
