"""The weighted sample and the sampler of failure regions, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import pfbench
from pfbench.estimators.nearest_points import descend, move_inwards, polish
from pfbench.estimators.region_sampler import RegionSampler, importance_sample
from pfbench.estimators.weighted import WeightedSample, thinned
from pfbench.inputs.steps import Stretch


def two_sided(u):
    return 4 - abs(u[:, 0])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(-4, 4), st.floats(1e-6, 0.1)), min_size=1, max_size=10))
def test_every_view_of_the_curve_is_the_sum_of_the_weights_below(rows):
    responses, weights = np.array(rows, float).T
    sample = WeightedSample.exact(np.zeros((len(rows), 1)), weights, responses)
    curve = sample.ccdf(lowest=weights.min())
    expected = [weights[responses <= threshold].sum() for threshold in curve["response"]]
    assert curve["probability"] == pytest.approx(expected)
    assert sample.pf == pytest.approx(sample.below(0.0)) == sample.failure_weights.sum()
    assert sample.integrals.missed == sample.integrals.false == 0
    assert thinned(weights, 3)[1].sum() == pytest.approx(weights.sum())


def test_an_importance_sample_of_two_regions_is_unbiased_and_knows_its_error():
    ratios, covs = [], []
    for seed in range(20):
        points, weights = importance_sample(two_sided, 3000, 3, np.random.default_rng(seed))
        integrals = WeightedSample.exact(points, weights, two_sided(points)).integrals
        ratios.append(integrals.pf / (2 * ndtr(-4)))
        covs.append(integrals.sampling_cov)
    assert np.mean(ratios) == pytest.approx(1, abs=3 * np.mean(covs) / np.sqrt(20))
    assert np.std(ratios, ddof=1) == pytest.approx(np.mean(covs), rel=0.45)


def test_a_stretch_lets_the_sampler_measure_a_thin_state():
    state = {"distribution": "discrete", "values": [0, 1, 2], "probabilities": [0.5, 1e-5, 0.49999]}
    inputs = pfbench.load_problem({"variables": {"s": state}, "limit_state": "s"}).inputs

    def limit_state(u):
        return abs(inputs.to_physical(u)[:, 0] - 1) - 0.5

    sampler = RegionSampler(1, np.random.default_rng(0), Stretch(inputs))
    points, weights = sampler.search(limit_state, factors=np.ones(1))
    mixture = sampler.covering(points, weights * (limit_state(points) <= 0))
    points, weights = sampler.draw(mixture, 5000)
    assert weights @ (limit_state(points) <= 0) == pytest.approx(1e-5, rel=0.05)


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_the_search_on_a_surrogate_reaches_each_region_and_a_corner(unit):
    ends = descend(lambda u: unit * two_sided(u), np.array([[1.0, 2.0], [-9.0, 1.0]]))
    np.testing.assert_allclose(ends, [[4, 0], [-4, 0]], atol=1e-6)

    def corner(u):
        return unit * np.maximum(2 - u[:, 0], 3 - u[:, 1])

    (rough,) = move_inwards(corner, np.array([[4.0, 3.5]]), np.random.default_rng(0))
    np.testing.assert_allclose(polish(corner, rough), [2, 3], atol=0.02)
