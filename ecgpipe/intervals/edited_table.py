"""A beat table from a beats.csv that a user edited.

The times are the truth and the intervals follow from them, except where only an interval was retyped. The table's
redundancy tells which it was: moving Pbegin changes PPI too, and moving Taend changes the Ta duration.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.config import Config
from ecgpipe.delineation.table import POINT_COLUMNS, first_points_s
from ecgpipe.errors import InputError
from ecgpipe.intervals.beats import GAP, milliseconds, premature_beats, with_intervals
from ecgpipe.intervals.exclusion import LEFT_OUT, leave_out
from ecgpipe.intervals.imported import ImportedBeats, blank_beats
from ecgpipe.intervals.segments import even_bounds_s
from ecgpipe.recording import IntervalTable

# More than beats.csv's rounding, and less than any edit worth making.
_SAME_MS = 0.02
# No table that a person has changed may hold a shorter cycle.
SHORTEST_CYCLE_S = 0.05
# A table says that a cycle holds a gap, but not where. A moment just after the beat stands in for the gap.
_STAND_IN_GAP_S = np.array([1e-4, 2e-4])


@dataclass(frozen=True, eq=False)
class _Edits:
    """What the user did to each row."""

    changed_ptai: Bools
    changed_ppi: Bools
    typed_ptai: Bools
    typed_ppi: Bools
    emptied_ptai: Bools
    moved_qrs_onset: Bools


def stand_in_gaps_s(beats: pd.DataFrame) -> Floats:
    """Rows of start and end, one just after each beat whose PPI is missing for a gap."""
    last_points_s = np.fmax.reduce(beats[list(POINT_COLUMNS)].to_numpy(float), axis=1)
    return last_points_s[(beats["ppi_note"] == GAP).to_numpy(), None] + _STAND_IN_GAP_S


def _differs(written: pd.Series, derived: pd.Series) -> Bools:
    return (np.abs(written - derived) > _SAME_MS).to_numpy()


def _in_time_order(name: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    written = blank_beats(len(columns["p_begin_s"])).assign(**columns)
    written = written.iloc[np.argsort(first_points_s(written), kind="stable")]
    written = written[np.isfinite(first_points_s(written))].reset_index(drop=True)
    if written.empty:
        raise InputError(f"{name}: holds no beats")
    return written


def _refuse_disorder(name: str, written: pd.DataFrame) -> None:
    # Taend is checked apart: where it is the QRS onset, the user may have moved either one.
    others_s = written[[column for column in POINT_COLUMNS if column != "ta_end_s"]].to_numpy()
    disordered = np.any(others_s < np.fmax.accumulate(others_s, axis=1), axis=1)
    disordered |= (written["ta_end_s"] <= written[["p_begin_s", "ta_begin_s"]].max(axis=1)).to_numpy()
    for column in ("p_begin_s", "r_peak_s"):
        # A row that was pasted twice would give a cycle of no length.
        disordered |= (written[column] - written[column].ffill().shift() < SHORTEST_CYCLE_S).to_numpy()
    if disordered.any():
        at_s = first_points_s(written)[disordered][0]
        raise InputError(
            f"{name}: the points of the beat at {at_s:.3f} s are out of order or repeated; correct or empty them"
        )


def _find_edits(written: pd.DataFrame, derived: pd.DataFrame) -> _Edits:
    """`derived` has the intervals that follow from the written times."""
    ptai_differs = _differs(written["ptai_ms"], derived["ptai_ms"])
    ppi_differs = _differs(written["ppi_ms"], derived["ppi_ms"])
    # Moving Pbegin changes the PPI before the beat and the one after it, wherever they are given.
    ppi_allows_a_move = ppi_differs | written["ppi_ms"].isna().to_numpy()
    begin_moved = ppi_allows_a_move & np.append(True, ppi_allows_a_move[:-1])
    ta_duration_ms = 1000 * (written["ta_end_s"] - written["ta_begin_s"])
    end_kept = written["ta_duration_ms"].notna().to_numpy() & ~_differs(written["ta_duration_ms"], ta_duration_ms)
    emptied = (written["ptai_ms"].isna() & written["tapi_ms"].notna()).to_numpy()
    added = (written["ptai_ms"].isna() & derived["ptai_ms"].notna() & ~written["excluded"]).to_numpy() & ~emptied
    ends_at_qrs = (written["ta_end_kind"] == "qrs").to_numpy()
    onset_moved = ends_at_qrs & ~ptai_differs & _differs(1000 * written["ta_end_s"], 1000 * written["qrs_begin_s"])
    return _Edits(
        changed_ptai=ptai_differs | onset_moved | added,
        changed_ppi=ppi_differs,
        typed_ptai=ptai_differs & end_kept & ~begin_moved,
        typed_ppi=ppi_differs & _differs(written["ppi_ms"], written["ptai_ms"] + written["tapi_ms"]),
        emptied_ptai=emptied,
        moved_qrs_onset=onset_moved,
    )


def _edited_points(written: pd.DataFrame, edits: _Edits) -> pd.DataFrame:
    points = written.copy()
    points.loc[edits.typed_ptai, "ta_end_s"] = written["p_begin_s"] + written["ptai_ms"] / 1000
    points.loc[edits.moved_qrs_onset, "ta_end_s"] = written["qrs_begin_s"]
    points.loc[edits.emptied_ptai, "ta_end_s"] = np.nan
    # The delineator's doubts no longer apply to a beat that the user placed.
    points.loc[edits.changed_ptai, ["quality", "ptai_noise_ms", "p_probability"]] = np.nan
    usual_kind = pd.Series(np.where(points["r_peak_s"].notna(), "qrs", "isoelectric"))
    points["ta_end_kind"] = points["ta_end_kind"].astype(object).fillna(usual_kind).where(points["ta_end_s"].notna())
    points["ta_duration_ms"] = 1000 * (points["ta_end_s"] - points["ta_begin_s"])
    return points


def _stretches_between_beats_s(written: pd.DataFrame) -> Floats:
    """Where a review left out the time between two P waves, and neither of them with it."""
    with_p = written[written["p_begin_s"].notna()]
    kept = ~with_p["excluded"].to_numpy()
    lost_cycle = (with_p["ppi_note"] == LEFT_OUT).to_numpy()[:-1] & kept[:-1] & kept[1:]
    # Just before the next P wave, so that the RR around it is lost too.
    return with_p["p_begin_s"].to_numpy()[1:][lost_cycle, None] - _STAND_IN_GAP_S[::-1]


def _note(edits: _Edits) -> str:
    return (
        "Intervals were derived again from the table's times."
        f" PTaI changed in {np.sum(edits.changed_ptai & ~edits.typed_ptai)} beats"
        f" and PPI in {np.sum(edits.changed_ppi & ~edits.typed_ppi)};"
        f" {edits.typed_ptai.sum() + edits.typed_ppi.sum()} retyped values were kept"
        f" and {edits.emptied_ptai.sum()} emptied ones left out."
    )


def edited_beats(table: IntervalTable, columns: dict[str, np.ndarray], config: Config) -> ImportedBeats:
    settings, written = config.intervals, _in_time_order(table.where, columns)
    _refuse_disorder(table.where, written)
    gaps_s = stand_in_gaps_s(written)
    edits = _find_edits(written, with_intervals(written, gaps_s, settings))

    beats = with_intervals(_edited_points(written, edits), gaps_s, settings)
    beats.loc[edits.emptied_ptai, "ptai_note"] = "emptied by the user"
    beats.loc[edits.typed_ppi, "ppi_ms"] = milliseconds(written["ppi_ms"].to_numpy() / 1000)[edits.typed_ppi]
    beats["tapi_ms"] = beats["ppi_ms"] - beats["ptai_ms"]
    beats["premature"] = premature_beats(
        beats["p_begin_s"].to_numpy(), beats["ppi_ms"].to_numpy(), settings.premature_ms
    )
    beats = leave_out(beats, written["excluded"].to_numpy(), _stretches_between_beats_s(written), settings)

    times_s = written[list(POINT_COLUMNS)].to_numpy()
    start_s = np.nanmin(times_s) // settings.segment_s * settings.segment_s if settings.segment_s else 0
    bounds_s = even_bounds_s(start_s, np.nanmax(times_s), settings.segment_s)
    return ImportedBeats(beats, bounds_s, cut_by_user=False, notes=(_note(edits),))
