"""How PTaI follows known changes of the P wave that are planted in real records."""

import zlib

import numpy as np
import pandas as pd

from ecgpipe.benchmark.parts import Request
from ecgpipe.benchmark.planting import with_moved_p_waves
from ecgpipe.benchmark.scoring import match_points
from ecgpipe.config import Config
from ecgpipe.pipeline import delineate
from ecgpipe.readers import read
from ecgpipe.recording import Recording

PLANTED_SD_MS = 4.0
# Each change, and how much of the planted shift P's onset and its end get.
CHANGES = {"P moves as a whole": (1, 1), "only P's onset moves": (1, 0), "only P's end moves": (0, 1)}
# The PR segment has room for no more.
_MOST_SHIFT_MS = 10.0
_FEWEST_BEATS = 20


def planted_scores(recording: Recording, config: Config) -> list[dict[str, object]]:
    """For each of CHANGES, how the change of PTaI compares with the true one. Empty if nothing can be planted."""
    before = delineate(recording, config)
    # Each record gets shifts of its own, so that one unlucky draw does not colour them all.
    rng = np.random.default_rng(zlib.crc32(recording.name.encode()))
    shifts_ms = rng.normal(0, PLANTED_SD_MS, len(before)).clip(-_MOST_SHIFT_MS, _MOST_SHIFT_MS)
    scores: list[dict[str, object]] = []
    for change, (onset_share, end_share) in CHANGES.items():
        try:
            planted = with_moved_p_waves(recording, before, onset_share * shifts_ms, end_share * shifts_ms)
        except ValueError:
            return []
        after = delineate(planted, config)
        rows, rows_before = match_points(after["r_peak_s"].to_numpy(), before["r_peak_s"].to_numpy())
        usable = (after["ptai_note"].to_numpy()[rows] == "") & (before["ptai_note"].to_numpy()[rows_before] == "")
        rows, rows_before = rows[usable], rows_before[usable]
        if rows.size < _FEWEST_BEATS:
            return []
        found_ms = after["ptai_ms"].to_numpy()[rows] - before["ptai_ms"].to_numpy()[rows_before]
        true_ms = -onset_share * shifts_ms[rows_before]
        scores.append(
            {
                "change": change,
                "slope": np.polyfit(true_ms, found_ms, 1)[0] if onset_share else np.nan,
                "error_sd_ms": np.std(found_ms - true_ms, ddof=1),
                "estimated_noise_ms": np.sqrt(np.mean(after["ptai_noise_ms"].to_numpy()[rows] ** 2)),
            }
        )
    return scores


def planted_timing(request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The median and the worst case over PTB's records, and each record's scores."""
    rows = []
    for header in request.progress(request.ptb_headers(), lambda path: f"planting in {path.stem}"):
        with request.skipping_faults():
            rows += [{"record": header.stem} | scores for scores in planted_scores(read(header, "ii"), request.config)]
    by_record = pd.DataFrame(rows)
    if by_record.empty:
        return by_record, by_record
    overall = by_record.groupby("change", sort=False).agg(
        records=("record", "size"),
        median_slope=("slope", "median"),
        lowest_slope=("slope", "min"),
        median_error_sd_ms=("error_sd_ms", "median"),
        worst_error_sd_ms=("error_sd_ms", "max"),
        median_estimated_noise_ms=("estimated_noise_ms", "median"),
    )
    return overall.reset_index(), by_record
