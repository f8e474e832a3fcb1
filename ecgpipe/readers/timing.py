"""The sampling rate and the gaps that a column of times gives.

Times are rounded, stamped in packets or taken from a wandering clock. A gap is put only where rows are missing.
The column may be longer than memory, so it is read in pieces and judged on an even selection of its rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe._helpers.units import Load

_ROWS_AT_ONCE = 2**20
# Rounding makes a step of 2 units one of 3, and a missing row makes a step of 3 units one of at least 5.
_GAP_STEPS = 1.6
# Where the unit of rounding is nearly the sampling interval, it makes a step of 1 unit one of 2.
_GAP_STEPS_IF_COARSELY_ROUNDED = 2.6
# Rounded times stray from their line by up to the unit of rounding, which is at most the usual step.
_ROUNDING_SPREAD = 1.1
# Rounding makes the steps differ by up to half the usual one. More than that is scatter.
_REGULAR_STEP_RANGE = 0.55
# One or two doubled steps are missing rows. It takes more to show the even pattern of rounding.
_FEWEST_ROUNDED_STEPS = 3
# Stamps that a computer adds on arrival scatter, but their median over a few seconds keeps to the samples' clock.
_SCATTER_WINDOW_S, _MOST_SLIP_S = 5.0, 0.025
# No buffer holds more rows than this, and no piece of ECG worth keeping has fewer.
_LONGEST_BURST_ROWS = 1000
# Without a stated unit, only one of these gives a rate at which an ECG is sampled.
_USUAL_UNITS_S, _LONGEST_STEP_S = (1.0, 1e-3, 1e-6, 1e-9), 0.02
# A count from 1970 in milliseconds has passed this since 1973; no count of samples reaches it.
_UNIX_TIME_MS = 1e11
# Scattered stamps are judged in at least so many windows, of at least so many stamps each.
_FEWEST_WINDOWS, _FEWEST_STAMPS_PER_WINDOW = 4, 5
# Among scattered stamps, a gap is a step of so many times the longest usual one.
_GAP_STEPS_IF_SCATTERED = 3
# Keeps the count of the rows that a damaged time skips within an integer.
_MOST_MISSING_ROWS = 1e12


class UnevenTimesError(ValueError):
    """The times fit no steady rate. `row` is where they stray most."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


@dataclass(frozen=True, eq=False)
class Timing:
    """Where rows lie in time: each unbroken run of rows starts at `first_rows` and at sample `first_samples`.

    `fs` is None if the column may be a count of samples. `scatter_s` is 0 unless the stamps are irregular.
    """

    fs: float | None
    rows: int
    first_rows: Ints
    first_samples: Ints
    scatter_s: float = 0.0

    @classmethod
    def unbroken(cls, rows: int, fs: float | None = None) -> "Timing":
        return cls(fs, rows, np.zeros(1, int), np.zeros(1, int))

    @property
    def length(self) -> int:
        return int(self.first_samples[-1] + self.rows - self.first_rows[-1])

    def samples_of(self, rows: Ints) -> Ints:
        runs = np.searchsorted(self.first_rows, rows, side="right") - 1
        return rows + (self.first_samples - self.first_rows)[runs]

    def with_gaps(self, load_rows: Load) -> Load:
        """From a reader of rows, a reader of samples."""
        if self.first_rows.size == 1:
            return load_rows
        stop_rows = np.r_[self.first_rows[1:], self.rows]

        def load(first: int, last: int) -> Floats:
            wanted = np.arange(first, last)
            runs = np.searchsorted(self.first_samples, wanted, side="right") - 1
            rows = wanted - self.first_samples[runs] + self.first_rows[runs]
            present = rows < stop_rows[runs]
            samples, rows = np.full(wanted.size, np.nan), rows[present]
            if rows.size:
                samples[present] = load_rows(int(rows[0]), int(rows[-1]) + 1)
            return samples

        return load


def _pieces(load: Load, rows: int) -> Iterator[tuple[int, Floats]]:
    """Pieces that overlap by one row, so that each step is in one. A missing time is read off its neighbours."""
    for first in range(0, rows - 1, _ROWS_AT_ONCE):
        times = np.array(load(first, min(first + _ROWS_AT_ONCE + 1, rows)))
        known = np.flatnonzero(np.isfinite(times))
        if known.size < 2:
            raise UnevenTimesError(first)
        if known.size < times.size:
            places = np.arange(times.size)
            usual_step = np.median(np.diff(times[known]) / np.diff(known))
            beyond = places - np.clip(places, known[0], known[-1])
            times = np.interp(places, known, times[known]) + beyond * usual_step
        yield first, times


