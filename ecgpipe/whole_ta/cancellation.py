"""Subtract the QRS complexes and T waves from a signal, so that the atrial waves that they hid come out.

Beats of one shape share a template, which runs to the next beat. Each beat may differ from it in the size, place
and width of its QRS, as with breathing, and in the size and place of its T wave, as with the heart rate.
Further terms learned from the beats themselves would take part of the Ta wave along.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ecgpipe._helpers.arrays import Floats, Ints, quantile
from ecgpipe.delineation.shape_groups import group_by_shape
from ecgpipe.delineation.windows import Trace, line_basis

# A template starts this long before the QRS, to take in what is left of a pacing spike.
_BEFORE_QRS_S = 0.06
# Beats are sorted by this much of their QRS, and fitted over this much of their QRST.
_QRS_S, _QRST_S = 0.2, 0.66
# The fit passes from the QRS's terms to the T wave's over this time.
_BLEND_S = 0.04
# Slower than this, the ventricles are taken to be at rest until the next beat.
_LONGEST_CYCLE_S = 2.4
# The mean of fewer beats still holds their P waves.
FEWEST_OF_A_SHAPE = 12
_SAME_SHAPE, _MOST_SHIFT_S, _SMOOTHING_S = 0.95, 0.024, 0.002
# A beat that leaves this many times the usual variance is of another shape after all, or spoiled, unless what
# it leaves is under the second share of its size.
_MISFIT, _HARMLESS_MISFIT = 6, 0.02
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class BeatShape:
    """The beats of one shape.

    Attributes:
        samples: One row per beat: the signal's samples from its template's start on.
        inside: Which of those lie before the next beat and in the signal.
    """

    samples: Ints
    inside: np.ndarray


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
        Trace.of(signal, fs), starts_s, qrs_begin_s, round(_QRS_S * fs), _SMOOTHING_S, _MOST_SHIFT_S, _SAME_SHAPE
    )
    shapes = []
    for group in (group for group in groups if group.members.size >= FEWEST_OF_A_SHAPE):
        starts = starts_s[group.members] * fs
        # The beat table's times are finer than this sorting's, unless they come from another template.
        shifts = (group.shifts_s - quantile(group.shifts_s)) * fs
        aligned = starts + np.where(np.abs(shifts) > 1, shifts, 0)
        length = round(
            np.clip(quantile(next_starts[group.members] - starts, 0.95), _QRST_S * fs, _LONGEST_CYCLE_S * fs)
        )
        samples = np.round(aligned).astype(int)[:, None] + np.arange(length)
        inside = (samples >= np.maximum(np.round(starts), 0)[:, None]) & (samples < next_starts[group.members, None])
        shapes.append(BeatShape(samples.clip(0, signal.size - 1), inside))
    return shapes


def _ways_to_differ(template: Floats, fs: float) -> Floats:
    """Columns for the QRS's size, place and width, and the T wave's size and place."""
    level = template - template[: round(_BEFORE_QRS_S * fs / 2)].mean()
    time_s = np.arange(level.size) / fs
    in_qrs = np.clip((_QRS_S + _BLEND_S - time_s) / _BLEND_S, 0, 1)
    in_t = (1 - in_qrs) * np.clip((_QRST_S - time_s) / (2 * _BLEND_S), 0, 1)
    slope, smooth = np.gradient(level), gaussian_filter1d(level, 4 * _SMOOTHING_S * fs)
    columns = [level * in_qrs, slope * in_qrs, np.gradient(slope) * in_qrs, smooth * in_t, np.gradient(smooth) * in_t]
    return np.column_stack(columns)


def _fit_shape(shape: BeatShape, signal: Floats, usable: np.ndarray, fs: float) -> tuple[Floats, Floats]:
    """Each beat's model, and its samples' weights."""
    seen = shape.inside & usable[shape.samples]
    beats, counts = signal[shape.samples], np.maximum(seen.sum(axis=0), 1)
    template = np.sum(beats * seen, axis=0) / counts
    fitted = round(_QRST_S * fs)
    ways = _ways_to_differ(template[:fitted], fs)
    # The line keeps wander out of the fit. It is not subtracted, since it would take part of the Ta wave along.
    estimators = np.linalg.pinv(np.column_stack([ways, line_basis(fitted)]))[: ways.shape[1]]
    differences = (beats - template) * seen
    models = np.tile(template, (len(beats), 1))
    models[:, :fitted] += differences[:, :fitted] @ estimators.T @ ways.T

    squares = ((beats - models) * seen) ** 2
    by_beat = squares.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    seen &= (by_beat <= max(_MISFIT * quantile(by_beat), (_HARMLESS_MISFIT * np.ptp(template)) ** 2))[:, None]
    counts = seen.sum(axis=0)
    variances = maximum_filter1d(np.sum(squares * seen, axis=0) / np.maximum(counts, 1), 5)
    # Where few beats reach, the template has followed their atrial waves, and the variance is too small.
    enough = counts >= FEWEST_OF_A_SHAPE // 2
    floor = quantile(variances[enough]) if enough.any() else 1.0
    noisiness = np.maximum(by_beat / (quantile(by_beat) + _TINY), 1)[:, None]
    return models, (seen & enough) / (np.maximum(variances, floor) * noisiness + _TINY)


def fit_ventricles(shapes: list[BeatShape], signal: Floats, usable: np.ndarray, fs: float) -> Ventricles:
    """`signal` should be as free of wander and of atrial waves as is known by then."""
    # A beat with no template is left to stand for itself, with no weight.
    model, weights = signal.copy(), np.zeros(signal.size)
    for shape in shapes:
        models, own_weights = _fit_shape(shape, signal, usable, fs)
        model[shape.samples[shape.inside]] = models[shape.inside]
        weights[shape.samples[shape.inside]] = own_weights[shape.inside]
    return Ventricles(model, weights)
