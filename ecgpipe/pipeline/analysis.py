"""One recording, from start to end."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ecgpipe._helpers.threads import one_thread
from ecgpipe.config import Config, ConfigLike, load_config
from ecgpipe.corrections import Correction, read_corrections
from ecgpipe.corrections.applying import Corrector
from ecgpipe.delineation.stretches import Delineation, delineate_lead
from ecgpipe.delineation.table import first_points_s
from ecgpipe.errors import InputError
from ecgpipe.intervals.beats import with_intervals
from ecgpipe.intervals.edited_table import edited_beats
from ecgpipe.intervals.imported import imported_beats
from ecgpipe.intervals.segments import Cut, even_bounds_s
from ecgpipe.pipeline.judging import judged_result
from ecgpipe.pipeline.opening import Source, as_leads, as_leads_or_table, check_source
from ecgpipe.pipeline.result import Result
from ecgpipe.pipeline.signal_summary import Origin
from ecgpipe.readers.companions import main_file
from ecgpipe.readers.file_samples import content_mark, with_picklable_samples
from ecgpipe.recording import IntervalTable, OpenLead, Recording

IMPOSSIBLE_RATE = "the sampling rate implies an impossible heart rate"


def _beat_table(lead: OpenLead, found: Delineation, config: Config) -> pd.DataFrame:
    beats = with_intervals(found.points, found.gaps_s, config.intervals)
    if lead.units != "mV":
        beats.loc[beats["ta_note"] == "", "ta_note"] = "the units are unknown"
        beats["ta_amplitude_uv"] = np.nan
    return beats


def delineate(recording: Source | Sequence[Recording], config: ConfigLike = None) -> pd.DataFrame:
    """Find the P, Ta, QRS and T waves of a raw recording, and the intervals between them.

    Args:
        recording: A `Recording`, or the path of a file, which is then read piece by piece.
            A list of recordings that start together is a main lead and its supporting leads.
        config: A `Config`, a dict or the path of a YAML file. By default, the default settings.

    Returns:
        The beat table: one row per cycle, with times in seconds, intervals in ms and NaN for what is absent.
        docs/outputs.md lists its columns.

    Raises:
        InputError: If the file cannot be read, or the config is wrong.

    Example:
        >>> import ecgpipe
        >>> beats = delineate(ecgpipe.simulate(duration_s=20, ppi_ms=1000, sdnn_ms=0).recording)
        >>> round(beats["ppi_ms"].median())
        1000
    """
    check_source(recording, "delineate")
    settings = load_config(config)
    lead, *supporting = as_leads(recording, settings)
    with one_thread():
        return _beat_table(lead, delineate_lead(lead, settings, supporting), settings)


def _of_signal(leads: list[OpenLead], config: Config) -> tuple[pd.DataFrame, Cut, Origin]:
    lead, *supporting = leads
    with one_thread():
        found = delineate_lead(lead, config, supporting)
    bounds_s = even_bounds_s(found.start_s, found.stop_s, config.intervals.segment_s)
    cut = Cut(bounds_s, refusal=IMPOSSIBLE_RATE if found.rate.impossible else "")
    origin = Origin(lead.name, (*lead.notes, found.rate.note), lead, found, supporting=tuple(supporting))
    return _beat_table(lead, found, config), cut, origin


def _of_table(table: IntervalTable, config: Config) -> tuple[pd.DataFrame, Cut, Origin]:
    if table.edited_beats is None:
        given = imported_beats(table, config)
    else:
        given = edited_beats(table, table.edited_beats, config)
    origin = Origin(table.name, (*table.notes, *given.notes))
    if not config.start_s and not config.stop_s:
        return given.beats, Cut(given.bounds_s, given.cut_by_user), origin
    start_s, stop_s = max(config.start_s, given.bounds_s[0]), min(config.stop_s or np.inf, given.bounds_s[-1])
    if start_s >= stop_s:
        raise InputError(f"{table.where}: has no beats between the start and the stop that were asked for")
    first_s = first_points_s(given.beats)
    beats = given.beats[(first_s >= start_s) & (first_s < stop_s)].reset_index(drop=True)
    return beats, Cut(even_bounds_s(start_s, stop_s, config.intervals.segment_s)), origin


def _from_file(origin: Origin, path: Path, config: Config) -> Origin:
    source = main_file(path).absolute()
    mark = content_mark(source)
    lead = with_picklable_samples(origin.lead, source, config, mark) if origin.lead else None
    # A file's supporting leads can be read again, so the result need not hold on to them.
    return replace(origin, lead=lead, source=source, source_mark=mark, supporting=())


def _correction_rows(corrections: str | os.PathLike[str] | Iterable[Correction] | None) -> tuple[Correction, ...]:
    if corrections is None:
        return ()
    if isinstance(corrections, str | os.PathLike):
        return read_corrections(corrections)
    rows = tuple(corrections) if isinstance(corrections, Iterable) else (corrections,)
    if not all(isinstance(row, Correction) for row in rows):
        raise InputError("corrections must be the path of a corrections file, or a list of ecgpipe.Correction")
    return rows


def _corrected(automatic: Result, rows: tuple[Correction, ...], origin: Origin, cut: Cut) -> Result:
    gaps_s = None if origin.found is None else origin.found.gaps_s
    corrector = Corrector(automatic.beats, (cut.bounds_s[0], cut.bounds_s[-1]), gaps_s, automatic.config)
    corrector.apply(rows)
    corrected = corrector.result()
    result = judged_result(origin, corrected.beats, cut, automatic.config, corrected, automatic)
    return replace(result, corrections=corrected.outcomes, automatic=automatic if any(corrector.applied) else None)


def analyze(
    recording: Source | Sequence[Recording],
    config: ConfigLike = None,
    corrections: str | os.PathLike[str] | Iterable[Correction] | None = None,
) -> Result:
    """Delineate a recording, cut it into segments, judge the stability of each, and sum it all up.

    The intervals and the published verdict follow Sivaraman et al. 2016 (doi 10.1016/j.cmpb.2016.10.005).

    Args:
        recording: A `Recording`, or the path of a signal file or of a table of intervals.
            A list of recordings that start together is a main lead and its supporting leads.
        config: A `Config`, a dict or the path of a YAML file. By default, the default settings.
        corrections: A person's corrections to apply: the path of a corrections file, or a list of `Correction`.

    Returns:
        The beat table, the table of segments, the summary and the fitted models. Nothing is written.

    Raises:
        InputError: If the file cannot be read, or the config is wrong.

    Example:
        >>> import ecgpipe
        >>> result = analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> list(result.segments["verdict"])
        ['stable']
    """
    check_source(recording, "analyze")
    settings, rows = load_config(config), _correction_rows(corrections)
    opened = as_leads_or_table(recording, settings)
    if isinstance(opened, IntervalTable):
        beats, cut, origin = _of_table(opened, settings)
    else:
        beats, cut, origin = _of_signal(opened, settings)
    if isinstance(recording, str | os.PathLike):
        origin = _from_file(origin, Path(recording), settings)
    automatic = judged_result(origin, beats, cut, settings)
    return _corrected(automatic, rows, origin, cut) if rows else automatic
