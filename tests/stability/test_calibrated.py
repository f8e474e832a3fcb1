import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import ecgpipe
from ecgpipe.benchmark.verdicts import score_disturbance, score_false_alarms, score_higher_order, score_verdicts
from ecgpipe.config import StabilitySettings
from ecgpipe.simulation.interval_series import disturbance_ms, interval_series, with_lost_beats
from ecgpipe.stability.batched_sweep import called_unstable
from ecgpipe.stability.published import published_verdict

QUICK = {"stability": {"false_alarm_runs": 0, "max_order": 1}}


def assess(poles, noise_ms, seed=0, stability=None, **options):
    return ecgpipe.assess_stability(
        *interval_series(poles, noise_ms, np.random.default_rng(seed), **options), {"stability": stability or {}}
    )


@pytest.mark.parametrize(("pole", "noise_ms", "premature"), [(0.5, 8, 0), (-0.7, 5, 0.05), (0.9, 1, 0), (0.9, 8, 0.05)])
def test_stable_systems_are_called_stable_whatever_the_noise(pole, noise_ms, premature):
    scores = score_verdicts(pole, noise_ms, premature, 25, ecgpipe.Config())
    assert scores["unstable_percent"] == 0
    assert scores["stable_percent"] >= 85


@pytest.mark.parametrize(("pole", "noise_ms"), [(1.04, 1), (1.04, 5), (-1.04, 1), (-1.04, 5)])
def test_unstable_systems_are_called_unstable(pole, noise_ms):
    scores = score_verdicts(pole, noise_ms, 0, 25, ecgpipe.Config())
    assert scores["unstable_percent"] >= 80
    assert scores["stable_percent"] <= 5


def test_measurement_noise_does_not_pull_the_pole_toward_zero():
    calibrated = assess(0.8, 4, beats=2000, gain=0.01, stability={"false_alarm_runs": 0, "max_order": 1}).calibrated
    assert calibrated.pole == pytest.approx(0.8, abs=0.05)
    assert (calibrated.process_noise_ms, calibrated.measurement_noise_ms) == pytest.approx((1, 4), abs=0.4)


@pytest.mark.parametrize("model", ["arx", "armax"])
@pytest.mark.parametrize(("radius", "verdict"), [(0.85, "stable"), (1.04, "unstable")])
def test_a_complex_pair_needs_order_two(model, radius, verdict):
    pole = radius * np.exp(1j)
    result = assess([pole, pole.conjugate()], 0.5, stability={"model": model})
    assert (result.verdict, result.calibrated.order) == (verdict, 2)
    assert result.calibrated.pole == pytest.approx(pole, abs=0.08)


def test_the_order_is_limited_to_what_the_beats_can_identify():
    assert assess([0.9j, -0.9j], 0.1, beats=28).calibrated.order == 1
    assert "too few" in assess(0.5, 1, beats=12).calibrated.reason


def test_the_prediction_error_is_that_of_the_noise_on_unseen_beats():
    calibrated = assess(0.7, 0.01, beats=600, gain=0.1).calibrated
    assert calibrated.prediction_rms_ms == pytest.approx(1, abs=0.12)
    assert calibrated.baseline_rms_ms > 5


def test_a_pattern_that_the_model_misses_fails_the_whiteness_check():
    assert assess(0.5, 1, stability={"calibrated_max_order": 1}).calibrated.whiteness_p > 0.01
    assert assess([0.8j, -0.8j], 0.1, beats=150, stability={"calibrated_max_order": 1}).calibrated.whiteness_p < 1e-3


@pytest.mark.parametrize(
    ("kind", "size_ms", "pattern"),
    [("drift", 20, "drift"), ("slow wave", 5, "drift"), ("step", 10, "step"), ("breathing", 3, "breathing"),
     ("breathing", 6, "breathing"), ("alternans", 2, "alternans")],
)  # fmt: skip
def test_ordinary_physiology_is_named_and_is_not_instability(kind, size_ms, pattern):
    scores = score_disturbance(kind, size_ms, 1, 15, ecgpipe.Config())
    assert (scores["unstable_percent"], scores["stable_percent"] >= 75) == (0, True)
    named = {name: scores[f"{name}_percent"] for name in ("drift", "step", "breathing", "alternans")}
    assert named.pop(pattern) >= 85
    assert max(named.values()) <= 15


@pytest.mark.parametrize(
    ("kind", "size_ms"), [("drift", 15), ("step", 10), ("breathing", 5), ("alternans", 3), ("alternans", 20)]
)
def test_a_pattern_has_its_size(kind, size_ms):
    rng = np.random.default_rng(1)
    ptai_ms, ppi_ms = interval_series(0.3, 0.5, rng, process_noise_ms=0.5)
    result = ecgpipe.assess_stability(ptai_ms + disturbance_ms(kind, size_ms, ppi_ms, rng), ppi_ms, QUICK)
    assert (result.verdict, result.patterns) == ("stable", (kind,))
    assert result.calibrated.pattern_sizes_ms[kind] == pytest.approx(size_ms, rel=0.12)


