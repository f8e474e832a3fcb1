"""The calibrated model's parts, each against a plain calculation."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from ecgpipe.simulation.interval_series import interval_series
from ecgpipe.stability.arx import dominant_poles, is_stable
from ecgpipe.stability.importance import sample_posterior
from ecgpipe.stability.noisy_model import NoisyModel
from ecgpipe.stability.one_order import ljung_box_p
from ecgpipe.stability.pooling import Sample, Scale
from ecgpipe.stability.search import find_terms
from ecgpipe.stability.series import split_into_blocks


@pytest.mark.parametrize(("order", "armax"), [(1, False), (2, False), (3, False), (1, True), (2, True)])
def test_the_filtered_likelihood_equals_a_dense_gaussian_one(order, armax):
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0), beats=30)
    ptai_ms[20:] += 10
    ptai_ms[12] = ppi_ms[11] = np.nan
    model = NoisyModel(find_terms(*split_into_blocks(ptai_ms, ppi_ms, 1, 15)), order, armax)
    block, draws = model.block, np.random.default_rng(1).standard_normal((4, model.size))
    systems, log_joint = model.systems(draws), model.evaluate(draws).log_joint
    assert "step" in [part.kind for part in model.parts]

    def dense(draw, combination):
        feedback, process = systems.feedback[:, draw], systems.process[:, draw]

        def response(numerator):
            return np.tril(toeplitz(lfilter(numerator, np.r_[1, -feedback], np.eye(30)[0])))

        # What enters besides the process noise: the initial states, and the effect of unknown cycles.
        entering = 2.0 * np.isnan(block.cycle_ms)
        entering[0] += model.initial_variance
        size = max(order, process.size)
        entering[1:size] += model.initial_variance * np.r_[feedback, 0][1:size] ** 2 + 0.25
        shocks = response(process)[:, 1:]
        covariance = response([1]) * entering @ response([1]).T + shocks @ shocks.T
        covariance = covariance[block.measured][:, block.measured] + systems.measurement_variance[draw] * np.eye(29)
        driven = np.column_stack([response(np.eye(order)[lag]) @ block.drive for lag in range(order)])[block.measured]
        columns = np.hstack([driven, model.columns[:, :-2]])
        covariance += columns * model.prior_variances(np.array([combination]))[0, :-1] @ columns.T
        precision = np.linalg.inv(covariance)
        centred = block.centred_ms - precision.sum(axis=0) @ block.centred_ms / precision.sum()
        misfit = centred @ precision @ centred + 29 * 0.02**2
        prior = sum(part.log_priors[form] for part, form in zip(model.parts, model.forms(combination), strict=True))
        return prior + (np.linalg.slogdet(precision)[1] - np.log(1e10 * precision.sum()) - 28 * np.log(misfit)) / 2

    for combination in (0, 7, log_joint.shape[1] - 1):
        assert log_joint[:, combination] == pytest.approx([dense(draw, combination) for draw in range(4)], abs=2e-3)


def test_the_sampler_finds_a_narrow_posterior_and_its_evidence():
    centre, sd = np.array([2.0, -1.0, 0.5]), 0.01
    posterior = sample_posterior(
        lambda draws: (stats.norm.logpdf(draws, centre, sd).sum(axis=1), draws[:, 0] > 0), 3, np.random.default_rng(0)
    )
    assert posterior.weights @ posterior.draws == pytest.approx(centre, abs=0.005)
    assert posterior.log_evidence == pytest.approx(stats.norm.logpdf(centre, 0, np.hypot(1, sd)).sum(), abs=0.4)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_quick_tests_of_the_poles_agree_with_the_roots(order):
    feedback = np.random.default_rng(0).normal(0, 0.7, (200, order))
    radii = np.array([np.abs(np.roots(np.r_[1, -row])).max() for row in feedback])
    assert list(is_stable(feedback)) == list(radii < 1)
    assert np.abs(dominant_poles(feedback)) == pytest.approx(radii)


def test_ljung_box_p_values_of_white_noise_are_uniform():
    rng = np.random.default_rng(0)
    assert stats.kstest([ljung_box_p(rng.standard_normal(300), 0) for _ in range(300)], "uniform").pvalue > 0.01


def test_pooling_weighs_by_precision_and_widens_where_stretches_disagree():
    def pooled(*normals):
        grid = stats.norm.ppf(np.linspace(0.001, 0.999, 999))
        samples = [Sample(mean + sd * grid, np.ones(999)) for mean, sd in normals]
        return Scale(-10, 10, usual_scatter=0.05).pool(samples).quantiles([0.1587, 0.5, 0.8413])

    # The smoothing widens it by 6%.
    assert pooled((0, 1), (1, 2)) == pytest.approx(0.2 + 1.06 * np.sqrt(0.8) * np.array([-1, 0, 1]), abs=0.03)
    agreeing, scattered = pooled(*[(0, 0.1)] * 5), pooled(*[(mean, 0.1) for mean in (-0.6, -0.3, 0, 0.3, 0.6)])
    assert np.ptp(scattered) > 2 * np.ptp(agreeing)
