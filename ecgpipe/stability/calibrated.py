"""A stability verdict that allows for noise, for ordinary physiology, and for how little one segment can tell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ecgpipe._helpers.arrays import Floats, quantile
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.blocks import BlockFit, fit_block
from ecgpipe.stability.growth import fitted_motions_ms
from ecgpipe.stability.measures import Measure, Measures, measures_of, radius_measure
from ecgpipe.stability.noisy_model import LARGEST_POLE
from ecgpipe.stability.patterns import PATTERNS
from ecgpipe.stability.pooling import Sample
from ecgpipe.stability.series import split_into_blocks

Verdict = Literal["stable", "unstable", "inconclusive"]

# These were set on simulation; docs/stability.md has the results.
# Growth must stand out from the rest of its block by between these numbers of SDs: the first for a pole that is
# barely outside the circle, and more for one that is further out.
_LEAST_GROWTH_SDS, _MOST_GROWTH_SDS = 1.0, 4.0
# The pole must multiply a disturbance by this much within the block.
_LEAST_GROWTH = 2.0
# Of a long segment's blocks, this share must show a pattern before the segment is said to.
_PATTERN_SHARE = 0.2

# An interval that starts above this share of the largest pole lies against the edge of the prior.
_AT_THE_EDGE = 0.995
# Blocks whose probabilities of instability agree to this many decimals are equally suspect.
_PROBABILITY_DECIMALS = 3
# These keep the odds of a certain instability, and the power of a pole, finite.
_LEAST_DOUBT = 1e-12
_MOST_GROWTH_BEATS = 500
# A pole is rounded to this many decimals, so that a real one has no imaginary part.
_POLE_DECIMALS = 12


@dataclass(frozen=True)
class CalibratedVerdict:
    """What one segment shows about its dominant pole. Figures that could not be had are NaN or None.

    Attributes:
        verdict: "stable", "unstable" or "inconclusive".
        reason: Why the verdict is inconclusive or the pole is not known; otherwise empty.
        probability_unstable: The posterior probability of self-sustaining growth: a pole outside the unit circle.
        order: The most probable order.
        pole: The pole of largest magnitude; of a complex pair, the upper one.
        radius_interval: The credible interval of its magnitude, over all plausible orders.
        prediction_rms_ms: One-step error on the last third, of poles fitted to the first two thirds.
        baseline_rms_ms: The error there of the first two thirds' mean, for comparison.
        whiteness_p: Ljung-Box p-value of the residuals. A small one says that the model misses something.
        process_noise_ms, measurement_noise_ms: The SDs of the two noises as the model splits them; NaN for ARMAX.
        pattern_sizes_ms: The size of each pattern that was found: the range of "drift" and of "step", the amplitude
            of "breathing", and for "alternans" the difference between a long beat and a short one.
        stray_beats: How many lone outliers were treated as missing.
        measures: The pole's radius, the gain, the adaptation, the variability and the rate-corrected interval.
        output_ms: The series that was judged.
        predicted_ms: Each of its beats as predicted from those before it.
        fits: The fitted blocks, for pooling and for figures.

    Example:
        >>> import ecgpipe
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> ptai_ms, ppi_ms = interval_series(0.5, 0.5, np.random.default_rng(0))
        >>> calibrated = ecgpipe.assess_stability(ptai_ms + 2 * (-1) ** np.arange(76), ppi_ms).calibrated
        >>> calibrated.verdict, round(calibrated.pattern_sizes_ms["alternans"])
        ('stable', 4)
    """

    verdict: Verdict
    reason: str = ""
    probability_unstable: float = np.nan
    order: int | None = None
    pole: complex | None = None
    radius_interval: tuple[float, float] = (np.nan, np.nan)
    prediction_rms_ms: float = np.nan
    baseline_rms_ms: float = np.nan
    whiteness_p: float = np.nan
    process_noise_ms: float = np.nan
    measurement_noise_ms: float = np.nan
    pattern_sizes_ms: dict[str, float] = field(default_factory=dict, hash=False)
    stray_beats: int = 0
    measures: Measures = field(default=Measures(note="no model could be fitted"), repr=False)
    output_ms: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    predicted_ms: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    fits: tuple[BlockFit, ...] = field(default=(), compare=False, repr=False)


def _pole(fits: Sequence[BlockFit], radius: float) -> complex:
    """The pole that has this radius, and the median angle of the draws."""
    angles = np.concatenate([np.abs(np.angle(fit.draws.pole)) for fit in fits])
    weights = np.concatenate([fit.draws.weights for fit in fits])
    angle = np.quantile(angles, 0.5, weights=weights, method="inverted_cdf")
    return complex(np.round(radius * np.exp(1j * angle), _POLE_DECIMALS))


def _probability_unstable(fits: Sequence[BlockFit]) -> float:
    """The probability that any block grows.

    The blocks share one segment's prior odds. Otherwise a long segment would always seem to grow somewhere.
    """
    odds = np.mean([fit.probability_unstable / max(1 - fit.probability_unstable, _LEAST_DOUBT) for fit in fits])
    return float(odds / (1 + odds))


def _shows_growth(fit: BlockFit, radius: Measure) -> bool:
    """A pole outside the circle can also stand for a trend, or for dependence on later cycles. Then nothing grows."""
    beats = fit.block.measured.size
    if radius.value < _LEAST_GROWTH ** (1 / beats):
        return False
    sure_growth_over_half = radius.low ** min(beats / 2, _MOST_GROWTH_BEATS)
    needed_sds = np.clip(sure_growth_over_half, _LEAST_GROWTH_SDS, _MOST_GROWTH_SDS)
    final_amplitudes_ms, rest_sds_ms = fitted_motions_ms(fit.block, np.array([_pole([fit], radius.value)]))
    return bool(final_amplitudes_ms[0] >= needed_sds * rest_sds_ms[0])


def _decision(probability: float, suspect: BlockFit, settings: StabilitySettings) -> tuple[Verdict, str]:
    """The verdict and its reason. `suspect` is the block that is likeliest to grow."""
    if probability < settings.stable_below:
        if not suspect.converged:
            return "inconclusive", "the estimate of the poles did not converge"
        return "stable", ""
    if probability <= settings.unstable_above:
        return "inconclusive", "the dominant pole may lie on either side of the unit circle"
    radius = radius_measure([suspect], settings.confidence)
    if not _shows_growth(suspect, radius):
        return "inconclusive", "the model's pole is outside the unit circle, but the series shows no such growth"
    if not suspect.converged:
        return "unstable", "it grows too fast to estimate the pole"
    if radius.low > _AT_THE_EDGE * LARGEST_POLE:
        return "unstable", f"the pole may lie beyond {LARGEST_POLE:g}, the largest that is considered"
    return "unstable", ""


def _pattern_sizes_ms(fits: Sequence[BlockFit]) -> dict[str, float]:
    """The median size of each pattern that enough blocks show."""
    medians_ms: dict[str, float] = {}
    for name in PATTERNS:
        sizes_ms = [fit.pattern_sizes_ms[name] for fit in fits if name in fit.pattern_sizes_ms]
        if len(sizes_ms) >= _PATTERN_SHARE * len(fits):
            medians_ms[name] = quantile(np.array(sizes_ms))
    return medians_ms


def _noises_ms(fits: Sequence[BlockFit]) -> tuple[float, float]:
    """The SDs of the process noise and of the measurement noise, each as the median over the blocks."""
    process_ms = [Sample(fit.draws.process_ms[:, 0], fit.draws.weights).median for fit in fits]
    measurement_ms = [Sample(fit.draws.measurement_ms, fit.draws.weights).median for fit in fits]
    return quantile(np.array(process_ms)), quantile(np.array(measurement_ms))


def _suspicion(fit: BlockFit) -> tuple[float, float]:
    """Blocks are ranked by how probably they grow, and then by how much they vary."""
    return round(fit.probability_unstable, _PROBABILITY_DECIMALS), float(fit.block.centred_ms.std())


def calibrated_verdict(
    output_ms: Floats, input_ms: Floats, settings: StabilitySettings, rng: np.random.Generator, noise_ms: float = np.nan
) -> CalibratedVerdict:
    """Fit the segment's blocks and judge them.

    `noise_ms` is the measurement noise's SD, where the delineator knows it. It is taken to be the error of Pbegin.
    """
    blocks = split_into_blocks(output_ms, input_ms, settings.input_delay, settings.beats_per_order, noise_ms)
    if not blocks:
        reason = f"too few beats: {settings.beats_per_order} are needed without a long gap among them"
        return CalibratedVerdict("inconclusive", reason, output_ms=output_ms)
    fits = tuple(fit_block(block, settings, rng) for block in blocks if block.varies)
    if not fits:
        return CalibratedVerdict("inconclusive", "the interval does not vary", output_ms=output_ms)

    probability = _probability_unstable(fits)
    suspect = max(fits, key=_suspicion)
    verdict, reason = _decision(probability, suspect, settings)
    # An unstable segment is described by the block that makes it so.
    described = (suspect,) if verdict == "unstable" else fits
    measures = measures_of(described, settings, noise_ms)
    radius = measures.pole_radius
    predicted_ms = np.full(output_ms.size, np.nan)
    for fit in fits:
        predicted_ms[fit.block.first_beat : fit.block.first_beat + fit.predicted_ms.size] = fit.predicted_ms
    prediction_rms_ms, baseline_rms_ms = np.sqrt(np.mean(np.square([fit.held_out_ms for fit in fits]), axis=0))
    process_ms, measurement_ms = (np.nan, np.nan) if settings.model == "armax" else _noises_ms(described)
    return CalibratedVerdict(
        verdict=verdict,
        reason=reason,
        probability_unstable=probability,
        order=int(np.bincount([fit.order for fit in described]).argmax()),
        pole=None if np.isnan(radius.value) else _pole(described, radius.value),
        radius_interval=(radius.low, radius.high),
        prediction_rms_ms=float(prediction_rms_ms),
        baseline_rms_ms=float(baseline_rms_ms),
        # Bonferroni's bound over the blocks.
        whiteness_p=min(len(fits) * min(fit.whiteness_p for fit in fits), 1.0),
        process_noise_ms=process_ms,
        measurement_noise_ms=measurement_ms,
        pattern_sizes_ms=_pattern_sizes_ms(described),
        stray_beats=sum(fit.stray_beats for fit in fits),
        measures=measures,
        output_ms=output_ms,
        predicted_ms=predicted_ms,
        fits=fits,
    )
