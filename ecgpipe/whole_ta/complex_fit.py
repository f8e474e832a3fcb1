"""Read the averaged P-Ta complex: where P begins, where Ta peaks and ends, and how sure each of those is."""

from dataclasses import dataclass, fields
from itertools import product
from math import ceil

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe.delineation.ta_doubts import ASSUMED_HIGHPASS_HZ, DEVICE_FILTER, UNKNOWN_FILTER
from ecgpipe.whole_ta.separation import BEFORE_S, TOO_FEW_BEATS, weighted_mean

NO_TA_WAVE = "the averaged complex shows no Ta wave above the noise"
NO_END = "the Ta wave is not seen to end before the next P wave"
TOO_UNCERTAIN = "the end of the Ta wave is too uncertain"

CONFIDENCE = 0.95
# A wider interval than this spans all that has been published, 370 to 500 ms.
_WIDEST_INTERVAL_MS = 130.0
# Up to this, a device's high-pass changes the simulated PTa by under 5 ms. At 0.5 Hz it takes off 20.
_HIGHEST_HIGHPASS_HZ = 0.2
# What the choice of the curve for Ta's way back adds to the end's interval. From simulation with other curves.
_SHAPE_DOUBT_MS = 15.0

# The rest were chosen on simulation.
# The runs of beats are resampled this many times. With fewer runs than this, that says little.
_DRAWS = 200
_FEWEST_RUNS = 5
# What is left of the QRST changes slowly where the two rates are close, so runs are joined until there are this few.
_MOST_RUNS = 24
# A time after P counts as seen where it has this share of the weight that P has.
_LEAST_WEIGHT = 0.2
# The baseline is read from the start of the complex up to this long before P's middle.
_BASELINE_UNTIL_S = 0.115
# P peaks within this time of its middle, and ends within this time of it.
_P_PEAK_WITHIN_S = 0.05
_P_ENDS_WITHIN_S = 0.09
# P begins where it last leaves this share of its height.
_P_FOOT = 0.05
# A dip before P belongs to it from this share of its height on. A smaller one comes from aligning on noise.
_SECOND_PHASE = 0.25
# The SDs with which the complex is smoothed to find Ta's peak, and to judge how level its baseline is.
_PEAK_SMOOTHING_S = 0.02
_BASELINE_SMOOTHING_S = 0.016
# Ta's way back is fitted as a quarter sine to one of these powers: from a sharp end to one that fades out.
_POWERS = (1.3, 1.7, 2.1, 2.4)
# That curve may peak this much earlier or later than the smoothed complex does.
_PEAK_OFFSETS_S = (-0.024, 0.0, 0.024)
# Ta takes at least this long from its peak to its end.
_SHORTEST_RETURN_S = 0.06
# The baseline must be seen for this long after that.
_BASELINE_AFTER_S = 0.03
# The baseline is read in this time before P, so the last Ta wave must have ended by then.
_REST_BEFORE_P_S = 0.08
# An uneven baseline is taken to reach this many of its SDs.
_UNEVENNESS_SDS = 2
# Ta must be this share of P's height, and this many standard errors deep.
_LEAST_DEPTH = 0.08
_LEAST_SIGNIFICANCE = 4.0
# This share of that least depth must be left once a high-pass's dip is taken off.
_LEAST_DEPTH_LEFT = 0.5
# Beyond what resampling shows, the amplitude is in doubt by this share of itself, and the time of the peak by this
# share of the end's doubt.
_AMPLITUDE_DOUBT = 0.04
_PEAK_DOUBT = 0.5


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval.

    Attributes:
        value: The best estimate, in the unit of the measure that it stands for.
        low, high: The interval's bounds.

    Example:
        >>> pta_ms = Estimate(420.0, 400.0, 445.0)
        >>> pta_ms.high - pta_ms.low
        45.0
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class TaMeasures:
    """The measures of the whole Ta wave, each as an `Estimate`.

    Attributes:
        pta_ms: From Pbegin to the end of Ta.
        ta_duration_ms: From Tabegin to the end of Ta.
        ta_amplitude_uv: Ta's level at its deepest point, against the baseline.
        ta_peak_ms: From Pbegin to that point.
        pta_corrected_ms: PTa over the square root of the atrial cycle in seconds, by Bazett's rule.

    Example:
        >>> import ecgpipe
        >>> block = ecgpipe.simulate("av-block", duration_s=60, fs=250)
        >>> measures = ecgpipe.analyze(block.recording).whole_ta.averaged.measures
        >>> round(measures.ta_amplitude_uv.value, -1)
        -40.0
    """

    pta_ms: Estimate
    ta_duration_ms: Estimate
    ta_amplitude_uv: Estimate
    ta_peak_ms: Estimate
    pta_corrected_ms: Estimate

    def by_name(self) -> dict[str, Estimate]:
        """All measures at once.

        Returns:
            Each measure under the name of its attribute.
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, eq=False)
class AveragedComplex:
    """The mean P-Ta complex, and what was measured on it.

    Attributes:
        time_ms: Each sample's time from Pbegin.
        mean_uv: The mean level above the baseline.
        low_uv, high_uv: Its 95% band.
        measures: Those of the Ta wave; None if it cannot be measured.
        reason: Why it cannot; otherwise empty.

    Example:
        >>> import ecgpipe
        >>> block = ecgpipe.simulate("av-block", duration_s=60, fs=250)
        >>> averaged = ecgpipe.analyze(block.recording).whole_ta.averaged
        >>> averaged.reason, float(averaged.mean_uv.max().round(-1))
        ('', 110.0)
    """

    time_ms: Floats
    mean_uv: Floats
    low_uv: Floats
    high_uv: Floats
    measures: TaMeasures | None
    reason: str


def _crossings(rows: Floats, after: Ints) -> Floats:
    """Where each row passes zero, between its samples `after` - 1 and `after`."""
    index = np.arange(len(rows))
    before, at = rows[index, after - 1], rows[index, after]
    shares = np.divide(before, before - at, out=np.zeros(len(rows)), where=before != at)
    return after - 1 + np.clip(shares, 0, 1)


def _p_bounds(means: Floats, fs: float) -> tuple[Floats, Floats]:
    """Pbegin and Tabegin in samples, in each upright complex. The first is the plain mean, which places the peak."""
    middle, reach = round(BEFORE_S * fs), round(_P_PEAK_WITHIN_S * fs)
    peak = middle - reach + int(means[0, middle - reach : middle + reach].argmax())
    heights = means[:, peak, None]
    baseline_end = round((BEFORE_S - _BASELINE_UNTIL_S) * fs)
    trough = baseline_end + int(means[0, baseline_end:peak].argmin())
    if -means[0, trough] > _SECOND_PHASE * means[0, peak]:
        first_top, first_phase = trough, -means
    else:
        first_top, first_phase = peak, means
    above_foot = first_phase - _P_FOOT * heights
    samples_back_to_foot = (above_foot[:, first_top::-1] <= 0).argmax(axis=1)
    begins = _crossings(above_foot, first_top + 1 - np.maximum(samples_back_to_foot, 1))

    latest_end = middle + round(_P_ENDS_WITHIN_S * fs)
    below_line = means[:, peak:latest_end] <= 0
    crossings = _crossings(means, peak + np.maximum(below_line.argmax(axis=1), 1))
    return begins, np.where(below_line.any(axis=1), crossings, latest_end)


def _ends_and_depths(means: Floats, peak: int, baseline: slice, fs: float) -> tuple[Floats, Floats]:
    """For each complex, the end in samples and the depth of the curve that fits Ta's way back best."""
    samples = np.concatenate([np.arange(baseline.stop), np.arange(peak, means.shape[1])])
    ends = np.arange(peak + round(_SHORTEST_RETURN_S * fs), means.shape[1] + round(_BASELINE_AFTER_S * fs))
    curves = []
    for power, offset_s in product(_POWERS, _PEAK_OFFSETS_S):
        still_to_go = (ends[:, None] - samples) / (ends[:, None] - peak - offset_s * fs)
        curve = np.sin(np.pi / 2 * np.clip(still_to_go, 0, 2)) ** power
        curves.append(np.where(samples >= peak, curve, 0))
    # One row for each form of the curve with each end. Taking out its mean lets the baseline have any level.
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
    smooth = gaussian_filter1d(mean, _BASELINE_SMOOTHING_S * fs, mode="nearest")
    before_p_and_after_ta = np.concatenate([smooth[baseline], smooth[round(end) :]])
    return_ms = 1000 * max(end - peak, 1) / fs
    rise_per_ms = max(depth, np.finfo(float).eps) / return_ms
    return float(np.hypot(_SHAPE_DOUBT_MS, _UNEVENNESS_SDS * before_p_and_after_ta.std() / rise_per_ms))


