"""The beats that a reviewer should look at first."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, robust_sd, running_quantile
from ecgpipe.intervals.beats import DOUBTFUL_P_WAVE, MISSED_P_WAVE, POOR_SHAPE_NOTES, first_reason

# These were chosen by judgement. They order a reviewer's work and change no measurement.
_NEIGHBOURS = 5
# Where three of eleven rows lack a QRS, that is a block or a table of intervals, and no surprise.
_BLOCK_QUANTILE = 0.8
_UNSURE_PVC = (0.1, 0.8)
# A PTaI stands out if it is this far from its neighbours' median, both in ms and in robust SDs of such distances.
_LEAST_JUMP_MS, _LEAST_JUMP_SDS = 12.0, 5.0


def _stands_out(ptai_ms: Floats) -> Bools:
    distances_ms = ptai_ms - running_quantile(ptai_ms, _NEIGHBOURS)
    known = np.isfinite(distances_ms)
    if not known.any():
        return known
    return np.abs(distances_ms) > max(_LEAST_JUMP_MS, _LEAST_JUMP_SDS * robust_sd(distances_ms[known]))


def beat_doubts(beats: pd.DataFrame) -> np.ndarray:
    """For each beat, why it deserves a look. Empty if it does not, or if a person has checked it or left it out."""
    notes = beats["ptai_note"].to_numpy(object)
    usable, pvc = notes == "", beats["pvc"].to_numpy(bool)
    has_p = np.isfinite(beats["p_begin_s"].to_numpy(float))
    has_qrs = np.isfinite(beats["r_peak_s"].to_numpy(float))
    conducted = ~beats["av_dissociation"].to_numpy(bool)
    # A PVC has no P wave of its own, and says nothing about the beats around it.
    neighbours_have_p = running_quantile(np.where(pvc, np.nan, has_p), _NEIGHBOURS) > 0
    lacks_p = ~has_p & ~pvc
    # The first beat's P wave may lie before the start.
    lacks_p[:1] = False
    pvc_probability = beats["pvc_probability"].to_numpy(float)
    lacks_qrs = has_p & ~has_qrs
    in_block = running_quantile(lacks_qrs.astype(float), _NEIGHBOURS, _BLOCK_QUANTILE) > 0
    reasons = {
        "": beats["checked"].to_numpy(bool) | beats["excluded"].to_numpy(bool),
        "unsure whether this is a PVC": (pvc_probability > _UNSURE_PVC[0]) & (pvc_probability < _UNSURE_PVC[1]),
        "no P wave, though its neighbours have one": lacks_p & conducted & neighbours_have_p,
        "a P wave, though its neighbours have none": usable & ~neighbours_have_p,
        "a P wave without a QRS": lacks_qrs & conducted & ~in_block,
        **{note: notes == note for note in (DOUBTFUL_P_WAVE, *POOR_SHAPE_NOTES)},
        "PTaI stands out from its neighbours'": _stands_out(np.where(usable, beats["ptai_ms"], np.nan)),
        f"{MISSED_P_WAVE} follows": (beats["ppi_note"].to_numpy(object) == MISSED_P_WAVE) & conducted,
    }
    return first_reason(reasons)
