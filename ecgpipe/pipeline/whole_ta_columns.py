"""The whole Ta wave as columns of the table of segments and of the summary."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe.config import Config
from ecgpipe.intervals.segments import Segment
from ecgpipe.stability import assess_stability
from ecgpipe.whole_ta import AveragedComplex, Estimate, TaMeasures, WholeTa

_NO_SIGNAL = "a table of intervals has no signal"
_UNKNOWN = Estimate(np.nan, np.nan, np.nan)
# The series needs this share of its beats; a QRS always spoils some.
_LEAST_PRECISE_SHARE = 0.5


def _measure_columns(averaged: AveragedComplex | str, in_mv: bool) -> dict[str, Any]:
    """Each measure with its bounds, such as whole_pta_ms, whole_pta_low_ms and whole_pta_high_ms; then the reason."""
    measures = None if isinstance(averaged, str) else averaged.measures
    columns: dict[str, Any] = {}
    for field in fields(TaMeasures):
        stem, unit = field.name.rsplit("_", 1)
        estimate = getattr(measures, field.name) if measures and (in_mv or unit != "uv") else _UNKNOWN
        columns[f"whole_{stem}_{unit}"] = estimate.value
        columns[f"whole_{stem}_low_{unit}"] = estimate.low
        columns[f"whole_{stem}_high_{unit}"] = estimate.high
    return columns | {"whole_ta_reason": averaged if isinstance(averaged, str) else averaged.reason}


def _verdict_columns(beats: pd.DataFrame, config: Config) -> dict[str, Any]:
    """The calibrated verdict on one segment's series of whole PTaI, or why single beats do not allow one."""
    limit_ms, noise_ms = config.intervals.max_beat_noise_ms, beats["noise_ms"].median()
    precise = beats["noise_ms"] <= limit_ms
    verdict = None
    if beats["noise_ms"].isna().all():
        reason = "the end of Ta is not seen in single beats"
    elif precise.mean() < _LEAST_PRECISE_SHARE:
        reason = f"single beats are not precise enough: {precise.sum()} of {len(beats)} err by under {limit_ms:g} ms"
    elif precise.sum() < config.intervals.min_beats:
        reason = f"too few beats: {precise.sum()} precise enough, {config.intervals.min_beats} needed"
    else:
        # The published procedure is not asked for, so its stable twins are not either.
        settings = {
            "stability": config.stability.model_dump() | {"false_alarm_runs": 0, "min_order": 1, "max_order": 1}
        }
        calibrated = assess_stability(beats["whole_ptai_ms"].where(precise), beats["ppi_ms"], settings).calibrated
        verdict, reason = calibrated.verdict, calibrated.reason
    return {"whole_ptai_verdict": verdict, "whole_ptai_reason": reason, "whole_ptai_noise_ms": noise_ms}


def segment_columns(whole: WholeTa | None, segments: list[Segment], in_mv: bool, config: Config) -> pd.DataFrame:
    """One row per segment."""
    no_series = {"whole_ptai_verdict": None, "whole_ptai_reason": "no whole Ta wave", "whole_ptai_noise_ms": np.nan}
    if whole is None:
        return pd.DataFrame([_measure_columns(_NO_SIGNAL, in_mv) | no_series] * len(segments))
    rows, times_s = [], whole.beats["p_begin_s"].to_numpy()
    for segment, averaged in zip(segments, whole.by_segment, strict=True):
        first, last = np.searchsorted(times_s, [segment.start_s, segment.end_s])
        verdict = _verdict_columns(whole.beats.iloc[first:last], config) if first < last else no_series
        rows.append(_measure_columns(averaged, in_mv) | verdict)
    table = pd.DataFrame(rows)
    table["whole_ptai_verdict"] = table["whole_ptai_verdict"].astype(object)
    return table


def summary_columns(whole: WholeTa | None, table: pd.DataFrame, in_mv: bool) -> dict[str, Any]:
    """The recording's measures, and how many segments of `table` have each verdict on their whole PTaI."""
    verdicts = table["whole_ptai_verdict"]
    counts = {f"whole_ptai_{name}": (verdicts == name).sum() for name in ("stable", "unstable", "inconclusive")}
    return _measure_columns(whole.averaged if whole else _NO_SIGNAL, in_mv) | counts
