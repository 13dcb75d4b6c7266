"""The goal of settling several checks of one model, with calls that serve them all.

Each check has its own fit and its own goal, as if it were alone. The checks take turns on the
driver, and each turn begins from every call made so far. The run ends only when every goal is
reached on the same calls, so a call for one check can reopen another that seemed settled.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.arrays import LimitState
from pfbench.evaluation.check_models import CheckModel, SharedModel
from pfbench.evaluation.observations import Observations
from pfbench.learning.design import Design, start_design
from pfbench.learning.driver import Driver, Goal, Proposal
from pfbench.result import Estimate

Recipe = Callable[[Design, Generator], Driver[Any]]
# Calls. A smooth check is settled within one turn, and a hard one cannot use up the others' budget.
_TURN = 40
# Of the larger of a prediction and the response at the origin. The initial design of a smooth frame
# misses far calls by up to half of this. A larger error may be the trace of another failure mode.
_FORETOLD = 0.15
_UNSETTLED = Estimate(float("nan"), "budget")


@dataclass(frozen=True)
class Turn:
    """A check's `goal`, which hands over to the next check once its model has made `last_call`."""

    goal: Goal[Any]
    model: CheckModel
    last_call: int

    def survey(self, surrogate: Any, observations: Observations) -> Any:
        return self.goal.survey(surrogate, observations)

    def row(self, state: Any) -> Mapping[str, Any] | None:
        return self.goal.row(state)

    def decide(self, state: Any) -> Estimate | Proposal:
        return _UNSETTLED if self.model.n_calls >= self.last_call else self.goal.decide(state)

    def at_limit(self, state: Any) -> Estimate:
        return self.goal.at_limit(state)


class Checks:
    """`recipe(design, rng)` builds the driver of one check, whose model has that check's target.

    The strictest check goes first, since its probes lie farthest out and serve the others too.

        estimates = Checks(model, recipe, rng).run()
    """

    def __init__(self, model: SharedModel, recipe: Recipe, rng: Generator) -> None:
        self._model, self._recipe, self._rng = model, recipe, rng
        self._drivers: dict[str, Driver[Any]] = {}
        self._settled: dict[str, tuple[int, Estimate]] = {}  # each with the calls that it rests on

    def run(self) -> dict[str, Estimate]:
        """An estimate for each check, by name."""
        checks = self._model.check_models
        order = sorted(checks, key=lambda name: -self._model.checks[name].target_beta)
        while due := self._due(order):
            found = self._turn(checks[due])
            order.append(order.pop(order.index(due)))
            self._settled.pop(due, None)
            if found is not _UNSETTLED:
                self._settled[due] = self._model.n_calls, found
        return {name: self._settled[name][1] for name in checks}

    def _due(self, order: list[str]) -> str | None:
        """An open check; failing that, one that was settled before the latest calls."""
        stale = [name for name, (n, _) in self._settled.items() if n < self._model.n_calls]
        return next(iter([name for name in order if name not in self._settled] + stale), None)

    def _turn(self, check: CheckModel) -> Estimate:
        check.forget_surrogate()
        if driver := self._drivers.get(check.name):
            self._catch_up(driver.design, check)
            getattr(driver.goal, "resume", lambda: None)()
        else:
            driver = self._drivers[check.name] = self._first_driver(check)
        return replace(driver, goal=Turn(driver.goal, check, check.n_calls + _TURN)).run()

    def _first_driver(self, check: CheckModel) -> Driver[Any]:
        # With the same random numbers, every check asks for the same initial design.
        rng = deepcopy(self._rng)
        check.allow(len(self._model.points) + self._model.remaining)
        design = start_design(check, rng)
        first = design.observations
        self._catch_up(design, check)
        driver, later = self._recipe(design, rng), design.observations[len(first) :]
        if len(later):
            # The others' calls always teach the surrogate. They also count as its tests and its
            # probes if the initial design foretold them. Otherwise it must pass all of its own.
            young = self._recipe(design, rng).fit(first)
            if _are_foretold(later, young.mean):
                driver.goal.survey(young, first)
                check.borrowed = later.points
        return driver

    def _catch_up(self, design: Any, check: CheckModel) -> None:
        """Give the check the calls that the others have made, which cost nothing again."""
        check.allow(len(points := self._model.points))
        design.add(points)
        check.allow(self._model.remaining)


def _are_foretold(calls: Observations, surrogate: LimitState) -> bool:
    predicted, at_origin = surrogate(calls.points), surrogate(0 * calls.points[:1])
    allowed = _FORETOLD * np.maximum(abs(predicted), abs(at_origin))
    return bool((abs(calls.responses - predicted) <= allowed).all())