@pytest.mark.parametrize("pole", [1.04, -1.04])
def test_growth_is_found_beside_a_stable_response_and_breathing(pole):
    rng = np.random.default_rng(2)
    ptai_ms, ppi_ms = interval_series(0.5, 0.5, rng, process_noise_ms=0.5)
    ptai_ms += disturbance_ms("breathing", 3, ppi_ms, rng) + 1.3 * pole ** np.arange(76)
    result = ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK)
    assert (result.verdict, result.patterns) == ("unstable", ("breathing",))
    assert result.calibrated.pole == pytest.approx(pole, abs=0.015)
    assert np.isnan(result.measures.steady_gain.value)


@pytest.mark.parametrize("beat", [30, 75])
def test_a_stray_beat_is_left_out_and_is_not_growth(beat):
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0))
    clean = ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK)
    ptai_ms[beat] += 40
    result = ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK)
    assert (result.verdict, result.calibrated.stray_beats, clean.calibrated.stray_beats) == ("stable", 1, 0)
    assert result.measures.true_sd_ms.value == pytest.approx(clean.measures.true_sd_ms.value, abs=0.2)


@pytest.mark.parametrize(("pole", "verdict"), [(0.5, "stable"), (-1.04, "unstable")])
def test_a_third_of_the_beats_may_be_missing(pole, verdict):
    rng = np.random.default_rng(3)
    runs = [with_lost_beats(*interval_series(pole, 1, rng), 1 / 3, rng) for _ in range(10)]
    assert [ecgpipe.assess_stability(*series, QUICK).verdict for series in runs].count(verdict) >= 8


def test_a_long_series_is_fitted_in_blocks_and_a_long_gap_in_none():
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0), beats=500)
    gap = np.full(100_000, np.nan)
    result = ecgpipe.assess_stability(np.insert(ptai_ms, 100, gap), np.insert(ppi_ms, 100, gap), QUICK)
    assert [fit.block.output_ms.size for fit in result.calibrated.fits] == [100, 200, 200]
    assert result.verdict == "stable"


def test_growth_in_one_part_makes_a_long_series_unstable():
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0), beats=600)
    ptai_ms[-76:] += (-1.04) ** np.arange(76)
    assert ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK).calibrated.pole == pytest.approx(-1.04, abs=0.02)


@pytest.mark.parametrize("poles", ["0.8 twice", "0.8, 0.6, 0.4"])
def test_the_interval_of_the_radius_carries_the_uncertainty_of_the_order(poles):
    scores = score_higher_order(poles, 10, ecgpipe.Config())
    assert scores["covered_percent"] >= 80
    assert scores["median_width"] < 0.4


def test_the_false_alarm_probability_is_right_on_average():
    scores = score_false_alarms(3, 20, ecgpipe.Config())
    assert scores["mean_stated_percent"] == pytest.approx(scores["true_percent"], abs=20)


def test_seconds_are_converted_and_masks_are_missing_beats():
    ptai_ms, ppi_ms = interval_series(0.5, 4, np.random.default_rng(0))
    hidden = np.arange(76) == 40
    ptai_ms[hidden] = np.nan

    def outcome(*series):
        result = ecgpipe.assess_stability(*series, {"stability": {"false_alarm_runs": 0}})
        return result.published.m_min, result.published.m_max, round(result.measures.rate_corrected_ms.value, 2)

    expected = outcome(ptai_ms, ppi_ms)
    assert expected[1] > 5
    assert outcome(ptai_ms / 1000, ppi_ms / 1000) == outcome(ptai_ms / 1000, ppi_ms) == expected
    assert outcome(ptai_ms, ppi_ms / 1000) == expected
    assert outcome(np.ma.array(np.nan_to_num(ptai_ms, nan=np.inf), mask=hidden), ppi_ms) == expected
    assert outcome(pd.Series(ptai_ms, dtype="Float64"), pd.to_timedelta(ppi_ms, "ms")) == expected


@pytest.mark.parametrize(
    ("ptai", "ppi", "message"),
    [
        ([780] * 40, [200] * 40, "swapped"),
        ([0.78] * 40, [0.2] * 40, "swapped"),
        ([2e5] * 40, [7.8e5] * 40, "no heart's cycle"),
        ([200] * 40, [780] * 39 + [-999], r"ppi_ms\[39\]"),
    ],
)
def test_series_that_are_not_what_they_are_called_are_refused(ptai, ppi, message):
    with pytest.raises(ecgpipe.InputError, match=message):
        ecgpipe.assess_stability(ptai, ppi)


