"""A recording's signal, beats and corrections, as the plain values that the page is sent."""

import base64
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe._helpers.arrays import Floats
from ecgpipe.corrections.editable import POINTS
from ecgpipe.intervals.exclusion import beats_in
from ecgpipe.intervals.statistics import series_rows
from ecgpipe.pipeline.summary import plain
from ecgpipe.review.recording import OpenRecording, Reviewed

# The signal is filtered far below this, so a faster one can be thinned to it.
_HIGHEST_FS = 1000
_LINE_STEP = 10
_TIMELINE_BINS = 400
_BEAT_FACTS = [
    "ta_end_kind", "ptai_ms", "tapi_ms", "ppi_ms", "qt_ms", "rr_ms", "ptai_note", "ppi_note",
    "premature", "pvc", "corrected", "checked", "excluded",
]  # fmt: skip


def packed(values: Floats) -> str:
    """32-bit floats in base64, which keeps NaN and is several times shorter than a list."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def signal_view(recording: OpenRecording, reviewed: Reviewed, start_s: float, stop_s: float) -> dict[str, Any]:
    trace, fs = recording.trace(start_s, stop_s, reviewed), recording.automatic.summary["fs_hz"]
    step = math.ceil(fs / _HIGHEST_FS)
    first_s = float(trace.time_s[0]) if trace.time_s.size else start_s
    return {
        "signal": {"start": first_s, "fs": fs / step, "values": packed(trace.signal[::step])},
        "line": {"start": first_s, "fs": fs / step / _LINE_STEP, "values": packed(trace.line[:: step * _LINE_STEP])},
    }


def _exclusion_of_each(beats: pd.DataFrame, reviewed: Reviewed) -> list[int | None]:
    """For each beat, the place among the corrections of the last one that leaves it out."""
    places = np.full(len(beats), -1)
    if beats["excluded"].any():
        for place, stretch_s in reviewed.excluded_s.items():
            places[beats_in(beats, np.array([stretch_s]))] = place
    return [None if place < 0 else place for place in places.tolist()]


def beats_view(reviewed: Reviewed, start_s: float, stop_s: float) -> list[dict[str, Any]]:
    first, last = np.searchsorted(reviewed.first_s, [start_s, stop_s])
    beats = reviewed.beats.iloc[first:last]
    points = beats[[f"{point}_s" for point in POINTS]].to_numpy(float)
    facts, exclusions = beats[_BEAT_FACTS].to_dict("records"), _exclusion_of_each(beats, reviewed)
    return [
        {
            "number": int(first) + place + 1,
            "points": {point: plain(time_s) for point, time_s in zip(POINTS, points[place], strict=True)},
            "doubt": reviewed.doubts[first + place],
            "exclusion": exclusions[place],
            **{name: plain(value) for name, value in facts[place].items()},
        }
        for place in range(len(beats))
    ]


def next_beat_s(reviewed: Reviewed, kind: str, from_s: float, backward: bool) -> float | None:
    """The first point of the next "beat", "doubt" or "pvc" after a time, or of the last before it."""
    wanted = {
        "beat": np.ones(len(reviewed.beats), bool),
        "doubt": reviewed.doubts != "",
        "pvc": reviewed.beats["pvc"].to_numpy(bool),
    }
    times_s = reviewed.first_s[wanted[kind]]
    ahead_s = times_s[times_s < from_s][::-1] if backward else times_s[times_s > from_s]
    return float(ahead_s[0]) if ahead_s.size else None


def _ptai(beats: pd.DataFrame) -> dict[str, Any]:
    usable_ms = beats["ptai_ms"][series_rows(beats)[0]]
    return {"usable": len(usable_ms), "mean": plain(usable_ms.mean()), "sd": plain(usable_ms.std())}


def _notices(recording: OpenRecording) -> list[str]:
    version = recording.automatic.summary["ecgpipe_version"]
    notices = []
    if version != ecgpipe.__version__:
        notices.append(f"These points are from ecgpipe {version}. Rebuild first, to review those of this version.")
    if recording.is_table:
        notices.append("This is a table of intervals. It has no ECG, so its beats can only be left out.")
    return notices


def recording_view(recording: OpenRecording, reviewed: Reviewed) -> dict[str, Any]:
    summary, (start_s, stop_s) = recording.automatic.summary, recording.analysed_s
    doubts_s = reviewed.first_s[reviewed.doubts != ""]
    outcomes = zip(reviewed.corrections, reviewed.applied, reviewed.reasons, strict=True)
    return {
        "start": start_s,
        "stop": stop_s,
        "lead": summary["lead"],
        "unit": "mV" if summary["units"] == "mV" else "",
        "hasSignal": recording.lead is not None,
        "notices": _notices(recording),
        "beats": len(reviewed.beats),
        "doubtful": doubts_s.size,
        "doubtsByBin": np.histogram(doubts_s, _TIMELINE_BINS, (start_s, stop_s))[0].tolist(),
        "excluded": list(reviewed.excluded_s.values()),
        "ptai": _ptai(reviewed.beats),
        "automaticPtai": {
            "usable": summary["usable_beats"],
            "mean": summary["ptai_mean_ms"],
            "sd": summary["ptai_sd_ms"],
        },
        "corrections": [{"row": asdict(row), "applied": applied, "reason": why} for row, applied, why in outcomes],
    }
