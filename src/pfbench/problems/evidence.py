"""What has been seen of the structure: events, measurements and likelihoods.

With L the product of their likelihoods, the updated failure probability is

    P(F | evidence) = E[1_F L] / E[L]
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import located
from pfbench.problems.events import NotAnEvent, Split
from pfbench.problems.expressions import NAME, Expression
from pfbench.problems.input_schema import Formula, Strict

if TYPE_CHECKING:
    from pfbench.inputs.joint import Inputs
    from pfbench.problems.scope import Scope

MAX_ENTRIES = 200
_KINDS = ("observed", "measured", "likelihood")
_EXAMPLE = "{measured: R, value: 2800, std: 100}"
_HABITS = {
    r"\band\b|&": "Write an entry for each comparison.",
    r"\bor\b|\|": "Write max(a > 1, b > 2).",
    r"(?<![<>=!])=(?!=)": f"Write a measurement as {_EXAMPLE}, and a discrete value with ==.",
}
_LARGEST = 1e150  # stands in for an infinite margin, such as a life without end
Values = Mapping[str, Any]


class EvidenceSpec(Strict):
    """One thing that has been seen. Its expressions may use the model's outputs."""

    observed: Formula | None = Field(None, description="A comparison that was true")
    measured: Formula | None = Field(None, description="A quantity that was measured")
    value: Formula | None = Field(None, description="What the measurement gave")
    std: Formula | None = Field(None, description="Of the measurement's normal error")
    likelihood: Formula | None = Field(
        None, description="The probability of what was seen, given the variables"
    )
    description: str = Field("", description="What was seen, for the note")

    @property
    def formula(self) -> str:
        return self.observed or self.measured or self.likelihood or ""

    @property
    def text(self) -> str:
        if self.measured is not None:
            return f"measured: {self.measured} = {self.value}, std {self.std}"
        return f"{'likelihood' if self.observed is None else 'observed'}: {self.formula}"

    @model_validator(mode="before")
    @classmethod
    def _has_keys(cls, data: Any) -> Any:
        if isinstance(data, str):
            raise ValueError(f"say what kind of evidence this is, as in {{observed: {data}}}.")
        return data

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise ValueError(
                "give one of observed, measured and likelihood. Begin each further piece of "
                "evidence with a dash of its own."
            )
        for key in ("value", "std"):
            if self.measured is not None and getattr(self, key) is None:
                raise ValueError(f"a measurement needs its {key}, as in {_EXAMPLE}.")
            if self.measured is None and getattr(self, key) is not None:
                raise ValueError(f"{key} belongs to a measurement, as in {_EXAMPLE}.")
        return self


EvidenceSpecs = Annotated[
    list[EvidenceSpec],
    Field(max_length=MAX_ENTRIES),
    BeforeValidator(lambda given: [given] if isinstance(given, Mapping | str) else given),
]


@dataclass(frozen=True)
class Term:
    """One factor of the likelihood, from the entry number `entry`.

    Its `expression` is an event's margin, a measured quantity, or a factor's logarithm. If that
    uses any `outputs` of the model, each call gives the term some readings, in the `columns` of all
    readings. An event reads its margin, a measurement its quantity less `value`, and a factor the
    outputs themselves. Those are what a surrogate learns.
    """

    kind: Literal["event", "measurement", "factor"]
    entry: int
    expression: Expression
    outputs: tuple[str, ...]
    value: Expression | None = None
    std: Expression | None = None
    columns: range = range(0)

    def read(self, values: Values) -> list[Any]:
        if self.kind == "factor":
            return [values[name] for name in self.outputs]
        return [self.expression(values) - (self.value(values) if self.value else 0.0)]

    def level(self, values: Values, readings: Array) -> Any:
        """The margin, the measured quantity's excess over the value, or the logarithm."""
        if self.kind != "factor":
            return readings[:, self.columns[0]] if self.columns else self.read(values)[0]
        read = zip(self.outputs, readings[:, self.columns].T, strict=True)
        return self.expression({**values, **dict(read)})


