"""One recording, from start to end."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe.config import Config, ConfigLike, load_config
from ecgpipe.delineation.points import find_points
from ecgpipe.errors import InputError
from ecgpipe.filtering import FilteredSignal, filter_recording
from ecgpipe.intervals.beats import with_intervals
from ecgpipe.intervals.segments import Segment, split_into_segments
from ecgpipe.readers import read
from ecgpipe.recording import Recording
from ecgpipe.stability import Stability, assess_stability
from ecgpipe.summary import segment_table, summarise

Source = Recording | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Result:
    """Everything found in one recording.

    Attributes:
        beats: One row per cycle.
        segments: One row per segment, with its verdict or the reason why it has none.
        summary: The recording as a whole; plain values, None where missing.
        stability: The fitted models of each judged segment, by its number.
    """

    beats: pd.DataFrame
    segments: pd.DataFrame
    summary: dict[str, Any]
    stability: dict[int, Stability]
    recording: Recording
    filtered: FilteredSignal
    config: Config


def _recording(source: Source, config: Config) -> Recording:
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike):
        return read(source, config.lead, config.fs)
    raise InputError(f"expected a path or an ecgpipe.Recording(signal, fs); got {type(source).__name__}")


def _beat_table(recording: Recording, filtered: FilteredSignal, config: Config) -> pd.DataFrame:
    beats = with_intervals(find_points(filtered, config, recording.name), filtered.gaps_s, config.intervals)
    return beats if recording.units == "mV" else beats.assign(ta_amplitude_uv=np.nan)


def delineate(recording: Source, config: ConfigLike = None) -> pd.DataFrame:
    """The beat table of a raw recording: one row per cycle, with its points and intervals."""
    settings = load_config(config)
    raw = _recording(recording, settings)
    return _beat_table(raw, filter_recording(raw, settings.filter), settings)


def _judge(segments: list[Segment], config: Config) -> dict[int, Stability]:
    return {
        segment.number: assess_stability(segment.ptai_ms, segment.ppi_ms, config)
        for segment in segments
        if not segment.reason
    }


def analyze(recording: Source, config: ConfigLike = None) -> Result:
    """Delineate a recording or a file, and judge the stability of each of its segments."""
    settings = load_config(config)
    raw = _recording(recording, settings)
    filtered = filter_recording(raw, settings.filter)
    beats = _beat_table(raw, filtered, settings)
    segments = split_into_segments(beats, raw.duration_s, settings.intervals)
    stability = _judge(segments, settings)
    table = segment_table(segments, stability)
    return Result(beats, table, summarise(raw, filtered, beats, table, settings), stability, raw, filtered, settings)
