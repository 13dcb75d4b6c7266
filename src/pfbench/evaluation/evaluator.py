"""The one door through which a method reaches the model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pfbench.arrays import Array, LimitState
from pfbench.errors import BudgetExhausted, InputError, ModelError
from pfbench.evaluation.failed_calls import FailedCalls
from pfbench.inputs.steps import StepWatch
from pfbench.models.interrupts import CallFailed
from pfbench.models.python_model import PythonModel

if TYPE_CHECKING:
    from pfbench.evaluation.logged import LoggedModel
    from pfbench.problems.problem import Problem

TraceListener = Callable[[Mapping[str, Any]], None]


class Evaluator:
    """The model in standard normal space, with its calls counted and its budget enforced.

    Points are rows. Responses are finite, except that they are NaN for a failed call where
    `may_skip` is true: the user has asked to leave such calls out. `parallel` is how many
    points of a batch the model evaluates at a time.
    """

    def __init__(
        self,
        problem: Problem,
        max_calls: int,
        on_iteration: TraceListener | None = None,
        logged: LoggedModel | None = None,
    ) -> None:
        self._model, self._logged = problem.model, logged
        self._on_iteration = on_iteration
        self._batches: list[dict[str, Array]] | None = None
        self._expected: LimitState | None = None
        self.predictions: list[float] = []  # of each kept call, made before it; NaN for none
        self.inputs = problem.inputs
        self.dimension: int = problem.inputs.dimension
        self.steps = StepWatch(problem.inputs)
        self.system = problem.system
        self.n_components = len(self.system.names) if self.system else 1
        self.max_calls = max_calls
        self.parallel = logged.parallel if logged else 1
        self.on_error = logged.on_error if logged else problem.on_error
        self.may_skip = self.on_error == "skip"
        self.failed = FailedCalls(self.on_error, are_logged=logged is not None)
        self._excused_radius: float | None = None
        self._errors: list[str] = []  # of a model that is not logged
        self._known = (np.empty((0, self.dimension)), np.empty((0, self.n_components)))
        self._known_was_read = False
        self.n_calls = 0
        self.calls_per_component = np.zeros(self.n_components, dtype=int)
        self.trace_rows: list[dict[str, Any]] = []
        self.target_beta: float | None = None  # A method may stop once it is sure of the verdict.

    @property
    def remaining(self) -> int:
        return self.max_calls - self.n_calls

    @property
    def known(self) -> tuple[Array, Array]:
        """Evaluations that the user already had: points, and a response column per component."""
        self._known_was_read = True
        points, responses = self._known
        if self._excused_radius is None and np.isnan(responses).any():
            size = float(np.nanmedian(np.abs(responses))) or 1.0
            responses = np.nan_to_num(responses, nan=-size)
        return points, responses

    @known.setter
    def known(self, evaluations: tuple[Array, Array]) -> None:
        self._known = evaluations

    @property
    def n_known_used(self) -> int:
        return len(self._known[0]) if self._known_was_read else 0

    @property
    def first_error(self) -> str:
        """The cause of the first call that failed, if any has."""
        return self._logged.first_error if self._logged else "".join(self._errors[:1])

    @property
    def errors(self) -> list[str]:
        """The cause of each call that failed, with its point."""
        return self._logged.failures if self._logged and self.failed.count else self._errors

    def report_failed_calls(self, excused_radius: float) -> None:
        """From now on give NaN for a failed call, and never a number that stands in for it.

        `on_error` says what the user wants it to mean. Under `stop`, a call that fails within
        `excused_radius` of the origin still ends the run.
        """
        self._excused_radius = excused_radius
        self.failed.stands_in = False

    def __call__(self, points: Array) -> Array:
        """The system's response at each point."""
        return self.combine(self.components(points))

    def components(self, points: Array) -> Array:
        """Every component's response, a column each, for one call a point."""
        return self._evaluate(points, None)

    def component(self, points: Array, index: int) -> Array:
        """One component's response, for one call a point."""
        if index not in range(self.n_components):
            raise InputError(
                f"The method asked for component {index!r}. "
                f"Use an index from 0 to {self.n_components - 1}."
            )
        return self._evaluate(points, int(index) if self.system else None)[:, 0]

    def combine(self, responses: Array) -> Array:
        """The system's response from its components' along the last axis. Costs no call."""
        return self.system(responses) if self.system else responses[..., 0]

    def record(self, pf: float, **columns: float | str) -> None:
        """End an iteration with a row of the trace.

        Reports know the columns `pf_low`, `pf_high`, `level`, `threshold`, `learning_value` and
        `surrogate`.
        """
        row = {"iteration": len(self.trace_rows), "n_calls": self.n_calls, "pf": float(pf)}
        self.trace_rows.append(row | columns)
        if self._on_iteration:
            self._on_iteration(self.trace_rows[-1])

    def keep_design(self) -> None:
        """Keep the points evaluated from now on for the result, as surrogate methods do."""
        if self._batches is None:
            self._batches = []

    def expect(self, surrogate: LimitState) -> None:
        """Keep this surrogate's prediction of each further call, as a test on fresh points."""
        self._expected = surrogate

    def design_columns(self) -> dict[str, Array]:
        """`iteration`, `component` ("" for the system), `g`, and points as rows of `u` and `x`."""
        if not self._batches:
            return {}
        columns = {key: np.concatenate([b[key] for b in self._batches]) for key in self._batches[0]}
        for key in ("u", "x"):
            columns[key] = np.fromiter(columns[key], dtype=object)
        return columns

    def _evaluate(self, points: Array, component: int | None) -> Array:
        points = self._as_points(points)
        if len(points) > self.remaining:
            raise BudgetExhausted(f"The budget of {self.max_calls} calls is spent.")
        if not len(points):
            return np.empty((0, self.n_components if component is None else 1))
        physical = self.inputs.to_physical(points)
        self.steps.note(physical)
        self.n_calls += len(points)
        self.calls_per_component[slice(None) if component is None else component] += len(points)
        excused = np.zeros(len(points), dtype=bool)
        if self._excused_radius is not None:
            excused = np.linalg.norm(points, axis=1) > self._excused_radius
        if self._logged:
            responses = self._logged(physical, component, excused)
        else:
            responses = self._responses(physical, component, excused)
        self.failed.settle(responses, self.first_error)
        if self._batches is not None:
            lone = self.system.names[component] if self.system and component is not None else ""
            self.predictions += self._predicted(points, lone)
            self._batches.append(
                {
                    "iteration": np.full(len(points), len(self.trace_rows)),
                    "component": np.full(len(points), lone, dtype=object),
                    "g": np.array(responses[:, 0] if lone else self.combine(responses)),
                    "u": points.copy(),
                    "x": physical,
                }
            )
        return responses

    def _predicted(self, points: Array, lone: str) -> list[float]:
        if lone or self._expected is None:
            return [np.nan] * len(points)
        return np.ravel(self._expected(points)).tolist()

    def _responses(self, physical: Array, component: int | None, excused: Array) -> Array:
        """If any call may fail, they go one by one, so that an exception loses no other."""
        stops = self.on_error == "stop"
        if stops and not excused.any():
            return self._finite(physical, self._model(physical, component))
        responses = np.full((len(physical), self.n_components if component is None else 1), np.nan)
        for row, point in enumerate(physical[:, None]):
            try:
                responses[row] = self._finite(point, self._one_call(point, component))
            except ModelError as error:
                is_failed_call = isinstance(error, CallFailed) and not error.signalled
                if not (excused[row] if stops else is_failed_call):
                    raise
                self._errors.append(str(error))
        return responses

    def _one_call(self, point: Array, component: int | None) -> Array:
        """`on_error` covers the function alone, and not a limit state made of its outputs."""
        model = self._model
        if self.on_error == "stop" or not isinstance(model, PythonModel):
            return model(point, component)
        values = np.array([model.call(point[0].tolist(), component)])
        return model.limit_states(point, values, component) if model.limit_states else values

    def _as_points(self, given: Array) -> Array:
        points = np.asarray(given, dtype=float)
        if points.shape in ((self.dimension,), (0,)):
            points = points.reshape(-1, self.dimension)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(
                f"The method passed points of shape {points.shape}. "
                f"Pass one row a point, with shape (n, {self.dimension})."
            )
        if not np.isfinite(points).all():
            point = points[~np.isfinite(points).all(axis=1)][0]
            raise InputError(f"The method passed a point that is not finite: {point.tolist()}.")
        return points

    def _finite(self, physical: Array, responses: Array) -> Array:
        if np.isfinite(responses).all():
            return responses
        row, column = np.argwhere(~np.isfinite(responses))[0]
        point = dict(zip(self.inputs.names, physical[row].tolist(), strict=True))
        raise ModelError(f"The model returned {responses[row, column]} at {point}.")
