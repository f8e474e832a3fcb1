"""Cut the beat table into segments, and say which of them can be judged."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe.arrays import Floats
from ecgpipe.config import IntervalSettings
from ecgpipe.intervals.beats import NO_P_WAVE
from ecgpipe.intervals.statistics import series_rows


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of beats. `ptai_ms` and `ppi_ms` are the model's series, NaN wherever it must not reach across.

    `reason` says why the segment cannot be judged, and is empty if it can.
    """

    number: int
    start_s: float
    end_s: float
    beats: pd.DataFrame
    ptai_ms: Floats
    ppi_ms: Floats
    reason: str


def _why_not_judged(beats: pd.DataFrame, used: np.ndarray, length_s: float, settings: IntervalSettings) -> str:
    if length_s < settings.min_segment_share * settings.segment_s:
        return f"too short: {length_s:.1f} s of {settings.segment_s:g} s"
    if beats.empty:
        return "no beats found: a gap, a flat line or noise"
    if beats["av_dissociation"].mean() > 0.5:
        return "P waves and QRS complexes are unrelated, as in complete AV block"
    without_p = int((beats["ptai_note"] == NO_P_WAVE).sum())
    if without_p > len(beats) / 2:
        return f"no P wave in {without_p} of {len(beats)} beats, as in fibrillation, flutter or a junctional rhythm"
    causes = Counter(note or "another kind of Taend" for note in beats["ptai_note"][~used])
    detail = "; ".join(f"{cause}: {count}" for cause, count in causes.most_common(3))
    if used.mean() < settings.min_usable_share:
        return f"too poor: {used.sum()} of {len(beats)} beats usable ({detail})"
    if used.sum() < settings.min_beats:
        return f"too few beats: {used.sum()} usable, {settings.min_beats} needed"
    return ""


def split_into_segments(beats: pd.DataFrame, duration_s: float, settings: IntervalSettings) -> list[Segment]:
    """Segments from the start of the recording. A beat belongs to the one that holds its first point."""
    first_s = beats[["p_begin_s", "qrs_begin_s", "r_peak_s"]].min(axis=1).to_numpy()
    segments = []
    for index in range(max(int(np.ceil(duration_s / settings.segment_s - 1e-9)), 1)):
        start_s, end_s = index * settings.segment_s, min((index + 1) * settings.segment_s, duration_s)
        first, last = np.searchsorted(first_s, [start_s, end_s])
        rows = beats.iloc[first:last]
        used, _ = series_rows(rows)
        ptai_ms = np.where(used, rows["ptai_ms"], np.nan)[: settings.max_beats]
        # A PPI rests on the Pbegin at each of its ends, so a beat in doubt spoils the one before it too.
        doubted = (rows["ptai_ms"].notna() & (rows["ptai_note"] != "")).to_numpy()
        ppi_ms = np.where(doubted | np.r_[doubted[1:], False][: doubted.size], np.nan, rows["ppi_ms"])[
            : settings.max_beats
        ]
        reason = _why_not_judged(rows, used, end_s - start_s, settings)
        segments.append(Segment(index + 1, start_s, end_s, rows, ptai_ms, ppi_ms, reason))
    return segments
