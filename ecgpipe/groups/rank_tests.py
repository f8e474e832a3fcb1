"""Two-sided p-values of rank tests that hold for small and tied samples: twice the smaller tail.

SciPy's exact tests ignore ties, and its permutation tests are exact only for a few subjects. Counting the sums of
ranks is exact with ties, at the size of most studies.
"""

import numpy as np
from scipy import stats

from ecgpipe._helpers.arrays import Floats, Ints

# Counting is given up beyond this many additions: at about 60 subjects against 60, or 450 pairs.
_MOST_ADDITIONS = 1e8
# Where SciPy permutes, it tries every arrangement up to this many (8 subjects for Spearman), or as many at random.
_PERMUTATIONS = 50_000
_BATCH = 2000
# With more subjects than this and no ties, Spearman's t approximation is good.
_MANY_SUBJECTS = 30


def _doubled_ranks(values: Floats) -> Ints:
    """Tied ranks end in a half, so twice the rank is a whole number."""
    return np.round(2 * stats.rankdata(values)).astype(int)


def _two_sided(counts: Floats, observed: int) -> float:
    """The p-value of a sum of ranks. `counts[s]` is the number of arrangements whose ranks add up to s."""
    smaller_tail = min(counts[: observed + 1].sum(), counts[observed:].sum())
    return min(float(2 * smaller_tail / counts.sum()), 1.0)


def _has_ties(values: Floats | Ints) -> bool:
    return np.unique(values).size < values.size


def mann_whitney_p(first: Floats, second: Floats) -> float:
    """Exact where counting is quick. For large groups it is the normal approximation, or with ties a permutation."""
    smaller, larger = sorted((first, second), key=len)
    ranks = _doubled_ranks(np.concatenate([smaller, larger]))
    highest = int(np.sort(ranks)[-smaller.size :].sum())
    if ranks.size * smaller.size * highest <= _MOST_ADDITIONS:
        # counts[k, s]: in how many ways k of the ranks so far add up to s.
        counts = np.zeros((smaller.size + 1, highest + 1))
        counts[0, 0] = 1
        for rank in ranks:
            counts[1:, rank:] += counts[:-1, :-rank].copy()
        return _two_sided(counts[-1], int(ranks[: smaller.size].sum()))
    if not _has_ties(ranks):
        return float(stats.mannwhitneyu(first, second, method="asymptotic").pvalue)
    samples = ranks[: smaller.size], ranks[smaller.size :]
    return _permuted(samples, lambda own, _, axis: own.sum(axis), "independent")


def signed_rank_p(differences: Floats) -> float:
    """Wilcoxon's test, of differences that are not zero."""
    ranks = _doubled_ranks(np.abs(differences))
    if ranks.size * ranks.sum() > _MOST_ADDITIONS:
        return float(stats.wilcoxon(differences).pvalue)
    # counts[s]: how many subsets of the ranks so far add up to s.
    counts = np.zeros(ranks.sum() + 1)
    counts[0] = 1
    for rank in ranks:
        counts[rank:] += counts[:-rank].copy()
    return _two_sided(counts, int(ranks[differences > 0].sum()))


def spearman_p(first: Floats, second: Floats) -> float:
    """By permutation, unless the subjects are many and have no ties."""
    if first.size > _MANY_SUBJECTS and not _has_ties(first) and not _has_ties(second):
        return float(stats.spearmanr(first, second).pvalue)
    fixed = _doubled_ranks(second)
    return _permuted((_doubled_ranks(first),), lambda ranks, axis: (ranks * fixed).sum(axis), "pairings")


def _permuted(samples: tuple[Ints, ...], statistic: object, kind: str) -> float:
    # Seeded through the argument that every supported SciPy knows, so that a rerun gives the same table.
    test = stats.permutation_test(
        samples,
        statistic,
        permutation_type=kind,
        vectorized=True,
        n_resamples=_PERMUTATIONS,
        batch=_BATCH,
        random_state=0,
    )
    return float(test.pvalue)
