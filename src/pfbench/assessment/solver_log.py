"""The model's own log, for design parameters that never reach the solver.

Such a parameter enters only the limit state or a distribution. A call is then the same at any of
its values, so a search shares its calls with every run and every other search of that model.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from pfbench.arrays import Array
from pfbench.evaluation.log import Entry, EvaluationLog, point_id
from pfbench.evaluation.logged import LoggedModel
from pfbench.evaluation.outputs import Outputs
from pfbench.inputs.context import REACH, InputsWithContext, parameter_values
from pfbench.problems.problem import Problem

_N_PLACES = 11  # evenly over the range, at one of which a logged evaluation is reused
_FARTHER = 2.0  # standard deviations beyond its likeliest place, up to which a point is of use
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread evenly over 0 to 1, however many there are


def design_log(problem: Problem, whole: Problem, folder: str | Path | None) -> LoggedModel | None:
    """For `whole`, which is `problem` with a column for each design parameter."""
    if not problem.model.costly:
        return None
    names = set(whole.inputs.names[len(problem.inputs.names) :])
    if not names.isdisjoint(getattr(problem.model, "received", names)):
        return LoggedModel(whole, folder)
    return SolverLog(problem, whole, folder)


class SolverLog(LoggedModel):
    """Takes points that end in the parameters, and logs them without those."""

    def __init__(self, problem: Problem, whole: Problem, folder: str | Path | None) -> None:
        super().__init__(problem, folder)
        self._whole, self._whole_outputs = whole, Outputs(whole)
        self._width_logged = len(problem.inputs.names)
        self._adopt_separate_log()

    def __call__(
        self, points: Array, component: int | None = None, excused: Array | None = None
    ) -> Array:
        own = points[:, : self._width_logged]
        responses = super().__call__(own, component, excused)
        entries = [self.log.entries[point_id(row)] for row in own.tolist()]
        names = self.outputs.needed(component)
        values = np.array([[one.outputs.get(name, np.nan) for name in names] for one in entries])
        if (good := ~np.isnan(values).any(axis=1)).any():
            responses[good] = self._whole_outputs.responses(points[good], values[good], component)
            super()._require_finite(own[good], responses[good])
        return responses

    def for_reuse(self) -> LoggedModel:
        """The log as `with_logged` reads it, with values of the parameters added to each entry."""
        view = copy(self)
        view.outputs, view.log = self._whole_outputs, _PlacedLog(self.log, self._whole)
        return view

    def _require_finite(self, points: Array, responses: Array) -> None:
        """These responses have the parameters at their stated values, and are not used."""

    def _adopt_separate_log(self) -> None:
        """Take in the calls of a search that logged them with the parameter among the variables."""
        outputs = self._whole_outputs
        path = self.log.folder / f"{outputs.version.fingerprint}.jsonl"
        separate = EvaluationLog(path, path.stem, self._whole.name, outputs.variables)
        records = []
        for entry in separate.entries.values():
            point = entry.point[: self._width_logged]
            own = self.log.entries.get(point_id(point), Entry(point))
            if entry.outputs.keys() - own.outputs.keys():
                records.append({"x": point, "y": entry.outputs})
            elif entry.failure and not (own.outputs or own.failure):
                records.append({**entry.failure, "x": point})
        if records:
            self.log.append(records)


class _PlacedLog(EvaluationLog):
    """Spreads the entries over the parameters' ranges, so that a surrogate learns what they do."""

    def __init__(self, log: EvaluationLog, whole: Problem) -> None:
        vars(self).update(vars(log))
        assert isinstance(whole.inputs, InputsWithContext)
        self._inputs = whole.inputs

    def entries_at_start_of(self, run: str) -> dict[str, Entry]:
        entries = super().entries_at_start_of(run)
        spans, rng = self._inputs.spans, np.random.default_rng(0)
        places = np.linspace(-REACH, REACH, _N_PLACES)
        for number, (key, entry) in enumerate(entries.items()):
            contexts = np.column_stack([places, *(rng.permutation(places) for _ in [*spans][1:])])
            values = np.column_stack([*parameter_values(spans, contexts).values()])
            points = np.column_stack([np.tile(entry.point, (_N_PLACES, 1)), values])
            # Where the parameter moves a distribution, a point is likely only at some values.
            radii = np.linalg.norm(self._inputs.to_standard(points)[:, : -len(spans)], axis=1)
            radii = np.where(np.isfinite(radii), radii, np.inf)
            likely = points[radii <= radii.min() + _FARTHER]
            chosen = likely[int(number * _GOLDEN % 1 * len(likely))]
            entries[key] = replace(entry, point=chosen.tolist())
        return entries
