import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d

import ecgpipe
from ecgpipe.benchmark.verdicts import score_verdicts
from ecgpipe.config import StabilitySettings
from ecgpipe.simulation.interval_series import interval_series
from ecgpipe.stability.calibrated import ljung_box_p
from ecgpipe.stability.false_alarm import called_unstable
from ecgpipe.stability.importance import sample_posterior
from ecgpipe.stability.noisy_model import NoisyModel, Series
from ecgpipe.stability.published import published_verdict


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
    assert (calibrated.process_noise_ms, calibrated.measurement_noise_ms) == pytest.approx((1, 4), abs=0.3)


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
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0))
    config = {"stability": {"calibrated_max_order": 1}}
    assert ecgpipe.assess_stability(ptai_ms, ppi_ms, config).calibrated.whiteness_p > 0.01
    assert (
        ecgpipe.assess_stability(ptai_ms + 4 * np.sin(1.5 * np.arange(76)), ppi_ms, config).calibrated.whiteness_p
        < 1e-6
    )


def test_ljung_box_p_values_of_white_noise_are_uniform():
    rng = np.random.default_rng(0)
    assert stats.kstest([ljung_box_p(rng.standard_normal(300), 0) for _ in range(300)], "uniform").pvalue > 0.01


def test_a_rerun_gives_the_same_answer():
    first, second = assess(0.97, 3), assess(0.97, 3)
    assert first.calibrated == second.calibrated
    assert first.published.false_alarm_probability == second.published.false_alarm_probability


@pytest.mark.parametrize(
    ("ptai_ms", "verdict"),
    [
        (np.full(76, 200.1), "inconclusive"),
        (200 + 9 * 0.8 ** np.arange(76), "stable"),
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


def test_the_banded_likelihood_equals_a_dense_gaussian_one():
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0), beats=30)
    ptai_ms[12] = np.nan
    series = Series.of(ptai_ms, ppi_ms, 1)
    model, draws = NoisyModel(series, 1, armax=False), np.random.default_rng(1).standard_normal((5, 4))

    def dense(initial, gain, reflection, ratio):
        pole, ratio = 1.25 * (2 * stats.norm.cdf(reflection) - 1), 0.3 * np.exp(2.5 * ratio)
        run = np.cumsum(series.age == 0)
        response = np.tril(toeplitz(pole ** np.arange(29.0))) * (run[:, None] == run)
        driven = response @ np.where(series.age > 0, np.roll(series.input_, 1), 0)
        covariance = response * (ratio / (1 + ratio) + 5 * np.exp(2 * initial) * (series.age == 0)) @ response.T
        precision = np.linalg.inv(covariance + np.eye(29) / (1 + ratio) + np.exp(2.5 * gain) * np.outer(driven, driven))
        centred = series.output - precision.sum(axis=0) @ series.output / precision.sum()
        misfit = centred @ precision @ centred + 29 * (0.02 / series.sd_ms) ** 2  # no interval is known more finely
        return (np.linalg.slogdet(precision)[1] - np.log(precision.sum()) - 28 * np.log(misfit)) / 2

    assert model.log_likelihood(draws) == pytest.approx([dense(*draw) for draw in draws], abs=1e-5)


def test_the_sampler_finds_a_narrow_posterior_and_its_evidence():
    centre, sd = np.array([2.0, -1.0, 0.5]), 0.01
    posterior = sample_posterior(
        lambda draws: stats.norm.logpdf(draws, centre, sd).sum(axis=1), 3, np.random.default_rng(0)
    )
    assert posterior.weights @ posterior.draws == pytest.approx(centre, abs=0.004)
    assert posterior.log_evidence == pytest.approx(stats.norm.logpdf(centre, 0, np.hypot(1, sd)).sum(), abs=0.25)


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
