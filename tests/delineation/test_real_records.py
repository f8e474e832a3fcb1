"""Delineation of real records, against experts' annotations where they exist."""

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgpipe
from ecgpipe.benchmark.annotated import score_record
from ecgpipe.benchmark.databases import find_records
from ecgpipe.benchmark.parts import fitted_subjects
from ecgpipe.benchmark.repeatability import between_leads
from ecgpipe.benchmark.scoring import match_points, pooled_scores
from tests.conftest import ROOT


@pytest.fixture(scope="module", params=["validation", "shipped"])
def scores(request, data):
    """Scores on the subjects that the validation weights never saw. The shipped weights were fitted on them."""
    validation = ecgpipe.load_config({"delineation": {"weights": ROOT / "training/validation-weights.npz"}})
    config = validation if request.param == "validation" else ecgpipe.Config()
    unseen = [record for record in find_records(data) if record.subject not in fitted_subjects(validation)]
    records = [record for record in unseen if record.database != "rdb"]
    tallies = [(record.database, score_record(record, ("ecgpipe",), config)) for record in records]
    return lambda database, point: pooled_scores([each["ecgpipe", point] for name, each in tallies if name == database])


def test_waves_are_found(scores):
    assert scores("ludb", "P wave")["f1_percent"] >= 98
    assert scores("qtdb", "P wave")["se_percent"] >= 97
    assert scores("mitdb", "QRS")["se_percent"] >= 99.4
    assert scores("mitdb", "QRS")["ppv_percent"] >= 99.5


@pytest.mark.parametrize(("point", "sd_ms"), [("P onset", 12.5), ("P offset", 10), ("QRS onset", 6.5), ("T end", 20)])
def test_ludb_bounds(scores, point, sd_ms):
    assert scores("ludb", point)["sd_ms"] <= sd_ms
    assert abs(scores("ludb", point)["mean_ms"]) <= (5 if point == "T end" else 4)


@pytest.mark.parametrize(("point", "sd_ms"), [("P onset", 16), ("QRS onset", 12)])
def test_qtdb_bounds(scores, point, sd_ms):
    assert scores("qtdb", point)["sd_ms"] <= sd_ms


def test_ptb_records_have_a_precise_ptai_that_two_leads_agree_on(data):
    agreement = []
    for header in sorted(data.glob("ptbdb/*.hea")):
        beats = ecgpipe.analyze(header).beats
        if "Healthy control" in header.read_text():
            assert beats["ptai_ms"].notna().mean() >= 0.95
            assert 110 < beats["ptai_ms"].median() < 230
        agreement.append(between_leads(beats, ecgpipe.delineate(ecgpipe.read(header, "vy"))))
    medians = pd.DataFrame(agreement).median()
    assert medians["rmssd_over_root2_ms"] <= 1.2
    assert medians["correlation"] >= 0.76


def test_a_ten_second_ecg_gets_its_beats_but_no_verdict(data):
    result = ecgpipe.analyze(data / "ludb/1.hea")
    assert result.beats["ptai_ms"].count() >= 6
    assert list(result.segments["reason"]) == ["too short: 10.0 s of 60 s"]


@pytest.mark.parametrize("record", ["ludb/34", "ludb/74", "ludb/90", "ludb/111", "mitdb/231"])
def test_blocked_p_waves_get_their_own_rows(data, record):
    assert ecgpipe.analyze(data / record).summary["p_waves_without_qrs"] >= (2 if record.startswith("ludb") else 300)


@pytest.mark.parametrize("name", ["twa01", "twa34"])
def test_waves_that_shrink_with_the_cycle_are_found_and_not_called_unstable(data, name):
    result, marks = ecgpipe.analyze(data / "twadb" / name), wfdb.rdann(str(data / "twadb" / name), "qrs")
    # The database's marks are automatic, and skip some beats.
    assert match_points(result.beats["r_peak_s"].to_numpy(), marks.sample / 500)[0].size >= marks.sample.size - 1
    assert result.beats["rr_ms"].dropna().between(380, 650).all()
    assert result.summary["usable_beats"] > 0.95 * marks.sample.size
    assert result.summary["premature_ventricular"] == result.summary["segments_unstable"] == 0


def test_fibrillation_gets_no_p_waves_and_no_verdict(data):
    result = ecgpipe.analyze(data / "iafdb/iaf1_afw")
    assert result.summary["p_waves"] == 0 < result.summary["qrs_complexes"]
    assert result.segments["reason"][0].startswith("no measurable P waves")
    assert any(note.startswith("Segment 1 was not judged: no measurable P waves") for note in result.summary["notes"])


@pytest.mark.parametrize("name", ["bw", "em", "ma"])
def test_recorded_noise_gets_next_to_no_beats(data, name):
    # Training used the first two thirds.
    noise = wfdb.rdrecord(str(data / "nstdb" / name), sampfrom=450_000).p_signal[:, 0]
    result = ecgpipe.analyze(ecgpipe.Recording(noise, 360))
    assert len(result.beats) <= 5
    assert not result.segments["judged"].any()


def test_a_drifting_recording_in_volts(data):
    result = ecgpipe.analyze(ecgpipe.Recording(np.load(data / "physio/ecg1.npy"), 1000))
    assert result.beats["ptai_ms"].notna().mean() > 0.95
    assert result.summary["segments_judged"] == 5


def test_neurokit_can_be_chosen_instead(data):
    path = data / "ptbdb/s0306lre.hea"
    ours, theirs = (
        ecgpipe.analyze(path, {"delineation": {"method": method}}).summary for method in ("ecgpipe", "neurokit")
    )
    assert theirs["delineator"] == "neurokit"
    assert theirs["ppi_mean_ms"] == pytest.approx(ours["ppi_mean_ms"], rel=0.01)
    assert theirs["ptai_mean_ms"] == pytest.approx(ours["ptai_mean_ms"], abs=25)
    assert theirs["ptai_sd_ms"] > ours["ptai_sd_ms"]
