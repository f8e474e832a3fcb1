"""Decide which candidate waves are real, and group them into cycles: the rows of the beat table."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgpipe._helpers.arrays import Bools, Columns, Floats, Ints, overlaps_any, running_quantile
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.ectopy import ectopy_at
from ecgpipe.delineation.qrs_recovery import mistaken_for_p
from ecgpipe.delineation.waves import Waves, candidate_waves, strongest_apart
from ecgpipe.delineation.windows import Trace

_NEIGHBOURS = 5
_MIN_PR_S = 0.06
_MAX_QT_S = 0.8
# A wave this close to a gap or to the recording's edge may be cut off by it.
_EDGE_S = 0.02
# The median change from one RR to the next, as a share of RR.
_IRREGULAR = 0.07
_CLEAR_P, _CERTAIN_P = 0.8, 0.995


@dataclass(frozen=True, eq=False)
class FoundWaves:
    """The accepted QRS complexes, and candidate P and T waves.

    For each QRS, `leading` is the index of the P wave that leads to it or -1, and `ectopy` the network's
    probability that it is ventricular.
    """

    p: Waves
    qrs: Waves
    t: Waves
    leading: Ints
    ectopy: Floats

    @property
    def p_confidence(self) -> Floats:
        return np.r_[self.p.confidence, 0][self.leading]


def _whole(waves: Waves, unseen_s: Floats) -> Waves:
    return waves[~overlaps_any(waves.begin_s - _EDGE_S, waves.end_s + _EDGE_S, *unseen_s.T)]


def _outside(p: Waves, qrs: Waves) -> Waves:
    return p[~overlaps_any(p.middle_s, p.middle_s, qrs.begin_s, qrs.end_s)]


def _at_next_qrs(flags: Bools, qrs: Waves, times_s: Floats) -> Bools:
    """The flag of the QRS that follows each time, or of the last one."""
    return np.r_[flags, flags[-1:], False][np.searchsorted(qrs.begin_s, times_s)]


def _local_mean(values: Floats | Bools, each_side: int = _NEIGHBOURS) -> Floats:
    return uniform_filter1d(values.astype(float), 2 * each_side + 1, mode="reflect")


def _accepted_qrs(candidates: Waves, settings: DelineationSettings) -> Waves:
    """Confident complexes; the bar is lower where the rhythm lacks a beat, and higher where it has one too many."""
    qrs = strongest_apart(candidates, settings.refractory_ms / 1000)
    sure = qrs.confidence >= (1 + settings.qrs_threshold) / 2
    sure_s = qrs.middle_s[sure]
    if sure_s.size < 3:
        return qrs[sure]
    rr_s = np.diff(sure_s)
    slot = np.searchsorted(sure_s, qrs.middle_s) - 1
    between = (slot >= 0) & (slot < rr_s.size)
    cycles_in_slot = (rr_s / running_quantile(rr_s, _NEIGHBOURS))[np.clip(slot, 0, rr_s.size - 1)]
    lacking = between & (cycles_in_slot > 1.6) & (cycles_in_slot < 4.5)
    bar = np.where(lacking, 0.7 * settings.qrs_threshold, settings.qrs_threshold)
    bar[between & (cycles_in_slot < 1.25)] = np.inf
    return qrs[sure | (qrs.confidence >= bar)]


def _p_before_each(qrs: Waves, p: Waves, settings: DelineationSettings) -> Ints:
    """For each QRS, the index of the P wave that leads to it, or -1."""
    leading = np.full(len(qrs), -1)
    if not len(qrs) or not len(p):
        return leading
    following = np.searchsorted(qrs.begin_s, p.middle_s)
    pr_s = np.r_[qrs.begin_s, np.inf][following] - p.begin_s
    possible = np.flatnonzero((pr_s >= _MIN_PR_S) & (pr_s <= settings.max_pr_ms / 1000))
    # Of several, the last confident one wins; failing that the most confident.
    merit = np.minimum(p.confidence[possible], settings.unconducted_p_threshold)
    for index in possible[np.argsort(merit, kind="stable")]:
        leading[following[index]] = index
    return leading


def _believable(leading: Ints, qrs: Waves, p: Waves, threshold: float) -> Bools:
    """A faint P counts among clear ones at the same PR; a fair one alone in fibrillation does not."""
    confidence = np.r_[p.confidence, 0][leading]
    pr_s = qrs.begin_s - np.r_[p.middle_s, np.nan][leading]
    usual = np.abs(pr_s - running_quantile(pr_s, _NEIGHBOURS)) < 0.03
    support = _local_mean(confidence)
    alone = support < 0.5 * threshold
    bar = np.where(
        alone, 1 - 0.1 * (1 - threshold), np.where(usual & (support >= threshold), 0.4 * threshold, threshold)
    )
    return (leading >= 0) & (confidence >= bar)


def _fibrillating(found: FoundWaves, pvc: Bools) -> Bools:
    """Where the rhythm is irregular and most beats lack a clear P wave. There, f waves pass for P now and then."""
    rr_s = np.where(pvc[1:] | pvc[:-1], np.nan, np.diff(found.qrs.middle_s))
    if rr_s.size < 3:
        return np.zeros(pvc.size, bool)
    irregularity = running_quantile(np.pad(np.abs(np.diff(np.log(rr_s))), 1, mode="edge"), 2 * _NEIGHBOURS)
    clearest = running_quantile(np.where(pvc, np.nan, found.p_confidence), 2 * _NEIGHBOURS, 0.6)
    return (irregularity > _IRREGULAR) & (clearest < _CLEAR_P)


def _dissociated(leading: Ints, qrs: Waves, p: Waves) -> Bools:
    """Where the ventricles keep their own steady rhythm while PR jumps about, as in complete block."""
    paired = np.flatnonzero(leading >= 0)
    if paired.size < 3:
        return np.zeros(len(qrs), bool)
    pr_change_s = np.abs(np.diff(qrs.begin_s[paired] - p.begin_s[leading[paired]]))
    pr_change_s = running_quantile(np.r_[pr_change_s[0], pr_change_s], _NEIGHBOURS)
    rr_change_s = running_quantile(np.pad(np.abs(np.diff(qrs.middle_s, 2)), 1, mode="edge"), _NEIGHBOURS)
    return np.interp(np.arange(len(qrs)), paired, pr_change_s) > 0.03 + 1.5 * rr_change_s


def _unconducted(p: Waves, conducted: Bools, threshold: float) -> Bools:
    """Confident P waves without a QRS, except those that merely split an ordinary cycle in two."""
    extra = ~conducted & (p.confidence >= threshold)
    kept = np.flatnonzero(conducted | extra)
    if kept.size >= 4:
        pp_s = np.diff(p.middle_s[kept])
        usual_s = running_quantile(pp_s, 2 * _NEIGHBOURS, 0.6)[1:]
        extra[kept[1:-1][pp_s[:-1] + pp_s[1:] < 1.2 * usual_s]] = False
    return extra


def _t_after_each(qrs: Waves, t: Waves) -> Floats:
    t_end_s = np.full(len(qrs), np.nan)
    owner = np.searchsorted(qrs.middle_s, t.middle_s) - 1
    near = (owner >= 0) & (t.end_s - np.r_[qrs.begin_s, np.nan][owner] < _MAX_QT_S)
    for index in np.flatnonzero(near)[np.argsort((t.confidence * (t.end_s - t.begin_s))[near])]:
        t_end_s[owner[index]] = t.end_s[index]
    return t_end_s


def find_waves(
    trace: Trace, probabilities: dict[str, Floats], fs: float, unseen_s: Floats, settings: DelineationSettings
) -> FoundWaves:
    """`unseen_s` are the gaps and all outside the recording."""
    refractory_s = settings.refractory_ms / 1000
    qrs = _accepted_qrs(candidate_waves(probabilities["qrs"], fs, 0.03), settings)
    qrs = qrs[~overlaps_any(qrs.middle_s - 0.016, qrs.middle_s + 0.016, *unseen_s.T)]
    p = _whole(candidate_waves(probabilities["p"], fs, 0.04), unseen_s)
    mistaken = mistaken_for_p(trace, qrs, _outside(p, qrs))
    if len(mistaken):
        qrs = strongest_apart(qrs.with_more(mistaken), refractory_s)
    p = strongest_apart(_outside(p, qrs), refractory_s)
    t = _whole(candidate_waves(probabilities["t"], fs, 0.06), unseen_s)
    ectopy = ectopy_at(probabilities["ventricular_ectopy"], fs, qrs.middle_s)
    return FoundWaves(p, qrs, t, _p_before_each(qrs, p, settings), ectopy)


def into_cycles(found: FoundWaves, ventricular: Floats, settings: DelineationSettings) -> Columns:
    """Coarse bounds and confidences, one row per cycle. `ventricular` is each QRS's probability of being a PVC."""
    p, qrs, t = found.p, found.qrs, found.t
    fibrillating = _fibrillating(found, ventricular >= settings.pvc_threshold)
    f_wave = _at_next_qrs(fibrillating, qrs, p.middle_s) & (p.confidence < _CERTAIN_P)
    believed = _believable(found.leading, qrs, p, settings.p_threshold) & ~np.r_[f_wave, False][found.leading]
    leading = np.where(believed, found.leading, -1)
    dissociated = _dissociated(leading, qrs, p)
    pr_s = qrs.begin_s - np.r_[p.begin_s, np.nan][leading]
    usual_pr = np.abs(pr_s - running_quantile(np.where(leading >= 0, pr_s, np.nan), _NEIGHBOURS)) < 0.03
    rr_s = np.diff(qrs.middle_s, prepend=np.nan)
    rr_s[:1] = rr_s[1] if rr_s.size > 1 else np.nan  # the first beat has only the cycle after it
    on_time = np.abs(rr_s / running_quantile(rr_s, _NEIGHBOURS) - 1) < 0.05
    # An odd shape at a steady PR is bundle-branch block; on time in complete block, it is a P wave on the QRS.
    explained = (usual_pr & (_local_mean(usual_pr) > 0.75)) | (dissociated & on_time)
    ventricular = np.where(explained, ventricular**4 / 2, ventricular)
    pvc = ventricular >= settings.pvc_threshold
    leading[dissociated | pvc] = -1
    extra = _unconducted(p, np.isin(np.arange(len(p)), leading), settings.unconducted_p_threshold) & ~f_wave

    p_index = np.r_[leading, np.flatnonzero(extra)].astype(int)
    no_qrs = np.full(extra.sum(), np.nan)
    cycles = {
        "p_begin_s": np.r_[p.begin_s, np.nan][p_index],
        "p_end_s": np.r_[p.end_s, np.nan][p_index],
        "p_confidence": np.r_[p.confidence, np.nan][p_index],
        "qrs_begin_s": np.r_[qrs.begin_s, no_qrs],
        "qrs_end_s": np.r_[qrs.end_s, no_qrs],
        "qrs_confidence": np.r_[qrs.confidence, no_qrs],
        "t_end_s": np.r_[_t_after_each(qrs, t[t.confidence >= 0.3]), no_qrs],
        "pvc": np.r_[pvc, no_qrs] == 1,
        "pvc_probability": np.r_[ventricular, no_qrs],
        "av_dissociation": np.r_[dissociated, _at_next_qrs(dissociated, qrs, p.begin_s[extra])],
    }
    order = np.argsort(np.fmin(cycles["p_begin_s"], cycles["qrs_begin_s"]), kind="stable")
    return {name: values[order] for name, values in cycles.items()}
