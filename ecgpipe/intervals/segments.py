"""Cut the beat table into segments, and say which of them can be judged."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config, IntervalSettings
from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.beats import spans_a_missed_beat
from ecgpipe.intervals.rhythm import rhythm_reason
from ecgpipe.intervals.statistics import series_rows

SERIES_NAMES = {"ptai": ("PTaI", "PPI"), "qt": ("QT", "RR")}


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of beats.

    `output_ms` and `input_ms` are the model's series (PTaI and PPI, or QT and RR), NaN wherever it must not
    reach across. `left_out` has the series' beats by their row of the beat table, with the reason wherever one
    supplies no output. `reason` says why the segment cannot be judged, and is empty if it can.
    """

    number: int
    start_s: float
    end_s: float
    beats: pd.DataFrame
    output_ms: Floats
    input_ms: Floats
    left_out: pd.Series
    reason: str


def _atrial_series(beats: pd.DataFrame) -> tuple[Floats, Floats, np.ndarray]:
    """PTaI, PPI, and for each beat why it is left out."""
    used, _ = series_rows(beats)
    ptai_ms, notes = beats["ptai_ms"].to_numpy(), beats["ptai_note"].to_numpy(object)
    # A PPI rests on the Pbegin at each of its ends, so a beat in doubt spoils the one before it too.
    doubted = np.isfinite(ptai_ms) & (notes != "")
    ppi_ms = np.where(doubted | np.r_[doubted, False][1:], np.nan, beats["ppi_ms"])
    return np.where(used, ptai_ms, np.nan), ppi_ms, np.where(~used & (notes == ""), "another kind of Taend", notes)


def _ventricular_series(beats: pd.DataFrame, settings: IntervalSettings) -> tuple[Floats, Floats, np.ndarray]:
    qt_ms, rr_ms = beats["qt_ms"].to_numpy(), beats["rr_ms"].to_numpy()
    faults = [beats["pvc"].to_numpy(), np.isnan(qt_ms), beats["quality"].to_numpy() < settings.min_quality]
    notes = np.select(faults, ["PVC", "QT not measured", "low quality"], "")
    rr_ms = np.where(spans_a_missed_beat(rr_ms, settings.missed_beat_ratio), np.nan, rr_ms)
    return np.where(notes == "", qt_ms, np.nan), rr_ms, notes


def _why_not_judged(beats: pd.DataFrame, notes: np.ndarray, config: Config) -> str:
    causes, total = Counter(notes), notes.size
    usable = causes.pop("", 0)
    if not total:
        return "no beats found: a gap, a flat line or noise"
    if config.stability.series == "ptai" and (reason := rhythm_reason(beats)):
        return reason
    if usable < config.intervals.min_usable_share * total:
        detail = "; ".join(f"{cause}: {count}" for cause, count in causes.most_common(3))
        return f"too poor: {usable} of {total} beats usable ({detail})"
    if usable < config.intervals.min_beats:
        return f"too few beats: {usable} usable, {config.intervals.min_beats} needed"
    return ""


def even_bounds_s(start_s: float, end_s: float, segment_s: float | None) -> Floats:
    """The starts of equal segments, and the end of the last, which may be shorter."""
    later_s = np.arange(start_s + segment_s, end_s - 1e-6, segment_s) if segment_s else np.empty(0)
    return np.r_[start_s, later_s, end_s]


def split_into_segments(
    beats: pd.DataFrame, bounds_s: Floats, config: Config, any_length: bool = False
) -> list[Segment]:
    """A beat belongs to the segment that holds its first point. `any_length` is for segments that the user cut."""
    settings, segments = config.intervals, []
    shortest_s = 0 if any_length else settings.min_segment_share * (settings.segment_s or 0)
    firsts = np.searchsorted(first_points_s(beats), bounds_s)
    for index, (start_s, end_s) in enumerate(pairwise(bounds_s.tolist())):
        rows = beats.iloc[firsts[index] : firsts[index + 1]]
        atrial = config.stability.series == "ptai"
        cycles = rows if atrial else rows[rows["r_peak_s"].notna()]
        output_ms, input_ms, notes = _atrial_series(cycles) if atrial else _ventricular_series(cycles, settings)
        reason = _why_not_judged(rows, notes, config)
        if end_s - start_s < shortest_s:
            reason = f"too short: {end_s - start_s:.1f} s of {settings.segment_s:g} s"
        taken = slice(settings.max_beats)
        left_out = pd.Series(notes, cycles.index, object)
        segments.append(Segment(index + 1, start_s, end_s, rows, output_ms[taken], input_ms[taken], left_out, reason))
    return segments
