"""What the timing of P waves and QRS complexes says about the rhythm. Each answer has one entry per QRS."""

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, neighbourhoods, running_quantile
from ecgpipe.delineation.detection import NEIGHBOURS

# A conducted PR stays this close to its neighbours', the network's scatter included.
SAME_PR_S = 0.03
# Chosen on training records: in fibrillation RR changes by more than this share from beat to beat, and fewer
# than four beats in ten have a P wave of this confidence.
_IRREGULAR, _CLEAR_P = 0.07, 0.5
# Atria and ventricles at nearly one rate take many beats to drift apart.
_DRIFT_NEIGHBOURS = 30
_FEWEST_PAIRS = 3
_MOSTLY_DISSOCIATED = 0.5
# By chance about one PR in seven lies within SAME_PR_S of any one value. With two AV pathways one in two does.
_MOST_AT_ONE_PR = 0.45
# Conduction that follows the heart rate spreads PR less than this within a minute.
_WIDE_PR_SPREAD_S = 0.1
# A dropped beat lengthens RR by far more than this share. An escape rhythm or a pacemaker keeps within it.
_STEADY_RR = 0.15


def _rr_s(qrs_s: Floats, pvc: Bools) -> Floats:
    """The cycles between beats, without those that a PVC cuts short or prolongs."""
    return np.where(pvc[1:] | pvc[:-1], np.nan, np.diff(qrs_s))


def fibrillating(qrs_s: Floats, p_confidence: Floats, pvc: Bools) -> Bools:
    """Where the rhythm is irregular and most beats lack a clear P wave. There, f waves pass for P now and then."""
    rr_s = _rr_s(qrs_s, pvc)
    if rr_s.size < 3:
        return np.zeros(pvc.size, bool)
    irregularity = running_quantile(np.pad(np.abs(np.diff(np.log(rr_s))), 1, mode="edge"), 2 * NEIGHBOURS)
    clearest = running_quantile(np.where(pvc, np.nan, p_confidence), 2 * NEIGHBOURS, 0.6)
    return (irregularity > _IRREGULAR) & (clearest < _CLEAR_P)


def _pr_jumps_more_than_rr(qrs_s: Floats, pr_s: Floats, paired: np.ndarray) -> Bools:
    """A conducted beat that comes later after its P wave also comes later after the last beat."""
    pr_change_s = np.abs(np.diff(pr_s[paired]))
    pr_change_s = running_quantile(np.insert(pr_change_s, 0, pr_change_s[0]), NEIGHBOURS)
    rr_change_s = running_quantile(np.pad(np.abs(np.diff(qrs_s, 2)), 1, mode="edge"), NEIGHBOURS)
    return np.interp(np.arange(qrs_s.size), paired, pr_change_s) > SAME_PR_S + 1.5 * rr_change_s


def _pr_wanders_at_steady_rr(qrs_s: Floats, pr_s: Floats, pvc: Bools) -> Bools:
    """PR takes every value and no beat is dropped. Wenckebach block also spreads PR, but with pauses."""
    around_s = neighbourhoods(pr_s, _DRIFT_NEIGHBOURS)
    pairs = np.isfinite(around_s).sum(axis=1)
    share_at_own_pr = np.sum(np.abs(around_s - pr_s[:, None]) < SAME_PR_S, axis=1) / np.maximum(pairs, 1)
    share_at_own_pr[np.isnan(pr_s)] = np.nan
    scattered = running_quantile(share_at_own_pr, _DRIFT_NEIGHBOURS, 0.75) < _MOST_AT_ONE_PR
    if not scattered.any():
        return scattered
    spread_s = running_quantile(pr_s, _DRIFT_NEIGHBOURS, 0.85) - running_quantile(pr_s, _DRIFT_NEIGHBOURS, 0.1)
    rr_s = np.append(_rr_s(qrs_s, pvc), np.nan)
    longest_s, shortest_s = (running_quantile(rr_s, _DRIFT_NEIGHBOURS, share) for share in (0.92, 0.2))
    return scattered & (spread_s > _WIDE_PR_SPREAD_S) & (longest_s < (1 + _STEADY_RR) * shortest_s)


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
