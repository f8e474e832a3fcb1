"""Whether a disturbance of PTaI dies away: the bounded-input, bounded-output stability of its response to PPI.

The published verdict is `published`, on the models of `arx`. `false_alarm` says how often it errs.

The calibrated verdict runs these in order:

1. `series` cuts a segment into blocks.
2. `search` finds the `terms` that a block may hold, such as drift or breathing, under a `rough_fit`.
3. `estimate` fits each order in turn (`one_order`), by sampling (`importance`) the likelihood of `noisy_model`.
4. `draws` turns that posterior into whole systems, which `blocks` keeps.
5. `calibrated`, `patterns` and `measures` read the verdict and the figures from those.

"Chosen by judgement" beside a threshold means that no fit or source for its value is on record.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.threads import one_thread
from ecgpipe.config import ConfigLike, StabilitySettings, load_config
from ecgpipe.intervals.segments import Segment
from ecgpipe.stability.calibrated import CalibratedVerdict, Verdict, calibrated_verdict
from ecgpipe.stability.false_alarm import false_alarm_probability
from ecgpipe.stability.inputs import checked_series
from ecgpipe.stability.measures import Measure, Measures, measures_of
from ecgpipe.stability.published import PublishedVerdict, published_verdict

__all__ = ["CalibratedVerdict", "Measure", "Measures", "PublishedVerdict", "Stability", "assess_stability"]


@dataclass(frozen=True, eq=False)
class Stability:
    """The stability of one segment, as `assess_stability` returns it.

    Attributes:
        published: The result of the published procedure.
        calibrated: The verdict to base conclusions on, with its model.

    Example:
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> stability = assess_stability(*interval_series(0.5, 5, np.random.default_rng(0)))
        >>> stability.verdict, stability.published.unstable
        ('stable', True)
    """

    published: PublishedVerdict
    calibrated: CalibratedVerdict

    @property
    def verdict(self) -> Verdict:
        """The calibrated verdict: "stable", "unstable" or "inconclusive"."""
        return self.calibrated.verdict

    @property
    def patterns(self) -> tuple[str, ...]:
        """What else the series shows, of "drift", "step", "breathing" and "alternans"."""
        return tuple(self.calibrated.pattern_sizes_ms)

    @property
    def measures(self) -> Measures:
        """The pole's radius, the gain, the adaptation, the variability and the rate-corrected interval."""
        return self.calibrated.measures


def _assess(
    for_calibrated: tuple[Floats, Floats],
    for_published: tuple[Floats, Floats] | None,
    settings: StabilitySettings,
    noise_ms: float = np.nan,
) -> Stability:
    verdict_rng, twins_rng = np.random.default_rng(settings.seed).spawn(2)
    with one_thread():
        calibrated = calibrated_verdict(*for_calibrated, settings, verdict_rng, noise_ms)
        if for_published is None:
            return Stability(PublishedVerdict((), None, None), calibrated)
        false_alarms = false_alarm_probability(calibrated, *for_published, settings, twins_rng)
        published = published_verdict(*for_published, settings)
    return Stability(replace(published, false_alarm_probability=false_alarms), calibrated)


def assess_stability(ptai_ms: ArrayLike, ppi_ms: ArrayLike, config: ConfigLike = None) -> Stability:
    """Judge whether a disturbance of PTaI dies away or grows, in one segment of about a minute or more.

    It gives the verdict of Sivaraman et al. 2016 (doi 10.1016/j.cmpb.2016.10.005), and a calibrated one that allows
    for measurement noise, drift, steps, breathing and alternans. docs/stability.md describes both.

    Args:
        ptai_ms: One PTaI (or QT) per beat, in ms. NaN or a mask marks what is missing. A series whose values are
            under 10 is taken to be in seconds, and converted.
        ppi_ms: The cycle lengths, likewise. `ppi_ms[n]` runs from beat n to beat n + 1.
        config: A `Config`, a dict or the path of a YAML file, of which the `stability` section is used.

    Returns:
        Both verdicts, the patterns that were found, and the measures of the response.

    Raises:
        InputError: If the series are not numbers of equal length, are no heart's intervals, or seem to be swapped.

    Example:
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0))
        >>> stability = assess_stability(ptai_ms + np.linspace(0, 15, 76), ppi_ms)
        >>> stability.verdict, stability.patterns
        ('stable', ('drift',))
    """
    settings = load_config(config).stability
    series = checked_series(ptai_ms, ppi_ms)
    return _assess(series, series, settings)


def assess_segment(segment: Segment, settings: StabilitySettings) -> Stability:
    """The stability of one of a recording's segments.

    The published procedure is left out, and has no fits, where the segment gives a reason against it.
    """
    for_published = None if segment.published_reason else (segment.output_ms, segment.input_ms)
    return _assess(segment.by_cycle_ms, for_published, settings, segment.noise_ms)


def pooled_measures(results: Iterable[Stability], settings: StabilitySettings, noise_ms: float = np.nan) -> Measures:
    """A recording's measures, from its judged segments. `noise_ms` is its measurement noise's SD, if that is known."""
    fits = [fit for result in results for fit in result.calibrated.fits]
    with one_thread():
        return measures_of(fits, settings, noise_ms)
