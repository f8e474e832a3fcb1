import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecgpipe.benchmark import delineation, speed
from ecgpipe.benchmark.annotated import score_record
from ecgpipe.benchmark.databases import Record, find_records
from ecgpipe.benchmark.scoring import match_points, pooled_scores, tally
from ecgpipe.config import Config


def test_matching_is_one_to_one_and_nearest_first():
    found, references = match_points(np.array([1.09, np.nan, 0.9, 2.16, 3.15]), np.array([1.0, 1.1, 2.0, np.nan, 3.0]))
    assert (list(found), list(references)) == ([2, 0, 4], [0, 1, 4])


def test_scores_pool_the_beats_and_count_false_points_only_where_annotated():
    first = tally(np.array([0.2, 1.01, 1.5, 2.03]), np.array([1.0, 2.0, 3.0]), (1, 3))
    second = tally(np.array([0.99, 1.97]), np.array([1.0, 2.0]), (1, 2))
    assert pooled_scores([first, second]) == pytest.approx(
        {"records": 2, "reference_points": 5, "se_percent": 80, "ppv_percent": 80, "f1_percent": 80,
         "mean_ms": 0, "sd_ms": (2000 / 3) ** 0.5, "within_record_sd_ms": 200**0.5}, abs=1e-9
    )  # fmt: skip


def test_records_of_one_person_are_one_subject():
    pairs = [("qtdb", "sel114"), ("mitdb", "114"), ("ludb", "114"), ("mitdb", "202"), ("qtdb", "sel14046")]
    subjects = [Record(database, Path(name)).subject for database, name in pairs]
    assert subjects == ["mitdb/114", "mitdb/114", "ludb/114", "mitdb/201", "qtdb/sel14046"]


def test_the_scorer_reproduces_ecgpuwaves_figures_as_scored_independently(data):
    scores = [score_record(record, (), Config()) for record in find_records(data) if record.database == "qtdb"]
    p_wave, p_onset, qrs_onset = (
        pooled_scores([each["ecgpuwave", point] for each in scores]) for point in ("P wave", "P onset", "QRS onset")
    )
    assert p_wave["se_percent"] == pytest.approx(88.1, abs=0.3)
    assert (p_onset["mean_ms"], p_onset["sd_ms"]) == pytest.approx((9.4, 23.5), abs=0.1)
    assert (qrs_onset["mean_ms"], qrs_onset["sd_ms"]) == pytest.approx((-7.7, 16.5), abs=0.1)


@pytest.fixture
def one_scenario(monkeypatch):
    monkeypatch.setattr(delineation, "SCENARIOS", {"sinus": {"duration_s": 30}})
    monkeypatch.setattr(delineation, "SEEDS", (1,))


def test_the_command_scores_physionets_layout_and_keeps_fitted_subjects_apart(cli, data, one_scenario):
    Path("db/ludb/1.0.1/data").mkdir(parents=True)
    # 999 is a copy under a name that the model was not fitted on; 10 loses its signal file.
    for name in ("1.hea", "1.dat", "1.ii", "999.hea", "999.ii", "10.hea", "10.ii"):
        shutil.copyfile(data / "ludb" / name.replace("999", "1"), f"db/ludb/1.0.1/data/{name}")
    result = cli("benchmark", "delineation", "db", "-o", "scores")
    by_record = pd.read_csv("scores/delineation_by_record.csv")
    assert (result.exit_code, "needs 10.dat" in result.stderr) == (1, True)
    assert dict(zip(by_record["record"], by_record["subjects"], strict=True)) == {1: "fitted", 999: "unseen"}
    assert set(by_record["method"]) == {"ecgpipe", "NeuroKit2 prominence", "NeuroKit2 dwt"}
    assert Path("scores/errors_ludb.png").stat().st_size > 10_000


def test_without_a_folder_the_simulations_are_scored(cli, one_scenario):
    assert cli("benchmark", "--no-peers", "--runs", 1, "-o", "scores").exit_code == 0
    assert pd.read_csv("scores/simulation.csv")["error_sd_ms"].item() < 0.4
    assert pd.read_csv("scores/stability.csv").query("pole == 0.5")["stable_percent"].min() == 100
    assert pd.read_csv("scores/alternans_onset.csv")["median_error_percent"][0] < 3


@pytest.mark.skipif(sys.platform != "linux", reason="the peak memory is measured as Linux reports it")
def test_the_speed_benchmark_measures_a_process_by_itself():
    _, small_mb = speed.run_process("-c", "pass")
    _, large_mb = speed.run_process("-c", "b'x' * 200_000_000")
    assert large_mb - small_mb == pytest.approx(200, abs=20)


def test_a_folder_without_databases_is_refused(cli):
    result = cli("benchmark", ".")
    assert (result.exit_code, "holds no LUDB" in result.stderr) == (2, True)
