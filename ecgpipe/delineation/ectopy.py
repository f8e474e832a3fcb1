"""Tell premature ventricular complexes from the subject's own beats, whatever those look like.

Two opinions are averaged: the network's, which sees a few seconds, and a logistic model's, which compares
each beat's shape and timing with the dominant beat of the whole stretch. Beats of one shape then pool theirs.
"""

import numpy as np
from scipy.special import expit, logit

from ecgpipe._helpers.arrays import Floats, overlaps_any, previous, running_quantile
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import Trace, lengths_of, smoother, unit_length, without_line

FEATURES = ("unlikeness", "distance", "distance_over_usual", "widening", "earliness", "pause", "p_wave_lost")

# All constants were chosen by judgement. The logistic model was then fitted with them on MIT-BIH, so a change to
# one that shapes a feature needs a new fit (training/pvc.py).
# With fewer beats there is no dominant one, and the network's opinion stands alone.
FEWEST_BEATS = 4
# The network knows the shapes of few subjects, and misses PVCs unlike theirs. So its opinion has only this share.
_NETWORK_SHARE = 0.2
# Its probability is kept this far from 0 and 1, and each beat's log odds within this, so that no beat outvotes many.
_LEAST_NETWORK_DOUBT = 0.002
_MOST_LOG_ODDS = 6

# A beat's window starts this long before the middle of its QRS. It lasts this long for the QRS, or for QRS and T.
_BEFORE_S = 0.12
_QRS_S = 0.24
_QRST_S = 0.46
# It is smoothed with an SD of this many samples, after which one sample in this many is enough.
_SMOOTHING_SAMPLES = 3
_STEP = 4
# The likeness of two beats falls by a factor of e each time that their correlation falls by this much.
_LIKENESS_SCALE = 0.04

# The usual cycle is the median over this many beats to either side.
_RHYTHM_NEIGHBOURS = 12
# A beat is early if the log of its cycle over the usual one is under this. It then counts this much as an ordinary one.
_EARLY_LOG_RATIO = -0.12
_EARLY_WEIGHT = 0.1
# A beat that the network is sure is ventricular still counts this much.
_VENTRICULAR_WEIGHT = 0.05

# These keep a feature's log finite for a beat that equals the dominant one, or has no width.
_LEAST_UNLIKENESS = 0.01
_LEAST_DISTANCE = 0.1
_LEAST_WIDTH_S = 0.04
# The usual unlikeness, which noise raises, is this quantile over this many beats to either side.
_UNLIKENESS_QUANTILE = 0.25
_UNLIKENESS_NEIGHBOURS = 8
# Beyond these log ratios, a shorter or a longer cycle says no more.
_EARLINESS_RANGE = (-0.2, 0.4)
_PAUSE_RANGE = (-0.3, 0.4)
# Far below any real wave's size, on a trace whose whole range is 1.
_NEGLIGIBLE = 1e-12


