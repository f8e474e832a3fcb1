"""Split one stretch of signal into its ventricular part, its atrial part and wander.

Each part is fitted in turn to what the other two leave. Where P waves and QRS complexes meet at all distances,
that converges within a few rounds. Where they keep one distance it cannot, which `_share_set_free` measures.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, bridge_gaps, quantile
from ecgpipe.delineation.windows import Trace, without_line
from ecgpipe.filtering.band import wander
from ecgpipe.filtering.resampling import resample
from ecgpipe.whole_ta.cancellation import FEWEST_OF_A_SHAPE, BeatShape, fit_ventricles, mean_of_seen, sort_beats
from ecgpipe.whole_ta.hidden_p import (
    CLEAR_P_QUANTILE,
    HALF_WINDOW_S,
    PTrain,
    clearness,
    first_guess,
    sizes_of,
    track_p_waves,
)

TOO_FEW_BEATS = "too few beats of one shape to subtract their QRS and T"
NO_ATRIAL_RHYTHM = "no steady P waves remain once the QRS and T are subtracted"
TIED = "P waves and QRS complexes keep the same distances, so their waves cannot be separated"

# Wander is what lies below this at first: under the slowest atrial rate that is followed, so that Ta is not touched.
_WANDER_HZ = 0.5
# On simulation, a further round changes PTa by under 2 ms. The first few also find the P waves again.
_ROUNDS = 5
_TRACKING_ROUNDS = 3

# The rest were chosen on simulation.
SEPARATION_FS = 250.0
# A complex runs from this long before P's middle to this long after it, or up to the next complex.
BEFORE_S = 0.168
AFTER_S = 0.72
# Once the atrial rate is known, all below this share of it is wander.
_WANDER_SHARE = 0.65
# The order of the filter that finds the wander, and the samples to each of its blocks.
_WANDER_ORDER = 4
_WANDER_BLOCK = 10
FEWEST_P_WAVES = 20
# P's polarity is read from the samples whose weight is above this quantile.
_RELIABLE_QUANTILE = 0.3
# The SDs with which the mean complex is smoothed: for its slope, for that slope's energy, and as a template.
_SLOPE_SMOOTHING_S = 0.008
_ENERGY_SMOOTHING_S = 0.035
_TEMPLATE_SMOOTHING_S = 0.004
# A tracker also finds "P waves" in noise and in fibrillation, but those stay under twice the noise and keep no rhythm.
# So true ones must be this many times the noise, change their cycle by at most this share, and be sure in this share.
_LEAST_CLEARNESS = 2.4
_MOST_CYCLE_CHANGE = 0.08
_LEAST_SURE = 0.5
# A later wave within the complex that has this share of P's size is a flutter wave.
_FLUTTER_SIZE = 0.5
# A Ta-like wave is half a sine, which begins this long after P's middle and lasts this long.
_PROBE_BEGIN_S = 0.05
_PROBE_DURATION_S = 0.32
# In complete block over nine tenths of it are set free. Where the two rates lock, next to none is.
_LEAST_SET_FREE = 0.6


@dataclass(frozen=True, eq=False)
class Separation:
    """A stretch with its ventricular waves subtracted.

    Attributes:
        signal: The stretch without its wander, at `fs`.
        atrial: The same without its QRS complexes and T waves; NaN where they could not be subtracted.
        middles_s: The middle of each P wave, from the stretch's start.
        complexes: One row per P wave, from BEFORE_S before its middle on.
        weights: The inverse variance of each of their samples; 0 from the next complex on, and for unsure waves.
    """

    fs: float
    signal: Floats
    atrial: Floats
    middles_s: Floats
    complexes: Floats
    weights: Floats


def _cut_complexes(train: PTrain, residual: Floats, weights: Floats, fs: float) -> tuple[Floats, Floats]:
    """One row of the residual around each P wave, and the weights of those samples."""
    length, starts_s = round((BEFORE_S + AFTER_S) * fs), train.middles / fs - BEFORE_S
    # Beyond the ends of the stretch, nothing has weight.
    margin = 2 * length
    own_weights, _ = Trace(np.pad(weights, margin), fs, margin).cut_roughly(starts_s, length)
    samples_until_next_p = np.diff(train.middles, append=np.inf) + (BEFORE_S - HALF_WINDOW_S) * fs
    # Unless the next P wave is sure too, it may lie anywhere in this complex.
    both_sure = train.sure & np.append(train.sure[1:], True)
    counted = (np.arange(length) < samples_until_next_p[:, None]) & both_sure[:, None]
    return Trace.of(residual, fs).cut(starts_s, length), np.where(counted, own_weights, 0)


def weighted_mean(sums: Floats, weights: Floats) -> Floats:
    """`sums` over `weights`; NaN where there is no weight."""
    return np.divide(sums, weights, out=np.full(sums.shape, np.nan), where=weights > 0)


def _train_of(mean: Floats, middles: Floats, count: int, fs: float) -> Floats:
    """`count` samples that hold this complex at each P wave, each up to the next."""
    starts = middles - BEFORE_S * fs
    samples = np.arange(count)
    takes_over_at = starts + (BEFORE_S - HALF_WINDOW_S) * fs
    owner = np.maximum(np.searchsorted(takes_over_at, samples) - 1, 0)
    return np.interp(samples - starts[owner], np.arange(mean.size), mean)


def _p_template(mean: Floats, fs: float) -> Floats:
    """The part of the mean complex that is steepest, which is P, wherever the first guess had put the middle."""
    half = round(HALF_WINDOW_S * fs)
    slope = np.gradient(gaussian_filter1d(mean, _SLOPE_SMOOTHING_S * fs))
    energy = gaussian_filter1d(slope**2, _ENERGY_SMOOTHING_S * fs)
    latest_middle = round((2 * BEFORE_S + HALF_WINDOW_S) * fs)
    middle = half + int(energy[half:latest_middle].argmax())
    return gaussian_filter1d(mean, _TEMPLATE_SMOOTHING_S * fs)[middle - half : middle + half + 1]


def _first_train(residual: Floats, weights: Floats, fs: float) -> PTrain:
    """The P waves that a first guess finds, upright or inverted, whichever stands out more."""
    guess = first_guess(fs)
    sizes = sizes_of(guess, residual)[weights >= quantile(weights[weights > 0], _RELIABLE_QUANTILE)]
    polarity = 1 if quantile(sizes, CLEAR_P_QUANTILE) >= quantile(-sizes, CLEAR_P_QUANTILE) else -1
    return track_p_waves(polarity * guess, residual, weights, fs)


def _share_set_free(shapes: list[BeatShape], train: PTrain, usable: Bools, fs: float) -> float:
    """The share of a Ta-like wave at these P waves that is not the same after every QRS of one shape."""
    time_s = np.arange(round((BEFORE_S + AFTER_S) * fs)) / fs - BEFORE_S
    half_sine = np.sin(np.pi * np.clip((time_s - _PROBE_BEGIN_S) / _PROBE_DURATION_S, 0, 1))
    probe = _train_of(half_sine, train.middles, usable.size, fs)
    probe -= probe.mean()
    free_energy, whole_energy = 0.0, 0.0
    for shape in shapes:
        seen = shape.inside & usable[shape.samples]
        beats = probe[shape.samples]
        free_energy += np.sum((beats - mean_of_seen(beats, seen)) ** 2, where=seen)
        whole_energy += float(np.sum(beats**2, where=seen))
    return free_energy / whole_energy if whole_energy else 0.0


def _is_atrial_rhythm(train: PTrain, mean: Floats, leftover: Floats, weights: Floats, fs: float) -> bool:
    """Whether the waves that were followed are clear, steady, and not those of flutter."""
    template = _p_template(mean, fs)
    cycle = quantile(np.diff(train.middles))
    # In flutter the next wave follows within the complex, where a Ta wave has nothing like a P wave.
    after_p = slice(round((BEFORE_S + 2 * HALF_WINDOW_S) * fs), round(min(cycle, AFTER_S * fs)))
    later_sizes = sizes_of(template, mean)[after_p]
    return bool(
        clearness(without_line(template), leftover, weights) >= _LEAST_CLEARNESS
        and quantile(np.abs(np.diff(train.middles, 2))) <= _MOST_CYCLE_CHANGE * cycle
        and train.sure.mean() >= _LEAST_SURE
        and later_sizes.max(initial=0) < _FLUTTER_SIZE
    )


def separate(filtered: Floats, filtered_fs: float, qrs_begin_s: Floats) -> Separation | str:
    """Separate a filtered stretch, given the onsets of all its QRS complexes; or say why that cannot be done."""
    if qrs_begin_s.size < FEWEST_OF_A_SHAPE:
        return TOO_FEW_BEATS
    # The work is done on a signal whose range is 1, so that its units do not matter.
    scale = float(np.nanmax(filtered) - np.nanmin(filtered))
    signal, fs = resample(bridge_gaps(filtered) / scale, filtered_fs, SEPARATION_FS)
    in_filtered = np.minimum((np.arange(signal.size) * filtered_fs / fs).astype(int), filtered.size - 1)
    usable = np.isfinite(filtered[in_filtered])

    wander_hz = _WANDER_HZ
    slow = wander(signal, fs, wander_hz, _WANDER_ORDER, _WANDER_BLOCK)
    atrial: Floats = np.zeros(signal.size)
    shapes = sort_beats(signal - slow, fs, qrs_begin_s)
    template = None
    for round_ in range(_ROUNDS):
        ventricles = fit_ventricles(shapes, signal - slow - atrial, usable, fs)
        if not ventricles.weights.any():
            return TOO_FEW_BEATS
        slow = wander(signal - ventricles.signal - atrial, fs, wander_hz, _WANDER_ORDER, _WANDER_BLOCK)
        residual = signal - slow - ventricles.signal
        if template is None:
            train = _first_train(residual, ventricles.weights, fs)
        elif round_ < _TRACKING_ROUNDS:
            train = track_p_waves(template, residual, ventricles.weights, fs)
        complexes, weights = _cut_complexes(train, residual, ventricles.weights, fs)
        if np.sum(weights.any(axis=1)) < FEWEST_P_WAVES:
            had_room_for_enough = train.middles.size > 2 * FEWEST_P_WAVES
            return NO_ATRIAL_RHYTHM if had_room_for_enough else TOO_FEW_BEATS
        mean = bridge_gaps(weighted_mean(np.sum(complexes * weights, axis=0), weights.sum(axis=0)))
        template = _p_template(mean, fs)
        atrial = _train_of(mean, train.middles, signal.size, fs)
        atrial_hz = fs / quantile(np.diff(train.middles))
        wander_hz = max(_WANDER_SHARE * atrial_hz, _WANDER_HZ)

    if not _is_atrial_rhythm(train, mean, residual - atrial, ventricles.weights, fs):
        return NO_ATRIAL_RHYTHM
    if _share_set_free(shapes, train, usable, fs) < _LEAST_SET_FREE:
        return TIED
    residual[ventricles.weights == 0] = np.nan
    return Separation(
        fs=fs,
        signal=scale * (signal - slow),
        atrial=scale * residual,
        middles_s=train.middles / fs,
        complexes=scale * complexes,
        weights=weights / scale**2,
    )
