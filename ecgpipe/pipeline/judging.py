"""From a beat table to a whole result: segments, verdicts, the whole Ta wave and the summary."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats, merged_spans
from ecgpipe._helpers.threads import one_thread
from ecgpipe._helpers.units import Load
from ecgpipe.config import Config
from ecgpipe.corrections.applying import CorrectedBeats
from ecgpipe.errors import InputError
from ecgpipe.intervals.exclusion import kept_beats
from ecgpipe.intervals.segments import Cut, Segment, cut_into_segments
from ecgpipe.pipeline.correction_summary import correction_notes
from ecgpipe.pipeline.result import Result, filtered_stretch
from ecgpipe.pipeline.signal_summary import Origin
from ecgpipe.pipeline.summary import segment_table, summarise
from ecgpipe.pipeline.whole_ta_columns import segment_columns
from ecgpipe.recording import OpenLead
from ecgpipe.stability import Stability, assess_segment
from ecgpipe.whole_ta import WholeTa, measure_whole_ta


def _load_with_gaps(load: Load, gaps: np.ndarray, first: int, last: int) -> Floats:
    samples = np.array(load(first, last), float)
    for start, stop in gaps[(gaps[:, 1] > first) & (gaps[:, 0] < last)]:
        samples[max(start - first, 0) : stop - first] = np.nan
    return samples


def without_excluded(lead: OpenLead, beats: pd.DataFrame, excluded_s: Floats) -> OpenLead:
    """The lead with a gap at each stretch and beat that was left out, for the measures that read the signal itself."""
    if not excluded_s.size:
        return lead
    times = beats.loc[beats["excluded"], [column for column in beats if column.endswith("_s")]]
    spans_s = np.vstack([excluded_s, np.column_stack([times.min(axis=1), times.max(axis=1)])])
    gaps = np.round(merged_spans(spans_s).clip(max=lead.duration_s) * lead.fs).astype(int)
    return replace(lead, load=partial(_load_with_gaps, lead.load, gaps))


def whole_ta_of(lead: OpenLead, beats: pd.DataFrame, segments: list[Segment], config: Config) -> WholeTa:
    bounds_s = np.array([*(each.start_s for each in segments), segments[-1].end_s])
    with one_thread():
        return measure_whole_ta(lead, kept_beats(beats), bounds_s, config)


def _surface_alternans(name: str, lead: OpenLead | None, segments: list[Segment], config: Config) -> pd.DataFrame:
    from ecgpipe.alternans.surface import COLUMN_TYPES, surface_columns

    if lead is None:
        raise InputError(f"{name}: alternans.surface needs a signal, and this is a table of intervals")
    # The last beat's T wave may end in the second after its segment.
    rows = [
        surface_columns(*filtered_stretch(lead, each.start_s, each.end_s + 1, config), each.beats, config)
        for each in segments
    ]
    return pd.DataFrame(rows).astype(COLUMN_TYPES)


def has_same_series(one: Segment, other: Segment, within_ms: float = 0) -> bool:
    """Whether the models would be given the same."""

    def inputs(segment: Segment) -> list[Floats]:
        return [segment.output_ms, segment.input_ms, *segment.by_cycle_ms, np.array(segment.noise_ms)]

    same = [
        own.shape == others.shape and np.allclose(own, others, rtol=0, atol=within_ms, equal_nan=True)
        for own, others in zip(inputs(one), inputs(other), strict=True)
    ]
    return all(same) and (one.reason, one.published_reason) == (other.reason, other.published_reason)


def _verdicts(segments: list[Segment], config: Config, automatic: Result | None) -> dict[int, Stability]:
    """A segment that no correction has touched keeps its automatic verdict."""
    verdicts = {}
    for segment in segments:
        number = segment.number
        if segment.reason:
            continue
        if automatic and number in automatic.stability and has_same_series(segment, automatic.series[number]):
            verdicts[number] = automatic.stability[number]
        else:
            verdicts[number] = assess_segment(segment, config.stability)
    return verdicts


def judged_result(
    origin: Origin,
    beats: pd.DataFrame,
    cut: Cut,
    config: Config,
    corrected: CorrectedBeats | None = None,
    automatic: Result | None = None,
) -> Result:
    """`corrected` tells how the beats were corrected, and `automatic` is the result before that."""
    segments = cut_into_segments(beats, cut, config)
    lead = origin.lead
    if lead is not None:
        if corrected is not None:
            lead = without_excluded(lead, beats, corrected.excluded_s)
        origin = replace(origin, whole_ta=whole_ta_of(lead, beats, segments, config))
    stability = _verdicts(segments, config, automatic)
    table = segment_table(segments, stability)
    table = table.join(segment_columns(origin.whole_ta, segments, origin.in_mv, config))
    if config.alternans.surface != "none":
        table = table.join(_surface_alternans(origin.name, lead, segments, config))
    summary = summarise(origin, beats, table, segments, stability, config, corrected)
    if corrected and automatic:
        summary["notes"] = correction_notes(summary, automatic.summary, corrected) + summary["notes"]
    series = {each.number: each for each in segments}
    result = Result(beats, table, summary, series, stability, origin.lead, config, origin.whole_ta)
    result = replace(result, source=origin.source, source_mark=origin.source_mark, supporting=origin.supporting)
    if found := origin.found:
        result = replace(result, leads=found.leads, lead_complexes=found.lead_complexes, gaps_s=found.gaps_s)
    return result
