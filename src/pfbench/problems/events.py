"""Reads an expression as events and factors, whose form samplers and surrogates can follow.

A comparison is 0 or 1, which shows no way to a rare event. Its margin does: that is the difference
of its two sides, and is above 0 exactly where the comparison is true.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pfbench.problems.expressions import Expression, Step
from pfbench.problems.operations import COMPARISONS

_TINY = 1e-200  # gives the margin of two equal sides a sign, which scaling does not lose
_JOINS: dict[str, np.ufunc] = {
    "*": np.minimum,
    "min": np.minimum,
    "prod": np.minimum,
    "max": np.maximum,
}


class NotAnEvent(ValueError):
    """An expression that should be true or false has the value in `args`."""


class _Node(NamedTuple):
    step: Step
    arguments: tuple[_Node, ...] = ()

    @property
    def steps(self) -> list[Step]:
        return [*(step for argument in self.arguments for step in argument.steps), self.step]


class Split:
    """`expression` as a product of `margins` that must be above 0 and of factors, given as `logs`.

    With `is_event`, a factor that is no comparison must be 0 or 1, and has a margin of -1 or 1.

    >>> split = Split(Expression("(x > 2) * exp(-x)", {"x": None}), {}, is_event=False)
    >>> float(split.margins[0]({"x": 5.0})), float(split.logs[0]({"x": 5000.0}))
    (3.0, -5000.0)
    """

    def __init__(
        self, expression: Expression, definitions: Mapping[str, Expression], is_event: bool
    ) -> None:
        self._whole, self._definitions = expression, definitions
        self.margins: list[Expression] = []
        self.logs: list[Expression] = []
        for node in self._factors(_tree(expression)):
            if margin := self._margin(node):
                self.margins.append(self._expression(margin))
            elif is_event:
                self.margins.append(self._expression(_Node(Step("truth", _truth, 1), (node,))))
            elif _symbol(node) == "exp":  # Its value may underflow long before its logarithm.
                self.logs.append(self._expression(node.arguments[0]))
            else:
                self.logs.append(self._expression(_Node(Step("log", np.log, 1), (node,))))

    def _factors(self, node: _Node) -> Iterator[_Node]:
        """A product is taken apart only at factors that cannot be negative."""
        if _symbol(node) == "*":
            factors = [each for argument in node.arguments for each in self._factors(argument)]
            if sum(not (self._margin(one) or _symbol(one) == "exp") for one in factors) <= 1:
                yield from factors
                return
        yield node

    def _margin(self, node: _Node) -> _Node | None:
        """None unless the node is made of comparisons alone."""
        step, symbol = node.step, _symbol(node)
        if step.operation is None and step.symbol in self._definitions:
            return self._margin(_tree(self._definitions[step.symbol]))
        if symbol in COMPARISONS:
            return _Node(Step(symbol, partial(_difference, symbol), 2), node.arguments)
        if symbol not in _JOINS:
            return None
        margins = tuple(filter(None, map(self._margin, node.arguments)))
        join = _JOINS[symbol] if step.n_arguments > 1 else _JOINS[symbol].reduce
        is_event = len(margins) == step.n_arguments
        return _Node(Step(symbol, join, step.n_arguments), margins) if is_event else None

    def _expression(self, node: _Node) -> Expression:
        part = copy(self._whole)
        part.steps = node.steps
        part.names = {step.symbol for step in part.steps if step.operation is None}
        return part


def _tree(expression: Expression) -> _Node:
    stack: list[_Node] = []
    for step in expression.steps:
        first = len(stack) - step.n_arguments
        stack[first:] = [_Node(step, tuple(stack[first:]))]
    return stack[0]


def _symbol(node: _Node) -> str:
    """Of its operation. A variable may have a function's name, and has none."""
    return node.step.symbol if node.step.operation else ""


def _difference(symbol: str, left: Any, right: Any) -> Any:
    gap = right - left if symbol.startswith("<") else left - right
    if symbol == "==":
        return np.where(gap == 0, 1.0, -np.abs(gap))
    if symbol == "!=":
        return np.where(gap == 0, -1.0, np.abs(np.sign(gap)))
    return np.where(gap == 0, _TINY if symbol.endswith("=") else -_TINY, gap)


def _truth(value: Any) -> Any:
    for other in np.extract((value != 0) & (value != 1) & ~np.isnan(value), value)[:1]:
        raise NotAnEvent(float(other))
    return 2.0 * value - 1.0
