"""Subtract the QRS complexes and T waves from a signal, so that the atrial waves that they hid come out.

Beats of one shape share a template, which runs to the next beat. Each beat may differ from it in the size, place
and width of its QRS, as with breathing, and in the size and place of its T wave, as with the heart rate.
Further terms learned from the beats themselves would take part of the Ta wave along.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, Ints, quantile
from ecgpipe.delineation.shape_groups import group_by_shape
from ecgpipe.delineation.windows import Trace, line_basis

# All were chosen on simulation.
# A template starts this long before the QRS, to take in what is left of a pacing spike. The first half is baseline.
_BEFORE_QRS_S = 0.06
# Beats are sorted by this much of their template, which holds the QRS, and fitted over this much, which holds T too.
_QRS_S = 0.2
_QRST_S = 0.66
# The fit passes from the QRS's terms to the T wave's over this time, and those fade out over this time.
_BLEND_S = 0.04
_FADE_S = 0.08
# A template is as long as this quantile of its beats' cycles. Beyond this time the ventricles are taken to be at rest.
_CYCLE_QUANTILE = 0.95
_LONGEST_CYCLE_S = 2.4
# The mean of fewer beats still holds their P waves.
FEWEST_OF_A_SHAPE = 12
# Where fewer beats than this reach, the template has followed their atrial waves, and its variance is too small.
_FEWEST_AT_A_SAMPLE = FEWEST_OF_A_SHAPE // 2
# Beats have one shape from this correlation on, once moved by up to this much.
_SAME_SHAPE = 0.95
_MOST_SHIFT_S = 0.024
# The SDs with which the QRS is smoothed for that, and T for its terms.
_QRS_SMOOTHING_S = 0.002
_T_SMOOTHING_S = 0.008
# A beat that leaves this many times the usual variance is of another shape after all, or spoiled.
_MOST_MISFIT = 6
# It is kept nonetheless if the RMS of what it leaves is under this share of its size.
_HARMLESS_MISFIT = 0.02
# A sample's variance is the largest among this many around it, since single beats are misplaced by a sample or two.
_VARIANCE_SAMPLES = 5
# Keeps a signal without any noise from giving a division by 0.
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class BeatShape:
    """The beats of one shape.

    Attributes:
        samples: One row per beat: the signal's samples from its template's start on.
        inside: Which of those lie before the next beat and in the signal.
    """

    samples: Ints
    inside: Bools


@dataclass(frozen=True, eq=False)
class Ventricles:
    """What the ventricles add to a signal, and the inverse variance of what that leaves, which is 0 where unknown."""

    signal: Floats
    weights: Floats


def sort_beats(signal: Floats, fs: float, qrs_begin_s: Floats) -> list[BeatShape]:
    """The shapes that are common enough to be subtracted."""
    starts_s = qrs_begin_s - _BEFORE_QRS_S
    next_starts = np.append(np.round(starts_s[1:] * fs), signal.size)
    groups = group_by_shape(
        Trace.of(signal, fs), starts_s, qrs_begin_s, round(_QRS_S * fs), _QRS_SMOOTHING_S, _MOST_SHIFT_S, _SAME_SHAPE
    )
    shapes = []
    for group in groups:
        if group.members.size < FEWEST_OF_A_SHAPE:
            continue
        starts, ends = starts_s[group.members] * fs, next_starts[group.members]
        # The beat table's times are finer than this sorting's. A shift of over a sample shows that a beat was timed
        # on another template, and only then is it moved.
        shifts = (group.shifts_s - quantile(group.shifts_s)) * fs
        aligned = starts + np.where(np.abs(shifts) > 1, shifts, 0)
        length = round(np.clip(quantile(ends - starts, _CYCLE_QUANTILE), _QRST_S * fs, _LONGEST_CYCLE_S * fs))
        samples = np.round(aligned).astype(int)[:, None] + np.arange(length)
        inside = (samples >= np.maximum(np.round(starts), 0)[:, None]) & (samples < ends[:, None])
        shapes.append(BeatShape(samples.clip(0, signal.size - 1), inside))
    return shapes


def mean_of_seen(beats: Floats, seen: Bools) -> Floats:
    """The mean over the beats that are seen at each sample; 0 where none is."""
    return beats.sum(axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)


def _ways_to_differ(template: Floats, fs: float) -> Floats:
    """Columns for the QRS's size, place and width, and the T wave's size and place."""
    level = template - template[: round(_BEFORE_QRS_S * fs / 2)].mean()
    time_s = np.arange(level.size) / fs
    in_qrs = np.clip((_QRS_S + _BLEND_S - time_s) / _BLEND_S, 0, 1)
    in_t = (1 - in_qrs) * np.clip((_QRST_S - time_s) / _FADE_S, 0, 1)
    slope, smooth = np.gradient(level), gaussian_filter1d(level, _T_SMOOTHING_S * fs)
    columns = [level * in_qrs, slope * in_qrs, np.gradient(slope) * in_qrs, smooth * in_t, np.gradient(smooth) * in_t]
    return np.column_stack(columns)


def _sample_weights(leftover: Floats, seen: Bools, template_size: float) -> Floats:
    """The inverse variance of what each beat's model leaves at each sample; 0 where that cannot be trusted."""
    squares = np.where(seen, leftover**2, 0)
    beat_variances = squares.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    usual_variance = quantile(beat_variances)
    fits = beat_variances <= max(_MOST_MISFIT * usual_variance, (_HARMLESS_MISFIT * template_size) ** 2)
    trusted = seen & fits[:, None]
    counts = trusted.sum(axis=0)
    sample_variances = maximum_filter1d(squares[fits].sum(axis=0) / np.maximum(counts, 1), _VARIANCE_SAMPLES)
    enough_beats = counts >= _FEWEST_AT_A_SAMPLE
    if not enough_beats.any():
        return np.zeros(seen.shape)
    # No sample and no beat counts as better than the median one.
    sample_variances = np.maximum(sample_variances, quantile(sample_variances[enough_beats]))
    noisiness = np.maximum(beat_variances / (usual_variance + _TINY), 1)
    return np.where(trusted & enough_beats, 1 / (sample_variances * noisiness[:, None] + _TINY), 0)


