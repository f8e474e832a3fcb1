"""A beat table from intervals that were measured elsewhere."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.intervals.beats import (
    BEAT_COLUMNS,
    MISSED_P_WAVE,
    OPTIONAL_COLUMNS,
    milliseconds,
    premature_beats,
    spans_a_missed_beat,
)
from ecgpipe.intervals.segments import SERIES_NAMES, even_bounds_s
from ecgpipe.recording import IntervalTable

_FLAGS = ("premature", "pvc", "ta_visible", "clipped", "av_dissociation")


@dataclass(frozen=True, eq=False)
class ImportedBeats:
    beats: pd.DataFrame
    bounds_s: Floats
    cut_by_user: bool
    notes: tuple[str, ...]


def blank_beats(count: int) -> pd.DataFrame:
    blank = pd.DataFrame(np.nan, index=range(count), columns=BEAT_COLUMNS)
    notes = {"ptai_note": "no PTaI given", "ppi_note": "no PPI given"}
    return blank.assign(**dict.fromkeys(_FLAGS, False), **OPTIONAL_COLUMNS, **notes)


def imported_beats(table: IntervalTable, config: Config) -> ImportedBeats:
    series, settings = config.stability.series, config.intervals
    names = SERIES_NAMES[series]
    output, input_ = (f"{name.lower()}_ms" for name in names)
    blocks = [block for block in table.blocks if output in block]
    if not blocks:
        other = "qt" if series == "ptai" else "ptai"
        raise InputError(f"{table.name}: has no {names[0]} and {names[1]} columns; set stability.series={other}")
    output_ms, cycles_ms = (
        milliseconds(np.concatenate([block[name] for block in blocks]) / 1000) for name in (output, input_)
    )
    # The beats' times are not given: they are the running sum of the cycles.
    times_s = np.r_[0, np.cumsum(np.where(np.isnan(cycles_ms), np.nanmedian(cycles_ms), cycles_ms))] / 1000
    beats = blank_beats(output_ms.size)
    too_long = spans_a_missed_beat(cycles_ms, settings.missed_beat_ratio)
    if series == "qt":
        beats = beats.assign(r_peak_s=times_s[:-1], qt_ms=output_ms, rr_ms=cycles_ms)
    else:
        ppi_ms = np.where(too_long, np.nan, cycles_ms)
        beats = beats.assign(
            p_begin_s=times_s[:-1],
            ta_end_s=times_s[:-1] + output_ms / 1000,
            ta_end_kind=pd.Series("unknown", beats.index).where(np.isfinite(output_ms)),
            ptai_ms=output_ms,
            tapi_ms=ppi_ms - output_ms,
            ppi_ms=ppi_ms,
            premature=premature_beats(times_s[:-1], ppi_ms, settings.premature_ms),
            ptai_note=np.where(np.isfinite(output_ms), "", beats["ptai_note"]),
            ppi_note=np.select([too_long, np.isnan(cycles_ms)], [MISSED_P_WAVE, "no PPI given"], ""),
        )
    notes: tuple[str, ...] = ()
    if too_long.any():
        notes = (f"{too_long.sum()} of the {names[1]} values look like two cycles and were left out.",)
    block_bounds_s = times_s[np.cumsum([0, *(block[output].size for block in blocks)])]
    if len(blocks) > 1 and settings.segment_s and np.diff(block_bounds_s).max() < 1.5 * settings.segment_s:
        return ImportedBeats(
            beats, block_bounds_s, True, (*notes, f"Each of the {len(blocks)} column pairs is a segment.")
        )
    # No lag may reach from one block into the next.
    beats.loc[np.cumsum([block[output].size for block in blocks])[:-1] - 1, [input_, "tapi_ms"]] = np.nan
    beats.loc[beats["ppi_ms"].isna() & (beats["ppi_note"] == ""), "ppi_note"] = "last of its column"
    bounds_s = even_bounds_s(0, times_s[-1], settings.segment_s)
    return ImportedBeats(beats, bounds_s, bounds_s.size == 2, notes)
