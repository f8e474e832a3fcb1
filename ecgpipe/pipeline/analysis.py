"""One recording, from start to end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.threads import one_thread
from ecgpipe.config import Config, ConfigLike, load_config
from ecgpipe.delineation.stretches import Delineation, delineate_lead, filtered_piece
from ecgpipe.delineation.table import first_points_s
from ecgpipe.errors import InputError
from ecgpipe.intervals.beats import with_intervals
from ecgpipe.intervals.corrected import corrected_beats
from ecgpipe.intervals.imported import imported_beats
from ecgpipe.intervals.segments import Segment, even_bounds_s, split_into_segments
from ecgpipe.pipeline.opening import Source, as_leads, as_leads_or_table
from ecgpipe.pipeline.signal_summary import Origin
from ecgpipe.pipeline.summary import segment_table, summarise
from ecgpipe.pipeline.whole_ta_columns import segment_columns
from ecgpipe.recording import IntervalTable, OpenLead, Recording
from ecgpipe.stability import Stability, assess_segment
from ecgpipe.whole_ta import WholeTa, measure_whole_ta

_FILTER_SETTLING_S = 20.0


def _filtered(lead: OpenLead, start_s: float, stop_s: float, config: Config) -> tuple[Floats, Floats]:
    offset_s, piece = filtered_piece(lead, start_s - _FILTER_SETTLING_S, stop_s + _FILTER_SETTLING_S, config)
    time_s = offset_s + np.arange(piece.signal.size) / piece.fs
    inside = slice(*np.searchsorted(time_s, [start_s, stop_s]))
    return time_s[inside], piece.signal[inside]


@dataclass(frozen=True, eq=False)
class Result:
    """Everything found in one recording.

    Attributes:
        beats: One row per cycle.
        segments: One row per segment, with its verdicts or the reason why it has none.
        summary: The recording as a whole; plain values, None where missing.
        series: Each segment's beats and the series that the models were given, by its number.
        stability: The fitted models of each judged segment, by its number.
        lead: The signal, read again when it is wanted; None for a table of intervals.
        config: The settings that were used.
        whole_ta: The whole Ta wave, or why it is not seen; None for a table of intervals.
        leads: With supporting leads, one row for each lead: its amplitudes, noise and agreement with the others.
        lead_complexes: With supporting leads, `time_ms` from Pbegin and each lead's averaged complex in µV.

    Example:
        >>> import ecgpipe
        >>> result = analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> result.summary["segments_judged"], result.stability[1].verdict
        (1, 'stable')
    """

    beats: pd.DataFrame
    segments: pd.DataFrame
    summary: dict[str, Any]
    series: dict[int, Segment]
    stability: dict[int, Stability]
    lead: OpenLead | None
    config: Config
    whole_ta: WholeTa | None = None
    leads: pd.DataFrame | None = None
    lead_complexes: pd.DataFrame | None = None

    def filtered(self, start_s: float, stop_s: float) -> tuple[Floats, Floats]:
        """The times and the values of the filtered signal between two times.

        Args:
            start_s, stop_s: In seconds from the recording's start.

        Returns:
            Each sample's time in seconds, and its value in the lead's units (mV where they are known).

        Raises:
            InputError: If the input was a table of intervals.
        """
        if self.lead is None:
            raise InputError(f"{self.summary['record']}: is a table of intervals and has no signal")
        return _filtered(self.lead, start_s, stop_s, self.config)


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
    settings = load_config(config)
    lead, *supporting = as_leads(recording, settings)
    with one_thread():
        return _beat_table(lead, delineate_lead(lead, settings, supporting), settings)


def _of_signal(leads: list[OpenLead], config: Config) -> tuple[pd.DataFrame, list[Segment], Origin]:
    lead, *supporting = leads
    found = delineate_lead(lead, config, supporting)
    beats = _beat_table(lead, found, config)
    bounds_s = even_bounds_s(found.start_s, found.stop_s, config.intervals.segment_s)
    segments = split_into_segments(beats, bounds_s, config)
    if found.rate.impossible:
        segments = [
            replace(segment, reason="the sampling rate implies an impossible heart rate") for segment in segments
        ]
    # These differ from the even bounds where a last remainder made no segment.
    segment_bounds_s = np.array([*(each.start_s for each in segments), segments[-1].end_s])
    whole_ta = measure_whole_ta(lead, beats, segment_bounds_s, config)
    return beats, segments, Origin(lead.name, (*lead.notes, found.rate.note), lead, found, whole_ta)


def _of_table(table: IntervalTable, config: Config) -> tuple[pd.DataFrame, list[Segment], Origin]:
    given = (
        imported_beats(table, config)
        if table.edited_beats is None
        else corrected_beats(table, table.edited_beats, config)
    )
    beats, bounds_s = given.beats, given.bounds_s
    if config.start_s or config.stop_s:
        start_s, stop_s = max(config.start_s, bounds_s[0]), min(config.stop_s or np.inf, bounds_s[-1])
        if start_s >= stop_s:
            raise InputError(f"{table.name}: has no beats between the start and the stop that were asked for")
        beats = beats[(first_points_s(beats) >= start_s) & (first_points_s(beats) < stop_s)].reset_index(drop=True)
        bounds_s = even_bounds_s(start_s, stop_s, config.intervals.segment_s)
    segments = split_into_segments(beats, bounds_s, config, given.cut_by_user and bounds_s is given.bounds_s)
    return beats, segments, Origin(table.name, (*table.notes, *given.notes))


def _surface_alternans(origin: Origin, segments: list[Segment], config: Config) -> pd.DataFrame:
    from ecgpipe.alternans.surface import COLUMN_TYPES, surface_columns

    if origin.lead is None:
        raise InputError(f"{origin.name}: alternans.surface needs a signal, and this is a table of intervals")
    rows = [
        surface_columns(*_filtered(origin.lead, each.start_s, each.end_s + 1, config), each.beats, config)
        for each in segments
    ]
    return pd.DataFrame(rows).astype(COLUMN_TYPES)


def analyze(recording: Source | Sequence[Recording], config: ConfigLike = None) -> Result:
    """Delineate a recording, cut it into segments, judge the stability of each, and sum it all up.

    The intervals and the published verdict follow Sivaraman et al. 2016 (doi 10.1016/j.cmpb.2016.10.005).

    Args:
        recording: A `Recording`, or the path of a signal file or of a table of intervals.
            A list of recordings that start together is a main lead and its supporting leads.
        config: A `Config`, a dict or the path of a YAML file. By default, the default settings.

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
    settings = load_config(config)
    opened = as_leads_or_table(recording, settings)
    with one_thread():
        beats, segments, origin = (
            _of_table(opened, settings) if isinstance(opened, IntervalTable) else _of_signal(opened, settings)
        )
    stability = {each.number: assess_segment(each, settings.stability) for each in segments if not each.reason}
    table = segment_table(segments, stability)
    table = table.join(segment_columns(origin.whole_ta, segments, origin.in_mv, settings))
    if settings.alternans.surface != "none":
        table = table.join(_surface_alternans(origin, segments, settings))
    summary = summarise(origin, beats, table, segments, stability, settings)
    series = {each.number: each for each in segments}
    result = Result(beats, table, summary, series, stability, origin.lead, settings, origin.whole_ta)
    if origin.found is None:
        return result
    return replace(result, leads=origin.found.leads, lead_complexes=origin.found.lead_complexes)