def _fit_shape(shape: BeatShape, signal: Floats, usable: Bools, fs: float) -> tuple[Floats, Floats]:
    """Each beat's model, and its samples' weights."""
    seen = shape.inside & usable[shape.samples]
    beats = signal[shape.samples]
    template = mean_of_seen(beats, seen)
    fitted = round(_QRST_S * fs)
    ways = _ways_to_differ(template[:fitted], fs)
    # The line keeps wander out of the fit. It is not subtracted, since it would take part of the Ta wave along.
    estimators = np.linalg.pinv(np.column_stack([ways, line_basis(fitted)]))[: ways.shape[1]]
    differences = np.where(seen, beats - template, 0)
    models = np.tile(template, (len(beats), 1))
    models[:, :fitted] += differences[:, :fitted] @ estimators.T @ ways.T
    return models, _sample_weights(beats - models, seen, float(np.ptp(template)))


def fit_ventricles(shapes: list[BeatShape], signal: Floats, usable: Bools, fs: float) -> Ventricles:
    """Model every beat. `signal` should be as free of wander and of atrial waves as is known by then."""
    # A beat with no template is left to stand for itself, with no weight.
    model, weights = signal.copy(), np.zeros(signal.size)
    for shape in shapes:
        models, own_weights = _fit_shape(shape, signal, usable, fs)
        model[shape.samples[shape.inside]] = models[shape.inside]
        weights[shape.samples[shape.inside]] = own_weights[shape.inside]
    return Ventricles(model, weights)
