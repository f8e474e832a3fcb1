"""The data behind the report's ECG viewer."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.table import first_points_s
from ecgpipe.pipeline import Result
from ecgpipe.plots.beats import POINT_STYLES, Excerpt
from ecgpipe.report.wording import number

_MISSING = -32_768
_HIGHEST_FS = 1000
_LINE_STEP = 10


def _packed(values: Floats, step: float) -> str:
    return base64.b64encode(
        np.nan_to_num(np.clip(np.round(values / step), -32_767, 32_767), nan=_MISSING).astype("<i2").tobytes()
    ).decode()


def _beat(row: Any, left_out: str) -> dict[str, Any]:
    intervals = [
        f"{name} {number(getattr(row, f'{name.lower()}_ms'), 1)}" for name in ("PTaI", "TaPI", "PPI", "QT", "RR")
    ]
    facts = [", ".join(intervals) + " ms", f"quality {number(row.quality, 2)}"]
    facts += [
        word for word, applies in (("premature", row.premature), ("PVC", row.pvc), ("clipped", row.clipped)) if applies
    ]
    facts += [f"no PPI: {row.ppi_note}"] * bool(row.ppi_note and row.ppi_note != left_out)
    points = [None if pd.isna(at_s := getattr(row, column)) else round(at_s, 4) for column in POINT_STYLES]
    return {"number": row.Index + 1, "points": points, "facts": "; ".join(facts), "leftOut": left_out}


def viewer_data(result: Result, stretches_s: list[tuple[float, float]]) -> dict[str, Any]:
    left_out = pd.concat([segment.left_out for segment in result.series.values()])
    first_s, skip = first_points_s(result.beats), int(np.ceil(result.summary["fs_hz"] / _HIGHEST_FS))
    pieces = []
    for start_s, stop_s in stretches_s:
        excerpt = Excerpt.of(result, start_s, stop_s)
        signal, known = excerpt.signal[::skip], np.isfinite(excerpt.signal)
        step = float(np.abs(excerpt.signal[known]).max(initial=0)) / 32_000 or 1.0
        centred = (excerpt.signal - np.nan_to_num(excerpt.line))[known]
        low, high = np.percentile(centred, [0.1, 99.9]) if known.any() else (0, 0)
        beats = result.beats[(first_s >= start_s) & (first_s < stop_s)]
        pieces.append(
            {
                "start": float(excerpt.time_s[0]),
                "step": step,
                "low": float(low),
                "high": float(high),
                "signal": _packed(signal, step),
                "line": _packed(excerpt.line[:: skip * _LINE_STEP], step),
                "beats": [_beat(row, left_out.get(row.Index, "no QRS")) for row in beats.itertuples()],
            }
        )
    return {
        "fs": result.summary["fs_hz"] / skip,
        "lineStep": _LINE_STEP,
        "unit": "mV" if result.summary["units"] == "mV" else "unit",
        "points": [{"label": label, "colour": colour} for label, _, colour in POINT_STYLES.values()],
        "pieces": pieces,
    }
