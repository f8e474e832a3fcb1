import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe import Correction
from ecgpipe.results.simulated import write_simulation

HEADING = "action,time_s,end_s,point,to_s\n"


@pytest.fixture
def run(cli):
    write_simulation(ecgpipe.simulate(duration_s=60, fs=250, seed=3), Path("a.edf"))
    Path("out/corrections").mkdir(parents=True)
    return lambda *more: cli("run", "a.edf", "-o", "out", *more)


def summary(name="summary.json"):
    return json.loads(Path("out/a", name).read_text("utf-8"))


def test_every_later_run_applies_the_file_keeps_the_automatic_values_and_says_how_much(run):
    run("--no-report")
    before, beats = Path("out/a/beats.csv").read_bytes(), pd.read_csv("out/a/beats.csv")
    p_s = beats["p_begin_s"][40]
    text = f"{HEADING}exclude,10,15,,\nmove,{p_s},,p_begin,{p_s - 0.02}\nmove,500,,p_begin,500\n"
    Path("out/corrections/a.csv").write_text(text)
    outcome = run()
    assert outcome.exit_code == 0
    assert "1 of its rows did not fit" in outcome.stderr

    after, left_out = pd.read_csv("out/a/beats.csv"), int(((beats["r_peak_s"] > 10) & (beats["p_begin_s"] < 15)).sum())
    assert after["ptai_ms"][40] == pytest.approx(beats["ptai_ms"][40] + 20, abs=0.002)
    counts = [summary()[key] for key in ("corrections", "corrections_unfit", "corrected_beats", "excluded_beats")]
    assert counts == [2, 1, 1, left_out]
    assert summary()["usable_beats"] == summary("summary_automatic.json")["usable_beats"] - left_out
    assert Path("out/a/beats_automatic.csv").read_bytes() == before
    assert pd.read_csv("out/a/corrections_applied.csv")["applied"].tolist() == [True, True, False]
    assert pd.read_csv("out/records.csv")["corrections"].tolist() == [2]
    for page in ("out/a/report.html", "out/index.html"):
        assert f"1 beat changed or added, {left_out} beats left out" in Path(page).read_text("utf-8")
    assert "move at 500.000 s" in Path("out/a/report.html").read_text("utf-8")

    assert "kept from the last run" in run().output
    run("--no-report", "--set", "filter.lowpass_hz=40")
    assert pd.read_csv("out/a/beats.csv")["p_begin_s"][40] == pytest.approx(p_s - 0.02, abs=1e-6)
    assert Path("out/corrections/a.csv").read_text() == text

    Path("out/corrections/a.csv").write_text(HEADING)
    run("--no-report")
    assert Path("out/a/beats.csv").read_bytes() == before
    assert summary()["corrections"] == 0
    assert not list(Path("out/a").glob("*automatic*"))


def test_a_malformed_file_fails_its_recording_rather_than_go_uncorrected(run):
    Path("out/corrections/a.csv").write_text(f"{HEADING}exclde,1,2,,\n")
    outcome = run("--no-report")
    assert outcome.exit_code == 1
    assert "a.csv: line 2: the action must be" in outcome.stderr
    assert not Path("out/a/beats.csv").exists()


def test_corrections_that_would_go_unused_are_named(run, cli):
    for name in ("b.csv", "a.xlsx"):
        Path("out/corrections", name).write_text(f"{HEADING}exclude,1,2,,\n")
    warnings = run("--no-report").stderr
    assert "b.csv: was not applied" in warnings
    assert "a.xlsx: was not applied" in warnings
    assert "not applied in other" in cli("run", "out/config.yaml", "-o", "other", "--no-report").stderr


def test_leaving_out_an_artefact_gives_back_the_clean_recordings_variability():
    clean = ecgpipe.simulate(duration_s=60, fs=250, seed=4).recording
    # Ten seconds of another heart, at another rate and PR.
    other = ecgpipe.simulate("tachycardia", duration_s=10, fs=250, seed=5).recording.signal
    signal = clean.signal.copy()
    signal[20 * 250 : 30 * 250] = other
    rows = [Correction("exclude", 19.5, 30.5)]
    result, truth = ecgpipe.analyze(ecgpipe.Recording(signal, 250), None, rows), ecgpipe.analyze(clean, None, rows)
    assert result.automatic.summary["sdnn_ms"] > 2 * truth.summary["sdnn_ms"]
    for key in ("beats", "sdnn_ms", "rmssd_ms", "ventricular_rate_bpm", "premature_activations"):
        assert result.summary[key] == pytest.approx(truth.summary[key], rel=0.02), key


def test_the_whole_ta_wave_is_measured_without_what_was_left_out():
    block = ecgpipe.simulate("av-block", duration_s=150, fs=250, seed=1).recording
    result = ecgpipe.analyze(block, None, [Correction("exclude", 40, 70)])
    measured_s = [each.whole_ta.beats.dropna()["p_begin_s"] for each in (result.automatic, result)]
    assert measured_s[0].between(40, 70).sum() > 10
    assert not measured_s[1].between(40, 70).any()
    assert result.summary["whole_pta_ms"] == pytest.approx(result.automatic.summary["whole_pta_ms"], abs=30)


def test_beats_of_a_table_of_intervals_can_be_left_out_but_not_moved(tmp_path):
    (tmp_path / "t.csv").write_text("PTaI,PPI\n" + "200,1000\n" * 3 + "300,1000\n" + "200,1000\n" * 3)
    rows = [Correction("exclude", 3), Correction("move", 1, point="p_begin", to_s=1.01)]
    result = ecgpipe.analyze(tmp_path / "t.csv", None, rows)
    assert (result.summary["ptai_mean_ms"], result.summary["usable_beats"]) == (200, 6)
    assert result.corrections["applied"].tolist() == [True, False]


def test_a_shape_keeps_its_number_from_stretch_to_stretch():
    simulation = ecgpipe.simulate(duration_s=240, fs=250, premature_ventricular=0.15, seed=2)
    beats = ecgpipe.delineate(simulation.recording, {"delineation": {"template_window_s": 60}})
    numbers = [set(beats.loc[beats["pvc"] == is_pvc, "qrs_shape"]) - {0} for is_pvc in (False, True)]
    assert numbers == [{1}, {2}]
    assert np.mean(beats.loc[beats["p_begin_s"].notna(), "p_shape"] == 1) > 0.95
