"""Both stability verdicts on simulated series whose poles are known. `run` adds the part's other tables."""

import numpy as np
import pandas as pd

from ecgpipe.benchmark import measures, real_verdicts
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.verdict_scores import calibrated_only, percent, verdict_percents, with_stability_settings
from ecgpipe.config import Config
from ecgpipe.simulation.interval_series import disturbance_ms, interval_series
from ecgpipe.stability import assess_stability
from ecgpipe.stability.patterns import PATTERNS

# Pole, measurement noise in ms, share of premature beats. The last rows show the limit near the unit circle.
CONDITIONS = (
    *((pole, noise_ms, 0.0) for pole in (0.5, -0.7, 0.9) for noise_ms in (1, 5, 8)),
    *((pole, 3, 0.05) for pole in (0.5, -0.7, 0.9)),
    *((pole, noise_ms, 0.0) for pole in (1.04, -1.04) for noise_ms in (1, 5)),
    *((pole, 1, 0.0) for pole in (0.97, 0.99, -0.99, 1.02)),
)
# The kind and the size in ms, as `disturbance_ms` takes them.
DISTURBANCES = (
    ("none", 0), ("drift", 5), ("drift", 20), ("slow wave", 5), ("step", 10),
    ("breathing", 3), ("breathing", 6), ("irregular breathing", 4), ("alternans", 2), ("alternans", 4),
)  # fmt: skip
HIGHER_ORDERS: dict[str, list[complex]] = {
    "0.5 twice": [0.5, 0.5],
    "0.8 twice": [0.8, 0.8],
    "0.46 ± 0.72i": [0.46 + 0.72j, 0.46 - 0.72j],
    "0.7 three times": [0.7, 0.7, 0.7],
    "0.8, 0.6, 0.4": [0.8, 0.6, 0.4],
    "0.9, 0.5, −0.5": [0.9, 0.5, -0.5],
    "0.5, 0.29 ± 0.75i": [0.5, 0.29 + 0.75j, 0.29 - 0.75j],
}
# Near 3 ms the published procedure goes from seldom to mostly wrong, and its false alarms are hardest to foretell.
FALSE_ALARM_NOISES_MS = (1, 2, 2.5, 3, 4)


def score_verdicts(pole: float, noise_ms: float, premature_share: float, runs: int, config: Config) -> dict[str, float]:
    """Percentages over `runs` series of 76 beats with 1 ms of process noise."""
    config = with_stability_settings(config, false_alarm_runs=0)
    results = []
    for run in range(runs):
        # Each table has a random stream of its own, told by the seed's first number.
        rng = np.random.default_rng([4, run])
        ptai_ms, ppi_ms = interval_series(pole, noise_ms, rng, premature_share=premature_share)
        results.append(assess_stability(ptai_ms, ppi_ms, config))
    return {
        "pole": pole,
        "noise_ms": noise_ms,
        "premature_percent": 100 * premature_share,
        "published_unstable_percent": percent(result.published.unstable for result in results),
        **verdict_percents(results),
        "covered_percent": percent(result.measures.pole_radius.covers(abs(pole)) for result in results),
        "alternans_percent": percent("alternans" in result.patterns for result in results),
    }


def score_disturbance(kind: str, size_ms: float, noise_ms: float, runs: int, config: Config) -> dict[str, object]:
    """The verdicts, and the patterns that are named, on a stable series (pole 0.5) with this added."""
    results = []
    for run in range(runs):
        rng = np.random.default_rng([5, run])
        ptai_ms, ppi_ms = interval_series(0.5, noise_ms, rng)
        disturbed_ms = ptai_ms + disturbance_ms(kind, size_ms, ppi_ms, rng)
        results.append(assess_stability(disturbed_ms, ppi_ms, calibrated_only(config)))
    named = {f"{name}_percent": percent(name in result.patterns for result in results) for name in PATTERNS}
    return {"added": kind, "size_ms": size_ms, "noise_ms": noise_ms, **verdict_percents(results), **named}


def score_higher_order(name: str, runs: int, config: Config) -> dict[str, object]:
    """The verdicts on a system with several poles, and how often the interval covers the largest one's radius."""
    poles = HIGHER_ORDERS[name]
    results = [
        assess_stability(*interval_series(poles, 1, np.random.default_rng([6, run])), calibrated_only(config))
        for run in range(runs)
    ]
    radii = [result.measures.pole_radius for result in results]
    return {
        "poles": name,
        **verdict_percents(results),
        "covered_percent": percent(radius.covers(np.abs(poles).max()) for radius in radii),
        "median_width": float(np.median([radius.high - radius.low for radius in radii])),
    }


def score_false_alarms(noise_ms: float, runs: int, config: Config) -> dict[str, float]:
    """The truth is the share of these same stable series that the published procedure calls unstable."""
    published = [
        assess_stability(*interval_series(0.5, noise_ms, np.random.default_rng([7, run])), config).published
        for run in range(runs)
    ]
    true_percent = percent(each.unstable for each in published)
    stated_percent = 100 * np.array([each.false_alarm_probability for each in published])
    return {
        "noise_ms": noise_ms,
        "true_percent": true_percent,
        "mean_stated_percent": float(stated_percent.mean()),
        "rms_error_points": float(np.sqrt(np.mean((stated_percent - true_percent) ** 2))),
    }


def run(request: Request) -> Findings:
    runs, config, progress = request.runs, request.config, request.progress
    conditions = progress(CONDITIONS, lambda each: f"pole {each[0]:g}, {each[1]} ms of noise")
    verdicts = pd.DataFrame(score_verdicts(pole, noise_ms, share, runs, config) for pole, noise_ms, share in conditions)
    disturbances = pd.DataFrame(
        score_disturbance(kind, size_ms, noise_ms, runs, config)
        for kind, size_ms in progress(DISTURBANCES, lambda each: each[0])
        for noise_ms in (1, 3)
    )
    orders = pd.DataFrame(score_higher_order(name, runs, config) for name in progress(list(HIGHER_ORDERS), str))
    false_alarms = pd.DataFrame(
        score_false_alarms(noise_ms, runs, config)
        for noise_ms in progress(FALSE_ALARM_NOISES_MS, lambda each: f"false alarms at {each} ms")
    )
    findings = Findings()
    findings.add("stability", f"Both verdicts on simulated series of 76 beats: % of {runs} runs", verdicts)
    findings.add("stability_disturbances", "A stable simulated series, disturbed: verdicts and patterns", disturbances)
    findings.add("stability_orders", "Simulated higher orders: the pole radius's interval", orders)
    findings.add("stability_false_alarms", "The stated false-alarm probability, on simulated series", false_alarms)
    measures.add_tables(findings, request)
    real_verdicts.add_tables(findings, request)
    return findings
