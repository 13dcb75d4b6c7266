import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, Matern

from pfbench.surrogates.blocks import prediction_threads
from pfbench.surrogates.compiled import exponentiate
from pfbench.surrogates.fitting import KrigingFitter, ScalePrior
from pfbench.surrogates.kernels import KERNELS
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.likelihood import Likelihood, factorise
from pfbench.surrogates.trends import TRENDS

SCALES = np.array([0.9, 1.4, 2.0])
SKLEARN_KERNELS = {
    "gaussian": RBF(SCALES),
    "matern32": Matern(SCALES, nu=1.5),
    "matern52": Matern(SCALES, nu=2.5),
}


def response(points):
    return np.sin(points[:, 0]) + 0.3 * points[:, 1] ** 2 - points[:, 0] * points[:, -1] + 5


def sample(size, seed=0):
    points = np.random.default_rng(seed).standard_normal((size, 3))
    return points, response(points)


def textbook_prediction(model, points):
    """Universal Kriging by plain solves on exact distances, with no blocks or inverses."""
    kernel, basis = SKLEARN_KERNELS[model.kernel], model.trend(model.points)
    factor = cho_factor(kernel(model.points) + model.factors.nugget * np.eye(len(basis)))
    cross = kernel(model.points, points)
    information = basis.T @ cho_solve(factor, basis)
    beta = np.linalg.solve(information, basis.T @ cho_solve(factor, model.responses))
    mean = model.trend(points) @ beta + cross.T @ cho_solve(factor, model.responses - basis @ beta)
    solved = cho_solve(factor, cross)
    gap = basis.T @ solved - model.trend(points).T
    variance = 1 - (cross * solved).sum(0) + (gap * np.linalg.solve(information, gap)).sum(0)
    return mean, model.process_std * np.sqrt(np.maximum(variance, 0))


@pytest.mark.parametrize("kernel", SKLEARN_KERNELS)
@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_matches_scikit_learn_with_a_vague_prior_on_the_trend(kernel, trend):
    points, responses = sample(30)
    model = Kriging(points, responses, SCALES, kernel=kernel, trend=TRENDS[trend], nugget=1e-6)
    vague = ConstantKernel(1e7) * (DotProduct(1.0) if trend == "linear" else ConstantKernel(1.0))
    peer = GaussianProcessRegressor(SKLEARN_KERNELS[kernel] + vague, alpha=1e-6, optimizer=None)
    new = sample(40, seed=1)[0]
    peer_mean, peer_covariance = peer.fit(points, responses).predict(new, return_cov=True)
    mean, std = model.predict(new)
    np.testing.assert_allclose(mean, peer_mean, atol=1e-4)
    np.testing.assert_allclose(
        (std / model.process_std) ** 2, peer_covariance.diagonal(), atol=1e-5
    )
    np.testing.assert_allclose(
        model.covariance(new) / model.process_std**2, peer_covariance, atol=1e-5
    )


@pytest.mark.parametrize("kernel", SKLEARN_KERNELS)
@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("twin_distance", [1.0, 1e-5, 0.0])
def test_prediction_without_numba_matches_the_textbook_on_ill_conditioned_designs(
    kernel, trend, twin_distance, monkeypatch
):
    for module in ("kernels", "kriging"):
        monkeypatch.setattr(f"pfbench.surrogates.{module}.compiled_code", lambda: None)
    points = sample(45)[0]
    points = np.vstack([points, points[:15] + twin_distance])
    model = Kriging(points, response(points), SCALES, kernel=kernel, trend=TRENDS[trend])
    new = sample(3000, seed=1)[0]
    mean, std = model.predict(new)
    plain_mean, plain_std = textbook_prediction(model, new)
    assert np.all(np.abs(mean - plain_mean) <= 1e-2 * plain_std + 1e-7)
    np.testing.assert_allclose(std, plain_std, rtol=1e-3, atol=1e-6 * model.process_std)
    np.testing.assert_array_equal(model.mean(new), mean)


