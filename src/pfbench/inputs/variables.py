"""A random variable as its problem states it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from pfbench.arrays import Array
from pfbench.inputs.conditional import Conditional
from pfbench.inputs.distributions import by_moments, repeated, single_value
from pfbench.inputs.marginals import Marginal, has_finite_variance, has_steps, moments


@dataclass(frozen=True)
class Variable:
    """`values` and `marginals` have one entry, or one for each element of a vector.

    For a `conditional` variable, they hold at the medians of its parents. `text` says how the
    distribution was understood, and `description` is the user's own. `notes` say what a reader of
    the result must know about it, such as lines of its record that were left out. A fitted
    variable has `n_values` in its record. With the fit's own uncertainty, `predictive` is its
    distribution where it is present, and `values` are only the best fit. One that
    `is_scatter` only picks a realisation: a seed, or a discrete variable without an order.
    """

    name: str
    size: int | None
    distribution: Any
    values: tuple[Mapping[str, Any], ...]
    marginals: tuple[Marginal, ...]
    conditional: Conditional | None
    text: str
    description: str
    notes: tuple[str, ...] = ()
    n_values: int = 0
    predictive: Marginal | None = None
    is_scatter: bool = False

    @property
    def marginal(self) -> Marginal | tuple[Marginal, ...]:
        """The one that all its elements have, or else one for each."""
        return self.marginals if len(self.marginals) > 1 else self.marginals[0]

    def characteristic(self, element: int) -> float:
        """As given, or at the given fractile; NaN if there is neither."""
        values = self.values[element % len(self.values)]
        if "characteristic" in values:
            return values["characteristic"]
        if "fractile" not in values or self.conditional:
            return math.nan
        score = ndtri(np.array([values["fractile"]]))
        if self.predictive and "maximum_of" in values:
            return math.nan  # A fractile is that of one value, and `predictive` is of the largest.
        return self._single(values).to_physical(score).item()

    def neighbours(self, element: int, step: float) -> tuple[float, list[Marginal]] | None:
        """A distance, the element's marginal, and those with a mean and a std larger by it.

        The distance is `step` standard deviations. Mean and std are those of one value that is
        present. The family stays the same if it can be given by them, and is otherwise shifted
        and stretched. A discrete, conditional or too heavy-tailed variable has no neighbours.
        """
        values = self.values[element % len(self.values)]
        single = self._single(values)
        if self.is_scatter or (self.predictive and "maximum_of" in values):
            return None
        if self.conditional or has_steps(single) or not has_finite_variance(single):
            return None
        mean, std = moments(single)
        distance, held = (
            step * std,
            None if self.predictive else by_moments(self.distribution, values),
        )

        def moved(new_mean: float, new_std: float) -> Marginal:
            if held is None:
                return _Stretched(single, new_mean - mean * new_std / std, new_std / std)
            return single_value(self.distribution, held | {"mean": new_mean, "std": new_std})

        try:
            singles = [moved(mean, std), moved(mean + distance, std), moved(mean, std + distance)]
        except ValueError:  # on the edge of what the family can do
            return None
        return distance, [repeated(one, self.distribution, values) for one in singles]

    def _single(self, values: Mapping[str, Any]) -> Marginal:
        return self.predictive or single_value(self.distribution, values)


@dataclass(frozen=True)
class _Stretched:
    parent: Marginal
    shift: float
    factor: float

    def to_physical(self, u: Array) -> Array:
        return self.shift + self.factor * self.parent.to_physical(u)

    def to_standard(self, x: Array) -> Array:
        return self.parent.to_standard((x - self.shift) / self.factor)
