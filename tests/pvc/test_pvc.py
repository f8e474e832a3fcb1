import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ecgpipe
from ecgpipe.benchmark.annotated import scored_lead
from ecgpipe.benchmark.databases import Record, read_beat_marks
from ecgpipe.benchmark.pvc import label_confusion, rates
from ecgpipe.benchmark.scoring import match_points
from ecgpipe.config import PvcSettings
from ecgpipe.pvc import SynchronisationDetector, alarmed_beats, lyapunov_exponents
from ecgpipe.pvc.kernels import has_pole_beyond
from tests.conftest import ROOT

BARE = {"forgetting": 0.995, "scale_mv": 1, "highpass_hz": None, "lowpass_hz": None, "exponent_threshold": 0}


def test_the_receiver_recovers_a_chaotic_emitter():
    # Near enough to the starting coefficients that the first errors are not wrapped.
    emitter = np.array([0.2, 0, -0.15, 0, 0.1, 0, 0, 1.4])
    signal = list(np.random.default_rng(0).uniform(-0.5, 0.5, 8))
    for _ in range(3000):
        total = emitter @ signal[:-9:-1]
        signal.append(total - round(total))
    tracking = SynchronisationDetector(360, {"pvc": BARE}).process(signal)
    true_exponents = np.sort(np.log(np.abs(np.roots(np.r_[1, -emitter]))))[::-1]
    assert tracking.coefficients[-1] == pytest.approx(emitter, abs=1e-8)
    assert lyapunov_exponents(tracking.coefficients[-1])[0] == pytest.approx(true_exponents, abs=1e-8)
    assert tracking.alarm[1000:].all()


def test_the_recursion_equals_weighted_least_squares():
    signal = 0.02 * lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(4000))
    tracking = SynchronisationDetector(360, {"pvc": BARE}).process(signal)
    weights = np.sqrt(0.995 ** np.arange(3992)[::-1])
    lags = np.lib.stride_tricks.sliding_window_view(signal[:-1], 8)[:, ::-1]
    assert tracking.coefficients[-1] == pytest.approx(
        np.linalg.lstsq(lags * weights[:, None], signal[8:] * weights)[0], abs=1e-6
    )
    assert not tracking.alarm.any()


@pytest.mark.parametrize("radius", [0.9, 1.0, 1.1])
def test_the_schur_cohn_test_agrees_with_the_roots(radius):
    coefficients = np.random.default_rng(0).normal(0, 0.3, (500, 8))
    by_roots = [np.abs(np.roots(np.r_[1, -row])).max() > radius for row in coefficients]
    assert list(has_pole_beyond(coefficients, radius)) == by_roots
    assert 0 < sum(by_roots) < 500


@pytest.mark.parametrize("settings", [BARE, {"highpass_hz": 0.5, "lowpass_hz": 40}])
def test_chunks_give_the_same_result_as_the_whole(settings):
    signal = ecgpipe.simulate(duration_s=20, fs=360, premature_ventricular=0.2).recording.signal.copy()
    signal[:5] = signal[2990:3100] = np.nan
    whole, detector = (
        SynchronisationDetector(360, {"pvc": settings}).process(signal),
        SynchronisationDetector(360, {"pvc": settings}),
    )
    parts = [detector.process(chunk) for chunk in np.split(signal, [0, 3, 7, 8, 500, 3000, 3050, 5000])]
    assert np.array_equal(np.concatenate([part.coefficients for part in parts]), whole.coefficients)
    assert np.array_equal(np.concatenate([part.alarm for part in parts]), whole.alarm)
    assert 0 < whole.alarm.mean() < 1


def test_it_is_as_good_as_new_after_a_day_with_flat_hours():
    hour = np.tile(ecgpipe.simulate(duration_s=300, fs=125, qrs_uv=1000).recording.signal, 12)
    detector = SynchronisationDetector(125)
    for index in range(24):
        tracking = detector.process(np.full(hour.size, index % 2 * 0.7) if index in (5, 6) else hour)
        assert np.isfinite(tracking.coefficients).all()
    fresh = SynchronisationDetector(125).process(hour)
    assert tracking.coefficients[-1] == pytest.approx(fresh.coefficients[-1], abs=1e-6)


@pytest.mark.parametrize("level", [0, 1.3])
def test_a_flat_line_raises_no_alarm(level):
    assert not SynchronisationDetector(360).process(np.full(100_000, level)).alarm.any()


def test_a_beat_is_flagged_by_the_time_that_the_alarm_is_on_around_it():
    alarms_s = np.array([[0.85, 0.92], [1.19, 1.5], [2.0, 2.01]])
    r_peaks_s = np.array([0.5, 1.0, 2.0, 3.0])
    assert list(alarmed_beats(alarms_s, r_peaks_s, PvcSettings(min_alarm_ms=0))) == [False, True, True, False]
    assert list(alarmed_beats(alarms_s, r_peaks_s, PvcSettings(min_alarm_ms=25))) == [False, True, False, False]


def test_segments_count_atrial_and_ventricular_premature_beats_apart():
    simulation = ecgpipe.simulate(duration_s=120, sdnn_ms=10, premature_atrial=0.03, premature_ventricular=0.03, seed=2)
    segments = ecgpipe.analyze(simulation.recording).segments
    assert segments["premature_ventricular"].sum() == simulation.truth["pvc"].sum() > 0
    assert segments["premature_atrial"].sum() == pytest.approx(simulation.truth["ectopic_atrial"].sum(), abs=1)


def test_pvc_labels_on_subjects_that_the_validation_weights_never_saw(data):
    config, counts = {"delineation": {"weights": ROOT / "training/validation-weights.npz"}}, Counter()
    for record in (Record("mitdb", data / "mitdb" / name) for name in ("101", "112", "116", "203")):
        counts.update(label_confusion(ecgpipe.delineate(scored_lead(record), config), read_beat_marks(record)))
    assert rates(counts)["se_percent"] >= 85
    assert rates(counts)["ppv_percent"] >= 93


@pytest.mark.parametrize(("name", "symbols"), [("109", "L"), ("231", "RN"), ("209", "A"), ("118", "A")])
def test_bundle_branch_block_and_atrial_premature_beats_are_not_pvcs(data, name, symbols):
    record = Record("mitdb", data / "mitdb" / name)
    beats, marks = ecgpipe.delineate(scored_lead(record)), read_beat_marks(record)
    rows, _ = match_points(beats["r_peak_s"].to_numpy(), marks.time_s[np.isin(marks.symbols, list(symbols))])
    assert rows.size > 90
    assert beats["pvc"].iloc[rows].mean() < 0.02


def test_the_command(cli):
    cli("simulate", "-o", "s", "--duration", 40, "--set", "premature_ventricular=0.1")
    result = cli("pvc", "s.hea", "missing.edf", "-o", "out")
    assert (result.exit_code, "missing.edf" in result.stderr) == (1, True)
    true_count = pd.read_csv("s.truth.csv").query("0 < r_peak_s < 40")["pvc"].sum()
    assert json.loads(Path("out/s/summary.json").read_text())["pvcs"] == true_count > 0
    assert Path("out/s/report.html").read_text("utf-8").count("<img") == 2
