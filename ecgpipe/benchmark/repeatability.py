"""Beat-to-beat precision of PTaI: against simulated truth, and between two leads of a real recording."""

from typing import cast

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.scoring import match_points
from ecgpipe.intervals.statistics import interval_statistics

# Any two beats lie on a line, so a slope or a correlation needs three.
_FEWEST_BEATS = 3


def ptai_of(table: pd.DataFrame) -> Floats:
    """PTaI in ms. A peer finds no Taend, so its QRS onset stands in, as it does for ours in conducted beats."""
    if "ptai_ms" in table:
        return table["ptai_ms"].to_numpy(float)
    return 1000 * (table["qrs_begin_s"] - table["p_begin_s"]).to_numpy(float)


def paired_ptai_ms(table: pd.DataFrame, reference: pd.DataFrame) -> tuple[Floats, Floats]:
    """Both tables' PTaI for the beats that have one in each."""
    rows, reference_rows = match_points(table["r_peak_s"].to_numpy(float), reference["r_peak_s"].to_numpy(float))
    found_ms, reference_ms = ptai_of(table)[rows], ptai_of(reference)[reference_rows]
    both = np.isfinite(found_ms) & np.isfinite(reference_ms)
    return found_ms[both], reference_ms[both]


def against_truth(table: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """The share of the true PTaI that were found, and their bias, error and slope against the truth."""
    found_ms, true_ms = paired_ptai_ms(table, truth)
    scores = {"beats_percent": 100 * found_ms.size / truth["ptai_ms"].notna().sum()}
    if found_ms.size < _FEWEST_BEATS:
        return scores
    own_estimate = cast(float, interval_statistics(table)["ptai_noise_ms"]) if "ptai_noise_ms" in table else np.nan
    return scores | {
        "bias_ms": float(np.mean(found_ms - true_ms)),
        "error_sd_ms": float(np.std(found_ms - true_ms, ddof=1)),
        "estimated_noise_ms": own_estimate,
        "slope": float(np.polyfit(true_ms, found_ms, 1)[0]),
    }


def between_leads(table: pd.DataFrame, other_lead: pd.DataFrame) -> dict[str, float]:
    """RMSSD/√2, an upper bound on the noise, and the correlation with the other lead's series."""
    first_ms, second_ms = paired_ptai_ms(table, other_lead)
    if first_ms.size < _FEWEST_BEATS or first_ms.std() == 0 or second_ms.std() == 0:
        return {}
    return {
        "rmssd_over_root2_ms": float(np.sqrt(np.nanmean(np.diff(ptai_of(table)) ** 2) / 2)),
        "correlation": float(np.corrcoef(first_ms, second_ms)[0, 1]),
    }
