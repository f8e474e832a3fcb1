"""A dip that a filter or a U wave has made is not called a Ta wave."""

from dataclasses import replace

import pytest
from scipy.signal import butter, lfilter

import ecgpipe


def summary_of(stated=True, config=None, **settings):
    recording = ecgpipe.simulate(duration_s=45, fs=500, **settings).recording
    return ecgpipe.analyze(recording if stated else replace(recording, device_highpass_hz=None), config).summary


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("settings", [{}, {"rhythm": "tachycardia"}, {"qrs_uv": -1500}, {"p_uv": -110}])
def test_a_devices_highpass_makes_no_ta_wave(stated, settings):
    summary = summary_of(stated, ta_uv=0, device_highpass_hz=0.5, **settings)
    assert not summary["ta_visible"]
    assert summary["ta_amplitude_uv"] is None
    assert "high-pass" in summary["ta_note"]
    assert any(summary["ta_note"] in note for note in summary["notes"])
    assert summary["usable_beats"] > 50


def test_a_stated_second_order_highpass_makes_none_either():
    signal = ecgpipe.simulate(duration_s=45, ta_uv=0).recording.signal
    filtered = lfilter(*butter(2, 0.5, "highpass", fs=1000), signal)
    assert not ecgpipe.analyze(ecgpipe.Recording(filtered, 1000, device_highpass_hz=0.5)).summary["ta_visible"]


def test_our_own_highpass_counts_too():
    assert "high-pass" in summary_of(config={"filter": {"highpass_hz": 1}})["ta_note"]


@pytest.mark.parametrize("ppi_ms", [560, 620, 700, 760])
def test_a_u_wave_makes_no_ta_wave(ppi_ms):
    summary = summary_of(ta_uv=0, u_uv=40, ppi_ms=ppi_ms)
    assert not summary["ta_visible"]
    assert summary["ta_amplitude_uv"] is None
    assert summary["ta_note"] == "P begins on a T or U wave"


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("settings", "true_uv"),
    [
        ({}, -39),
        ({"device_highpass_hz": 0.05}, -39),
        ({"u_uv": 40, "ppi_ms": 1000}, -39),
        ({"rhythm": "tachycardia"}, -28),
    ],
)
def test_a_true_ta_wave_keeps_its_amplitude(stated, settings, true_uv):
    summary = summary_of(stated, **settings)
    assert summary["ta_visible"]
    assert summary["ta_amplitude_uv"] == pytest.approx(true_uv, abs=4)
    assert summary["ta_note"] is None
    assert any("states no device filter" in note for note in summary["notes"]) is not stated


def test_blocked_p_waves_on_a_real_t_waves_tail_get_no_amplitude(data):
    beats = ecgpipe.delineate(data / "mitdb/231.hea")
    blocked = beats[beats["r_peak_s"].isna()]
    assert len(blocked) > 300
    assert blocked["ta_amplitude_uv"].isna().all()
    assert (blocked["ta_note"] != "").all()
    assert beats["ta_amplitude_uv"].mean() == pytest.approx(-36, abs=5)
