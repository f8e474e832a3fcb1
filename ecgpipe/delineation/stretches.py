"""Delineate a lead stretch by stretch, so that memory is bounded and templates follow a changing shape."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats, merged_spans
from ecgpipe._helpers.memory import reuse_freed_memory
from ecgpipe.config import Config
from ecgpipe.delineation.lead_evidence import LeadEvidence, lead_tables
from ecgpipe.delineation.points import find_points
from ecgpipe.delineation.rate_check import RateCheck, check_rate
from ecgpipe.delineation.shape_numbers import ShapeNumbers
from ecgpipe.delineation.stretch_joins import FADE_EACH_SIDE_S, joined
from ecgpipe.delineation.table import first_points_s
from ecgpipe.errors import InputError
from ecgpipe.filtering import FilteredSignal, filter_recording
from ecgpipe.recording import OpenLead, Recording

# The network and the filters see this far, so nothing nearer to a cut is used.
_MARGIN_S = 8.0
# A stretch is read with this much more at both ends.
_OVERLAP_S = FADE_EACH_SIDE_S + _MARGIN_S
# Gaps that lie closer than this differ by rounding alone, and are one gap.
_ROUNDING_S = 1e-9


@dataclass(frozen=True, eq=False)
class Delineation:
    """The points of all beats from `start_s` to `stop_s`, and what the signal was like.

    Attributes:
        points: One row per cycle.
        gaps_s: One row of start and end for each gap.
        lowpass_hz: The filter's upper edge.
        mains_hz: The frequency of the hum that was removed in most stretches, if any.
        spikes: How many pacing spikes were removed.
        rate: Whether the sampling rate implies a plausible heart rate.
        leads, lead_complexes: With supporting leads, a row and a column for each lead; otherwise None.
    """

    points: pd.DataFrame
    start_s: float
    stop_s: float
    gaps_s: Floats
    lowpass_hz: float
    mains_hz: float | None
    spikes: int
    rate: RateCheck
    leads: pd.DataFrame | None
    lead_complexes: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class _StretchFacts:
    """What one stretch's signal was like."""

    lowpass_hz: float
    mains_hz: float | None
    spikes: int
    rate: RateCheck
    leads: list[LeadEvidence]


def _raw_piece(lead: OpenLead, start_s: float, stop_s: float) -> tuple[float, Recording]:
    """The time of the piece's first sample, and the piece. It has at least one sample."""
    first = min(max(round(start_s * lead.fs), 0), lead.length - 1)
    last = max(min(round(stop_s * lead.fs), lead.length), first + 1)
    return first / lead.fs, lead.piece(first, last)


def filtered_piece(lead: OpenLead, start_s: float, stop_s: float, config: Config) -> tuple[float, FilteredSignal]:
    """What the lead has between two times: the time of its first sample, and the filtered signal."""
    offset_s, raw = _raw_piece(lead, start_s, stop_s)
    return offset_s, filter_recording(raw, config.filter)


def _supporting_piece(lead: OpenLead, start_s: float, stop_s: float, config: Config) -> FilteredSignal:
    """The same times in another lead, which may have another rate and may end sooner."""
    first = round(start_s * lead.fs)
    samples = np.full(max(round((stop_s - start_s) * lead.fs), 1), np.nan)
    if first < lead.length:
        loaded = lead.load(first, min(first + samples.size, lead.length))
        samples[: len(loaded)] = loaded
    piece = Recording(samples, lead.fs, name=lead.name, device_highpass_hz=lead.device_highpass_hz)
    return filter_recording(piece, config.filter)


def _stretches_s(duration_s: float, start_s: float, stop_s: float, length_s: float) -> list[tuple[float, float]]:
    """The start and end of each stretch that bears on the time from `start_s` to `stop_s`.

    They are laid over the whole recording, so that a beat gets the same points whichever part is asked for.
    """
    count = max(round(duration_s / length_s), 1)
    bounds_s = [float(length_s * index) for index in range(count)] + [duration_s]
    return [
        (begin_s, end_s)
        for begin_s, end_s in pairwise(bounds_s)
        if start_s - _OVERLAP_S < end_s and begin_s < stop_s + _OVERLAP_S
    ]


