"""Comparisons of two groups of subjects."""

import warnings

import numpy as np
from scipy import stats

from ecgpipe._helpers.arrays import Floats

TESTS = ("p_student", "p_welch", "p_mann_whitney")


def compare(first: Floats, second: Floats) -> dict[str, float]:
    """Two-sided tests and effect sizes of first minus second. What needs more subjects or spread is NaN."""
    result = dict.fromkeys(
        ("difference", "difference_low", "difference_high", *TESTS, "hedges_g", "rank_biserial"), np.nan
    )
    if min(first.size, second.size) < 2:
        return result
    result["difference"] = float(first.mean() - second.mean())
    if not np.ptp(np.r_[first, second]):
        return result
    ranks = stats.mannwhitneyu(first, second)
    result |= {"p_mann_whitney": ranks.pvalue, "rank_biserial": 2 * ranks.statistic / (first.size * second.size) - 1}
    if not np.ptp(first) and not np.ptp(second):
        return result
    with warnings.catch_warnings():
        # One group without spread, as Nus often is, does the tests no harm.
        warnings.filterwarnings("ignore", "Precision loss")
        student, welch = (stats.ttest_ind(first, second, equal_var=equal) for equal in (True, False))
    cohens_d = student.statistic * np.sqrt(1 / first.size + 1 / second.size)
    low, high = welch.confidence_interval()
    return result | {
        "difference_low": low,
        "difference_high": high,
        "p_student": student.pvalue,
        "p_welch": welch.pvalue,
        "hedges_g": cohens_d * (1 - 3 / (4 * student.df - 1)),
    }


def holm(p_values: Floats) -> Floats:
    """Holm's step-down adjustment. NaN is no test, and stays NaN."""
    count = int(np.isfinite(p_values).sum())
    order = np.argsort(p_values)[:count]
    adjusted = np.full(p_values.size, np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(count, 0, -1)), 1)
    return adjusted


def correlate(first: Floats, second: Floats) -> dict[str, float]:
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    values = [np.nan] * 4
    if first.size >= 3 and np.ptp(first) and np.ptp(second):
        values = [*stats.pearsonr(first, second), *stats.spearmanr(first, second)]
    return {"subjects": first.size} | dict(
        zip(("pearson_r", "p_pearson", "spearman_rho", "p_spearman"), values, strict=True)
    )
