"""Sort waves into groups of one shape, each roughly aligned to its template."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import TINY, Bools, Floats, Ints, at_most, quantile, robust_sd, sliding_windows
from ecgpipe.delineation.windows import Trace, line_basis, peak_positions, smoother, unit_length, without_line

# All were chosen by judgement.
MIN_GROUP_SIZE = 3
_MOST_GROUPS = 8
# The waves are smoothed, after which one sample in this many is enough.
_STEP = 2
# A first template is sought among at most this many waves. It is the mean of those whose likeness to the most
# typical one is above this quantile.
_MOST_SEED_WAVES = 120
_SEED_QUANTILE = 0.6
# However strict the threshold, waves count as look-alikes over at least this range of correlation.
_LEAST_LIKENESS_SCALE = 0.01
# A template is then fitted and averaged anew this many times.
_REFINEMENTS = 2
# From this correlation on, two shapes are the same one.
_SAME_SHAPE = 0.98
# A wave belongs to a template if that leaves less than this many times what it usually leaves of a wave that fits.
_MOST_LEFTOVER = 2.5
# If few waves reach the threshold, those whose correlation is above this quantile count as fitting.
_FITTING_QUANTILE = 0.75
# In a noisy recording a low correlation is no sign of another shape, so the commonest shape asks only for this.
_LEAST_MATCH_OF_COMMONEST = 0.5
# Two onsets are the same if they lie within this time, plus this many standard errors.
_SAME_ONSET_S = 0.008
_SAME_ONSET_ERRORS = 2
# As a share of the largest wave: a window with less in it holds only rounding error.
_ROUNDING_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class ShapeGroup:
    """Indices of the waves, the shift that fits each to the template, and its correlation with it."""

    members: Ints
    shifts_s: Floats
    match: Floats


@dataclass(frozen=True, eq=False)
class _Fits:
    """How each wave fits one template: its best shift, its correlation there, and the size of what is left over."""

    shifts_s: Floats
    match: Floats
    leftover: Floats


class _ShiftedWaves:
    """Smoothed waves at every shift that is allowed."""

    def __init__(self, trace: Trace, starts_s: Floats, length: int, smoothing_s: float, max_shift_s: float) -> None:
        self.count = starts_s.size
        self._step_s = _STEP / trace.fs
        # The largest shift, in steps. Each window is widened by as much at both ends.
        self._reach = max(round(max_shift_s / self._step_s), 1)
        wide = trace.cut(starts_s - self._reach * self._step_s, length + 2 * self._reach * _STEP)
        wide -= wide.mean(axis=1, keepdims=True)
        self._wide = wide @ smoother(wide.shape[1], smoothing_s * trace.fs, _STEP)
        self._length = self._wide.shape[1] - 2 * self._reach
        self._shifted = sliding_windows(self._wide, self._length)
        # Waves × shifts: the size of what is in the window, without its straight line.
        energy = self._wide**2 @ self._at_each_shift(np.ones(self._length))
        for column in line_basis(self._length).T:
            energy -= (self._wide @ self._at_each_shift(column)) ** 2
        self._sizes = np.sqrt(np.maximum(energy, 0)) + (_ROUNDING_SHARE * np.abs(self._wide).max() + TINY)

    def _at_each_shift(self, shape: Floats) -> Floats:
        """One column for each shift, which holds the shape at that place in the wide window."""
        margin = np.zeros(2 * self._reach)
        placed = sliding_windows(np.concatenate([margin, shape, margin]), self._wide.shape[1])
        return placed[::-1].T.copy()

    def fits(self, template: Floats) -> _Fits:
        correlations = self._wide @ self._at_each_shift(unit_length(template)) / self._sizes
        waves, best = np.arange(self.count), correlations.argmax(axis=1)
        match = correlations[waves, best].clip(0, 1)
        shifts_s = (peak_positions(correlations) - self._reach) * self._step_s
        return _Fits(shifts_s, match, self._sizes[waves, best] * np.sqrt(1 - match**2))

    def shapes(self, waves: Ints, shifts_s: Floats) -> Floats:
        """These waves at these shifts, without their straight lines and of unit length."""
        steps = np.rint(shifts_s / self._step_s).clip(-self._reach, self._reach).astype(int)
        return unit_length(without_line(self._shifted[waves, self._reach + steps]))

    def mean_shape(self, waves: Ints, fits: _Fits) -> Floats:
        return self.shapes(waves, fits.shifts_s[waves]).mean(axis=0)


def _most_typical(shapes: Floats, threshold: float) -> Floats:
    """The mean of the shapes that are closest to the one with the most look-alikes."""
    correlations = shapes @ shapes.T.copy()
    look_alikes = np.exp((correlations - 1) / max(1 - threshold, _LEAST_LIKENESS_SCALE)).sum(axis=1)
    with_most_typical = correlations[look_alikes.argmax()]
    return shapes[with_most_typical >= quantile(with_most_typical, _SEED_QUANTILE)].mean(axis=0)


def _alike(match: Floats, leftover: Floats, threshold: float, least_match: float) -> Bools:
    """Which waves differ from a template by no more than noise."""
    fitting = match >= min(threshold, quantile(match, _FITTING_QUANTILE))
    within_noise = leftover < _MOST_LEFTOVER * quantile(leftover[fitting])
    return (match >= _SAME_SHAPE) | (within_noise & (match >= least_match))


def _commonest_shape(waves: _ShiftedWaves, unsorted: Ints, threshold: float, least_match: float) -> tuple[Floats, Ints]:
    """A template for the unsorted waves, and those of them that belong to it."""
    seeds = at_most(unsorted, _MOST_SEED_WAVES)
    template = _most_typical(waves.shapes(seeds, np.zeros(seeds.size)), threshold)
    for _ in range(_REFINEMENTS):
        fits = waves.fits(template)
        members = unsorted[_alike(fits.match[unsorted], fits.leftover[unsorted], threshold, least_match)]
        if not members.size:
            break
        template = waves.mean_shape(members, fits)
    return template, members


def _first_sorting(waves: _ShiftedWaves, threshold: float) -> tuple[list[Floats], Ints]:
    """Templates, and each wave's index among them or -1."""
    templates: list[Floats] = []
    labels = np.full(waves.count, -1)
    for label in range(_MOST_GROUPS):
        unsorted = np.flatnonzero(labels < 0)
        if unsorted.size < MIN_GROUP_SIZE:
            break
        least_match = _LEAST_MATCH_OF_COMMONEST if label == 0 else threshold
        template, members = _commonest_shape(waves, unsorted, threshold, least_match)
        if members.size < MIN_GROUP_SIZE:
            break
        labels[members] = label
        templates.append(template)
    return templates, labels