def _estimate(draws: Floats, further_doubt: float) -> Estimate:
    """The median of the draws, which is steadier than the fit to the plain mean. A doubt widens their interval."""
    low, value, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, 0.5, (1 + CONFIDENCE) / 2])
    below, above = np.hypot(value - low, further_doubt), np.hypot(high - value, further_doubt)
    return Estimate(float(value), float(value - below), float(value + above))


def _why_no_ta(depths: Floats, p_wave: Floats, fs: float, highpass_hz: float | None) -> str:
    """Why the dip after P is not taken for a Ta wave, or "". `depths` are those of the resampled means."""
    depth, least = float(np.median(depths)), _LEAST_DEPTH * p_wave.max()
    if highpass_hz is not None and highpass_hz > _HIGHEST_HIGHPASS_HZ:
        return DEVICE_FILTER
    if depth < max(least, _LEAST_SIGNIFICANCE * depths.std()):
        return NO_TA_WAVE
    filter_hz = ASSUMED_HIGHPASS_HZ if highpass_hz is None else highpass_hz
    filters_dip = 2 * np.pi * filter_hz * p_wave.sum() / fs
    if depth - filters_dip < _LEAST_DEPTH_LEFT * least:
        return UNKNOWN_FILTER if highpass_hz is None else DEVICE_FILTER
    return ""


