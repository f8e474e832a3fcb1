"""Stretches of the filtered signal with their isoelectric line, as the figures and the viewer show them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config
from ecgpipe.delineation.table import first_points_s
from ecgpipe.filtering.isoelectric import isoelectric_line
from ecgpipe.pipeline import Result

# The isoelectric line runs through the beats, so it needs a few of them to either side of the stretch.
_CONTEXT_S = 4.0


def line_through_beats(time_s: Floats, signal: Floats, beats: pd.DataFrame, fs: float, config: Config) -> Floats:
    """The isoelectric line at each sample of a stretch, from those of the beats that lie in it."""
    first_s = first_points_s(beats)
    near = (first_s > time_s[0]) & (first_s < time_s[-1])
    p_begin_s, qrs_begin_s, t_end_s = (
        beats[column].to_numpy()[near] - time_s[0] for column in ("p_begin_s", "qrs_begin_s", "t_end_s")
    )
    window_s = config.filter.isoelectric_window_ms / 1000
    line_at = isoelectric_line(signal, fs, p_begin_s, qrs_begin_s, t_end_s, window_s=window_s)
    return line_at(time_s - time_s[0])


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A stretch of the filtered signal and its isoelectric line, in the lead's units. `time_s` is in seconds."""

    time_s: Floats
    signal: Floats
    line: Floats

    @classmethod
    def of(cls, result: Result, start_s: float, stop_s: float) -> "Excerpt":
        """Read and filter the signal between two times."""
        return cls.with_context(result, start_s, stop_s).between(start_s, stop_s)

    @classmethod
    def with_context(cls, result: Result, start_s: float, stop_s: float) -> "Excerpt":
        """The same, with some seconds more at either end."""
        time_s, signal = result.filtered(start_s - _CONTEXT_S, stop_s + _CONTEXT_S)
        line = line_through_beats(time_s, signal, result.beats, result.summary["fs_hz"], result.config)
        return cls(time_s, signal, np.where(np.isnan(signal), np.nan, line))

    def between(self, start_s: float, stop_s: float) -> "Excerpt":
        """A part of this excerpt, at least one sample long."""
        first, stop = np.searchsorted(self.time_s, [start_s, stop_s])
        inside = slice(min(first, self.time_s.size - 1), max(stop, first + 1))
        return Excerpt(self.time_s[inside], self.signal[inside], self.line[inside])


class ExcerptReader:
    """Gives excerpts of one result, and filters no stretch twice: the figures of a report show the same seconds."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._read: dict[tuple[float, float], Excerpt] = {}

    def read(self, start_s: float, stop_s: float) -> Excerpt:
        # What lies beyond the analysed time need not have been asked for before.
        summary = self._result.summary
        needed_from_s = max(start_s, summary["start_s"])
        needed_to_s = min(stop_s, summary["start_s"] + summary["duration_s"])
        for (read_from_s, read_to_s), excerpt in self._read.items():
            if read_from_s <= needed_from_s and needed_to_s <= read_to_s:
                return excerpt.between(start_s, stop_s)
        excerpt = self._read[start_s, stop_s] = Excerpt.with_context(self._result, start_s, stop_s)
        return excerpt.between(start_s, stop_s)
