from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe.benchmark.repeatability import paired_ptai_ms
from ecgpipe.delineation import stretches
from ecgpipe.recording import OpenLead
from ecgpipe.results.simulated import write_simulation

SHORT = {"delineation": {"template_window_s": 60}}


@pytest.fixture(scope="module")
def long():
    return ecgpipe.simulate(duration_s=600, fs=500, mains_uv=50, premature_ventricular=0.02)


def test_results_do_not_depend_on_where_the_stretches_end(long):
    tables = [
        ecgpipe.delineate(long.recording, {"delineation": {"template_window_s": seconds}}) for seconds in (600, 300, 97)
    ]
    for other in tables[1:]:
        pd.testing.assert_frame_equal(
            other[["pvc", "premature", "ppi_note"]], tables[0][["pvc", "premature", "ppi_note"]]
        )
        difference_ms = np.subtract(*paired_ptai_ms(other, tables[0]))
        assert np.abs(difference_ms).max() < 1
        assert np.abs(np.diff(difference_ms)).max() < 0.4


def test_only_a_stretch_is_ever_in_memory(long):
    lead, lengths = OpenLead.of(long.recording), []

    def load(first, last):
        lengths.append(last - first)
        return lead.load(first, last)

    ecgpipe.analyze(replace(lead, load=load), SHORT)
    assert max(lengths) == 100 * 500


def test_a_gap_across_stretches_is_one_gap(long):
    signal = long.recording.signal.copy()
    signal[50 * 500 : 250 * 500] = np.nan
    result = ecgpipe.analyze(ecgpipe.Recording(signal, 500), SHORT | {"stop_s": 360})
    assert result.summary["gap_s"] == pytest.approx(200)
    assert result.beats["rr_ms"].max() < 1500
    assert list(result.segments["judged"]) == [True, False, False, False, True, True]


@pytest.mark.parametrize("name", ["a.hea", "a.edf"])
def test_start_and_stop_pick_a_stretch_and_keep_the_recordings_clock(cli, long, tmp_path, name):
    path = write_simulation(long, tmp_path / name)[0]
    assert cli("run", path, "-o", "out", "--no-report", "--start", "0:02:30", "--stop", 270).exit_code == 0
    beats, truth = pd.read_csv("out/a/beats.csv"), long.truth[long.truth["r_peak_s"].between(150.3, 270)]
    assert list(pd.read_csv("out/a/segments.csv")["start_s"]) == [150, 210]
    assert beats["r_peak_s"].count() == pytest.approx(len(truth), abs=1)
    assert np.std(np.subtract(*paired_ptai_ms(beats, truth))) < 0.5
    assert "nothing follows the start" in cli("run", path, "-o", "out", "--start", 601).stderr


@pytest.mark.parametrize(("start_s", "stop_s"), [(37, 80), (105, 190), (0, 95), (210, 400)])
def test_a_part_has_the_points_of_the_whole_run(start_s, stop_s):
    recording = ecgpipe.simulate(fs=250, ptai_process_noise_ms=2).recording
    settings = {"delineation": {"template_window_s": 100}}
    whole = ecgpipe.delineate(recording, settings)
    part = ecgpipe.delineate(recording, settings | {"start_s": start_s, "stop_s": stop_s})
    same = whole[whole["p_begin_s"].between(start_s, stop_s)]
    assert same["ptai_ms"].count() > 50
    assert list(part["ptai_ms"].dropna()) == list(same["ptai_ms"].dropna())


def test_a_long_gap_is_skipped_and_still_counted(monkeypatch):
    beats = ecgpipe.simulate(duration_s=20, fs=125).recording.signal
    analysed = []
    find_points = stretches.find_points
    monkeypatch.setattr(stretches, "find_points", lambda *given: analysed.append(1) or find_points(*given))
    summary = ecgpipe.analyze(ecgpipe.Recording(np.r_[beats, np.full(125 * 3000, np.nan), beats], 125)).summary
    assert len(analysed) == 2
    assert summary["gap_s"] == pytest.approx(3000)
    assert summary["qrs_complexes"] == pytest.approx(51, abs=2)
