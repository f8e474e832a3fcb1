"""What the calibrated model measures, for a segment or a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.blocks import BlockFit
from ecgpipe.stability.draws import Draws
from ecgpipe.stability.importance import resampled
from ecgpipe.stability.noisy_model import LARGEST_POLE
from ecgpipe.stability.pooling import Sample, Scale
from ecgpipe.stability.response import SHARE_LEFT, steady_gains, step_responses

# An interval wider than the normal range of PR, 120 to 200 ms, says nothing.
_WIDEST_CORRECTED_MS = 80.0

# These were chosen by judgement, and checked on the simulations of docs/stability.md.
# Quantities from several blocks are added up in this many draws.
_COMBINED_DRAWS = 200
# A block is left out of the measures of a steady state if instability is more probable than this.
_NO_STEADY_STATE = 0.5
# The delineator's estimate of its own noise is taken to be good to this factor, as a log SD.
_NOISE_ESTIMATE_LOG_SD = 0.15
_RADIUS = Scale(0, LARGEST_POLE, usual_scatter=0.08)
# Adaptation is pooled as the first-order pole that would take as long, whose prior is even.
_EQUIVALENT_POLE = Scale(1e-3, 1 - 1e-3, usual_scatter=0.08)
# Gains are pooled as asinh(gain / this): evenly near 0, and by their ratio far from it.
_SMALL_GAIN = 0.03
_GAIN = Scale(-4.5, 4.5, usual_scatter=0.2)

# A pole stays this far from 0 and from 1, which keeps the beats to adapt finite.
_POLE_MARGIN = 1e-9


@dataclass(frozen=True)
class Measure:
    """A posterior median and its credible interval. All three are NaN where it cannot be measured.

    Attributes:
        value: The median, in the unit of the measure that it stands for.
        low, high: The interval's bounds. It holds the share `stability.confidence` of the posterior.

    Example:
        >>> Measure(0.06, 0.05, 0.07).covers(0.055)
        True
    """

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    def covers(self, truth: float) -> bool:
        """Whether a value lies within the interval.

        Args:
            truth: The value, in the measure's unit.

        Returns:
            False too where the measure is missing.
        """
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
        """The measures as they stand in the table of segments and in the summary.

        Returns:
            Each measure's value and bounds, and the note, under the names of their columns.
        """
        columns: dict[str, float | str] = {}
        for name in MEASURE_NAMES:
            measure = getattr(self, name)
            value_name, low_name, high_name = column_names(name)
            columns |= {value_name: measure.value, low_name: measure.low, high_name: measure.high}
        return columns | {"measures_note": self.note}


MEASURE_NAMES = ("pole_radius", "steady_gain", "adaptation_beats", "true_sd_ms", "rate_corrected_ms")


def column_names(name: str) -> tuple[str, str, str]:
    """The names of the columns of a measure and of its two bounds. A unit stays at the end."""
    stem = name.removesuffix("_ms")
    unit = name[len(stem) :]
    return name, f"{stem}_low{unit}", f"{stem}_high{unit}"


def _tempered_weights(draws: Draws) -> Floats:
    """Weights that favour the best model less. Its rivals' error would otherwise be lost when blocks are pooled."""
    return draws.weights / np.sqrt(np.bincount(draws.model, draws.weights)[draws.model])


def step_response_band(fits: Sequence[BlockFit], beats: int, confidence: float) -> Floats:
    """The low bound, the median and the high bound of the response to 1 ms, from 0 beats to `beats`."""
    responses = np.concatenate([step_responses(fit.draws.feedback, fit.draws.gains, beats) for fit in fits])
    weights, tail = np.concatenate([fit.draws.weights for fit in fits]), (1 - confidence) / 2
    bands = [Sample(of_beat, weights).quantiles([tail, 0.5, 1 - tail]) for of_beat in responses.T]
    return np.array([np.zeros(3), *bands]).T


def _measure(sample: Sample, confidence: float) -> Measure:
    tail = (1 - confidence) / 2
    return Measure(*sample.quantiles([0.5, tail, 1 - tail]).tolist())


def _evenly(values: Floats) -> Sample:
    return Sample(values, np.ones(values.size))


def _combinable(sample: Sample, rng: np.random.Generator) -> Floats:
    """Equally weighted draws in random order, which can be added to those of another quantity."""
    return rng.permutation(sample.values[resampled(sample.weights, _COMBINED_DRAWS, rng)])


def radius_measure(fits: Sequence[BlockFit], confidence: float) -> Measure:
    """The dominant pole's radius, pooled over the blocks.

    For a single block the interval spans that of every plausible model, since one minute seldom settles the order.
    """
    if len(fits) > 1:
        samples = [Sample(np.abs(fit.draws.pole), _tempered_weights(fit.draws)) for fit in fits]
        return _measure(_RADIUS.pool(samples), confidence)
    draws = fits[0].draws
    radii = np.abs(draws.pole)
    overall = _measure(Sample(radii, draws.weights), confidence)
    by_model = [_measure(_evenly(radii[draws.model == model]), confidence) for model in set(draws.model.tolist())]
    low = min(each.low for each in [overall, *by_model])
    high = max(each.high for each in [overall, *by_model])
    return Measure(overall.value, low, high)


