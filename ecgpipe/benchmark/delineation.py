"""Delineation beside its peers: on annotated databases, on PTB's records, and on simulation."""

from collections import defaultdict
from itertools import product
from typing import Any

import pandas as pd

from ecgpipe.benchmark.annotated import OURS, PEERS, POINTS, points_by, score_record
from ecgpipe.benchmark.error_plots import plot_errors, plot_simulation
from ecgpipe.benchmark.parts import SUBJECT_SETS, Findings, Request
from ecgpipe.benchmark.planted_timing import PLANTED_SD_MS, planted_timing
from ecgpipe.benchmark.repeatability import against_truth, between_leads
from ecgpipe.benchmark.rhythms import by_rhythm
from ecgpipe.benchmark.scoring import Tally, pooled_scores
from ecgpipe.readers import read
from ecgpipe.simulation import simulate

SCENARIOS: dict[str, dict[str, Any]] = {
    "sinus, 5 µV": {},
    "sinus, 15 µV": {"white_noise_uv": 15, "muscle_noise_uv": 15},
    "tachycardia, 5 µV": {"rhythm": "tachycardia"},
    "tachycardia, 15 µV": {"rhythm": "tachycardia", "white_noise_uv": 15, "muscle_noise_uv": 15},
    "QRS as small as P, deep Ta": {"qrs_uv": 100, "ta_uv": 70},
    "150 a minute": {"rhythm": "tachycardia", "ppi_ms": 400, "ptai_ms": 150},
    "only P's onset moves, SD 4 ms": {"p_onset_sd_ms": 4},
    "only P's end moves, SD 4 ms": {"p_end_sd_ms": 4},
}
SEEDS = (1, 2, 3)
_KEYS = ("database", "subjects", "point", "method")


def _place_in_table(key: tuple[str, str, str, str]) -> tuple[str, bool, int]:
    """By database, with unseen subjects before fitted ones, and then by point."""
    database, subjects, point, _ = key
    return database, subjects == "fitted", list(POINTS).index(point)


def _annotated(request: Request, methods: tuple[str, ...], findings: Findings) -> None:
    """Add the scores against experts' marks: pooled, by record, and as plots of the errors."""
    # For each combination of _KEYS, each record's tally by its name.
    tallies: dict[tuple[str, str, str, str], dict[str, Tally]] = defaultdict(dict)
    for record in request.each_record("ludb", "qtdb", "mitdb"):
        with request.skipping_faults():
            for (method, point), tally in score_record(record, methods, request.config).items():
                tallies[record.database, request.subject_set(record), point, method][record.name] = tally
    if not tallies:
        return
    keys = sorted(tallies, key=_place_in_table)
    named = {key: dict(zip(_KEYS, key, strict=True)) for key in keys}
    pooled = pd.DataFrame({**named[key], **pooled_scores(list(tallies[key].values()))} for key in keys)
    by_record = pd.DataFrame(
        {"record": name, **named[key], **pooled_scores([tally])} for key in keys for name, tally in tallies[key].items()
    )
    findings.tables |= {
        "delineation": pooled,
        "delineation_by_record": by_record.drop(columns=["records", "within_record_sd_ms"]),
    }
    for (database, subjects), table in pooled.groupby(["database", "subjects"], sort=False):
        title = f"{database.upper()}, {table['records'].max()} records of {SUBJECT_SETS[subjects]} (errors in ms)"
        findings.shown[title] = table.drop(columns=["database", "subjects", "records", "reference_points"])
    findings.figures |= {
        f"errors_{name}": plot_errors(tallies, name) for name in pooled["database"].unique() if name != "mitdb"
    }


def _two_leads(request: Request, methods: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for header in request.each_ptb_header():
        with request.skipping_faults():
            leads = read(header, "ii"), read(header, "vy")
            for method in methods:
                tables = [points_by(method, lead, request.config) for lead in leads]
                rows.append({"method": method, **between_leads(*tables)})
    if not rows:
        return pd.DataFrame()
    scores = pd.DataFrame(rows).reindex(columns=["method", "rmssd_over_root2_ms", "correlation"])
    overall = scores.groupby("method", sort=False).agg(
        records=("method", "size"),
        rmssd_over_root2_ms=("rmssd_over_root2_ms", "median"),
        worst_rmssd_over_root2_ms=("rmssd_over_root2_ms", "max"),
        correlation=("correlation", "median"),
        worst_correlation=("correlation", "min"),
    )
    return overall.reset_index()


def _simulated(request: Request, methods: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for scenario, seed in request.progress(list(product(SCENARIOS, SEEDS)), lambda each: f"simulation: {each[0]}"):
        simulation = simulate(seed=seed, ptai_process_noise_ms=2, **SCENARIOS[scenario])
        for method in methods:
            scores = against_truth(points_by(method, simulation.recording, request.config), simulation.truth)
            rows.append({"scenario": scenario, "method": method, **scores})
    return pd.DataFrame(rows).groupby(["scenario", "method"], sort=False).mean().reset_index()


def run(request: Request) -> Findings:
    methods = (OURS, *PEERS) if request.peers else (OURS,)
    findings = Findings()
    _annotated(request, methods, findings)
    # NeuroKit2's dwt would take longer on these thousand records than all the rest.
    quick_methods = tuple(method for method in methods if method != "NeuroKit2 dwt")
    findings.add("rhythms", "RDB: P waves by rhythm (errors in ms)", by_rhythm(request, quick_methods))
    planted, planted_by_record = planted_timing(request)
    if not planted.empty:
        findings.add("planted", f"PTB: changes of SD {PLANTED_SD_MS:g} ms planted in lead II", planted)
        findings.tables["planted_by_record"] = planted_by_record
    findings.add(
        "two_leads",
        "PTB: PTaI of lead II (ms), and its correlation with lead vy's; the median and the worst record",
        _two_leads(request, methods),
    )
    findings.add(
        "simulation", "Simulated modified limb lead: PTaI against the truth (ms)", _simulated(request, methods)
    )
    findings.figures["errors_simulation"] = plot_simulation(findings.tables["simulation"])
    return findings
