"""Sort waves into groups of one shape, each roughly aligned to its template."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgpipe._helpers.arrays import Floats, Ints, quantile, robust_sd
from ecgpipe.delineation.windows import Trace, line_basis, peak_positions, smoother, without_line

MIN_GROUP_SIZE = 3
_MAX_GROUPS = 8
_SEED_CANDIDATES = 120
# Closer than this, two shapes are the same one.
_SAME_SHAPE = 0.98
_SAME_ONSET_S = 0.008
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class ShapeGroup:
    """Indices of the waves, the shift that fits each to the template, and its correlation with it."""

    members: Ints
    shifts_s: Floats
    match: Floats


def _unit(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + _TINY)


class _Candidates:
    """Smoothed waves at every shift that is allowed."""

    def __init__(self, trace: Trace, starts_s: Floats, length: int, smoothing_s: float, max_shift_s: float) -> None:
        step = 2
        self.step_s = step / trace.fs
        self.reach = max(round(max_shift_s / self.step_s), 1)
        wide = trace.cut(starts_s - self.reach * self.step_s, length + 2 * self.reach * step)
        self.wide = (wide - wide.mean(axis=1, keepdims=True)) @ smoother(wide.shape[1], smoothing_s * trace.fs, step)
        self.length = self.wide.shape[1] - 2 * self.reach
        self.shifted = sliding_window_view(self.wide, self.length, axis=1)
        energy = self.wide**2 @ self._at_each_shift(np.ones(self.length))
        energy -= sum((self.wide @ self._at_each_shift(column)) ** 2 for column in line_basis(self.length).T)
        self.sizes = np.sqrt(np.maximum(energy, 0)) + 1e-12 * np.abs(self.wide).max() + _TINY

    def _at_each_shift(self, shape: Floats) -> Floats:
        columns = np.zeros((self.wide.shape[1], 2 * self.reach + 1))
        shifts = np.arange(columns.shape[1])
        columns[np.arange(self.length)[:, None] + shifts, shifts] = shape[:, None]
        return columns

    def fits(self, template: Floats) -> tuple[Floats, Floats, Floats]:
        """Each wave's best shift, its correlation there, and the size of what the template leaves over."""
        correlation = self.wide @ self._at_each_shift(_unit(template)) / self.sizes
        best = np.arange(len(correlation)), correlation.argmax(axis=1)
        match = np.clip(correlation[best], 0, 1)
        return (
            (peak_positions(correlation) - self.reach) * self.step_s,
            match,
            self.sizes[best] * np.sqrt(1 - match**2),
        )

    def shapes(self, rows: Ints, shifts_s: Floats) -> Floats:
        positions = np.clip(np.round(shifts_s / self.step_s).astype(int) + self.reach, 0, 2 * self.reach)
        return _unit(without_line(self.shifted[rows, positions]))


def _most_typical(shapes: Floats, threshold: float) -> Floats:
    """The mean of the shapes that are closest to the one with the most look-alikes."""
    likeness = shapes @ shapes.T
    seed = np.argmax(np.sum(np.exp((likeness - 1) / max(1 - threshold, 0.01)), axis=1))
    return shapes[likeness[seed] >= quantile(likeness[seed], 0.6)].mean(axis=0)


def _commonest_shape(candidates: _Candidates, left: Ints, threshold: float, first: bool) -> tuple[Floats, Ints]:
    """A template for the waves that are left, and those that differ from it by no more than noise."""
    sample = left[:: -(-left.size // _SEED_CANDIDATES)]
    template = _most_typical(candidates.shapes(sample, np.zeros(sample.size)), threshold)
    for _ in range(2):
        shifts_s, match, leftover = (values[left] for values in candidates.fits(template))
        usual = quantile(leftover[match >= min(threshold, quantile(match, 0.75))])
        # For the main shape of a noisy recording, a low correlation is no sign of another shape.
        alike = (match >= _SAME_SHAPE) | ((leftover < 2.5 * usual) & (match >= (0.5 if first else threshold)))
        if alike.any():
            template = candidates.shapes(left[alike], shifts_s[alike]).mean(axis=0)
    return template, left[alike]


def _first_sorting(candidates: _Candidates, threshold: float) -> tuple[list[Floats], Ints]:
    """Templates, and each wave's index among them or -1."""
    templates: list[Floats] = []
    labels = np.full(len(candidates.sizes), -1)
    while len(templates) < _MAX_GROUPS and (left := np.flatnonzero(labels < 0)).size >= MIN_GROUP_SIZE:
        template, members = _commonest_shape(candidates, left, threshold, first=not templates)
        if members.size < MIN_GROUP_SIZE:
            break
        labels[members] = len(templates)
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
    """
    candidates = _Candidates(trace, starts_s, length, smoothing_s, max_shift_s)
    templates, labels = _first_sorting(candidates, threshold)
    groups = []
    for label, template in enumerate(templates):
        if not np.any(labels == label):
            continue
        shifts_s, match, _ = candidates.fits(template)
        places_s = onsets_s - starts_s - shifts_s
        places_s -= quantile(places_s[labels == label])
        scatter_s = robust_sd(places_s[labels == label])
        for later in np.unique(labels[labels > label]):
            its = labels == later
            alike = _unit(template) @ candidates.shapes(np.flatnonzero(its), shifts_s[its]).mean(axis=0) >= threshold
            if alike and abs(quantile(places_s[its])) <= _SAME_ONSET_S + 2 * scatter_s / np.sqrt(its.sum()):
                labels[its] = label
        labels[(labels < 0) & (match >= threshold) & (np.abs(places_s) <= _SAME_ONSET_S + 2 * scatter_s)] = label
        members = np.flatnonzero(labels == label)
        groups.append(ShapeGroup(members, shifts_s[members], match[members]))
    return groups
