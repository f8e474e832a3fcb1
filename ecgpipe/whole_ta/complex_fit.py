"""Read the averaged P-Ta complex: where P begins, where Ta peaks and ends, and how sure each of those is."""

from dataclasses import dataclass, fields
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.ta_doubts import ASSUMED_HIGHPASS_HZ, DEVICE_FILTER, UNKNOWN_FILTER
from ecgpipe.whole_ta.separation import BEFORE_S, TOO_FEW_BEATS, weighted_mean

NO_TA_WAVE = "the averaged complex shows no Ta wave above the noise"
NO_END = "the Ta wave is not seen to end before the next P wave"
TOO_UNCERTAIN = "the end of the Ta wave is too uncertain"

CONFIDENCE = 0.95
_DRAWS = 200
# With fewer runs of beats, resampling them says little.
_FEWEST_RUNS = 5
# What is left of the QRST changes slowly where the two rates are close, so runs are joined until there are this few.
_MOST_RUNS = 24
# A time after P counts as seen where it has this share of the weight that P has.
_LEAST_WEIGHT = 0.2
# The baseline is read from the start of the complex up to this long before P's middle.
_BASELINE_UNTIL_S = 0.115
# P's middle lies within this of its peak, and P ends within the second of its middle.
_P_PEAK_WITHIN_S, _P_ENDS_WITHIN_S = 0.05, 0.09
# P begins where it last leaves this share of its height. A dip before it belongs to P from the second share on;
# a smaller one comes from aligning on noise.
_P_FOOT, _SECOND_PHASE = 0.05, 0.25
# Ta's way back is fitted as a quarter sine to one of these powers: from a sharp end to one that fades out.
_POWERS = (1.3, 1.7, 2.1, 2.4)
_PEAK_OFFSETS_S = (-0.024, 0.0, 0.024)
# Ta takes at least this long from its peak to its end, and the baseline must be seen for this long after it.
_SHORTEST_RETURN_S, _BASELINE_AFTER_S = 0.06, 0.03
# The baseline is read in this time before P, so the last Ta wave must have ended by then.
_REST_BEFORE_P_S = 0.08
# What the choice of that curve adds to the end's interval. From simulation with other curves.
_SHAPE_DOUBT_MS = 15.0
# Ta must be this share of P's height, and this many standard errors deep.
_LEAST_DEPTH, _LEAST_SIGNIFICANCE = 0.08, 4.0
# A wider interval than this spans all that has been published, 370 to 500 ms.
_WIDEST_INTERVAL_MS = 130.0
# Up to this, a device's high-pass changes the simulated PTa by under 5 ms. At 0.5 Hz it takes off 20.
_HIGHEST_HIGHPASS_HZ = 0.2


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class TaMeasures:
    """The whole Ta wave. Times count from Pbegin, except the duration, which counts from Tabegin.

    `pta_corrected_ms` is PTa over the square root of the atrial cycle in seconds, by Bazett's rule.
    """

    pta_ms: Estimate
    ta_duration_ms: Estimate
    ta_amplitude_uv: Estimate
    ta_peak_ms: Estimate
    pta_corrected_ms: Estimate

    def by_name(self) -> dict[str, Estimate]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, eq=False)
class AveragedComplex:
    """The mean P-Ta complex above its baseline in µV, with its 95% band. `measures` is None where `reason` says why."""

    time_ms: Floats
    mean_uv: Floats
    low_uv: Floats
    high_uv: Floats
    measures: TaMeasures | None
    reason: str


def _crossings(rows: Floats, after: np.ndarray) -> Floats:
    """Where each row passes zero, between its samples `after` - 1 and `after`."""
    index = np.arange(len(rows))
    before, at = rows[index, after - 1], rows[index, after]
    return after - 1 + np.clip(np.divide(before, before - at, out=np.zeros(len(rows)), where=before != at), 0, 1)


