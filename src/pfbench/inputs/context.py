"""Design parameters: columns that follow the variables in a call, and have no distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.inputs.joint import Inputs
from pfbench.inputs.marginals import Lognormal, Marginal, Normal
from pfbench.inputs.variables import Variable

# A parameter's coordinate runs from -REACH to REACH, so that a surrogate can treat it like a
# standard normal one. An initial design of up to 40 points then stays within the range.
REACH = 2.5


@dataclass(frozen=True)
class Span:
    """The map between a parameter's coordinate and its value, which never leaves the range.

    A positive one goes by its logarithm, like the lognormal variables with which it often forms a
    product. The surrogate also tries the values themselves.
    """

    low: float
    high: float

    @classmethod
    def of(cls, between: object) -> Span:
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
        return np.where(u <= -REACH, self.low, np.where(u >= REACH, self.high, inside))

    def to_standard(self, x: Array) -> Array:
        return np.where((x >= self.low) & (x <= self.high), self._map.to_standard(x), np.nan)


class InputsWithContext(Inputs):
    """The map for the points of a design search: the `random` variables, and then the `spans`.

    `variables` are stated in terms of the parameters' columns, so a distribution may follow them.
    `random` holds at the middle of the ranges, and lends its dependence to all of them.
    """

    def __init__(
        self, random: Inputs, spans: Mapping[str, Span], variables: Sequence[Variable]
    ) -> None:
        marginals = {one.name: one.marginal for one in variables} | dict(spans)
        super().__init__(marginals, random.sizes | dict.fromkeys(spans), random.groups, variables)
        self.random, self.spans = random, dict(spans)


def random_part(inputs: Inputs) -> Inputs:
    return inputs.random if isinstance(inputs, InputsWithContext) else inputs


def parameter_values(spans: Mapping[str, Span], context: Array) -> dict[str, Array]:
    """By name, from coordinates along the last axis."""
    return {name: span.to_physical(context[..., k]) for k, (name, span) in enumerate(spans.items())}


def with_context(points: Array, context: Array) -> Array:
    """Points (n, d) and one context (m,) as rows (n, d + m), such as the evaluator takes."""
    points = np.atleast_2d(points)
    return np.hstack([points, np.broadcast_to(context, (len(points), len(context)))])
