"""The table of segments and the summary of a recording, with the caveats that a reader needs."""

from typing import Any

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe.config import FORMAT_VERSION, Config
from ecgpipe.intervals.rhythm import rhythm_of
from ecgpipe.intervals.segments import Segment
from ecgpipe.intervals.statistics import interval_statistics
from ecgpipe.pipeline.signal_summary import Origin, signal_facts, signal_notes, wave_facts
from ecgpipe.stability import Stability
from ecgpipe.stability.calibrated import WHITENESS_LEVEL

_VERDICT_TYPES = {
    "verdict": object, "probability_unstable": float, "order": "Int64",
    "pole_real": float, "pole_imaginary": float, "pole_radius": float,
    "pole_radius_low": float, "pole_radius_high": float,
    "prediction_rms_ms": float, "baseline_rms_ms": float, "whiteness_p": float,
    "published_unstable": "boolean", "m_min": "Int64", "m_max": "Int64", "published_overfits": "boolean",
    "false_alarm_probability": float, "last_order": "Int64", "last_error_ms2": float, "last_fit_percent": float,
}  # fmt: skip
_FREQUENT_FALSE_ALARMS = 0.2


def _verdict_columns(stability: Stability) -> dict[str, Any]:
    calibrated, published, last = stability.calibrated, stability.published, stability.published.fits[-1]
    pole = complex(np.nan, np.nan) if calibrated.pole is None else calibrated.pole
    values = (
        calibrated.verdict, calibrated.probability_unstable, calibrated.order,
        pole.real, pole.imag, abs(pole), *calibrated.radius_interval,
        calibrated.prediction_rms_ms, calibrated.baseline_rms_ms, calibrated.whiteness_p,
        published.unstable, published.m_min, published.m_max, published.overfits,
        published.false_alarm_probability, last.order, last.error_ms2, last.fit_percent,
    )  # fmt: skip
    return {"judged": True, "reason": calibrated.reason} | dict(zip(_VERDICT_TYPES, values, strict=True))


def segment_table(segments: list[Segment], stability: dict[int, Stability]) -> pd.DataFrame:
    rows = []
    for segment in segments:
        if segment.number in stability and stability[segment.number].published.fits:
            verdicts = _verdict_columns(stability[segment.number])
        else:
            reason = segment.reason or "no unbroken run of beats is longer than the lowest order"
            verdicts = {"judged": False, "reason": reason} | dict.fromkeys(_VERDICT_TYPES)
        place = {"segment": segment.number, "start_s": segment.start_s, "end_s": segment.end_s}
        rows.append(place | {"rhythm": rhythm_of(segment.beats)} | verdicts | interval_statistics(segment.beats))
    types = _VERDICT_TYPES | {"ta_visible": "boolean", "p_waves_without_qrs": "Int64"}
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return pd.DataFrame(columns | {name: pd.array(columns[name], kind) for name, kind in types.items()})


def _listed(numbers: pd.Series) -> str:
    shown = ", ".join(str(number) for number in numbers.iloc[:8])
    return f"segment{'s' * (len(numbers) > 1)} {shown}" + (f" and {len(numbers) - 8} more" if len(numbers) > 8 else "")


def _verdict_notes(summary: dict[str, Any], segments: pd.DataFrame, config: Config) -> list[tuple[Any, str]]:
    judged = segments[segments["judged"]]
    called_unstable = judged["published_unstable"].astype(bool)
    unreached, overfitted, noisy, not_white = (
        judged["segment"][condition]
        for condition in (
            judged["m_max"].isna(),
            called_unstable & judged["published_overfits"].astype(bool),
            called_unstable & (judged["false_alarm_probability"] >= _FREQUENT_FALSE_ALARMS),
            judged["whiteness_p"] < WHITENESS_LEVEL,
        )
    )
    atrial = config.stability.series == "ptai"
    return [
        (judged.empty, f"Segment 1 was not judged: {segments['reason'].iloc[0]}."),
        (
            config.alternans.surface != "none",
            "The alternans eigenvalues assume a constant rate. At a natural rate they mix the response to changing"
            " cycles with repolarisation's own dynamics, and noise pulls them toward 0.",
        ),
        (not atrial, "The verdicts are on QT against RR."),
        (
            len(not_white),
            f"The calibrated model leaves a pattern in its errors in {_listed(not_white)}: trust it less there.",
        ),
        (
            len(unreached),
            f"Mmax was not reached in {_listed(unreached)}:"
            f" no order's error was under {config.stability.error_limit_ms2:g} ms².",
        ),
        (
            len(overfitted),
            f"The published 'unstable' of {_listed(overfitted)} comes from an order too high for so few beats.",
        ),
        (len(noisy), f"The published procedure often calls stable twins of {_listed(noisy)} unstable too."),
    ]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) else value


def summarise(origin: Origin, beats: pd.DataFrame, segments: pd.DataFrame, config: Config) -> dict[str, Any]:
    judged, lead = int(segments["judged"].sum()), origin.lead
    values = {
        "format_version": FORMAT_VERSION,
        "ecgpipe_version": ecgpipe.__version__,
        "record": origin.name,
        "lead": lead and lead.lead,
        "fs_hz": lead and lead.fs,
        "start_s": segments["start_s"].iloc[0],
        "duration_s": segments["end_s"].iloc[-1] - segments["start_s"].iloc[0],
        "units": lead and lead.units,
        **signal_facts(origin, config),
        "rhythm": rhythm_of(beats),
        **interval_statistics(beats),
        **wave_facts(origin, beats),
        "series": config.stability.series,
        "segments": len(segments),
        "segments_judged": judged,
        **{f"segments_{name}": (segments["verdict"] == name).sum() for name in ("stable", "unstable", "inconclusive")},
        "nus": segments["published_unstable"].sum() if judged else None,
        "m_min_mean": segments["m_min"].mean(),
        "m_max_mean": segments["m_max"].mean(),
    }
    summary = {key: _plain(value) for key, value in values.items()}
    verdict_notes = [note for applies, note in _verdict_notes(summary, segments, config) if applies]
    return summary | {"notes": [*signal_notes(origin, summary, beats, config), *verdict_notes]}
