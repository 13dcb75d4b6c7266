"""A design parameter as one more coordinate of its problem."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import suggest
from pfbench.goals.design_value import REACH
from pfbench.inputs.joint import Group, Inputs
from pfbench.inputs.marginals import Lognormal, Marginal, Normal
from pfbench.models.fingerprints import fingerprint
from pfbench.problems.loading import with_keys
from pfbench.problems.problem import Problem

_MOST_DRIFT = 0.01  # in a correlation over the range; half of it moves beta by about 0.01


@dataclass(frozen=True)
class Span:
    """The parameter as a coordinate, which never leaves its range.

    A positive one goes by its logarithm, like the lognormal variables with which it often forms a
    product. The surrogate also tries the values themselves.
    """

    low: float
    high: float

    @classmethod
    def of(cls, between: Sequence[float]) -> Span:
        ends = list(between) if isinstance(between, Sequence | np.ndarray) else []
        if len(ends) != 2 or not all(isinstance(end, Real) and math.isfinite(end) for end in ends):
            raise InputError(f"between should be two finite numbers, not {between!r}.")
        if ends[0] == ends[1]:
            raise InputError(f"between needs two different values, not {ends[0]:g} twice.")
        return cls(*sorted(map(float, ends)))

    @property
    def _map(self) -> Marginal:
        if self.low <= 0:
            return Normal((self.low + self.high) / 2, (self.high - self.low) / (2 * REACH))
        low, high = math.log(self.low), math.log(self.high)
        return Lognormal((low + high) / 2, (high - low) / (2 * REACH), 0.0)

    def to_physical(self, u: Array) -> Array:
        inside = np.clip(self._map.to_physical(u), self.low, self.high)
        return np.select([u <= -REACH, u >= REACH], [self.low, self.high], inside)

    def to_standard(self, x: Array) -> Array:
        return np.where((x >= self.low) & (x <= self.high), self._map.to_standard(x), np.nan)


def with_parameter(problem: Problem, name: str, span: Span) -> Problem:
    """The problem with the parameter as its last variable."""
    if not isinstance(name, str):
        raise InputError(f"parameter should be one name, not {name!r}. Design one at a time.")
    stated = problem.definition
    variables, parameters = dict(stated["variables"]), dict(stated.get("parameters") or {})
    constants = [key for key in variables if key not in problem.inputs.sizes]
    known = [key for key in (*parameters, *constants) if np.ndim(parameters.get(key, 0)) == 0]
    if name in problem.inputs.sizes:
        raise InputError(
            f"{name} is a random variable. To design its mean, write mean: {name}_mean, and give "
            f"{name}_mean under parameters."
        )
    if name not in known:
        listed = f"Use one of {', '.join(known)}." if known else "Add it under parameters."
        raise InputError(f"'{name}' is no number under parameters.{suggest(name, known)} {listed}")
    parameters.pop(name, None)
    variables.pop(name, None)
    # The dependence is that of a fixed value, since the parameter itself is not random.
    groups = _common_dependence(problem, name, span) if problem.inputs.groups else ()
    plain = {key: _with_gaussian_field(entry) for key, entry in variables.items()}
    plain[name] = {"distribution": "uniform", "lower": span.low, "upper": span.high}
    keys = {"variables": plain, "parameters": parameters, "correlation": None, "copula": None}
    whole = with_keys(problem, keys, f"{problem.name}, with {name} as a variable")
    own = whole.inputs.variables
    marginals = {key: variable.marginal for key, variable in own.items()} | {name: span}
    inputs = Inputs(marginals, whole.inputs.sizes, groups, [*own.values()])
    both = fingerprint(whole.fingerprint, problem.fingerprint)
    # Under the problem's own name, its log would pass for that of an edited model.
    label = f"{problem.name} over {name}"
    return replace(whole, name=label, inputs=inputs, fingerprint=both, reference=None)


def inputs_at(problem: Problem, name: str, value: float) -> Inputs:
    """The problem's own inputs, with the parameter fixed at this value."""
    stated = problem.definition
    variables = {key: entry for key, entry in stated["variables"].items() if key != name}
    keys = {"variables": variables, "parameters": {**(stated.get("parameters") or {}), name: value}}
    return with_keys(problem, keys, f"{problem.name}, at {name} = {value:g}").inputs


def _with_gaussian_field(entry: Any) -> Any:
    if isinstance(entry, Mapping) and entry.get("field"):
        return {**entry, "field": {**entry["field"], "kind": "gaussian"}}
    return entry


def _common_dependence(problem: Problem, name: str, span: Span) -> Sequence[Group]:
    """That at the middle of the range. A Pearson correlation may differ where a shape does."""
    values = span.to_physical(np.array([-REACH, 0, REACH])).tolist()
    low, middle, high = (inputs_at(problem, name, value) for value in values)
    factors = [one.normal_scores(np.eye(one.dimension)) for one in (low, high)]
    drift = float(np.abs(factors[0].T @ factors[0] - factors[1].T @ factors[1]).max())
    if drift > _MOST_DRIFT:
        logging.getLogger("pfbench").warning(
            "The correlation of normal scores changes by %.2g over the range of %s, and is held at "
            "its middle value. Narrow the range, or give kind: spearman or gaussian.",
            drift,
            name,
        )
    return middle.groups
