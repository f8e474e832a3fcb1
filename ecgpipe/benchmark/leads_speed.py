"""The time and memory that supporting leads cost, each run in a process of its own."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.benchmark.speed import run_process
from ecgpipe.simulation import simulate

_FS_HZ, _PIECE_S, _NOISE_UV = 250, 300, 6
# Leads and hours.
_CASES = ((1, 1), (2, 1), (4, 1), (12, 1), (12, 24))


def _write_record(folder: Path, leads: int, hours: int) -> Path:
    """A WFDB record of five simulated minutes over and over. Each lead has its own noise, so none is left out."""
    clean_uv = 1000 * simulate(duration_s=_PIECE_S, fs=_FS_HZ, white_noise_uv=0, muscle_noise_uv=0).recording.signal
    noise_uv = np.random.default_rng(0).normal(0, _NOISE_UV, (clean_uv.size, leads))
    piece = (clean_uv[:, None] + noise_uv).astype("<i2")
    repeats = hours * 3600 // _PIECE_S
    with (folder / "leads.dat").open("wb") as stream:
        for _ in range(repeats):
            stream.write(piece.tobytes())
    lines = [f"leads {leads} {_FS_HZ} {repeats * len(piece)}"]
    lines += [f"leads.dat 16 1000/mV 16 0 0 0 0 ECG{number}" for number in range(1, leads + 1)]
    header = folder / "leads.hea"
    header.write_text("\n".join(lines) + "\n")
    return header


def run(request: Request) -> Findings:
    rows = []
    for leads, hours in request.progress(_CASES, lambda case: f"{case[0]} leads for {case[1]} h"):
        with TemporaryDirectory() as folder:
            header = _write_record(Path(folder), leads, hours)
            options = "-o", Path(folder, "out"), "--no-report", "--supporting-leads", "all"
            seconds, peak_mb = run_process("-m", "ecgpipe", "run", header, *options)
        rows.append({"leads": leads, "hours": hours, "time_s": seconds, "peak_mb": peak_mb})
    return Findings().add("leads_speed", f"`ecgpipe run` on simulated leads at {_FS_HZ} Hz", pd.DataFrame(rows))
