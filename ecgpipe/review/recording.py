"""One recording under review: its automatic beats, its signal, and its beats under the present corrections."""

import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.corrections import Correction
from ecgpipe.corrections.applying import Corrector
from ecgpipe.corrections.editable import EditableBeats
from ecgpipe.delineation.table import first_points_s
from ecgpipe.errors import InputError
from ecgpipe.intervals.doubts import beat_doubts
from ecgpipe.intervals.exclusion import kept_beats
from ecgpipe.pipeline.result import filtered_stretch
from ecgpipe.plots.excerpt import Excerpt, line_through_beats
from ecgpipe.recording import OpenLead
from ecgpipe.results.record_folder import automatic_beats_checksum
from ecgpipe.results.stored_record import StoredRecord
from ecgpipe.study.stored_run import analysed_lead, input_of

# The piece on the screen and the longer one that is averaged, for each of two tabs.
_PIECES_KEPT = 4
# An undo starts again from the beats as they were this many corrections ago, and not from the automatic ones.
_ROWS_AFTER_CHECKPOINT = 20


@dataclass(frozen=True, eq=False)
class Reviewed:
    """A recording's beats under one list of corrections. It never changes, so any thread may read it.

    Attributes:
        corrections, applied, reasons: Each correction, whether it fitted, and why not.
        excluded_s: The stretch that each exclusion leaves out, by its place among the corrections.
        points: The same beats, with which of their points a person placed.
    """

    beats: pd.DataFrame
    corrections: tuple[Correction, ...]
    applied: tuple[bool, ...]
    reasons: tuple[str, ...]
    excluded_s: dict[int, tuple[float, float]]
    points: EditableBeats

    @cached_property
    def first_s(self) -> Floats:
        return first_points_s(self.beats)

    @cached_property
    def doubts(self) -> np.ndarray:
        return beat_doubts(self.beats)


class OpenRecording:
    """Reads a recording's folder once. `lead` is None for a table of intervals, and where `lead_fault` says why."""

    def __init__(self, folder: Path) -> None:
        stored = StoredRecord(folder)
        self.automatic = stored.tables(automatic=True)
        self.checksum = automatic_beats_checksum(folder)
        self.config, mark = stored.origin()
        self.cut = self.automatic.cut(self.config)
        self.is_table = self.automatic.summary["fs_hz"] is None
        self._gaps_s = None if self.is_table else stored.gaps_s(self.automatic.beats)
        self.lead: OpenLead | None = None
        self.lead_fault = ""
        if not self.is_table:
            try:
                self.lead = analysed_lead(folder, input_of(folder), self.automatic.summary, self.config, mark)
            except InputError as error:
                self.lead_fault = str(error)
        self._checkpoint = self._new_corrector()
        self._corrector: Corrector | None = None
        self._reviewed: Reviewed | None = None
        self._beats_lock, self._signal_lock = threading.Lock(), threading.Lock()
        self._filtered = lru_cache(_PIECES_KEPT)(self._filter)

    @property
    def analysed_s(self) -> tuple[float, float]:
        return float(self.cut.bounds_s[0]), float(self.cut.bounds_s[-1])

    def _new_corrector(self) -> Corrector:
        return Corrector(self.automatic.beats, self.analysed_s, self._gaps_s, self.config)

    def _bring_corrector_to(self, corrections: tuple[Correction, ...]) -> Corrector:
        """Only the new rows are applied, unless an earlier one has gone or changed."""
        if self._corrector is None or not self._corrector.leads_to(corrections):
            if not self._checkpoint.leads_to(corrections):
                self._checkpoint = self._new_corrector()
            self._checkpoint.apply(corrections[len(self._checkpoint.corrections) : -_ROWS_AFTER_CHECKPOINT])
            self._corrector = self._checkpoint.copy()
        self._corrector.apply(corrections[len(self._corrector.corrections) :])
        return self._corrector

    def why_unfit(self, corrections: tuple[Correction, ...], new: Correction) -> str:
        """Why `new` cannot follow these corrections. Empty if it can."""
        with self._beats_lock:
            corrector = self._bring_corrector_to((*corrections, new))
            if corrector.applied[-1]:
                return ""
            reason = corrector.reasons[-1]
            corrector.forget_last_unfit()
            return reason

    def under(self, corrections: tuple[Correction, ...]) -> Reviewed:
        with self._beats_lock:
            if self._reviewed is None or self._reviewed.corrections != corrections:
                corrector = self._bring_corrector_to(corrections)
                self._reviewed = Reviewed(
                    beats=corrector.result().beats,
                    corrections=corrections,
                    applied=tuple(corrector.applied),
                    reasons=tuple(corrector.reasons),
                    excluded_s=dict(corrector.excluded_s),
                    points=corrector.beats.copy(),
                )
            return self._reviewed

    def _filter(self, start_s: float, stop_s: float) -> tuple[Floats, Floats]:
        if self.lead is None:
            raise InputError(self.lead_fault or "a table of intervals has no ECG")
        return filtered_stretch(self.lead, start_s, stop_s, self.config)

    def trace(self, start_s: float, stop_s: float, reviewed: Reviewed) -> Excerpt:
        with self._signal_lock:
            time_s, signal = self._filtered(start_s, stop_s)
        if not time_s.size:
            return Excerpt(time_s, signal, signal)
        first, last = np.searchsorted(reviewed.first_s, time_s[[0, -1]])
        beats, fs = kept_beats(reviewed.beats.iloc[first:last]), self.automatic.summary["fs_hz"]
        return Excerpt(time_s, signal, line_through_beats(time_s, signal, beats, fs, self.config))
