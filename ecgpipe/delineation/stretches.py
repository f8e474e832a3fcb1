"""Work through a long recording in overlapping stretches, so that templates follow a changing shape."""

from collections.abc import Callable

import numpy as np
import pandas as pd

_OVERLAP_SHARE = 0.2


def by_stretch(
    cycles: pd.DataFrame, duration_s: float, stretch_s: float, measure: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Apply `measure` to each stretch's rows.

    Where two overlap, times fade from one to the other: their templates differ slightly, and a plain
    switch would put a step into the interval series.
    """
    count = round(duration_s / stretch_s)
    if count <= 1 or cycles.empty:
        return measure(cycles)
    place = np.fmin(cycles["p_begin_s"], cycles["qrs_begin_s"]).to_numpy() / stretch_s
    parts = []
    for index in range(count):
        inside = np.minimum(place - index if index else np.inf, index + 1 - place if index < count - 1 else np.inf)
        weight = np.clip(inside / _OVERLAP_SHARE + 0.5, 0, 1)
        if weight.any():
            parts.append(measure(cycles[weight > 0]).assign(weight=weight[weight > 0]))
    both = pd.concat(parts).sort_values("weight", ascending=False, kind="stable")
    second = both.index.duplicated()
    result, other = both[~second].sort_index(), both[second]
    times = [column for column in both if column.endswith("_s")]
    own = result.loc[other.index]
    change = (other[times] - own[times]).fillna(0)
    change.loc[other["ta_whole"] != own["ta_whole"], "ta_end_s"] = 0
    result.loc[other.index, times] = own[times] + change.mul(other["weight"], axis=0)
    return result.drop(columns="weight")
