"""The sampling rate, and the gaps, that a table's time column gives."""

import re
from datetime import datetime

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints
from ecgpipe.readers.tables.grid import HEAD_ROWS, Grid, is_missing

CLOCK = re.compile(
    r"['\[]*(?:(?P<date>[\d./-]{8,10})[T ])?(?P<clock>(?:\d+:){1,2}\d\d?(?:[.,]\d+)?)"
    r"\s*(?P<half>[ap]m)?(?:Z|[+-]\d\d:?\d\d)?[\]']*",
    re.IGNORECASE,
)
_PER_SECOND = {
    "s": 1,
    "sec": 1,
    "secs": 1,
    "second": 1,
    "seconds": 1,
    "ms": 1e3,
    "msec": 1e3,
    "milliseconds": 1e3,
    "us": 1e6,
    "μs": 1e6,
}
_DAY_S = 86_400


def _clock_seconds(grid: Grid, column: int, rows: list[int]) -> Floats:
    """A date counts only in the ISO form, which cannot be misread; without one, time runs on past midnight."""
    times_s, dated = np.empty(len(rows)), True
    for index, cell in enumerate(grid.cells(column, rows)):
        if not (parts := CLOCK.fullmatch(cell.strip())):
            raise grid.fault(rows[index], "the time is not a clock time such as 12:30:05.002; correct that cell")
        seconds = sum(
            float(part) * 60**place for place, part in enumerate(parts["clock"].replace(",", ".").split(":")[::-1])
        )
        if parts["half"]:
            seconds = seconds % (_DAY_S / 2) + _DAY_S / 2 * (parts["half"].lower() == "pm")
        try:
            times_s[index] = seconds + _DAY_S * (datetime.fromisoformat(parts["date"] or "").toordinal() - 730_000)
        except ValueError:
            times_s[index], dated = seconds, False
    return times_s if dated else times_s + _DAY_S * np.r_[0, np.cumsum(np.diff(times_s) < -0.9 * _DAY_S)]


def _places(times: Floats) -> Ints | None:
    """Each row's sample number, or None if the times fit no steady rate."""
    steps, rows = np.diff(times), np.arange(times.size)
    if not times[-1] > times[0] or np.any(steps < 0):
        return None
    mean_step, usual = (times[-1] - times[0]) / steps.size, np.median(steps[steps > 0])
    spread = np.ptp(times - mean_step * rows)
    multiples = steps / usual
    exact = np.all(np.abs(multiples - np.round(multiples)) < 0.02) and np.all(steps > 0)
    # Times rounded to few digits step unevenly, but never stray from the line by more than the rounding.
    if spread <= 1.1 * usual and not (exact and 0 < np.sum(multiples > 1.5) < 3) and np.all(multiples < 2.5):
        return rows
    if np.any(steps == 0):
        return rows if spread <= 2.1 * usual else None
    ordinary = multiples < (1.5 if exact else 2.5)
    counts = (
        np.where(ordinary, 1, np.round(np.minimum(steps / steps[ordinary].mean(), 1e12)))
        if ordinary.any()
        else steps * 0 + 1
    )
    places = np.r_[0, np.cumsum(counts)].astype(int)
    return places if np.ptp(times - (times[-1] - times[0]) / places[-1] * places) <= 2.1 * usual else None


def _step(times: Floats, places: Ints) -> float:
    """Where a coarse clock repeats itself, only the rows at which it ticks tell the time."""
    ticks = np.flatnonzero(np.diff(times) > 0) + 1
    used = ticks if ticks.size < times.size - 1 and ticks.size > 1 else np.arange(times.size)
    return float(np.polyfit(places[used], times[used] - times[0], 1)[0])


def read_times(grid: Grid, column: int, rows: list[int], unit: str) -> tuple[float | None, Ints]:
    """The rate, or None if the column may be a count of samples; and each row's sample number."""
    first = grid.cells(column, rows[:1])[0].strip()
    if len(rows) < 2 or all(map(is_missing, grid.cells(column, rows[:HEAD_ROWS]))):
        return None, np.arange(len(rows))
    is_clock = bool(CLOCK.fullmatch(first))
    times = _clock_seconds(grid, column, rows) if is_clock else grid.numbers(column, rows)
    for index in np.flatnonzero(~(np.abs(times) < 1e19)):
        raise grid.fault(rows[index], "the time is missing; fill it in or remove the row")
    if (places := _places(times)) is None:
        steps = np.diff(times)
        worst = int(np.argmax(np.abs(steps - np.median(steps)) + 1e20 * (steps < 0))) + 1
        raise grid.fault(
            rows[worst], "the times are not evenly spaced; correct them, or remove the column and give --fs"
        )
    step = _step(times, places)
    per_second = 1 if is_clock else _PER_SECOND.get(unit.casefold())
    if per_second is None and not unit and abs(step - 1) > 1e-6:
        # Of seconds and milliseconds, only one gives a rate at which an ECG is sampled.
        per_second = 1 if step < 0.02 else 1e3 if step <= 20 else None
    if per_second is None or not step > 1e-12:
        return None, places
    rate = per_second / step
    # Times are written with few digits; a whole rate that fits them as well is the one meant.
    return float(round(rate) if abs(round(rate) / rate - 1) * places[-1] < 0.5 else rate), places