@pytest.mark.parametrize("kernel", SKLEARN_KERNELS)
@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("twin_distance", [1.0, 1e-5, 0.0])
def test_compiled_prediction_matches_the_textbook_on_ill_conditioned_designs(
    kernel, trend, twin_distance
):
    points = sample(45)[0]
    points = np.vstack([points, points[:15] + twin_distance])
    model = Kriging(points, response(points), SCALES, kernel=kernel, trend=TRENDS[trend])
    new = np.asfortranarray(sample(50_123, seed=1)[0])
    new[0], new[-1] = points[0], 1e3
    mean, std = model.predict(new)
    checked = np.r_[0:300, 32_700:32_900, -300:0]  # the edges of blocks and of threads' tasks
    plain_mean, plain_std = textbook_prediction(model, new[checked])
    assert np.all(np.abs(mean[checked] - plain_mean) <= 1e-2 * plain_std + 1e-7)
    np.testing.assert_allclose(std[checked], plain_std, rtol=1e-3, atol=1e-6 * model.process_std)
    np.testing.assert_array_equal(model.mean(new), mean)


def test_the_compiled_exponential_is_right_to_the_last_digit():
    values = -np.geomspace(1e-18, 1e6, 100_000)
    expected = np.exp(np.maximum(values, -200.0))
    exponentiate(values, -200.0)
    np.testing.assert_array_max_ulp(values, expected, maxulp=2)


def test_threads_change_no_digit():
    model = Kriging(*sample(60), SCALES)
    new = sample(100_000, seed=1)[0]
    with prediction_threads(2):
        threaded = model.predict(new)
    np.testing.assert_array_equal(threaded, model.predict(new))


