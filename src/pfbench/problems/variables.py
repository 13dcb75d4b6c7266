"""From the entries under `variables` to distributions, and to the names that expressions know."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import located, suggest
from pfbench.inputs.conditional import Conditional
from pfbench.inputs.distributions import (
    canonical_name,
    idle_bounds,
    make_marginal,
    repeated,
    require_known_keys,
)
from pfbench.inputs.joint import column_lists
from pfbench.inputs.requirements import Impossible, Value
from pfbench.inputs.scatter import whole_names
from pfbench.inputs.variables import Variable
from pfbench.problems.description import distribution_text
from pfbench.problems.expressions import Expression, Size
from pfbench.problems.input_schema import MAX_DIMENSION, FieldSpec, Grid, VariableSpec
from pfbench.problems.schema import ProblemSpec
from pfbench.problems.scope import Scope

if TYPE_CHECKING:
    from pfbench.files.records import Record
    from pfbench.problems.fitted_records import FittedRecord

# These keys hold a table. Any other list has a value for each element of a vector.
_TABLES = ("values", "probabilities", "edges", "counts")
_logger = logging.getLogger("pfbench")


def read_variables(spec: ProblemSpec, source: str) -> tuple[Scope, list[Variable], list[Any]]:
    """The scope; the random variables, parents first; and what identifies each, as listed."""
    random, constants = _split_constants(spec.variables, source)
    parameters = constants | spec.parameters
    known, sizes = Scope({}, parameters, {}, source), {}
    for name, entry in random.items():
        with located(source, f"variables.{name}"):
            require_known_keys(entry.distribution, entry.values)
            _require_plain_scatter(entry)
            sizes[name] = _size(entry, known)
    with located(source, "variables"):
        if not random:
            raise ValueError("give at least one random variable.")
        if sum(size or 1 for size in sizes.values()) > MAX_DIMENSION:
            raise ValueError(f"more than the limit of {MAX_DIMENSION} variables.")
    scope = Scope(sizes, parameters, spec.define, source)
    entries = {name: _Entry.read(name, entry, scope) for name, entry in random.items()}
    columns, variables = column_lists(sizes), {}
    medians = np.zeros((1, sum(map(len, columns.values()))))
    for name in _parents_first(entries, source):
        with located(source, f"variables.{name}"):
            variables[name] = entries[name].variable(medians, columns)
        medians[0, columns[name]] = [
            m.to_physical(np.zeros(1))[0] for m in variables[name].marginals
        ]
        scope.parents |= entries[name].needed
    scope.whole = whole_names(variables.values())
    return scope, [*variables.values()], [entries[n].identity(variables[n]) for n in random]


def field_points(field: FieldSpec, scope: Scope) -> Array:
    """A row of coordinates for each point."""
    points: Any = field.points
    if isinstance(points, Grid):
        points = np.linspace(points.start, points.stop, points.count)
    elif isinstance(points, str):
        lists = [name for name in scope.parameters if scope.sizes[name]]
        if points not in lists:
            raise ValueError(
                f"field.points: '{points}' is no list under parameters.{suggest(points, lists)}"
            )
        points = scope.parameters[points]
    return np.array(points, dtype=float).reshape(len(points), -1)


def constant_value(expression: Expression, scope: Scope) -> float | list[float]:
    """The value of an expression that no random variable enters."""
    needed = scope.with_ingredients(expression.names)
    if random := sorted(needed & scope.variables.keys()):
        raise ValueError(f"this must be a constant, but {random[0]} is a random variable.")
    width = sum(size or 1 for size in scope.variables.values())
    value = np.ravel(expression(scope.values(np.zeros((1, width)), needed))).tolist()
    return value if expression.size else value[0]


@dataclass(frozen=True)
class _Entry:
    """One variable's keys: `fixed` values, and `formulas` that follow from other variables."""

    name: str
    spec: VariableSpec
    scope: Scope
    fixed: dict[str, Any]
    formulas: dict[str, Expression]
    needed: set[str]  # the quantities that the formulas use
    record: Record | None

    @classmethod
    def read(cls, name: str, spec: VariableSpec, scope: Scope) -> _Entry:
        fixed, formulas, size = {}, {}, scope.variables[name]
        for key, value in spec.values.items():
            with located(scope.source, f"variables.{name}.{key}"):
                if isinstance(value, str):
                    expression = scope.expression(value)
                    if scope.with_ingredients(expression.names).isdisjoint(scope.variables):
                        value = constant_value(expression, scope)
                    elif key in _TABLES:
                        raise ValueError("a table cannot depend on a random variable.")
                    else:
                        _require_size(expression.size, size)
                        formulas[key] = expression
                        continue
                if key not in _TABLES:
                    _require_size(len(value) if isinstance(value, list) else None, size)
                elif not isinstance(value, list):
                    raise ValueError("should be a list, as in [0, 1, 2].")
                fixed[key] = value
        needed = scope.with_ingredients(n for one in formulas.values() for n in one.names)
        with located(scope.source, f"variables.{name}.data"):
            return cls(name, spec, scope, fixed, formulas, needed, _record(spec))

    def variable(self, medians: Array, columns: Mapping[str, list[int]]) -> Variable:
        distribution, size = self.spec.distribution, self.scope.variables[self.name]
        values = self.fixed | (self._fit.values if self._fit else {})
        conditional = None
        if self.formulas:
            parents = [c for name in columns if name in self.needed for c in columns[name]]
            conditional = Conditional(distribution, self._values_at, parents)
            at_medians = self._values_at(medians)
            values |= {key: np.squeeze(at_medians[key]).tolist() for key in self.formulas}
        elements = _by_element(values, size)
        marginals = []
        for index, own in enumerate(elements):
            try:
                marginals.append(make_marginal(distribution, own))
            except Impossible as error:
                place = f"for element {index}, " * (len(elements) > 1)
                place += "with the other variables at their medians, " * bool(self.formulas)
                raise ValueError(place + str(error)) from None
        fit = self._fit
        if fit and fit.predictive:
            once = {key: value for key, value in values.items() if key != "maximum_of"}
            marginals = [repeated(fit.predictive, distribution, once)]
        for warning in fit.warnings if fit else idle_bounds(marginals[0], distribution):
            _logger.warning("%s: variables.%s: %s", self.scope.source, self.name, warning)
        return Variable(
            self.name,
            size,
            distribution,
            elements,
            tuple(marginals),
            conditional,
            distribution_text(self.spec, values, self.formulas, fit.text if fit else ""),
            self.spec.description.strip(),
            (*fit.warnings, *fit.remarks) if fit else (),
            fit.n_values if fit else 0,
            fit.predictive if fit else None,
            _is_scatter(self.spec),
        )

    def identity(self, variable: Variable) -> Any:
        stated = self.fixed | {key: self.spec.values[key] for key in self.formulas}
        if isinstance(variable.distribution, str):
            data = self._fit.identity if self._fit else []
            data = data + ["unordered"] * (not self.spec.ordered)
            return canonical_name(variable.distribution), dict(sorted(stated.items())), *data
        # A distribution object is known by its quantiles.
        scores = np.linspace(-6, 6, 49)
        quantiles = [f"{x:.12g}" for one in variable.marginals for x in one.to_physical(scores)]
        return [*quantiles, stated] if self.formulas else quantiles

    def _values_at(self, x: Array) -> dict[str, Value]:
        known = self.scope.values(x, self.needed)
        values = {
            key: np.array(value) if isinstance(value, list) and key not in _TABLES else value
            for key, value in self.fixed.items()
        }
        return values | {key: np.atleast_2d(one(known)).T for key, one in self.formulas.items()}

    @cached_property
    def _fit(self) -> FittedRecord | None:
        if self.record is None:
            return None
        from pfbench.problems.fitted_records import fit_record

        if self.formulas:
            raise ValueError("beside data, a parameter must be one fixed number.")
        if not isinstance(self.spec.distribution, str):
            raise ValueError("to fit a distribution to data, give its name.")
        if self.spec.predictive and (self.scope.variables[self.name] or 1) > 1:
            raise ValueError(
                "the elements of a vector share the fit's uncertainty, which predictive cannot "
                "give them. Make the uncertain parameters variables, and name them in its keys."
            )
        return fit_record(self.spec.distribution, self.record, self.fixed, self.spec.predictive)


