"""Kinds of fault that users of other reliability tools have met, for every method."""

import numpy as np
import pytest
from contract_support import (
    PF_PLANE,
    assert_near,
    assert_right,
    assert_right_or_flagged,
    every_method,
    on_the_plane,
    plane,
    problem,
    run,
    summary,
)
from scipy.stats import norm

pytestmark = every_method


def test_a_gumbel_variable_has_the_stated_moments(method):
    load = {"E": {"distribution": "gumbel", "mean": 1000, "std": 200}}
    assert_right(run(method, problem("1500 - E", variables=load)), 0.02248)


@pytest.mark.parametrize("limit_state", ["-1 - x**2", "-1 + 0 * x", "0 * x"])
def test_certain_failure_gives_one(method, limit_state):
    result = run(method, problem(limit_state))
    assert result.pf == pytest.approx(1, abs=1e-6), summary(result)


@pytest.mark.parametrize("limit_state", ["1 + x**2", "1 + 0 * x"])
def test_impossible_failure_is_reported_as_none_found(method, limit_state):
    result = run(method, problem(limit_state))
    assert result.status == "no_failure_found", summary(result)
    assert result.pf == 0 and result.interval[1] > 0


def test_a_start_point_that_fails(method):
    assert_right(run(method, lambda x, y: -plane(x + 0.8, y + 0.6)), norm.cdf(1))


def test_a_plateau(method):
    result = run(method, problem("min(1, 3 - x)"))
    assert not result.pf > 0.1, summary(result)
    assert_right_or_flagged(result, norm.cdf(-3))
    if method in ("mcs", "ss", "auto"):
        assert_right(result, norm.cdf(-3))


def test_a_response_with_few_distinct_values(method):
    result = run(method, lambda x, y: np.ceil(2 - x) - 0.5)
    assert not result.pf > 0.5, summary(result)
    assert_right_or_flagged(result, PF_PLANE)
    if method in ("mcs", "ss"):
        assert_right(result, PF_PLANE)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_scale_of_the_response_does_not_matter(method, factor):
    result = run(method, lambda x, y: factor * plane(x, y))
    assert_right(result, PF_PLANE)
    assert_near(result, on_the_plane(method)[0].pf)


def test_the_units_of_a_variable_do_not_matter(method):
    variables = {
        "x": {"distribution": "normal", "mean": 2e11, "std": 1e10},
        "y": {"distribution": "normal", "mean": 5e-9, "std": 1e-9},
    }
    in_si = problem(variables=variables, model=lambda x, y: plane(x / 1e10 - 20, y * 1e9 - 5))
    result = run(method, in_si)
    assert_right(result, PF_PLANE)
    assert_near(result, on_the_plane(method)[0].pf)


def test_small_solver_noise(method):
    result = run(method, lambda x, y: plane(x, y) + 1e-4 * np.sin(1e7 * (x + 3 * y)))
    assert_right_or_flagged(result, PF_PLANE)
    if result.surrogate:
        assert_near(result, PF_PLANE)


@pytest.mark.parametrize(
    ("system", "more", "pf"),
    [
        ("parallel", {}, norm.cdf(-1) ** 2),
        ("min(c, max(a, b))", {"c": "2 + x"}, norm.cdf(-1) ** 2 + norm.cdf(-2)),
    ],
    ids=["parallel", "nested"],
)
def test_parallel_and_nested_systems(method, system, more, pf):
    components = {"a": "1 - x", "b": "1 - y"} | more
    calls = {"max_calls": 160} if on_the_plane(method)[0].surrogate else {}
    result = run(method, problem(components=components, system=system), **calls)
    # A surrogate of the whole system learns a corner slowly, and may not have stopped yet.
    if result.status == "budget":
        assert result.interval[0] < pf < result.interval[1] and pf / 2 < result.pf < 2 * pf
    else:
        assert_right(result, pf)


def test_one_variable(method):
    assert_right(run(method, problem("2 - x[0]", size=1)), PF_PLANE)


def test_a_hundred_variables(method):
    calls = {"max_calls": 125} if on_the_plane(method)[0].surrogate else {}
    assert_right_or_flagged(run(method, problem("2 - sum(x) / 10", size=100), **calls), PF_PLANE)
