"""Comparisons of two groups of subjects, independent or paired. All tests are two-sided."""

import warnings

import numpy as np
from scipy import stats

from ecgpipe._helpers.arrays import Floats
from ecgpipe.groups.rank_tests import mann_whitney_p, signed_rank_p, spearman_p

TESTS = ("p_student", "p_welch", "p_mann_whitney", "p_wilcoxon")
_RESULTS = ("difference", "difference_low", "difference_high", *TESTS, "hedges_g", "rank_biserial")
# Differences are rounded to this many decimals, so that those which are equal count as tied.
_DECIMALS = 9


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) == 0)


def _hedges_correction(degrees_of_freedom: float) -> float:
    """Hedges' factor, which takes the small-sample bias out of Cohen's d."""
    return 1 - 3 / (4 * degrees_of_freedom - 1)


def compare(first: Floats, second: Floats) -> dict[str, float]:
    """Tests and effect sizes of first minus second. What needs more subjects or spread is NaN."""
    result = dict.fromkeys(_RESULTS, np.nan)
    if min(first.size, second.size) < 2:
        return result
    result["difference"] = float(first.mean() - second.mean())
    if _is_constant(np.concatenate([first, second])):
        return result
    result["p_mann_whitney"] = mann_whitney_p(first, second)
    result["rank_biserial"] = float(np.sign(first[:, None] - second).mean())
    if _is_constant(first) and _is_constant(second):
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
        "hedges_g": cohens_d * _hedges_correction(student.df),
    }


def compare_paired(first: Floats, second: Floats) -> dict[str, float]:
    """As `compare`, for the same subjects in the same order. Student's test is then the paired one."""
    result = dict.fromkeys(_RESULTS, np.nan)
    if first.size < 2:
        return result
    differences = np.round(first - second, _DECIMALS)
    result["difference"] = float(differences.mean())
    changed = differences[differences != 0]
    if not changed.size:
        return result
    ranks = stats.rankdata(np.abs(changed))
    result["p_wilcoxon"] = signed_rank_p(changed)
    result["rank_biserial"] = float(np.sign(changed) @ ranks / ranks.sum())
    if _is_constant(differences):
        return result
    student = stats.ttest_1samp(differences, 0)
    low, high = student.confidence_interval()
    # Against the spread between subjects, so that it means the same as in independent groups.
    between_sd = np.sqrt((first.var(ddof=1) + second.var(ddof=1)) / 2)
    return result | {
        "difference_low": low,
        "difference_high": high,
        "p_student": student.pvalue,
        "hedges_g": differences.mean() / between_sd * _hedges_correction(2 * student.df),
    }


def holm(p_values: Floats) -> Floats:
    """Holm's step-down adjustment. NaN is no test, and stays NaN."""
    count = int(np.isfinite(p_values).sum())
    order = np.argsort(p_values)[:count]  # NaN sorts last
    # The smallest is multiplied by the number of tests, the next by one less, and so on. None may overtake another.
    multiplied = p_values[order] * np.arange(count, 0, -1)
    adjusted = np.full(p_values.size, np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(multiplied), 1)
    return adjusted


def correlate(first: Floats, second: Floats) -> dict[str, float]:
    """Pearson's and Spearman's correlations over the subjects that have both values."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    result = {"subjects": first.size} | dict.fromkeys(("pearson_r", "p_pearson", "spearman_rho", "p_spearman"), np.nan)
    if first.size < 3 or _is_constant(first) or _is_constant(second):
        return result
    pearson = stats.pearsonr(first, second)
    return result | {
        "pearson_r": pearson.statistic,
        "p_pearson": pearson.pvalue,
        "spearman_rho": stats.spearmanr(first, second).statistic,
        "p_spearman": spearman_p(first, second),
    }
