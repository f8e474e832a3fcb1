"""The whole Ta wave of a recording and of its segments, a stretch at a time."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats, Ints, quantile, true_runs
from ecgpipe.config import Config
from ecgpipe.delineation.stretches import filtered_piece
from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.rhythm import NO_MEASURABLE_P, ONE_TO_ONE, SECOND_DEGREE_BLOCK, RhythmColumns, rhythm_of_columns
from ecgpipe.recording import OpenLead
from ecgpipe.whole_ta.complex_fit import AveragedComplex, fit_complex
from ecgpipe.whole_ta.separation import BEFORE_S, TIED, TOO_FEW_BEATS, Separation, separate
from ecgpipe.whole_ta.single_beats import whole_ptai_ms

CONDUCTED = "each QRS follows its P wave and hides the Ta wave"
# All were chosen by judgement.
# The rhythm is named for each window of about this length. About this many of them share their templates.
_WINDOW_S = 60.0
_WINDOWS_PER_STRETCH = 5
# A window without P waves is tried too if one within this many is.
_BRIDGED_WINDOWS = 2
# The filters need this much signal beyond a stretch's ends.
_FILTER_MARGIN_S = 8.0
# Without visible P waves, they are sought only under an escape or paced rhythm. That has at least this many cycles
# with a median of at least this, and in this share of its beats RR changes by no more than this share.
_FEWEST_CYCLES = 3
_SHORTEST_RR_S = 0.48
_STEADY_SHARE = 0.25
_MOST_RR_CHANGE = 0.03
# Wander ties neighbouring complexes together, so they are resampled in runs of this many.
_BEATS_PER_RUN = 6
# The length of the example that the report draws.
_EXAMPLE_S = 8.0
_BEAT_COLUMNS = ["p_begin_s", "whole_ptai_ms", "noise_ms", "ppi_ms"]


@dataclass(frozen=True, eq=False)
class Cancellation:
    """A few seconds in mV, before and after the QRS and T were subtracted, and the P waves that were then found."""

    time_s: Floats
    before_mv: Floats
    after_mv: Floats
    p_middles_s: Floats


@dataclass(frozen=True, eq=False)
class WholeTa:
    """The whole Ta wave of a recording, as `Result.whole_ta` holds it.

    Attributes:
        averaged: The mean P-Ta complex with its measures, or the reason why there is none.
        by_segment: The same for each segment, in order.
        beats: One row per P wave that was uncovered, with `p_begin_s`, `whole_ptai_ms`, `noise_ms` and `ppi_ms`.
        example: A few seconds before and after cancellation.

    Example:
        >>> import ecgpipe
        >>> block = ecgpipe.simulate("av-block", duration_s=60, fs=250, p_duration_ms=100, ta_duration_ms=330)
        >>> pta_ms = ecgpipe.analyze(block.recording).whole_ta.averaged.measures.pta_ms
        >>> pta_ms.low < 430 < pta_ms.high
        True
    """

    averaged: AveragedComplex | str
    by_segment: list[AveragedComplex | str]
    beats: pd.DataFrame
    example: Cancellation | None


@dataclass(frozen=True, eq=False)
class _Runs:
    """Sums over runs of neighbouring complexes, one row each: far less to hold than the complexes.

    `time_s` is each run's first P wave, and `cycle_s` its mean atrial cycle.
    """

    time_s: Floats
    cycle_s: Floats
    sums: Floats
    weights: Floats


def _why_not_worth_trying(beats: RhythmColumns) -> str:
    """Why one window's rhythm cannot show the whole Ta wave, or ""."""
    rhythm = rhythm_of_columns(beats)
    if rhythm is None:
        return TOO_FEW_BEATS
    if rhythm == ONE_TO_ONE:
        return CONDUCTED
    if rhythm == SECOND_DEGREE_BLOCK:
        # The conducted P waves would be subtracted along with their QRS, and distort the mean of the blocked ones.
        return TIED
    if rhythm == NO_MEASURABLE_P:
        rr_s = np.diff(beats.r_peak_s[np.isfinite(beats.r_peak_s)])
        if rr_s.size < _FEWEST_CYCLES:
            return TOO_FEW_BEATS
        usual_s = quantile(rr_s)
        if usual_s < _SHORTEST_RR_S or quantile(np.abs(np.diff(rr_s)), _STEADY_SHARE) > _MOST_RR_CHANGE * usual_s:
            return NO_MEASURABLE_P
    return ""


