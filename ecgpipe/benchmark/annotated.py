"""Score delineators on one annotated record."""

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import bridge_gaps
from ecgpipe.benchmark.databases import (
    OFFSET,
    ONSET,
    PEAK,
    REFERENCE_EXTENSION,
    Record,
    WaveMarks,
    read_beat_marks,
    read_wave_marks,
)
from ecgpipe.benchmark.scoring import Tally, tally
from ecgpipe.config import Config
from ecgpipe.delineation.neurokit import neurokit_points
from ecgpipe.errors import InputError
from ecgpipe.pipeline import delineate
from ecgpipe.readers import read
from ecgpipe.recording import Recording

OURS = "ecgpipe"
PEERS = ("NeuroKit2 prominence", "NeuroKit2 dwt")
# Each scored point: the beat table's column, the annotated wave, and the place in that wave's marks.
POINTS = {
    "P wave": ("p_peak_s", "p", PEAK),
    "P onset": ("p_begin_s", "p", ONSET),
    "P offset": ("ta_begin_s", "p", OFFSET),
    "QRS": ("r_peak_s", "qrs", PEAK),
    "QRS onset": ("qrs_begin_s", "qrs", ONSET),
    "QRS offset": ("qrs_end_s", "qrs", OFFSET),
    "T end": ("t_end_s", "t", OFFSET),
}
Points = dict[str, np.ndarray]


def points_by(method: str, recording: Recording, config: Config, beats_only: bool = False) -> pd.DataFrame:
    """The table of points that one delineator finds; empty where a peer fails."""
    if method == OURS:
        return delineate(recording, config)
    variant = None if beats_only else method.split()[-1]
    try:
        table = neurokit_points(bridge_gaps(recording.signal), recording.fs, variant, recording.name)
    except InputError:
        return pd.DataFrame({column: [] for column, _, _ in POINTS.values()})
    return table.rename(columns={"p_end_s": "ta_begin_s"})


def _of_table(table: pd.DataFrame) -> Points:
    return {point: table[column].to_numpy(float) for point, (column, _, _) in POINTS.items()}


def _of_marks(marks: WaveMarks) -> Points:
    return {point: getattr(marks, wave)[:, bound] for point, (_, wave, bound) in POINTS.items()}


def scored_lead(record: Record) -> Recording:
    """Lead II in LUDB and RDB, and the first lead elsewhere; the better lead is never picked."""
    return read(record.path.with_suffix(".hea"), "ii" if record.database in ("ludb", "rdb") else "signal 1")


def _score_waves(record: Record, methods: tuple[str, ...], config: Config) -> dict[tuple[str, str], Tally]:
    marks = read_wave_marks(record, REFERENCE_EXTENSION[record.database])
    annotated_s = (marks.first_s, marks.last_s) if record.database == "ludb" else None
    recording = scored_lead(record)
    found = {method: _of_table(points_by(method, recording, config)) for method in methods}
    if record.path.with_suffix(".pu0").exists():
        found["ecgpuwave"] = _of_marks(read_wave_marks(record, "pu0"))
    return {
        (method, point): tally(points[point], reference_s, annotated_s)
        for method, points in found.items()
        for point, reference_s in _of_marks(marks).items()
    }


def _score_beats(record: Record, methods: tuple[str, ...], config: Config) -> dict[tuple[str, str], Tally]:
    marks, recording = read_beat_marks(record), scored_lead(record)

    def outside_flutter(times_s: np.ndarray) -> np.ndarray:
        return times_s[~marks.in_ventricular_flutter(times_s)]

    tallies = {}
    # NeuroKit2's delineators share one QRS detector, so each library is scored once.
    by_library = {method.split()[0]: method for method in methods}
    for name, method in by_library.items():
        r_peaks_s = points_by(method, recording, config, beats_only=True)["r_peak_s"].to_numpy(float)
        tallies[name, "QRS"] = tally(outside_flutter(r_peaks_s), outside_flutter(marks.time_s), (0, np.inf))
    return tallies


def score_record(record: Record, methods: tuple[str, ...], config: Config) -> dict[tuple[str, str], Tally]:
    """A tally for each method and point."""
    if record.database == "mitdb":
        return _score_beats(record, methods, config)
    return _score_waves(record, methods, config)
