"""The whole Ta wave: against known truth, on real records, and where it must give no number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe.benchmark.whole_ta import block_with_known_ta, with_planted_atria
from ecgpipe.groups.tables import summarise_study
from ecgpipe.simulation.shapes import Lobe
from ecgpipe.whole_ta.cancellation import sort_beats
from ecgpipe.whole_ta.hidden_p import PTrain
from ecgpipe.whole_ta.separation import _share_set_free


def summary_of(rhythm="av-block", **settings):
    return ecgpipe.analyze(ecgpipe.simulate(rhythm, **{"duration_s": 120, "fs": 250} | settings).recording).summary


@pytest.mark.parametrize("seed", range(4))
def test_pta_is_within_30_ms_under_a_large_qrs(seed):
    recording, true_ms = block_with_known_ta(np.random.default_rng(seed), 0.11, 2, fs=250, breathing_depth=0.1)
    assert ecgpipe.analyze(recording).summary["whole_pta_ms"] == pytest.approx(true_ms, abs=30)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_measure_and_its_interval(sign):
    """The simulator's Ta runs from 95 to 420 ms, and peaks after 0.35 of that."""
    summary = summary_of(p_uv=110 * sign, ppi_ms=900, premature_ventricular=0.05)
    truths = {"pta_ms": 420, "ta_duration_ms": 325, "ta_amplitude_uv": -40 * sign, "ta_peak_ms": 95 + 0.35 * 325}
    for name, true in (truths | {"pta_corrected_ms": 420 / np.sqrt(0.9)}).items():
        stem, unit = name.rsplit("_", 1)
        assert summary[f"whole_{stem}_low_{unit}"] < true < summary[f"whole_{stem}_high_{unit}"]
        assert summary[f"whole_{name}"] == pytest.approx(true, rel=0.07)
    assert summary["whole_ta_reason"] == ""


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"rhythm": "sinus"}, "each QRS follows its P wave"),
        ({"rhythm": "second-degree-block", "p_waves_per_drop": 2}, "cannot be separated"),
        ({"rhythm": "wenckebach", "p_waves_per_drop": 4}, "cannot be separated"),
        ({"rhythm": "junctional"}, "no steady P waves"),
        ({"rhythm": "flutter"}, "no steady P waves"),
        ({"rhythm": "fibrillation"}, "no measurable P waves"),
        ({"ta_uv": 0}, "no Ta wave"),
        ({"ta_uv": 0, "device_highpass_hz": 0.5}, "high-pass"),
        ({"ppi_ms": 470, "ta_duration_ms": 400}, "not seen to end"),
        ({"duration_s": 10}, "too few beats"),
    ],
)
def test_a_reason_and_no_number(settings, reason):
    summary = summary_of(**settings)
    assert summary["whole_pta_ms"] is summary["whole_ta_amplitude_uv"] is None
    assert reason in summary["whole_ta_reason"]


def test_flutter_under_a_paced_rhythm_is_no_train_of_p_waves():
    paced = ecgpipe.simulate("junctional", duration_s=120, fs=250, pacing="ventricular").recording
    flutter = ecgpipe.simulate("flutter", duration_s=120, fs=250, qrs_uv=0, wander_uv=0).recording
    assert ecgpipe.analyze(replace(paced, signal=paced.signal + flutter.signal)).summary["whole_pta_ms"] is None


def block_whose_pta_is(pta_ms, noise_uv):
    ventricles = ecgpipe.simulate(
        "junctional", duration_s=120, fs=250, ppi_ms=1500, white_noise_uv=noise_uv, muscle_noise_uv=0, wander_uv=20
    ).recording
    time_s, signal = np.arange(ventricles.signal.size) / 250, ventricles.signal.copy()
    onsets_s = np.cumsum(np.random.default_rng(0).normal(0.8, 0.02, pta_ms.size))
    for onset_s, own_ms in zip(onsets_s, pta_ms, strict=True):
        signal += Lobe(0, 0.1, 0.15, 1.5).at(time_s - onset_s) + Lobe(0.1, own_ms / 1000, -0.06, 1, 0.4).at(
            time_s - onset_s
        )
    return ecgpipe.analyze(replace(ventricles, signal=signal)), onsets_s


