"""Read the folder of one recording's results, as this or any earlier version wrote it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config, load_config
from ecgpipe.config.validation import validated
from ecgpipe.errors import InputError
from ecgpipe.intervals.beats import BEAT_COLUMNS, OPTIONAL_COLUMNS
from ecgpipe.intervals.edited_table import stand_in_gaps_s
from ecgpipe.intervals.imported import blank_beats
from ecgpipe.intervals.segments import Cut, even_bounds_s
from ecgpipe.pipeline.analysis import IMPOSSIBLE_RATE
from ecgpipe.pipeline.summary import SEGMENT_TYPES
from ecgpipe.results.output_ledger import OwnedFolder
from ecgpipe.results.record_folder import (
    BEATS_FILE,
    GAPS_FILE,
    ORIGIN_FILE,
    REPORT_FILE,
    SEGMENTS_FILE,
    SUMMARY_FILE,
    automatic_name,
)
from ecgpipe.results.tables import read_csv

_DAMAGE = (ValueError, TypeError, KeyError, IndexError, AttributeError)
_NEEDED_IN_SUMMARY = {"ecgpipe_version", "record", "fs_hz", "start_s", "duration_s", "beats", "usable_beats", "notes"}
# Times are stored to the microsecond.
_SAME_TIME_S = 1e-5


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is not as ecgpipe wrote it; remove it and run the recording again")


@dataclass(frozen=True, eq=False)
class StoredTables:
    """A recording's three main files. The beat table has all of today's columns."""

    beats: pd.DataFrame
    segments: pd.DataFrame
    summary: dict[str, Any]

    def cut(self, config: Config) -> Cut:
        starts_s, end_s = self.segments["start_s"].to_numpy(float), float(self.segments["end_s"].iloc[-1])
        refusal = IMPOSSIBLE_RATE if (self.segments["reason"] == IMPOSSIBLE_RATE).any() else ""
        even = Cut(even_bounds_s(starts_s[0], end_s, config.intervals.segment_s), refusal=refusal)
        if even.count == starts_s.size and np.abs(even.bounds_s[: even.count] - starts_s).max() < _SAME_TIME_S:
            return even
        return Cut(np.append(starts_s, end_s), by_user=True, refusal=refusal)


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text("utf-8"))
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    except ValueError:
        raise _damaged(path) from None


def read_summary(path: Path) -> dict[str, Any]:
    summary = _read_json(path)
    if not isinstance(summary, dict) or not summary.keys() >= _NEEDED_IN_SUMMARY:
        raise InputError(f"{path}: is not a summary that `ecgpipe run` wrote")
    return summary


def _read_beats(path: Path) -> pd.DataFrame:
    stored, blank = read_csv(path), blank_beats(0)
    try:
        absent = {name: value for name, value in OPTIONAL_COLUMNS.items() if name not in stored}
        beats = stored.assign(**absent)[BEAT_COLUMNS]
        notes = [name for name in BEAT_COLUMNS if name.endswith("_note")]
        beats[notes] = beats[notes].astype(object).fillna("")
        # A flag that reads as text would be True whatever it said.
        if len(beats) and not all(beats[name].dtype == bool for name in blank.select_dtypes(bool)):
            raise _damaged(path)
        return beats.astype(blank.dtypes.to_dict() | {"ta_end_kind": stored["ta_end_kind"].dtype})
    except _DAMAGE:
        raise _damaged(path) from None


def _read_segments(path: Path) -> pd.DataFrame:
    segments = read_csv(path)
    try:
        segments = segments.astype({name: kind for name, kind in SEGMENT_TYPES.items() if name in segments})
        for name in {"reason", "whole_ta_reason", "whole_ptai_reason", "alternans_reason"} & set(segments):
            segments[name] = segments[name].astype(object).fillna("")
        # Text that a judged segment may leave empty, and that is missing for any other.
        for name in {"published_reason", "patterns", "measures_note"} & set(segments):
            segments.loc[segments["judged"] & segments[name].isna(), name] = ""
        if segments.empty or segments[["start_s", "end_s", "reason"]].isna().any(axis=None):
            raise _damaged(path)
    except _DAMAGE:
        raise _damaged(path) from None
    return segments.infer_objects()


def stored_result(folder: Path, made_from: str, report: bool) -> tuple[dict[str, Any], pd.DataFrame] | None:
    """The summary and the segments, if the folder holds a whole result that was made from the same things."""
    owned = OwnedFolder(folder)
    needed = (SUMMARY_FILE, REPORT_FILE) if report else (SUMMARY_FILE,)
    if not owned.holds(made_from, *needed):
        return None
    owned.refuse_foreign(SUMMARY_FILE, SEGMENTS_FILE)
    return read_summary(folder / SUMMARY_FILE), _read_segments(folder / SEGMENTS_FILE)


class StoredRecord:
    """One recording's folder. Each method reads its files when it is called."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def is_corrected(self) -> bool:
        return (self.folder / automatic_name(BEATS_FILE)).exists()

    def tables(self, automatic: bool = False) -> StoredTables:
        """With `automatic`, those without the corrections."""
        names = [BEATS_FILE, SEGMENTS_FILE, SUMMARY_FILE]
        if automatic and self.is_corrected:
            names = [automatic_name(name) for name in names]
        beats_path, segments_path, summary_path = (self.folder / name for name in names)
        summary = read_summary(summary_path)
        return StoredTables(_read_beats(beats_path), _read_segments(segments_path), summary)

    def table_if_any(self, name: str) -> pd.DataFrame | None:
        return read_csv(self.folder / name) if (self.folder / name).exists() else None

    def gaps_s(self, automatic_beats: pd.DataFrame) -> Floats:
        """Rows of start and end. 0.1.0 stored only which cycles hold a gap."""
        gaps = self.table_if_any(GAPS_FILE)
        try:
            return stand_in_gaps_s(automatic_beats) if gaps is None else gaps[["start_s", "end_s"]].to_numpy(float)
        except _DAMAGE:
            raise _damaged(self.folder / GAPS_FILE) from None

    def origin(self) -> tuple[Config, str]:
        """The settings that made these results, and the content mark of their input; empty if that is not known."""
        path = self.folder / ORIGIN_FILE
        if not path.exists():
            return load_config(self.folder.absolute().parent / "config.yaml"), ""
        origin = _read_json(path)
        try:
            settings, mark = origin["settings"], str(origin["content_mark"])
        except _DAMAGE:
            raise _damaged(path) from None
        return validated(Config, settings, str(path)), mark
