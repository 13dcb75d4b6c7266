"""The step from a model's named outputs to the problem's responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError

if TYPE_CHECKING:
    from pfbench.problems.scope import Scope


class LimitStates:
    """`formulas` of the variables and of `outputs`; without any, the outputs themselves.

    `outputs` is empty for a model that gives one number without a name, which is called g.
    A formula goes by its component's name, or by its whole key, such as checks.uls.limit_state.
    """

    def __init__(self, scope: Scope, outputs: Sequence[str], formulas: Mapping[str, str]) -> None:
        self.outputs = list(outputs) or ["g"]
        self.response_names = list(formulas or self.outputs)
        self._scope = scope
        if any(name.startswith("checks.") for name in formulas):
            # Naming the one output would begin a new log, so checks may call it g.
            outputs = outputs or [name for name in self.outputs if name not in scope.sizes]
        self._expressions = [
            scope.limit_state(
                name if name == "limit_state" or "." in name else f"components.{name}",
                text,
                outputs,
            )
            for name, text in formulas.items()
        ]
        self.names_used = {name for one in self._expressions for name in one.names}
        if clash := [name for name in outputs if name in scope.sizes]:
            raise InputError(
                f"{scope.source}: model.outputs.{clash[0]}: the name is taken. Rename it."
            )
        if formulas and not self.names_used & set(outputs):
            raise InputError(
                f"{scope.source}: model.outputs: the limit state uses no output of the model. "
                "Name one under outputs, say w, and use it, as in limit_state: 0.01 - w."
            )

    def __call__(self, x: Array, outputs: Array, component: int | None) -> Array:
        """From points (n, d) and their outputs (n, k) to a column a component, or the one's."""
        if self._expressions:
            values = self._scope.values(x) | dict(zip(self.outputs, outputs.T, strict=True))
            outputs = np.empty((len(x), len(self._expressions)))
            for column, expression in zip(outputs.T, self._expressions, strict=True):
                column[:] = np.ravel(expression(values))
        return outputs if component is None else outputs[:, [component]]

    def only(self, columns: slice) -> LimitStates:
        """Some of the responses, from the same outputs."""
        part = copy(self)
        part._expressions = self._expressions[columns]
        part.response_names = self.response_names[columns]
        return part
