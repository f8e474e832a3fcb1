"""Stage 2: the QRS complexes, and the waves that may be P or T."""

from dataclasses import dataclass, replace

import numpy as np

from ecgpipe._helpers.arrays import Floats, Ints, overlaps_any, running_quantile, take_or
from ecgpipe.config import DelineationSettings
from ecgpipe.delineation.prepared import PreparedSignal
from ecgpipe.delineation.qrs_recovery import mistaken_for_p
from ecgpipe.delineation.waves import Waves, candidate_waves, strongest_apart

# How many beats to either side make up the local rhythm: about as many as a 10-second ECG holds in all.
NEIGHBOURS = 5
# The network must hold its probability for about half of the shortest such wave.
_QRS_CORE_S = 0.03
_P_CORE_S = 0.04
_T_CORE_S = 0.06
# In subjects that it was not fitted on, the network puts P's onset 3 ms (LUDB) to 9 ms (QTDB) later than experts do.
_P_ONSET_LAG_S = 0.0025
# Shorter than any conducted PR, pre-excitation included.
_MIN_PR_S = 0.06
# A wave's bounds, or a QRS's middle, this close to a gap or to the recording's edge may be cut off. By judgement.
_EDGE_S = 0.02
_QRS_MIDDLE_EDGE_S = 0.016
# The network's opinion on ectopy is averaged over this many samples to either side, about half of a QRS in all.
_ECTOPY_SAMPLES_EACH_SIDE = 6
# With fewer sure complexes than this there is no usual cycle.
_FEWEST_FOR_A_RHYTHM = 3

# The rest were chosen on training records.
# A pause between these numbers of usual cycles has room for a missed beat. There the threshold falls to this share.
_SHORTEST_PAUSE_CYCLES, _LONGEST_PAUSE_CYCLES = 1.6, 4.5
_THRESHOLD_SHARE_IN_PAUSE = 0.7
# Under this many usual cycles, there is room for no further beat.
_NO_ROOM_CYCLES = 1.25


@dataclass(frozen=True, eq=False)
class DetectedWaves:
    """The accepted QRS complexes, and candidate P and T waves.

    Attributes:
        leading: For each QRS, the index of the P wave that leads to it, or -1.
        ectopy: For each QRS, the network's probability that it is ventricular.
    """

    p: Waves
    qrs: Waves
    t: Waves
    leading: Ints
    ectopy: Floats

    @property
    def p_confidence(self) -> Floats:
        """For each QRS, the confidence in the P wave that leads to it; 0 if there is none."""
        return take_or(self.p.confidence, self.leading, 0)


def _seen_whole(waves: Waves, unseen_s: Floats) -> Waves:
    """The waves that no gap cuts off."""
    return waves[~overlaps_any(waves.begin_s - _EDGE_S, waves.end_s + _EDGE_S, *unseen_s.T)]


def _outside(p: Waves, qrs: Waves) -> Waves:
    """The P waves whose middle lies in no QRS."""
    return p[~overlaps_any(p.middle_s, p.middle_s, qrs.begin_s, qrs.end_s)]


def _accepted_qrs(candidates: Waves, settings: DelineationSettings) -> Waves:
    """Confident complexes. The threshold is lower where the rhythm lacks a beat, and higher where it is full."""
    qrs = strongest_apart(candidates, settings.refractory_ms / 1000)
    # A complex is sure from halfway between the threshold and certainty.
    sure = qrs.confidence >= (1 + settings.qrs_threshold) / 2
    sure_s = qrs.middle_s[sure]
    if sure_s.size < _FEWEST_FOR_A_RHYTHM:
        return qrs[sure]
    rr_s = np.diff(sure_s)
    rr_in_cycles = rr_s / running_quantile(rr_s, NEIGHBOURS)
    # For each candidate, the distance between the sure complexes around it; NaN before the first and after the last.
    room = np.concatenate([[np.nan], rr_in_cycles, [np.nan]])[np.searchsorted(sure_s, qrs.middle_s)]
    threshold = np.full(len(qrs), settings.qrs_threshold)
    threshold[(room > _SHORTEST_PAUSE_CYCLES) & (room < _LONGEST_PAUSE_CYCLES)] *= _THRESHOLD_SHARE_IN_PAUSE
    threshold[room < _NO_ROOM_CYCLES] = np.inf
    return qrs[sure | (qrs.confidence >= threshold)]


def _p_before_each(qrs: Waves, p: Waves, settings: DelineationSettings) -> Ints:
    """For each QRS, the index of the P wave that leads to it, or -1."""
    leading = np.full(len(qrs), -1)
    if not len(qrs) or not len(p):
        return leading
    following = np.searchsorted(qrs.begin_s, p.middle_s)
    pr_s = np.append(qrs.begin_s, np.inf)[following] - p.begin_s
    possible = np.flatnonzero((pr_s >= _MIN_PR_S) & (pr_s <= settings.max_pr_ms / 1000))
    # Of several, the last confident one wins; failing that the most confident.
    merit = np.minimum(p.confidence[possible], settings.unconducted_p_threshold)
    best_last = possible[np.argsort(merit, kind="stable")]
    for qrs_index, p_index in zip(following[best_last].tolist(), best_last.tolist(), strict=True):
        leading[qrs_index] = p_index
    return leading


def ectopy_at(signal: PreparedSignal, times_s: Floats) -> Floats:
    """The network's probability that the QRS at each time is ventricular: its mean over some 50 ms."""
    probability = signal.probabilities["ventricular_ectopy"]
    offsets = np.arange(-_ECTOPY_SAMPLES_EACH_SIDE, _ECTOPY_SAMPLES_EACH_SIDE + 1)
    around = np.rint(times_s * signal.network_fs).astype(int)[:, None] + offsets
    return probability[np.clip(around, 0, probability.size - 1)].mean(axis=1)


def detect_waves(signal: PreparedSignal, settings: DelineationSettings) -> DetectedWaves:
    """Read the waves from the network's probabilities."""
    probabilities, fs, unseen_s = signal.probabilities, signal.network_fs, signal.unseen_s
    refractory_s = settings.refractory_ms / 1000
    qrs = _accepted_qrs(candidate_waves(probabilities["qrs"], fs, _QRS_CORE_S), settings)
    qrs = qrs[~overlaps_any(qrs.middle_s - _QRS_MIDDLE_EDGE_S, qrs.middle_s + _QRS_MIDDLE_EDGE_S, *unseen_s.T)]
    p = candidate_waves(probabilities["p"], fs, _P_CORE_S)
    p = _seen_whole(replace(p, begin_s=p.begin_s - _P_ONSET_LAG_S), unseen_s)
    recovered = mistaken_for_p(signal.trace, qrs, _outside(p, qrs))
    if len(recovered):
        qrs = strongest_apart(qrs.with_more(recovered), refractory_s)
    p = strongest_apart(_outside(p, qrs), refractory_s)
    t = _seen_whole(candidate_waves(probabilities["t"], fs, _T_CORE_S), unseen_s)
    return DetectedWaves(p, qrs, t, _p_before_each(qrs, p, settings), ectopy_at(signal, qrs.middle_s))
