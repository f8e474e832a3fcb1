"""The calibrated verdict and its measures on real records: as they are, with changes planted, and in two leads."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.planting import with_moved_p_waves
from ecgpipe.benchmark.verdict_scores import calibrated_only, percent, verdict_percents
from ecgpipe.pipeline import Result, analyze
from ecgpipe.readers import read
from ecgpipe.recording import Recording
from ecgpipe.simulation.interval_series import disturbance_ms
from ecgpipe.stability import Stability
from ecgpipe.stability.measures import MEASURE_NAMES, column_names
from ecgpipe.stability.patterns import PATTERNS

_FRANK_Y = "vy"
_FEWEST_RECORDS = 3


def _growth_ms(pole: float, final_ms: float, beats: int) -> Floats:
    return final_ms * pole ** np.arange(1 - beats, 1)


def _noisy_growth_ms(pole: float, largest_ms: float, beats: int, rng: np.random.Generator) -> Floats:
    """Noise through the pole. In about one run in five, the noise happens to leave little to grow."""
    course = lfilter([1], [1, -pole], rng.standard_normal(beats))
    return largest_ms * course / np.abs(course).max()


# What is added to each segment's PTaI, given its cycles.
PLANTED: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "drift, 8 ms a minute": lambda ppi_ms, rng: disturbance_ms("drift", 8, ppi_ms, rng),
    "slow wave, 5 ms": lambda ppi_ms, rng: disturbance_ms("slow wave", 5, ppi_ms, rng),
    "alternans, 2 ms": lambda ppi_ms, rng: disturbance_ms("alternans", 2, ppi_ms, rng),
    "pole 1.04, to 10 ms": lambda ppi_ms, _: _growth_ms(1.04, 10, ppi_ms.size),
    "pole 1.04, to 20 ms": lambda ppi_ms, _: _growth_ms(1.04, 20, ppi_ms.size),
    "pole 1.04 on noise, to 20 ms": lambda ppi_ms, rng: _noisy_growth_ms(1.04, 20, ppi_ms.size, rng),
    "pole −1.04, to 10 ms": lambda ppi_ms, _: _growth_ms(-1.04, 10, ppi_ms.size),
}


def _verdicts_and_patterns(results: list[Stability]) -> dict[str, object]:
    patterns = {f"{name}_percent": percent(name in result.patterns for result in results) for name in PATTERNS}
    return {"segments": len(results), **verdict_percents(results), **patterns}


def _as_recorded(request: Request) -> pd.DataFrame:
    config = calibrated_only(request.config)
    by_database: dict[str, list[Stability]] = defaultdict(list)
    for record in request.each_record("qtdb", "mitdb"):
        with request.skipping_faults():
            by_database[record.database] += analyze(scored_lead(record), config).stability.values()
    return pd.DataFrame(
        {"database": name, **_verdicts_and_patterns(results)} for name, results in by_database.items() if results
    )


def planted_results(recording: Recording, before: Result, name: str, rng: np.random.Generator) -> list[Stability]:
    """The recording analysed again, with the change planted in each judged segment by moving its P waves."""
    shifts_ms = pd.Series(0.0, before.beats.index)
    for number in before.stability:
        beats = before.series[number].beats
        change_ms = PLANTED[name](beats["ppi_ms"].to_numpy(), rng)
        # P moves earlier, into the TP segment, where there is room.
        shifts_ms[beats.index] = change_ms.min() - change_ms
    planted = with_moved_p_waves(recording, before.beats, shifts_ms.to_numpy())
    return list(analyze(planted, before.config).stability.values())


def _repeatability(leads: list[list[Result]]) -> pd.DataFrame:
    """How well each measure agrees between two leads. `leads` has the two results of each record."""
    rows = []
    for name in MEASURE_NAMES:
        columns = list(column_names(name))
        # Both spans become arrays of pairs × two leads × (value, low, high).
        pooled, by_segment = [], []
        for both in leads:
            pooled.append([[result.summary[column] for column in columns] for result in both])
            by_segment.append(np.stack([result.segments[columns].to_numpy(float) for result in both], axis=1))
        for span, values in (("segment", np.concatenate(by_segment)), ("pooled", np.array(pooled, float))):
            is_whole = np.isfinite(values).all(axis=(1, 2))
            # Each of these is two leads × pairs.
            value, low, high = values[is_whole].transpose(2, 1, 0)
            if value.shape[1] < _FEWEST_RECORDS:
                continue
            differences = value[0] - value[1]
            rows.append(
                {
                    "measure": name,
                    "span": span,
                    "pairs": differences.size,
                    "sd_of_values": value.std(ddof=1),
                    "rms_difference_over_root2": np.sqrt(np.mean(differences**2) / 2),
                    "worst_difference": np.abs(differences).max(),
                    "correlation": np.corrcoef(value)[0, 1],
                    "intervals_overlap_percent": percent(low.max(axis=0) <= high.min(axis=0)),
                }
            )
    return pd.DataFrame(rows)


def add_tables(findings: Findings, request: Request) -> None:
    findings.add("stability_real", "Judged minutes of real records, in their first lead", _as_recorded(request))
    config, rng = calibrated_only(request.config), np.random.default_rng(9)
    leads = []
    planted: dict[str, list[Stability]] = defaultdict(list)
    for header in request.each_ptb_header():
        with request.skipping_faults():
            recordings = [read(header, "ii"), read(header, _FRANK_Y)]
            leads.append([analyze(recording, config) for recording in recordings])
            for recording, before in zip(recordings, leads[-1], strict=True):
                planted["nothing"] += before.stability.values()
                for name in PLANTED:
                    # Some records have no room around their P waves.
                    with suppress(ValueError):
                        planted[name] += planted_results(recording, before, name, rng)
    table = pd.DataFrame(
        {"planted": name, **_verdicts_and_patterns(results)} for name, results in planted.items() if results
    )
    findings.add("stability_planted", "Changes planted in real PTB records, leads II and Y", table)
    if leads:
        findings.add("stability_leads", "The measures in leads II and Y of real PTB records", _repeatability(leads))
