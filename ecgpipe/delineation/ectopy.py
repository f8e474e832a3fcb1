"""Tell premature ventricular complexes from the subject's own beats, whatever those look like.

Two opinions are averaged: the network's, which sees a few seconds, and a logistic model's, which compares
each beat's shape and timing with the dominant beat of the whole stretch. Beats of one shape then pool theirs.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit

from ecgpipe._helpers.arrays import Floats, overlaps_any, running_quantile
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import Trace, smoother, without_line

FEATURES = ("unlikeness", "distance", "distance_over_usual", "widening", "earliness", "pause", "p_wave_lost")
_BEFORE_S, _QRS_S, _WITH_T_S = 0.12, 0.24, 0.46
_STEP = 4
_SAME_SHAPE = 0.04
FEWEST_BEATS = 4
# The network knows the shapes of few subjects, and misses PVCs unlike theirs.
_NETWORK_SHARE = 0.2
_TINY = 1e-12


def _unit(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + _TINY)


def _shapes(trace: Trace, qrs: Waves) -> tuple[Floats, Floats]:
    """Each QRS, and each QRS with its T wave, centred on where the slopes are steepest."""
    length = trace.samples(_QRS_S)
    complexes, starts_s = trace.cut_roughly(qrs.middle_s - _BEFORE_S, length)
    slopes = (complexes @ np.diff(smoother(length, 3))) ** 2
    centres_s = starts_s + slopes @ np.arange(length - 1) / (slopes.sum(axis=1) + _TINY) / trace.fs
    whole_length = trace.samples(_WITH_T_S)
    whole = trace.cut(centres_s - _BEFORE_S, whole_length) @ smoother(whole_length, 3, _STEP)
    return without_line(whole[:, : length // _STEP]), without_line(whole)


def describe_beats(trace: Trace, qrs: Waves, network: Floats, p_confidence: Floats) -> tuple[Floats, Floats]:
    """A row of FEATURES for each QRS, and how alike each pair of beats is, from 0 to 1."""
    narrow, whole = _shapes(trace, qrs)
    units = _unit(narrow).astype(np.float32)
    likeness = np.exp((units @ units.T - 1) / np.float32(_SAME_SHAPE))
    rr_s = np.diff(qrs.middle_s)
    usual_s = running_quantile(uniform_filter1d(np.r_[rr_s[0], rr_s], 2), 12)
    earliness, pause = (np.log(np.r_[usual_s[0], rr_s] / usual_s), np.log(np.r_[rr_s, usual_s[-1]] / usual_s))
    # The dominant beat has the most look-alikes among those that come on time and look conducted.
    ordinary = (1.05 - network) * np.where(earliness > -0.12, 1, 0.1)
    weights = likeness[np.argmax(likeness @ ordinary * (ordinary > ordinary.max() / 2))] * ordinary
    weights /= weights.sum()
    distance = np.linalg.norm(whole - weights @ whole, axis=1) / (np.linalg.norm(weights @ whole) + _TINY)
    widths_s = np.maximum(qrs.end_s - qrs.begin_s, 0.04)
    unlikeness = np.log(1.01 - _unit(narrow) @ _unit(weights @ narrow))
    columns = [
        unlikeness,
        np.log(distance + 0.1),
        unlikeness - running_quantile(unlikeness, 8, 0.25),
        np.log(widths_s / (weights @ widths_s)),
        np.clip(-earliness, -0.2, 0.4),
        np.clip(pause, -0.3, 0.4),
        np.clip(weights @ p_confidence - p_confidence, 0, 1),
    ]
    return np.column_stack(columns), likeness


def pooled(log_odds: Floats, likeness: Floats) -> Floats:
    """Half a beat's own evidence and half that of its look-alikes."""
    clipped = np.clip(log_odds, -6, 6)
    return (clipped + likeness @ clipped / likeness.sum(axis=1)) / 2


def pvc_probability(
    trace: Trace, qrs: Waves, network: Floats, p_confidence: Floats, coefficients: Floats, unseen_s: Floats
) -> Floats:
    """`network` is the network's probability for each QRS, and `p_confidence` that of a P wave leading to it.

    `coefficients` are the logistic model's intercept and its weight for each of FEATURES. A complex that is cut
    off by `unseen_s` gets NaN, since its odd shape says nothing.
    """
    probability = network
    if len(qrs) >= FEWEST_BEATS:
        features, likeness = describe_beats(trace, qrs, network, p_confidence)
        own = coefficients[0] + features @ coefficients[1:]
        both = (1 - _NETWORK_SHARE) * own + _NETWORK_SHARE * logit(np.clip(network, 0.002, 0.998))
        probability = expit(pooled(both, likeness))
    cut_off = overlaps_any(qrs.middle_s - _BEFORE_S, qrs.middle_s + _BEFORE_S, *unseen_s.T)
    return np.where(cut_off, np.nan, probability)
