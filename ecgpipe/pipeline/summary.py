"""The table of segments and the summary of a recording, with the caveats that a reader needs."""

from typing import Any

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe.config import FORMAT_VERSION, Config
from ecgpipe.corrections.applying import CorrectedBeats
from ecgpipe.intervals.exclusion import kept_beats
from ecgpipe.intervals.rhythm import rhythm_of
from ecgpipe.intervals.segments import Segment
from ecgpipe.intervals.statistics import interval_statistics
from ecgpipe.pipeline.correction_summary import correction_facts
from ecgpipe.pipeline.signal_summary import Origin, signal_facts, signal_notes, wave_facts
from ecgpipe.pipeline.verdict_notes import verdict_notes
from ecgpipe.pipeline.whole_ta_columns import summary_columns
from ecgpipe.stability import CalibratedVerdict, Measures, PublishedVerdict, Stability, pooled_measures
from ecgpipe.stability.patterns import PATTERNS

# The columns that only a judged segment has, in their order.
_VERDICT_TYPES: dict[str, Any] = {
    "verdict": object, "probability_unstable": float, "order": "Int64",
    "pole_real": float, "pole_imaginary": float, "pole_radius": float,
    "pole_radius_low": float, "pole_radius_high": float,
    "prediction_rms_ms": float, "baseline_rms_ms": float, "whiteness_p": float,
    "published_unstable": "boolean", "m_min": "Int64", "m_max": "Int64", "published_overfits": "boolean",
    "false_alarm_probability": float, "last_order": "Int64", "last_error_ms2": float, "last_fit_percent": float,
    "published_reason": object, "patterns": object, **{f"{name}_ms": float for name in PATTERNS},
    **dict.fromkeys(Measures().columns(), float), "measures_note": object,
    "model_noise_ms": float, "stray_beats": "Int64",
}  # fmt: skip
SEGMENT_TYPES = _VERDICT_TYPES | {"ta_visible": "boolean", "p_waves_without_qrs": "Int64"}


def _calibrated_columns(calibrated: CalibratedVerdict) -> dict[str, Any]:
    pole = complex(np.nan, np.nan) if calibrated.pole is None else calibrated.pole
    return {
        "reason": calibrated.reason,
        "verdict": calibrated.verdict,
        "probability_unstable": calibrated.probability_unstable,
        "order": calibrated.order,
        "pole_real": pole.real,
        "pole_imaginary": pole.imag,
        "prediction_rms_ms": calibrated.prediction_rms_ms,
        "baseline_rms_ms": calibrated.baseline_rms_ms,
        "whiteness_p": calibrated.whiteness_p,
        "patterns": ", ".join(calibrated.pattern_sizes_ms),
        **{f"{name}_ms": size_ms for name, size_ms in calibrated.pattern_sizes_ms.items()},
        **calibrated.measures.columns(),
        "model_noise_ms": calibrated.measurement_noise_ms,
        "stray_beats": calibrated.stray_beats,
    }


def _published_columns(published: PublishedVerdict, reason: str) -> dict[str, Any]:
    if not published.fits:
        return {"published_reason": reason or "no unbroken run of beats is longer than the lowest order"}
    last = published.fits[-1]
    return {
        "published_unstable": published.unstable,
        "m_min": published.m_min,
        "m_max": published.m_max,
        "published_overfits": published.overfits,
        "false_alarm_probability": published.false_alarm_probability,
        "last_order": last.order,
        "last_error_ms2": last.error_ms2,
        "last_fit_percent": last.fit_percent,
        "published_reason": "",
    }


