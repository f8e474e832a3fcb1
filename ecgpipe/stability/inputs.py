"""Check the two series that a caller hands in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgpipe._helpers.arrays import Floats, quantile
from ecgpipe.errors import InputError

# No interval of the heart is under 10 ms or over 10 s, so a series' size tells its unit.
_SHORTEST_MS, _LONGEST_MS = 10.0, 10_000.0
# Longer than nearly any QT. Cycles above this are no swapped PTaI or QT, however long the other series has grown.
_LONGEST_QT_MS = 650.0
# The level is read at the start, where even a series that explodes still has it.
_FIRST_BEATS = 9
# numpy's letters for kinds of data.
_DURATION_KIND = "m"
_BOOLEAN_COMPLEX_AND_DATE_KINDS = "bcM"


def _numbers(values: ArrayLike, name: str) -> Floats:
    """The values as floats, with NaN where one is missing or masked. Durations become milliseconds."""
    given: Any = np.ma.getdata(values) if np.ma.isMaskedArray(values) else values
    try:
        # pandas has a missing value of its own.
        if hasattr(given, "to_numpy") and given.dtype.kind != _DURATION_KIND:
            given = given.to_numpy(na_value=np.nan)
        array = np.asarray(given)
        if array.dtype.kind in _BOOLEAN_COMPLEX_AND_DATE_KINDS:
            raise TypeError(f"got {array.dtype}")
        series = array / np.timedelta64(1, "ms") if array.dtype.kind == _DURATION_KIND else array.astype(float)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{name} must be one number per beat ({error})") from error
    if series.ndim != 1:
        raise InputError(f"{name} must be one value per beat, a 1-D array; got shape {series.shape}")
    if np.ma.isMaskedArray(values):
        series[np.ma.getmaskarray(values)] = np.nan
    if np.isinf(series).any():
        raise InputError(f"{name} holds an infinite value; mark a missing beat with NaN")
    return series


def _level(series: Floats) -> float:
    known = series[np.isfinite(series)][:_FIRST_BEATS]
    return quantile(known) if known.size else np.nan


def _is_in_seconds(series: Floats) -> bool:
    return _SHORTEST_MS <= 1000 * _level(series) < _LONGEST_MS


def _output_is_in_seconds(output: Floats, cycles: Floats) -> bool:
    if not _is_in_seconds(output):
        return False
    if _is_in_seconds(cycles):
        return True
    # Beside cycles in ms, small values may also be deviations from a mean.
    changes_sign = np.any(output <= 0)
    would_exceed_its_cycle = 1000 * _level(output) > _level(cycles)
    return not (changes_sign or would_exceed_its_cycle)


def checked_series(ptai_ms: ArrayLike, ppi_ms: ArrayLike) -> tuple[Floats, Floats]:
    """Both in milliseconds, with NaN where a value is missing or masked."""
    output, cycles = _numbers(ptai_ms, "ptai_ms"), _numbers(ppi_ms, "ppi_ms")
    if output.size != cycles.size:
        raise InputError(f"ptai_ms has {output.size} values and ppi_ms {cycles.size}; give one of each per beat")
    output_ms = 1000 * output if _output_is_in_seconds(output, cycles) else output
    cycles_ms = 1000 * cycles if _is_in_seconds(cycles) else cycles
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
