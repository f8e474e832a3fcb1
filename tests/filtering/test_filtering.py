import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import butter, resample_poly, sosfiltfilt

import ecgpipe
from ecgpipe.config import FilterSettings
from ecgpipe.filtering import filter_recording
from ecgpipe.filtering.band import two_pass_lowpass, wander
from ecgpipe.filtering.isoelectric import isoelectric_line, natural_spline
from ecgpipe.filtering.resampling import resample

QUIET = {"white_noise_uv": 1, "muscle_noise_uv": 0, "wander_uv": 0, "duration_s": 40}


def filtered(signal, fs=1000, **settings):
    return filter_recording(ecgpipe.Recording(signal, fs), FilterSettings(**settings))


@pytest.mark.parametrize(("hz", "gain"), [(0.01, 0), (0.05, 0.5**0.5), (1, 1), (40, 1), (150, 0.5**0.5), (350, 0)])
def test_the_band_has_its_stated_edges_and_no_phase_shift(hz, gain):
    time_s = np.arange(600_000) / 1000
    middle = slice(200_000, 400_000)
    response = 2j * np.mean(
        (filtered(np.sin(2 * np.pi * hz * time_s)).signal * np.exp(-2j * np.pi * hz * time_s))[middle]
    )
    assert response == pytest.approx(gain, abs=0.01)


def test_an_offset_and_a_drift_leave_no_transient_at_the_edges():
    signal = ecgpipe.simulate(**QUIET).recording.signal
    output = filtered(signal + 300 + np.linspace(0, 20, signal.size)).signal
    assert np.abs(output - (signal - signal.mean())).max() < 0.015  # of a 300 mV offset


def test_the_upper_edge_is_lowered_and_reported_when_the_rate_is_low():
    summary = ecgpipe.analyze(ecgpipe.simulate(fs=250, duration_s=10).recording).summary
    assert summary["lowpass_hz"] == 100
    assert any("lowered from 150 to 100 Hz" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("fs", "hum_hz", "nominal"), [(1000, 50, 50), (1000, 60.2, 60), (360, 49.7, 50), (125, 60, 60)]
)
def test_mains_is_found_and_removed_without_ringing_into_the_pr_segment(fs, hum_hz, nominal):
    clean = ecgpipe.simulate(fs=fs, qrs_uv=2000, **QUIET)
    spoiled = ecgpipe.simulate(fs=fs, qrs_uv=2000, mains_uv=300, mains_hz=hum_hz, **QUIET)
    output = filtered(spoiled.recording.signal, fs)
    error = output.signal - filtered(clean.recording.signal, fs, mains="none").signal
    pr_segments = [
        error[int(row.ta_begin_s * fs) : int(row.qrs_begin_s * fs)] for row in clean.truth[2:-2].itertuples()
    ]
    assert output.mains_hz == nominal
    assert np.abs(np.concatenate(pr_segments)).max() < 0.004


def test_harmonics_of_mains_are_removed_too():
    clean = ecgpipe.simulate(**QUIET).recording.signal
    phase = 2 * np.pi * 50.05 * np.arange(clean.size) / 1000
    error = filtered(clean + 0.1 * np.sin(phase) + 0.05 * np.sin(3 * phase)).signal - filtered(clean).signal
    assert error.std() < 0.001


@pytest.mark.parametrize("settings", [{}, {"sdnn_ms": 0, "ppi_ms": 800, "ptai_process_noise_ms": 0} | QUIET])
def test_no_mains_is_reported_where_there_is_none(settings):
    assert filtered(ecgpipe.simulate(**{"duration_s": 40} | settings).recording.signal).mains_hz is None


def test_the_isoelectric_line_follows_breathing_and_ignores_the_ta_dip():
    clean = ecgpipe.simulate(ta_uv=100, **QUIET)

    def breathing(time_s):
        return 0.2 * np.sin(2 * np.pi * 0.2 * time_s)

    signal = clean.recording.signal + breathing(np.arange(40_000) / 1000)
    at_s = clean.truth["ta_end_s"].to_numpy()[3:-3]
    line = isoelectric_line(
        signal, 1000, *clean.truth[["p_begin_s", "qrs_begin_s", "t_end_s"]].to_numpy().T, window_s=0.02
    )
    assert np.abs(line(at_s) - breathing(at_s)).max() < 0.003


@pytest.mark.parametrize("delay", [0, 0.5])
def test_wander_is_the_slow_part_at_its_own_time(delay):
    def slow(samples):
        return np.sin(2 * np.pi * 0.05 * samples / 250)

    samples = np.arange(20_003)
    found = wander(slow(samples) + np.sin(2 * np.pi * 5 * samples / 250), 250, 0.5, 4, 10, delay)
    # Half a sample would be an error of 6e-4.
    assert np.abs(found - slow(samples - delay))[4000:-4000].max() < 1e-4


@pytest.mark.parametrize("count", [2, 3, 30])
def test_the_spline_equals_scipys(count):
    knots_s, levels = np.cumsum(np.random.default_rng(count).uniform(0.2, 2, (2, count)), axis=1)
    times_s = np.linspace(-1, knots_s[-1] + 1, 200)
    theirs = CubicSpline(knots_s, levels, bc_type="natural")(np.clip(times_s, *knots_s[[0, -1]]))
    assert natural_spline(knots_s, levels)(times_s) == pytest.approx(theirs)


@pytest.mark.parametrize("fs", [125, 257.3, 360, 1000, 2000])
def test_resampling_keeps_time(fs):
    output, output_fs = resample(np.sin(2 * np.pi * 5 * np.arange(int(60 * fs)) / fs), fs, 500)
    assert np.abs(output - np.sin(2 * np.pi * 5 * np.arange(output.size) / output_fs))[100:-100].max() < 1e-3


def test_filter_and_resampler_equal_scipys():
    signal = np.random.default_rng(0).standard_normal(3000)
    theirs = sosfiltfilt(butter(4, 150, fs=1000, output="sos"), signal, padlen=200)
    assert two_pass_lowpass(signal, 1000, 150, 4, "odd") == pytest.approx(theirs, abs=1e-8)
    assert resample(signal, 360, 500)[0] == pytest.approx(
        resample_poly(signal, 25, 18, window=("kaiser", 8), padtype="edge")
    )
