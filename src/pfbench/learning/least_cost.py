"""The cheapest design by the margins of the checks, which costs no call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.inputs.context import REACH
from pfbench.problems.design_space import DesignSpace

_STEP = 1e-3  # for slopes: small against any length scale, and large against Kriging's rounding
_SHORT = 2e-3  # in beta: a smaller shortfall is the optimiser's rounding
_INSIDE = 1e-6  # a slack is kept this far above 0, so that its constraint holds to the last digit
_ITERATIONS, _PRECISION = 40, 1e-6  # of SLSQP; the latter is a share of the cost
_ON_BOUND = 1e-6


@dataclass(frozen=True)
class Solution:
    """`shortfall` is the most by which a margin is below 0, or infinite if a slack is."""

    context: Array
    cost: float
    shortfall: float

    @property
    def is_feasible(self) -> bool:
        return not self.shortfall

    @property
    def rank(self) -> tuple[float, float]:
        return self.shortfall, self.cost


def least_cost(
    space: DesignSpace,
    margins: Callable[[Array], Array],
    start: Array,
    radius: float = 2 * REACH,
) -> Solution:
    """A local optimum with no coordinate farther than `radius` from `start`.

    `margins` takes contexts (n, m) to a column for each check. If no design there has them all at
    0 or more, the solution is the one that falls short the least.
    """
    bounds = np.clip([start - radius, start + radius], -REACH, REACH).T
    problem = _Program(space, margins, bounds, space.cost_unit(start))
    if (found := problem.cheapest(start)).is_feasible:
        return found
    if (nearest := problem.nearest(start)).is_feasible:
        found = problem.cheapest(nearest.context)
    return min(found, nearest, problem.solution(start), key=lambda one: one.rank)


def allowed_design(space: DesignSpace) -> Array:
    """The middle of the ranges, or else a context that keeps the constraints."""
    contexts = np.vstack([0 * space.scattered[0], space.scattered])
    lowest = space.costs_and_slacks(contexts)[1].min(axis=1, initial=0.0)
    if lowest.max() >= 0:
        return contexts[lowest.argmax()]
    found = least_cost(space, lambda some: np.ones((len(some), 1)), contexts[lowest.argmax()])
    if not found.is_feasible:
        raise InputError(
            f"No design in these ranges keeps {' and '.join(dict.fromkeys(space.constraints))}. "
            "Widen the ranges, or change a constraint."
        )
    return found.context


class _Program:
    """Values and slopes come from one batch of predictions, which SLSQP asks for piecemeal."""

    def __init__(
        self,
        space: DesignSpace,
        margins: Callable[[Array], Array],
        bounds: Array,
        unit: float,
    ) -> None:
        self._space, self._margins = space, margins
        self._bounds, self._unit = bounds, unit
        self._cached: Callable[[bytes], tuple[Array, Array]] = lru_cache(8)(self._evaluated)

    def cheapest(self, start: Array) -> Solution:
        found = minimize(
            lambda x: (self._at(x)[0][0], self._at(x)[1][0]),
            start,
            jac=True,
            method="SLSQP",
            bounds=self._bounds,
            constraints=self._constraints(),
            options={"maxiter": _ITERATIONS, "ftol": _PRECISION},
        )
        return self.solution(found.x)

    def nearest(self, start: Array) -> Solution:
        """Minimises one more unknown, which is added to every margin."""
        values = self._at(start)[0][1:]
        is_helped = np.arange(len(values)) < len(values) - len(self._space.constraints)
        own = self._constraints()
        found = minimize(
            lambda y: (y[-1], np.eye(len(y))[-1]),
            np.append(start, -values[is_helped].min(initial=0.0)),
            jac=True,
            method="SLSQP",
            bounds=[*self._bounds, (-_SHORT, None)],
            constraints={
                "type": "ineq",
                "fun": lambda y: own["fun"](y[:-1]) + y[-1] * is_helped,
                "jac": lambda y: np.column_stack([own["jac"](y[:-1]), is_helped]),
            },
            options={"maxiter": _ITERATIONS, "ftol": _SHORT / 10},
        )
        return self.solution(found.x[:-1])

    def _constraints(self) -> dict[str, Any]:
        return {
            "type": "ineq",
            "fun": lambda x: self._at(x)[0][1:],
            "jac": lambda x: self._at(x)[1][1:],
        }

    def solution(self, x: Array) -> Solution:
        x = np.nan_to_num(x).clip(*self._bounds.T)
        x = np.where(np.abs(x) > REACH - _ON_BOUND, np.copysign(REACH, x), x)
        values = self._at(x)[0][1:]
        margins, slacks = np.split(values, [len(values) - len(self._space.constraints)])
        shortfall = -float(np.sinh(margins.min(initial=0.0)))
        if (slacks < -_INSIDE).any():
            shortfall = np.inf
        return Solution(x, self._space.cost(x), shortfall if shortfall > _SHORT else 0.0)

    def _at(self, x: Array) -> tuple[Array, Array]:
        return self._cached(np.asarray(x, dtype=float).tobytes())

    def _evaluated(self, key: bytes) -> tuple[Array, Array]:
        """The cost, the margins and the slacks; and a row of slopes for each."""
        x = np.frombuffer(key).clip(-REACH, REACH)
        steps = np.where(x + _STEP > REACH, -_STEP, _STEP)
        contexts = np.vstack([x, x + np.diag(steps)])
        costs, slacks = self._space.costs_and_slacks(contexts)
        # Far from the target a margin may be in the thousands, which would swamp the others.
        margins = np.arcsinh(self._margins(contexts))
        values = np.column_stack([costs / self._unit, margins, slacks - _INSIDE])
        return values[0], np.ascontiguousarray(((values[1:] - values[0]) / steps[:, None]).T)
