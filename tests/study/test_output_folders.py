"""One run at a time in a folder, and each recording in a folder of its own that stays its own."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from ecgpipe.readers.discovery import find_inputs
from ecgpipe.study.folder_names import safe_name


def table(name, ptai_ms=200):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("PTaI,PPI\n" + f"{ptai_ms},800\n" * 9)


@pytest.fixture
def folders_of(cli):
    """Runs the inputs, and gives each source's folder."""

    def run(*inputs, output="out"):
        outcome = cli("run", *inputs, "-o", output, "--no-report", "--jobs", 1)
        assert outcome.exit_code == 0, outcome.output
        records = pd.read_csv(Path(output, "records.csv"))
        return {Path(row.source).parent.name: row.record for row in records.itertuples()}

    return run


def test_a_recording_keeps_its_folder_as_others_come_go_and_move(folders_of):
    for number in (1, 2):
        table(f"data/p{number}/ecg.csv", 200 + number)
    assert folders_of("data") == {"p1": "ecg", "p2": "ecg-2"}
    Path("data/p1/ecg.csv").unlink()
    assert folders_of("data") == {"p2": "ecg-2"}
    table("data/p0/ecg.csv", 190)
    assert folders_of("data") == {"p0": "ecg-3", "p2": "ecg-2"}
    table("data/p2/ecg.csv", 210)
    assert folders_of("data") == {"p0": "ecg-3", "p2": "ecg-2"}
    Path("data").rename("moved")
    assert folders_of("moved") == {"p0": "ecg-3", "p2": "ecg-2"}
    assert pd.read_csv("out/ecg/beats.csv")["ptai_ms"][0] == 201


@pytest.mark.parametrize("output", ["data/out", "data"])
def test_results_are_never_taken_as_input(folders_of, cli, output):
    table("data/a.csv")
    Path("data/cell.csv").write_text("BCL,APD90\n" + "250,170\n250,175\n" * 30)
    assert cli("alternans", "data/cell.csv", "-o", "data/alternans", "--no-report").exit_code == 0
    Path("data/cell.csv").unlink()
    folders_of("data", output=output)
    Path(output, "a/my beats.csv").write_bytes(Path(output, "a/beats.csv").read_bytes())
    for named in (["data"], Path("data").glob("[!.rc]*")):
        assert find_inputs(map(Path, named)) == [Path("data/a.csv")]
    assert find_inputs([Path(output, "*/beats.csv")]) == [Path(output, "a/beats.csv")]


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        *[(name, name) for name in ("心电图", "हिन्दी", "ผู้ป่วย", "می\u200cشود", "console")],
        ("Mu\u0308ller", "Müller"),
        ("CON", "CON_"),
        ("com1.rest", "com1_.rest"),
        ('a:b?"', "a_b__"),
        ("x" * 59 + ". y", "x" * 59),
    ],
)
def test_a_folders_name_keeps_any_script_and_is_valid_on_windows(name, safe):
    assert safe_name(name) == safe


@pytest.mark.parametrize("command", ["run", "alternans"])
def test_a_second_run_is_refused_at_once_and_a_killed_one_leaves_no_lock(cli, command):
    Path("a.csv").write_text("PTaI,PPI,BCL,APD90\n" + "200,800,250,170\n200,800,250,175\n" * 5)
    hold = (
        "import pathlib, ecgpipe.results.lock as l\nwith l.sole_writer(pathlib.Path('out')): print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        second = cli(command, "a.csv", "-o", "out", "--no-report")
        first.kill()
    assert (second.exit_code, "another ecgpipe run" in second.stderr) == (2, True)
    assert [path.name for path in Path("out").iterdir()] == [".ecgpipe.lock"]
    assert cli(command, "a.csv", "-o", "out", "--no-report").exit_code == 0


def test_a_file_over_the_limit_is_refused_without_being_hashed(cli, monkeypatch):
    table("a.csv")
    monkeypatch.setattr("ecgpipe.readers.MAX_TABLE_BYTES", 10)
    monkeypatch.setattr("ecgpipe.study.task.checksum", lambda path: pytest.fail(f"{path} was hashed"))
    assert "over the limit" in cli("run", "a.csv", "-o", "out", "--no-report").stderr


def test_a_scheduler_without_workers_is_given_up(cli, monkeypatch):
    from distributed import LocalCluster

    table("a.csv")
    monkeypatch.setattr("ecgpipe.study.cluster._WITHOUT_WORKERS_S", 0.5)
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **options) as cluster:
        outcome = cli("run", "a.csv", "-o", "out", "--no-report", "--scheduler", cluster.scheduler_address)
    assert (outcome.exit_code, "no workers" in outcome.stderr) == (1, True)
