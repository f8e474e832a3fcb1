"""Match found points to reference points, and reduce the matches to figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints

# The match window of ANSI/AAMI EC57, which papers on delineation use too.
TOLERANCE_S = 0.15
# A point exactly at the tolerance matches, however its time was rounded.
_ROUNDING_S = 1e-9


@dataclass(frozen=True, eq=False)
class Tally:
    """One kind of point in one record. `false` is None where the reference cannot tell what is false."""

    errors_ms: Floats
    missed: int
    false: int | None


def match_points(found_s: Floats, reference_s: Floats) -> tuple[Ints, Ints]:
    """Indices of the pairs within the tolerance: one to one, nearest first. NaN matches nothing."""
    order = np.argsort(found_s)[: np.isfinite(found_s).sum()]  # NaN sorts last
    firsts = np.searchsorted(found_s[order], reference_s - TOLERANCE_S - _ROUNDING_S)
    lasts = np.searchsorted(found_s[order], reference_s + TOLERANCE_S + _ROUNDING_S)
    candidates = sorted(
        (abs(found_s[found] - reference_s[reference]), found, reference)
        for reference, (first, last) in enumerate(zip(firsts, lasts, strict=True))
        for found in order[first:last]
    )
    pairs: dict[int, int] = {}
    taken = set()
    for _, found, reference in candidates:
        if found not in taken and reference not in pairs:
            pairs[reference] = found
            taken.add(found)
    references = sorted(pairs)
    return np.array([pairs[reference] for reference in references], int), np.array(references, int)


def tally(found_s: Floats, reference_s: Floats, annotated_s: tuple[float, float] | None) -> Tally:
    """An unmatched point within `annotated_s` is false; with None, not every wave is annotated."""
    found, references = match_points(found_s, reference_s)
    unmatched_s = np.delete(found_s, found)
    false = None
    if annotated_s is not None:
        first_s, last_s = annotated_s
        false = int(np.sum((unmatched_s >= first_s) & (unmatched_s <= last_s)))
    missed = int(np.isfinite(reference_s).sum()) - references.size
    return Tally(1000 * (found_s[found] - reference_s[references]), missed, false)


def percent_of(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan


def pooled_scores(tallies: Sequence[Tally]) -> dict[str, float]:
    """Gross counts over all records, and the error over all their beats."""
    errors_ms = np.concatenate([each.errors_ms for each in tallies])
    matched, missed = errors_ms.size, sum(each.missed for each in tallies)
    false = sum(np.nan if each.false is None else each.false for each in tallies)
    within_ms = [each.errors_ms.std(ddof=1) for each in tallies if each.errors_ms.size > 1]
    return {
        "records": len(tallies),
        "reference_points": matched + missed,
        "se_percent": percent_of(matched, matched + missed),
        "ppv_percent": percent_of(matched, matched + false),
        "f1_percent": percent_of(2 * matched, 2 * matched + missed + false),
        "mean_ms": float(errors_ms.mean()) if matched else np.nan,
        "sd_ms": float(errors_ms.std(ddof=1)) if matched > 1 else np.nan,
        "within_record_sd_ms": float(np.mean(within_ms)) if within_ms else np.nan,
    }
