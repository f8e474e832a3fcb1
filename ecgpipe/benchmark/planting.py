"""Plant known changes of the P wave's timing in a real recording, by bending time around each P wave."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from ecgpipe._helpers.arrays import Floats
from ecgpipe.recording import Recording

# Time is bent over this much of the TP segment, and up to this far before the QRS onset.
_TP_SEGMENT_S = 0.12
_QRS_MARGIN_S = 0.008
# A P wave's foot reaches a little beyond its bounds, and must move with it.
_FOOT_S = 0.008


def with_moved_p_waves(
    recording: Recording, beats: pd.DataFrame, onset_shifts_ms: Floats, end_shifts_ms: Floats | None = None
) -> Recording:
    """The recording with each P wave moved, and its QRS complexes and T waves left where they are.

    Args:
        recording: A lead without gaps.
        beats: Its beat table. Rows without a P wave or a QRS are left alone.
        onset_shifts_ms: For each row, how much later P begins. PTaI gets shorter by as much.
        end_shifts_ms: How much later P ends; P is stretched evenly in between. By default P moves as a whole.

    Raises:
        ValueError: If a shift would move a P wave into its QRS or out of the stretch that is bent.
    """
    if end_shifts_ms is None:
        end_shifts_ms = onset_shifts_ms
    begin_s, end_s, qrs_s = beats[["p_begin_s", "ta_begin_s", "qrs_begin_s"]].to_numpy().T
    old_s = np.column_stack([begin_s - _TP_SEGMENT_S, begin_s - _FOOT_S, begin_s, end_s, qrs_s - _QRS_MARGIN_S])
    still = np.zeros(len(beats))
    new_s = old_s + np.column_stack([still, onset_shifts_ms, onset_shifts_ms, end_shifts_ms, still]) / 1000
    movable = np.isfinite(new_s).all(axis=1)
    old_s, new_s = old_s[movable].ravel(), new_s[movable].ravel()
    if np.any(np.diff(new_s) <= 0) or np.any(np.diff(old_s) <= 0):
        raise ValueError(f"{recording.name}: there is no room around its P waves for shifts of this size")
    time_s = np.arange(recording.signal.size) / recording.fs
    source_s = time_s + np.interp(time_s, new_s, old_s - new_s)
    return replace(recording, signal=CubicSpline(time_s, recording.signal)(source_s))
