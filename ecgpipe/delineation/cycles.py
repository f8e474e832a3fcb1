"""Stage 3: decide which P waves are real and which are conducted, and form the rows of the beat table."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, Ints, running_quantile, take_or
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.conduction import SAME_PR_S, dissociated, fibrillating
from ecgpipe.delineation.detection import NEIGHBOURS, DetectedWaves
from ecgpipe.delineation.waves import Waves

# Longer than the QT of any heart that is likely to be recorded.
_MAX_QT_S = 0.8

# The rest were chosen on training records.
# A T wave is accepted from this confidence.
_T_THRESHOLD = 0.3
# In fibrillation only a P wave of this confidence is believed.
_CERTAIN_P = 0.995
# The threshold for a P wave falls to this share among clear ones at the same PR.
_THRESHOLD_SHARE_IN_COMPANY = 0.4
# A P wave is alone if its neighbours' mean confidence is under this share of the threshold.
_ALONE_BELOW = 0.5
# The threshold of such a wave rises, until its distance from 1 is this share of what it was.
_DOUBT_SHARE_ALONE = 0.1
# Conduction is steady where this share of beats has the usual PR.
_STEADY_CONDUCTION = 0.75
# A beat is on time if its RR is within this share of the usual one.
_ON_TIME = 0.05
# Two P-P intervals that add up to less than this many usual ones are one interval, split by a false P wave.
_ONE_CYCLE = 1.2
# The usual P-P interval is this quantile, a little above the median since split intervals are among them.
_USUAL_PP_QUANTILE = 0.6
_FEWEST_P_FOR_A_RHYTHM = 4
# Where the rhythm explains an odd shape, a PVC's probability is raised to this power and multiplied by this share.
# Chosen on MIT-BIH: at the default threshold, that leaves a PVC only where the probability was over 0.8.
_EXPLAINED_POWER = 4
_EXPLAINED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class RhythmLabels:
    """What the rhythm says of each row.

    Attributes:
        av_dissociation: Whether the ventricles keep a rhythm of their own around this row.
        p_probability: The network's confidence in the P waves of this row and its neighbours.
    """

    pvc: Bools
    pvc_probability: Floats
    av_dissociation: Bools
    p_probability: Floats


@dataclass(frozen=True, eq=False)
class Cycles:
    """One entry per row of the beat table, with the network's coarse bounds. What is absent is NaN."""

    p: Waves
    qrs: Waves
    t_end_s: Floats
    labels: RhythmLabels


def _local_mean(values: Floats | Bools) -> Floats:
    return uniform_filter1d(values.astype(float), 2 * NEIGHBOURS + 1, mode="reflect")


def _at_next_qrs(flags: Bools, qrs: Waves, times_s: Floats) -> Bools:
    """The flag of the QRS that follows each time, or of the last one."""
    if not len(qrs):
        return np.zeros(times_s.size, bool)
    return flags[np.minimum(np.searchsorted(qrs.begin_s, times_s), len(qrs) - 1)]


def _at_usual_pr(pr_s: Floats) -> Bools:
    return np.abs(pr_s - running_quantile(pr_s, NEIGHBOURS)) < SAME_PR_S


def _believable(found: DetectedWaves, threshold: float) -> Bools:
    """For each QRS, whether the P wave that leads to it is confident enough.

    The threshold is lower where neighbouring beats have a P wave at the same PR, and higher where they have none.
    """
    confidence = found.p_confidence
    support = _local_mean(confidence)
    p_middle_to_qrs_s = found.qrs.begin_s - take_or(found.p.middle_s, found.leading)
    in_company = _at_usual_pr(p_middle_to_qrs_s) & (support >= threshold)
    thresholds = np.full(confidence.size, threshold)
    thresholds[in_company] = _THRESHOLD_SHARE_IN_COMPANY * threshold
    thresholds[support < _ALONE_BELOW * threshold] = 1 - _DOUBT_SHARE_ALONE * (1 - threshold)
    return (found.leading >= 0) & (confidence >= thresholds)


