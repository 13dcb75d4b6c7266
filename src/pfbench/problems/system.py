"""How the responses of components make up the system's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce
from typing import Any, Literal, TypeAlias

import numpy as np

from pfbench.arrays import Array
from pfbench.files.validation import suggest
from pfbench.problems.expressions import Expression, Step

_SHORTHAND = {"series": "min", "parallel": "max"}
_OPPOSITE = {"min": "max", "max": "min"}
# A signed name, or min or max with its arguments.
Tree: TypeAlias = "str | tuple[str, list[Tree]]"


class System:
    """`series`, `parallel`, or any nesting of min and max over the components `names`.

    `max(main, -fuse)` fails where main fails and fuse holds. Its `signed_names` are main and -fuse,
    and `sources` has the index of each one's component.
    """

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.names = tuple(names)
        if function := _SHORTHAND.get(text.strip().lower()):
            text = f"{function}({', '.join(names)})"
        elif text.isidentifier() and text not in names:
            raise ValueError(
                f"unknown system '{text}'.{suggest(text, _SHORTHAND)} "
                "Write series, parallel, or an expression such as min(g1, max(g2, g3))."
            )
        expression = Expression(text, dict.fromkeys(names))
        self.identity: list[Any] = [(step.symbol, step.n_arguments) for step in expression.steps]
        steps = expression.steps
        used = {(step.symbol, step.n_arguments == 1) for step in steps if step.operation}
        if any(symbol not in _OPPOSITE and (symbol, lone) != ("-", True) for symbol, lone in used):
            raise ValueError(
                "only min, max and the components' names may appear here, with a minus sign "
                "before one that must hold."
            )
        if unused := [name for name in names if name not in expression.names]:
            raise ValueError(f"the component {unused[0]} is not used. Add it here, or remove it.")
        self._set_tree(_parsed(steps))

    @classmethod
    def any_of(cls, parts: Mapping[str, System | None]) -> System:
        """Fails where any part does. A part's component g1 is called `part.g1`."""
        system = cls.__new__(cls)
        names: list[str] = []
        branches: list[Tree] = []
        for name, part in parts.items():
            names += [f"{name}.{one}" for one in part.names] if part else [name]
            branches.append(_prefixed(part._tree, f"{name}.") if part else name)
        system.names, system.identity = tuple(names), branches
        system._set_tree(("min", branches))
        return system

    def _set_tree(self, tree: Tree) -> None:
        self._tree, names = tree, self.names
        leaves = dict.fromkeys(_leaves(tree))
        self.signed_names = tuple(s for name in names for s in (name, f"-{name}") if s in leaves)
        self.sources = [self.names.index(name.lstrip("-")) for name in self.signed_names]
        self._is_negated = np.array([name.startswith("-") for name in self.signed_names])
        joins = _joins(self._tree)
        self.kind: Literal["series", "parallel", "mixed"] = (
            "mixed" if len(joins) == 2 else "parallel" if "max" in joins else "series"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_tree" not in state:  # pickled by a release that kept the expression
            self._set_tree(_parsed(state["_expression"].steps))

    def __call__(self, responses: Array) -> Array:
        """From (..., n_components) to (...)."""
        signed = np.moveaxis(self.signed(responses), -1, 0)
        return _joined(self._tree, dict(zip(self.signed_names, signed, strict=True)))

    def signed(self, responses: Array, column: int | None = None) -> Array:
        """A column for each of `signed_names`; or with `column`, that one from its component's."""
        if not self._is_negated.any():
            return responses
        own = responses[..., self.sources] if column is None else responses
        # A response of exactly 0 fails, so its negation must not.
        negated = np.where(own == 0, np.finfo(float).tiny, -own)
        return np.where(self._is_negated[slice(None) if column is None else column], negated, own)

    def coherent(self) -> System:
        """The same system over its `signed` responses, in which no failure makes it safer.

        Methods work on this one, so bounds on the components are bounds on the system.
        """
        system = copy(self)
        system.names, system._is_negated = self.signed_names, np.zeros_like(self._is_negated)
        system.sources = list(range(len(system.names)))
        return system

    def cause(self, responses: Sequence[Array]) -> str:
        """The components behind a failure with these responses, one for each.

        In series that is the lowest, such as "g1", and in parallel all, such as "g2 and g3".
        It needs a `coherent` system.
        """
        return " and ".join(_cause(self._tree, dict(zip(self.names, responses, strict=True))))


def stated_system(text: str | None, components: Sequence[str]) -> System | None:
    """What the key `system` says of these components. Raises ValueError."""
    if text is None and len(components) > 1:
        raise ValueError(
            "this key is required where there are several components. "
            "Write series, parallel, or an expression such as min(g1, max(g2, g3))."
        )
    if text is not None and not components:
        raise ValueError("there are no components to combine. Name them under components.")
    return System(text or "series", components) if components else None


def _parsed(steps: Sequence[Step]) -> Tree:
    """With each minus sign moved down to the names, by De Morgan's laws."""
    stack: list[Tree] = []
    for symbol, operation, n_arguments in steps:
        if operation is None:
            stack.append(symbol)
        elif symbol == "-":
            stack[-1] = _negated(stack[-1])
        else:
            stack[-n_arguments:] = [(symbol, stack[-n_arguments:])]
    return stack[0]


def _negated(tree: Tree) -> Tree:
    if isinstance(tree, str):
        return tree[1:] if tree.startswith("-") else f"-{tree}"
    return _OPPOSITE[tree[0]], [_negated(branch) for branch in tree[1]]


def _prefixed(tree: Tree, prefix: str) -> Tree:
    if isinstance(tree, str):
        return f"-{prefix}{tree[1:]}" if tree.startswith("-") else prefix + tree
    return tree[0], [_prefixed(branch, prefix) for branch in tree[1]]


def _leaves(tree: Tree) -> list[str]:
    return [tree] if isinstance(tree, str) else [leaf for each in tree[1] for leaf in _leaves(each)]


def _joins(tree: Tree) -> set[str]:
    return set() if isinstance(tree, str) else {tree[0]}.union(*map(_joins, tree[1]))


def _cause(tree: Tree, values: Mapping[str, Array]) -> dict[str, None]:
    if isinstance(tree, str):
        return {tree: None}
    if tree[0] == "min":
        return _cause(min(tree[1], key=lambda branch: float(_joined(branch, values))), values)
    return {name: None for branch in tree[1] for name in _cause(branch, values)}


def _joined(tree: Tree, values: Mapping[str, Array]) -> Array:
    if isinstance(tree, str):
        return values[tree]
    join = np.minimum if tree[0] == "min" else np.maximum
    return reduce(join, (_joined(branch, values) for branch in tree[1]))
