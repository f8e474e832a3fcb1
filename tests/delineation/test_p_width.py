"""Pbegin follows P's onset, on simulation and on changes planted in real records."""

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe.benchmark.planted_timing import planted_scores
from ecgpipe.benchmark.planting import with_moved_p_waves
from ecgpipe.benchmark.repeatability import against_truth, paired_ptai_ms
from ecgpipe.benchmark.scoring import match_points


def scores(rhythm="sinus", **settings):
    simulation = ecgpipe.simulate(rhythm, duration_s=120, seed=5, **settings)
    return against_truth(ecgpipe.delineate(simulation.recording), simulation.truth)


@pytest.mark.parametrize("rhythm", ["sinus", "tachycardia"])
def test_ptai_follows_a_moving_onset(rhythm):
    found = scores(rhythm, p_onset_sd_ms=4, ptai_gain=0, ptai_process_noise_ms=0)
    assert 0.9 <= found["slope"] <= 1.1


@pytest.mark.parametrize("rhythm", ["sinus", "tachycardia"])
def test_ptai_ignores_a_moving_end(rhythm):
    assert scores(rhythm, p_end_sd_ms=4)["error_sd_ms"] <= 0.8


@pytest.mark.parametrize("bound", ["p_onset_sd_ms", "p_end_sd_ms"])
@pytest.mark.parametrize(("sd_ms", "noise_uv"), [(1.5, 5), (2.5, 5), (4, 5), (4, 15), (8, 5)])
def test_the_noise_estimate_covers_a_varying_width(bound, sd_ms, noise_uv):
    found = scores(white_noise_uv=noise_uv, muscle_noise_uv=noise_uv, **{bound: sd_ms})
    assert 0.65 <= found["estimated_noise_ms"] / found["error_sd_ms"] <= 1.7


def test_a_lasting_change_of_width_moves_only_its_own_beats():
    simulation = ecgpipe.simulate(duration_s=120, white_noise_uv=2, muscle_noise_uv=2)
    truth = simulation.truth
    earlier_ms = np.where((truth.index >= 60) & (truth.index < 100), 10.0, 0)
    widened = with_moved_p_waves(simulation.recording, truth, -earlier_ms, np.zeros(len(truth)))
    found_ms, true_ms = paired_ptai_ms(ecgpipe.delineate(widened), truth.assign(ptai_ms=truth["ptai_ms"] + earlier_ms))
    assert np.abs(found_ms - true_ms - np.median(found_ms - true_ms)).max() < 2.5


def test_no_beat_is_moved_by_its_neighbours():
    """P waves of another shape on both sides must leave the beats between them where they were."""
    simulation = ecgpipe.simulate(duration_s=120)
    truth = simulation.truth
    changed = (truth.index >= 50) & (truth.index < 100) & (truth.index % 5 != 0)
    widened = with_moved_p_waves(simulation.recording, truth, np.where(changed, -14.0, 0), np.zeros(len(truth)))
    beats = ecgpipe.delineate(widened)
    rows, true_rows = match_points(beats["r_peak_s"].to_numpy(), truth["r_peak_s"].to_numpy())
    error_ms = pd.Series(beats["ptai_ms"].to_numpy()[rows] - truth["ptai_ms"].to_numpy()[true_rows], true_rows)
    assert error_ms.loc[55:95:5].mean() == pytest.approx(
        error_ms.loc[:45].mean(), abs=1
    )  # of the 14 ms that their neighbours moved


def test_the_retired_setting_is_accepted_and_changes_nothing(sinus, sinus_result):
    beats = ecgpipe.delineate(sinus.recording, {"delineation": {"shape_drift_ms": 0.01}})
    pd.testing.assert_frame_equal(beats, sinus_result.beats)


def test_planting_moves_the_p_wave_and_nothing_else():
    quiet = {"white_noise_uv": 0, "muscle_noise_uv": 0, "wander_uv": 0, "ta_uv": 0, "duration_s": 10}
    simulation = ecgpipe.simulate(**quiet)
    recording, truth = simulation.recording, simulation.truth[1:-1]
    moved = with_moved_p_waves(recording, truth, np.full(len(truth), 7.0)).signal
    expected = recording.signal.copy()
    for first in np.round(1000 * truth["p_begin_s"]).astype(int):
        expected[first - 5 : first + 110] = recording.signal[first - 12 : first + 103]
    assert moved == pytest.approx(expected, abs=3e-4)
    with pytest.raises(ValueError, match="no room"):
        with_moved_p_waves(recording, truth, np.full(len(truth), 150.0))


def test_changes_planted_in_real_records_come_back(data):
    records = [ecgpipe.read(header, "ii") for header in sorted(data.glob("ptbdb/*.hea"))]
    rows = pd.DataFrame([row for record in records for row in planted_scores(record, ecgpipe.Config())])
    medians = rows.groupby("change").median()
    assert len(rows) == 3 * len(records)
    assert medians["slope"]["P moves as a whole"] == pytest.approx(1, abs=0.02)
    assert medians["error_sd_ms"]["P moves as a whole"] <= 0.5
    assert medians["slope"]["only P's onset moves"] >= 0.85
    assert medians["error_sd_ms"]["only P's end moves"] <= 1.3


def test_heavy_noise_is_not_taken_for_a_varying_width(monkeypatch):
    noisy = {"white_noise_uv": 40, "muscle_noise_uv": 40}
    found_ms = scores(**noisy)["error_sd_ms"]
    monkeypatch.setattr("ecgpipe.delineation.width._share_followed", lambda *_: 0.0)
    assert found_ms <= 1.05 * scores(**noisy)["error_sd_ms"]