def _shares_of_beats(fits: Sequence[BlockFit]) -> Floats:
    counts = np.array([fit.block.beats.size for fit in fits])
    return counts / counts.sum()


def _true_sd(fits: Sequence[BlockFit], noise_ms: float, rng: np.random.Generator) -> Sample:
    """The SD that is left without the noise: the delineator's estimate of that if there is one, or the model's."""
    known_ms = noise_ms * np.exp(_NOISE_ESTIMATE_LOG_SD * rng.standard_normal(_COMBINED_DRAWS))
    variances_ms2 = []
    for fit in fits:
        chance = rng.standard_normal(_COMBINED_DRAWS)
        if np.isnan(noise_ms):
            # Sorted, so that the blocks err together: the same prior splits the noise in each.
            noise_ms2 = np.sort(_combinable(Sample(fit.draws.measurement_ms, fit.draws.weights), rng)) ** 2
            from_noise_ms4 = np.zeros(_COMBINED_DRAWS)
        else:
            noise_ms2 = known_ms**2
            # By chance, these beats' noise is larger or smaller than the delineator's usual one.
            from_noise_ms4 = 2 * noise_ms2**2
        true_ms2 = fit.block.output_ms[fit.block.measured].var(ddof=1) - noise_ms2
        # And by chance it goes with the true variation, or against it.
        from_overlap_ms4 = 4 * np.maximum(true_ms2, 0) * noise_ms2
        standard_error_ms2 = np.sqrt((from_noise_ms4 + from_overlap_ms4) / fit.block.beats.size)
        variances_ms2.append(true_ms2 + chance * standard_error_ms2)
    return _evenly(np.sqrt(np.maximum(_shares_of_beats(fits) @ np.array(variances_ms2), 0)))


def _pooled_gains(stable: Sequence[Draws]) -> Sample:
    samples = [
        Sample(np.arcsinh(steady_gains(each.feedback, each.gains) / _SMALL_GAIN), each.weights) for each in stable
    ]
    pooled = _GAIN.pool(samples)
    return Sample(_SMALL_GAIN * np.sinh(pooled.values), pooled.weights)


def _pooled_adaptation_beats(fits: Sequence[BlockFit]) -> Sample:
    samples = [Sample(SHARE_LEFT ** (1 / fit.adaptation_beats), fit.stable_draws.weights) for fit in fits]
    poles = _EQUIVALENT_POLE.pool(samples)
    return Sample(np.log(SHARE_LEFT) / np.log(poles.values.clip(_POLE_MARGIN, 1 - _POLE_MARGIN)), poles.weights)


def _response_measures(fits: Sequence[BlockFit], settings: StabilitySettings, rng: np.random.Generator) -> Measures:
    """The gain, the beats to adapt and the corrected interval, with a note on why any is missing."""
    settling = [fit for fit in fits if fit.probability_unstable < _NO_STEADY_STATE]
    driven = [fit for fit in settling if fit.block.cycle_sd_ms]
    if not driven:
        cause = "the cycle length does not vary or is not known" if settling else "the series may not settle"
        return Measures(note=f"no gain, adaptation or rate correction: {cause}")
    stable = [fit.stable_draws for fit in driven]
    gains = _pooled_gains(stable)
    gain = _measure(gains, settings.confidence)
    notes = []

    shares = _shares_of_beats(driven)
    level_ms = shares @ np.array([_combinable(Sample(each.level_ms, each.weights), rng) for each in stable])
    cycle_ms = shares @ [fit.block.cycle_mean_ms for fit in driven]
    corrected_ms = level_ms + _combinable(gains, rng) * (settings.reference_cycle_ms - cycle_ms)
    corrected = _measure(_evenly(corrected_ms), settings.confidence)
    if corrected.high - corrected.low > _WIDEST_CORRECTED_MS:
        corrected = Measure()
        notes.append("no rate correction: the gain is too uncertain")

    if gain.covers(0):
        adaptation = Measure()
        notes.append("no adaptation: the gain cannot be told from 0")
    else:
        adaptation = _measure(_pooled_adaptation_beats(driven), settings.confidence)
    return Measures(steady_gain=gain, adaptation_beats=adaptation, rate_corrected_ms=corrected, note="; ".join(notes))


def measures_of(fits: Sequence[BlockFit], settings: StabilitySettings, noise_ms: float = np.nan) -> Measures:
    """The measures, pooled over the blocks. `noise_ms` is the measurement noise's SD, if it is known."""
    fits = [fit for fit in fits if fit.converged]
    if not fits:
        return Measures(note="no model could be fitted")
    rng = np.random.default_rng(settings.seed)
    response = _response_measures(fits, settings, rng)
    notes = [response.note] if response.note else []
    if settings.model == "armax" and np.isnan(noise_ms):
        true_sd = Measure()
        notes.append("no true SD: ARMAX does not set the measurement noise apart")
    else:
        true_sd = _measure(_true_sd(fits, noise_ms, rng), settings.confidence)
    radius = radius_measure(fits, settings.confidence)
    return replace(response, pole_radius=radius, true_sd_ms=true_sd, note="; ".join(notes))
