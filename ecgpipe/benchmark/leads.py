"""What supporting leads gain: on QTDB's onsets, between PTB's two lead systems, and against RDB's invented P waves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ecgpipe.benchmark.databases import ONSET, read_wave_marks
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.repeatability import paired_ptai_ms
from ecgpipe.benchmark.rhythms import by_rhythm
from ecgpipe.benchmark.scoring import Tally, pooled_scores, tally
from ecgpipe.config import Config
from ecgpipe.pipeline import delineate

STANDARD_LEADS = ("i", "v1", "v2", "v3", "v4", "v5", "v6")
FRANK_LEADS = ("vx", "vz")
_FEWEST_BEATS = 20


def _with_leads(config: Config, lead: str, supporting: str | tuple[str, ...]) -> Config:
    return config.model_copy(update={"lead": lead, "supporting_leads": supporting})


def _qtdb(request: Request) -> pd.DataFrame:
    tallies: dict[tuple[str, str, str], list[Tally]] = {}
    for record in request.each_record("qtdb"):
        with request.skipping_faults():
            marks = read_wave_marks(record, "q1c")
            for leads, supporting in (("first", ()), ("both", "all")):
                beats = delineate(record.path.with_suffix(".hea"), _with_leads(request.config, "signal 1", supporting))
                for point, column, waves in (
                    ("P onset", "p_begin_s", marks.p),
                    ("QRS onset", "qrs_begin_s", marks.qrs),
                ):
                    key = request.subject_set(record), point, leads
                    tallies.setdefault(key, []).append(tally(beats[column].to_numpy(), waves[:, ONSET], None))
    shown = ("records", "se_percent", "mean_ms", "sd_ms")
    return pd.DataFrame(
        {"subjects": subjects, "point": point, "leads": leads} | {name: pooled_scores(own)[name] for name in shown}
        for (subjects, point, leads), own in sorted(tallies.items(), reverse=True)
    )


def disagreement_ms(header: Path, config: Config, supported: bool) -> float:
    """The SD over √2 of the difference between the PTaI of lead II and of Frank's Y, over the beats usable in both."""
    usable = []
    for lead, others in (("ii", STANDARD_LEADS), ("vy", FRANK_LEADS)):
        beats = delineate(header, _with_leads(config, lead, others if supported else ()))
        usable.append(beats[beats["ptai_note"] == ""])
    standard_ms, frank_ms = paired_ptai_ms(*usable)
    differences_ms = standard_ms - frank_ms
    return float(differences_ms.std(ddof=1) / np.sqrt(2)) if differences_ms.size >= _FEWEST_BEATS else np.nan


def _ptb(request: Request) -> pd.DataFrame:
    rows = []
    for header in request.each_ptb_header():
        with request.skipping_faults():
            rows.append([disagreement_ms(header, request.config, supported) for supported in (False, True)])
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows, columns=["II against vy", "standard against Frank leads"]).dropna()
    overall = {"records": table.count(), "mean_ms": table.mean(), "median_ms": table.median(), "worst_ms": table.max()}
    return pd.DataFrame(overall).rename_axis("leads").reset_index()


def run(request: Request) -> Findings:
    all_leads = replace(request, config=_with_leads(request.config, "ii", "all"))
    findings = Findings().add("leads_qtdb", "QTDB with one lead and with both (errors in ms)", _qtdb(request))
    findings.add("leads_ptb", "PTB: disagreement of two PTaI series", _ptb(request))
    return findings.add("leads_rdb", "RDB with all its leads: P waves by rhythm", by_rhythm(all_leads))
