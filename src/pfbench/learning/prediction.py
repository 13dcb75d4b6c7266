"""A surrogate's predictions on a weighted sample, the bounds of Pf, and the final estimate."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.mixture import resample
from pfbench.result import Z_95
from pfbench.surrogates.protocols import Surrogate, tracked


@dataclass(frozen=True)
class WeightedSample:
    """Points of shape (n, d), with weights and a surrogate's predictions, each of shape (n,).

    The sum of the weights over an event estimates its probability, so that

        pf     = P(mean <= 0)
        bounds = P(mean + 1.96 std <= 0), P(mean - 1.96 std <= 0)

    (Xiong and Sampath 2021, Eqs. 3.3 and 3.4). A shortlist leaves points out, and `rest` is what
    they add to the lower bound, to Pf and to the upper bound.

    >>> mean, std = np.array([-3.0, -1.0, 1.0, 3.0]), np.ones(4)
    >>> sample = WeightedSample(np.zeros((4, 2)), np.full(4, 0.25), mean, std, surrogate=None)
    >>> sample.pf, sample.bounds
    (0.5, (0.25, 0.75))
    """

    points: Array
    weights: Array
    mean: Array
    std: Array
    surrogate: Surrogate
    rest: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def predicted(cls, surrogate: Surrogate, points: Array, weights: Array) -> Self:
        return cls(points, weights, *surrogate.predict(points), surrogate)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def pf(self) -> float:
        return _probability(self._totals[1])

    @property
    def bounds(self) -> tuple[float, float]:
        low, _, high = map(_probability, self._totals)
        return min(low, self.pf), max(high, self.pf)

    @cached_property
    def excursion(self) -> Array:
        """The probability of failure at each point, Phi(-mean / std)."""
        return ndtr(-self.mean / self.std)

    def repredicted(self, surrogate: Surrogate) -> Self:
        mean, std = tracked(surrogate, self.points)
        return replace(self, mean=mean, std=std, surrogate=surrogate)

    def select(self, rows: Array) -> Self:
        """These rows alone, given as indices or as a mask."""
        points, weights, mean, std = (column[rows] for column in self._columns)
        return type(self)(points, weights, mean, std, self.surrogate)

    def joined(self, other: Self) -> Self:
        points, weights, mean, std = map(
            np.concatenate, zip(self._columns, other._columns, strict=True)
        )
        return type(self)(points, weights, mean, std, self.surrogate, self.rest + other.rest)

    def shortlisted(self, scores: Array, length: int) -> Self:
        """The points of highest score, and a third as many to stand for the other unsure ones.

        It has the same Pf and bounds, and they follow a new surrogate without the points left out.
        """
        if len(self) <= length:
            return self
        best = np.argpartition(scores, -length)[-length:]
        unsure = np.abs(self.mean) <= Z_95 * self.std
        unsure[best] = False
        others = np.flatnonzero(unsure)
        weights = self.weights[others]
        if len(others) > (size := length // 3 + 1):
            rows, copies = np.unique(resample(weights, size), return_counts=True)
            others, weights = others[rows], copies * (weights.sum() / size)
        kept = self.select(np.append(best, others))
        kept = replace(kept, weights=np.append(self.weights[best], weights))
        return replace(kept, rest=self._totals - kept._totals)

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.points, self.weights, self.mean, self.std

    @cached_property
    def _totals(self) -> Array:
        reach = Z_95 * self.std
        return self.rest + np.array([self.weights @ (self.mean <= z) for z in (-reach, 0, reach)])


def _probability(total: float) -> float:
    """Rounding in the sums must take neither certain failure off 1 nor impossible failure off 0."""
    return min(1.0, float(f"{total:.12g}")) if total > 1e-18 else 0.0
