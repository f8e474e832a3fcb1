"""Both PVC detectors against MIT-BIH's beat labels."""

from collections import Counter

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, overlaps_any
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import NOT_COUNTED_SYMBOLS, PVC_SYMBOLS, BeatMarks, read_beat_marks
from ecgpipe.benchmark.parts import SUBJECT_SETS, Findings, Request
from ecgpipe.benchmark.scoring import match_points
from ecgpipe.config import PvcSettings
from ecgpipe.pipeline import delineate
from ecgpipe.pvc import alarmed_beats, run_detector
from ecgpipe.recording import OpenLead

CLAIMED = {"accuracy_percent": 97.98, "se_percent": 91.2, "sp_percent": 97.94}
# The paper's example is "record 124, minute 5", which can be read either way.
EXAMPLE_S = {"124, 4:00 to 5:00": (240, 300), "124, 5:00 to 6:00": (300, 360)}
LITERAL = {
    "forgetting": 0.995, "scale_mv": 10, "highpass_hz": None, "lowpass_hz": None,
    "exponent_threshold": 0, "min_alarm_ms": 0,
}  # fmt: skip


# The winner of `ecgpipe benchmark pvc-search`. Its alarm is an exponent near zero, not above it as published.
BEST_FOUND = LITERAL | {
    "forgetting": 0.95,
    "highpass_hz": 0.5,
    "lowpass_hz": 15,
    "exponent_threshold": -0.03,
    "min_alarm_ms": 200,
}


def counted_beats(marks: BeatMarks) -> Bools:
    return ~np.isin(marks.symbols, NOT_COUNTED_SYMBOLS) & ~overlaps_any(
        marks.time_s, marks.time_s, *marks.ventricular_flutter_s.T
    )


def confusion(flagged: Bools, marks: BeatMarks, span_s: tuple[float, float] = (0, np.inf)) -> Counter[str]:
    """`flagged` has an entry for each annotated beat."""
    counted = counted_beats(marks) & (marks.time_s >= span_s[0]) & (marks.time_s < span_s[1])
    true, flags = np.isin(marks.symbols, PVC_SYMBOLS)[counted], flagged[counted]
    return Counter(
        tp=int(np.sum(true & flags)),
        fn=int(np.sum(true & ~flags)),
        fp=int(np.sum(~true & flags)),
        tn=int(np.sum(~true & ~flags)),
    )


def rates(counts: Counter[str]) -> dict[str, float]:
    tp, fn, fp, tn = (counts[key] for key in ("tp", "fn", "fp", "tn"))
    shares = {"accuracy": (tp + tn, tp + fn + fp + tn), "se": (tp, tp + fn), "sp": (tn, tn + fp), "ppv": (tp, tp + fp)}
    return {"pvcs": tp + fn} | {
        f"{name}_percent": 100 * part / whole if whole else np.nan for name, (part, whole) in shares.items()
    }


def label_confusion(beats: pd.DataFrame, marks: BeatMarks, span_s: tuple[float, float] = (0, np.inf)) -> Counter[str]:
    """A PVC that was not found at all is missed, and a flag where no beat is annotated is false."""
    r_peaks_s: Floats = beats["r_peak_s"].to_numpy()
    rows, references = match_points(r_peaks_s, marks.time_s)
    flagged = np.zeros(marks.time_s.size, bool)
    flagged[references] = beats["pvc"].to_numpy()[rows]
    stray_s = np.delete(r_peaks_s, rows)[np.delete(beats["pvc"].to_numpy(), rows)]
    counted = (
        (stray_s >= span_s[0]) & (stray_s < span_s[1]) & ~overlaps_any(stray_s, stray_s, *marks.ventricular_flutter_s.T)
    )
    return confusion(flagged, marks, span_s) + Counter(fp=int(counted.sum()))


def run(request: Request) -> Findings:
    readings = {
        "synchronisation, as configured": request.config.pvc,
        "synchronisation, literal": PvcSettings.model_validate(LITERAL),
        "synchronisation, best found": PvcSettings.model_validate(BEST_FOUND),
    }
    totals: dict[tuple[str, str], Counter[str]] = {}
    by_record = []
    for record in request.progress(request.records("mitdb"), lambda each: f"mitdb {each.name}"):
        with request.skipping_faults():
            lead, marks = OpenLead.of(scored_lead(record)), read_beat_marks(record)
            whole = f"whole records of {SUBJECT_SETS[request.subject_set(record)]}"
            spans_s = {whole: (0, np.inf)} | (EXAMPLE_S if record.name == "124" else {})
            beats = delineate(lead, request.config)
            counts = {
                (name, "ecgpipe's pvc column"): label_confusion(beats, marks, span_s)
                for name, span_s in spans_s.items()
            }
            for detector, settings in readings.items():
                alarms_s = run_detector(lead, request.config.model_copy(update={"pvc": settings}))[0]
                flagged = alarmed_beats(alarms_s, marks.time_s, settings)
                counts |= {(name, detector): confusion(flagged, marks, span_s) for name, span_s in spans_s.items()}
            for key, each in counts.items():
                totals.setdefault(key, Counter()).update(each)
                by_record += [{"record": record.name, "detector": key[1], **rates(each)}] * (key[0] == whole)
    if not totals:
        return Findings()
    rows = [{"scored_on": key[0], "detector": key[1], **rates(totals[key])} for key in sorted(totals)]
    rows.append(
        {"scored_on": "the paper's excerpts", "detector": "synchronisation, as claimed", "pvcs": "–", **CLAIMED}
    )
    return Findings(tables={"pvc_by_record": pd.DataFrame(by_record)}).add("pvc", "PVCs in MIT-BIH", pd.DataFrame(rows))
