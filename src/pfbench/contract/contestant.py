"""A method under test, the small problems that it meets, and what counts as a right answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.method import MethodLike, load_method
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.result import Result
from pfbench.runner import run

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
phi = NormalDist().cdf
PF_PLANE = phi(-2)
_FEW_CALLS = 600  # A logged call is written to disk, which takes milliseconds.


class Breach(AssertionError):
    """The method fails a check."""


class Doubt(AssertionError):
    """The method keeps the rule, but does something that its author should look at."""


class NotApplicable(Exception):
    """The check says nothing about this method."""


def require(condition: object, fault: str, kind: type[AssertionError] = Breach) -> None:
    if not condition:
        raise kind(fault)


def plane(x: Any, y: Any) -> Any:
    """Curved in its values, so that no trend fits it exactly, and a plane where it is 0."""
    return np.expm1(0.4 * (2 - 0.8 * x - 0.6 * y))


def problem(limit_state: str | None = None, *, size: int = 2, **keys: Any) -> Problem:
    """In the standard normal variables x and y, or with another `size` in the vector x."""
    variables = {"x": NORMAL, "y": NORMAL} if size == 2 else {"x": NORMAL | {"size": size}}
    formula = {"limit_state": limit_state} if limit_state else {}
    return load_problem({"variables": variables} | formula | keys)


def costly(function: Callable[..., Any], **keys: Any) -> Problem:
    return problem(model={"python": function, "costly": True, "vectorized": False, **keys})


class Counted:
    """A model that keeps the points it is called with."""

    def __init__(self, function: Callable[[Array, Array], Array] = plane) -> None:
        self.function = function
        self.points: list[tuple[float, float]] = []

    def __call__(self, x: Array, y: Array) -> Array:
        self.points += zip(x.tolist(), y.tolist(), strict=True)
        return self.function(x, y)


class Contestant:
    """A method with the `settings` of all its runs. `few_calls` replace some in logged runs."""

    def __init__(
        self,
        method: MethodLike,
        settings: Mapping[str, Any],
        few_calls: Mapping[str, Any] | None = None,
    ) -> None:
        self.method, self.settings, self._few_calls = load_method(method), dict(settings), few_calls

    def run(self, given: Problem | Callable[..., Any], seed: int = 0, **options: Any) -> Result:
        """On a problem, or on a function of x and y."""
        stated = problem(model=given) if callable(given) else given
        return run(self.method, stated, seed, **self.settings | options)

    @cached_property
    def on_the_plane(self) -> tuple[Result, list[tuple[float, float]]]:
        """The run that others are compared with, and the points that it evaluated."""
        model = Counted()
        return self.run(model), model.points

    @property
    def has_surrogate(self) -> bool:
        return self.on_the_plane[0].surrogate is not None

    @property
    def few_calls(self) -> Mapping[str, Any]:
        if self._few_calls is not None:
            return self._few_calls
        # A method that takes all its points in one batch can afford no less.
        n_calls = self.on_the_plane[0].n_calls
        return {"max_calls": _FEW_CALLS} if n_calls > 4 * _FEW_CALLS else {}


def outcome(result: Result) -> str:
    return repr((result.pf, result.cov, result.status, result.n_calls, result.trace_rows))


def summary(result: Result) -> str:
    return f"{result.status}: {result.pf:.4g}, CoV {result.cov:.2g}, {result.n_calls} calls"


def assert_near(result: Result, pf: float, kind: type[AssertionError] = Breach) -> None:
    """Within 4 of its own standard errors, or 10 %, and never a factor 2 off."""
    cov = result.cov if math.isfinite(result.cov) else 0.0
    allowed = min(max(4 * cov, 0.1), math.log(2))
    is_near = result.pf > 0 and abs(math.log(result.pf / pf)) <= allowed
    require(is_near, f"Pf is {pf:.4g}, and the run gave {summary(result)}.", kind)


def assert_right(result: Result, pf: float, kind: type[AssertionError] = Breach) -> None:
    """Converged to the answer, unless the method has said why it does not apply."""
    if result.status == "declined":
        require(result.message and math.isnan(result.pf), "It declines without a reason.", kind)
        return
    fault = f"Pf is {pf:.4g}, and the run gave {summary(result)}. {result.message}".strip()
    require(result.status == "converged", fault, kind)
    assert_near(result, pf, kind)


def assert_right_or_flagged(result: Result, pf: float, kind: type[AssertionError] = Breach) -> None:
    """An unconverged run's interval must hold too, at twice its width: about 4 standard errors."""
    require(result.status != "error", f"The run ended with an error. {result.message}", kind)
    if result.status == "converged":
        assert_near(result, pf, kind)
        return
    low, high = result.interval
    spread = math.sqrt(high / low) if low else 2.0
    fault = f"Pf is {pf:.4g}, and the run gave {summary(result)}, in [{low:.3g}, {high:.3g}]."
    require(low / spread <= pf <= high * spread, fault, kind)
