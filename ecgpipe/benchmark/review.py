"""How many of the delineator's errors a reviewer meets by going from one doubtful beat to the next."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import (
    NOT_COUNTED_SYMBOLS,
    ONSET,
    PVC_SYMBOLS,
    REFERENCE_EXTENSION,
    Record,
    read_beat_marks,
    read_wave_marks,
)
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.scoring import match_points, percent_of
from ecgpipe.intervals.doubts import beat_doubts
from ecgpipe.pipeline import delineate

# Three times the tolerance that the CSE working party allows for the P onset.
_GROSS_ERROR_S = 0.03


def _flags(count: int, rows: np.ndarray) -> Bools:
    return np.isin(np.arange(count), rows)


def _label_errors(beats: pd.DataFrame, record: Record) -> dict[str, Bools]:
    marks, r_peak_s = read_beat_marks(record), beats["r_peak_s"].to_numpy()
    rows, references = match_points(r_peak_s, marks.time_s)
    symbols = marks.symbols[references]
    is_wrong = (beats["pvc"].to_numpy()[rows] != np.isin(symbols, PVC_SYMBOLS)) & ~np.isin(symbols, NOT_COUNTED_SYMBOLS)
    scored = np.isfinite(r_peak_s) & ~marks.in_ventricular_flutter(r_peak_s)
    return {
        "wrong PVC label": scored & _flags(len(beats), rows[is_wrong]),
        "false QRS": scored & ~_flags(len(beats), rows),
    }


def _onset_errors(beats: pd.DataFrame, record: Record) -> dict[str, Bools]:
    onsets_s = read_wave_marks(record, REFERENCE_EXTENSION[record.database]).p[:, ONSET]
    p_begin_s = beats["p_begin_s"].to_numpy()
    rows, references = match_points(p_begin_s, onsets_s)
    is_gross = np.abs(p_begin_s[rows] - onsets_s[references]) > _GROSS_ERROR_S
    return {f"Pbegin over {1000 * _GROSS_ERROR_S:g} ms out": _flags(len(beats), rows[is_gross])}


def run(request: Request) -> Findings:
    totals: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for record in request.each_record("ludb", "qtdb", "mitdb"):
        with request.skipping_faults():
            beats = delineate(scored_lead(record), request.config)
            errors = _label_errors(beats, record) if record.database == "mitdb" else _onset_errors(beats, record)
            doubtful = beat_doubts(beats) != ""
            for kind, flags in ({"any beat": np.ones(len(beats), bool)} | errors).items():
                key = record.database, request.subject_set(record), kind
                totals[key].update(beats=int(flags.sum()), doubtful=int((flags & doubtful).sum()))
    rows = []
    for key, counts in sorted(totals.items()):
        rows.append((*key, counts["beats"], percent_of(counts["doubtful"], counts["beats"])))
    table = pd.DataFrame(rows, columns=["database", "subjects", "kind", "beats", "doubtful_percent"])
    return Findings().add("review_doubts", "The share of beats that the review calls doubtful", table)
