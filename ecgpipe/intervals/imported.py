"""A beat table from intervals that were measured elsewhere."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats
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
# Blocks of about one segment each are the user's own segments. Longer ones are cut like a recording.
_LONGEST_BLOCK_IN_SEGMENTS = 1.5


@dataclass(frozen=True, eq=False)
class ImportedBeats:
    """A beat table that came from a user, and the bounds of its segments."""

    beats: pd.DataFrame
    bounds_s: Floats
    cut_by_user: bool
    notes: tuple[str, ...]


def blank_beats(count: int) -> pd.DataFrame:
    blank = pd.DataFrame(np.nan, index=range(count), columns=BEAT_COLUMNS)
    notes = {"ptai_note": "no PTaI given", "ppi_note": "no PPI given"}
    return blank.assign(**dict.fromkeys(_FLAGS, False), **OPTIONAL_COLUMNS, **notes)


def _atrial_beats(times_s: Floats, ptai_ms: Floats, cycles_ms: Floats, too_long: Bools, config: Config) -> pd.DataFrame:
    ppi_ms, has_ptai = np.where(too_long, np.nan, cycles_ms), np.isfinite(ptai_ms)
    beats = blank_beats(times_s.size)
    return beats.assign(
        p_begin_s=times_s,
        ta_end_s=times_s + ptai_ms / 1000,
        ta_end_kind=pd.Series("unknown", beats.index).where(has_ptai),
        ptai_ms=ptai_ms,
        tapi_ms=ppi_ms - ptai_ms,
        ppi_ms=ppi_ms,
        premature=premature_beats(times_s, ppi_ms, config.intervals.premature_ms),
        ptai_note=np.where(has_ptai, "", beats["ptai_note"]),
        ppi_note=np.select([too_long, np.isnan(cycles_ms)], [MISSED_P_WAVE, "no PPI given"], ""),
    )


def imported_beats(table: IntervalTable, config: Config) -> ImportedBeats:
    series, settings = config.stability.series, config.intervals
    output_name, cycle_name = SERIES_NAMES[series]
    output_column, cycle_column = f"{output_name.lower()}_ms", f"{cycle_name.lower()}_ms"
    blocks = [block for block in table.blocks if output_column in block]
    if not blocks:
        other = "qt" if series == "ptai" else "ptai"
        raise InputError(f"{table.where}: has no {output_name} and {cycle_name} columns; set stability.series={other}")
    output_ms = milliseconds(np.concatenate([block[output_column] for block in blocks]) / 1000)
    cycles_ms = milliseconds(np.concatenate([block[cycle_column] for block in blocks]) / 1000)
    # The beats' times are not given: they are the running sum of the cycles, with the median for a missing one.
    times_s = np.append(0, np.cumsum(np.where(np.isnan(cycles_ms), np.nanmedian(cycles_ms), cycles_ms))) / 1000
    too_long = spans_a_missed_beat(cycles_ms, settings.missed_beat_ratio)
    if series == "qt":
        beats = blank_beats(output_ms.size).assign(r_peak_s=times_s[:-1], qt_ms=output_ms, rr_ms=cycles_ms)
    else:
        beats = _atrial_beats(times_s[:-1], output_ms, cycles_ms, too_long, config)
    notes: tuple[str, ...] = ()
    if too_long.any():
        notes = (f"{too_long.sum()} of the {cycle_name} values look like two cycles and were left out.",)

    block_ends = np.cumsum([block[output_column].size for block in blocks])
    block_bounds_s = times_s[np.append(0, block_ends)]
    longest_segment_s = _LONGEST_BLOCK_IN_SEGMENTS * (settings.segment_s or 0)
    if len(blocks) > 1 and np.diff(block_bounds_s).max() < longest_segment_s:
        notes += (f"Each of the {len(blocks)} column pairs is a segment.",)
        return ImportedBeats(beats, block_bounds_s, cut_by_user=True, notes=notes)
    # No lag may reach from one block into the next.
    beats.loc[block_ends[:-1] - 1, [cycle_column, "tapi_ms"]] = np.nan
    beats.loc[beats["ppi_ms"].isna() & (beats["ppi_note"] == ""), "ppi_note"] = "last of its column"
    bounds_s = even_bounds_s(0, times_s[-1], settings.segment_s)
    return ImportedBeats(beats, bounds_s, cut_by_user=bounds_s.size == 2, notes=notes)
