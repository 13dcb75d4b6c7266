"""The one door through which a method reaches the model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pfbench.arrays import Array, LimitState
from pfbench.errors import BudgetExhausted, InputError, ModelError
from pfbench.evaluation.existing import Existing
from pfbench.evaluation.failed_calls import FailedCalls
from pfbench.evaluation.outputs import Outputs
from pfbench.evaluation.readings import Readings, RunEvidence
from pfbench.evaluation.rehearsals import Rehearsals
from pfbench.evaluation.states import StateWatch
from pfbench.inputs.context import random_part
from pfbench.inputs.scatter import refuse_scatter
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
    points of a batch the model evaluates at a time. `inputs` and `dimension` are those of the
    random variables. In a design search, a point goes on with a column for each design parameter,
    and `space` maps all its columns. Otherwise `space` is `inputs`. `evidence` is None unless the
    problem has some, and `readings` has what that takes from each call.
    """

    def __init__(
        self,
        problem: Problem,
        max_calls: int,
        on_iteration: TraceListener | None = None,
        logged: LoggedModel | None = None,
        rehearsals: Rehearsals | None = None,
    ) -> None:
        self._model, self._bend, self._logged = problem.unbent_model, problem.bend, logged
        self._on_iteration, self._rehearsals = on_iteration, rehearsals or Rehearsals(())
        self._batches: list[dict[str, Array]] | None = None
        self._expected: LimitState | None = None
        self.predictions: list[float] = []  # of each kept call, made before it; NaN for none
        self.space, self.inputs = problem.inputs, random_part(problem.inputs)
        self.dimension: int = self.inputs.dimension
        self.checks, self.evidence = problem.checks, None
        if stated := problem.evidence:
            to_physical = self.space.to_physical
            self.evidence = RunEvidence(stated, to_physical, self.inputs.names, self.dimension)
        self.readings = Readings(stated.n_readings if stated else 0)
        self._outputs = Outputs(problem) if self.readings.width else None
        self._stated_system = problem.system
        self._width = len(problem.system.names) if problem.system else 1
        self.system = problem.system.coherent() if problem.system else None
        self.n_components = len(self.system.names) if self.system else 1
        self.states = StateWatch(self.inputs, self.n_components, self.combine)
        self.max_calls = max_calls
        self.parallel = logged.parallel if logged else 1
        self.on_error = logged.on_error if logged else problem.on_error
        self.noise_is_numerical = problem.definition.get("noise") == "numerical"
        self.may_skip = self.on_error == "skip"
        self.failed = FailedCalls(self.on_error, are_logged=logged is not None)
        self._excused_radius: float | None = None
        self._errors: list[str] = []  # of a model that is not logged
        self.existing = Existing(self._as_points(np.empty(0)), np.empty((0, self.n_components)))
        self.n_known_used = self.n_known_set_aside = 0
        self.known_note = ""
        self._known_was_read = False
        self.n_calls = self.n_component_calls = 0
        self.calls_per_component = np.zeros(self.n_components, dtype=int)
        self.trace_rows: list[dict[str, Any]] = []
        self.target_beta: float | None = None  # A method may stop once it is sure of the verdict.

    @property
    def remaining(self) -> int:
        return self.max_calls - self.n_calls

    @property
    def is_rehearsal(self) -> bool:
        """Whether this is a study's copy of the run: it should end soon, without details."""
        return self._rehearsals.is_copy

    def affordable(self, points: Array) -> Array:
        """The first of these points, as many as the budget allows. Evaluate them next."""
        self._rehearse(len(points), can_cut=True)
        return points[: self.remaining]

    def _rehearse(self, n_more: int, can_cut: bool) -> None:
        if self._batches is not None:  # Only a surrogate's ending differs from its trace.
            self.max_calls = self._rehearsals.split(self.n_calls, n_more, self.max_calls, can_cut)

    @property
    def known(self) -> tuple[Array, Array]:
        """Evaluations that the user already had: points, and a response column per component."""
        if self.existing.is_foreign:
            self.test_known()
        points, responses = self.existing.points, self.existing.responses
        if not self._known_was_read:
            self._known_was_read, self.n_known_used = True, len(points)
            self.states.note(self.space.to_physical(points), responses, None, nan_fails=True)
        if self._excused_radius is None and np.isnan(responses).any():
            size = float(np.nanmedian(np.abs(responses))) or 1.0
            responses = np.nan_to_num(responses, nan=-size)
        return points, responses

    @known.setter
    def known(self, evaluations: tuple[Array, Array]) -> None:
        self.existing = Existing(*evaluations)

    def start_from(self, existing: Existing) -> None:
        """Offer these evaluations, which have a response for each of the problem's components."""
        if self.inputs.scatter:
            self.n_known_set_aside = len(existing)
            self.known_note = (
                "The existing evaluations were set aside, since the scatter is learned only from "
                "realisations that are known to be drawn at random."
            )
            return
        keeping = replace(self.readings, keeps=True)  # It shares the table, for these rows alone.
        responses = keeping.taken_from(existing.responses.copy(), existing.points)
        responses = self._signed(responses, None)
        self.existing = replace(existing, points=existing.points.copy(), responses=responses)

    def test_known(self) -> None:
        """Repeat a few of the evaluations that this model's log does not vouch for.

        If a fresh call disagrees, `known` has the fresh calls in their place from then on.
        """
        given = self.existing
        if not given.n_untested or not self.remaining:
            return
        self.existing = replace(given, n_untested=0, is_foreign=False)
        rows = given.rows_to_test(self.combine(given.responses))[: self.remaining]
        fresh = self.components(given.points[rows])
        if note := given.contradiction(rows, fresh):
            self.known_note, self.n_known_set_aside = note, given.n_untested
            own, answered = slice(given.n_untested, None), ~np.isnan(fresh).any(axis=1)
            self.existing = Existing(given.points[own], given.responses[own])
            points, responses = self.known  # which counts these, and not the fresh calls
            self.existing = Existing(
                np.vstack([points, given.points[rows][answered]]),
                np.vstack([responses, fresh[answered]]),
            )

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
        if self._on_iteration and not self.is_rehearsal:
            self._on_iteration(self.trace_rows[-1])

    def keep_design(self, learns_scatter: bool = False) -> None:
        """Keep the points evaluated from now on for the result, as surrogate methods do.

        The method thereby declines a stochastic simulator, unless it `learns_scatter`.
        """
        if self._batches is None:
            if not learns_scatter:
                refuse_scatter(self.inputs)
            self._batches, self.readings.keeps = [], True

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
        if len(points) <= self.remaining:
            self._rehearse(len(points), can_cut=False)
        if len(points) > self.remaining:
            raise BudgetExhausted(f"The budget of {self.max_calls} calls is spent.")
        if not len(points):
            return np.empty((0, self.n_components if component is None else 1))
        physical = self.space.to_physical(points)
        self.n_calls += len(points)
        self.calls_per_component[slice(None) if component is None else component] += len(points)
        stated, source = self._stated_system, component
        if stated and component is not None:
            source = stated.sources[component]
        self.n_component_calls += len(points) * (self._width if component is None else 1)
        excused = np.zeros(len(points), dtype=bool)
        if self._excused_radius is not None:
            excused = np.linalg.norm(points[:, : self.dimension], axis=1) > self._excused_radius
        respond = self._logged or self._responses
        if self.is_rehearsal:
            responses = self._rehearsals.responses(points)
        elif self._bend:
            moved = self.inputs.to_physical(self._bend.moved(points))
            responses = respond(moved, source, excused) * self._bend.factor(points)
        else:
            responses = respond(physical, source, excused)
        self._rehearsals.share(points, responses)
        if component is None and responses.shape[1] > self._width:
            responses = self.readings.taken_from(responses, points)
        responses = self._signed(responses, component)
        self.states.note(physical, responses, component, nan_fails=self.failed.are_failures)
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

    def _signed(self, responses: Array, column: int | None) -> Array:
        return self._stated_system.signed(responses, column) if self._stated_system else responses

    def _predicted(self, points: Array, lone: str) -> list[float]:
        if lone or self._expected is None:
            return [np.nan] * len(points)
        return np.ravel(self._expected(points)).tolist()

    def _responses(self, physical: Array, component: int | None, excused: Array) -> Array:
        """If any call may fail, they go one by one, so that an exception loses no other."""
        stops = not self.failed.are_expected
        if stops and not excused.any():
            return self._finite(physical, self._whole_batch(physical, component))
        width = self._width + self.readings.width if component is None else 1
        responses = np.full((len(physical), width), np.nan)
        alone = np.arange(len(physical))
        if stops and self.inputs.scatter and not excused.all():  # whose batches are long
            near, alone = physical[~excused], alone[excused]
            responses[~excused] = self._finite(near, self._whole_batch(near, component))
        for row, point in zip(alone, physical[alone, None], strict=True):
            try:
                responses[row] = self._finite(point, self._one_call(point, component))
            except ModelError as error:
                is_failed_call = isinstance(error, CallFailed) and not error.signalled
                if not (excused[row] if stops else is_failed_call):
                    raise
                self._errors.append(str(error))
        return responses

    def _whole_batch(self, physical: Array, component: int | None) -> Array:
        if self._outputs and component is None and isinstance(self._model, PythonModel):
            return self._outputs.responses(physical, self._model.outputs(physical), None)
        return self._model(physical, component)

    def _one_call(self, point: Array, component: int | None) -> Array:
        """`on_error` covers the function alone, and not a limit state made of its outputs."""
        model = self._model
        if not self.failed.are_expected or not isinstance(model, PythonModel):
            return self._whole_batch(point, component)
        values = np.array([model.call(point[0].tolist(), component)])
        if self._outputs:
            return self._outputs.responses(point, values, component)
        return model.limit_states(point, values, component) if model.limit_states else values

    def _as_points(self, given: Array) -> Array:
        points, width = np.asarray(given, dtype=float), self.space.dimension
        if points.shape in ((width,), (0,)):
            points = points.reshape(-1, width)
        if points.ndim != 2 or points.shape[1] != width:
            raise InputError(
                f"The method passed points of shape {points.shape}. "
                f"Pass one row a point, with shape (n, {width})."
            )
        if not np.isfinite(points).all():
            point = points[~np.isfinite(points).all(axis=1)][0]
            raise InputError(f"The method passed a point that is not finite: {point.tolist()}.")
        return points

    def _finite(self, physical: Array, responses: Array) -> Array:
        if np.isfinite(responses).all():
            return responses
        row, column = np.argwhere(~np.isfinite(responses))[0]
        point = dict(zip(self.space.names, physical[row].tolist(), strict=True))
        raise ModelError(f"The model returned {responses[row, column]} at {point}.")
