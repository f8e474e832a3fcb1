"""Cut the beat table into segments, and say which of them can be judged."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats, Ints, running_quantile
from ecgpipe.config import Config, IntervalSettings
from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.beats import LOW_QUALITY, first_reason, spans_a_missed_beat
from ecgpipe.intervals.exclusion import LEFT_OUT, kept_beats
from ecgpipe.intervals.rhythm import rhythm_reason
from ecgpipe.intervals.statistics import series_rows

SERIES_NAMES = {"ptai": ("PTaI", "PPI"), "qt": ("QT", "RR")}
# A last piece this short is left over from rounding the recording's length. It joins the segment before it.
_REMAINDER_S = 1.0
_NEIGHBOURS = 8
# More cycles than this in one gap need not be counted: the calibrated model starts afresh after far fewer.
_MOST_CYCLES_COUNTED = 100


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of beats.

    Attributes:
        number: From 1.
        beats: Its rows of the beat table.
        output_ms, input_ms: The series (PTaI and PPI, or QT and RR), NaN wherever a model must not reach across.
        left_out: The series' beats by their row of the beat table, with the reason wherever one supplies no output.
        reason: Why the segment cannot be judged. Empty if it can.
        published_reason: Why the published procedure is not run on a segment that is judged. Empty if it is run.
        cycle_numbers: For each row of the series, how many cycles it lies after the first. None if rows are cycles.
        noise_ms: The delineator's estimate of the output's measurement noise, as an SD. NaN if it has none.
    """

    number: int
    start_s: float
    end_s: float
    beats: pd.DataFrame
    output_ms: Floats
    input_ms: Floats
    left_out: pd.Series
    reason: str
    published_reason: str = ""
    cycle_numbers: Ints | None = None
    noise_ms: float = np.nan

    @property
    def by_cycle_ms(self) -> tuple[Floats, Floats]:
        """The two series with one place for each cycle, so that alternation keeps its phase across a PVC or a gap."""
        if self.cycle_numbers is None or not self.output_ms.size:
            return self.output_ms, self.input_ms
        numbers = self.cycle_numbers[: self.output_ms.size]
        output_ms, input_ms = np.full((2, numbers[-1] + 1), np.nan)
        for by_cycle_ms, by_row_ms in ((output_ms, self.output_ms), (input_ms, self.input_ms)):
            known = np.isfinite(by_row_ms)
            by_cycle_ms[numbers[known]] = by_row_ms[known]
        return output_ms, input_ms


def _cycle_numbers(begin_s: Floats, cycle_ms: Floats) -> Ints | None:
    """Where a cycle was not measured, the time to the next wave says how many there were.

    A row without a wave, such as a PVC's, shares the number of the row before it.
    """
    rows = np.flatnonzero(np.isfinite(begin_s))
    if rows.size < 2 or np.isnan(cycle_ms[rows]).all():
        return None
    usual_ms = running_quantile(cycle_ms[rows], _NEIGHBOURS)[:-1]
    usual_ms = np.where(np.isnan(usual_ms), np.nanmedian(cycle_ms[rows]), usual_ms)
    counted = np.round(1000 * np.diff(begin_s[rows]) / usual_ms).clip(1, _MOST_CYCLES_COUNTED)
    advances = np.zeros(begin_s.size, int)
    advances[rows[1:]] = np.where(np.isfinite(cycle_ms[rows[:-1]]), 1, counted)
    return np.cumsum(advances)


def _atrial_series(beats: pd.DataFrame) -> tuple[Floats, Floats, np.ndarray]:
    """PTaI, PPI, and for each beat why it is left out."""
    used, _ = series_rows(beats)
    ptai_ms, notes = beats["ptai_ms"].to_numpy(), beats["ptai_note"].to_numpy(object)
    # A PPI rests on the Pbegin at each of its ends, so a beat in doubt spoils the one before it too.
    doubted = np.isfinite(ptai_ms) & (notes != "")
    ppi_ms = np.where(doubted | np.append(doubted, False)[1:], np.nan, beats["ppi_ms"])
    return np.where(used, ptai_ms, np.nan), ppi_ms, np.where(~used & (notes == ""), "another kind of Taend", notes)


def _ventricular_series(beats: pd.DataFrame, settings: IntervalSettings) -> tuple[Floats, Floats, np.ndarray]:
    qt_ms, rr_ms = beats["qt_ms"].to_numpy(), beats["rr_ms"].to_numpy()
    low_quality = (beats["quality"].to_numpy() < settings.min_quality) & ~beats["checked"].to_numpy()
    faults = {
        LEFT_OUT: beats["excluded"].to_numpy(),
        "PVC": beats["pvc"].to_numpy(),
        "QT not measured": np.isnan(qt_ms),
        LOW_QUALITY: low_quality,
    }
    notes = first_reason(faults)
    rr_ms = np.where(spans_a_missed_beat(rr_ms, settings.missed_beat_ratio), np.nan, rr_ms)
    return np.where(notes == "", qt_ms, np.nan), rr_ms, notes


def _too_poor(notes: np.ndarray, settings: IntervalSettings) -> str:
    causes = Counter(notes)
    usable = causes.pop("", 0)
    if usable >= settings.min_usable_share * notes.size:
        return ""
    detail = "; ".join(f"{cause}: {count}" for cause, count in causes.most_common(3))
    return f"too poor: {usable} of {notes.size} beats usable ({detail})"


