"""Time and memory, with ecgpipe and NeuroKit2 measured in turn in one run."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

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
BATCH_REPEATS = 3
BATCH_FILES = 24
SHORT_FILES = 30
LONG_HOURS = (1, 4, 24)
_FASTEST_PEER, _WHOLE_PEER = "NeuroKit2 clean + peaks + prominence", "NeuroKit2 ecg_process"
# On Linux a child inherits its parent's peak memory, so a small process starts the one that is measured.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    " subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    " print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def seconds_taken(work: Callable[[], object]) -> float:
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
        rounds = []
        for _ in request.progress(range(REPEATS + 1), lambda _: "stages"):
            rounds.append([seconds_taken(work) for work in stages.values()])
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
    """The seconds and the peak MB of a Python process with these arguments; no memory figure on Windows."""
    command = [sys.executable, *map(str, arguments)]
    if os.name != "posix":
        return seconds_taken(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)), np.nan
    measured = subprocess.run([sys.executable, "-c", _MEASURE, *command], check=True, capture_output=True)
    seconds, peak = measured.stdout.split()
    # macOS counts bytes, and Linux kibibytes.
    peak_bytes = int(peak) if sys.platform == "darwin" else 1024 * int(peak)
    return float(seconds), peak_bytes / 1e6


def repeated_record(header: Path, hours: float) -> Path:
    """A long WFDB record: these five minutes, of 16-bit samples at 1000 Hz, over and over."""
    repeats, long = round(hours * 60 / 5), header.with_name("long.hea")
    content = header.with_suffix(".dat").read_bytes()
    with long.with_suffix(".dat").open("wb") as stream:
        for _ in range(repeats):
            stream.write(content)
    sample_count = repeats * len(content) // 2
    _, signal_description = header.read_text().splitlines()[1].split(maxsplit=1)
    long.write_text(f"long 1 1000 {sample_count}\nlong.dat {signal_description}\n")
    return long


def _simulated_files(folder: Path, count: int, duration_s: float, fs: float) -> list[Path]:
    """The headers of so many WFDB records."""
    headers = []
    for seed in range(count):
        simulation = simulate(seed=seed, duration_s=duration_s, fs=fs, ptai_process_noise_ms=2)
        headers.append(write_simulation(simulation, folder / f"{duration_s}s-{seed}")[0])
    return headers


def _compared(
    request: Request, processes: Mapping[str, Callable[[], tuple[float, float]]], repeats: int
) -> list[tuple[str, float, float, float]]:
    """A row for each of two processes: its name, median seconds and peak MB, and the first's ratio to the second.

    They take turns, so that a change in the machine's load falls on both alike.
    """
    rounds = []
    for _ in request.progress(range(repeats), lambda _: "processes"):
        rounds.append([process() for process in processes.values()])
    seconds, peaks_mb = np.median(rounds, axis=0).T
    ratios = [seconds[0] / seconds[1], np.nan]
    return list(zip(processes, seconds, peaks_mb, ratios, strict=True))


def _processes(request: Request, folder: Path) -> pd.DataFrame:
    files = _simulated_files(folder, BATCH_FILES, duration_s=300, fs=1000)
    short_files = _simulated_files(folder, SHORT_FILES, duration_s=10, fs=500)

    def ecgpipe_run(*arguments: object) -> tuple[float, float]:
        # Into a new folder each time, or the results of the last run would be kept.
        return run_process("-m", "ecgpipe", "run", *arguments, "-o", tempfile.mkdtemp(dir=folder))

    rows = []
    # Each ratio is to the next row, so the peer is listed after either run.
    for name, options in (("run, 5 minutes", []), ("run --no-report, 5 minutes", ["--no-report"])):
        against_import = {
            name: partial(ecgpipe_run, files[0], *options),
            "import neurokit2": partial(run_process, "-c", "import neurokit2"),
        }
        rows += _compared(request, against_import, REPEATS)
    # On one core, since more would only shrink the reports' share beside the start-up.
    with_and_without_reports = {
        f"{SHORT_FILES} ECGs of 10 s, one core": partial(ecgpipe_run, *short_files, "--jobs", 1),
        "the same, --no-report": partial(ecgpipe_run, *short_files, "--jobs", 1, "--no-report"),
    }
    rows += _compared(request, with_and_without_reports, BATCH_REPEATS)
    one_core_and_all = {
        f"{BATCH_FILES} files, one core": partial(ecgpipe_run, *files, "--no-report", "--jobs", 1),
        f"{BATCH_FILES} files, {usable_cores()} cores": partial(ecgpipe_run, *files, "--no-report"),
    }
    rows += _compared(request, one_core_and_all, BATCH_REPEATS)
    for hours in request.progress(LONG_HOURS, lambda hours: f"{hours} h"):
        seconds, peak_mb = ecgpipe_run(repeated_record(files[0], hours), "--no-report")
        rows.append((f"run --no-report, {hours} h", seconds, peak_mb, np.nan))
    return pd.DataFrame(rows, columns=["process", "time_s", "peak_mb", "ratio_to_next"])


def run(request: Request) -> Findings:
    """Measure the stages inside this process, and then whole processes."""
    findings = Findings().add("speed_stages", "Five simulated minutes at 1000 Hz, one core; medians", _stages(request))
    with tempfile.TemporaryDirectory() as folder:
        processes = _processes(request, Path(folder))
    return findings.add("speed_processes", "Whole processes, with the default settings", processes)