def segment_table(segments: list[Segment], stability: dict[int, Stability]) -> pd.DataFrame:
    # A gap may last for days, and all its segments are alike.
    empty = next((segment.beats for segment in segments if segment.beats.empty), None)
    of_empty = {} if empty is None else {"rhythm": rhythm_of(empty), **interval_statistics(empty)}
    rows = []
    for segment in segments:
        row: dict[str, Any] = {
            "segment": segment.number,
            "start_s": segment.start_s,
            "end_s": segment.end_s,
            "rhythm": None,
        }
        row |= {"judged": segment.number in stability, "reason": segment.reason} | dict.fromkeys(_VERDICT_TYPES)
        if segment.number in stability:
            verdicts = stability[segment.number]
            row |= _calibrated_columns(verdicts.calibrated)
            row |= _published_columns(verdicts.published, segment.published_reason)
        if len(segment.beats):
            kept = kept_beats(segment.beats)
            row |= {"rhythm": rhythm_of(kept), **interval_statistics(kept)}
        else:
            row |= of_empty
        rows.append(row)
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    for name, kind in SEGMENT_TYPES.items():
        columns[name] = np.array(columns[name], float) if kind is float else pd.array(columns[name], kind)
    return pd.DataFrame(columns)


def _verdict_counts(table: pd.DataFrame) -> dict[str, Any]:
    published = table["published_unstable"].count()
    return {
        "segments": len(table),
        "segments_judged": table["judged"].sum(),
        **{f"segments_{name}": (table["verdict"] == name).sum() for name in ("stable", "unstable", "inconclusive")},
        "nus": table["published_unstable"].sum() if published else None,
        "m_min_mean": table["m_min"].mean(),
        "m_max_mean": table["m_max"].mean(),
        "segments_published": published,
        **{f"segments_with_{name}": table[f"{name}_ms"].count() for name in PATTERNS},
        "alternans_ms": table["alternans_ms"].dropna().median(),
        "model_noise_ms": table["model_noise_ms"].dropna().median(),
    }


def _missing_beats_percent(judged: list[Segment]) -> float:
    """Of the series that the published procedure was given, since that is what missing beats bias."""
    series = [each for each in judged if not each.published_reason] or judged
    missing = [np.isnan(each.output_ms) | np.isnan(np.append(each.input_ms[:-1], 0)) for each in series]
    return 100 * float(np.concatenate(missing).mean()) if missing else np.nan


def _pooled(judged: list[Segment], stability: dict[int, Stability], config: Config) -> Measures:
    if not judged:
        return Measures(note="no segment was judged")
    beats = np.array([np.isfinite(each.output_ms).sum() for each in judged])
    noise_ms = np.sqrt(np.average([each.noise_ms**2 for each in judged], weights=beats))
    return pooled_measures([stability[each.number] for each in judged], config.stability, float(noise_ms))


def plain(value: Any) -> Any:
    """As JSON can hold it: None for what is missing."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) else value


def summarise(
    origin: Origin,
    beats: pd.DataFrame,
    table: pd.DataFrame,
    segments: list[Segment],
    stability: dict[int, Stability],
    config: Config,
    corrected: CorrectedBeats | None = None,
) -> dict[str, Any]:
    lead, kept = origin.lead, kept_beats(beats)
    statistics = interval_statistics(kept)
    judged = [each for each in segments if each.number in stability]
    # Like a series, a pooled measure never mixes the two kinds of Taend.
    kinds = dict(zip(table["segment"], table["ta_end_kind"], strict=True))
    alike = [
        each for each in judged if config.stability.series == "qt" or kinds[each.number] == statistics["ta_end_kind"]
    ]
    values = {
        "format_version": FORMAT_VERSION,
        "ecgpipe_version": ecgpipe.__version__,
        "record": origin.name,
        "lead": lead.lead if lead else None,
        "fs_hz": lead.fs if lead else None,
        "start_s": table["start_s"].iloc[0],
        "duration_s": table["end_s"].iloc[-1] - table["start_s"].iloc[0],
        "units": lead.units if lead else None,
        **signal_facts(origin, config),
        "rhythm": rhythm_of(kept),
        **statistics,
        **wave_facts(origin, beats),
        **summary_columns(origin.whole_ta, table, origin.in_mv),
        "series": config.stability.series,
        **_verdict_counts(table),
        "missing_beats_percent": _missing_beats_percent(judged),
        **_pooled(alike, stability, config).columns(),
        "reference_cycle_ms": float(config.stability.reference_cycle_ms),
        **correction_facts(beats, corrected),
    }
    summary = {key: plain(value) for key, value in values.items()}
    notes = signal_notes(origin, summary, beats, config)
    return summary | {"notes": notes + verdict_notes(table, config)}
