"""Leave stretches out of a beat table. Their beats keep their rows and points, and give no interval."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, merged_spans, overlaps_any
from ecgpipe.config import IntervalSettings
from ecgpipe.delineation.table import first_points_s
from ecgpipe.intervals.beats import premature_beats

LEFT_OUT = "left out in review"
# Widens a stretch by more than a file's rounding, so that it includes its own ends.
_ROUNDING_S = 2e-6
_MEASURED = ["ptai_ms", "tapi_ms", "ppi_ms", "qt_ms", "rr_ms", "ta_duration_ms", "ta_amplitude_uv", "ptai_noise_ms"]


def kept_beats(beats: pd.DataFrame) -> pd.DataFrame:
    """The rows that count toward statistics and the rhythm."""
    excluded = beats["excluded"].to_numpy(bool)
    return beats[~excluded] if excluded.any() else beats


def beat_spans_s(beats: pd.DataFrame) -> Floats:
    """Rows of start and end: from each beat's first point to its QRS peak, or to the end of its P and Ta waves."""
    first_s = first_points_s(beats)
    ends_s = [beats[column].to_numpy(float) for column in ("r_peak_s", "ta_begin_s", "ta_end_s")]
    return np.column_stack([first_s, np.fmax.reduce([first_s, *ends_s])])


def _touches(starts_s: Floats, ends_s: Floats, stretches_s: Floats) -> Bools:
    widened_s = merged_spans(stretches_s + np.array([-_ROUNDING_S, _ROUNDING_S]))
    return overlaps_any(starts_s, ends_s, widened_s[:, 0], widened_s[:, 1])


def beats_in(beats: pd.DataFrame, stretches_s: Floats) -> Bools:
    spans_s = beat_spans_s(beats)
    return _touches(spans_s[:, 0], spans_s[:, 1], stretches_s)


def _cycle_touches(waves_s: Floats, stretches_s: Floats) -> Bools:
    """For each row, whether the time from its wave to the next such wave meets a stretch."""
    rows = np.flatnonzero(np.isfinite(waves_s))
    touches = np.zeros(waves_s.size, bool)
    touches[rows[:-1]] = _touches(waves_s[rows[:-1]], waves_s[rows[1:]], stretches_s)
    return touches


def leave_out(beats: pd.DataFrame, excluded: Bools, stretches_s: Floats, settings: IntervalSettings) -> pd.DataFrame:
    """The table with those beats left out, and with no cycle that meets one of them or one of the stretches."""
    if not stretches_s.size and not excluded.any():
        return beats
    unseen_s = np.vstack([stretches_s, beat_spans_s(beats)[excluded]])
    p_begin_s = beats["p_begin_s"].to_numpy(float)
    no_ppi = excluded | _cycle_touches(p_begin_s, unseen_s)
    no_rr = _cycle_touches(beats["r_peak_s"].to_numpy(float), unseen_s)

    beats = beats.copy()
    beats["excluded"] |= excluded
    beats.loc[excluded, _MEASURED] = np.nan
    beats.loc[excluded, ["pvc", "ta_visible"]] = False
    beats.loc[excluded, ["ptai_note", "ta_note"]] = LEFT_OUT
    beats.loc[no_ppi, ["ppi_ms", "tapi_ms"]] = np.nan
    beats.loc[no_ppi, "ppi_note"] = LEFT_OUT
    beats.loc[no_rr, "rr_ms"] = np.nan
    beats["premature"] = premature_beats(p_begin_s, beats["ppi_ms"].to_numpy(float), settings.premature_ms)
    return beats