def _p_bounds(means: Floats, fs: float) -> tuple[Floats, Floats]:
    """Pbegin and Tabegin in samples, in each upright complex."""
    middle, reach = round(BEFORE_S * fs), round(_P_PEAK_WITHIN_S * fs)
    peak = middle - reach + int(means[0, middle - reach : middle + reach].argmax())
    first = round((BEFORE_S - _BASELINE_UNTIL_S) * fs)
    heights, top, upright = means[:, peak, None], peak, means
    trough = first + int(means[0, first:peak].argmin())
    if -means[0, trough] > _SECOND_PHASE * heights[0, 0]:
        top, upright = trough, -means
    above_foot = upright - _P_FOOT * heights
    below_before_top = above_foot[:, top::-1] <= 0
    begins = _crossings(above_foot, top + 1 - np.maximum(below_before_top.argmax(axis=1), 1))
    last = middle + round(_P_ENDS_WITHIN_S * fs)
    below = means[:, peak:last] <= 0
    ends = np.where(below.any(axis=1), _crossings(means, peak + np.maximum(below.argmax(axis=1), 1)), last)
    return begins, ends


def _ends_and_depths(means: Floats, peak: int, baseline: slice, fs: float) -> tuple[Floats, Floats]:
    """For each complex, the end in samples and the depth of the curve that fits Ta's way back best."""
    samples = np.r_[baseline, peak : means.shape[1]]
    ends = np.arange(peak + round(_SHORTEST_RETURN_S * fs), means.shape[1] + round(_BASELINE_AFTER_S * fs))
    curves = []
    for power, offset_s in product(_POWERS, _PEAK_OFFSETS_S):
        still_to_go = (ends[:, None] - samples) / (ends[:, None] - peak - offset_s * fs)
        curves.append(np.sin(np.pi / 2 * np.clip(still_to_go, 0, 2)) ** power * (samples >= peak))
    centred = np.concatenate(curves)
    centred -= centred.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1)
    fits = -means[:, samples] @ centred.T / norms
    best = fits.argmax(axis=1)
    return ends[best % ends.size].astype(float), fits.max(axis=1) / norms[best]


def _end_doubt_ms(mean: Floats, peak: float, end: float, depth: float, baseline: slice, fs: float) -> float:
    """What resampling cannot see: the choice of curve, and a baseline that is not level in any part of the recording.

    Such an unevenness also lies under Ta's way back, and moves its end by the time that Ta needs to rise as much.
    """
    level = gaussian_filter1d(mean, 0.016 * fs, mode="nearest")[np.r_[baseline, min(round(end), mean.size) : mean.size]]
    rise_per_ms = max(depth, np.finfo(float).eps) / (1000 * max(end - peak, 1) / fs)
    return float(np.hypot(_SHAPE_DOUBT_MS, 2 * level.std() / rise_per_ms))


def _estimate(draws: Floats, at_least: float = 0) -> Estimate:
    """The median of the draws, which is steadier than the fit to the plain mean."""
    low, value, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, 0.5, (1 + CONFIDENCE) / 2])
    return Estimate(float(value), value - np.hypot(value - low, at_least), value + np.hypot(high - value, at_least))


def _why_no_ta(depths: Floats, p_wave: Floats, fs: float, highpass_hz: float | None) -> str:
    depth, least = float(np.median(depths)), _LEAST_DEPTH * p_wave.max()
    if highpass_hz is not None and highpass_hz > _HIGHEST_HIGHPASS_HZ:
        return DEVICE_FILTER
    if depth < max(least, _LEAST_SIGNIFICANCE * depths.std()):
        return NO_TA_WAVE
    filter_hz = ASSUMED_HIGHPASS_HZ if highpass_hz is None else highpass_hz
    if depth - 2 * np.pi * filter_hz * p_wave.sum() / fs < least / 2:
        return UNKNOWN_FILTER if highpass_hz is None else DEVICE_FILTER
    return ""


