"""Delineate a lead stretch by stretch, so that memory is bounded and templates follow a changing shape.

The stretches overlap. There, times fade from one stretch's to the next's: their templates differ slightly,
and a plain switch would put a step into the interval series.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config
from ecgpipe.delineation.lead_evidence import lead_tables
from ecgpipe.delineation.points import find_points
from ecgpipe.delineation.rate_check import RateCheck, check_rate
from ecgpipe.delineation.table import POINT_COLUMNS, first_points_s
from ecgpipe.errors import InputError
from ecgpipe.filtering import FilteredSignal, filter_recording
from ecgpipe.recording import OpenLead, Recording

_FADE_EACH_SIDE_S = 12.0
# The network and the filters see this far, so nothing nearer to a cut is used.
_MARGIN_S = 8.0
_REACH_S = _FADE_EACH_SIDE_S + _MARGIN_S
_SAME_POINT_S = 0.04


@dataclass(frozen=True, eq=False)
class Delineation:
    """The points of all beats from `start_s` to `stop_s`, and what the signal was like.

    With supporting leads, `leads` has a row for each lead and `lead_complexes` a column; otherwise they are None.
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


def _raw_piece(lead: OpenLead, start_s: float, stop_s: float) -> tuple[float, Recording]:
    first = min(max(round(start_s * lead.fs), 0), lead.length - 1)
    last = max(min(round(stop_s * lead.fs), lead.length), first + 1)
    return first / lead.fs, lead.piece(first, last)


def filtered_piece(lead: OpenLead, start_s: float, stop_s: float, config: Config) -> tuple[float, FilteredSignal]:
    """That part of the lead which exists, filtered, and the time of its first sample."""
    offset_s, raw = _raw_piece(lead, start_s, stop_s)
    return offset_s, filter_recording(raw, config.filter)


def _supporting_piece(lead: OpenLead, start_s: float, stop_s: float, config: Config) -> FilteredSignal:
    """The same times in another lead, which may have another rate and may end sooner."""
    first, count = round(start_s * lead.fs), max(round((stop_s - start_s) * lead.fs), 1)
    samples = lead.load(first, min(first + count, lead.length)) if first < lead.length else np.empty(0)
    padded = np.pad(np.asarray(samples, float), (0, count - len(samples)), constant_values=np.nan)
    piece = Recording(padded, lead.fs, name=lead.name, device_highpass_hz=lead.device_highpass_hz)
    return filter_recording(piece, config.filter)


def _faded(own: pd.DataFrame, other: pd.DataFrame, boundary_s: float) -> pd.DataFrame:
    """`own` with each point near the boundary moved toward the same point in `other`, by half at the boundary."""
    own = own.copy()
    for column in POINT_COLUMNS:
        times_s, others_s = own[column].to_numpy(), other[column].dropna().to_numpy()
        near = np.flatnonzero(np.abs(times_s - boundary_s) < _FADE_EACH_SIDE_S)
        if near.size and others_s.size:
            changes_s = others_s[np.abs(others_s - times_s[near, None]).argmin(axis=1)] - times_s[near]
            weights = 0.5 - 0.5 * np.abs(times_s[near] - boundary_s) / _FADE_EACH_SIDE_S
            own.loc[own.index[near], column] += np.where(np.abs(changes_s) < _SAME_POINT_S, weights * changes_s, 0)
    at_qrs = own["ta_end_kind"] == "qrs"
    own.loc[at_qrs, "ta_end_s"] = own["qrs_begin_s"]
    return own.assign(ta_duration_ms=1000 * (own["ta_end_s"] - own["ta_begin_s"]))


def _cut_between_beats_s(boundary_s: float, *tables: pd.DataFrame) -> float:
    """A time near the boundary that neither table has between a beat's first point and its QRS."""
    tried_s = boundary_s + np.linspace(-1, 1, 101)
    begins_s = np.concatenate([first_points_s(table) for table in tables])
    ends_s = np.fmax(begins_s, np.concatenate([table["r_peak_s"] for table in tables]))
    room_s = np.maximum(begins_s - tried_s[:, None], tried_s[:, None] - ends_s).min(axis=1, initial=1)
    return float(tried_s[room_s.argmax()])


