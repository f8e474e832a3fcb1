"""Search the choices that the synchronisation detector's paper leaves open."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import BeatMarks, read_beat_marks
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.pvc import confusion, rates
from ecgpipe.config import PvcSettings
from ecgpipe.errors import InputError
from ecgpipe.pvc import SynchronisationDetector
from ecgpipe.pvc.kernels import has_pole_beyond
from ecgpipe.pvc.synchronisation import REFERENCE_FS

FORGETTING = (0.85, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
# At 10 mV nothing is wrapped, and any larger scale gives the same; at 1 mV every QRS is.
SCALES_MV = (1, 2.5, 10)
PREFILTERS_HZ = ((None, None), (0.5, None), (0.5, 40), (0.5, 15), (0.5, 8), (5, None), (5, 15))
THRESHOLDS = (-0.06, -0.04, -0.03, -0.02, -0.01, 0, 0.005, 0.02)
MIN_ALARMS_MS = (0, 10, 25, 50, 100, 150, 200, 250)
SEARCHED_S = 300
# Beats this near the settling time or the end are left out, so that each scored one has its whole window.
_MARGIN_S = 1
_SHOWN_ROWS = 5


def _score_alarm_rules(
    signal: Floats, marks: BeatMarks, tracker: dict[str, float | None], settings: PvcSettings
) -> dict[tuple[float, int], Counter[str]]:
    """Track one record once, and count its hits and misses for each threshold and each least length of an alarm."""
    last_s = signal.size / REFERENCE_FS - _MARGIN_S
    inside = (marks.time_s >= settings.settling_s + _MARGIN_S) & (marks.time_s < last_s)
    scored = replace(marks, time_s=marks.time_s[inside], symbols=marks.symbols[inside])
    before, after = (round(ms / 1000 * REFERENCE_FS) for ms in (settings.before_r_ms, settings.after_r_ms))
    windows = np.round(scored.time_s * REFERENCE_FS).astype(int)[:, None] + np.arange(-before, after)
    tracking = SynchronisationDetector(REFERENCE_FS, {"pvc": tracker}).process(signal)
    coefficients = tracking.coefficients[windows.ravel()]
    counts = {}
    for threshold in THRESHOLDS:
        alarms = has_pole_beyond(coefficients, np.exp(threshold)).reshape(windows.shape)
        on_ms = alarms.sum(axis=1) * 1000 / REFERENCE_FS
        for least_ms in MIN_ALARMS_MS:
            counts[threshold, least_ms] = confusion(on_ms > least_ms, scored)
    return counts


def run(request: Request) -> Findings:
    """Every combination, on the first minutes of the fitted subjects' records; the others stay unseen."""
    records = [record for record in request.records("mitdb") if request.subject_set(record) == "fitted"]
    if not records:
        raise InputError("pvc-search needs a folder with MIT-BIH records that the model was fitted on")
    length = round((SEARCHED_S + _MARGIN_S) * REFERENCE_FS)
    excerpts = [(scored_lead(record).signal[:length], read_beat_marks(record)) for record in records]
    trackers = [
        {"forgetting": forgetting, "scale_mv": scale_mv, "highpass_hz": highpass_hz, "lowpass_hz": lowpass_hz}
        for forgetting, scale_mv, (highpass_hz, lowpass_hz) in product(FORGETTING, SCALES_MV, PREFILTERS_HZ)
    ]
    rows = []
    for tracker in request.progress(trackers, lambda each: f"forgetting {each['forgetting']}"):
        totals = {rule: Counter[str]() for rule in product(THRESHOLDS, MIN_ALARMS_MS)}
        for signal, marks in excerpts:
            for rule, counts in _score_alarm_rules(signal, marks, tracker, request.config.pvc).items():
                totals[rule].update(counts)
        for (threshold, least_ms), counts in totals.items():
            rows.append({**tracker, "exponent_threshold": threshold, "min_alarm_ms": least_ms, **rates(counts)})
    table = pd.DataFrame(rows)
    table = table.iloc[np.argsort(-(table["se_percent"] + table["sp_percent"]).to_numpy(), kind="stable")]
    title = f"The best of {len(table)} readings by Se + Sp, on the first {SEARCHED_S} s of {len(records)} records"
    as_published = table[table["exponent_threshold"] == 0]
    shown = {
        title: table.head(_SHOWN_ROWS),
        "The best in which the alarm is a positive exponent": as_published.head(_SHOWN_ROWS),
    }
    return Findings(shown=shown, tables={"pvc_search": table})
