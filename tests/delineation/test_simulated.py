"""Delineation against simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgpipe
from ecgpipe.benchmark.repeatability import against_truth, paired_ptai_ms
from ecgpipe.benchmark.scoring import match_points
from ecgpipe.delineation import network
from ecgpipe.delineation.qrs_recovery import mistaken_for_p
from ecgpipe.delineation.table import POINT_COLUMNS
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import Trace
from ecgpipe.intervals.beats import BEAT_COLUMNS
from ecgpipe.simulation import SimulationSettings
from ecgpipe.simulation.ecg import render
from ecgpipe.simulation.shapes import Lobe, atrial_shape, mll_morphology, ventricular_shape

MLL = mll_morphology(0.11, 0.095, 0.04, 0.325, 0.3)
TA = Lobe(0.1, 0.42, -0.03, 1, 0.35)
T = Lobe(0.2, 0.39, 0.15)
SHAPES = {
    "negative P": replace(MLL, atrial=atrial_shape([Lobe(0, 0.1, -0.11, 1.5)], TA._replace(height_mv=0.03))),
    "two-phase P": replace(MLL, atrial=atrial_shape([Lobe(0, 0.06, 0.1, 1.5), Lobe(0.045, 0.105, -0.08)], TA)),
    "QS": replace(MLL, ventricular=ventricular_shape([Lobe(0, 0.09, -0.6, 1.5)], T)),
    "QR": replace(MLL, ventricular=ventricular_shape([Lobe(0, 0.05, -0.4), Lobe(0.035, 0.1, 0.5)], T)),
    "RS": replace(MLL, ventricular=ventricular_shape([Lobe(0, 0.05, 0.6), Lobe(0.04, 0.09, -0.6)], T)),
    "wide": replace(
        MLL, ventricular=ventricular_shape([Lobe(0, 0.1, 0.7, 1.5), Lobe(0.06, 0.16, 0.8)], T._replace(height_mv=-0.3))
    ),
    "paced": replace(MLL, ventricular=ventricular_shape([Lobe(0, 0.16, -0.9, 1.5)], T, [Lobe(-0.004, 0, 1.5)])),
}


def changed(simulation, signal):
    return ecgpipe.Recording(signal, simulation.recording.fs)


def assert_in_order(beats):
    for row in beats[list(POINT_COLUMNS)].to_numpy():
        assert np.all(np.diff(row[np.isfinite(row)]) >= 0)
    assert beats[list(POINT_COLUMNS)].min(axis=1).is_monotonic_increasing


def assert_tracks(beats, truth, error_sd_ms, bias_ms=8):
    scores = against_truth(beats, truth)
    assert scores["beats_percent"] >= 97
    assert scores["error_sd_ms"] <= error_sd_ms
    assert abs(scores["bias_ms"]) <= bias_ms
    assert 0.9 <= scores["slope"] <= 1.1
    assert_in_order(beats)


@pytest.mark.parametrize(
    ("settings", "error_sd_ms"),
    [
        ({}, 0.4),
        ({"white_noise_uv": 15, "muscle_noise_uv": 15}, 0.85),
        ({"rhythm": "tachycardia"}, 0.4),
        ({"rhythm": "tachycardia", "ptai_poles": [-1.04], "ptai_limit_ms": 25}, 0.5),
        ({"qrs_uv": 100, "ta_uv": 70}, 0.5),
        ({"p_uv": -110, "qrs_uv": -300}, 0.4),
        ({"mains_uv": 1000, "mains_hz": 60}, 0.4),
        ({"wander_uv": 500}, 0.4),
        ({"fs": 125}, 0.9),
        ({"fs": 257.3}, 0.6),
        ({"fs": 2000}, 0.4),
    ],
)
def test_ptai_follows_the_truth(settings, error_sd_ms):
    simulation = ecgpipe.simulate(duration_s=150, seed=21, ptai_process_noise_ms=2, **settings)
    assert_tracks(ecgpipe.delineate(simulation.recording), simulation.truth, error_sd_ms)


@pytest.mark.parametrize(
    ("ppi_ms", "ptai_ms", "p_duration_ms", "error_sd_ms"), [(480, 160, 95, 0.6), (400, 150, 90, 1.2)]
)
def test_p_on_the_tail_of_t(ppi_ms, ptai_ms, p_duration_ms, error_sd_ms):
    settings = {"ppi_ms": ppi_ms, "ptai_ms": ptai_ms, "p_duration_ms": p_duration_ms, "ptai_process_noise_ms": 3}
    simulation = ecgpipe.simulate("tachycardia", duration_s=60, **settings)
    assert_tracks(ecgpipe.delineate(simulation.recording), simulation.truth, error_sd_ms, bias_ms=15)


@pytest.mark.parametrize("name", SHAPES)
def test_other_wave_shapes(name):
    simulation = render(SimulationSettings(duration_s=60, ptai_process_noise_ms=2), SHAPES[name])
    beats = ecgpipe.delineate(simulation.recording)
    assert_tracks(beats, simulation.truth, 0.5, bias_ms=10)
    assert not beats["pvc"].any()


@pytest.mark.parametrize("name", ["negative P", "two-phase P"])
def test_a_p_shape_that_changes_midway(name):
    settings = SimulationSettings(duration_s=120, ptai_process_noise_ms=2)
    first, second = render(settings), render(settings, SHAPES[name])
    cut = round(1000 * first.truth["p_begin_s"][70]) - 50
    beats = ecgpipe.delineate(changed(first, np.r_[first.recording.signal[:cut], second.recording.signal[cut:]]))
    assert_tracks(beats[:70], first.truth[:70], 0.5)
    assert_tracks(beats[70:], first.truth[70:], 0.5)


def test_a_slowly_changing_shape_puts_no_step_into_a_long_series():
    settings = SimulationSettings(duration_s=900, ptai_process_noise_ms=2, white_noise_uv=2, muscle_noise_uv=2)
    wider = replace(MLL, atrial=atrial_shape([Lobe(0, 0.125, 0.09, 1.5)], TA._replace(begin_s=0.125)))
    first, second = render(settings), render(settings, wider)
    share = np.linspace(0, 1, first.recording.signal.size)
    beats = ecgpipe.delineate(changed(first, (1 - share) * first.recording.signal + share * second.recording.signal))
    error_ms = np.subtract(*paired_ptai_ms(beats, first.truth))
    assert error_ms.size > 0.99 * len(first.truth)
    # Here the width is followed, which adds noise to single beats. A step shows between the means of five.
    assert np.diff(error_ms).std() < 0.5
    assert np.abs(np.diff(error_ms[: error_ms.size // 5 * 5].reshape(-1, 5).mean(axis=1))).max() < 1.2
    assert np.ptp(error_ms) < 9


@pytest.mark.parametrize("rhythm", ["sinus", "tachycardia"])
@pytest.mark.parametrize("noise_uv", [3, 10, 25])
def test_each_segment_estimates_its_own_measurement_noise(rhythm, noise_uv):
    simulation = ecgpipe.simulate(rhythm, duration_s=120, white_noise_uv=noise_uv, muscle_noise_uv=noise_uv)
    result = ecgpipe.analyze(simulation.recording)
    true_ms = against_truth(result.beats, simulation.truth)["error_sd_ms"]
    assert result.segments["ptai_noise_ms"].between(0.85 * true_ms, 1.45 * true_ms).all()


def test_noise_and_quality_single_out_a_noisy_minute(sinus):
    signal = sinus.recording.signal.copy()
    signal[60_000:] += np.random.default_rng(0).normal(0, 0.03, signal.size - 60_000)
    result = ecgpipe.analyze(changed(sinus, signal))
    assert result.segments["ptai_noise_ms"][1] > 3 * result.segments["ptai_noise_ms"][0]
    assert result.beats["quality"][:70].min() > result.beats["quality"][85:].median()


@pytest.mark.parametrize(("ta_uv", "visible"), [(0, False), (40, True), (80, True)])
def test_the_ta_dip_is_measured_and_called_visible_only_if_it_is_there(ta_uv, visible):
    summary = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, ta_uv=ta_uv).recording).summary
    assert summary["ta_visible"] is visible
    assert summary["ta_amplitude_uv"] == pytest.approx(-0.97 * ta_uv, abs=4)
    assert summary["ta_duration_ms"] == pytest.approx(209 - 95, abs=18)
    assert summary["ta_end_kind"] == "qrs"


def test_a_ta_wave_that_ends_before_the_qrs_is_measured_to_its_end():
    summary = ecgpipe.analyze(
        ecgpipe.simulate(duration_s=60, ppi_ms=1000, ptai_ms=320, ta_duration_ms=150).recording
    ).summary
    assert summary["ta_end_kind"] == "isoelectric"
    assert summary["ptai_mean_ms"] == pytest.approx(95 + 150, abs=12)


@pytest.mark.parametrize("rhythm", ["av-block", "second-degree-block"])
def test_blocked_p_waves_get_their_own_rows_and_their_whole_ta_wave(rhythm):
    simulation = ecgpipe.simulate(rhythm, duration_s=120, seed=4)
    beats, truth = ecgpipe.delineate(simulation.recording), simulation.truth
    blocked = beats[beats["r_peak_s"].isna()]
    found, _ = match_points(blocked["p_begin_s"].to_numpy(), truth["p_begin_s"][truth["r_peak_s"].isna()].to_numpy())
    whole_ms = blocked["ptai_ms"][blocked["ta_end_kind"] == "isoelectric"]
    assert found.size == len(blocked) > 0.7 * truth["r_peak_s"].isna().sum()
    assert len(whole_ms) > 0.25 * len(blocked)
    assert whole_ms.mean() == pytest.approx(420, abs=15)
    assert beats["ppi_ms"].max() < 1000
    assert not beats["pvc"].any()
    assert_in_order(beats)


def test_complete_block_gets_no_verdict():
    assert (
        "complete AV block"
        in ecgpipe.analyze(ecgpipe.simulate("av-block", duration_s=60).recording).segments["reason"][0]
    )


@pytest.mark.parametrize("rhythm", ["fibrillation", "flutter", "junctional"])
@pytest.mark.parametrize("seed", [1, 2])
def test_no_p_wave_is_invented(rhythm, seed):
    simulation = ecgpipe.simulate(rhythm, duration_s=60, seed=seed)
    result = ecgpipe.analyze(simulation.recording)
    assert result.summary["qrs_complexes"] == pytest.approx(len(simulation.truth), abs=2)
    assert result.summary["p_waves"] == 0
    assert result.segments["reason"][0].startswith("no measurable P waves")


def test_premature_beats_are_flagged_and_a_pvc_has_no_ptai():
    simulation = ecgpipe.simulate(duration_s=200, sdnn_ms=15, premature_atrial=0.04, premature_ventricular=0.04)
    beats, truth = ecgpipe.delineate(simulation.recording), simulation.truth
    rows, true_rows = match_points(beats["r_peak_s"].to_numpy(), truth["r_peak_s"].to_numpy())
    beats, truth = beats.iloc[rows], truth.iloc[true_rows]
    assert list(beats["pvc"]) == list(truth["pvc"])
    assert beats["premature"][truth["ectopic_atrial"].to_numpy()].mean() > 0.7
    assert beats["pvc"].sum() >= 5
    assert beats["ptai_ms"][beats["pvc"]].isna().all()
    assert beats["ppi_ms"].max() < 900


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e6])
def test_the_amplitude_scale_does_not_matter(sinus, sinus_result, scale):
    beats = ecgpipe.delineate(changed(sinus, scale * (sinus.recording.signal + 5)))
    pd.testing.assert_series_equal(beats["ptai_ms"], sinus_result.beats["ptai_ms"], atol=1e-3)


@pytest.mark.parametrize("filler", [np.nan, 0.0, 3.0])
@pytest.mark.parametrize("length", [2000, 60_000])
def test_a_gap_or_flat_line_costs_only_its_own_beats(sinus, filler, length):
    signal = sinus.recording.signal.copy()
    signal[30_000 : 30_000 + length] = filler
    beats = ecgpipe.delineate(changed(sinus, signal))
    outside = sinus.truth[~sinus.truth["p_begin_s"].between(29.5, 30.1 + length / 1000)]
    times_s = beats[list(POINT_COLUMNS)].to_numpy()
    assert not np.any((times_s > 30) & (times_s < 30 + length / 1000))
    assert beats["ppi_ms"].max() < 1000
    assert_tracks(beats, outside, 0.5)


def test_clipped_complexes_are_marked_and_still_timed(sinus):
    beats = ecgpipe.delineate(changed(sinus, np.maximum(sinus.recording.signal, -0.2)))
    assert beats["clipped"].mean() > 0.7
    assert_tracks(beats, sinus.truth, 0.8)


@pytest.mark.parametrize("cut_ms", [-60, 30, 150, 230, 400])
def test_a_beat_at_either_edge_is_whole_or_left_incomplete(sinus, cut_ms):
    first, last = (round(1000 * sinus.truth["p_begin_s"][row]) + cut_ms for row in (3, 15))
    beats = ecgpipe.delineate(changed(sinus, sinus.recording.signal[first:last]))
    truth = sinus.truth[3:16].assign(r_peak_s=sinus.truth["r_peak_s"] - first / 1000)
    times_s = beats[list(POINT_COLUMNS)].to_numpy()
    assert np.nanmin(times_s) >= 0 and np.nanmax(times_s) <= (last - first) / 1000
    assert not beats["pvc"].any()
    assert beats["ptai_ms"].count() >= 11 + (cut_ms in (-60, 400))
    assert np.ptp(np.subtract(*paired_ptai_ms(beats[beats["ptai_note"] == ""], truth))) < 2.5


@pytest.mark.parametrize(
    "signal",
    [
        np.random.default_rng(0).standard_normal(120_000),
        np.random.default_rng(1).standard_normal(120_000).cumsum(),
        np.random.default_rng(2).uniform(size=120_000).round(),
        np.sin(2 * np.pi * 50 * np.arange(60_000) / 1000),
        np.sin(2 * np.pi * 1.2 * np.arange(60_000) / 1000),
        np.zeros(60_000),
        np.full(60_000, np.nan),
        np.ones(1),
        np.arange(13.0),
    ],
    ids=["white", "drift", "binary", "hum", "slow sine", "flat", "missing", "one sample", "13 samples"],
)
def test_no_beats_are_found_where_there_is_no_ecg(signal):
    result = ecgpipe.analyze(ecgpipe.Recording(signal, 1000))
    assert result.beats.empty
    assert list(result.beats) == BEAT_COLUMNS
    assert not result.segments["judged"].any()


@given(
    rhythm=st.sampled_from(["sinus", "tachycardia", "av-block", "second-degree-block", "fibrillation"]),
    seed=st.integers(0, 1000),
    duration_s=st.floats(1, 12),
    noise_uv=st.floats(0, 120),
    gaps=st.lists(st.tuples(st.integers(0, 6000), st.integers(1, 600)), max_size=4),
)
def test_points_are_always_in_physiological_order(rhythm, seed, duration_s, noise_uv, gaps):
    settings = {"premature_atrial": 0.1, "premature_ventricular": 0.1, "muscle_noise_uv": noise_uv, "fs": 500}
    simulation = ecgpipe.simulate(rhythm, seed=seed, duration_s=duration_s, **settings)
    signal = simulation.recording.signal.copy()
    for first, length in gaps:
        signal[first : first + length] = np.nan
    beats = ecgpipe.delineate(changed(simulation, signal))
    assert_in_order(beats)
    assert (beats["ptai_ms"].notna() | (beats["ptai_note"] != "")).all()
    assert (beats["ppi_ms"].isna() == (beats["ppi_note"] != "")).all()
    assert beats["quality"].between(0, 1).all()


def test_the_networks_chunks_leave_no_seam(sinus, monkeypatch):
    normalised = network.normalise(sinus.recording.signal[::4])
    whole = network.wave_probabilities(normalised, network.load_weights())
    monkeypatch.setattr(network, "_CHUNK", 2**13)
    assert whole["p"] == pytest.approx(network.wave_probabilities(normalised, network.load_weights())["p"], abs=1e-4)


def test_a_qrs_that_was_taken_for_a_p_wave_is_told_by_its_shape():
    simulation = ecgpipe.simulate(duration_s=60, fs=500)
    trace, truth = Trace.of(simulation.recording.signal, 500), simulation.truth[1:-1]
    p, qrs = (
        Waves(*truth[bounds].to_numpy().T, np.ones(len(truth)))
        for bounds in (["p_begin_s", "ta_begin_s"], ["qrs_begin_s", "qrs_end_s"])
    )
    found = mistaken_for_p(trace, qrs[3:], p.with_more(qrs[:3]))
    assert found.middle_s == pytest.approx(qrs.middle_s[:3])
    assert not len(mistaken_for_p(trace, qrs[::2], qrs[1::2]))  # as where P and QRS have one shape
