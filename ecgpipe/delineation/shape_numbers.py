"""Number the shapes of P and the QRS through a whole recording.

Each stretch sorts its waves by itself. A shape keeps its number from one stretch to the next if the beats that the
two have in common show it to be the same. One that none of those beats has gets a new number.
"""

from collections import Counter

import numpy as np
import pandas as pd

# The column of numbers, and the point by which the same wave is known in two stretches.
_SHAPE_COLUMNS = {"p_shape": "p_peak_s", "qrs_shape": "r_peak_s"}
# Well under the shortest cycle, and over what two templates differ by.
_SAME_WAVE_S = 0.06


def _earlier_numbers(earlier: pd.DataFrame, later: pd.DataFrame, column: str) -> np.ndarray:
    """For each row of `later`, its wave's number in `earlier`; 0 if it has none there."""
    known = earlier[earlier[column] > 0]
    known_s, times_s = (table[_SHAPE_COLUMNS[column]].to_numpy() for table in (known, later))
    candidates = np.searchsorted(known_s, times_s - _SAME_WAVE_S)
    is_same = np.append(known_s, np.inf)[candidates] < times_s + _SAME_WAVE_S
    return np.where(is_same, np.append(known[column].to_numpy(), 0)[candidates], 0)


class ShapeNumbers:
    """Give it the tables of a recording's stretches in order. Numbers count from 1, and 0 is no shape."""

    def __init__(self) -> None:
        self._last: pd.DataFrame | None = None
        self._highest = dict.fromkeys(_SHAPE_COLUMNS, 0)

    def _numbers(self, last: pd.DataFrame, table: pd.DataFrame, column: str) -> np.ndarray:
        own = table[column].to_numpy()
        earlier = _earlier_numbers(last, table, column)
        numbers = np.zeros_like(own)
        for shape in np.unique(own[own > 0]):
            votes = Counter(earlier[(own == shape) & (earlier > 0)].tolist())
            if not votes:
                self._highest[column] += 1
            numbers[own == shape] = votes.most_common(1)[0][0] if votes else self._highest[column]
        return numbers

    def continued(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._last is None:
            self._highest = {column: int(table[column].to_numpy().max(initial=0)) for column in _SHAPE_COLUMNS}
            self._last = table
        else:
            self._last = table.assign(**{column: self._numbers(self._last, table, column) for column in _SHAPE_COLUMNS})
        return self._last
