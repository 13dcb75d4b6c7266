"""The parts of `ice` and `sis`, against SciPy, quadrature and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from pfbench.estimators.chains import AdaptiveConditional
from pfbench.estimators.cross_entropy import cross_entropy_sampling
from pfbench.estimators.densities import Gaussian, VonMisesFisherNakagami
from pfbench.estimators.fitted_mixture import fit_mixture
from pfbench.estimators.sequential import sequential_importance_sampling
from pfbench.estimators.smoothing import next_width, smoothed_chains


def vmfn(dimension, *parts):
    """Each part is a concentration, a shape and a spread."""
    directions = np.ones((len(parts), dimension)) / math.sqrt(dimension)
    return VonMisesFisherNakagami(directions, *np.array(parts, float).T, directions)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.floats(0.1, 200), st.floats(0.6, 50), st.floats(1, 60))
def test_the_polar_density_equals_scipys(dimension, concentration, shape, spread):
    parts = vmfn(dimension, (1, 1, 1), (concentration, shape, spread))
    points = parts.draw(np.ones(5, int), np.random.default_rng(0))
    radii = np.linalg.norm(points, axis=1)
    expected = (
        stats.vonmises_fisher(parts.directions[1], concentration).logpdf(points / radii[:, None])
        + stats.nakagami(shape, scale=math.sqrt(spread)).logpdf(radii)
        - (dimension - 1) * np.log(radii)
        - stats.norm.logpdf(points).sum(axis=1)
    )
    np.testing.assert_allclose(parts.log_ratios(points)[1], expected, atol=1e-7)


@pytest.mark.parametrize("dimension", [2, 30, 1500])
def test_polar_points_follow_their_density_and_give_it_back(dimension):
    """In 1,500 variables the Bessel function underflows."""
    concentration, shape, spread = math.sqrt(dimension), dimension / 2.2, dimension + 1
    parts = vmfn(dimension, (1, 1, 1), (concentration, shape, spread))
    points = parts.draw(np.ones(3000, int), np.random.default_rng(0))
    weights = np.exp(-parts.log_ratios(points)[1])
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / math.sqrt(3000))
    rows = np.array([weights / weights.sum(), np.full(3000, 1 / 3000)])
    fitted = VonMisesFisherNakagami.fitted(points, rows)
    np.testing.assert_allclose(fitted.means[1], points.mean(axis=0), atol=1e-12)
    assert (fitted.shapes[1], fitted.spreads[1]) == pytest.approx((shape, spread), rel=0.1)
    assert fitted.concentrations[1] == pytest.approx(concentration, rel=0.25)


def test_a_weighted_gaussian_fit_equals_numpys_and_scipys():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3)), rng.dirichlet([1] * 50)
    exact = stats.multivariate_normal(weights @ points, np.cov(points.T, aweights=weights, ddof=0))
    expected = exact.logpdf(points) - stats.norm.logpdf(points).sum(axis=1)
    parts = Gaussian.fitted(points, np.array([weights[::-1], weights]))
    np.testing.assert_allclose(parts.log_ratios(points)[1], expected)
    drawn = parts.draw(np.ones(20_000, int), rng)
    np.testing.assert_allclose(np.cov(drawn.T), exact.cov, atol=0.04 * exact.cov.max())


@pytest.mark.parametrize(("family", "dimension"), [(Gaussian, 2), (VonMisesFisherNakagami, 20)])
def test_a_mixture_finds_two_regions_and_their_shares(family, dimension):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((1000, dimension))
    points[:, 0] += np.repeat([-5, 5], 500)
    mixture = fit_mixture(family, points, np.repeat([1.0, 3.0], 500), rng)
    on_the_right = mixture.shares @ (mixture.parts[0].means[:, 0] > 3)
    assert on_the_right == pytest.approx(0.75, abs=0.01)
    guarded = mixture.guarded(5.0)
    points, weights = guarded.draw(40_000, rng)
    np.testing.assert_allclose(np.log(weights), guarded.log_weights(points), atol=1e-9)
    assert np.mean(weights * (points[:, 0] < -5)) == pytest.approx(special.ndtr(-5), rel=0.15)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(1.5, 6), st.floats(-9, 9), st.floats(0.5, 2))
def test_the_next_width_gives_the_weights_their_cov_at_any_scale(beta, exponent, cov):
    values = 10**exponent * (beta - np.random.default_rng(0).standard_normal(500))
    weights = special.ndtr(-values / next_width(values, np.zeros(500), 500 / (1 + cov**2)))
    assert weights.std() / weights.mean() == pytest.approx(cov, rel=0.03)


def test_smoothed_chains_reach_the_skewed_normal_distribution():
    """Phi(2 u) phi(u) is the skew normal density of shape 2."""
    rng = np.random.default_rng(0)
    seeds = rng.standard_normal((2000, 1))
    points, _ = smoothed_chains(
        lambda u: -u[:, 0], seeds, -seeds[:, 0], 0.5, 30, AdaptiveConditional(), rng
    )
    assert stats.kstest(points[-1, :, 0], stats.skewnorm(2).cdf).pvalue > 0.01


def two_planes(u):
    return 3.5 - np.abs(u.sum(axis=1)) / math.sqrt(u.shape[1])


@pytest.mark.parametrize(
    ("estimator", "dimension", "options"),
    [
        (cross_entropy_sampling, 3, {"target_cov": 0.1}),
        (cross_entropy_sampling, 20, {"target_cov": 0.1}),
        (sequential_importance_sampling, 3, {}),
        (sequential_importance_sampling, 20, {"proposal": "conditional", "n_samples": 3000}),
    ],
)
def test_estimates_are_unbiased_and_know_their_error(estimator, dimension, options):
    runs = [
        estimator(two_planes, dimension, np.random.default_rng(s), **{"n_samples": 800} | options)
        for s in range(16)
    ]
    ratios = np.array([run.pf for run in runs]) / (2 * special.ndtr(-3.5))
    assert {run.status for run in runs} == {"converged"}
    assert ratios.mean() == pytest.approx(1, abs=3 * ratios.std(ddof=1) / 4)
    assert 0.55 < np.mean([run.cov for run in runs]) / ratios.std(ddof=1) < 1.8


def test_the_guard_finds_a_region_from_which_lower_responses_lead_away():
    def misleading(u):
        return np.minimum(1 - u[:, 0] / 5, np.where(u[:, 1] < 3.5, 2, 4 - u[:, 1]))

    guarded, literal = (
        cross_entropy_sampling(misleading, 2, np.random.default_rng(0), n_samples=1000, guard=guard)
        for guard in (True, False)
    )
    assert guarded.pf == pytest.approx(special.ndtr(-4) + special.ndtr(-5), rel=0.2)
    assert literal.pf < guarded.pf / 10