@dataclass(frozen=True)
class Likelihood:
    """At n points. The likelihood is exp(`log`) where all `margins` (n, events) are above 0.

    `errors` (n, measurements) are in units of the standard deviations `stds`, of the same shape.
    `is_undefined` (n, terms) marks where a term is no number, and the likelihood is then 0.
    """

    margins: Array
    log: Array
    errors: Array
    stds: Array
    is_undefined: Array

    @property
    def squares(self) -> Array:
        return np.nan_to_num(self.errors**2).sum(axis=1)

    @cached_property
    def whole_log(self) -> Array:
        return np.where((self.margins > 0).all(axis=1), self.log, -np.inf)


@dataclass(frozen=True)
class Evidence:
    """The problem's key `evidence`. `entries` are as the file has them."""

    entries: tuple[EvidenceSpec, ...]
    terms: tuple[Term, ...]
    scope: Scope

    @property
    def identity(self) -> list[Any]:
        return [self.scope.identity, [entry.text for entry in self.entries]]

    @property
    def n_readings(self) -> int:
        """Of each call. It is 0 if the evidence is on the variables alone, and needs no call."""
        return sum(len(term.columns) for term in self.terms)

    @property
    def measurements(self) -> list[Term]:
        return [term for term in self.terms if term.kind == "measurement"]

    def only(self, terms: Iterable[Term]) -> Evidence:
        return replace(self, terms=tuple(terms))

    def place(self, term: Term) -> str:
        """For a message."""
        return f"evidence {term.entry + 1} ({self.entries[term.entry].text})"

    def values(self, x: Array) -> dict[str, Any]:
        return self.scope.values(x, self._needed)

    def readings(self, x: Array, names: Sequence[str], outputs: Array) -> Array:
        """Of shape (n, n_readings), from physical points and the model's outputs there."""
        values = self.values(x) | dict(zip(names, outputs.T, strict=True))
        readings = np.empty((len(x), self.n_readings))
        for term in (term for term in self.terms if term.columns):
            for column, reading in zip(term.columns, self._tried(term, values), strict=True):
                readings[:, column] = np.ravel(reading)
            own = self.only([term]).likelihood(x, readings)
            own_is_bad = own.is_undefined[:, 0] | np.isinf(readings[:, term.columns]).any(axis=1)
            for row in np.flatnonzero(own_is_bad & np.isfinite(outputs).all(axis=1))[:1]:
                raise self.undefined(term, x[row])
        return readings

    def likelihood(
        self,
        x: Array,
        readings: Array,
        spreads: Array | None = None,
        least_stds: Mapping[int, float] | None = None,
    ) -> Likelihood:
        """`spreads` are the standard deviations of readings, which add to a measurement's.

        `least_stds` may raise that of a measurement, by the number of its entry.
        """
        values, size = self.values(x), len(x)
        margins, errors, stds = ([np.empty((size, 0))] for _ in range(3))
        log = np.zeros(size)
        is_undefined = np.zeros((size, len(self.terms)), dtype=bool)
        for index, term in enumerate(self.terms):
            level = np.broadcast_to(np.ravel(self._tried(term, values, readings)), size)
            with np.errstate(all="ignore"):
                if term.std:
                    std = np.where((std := np.ravel(term.std(values))) > 0, std, np.nan)
                    if term.columns and spreads is not None:
                        std = np.hypot(std, spreads[:, term.columns[0]])
                    std = np.maximum(std, (least_stds or {}).get(term.entry, 0.0))
                    stds.append(np.broadcast_to(std, size))
                    errors.append(error := (level / std).clip(-_LARGEST, _LARGEST))
                    level = -(error**2) / 2 - np.log(std * math.sqrt(2 * math.pi))
            if term.kind == "event":
                is_undefined[:, index] = np.isnan(level)
                margins.append(np.nan_to_num(level, nan=-_LARGEST).clip(-_LARGEST, _LARGEST))
            else:
                is_undefined[:, index] = ~(level < np.inf)
                log += np.where(level < np.inf, level, -np.inf)
        stack = np.column_stack
        return Likelihood(stack(margins), log, stack(errors), stack(stds), is_undefined)

    def undefined(self, term: Term, point: Array) -> InputError:
        fault = {
            "event": "is not a finite number",
            "measurement": "is not a finite number, or has no std above 0,",
            "factor": "is negative, infinite or not a number",
        }[term.kind]
        return InputError(
            f"{self.scope.source}: {self.place(term)} {fault} at {self.scope.describe(point)}. "
            "Give it a value there, say with max(..., 0) or where(...), or bound the variable."
        )

    @cached_property
    def _needed(self) -> set[str]:
        each = (one for t in self.terms for one in (t.expression, t.value, t.std) if one)
        return self.scope.with_ingredients(name for one in each for name in one.names)

    def _tried(self, term: Term, values: Values, readings: Array | None = None) -> Any:
        try:
            return term.read(values) if readings is None else term.level(values, readings)
        except NotAnEvent as error:
            raise InputError(
                f"{self.scope.source}: {self.place(term)} is neither true nor false, but "
                f"{error.args[0]:.4g}. Write a comparison, such as R > 1300. For a measured "
                f"value, write {_EXAMPLE}."
            ) from None


