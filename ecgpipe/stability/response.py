"""How drawn systems answer a lasting change of the cycle length.

Each function takes `feedback` and `gains`: the coefficients a_i and b_i, with one row for each system.
"""

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.stability.arx import add_feedback

# PTaI has adapted once it stays within this share of its whole change: the customary 90% settling time.
SHARE_LEFT = 0.1
# Beyond this many beats the dominant pole alone is left of a response. Chosen by judgement.
_BEATS_FOLLOWED = 30
# These keep logs finite: a response's least distance from its end, and a pole's least radius.
_LEAST_DISTANCE = 1e-100
_LEAST_RADIUS = 1e-9


def step_responses(feedback: Floats, gains: Floats, beats: int) -> Floats:
    """Systems × beats: the change of PTaI on each beat after PPI has risen by 1 ms."""
    systems, order = feedback.shape
    responses = np.empty((beats + order, systems))
    responses[:] = gains.sum(axis=1)
    responses[:order] = np.cumsum(gains, axis=1).T
    add_feedback(responses, feedback)
    return responses[:beats].T


def steady_gains(feedback: Floats, gains: Floats) -> Floats:
    """Where each stable system's step response ends."""
    return gains.sum(axis=1) / (1 - feedback.sum(axis=1))


def adaptation_beats(feedback: Floats, gains: Floats, radii: Floats) -> Floats:
    """When each stable system's step response comes near its end for good, between beats.

    `radii` are those of the dominant poles. A first-order system takes log(0.1) / log(radius) beats.
    """
    final = steady_gains(feedback, gains)[:, None]
    still_to_go = np.hstack([final, final - step_responses(feedback, gains, _BEATS_FOLLOWED)])
    distances = np.abs(still_to_go) + _LEAST_DISTANCE
    furthest_from_then_on = np.maximum.accumulate(distances[:, ::-1], axis=1)[:, ::-1]
    # The log of that distance over the one that counts as adapted. It falls through 0 at the time that is sought.
    excess = np.log(furthest_from_then_on / furthest_from_then_on[:, :1]) - np.log(SHARE_LEFT)
    each_system, last_above = np.arange(len(excess)), (excess > 0).sum(axis=1) - 1
    fall_after_last_beat = -np.log(np.maximum(radii, _LEAST_RADIUS))
    falls = np.column_stack([excess[:, :-1] - excess[:, 1:], fall_after_last_beat])
    return last_above + excess[each_system, last_above] / falls[each_system, last_above]
