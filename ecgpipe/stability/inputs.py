"""Check the two series that a caller hands in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError

# No interval of the heart is under 10 ms or over 10 s, so a series' size tells its unit.
_SHORTEST_MS, _LONGEST_MS = 10.0, 10_000.0
# Cycles longer than this are no misplaced PTaI or QT, however long the other series has grown.
_LONGEST_QT_MS = 650.0
# The level is read at the start, where even a series that explodes still has it.
_FIRST_BEATS = 9


def _numbers(values: ArrayLike, name: str) -> Floats:
    given: Any = np.ma.getdata(values) if np.ma.isMaskedArray(values) else values
    try:
        if hasattr(given, "to_numpy") and given.dtype.kind != "m":
            given = given.to_numpy(na_value=np.nan)
        array = np.asarray(given)
        if array.dtype.kind in "bcM":
            raise TypeError(f"got {array.dtype}")
        series = array / np.timedelta64(1, "ms") if array.dtype.kind == "m" else array.astype(float)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be one number per beat ({error})") from error
    if series.ndim != 1:
        raise InputError(f"{name} must be one value per beat, a 1-D array; got shape {series.shape}")
    series = np.where(np.ma.getmaskarray(values), np.nan, series) if np.ma.isMaskedArray(values) else series
    if np.isinf(series).any():
        raise InputError(f"{name} holds an infinite value; mark a missing beat with NaN")
    return series


def _level(series: Floats) -> float:
    known = series[np.isfinite(series)][:_FIRST_BEATS]
    return float(np.median(known)) if known.size else np.nan


def _is_in_seconds(series: Floats) -> bool:
    return _SHORTEST_MS <= 1000 * _level(series) < _LONGEST_MS


def _in_milliseconds(output: Floats, cycles: Floats) -> tuple[Floats, Floats]:
    if _is_in_seconds(cycles):
        return 1000 * output if _is_in_seconds(output) else output, 1000 * cycles
    # Beside cycles in ms, small values may also be deviations from a mean; those change their sign.
    is_an_interval = not np.any(output <= 0) and not 1000 * _level(output) > _level(cycles)
    return 1000 * output if _is_in_seconds(output) and is_an_interval else output, cycles


def checked_series(ptai_ms: ArrayLike, ppi_ms: ArrayLike) -> tuple[Floats, Floats]:
    """Both in milliseconds, with NaN where a value is missing or masked."""
    output, cycles = _numbers(ptai_ms, "ptai_ms"), _numbers(ppi_ms, "ppi_ms")
    if output.size != cycles.size:
        raise InputError(f"ptai_ms has {output.size} values and ppi_ms {cycles.size}; give one of each per beat")
    output_ms, cycles_ms = _in_milliseconds(output, cycles)
    output_level_ms, cycle_level_ms = _level(output_ms), _level(cycles_ms)
    if cycle_level_ms < _SHORTEST_MS or cycle_level_ms > _LONGEST_MS:
        raise InputError(f"ppi_ms is about {_level(cycles):g}, which is no heart's cycle in milliseconds or seconds")
    if np.any(cycles_ms <= 0):
        beat = int(np.flatnonzero(cycles_ms <= 0)[0])
        raise InputError(
            f"ppi_ms[{beat}] is {cycles[beat]:g}, which is no cycle's length; mark a missing beat with NaN"
        )
    if cycle_level_ms < min(output_level_ms, _LONGEST_QT_MS):
        raise InputError(
            f"ptai_ms (about {output_level_ms:.0f} ms) is longer than ppi_ms (about {cycle_level_ms:.0f} ms), the cycle"
            " that it is part of; are the two swapped? The order is ptai_ms, ppi_ms"
        )
    return output_ms, cycles_ms
