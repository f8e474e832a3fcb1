"""Search the choices that the synchronisation detector's paper leaves open."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import read_beat_marks
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.pvc import confusion, rates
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


def run(request: Request) -> Findings:
    """Every combination, on the first minutes of the fitted subjects' records; the others stay unseen."""
    records = [record for record in request.records("mitdb") if request.subject_set(record) == "fitted"]
    if not records:
        raise InputError("pvc-search needs a folder with MIT-BIH records that the model was fitted on")
    data = [
        (scored_lead(record).signal[: round((SEARCHED_S + 1) * REFERENCE_FS)], read_beat_marks(record))
        for record in records
    ]
    base, rows = request.config.pvc, []
    window = np.arange(-round(base.before_r_ms / 1000 * REFERENCE_FS), round(base.after_r_ms / 1000 * REFERENCE_FS))
    trackers = list(product(FORGETTING, SCALES_MV, PREFILTERS_HZ))
    for forgetting, scale_mv, (highpass_hz, lowpass_hz) in request.progress(
        trackers, lambda each: f"forgetting {each[0]}"
    ):
        choices = {"forgetting": forgetting, "scale_mv": scale_mv, "highpass_hz": highpass_hz, "lowpass_hz": lowpass_hz}
        totals = {rule: Counter[str]() for rule in product(THRESHOLDS, MIN_ALARMS_MS)}
        for signal, marks in data:
            inside = (marks.time_s >= base.settling_s + 1) & (marks.time_s < signal.size / REFERENCE_FS - 1)
            samples = np.round(marks.time_s[inside] * REFERENCE_FS).astype(int)[:, None] + window
            coefficients = (
                SynchronisationDetector(REFERENCE_FS, {"pvc": choices}).process(signal).coefficients[samples.ravel()]
            )
            early = replace(marks, time_s=marks.time_s[inside], symbols=marks.symbols[inside])
            for threshold in THRESHOLDS:
                on_ms = (
                    has_pole_beyond(coefficients, np.exp(threshold)).reshape(samples.shape).sum(axis=1)
                    * 1000
                    / REFERENCE_FS
                )
                for least_ms in MIN_ALARMS_MS:
                    totals[threshold, least_ms].update(confusion(on_ms > least_ms, early))
        rows += [
            {**choices, "exponent_threshold": rule[0], "min_alarm_ms": rule[1], **rates(counts)}
            for rule, counts in totals.items()
        ]
    table = pd.DataFrame(rows)
    table = table.iloc[np.argsort(-(table["se_percent"] + table["sp_percent"]).to_numpy(), kind="stable")]
    title = f"The best of {len(table)} readings by Se + Sp, on the first {SEARCHED_S} s of {len(records)} records"
    as_published = table[table["exponent_threshold"] == 0]
    return Findings(
        {title: table.head(5), "The best in which the alarm is a positive exponent": as_published.head(5)},
        {"pvc_search": table},
    )
