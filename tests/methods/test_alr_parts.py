"""alr's interchangeable parts."""

from functools import reduce

import numpy as np
import pytest
from contract_support import PF_PLANE, assert_right, plane, problem, run
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pfbench
from pfbench.learning import functions
from pfbench.learning.batches import believer_batch
from pfbench.method import load_method
from pfbench.parts import Iteration, Kriging, WeightedSample, stopping_rule
from pfbench.surrogates.bootstrap import Ensemble, bootstrap_chaos


@given(st.floats(-5, 5), st.floats(0.1, 5))
def test_reif_uses_the_mean_of_the_folded_normal(mean, std):
    expected = 2 * std - stats.foldnorm.mean(abs(mean) / std, scale=std)
    assert functions.folded_improvement(np.array(mean), np.array(std)) == pytest.approx(expected)


@pytest.mark.parametrize(("mean", "std"), [(0, 1), (0.3, 0.1), (-2, 3)])
def test_h_equals_the_integrals_that_its_terms_stand_for(mean, std):
    law = stats.norm(mean, std)
    mass = integrate.quad(law.pdf, -2 * std, 2 * std)[0]
    square = integrate.quad(lambda g: ((g - mean) / std) ** 2 * law.pdf(g), -2 * std, 2 * std)[0]
    expected = abs(np.log(np.sqrt(2 * np.pi) * std + 0.5) * mass - std / 2 * (mass - square))
    assert functions.entropy(np.array(mean), np.array(std)) == pytest.approx(expected)


def test_replicates_agree_fully_partly_or_not_at_all():
    replicates = np.array([[1, 2, 3, 4], [-1, 0, -2, 5], [-1, -1, 1, 1]])
    ensemble = Ensemble(lambda u: u[:, 0], lambda _: replicates, misfit=1.0)
    sample = WeightedSample.predicted(ensemble, np.ones((3, 1)), np.ones(3))
    agreement = functions.LEARNING_FUNCTIONS["fbr"].values(sample, 1.0)
    assert agreement == pytest.approx([1, 0.5, 0], abs=1e-8)


def test_stopping_measures():
    # Sure failure, failure by the mean and possible failure have probabilities 1, 2 and 4 in 1000.
    history = [Iteration(9, 2e-3, 1e-3, 4e-3, previous_pf=3e-3, learning_value=1, settled=False)]
    beta = stats.norm.isf([1e-3, 2e-3, 4e-3, 3e-3])
    expected = {
        "pf_bounds": 1.5,
        "pf_stability": 0.5,
        "beta_bounds": (beta[0] - beta[2]) / beta[1],
        "beta_stability": (beta[1] - beta[3]) / beta[1],
    }
    for name, measure in expected.items():
        assert stopping_rule(name, tolerance=1.000001 * measure)(history)
        assert not stopping_rule(name, tolerance=0.999999 * measure)(history)


def test_all_rules_must_hold_in_each_of_the_last_iterations():
    rule = stopping_rule("learning", lambda history: history[-1].n_calls > 1, consecutive=2)
    history = [Iteration(n, 0, 0, 0, 0, 0, settled=n != 4) for n in range(1, 7)]
    assert [rule(history[:n]) for n in range(1, 7)] == [False, False, True, False, False, True]
    with pytest.raises(pfbench.InputError, match="pf_bounds"):
        stopping_rule("bounds")


def test_the_believer_takes_one_point_from_each_gap():
    design = np.array([[0.0], [3.0], [6.0], [9.0]])
    kriging = Kriging(design, np.sin(design[:, 0]), np.ones(1))
    line = np.linspace(0, 9, 181)[:, None]
    candidates = WeightedSample.predicted(kriging, line, np.ones(181))
    batch = line[believer_batch(candidates, lambda sample: sample.std, 3, None)]
    assert np.sort(batch[:, 0]) == pytest.approx([1.5, 4.5, 7.5], abs=0.2)


def test_bootstrap_replicates_spread_as_least_squares_does():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((400, 1))
    ensemble = bootstrap_chaos(points, points[:, 0] + 0.1 * rng.standard_normal(400), 1, 500, rng)
    spread = ensemble.replicates(np.array([[0.0], [3.0]])).std(axis=1)
    assert spread == pytest.approx(0.1 * np.sqrt([1 / 400, 10 / 400]), rel=0.2)


@pytest.mark.parametrize("name", ["ss", "is", "mcs"])
def test_each_estimator_sees_both_of_two_regions(name):
    source = (
        load_method("alr").settings({"estimator": name}).candidates(3, np.random.default_rng(0))
    )
    exact = Ensemble(lambda u: 2.5 - np.abs(u[:, 0]), np.zeros_like, misfit=1e-9)
    found = source.estimate(reduce(WeightedSample.joined, source.predict(exact)))
    assert found.cov < 0.04
    assert found.pf == pytest.approx(2 * stats.norm.cdf(-2.5), rel=4 * found.cov)


@pytest.mark.parametrize(
    "parts",
    [
        {"surrogate": "kriging", "estimator": "mcs", "learning": "eff", "stopping": "learning"},
        {"estimator": "is", "learning": "reif", "batch": "believer", "batch_size": 3},
        {"learning": "h", "batch_size": 3, "stopping": ["beta_bounds", "pf_stability"]},
        {"surrogate": "bootstrap_pce", "max_degree": 6, "learning": "fbr", "stopping": "pf_bounds"},
        {"surrogate": "sklearn", "n_bootstrap": 5, "batch_size": 4, "n_candidates": 1000},
    ],
    ids=lambda parts: "-".join(map(str, parts.values())),
)
def test_combinations_of_parts_find_the_answer(parts):
    assert_right(run("alr", plane, n_samples=20_000, **parts), PF_PLANE)


def test_a_regressor_that_cannot_follow_the_response_does_not_converge():
    parts = {"surrogate": "sklearn", "regressor": "LinearRegression", "n_bootstrap": 5}
    result = run("alr", problem("3 - x - y**2"), batch_size=10, **parts)
    assert result.status == "budget" and result.interval == (0, 1)


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ({"regressor": "SVC"}, "not a scikit-learn regressor"),
        ({"regressor": "collections.Counter"}, "not a scikit-learn regressor"),
        ({"regressor": "SVR", "regressor_settings": {"C": -1}}, "'C' parameter"),
        ({"regressor": "SVR", "regressor_settings": {"cost": 1}}, "cost"),
        ({"regressor": "SVR", "surrogate": "kriging"}, "Set surrogate to sklearn"),
        ({"batch": "believer"}, "needs Kriging"),
        ({"surrogate": "kriging", "learning": "fbr"}, "needs replicates"),
    ],
)
def test_parts_that_do_not_fit_are_refused_before_any_call(parts, complaint):
    def model(x, y):
        pytest.fail("The model was called.")

    with pytest.raises(pfbench.InputError, match=complaint):
        run("alr", model, **{"surrogate": "sklearn"} | parts)


def test_autos_surrogate_learns_a_product_in_fewer_calls_than_kriging():
    lognormal = {"distribution": "lognormal", "mean": 1, "std": 0.5}
    product = {"variables": {"x": lognormal | {"size": 4}}, "limit_state": "7 - prod(x)"}
    variance = 4 * np.log(1.25)
    exact = stats.norm.sf(np.log(7), -variance / 2, np.sqrt(variance))
    for seed in range(2):
        averaged = run("alr", product, seed, surrogate="average")
        assert_right(averaged, exact)
        kriging = run("alr", product, seed, surrogate="kriging", max_calls=averaged.n_calls)
        assert kriging.status == "budget"
