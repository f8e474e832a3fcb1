"""P waves by rhythm, on RDB: those that are found, and those that are invented where experts see none."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.annotated import OURS, points_by, scored_lead
from ecgpipe.benchmark.databases import ONSET, PEAK, Record, read_wave_marks
from ecgpipe.benchmark.parts import Request
from ecgpipe.benchmark.repeatability import ptai_of
from ecgpipe.benchmark.scoring import Tally, percent_of, pooled_scores, tally
from ecgpipe.config import Config
from ecgpipe.pipeline import delineate

# By the letters that begin a record's name. They are Chapman-Shaoxing's, where AF is flutter.
RHYTHMS = {
    "SR": "sinus rhythm",
    "SB": "sinus bradycardia",
    "SI": "sinus irregularity",
    "ST": "sinus tachycardia",
    "AT": "atrial tachycardia",
    "VT": "supraventricular tachycardia",
    "AF": "flutter",
    "AFIB": "fibrillation",
}
# With this many usable PTaI, a 10-second record has a series that a user might believe.
FEWEST_FOR_A_SERIES = 5


@dataclass(frozen=True, eq=False)
class RhythmScore:
    """One record under one method. `onsets` is None where no P wave is labelled."""

    rhythm: str
    has_series: bool
    peaks: Tally | None
    onsets: Tally | None


def _usable_count(table: pd.DataFrame) -> int:
    usable = np.isfinite(ptai_of(table))
    if "ptai_note" in table:
        usable &= table["ptai_note"].to_numpy(object) == ""
    return int(usable.sum())


def score_rhythm(record: Record, method: str, config: Config) -> RhythmScore:
    marks = read_wave_marks(record, "ii")
    if method == OURS and config.supporting_leads:
        table = delineate(record.path.with_suffix(".hea"), config.model_copy(update={"lead": "ii"}))
    else:
        table = points_by(method, scored_lead(record), config)
    letters = re.sub(r"\d", "", record.name)
    rhythm, has_series = RHYTHMS.get(letters, letters), _usable_count(table) >= FEWEST_FOR_A_SERIES
    if not len(marks.p):
        return RhythmScore(rhythm, has_series, None, None)
    first_qrs_s, last_qrs_s = marks.qrs[0, PEAK], marks.qrs[-1, PEAK]
    labelled = marks.p[(marks.p[:, PEAK] > first_qrs_s) & (marks.p[:, PEAK] < last_qrs_s)]

    def against(column: str, reference_s: Floats) -> Tally:
        return tally(table[column].to_numpy(float), reference_s, None)

    return RhythmScore(
        rhythm, has_series, against("p_peak_s", labelled[:, PEAK]), against("p_begin_s", labelled[:, ONSET])
    )


def rhythm_row(scores: list[RhythmScore]) -> dict[str, float]:
    """The figures of several records together."""
    without_p = [score.has_series for score in scores if score.peaks is None]
    row: dict[str, float] = {"records_without_p": len(without_p), "invented": sum(without_p)}
    row["invented_percent"] = percent_of(sum(without_p), len(without_p))
    with_p = [score for score in scores if score.peaks is not None]
    row["records_with_p"] = len(with_p)
    if with_p:
        onsets = pooled_scores([score.onsets for score in with_p if score.onsets])
        row["measured_percent"] = 100 * sum(score.has_series for score in with_p) / len(with_p)
        row["p_se_percent"] = pooled_scores([score.peaks for score in with_p if score.peaks])["se_percent"]
        row["p_onset_mean_ms"], row["p_onset_sd_ms"] = onsets["mean_ms"], onsets["sd_ms"]
    return row


def by_rhythm(request: Request, methods: tuple[str, ...] = (OURS,)) -> pd.DataFrame:
    """A row for each set of subjects, method and rhythm, and one for all rhythms together."""
    scores: dict[tuple[str, str], list[RhythmScore]] = {}
    for record in request.each_record("rdb"):
        with request.skipping_faults():
            for method in methods:
                score = score_rhythm(record, method, request.config)
                scores.setdefault((request.subject_set(record), method), []).append(score)
    rows = []
    for (subjects, method), all_scores in scores.items():
        of_rhythm: dict[str, list[RhythmScore]] = {rhythm: [] for rhythm in RHYTHMS.values()}
        for score in all_scores:
            of_rhythm.setdefault(score.rhythm, []).append(score)
        of_rhythm["all"] = all_scores
        for rhythm, chosen in of_rhythm.items():
            if chosen:
                rows.append({"subjects": subjects, "method": method, "rhythm": rhythm, **rhythm_row(chosen)})
    return pd.DataFrame(rows)
