"""What one evaluation of a problem's model yields, as logs and CSV files hold it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pfbench.arrays import Array
from pfbench.models.command import CommandModel
from pfbench.models.fingerprints import Version, fingerprint
from pfbench.models.python_model import PythonModel
from pfbench.problems.models import ManualModel
from pfbench.problems.problem import Problem


class Outputs:
    """Named outputs are stored as the model gave them, so that they outlast an edited limit state.

    For a model without them, the outputs are the responses themselves.
    """

    def __init__(self, problem: Problem) -> None:
        model = problem.unbent_model
        self.variables = list(problem.inputs.names)
        self._evidence = problem.evidence
        self.n_readings = problem.evidence.n_readings if problem.evidence else 0
        self.names = list(problem.system.names) if problem.system else ["g"]
        self.version, self._limit_states = Version(model.fingerprint), None
        if isinstance(model, CommandModel | PythonModel):
            self.version, self._limit_states = model.version, model.limit_states
        if self._limit_states:
            self.names = self._limit_states.outputs
        if isinstance(model, ManualModel) or not model.costly:
            # Only its name tells such a model from another one with the same variables.
            stated = fingerprint(self.version.stated, problem.name)
            self.version = replace(self.version, stated=stated)

    def needed(self, component: int | None) -> list[str]:
        return self.names if component is None or self._limit_states else [self.names[component]]

    def responses(self, points: Array, values: Array, component: int | None) -> Array:
        """The model's responses, from the `needed` outputs at physical points.

        After those of a whole call come the `n_readings` that the evidence takes from it.
        """
        responses = self._limit_states(points, values, component) if self._limit_states else values
        if not (self._evidence and self.n_readings) or component is not None:
            return responses
        return np.hstack([responses, self._evidence.readings(points, self.names, values)])

    @property
    def columns(self) -> dict[str, str]:
        """Each output's column in a CSV file, which a variable of the same name must not take."""
        return {n: f"{n}_response" if n in self.variables else n for n in self.names}

    def describe(self, point: list[float]) -> str:
        return str(dict(zip(self.variables, point, strict=True)))
