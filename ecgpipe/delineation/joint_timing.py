"""Join several leads' timings of the same waves, each by its noise."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import SD_PER_MAD, Floats

# All were chosen by judgement.
# With fewer beats, the leads' own noise estimates are all that can be relied on.
_FEWEST_BEATS = 20
# The measured covariance of the leads is joined by the modelled one, as if that came from this many beats.
_MODEL_BEATS = 30
# A beat counts less in a lead from where its noise is this many times that lead's usual one.
_BURST = 1.5
# A beat-to-beat change is capped at this many SDs of the noisiest lead.
_OUTLIER_SDS = 4
# The main lead always has this much weight, for a beat that no other lead has.
_LEAST_MAIN_WEIGHT = 1e-9
# Keeps a signal without any noise from giving a division by 0.
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class LeadTiming:
    """One lead's bounds of some waves, and the standard error of each onset: infinite where it has no signal."""

    begin_s: Floats
    end_s: Floats
    noise_s: Floats


@dataclass(frozen=True, eq=False)
class JointTiming:
    """The joined bounds. `weights` has one entry per lead, and `own_begins_s` one row."""

    timing: LeadTiming
    weights: Floats
    own_begins_s: Floats


def _least_variance_weights(covariance: Floats) -> Floats:
    """The weights of the mean that has the least variance. They add up to 1.

    None is negative, since that would rest on noise that cancels only by chance: such a lead is dropped instead.
    """
    taking_part = np.ones(len(covariance), bool)
    while True:
        weights = np.zeros(len(covariance))
        weights[taking_part] = np.linalg.solve(covariance[np.ix_(taking_part, taking_part)], np.ones(taking_part.sum()))
        if weights.min() >= 0:
            return weights / weights.sum()
        taking_part[weights.argmin()] = False


def _covariance(begins_s: Floats, usual_noise_s: Floats, partner_s: Floats) -> Floats:
    """The covariance of the leads' errors, up to a part that all share, which does not change the weights.

    Leads that share an electrode share its noise, and a change of the heart's axis misleads each in its own way.
    The noise estimates know neither, but the distance to the QRS shows both. Without a QRS to refer to, the
    middle lead serves.
    """
    modelled = np.diag(usual_noise_s**2 + _TINY)
    if np.isfinite(partner_s).sum() < _FEWEST_BEATS:
        partner_s = np.median(begins_s, axis=0)
    distances_s = (begins_s - partner_s)[:, np.isfinite(partner_s)]
    count = distances_s.shape[1]
    if count < _FEWEST_BEATS:
        return modelled
    # True changes are mostly slow, so differences leave less of them to blur the comparison.
    changes_s = np.diff(distances_s) / np.sqrt(2)
    limit_s = _OUTLIER_SDS * SD_PER_MAD * np.median(np.abs(changes_s), axis=1).max()
    measured = np.cov(changes_s.clip(-limit_s, limit_s))
    return (count * measured + _MODEL_BEATS * modelled) / (count + _MODEL_BEATS)


def join_leads(timings: list[LeadTiming], partner_s: Floats) -> JointTiming:
    """The first timing is the main lead's, which has every beat. `partner_s` is each beat's QRS, or NaN."""
    if len(timings) == 1:
        return JointTiming(timings[0], np.ones(1), timings[0].begin_s[None])
    noises_s = np.array([each.noise_s for each in timings])
    seen = np.isfinite(noises_s)
    seen[0] = True
    begins_s = np.where(seen, [each.begin_s for each in timings], timings[0].begin_s)
    ends_s = np.where(seen, [each.end_s for each in timings], timings[0].end_s)
    # A lead takes part if it has most of the beats.
    present = seen.mean(axis=1) > 0.5
    usual_noise_s = np.median(noises_s[present], axis=1)
    weights = np.zeros(len(timings))
    weights[present] = _least_variance_weights(_covariance(begins_s[present], usual_noise_s, partner_s))

    excess_noise = np.maximum(noises_s[present] / (_BURST * usual_noise_s[:, None] + _TINY), 1)
    by_beat = np.zeros(noises_s.shape)
    by_beat[present] = weights[present, None] / excess_noise**2
    by_beat[0] += _LEAST_MAIN_WEIGHT
    by_beat /= by_beat.sum(axis=0)
    # The leads share some of their noise, so the variance is taken midway between that of none shared and of all.
    contributions_s = by_beat * np.where(seen, noises_s, 0)
    if_independent, if_shared = np.sum(contributions_s**2, axis=0), contributions_s.sum(axis=0) ** 2
    joint = LeadTiming(
        begin_s=np.sum(by_beat * begins_s, axis=0),
        end_s=np.sum(by_beat * ends_s, axis=0),
        noise_s=np.sqrt((if_independent + if_shared) / 2),
    )
    return JointTiming(joint, weights, np.where(seen, begins_s, np.nan))
