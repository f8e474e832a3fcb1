import numpy as np
import pytest

import ecgpipe

SILENT = {"white_noise_uv": 0, "muscle_noise_uv": 0, "wander_uv": 0, "breathing_depth": 0}


@pytest.mark.parametrize(
    ("rhythm", "paper"), [("sinus", (786, 209, 577, 51, 45)), ("tachycardia", (535, 163, 372, 17, 12))]
)
def test_the_rhythms_have_the_papers_statistics(rhythm, paper):
    truth = ecgpipe.simulate(rhythm, duration_s=1200, fs=125).truth
    assert tuple(truth[["ppi_ms", "ptai_ms", "tapi_ms"]].mean()) == pytest.approx(paper[:3], rel=0.01)
    assert (truth["ppi_ms"].std(), truth["ppi_ms"].diff().std()) == pytest.approx(paper[3:], rel=0.07)


def test_the_truth_is_where_the_signal_has_its_waves():
    simulation = ecgpipe.simulate("second-degree-block", duration_s=20, ppi_ms=1000, **SILENT)
    blocked = simulation.truth[simulation.truth["ta_end_kind"] == "isoelectric"].iloc[1]

    def at(time_s):
        return np.interp(time_s * 1000, np.arange(20_000), simulation.recording.signal)

    assert at(blocked.p_begin_s - 0.002) == 0 < at(blocked.p_begin_s + 0.002)
    assert at(blocked.p_peak_s) == pytest.approx(0.11, abs=1e-3)
    assert at(blocked.ta_begin_s - 0.002) > 0 > at(blocked.ta_begin_s + 0.002)
    assert at(np.linspace(blocked.ta_begin_s, blocked.ta_end_s)).min() == pytest.approx(-0.04, abs=1e-3)
    assert at(blocked.ta_end_s - 0.002) < 0 == at(blocked.ta_end_s + 0.002)


def test_ptai_obeys_the_chosen_dynamics():
    truth = ecgpipe.simulate(duration_s=60, ptai_poles=[0.6, -0.4], ptai_gain=0.05, ptai_process_noise_ms=0).truth
    ptai, ppi = truth["ptai_ms"].to_numpy() - 209, truth["ppi_ms"].to_numpy() - 786
    assert ptai[2:] == pytest.approx(0.2 * ptai[1:-1] + 0.24 * ptai[:-2] + 0.05 * ppi[1:-1], abs=1e-4)


@pytest.mark.parametrize(
    ("setting", "rms_uv"), [("white_noise_uv", 20), ("muscle_noise_uv", 20), ("wander_uv", 20), ("mains_uv", 14.1)]
)
def test_each_noise_has_its_stated_size(setting, rms_uv):
    clean, noisy = (ecgpipe.simulate(duration_s=200, **SILENT | {setting: level}).recording.signal for level in (0, 20))
    assert 1000 * np.std(noisy - clean) == pytest.approx(rms_uv, rel=0.08)


def test_premature_beats_come_at_the_chosen_rate():
    truth = ecgpipe.simulate(duration_s=1500, fs=125, premature_atrial=0.1).truth
    assert truth["ectopic_atrial"].mean() == pytest.approx(0.1, abs=0.02)
    assert truth["ppi_ms"].shift()[truth["ectopic_atrial"]].mean() < 560


def test_the_seed_decides_the_recording():
    one, same, other = (
        ecgpipe.simulate("fibrillation", duration_s=5, seed=seed).recording.signal for seed in (1, 1, 2)
    )
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


def test_a_wrong_setting_gets_a_suggestion():
    with pytest.raises(ecgpipe.ConfigError, match="Did you mean 'tachycardia'"):
        ecgpipe.simulate("tachicardia")