@dataclass(frozen=True, eq=False)
class _Fit:
    """A steady rate through the times, with a gap at each step above a threshold. All in the column's unit."""

    timing: Timing
    step: float
    residuals: Floats
    selected_rows: Ints
    shortest_step: float
    longest_step: float

    @property
    def spread(self) -> float:
        """How far the times stray from the line, within the unbroken run in which they do so most."""
        runs = np.searchsorted(self.timing.first_rows, self.selected_rows, side="right") - 1
        starts = np.flatnonzero(np.diff(runs, prepend=-1))
        return float(np.max(np.maximum.reduceat(self.residuals, starts) - np.minimum.reduceat(self.residuals, starts)))


def _fit(load: Load, rows: int, longest_step: float) -> _Fit:
    """Fit a steady rate, taking each step over `longest_step` for a gap."""
    stride = max(rows // _ROWS_AT_ONCE, 1)
    gap_rows, gap_steps, selected_rows, selected_times = [], [], [], []
    shortest, longest, ticks = np.inf, 0.0, 0
    for first, times in _pieces(load, rows):
        steps = np.diff(times)
        is_gap = steps > longest_step
        gap_rows.append(first + 1 + np.flatnonzero(is_gap))
        gap_steps.append(steps[is_gap])
        shortest, longest = min(shortest, steps.min()), max(longest, steps[~is_gap].max(initial=0))
        ticks += int(np.count_nonzero(steps))
        # Where a coarse clock repeats itself, only the rows at which it ticks tell the time.
        telling = np.flatnonzero(steps) + 1
        if first == 0 and (steps[0] != 0 or telling.size < 2):
            telling = np.r_[0, telling]
        selected_rows.append(first + telling[::stride])
        selected_times.append(times[telling[::stride]])
    first_rows, chosen = np.concatenate([[0], *gap_rows]).astype(int), np.concatenate(selected_rows)
    times = np.concatenate(selected_times)
    times -= times[0]

    # The step is fitted within the runs, and then says how many rows each gap lacks.
    runs = np.searchsorted(first_rows, chosen, side="right") - 1
    counts = np.maximum(np.bincount(runs), 1)
    centred_rows = chosen - (np.bincount(runs, chosen) / counts)[runs]
    centred_times = times - (np.bincount(runs, times) / counts)[runs]
    if not centred_rows.any() or not centred_rows @ centred_times > 0:
        raise UnevenTimesError(int(first_rows[-1]) or rows - 1)
    step = float(centred_rows @ centred_times / (centred_rows @ centred_rows))
    usual_tick = step * (rows - 1) / ticks
    missing = np.round(np.clip((np.concatenate(gap_steps) - usual_tick) / step, 1, _MOST_MISSING_ROWS)).astype(int)
    timing = Timing(None, rows, first_rows, first_rows + np.r_[0, np.cumsum(missing)])
    residuals = times - step * timing.samples_of(chosen)
    return _Fit(timing, step, residuals, chosen, float(shortest), float(longest))


def _regular_fit(load: Load, rows: int, steps: Floats, usual: float, unit_s: float | None) -> _Fit | None:
    """For times that are exact or only rounded. `steps` are those of the first rows."""
    doubled = np.count_nonzero((steps > _GAP_STEPS * usual) & (steps < _GAP_STEPS_IF_COARSELY_ROUNDED * usual))
    if doubled >= _FEWEST_ROUNDED_STEPS:
        fit = _fit(load, rows, _GAP_STEPS_IF_COARSELY_ROUNDED * usual)
        # Rounded times never stray from the line by more than the unit of rounding. Rows lost at random do.
        if fit.shortest_step >= 0 and fit.spread <= _ROUNDING_SPREAD * usual:
            return fit
        # Lost rows are the exception. Where doubled steps are the rule, they are rounding, whatever else is amiss.
        if doubled > steps.size / 10:
            return None
    fit = _fit(load, rows, _GAP_STEPS * usual)
    if fit.shortest_step == 0:
        return fit if fit.spread <= _ROUNDING_SPREAD * usual else None
    if fit.shortest_step < 0 or fit.longest_step - fit.shortest_step > _REGULAR_STEP_RANGE * usual:
        return None
    # A sensor's clock may wander slowly, but the rate must not change.
    unit_s = unit_s or _unit_s(fit.step, 0) or 1
    return fit if fit.spread <= _ROUNDING_SPREAD * usual or _keeps_to_its_line(fit, unit_s) else None


def _has_false_gaps(fit: _Fit) -> bool:
    """Whether the long steps come from the stamping: from a clock too coarse for them, or a buffer being emptied."""
    runs, spacings = np.diff(fit.timing.first_rows), np.diff(fit.timing.first_samples)
    if runs.size < _FEWEST_ROUNDED_STEPS or np.median(runs) >= _LONGEST_BURST_ROWS:
        return False
    return bool(fit.shortest_step == 0 or np.median(spacings) > 1.5 * np.median(runs))


def _keeps_to_its_line(fit: _Fit, unit_s: float) -> bool:
    """Whether scattered stamps, taken a few seconds at a time, follow the steady rate."""
    windows = max(round(fit.timing.rows * fit.step * unit_s / _SCATTER_WINDOW_S), _FEWEST_WINDOWS)
    if fit.residuals.size < _FEWEST_STAMPS_PER_WINDOW * windows:
        return False
    parts = np.array_split(fit.residuals * unit_s, windows)
    # A window holds no whole number of packets, which moves its median by a small part of the scatter.
    tolerance_s = _MOST_SLIP_S + 0.1 * np.median([np.ptp(part) for part in parts])
    return bool(np.abs(np.diff([np.median(part) for part in parts])).max() <= tolerance_s)


def _unit_s(step: float, first_time: float) -> float | None:
    """The unit of a column that states none, in seconds. None if the column may only count the samples."""
    if abs(step - 1) < 1e-6 and first_time < _UNIX_TIME_MS:
        return None
    return next((unit_s for unit_s in _USUAL_UNITS_S if step * unit_s <= _LONGEST_STEP_S), None)


def _whole_if_it_fits(rate: float, fit: _Fit) -> float:
    """Times are written with few digits. A whole rate that fits them to half a sample is the one meant."""
    longest_run = np.diff(fit.timing.first_rows, append=fit.timing.rows).max()
    return float(round(rate)) if abs(round(rate) / rate - 1) * longest_run < 0.5 else rate


def _scattered_fit(load: Load, rows: int, head: Floats, unit_s: float | None) -> _Fit:
    """For stamps that a computer added on arrival: without gaps if that fits, else with those that stand out."""
    steps = np.diff(head)
    fit = _fit(load, rows, np.inf)
    unit_s = unit_s or _unit_s(fit.step, head[0])
    if unit_s:
        if _keeps_to_its_line(fit, unit_s):
            return fit
        longest_usual_step = float(np.percentile(steps[steps > 0], 99))
        fit = _fit(load, rows, max(_GAP_STEPS_IF_SCATTERED * longest_usual_step, _MOST_SLIP_S / unit_s))
        if _keeps_to_its_line(fit, unit_s):
            return fit
    worst = np.argmax(steps < 0) if np.any(steps < 0) else np.argmax(np.abs(steps - np.median(steps)))
    raise UnevenTimesError(int(worst) + 1)


def timing_of(load: Load, rows: int, unit_s: float | None) -> Timing:
    """The rate and the gaps of `rows` times, whose unit is `unit_s` seconds or is not stated.

    Raises:
        UnevenTimesError: If the times fit no steady rate.
    """
    if rows < 2:
        return Timing.unbroken(rows)
    _, head = next(_pieces(load, rows))
    steps = np.diff(head)
    if not np.any(steps > 0):
        raise UnevenTimesError(1)
    usual = float(np.percentile(steps[steps > 0], 50, method="lower"))
    fit, scatter = _regular_fit(load, rows, steps, usual, unit_s), 0.0
    if fit is None or _has_false_gaps(fit):
        fit = _scattered_fit(load, rows, head, unit_s)
        scatter = float(np.percentile(np.abs(np.diff(fit.residuals)), 99))
    unit_s = unit_s or _unit_s(fit.step, head[0])
    if not unit_s or not fit.step * unit_s > 1e-12:
        return fit.timing
    return replace(fit.timing, fs=_whole_if_it_fits(1 / (fit.step * unit_s), fit), scatter_s=scatter * unit_s)
