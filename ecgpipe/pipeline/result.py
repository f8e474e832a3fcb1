"""What the analysis of one recording gives."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ecgpipe
from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config
from ecgpipe.delineation.stretches import filtered_piece
from ecgpipe.errors import InputError
from ecgpipe.intervals.segments import Segment
from ecgpipe.pipeline.short_summary import short_summary
from ecgpipe.recording import OpenLead
from ecgpipe.stability import Stability
from ecgpipe.whole_ta import WholeTa

# The 0.05 Hz high-pass takes about this long to forget where a piece was cut.
_FILTER_SETTLING_S = 20.0


def filtered_stretch(lead: OpenLead, start_s: float, stop_s: float, config: Config) -> tuple[Floats, Floats]:
    offset_s, piece = filtered_piece(lead, start_s - _FILTER_SETTLING_S, stop_s + _FILTER_SETTLING_S, config)
    time_s = offset_s + np.arange(piece.signal.size) / piece.fs
    first, last = np.searchsorted(time_s, [start_s, stop_s])
    return time_s[first:last], piece.signal[first:last]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Everything found in one recording. It prints as a short summary, shows a figure in Jupyter, and can be pickled.

    Attributes:
        beats: One row per cycle.
        segments: One row per segment, with its verdicts or the reason why it has none.
        summary: The recording as a whole; plain values, None where missing.
        series: Each segment's beats and the series that the models were given, by its number.
        stability: The fitted models of each judged segment, by its number.
        lead: The signal, read again when it is wanted; None for a table of intervals.
        config: The settings that were used.
        whole_ta: The whole Ta wave, or why it is not seen; None for a table of intervals.
        leads: With supporting leads, one row for each lead: its amplitudes, noise and agreement with the others.
        lead_complexes: With supporting leads, `time_ms` from Pbegin and each lead's averaged complex in µV.
        gaps_s: Rows of start and end, in seconds, where the signal is missing or flat.
        source: The file that was analysed; None for a recording in memory.
        source_mark: Tells whether that file is still the one that was analysed.
        supporting: The supporting leads, if they were given in memory.
        corrections: One row per correction that was given, with `applied` and a `reason`; None if there were none.
        automatic: The result without the corrections; None if none was applied.

    Example:
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, fs=250).recording)
        >>> result.summary["segments_judged"], result.stability[1].verdict
        (1, 'stable')
    """

    beats: pd.DataFrame
    segments: pd.DataFrame
    summary: dict[str, Any]
    series: Mapping[int, Segment]
    stability: Mapping[int, Stability]
    lead: OpenLead | None
    config: Config
    whole_ta: WholeTa | None = None
    leads: pd.DataFrame | None = None
    lead_complexes: pd.DataFrame | None = None
    gaps_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    source: Path | None = None
    source_mark: str = ""
    supporting: tuple[OpenLead, ...] = ()
    corrections: pd.DataFrame | None = None
    automatic: "Result | None" = None

    def filtered(self, start_s: float, stop_s: float) -> tuple[Floats, Floats]:
        """The times and the values of the filtered signal between two times.

        Args:
            start_s: The first time, in seconds from the recording's start.
            stop_s: The time to stop before.

        Returns:
            Each sample's time in seconds, and its value in the lead's units (mV where they are known).

        Raises:
            InputError: If the input was a table of intervals, or its file is gone.

        Example:
            >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
            >>> time_s, signal_mv = result.filtered(2, 4)
            >>> signal_mv.size
            500
        """
        if self.lead is None:
            raise InputError(f"{self.summary['record']}: is a table of intervals and has no signal")
        return filtered_stretch(self.lead, start_s, stop_s, self.config)

    def __repr__(self) -> str:
        return short_summary(self.summary)

    # Writing and drawing belong to later layers. These two reach them as a user would, through the top level.

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> Path:
        """Write the output folder that `ecgpipe run` would. `ecgpipe.save` says more, and `ecgpipe.load` reads it.

        Args:
            folder: The output folder. Several results that have the same settings can share one.
            report: Whether to write the pages and figures.

        Returns:
            This recording's own folder within it.

        Example:
            >>> import tempfile
            >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     (result.save(folder, report=False) / "beats.csv").exists()
            True
        """
        return ecgpipe.save(self, folder, report)

    def _repr_html_(self) -> str:
        return ecgpipe.as_html(self)