def test_a_rerun_gives_the_same_answer():
    first, second = assess(0.97, 3), assess(0.97, 3)
    assert first.calibrated == second.calibrated
    assert first.calibrated != assess(0.97, 3, stability={"seed": 1}).calibrated
    assert first.published.false_alarm_probability == second.published.false_alarm_probability


@pytest.mark.parametrize(
    ("ptai_ms", "verdict"),
    [
        (np.full(76, 200.1), "inconclusive"),
        (200 + 9 * 0.8 ** np.arange(76), "stable"),
        (200 + 20 * 0.95 ** np.arange(76), "stable"),
        (200 + 10.0 * (np.arange(76) > 30), "stable"),
        (200 + 4.0 * (np.arange(76) % 30 == 20), "stable"),
        (200 + (-1.05) ** np.arange(76), "unstable"),
    ],
)
def test_series_without_noise_at_a_constant_rate(ptai_ms, verdict):
    assert ecgpipe.assess_stability(ptai_ms, np.full(76, 800)).verdict == verdict


@pytest.mark.parametrize("seed", range(4))
def test_an_interval_that_follows_its_own_cycle_is_not_called_unstable(seed):
    rng = np.random.default_rng(seed)
    ppi_ms = 520 + 60 * gaussian_filter1d(rng.standard_normal(115), 1.5)
    ptai_ms = 0.17 * ppi_ms + rng.normal(0, 0.05, ppi_ms.size)
    assert ecgpipe.assess_stability(ptai_ms, ppi_ms).verdict != "unstable"
    assert ecgpipe.assess_stability(ptai_ms, ppi_ms, {"stability": {"input_delay": 0}}).verdict == "stable"


@pytest.mark.parametrize("pole", [1.1, -1.15, 1.2, 1.4])
def test_a_series_that_explodes_is_unstable(pole):
    assert ecgpipe.assess_stability(*interval_series(pole, 1, np.random.default_rng(0))).verdict == "unstable"


@pytest.mark.parametrize("pole", [0.5, 1.04, -1.2])
@pytest.mark.parametrize("model", ["arx", "armax"])
def test_the_longest_gap_within_a_block_is_carried_across(pole, model):
    ptai_ms, ppi_ms = interval_series(pole, 1, np.random.default_rng(0), beats=100)
    ptai_ms[20:49] = ppi_ms[20:49] = np.nan
    result = ecgpipe.assess_stability(ptai_ms, ppi_ms, {"stability": {"model": model}})
    assert len(result.calibrated.fits) == 1
    assert result.verdict == ("stable" if abs(pole) < 1 else "unstable")


@pytest.mark.parametrize("choices", [{}, {"input_delay": 0, "max_order": 15}, {"prediction": "one-step"}])
def test_the_batched_sweep_gives_the_published_verdict(choices):
    rng, settings = np.random.default_rng(0), StabilitySettings(**choices)
    ptai_ms, ppi_ms = interval_series(0.5, 0, rng)
    ptai_ms[20] = np.nan
    twins_ms = ptai_ms + np.linspace(0.5, 5, 30)[:, None] * rng.standard_normal((30, 76))
    one_by_one = [published_verdict(each, ppi_ms, settings).unstable for each in twins_ms]
    assert list(called_unstable(twins_ms, ppi_ms, settings)) == one_by_one
    assert 0 < sum(one_by_one) < 30


def test_false_alarms_and_overfitting_are_flagged_under_noise():
    quiet, noisy = assess(0.5, 0.5, gain=0.13).published, assess(0.5, 6, gain=0.13).published
    assert (quiet.false_alarm_probability < 0.1, quiet.overfits) == (True, False)
    assert (noisy.false_alarm_probability > 0.8, noisy.overfits) == (True, True)


def test_an_unstable_ptai_is_found_from_the_ecg_and_qt_is_judged_apart():
    recording = ecgpipe.simulate(duration_s=60, ptai_poles=[-1.04], ptai_process_noise_ms=0.3, ptai_gain=0.01).recording
    assert list(ecgpipe.analyze(recording).segments["verdict"]) == ["unstable"]
    assert list(
        ecgpipe.analyze(ecgpipe.simulate(duration_s=60).recording, {"stability": {"series": "qt"}}).segments["verdict"]
    ) == ["stable"]


def test_a_short_beat_after_each_pause_leaves_the_pole_as_it_is():
    rng = np.random.default_rng(0)
    ptai_ms, ppi_ms = with_lost_beats(*interval_series(0.8, 0.5, rng, beats=150), 0.15, rng)
    plain = ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK).calibrated
    shifted = ecgpipe.assess_stability(ptai_ms - 6 * np.isnan(np.roll(ptai_ms, 1)), ppi_ms, QUICK).calibrated
    assert shifted.pole == pytest.approx(plain.pole, abs=0.03)
    assert shifted.measurement_noise_ms == pytest.approx(plain.measurement_noise_ms, abs=0.3)