def _merged_gaps(gaps_s: Floats) -> Floats:
    """The gaps without the empty ones, and with those joined that a boundary between stretches had split."""
    return merged_spans(gaps_s[gaps_s[:, 1] > gaps_s[:, 0]], within=_ROUNDING_S)


def _rows_between(tables: list[pd.DataFrame], start_s: float, stop_s: float) -> pd.DataFrame:
    # An empty table would change the types of the columns that it is joined to.
    with_rows = [table for table in tables if len(table)]
    if not with_rows:
        return tables[0].reset_index(drop=True)
    points = pd.concat(with_rows) if len(with_rows) > 1 else with_rows[0]
    first_s = first_points_s(points)
    wanted = (first_s >= start_s) & (first_s < stop_s)
    if not wanted.all():
        points = points[wanted]
    return points.reset_index(drop=True)


def _commonest_mains_hz(facts: list[_StretchFacts]) -> float | None:
    counts = Counter(each.mains_hz for each in facts if each.mains_hz)
    return counts.most_common(1)[0][0] if counts else None


def _median_rate_check(facts: list[_StretchFacts]) -> RateCheck:
    """The middle one by severity, since a wrong sampling rate shows in most stretches."""
    by_severity = sorted((each.rate for each in facts), key=lambda check: (check.impossible, bool(check.note)))
    return by_severity[(len(by_severity) - 1) // 2]


def _lead_tables(leads: list[OpenLead], facts: list[_StretchFacts]) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    if not facts[0].leads:
        return None, None
    names = [lead.lead or f"signal {number}" for number, lead in enumerate(leads, 1)]
    return lead_tables(names, [lead.units == "mV" for lead in leads], [each.leads for each in facts])


def delineate_lead(lead: OpenLead, config: Config, supporting: Sequence[OpenLead] = ()) -> Delineation:
    """Find the points of every beat between the config's start and stop."""
    start_s = config.start_s
    stop_s = min(config.stop_s, lead.duration_s) if config.stop_s else lead.duration_s
    if start_s >= stop_s:
        raise InputError(f"{lead.name}: is {lead.duration_s:g} s long, so nothing follows the start at {start_s:g} s")
    reuse_freed_memory()
    tables: list[pd.DataFrame] = []
    facts: list[_StretchFacts] = []
    gaps_s, shapes = [], ShapeNumbers()
    for begin_s, end_s in _stretches_s(lead.duration_s, start_s, stop_s, config.delineation.template_window_s):
        wanted_from_s, wanted_to_s = max(begin_s, start_s), min(end_s, stop_s)
        offset_s, raw = _raw_piece(lead, begin_s - _OVERLAP_S, end_s + _OVERLAP_S)
        # A gap may last for days, and is skipped. The first stretch is analysed in any case, so that there is a table.
        if facts and np.isnan(raw.signal).all():
            gaps_s.append(np.array([[wanted_from_s, wanted_to_s]]))
            continue
        filtered = filter_recording(raw, config.filter)
        others = [_supporting_piece(other, offset_s, offset_s + raw.duration_s, config) for other in supporting]
        found = find_points(filtered, config, lead.name, offset_s, others)
        table = shapes.continued(found.table)
        if tables:
            tables[-1], table = joined(tables[-1], table, begin_s)
        tables.append(table)
        # A stretch just outside the wanted time serves only to be faded into.
        if wanted_from_s < wanted_to_s:
            gaps_s.append(np.clip(filtered.gaps_s + offset_s, wanted_from_s, wanted_to_s))
            spikes_s = filtered.spikes_s + offset_s
            spikes = int(np.sum((spikes_s >= wanted_from_s) & (spikes_s < wanted_to_s)))
            rate = check_rate(filtered, found.table)
            facts.append(_StretchFacts(filtered.lowpass_hz, filtered.mains_hz, spikes, rate, found.leads))
    leads, lead_complexes = _lead_tables([lead, *supporting], facts)
    return Delineation(
        points=_rows_between(tables, start_s, stop_s),
        start_s=start_s,
        stop_s=stop_s,
        gaps_s=_merged_gaps(np.concatenate(gaps_s)),
        lowpass_hz=facts[0].lowpass_hz,
        mains_hz=_commonest_mains_hz(facts),
        spikes=sum(each.spikes for each in facts),
        rate=_median_rate_check(facts),
        leads=leads,
        lead_complexes=lead_complexes,
    )