def _joined(earlier: pd.DataFrame, later: pd.DataFrame, boundary_s: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    cut_s = _cut_between_beats_s(boundary_s, earlier, later)
    return (
        _faded(earlier[first_points_s(earlier) < cut_s], later, boundary_s),
        _faded(later[first_points_s(later) >= cut_s], earlier, boundary_s),
    )


def _merged_gaps(gaps_s: Floats) -> Floats:
    gaps_s = gaps_s[gaps_s[:, 1] > gaps_s[:, 0]]
    apart = gaps_s[1:, 0] > gaps_s[:-1, 1] + 1e-9
    return np.column_stack([gaps_s[np.r_[True, apart][: len(gaps_s)], 0], gaps_s[np.r_[apart, True][: len(gaps_s)], 1]])


def _stretches_s(duration_s: float, start_s: float, stop_s: float, length_s: float) -> list[tuple[float, float]]:
    """Those of the whole recording's stretches that bear on a part of it, so a beat is the same in any part."""
    bounds_s = [*(length_s * np.arange(max(round(duration_s / length_s), 1))).tolist(), duration_s]
    return [
        (begin_s, end_s)
        for begin_s, end_s in pairwise(bounds_s)
        if start_s - _REACH_S < end_s and begin_s < stop_s + _REACH_S
    ]


def delineate_lead(lead: OpenLead, config: Config, supporting: Sequence[OpenLead] = ()) -> Delineation:
    start_s, stop_s = config.start_s, min(config.stop_s or np.inf, lead.duration_s)
    if start_s >= stop_s:
        raise InputError(f"{lead.name}: is {lead.duration_s:g} s long, so nothing follows the start at {start_s:g} s")
    tables: list[pd.DataFrame] = []
    evidence = []
    rates: list[RateCheck] = []
    gaps_s, mains, spikes = [], Counter[float](), 0
    for from_s, to_s in _stretches_s(lead.duration_s, start_s, stop_s, config.delineation.template_window_s):
        wanted_s = max(from_s, start_s), min(to_s, stop_s)
        offset_s, raw = _raw_piece(lead, from_s - _REACH_S, to_s + _REACH_S)
        # A gap may last for days. One stretch is analysed in any case, so that there is a table.
        if rates and np.isnan(raw.signal).all():
            gaps_s.append(np.array([wanted_s]))
            continue
        filtered = filter_recording(raw, config.filter)
        others = [_supporting_piece(other, offset_s, offset_s + raw.duration_s, config) for other in supporting]
        found = find_points(filtered, config, lead.name, offset_s, others)
        points = found.table
        tables[-1:] = _joined(tables[-1], points, from_s) if tables else [points]
        if from_s < stop_s and to_s > start_s:
            evidence.append(found.leads)
            rates.append(check_rate(filtered, points))
            gaps_s.append(np.clip(filtered.gaps_s + offset_s, *wanted_s))
            spikes_s = filtered.spikes_s + offset_s
            spikes += int(np.sum((spikes_s >= wanted_s[0]) & (spikes_s < wanted_s[1])))
            mains.update([filtered.mains_hz] if filtered.mains_hz else [])
    points = pd.concat([table for table in tables if len(table)] or tables[:1])
    first_s = first_points_s(points)
    leads, lead_complexes = None, None
    if evidence[0]:
        all_leads = [lead, *supporting]
        names = [each.lead or f"signal {number}" for number, each in enumerate(all_leads, 1)]
        leads, lead_complexes = lead_tables(names, [each.units == "mV" for each in all_leads], evidence)
    return Delineation(
        points[(first_s >= start_s) & (first_s < stop_s)].reset_index(drop=True),
        start_s,
        stop_s,
        _merged_gaps(np.concatenate(gaps_s)),
        filtered.lowpass_hz,
        mains.most_common(1)[0][0] if mains else None,
        spikes,
        sorted(rates, key=lambda check: (check.impossible, bool(check.note)))[(len(rates) - 1) // 2],
        leads,
        lead_complexes,
    )
