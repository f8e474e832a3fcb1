"""Split one stretch of signal into its ventricular part, its atrial part and wander.

Each part is fitted in turn to what the other two leave. Where P waves and QRS complexes meet at all distances,
that converges within a few rounds. Where they keep one distance it cannot, which `_share_set_free` measures.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, bridge_gaps, quantile
from ecgpipe.delineation.windows import Trace, without_line
from ecgpipe.filtering.band import wander
from ecgpipe.filtering.resampling import resample
from ecgpipe.whole_ta.cancellation import FEWEST_OF_A_SHAPE, BeatShape, fit_ventricles, sort_beats
from ecgpipe.whole_ta.hidden_p import HALF_WINDOW_S, PTrain, clearness, first_guess, sizes_of, track_p_waves

TOO_FEW_BEATS = "too few beats of one shape to subtract their QRS and T"
NO_ATRIAL_RHYTHM = "no steady P waves remain once the QRS and T are subtracted"
TIED = "P waves and QRS complexes keep the same distances, so their waves cannot be separated"

SEPARATION_FS = 250.0
# A complex runs from this long before P's middle to this long after it, or up to the next complex.
BEFORE_S, AFTER_S = 0.168, 0.72
# Below the slowest atrial rate that is followed, so that the Ta wave is not touched.
_WANDER_HZ, _WANDER_ORDER, _WANDER_BLOCK = 0.5, 4, 10
# Once the atrial rate is known, all below this share of it is wander.
_WANDER_SHARE = 0.65
# On simulation, a further round changes PTa by under 2 ms. The first few also find the P waves again.
_ROUNDS, _TRACKING_ROUNDS = 5, 3
FEWEST_P_WAVES = 20
# A tracker also finds "P waves" in noise and in fibrillation. They stay under twice the noise and keep no rhythm.
_LEAST_CLEARNESS, _MOST_CYCLE_CHANGE, _LEAST_SURE = 2.4, 0.08, 0.5
# In complete block over nine tenths of the atrial wave are set free. Where the two rates lock, next to none is.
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


def _wander(signal: Floats, fs: float, below_hz: float = _WANDER_HZ) -> Floats:
    return wander(signal, fs, below_hz, _WANDER_ORDER, _WANDER_BLOCK)


def _cut_complexes(train: PTrain, residual: Floats, weights: Floats, fs: float) -> tuple[Floats, Floats]:
    length, starts_s = round((BEFORE_S + AFTER_S) * fs), train.middles / fs - BEFORE_S
    own_weights = Trace(np.pad(weights, 2 * length), fs, 2 * length).cut_roughly(starts_s, length)[0]
    room = np.diff(train.middles, append=np.inf) + (BEFORE_S - HALF_WINDOW_S) * fs
    counted = (np.arange(length) < room[:, None]) & (train.sure & np.append(train.sure[1:], True))[:, None]
    return Trace.of(residual, fs).cut(starts_s, length), own_weights * counted


def weighted_mean(sums: Floats, weights: Floats) -> Floats:
    """`sums` over `weights`; NaN where there is no weight."""
    return np.divide(sums, weights, out=np.full(sums.shape, np.nan), where=weights > 0)


def _drawn(mean: Floats, middles: Floats, count: int, fs: float) -> Floats:
    """A train of this complex, each up to the next one."""
    starts = middles - BEFORE_S * fs
    samples = np.arange(count)
    owner = np.maximum(np.searchsorted(starts + (BEFORE_S - HALF_WINDOW_S) * fs, samples) - 1, 0)
    return np.interp(samples - starts[owner], np.arange(mean.size), mean)


def _p_template(mean: Floats, fs: float) -> Floats:
    """The part of the mean complex that bends most, which is P, wherever the first guess had put the middle."""
    half = round(HALF_WINDOW_S * fs)
    energy = gaussian_filter1d(np.gradient(gaussian_filter1d(mean, 0.008 * fs)) ** 2, 0.035 * fs)
    middle = half + int(energy[half : round((2 * BEFORE_S + HALF_WINDOW_S) * fs)].argmax())
    return gaussian_filter1d(mean, 0.004 * fs)[middle - half : middle + half + 1]


def _first_train(residual: Floats, weights: Floats, fs: float) -> PTrain:
    """With P upright or inverted, whichever stands out more."""
    guess = first_guess(fs)
    sizes = sizes_of(guess, residual)[weights >= quantile(weights[weights > 0], 0.3)]
    polarity = 1 if quantile(sizes, 0.97) >= -quantile(sizes, 0.03) else -1
    return track_p_waves(polarity * guess, residual, weights, fs)


def _share_set_free(shapes: list[BeatShape], train: PTrain, usable: np.ndarray, fs: float) -> float:
    """The share of a Ta-like wave at these P waves that is not the same after every QRS of one shape."""
    time_s = np.arange(round((BEFORE_S + AFTER_S) * fs)) / fs - BEFORE_S
    probe = _drawn(np.sin(np.pi * np.clip((time_s - 0.05) / 0.32, 0, 1)), train.middles, usable.size, fs)
    left, whole = 0.0, 0.0
    for shape in shapes:
        seen = shape.inside & usable[shape.samples]
        beats = (probe[shape.samples] - probe.mean()) * seen
        common = beats.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        left, whole = left + np.sum(((beats - common) * seen) ** 2), whole + np.sum(beats**2)
    return left / whole if whole else 0.0


def _is_atrial_rhythm(train: PTrain, mean: Floats, leftover: Floats, weights: Floats, fs: float) -> bool:
    template = _p_template(mean, fs)
    # In flutter the next wave follows within the complex, where a Ta wave has nothing like a P wave.
    cycle = quantile(np.diff(train.middles))
    later = sizes_of(template, mean)[round((BEFORE_S + 2 * HALF_WINDOW_S) * fs) : round(min(cycle, AFTER_S * fs))]
    return bool(
        clearness(without_line(template), leftover, weights) >= _LEAST_CLEARNESS
        and quantile(np.abs(np.diff(train.middles, 2))) <= _MOST_CYCLE_CHANGE * cycle
        and train.sure.mean() >= _LEAST_SURE
        and later.max(initial=0) < 0.5
    )


def separate(filtered: Floats, fs: float, qrs_begin_s: Floats) -> Separation | str:
    """Separate a filtered stretch, given the onsets of all its QRS complexes; or say why that cannot be done."""
    if qrs_begin_s.size < FEWEST_OF_A_SHAPE:
        return TOO_FEW_BEATS
    scale = float(np.nanmax(filtered) - np.nanmin(filtered))
    signal, new_fs = resample(bridge_gaps(filtered) / scale, fs, SEPARATION_FS)
    usable = np.isfinite(filtered[np.minimum((np.arange(signal.size) * fs / new_fs).astype(int), filtered.size - 1)])
    fs, wander = new_fs, _wander(signal, new_fs)
    atrial: Floats = np.zeros(signal.size)
    shapes = sort_beats(signal - wander, fs, qrs_begin_s)
    template, wander_hz = None, _WANDER_HZ
    for round_ in range(_ROUNDS):
        ventricles = fit_ventricles(shapes, signal - wander - atrial, usable, fs)
        if not ventricles.weights.any():
            return TOO_FEW_BEATS
        wander = _wander(signal - ventricles.signal - atrial, fs, wander_hz)
        residual = signal - wander - ventricles.signal
        if template is None:
            train = _first_train(residual, ventricles.weights, fs)
        elif round_ < _TRACKING_ROUNDS:
            train = track_p_waves(template, residual, ventricles.weights, fs)
        complexes, weights = _cut_complexes(train, residual, ventricles.weights, fs)
        if np.sum(weights.any(axis=1)) < FEWEST_P_WAVES:
            return NO_ATRIAL_RHYTHM if train.middles.size > 2 * FEWEST_P_WAVES else TOO_FEW_BEATS
        mean = bridge_gaps(weighted_mean(np.sum(complexes * weights, axis=0), weights.sum(axis=0)))
        template, atrial = _p_template(mean, fs), _drawn(mean, train.middles, signal.size, fs)
        wander_hz = max(_WANDER_SHARE * fs / quantile(np.diff(train.middles)), _WANDER_HZ)
    if not _is_atrial_rhythm(train, mean, residual - atrial, ventricles.weights, fs):
        return NO_ATRIAL_RHYTHM
    if _share_set_free(shapes, train, usable, fs) < _LEAST_SET_FREE:
        return TIED
    residual[ventricles.weights == 0] = np.nan
    return Separation(
        fs, scale * (signal - wander), scale * residual, train.middles / fs, scale * complexes, weights / scale**2
    )
