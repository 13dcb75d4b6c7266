"""The model as each of several checks sees it. All their calls go through one evaluator."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator, TraceListener
from pfbench.evaluation.existing import Existing
from pfbench.problems.checks import check_alone

if TYPE_CHECKING:
    from pfbench.evaluation.logged import LoggedModel
    from pfbench.problems.problem import Problem


class SharedModel(Evaluator):
    """Makes and counts the calls of a problem with checks. Methods get the `check_models`.

    If it `remembers`, a point that several checks ask for is one call.
    """

    def __init__(
        self,
        problem: Problem,
        max_calls: int,
        on_iteration: TraceListener | None,
        logged: LoggedModel | None,
        remembers: bool,
    ) -> None:
        super().__init__(problem, max_calls, on_iteration, logged)
        self.failed.stands_in = False  # Each check's model does that on its own scale.
        self._calls: dict[bytes, Array] | None = {} if remembers else None
        self.check_models = {name: CheckModel(self, problem, name) for name in problem.checks}

    @property
    def points(self) -> Array:
        """Those that it remembers, in the order of their calls."""
        return np.frombuffer(b"".join(self._calls or ())).reshape(-1, self.dimension)

    def responses_at(self, points: Array) -> Array:
        """Those of every check, and then the evidence's readings. New points cost a call."""
        if self._calls is None:
            return self._called(points)
        keys = [point.tobytes() for point in points]
        new = {key: row for row, key in enumerate(keys) if key not in self._calls}
        self._calls.update(zip(new, self._called(points[list(new.values())]), strict=True))
        return np.array([self._calls[key] for key in keys])

    def start_from(self, existing: Existing) -> None:
        super().start_from(existing)
        self._hand_out_known()

    def test_known(self) -> None:
        """Once for all checks."""
        super().test_known()
        self._hand_out_known()

    def in_turn(self, names: Sequence[str]) -> Iterator[CheckModel]:
        """Each may spend an equal share of the calls that the earlier ones have left."""
        for n_done, name in enumerate(names):
            self.check_models[name].allow(self.remaining // (len(names) - n_done))
            yield self.check_models[name]

    def _called(self, points: Array) -> Array:
        responses = self.components(points)
        has_readings = self.readings.width and len(points)
        return np.hstack([responses, self.readings.latest]) if has_readings else responses

    def _hand_out_known(self) -> None:
        given = self.existing
        for check in self.check_models.values():
            check.existing = replace(given, responses=given.responses[:, check.columns])


class CheckModel(Evaluator):
    """One check as an ordinary problem, with its own trace, design and accounts.

    `borrowed` are the points that other checks chose, and that count as its probes.
    """

    def __init__(self, shared: SharedModel, problem: Problem, name: str) -> None:
        alone, check = check_alone(problem, name), problem.checks[name]
        # The shared model has given the responses their signs.
        alone = replace(alone, system=alone.system and alone.system.coherent())
        super().__init__(alone, shared.max_calls, self._record_for_all)
        self.name, self.shared, self.columns = name, shared, check.columns
        self.target_beta, self.parallel = check.target_beta, shared.parallel
        self.readings = shared.readings  # which has those of the existing evaluations too
        self._asked = self.borrowed = np.empty((0, self.dimension))

    def allow(self, n_more: int) -> None:
        """Set its budget, for as long as the other checks make no call."""
        self.max_calls = self.n_calls + n_more

    def forget_surrogate(self) -> None:
        """The next calls are no test of it, since other checks chose them."""
        self._expected = None

    def test_known(self) -> None:
        before = self.shared.n_calls
        self.shared.test_known()
        self.max_calls -= self.shared.n_calls - before

    @property
    def first_error(self) -> str:
        return self.shared.first_error

    @property
    def errors(self) -> list[str]:
        return self.shared.errors if self.failed.count else []

    def report_failed_calls(self, excused_radius: float) -> None:
        super().report_failed_calls(excused_radius)
        self.shared.report_failed_calls(excused_radius)

    def _evaluate(self, points: Array, component: int | None) -> Array:
        self._asked = self._as_points(points)
        return super()._evaluate(self._asked, component)

    def _responses(self, physical: Array, component: int | None, excused: Array) -> Array:
        found = self.shared.responses_at(self._asked)
        own, readings = found[:, self.columns], found[:, self.shared.n_components :]
        return np.hstack([own, readings]) if component is None else own[:, [component]]

    def _record_for_all(self, row: Mapping[str, Any]) -> None:
        columns = {key: value for key, value in row.items() if key not in ("iteration", "n_calls")}
        self.shared.record(**columns, check=self.name)