def group_by_shape(
    trace: Trace,
    starts_s: Floats,
    onsets_s: Floats,
    length: int,
    smoothing_s: float,
    max_shift_s: float,
    threshold: float,
) -> list[ShapeGroup]:
    """Groups of at least MIN_GROUP_SIZE waves, the commonest shape first. Odd waves are in none.

    Each group gets its onset from the network alone, so two groups differ by some milliseconds of chance.
    Similar waves therefore share a template unless the network clearly puts their onset elsewhere on it.

    Args:
        trace: The signal.
        starts_s: Where each wave's window starts.
        onsets_s: Where the network has each wave begin.
        length: Of a window, in samples.
        smoothing_s: The SD with which the waves are smoothed.
        max_shift_s: How far a wave may be moved to fit a template.
        threshold: The correlation from which a wave belongs to a template.
    """
    waves = _ShiftedWaves(trace, starts_s, length, smoothing_s, max_shift_s)
    templates, labels = _first_sorting(waves, threshold)
    groups = []
    for label, template in enumerate(templates):
        own = labels == label
        if not own.any():
            # An earlier group has taken this one in.
            continue
        fits = waves.fits(template)
        # How much later on this template each wave begins than the group's own waves do.
        later_onset_s = onsets_s - starts_s - fits.shifts_s
        later_onset_s -= quantile(later_onset_s[own])
        chance_s = _SAME_ONSET_ERRORS * robust_sd(later_onset_s[own])
        for other_label in range(label + 1, len(templates)):
            others = np.flatnonzero(labels == other_label)
            if not others.size:
                continue
            same_onset = abs(quantile(later_onset_s[others])) <= _SAME_ONSET_S + chance_s / np.sqrt(others.size)
            if same_onset and unit_length(template) @ waves.mean_shape(others, fits) >= threshold:
                labels[others] = label
        could_join = (fits.match >= threshold) & (np.abs(later_onset_s) <= _SAME_ONSET_S + chance_s)
        labels[(labels < 0) & could_join] = label
        members = np.flatnonzero(labels == label)
        groups.append(ShapeGroup(members, fits.shifts_s[members], fits.match[members]))
    return groups
