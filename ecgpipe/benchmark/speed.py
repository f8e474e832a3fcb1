"""Time and memory, with ecgpipe and NeuroKit2 measured in turn in one run."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgpipe._helpers.threads import one_thread
from ecgpipe.benchmark.parts import Findings, Request
from ecgpipe.delineation.points import find_points
from ecgpipe.delineation.prepared import prepare
from ecgpipe.filtering import filter_recording
from ecgpipe.pipeline import analyze, delineate
from ecgpipe.pvc import SynchronisationDetector
from ecgpipe.results.simulated import write_simulation
from ecgpipe.simulation import simulate
from ecgpipe.stability import assess_segment
from ecgpipe.study.local_workers import usable_cores

REPEATS = 5
BATCH_FILES = 24
LONG_HOURS = (1, 4, 24)
_FASTEST_PEER, _WHOLE_PEER = "NeuroKit2 clean + peaks + prominence", "NeuroKit2 ecg_process"
# On Linux a child inherits its parent's peak memory, so a small process starts the one that is measured.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    " subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    " print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _stages(request: Request) -> pd.DataFrame:
    import neurokit2

    config, recording = request.config, simulate(qrs_uv=-1000, ptai_process_noise_ms=2).recording
    filtered, series = filter_recording(recording, config.filter), analyze(recording, config).series.values()
    varying = simulate(qrs_uv=-1000, ptai_process_noise_ms=5).recording
    at_360_hz = simulate(fs=360).recording.signal

    def fastest_peer() -> None:
        cleaned = neurokit2.ecg_clean(recording.signal, sampling_rate=1000)
        r_peaks = neurokit2.ecg_peaks(cleaned, sampling_rate=1000)[1]["ECG_R_Peaks"]
        neurokit2.ecg_delineate(cleaned, r_peaks, sampling_rate=1000, method="prominence")

    stages: dict[str, Callable[[], object]] = {
        "filter": lambda: filter_recording(recording, config.filter),
        "network": lambda: prepare(filtered, config.delineation),
        "network + templates + Ta": lambda: find_points(filtered, config, recording.name),
        "both verdicts": lambda: [assess_segment(each, config.stability) for each in series if not each.reason],
        "ecgpipe.delineate": lambda: delineate(recording, config),
        _FASTEST_PEER: fastest_peer,
        "ecgpipe.analyze": lambda: analyze(recording, config),
        _WHOLE_PEER: lambda: neurokit2.ecg_process(recording.signal, sampling_rate=1000),
        "ecgpipe.analyze, PTaI varying by 5 ms": lambda: analyze(varying, config),
        "synchronisation detector, 360 Hz": lambda: SynchronisationDetector(360, config).process(at_360_hz),
    }
    with warnings.catch_warnings(), one_thread():
        warnings.simplefilter("ignore")
        # The first round only warms up.
        rounds = [
            [_seconds(work) for work in stages.values()]
            for _ in request.progress(range(REPEATS + 1), lambda _: "stages")
        ]
        peaks_mb = [_peak_mb(work) for work in stages.values()]
    seconds = pd.Series(np.median(rounds[1:], axis=0), list(stages))
    ratios = {
        ours: seconds[ours] / seconds[peer]
        for ours, peer in (("ecgpipe.delineate", _FASTEST_PEER), ("ecgpipe.analyze", _WHOLE_PEER))
    }
    columns = {
        "time_ms": 1000 * seconds,
        "peak_mb": peaks_mb,
        "ratio_to_next": pd.Series(ratios).reindex(seconds.index),
    }
    return pd.DataFrame(columns).rename_axis("stage").reset_index()


def run_process(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak MB of a Python process; no memory figure on Windows."""
    command = [sys.executable, *map(str, arguments)]
    if os.name != "posix":
        return _seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)), np.nan
    seconds, peak = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command], check=True, capture_output=True
    ).stdout.split()
    return float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _repeated(header: Path, hours: float) -> Path:
    """A long WFDB record: the five minutes over and over."""
    repeats, long = round(12 * hours), header.with_name("long.hea")
    samples = header.with_suffix(".dat").read_bytes()
    with long.with_suffix(".dat").open("wb") as stream:
        stream.writelines([samples] * repeats)
    signal_line = header.read_text().splitlines()[1].split(maxsplit=1)[1]
    long.write_text(f"long 1 1000 {repeats * len(samples) // 2}\nlong.dat {signal_line}\n")
    return long


def _processes(request: Request, folder: Path) -> pd.DataFrame:
    files = [
        write_simulation(simulate(seed=seed, ptai_process_noise_ms=2), folder / f"s{seed}")[0]
        for seed in range(BATCH_FILES)
    ]

    def run(*arguments: object) -> tuple[float, float]:
        return run_process("-m", "ecgpipe", "run", *arguments, "--no-report", "-o", tempfile.mkdtemp(dir=folder))

    def in_turn(first: Callable[[], Any], second: Callable[[], Any], repeats: int) -> np.ndarray:
        return np.median([[first(), second()] for _ in request.progress(range(repeats), lambda _: "processes")], axis=0)

    one, peer = in_turn(lambda: run(files[0]), lambda: run_process("-c", "import neurokit2"), REPEATS)
    serial, parallel = in_turn(lambda: run(*files, "--jobs", 1), lambda: run(*files), 3)
    rows = [
        ("run --no-report, 5 minutes", *one, one[0] / peer[0]),
        ("import neurokit2", *peer, np.nan),
        (f"{BATCH_FILES} files, one core", *serial, serial[0] / parallel[0]),
        (f"{BATCH_FILES} files, {usable_cores()} cores", *parallel, np.nan),
    ]
    for hours in request.progress(LONG_HOURS, lambda hours: f"{hours} h"):
        rows.append((f"run --no-report, {hours} h", *run(_repeated(files[0], hours)), np.nan))
    return pd.DataFrame(rows, columns=["process", "time_s", "peak_mb", "ratio_to_next"])


def run(request: Request) -> Findings:
    findings = Findings().add("speed_stages", "Five simulated minutes at 1000 Hz, one core; medians", _stages(request))
    with tempfile.TemporaryDirectory() as folder:
        return findings.add(
            "speed_processes", "Whole processes, with the default settings", _processes(request, Path(folder))
        )
