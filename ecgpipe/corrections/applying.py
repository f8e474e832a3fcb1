"""Apply corrections, in their order, to the automatic beats of a recording."""

import copy
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import cast

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config
from ecgpipe.corrections import moving, waves
from ecgpipe.corrections.editable import EditableBeats
from ecgpipe.corrections.moving import UnfitError
from ecgpipe.corrections.rows import COLUMNS, TIME_COLUMNS, WAVE_NAMES, Correction
from ecgpipe.intervals.beats import with_intervals
from ecgpipe.intervals.exclusion import beats_in, leave_out

_OUTCOME_TYPES = {**dict.fromkeys(TIME_COLUMNS, float), "applied": bool}


@dataclass(frozen=True, eq=False)
class CorrectedBeats:
    """A beat table after its corrections.

    Attributes:
        beats: The table, with its intervals derived again.
        outcomes: One row per correction: its columns, then `applied` and a `reason` wherever it was not, or not fully.
        removed_beats: How many rows of the automatic table are gone.
        excluded_s: Rows of start and end of the stretches that are left out.
    """

    beats: pd.DataFrame
    outcomes: pd.DataFrame
    removed_beats: int
    excluded_s: Floats


def corrections_in(outcomes: pd.DataFrame | None) -> tuple[Correction, ...]:
    """The corrections that a table of their outcomes lists."""
    if outcomes is None:
        return ()
    cells = outcomes[list(COLUMNS)].astype(object)
    return tuple(Correction(*row) for row in cells.where(cells.notna(), None).itertuples(index=False))


class Corrector:
    """Holds a recording's beats while corrections are applied to them, one after another.

    Args:
        automatic: The beat table without corrections.
        analysed_s: The start and the end of what was analysed.
        gaps_s: Rows of start and end of the signal's gaps. None for a table of intervals, which has no signal.
    """

    def __init__(
        self, automatic: pd.DataFrame, analysed_s: tuple[float, float], gaps_s: Floats | None, config: Config
    ) -> None:
        self._automatic, self._analysed_s, self._gaps_s, self._config = automatic, analysed_s, gaps_s, config
        self.beats = EditableBeats(automatic)
        self.corrections: list[Correction] = []
        self.applied: list[bool] = []
        self.reasons: list[str] = []
        # The stretch that each exclusion leaves out, by its place among the corrections.
        self.excluded_s: dict[int, tuple[float, float]] = {}
        self._removed_beats = 0

    def apply(self, corrections: Iterable[Correction]) -> None:
        """A correction that does not fit changes nothing, and gets a reason."""
        for correction in corrections:
            try:
                self._check_place(correction)
                applied, reason = True, self._carry_out(correction)
            except UnfitError as error:
                applied, reason = False, str(error)
            self.corrections.append(correction)
            self.applied.append(applied)
            self.reasons.append(reason)

    def copy(self) -> "Corrector":
        twin = copy.copy(self)
        twin.beats, twin.excluded_s = self.beats.copy(), dict(self.excluded_s)
        twin.corrections, twin.applied, twin.reasons = list(self.corrections), list(self.applied), list(self.reasons)
        return twin

    def leads_to(self, corrections: tuple[Correction, ...]) -> bool:
        """Whether those that it has applied are the first of these."""
        return tuple(self.corrections) == corrections[: len(self.corrections)]

    def forget_last_unfit(self) -> None:
        """Take back the last correction, which must not have fitted."""
        for each in (self.corrections, self.applied, self.reasons):
            each.pop()

    def _check_place(self, row: Correction) -> None:
        if self._gaps_s is None and row.action not in ("exclude", "accept"):
            raise UnfitError("a table of intervals has no signal, so its beats can only be left out")
        start_s, stop_s = self._analysed_s
        outside = UnfitError(f"it lies outside what was analysed, {start_s:g} to {stop_s:g} s")
        if row.action == "exclude" and row.end_s is not None:
            if row.end_s < start_s or row.time_s > stop_s:
                raise outside
            return
        times_s = [time_s for time_s in (row.time_s, row.end_s, row.to_s) if time_s is not None]
        # The last beat's later points may come after the stop.
        last_s = np.fmax.reduce([stop_s, *self.beats.times_s("t_end")[-2:], *self.beats.times_s("qrs_end")[-2:]])
        if min(times_s) < start_s or max(times_s) > last_s:
            raise outside
        if row.action in ("add", "move") and self._gaps_s is not None:
            placed_s = times_s if row.action == "add" else times_s[-1:]
            if np.any((self._gaps_s[:, 0] < max(placed_s)) & (self._gaps_s[:, 1] > min(placed_s))):
                raise UnfitError("it lies in a gap of the signal")

    def _exclude(self, row: Correction) -> None:
        stretch_s = row.time_s, cast(float, row.end_s)
        if row.end_s is None:
            first_s = float(self.beats.first_points_s()[moving.beat_at(self.beats, row.time_s)])
            stretch_s = first_s, first_s
        self.excluded_s[len(self.corrections)] = stretch_s

    def _carry_out(self, row: Correction) -> str:
        """Returns a remark if the correction was applied in part."""
        beats, max_pr_s = self.beats, self._config.delineation.max_pr_ms / 1000
        # A Correction has checked that it has the times which its action needs.
        end_s, to_s = cast(float, row.end_s), np.nan if row.to_s is None else row.to_s
        if row.action == "exclude":
            self._exclude(row)
        elif row.action == "accept":
            moving.accept(beats, row.time_s)
        elif row.action == "move":
            moving.move(beats, row.point, row.time_s, to_s)
        elif row.action == "move_all":
            moved, not_moved = moving.move_all(beats, row.point, row.time_s, to_s)
            if not_moved:
                return f"moved in {moved} beats, but not in {not_moved} where it would be out of order"
        elif row.action == "add" and row.point in WAVE_NAMES:
            waves.add_wave(beats, row.point, (row.time_s, to_s, end_s), max_pr_s)
        elif row.action == "add":
            waves.add_point(beats, row.point, row.time_s)
        elif row.action == "remove" and row.point in WAVE_NAMES:
            if waves.remove_wave(beats, row.point, row.time_s, max_pr_s):
                self._removed_beats += 1
        elif row.action == "remove":
            waves.remove_point(beats, row.point, row.time_s)
        else:
            waves.label_pvc(beats, row.action == "pvc", row.time_s, max_pr_s)
        return ""

    def result(self) -> CorrectedBeats:
        settings = self._config.intervals
        if not any(self.applied):
            beats = self._automatic
        elif self._gaps_s is None:
            beats = self._automatic.assign(checked=self.beats["checked"])
        else:
            beats = with_intervals(self.beats.points_table(), self._gaps_s, settings)
        excluded_s = np.array(list(self.excluded_s.values()), float).reshape(-1, 2)
        outcomes = pd.DataFrame([asdict(each) for each in self.corrections], columns=list(COLUMNS))
        outcomes = outcomes.assign(applied=self.applied, reason=self.reasons).astype(_OUTCOME_TYPES)
        beats = leave_out(beats, beats_in(beats, excluded_s), excluded_s, settings)
        return CorrectedBeats(beats, outcomes, self._removed_beats, excluded_s)
