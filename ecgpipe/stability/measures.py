"""What the calibrated model measures, for a segment or a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.blocks import BlockFit
from ecgpipe.stability.draws import Draws
from ecgpipe.stability.importance import resampled
from ecgpipe.stability.noisy_model import LARGEST_POLE
from ecgpipe.stability.pooling import Sample, Scale

# PTaI has adapted once it stays within this share of its whole change.
_SHARE_LEFT = 0.1
# Beyond this many beats the dominant pole alone is left of a response.
_BEATS_FOLLOWED = 30
_COMBINED_DRAWS = 200
# A block is left out of the measures of a steady state if instability is more probable than this.
_NO_STEADY_STATE = 0.5
# The delineator's estimate of its own noise is taken to be good to this factor, as a log SD.
_NOISE_ESTIMATE_LOG_SD = 0.15
# An interval wider than the normal range of PR, 120 to 200 ms, says nothing.
_WIDEST_CORRECTED_MS = 80.0
_RADIUS = Scale(0, LARGEST_POLE, usual_scatter=0.08)
# Adaptation is pooled as the first-order pole that would take as long, whose prior is even.
_EQUIVALENT_POLE = Scale(1e-3, 1 - 1e-3, usual_scatter=0.08)
# Gains are pooled as asinh(gain / this): evenly near 0, and by their ratio far from it.
_SMALL_GAIN = 0.03
_GAIN = Scale(-4.5, 4.5, usual_scatter=0.2)


@dataclass(frozen=True)
class Measure:
    """A posterior median and its credible interval. All three are NaN where it cannot be measured.

    Example:
        >>> Measure(0.06, 0.05, 0.07).covers(0.055)
        True
    """

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    def covers(self, truth: float) -> bool:
        return self.low <= truth <= self.high


@dataclass(frozen=True)
class Measures:
    """How PTaI (or QT) responds to the cycle length, each as a `Measure`.

    Attributes:
        pole_radius: The dominant pole's magnitude: the share of a disturbance that is left one beat later.
        steady_gain: The lasting change of PTaI for a lasting change of PPI, in ms per ms.
        adaptation_beats: The beats after a step in PPI until PTaI stays within 10% of its change.
        true_sd_ms: The SD of PTaI within a segment, with the measurement noise taken out.
        rate_corrected_ms: The PTaI that this subject's own gain implies at `stability.reference_cycle_ms`.
        note: Why any of them is missing; otherwise empty.

    Example:
        >>> import ecgpipe
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> ptai_ms, ppi_ms = interval_series(0.5, 0.5, np.random.default_rng(0), gain=0.03)
        >>> ecgpipe.assess_stability(ptai_ms, ppi_ms).measures.steady_gain.covers(0.03 / (1 - 0.5))
        True
    """

    pole_radius: Measure = Measure()
    steady_gain: Measure = Measure()
    adaptation_beats: Measure = Measure()
    true_sd_ms: Measure = Measure()
    rate_corrected_ms: Measure = Measure()
    note: str = ""

    def columns(self) -> dict[str, float | str]:
        """As they stand in the table of segments and in the summary."""
        columns: dict[str, float | str] = {}
        for name in MEASURE_NAMES:
            measure = getattr(self, name)
            columns |= dict(zip(column_names(name), (measure.value, measure.low, measure.high), strict=True))
        return columns | {"measures_note": self.note}


MEASURE_NAMES = ("pole_radius", "steady_gain", "adaptation_beats", "true_sd_ms", "rate_corrected_ms")


def column_names(name: str) -> tuple[str, str, str]:
    """Those of a measure and its two bounds. A unit stays at the end."""
    stem, unit = (name.removesuffix("_ms"), "_ms") if name.endswith("_ms") else (name, "")
    return name, f"{stem}_low{unit}", f"{stem}_high{unit}"


def step_responses(draws: Draws, beats: int) -> Floats:
    """Draws × beats: the change of PTaI on each beat after PPI has risen by 1 ms."""
    order = draws.feedback.shape[1]
    responses = np.zeros((beats + order, len(draws.weights)))
    responses[:] = draws.gains.sum(axis=1)
    responses[:order] = np.cumsum(draws.gains, axis=1).T
    onward = np.ascontiguousarray(draws.feedback.T)
    for beat in range(beats):
        later = responses[beat + 1 : beat + 1 + order]
        later += onward * responses[beat]
    return responses[:beats].T


def _steady_gains(draws: Draws) -> Floats:
    return draws.gains.sum(axis=1) / (1 - draws.feedback.sum(axis=1))


def _adaptation_beats(draws: Draws) -> Floats:
    """Not rounded to whole beats: a first-order system takes log(0.1) / log|pole|."""
    final = _steady_gains(draws)[:, None]
    distances = np.abs(np.column_stack([final, final - step_responses(draws, _BEATS_FOLLOWED)])) + 1e-100
    # The furthest that the response still gets from its end, as a log of the furthest that it ever is.
    left = np.log(np.maximum.accumulate(distances[:, ::-1], axis=1)[:, ::-1])
    excess = left - left[:, :1] - np.log(_SHARE_LEFT)
    last, rows = (excess > 0).sum(axis=1) - 1, np.arange(len(excess))
    falls = np.column_stack([-np.diff(excess, axis=1), -np.log(np.abs(draws.pole).clip(1e-9))])
    return last + excess[rows, last] / falls[rows, last]


def _tempered_weights(draws: Draws) -> Floats:
    """Weights that favour the best model less. Its rivals' error would otherwise be lost when blocks are pooled."""
    return draws.weights / np.sqrt(np.bincount(draws.model, draws.weights)[draws.model])


