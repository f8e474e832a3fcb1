"""What the tables of the stability benchmark share."""

from collections.abc import Iterable

import numpy as np

from ecgpipe.config import Config
from ecgpipe.stability import Stability


def with_stability_settings(config: Config, **stability: object) -> Config:
    return config.model_copy(update={"stability": config.stability.model_copy(update=stability)})


def calibrated_only(config: Config) -> Config:
    """The config with the published procedure cut to one order and no twins, which saves most of its time."""
    return with_stability_settings(config, false_alarm_runs=0, min_order=1, max_order=1)


def percent(flags: Iterable[object]) -> float:
    """The percentage of the flags that are true."""
    return 100 * float(np.mean([bool(flag) for flag in flags]))


def verdict_percents(results: list[Stability]) -> dict[str, float]:
    return {
        f"{verdict}_percent": percent(result.verdict == verdict for result in results)
        for verdict in ("stable", "inconclusive", "unstable")
    }