def names_in(entries: Sequence[EvidenceSpec]) -> set[str]:
    """A variable that only the evidence uses, such as a detection limit, is no misspelt one."""
    return {name for entry in entries for name in NAME.findall(entry.text.partition(":")[2])}


def read_evidence(
    entries: Sequence[EvidenceSpec], scope: Scope, outputs: Sequence[str], inputs: Inputs
) -> Evidence | None:
    """`outputs` are the names of what a call gives. None if there are no entries."""
    outputs = [name for name in outputs if name not in scope.sizes]
    terms, n_readings = [], 0
    for index, entry in enumerate(entries):
        with located(scope.source, f"evidence {index + 1} ({entry.text})"):
            own = _terms(index, entry, scope, outputs)
        for term in own:
            width = len(term.outputs) if term.kind == "factor" else min(1, len(term.outputs))
            terms.append(replace(term, columns=range(n_readings, n_readings := n_readings + width)))
    if not terms:
        return None
    evidence = Evidence(tuple(entries), tuple(terms), scope)
    free = evidence.only(term for term in terms if not term.columns)
    points = inputs.to_physical(np.random.default_rng(0).standard_normal((32, inputs.dimension)))
    for row, index in np.argwhere(free.likelihood(points, points[:, :0]).is_undefined)[:1]:
        raise free.undefined(free.terms[index], points[row])
    return evidence


def _terms(index: int, entry: EvidenceSpec, scope: Scope, outputs: Sequence[str]) -> list[Term]:
    def parsed(text: str) -> Expression:
        expression = scope.expression(text, outputs)
        if expression.size not in (None, 1):
            raise ValueError(
                f"this is a vector of {expression.size} values, and one is needed. Use an index, "
                "or min(x > 0) where all elements were seen to be above 0."
            )
        return expression

    def used(expression: Expression) -> tuple[str, ...]:
        return tuple(name for name in outputs if name in expression.names)

    for pattern, remedy in _HABITS.items() if entry.observed else ():
        if (found := re.search(pattern, entry.formula)) and found[0] not in [
            *scope.sizes,
            *outputs,
        ]:
            raise ValueError(f"'{found[0]}' is no operator. {remedy}")
    whole = parsed(entry.formula.replace("≥", ">=").replace("≤", "<="))
    if entry.value is None or entry.std is None:
        split = Split(whole, scope.definitions, is_event=entry.observed is not None)
        events = [Term("event", index, margin, used(margin)) for margin in split.margins]
        return events + [Term("factor", index, log, used(log)) for log in split.logs]
    value, std = parsed(entry.value), parsed(entry.std)
    if used(value) or used(std):
        raise ValueError("value and std cannot use an output. Write a likelihood instead.")
    if not std.names and not std({}) > 0:
        raise ValueError(
            "std should be above 0. For a variable that is known exactly, make it a parameter."
        )
    return [Term("measurement", index, whole, used(whole), value, std)]