def step_response_band(fits: Sequence[BlockFit], beats: int, confidence: float) -> Floats:
    """The low bound, the median and the high bound of the response to 1 ms, from 0 beats to `beats`."""
    responses = np.concatenate([step_responses(fit.draws, beats) for fit in fits])
    weights, tail = np.concatenate([fit.draws.weights for fit in fits]), (1 - confidence) / 2
    bands = [Sample(of_beat, weights).quantiles([tail, 0.5, 1 - tail]) for of_beat in responses.T]
    return np.array([np.zeros(3), *bands]).T


def _measure(sample: Sample, confidence: float) -> Measure:
    tail = (1 - confidence) / 2
    return Measure(*map(float, sample.quantiles([0.5, tail, 1 - tail])))


def _evenly(values: Floats) -> Sample:
    return Sample(values, np.ones(values.size))


def _combinable(sample: Sample, rng: np.random.Generator) -> Floats:
    """Equally weighted draws in random order, which can be added to those of another quantity."""
    return rng.permutation(sample.values[resampled(sample.weights, _COMBINED_DRAWS, rng)])


def radius_measure(fits: Sequence[BlockFit], confidence: float) -> Measure:
    """For one block the interval spans that of every plausible model, since one minute seldom settles the order."""
    if len(fits) > 1:
        return _measure(
            _RADIUS.pool([Sample(abs(fit.draws.pole), _tempered_weights(fit.draws)) for fit in fits]), confidence
        )
    draws = fits[0].draws
    radii = np.abs(draws.pole)
    overall = _measure(Sample(radii, draws.weights), confidence)
    of_each = [
        overall,
        *(_measure(_evenly(radii[draws.model == model]), confidence) for model in np.unique(draws.model)),
    ]
    return Measure(overall.value, min(each.low for each in of_each), max(each.high for each in of_each))