def test_memory_does_not_grow_with_pool_times_design():
    model = Kriging(*sample(200), SCALES)
    new = sample(50_000, seed=1)[0]
    model.predict(new)  # loads the compiled code
    tracemalloc.start()
    model.predict(new)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 200 * 50_000 * 8


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("restricted", [False, True])
def test_likelihood_gradient_matches_finite_differences(kernel, trend, restricted):
    points, responses = sample(25)
    likelihood = Likelihood(KERNELS[kernel], points, TRENDS[trend](points), responses, restricted)
    at = np.log(SCALES / 4)
    steps = 1e-5 * np.eye(3)
    differences = [(likelihood(at + h)[0] - likelihood(at - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(likelihood(at)[1]()[0], differences, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_kernels_derivative_products_match_finite_differences(kernel):
    points, vector = sample(12)

    def correlation(log_scales):
        return KERNELS[kernel].with_gradient(points * np.exp(-log_scales))[0]

    expected = [(correlation(h) - correlation(-h)) @ vector / 2e-5 for h in 1e-5 * np.eye(3)]
    products = KERNELS[kernel].with_gradient(points)[1](np.eye(12), vector)[1]
    np.testing.assert_allclose(products.T, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("scatter", [None, 0.5])
def test_the_fit_reaches_the_optimum_of_a_derivative_free_search(kernel, scatter):
    points, responses = sample(30)
    responses = responses + np.sin(3 * points.sum(axis=1))
    likelihood = Likelihood(KERNELS[kernel], points, np.ones((30, 1)), responses)

    def cost(log_scales):
        relative = log_scales - np.log(points.std(axis=0))
        return likelihood(log_scales)[0] + (1.5 * relative.var() / scatter**2 if scatter else 0)

    fit = KrigingFitter(kernel, prior=scatter and ScalePrior(scatter))
    found = np.log(fit(points, responses).length_scales)
    best = minimize(cost, found, method="Nelder-Mead", bounds=[(-3.5, 5)] * 3)
    assert cost(found) < best.fun + 0.1


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("trend", TRENDS)
def test_leave_one_out_matches_refitting(kernel, trend):
    points, responses = sample(20)
    options = {"kernel": kernel, "trend": TRENDS[trend]}
    model = Kriging(points, responses, SCALES / 4, **options)
    errors, stds = model.leave_one_out()
    for left_out in range(0, 20, 4):
        kept = np.arange(20) != left_out
        other = Kriging(points[kept], responses[kept], SCALES / 4, **options)
        mean, std = other.predict(points[~kept])
        assert errors[left_out] == pytest.approx(responses[left_out] - mean[0], rel=1e-4, abs=1e-8)
        assert stds[left_out] / model.process_std == pytest.approx(
            std[0] / other.process_std, rel=1e-3
        )


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    exponent=st.integers(-9, 9),
    kernel=st.sampled_from(list(SKLEARN_KERNELS)),
)
def test_fit_interpolates_in_any_units(seed, exponent, kernel):
    points, responses = sample(20, seed)
    points, unit = points * [1e-6, 1.0, 1e6], 10.0**exponent
    mean, std = KrigingFitter(kernel)(points, unit * responses).predict(points)
    np.testing.assert_allclose(mean / unit, responses, atol=5e-3)
    assert np.all(std / unit < 5e-3)


@pytest.mark.parametrize("kernel", SKLEARN_KERNELS)
def test_repeated_points_and_solver_noise_do_not_break_the_fit(kernel):
    points = sample(60)[0]
    points = np.vstack([points, points[:10], points[10:20] + 1e-9])
    responses = response(points) + 1e-4 * np.random.default_rng(2).standard_normal(len(points))
    new = 0.6 * sample(200, seed=1)[0]
    model = KrigingFitter(kernel)(points, responses)
    assert np.abs(model.mean(new) - response(new)).mean() < 0.02


def test_a_constant_response_is_predicted_with_certainty():
    points = sample(10)[0]
    mean, std = KrigingFitter()(points, np.full(10, 3.0)).predict(points + 1)
    np.testing.assert_allclose(mean, 3.0)
    assert np.all((std > 0) & (std < 1e-6))


def test_a_trend_waits_for_enough_points():
    fit = KrigingFitter(trend=TRENDS["quadratic"])
    assert fit(*sample(10)).trend is TRENDS["constant"]
    assert fit(*sample(14)).trend is TRENDS["quadratic"]


def test_the_nugget_rises_until_the_matrix_factors():
    indefinite = np.array([[1.0, 1.0 + 1e-6], [1.0 + 1e-6, 1.0]])
    assert 1e-6 <= factorise(indefinite, np.ones((2, 1)), 1e-11).nugget <= 2e-5


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("stored", [10**6, 120 * 200])  # the second runs out on the way
def test_a_model_updated_point_by_point_equals_one_computed_afresh(
    kernel, trend, stored, monkeypatch
):
    monkeypatch.setattr("pfbench.surrogates.kriging._MOST_TRACKED_NUMBERS", stored)
    rng = np.random.default_rng(0)
    points, others = 2 * rng.standard_normal((150, 3)), rng.standard_normal((200, 3))
    responses = np.sin(points).sum(axis=1)

    def fitted(size, earlier=None):
        data = points[:size], responses[:size], SCALES / 2
        return Kriging(*data, kernel=kernel, trend=TRENDS[trend], nugget=1e-8, earlier=earlier)

    expected, model = fitted(150).predict(others), fitted(110)
    model.track(others)
    with monkeypatch.context() as patch:  # so that nothing can be computed afresh
        patch.setattr("pfbench.surrogates.kriging.factorise", None)
        patch.setattr(Kriging, "predict", None)
        for size in (111, 112, 118, 130, 131, 150):
            model = fitted(size, model)
            found = model.track(others) if size != 118 else None
    for mean, std in (found, model.predict(others)):
        np.testing.assert_allclose(mean, expected[0], atol=1e-5)
        np.testing.assert_allclose(std, expected[1], rtol=1e-4)


def test_an_earlier_model_of_other_points_or_scales_is_not_built_upon():
    rng = np.random.default_rng(0)
    points, others = 2 * rng.standard_normal((2, 120, 3))
    responses = np.sin(points).sum(axis=1)
    expected = Kriging(points, responses, SCALES).predict(others)
    for first, scales, trend in (
        (others, SCALES, "constant"),
        (points, 2 * SCALES, "constant"),
        (points, SCALES, "linear"),
    ):
        earlier = Kriging(first[:119], responses[:119], scales, trend=TRENDS[trend])
        earlier.track(others)
        found = Kriging(points, responses, SCALES, earlier=earlier).track(others)
        np.testing.assert_allclose(found, expected, atol=1e-7)
