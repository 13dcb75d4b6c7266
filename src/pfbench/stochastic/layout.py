"""The coordinates of a stochastic simulator by their kind, and densities over them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.densities import Gaussian
from pfbench.estimators.mixture import Mixture, clusters
from pfbench.inputs.discrete import middle_score
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import pieces

MOST_RECORDS = 250  # a thousand calls meet each of these a few times; more are drawn like seeds
_BROAD_SHARE = 0.2  # of the calls, which look for other regions and bound the weights
_SEARCH_SHARE = 0.45  # in its place, where no known region is a danger
_LOOSE_SHARE = 0.3  # of the records, drawn without regard to how dangerous they seem


class Layout:
    """Splits the coordinates into the `smooth` ones, those that pick a record, and seeds.

    A record is one combination of the unordered variables' values, and `shares` are the records'
    probabilities. Without such variables there is one record. Where they have over `most`
    combinations, those with the most values count as seeds.
    """

    def __init__(self, inputs: Inputs, most: int = MOST_RECORDS) -> None:
        self.inputs, self.dimension = inputs, inputs.dimension
        self.smooth = [k for k, column in enumerate(inputs.leading) if column not in inputs.scatter]
        listed = {c: pieces(inputs.marginals[c]) for c in inputs.scatter if c in inputs.stepped}
        self._pieces: dict[int, tuple[Array, Array, Array]] = {}
        self.shares = np.ones(1)
        for column in sorted(listed, key=lambda c: len(listed[c][2])):
            if len(self.shares) * len(listed[column][2]) <= most:
                self._pieces[inputs.leading.index(column)] = listed[column]
                self.shares = np.outer(self.shares, listed[column][2]).ravel()
        self.n_records = len(self.shares)
        self.has_seeds = len(self._pieces) < len(inputs.scatter)

    def records(self, points: Array) -> Array:
        """The number of each point's record."""
        index = np.zeros(len(points), dtype=int)
        for k, (low, _, _) in self._pieces.items():
            index = index * len(low) + np.searchsorted(low[1:], points[:, k])
        return index

    def points(self, smooth: Array, records: Array, rng: Generator) -> Array:
        """Standard normal points with these smooth coordinates and records, and fresh seeds."""
        points = rng.standard_normal((len(records), self.dimension))
        points[:, self.smooth] = smooth
        for k, (low, high, _) in reversed(self._pieces.items()):
            records, own = np.divmod(records, len(low))
            points[:, k] = middle_score(low, high)[own]
        return points

    def describe(self, point: Array) -> dict[str, float]:
        """The values that pick this point's record."""
        x, columns = self.inputs.to_physical(point), self.inputs.leading
        return {self.inputs.names[columns[k]]: float(x[columns[k]]) for k in self._pieces}


@dataclass(frozen=True)
class Density:
    """An importance density: a `mixture` of the smooth coordinates, and a chance for each record.

    Seeds keep their own distribution, so each draw is a fresh realisation.
    """

    layout: Layout
    mixture: Mixture | None
    chances: Array

    @classmethod
    def broad(cls, layout: Layout) -> Self:
        """For the first calls: half as the variables lie, and half about as far out as failure."""
        width = len(layout.smooth)
        parts = Gaussian(np.zeros((2, width)), np.outer([1.0, _broad(width)], np.ones(width)))
        mixture = Mixture(np.full(2, 0.5), [parts]) if width else None
        return cls(layout, mixture, _loose(layout))

    @classmethod
    def covering(cls, layout: Layout, points: Array, weights: Array, rng: Generator) -> Self:
        """For integrating over a weighted sample's region."""
        smooth = points[:, layout.smooth]
        mixture = Mixture.fitted(smooth, weights, rng) if layout.smooth else None
        return cls(layout, mixture, _chances(layout, points, weights))

    @classmethod
    def for_calls(
        cls,
        layout: Layout,
        points: Array,
        weights: Array,
        rng: Generator,
        reach: float | None = None,
    ) -> Self:
        """About that region, and as wide as the variables, so that a fit sees how it ends.

        With a `reach`, more of the calls go all round, to meet any region of that beta.
        """
        mixture, width = None, len(layout.smooth)
        if width:
            share, variance = _BROAD_SHARE, _broad(width)
            if reach is not None:
                share, variance = _SEARCH_SHARE, max(variance, _broad(width, 2.5 * reach**2))
            groups = clusters(points[:, layout.smooth], weights, rng)
            sizes = np.array([len(group) for group in groups], dtype=float)
            means = np.vstack([*(group.mean(axis=0) for group in groups), np.zeros(width)])
            variances = np.vstack([np.ones((len(groups), width)), np.full(width, variance)])
            shares = np.append((1 - share) * sizes / sizes.sum(), share)
            mixture = Mixture(shares, [Gaussian(means, variances)])
        return cls(layout, mixture, _chances(layout, points, weights))

    def draw(self, size: int, rng: Generator) -> Array:
        smooth = self.mixture.points(size, rng) if self.mixture else np.empty((size, 0))
        return self.layout.points(smooth, rng.choice(len(self.chances), size, p=self.chances), rng)

    def weights(self, points: Array) -> Array:
        """The variables' own density over this one."""
        layout = self.layout
        ratios = (layout.shares / self.chances)[layout.records(points)]
        return ratios * self.mixture.weights(points[:, layout.smooth]) if self.mixture else ratios


def _broad(width: int, added: float = 10.0) -> float:
    """A variance that adds this to the mean squared radius; by default, as in an initial design."""
    return min(4.0, 1 + added / max(width, 1))


def _loose(layout: Layout) -> Array:
    return (layout.shares / layout.shares.sum() + 1 / layout.n_records) / 2


def _chances(layout: Layout, points: Array, weights: Array) -> Array:
    own = np.bincount(layout.records(points), weights, layout.n_records)
    return (1 - _LOOSE_SHARE) * own / math.fsum(own) + _LOOSE_SHARE * _loose(layout)