def _resampled_means(sums: Floats, weights: Floats) -> Floats:
    """The mean complex, and below it the means of runs that were drawn with replacement."""
    firsts = np.arange(0, len(sums), ceil(len(sums) / _MOST_RUNS))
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
        fs: The sampling rate in Hz.
        cycle_s: The mean atrial cycle.
        highpass_hz: The highest high-pass that the signal has had; None if the device's is unknown.
    """
    total = weights.sum(axis=0)
    middle = round(BEFORE_S * fs)
    unseen = np.flatnonzero(total <= _LEAST_WEIGHT * total[middle])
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

    ta_begin = round(np.median(ta_begins))
    dips = gaussian_filter1d(upright[:, ta_begin:], _PEAK_SMOOTHING_S * fs, axis=1, mode="nearest")
    latest_peak = max(dips.shape[1] - round(_SHORTEST_RETURN_S * fs), 1)
    peaks = ta_begin + dips[:, :latest_peak].argmin(axis=1)
    ends, depths = _ends_and_depths(upright, round(np.median(peaks)), baseline, fs)
    ms_per_sample = 1000 / fs
    peak, end, depth = np.median([peaks, ends, depths], axis=1)
    doubt_ms = _end_doubt_ms(upright[0], peak, end, depth, baseline, fs)
    pta_draws_ms = ms_per_sample * (ends - p_begins)
    pta_ms = _estimate(pta_draws_ms, doubt_ms)

    reason = _why_no_ta(depths, upright[0, baseline.stop : ta_begin], fs, highpass_hz)
    has_room = end < length - _BASELINE_AFTER_S * fs and pta_ms.value < 1000 * (cycle_s - _REST_BEFORE_P_S)
    if not reason and not has_room:
        reason = NO_END
    if not reason and pta_ms.high - pta_ms.low > _WIDEST_INTERVAL_MS:
        reason = TOO_UNCERTAIN
    measures = TaMeasures(
        pta_ms=pta_ms,
        ta_duration_ms=_estimate(ms_per_sample * (ends - ta_begins), doubt_ms),
        ta_amplitude_uv=_estimate(-polarity * depths, _AMPLITUDE_DOUBT * depth),
        ta_peak_ms=_estimate(ms_per_sample * (peaks - p_begins), _PEAK_DOUBT * doubt_ms),
        pta_corrected_ms=_estimate(pta_draws_ms / np.sqrt(cycle_s), doubt_ms / np.sqrt(cycle_s)),
    )
    low_uv, high_uv = np.quantile(means_uv, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    time_ms = ms_per_sample * (np.arange(length) - np.median(p_begins))
    return AveragedComplex(time_ms, means_uv[0], low_uv, high_uv, None if reason else measures, reason)
