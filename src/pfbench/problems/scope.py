"""The named quantities of a problem: its variables, parameters and definitions."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import located
from pfbench.inputs.joint import column_indices, column_names
from pfbench.problems.expressions import Expression, Shape, Size
from pfbench.problems.operations import COMPARISONS

MAX_VALUES = 1_000_000


class Scope:
    """Turns physical points into values by name, and parses expressions over those names."""

    def __init__(
        self,
        sizes: Mapping[str, Size],
        parameters: Mapping[str, Any],
        define: Mapping[str, str],
        source: str,
    ) -> None:
        self.source = source
        self.variables = dict(sizes)
        self.sizes = dict(sizes)
        self.parameters = dict(parameters)
        self._columns = column_indices(sizes)
        self.parents: set[str] = set()  # what other variables' distributions, or the evidence, use
        self.whole: set[str] = set()  # seeds and numbers of records, which a model gets as integers
        self._constants: dict[str, Any] = {}
        self._matrices: dict[str, Shape] = {}
        for name, value in parameters.items():
            array = np.array(value, dtype=float)
            self._constants[name] = array[..., None] if array.ndim else array[()]
            self.sizes[name] = array.size if array.ndim else None
            if array.ndim == 2:
                self._matrices[name] = len(array), len(array.T)
        self.definitions: dict[str, Expression] = {}
        for name, text in define.items():
            with located(source, f"define.{name}"):
                self.definitions[name] = self.expression(text)
            self.sizes[name] = self.definitions[name].size
        if sum(size or 1 for size in self.sizes.values()) > MAX_VALUES:
            raise InputError(
                f"{source}: define: more than the limit of {MAX_VALUES} values a point."
            )
        # All that decides the values, for fingerprints.
        self.identity: list[list[Any]] = [
            list(sizes.items()),
            sorted(parameters.items()),
            list(define.items()),
        ]

    def values(self, x: Array, only: Container[str] | None = None) -> dict[str, Any]:
        """Shape (n,) for a scalar and (size, n) for a vector; constants have 1 or nothing for n.

        `only` may name the definitions to compute.
        """
        values = {name: x.T[columns] for name, columns in self._columns.items()} | self._constants
        for name, expression in self.definitions.items():
            if only is None or name in only:
                values[name] = expression(values)
        return values

    def expression(self, text: str, outputs: Iterable[str] = ()) -> Expression:
        return Expression(text, {**self.sizes, **self._matrices, **dict.fromkeys(outputs)})

    def with_ingredients(self, names: Iterable[str]) -> set[str]:
        """These quantities, and all that they are defined from."""
        found = set(names)
        for name, expression in reversed(self.definitions.items()):
            if name in found:
                found |= expression.names
        return found

    def identity_of(self, names: Iterable[str]) -> list[Any]:
        """The variables, and those parameters and definitions that decide these quantities."""
        variables, parameters, definitions = self.identity
        needed = self.with_ingredients(names)
        return [variables, [item for item in [*parameters, *definitions] if item[0] in needed]]

    def limit_state(self, key: str, text: str, outputs: Iterable[str] = ()) -> Expression:
        """An expression that gives one response a point.

        `key` places it in messages. `outputs` name further scalars, which a solver computes.
        """
        with located(self.source, key):
            expression = self.expression(text, outputs)
            if expression.size not in (None, 1):
                raise ValueError(
                    f"this is a vector of {expression.size} values, and one is needed. "
                    "Use sum, min, max or an index."
                )
            if self._is_comparison(expression):
                raise ValueError(
                    "this is a comparison. Write a margin that is 0 or less at failure, "
                    "such as R - S for R <= S."
                )
        return expression

    def describe(self, point: Array) -> str:
        """One physical point, for a message."""
        return str(dict(zip(column_names(self.variables), point.tolist(), strict=True)))

    def _is_comparison(self, expression: Expression) -> bool:
        while (last := expression.steps[-1]).operation is None and last.symbol in self.definitions:
            expression = self.definitions[last.symbol]
        return last.symbol in COMPARISONS
