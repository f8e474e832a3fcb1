"""Both stability verdicts on simulated series whose pole is known."""

import numpy as np
import pandas as pd

from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.config import Config
from ecgpipe.simulation.interval_series import interval_series
from ecgpipe.stability import assess_stability

# Pole, measurement noise in ms, share of premature beats. The last rows show the limit near the unit circle.
CONDITIONS = (
    *((pole, noise_ms, 0.0) for pole in (0.5, -0.7, 0.9) for noise_ms in (1, 3, 5, 8)),
    *((pole, noise_ms, 0.05) for pole in (0.5, -0.7, 0.9) for noise_ms in (1, 8)),
    *((pole, noise_ms, 0.0) for pole in (1.04, -1.04) for noise_ms in (1, 5)),
    *((pole, 1, 0.0) for pole in (0.97, 0.99, -0.99)),
)


def score_verdicts(pole: float, noise_ms: float, premature_share: float, runs: int, config: Config) -> dict[str, float]:
    """Percentages over `runs` series of 76 beats with 1 ms of process noise."""
    config = config.model_copy(update={"stability": config.stability.model_copy(update={"false_alarm_runs": 0})})
    results = [
        assess_stability(
            *interval_series(pole, noise_ms, np.random.default_rng([4, run]), premature_share=premature_share), config
        )
        for run in range(runs)
    ]
    calls = {
        "published_unstable": [bool(result.published.unstable) for result in results],
        **{
            verdict: [result.verdict == verdict for result in results]
            for verdict in ("stable", "inconclusive", "unstable")
        },
        "covered": [
            low <= abs(pole) <= high for low, high in (result.calibrated.radius_interval for result in results)
        ],
    }
    return {"pole": pole, "noise_ms": noise_ms, "premature_percent": 100 * premature_share} | {
        f"{name}_percent": 100 * float(np.mean(values)) for name, values in calls.items()
    }


def run(request: Request) -> Findings:
    conditions = request.progress(CONDITIONS, lambda each: f"pole {each[0]:g}, {each[1]} ms of noise")
    table = pd.DataFrame(
        score_verdicts(pole, noise_ms, share, request.runs, request.config) for pole, noise_ms, share in conditions
    )
    return Findings().add(
        "stability", f"Both verdicts on simulated series of 76 beats: % of {request.runs} runs", table
    )
