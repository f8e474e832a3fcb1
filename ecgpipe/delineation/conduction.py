"""What the timing of P waves and QRS complexes says about the rhythm. Each answer has one entry per QRS."""

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, Ints, neighbourhoods, running_quantile, with_edges_repeated
from ecgpipe.delineation.detection import NEIGHBOURS

# A conducted PR stays this close to its neighbours', the network's scatter included.
SAME_PR_S = 0.03
# Chosen on training records. In fibrillation RR changes by more than this share from beat to beat.
_IRREGULAR = 0.07
# And fewer than four beats in ten have a clear P wave: the confidence at this quantile is under this.
_CLEAR_P_QUANTILE = 0.6
_CLEAR_P = 0.5
# By chance about one PR in seven lies within SAME_PR_S of any one value. With two AV pathways one in two does.
_MOST_AT_ONE_PR = 0.45
# Conduction that follows the heart rate spreads PR less than this within a minute.
_WIDE_PR_SPREAD_S = 0.1
# A dropped beat lengthens RR by far more than this share. An escape rhythm or a pacemaker keeps within it.
_STEADY_RR = 0.15

# The rest were chosen by judgement.
# Fewer cycles, or fewer pairs of P and QRS, show no rhythm.
_FEWEST_CYCLES = 3
_FEWEST_PAIRS = 3
# A conducted PR changes by at most this many times the change of RR.
_MOST_PR_PER_RR_CHANGE = 1.5
# Atria and ventricles at nearly one rate take many beats to drift apart. So many to either side are looked at.
_DRIFT_NEIGHBOURS = 30
# This share of those beats must have a PR that few others have.
_SCATTERED_SHARE = 0.75
# These quantiles stand for the shortest and the longest PR and RR, so that a few wrong ones do not count.
_SHORTEST_PR_QUANTILE, _LONGEST_PR_QUANTILE = 0.1, 0.85
_SHORTEST_RR_QUANTILE, _LONGEST_RR_QUANTILE = 0.2, 0.92
# A beat is in dissociation too if more than this share of its wider surroundings is.
_MOSTLY_DISSOCIATED = 0.5


def _rr_s(qrs_s: Floats, pvc: Bools) -> Floats:
    """The cycles between beats, without those that a PVC cuts short or prolongs."""
    return np.where(pvc[1:] | pvc[:-1], np.nan, np.diff(qrs_s))


def fibrillating(qrs_s: Floats, p_confidence: Floats, pvc: Bools) -> Bools:
    """Where the rhythm is irregular and most beats lack a clear P wave. There, f waves pass for P now and then."""
    rr_s = _rr_s(qrs_s, pvc)
    if rr_s.size < _FEWEST_CYCLES:
        return np.zeros(pvc.size, bool)
    relative_changes = with_edges_repeated(np.abs(np.diff(np.log(rr_s))), 1, 1)
    irregularity = running_quantile(relative_changes, 2 * NEIGHBOURS)
    clearest = running_quantile(np.where(pvc, np.nan, p_confidence), 2 * NEIGHBOURS, _CLEAR_P_QUANTILE)
    return (irregularity > _IRREGULAR) & (clearest < _CLEAR_P)


def _pr_jumps_more_than_rr(qrs_s: Floats, pr_s: Floats, paired: Ints) -> Bools:
    """In conduction a longer PR makes that RR longer too, so PR cannot change by much more than RR does."""
    pr_changes_s = with_edges_repeated(np.abs(np.diff(pr_s[paired])), 1, 0)
    usual_pr_change_s = np.interp(np.arange(qrs_s.size), paired, running_quantile(pr_changes_s, NEIGHBOURS))
    rr_changes_s = with_edges_repeated(np.abs(np.diff(qrs_s, 2)), 1, 1)
    return usual_pr_change_s > SAME_PR_S + _MOST_PR_PER_RR_CHANGE * running_quantile(rr_changes_s, NEIGHBOURS)


def _pr_wanders_at_steady_rr(qrs_s: Floats, pr_s: Floats, pvc: Bools) -> Bools:
    """PR takes every value and no beat is dropped. Wenckebach block also spreads PR, but with pauses."""
    around_s = neighbourhoods(pr_s, _DRIFT_NEIGHBOURS)
    pairs = np.isfinite(around_s).sum(axis=1)
    share_at_own_pr = np.sum(np.abs(around_s - pr_s[:, None]) < SAME_PR_S, axis=1) / np.maximum(pairs, 1)
    share_at_own_pr[np.isnan(pr_s)] = np.nan
    scattered = running_quantile(share_at_own_pr, _DRIFT_NEIGHBOURS, _SCATTERED_SHARE) < _MOST_AT_ONE_PR
    if not scattered.any():
        return scattered
    shortest_pr_s = running_quantile(pr_s, _DRIFT_NEIGHBOURS, _SHORTEST_PR_QUANTILE)
    longest_pr_s = running_quantile(pr_s, _DRIFT_NEIGHBOURS, _LONGEST_PR_QUANTILE)
    rr_s = np.append(_rr_s(qrs_s, pvc), np.nan)
    shortest_rr_s = running_quantile(rr_s, _DRIFT_NEIGHBOURS, _SHORTEST_RR_QUANTILE)
    longest_rr_s = running_quantile(rr_s, _DRIFT_NEIGHBOURS, _LONGEST_RR_QUANTILE)
    steady_rr = longest_rr_s < (1 + _STEADY_RR) * shortest_rr_s
    return scattered & (longest_pr_s - shortest_pr_s > _WIDE_PR_SPREAD_S) & steady_rr


def dissociated(qrs_s: Floats, pr_s: Floats, pvc: Bools) -> Bools:
    """Where the ventricles keep a rhythm of their own, as in complete block. `pr_s` is NaN without a P wave."""
    paired = np.flatnonzero(np.isfinite(pr_s))
    if paired.size < _FEWEST_PAIRS:
        return np.zeros(qrs_s.size, bool)
    signs = _pr_jumps_more_than_rr(qrs_s, pr_s, paired) | _pr_wanders_at_steady_rr(qrs_s, pr_s, pvc)
    if not signs.any():
        return signs
    # The signs fade for a while where P waves hide or the two rates meet by chance. Such a stretch is bridged.
    around = neighbourhoods(signs.astype(float), 2 * _DRIFT_NEIGHBOURS)
    return signs | (np.nanmean(around, axis=1) > _MOSTLY_DISSOCIATED)
