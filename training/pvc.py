"""Fit the logistic model of `ecgpipe.delineation.ectopy` to MIT-BIH's beat labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import NOT_COUNTED_SYMBOLS, PVC_SYMBOLS, Record, read_beat_marks
from ecgpipe.benchmark.scoring import match_points
from ecgpipe.config import Config, load_config
from ecgpipe.delineation.detection import detect_waves
from ecgpipe.delineation.ectopy import describe_beats, pooled
from ecgpipe.delineation.network import load_weights
from ecgpipe.delineation.prepared import prepare
from ecgpipe.delineation.stretches import filtered_piece
from ecgpipe.recording import OpenLead

# The penalty on the squares of the coefficients, other than the intercept.
_RIDGE = 10.0
# Records are cut as the pipeline cuts them by default. A short remainder is left out.
_STRETCH_S, _SHORTEST_STRETCH_S = 300, 60
# A PVC counts as four other beats, and one record's PVCs together as no more than 200 of them.
_PVC_WEIGHT, _MOST_PVCS = 4, 200


@dataclass(frozen=True, eq=False)
class _Stretch:
    """One stretch's beats: their features after a column of ones, their likeness in shape, and experts' labels."""

    features: Floats
    likeness: Floats
    is_pvc: Bools
    counted: Bools


def _is_paced(record: Record) -> bool:
    """There the dominant beat is itself wide and has no P wave, which would mislead the model for all others."""
    return "/" in read_beat_marks(record).symbols


def _stretches(record: Record, config: Config) -> list[_Stretch]:
    lead, marks, stretches = OpenLead.of(scored_lead(record)), read_beat_marks(record), []
    for start_s in range(0, int(lead.duration_s) - _SHORTEST_STRETCH_S, _STRETCH_S):
        signal = prepare(filtered_piece(lead, start_s, start_s + _STRETCH_S, config)[1], config.delineation)
        found = detect_waves(signal, config.delineation)
        times_s = start_s + found.qrs.middle_s
        rows, references = match_points(times_s, marks.time_s)
        symbols = np.full(times_s.size, "x")  # found, but not annotated
        symbols[rows] = marks.symbols[references]
        counted = ~np.isin(symbols, NOT_COUNTED_SYMBOLS) & ~marks.in_ventricular_flutter(times_s)
        features, likeness = describe_beats(signal.trace, found.qrs, found.ectopy, found.p_confidence)
        with_intercept = np.column_stack([np.ones(times_s.size), features])
        stretches.append(_Stretch(with_intercept, likeness, np.isin(symbols, PVC_SYMBOLS), counted))
    return stretches


def _fit(records: list[list[_Stretch]]) -> Floats:
    """The coefficients of a weighted logistic regression with a ridge penalty."""
    design = np.vstack([each.features[each.counted] for record in records for each in record])
    labels = [np.concatenate([each.is_pvc[each.counted] for each in record]) for record in records]
    weights_by_record = []
    for is_pvc in labels:
        pvc_weight = _PVC_WEIGHT * min(1, _MOST_PVCS / max(is_pvc.sum(), 1))
        weights_by_record.append(np.where(is_pvc, pvc_weight, 1))
    weights = np.concatenate(weights_by_record)
    signs = np.where(np.concatenate(labels), 1.0, -1.0)

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        """The loss and its gradient."""
        margins, penalised = signs * (design @ coefficients), np.r_[0, coefficients[1:]]
        chance_of_error = np.exp(-np.logaddexp(0, margins))
        value = weights @ np.logaddexp(0, -margins) + _RIDGE / 2 * penalised @ penalised
        return value, -(weights * signs * chance_of_error) @ design + _RIDGE * penalised

    return minimize(loss, np.zeros(design.shape[1]), jac=True).x


def add_pvc_model(records: list[Record], weights: Path) -> None:
    """Add the coefficients to a file of network weights, and print how they do on each subject when left out."""
    config = load_config({"delineation": {"weights": weights}})
    described = [
        _stretches(record, config) for record in records if record.database == "mitdb" and not _is_paced(record)
    ]
    flagged, true = [], []
    for record in described:
        coefficients = _fit([other for other in described if other is not record])
        for each in record:
            probability = 1 / (1 + np.exp(-pooled(each.features @ coefficients, each.likeness)))
            flagged.append((probability >= config.delineation.pvc_threshold)[each.counted])
            true.append(each.is_pvc[each.counted])
    flags, pvcs = np.concatenate(flagged), np.concatenate(true)
    print(
        f"PVC model alone, each of {len(described)} records left out in turn: "
        f"Se {flags[pvcs].mean():.1%}, PPV {pvcs[flags].mean():.1%}"
    )
    stored = dict(np.load(weights)) | {"pvc": _fit(described)}
    np.savez_compressed(weights, allow_pickle=False, **stored)
    load_weights.cache_clear()
