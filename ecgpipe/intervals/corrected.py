"""A beat table from a beats.csv that a user corrected."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.config import Config
from ecgpipe.delineation.table import POINT_COLUMNS, first_points_s
from ecgpipe.errors import InputError
from ecgpipe.intervals.beats import GAP, milliseconds, premature_beats, with_intervals
from ecgpipe.intervals.imported import ImportedBeats, blank_beats
from ecgpipe.intervals.segments import even_bounds_s
from ecgpipe.recording import IntervalTable

# More than beats.csv's rounding, and less than any edit worth making.
_SAME_MS = 0.02
_SHORTEST_CYCLE_S = 0.05


def _differs(written: pd.Series, derived: pd.Series | Floats) -> Bools:
    return (np.abs(written - derived) > _SAME_MS).to_numpy()


def corrected_beats(table: IntervalTable, columns: dict[str, np.ndarray], config: Config) -> ImportedBeats:
    """The times are the truth and the intervals follow from them, except where only an interval was retyped.

    The table's redundancy tells which: moving Pbegin changes PPI too, and moving Taend the Ta duration.
    """
    written = blank_beats(len(columns["p_begin_s"])).assign(**columns)
    written = written.iloc[np.argsort(first_points_s(written), kind="stable")]
    written = written[np.isfinite(first_points_s(written))].reset_index(drop=True)
    if written.empty:
        raise InputError(f"{table.name}: holds no beats")
    times_s = written[list(POINT_COLUMNS)].to_numpy()
    at_qrs = (written["ta_end_kind"] == "qrs").to_numpy()
    # Taend is checked apart: where it is the QRS onset, the user may have moved either one.
    others_s = np.delete(times_s, POINT_COLUMNS.index("ta_end_s"), axis=1)
    disordered = np.any(others_s < np.fmax.accumulate(others_s, axis=1), axis=1)
    disordered |= (written["ta_end_s"] <= written[["p_begin_s", "ta_begin_s"]].max(axis=1)).to_numpy()
    for column in ("p_begin_s", "r_peak_s"):
        # A row that was pasted twice would give a cycle of no length.
        disordered |= (written[column] - written[column].ffill().shift() < _SHORTEST_CYCLE_S).to_numpy()
    if disordered.any():
        at_s = first_points_s(written)[disordered][0]
        raise InputError(
            f"{table.name}: the points of the beat at {at_s:.3f} s are out of order or repeated; correct or empty them"
        )

    gaps_s = np.fmax.reduce(times_s, axis=1)[written["ppi_note"] == GAP, None] + [1e-4, 2e-4]
    derived = with_intervals(written, gaps_s, config.intervals)
    end_kept = ~_differs(written["ta_duration_ms"], 1000 * (written["ta_end_s"] - written["ta_begin_s"]))
    ppi_changed, ptai_changed = (
        _differs(written["ppi_ms"], derived["ppi_ms"]),
        _differs(written["ptai_ms"], derived["ptai_ms"]),
    )
    begin_moved = (
        ptai_changed
        & (ppi_changed | written["ppi_ms"].isna())
        & np.r_[True, (ppi_changed | written["ppi_ms"].isna())[:-1]]
    )
    typed_ptai = ptai_changed & end_kept & ~begin_moved & written["ta_duration_ms"].notna().to_numpy()
    typed_ppi = ppi_changed & _differs(written["ppi_ms"], written["ptai_ms"] + written["tapi_ms"])
    emptied = (written["ptai_ms"].isna() & written["tapi_ms"].notna()).to_numpy()
    onset_moved = at_qrs & ~ptai_changed & _differs(1000 * written["ta_end_s"], 1000 * written["qrs_begin_s"])
    added = (written["ptai_ms"].isna() & derived["ptai_ms"].notna()).to_numpy() & ~emptied

    points = written.copy()
    points.loc[typed_ptai, "ta_end_s"] = written["p_begin_s"] + written["ptai_ms"] / 1000
    points.loc[onset_moved, "ta_end_s"] = written["qrs_begin_s"]
    points.loc[emptied, "ta_end_s"] = np.nan
    # The delineator's doubts no longer apply to a beat that the user placed.
    corrected = ptai_changed | onset_moved | added
    points.loc[corrected, ["quality", "ptai_noise_ms", "p_probability"]] = np.nan
    points["ta_end_kind"] = (
        points["ta_end_kind"]
        .astype(object)
        .fillna(pd.Series(np.where(points["r_peak_s"].notna(), "qrs", "isoelectric")))
    )
    points["ta_end_kind"] = points["ta_end_kind"].where(points["ta_end_s"].notna())
    points["ta_duration_ms"] = 1000 * (points["ta_end_s"] - points["ta_begin_s"])
    beats = with_intervals(points, gaps_s, config.intervals)
    beats.loc[emptied, "ptai_note"] = "emptied by the user"
    beats.loc[typed_ppi, "ppi_ms"] = milliseconds(written["ppi_ms"].to_numpy() / 1000)[typed_ppi]
    beats["tapi_ms"] = beats["ppi_ms"] - beats["ptai_ms"]
    beats["premature"] = premature_beats(
        beats["p_begin_s"].to_numpy(), beats["ppi_ms"].to_numpy(), config.intervals.premature_ms
    )
    note = (
        f"Intervals were derived again from the table's times. PTaI changed in {np.sum(corrected & ~typed_ptai)} beats"
        f" and PPI in {np.sum(ppi_changed & ~typed_ppi)}; {typed_ptai.sum() + typed_ppi.sum()} retyped values were kept"
        f" and {emptied.sum()} emptied ones left out."
    )
    segment_s = config.intervals.segment_s
    start_s = np.nanmin(times_s) // segment_s * segment_s if segment_s else 0
    return ImportedBeats(beats, even_bounds_s(start_s, np.nanmax(times_s), segment_s), False, (note,))
