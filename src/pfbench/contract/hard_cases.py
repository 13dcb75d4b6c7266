"""Kinds of problem on which reliability tools have gone wrong. A miss here is a warning."""

from __future__ import annotations

import math
from tempfile import TemporaryDirectory

import numpy as np

from pfbench.contract.contestant import (
    PF_PLANE,
    Contestant,
    NotApplicable,
    assert_near,
    assert_right,
    assert_right_or_flagged,
    costly,
    phi,
    plane,
    problem,
    require,
    summary,
)
from pfbench.errors import ModelError
from pfbench.result import Result


def a_gumbel_variable(contestant: Contestant) -> None:
    load = {"E": {"distribution": "gumbel", "mean": 1000, "std": 200}}
    assert_right(contestant.run(problem("1500 - E", variables=load)), 0.02248)


def certain_failure(contestant: Contestant) -> None:
    for limit_state in ("-1 - x**2", "-1 + 0 * x", "0 * x"):
        result = contestant.run(problem(limit_state))
        fault = f"g = {limit_state} always fails, and the run gave {summary(result)}."
        require(abs(result.pf - 1) <= 1e-6, fault)


def impossible_failure(contestant: Contestant) -> None:
    for limit_state in ("1 + x**2", "1 + 0 * x"):
        result = contestant.run(problem(limit_state))
        fault = f"g = {limit_state} never fails, and the run gave {summary(result)}."
        require(result.status == "no_failure_found" and result.pf == 0, fault)
        require(result.interval[1] > 0, "It claims that Pf is exactly 0, which no sample shows.")


def an_origin_that_fails(contestant: Contestant) -> None:
    assert_right(contestant.run(lambda x, y: -plane(x + 0.8, y + 0.6)), phi(1))


def a_plateau(contestant: Contestant) -> Result:
    result = contestant.run(problem("min(1, 3 - x)"))
    require(not result.pf > 0.1, f"Pf is {phi(-3):.4g}, and the run gave {summary(result)}.")
    assert_right_or_flagged(result, phi(-3))
    return result


def a_response_with_few_values(contestant: Contestant) -> Result:
    result = contestant.run(lambda x, y: np.ceil(2 - x) - 0.5)
    require(not result.pf > 0.5, f"Pf is {PF_PLANE:.4g}, and the run gave {summary(result)}.")
    assert_right_or_flagged(result, PF_PLANE)
    return result


def a_tiny_or_huge_response(contestant: Contestant) -> None:
    for model in (lambda x, y: 1e-9 * plane(x, y), lambda x, y: 1e9 * plane(x, y)):
        _as_on_the_plane(contestant, contestant.run(model))


def variables_in_si_units(contestant: Contestant) -> None:
    variables = {
        "x": {"distribution": "normal", "mean": 2e11, "std": 1e10},
        "y": {"distribution": "normal", "mean": 5e-9, "std": 1e-9},
    }
    in_si = problem(variables=variables, model=lambda x, y: plane(x / 1e10 - 20, y * 1e9 - 5))
    _as_on_the_plane(contestant, contestant.run(in_si))


def _as_on_the_plane(contestant: Contestant, result: Result) -> None:
    assert_right(result, PF_PLANE)
    assert_near(result, contestant.on_the_plane[0].pf)


def small_solver_noise(contestant: Contestant) -> None:
    result = contestant.run(lambda x, y: plane(x, y) + 1e-4 * np.sin(1e7 * (x + 3 * y)))
    assert_right_or_flagged(result, PF_PLANE)
    if result.surrogate:
        assert_near(result, PF_PLANE)


def a_parallel_system(contestant: Contestant) -> None:
    _a_system(contestant, "parallel", {}, phi(-1) ** 2)


def a_nested_system(contestant: Contestant) -> None:
    _a_system(contestant, "min(c, max(a, b))", {"c": "2 + x"}, phi(-1) ** 2 + phi(-2))


def _a_system(contestant: Contestant, system: str, more: dict[str, str], pf: float) -> None:
    stated = problem(components={"a": "1 - x", "b": "1 - y"} | more, system=system)
    calls = {"max_calls": 160} if contestant.has_surrogate else {}
    result = contestant.run(stated, 0, **calls)
    # A surrogate of the whole system learns a corner slowly, and may not have stopped yet.
    if result.status == "budget":
        is_near = result.interval[0] < pf < result.interval[1] and pf / 2 < result.pf < 2 * pf
        require(is_near, f"Pf is {pf:.4g}, and the run gave {summary(result)}.")
    else:
        assert_right(result, pf)


def one_variable(contestant: Contestant) -> None:
    assert_right(contestant.run(problem("2 - x[0]", size=1)), PF_PLANE)


def a_hundred_variables(contestant: Contestant) -> None:
    calls = {"max_calls": 125} if contestant.has_surrogate else {}
    result = contestant.run(problem("2 - sum(x) / 10", size=100), 0, **calls)
    assert_right_or_flagged(result, PF_PLANE)


def failed_calls_that_are_left_out(contestant: Contestant) -> None:
    first = None

    def model(x: float, y: float) -> float:
        """Breaks down at one point in five, wherever it lies, but not at the first."""
        nonlocal first
        first = first or (x, y)
        return math.nan if (x, y) != first and hash((x, y)) % 5 == 0 else plane(x + 1, y + 1)

    try:
        with TemporaryDirectory() as log:
            result = contestant.run(costly(model, on_error="skip"), log=log, **contestant.few_calls)
    except ModelError as error:
        require("response" in str(error) or "call" in str(error), f"It ended with: {error}")
        require(not contestant.has_surrogate, "A surrogate can do without a point, but it stops.")
        return
    assert_right_or_flagged(result, phi(-0.6))
    is_told = bool(result.details["n_failed_calls"]) == ("left out" in result.message)
    require(is_told, "Its message does not say that calls were left out.")


def nearly_repeated_known_points(contestant: Contestant) -> None:
    if not contestant.has_surrogate:
        raise NotApplicable("Only surrogates use existing evaluations.")
    points = np.array(contestant.on_the_plane[1])[:20]
    points = np.vstack([points, points[:4], points[-4:] + 1e-11])
    noise = 1e-6 * np.random.default_rng(0).standard_normal(len(points))
    result = contestant.run(plane, seed=1, known=(points, plane(*points.T) + noise))
    require(result.details.get("n_known") == len(points), "It makes no use of model.known.")
    assert_right(result, PF_PLANE)


HARD_CASES = (
    a_gumbel_variable,
    certain_failure,
    impossible_failure,
    an_origin_that_fails,
    a_plateau,
    a_response_with_few_values,
    a_tiny_or_huge_response,
    variables_in_si_units,
    small_solver_noise,
    a_parallel_system,
    a_nested_system,
    one_variable,
    a_hundred_variables,
    failed_calls_that_are_left_out,
    nearly_repeated_known_points,
)
