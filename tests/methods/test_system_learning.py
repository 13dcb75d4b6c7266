"""system_al and ak_sys, and their parts."""

import numpy as np
import pytest
from contract_support import assert_right
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import pfbench
from pfbench.learning.systems import SystemSurrogate
from pfbench.papers.parisi2022 import system_deviation_number, total_sobol_indices
from pfbench.problems.system import System
from pfbench.study.description import first_seed

SERIES = System("series", ["a", "b"])
NESTED = System("min(a, max(b, c))", ["a", "b", "c"])
QUICK = {"n_candidates": 3000, "n_samples": 30_000}


def test_u_sys_of_two_equal_components_has_the_moments_of_a_minimum():
    # The minimum of two standard normals has mean -1 / sqrt(pi) and variance 1 - 1 / pi.
    means, stds = np.array([[2.0, 2.0], [-3.0, 50.0]]), np.array([[1.0, 1.0], [2.0, 1.0]])
    values = system_deviation_number(SERIES, means, stds, 40_000, np.random.default_rng(0))
    assert values[0] == pytest.approx((2 - np.pi**-0.5) / np.sqrt(1 - 1 / np.pi), rel=0.01)
    assert values[1] == pytest.approx(1.5)  # one component rules, so this is its own U


def test_total_sobol_indices_match_closed_forms():
    rng = np.random.default_rng(0)
    of_sum = total_sobol_indices(lambda z: z.sum(-1), np.zeros(2), np.array([1.0, 2.0]), rng)
    assert of_sum == pytest.approx([0.2, 0.8], abs=0.05)
    # b varies most, but c hides it.
    masked = total_sobol_indices(NESTED, np.array([9, -20, 0.0]), np.array([1, 3, 0.1]), rng)
    assert masked == pytest.approx([0, 0, 1], abs=0.05)


@given(st.integers(0, 1000), st.floats(-3, 3))
def test_the_deciding_component_has_the_sign_of_the_system_at_every_bound(seed, deviations):
    rng = np.random.default_rng(seed)
    means, stds = rng.standard_normal((50, 3)), rng.lognormal(size=(50, 3))
    shifted = means + deviations * stds
    deciding = SystemSurrogate((), NESTED).deciding(means, stds)
    assert ((shifted[np.arange(50), deciding] <= 0) == (NESTED(shifted) <= 0)).all()


# With the last seed, a wrong trend fits the five initial points of g2 to within 1 %.
@pytest.mark.parametrize("seed", [0, 1, 963042])
def test_linear_components_get_two_checks_at_most_and_no_branch_is_missed(seed):
    result = pfbench.run("system_al", "four_branch_6", seed, **QUICK)
    assert_right(result, 4.45733e-3)
    calls = result.details["calls_per_component"]
    assert max(calls["g3"], calls["g4"]) <= 7
    assert sum(calls.values()) == result.n_calls <= 30
    design_points = np.array([[3, 3], [-3, -3], [3, -3], [-3, 3]]) / np.sqrt(2)
    assert (result.surrogate(0.97 * design_points) > 0).all()
    assert (result.surrogate(1.03 * design_points) < 0).all()


@pytest.mark.parametrize(("name", "pf"), [("rp25", 4.15e-5), ("rp60", 4.482e-2)])
def test_system_al_on_a_parallel_and_a_mixed_system(name, pf):
    assert_right(pfbench.run("system_al", name, **QUICK), pf)


@pytest.mark.parametrize(("guard", "checks"), [(False, 0), (True, 4)])
def test_ak_sys_spares_a_component_that_cannot_fail(guard, checks):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    problem = {
        "variables": {"x": normal, "y": normal},
        "components": {"near": "exp(0.5 * (2 - x)) - 1", "far": "50 + y"},
        "system": "series",
    }
    result = pfbench.run("ak_sys", problem, n_candidates=30_000, guard=guard)
    assert_right(result, 0.02275)
    added = result.details["added_per_component"]
    assert added["far"] <= checks < added["near"]


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_a_fit_that_dips_between_steep_responses_is_not_believed(seed):
    exact = quad(lambda x: norm.pdf(x) * norm.sf(2 + 256 * x**4), -2, 2)[0]
    result = pfbench.run("system_al", "rp31", first_seed(0, "rp31") + seed)
    assert result.pf == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("seed", [0, 1])
def test_system_al_finds_the_kink_beyond_an_exactly_fitted_plane(seed):
    result = pfbench.run("system_al", "rp110", seed, **QUICK)
    assert result.surrogate(np.array([[3.9, 0.0], [0.0, 4.9]])).min() > 0
    assert result.surrogate(np.array([[4.1, 0.0], [0.0, 5.1]])).max() < 0


def test_ak_sys_tries_a_component_that_has_never_failed_where_it_is_weakest():
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    problem = {
        "variables": {f"x{i}": normal for i in range(6)},
        "components": {"kinked": "min(1 - 0.1 * x0, 7 * (3.1 - x0))", "plane": "3.2 - x1"},
        "system": "series",
    }
    result = pfbench.run("ak_sys", problem, max_calls=80)
    assert result.pf == pytest.approx(1 - norm.cdf(3.1) * norm.cdf(3.2), rel=0.15)
