"""Batches that are interrupted, resumed and spread over workers."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import ecgpipe
from ecgpipe.results import atomic
from ecgpipe.results.simulated import write_simulation

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="finds and signals processes as Linux does")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    return [write_simulation(ecgpipe.simulate(seed=seed, fs=250), folder / f"r{seed}.edf")[0] for seed in range(8)]


@pytest.fixture(scope="module")
def serial(cohort, tmp_path_factory):
    output = tmp_path_factory.mktemp("serial")
    assert start(cohort, output, "--jobs", 1).wait() == 0
    return results(output)


def start(inputs, output, *options):
    command = [sys.executable, "-m", "ecgpipe", "run", *map(str, [*inputs, "-o", output, "--no-report", *options])]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True)


def results(output):
    return {str(path.relative_to(output)): path.read_bytes() for path in Path(output).rglob("*.csv")}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def first_result(output):
    wait_until(lambda: any(Path(output).glob("*/summary.json")))


def redone(cli, *arguments):
    lines = cli("run", *arguments, "-o", "out", "--jobs", 1, "--stop", 20).stdout.splitlines()
    return [line.split(":")[0] for line in lines if " s, filtered" in line and "kept" not in line]


def test_a_rerun_redoes_only_what_is_missing_or_changed(cli, cohort, monkeypatch):
    for name, source in (("a.edf", 0), ("b.edf", 1)):
        Path(name).write_bytes(cohort[source].read_bytes())
    call = "a.edf", "b.edf", "--no-report"
    assert redone(cli, *call) == ["a", "b"]
    records = Path("out/records.csv").read_bytes()
    assert redone(cli, *call) == []
    assert Path("out/records.csv").read_bytes() == records
    Path("out/a/beats.csv").unlink()
    assert redone(cli, *call) == ["a"]
    Path("b.edf").write_bytes(cohort[2].read_bytes())
    assert redone(cli, *call) == ["b"]
    assert redone(cli, "a.edf") == ["a"]
    assert redone(cli, *call, "--set", "filter.mains=none") == ["a", "b"]
    assert not Path("out/a/report.html").exists()
    monkeypatch.setattr(ecgpipe, "__version__", "99")
    assert redone(cli, *call, "--set", "filter.mains=none") == ["a", "b"]


def test_files_that_ecgpipe_did_not_write_are_never_touched(cli, cohort):
    Path("out/r1").mkdir(parents=True)
    cli("run", cohort[0], "-o", "out", "--no-report", "--stop", 20)
    mine = [
        Path(name)
        for name in ("out/notes.txt", "out/index.html", "out/r0/report.html", "out/r0/beats.csv", "out/r1/segments.csv")
    ]
    for path in mine:
        path.write_text("mine")
    result = cli("run", *cohort[:3], "-o", "out", "--no-report", "--stop", 30, "--jobs", 1)
    assert [path.read_text() for path in mine] == ["mine"] * 5
    assert "was changed after ecgpipe wrote it" in result.stderr and "was not written by ecgpipe" in result.stderr
    assert list(pd.read_csv("out/records.csv")["status"]) == ["failed", "failed", "done"]


def test_a_result_that_stopped_between_two_files_looks_incomplete_and_is_redone(cli, cohort, monkeypatch):
    assert redone(cli, cohort[0], "--no-report") == ["r0"]
    replace = Path.replace

    def fail_on_segments(source, target):
        if target.name == "segments.csv":
            raise OSError(28, "No space left on device")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(atomic.Path, "replace", fail_on_segments)
        redone(cli, cohort[0], "--no-report", "--set", "filter.lowpass_hz=40")
    assert not Path("out/r0/summary.json").exists()
    assert redone(cli, cohort[0], "--no-report") == ["r0"]


@posix_only
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (9, -9)])
def test_an_interrupted_batch_resumes_to_the_serial_result(cohort, serial, tmp_path, stop, status):
    run = start(cohort, tmp_path, "--jobs", 2)
    first_result(tmp_path)
    os.killpg(run.pid, stop)
    assert run.wait() == status
    assert not (tmp_path / "records.csv").exists()
    assert start(cohort, tmp_path, "--jobs", 2).wait() == 0
    assert results(tmp_path) == serial


@posix_only
def test_a_dead_worker_costs_one_recording(cohort, tmp_path):
    run = start(cohort, tmp_path, "--jobs", 2)
    first_result(tmp_path)
    children = subprocess.run(["pgrep", "-P", str(run.pid)], capture_output=True, check=True).stdout.split()
    os.kill(int(children[-1]), signal.SIGKILL)
    assert run.wait() == 1
    (error,) = pd.read_csv(tmp_path / "records.csv")["error"].dropna()
    assert "worker process died" in error


@posix_only
def test_on_dask_with_one_of_two_workers_killed_in_mid_run(cohort, serial, tmp_path):
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *map(str, arguments),
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        with (tmp_path / "log").open("a") as log:
            return subprocess.Popen(command, stderr=log, cwd=tmp_path)

    described, output = tmp_path / "scheduler.json", tmp_path / "out"
    processes = [dask("scheduler", "--port", 0, "--scheduler-file", described)]
    try:
        wait_until(lambda: described.exists() and described.read_text().rstrip().endswith("}"))
        address = json.loads(described.read_text())["address"]
        processes += [dask("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        wait_until(lambda: (tmp_path / "log").read_text().count("Registered to") == 2)
        processes.append(start(cohort, output, "--scheduler", address))
        first_result(output)
        processes[1].kill()
        assert not (output / "records.csv").exists()
        assert processes[-1].wait(120) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert results(output) == serial


def test_a_scheduler_that_does_not_answer_is_a_wrong_call(cli, cohort, monkeypatch):
    monkeypatch.setattr("ecgpipe.study.cluster._CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli("run", cohort[0], "-o", "out", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert (result.exit_code, "no Dask scheduler answers" in result.stderr, Path("out").exists()) == (2, True, False)
