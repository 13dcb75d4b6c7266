"""From `correlation`, `copula` and each `field` to groups of dependent variables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.files.validation import located, suggest
from pfbench.inputs.copulas import MAX_JOINED, Rotated, Student, archimedean
from pfbench.inputs.fields import expansion, field_correlation
from pfbench.inputs.joint import Group, Inputs, by_column, column_lists, column_names
from pfbench.inputs.marginals import Marginal
from pfbench.inputs.nataf import (
    MAX_CORRELATED,
    GaussianCopula,
    cholesky_factor,
    normal_correlation,
    normal_correlation_by_pair,
)
from pfbench.inputs.requirements import require_positive
from pfbench.inputs.variables import Variable
from pfbench.models.fingerprints import fingerprint
from pfbench.problems.description import correlation_text, field_text, listed_names
from pfbench.problems.input_schema import CopulaSpec, CorrelationSpec, FieldSpec
from pfbench.problems.schema import ProblemSpec
from pfbench.problems.scope import Scope
from pfbench.problems.variables import constant_value, field_points

_ASYMMETRY = 1e-6  # more than a spreadsheet's rounding, and less than any typing error


def joint_inputs(
    spec: ProblemSpec, variables: Sequence[Variable], scope: Scope
) -> tuple[Inputs, list[Any]]:
    """The inputs, and what identifies their dependence."""
    marginals = {one.name: one.marginal for one in variables}
    reader = _Reader(marginals, variables, scope)
    for name in scope.variables:
        if field := spec.variables[name].field:
            with located(scope.source, f"variables.{name}.field"):
                reader.add_field(name, field)
    with located(scope.source, "correlation"):
        if isinstance(spec.correlation, CorrelationSpec):
            reader.add_correlation(spec.correlation)
        elif spec.correlation:
            reader.add_correlation(CorrelationSpec(pairs=spec.correlation))
    for number, copula in enumerate(spec.copula):
        with located(scope.source, f"copula[{number}]" if len(spec.copula) > 1 else "copula"):
            reader.add_copula(copula)
    return Inputs(marginals, scope.variables, reader.groups, variables), reader.identity


class _Reader:
    def __init__(
        self,
        marginals: Mapping[str, Marginal | tuple[Marginal, ...]],
        variables: Sequence[Variable],
        scope: Scope,
    ) -> None:
        self.groups: list[Group] = []
        self.identity: list[Any] = []
        self._scope, self._names = scope, column_names(scope.variables)
        self._marginals = by_column(marginals, scope.variables)
        self._whole = column_lists(scope.variables)
        self._column = {name: column for column, name in enumerate(self._names)}
        self._conditional = {
            c for one in variables if one.conditional for c in self._whole[one.name]
        }
        self._scatter = {c for one in variables if one.is_scatter for c in self._whole[one.name]}
        self._taken: dict[int, str] = {}

    def add_field(self, name: str, spec: FieldSpec) -> None:
        columns, length = self._whole[name], spec.length
        self._take(columns, "its field")
        if isinstance(length, str):
            length = constant_value(self._scope.expression(length), self._scope)
        lengths, points = np.atleast_1d(length), field_points(spec, self._scope)
        require_positive(length=lengths)
        kind = spec.kind or ("gaussian" if columns[0] in self._conditional else "pearson")
        wanted = field_correlation(points, spec.correlation, lengths)
        normal = normal_correlation(self._by_name(columns, kind), wanted, kind)
        terms = expansion(normal, spec.terms, spec.variance)
        self.groups.append(Group(columns, terms, field_text(name, spec, lengths, kind, terms)))
        shape = [points.tolist(), lengths.tolist(), terms.modes.shape]
        self.identity.append(["field", name, spec.correlation, kind, *shape])

    def add_correlation(self, spec: CorrelationSpec) -> None:
        notes: tuple[str, ...] = ()
        if spec.matrix is None:
            columns, given = self._from_pairs(spec.pairs)
        else:
            columns, given, notes = self._from_matrix(spec.variables, spec.matrix)
        order = np.argsort(columns)
        columns, given = sorted(columns), given[np.ix_(order, order)]
        marginals = self._by_name(columns, spec.kind)
        self._take(columns, "correlation")
        if spec.pairs and spec.kind == "pearson":
            normal = normal_correlation_by_pair(marginals, given)
            self.identity += sorted((*sorted(pair[:2]), pair[2]) for pair in spec.pairs)
        else:
            normal = normal_correlation(marginals, given, spec.kind)
            self.identity.append([spec.kind, columns, fingerprint(given.tolist())])
        names = list(marginals)
        factor = cholesky_factor(names, normal, given)
        copula = GaussianCopula(factor, given if spec.kind == "pearson" else None)
        self.groups.append(
            Group(columns, copula, correlation_text(names, spec.kind, given, normal), notes)
        )

    def add_copula(self, spec: CopulaSpec) -> None:
        columns = self._columns(spec.variables)
        if not 2 <= len(columns) <= MAX_JOINED:
            raise ValueError(f"a copula joins 2 to {MAX_JOINED} variables, not {len(columns)}.")
        names = list(self._by_name(columns, "copula"))
        self._take(columns, "a copula")
        text = f"{spec.family.title()} copula of {listed_names(names)}: "
        if spec.family != "student":
            self._add_archimedean(spec, columns, text)
            return
        assert spec.nu is not None
        notes: tuple[str, ...] = ()
        if spec.matrix is None:
            rho = math.sin(math.pi / 2 * (spec.tau or 0.0)) if spec.rho is None else spec.rho
            matrix = self._checked(names, np.where(np.eye(len(names)), 1.0, rho))
        else:
            _, matrix, notes = self._from_matrix(spec.variables, spec.matrix)
        text += f"nu {spec.nu:g}, " + correlation_text(names, "student", matrix, matrix)
        self.groups.append(
            Group(columns, Student(spec.nu, cholesky_factor(names, matrix, matrix)), text, notes)
        )
        self.identity.append([spec.family, columns, spec.nu, fingerprint(matrix.tolist())])

    def _add_archimedean(self, spec: CopulaSpec, columns: list[int], text: str) -> None:
        opposes = spec.rotation in (90, 270)
        if opposes and len(columns) > 2:
            raise ValueError(
                f"rotation: {spec.rotation} is for two variables. More can only be rotated by 180."
            )
        # The rotation decides the sign, so tau may be that before it or after it.
        tau = abs(spec.tau) if opposes and spec.tau else spec.tau
        joined = archimedean(spec.family, len(columns), spec.theta, tau)
        text += f"theta {joined.theta:.6g}, "
        text += f"rotated by {spec.rotation} degrees, " * bool(spec.rotation)
        text += f"Kendall's tau {-joined.tau if opposes else joined.tau:.3g}"
        self.groups.append(
            Group(columns, Rotated(joined, spec.rotation) if spec.rotation else joined, text)
        )
        self.identity.append([spec.family, columns, spec.theta, tau])
        self.identity[-1] += [spec.rotation] * bool(spec.rotation)

    def _from_pairs(self, pairs: Sequence[tuple[str, str, float]]) -> tuple[list[int], Array]:
        wanted: dict[frozenset[int], float] = {}
        for first, second, rho in pairs:
            for name in (name for name in (first, second) if self._scope.variables.get(name)):
                raise ValueError(f"{name} is a vector. Name one element, in quotes: '{name}[0]'.")
            if first == second:
                raise ValueError(f"{first} is paired with itself. Name two different variables.")
            if wanted.setdefault(frozenset(self._columns([first, second])), rho) != rho:
                raise ValueError(f"{first} and {second} have two correlations. Keep one.")
        position = {c: i for i, c in enumerate(sorted({c for pair in wanted for c in pair}))}
        _require_few(len(position))
        matrix = np.eye(len(position))
        for (one, other), rho in wanted.items():
            matrix[position[one], position[other]] = matrix[position[other], position[one]] = rho
        return list(position), self._checked([self._names[c] for c in position], matrix)

    def _from_matrix(
        self, variables: Sequence[str], given: str | list[list[float]]
    ) -> tuple[list[int], Array, tuple[str, ...]]:
        """The columns of `variables`, the matrix in their order, and notes on its file.

        A file may name the variables.
        """
        header: list[str] = []
        notes: tuple[str, ...] = ()
        listed = [self._names[column] for column in self._columns(variables)]
        _require_few(len(listed))
        if isinstance(given, str):
            from pfbench.files.matrices import read_matrix

            header, given, notes = read_matrix(Path(given), self._names, listed, MAX_CORRELATED)
        if not (variables or header):
            raise ValueError("name the matrix's variables in its order, as in variables: [R, S].")
        columns, stated = self._columns(variables or header), self._columns(header or variables)
        names, count = [self._names[column] for column in stated], len(stated)
        lengths = [len(row) for row in given]
        if lengths not in ([count] * count, list(range(1, count + 1))):
            raise ValueError(
                f"{listed_names(names)} need a matrix of {count} rows of {count}, or its lower "
                f"triangle. This one has {len(given)} rows, of {min(lengths)} to {max(lengths)}."
            )
        for missing in (column for column in columns if column not in stated):
            raise ValueError(f"the file has no column for {self._names[missing]}.")
        matrix = self._checked(names, np.array([[*r, *[np.nan] * (count - len(r))] for r in given]))
        order = [stated.index(column) for column in columns]
        return columns, matrix[np.ix_(order, order)], notes

    @staticmethod
    def _checked(names: Sequence[str], given: Array) -> Array:
        """With each blank entry taken from across the diagonal."""
        matrix = np.where(np.isnan(given), given.T, given)
        faults = {
            "is missing from the matrix.": np.isnan(matrix),
            "should be 1, not {0:g}. Give correlations, and not covariances or per cent.": np.diag(
                np.abs(np.diag(matrix) - 1) > _ASYMMETRY
            ),
            "is given as both {0:g} and {1:g}. The matrix must be symmetric.": (
                np.abs(matrix - matrix.T) > _ASYMMETRY
            ),
            "must lie strictly between -1 and 1, not {0:g}. Write a variable that follows wholly "
            "from another under define.": np.triu(np.abs(matrix) >= 1, 1),
        }
        for fault, where in faults.items():
            for i, j in np.argwhere(where)[:1]:
                pair = f"{names[i]} and {'itself' if i == j else names[j]}"
                raise ValueError(
                    f"the correlation of {pair} {fault.format(matrix[i, j], matrix[j, i])}"
                )
        return np.where(np.eye(len(matrix)), 1.0, (matrix + matrix.T) / 2)

    def _columns(self, names: Sequence[str]) -> list[int]:
        """A vector's name stands for all its elements."""
        columns: list[int] = []
        for name in names:
            if name not in self._whole and name not in self._column:
                hint = suggest(name, [*self._whole, *self._column])
                raise ValueError(f"'{name}' is not a random variable.{hint}")
            columns += self._whole.get(name) or [self._column[name]]
        if len(set(columns)) < len(columns):
            twice = next(column for column in columns if columns.count(column) > 1)
            raise ValueError(f"{self._names[twice]} is named twice. Remove one.")
        return columns

    def _by_name(self, columns: Sequence[int], kind: str) -> dict[str, Marginal]:
        for column in (c for c in columns if c in self._conditional and kind != "gaussian"):
            raise ValueError(
                f"the distribution of {self._names[column]} depends on other variables, which "
                "already decides how it goes with them. Only kind: gaussian can correlate the rest "
                "of its scatter."
            )
        return {self._names[column]: self._marginals[column] for column in columns}

    def _take(self, columns: Sequence[int], place: str) -> None:
        _require_few(len(columns))
        for column in columns:
            if column in self._scatter:
                raise ValueError(
                    f"the values of {self._names[column]} have no order, so it can have no "
                    "correlation. Name it in the keys of the other variable's distribution instead."
                )
            if column in self._taken:
                raise ValueError(
                    f"{self._names[column]} already depends on others by {self._taken[column]}. "
                    "A variable can be in only one field, copula or correlation."
                )
            self._taken[column] = place


def _require_few(count: int) -> None:
    if count > MAX_CORRELATED:
        raise ValueError(f"more than the limit of {MAX_CORRELATED} variables are correlated.")
