"""The ranges of the design parameters, with a cost and constraints that call no model."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import located, validated
from pfbench.inputs.context import REACH, Span, parameter_values
from pfbench.inputs.joint import column_names
from pfbench.problems.expressions import Expression
from pfbench.problems.problem import Problem
from pfbench.problems.schema import ProblemSpec
from pfbench.problems.scope import Scope
from pfbench.problems.variables import read_variables

_N_SCATTERED = 512  # designs, on which the sizes of the cost and of the constraints are measured
_LEAST_UNIT = 0.01  # of the cost's range: the unit of a cost that is near 0
_COMPARISON = re.compile(r"(<=|>=|==|!=|<|>|≤|≥|=)")


class DesignSpace:
    """Its functions take contexts (n, m), with a coordinate for each of the `spans`.

    `scope` has those parameters as its last columns. `outputs` name what the model computes.
    `scattered` holds contexts from all over the ranges.
    """

    def __init__(
        self,
        scope: Scope,
        outputs: Sequence[str],
        spans: Mapping[str, Span],
        minimize: str,
        subject_to: Sequence[str],
    ) -> None:
        from scipy.stats import qmc

        self.spans, self._scope, self._outputs = dict(spans), scope, outputs
        self._cost = self._parsed(minimize, f'minimize "{minimize}"')
        sides = [(text, *pair) for text in subject_to for pair in _sides(text)]
        self.constraints = [text for text, _, _ in sides]
        self._slacks = [self._parsed(f"({b}) - ({a})", f'subject to "{t}"') for t, a, b in sides]
        self._texts = [minimize, *self.constraints]
        self.scattered = REACH * (2 * qmc.Sobol(len(spans), seed=0).random(_N_SCATTERED) - 1)
        costs, *slacks = self._values(self.scattered).T
        self._cost_range = float(np.ptp(costs))
        if not self._cost_range:
            raise InputError(
                f'minimize "{minimize}": the cost is the same for every design. Write it in terms '
                f"of {', '.join(spans)}."
            )
        self._units = np.array([np.median(np.abs(each)) or 1.0 for each in slacks])

    @classmethod
    def of(
        cls, whole: Problem, spans: Mapping[str, Span], minimize: str, subject_to: Sequence[str]
    ) -> DesignSpace:
        """For a problem with a column for each of these parameters."""
        scope = read_variables(validated(ProblemSpec, whole.definition, whole.name), whole.name)[0]
        outputs = getattr(getattr(whole.model, "limit_states", None), "outputs", [])
        return cls(scope, outputs, spans, minimize, subject_to)

    def values(self, context: Array) -> dict[str, float]:
        return {name: float(one) for name, one in parameter_values(self.spans, context).items()}

    def cost(self, context: Array) -> float:
        return float(self._values(context[None])[0, 0])

    def cost_unit(self, context: Array) -> float:
        """What a saving is a share of: the cost, unless the ranges change only a part of that."""
        return float(
            np.clip(abs(self.cost(context)), *self._cost_range * np.array([_LEAST_UNIT, 1]))
        )

    def costs_and_slacks(self, contexts: Array) -> tuple[Array, Array]:
        """Of shapes (n,) and (n, k). A slack is 0 or more where its constraint holds."""
        values = self._values(contexts)
        return values[:, 0], values[:, 1:] / self._units

    def _values(self, contexts: Array) -> Array:
        x = np.zeros((len(contexts), len(column_names(self._scope.variables))))
        x[:, -len(self.spans) :] = np.column_stack(
            [*parameter_values(self.spans, contexts).values()]
        )
        expressions = [self._cost, *self._slacks]
        needed = self._scope.with_ingredients(name for one in expressions for name in one.names)
        known, values = self._scope.values(x, needed), np.empty((len(x), len(expressions)))
        for column, expression in zip(values.T, expressions, strict=True):
            column[:] = np.ravel(expression(known))
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f'"{self._texts[column]}" is not finite at {self.values(contexts[row])}. '
                "Narrow the ranges."
            )
        return values

    def _parsed(self, text: str, place: str) -> Expression:
        scope = self._scope
        with located("design", place):
            expression = Expression(text, {**dict.fromkeys(self._outputs), **scope.sizes})
            needed = scope.with_ingredients(expression.names)
            if random := sorted(needed & (scope.variables.keys() - self.spans.keys())):
                through = "" if random[0] in expression.names else ", which enters through define,"
                raise ValueError(
                    f"{random[0]}{through} is a random variable, but a cost or a constraint must "
                    "follow from the parameters alone. Use a parameter, such as its mean."
                )
            if computed := sorted(needed & {*self._outputs} - scope.sizes.keys()):
                raise ValueError(
                    f"{computed[0]} is an output of the model, but a cost or a constraint must "
                    "follow from the parameters alone. To limit an output, add a check."
                )
            if expression.size not in (None, 1):
                raise ValueError("this is a vector, and one value is needed. Use sum, min or max.")
        return expression


def _sides(text: str) -> list[tuple[str, str]]:
    """The smaller and the larger side of each comparison that stands outside all brackets."""
    sides, signs = [""], []
    for number, piece in enumerate(_COMPARISON.split(text)):
        if number % 2 and sides[-1].count("(") == sides[-1].count(")"):
            sides.append("")
            signs.append(piece)
        else:
            sides[-1] += piece
    if not signs or not all(side.strip() for side in sides):
        raise InputError(f'subject to "{text}": write a comparison, such as "b <= h".')
    if {"=", "==", "!="} & set(signs):
        raise InputError(
            f'subject to "{text}": use <= or >=. To tie one parameter to others, put its formula '
            "under define, and design only those."
        )
    pairs = zip(pairwise(sides), signs, strict=True)
    return [(a, b) if sign[0] in "<≤" else (b, a) for (a, b), sign in pairs]
