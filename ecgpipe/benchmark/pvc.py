"""Both PVC detectors against MIT-BIH's beat labels."""

from collections import Counter

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import NOT_COUNTED_SYMBOLS, PVC_SYMBOLS, BeatMarks, read_beat_marks
from ecgpipe.benchmark.parts import SUBJECT_SETS, Findings, Request
from ecgpipe.benchmark.scoring import match_points, percent_of
from ecgpipe.config import PvcSettings
from ecgpipe.pipeline import delineate
from ecgpipe.pvc import alarmed_beats, run_detector
from ecgpipe.recording import OpenLead

# The figures of Grigoraș and Grigoraș 2012.
CLAIMED = {"accuracy_percent": 97.98, "se_percent": 91.2, "sp_percent": 97.94}
# The paper's example is "record 124, minute 5", which can be read either way.
EXAMPLE_S = {"124, 4:00 to 5:00": (240, 300), "124, 5:00 to 6:00": (300, 360)}
# The paper read literally: no prefilter, and any alarm near a beat flags it.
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
    return ~np.isin(marks.symbols, NOT_COUNTED_SYMBOLS) & ~marks.in_ventricular_flutter(marks.time_s)


def _within(times_s: Floats, span_s: tuple[float, float]) -> Bools:
    return (times_s >= span_s[0]) & (times_s < span_s[1])


def confusion(flagged: Bools, marks: BeatMarks, span_s: tuple[float, float] = (0, np.inf)) -> Counter[str]:
    """The true and false positives and negatives. `flagged` has an entry for each annotated beat."""
    counted = counted_beats(marks) & _within(marks.time_s, span_s)
    true, flags = np.isin(marks.symbols, PVC_SYMBOLS)[counted], flagged[counted]
    return Counter(
        tp=int(np.sum(true & flags)),
        fn=int(np.sum(true & ~flags)),
        fp=int(np.sum(~true & flags)),
        tn=int(np.sum(~true & ~flags)),
    )


def rates(counts: Counter[str]) -> dict[str, float]:
    tp, fn, fp, tn = (counts[key] for key in ("tp", "fn", "fp", "tn"))
    return {
        "pvcs": tp + fn,
        "accuracy_percent": percent_of(tp + tn, tp + fn + fp + tn),
        "se_percent": percent_of(tp, tp + fn),
        "sp_percent": percent_of(tn, tn + fp),
        "ppv_percent": percent_of(tp, tp + fp),
    }


def label_confusion(beats: pd.DataFrame, marks: BeatMarks, span_s: tuple[float, float] = (0, np.inf)) -> Counter[str]:
    """A PVC that was not found at all is missed, and a flag where no beat is annotated is false."""
    r_peaks_s: Floats = beats["r_peak_s"].to_numpy()
    rows, references = match_points(r_peaks_s, marks.time_s)
    flagged = np.zeros(marks.time_s.size, bool)
    is_pvc = beats["pvc"].to_numpy()
    flagged[references] = is_pvc[rows]
    unmatched_pvcs_s = np.delete(r_peaks_s, rows)[np.delete(is_pvc, rows)]
    counted = _within(unmatched_pvcs_s, span_s) & ~marks.in_ventricular_flutter(unmatched_pvcs_s)
    return confusion(flagged, marks, span_s) + Counter(fp=int(counted.sum()))


def run(request: Request) -> Findings:
    readings = {
        "synchronisation, as configured": request.config.pvc,
        "synchronisation, literal": PvcSettings.model_validate(LITERAL),
        "synchronisation, best found": PvcSettings.model_validate(BEST_FOUND),
    }
    totals: dict[tuple[str, str], Counter[str]] = {}
    by_record = []
    for record in request.each_record("mitdb"):
        with request.skipping_faults():
            lead, marks = OpenLead.of(scored_lead(record)), read_beat_marks(record)
            whole = f"whole records of {SUBJECT_SETS[request.subject_set(record)]}"
            spans_s = {whole: (0.0, np.inf)}
            if record.name == "124":
                spans_s |= EXAMPLE_S
            beats = delineate(lead, request.config)
            counts = {
                (name, "ecgpipe's pvc column"): label_confusion(beats, marks, span_s)
                for name, span_s in spans_s.items()
            }
            for detector, settings in readings.items():
                alarms_s, *_ = run_detector(lead, request.config.model_copy(update={"pvc": settings}))
                flagged = alarmed_beats(alarms_s, marks.time_s, settings)
                counts |= {(name, detector): confusion(flagged, marks, span_s) for name, span_s in spans_s.items()}
            for (scored_on, detector), each in counts.items():
                totals.setdefault((scored_on, detector), Counter()).update(each)
                if scored_on == whole:
                    by_record.append({"record": record.name, "detector": detector, **rates(each)})
    if not totals:
        return Findings()
    rows = [
        {"scored_on": scored_on, "detector": detector, **rates(totals[scored_on, detector])}
        for scored_on, detector in sorted(totals)
    ]
    rows.append(
        {"scored_on": "the paper's excerpts", "detector": "synchronisation, as claimed", "pvcs": "–", **CLAIMED}
    )
    return Findings(tables={"pvc_by_record": pd.DataFrame(by_record)}).add("pvc", "PVCs in MIT-BIH", pd.DataFrame(rows))
