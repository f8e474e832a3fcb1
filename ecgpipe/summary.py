"""The table of segments and the summary of a recording, with the caveats that a reader needs."""

from typing import Any

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe.config import FORMAT_VERSION, Config
from ecgpipe.filtering import FilteredSignal
from ecgpipe.intervals.segments import Segment
from ecgpipe.intervals.statistics import interval_statistics
from ecgpipe.recording import Recording
from ecgpipe.stability import Stability

_PUBLISHED_TYPES = {
    "published_unstable": "boolean",
    "m_min": "Int64",
    "m_max": "Int64",
    "last_order": "Int64",
    "last_error_ms2": float,
    "last_fit_percent": float,
}
# From about here, noise alone makes the published procedure call stable systems unstable.
_MISLEADING_NOISE_MS = 2.0


def _published_columns(stability: Stability | None) -> dict[str, Any]:
    if stability is None or not stability.published.fits:
        return dict.fromkeys(_PUBLISHED_TYPES)
    published, last = stability.published, stability.published.fits[-1]
    values = (published.unstable, published.m_min, published.m_max, last.order, last.error_ms2, last.fit_percent)
    return dict(zip(_PUBLISHED_TYPES, values, strict=True))


def segment_table(segments: list[Segment], stability: dict[int, Stability]) -> pd.DataFrame:
    rows = []
    for segment in segments:
        published = _published_columns(stability.get(segment.number))
        judged = published["published_unstable"] is not None
        reason = "" if judged else segment.reason or "no unbroken run of beats is longer than the lowest order"
        place = {"segment": segment.number, "start_s": segment.start_s, "end_s": segment.end_s}
        rows.append(place | {"judged": judged, "reason": reason} | published | interval_statistics(segment.beats))
    return pd.DataFrame(rows).astype(_PUBLISHED_TYPES | {"ta_visible": "boolean"})


def _listed(numbers: pd.Series) -> str:
    shown = ", ".join(str(number) for number in numbers[:8])
    return f"segment{'s' * (len(numbers) > 1)} {shown}" + (f" and {len(numbers) - 8} more" if len(numbers) > 8 else "")


def _notes(summary: dict[str, Any], beats: pd.DataFrame, segments: pd.DataFrame, config: Config) -> list[str]:
    judged = segments[segments["judged"]]
    unreached = judged["segment"][judged["m_max"].isna()]
    noisy = judged["segment"][judged["ptai_noise_ms"] > _MISLEADING_NOISE_MS]
    notes = [
        (
            summary["lowpass_hz"] < config.filter.lowpass_hz,
            f"The filter's upper edge was lowered from {config.filter.lowpass_hz:g} to {summary['lowpass_hz']:g} Hz,"
            f" which is what {summary['fs_hz']:g} Hz sampling can carry.",
        ),
        (summary["units"] != "mV", "The signal's units are unknown, so no amplitude is given."),
        (summary["gap_s"] > 0, f"{summary['gap_s']:.3g} s of the signal are missing or flat."),
        (beats["clipped"].any(), f"The signal is clipped in {beats['clipped'].sum()} beats."),
        (beats.empty, "No beats were found."),
        (
            summary["ta_end_kind"] == "qrs",
            "The QRS cuts the Ta wave short, so PTaI is close to the PR interval and carries AV conduction too.",
        ),
        (summary["ta_visible"] is False, "No Ta dip is visible above the noise."),
        (
            len(unreached),
            f"Mmax was not reached in {_listed(unreached)}: no order had an error under"
            f" {config.stability.error_limit_ms2:g} ms².",
        ),
        (
            len(noisy),
            f"PTaI's measurement noise is over {_MISLEADING_NOISE_MS:g} ms in {_listed(noisy)}. Noise alone can make"
            " the published procedure call a stable system unstable.",
        ),
    ]
    return [note for applies, note in notes if applies]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) else value


def summarise(
    recording: Recording, filtered: FilteredSignal, beats: pd.DataFrame, segments: pd.DataFrame, config: Config
) -> dict[str, Any]:
    judged = int(segments["judged"].sum())
    values = {
        "format_version": FORMAT_VERSION,
        "ecgpipe_version": ecgpipe.__version__,
        "record": recording.name,
        "lead": recording.lead,
        "fs_hz": recording.fs,
        "duration_s": recording.duration_s,
        "units": recording.units,
        "gap_s": np.diff(filtered.gaps_s).sum(),
        "highpass_hz": config.filter.highpass_hz,
        "lowpass_hz": filtered.lowpass_hz,
        "mains_removed_hz": filtered.mains_hz,
        "delineator": config.delineation.method,
        **interval_statistics(beats),
        "segments": len(segments),
        "segments_judged": judged,
        "nus": segments["published_unstable"].sum() if judged else None,
        "m_min_mean": segments["m_min"].mean(),
        "m_max_mean": segments["m_max"].mean(),
    }
    summary = {key: _plain(value) for key, value in values.items()}
    return summary | {"notes": [*recording.notes, *_notes(summary, beats, segments, config)]}
