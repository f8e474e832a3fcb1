"""The whole Ta wave of a recording and of its segments, a stretch at a time."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats, quantile
from ecgpipe.config import Config
from ecgpipe.delineation.stretches import filtered_piece
from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.rhythm import NO_MEASURABLE_P, ONE_TO_ONE, SECOND_DEGREE_BLOCK, rhythm_of
from ecgpipe.recording import OpenLead
from ecgpipe.whole_ta.complex_fit import AveragedComplex, fit_complex
from ecgpipe.whole_ta.separation import BEFORE_S, TIED, TOO_FEW_BEATS, Separation, separate
from ecgpipe.whole_ta.single_beats import whole_ptai_ms

CONDUCTED = "each QRS follows its P wave and hides the Ta wave"
# The rhythm is named for each minute. Up to five of them share their templates.
_WINDOW_S, _WINDOWS_PER_STRETCH = 60.0, 5
_BRIDGED_WINDOWS = 2
_FILTER_MARGIN_S = 8.0
# Without visible P waves, they are sought only under an escape or paced rhythm: this slow, and in a quarter of its
# beats this steady.
_SHORTEST_RR_S, _MOST_RR_CHANGE = 0.48, 0.03
# Wander ties neighbouring complexes together, so they are resampled in runs of this many.
_BEATS_PER_RUN = 6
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
        >>> block = ecgpipe.simulate("av-block", duration_s=120, p_duration_ms=100, ta_duration_ms=330)
        >>> pta_ms = ecgpipe.analyze(block.recording).whole_ta.averaged.measures.pta_ms
        >>> bool(pta_ms.low < 430 < pta_ms.high)
        True
    """

    averaged: AveragedComplex | str
    by_segment: list[AveragedComplex | str]
    beats: pd.DataFrame
    example: Cancellation | None


@dataclass(frozen=True, eq=False)
class _Runs:
    """Sums over runs of neighbouring complexes, one row each: far less to hold than the complexes."""

    time_s: Floats
    cycle_s: Floats
    sums: Floats
    weights: Floats


def _why_not_worth_trying(beats: pd.DataFrame) -> str:
    rhythm = rhythm_of(beats)
    if rhythm is None:
        return TOO_FEW_BEATS
    if rhythm == ONE_TO_ONE:
        return CONDUCTED
    if rhythm == SECOND_DEGREE_BLOCK:
        # The conducted P waves would be subtracted along with their QRS, and distort the mean of the blocked ones.
        return TIED
    if rhythm == NO_MEASURABLE_P:
        rr_s = np.diff(beats["r_peak_s"].dropna().to_numpy())
        if rr_s.size < 3:
            return TOO_FEW_BEATS
        if quantile(rr_s) < _SHORTEST_RR_S or quantile(np.abs(np.diff(rr_s)), 0.25) > _MOST_RR_CHANGE * quantile(rr_s):
            return NO_MEASURABLE_P
    return ""


def _stretches(worth_trying: list[bool]) -> list[np.ndarray]:
    """Runs of windows that are worth trying, cut into stretches of about equal length."""
    runs = [list(run) for wanted, run in groupby(range(len(worth_trying)), worth_trying.__getitem__) if wanted]
    return [part for run in runs for part in np.array_split(run, max(round(len(run) / _WINDOWS_PER_STRETCH), 1))]


def _into_runs(found: Separation, start_s: float) -> _Runs:
    firsts = np.arange(0, found.middles_s.size, _BEATS_PER_RUN)
    cycles_s = np.gradient(found.middles_s)
    return _Runs(
        start_s + found.middles_s[firsts],
        np.add.reduceat(cycles_s, firsts) / np.diff(firsts, append=cycles_s.size),
        np.add.reduceat(found.complexes * found.weights, firsts),
        np.add.reduceat(found.weights, firsts),
    )


