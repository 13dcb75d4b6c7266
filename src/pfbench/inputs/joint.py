"""All of a problem's random variables together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.inputs.fields import Expansion
from pfbench.inputs.marginals import Marginal, Normal, has_steps
from pfbench.inputs.variables import Variable

_STANDARD = Normal(0.0, 1.0)


class Dependence(Protocol):
    """A map between independent standard normal values and normal scores, each point a row."""

    def to_scores(self, u: Array) -> Array: ...

    def to_independent(self, scores: Array) -> Array: ...


@dataclass(frozen=True)
class Group:
    """Physical columns that depend on each other. `text` says how, for a reader.

    `notes` name the lines of a matrix's file that were left out.
    """

    columns: list[int]
    dependence: Dependence
    text: str = ""
    notes: tuple[str, ...] = ()

    @property
    def leading(self) -> list[int]:
        """The columns that have a coordinate in standard normal space: one for each term."""
        if isinstance(self.dependence, Expansion):
            return self.columns[: self.dependence.modes.shape[1]]
        return self.columns


def column_names(sizes: Mapping[str, int | None]) -> tuple[str, ...]:
    """A name for each column: `R` for a scalar, `x[0]`, `x[1]` and so on for a vector."""
    return tuple(
        name if size is None else f"{name}[{index}]"
        for name, size in sizes.items()
        for index in range(size or 1)
    )


def column_indices(sizes: Mapping[str, int | None]) -> dict[str, int | slice]:
    indices: dict[str, int | slice] = {}
    start = 0
    for name, size in sizes.items():
        indices[name] = start if size is None else slice(start, start + size)
        start += size or 1
    return indices


def column_lists(sizes: Mapping[str, int | None]) -> dict[str, list[int]]:
    columns = column_indices(sizes).items()
    return {
        name: [at] if isinstance(at, int) else [*range(at.start, at.stop)] for name, at in columns
    }


def block_rows(sizes: Mapping[str, int | None]) -> int:
    """How many points to work on at a time, so that intermediate arrays stay in the cache."""
    widths = [size or 1 for size in sizes.values()]
    return max(16, min(2**15 // max(4, *widths), 2**22 // sum(widths)))


class Inputs:
    """The map between independent standard normal points u and physical ones x, each a row.

    It has two steps: `groups` of dependent variables take u to normal scores z, and each
    variable's distribution takes its score to x = F^-1(Phi(z)).

    `sizes` gives each variable's length, or None for a scalar. A variable has one of `marginals`,
    or one for each element. `variables` are the statements behind them, where there are any, with
    each conditional one after its parents.

    x has a column for each of `names`, and u one for each of `coordinates`. There are `dimension`
    of those, which is fewer where a random field is truncated. `leading` gives the physical column
    in whose place each stands. `stepped` lists the columns whose map has flat steps, and
    `scatter` those that only pick a realisation.
    """

    def __init__(
        self,
        marginals: Mapping[str, Marginal | tuple[Marginal, ...]],
        sizes: Mapping[str, int | None],
        groups: Sequence[Group] = (),
        variables: Sequence[Variable] = (),
    ) -> None:
        self.sizes, self.groups = dict(sizes), tuple(groups)
        self.variables = {variable.name: variable for variable in variables}
        self.names = column_names(sizes)
        self.marginals = by_column(marginals, sizes)
        self.stepped = [column for column, one in enumerate(self.marginals) if has_steps(one)]
        labels: list[str | None] = list(self.names)
        for group in groups:
            if isinstance(group.dependence, Expansion):
                field = self.names[group.columns[0]].partition("[")[0]
                for term, column in enumerate(group.columns):
                    labels[column] = (
                        f"{field}.term{term + 1}" if term < len(group.leading) else None
                    )
        self.leading = [column for column, label in enumerate(labels) if label]
        self.coordinates = tuple(filter(None, labels))
        self.dimension = len(self.coordinates)
        lists = column_lists(sizes)
        self.scatter = sorted(c for one in variables if one.is_scatter for c in lists[one.name])
        given = {one.name: one.conditional for one in variables if one.conditional}
        self.conditionals = [(lists[name], conditional) for name, conditional in given.items()]
        self._maps: list[tuple[int | slice, Marginal]] = []
        for name, columns in column_indices(sizes).items():
            own = marginals[name]
            if name not in given and own != _STANDARD:
                self._maps += (
                    zip(lists[name], own, strict=True)
                    if isinstance(own, tuple)
                    else [(columns, own)]
                )
        self._medians = (
            np.array([one.to_physical(np.zeros(1))[0] for one in self.marginals]) if given else None
        )
        self._block = block_rows(sizes)

    @property
    def notes(self) -> list[str]:
        """Sentences that belong with every result: lines left out of files, and doubts on fits."""
        own = [f"{one.name}: {note}" for one in self.variables.values() for note in one.notes]
        return [*own, *(note for group in self.groups for note in group.notes)]

    def normal_scores(self, u: Array) -> Array:
        """Each variable's own value on the standard normal scale; dependent, unlike `u`."""
        scores = _copy(u, self.dimension)
        if self.dimension < len(self.names):
            scores, given = np.zeros((*scores.shape[:-1], len(self.names))), scores
            scores[..., self.leading] = given
        rows = scores.reshape(-1, len(self.names))
        for group in self.groups:
            rows[:, group.columns] = group.dependence.to_scores(rows[:, group.leading])
        return scores

    def independent(self, scores: Array) -> Array:
        """The inverse of `normal_scores`. For a truncated field, it gives the nearest terms."""
        u = _copy(scores, len(self.names))
        rows = u.reshape(-1, len(self.names))
        with np.errstate(all="ignore"):
            for group in self.groups:
                rows[:, group.leading] = group.dependence.to_independent(rows[:, group.columns])
        return u if self.dimension == len(self.names) else u[..., self.leading]

    def to_physical(self, u: Array) -> Array:
        return self.physical_values(self.normal_scores(u))

    def physical_values(self, scores: Array) -> Array:
        """Overwrites the normal scores with the values that they stand for."""
        rows = scores.reshape(-1, len(self.names))
        for start in range(0, len(rows), self._block):
            block = rows[start : start + self._block]
            for columns, marginal in self._maps:
                block[:, columns] = marginal.to_physical(block[:, columns])
            for own, conditional in self.conditionals:
                block[:, own] = conditional.given(block, self._medians).to_physical(block[:, own])
        return scores

    def scores_of(self, x: Array) -> Array:
        """The normal scores of physical points."""
        scores = _copy(x, len(self.names))
        rows = scores.reshape(-1, len(self.names))
        with np.errstate(all="ignore"):
            for own, conditional in reversed(self.conditionals):
                rows[:, own] = conditional.given(rows, self._medians).to_standard(rows[:, own])
            for columns, marginal in self._maps:
                rows[:, columns] = marginal.to_standard(rows[:, columns])
        return scores

    def to_standard(self, x: Array) -> Array:
        """The inverse map. It is not finite for values that the variables cannot take.

        A value that has a probability of its own maps to the middle of its step.
        """
        scores = self.scores_of(x)
        rows = scores.reshape(-1, len(self.names))
        for group in self.groups:
            if isinstance(group.dependence, Expansion):
                with np.errstate(all="ignore"):
                    rows[~group.dependence.reaches(rows[:, group.columns])] = np.nan
        return self.independent(scores)


def by_column(
    marginals: Mapping[str, Marginal | tuple[Marginal, ...]], sizes: Mapping[str, int | None]
) -> tuple[Marginal, ...]:
    columns: list[Marginal] = []
    for name, size in sizes.items():
        own = marginals[name]
        columns += own if isinstance(own, tuple) else [own] * (size or 1)
    return tuple(columns)


def _copy(points: Array, width: int) -> Array:
    points = np.array(points, dtype=float, order="C")
    if points.shape[-1:] != (width,):
        raise InputError(f"Points need {width} columns; their shape is {points.shape}.")
    return points
