import control
import numpy as np
import pytest
from scipy.signal import lfilter

import ecgpipe
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import cancelled_poles, complete_rows
from ecgpipe.stability.published import published_verdict


def fit_order(ptai, ppi, order, settings):
    one_order = settings.model_copy(update={"min_order": order, "max_order": order})
    return published_verdict(ptai, ppi, one_order).fit_at(order)


def series(a, b, noise_ms=0.0, seed=0, count=76, delay=1):
    """PTaI of a known system that is not at rest when the segment starts."""
    rng = np.random.default_rng(seed)
    ppi = 786 + 45 * rng.standard_normal(count + 30)
    ptai = lfilter(np.r_[np.zeros(delay), b], np.r_[1, -np.array(a)], ppi)
    return ptai[30:] + noise_ms * rng.standard_normal(count), ppi[30:]


def state_space(model):
    numerator = np.r_[model.b, np.zeros(1 - model.input_delay)]
    return control.ss(control.tf(numerator, np.r_[1, -model.a], dt=True))


@pytest.mark.parametrize("delay", [0, 1])
def test_a_known_system_is_recovered(delay):
    fit = fit_order(*series([1.1, -0.3], [0.1, -0.04], delay=delay), 2, StabilitySettings(input_delay=delay))
    assert fit.model.a == pytest.approx([1.1, -0.3])
    assert fit.model.b == pytest.approx([0.1, -0.04])
    assert sorted(fit.poles.real) == pytest.approx([0.5, 0.6])
    assert fit.error_ms2 == pytest.approx(0, abs=1e-12)
    assert fit.fit_percent == pytest.approx(100)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("order", [1, 3, 8, 20])
def test_poles_zeros_and_simulated_error_agree_with_python_control(order, delay):
    ptai, ppi = series([0.5], [0.13], noise_ms=4, seed=order)
    fit = fit_order(ptai, ppi, order, StabilitySettings(input_delay=delay))
    system = state_space(fit.model)
    steps = np.arange(ptai.size)
    forced = control.forced_response(system, steps, ppi).outputs
    free = np.column_stack([control.initial_response(system, steps, state).outputs for state in np.eye(order)])
    simulated = forced + free @ np.linalg.lstsq(free, ptai - forced)[0]
    assert fit.predicted_ms == pytest.approx(simulated, abs=1e-4)
    assert fit.error_ms2 == pytest.approx(np.mean((ptai - simulated) ** 2), rel=1e-5)
    assert np.poly(fit.poles) == pytest.approx(np.poly(system.poles()), abs=1e-6)
    assert np.poly(fit.zeros) == pytest.approx(np.poly(system.zeros()), rel=1e-5, abs=1e-6)


def test_one_step_prediction_is_the_regression_residual():
    ptai, ppi = series([0.5], [0.13], noise_ms=4)
    residual_sum = np.linalg.lstsq(np.column_stack([ptai[:-1], ppi[:-1]]), ptai[1:])[1][0]
    assert fit_order(ptai, ppi, 1, StabilitySettings(prediction="one-step")).error_ms2 == pytest.approx(
        residual_sum / 75
    )


@pytest.mark.parametrize(("pole", "m_min"), [(0.9, None), (-0.97, None), (1.03, 1), (-1.03, 1)])
def test_the_verdict_of_a_noise_free_system_follows_its_pole(pole, m_min):
    published = ecgpipe.assess_stability(*series([pole], [0.05])).published
    assert (published.unstable, published.m_min, published.m_max) == (m_min is not None, m_min, 1)


def test_mmax_is_none_when_no_order_reaches_the_limit():
    published = ecgpipe.assess_stability(*series([0.5], [0.13], 8), {"stability": {"max_order": 4}}).published
    assert published.m_max is None
    assert [fit.order for fit in published.fits] == [1, 2, 3, 4]


@pytest.mark.parametrize(("noise_ms", "low", "high"), [(1, 0, 0.02), (5, 0.8, 1)])
def test_measurement_noise_makes_the_published_procedure_call_a_stable_system_unstable(noise_ms, low, high):
    calls = [ecgpipe.assess_stability(*series([0.5], [0.13], noise_ms, seed)).published.unstable for seed in range(40)]
    assert low <= np.mean(calls) <= high


def test_a_zero_cancels_only_the_nearest_pole():
    poles = np.array([1.02, 1.01, 0.3, -1.2])
    assert list(cancelled_poles(poles, np.array([0.99, -1.26]), 0.05)) == [False, True, False, False]


def test_a_cancelled_pole_does_not_make_the_model_unstable():
    ptai, ppi = series(-np.poly([1.01, 0.3])[1:], 0.1 * np.poly([0.98]))
    assert not fit_order(ptai, ppi, 2, StabilitySettings()).unstable
    assert fit_order(ptai, ppi, 2, StabilitySettings(cancel_distance=0.02)).unstable


@pytest.mark.parametrize("delay", [0, 1])
def test_lags_never_reach_across_a_break(delay):
    (first, first_ppi), (second, second_ppi) = (series([1.1, -0.3], [0.1, -0.04], seed=s, delay=delay) for s in (1, 2))
    ptai, ppi = np.r_[first, second], np.r_[first_ppi[:-1], np.nan, second_ppi]
    fit = fit_order(ptai, ppi, 2, StabilitySettings(input_delay=delay))
    assert fit.model.a == pytest.approx([1.1, -0.3])
    assert fit.error_ms2 == pytest.approx(0, abs=1e-12)
    assert not {76, 77} & set(complete_rows(ptai, ppi, 2, delay))


def test_too_few_rows_give_the_minimum_norm_model():
    ptai, ppi = series([0.5], [0.13], 8, count=12)
    design = np.array([np.r_[ptai[n - 5 : n][::-1], ppi[n - 5 : n][::-1]] for n in range(5, 12)])
    model = fit_order(ptai, ppi, 5, StabilitySettings()).model
    assert np.r_[model.a, model.b] == pytest.approx(np.linalg.pinv(design) @ ptai[5:])


@pytest.mark.parametrize(
    ("ptai", "ppi", "cause"),
    [
        ([1, 2], [1], "has 2 values and ppi_ms 1"),
        ([[1, 2]], [[1, 2]], "a 1-D array"),
        (["a"], [1], "one number per beat"),
        ([np.inf], [1], "an infinite value"),
    ],
)
def test_unusable_series_are_refused(ptai, ppi, cause):
    with pytest.raises(ecgpipe.InputError, match=cause):
        ecgpipe.assess_stability(ptai, ppi)


@pytest.mark.parametrize("count", [0, 1, 50])
def test_a_series_without_data_has_no_published_verdict(count):
    assert ecgpipe.assess_stability(np.full(count, np.nan), np.full(count, 800)).published.unstable is None
