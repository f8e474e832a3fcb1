"""The calibrated model's measures against simulated truth, and between groups whose dynamics are equal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.verdict_scores import calibrated_only, percent
from ecgpipe.config import Config
from ecgpipe.groups.statistics import compare
from ecgpipe.simulation.interval_series import interval_series, with_lost_beats
from ecgpipe.simulation.settings import SimulationSettings
from ecgpipe.stability import Measure, assess_stability, pooled_measures
from ecgpipe.stability.measures import MEASURE_NAMES

# A minute at the paper's sinus rate, and the simulator's default response of PTaI to the last PPI.
_BEATS, _FIRST_GAIN = 76, 0.03
_GROUP_SIZE, _STUDIES, _SIGNIFICANCE_LEVEL = 10, 400, 0.05
# A system has adapted when this share of its response is still to come.
_SHARE_LEFT_WHEN_ADAPTED = 0.1


@dataclass(frozen=True)
class Cohort:
    """Recordings of a first-order system."""

    name: str
    pole: float = 0.5
    noise_ms: float = 1
    lost_share: float = 0
    segments: int = 5


# The first four have equal dynamics.
COHORTS = (
    Cohort("pole 0.5"),
    Cohort("3% PVCs", lost_share=0.03),
    Cohort("3 ms of noise", noise_ms=3),
    Cohort("two minutes", segments=2),
    Cohort("pole 0.8", pole=0.8),
)


def _rows(span: str, measures: object, truths: dict[str, float]) -> list[dict[str, object]]:
    found: dict[str, Measure] = {name: getattr(measures, name) for name in MEASURE_NAMES}
    return [
        {
            "span": span,
            "measure": name,
            "truth": truths[name],
            "value": each.value,
            "covered": each.covers(truths[name]),
        }
        for name, each in found.items()
    ]


def measure_recording(cohort: Cohort, rng: np.random.Generator, config: Config) -> list[dict[str, object]]:
    """Each measure of each segment, and pooled, beside its closed form. The true SD is that of the noiseless series."""
    true_ms, ppi_ms = interval_series(cohort.pole, 0, rng, cohort.segments * _BEATS, _FIRST_GAIN)
    measured_ms = true_ms + rng.normal(0, cohort.noise_ms, true_ms.size)
    ptai_ms, ppi_ms = with_lost_beats(measured_ms, ppi_ms, cohort.lost_share, rng)
    typical, gain = SimulationSettings(), _FIRST_GAIN / (1 - cohort.pole)
    cycle_change_ms = config.stability.reference_cycle_ms - typical.cycle_statistics_ms[0]
    truths = {
        "pole_radius": cohort.pole,
        "steady_gain": gain,
        "adaptation_beats": np.log(_SHARE_LEFT_WHEN_ADAPTED) / np.log(cohort.pole),
        "rate_corrected_ms": typical.mean_ptai_ms + gain * cycle_change_ms,
    }
    segments = zip(ptai_ms.reshape(-1, _BEATS), ppi_ms.reshape(-1, _BEATS), strict=True)
    results = [assess_stability(*segment, calibrated_only(config)) for segment in segments]
    variances_ms2 = true_ms.reshape(-1, _BEATS).var(axis=1, ddof=1)
    rows = _rows(
        "pooled", pooled_measures(results, config.stability), truths | {"true_sd_ms": variances_ms2.mean() ** 0.5}
    )
    for result, variance_ms2 in zip(results, variances_ms2, strict=True):
        rows += _rows("segment", result.measures, truths | {"true_sd_ms": variance_ms2**0.5})
    return rows


def _accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(error=rows["value"] - rows["truth"], covered=np.where(rows["covered"], 100.0, 0.0)).dropna()
    scores = rows.groupby(["cohort", "span", "measure"], sort=False).agg(
        truth=("truth", "mean"), bias=("error", "mean"), sd=("error", "std"), covered_percent=("covered", "mean")
    )
    return scores.reset_index()


def _groups_told_apart(rows: pd.DataFrame) -> pd.DataFrame:
    """How often Student's test finds a difference between a group from the first cohort and one from another."""
    values = rows[rows["span"] == "pooled"].dropna().groupby(["cohort", "measure"])["value"]
    rng, table = np.random.default_rng(0), []
    if values.size().min() < 2 * _GROUP_SIZE:
        return pd.DataFrame()
    for cohort in COHORTS[1:]:
        row: dict[str, object] = {"second_group": cohort.name}
        for name in MEASURE_NAMES:
            first, second = (values.get_group((each.name, name)).to_numpy() for each in (COHORTS[0], cohort))
            studies = [
                compare(rng.choice(first, _GROUP_SIZE), rng.choice(second, _GROUP_SIZE)) for _ in range(_STUDIES)
            ]
            row[f"{name}_percent"] = percent(study["p_student"] < _SIGNIFICANCE_LEVEL for study in studies)
        table.append(row)
    return pd.DataFrame(table)


def add_tables(findings: Findings, request: Request) -> None:
    # The cohorts share their seeds, so that they differ by bias alone and not by the luck of a finite pool.
    rows = pd.DataFrame(
        {"cohort": cohort.name} | row
        for cohort in request.progress(COHORTS, lambda each: f"measures, {each.name}")
        for run in range(request.runs)
        for row in measure_recording(cohort, np.random.default_rng([8, run]), request.config)
    )
    findings.add(
        "stability_measures", f"The measures against the truth of {request.runs} simulated recordings", _accuracy(rows)
    )
    findings.add(
        "stability_groups",
        f"Simulated groups of {_GROUP_SIZE} that differ from 'pole 0.5' at p < {_SIGNIFICANCE_LEVEL:g};"
        " only 'pole 0.8' truly does",
        _groups_told_apart(rows),
    )
