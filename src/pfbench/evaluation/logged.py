"""A costly model behind its log: what is logged is replayed, and what is new is logged first."""

from __future__ import annotations

import logging
import math
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError, ModelError
from pfbench.evaluation.log import Entry, point_id
from pfbench.evaluation.log_files import open_log
from pfbench.evaluation.outputs import Outputs
from pfbench.models.command import CommandModel
from pfbench.models.interrupts import CallFailed, cancelling, reports_interrupt, with_retries
from pfbench.models.logged_doubts import keep_warnings, review_log
from pfbench.models.python_model import PythonModel
from pfbench.models.workers import Workers
from pfbench.problems.models import RUN_BY_HAND
from pfbench.problems.problem import Problem
from pfbench.resources import bundled

DEFAULT_FOLDER = "pfbench_logs"
Points = Mapping[str, list[float]]
_logger = logging.getLogger("pfbench")


def default_log_folder(problem: Problem) -> Path:
    """Beside the problem's file, so that a run resumes from any working folder."""
    if chosen := os.environ.get("PFBENCH_LOGS"):
        return Path(chosen)
    if problem.path is None or problem.path.resolve().is_relative_to(bundled("problems").resolve()):
        return Path(DEFAULT_FOLDER)
    return problem.path.parent / DEFAULT_FOLDER


