"""A run's evidence in standard normal space, and what it has read from the calls."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from pfbench.arrays import Array
from pfbench.problems.evidence import Evidence, Likelihood

# Samplers also try points beyond the radius that has this probability. A formula may well be
# undefined there, where its variables have lost their digits.
_UNDEFINED_BEYOND = 1e-9


@dataclass(frozen=True)
class RunEvidence:
    """`to_physical` takes points of `dimension` columns to the values of the variables `names`.

    `least_stds` widen the measurements of those entries, for a sampler's sake.
    """

    stated: Evidence
    to_physical: Callable[[Array], Array]
    names: tuple[str, ...]
    dimension: int
    least_stds: Mapping[int, float] | None = field(default=None, kw_only=True)

    def likelihood(
        self, points: Array, readings: Array, spreads: Array | None = None
    ) -> Likelihood:
        """Raises InputError if a term that needs no call is undefined at a point within reach."""
        with np.errstate(all="ignore"):
            x = self.to_physical(points)
        found = self.stated.likelihood(x, readings, spreads, self.least_stds)
        if found.is_undefined.any():
            is_near = (points**2).sum(axis=1) < chdtri(self.dimension, _UNDEFINED_BEYOND)
            is_free = [not term.columns for term in self.stated.terms]
            for row, index in np.argwhere(found.is_undefined & is_near[:, None] & is_free)[:1]:
                raise self.stated.undefined(self.stated.terms[index], x[row])
        return found


@dataclass
class Readings:
    """What the evidence takes from the model's outputs: `width` numbers a call, NaN if it failed.

    `latest` has a row for each call of the last batch. If it `keeps` them, `at` finds any call's.
    """

    width: int
    keeps: bool = False
    latest: Array = field(default_factory=lambda: np.empty((0, 0)))
    _kept: dict[bytes, Array] = field(default_factory=dict)

    def taken_from(self, responses: Array, points: Array) -> Array:
        """The responses without their last columns, which are the readings."""
        if not self.width:
            return responses
        self.latest = responses[:, -self.width :].copy()
        if self.keeps:
            self._kept.update(zip(map(np.ndarray.tobytes, points), self.latest, strict=True))
        return responses[:, : -self.width]

    def at(self, points: Array) -> Array:
        return np.array([self._kept[point.tobytes()] for point in points]).reshape(-1, self.width)
