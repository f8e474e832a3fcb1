"""What released versions stored keeps working: the config runs, beats.csv is input, and the folder takes a rerun."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ecgpipe


@pytest.fixture
def stored(released, cli):
    """A copy of what 0.1.0 stored, in the folder where the commands run."""
    shutil.copytree(released / "0.1.0", ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    for folder in Path().rglob("*/"):
        folder.chmod(0o755)
    return released / "0.1.0/out"


def test_the_stored_config_runs_again_into_its_folder_and_writes_every_column_and_key(stored, cli):
    outcome = cli("run", "out/config.yaml", "--no-report")
    assert outcome.exit_code == 0, outcome.output
    assert [folder.name for folder in Path("out").iterdir() if folder.is_dir()] == ["sinus"]
    for table in ("records.csv", "sinus/beats.csv", "sinus/segments.csv"):
        assert set(pd.read_csv(stored / table)) <= set(pd.read_csv(Path("out", table))), table
    before, now = (json.loads((folder / "sinus/summary.json").read_text("utf-8")) for folder in (stored, Path("out")))
    assert before.keys() <= now.keys()
    assert now["ecgpipe_version"] == ecgpipe.__version__ != before["ecgpipe_version"]
    assert now["ppi_mean_ms"] == pytest.approx(before["ppi_mean_ms"], rel=0.02)


def test_the_stored_beats_are_input(stored):
    before, now = pd.read_csv(stored / "sinus/beats.csv"), ecgpipe.analyze(stored / "sinus/beats.csv").beats
    for column in ("p_begin_s", "ptai_ms", "ppi_ms"):
        assert now[column].to_numpy() == pytest.approx(before[column].to_numpy(), abs=0.01, nan_ok=True)


def test_a_stored_folder_stays_with_its_recording_when_a_namesake_comes_first(stored, cli):
    Path("other").mkdir()
    Path("other/sinus.edf").write_bytes(Path("sinus.edf").read_bytes()[:-1000])
    assert (
        cli("run", "other/sinus.edf", "sinus.edf", "-o", "out", "--no-report", "--stop", 10, "--jobs", 1).exit_code == 0
    )
    assert list(pd.read_csv("out/records.csv")["record"]) == ["sinus-2", "sinus"]