def _with_odd_shapes_explained(ventricular: Floats, qrs: Waves, pr_s: Floats, in_block: Bools) -> Floats:
    """Lower the probability of a PVC where the rhythm gives another cause for an odd shape.

    At a steady PR that is bundle-branch block. On time in complete block, it is a P wave on the QRS.
    """
    usual_pr = _at_usual_pr(pr_s)
    rr_s = np.diff(qrs.middle_s, prepend=np.nan)
    if rr_s.size > 1:
        rr_s[0] = rr_s[1]  # the first beat has only the cycle after it
    on_time = np.abs(rr_s / running_quantile(rr_s, NEIGHBOURS) - 1) < _ON_TIME
    conducted_steadily = usual_pr & (_local_mean(usual_pr) > _STEADY_CONDUCTION)
    explained = conducted_steadily | (in_block & on_time)
    return np.where(explained, _EXPLAINED_SHARE * ventricular**_EXPLAINED_POWER, ventricular)


def _unconducted(p: Waves, leading: Ints, thresholds: Floats) -> Bools:
    """Confident P waves without a QRS, except those that merely split an ordinary cycle in two."""
    conducted = np.zeros(len(p), bool)
    conducted[leading[leading >= 0]] = True
    extra = ~conducted & (p.confidence >= thresholds)
    kept = np.flatnonzero(conducted | extra)
    if kept.size >= _FEWEST_P_FOR_A_RHYTHM:
        pp_s = np.diff(p.middle_s[kept])
        usual_s = running_quantile(pp_s, 2 * NEIGHBOURS, _USUAL_PP_QUANTILE)[1:]
        splits_a_cycle = pp_s[:-1] + pp_s[1:] < _ONE_CYCLE * usual_s
        extra[kept[1:-1][splits_a_cycle]] = False
    return extra


def _t_end_after_each(qrs: Waves, t: Waves) -> Floats:
    """Of several T waves after one QRS, the largest and most confident wins."""
    t = t[t.confidence >= _T_THRESHOLD]
    t_end_s = np.full(len(qrs), np.nan)
    owner = np.searchsorted(qrs.middle_s, t.middle_s) - 1
    near = np.flatnonzero(t.end_s - take_or(qrs.begin_s, owner) < _MAX_QT_S)
    merit = t.confidence * (t.end_s - t.begin_s)
    best_last = near[np.argsort(merit[near])]
    for qrs_index, end_s in zip(owner[best_last].tolist(), t.end_s[best_last].tolist(), strict=True):
        t_end_s[qrs_index] = end_s
    return t_end_s


def into_cycles(found: DetectedWaves, ventricular: Floats, settings: DelineationSettings) -> Cycles:
    """Pair the waves. `ventricular` is each QRS's probability of being a PVC, from its shape and timing."""
    p, qrs = found.p, found.qrs
    likely_pvc = ventricular >= settings.pvc_threshold
    in_fibrillation = fibrillating(qrs.middle_s, found.p_confidence, likely_pvc)
    f_wave = _at_next_qrs(in_fibrillation, qrs, p.middle_s) & (p.confidence < _CERTAIN_P)
    believed = _believable(found, settings.p_threshold) & ~take_or(f_wave, found.leading, False)
    leading = np.where(believed, found.leading, -1)
    pr_s = qrs.begin_s - take_or(p.begin_s, leading)
    in_block = dissociated(qrs.middle_s, pr_s, likely_pvc)
    ventricular = _with_odd_shapes_explained(ventricular, qrs, pr_s, in_block)
    pvc = ventricular >= settings.pvc_threshold
    # The P waves that showed the dissociation keep their rows, however faint they are.
    thresholds = np.full(len(p), settings.unconducted_p_threshold)
    thresholds[leading[in_block & (leading >= 0)]] = settings.p_threshold
    leading[in_block | pvc] = -1
    unconducted = np.flatnonzero(_unconducted(p, leading, thresholds) & ~f_wave)

    # One row for each QRS, and one for each P wave without a QRS, sorted by time. -1 stands for no wave.
    p_index = np.append(leading, unconducted)
    qrs_index = np.append(np.arange(len(qrs)), np.full(unconducted.size, -1))
    order = np.argsort(np.fmin(take_or(p.begin_s, p_index), take_or(qrs.begin_s, qrs_index)), kind="stable")
    p_rows, qrs_index = p.at_rows(p_index[order]), qrs_index[order]
    labels = RhythmLabels(
        pvc=take_or(pvc, qrs_index, False),
        pvc_probability=take_or(ventricular, qrs_index),
        av_dissociation=np.append(in_block, _at_next_qrs(in_block, qrs, p.begin_s[unconducted]))[order],
        p_probability=running_quantile(p_rows.confidence, 2 * NEIGHBOURS),
    )
    return Cycles(p_rows, qrs.at_rows(qrs_index), take_or(_t_end_after_each(qrs, found.t), qrs_index), labels)
