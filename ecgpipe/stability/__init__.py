"""BIBO stability of PTaI's response to PPI."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.threads import one_thread
from ecgpipe.config import ConfigLike, load_config
from ecgpipe.errors import InputError
from ecgpipe.stability.calibrated import CalibratedVerdict, Verdict, calibrated_verdict, first_order_estimate
from ecgpipe.stability.false_alarm import false_alarm_probability
from ecgpipe.stability.noisy_model import Series
from ecgpipe.stability.published import PublishedVerdict, published_verdict


@dataclass(frozen=True, eq=False)
class Stability:
    """The stability of one segment."""

    published: PublishedVerdict
    calibrated: CalibratedVerdict

    @property
    def verdict(self) -> Verdict:
        return self.calibrated.verdict


def _series(values: ArrayLike, name: str) -> Floats:
    try:
        series = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers ({error})") from error
    if series.ndim != 1:
        raise InputError(f"{name} must be one value per beat, a 1-D array; got shape {series.shape}")
    if np.isinf(series).any():
        raise InputError(f"{name} holds an infinite value; mark a missing beat with NaN")
    return series


def assess_stability(ptai_ms: ArrayLike, ppi_ms: ArrayLike, config: ConfigLike = None) -> Stability:
    """Judge one segment. `ppi_ms[n]` runs from beat n to beat n + 1; NaN marks what is missing."""
    settings = load_config(config).stability
    output, input_ = _series(ptai_ms, "ptai_ms"), _series(ppi_ms, "ppi_ms")
    if output.size != input_.size:
        raise InputError(f"ptai_ms has {output.size} values and ppi_ms {input_.size}; give one of each per beat")
    series = Series.of(output, input_, settings.input_delay)
    verdict_rng, twins_rng = np.random.default_rng(settings.seed).spawn(2)
    with one_thread():
        first_order = first_order_estimate(series, settings, verdict_rng)
        false_alarms = false_alarm_probability(first_order, input_, settings, twins_rng)
        published = replace(published_verdict(output, input_, settings), false_alarm_probability=false_alarms)
        return Stability(published, calibrated_verdict(series, first_order, settings, verdict_rng))
