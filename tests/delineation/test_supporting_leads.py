"""Further leads help where they can, and do no harm where they cannot."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe.benchmark.leads import disagreement_ms
from ecgpipe.benchmark.repeatability import against_truth

BEATS = {"white_noise_uv": 0, "muscle_noise_uv": 0, "wander_uv": 0, "duration_s": 90, "ptai_process_noise_ms": 2}


def lead(name, noise_uv=15, fs=500, **settings):
    """The same beats for any name, with a noise of its own."""
    recording = ecgpipe.simulate(fs=fs, **BEATS | settings).recording
    noise = np.random.default_rng(list(name.encode())).normal(0, noise_uv / 1000, recording.signal.size)
    return replace(recording, signal=recording.signal + noise, lead=name)


@pytest.fixture(scope="module")
def truth():
    return ecgpipe.simulate(**BEATS).truth


def test_four_equal_leads_halve_the_noise(truth):
    leads = [lead("a"), lead("b", p_uv=-110), lead("c", qrs_uv=-400), lead("d")]
    alone, together = (against_truth(ecgpipe.delineate(given), truth) for given in (leads[0], leads))
    assert together["error_sd_ms"] < 0.62 * alone["error_sd_ms"]
    assert together["slope"] == pytest.approx(1, abs=0.05)
    assert together["estimated_noise_ms"] >= 0.9 * together["error_sd_ms"]


def test_a_clear_lead_shows_the_p_waves_that_the_main_one_lacks(truth):
    beats = ecgpipe.delineate([lead("a", 5, p_uv=12, ta_uv=0), lead("b", 5)])
    scores = against_truth(beats[beats["ptai_note"] == ""], truth)
    assert scores["beats_percent"] > 90
    assert scores["error_sd_ms"] < 1


def test_useless_leads_are_named_and_change_nothing():
    main = lead("main", 5)
    noise = np.random.default_rng(0).normal(0, 0.3, main.signal.size)
    others = [
        replace(main, lead="flat", signal=np.zeros(main.signal.size)),
        replace(main, lead="noise", signal=noise),
        replace(main, lead="copy", signal=-0.5 * main.signal),
        lead("another heart", 5, seed=9),
        lead("noisy", 45),
    ]
    result = ecgpipe.analyze([main, *others])
    pd.testing.assert_frame_equal(result.beats, ecgpipe.delineate(main))
    assert list(result.leads["left_out"]) == [
        "", "flat or missing", "does not show the main lead's beats", "a sum of other leads",
        "does not show the main lead's beats", "too noisy",
    ]  # fmt: skip


def test_a_lead_at_another_rate_that_has_a_gap_and_ends_early_still_helps(truth):
    main, other = lead("a"), lead("b", 4, fs=360)
    signal = other.signal[: 80 * 360].copy()
    signal[20 * 360 : 25 * 360] = np.nan
    alone, together = (
        against_truth(ecgpipe.delineate(x), truth) for x in (main, [main, replace(other, signal=signal)])
    )
    assert together["beats_percent"] > 98
    assert together["error_sd_ms"] < 0.8 * alone["error_sd_ms"]


def test_each_lead_keeps_its_own_amplitudes():
    result = ecgpipe.analyze([lead("a", 5), lead("b", 10, p_uv=-200, ta_uv=70)])
    assert list(result.leads["p_amplitude_uv"]) == pytest.approx([110, -200], abs=6)
    assert list(result.leads["ta_amplitude_uv"]) == pytest.approx([-39, 68], abs=5)
    assert result.leads["noise_uv"][1] > 1.4 * result.leads["noise_uv"][0]
    assert result.summary["ta_amplitude_uv"] == pytest.approx(-39, abs=4)


def test_leads_agree_on_no_p_wave():
    beats = ecgpipe.delineate([lead(name, 5, rhythm="flutter") for name in "abc"])
    assert beats["p_begin_s"].isna().all() and len(beats) > 100


@pytest.mark.parametrize(
    ("given", "leads"), [("ALL", "all"), ("V1, v2", ("V1", "v2")), (["V1", 3], ("V1", "3")), ("none", ()), (None, ())]
)
def test_the_setting_takes_what_people_type(given, leads):
    assert ecgpipe.load_config({"supporting_leads": given}).supporting_leads == leads


def test_the_flag_writes_the_table_of_leads_and_reports_it(cli, data, tmp_path):
    assert cli("run", data / "ludb/1.hea", "-o", "out", "--supporting-leads", "all").exit_code == 0
    folder = tmp_path / "out/1"
    leads = pd.read_csv(folder / "leads.csv")
    assert len(leads) == 12 and list(leads.iloc[0][["lead", "role"]]) == ["ii", "main"]
    assert leads["timing_weight"].sum() == pytest.approx(1, abs=0.01)
    assert list(pd.read_csv(folder / "lead_complexes.csv")) == ["time_ms", *leads["lead"]]
    assert "v5" in json.loads((folder / "summary.json").read_text())["supporting_leads"]
    assert "<h2>Leads</h2>" in (folder / "report.html").read_text("utf-8")
    missing = cli("run", data / "ludb/1.hea", "-o", "other", "--supporting-leads", "v1,v9")
    assert missing.exit_code == 1 and "has no lead 'v9'" in missing.output


def test_two_lead_systems_agree_better_than_two_leads(data):
    headers = sorted(data.glob("ptbdb/*.hea"))[::3]
    alone, supported = (
        np.mean([disagreement_ms(each, ecgpipe.Config(), x) for each in headers]) for x in (False, True)
    )
    assert supported < 0.75 * alone
