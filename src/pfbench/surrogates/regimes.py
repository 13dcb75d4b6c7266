"""The model of one response: smooth, or two regimes with a boundary between them.

A jump, a solver that breaks down and a pass/fail response are all of the second kind. In the last
two, the inside regime has no value, but is known to fail.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfbench.arrays import Array
from pfbench.surrogates.averaging import ModelAverage
from pfbench.surrogates.classifier import Classifier


@dataclass(frozen=True)
class Constant:
    value: float
    name = "constant"

    @property
    def parts(self) -> list[ModelAverage]:
        return []

    def mean(self, points: Array) -> Array:
        return np.full(len(points), self.value)

    level = mean

    def lower_bound(self, points: Array, deviations: float) -> Array:
        return self.mean(points)

    def excursion(self, points: Array) -> Array:
        return np.full(len(points), float(self.value <= 0))


@dataclass(frozen=True)
class Regimes:
    """One model `inside` a boundary, and another `outside`. `typical` is a response's size."""

    boundary: Classifier
    inside: ModelAverage | Constant
    outside: ModelAverage | Constant
    typical: float

    @property
    def name(self) -> str:
        return f"classifier between {self.outside.name} and {self.inside.name}"

    @property
    def parts(self) -> list[ModelAverage | Classifier]:
        return [self.boundary, *self.inside.parts, *self.outside.parts]

    def mean(self, points: Array) -> Array:
        if isinstance(self.inside, Constant):
            return self.level(points)
        is_inside = self.boundary.mean(points) <= 0
        return np.where(is_inside, self.inside.mean(points), self.outside.mean(points))

    def level(self, points: Array) -> Array:
        """Has the sign of the response, but no jump, so that searches can follow it."""
        side = self._scale * self.boundary.mean(points)
        inside, outside = self.inside.mean(points), self.outside.mean(points)
        return np.minimum(np.maximum(side, inside), np.maximum(-side, outside))

    def lower_bound(self, points: Array, deviations: float) -> Array:
        side, std = self._scale * np.array(self.boundary.predict(points))
        inside = np.maximum(side - deviations * std, self.inside.lower_bound(points, deviations))
        outside = np.maximum(-side - deviations * std, self.outside.lower_bound(points, deviations))
        return np.minimum(inside, outside)

    def excursion(self, points: Array) -> Array:
        share = self.boundary.excursion(points)
        return share * self.inside.excursion(points) + (1 - share) * self.outside.excursion(points)

    @cached_property
    def _scale(self) -> float:
        """Brings the latent function to the size of the responses."""
        return self.typical / (np.abs(self.boundary.mean(self.boundary.points)).max() + 1e-300)


ResponseModel = ModelAverage | Constant | Regimes