def _split_constants(
    variables: Mapping[str, VariableSpec], source: str
) -> tuple[dict[str, VariableSpec], dict[str, Any]]:
    random, constants = {}, {}
    for name, variable in variables.items():
        with located(source, f"variables.{name}"):
            kind = variable.distribution
            if not (isinstance(kind, str) and kind.strip().lower() == "constant"):
                random[name] = variable
                continue
            if (
                list(variable.values) not in (["value"], ["mean"])
                or variable.field
                or variable.data
            ):
                raise ValueError("a constant takes one key, value.")
            [value] = variable.values.values()
            if isinstance(value, str):
                raise ValueError("a constant's value is a number. Write a formula under define.")
            if isinstance(value, list) and variable.size:
                _require_size(len(value), variable.size)
            constants[name] = (
                [value] * variable.size if variable.size and np.isscalar(value) else value
            )
    return random, constants


def _is_scatter(spec: VariableSpec) -> bool:
    return not spec.ordered or _family(spec) == "seed"


def _family(spec: VariableSpec) -> str:
    return canonical_name(spec.distribution) if isinstance(spec.distribution, str) else ""


def _require_plain_scatter(spec: VariableSpec) -> None:
    if not spec.ordered and _family(spec) not in ("discrete", "seed"):
        raise ValueError(
            "ordered: false is for a discrete variable, as in {distribution: discrete, values: "
            "[1, 2, 3], ordered: false}. For any number of realisations, use distribution: seed."
        )
    if _family(spec) == "seed" and spec.data is not None:
        raise ValueError("a seed is not fitted, so remove data.")
    for key in spec.values.keys() - _TABLES if _is_scatter(spec) else ():
        raise ValueError(f"{key} needs values that have an order. Remove it, or ordered: false.")