def _reasons_by_window(beats: pd.DataFrame, first_rows: Ints) -> list[str]:
    """For each window, why it is not tried, or "". `first_rows` has each one's first row, and the end of the last."""
    columns = RhythmColumns.of(beats)
    reasons = [_why_not_worth_trying(columns[first:last]) for first, last in pairwise(first_rows)]
    # A paced rhythm that the heart's own beats interrupt for a minute or two is worth following through.
    tried = [reason == "" for reason in reasons]
    for index, reason in enumerate(reasons):
        nearby = slice(max(index - _BRIDGED_WINDOWS, 0), index + _BRIDGED_WINDOWS + 1)
        if reason == NO_MEASURABLE_P and any(tried[nearby]):
            reasons[index] = ""
    return reasons


def _stretches(reasons: list[str]) -> list[Ints]:
    """The windows of each stretch. Runs of windows that are worth trying are cut into about equal parts."""
    stretches = []
    for first, last in zip(*true_runs(np.array(reasons) == ""), strict=True):
        parts = max(round((last - first) / _WINDOWS_PER_STRETCH), 1)
        stretches += np.array_split(np.arange(first, last), parts)
    return stretches


def _into_runs(found: Separation, start_s: float) -> _Runs:
    firsts = np.arange(0, found.middles_s.size, _BEATS_PER_RUN)
    cycles_s = np.gradient(found.middles_s)
    return _Runs(
        time_s=start_s + found.middles_s[firsts],
        cycle_s=np.add.reduceat(cycles_s, firsts) / np.diff(firsts, append=cycles_s.size),
        sums=np.add.reduceat(found.complexes * found.weights, firsts),
        weights=np.add.reduceat(found.weights, firsts),
    )


def _averaged(runs: list[_Runs], bounds_s: Floats, fs: float, highpass_hz: float | None) -> AveragedComplex | str:
    """The mean of the runs that begin between two times."""
    sums, weights, cycles_s = [], [], []
    for stretch in runs:
        inside = (stretch.time_s >= bounds_s[0]) & (stretch.time_s < bounds_s[1])
        if inside.any():
            sums.append(stretch.sums[inside])
            weights.append(stretch.weights[inside])
            cycles_s.append(stretch.cycle_s[inside])
    if not sums:
        return TOO_FEW_BEATS
    cycle_s = float(np.concatenate(cycles_s).mean())
    return fit_complex(np.concatenate(sums), np.concatenate(weights), fs, cycle_s, highpass_hz)


def _no_single_beats() -> pd.DataFrame:
    return pd.DataFrame(np.empty((0, len(_BEAT_COLUMNS))), columns=_BEAT_COLUMNS)


def _single_beats(found: Separation, start_s: float, mean: AveragedComplex | str) -> pd.DataFrame:
    if isinstance(mean, str) or mean.measures is None:
        return _no_single_beats()
    ptai_ms, noise_ms = whole_ptai_ms(found.complexes, found.weights, found.fs, mean, mean.measures)
    complex_starts_s = start_s + found.middles_s - BEFORE_S
    p_begin_s = complex_starts_s - mean.time_ms[0] / 1000
    # A complex has weight only if its own P wave and the next were both seen.
    ppi_ms = np.where(found.weights.any(axis=1), 1000 * np.diff(p_begin_s, append=np.nan), np.nan)
    return pd.DataFrame(np.column_stack([p_begin_s, ptai_ms, noise_ms, ppi_ms]), columns=_BEAT_COLUMNS)


def _example(found: Separation, start_s: float) -> Cancellation:
    """From the middle of the stretch, not its best part."""
    length = min(round(_EXAMPLE_S * found.fs), found.signal.size)
    samples = (found.signal.size - length) // 2 + np.arange(length)
    time_s = samples / found.fs
    middles_s = found.middles_s[(found.middles_s > time_s[0]) & (found.middles_s < time_s[-1])]
    return Cancellation(start_s + time_s, found.signal[samples], found.atrial[samples], start_s + middles_s)


