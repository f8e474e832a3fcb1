"""Name the rhythm of a run of beats, as far as the analysis depends on it."""

import pandas as pd

from ecgpipe.intervals.beats import NO_P_WAVE

ONE_TO_ONE = "conducted one to one"
AV_DISSOCIATION = "AV dissociation"
NO_MEASURABLE_P = "no measurable P waves"


def rhythm_of(beats: pd.DataFrame) -> str | None:
    """One of the names above. None without a QRS, as in a gap or a table of intervals."""
    if beats["qrs_begin_s"].isna().all():
        return None
    if beats["av_dissociation"].mean() > 0.5:
        return AV_DISSOCIATION
    if (beats["ptai_note"] == NO_P_WAVE).mean() > 0.5:
        return NO_MEASURABLE_P
    return ONE_TO_ONE


def rhythm_reason(beats: pd.DataFrame) -> str:
    """Why this rhythm gives no PTaI series to judge. Empty if it does give one."""
    rhythm = rhythm_of(beats)
    if rhythm == AV_DISSOCIATION:
        return "AV dissociation: P waves and QRS complexes are unrelated, as in complete AV block"
    if rhythm == NO_MEASURABLE_P:
        without_p = (beats["ptai_note"] == NO_P_WAVE).sum()
        return (
            f"no measurable P waves: no P wave in {without_p} of {len(beats)} beats,"
            " as in fibrillation, flutter or a junctional rhythm"
        )
    return ""
