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


def test_wenckebach_lengthens_pr_until_a_beat_is_dropped():
    steady = {"ptai_gain": 0, "ptai_process_noise_ms": 0, "p_waves_per_drop": 4, "wenckebach_ms": 80}
    truth = ecgpipe.simulate("wenckebach", duration_s=20, **steady).truth
    pr_ms = 1000 * (truth["qrs_begin_s"] - truth["p_begin_s"]).to_numpy()
    first = np.flatnonzero(np.isnan(pr_ms))[0] + 1
    assert pr_ms[first : first + 8] == pytest.approx([209, 249, 269, np.nan] * 2, nan_ok=True)


def test_flutter_conducts_after_whole_numbers_of_waves():
    truth = ecgpipe.simulate("flutter", duration_s=120, ppi_ms=620, sdnn_ms=150).truth
    waves = np.diff(truth["qrs_begin_s"]) / (0.62 / 3)
    assert truth["p_begin_s"].isna().all()
    assert set(np.round(waves)) >= {2, 3, 4}
    assert np.abs(waves - np.round(waves)).max() < 0.1


@pytest.mark.parametrize(
    ("setting", "moved", "kept"),
    [("p_onset_sd_ms", "p_begin_s", "ta_begin_s"), ("p_end_sd_ms", "ta_begin_s", "p_begin_s")],
)
def test_one_bound_of_p_moves_alone(setting, moved, kept):
    rigid, varying = (ecgpipe.simulate(duration_s=200, **SILENT, **{setting: sd_ms}) for sd_ms in (0, 4))
    shifts_ms = 1000 * (varying.truth[[moved, kept]] - rigid.truth[[moved, kept]])
    assert shifts_ms[moved].std() == pytest.approx(4, rel=0.1)
    assert shifts_ms[kept].abs().max() < 1e-6
    onsets = np.floor(1000 * varying.truth["p_begin_s"][1:-1]).astype(int)
    assert np.all(varying.recording.signal[onsets] == 0) and np.all(varying.recording.signal[onsets + 2] > 0)


def test_a_u_wave_follows_t():
    simulation = ecgpipe.simulate(duration_s=10, ppi_ms=1100, u_uv=40, **SILENT)
    t_end = round(1000 * simulation.truth["t_end_s"][2])
    assert simulation.recording.signal[t_end : t_end + 250].max() == pytest.approx(0.04, abs=1e-3)


def test_a_devices_highpass_leaves_the_dip_that_theory_gives():
    """A first-order high-pass subtracts 2π times its frequency times the area of its own output."""
    lone_p = SILENT | {"ta_uv": 0, "qrs_uv": 0, "ppi_ms": 2500, "sdnn_ms": 0, "duration_s": 60}
    plain, filtered = (ecgpipe.simulate(device_highpass_hz=hz, **lone_p) for hz in (0, 0.1))
    begin, end = np.round(1000 * plain.truth.loc[15, ["p_begin_s", "ta_begin_s"]].to_numpy(float)).astype(int)
    begin, end = begin - 2, end + 2
    dip_mv = filtered.recording.signal[begin] - filtered.recording.signal[end]
    area = filtered.recording.signal[begin:end].sum() / 1000
    assert dip_mv == pytest.approx(2 * np.pi * 0.1 * area, rel=0.01)
    assert dip_mv > 0.003
    assert filtered.recording.device_highpass_hz == 0.1


@pytest.mark.parametrize("name", ["ecg.hea", "ecg.edf"])
@pytest.mark.parametrize("highpass_hz", [0, 0.5])
def test_a_simulated_file_states_its_filter(cli, name, highpass_hz):
    assert cli("simulate", "-o", name, "--duration", 5, "--set", f"device_highpass_hz={highpass_hz}").exit_code == 0
    assert ecgpipe.read(name).device_highpass_hz == highpass_hz
