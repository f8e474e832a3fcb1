"""The annotated databases: finding their records and reading their annotations."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from ecgpipe._helpers.arrays import Bools, Floats, overlaps_any
from ecgpipe.errors import InputError

# WFDB's annotation codes for a beat of any kind.
BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
PVC_SYMBOLS = ("V", "E")
# Fusion, unclassifiable and paced beats: a PVC flag on them is neither right nor wrong.
NOT_COUNTED_SYMBOLS = ("F", "Q", "/", "f")
# The annotation file that marks a record as belonging to each database, in the order they are told apart.
REFERENCE_EXTENSION = {"ludb": "ii", "qtdb": "q1c", "mitdb": "atr", "rdb": "ii"}
_RECORD_NAME = {"ludb": r"\d{1,3}", "qtdb": r"sele?\d+", "mitdb": r"[12]\d\d", "rdb": r"[A-Z]{2,4}\d{4}"}
# The columns of each array in WaveMarks.
ONSET, PEAK, OFFSET = 0, 1, 2


@dataclass(frozen=True)
class Record:
    database: str
    path: Path
    """Without an extension, as WFDB names records."""

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def subject(self) -> str:
        """One name for all records of a person: QTDB has excerpts of MIT-BIH, where 201 and 202 are one man."""
        number = self.name.removeprefix("sel")
        if self.database != "ludb" and re.fullmatch(_RECORD_NAME["mitdb"], number):
            return f"mitdb/{'201' if number == '202' else number}"
        return f"{self.database}/{self.name}"


@dataclass(frozen=True, eq=False)
class WaveMarks:
    """Annotated waves: rows of onset, peak and offset in seconds, NaN where a bound is not marked."""

    p: Floats
    qrs: Floats
    t: Floats
    first_s: float
    last_s: float


@dataclass(frozen=True, eq=False)
class BeatMarks:
    """Annotated beats, and episodes as rows of start and end in seconds."""

    time_s: Floats
    symbols: np.ndarray
    ventricular_flutter_s: Floats
    atrial_fibrillation_s: Floats

    def in_ventricular_flutter(self, times_s: Floats) -> Bools:
        """Whether each time lies in such an episode, where no beats are annotated and nothing is scored."""
        return overlaps_any(times_s, times_s, *self.ventricular_flutter_s.T)


def find_records(folder: Path) -> list[Record]:
    """The LUDB, QTDB, MIT-BIH and RDB records at any depth below `folder`, each once."""
    found: dict[tuple[str, str], Record] = {}
    for header in sorted(folder.rglob("*.hea")):
        for database, extension in REFERENCE_EXTENSION.items():
            if re.fullmatch(_RECORD_NAME[database], header.stem) and header.with_suffix(f".{extension}").exists():
                found.setdefault((database, header.stem), Record(database, header.with_suffix("")))
                break
    return sorted(found.values(), key=lambda record: (record.database, len(record.name), record.name))


def _annotations(record: Record, extension: str) -> tuple[Floats, list[str], list[str]]:
    """Each annotation's time in seconds, its symbol and its note."""
    try:
        fs = wfdb.rdheader(str(record.path)).fs
        marks = wfdb.rdann(str(record.path), extension)
    except Exception as error:  # wfdb raises bare Exception, IndexError and others on damaged files
        raise InputError(f"{record.path}.{extension}: cannot be read as WFDB annotations ({error})") from error
    if not len(marks.sample):
        raise InputError(f"{record.path}.{extension}: holds no annotations")
    return marks.sample / fs, marks.symbol, marks.aux_note


def read_wave_marks(record: Record, extension: str) -> WaveMarks:
    """Read an annotation file in which "(" and ")" bound the wave marked between them."""
    time_s, symbols, _ = _annotations(record, extension)
    waves: dict[str, list[list[float]]] = {"p": [], "qrs": [], "t": []}
    for index, symbol in enumerate(symbols):
        wave = "qrs" if symbol in BEAT_SYMBOLS else symbol
        if wave in waves:
            onset_s = time_s[index - 1] if index and symbols[index - 1] == "(" else np.nan
            offset_s = time_s[index + 1] if symbols[index + 1 : index + 2] == [")"] else np.nan
            waves[wave].append([onset_s, time_s[index], offset_s])
    p, qrs, t = (np.array(rows, float).reshape(-1, 3) for rows in waves.values())
    return WaveMarks(p, qrs, t, float(time_s[0]), float(time_s[-1]))


def _episodes_s(time_s: Floats, starts: list[bool], ends: list[bool]) -> Floats:
    """Rows of start and end, from the annotations that start an episode and those that end one."""
    episodes_s: list[list[float]] = []
    is_open = False
    for at_s, is_start, is_end in zip(time_s, starts, ends, strict=True):
        if is_start and not is_open:
            episodes_s.append([at_s, np.inf])
            is_open = True
        elif is_end and is_open:
            episodes_s[-1][1] = at_s
            is_open = False
    return np.array(episodes_s, float).reshape(-1, 2)


def read_beat_marks(record: Record) -> BeatMarks:
    """MIT-BIH's beats and episodes. Atrial flutter counts as atrial fibrillation, since neither has P waves."""
    time_s, symbols, notes = _annotations(record, "atr")
    is_beat = np.array([symbol in BEAT_SYMBOLS for symbol in symbols])
    flutter_s = _episodes_s(time_s, [symbol == "[" for symbol in symbols], [symbol == "]" for symbol in symbols])
    # A note that starts with "(" names the rhythm from there on.
    fibrillation = ("(AFIB", "(AFL")
    starts = [note.startswith(fibrillation) for note in notes]
    ends = [note.startswith("(") and not note.startswith(fibrillation) for note in notes]
    return BeatMarks(time_s[is_beat], np.array(symbols)[is_beat], flutter_s, _episodes_s(time_s, starts, ends))
