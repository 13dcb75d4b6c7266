"""What a model is, and the two kinds that run no code: expressions, and runs by hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Protocol

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.inputs.joint import block_rows
from pfbench.models.fingerprints import fingerprint
from pfbench.problems.scope import Scope

RUN_BY_HAND = (
    "This problem's model is run by hand: use `pfbench ask` and `pfbench tell`, or pfbench.AskTell."
)


class Model(Protocol):
    """`costly` models have their evaluations logged, under `fingerprint`."""

    costly: bool
    fingerprint: str

    def __call__(self, x: Array, component: int | None = None) -> Array:
        """Responses at the physical points `x`: a column for each component, or for the one."""


class ExpressionModel:
    """`limit_states` maps each expression's key in the problem to its text."""

    costly = False

    def __init__(self, scope: Scope, limit_states: Mapping[str, str]) -> None:
        self._scope = scope
        self._expressions = [scope.limit_state(key, text) for key, text in limit_states.items()]
        self.fingerprint = fingerprint(scope.identity, list(limit_states.items()))
        self._block = block_rows(scope.sizes)

    def __call__(self, x: Array, component: int | None = None) -> Array:
        chosen = self._expressions if component is None else [self._expressions[component]]
        responses = np.empty((len(chosen), len(x)))
        for start in range(0, len(x), self._block):
            rows = slice(start, start + self._block)
            values = self._scope.values(x[rows])
            for response, expression in zip(responses, chosen, strict=True):
                response[rows] = expression(values)
        return responses.T

    def only(self, columns: slice) -> ExpressionModel:
        model = copy(self)
        model._expressions = self._expressions[columns]
        return model


class ManualModel:
    """A model that is run by hand or elsewhere."""

    costly = True

    def __init__(self, scope: Scope, components: Sequence[str]) -> None:
        self.fingerprint = fingerprint("manual", scope.identity, list(components))

    def __call__(self, x: Array, component: int | None = None) -> Array:
        raise InputError(RUN_BY_HAND)