def test_single_beats_follow_a_changing_ta_wave_and_get_a_verdict():
    true_ms = 420 + np.random.default_rng(1).normal(0, 10, 150)
    result, onsets_s = block_whose_pta_is(true_ms, noise_uv=2)
    beats = result.whole_ta.beats.dropna()
    own_ms = true_ms[np.abs(onsets_s[:, None] - beats["p_begin_s"].to_numpy()).argmin(axis=0)]
    assert len(beats) > 110
    assert np.polyfit(own_ms, beats["whole_ptai_ms"], 1)[0] == pytest.approx(1, abs=0.25)
    assert np.std(beats["whole_ptai_ms"] - own_ms) < 1.5 * beats["noise_ms"].mean() + 1
    assert list(result.segments["whole_ptai_verdict"]) == ["stable", "stable"]
    assert not result.segments["judged"].any()


def test_noisy_single_beats_get_no_verdict():
    result, _ = block_whose_pta_is(np.full(150, 420.0), noise_uv=20)
    assert result.summary["whole_pta_ms"] == pytest.approx(420, abs=25)
    assert result.segments["whole_ptai_verdict"].isna().all()
    assert result.segments["whole_ptai_reason"].str.startswith("single beats are not precise enough").all()


def test_the_thirds_of_a_real_record_in_complete_block_agree(data):
    thirds = [{"start_s": start_s, "stop_s": start_s + 600} for start_s in (0, 600, 1200)]
    summaries = [ecgpipe.analyze(data / "mitdb/107.hea", third).summary for third in thirds]
    assert np.ptp([each["whole_pta_ms"] for each in summaries]) <= 60
    assert all(-150 < each["whole_ta_amplitude_uv"] < -80 for each in summaries)


def test_a_known_train_is_recovered_from_real_paced_beats_and_none_is_invented(data):
    paced = ecgpipe.read(data / "mitdb/217.hea")
    errors_ms = []
    for seed, start_s in enumerate((0, 500, 1000, 1500)):
        recording, true_ms = with_planted_atria(paced, start_s, 0.2, np.random.default_rng(seed))
        if (found_ms := ecgpipe.analyze(recording).summary["whole_pta_ms"]) is not None:
            errors_ms.append(abs(found_ms - true_ms))
    assert len(errors_ms) >= 2
    assert np.median(errors_ms) <= 30
    assert ecgpipe.analyze(paced, {"stop_s": 600}).summary["whole_pta_ms"] is None


def test_the_report_and_the_folder_show_it(cli, tmp_path):
    assert cli("simulate", "--rhythm", "av-block", "--duration", 60, "--fs", 250, "-o", "block.edf").exit_code == 0
    assert "Whole Ta" in cli("run", "block.edf", "-o", "out").output
    assert "<h2>The whole Ta wave</h2>" in (tmp_path / "out/block/report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "out/block/whole_ta_beats.csv")["whole_ptai_ms"].median() == pytest.approx(
        420, abs=20
    )


def test_a_study_compares_it():
    records = pd.DataFrame({"record": list("abcd"), "group": list("AABB"), "subject": list("1234"), "status": "done"})
    study = summarise_study(records.assign(whole_pta_ms=[450, 460, 400, 410]))
    assert study.comparisons.set_index("measure").loc["Whole PTa (ms)", "difference"] == 50


def test_real_two_to_one_block_gives_no_number(data):
    result = ecgpipe.analyze(data / "mitdb/231.hea")
    assert result.segments["whole_pta_ms"].isna().all()
    assert "cannot be separated" in result.summary["whole_ta_reason"]


@pytest.mark.parametrize(("rr_s", "separable"), [(1.6, False), (1.37, True)])
def test_rates_that_lock_cannot_be_separated(rr_s, separable):
    """The atria beat every 0.8 s. What decides is whether the P waves meet the QRS at all distances."""
    usable, fs = np.ones(250 * 120, bool), 250
    onsets_s = np.arange(0.5, 119, rr_s)
    signal = sum(Lobe(0, 0.1, 1).at(np.arange(usable.size) / fs - onset_s) for onset_s in onsets_s)
    middles = fs * np.arange(0.2, 119, 0.8)
    share = _share_set_free(sort_beats(signal, fs, onsets_s), PTrain(middles, np.ones(middles.size, bool)), usable, fs)
    assert share > 0.9 if separable else share < 0.1