def _separated(
    lead: OpenLead, beats: pd.DataFrame, bounds_s: Floats, config: Config
) -> tuple[Separation | str, float | None]:
    """The stretch between two times separated, and the highest high-pass that it has had."""
    offset_s, filtered = filtered_piece(lead, bounds_s[0] - _FILTER_MARGIN_S, bounds_s[1] + _FILTER_MARGIN_S, config)
    first, last = np.round((bounds_s - offset_s) * filtered.fs).astype(int)
    # A complex whose onset is unknown still ends the last one's cycle.
    onsets_s = beats["qrs_begin_s"].fillna(beats["r_peak_s"]).dropna().to_numpy() - bounds_s[0]
    onsets_s = onsets_s[(onsets_s > 0) & (onsets_s < bounds_s[1] - bounds_s[0])]
    return separate(filtered.signal[first:last], filtered.fs, onsets_s), filtered.highpass_hz


def measure_whole_ta(lead: OpenLead, beats: pd.DataFrame, segment_bounds_s: Floats, config: Config) -> WholeTa:
    """Cancel the QRS and T wherever the rhythm allows it, and average the P-Ta complexes that this uncovers.

    `ecgpipe.analyze` calls this, and gives the result as `Result.whole_ta`.

    Args:
        lead: The raw signal.
        beats: Its beat table.
        segment_bounds_s: The start of each segment in seconds, and the end of the last.
        config: For its filter settings.

    Returns:
        The averaged complexes with their measures, or the reasons why there are none.

    Example:
        >>> import ecgpipe
        >>> sinus = ecgpipe.simulate(duration_s=20, fs=250).recording
        >>> beats = ecgpipe.delineate(sinus)
        >>> measure_whole_ta(OpenLead.of(sinus), beats, np.array([0.0, 20.0]), Config()).averaged
        'each QRS follows its P wave and hides the Ta wave'
    """
    start_s, stop_s = segment_bounds_s[0], segment_bounds_s[-1]
    windows_s = np.linspace(start_s, stop_s, max(round((stop_s - start_s) / _WINDOW_S), 1) + 1)
    first_rows = np.searchsorted(first_points_s(beats), windows_s)
    reasons = _reasons_by_window(beats, first_rows)

    runs: list[_Runs] = []
    tables = []
    example, fs, highpass_hz = None, np.nan, None
    for stretch in _stretches(reasons):
        first, last = stretch[0], stretch[-1] + 1
        bounds_s = windows_s[[first, last]]
        found, highpass_hz = _separated(lead, beats.iloc[first_rows[first] : first_rows[last]], bounds_s, config)
        if isinstance(found, str):
            for index in stretch:
                reasons[index] = found
            continue
        fs = found.fs
        runs.append(_into_runs(found, bounds_s[0]))
        stretch_mean = _averaged(runs[-1:], bounds_s, fs, highpass_hz)
        tables.append(_single_beats(found, bounds_s[0], stretch_mean))
        if example is None:
            example = _example(found, bounds_s[0])

    def between(bounds_s: Floats) -> AveragedComplex | str:
        """The mean complex between two times, or the commonest reason of the windows there."""
        first = np.searchsorted(windows_s, bounds_s[0], side="right") - 1
        last = max(np.searchsorted(windows_s, bounds_s[1]), first + 1)
        own_reasons = Counter(reasons[first:last])
        if "" in own_reasons:
            return _averaged(runs, bounds_s, fs, highpass_hz)
        # Where some minutes are in block, why those failed says more than that the others are conducted.
        if TIED in own_reasons:
            return TIED
        return own_reasons.most_common(1)[0][0]

    by_segment = [between(np.array(bounds_s)) for bounds_s in pairwise(segment_bounds_s)]
    single_beats = pd.concat(tables, ignore_index=True) if tables else _no_single_beats()
    return WholeTa(between(np.array([start_s, stop_s])), by_segment, single_beats, example)