def _resampled_means(sums: Floats, weights: Floats) -> Floats:
    """The mean complex, and below it the means of runs that were drawn with replacement."""
    firsts = np.arange(0, len(sums), -(-len(sums) // _MOST_RUNS))
    sums, weights, runs = np.add.reduceat(sums, firsts), np.add.reduceat(weights, firsts), firsts.size
    times_drawn = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), _DRAWS)
    times_drawn = np.vstack([np.ones(runs), times_drawn])
    means = weighted_mean(times_drawn @ sums, times_drawn @ weights)
    return np.where(np.isnan(means), means[0], means)


def fit_complex(
    sums: Floats, weights: Floats, fs: float, cycle_s: float, highpass_hz: float | None
) -> AveragedComplex | str:
    """Average the complexes and measure the Ta wave; or say why there is nothing to average.

    Args:
        sums: One row for each run of neighbouring beats: the sum of their weighted complexes, in mV.
        weights: The sums of their weights.
        cycle_s: The mean atrial cycle.
        highpass_hz: The highest high-pass that the signal has had; None if the device's is unknown.
    """
    total = weights.sum(axis=0)
    middle = round(BEFORE_S * fs)
    unseen = np.flatnonzero(~(total > _LEAST_WEIGHT * total[middle]))
    length = unseen[0] if unseen.size else total.size
    if np.sum(weights.any(axis=1)) < _FEWEST_RUNS or length < middle + 2 * _P_ENDS_WITHIN_S * fs:
        return TOO_FEW_BEATS
    means_uv = 1000 * _resampled_means(sums[:, :length], weights[:, :length])
    baseline = slice(0, round((BEFORE_S - _BASELINE_UNTIL_S) * fs))
    means_uv -= means_uv[:, baseline].mean(axis=1, keepdims=True)
    p_wave = slice(baseline.stop, middle + round(_P_PEAK_WITHIN_S * fs))
    polarity = 1 if means_uv[0, p_wave].sum() >= 0 else -1
    upright = polarity * means_uv
    p_begins, ta_begins = _p_bounds(upright, fs)

    first = round(np.median(ta_begins))
    dips = gaussian_filter1d(upright[:, first:], 0.02 * fs, axis=1, mode="nearest")
    peaks = first + dips[:, : max(dips.shape[1] - round(_SHORTEST_RETURN_S * fs), 1)].argmin(axis=1)
    ends, depths = _ends_and_depths(upright, round(np.median(peaks)), baseline, fs)
    ms = 1000 / fs
    peak, end, depth = np.median([peaks, ends, depths], axis=1)
    doubt_ms = _end_doubt_ms(upright[0], peak, end, depth, baseline, fs)
    pta_ms = _estimate(ms * (ends - p_begins), doubt_ms)
    reason = _why_no_ta(depths, upright[0, baseline.stop : first], fs, highpass_hz)
    has_room = end < length - _BASELINE_AFTER_S * fs and pta_ms.value < 1000 * (cycle_s - _REST_BEFORE_P_S)
    if not reason and not has_room:
        reason = NO_END
    if not reason and pta_ms.high - pta_ms.low > _WIDEST_INTERVAL_MS:
        reason = TOO_UNCERTAIN
    measures = TaMeasures(
        pta_ms=pta_ms,
        ta_duration_ms=_estimate(ms * (ends - ta_begins), doubt_ms),
        ta_amplitude_uv=_estimate(-polarity * depths, _LEAST_DEPTH / 2 * depth),
        ta_peak_ms=_estimate(ms * (peaks - p_begins), doubt_ms / 2),
        pta_corrected_ms=_estimate(ms * (ends - p_begins) / np.sqrt(cycle_s), doubt_ms / np.sqrt(cycle_s)),
    )
    low_uv, high_uv = np.quantile(means_uv, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    time_ms = ms * (np.arange(length) - np.median(p_begins))
    return AveragedComplex(time_ms, means_uv[0], low_uv, high_uv, None if reason else measures, reason)
