"""The data behind the report's ECG viewer. templates/viewer.js draws it."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.table import first_points_s
from ecgpipe.pipeline import Result
from ecgpipe.plots.beats import POINT_STYLES
from ecgpipe.plots.excerpt import Excerpt, ExcerptReader
from ecgpipe.report.wording import number

# Samples are stored as 16-bit counts of a step. The lowest count stands for a gap.
_MISSING_COUNT, _HIGHEST_COUNT = -32_768, 32_767
# The largest sample gets this count, which leaves some room for the isoelectric line.
_COUNT_OF_LARGEST_SAMPLE = 32_000
# A faster signal is thinned to this rate. The isoelectric line is smooth, and is thinned further.
_HIGHEST_FS_HZ = 1000
_SAMPLES_PER_LINE_POINT = 10
# The viewer's first gain fits these percentiles of the signal, so that an artefact does not set it.
_FITTED_PERCENTILES = (0.1, 99.9)
_INTERVALS = {"PTaI": "ptai_ms", "TaPI": "tapi_ms", "PPI": "ppi_ms", "QT": "qt_ms", "RR": "rr_ms"}
_FLAGS = {"premature": "premature", "PVC": "pvc", "clipped": "clipped"}


def _packed(values: Floats, step: float) -> str:
    """The values as counts of `step`, in little-endian 16-bit integers, in base64."""
    counts = np.clip(np.round(values / step), -_HIGHEST_COUNT, _HIGHEST_COUNT)
    return base64.b64encode(np.nan_to_num(counts, nan=_MISSING_COUNT).astype("<i2").tobytes()).decode()


def _beat(row: Any, why_left_out: str) -> dict[str, Any]:
    intervals = [f"{name} {number(getattr(row, column), 1)}" for name, column in _INTERVALS.items()]
    facts = [", ".join(intervals) + " ms", f"quality {number(row.quality, 2)}"]
    facts += [word for word, column in _FLAGS.items() if getattr(row, column)]
    if row.ppi_note and row.ppi_note != why_left_out:
        facts.append(f"no PPI: {row.ppi_note}")
    times_s = [getattr(row, column) for column in POINT_STYLES]
    points = [None if pd.isna(time_s) else round(time_s, 4) for time_s in times_s]
    return {"number": row.Index + 1, "points": points, "facts": "; ".join(facts), "leftOut": why_left_out}


def _signal(excerpt: Excerpt, samples_apart: int) -> dict[str, Any]:
    known = np.isfinite(excerpt.signal)
    largest = float(np.abs(excerpt.signal[known]).max(initial=0))
    step = largest / _COUNT_OF_LARGEST_SAMPLE if largest > 0 else 1.0
    above_line = (excerpt.signal - np.nan_to_num(excerpt.line))[known]
    low, high = np.percentile(above_line, _FITTED_PERCENTILES) if known.any() else (0, 0)
    return {
        "start": float(excerpt.time_s[0]),
        "step": step,
        "low": float(low),
        "high": float(high),
        "signal": _packed(excerpt.signal[::samples_apart], step),
        "line": _packed(excerpt.line[:: samples_apart * _SAMPLES_PER_LINE_POINT], step),
    }


def viewer_data(
    result: Result, stretches_s: list[tuple[float, float]], excerpts: ExcerptReader | None = None
) -> dict[str, Any]:
    """The signal and the beats of each stretch, given as its start and stop in seconds, ready for JSON."""
    if excerpts is None:
        excerpts = ExcerptReader(result)
    # By row of the beat table; empty for a usable beat. A series of QT has no row for a cycle without a QRS.
    why_left_out = pd.concat([segment.left_out for segment in result.series.values()]).to_dict()
    first_s = first_points_s(result.beats)
    samples_apart = math.ceil(result.summary["fs_hz"] / _HIGHEST_FS_HZ)
    pieces = []
    for start_s, stop_s in stretches_s:
        rows = result.beats[(first_s >= start_s) & (first_s < stop_s)].itertuples()
        beats = [_beat(row, why_left_out.get(row.Index, "no QRS")) for row in rows]
        pieces.append(_signal(excerpts.read(start_s, stop_s), samples_apart) | {"beats": beats})
    return {
        "fs": result.summary["fs_hz"] / samples_apart,
        "lineStep": _SAMPLES_PER_LINE_POINT,
        "unit": "mV" if result.summary["units"] == "mV" else "unit",
        "points": [{"label": label, "colour": colour} for label, _, colour in POINT_STYLES.values()],
        "pieces": pieces,
    }
