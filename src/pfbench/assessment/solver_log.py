"""The model's own log, for a design parameter that never reaches the solver.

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
from pfbench.goals.design_value import REACH
from pfbench.problems.problem import Problem

_N_PLACES = 11  # evenly over the range, at one of which a logged evaluation is reused
_FARTHER = 2.0  # standard deviations beyond its likeliest place, up to which a point is of use
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread evenly over 0 to 1, however many there are


def design_log(
    problem: Problem, name: str, whole: Problem, folder: str | Path | None
) -> LoggedModel | None:
    """For `whole`, which is `problem` with the parameter `name` as its last variable."""
    if not problem.model.costly:
        return None
    if name in getattr(problem.model, "received", {name}):
        return LoggedModel(whole, folder)
    return SolverLog(problem, whole, folder)


class SolverLog(LoggedModel):
    """Takes points that end in the parameter, and logs them without it."""

    def __init__(self, problem: Problem, whole: Problem, folder: str | Path | None) -> None:
        super().__init__(problem, folder)
        self._whole, self._whole_outputs = whole, Outputs(whole)
        self._adopt_separate_log()

    def __call__(
        self, points: Array, component: int | None = None, excused: Array | None = None
    ) -> Array:
        responses = super().__call__(points[:, :-1], component, excused)
        entries = [self.log.entries[point_id(row)] for row in points[:, :-1].tolist()]
        names = self.outputs.needed(component)
        values = np.array([[one.outputs.get(name, np.nan) for name in names] for one in entries])
        if (good := ~np.isnan(values).any(axis=1)).any():
            responses[good] = self._whole_outputs.responses(points[good], values[good], component)
            super()._require_finite(points[good, :-1], responses[good])
        return responses

    def for_reuse(self) -> LoggedModel:
        """The log as `with_logged` reads it, with a value of the parameter added to each entry."""
        view = copy(self)
        view.outputs, view.log = self._whole_outputs, _PlacedLog(self.log, self._whole)
        return view

    def _require_finite(self, points: Array, responses: Array) -> None:
        """These responses have the parameter at its stated value, and are not used."""

    def _adopt_separate_log(self) -> None:
        """Take in the calls of a search that logged them with the parameter among the variables."""
        outputs = self._whole_outputs
        path = self.log.folder / f"{outputs.version.fingerprint}.jsonl"
        separate = EvaluationLog(path, path.stem, self._whole.name, outputs.variables)
        records = []
        for entry in separate.entries.values():
            point = entry.point[:-1]
            own = self.log.entries.get(point_id(point), Entry(point))
            if entry.outputs.keys() - own.outputs.keys():
                records.append({"x": point, "y": entry.outputs})
            elif entry.failure and not (own.outputs or own.failure):
                records.append({**entry.failure, "x": point})
        if records:
            self.log.append(records)


class _PlacedLog(EvaluationLog):
    """Spreads the entries over the parameter's range, so that a surrogate learns what it does."""

    def __init__(self, log: EvaluationLog, whole: Problem) -> None:
        vars(self).update(vars(log))
        self._inputs = whole.inputs

    def entries_at_start_of(self, run: str) -> dict[str, Entry]:
        entries = super().entries_at_start_of(run)
        values = self._inputs.marginals[-1].to_physical(np.linspace(-REACH, REACH, _N_PLACES))
        for number, (key, entry) in enumerate(entries.items()):
            points = np.column_stack([np.tile(entry.point, (_N_PLACES, 1)), values])
            # Where the parameter moves a distribution, a point is likely only at some values.
            radii = np.linalg.norm(self._inputs.to_standard(points)[:, :-1], axis=1)
            radii = np.where(np.isfinite(radii), radii, np.inf)
            likely = points[radii <= radii.min() + _FARTHER]
            chosen = likely[int(number * _GOLDEN % 1 * len(likely))]
            entries[key] = replace(entry, point=chosen.tolist())
        return entries