def _true_sd(fits: Sequence[BlockFit], noise_ms: float, rng: np.random.Generator) -> Sample:
    """The measured variance less the noise's, which is the delineator's estimate if there is one, or the model's."""
    known_ms = noise_ms * np.exp(_NOISE_ESTIMATE_LOG_SD * rng.standard_normal(_COMBINED_DRAWS))
    variances_ms2, counts = [], [fit.block.beats.size for fit in fits]
    for fit, count in zip(fits, counts, strict=True):
        measured_ms2, luck = np.nanvar(fit.block.output_ms, ddof=1), rng.standard_normal(_COMBINED_DRAWS)
        if np.isnan(noise_ms):
            # Sorted, so that the blocks err together: the same prior splits the noise in each.
            noise_ms2 = np.sort(_combinable(Sample(fit.draws.measurement_ms, fit.draws.weights), rng)) ** 2
            own_spread_ms4 = np.zeros(_COMBINED_DRAWS)
        else:
            noise_ms2, own_spread_ms4 = known_ms**2, 2 * known_ms**4
        true_ms2 = measured_ms2 - noise_ms2
        # By chance, these beats' noise is larger or smaller than usual, and goes with the signal or against it.
        variances_ms2.append(true_ms2 + luck * np.sqrt((own_spread_ms4 + 4 * true_ms2.clip(0) * noise_ms2) / count))
    return _evenly(np.sqrt(np.average(variances_ms2, axis=0, weights=counts).clip(0)))


def _response_measures(
    fits: Sequence[BlockFit], settings: StabilitySettings, rng: np.random.Generator
) -> tuple[Measure, Measure, Measure, list[str]]:
    """The gain, the beats to adapt, the corrected interval, and why any is missing."""
    settling = [fit for fit in fits if fit.probability_unstable < _NO_STEADY_STATE]
    driven = [fit for fit in settling if fit.block.cycle_sd_ms]
    if not driven:
        cause = "the cycle length does not vary or is not known" if settling else "the series may not settle"
        return Measure(), Measure(), Measure(), [f"no gain, adaptation or rate correction: {cause}"]
    stable = [fit.draws.taken(fit.draws.stable) for fit in driven]
    gains = _GAIN.pool([Sample(np.arcsinh(_steady_gains(each) / _SMALL_GAIN), each.weights) for each in stable])
    gains = Sample(_SMALL_GAIN * np.sinh(gains.values), gains.weights)
    gain = _measure(gains, settings.confidence)

    counts = [fit.block.beats.size for fit in driven]
    level_ms = np.average([_combinable(Sample(each.level_ms, each.weights), rng) for each in stable], 0, counts)
    cycle_ms = np.average([fit.block.cycle_mean_ms for fit in driven], weights=counts)
    corrected_ms = level_ms + _combinable(gains, rng) * (settings.reference_cycle_ms - cycle_ms)
    corrected = _measure(_evenly(corrected_ms), settings.confidence)
    notes = []
    if corrected.high - corrected.low > _WIDEST_CORRECTED_MS:
        corrected = Measure()
        notes.append("no rate correction: the gain is too uncertain")
    if gain.covers(0):
        return gain, Measure(), corrected, [*notes, "no adaptation: the gain cannot be told from 0"]

    poles = _EQUIVALENT_POLE.pool(
        [Sample(_SHARE_LEFT ** (1 / _adaptation_beats(each)), each.weights) for each in stable]
    )
    beats = Sample(np.log(_SHARE_LEFT) / np.log(poles.values.clip(1e-9, 1 - 1e-9)), poles.weights)
    return gain, _measure(beats, settings.confidence), corrected, notes


def measures_of(fits: Sequence[BlockFit], settings: StabilitySettings, noise_ms: float = np.nan) -> Measures:
    """Pooled over the blocks of a segment or a recording. `noise_ms` is the measurement noise's SD, if it is known."""
    fits = [fit for fit in fits if fit.converged]
    if not fits:
        return Measures(note="no model could be fitted")
    rng = np.random.default_rng(settings.seed)
    gain, adaptation, corrected, notes = _response_measures(fits, settings, rng)
    if settings.model == "armax" and np.isnan(noise_ms):
        true_sd = Measure()
        notes.append("no true SD: ARMAX does not set the measurement noise apart")
    else:
        true_sd = _measure(_true_sd(fits, noise_ms, rng), settings.confidence)
    return Measures(radius_measure(fits, settings.confidence), gain, adaptation, true_sd, corrected, "; ".join(notes))