def _size(entry: VariableSpec, constants: Scope) -> Size:
    """As stated; failing that, the number of a field's points or the length of a list."""
    if entry.field:
        count = len(field_points(entry.field, constants))
        if entry.size not in (None, count):
            raise ValueError(f"size is {entry.size}, but the field has {count} points.")
        return count
    sizes = [entry.size]
    for value in (value for key, value in entry.values.items() if key not in _TABLES):
        if isinstance(value, list):
            sizes.append(len(value))
        elif isinstance(value, str):
            with suppress(ValueError):  # It may use variables, which are not yet known.
                sizes.append(constants.expression(value).size)
    return next(filter(None, sizes), None)


def _require_size(given: Size, size: Size) -> None:
    if given not in (None, size):
        has = (
            f"the variable has {size} elements."
            if size
            else f"the variable is a scalar. Add size: {given}."
        )
        raise ValueError(f"this has {given} values, but {has}")


def _by_element(values: Mapping[str, Any], size: Size) -> tuple[dict[str, Any], ...]:
    lists = [key for key, value in values.items() if isinstance(value, list) and key not in _TABLES]
    if not lists:
        return (dict(values),)
    return tuple({**values, **{key: values[key][i] for key in lists}} for i in range(size or 1))


def _record(spec: VariableSpec) -> Record | None:
    if not isinstance(spec.data, str):
        for key in (k for k in ("column", "censored") if isinstance(getattr(spec, k), str | int)):
            raise ValueError(f"{key} belongs to a file. Name it, as in data: maxima.csv.")
    if spec.data is None:
        for key in (key for key in ("missing", "censored", "predictive") if getattr(spec, key)):
            raise ValueError(f"{key} belongs to data. Give them, as in data: maxima.csv.")
        return None
    from pfbench.files.records import listed_record, read_record

    if not isinstance(spec.data, str):
        flags = spec.censored if isinstance(spec.censored, list) else None
        return listed_record(spec.data, flags, spec.missing)
    if isinstance(spec.censored, list):
        raise ValueError("beside a file, censored names a column, as in censored: suspended.")
    return read_record(Path(spec.data), spec.column, spec.censored, spec.missing)


def _parents_first(entries: Mapping[str, _Entry], source: str) -> list[str]:
    graph = {
        name: [n for n in entries if n in one.needed] if one.needed else []
        for name, one in entries.items()
    }
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"{source}: variables.{cycle[0]}: its distribution depends on itself "
            f"({' needs '.join(cycle)}). Give one of these by constants."
        ) from None