def _reasons(beats: pd.DataFrame, notes: np.ndarray, too_short: str, alone: bool, config: Config) -> tuple[str, str]:
    """Why a segment is not judged, and why the published procedure is not run on it.

    The calibrated model needs only enough usable beats. The published one needs long unbroken runs, and Nus counts
    whole segments; but a recording that is shorter than one segment is taken as it is.
    """
    settings, usable = config.intervals, int(np.sum(notes == ""))
    if not notes.size:
        return too_short or "no beats found: a gap, a flat line or noise", ""
    of_rhythm = rhythm_reason(kept_beats(beats)) if config.stability.series == "ptai" else ""
    if of_rhythm:
        return of_rhythm, ""
    too_poor = _too_poor(notes, settings)
    if usable < settings.min_beats:
        return too_short or too_poor or f"too few beats: {usable} usable, {settings.min_beats} needed", ""
    if alone:
        return "", too_poor
    return "", too_short or too_poor


def even_bounds_s(start_s: float, end_s: float, segment_s: float | None) -> Floats:
    """The starts of equal segments, and the end of the last, which may be shorter."""
    later_s = np.arange(start_s + segment_s, end_s - 1e-6, segment_s) if segment_s else np.empty(0)
    return np.r_[start_s, later_s, end_s]


def _noise_ms(beats: pd.DataFrame, output_ms: Floats) -> float:
    noises_ms = beats["ptai_noise_ms"].to_numpy(float)[: output_ms.size][np.isfinite(output_ms)]
    noises_ms = noises_ms[np.isfinite(noises_ms)]
    return float(np.sqrt(np.mean(noises_ms**2))) if noises_ms.size else np.nan


def _segment(
    number: int, start_s: float, end_s: float, beats: pd.DataFrame, too_short: str, alone: bool, config: Config
) -> Segment:
    settings, atrial = config.intervals, config.stability.series == "ptai"
    if atrial:
        cycles = beats
        output_ms, input_ms, notes = _atrial_series(cycles)
        begin_s, cycle_ms = cycles["p_begin_s"].to_numpy(float), cycles["ppi_ms"].to_numpy(float)
    else:
        cycles = beats[beats["r_peak_s"].notna()]
        output_ms, input_ms, notes = _ventricular_series(cycles, settings)
        begin_s, cycle_ms = cycles["r_peak_s"].to_numpy(float), input_ms
    reason, published_reason = _reasons(beats, notes, too_short, alone, config)
    taken = slice(settings.max_beats)
    return Segment(
        number=number,
        start_s=start_s,
        end_s=end_s,
        beats=beats,
        output_ms=output_ms[taken],
        input_ms=input_ms[taken],
        left_out=pd.Series(notes, cycles.index, object),
        reason=reason,
        published_reason=published_reason,
        cycle_numbers=_cycle_numbers(begin_s, cycle_ms),
        noise_ms=_noise_ms(cycles, output_ms[taken]) if atrial else np.nan,
    )


@dataclass(frozen=True, eq=False)
class Cut:
    """Where a beat table is cut into segments. A beat belongs to the segment that holds its first point.

    Attributes:
        bounds_s: The start of each piece, and the end of the last.
        by_user: The user's table came in these pieces, so none of them is too short.
        refusal: A reason that keeps every segment from being judged.
    """

    bounds_s: Floats
    by_user: bool = False
    refusal: str = ""

    @property
    def has_remainder(self) -> bool:
        return not self.by_user and self.bounds_s.size > 2 and self.bounds_s[-1] - self.bounds_s[-2] < _REMAINDER_S

    @property
    def count(self) -> int:
        return self.bounds_s.size - 2 if self.has_remainder else self.bounds_s.size - 1

    def number_at(self, time_s: float) -> int:
        return int(np.clip(np.searchsorted(self.bounds_s, time_s, side="right"), 1, self.count))

    def first_rows(self, beats: pd.DataFrame) -> Ints:
        return np.searchsorted(first_points_s(beats), self.bounds_s)


def _too_short(length_s: float, cut: Cut, settings: IntervalSettings) -> str:
    if cut.by_user or not settings.segment_s or length_s >= settings.min_segment_share * settings.segment_s:
        return ""
    return f"too short: {length_s:.1f} s of {settings.segment_s:g} s"


def one_segment(beats: pd.DataFrame, cut: Cut, first_rows: Ints, number: int, config: Config) -> Segment:
    """`first_rows` are the cut's for these beats."""
    start_s, end_s = cut.bounds_s[number - 1 : number + 1].tolist()
    rows = beats.iloc[first_rows[number - 1] : first_rows[number]]
    too_short = _too_short(end_s - start_s, cut, config.intervals)
    segment = _segment(number, start_s, end_s, rows, too_short, cut.count == 1, config)
    if number == cut.count and cut.has_remainder:
        # The remainder's beat is counted and shown, but the models keep to the segment's own length.
        rows = beats.iloc[first_rows[number - 1] : first_rows[-1]]
        segment = replace(segment, end_s=float(cut.bounds_s[-1]), beats=rows)
    return replace(segment, reason=cut.refusal) if cut.refusal else segment


def cut_into_segments(beats: pd.DataFrame, cut: Cut, config: Config) -> list[Segment]:
    first_rows = cut.first_rows(beats)
    segments: list[Segment] = []
    for number in range(1, cut.count + 1):
        is_empty = first_rows[number - 1] == first_rows[number]
        if is_empty and 1 < number < cut.count and segments[-1].beats.empty:
            # A gap may last for days, and all its segments are alike.
            start_s, end_s = cut.bounds_s[number - 1 : number + 1].tolist()
            segments.append(replace(segments[-1], number=number, start_s=start_s, end_s=end_s))
        else:
            segments.append(one_segment(beats, cut, first_rows, number, config))
    return segments