class LoggedModel:
    """Called like a model. Its responses depend on the log alone, so a replay repeats a run."""

    def __init__(self, problem: Problem, folder: str | Path | None) -> None:
        if not isinstance(folder, str | Path | None):
            raise InputError(f"log should be the path of a folder, not {folder!r}.")
        self.outputs = Outputs(problem)
        self.log = open_log(
            default_log_folder(problem) if folder is None else Path(folder),
            self.outputs.version,
            problem.name,
            self.outputs.variables,
        )
        self._model = model = problem.unbent_model
        self.on_error = problem.on_error
        self.parallel = problem.parallel
        self.offers_reuse = True
        self._width = (len(problem.system.names) if problem.system else 1) + self.outputs.n_readings
        self._limits, self._workers = None, None
        if isinstance(model, CommandModel):
            self._limits = [model.spec.timeout, model.spec.retries]
            review_log(self.log, model)
        elif isinstance(model, PythonModel) and self.parallel > 1:
            self._workers = Workers(model.call)
        self.restart()

    def restart(self) -> None:
        """Begin the accounts of a run."""
        self.n_replayed = self.n_retries = 0
        self.first_error = ""
        self._asked: set[str] = set()
        self._excused: set[str] = set()

    def __call__(
        self, points: Array, component: int | None = None, excused: Array | None = None
    ) -> Array:
        """A failed call gives NaN. Under `stop`, only one at a point marked in `excused` does."""
        rows = points.tolist()
        ids = [point_id(row) for row in rows]
        self._excused = set() if excused is None else set(compress(ids, excused))
        names = self.outputs.needed(component)
        self.log.refresh()
        missing = {
            name: row
            for name, row in zip(ids, rows, strict=True)
            if not self.is_settled(name, component)
        }
        self._asked.update(ids)
        if missing:
            self._offer_reuse()
        self.n_replayed += len(ids) - (self._obtain(missing, component) if missing else 0)
        entries = [self.log.entries[name] for name in ids]
        self.n_retries += sum(entry.retries for entry in entries)
        values = np.array([[e.outputs.get(name, math.nan) for name in names] for e in entries])
        failed = np.isnan(values).any(axis=1)
        responses = np.full((len(ids), self._width if component is None else 1), math.nan)
        if not failed.all():
            good = self.outputs.responses(points[~failed], values[~failed], component)
            self._require_finite(points[~failed], good)
            responses[~failed] = good
        if failed.any():
            failure = entries[int(failed.argmax())].failure or {}
            self.first_error = self.first_error or failure["error"]
        return responses

    @property
    def failures(self) -> list[str]:
        """The cause of each failed call that this run asked for, with its point."""
        asked = (entry for name, entry in self.log.entries.items() if name in self._asked)
        return [entry.failure["error"] for entry in asked if entry.failure and not entry.outputs]

    def is_settled(self, name: str, component: int | None) -> bool:
        entry = self.log.entries.get(name)
        if entry is None:
            return False
        if all(output in entry.outputs for output in self.outputs.needed(component)):
            return True
        return self.on_error != "stop" and self.failure_stands(entry)

    def failure_stands(self, entry: Entry) -> bool:
        """A call that failed is tried again once the user allows it more time or more tries."""
        if entry.failure is None or reports_interrupt(entry.failure["error"]):
            return False
        return bool(entry.failure.get("limits", self._limits) == self._limits)

    def close(self) -> None:
        if self._workers:
            self._workers.close()

    def _offer_reuse(self) -> None:
        if not self.offers_reuse:
            return
        self.offers_reuse = False
        entries = self.log.entries
        if unused := sum(bool(entries[name].outputs) for name in entries.keys() - self._asked):
            _logger.warning(
                "%s holds %d evaluation(s) of this model that this run has not asked for, and new "
                "calls are about to be made. With --reuse (reuse=True), a surrogate method starts "
                "from all that is logged.",
                self.log.path,
                unused,
            )

    def _require_finite(self, points: Array, responses: Array) -> None:
        """A limit state that turns good outputs into NaN is wrong; its call did not fail."""
        for row, column in np.argwhere(~np.isfinite(responses))[:1]:
            point = self.outputs.describe(points[row].tolist())
            raise ModelError(f"The model returned {responses[row, column]} at {point}.")

    def _obtain(self, missing: Points, component: int | None) -> int:
        """Settle each missing point in the log. Returns how many this process evaluated."""
        cancelled = threading.Event()
        evaluated: list[str] = []
        with self.log.claims(cancelled) as claim:

            def settle(name: str) -> None:
                with claim(name):
                    if not self.is_settled(name, component):
                        self._evaluate(missing[name], component, cancelled)
                        evaluated.append(name)
                        _logger.info("%d of this batch's %d calls", len(evaluated), len(missing))

            try:
                with cancelling(cancelled):
                    _for_each(settle, list(missing), self.parallel, cancelled)
            except (ModelError, KeyboardInterrupt) as error:
                error.add_note(
                    f"Finished evaluations are saved in {self.log.path}; "
                    "the same command goes on from there."
                )
                raise
        return len(evaluated)

    def _evaluate(
        self, point: list[float], component: int | None, cancelled: threading.Event
    ) -> None:
        call: AbstractContextManager[tuple[dict[str, float], int]]
        if isinstance(self._model, CommandModel):
            folder = self.log.folder / "calls" / f"{self.log.path.stem}-{point_id(point)}"
            call = self._model.call(np.array(point), folder, cancelled)
        else:
            call = self._call_function(point, component, cancelled)
        try:
            with call as (values, retries):
                if isinstance(self._model, CommandModel):
                    keep_warnings(self.log, self._model)
                self._append({"x": point, "y": values}, retries)
        except CallFailed as error:
            self._append({"x": point, "error": str(error), "limits": self._limits}, error.retries)
            if self.on_error == "stop" and point_id(point) not in self._excused:
                raise

    @contextmanager
    def _call_function(
        self, point: list[float], component: int | None, cancelled: threading.Event
    ) -> Iterator[tuple[dict[str, float], int]]:
        if self._workers:
            where = self.outputs.describe(point)
            attempt = partial(self._workers.call, (point, component), where, cancelled)
        elif isinstance(self._model, PythonModel):
            attempt = partial(self._model.call, point, component)
        else:
            raise InputError(RUN_BY_HAND)
        values, retries = with_retries(attempt, 0, cancelled)
        yield dict(zip(self.outputs.needed(component), values, strict=True)), retries

    def _append(self, record: dict[str, Any], retries: int) -> None:
        self.log.append([record | {"retries": retries} if retries else record])


def _for_each(
    task: Callable[[str], None], names: list[str], parallel: int, cancelled: threading.Event
) -> None:
    """After an error no task starts, but those under way finish: they may be hours in."""
    if parallel == 1:
        try:
            for name in names:
                task(name)
        except CancelledError:  # The model has swallowed the interrupt.
            raise KeyboardInterrupt from None
        return
    waiting = iter(names)
    errors: list[Exception] = []

    def work() -> None:
        try:
            while not errors and not cancelled.is_set() and (name := next(waiting, None)):
                task(name)
        except Exception as error:
            errors.append(error)

    with ThreadPoolExecutor(parallel) as pool:
        try:
            wait([pool.submit(work) for _ in range(min(parallel, len(names)))])
        finally:
            cancelled.set()
    if errors:
        raise errors[0]
