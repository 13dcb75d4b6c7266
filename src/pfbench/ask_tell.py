"""A run whose model is evaluated by the caller."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pfbench.arrays import Array
from pfbench.errors import InputError, ModelError
from pfbench.evaluation.known import Known, as_rows
from pfbench.evaluation.log import point_id, told_record
from pfbench.evaluation.logged import LoggedModel, Points
from pfbench.method import MethodLike, load_method
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.result import Result
from pfbench.runner import execute_all, prepare

_POLICIES = ("stop", "failure", "skip")


class _Wanted(BaseException):
    """Unwinds a method that wants points not yet told, past any `except Exception` in it."""

    def __init__(self, points: Points, component: int | None) -> None:
        self.points, self.component = points, component


class _ToldModel(LoggedModel):
    def _obtain(self, missing: Points, component: int | None) -> int:
        raise _Wanted(missing, component)


class AskTell:
    """Hands out points and takes back responses; all its state is in the evaluation log.

        session = pfbench.AskTell("ak_mcs", "beam.yaml")
        while not session.done:
            points = session.ask()
            session.tell(points, my_model(points))
        print(session.result.pf)

    `on_error` says what a response of NaN means. The rest is as for `pfbench.run`.
    """

    def __init__(
        self,
        method: MethodLike,
        problem: str | Path | Mapping[str, Any] | Problem,
        seed: int = 0,
        *,
        log: str | Path | None = None,
        known: Known | None = None,
        known_columns: Mapping[str, str | int] | None = None,
        reuse: bool | None = None,
        target_beta: float | None = None,
        on_error: Literal["stop", "failure", "skip"] | None = None,
        **settings: Any,
    ) -> None:
        if on_error not in (None, *_POLICIES):
            raise InputError(f"on_error should be one of {', '.join(_POLICIES)}, not {on_error!r}.")
        method, problem = load_method(method), load_problem(problem)
        self._model = model = _ToldModel(problem, log)
        model.on_error = on_error or model.on_error
        self._start = prepare(
            method, problem, seed, settings, model, known, known_columns, reuse, target_beta
        )
        self._wanted: Points = {}
        self._component: int | None = None
        self._result: Result | None = None
        self._trace: list[Mapping[str, Any]] = []

    @property
    def variables(self) -> list[str]:
        """The names of the columns of `ask()`."""
        return list(self._model.outputs.variables)

    @property
    def outputs(self) -> list[str]:
        """The names of the responses wanted now: `g`, all components, or a lone component."""
        self._advance()
        return list(self._model.outputs.needed(self._component))

    @property
    def progress(self) -> Mapping[str, Any] | None:
        """The latest row of the trace, with the provisional `pf`; None before the first."""
        self._advance()
        return self._trace[-1] if self._trace else None

    @property
    def done(self) -> bool:
        self._advance()
        return self._result is not None

    @property
    def result(self) -> Result:
        self._advance()
        if self._result is None:
            raise InputError(f"The run is not done: {len(self._wanted)} point(s) await a response.")
        return self._result

    def ask(self) -> Array:
        """The physical points that await a response, one a row; none once the run is done."""
        self._advance()
        return np.array(list(self._wanted.values())).reshape(-1, len(self.variables))

    def tell(self, points: ArrayLike, responses: ArrayLike) -> None:
        """Log the responses at any of the points asked for, a column for each of `outputs`."""
        names = self.outputs
        rows = as_rows(points, len(self.variables), "The points").tolist()
        values = as_rows(responses, len(names), f"The responses ({', '.join(names)})").tolist()
        if len(rows) != len(values):
            raise InputError(f"{len(rows)} points came with {len(values)} responses.")
        records, strangers, failures = [], [], []
        for row, told in zip(rows, values, strict=True):
            if point_id(row) not in self._model.log.entries:
                strangers.append(row)
                continue
            records.append(told_record(row, dict(zip(names, told, strict=True))))
            if "error" in records[-1]:
                failures.append(row)
        self._model.log.append(records)
        self._result = None  # A corrected response may change all that followed it.
        if any(point_id(record["x"]) not in self._wanted for record in records):
            self._wanted = {}
        if strangers:
            raise InputError(
                f"{self._model.outputs.describe(strangers[0])} was not asked for, and is not "
                "logged. Pass points unrounded, as ask() gave them; others go in `known`."
            )
        if failures and self._model.on_error == "stop":
            raise ModelError(
                f"The response at {self._model.outputs.describe(failures[0])} is not finite. "
                "The others are saved. Tell it again, or set on_error to 'failure' or 'skip'."
            )

    def _advance(self) -> None:
        """Replay the method up to the first batch that lacks a response."""
        model = self._model
        model.log.refresh()
        self._wanted = {
            name: point
            for name, point in self._wanted.items()
            if not model.is_settled(name, self._component)
        }
        if self._wanted or self._result:
            return
        model.restart()
        self._trace = []
        try:
            self._result = execute_all(self._start, self._trace.append)
        except _Wanted as wanted:
            new = [p for name, p in wanted.points.items() if name not in model.log.entries]
            model.log.append([{"x": point} for point in new])
            self._wanted, self._component = wanted.points, wanted.component
