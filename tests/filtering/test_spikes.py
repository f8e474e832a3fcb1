"""Pacing spikes are neither beats nor P waves, and no R wave is taken for one."""

import numpy as np
import pytest

import ecgpipe
from ecgpipe.benchmark.repeatability import against_truth
from ecgpipe.filtering.spikes import remove_spikes
from ecgpipe.simulation.devices import pacing_spikes_mv


@pytest.mark.parametrize("fs", [360, 500, 1000, 4000])
@pytest.mark.parametrize("height_mv", [1, -20])
def test_spikes_are_found_and_leave_nothing(fs, height_mv):
    clean = ecgpipe.simulate(duration_s=20, fs=fs)
    onsets_s = clean.truth["p_begin_s"].to_numpy()[1:-1]
    signal = clean.recording.signal + pacing_spikes_mv(20 * fs, fs, onsets_s, height_mv)
    without, spikes_s = remove_spikes(signal, fs)
    assert spikes_s == pytest.approx(onsets_s - 0.004, abs=0.004)
    assert np.abs(without - clean.recording.signal).max() < 0.06


@pytest.mark.parametrize("record", ["ptbdb/s0306lre", "ptbdb/s0010_re", "mitdb/220", "mitdb/209", "twadb/twa34"])
def test_narrow_real_complexes_are_left_alone(data, record):
    recording = ecgpipe.read(data / f"{record}.hea")
    # Record 209 has a few sharp peaks in bursts of noise, among its 3000 beats.
    assert remove_spikes(recording.signal, recording.fs)[1].size <= (4 if record.endswith("209") else 0)


@pytest.mark.parametrize("pacing", ["atrial", "ventricular", "dual"])
def test_paced_beats_keep_their_ptai(pacing):
    simulation = ecgpipe.simulate(duration_s=60, pacing=pacing, spike_uv=8000, ptai_process_noise_ms=2)
    result = ecgpipe.analyze(simulation.recording)
    scores = against_truth(result.beats, simulation.truth[1:])
    assert len(result.beats) == pytest.approx(len(simulation.truth), abs=1)
    assert scores["beats_percent"] > 95 and scores["error_sd_ms"] < 0.6 and abs(scores["bias_ms"]) < 15
    assert any("pacemaker" in note for note in result.summary["notes"])


@pytest.mark.parametrize("rhythm", ["sinus", "junctional"])
def test_spikes_that_capture_nothing_add_no_wave(rhythm):
    simulation = ecgpipe.simulate(rhythm, duration_s=60)
    signal = simulation.recording.signal + pacing_spikes_mv(60_000, 1000, np.arange(0.3, 60, 0.857), 4)
    beats, truth = ecgpipe.delineate(ecgpipe.Recording(signal, 1000)), simulation.truth
    for column in ("p_begin_s", "r_peak_s"):
        assert beats[column].count() == pytest.approx(truth[column].count(), abs=2)
