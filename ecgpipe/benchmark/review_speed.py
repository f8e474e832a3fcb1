"""How long the review's server takes to answer on a 24-hour recording. The browser's drawing is not included."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.speed import repeated_record, seconds_taken
from ecgpipe.corrections import Correction
from ecgpipe.results.simulated import write_simulation
from ecgpipe.review import views
from ecgpipe.review.average import average_view
from ecgpipe.review.verdict import verdict_view
from ecgpipe.review.workspace import Workspace
from ecgpipe.simulation import simulate
from ecgpipe.study.one_call import run as run_batch

_HOURS, _TRIALS = 24, 20
# As the page asks for it.
_PIECE_REACH_S = 40


def _seconds(work: Callable[[], object]) -> float:
    """The answer is also turned into JSON, as the server does."""
    return seconds_taken(lambda: json.dumps(work()))


def _timings(output: Path) -> pd.DataFrame:
    workspace = Workspace(output, blinded=False)
    identifier = workspace.overview()["recordings"][0]["id"]

    def minute(time_s: float) -> object:
        recording, reviewed = workspace.reviewed(identifier)
        span_s = time_s - _PIECE_REACH_S, time_s + _PIECE_REACH_S
        return views.signal_view(recording, reviewed, *span_s), views.beats_view(reviewed, *span_s)

    def change(time_s: float) -> object:
        workspace.add(identifier, Correction("exclude", time_s, time_s + 2))
        return workspace.view(identifier), minute(time_s)

    def average_and_verdict(time_s: float) -> object:
        recording, reviewed = workspace.reviewed(identifier)
        return average_view(recording, reviewed, "p", time_s + 10), verdict_view(recording, reviewed, time_s)

    seconds = {"open the recording": [_seconds(lambda: (workspace.view(identifier), minute(0)))]}
    steps = {
        "go to a minute": minute,
        "save a change and show it": change,
        "its average and verdict": average_and_verdict,
    }
    for time_s in np.random.default_rng(0).uniform(0, 3600 * _HOURS - 60, _TRIALS):
        for name, step in steps.items():
            seconds.setdefault(name, []).append(_seconds(partial(step, time_s)))
    rows = [(name, np.median(each), max(each)) for name, each in seconds.items()]
    return pd.DataFrame(rows, columns=["step", "median_s", "worst_s"])


def run(request: Request) -> Findings:
    with tempfile.TemporaryDirectory() as name:
        header, _ = write_simulation(simulate(ptai_process_noise_ms=2), Path(name, "five-minutes"))
        output = run_batch(repeated_record(header, _HOURS), Path(name, "out"), request.config, report=False).output
        return Findings().add("review_speed", f"Reviewing {_HOURS} simulated hours at 1000 Hz", _timings(output))
