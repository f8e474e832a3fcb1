"""A `Result` from the folder that a run or `save` wrote."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.intervals.exclusion import beat_spans_s
from ecgpipe.intervals.segments import Segment, cut_into_segments
from ecgpipe.pipeline import Result
from ecgpipe.pipeline.judging import whole_ta_of, without_excluded
from ecgpipe.recording import OpenLead
from ecgpipe.results.record_folder import APPLIED_FILE, COMPLEXES_FILE, LEADS_FILE, WHOLE_TA_FILE
from ecgpipe.results.stored_record import StoredRecord, StoredTables
from ecgpipe.stability import Stability, assess_segment
from ecgpipe.study.stored_run import absent_lead, analysed_lead, holds_a_recording, input_of, listed_recordings
from ecgpipe.whole_ta import WholeTa

_NAMES_SHOWN = 12
_NOT_STORED = "its averaged complex is not stored, and could not be made again"


class _RefittedModels(Mapping[int, Stability]):
    """The models of the judged segments. They are not stored, so each is fitted again when it is first asked for."""

    def __init__(self, tables: StoredTables, series: dict[int, Segment], config: Config) -> None:
        self._judged = tables.segments.loc[tables.segments["judged"], "segment"].tolist()
        self._summary, self._series, self._config = tables.summary, series, config
        self._fitted: dict[int, Stability] = {}

    def __iter__(self) -> Iterator[int]:
        return iter(self._judged)

    def __len__(self) -> int:
        return len(self._judged)

    def __contains__(self, number: object) -> bool:
        return number in self._judged

    def __getitem__(self, number: int) -> Stability:
        if number not in self._judged:
            raise KeyError(number)
        if self._summary["ecgpipe_version"] != ecgpipe.__version__:
            raise InputError(
                f"{self._summary['record']}: ecgpipe {self._summary['ecgpipe_version']} did not store its models, and"
                " this version's would differ. Its verdicts are in .segments; for the models, analyse it again"
            )
        if number not in self._fitted:
            self._fitted[number] = assess_segment(self._series[number], self._config.stability)
        return self._fitted[number]


def _record_folder(folder: Path, record: str | None) -> Path:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; ecgpipe.load takes the output folder of a run")
    if record is None and holds_a_recording(folder):
        return folder
    if record is not None and holds_a_recording(folder / record):
        return folder / record
    names = [each.name for each in listed_recordings(folder) if not each.error]
    if not names:
        raise InputError(f"{folder}: holds no results of `ecgpipe run`")
    if record is None and len(names) == 1:
        return folder / names[0]
    shown = ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")
    fault = f"holds {len(names)} recordings" if record is None else f"holds no results for '{record}'"
    raise InputError(f"{folder}: {fault}; name one of them with record=: {shown}")


def _lead(folder: Path, source: Path | None, summary: dict, config: Config, mark: str) -> OpenLead | None:
    if summary["fs_hz"] is None:
        return None
    try:
        return analysed_lead(folder, source, summary, config, mark)
    except InputError as error:
        return absent_lead(summary, str(error))


def _of_tables(tables: StoredTables, lead: OpenLead | None, config: Config) -> Result:
    series = {each.number: each for each in cut_into_segments(tables.beats, tables.cut(config), config)}
    models = _RefittedModels(tables, series, config)
    return Result(tables.beats, tables.segments, tables.summary, series, models, lead, config)


def _whole_ta(result: Result, single_beats: pd.DataFrame | None) -> WholeTa | None:
    """Measured again from the signal, since only its measures are stored."""
    if result.lead is None or result.summary["ecgpipe_version"] != ecgpipe.__version__:
        return None
    stretches_s = [beat_spans_s(result.beats)[result.beats["excluded"]]]
    if result.corrections is not None:
        rows = result.corrections.query("action == 'exclude' and applied")
        stretches_s.append(rows[["time_s", "end_s"]].dropna().to_numpy(float))
    lead = without_excluded(result.lead, result.beats, np.vstack(stretches_s))
    try:
        return whole_ta_of(lead, result.beats, list(result.series.values()), result.config)
    except InputError:
        beats = pd.DataFrame() if single_beats is None else single_beats
        return WholeTa(_NOT_STORED, [_NOT_STORED] * len(result.series), beats, None)


def load(folder: str | os.PathLike[str], record: str | None = None) -> Result:
    """Read a recording's results from the folder that `ecgpipe run` or `Result.save` wrote, in any version.

    The tables and the summary are as they were stored. The ECG is read from its file, if that is still there.
    The models are not stored: each is fitted again when it is asked for, unless another version made the results.

    Args:
        folder: One recording's folder, or a whole output folder.
        record: Which recording, if the output folder has several.

    Returns:
        The result, with its corrections if it had any.

    Raises:
        InputError: If the folder holds no such results, or they are damaged.

    Example:
        >>> import tempfile
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = result.save(folder, report=False)
        ...     load(folder).summary == result.summary
        True
    """
    stored = StoredRecord(_record_folder(Path(folder), record))
    tables, (config, mark) = stored.tables(), stored.origin()
    source = input_of(stored.folder)
    lead = _lead(stored.folder, source, tables.summary, config, mark)
    automatic = None
    if stored.is_corrected:
        automatic = replace(_of_tables(stored.tables(automatic=True), lead, config), source=source, source_mark=mark)
    corrections = stored.table_if_any(APPLIED_FILE)
    if corrections is not None:
        corrections = corrections.astype({"point": object, "reason": object}).fillna({"point": "", "reason": ""})
    result = replace(
        _of_tables(tables, lead, config),
        leads=stored.table_if_any(LEADS_FILE),
        lead_complexes=stored.table_if_any(COMPLEXES_FILE),
        gaps_s=stored.gaps_s((automatic or tables).beats) if tables.summary["gap_s"] else np.empty((0, 2)),
        source=source,
        source_mark=mark,
        corrections=corrections,
        automatic=automatic,
    )
    return replace(result, whole_ta=_whole_ta(result, stored.table_if_any(WHOLE_TA_FILE)))
