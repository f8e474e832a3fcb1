"""The helpers that stand in for numpy's functions give what those give."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from ecgpipe._helpers import arrays


@pytest.mark.parametrize("count", [2, 7, 40])
def test_they_equal_numpys(count):
    rows = np.random.default_rng(count).standard_normal((count, count))
    column = rows[:, 0]
    assert arrays.quantile(column, 0.3) == pytest.approx(np.quantile(column, 0.3))
    assert arrays.column_medians(rows) == pytest.approx(np.median(rows, axis=0))
    assert arrays.gradient(rows) == pytest.approx(np.gradient(rows, axis=-1))
    assert np.array_equal(arrays.with_edges_repeated(column, 3, 1), np.pad(column, (3, 1), mode="edge"))
    assert np.array_equal(arrays.sliding_windows(rows.T, 2), sliding_window_view(rows.T, 2, axis=-1))
    assert np.sort(arrays.roots_of_each(rows)[0]) == pytest.approx(np.sort(np.roots(rows[0]).astype(complex)))


@pytest.mark.parametrize("count", [1, 4, 30])
def test_the_running_quantile_skips_what_is_missing(count):
    values = np.random.default_rng(count).standard_normal(count)
    values[2::3] = np.nan
    around = [values[max(index - 5, 0) : index + 6] for index in range(count)]
    assert list(arrays.running_quantile(values, 5, 0.6)) == [np.nanquantile(x, 0.6, method="higher") for x in around]