def _averaged(runs: list[_Runs], bounds_s: Floats, fs: float, highpass_hz: float | None) -> AveragedComplex | str:
    """The mean of the runs that begin between two times."""
    parts = [(each, (each.time_s >= bounds_s[0]) & (each.time_s < bounds_s[1])) for each in runs]
    parts = [(each, inside) for each, inside in parts if inside.any()]
    if not parts:
        return TOO_FEW_BEATS
    sums = np.concatenate([each.sums[inside] for each, inside in parts])
    weights = np.concatenate([each.weights[inside] for each, inside in parts])
    cycle_s = float(np.concatenate([each.cycle_s[inside] for each, inside in parts]).mean())
    return fit_complex(sums, weights, fs, cycle_s, highpass_hz)


def _no_single_beats() -> pd.DataFrame:
    return pd.DataFrame(np.empty((0, len(_BEAT_COLUMNS))), columns=_BEAT_COLUMNS)


def _single_beats(found: Separation, start_s: float, mean: AveragedComplex | str) -> pd.DataFrame:
    if isinstance(mean, str) or mean.measures is None:
        return _no_single_beats()
    ptai_ms, noise_ms = whole_ptai_ms(found.complexes, found.weights, found.fs, mean, mean.measures)
    p_begin_s = start_s + found.middles_s - BEFORE_S - mean.time_ms[0] / 1000
    # A complex has weight only if its own P wave and the next were both seen.
    ppi_ms = np.where(found.weights.any(axis=1), 1000 * np.diff(p_begin_s, append=np.nan), np.nan)
    return pd.DataFrame(dict(zip(_BEAT_COLUMNS, (p_begin_s, ptai_ms, noise_ms, ppi_ms), strict=True)))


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

    `ecgpipe.analyze` calls this; see `WholeTa` for an example.

    Args:
        lead: The raw signal.
        beats: Its beat table.
        segment_bounds_s: The start of each segment in seconds, and the end of the last.
        config: For its filter settings.

    Returns:
        The averaged complexes with their measures, or the reasons why there are none.
    """
    start_s, stop_s = segment_bounds_s[0], segment_bounds_s[-1]
    windows_s = np.linspace(start_s, stop_s, max(round((stop_s - start_s) / _WINDOW_S), 1) + 1)
    windows = [beats.iloc[first:last] for first, last in pairwise(np.searchsorted(first_points_s(beats), windows_s))]
    reasons = [_why_not_worth_trying(window) for window in windows]

    # A paced rhythm that the heart's own beats interrupt for a minute or two is worth following through.
    steady = [not reason for reason in reasons]
    for index, reason in enumerate(reasons):
        if reason == NO_MEASURABLE_P and any(steady[max(index - _BRIDGED_WINDOWS, 0) : index + _BRIDGED_WINDOWS + 1]):
            reasons[index] = ""

    runs: list[_Runs] = []
    tables, example, fs, highpass_hz = [], None, np.nan, None
    for stretch in _stretches([not reason for reason in reasons]):
        bounds_s = windows_s[[stretch[0], stretch[-1] + 1]]
        found, highpass_hz = _separated(lead, pd.concat(windows[index] for index in stretch), bounds_s, config)
        if isinstance(found, str):
            for index in stretch:
                reasons[index] = found
            continue
        fs = found.fs
        runs.append(_into_runs(found, bounds_s[0]))
        tables.append(_single_beats(found, bounds_s[0], _averaged(runs[-1:], bounds_s, fs, highpass_hz)))
        example = example or _example(found, bounds_s[0])

    def between(bounds_s: Floats) -> AveragedComplex | str:
        first, last = np.searchsorted(windows_s, bounds_s[0], "right") - 1, np.searchsorted(windows_s, bounds_s[1])
        own_reasons = Counter(reasons[first : max(last, first + 1)])
        if "" in own_reasons:
            return _averaged(runs, bounds_s, fs, highpass_hz)
        # Where some minutes are in block, why those failed says more than that the others are conducted.
        return max(own_reasons, key=lambda reason: (reason == TIED, own_reasons[reason]))

    by_segment = [between(np.array(bounds_s)) for bounds_s in pairwise(segment_bounds_s)]
    single_beats = pd.concat(tables, ignore_index=True) if tables else _no_single_beats()
    return WholeTa(between(np.array([start_s, stop_s])), by_segment, single_beats, example)