def _shapes(trace: Trace, qrs: Waves) -> tuple[Floats, Floats]:
    """Each QRS, and each QRS with its T wave, centred on where the slopes are steepest."""
    qrs_length, qrst_length = trace.samples(_QRS_S), trace.samples(_QRST_S)
    complexes, starts_s = trace.cut_roughly(qrs.middle_s - _BEFORE_S, qrs_length)
    steepness = (complexes @ np.diff(smoother(qrs_length, _SMOOTHING_SAMPLES))) ** 2
    centres = steepness @ np.arange(qrs_length - 1.0) / (steepness.sum(axis=1) + _NEGLIGIBLE)
    centres_s = starts_s + centres / trace.fs
    qrst = trace.cut(centres_s - _BEFORE_S, qrst_length) @ smoother(qrst_length, _SMOOTHING_SAMPLES, _STEP)
    return without_line(qrst[:, : qrs_length // _STEP]), without_line(qrst)


def _likeness(unit_shapes: Floats) -> Floats:
    """Of each pair of beats, from 0 to 1."""
    single_precision = unit_shapes.astype(np.float32)
    likeness = single_precision @ single_precision.T.copy()
    likeness -= 1
    likeness /= _LIKENESS_SCALE
    return np.exp(likeness, out=likeness)


def _log_cycle_ratios(qrs: Waves) -> tuple[Floats, Floats]:
    """The cycle before each beat and the cycle after it, as logs of their ratio to the usual cycle."""
    rr_s = np.diff(qrs.middle_s)
    before_s = np.append(rr_s[0], rr_s)
    # The mean of two successive cycles is the same in bigeminy as in a steady rhythm.
    usual_s = running_quantile((before_s + previous(before_s, rr_s[0])) / 2, _RHYTHM_NEIGHBOURS)
    return np.log(np.append(usual_s[0], rr_s) / usual_s), np.log(np.append(rr_s, usual_s[-1]) / usual_s)


def _shares_in_dominant_beat(likeness: Floats, network: Floats, log_ratio_before: Floats) -> Floats:
    """The dominant beat is the mean of the shape that is commonest among beats that are on time and look conducted."""
    ordinariness = 1 + _VENTRICULAR_WEIGHT - network.astype(float)
    ordinariness[log_ratio_before <= _EARLY_LOG_RATIO] *= _EARLY_WEIGHT
    look_alikes = likeness @ ordinariness
    is_ordinary = ordinariness > ordinariness.max() / 2
    most_typical = np.argmax(np.where(is_ordinary, look_alikes, 0))
    shares = likeness[most_typical] * ordinariness
    return shares / shares.sum()


def describe_beats(trace: Trace, qrs: Waves, network: Floats, p_confidence: Floats) -> tuple[Floats, Floats]:
    """A row of FEATURES for each QRS, and how alike each pair of beats is, from 0 to 1."""
    complexes, qrst = _shapes(trace, qrs)
    unit_complexes = unit_length(complexes)
    likeness = _likeness(unit_complexes)
    log_ratio_before, log_ratio_after = _log_cycle_ratios(qrs)
    shares = _shares_in_dominant_beat(likeness, network, log_ratio_before)

    correlation = unit_complexes @ unit_length(shares @ complexes)
    unlikeness = np.log(1 + _LEAST_UNLIKENESS - correlation)
    dominant_qrst = shares @ qrst
    distance = lengths_of(qrst - dominant_qrst) / (lengths_of(dominant_qrst) + _NEGLIGIBLE)
    widths_s = np.maximum(qrs.end_s - qrs.begin_s, _LEAST_WIDTH_S)
    features = {
        "unlikeness": unlikeness,
        "distance": np.log(distance + _LEAST_DISTANCE),
        "distance_over_usual": unlikeness - running_quantile(unlikeness, _UNLIKENESS_NEIGHBOURS, _UNLIKENESS_QUANTILE),
        "widening": np.log(widths_s / (shares @ widths_s)),
        "earliness": np.clip(-log_ratio_before, *_EARLINESS_RANGE),
        "pause": np.clip(log_ratio_after, *_PAUSE_RANGE),
        "p_wave_lost": np.clip(shares @ p_confidence - p_confidence, 0, 1),
    }
    return np.column_stack([features[name] for name in FEATURES]), likeness


def pooled(log_odds: Floats, likeness: Floats) -> Floats:
    """Half a beat's own log odds, and half the mean of its look-alikes'."""
    own = np.clip(log_odds, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    of_look_alikes = likeness @ own / likeness.sum(axis=1)
    return (own + of_look_alikes) / 2


def pvc_probability(
    trace: Trace, qrs: Waves, network: Floats, p_confidence: Floats, coefficients: Floats, unseen_s: Floats
) -> Floats:
    """Each QRS's probability of being a PVC.

    Args:
        trace: The signal.
        qrs: Its complexes.
        network: The network's probability that each is ventricular.
        p_confidence: The network's confidence in a P wave that leads to each.
        coefficients: The logistic model's intercept, and then its weight for each of FEATURES.
        unseen_s: Rows of start and end. A complex that one of them cuts off gets NaN, as its odd shape says nothing.
    """
    probability = network
    if len(qrs) >= FEWEST_BEATS:
        features, likeness = describe_beats(trace, qrs, network, p_confidence)
        model_log_odds = coefficients[0] + features @ coefficients[1:]
        network_log_odds = logit(np.clip(network, _LEAST_NETWORK_DOUBT, 1 - _LEAST_NETWORK_DOUBT))
        log_odds = (1 - _NETWORK_SHARE) * model_log_odds + _NETWORK_SHARE * network_log_odds
        probability = expit(pooled(log_odds, likeness))
    cut_off = overlaps_any(qrs.middle_s - _BEFORE_S, qrs.middle_s + _BEFORE_S, *unseen_s.T)
    return np.where(cut_off, np.nan, probability)
