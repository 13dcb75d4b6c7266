"""The greatest likelihood of a family of scipy.stats, by a search from several starts.

Where an end of the range is fitted, the likelihood often grows without limit as the density
becomes a spike on one observation. Such a spike is no estimate. The estimate is the highest of the
other local maxima, and there may be none.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from pfbench.arrays import Array

# A log-likelihood this near the greatest moves no estimate by over an eighth of its own error.
_NEAR = 0.008
_SHAPES = (-0.3, 0.1, 0.6, 1.5, 4.0, 20.0)  # to start from; 1 is a special case of many families
_MOST_SHAPE_SETS, _STARTS = 40, 3  # tried; and the best of those, from which a search begins
_RESTARTS = 8  # of Nelder and Mead's search, whose simplex can collapse short of a maximum
# A family has reached its limiting form by these, and its density soon loses its digits.
_LARGEST_SHAPE, _LARGEST_SCALE = 1e9, 1e6
_MOST_VALUES = 2000  # in the searches from several starts; the last one has all the values
_SPIKE_WIDTH, _SPIKE_HEIGHT = 1e-3, 0.02  # of the gap to the next value; in the log density


class NoMaximum(ValueError):
    """The likelihood only grows towards a spike on the value at index `at` of the exact ones."""

    def __init__(self, at: int | None) -> None:
        super().__init__(at)
        self.at = at


@dataclass(frozen=True)
class Likelihood:
    """Of parameters (*shapes, loc, scale), given sorted `exact` values and lower bounds `at_least`.

    log L = sum of log f(exact) + sum of log(1 - F(at_least)). The values should be of about unit
    size. `held` gives the parameters that are not fitted, by position; loc is -2 and scale -1.
    """

    family: Any
    exact: Array
    at_least: Array
    held: Mapping[int, float]

    def maximum(self, guess: Array | None, has_one_peak: bool = False) -> Array:
        """`guess` itself if no search does better by _NEAR. Raises NoMaximum."""
        # With censored values, thinning would change their share.
        few = self if len(self.at_least) else replace(self, exact=_thinned(self.exact))
        starts = [guess] if guess is not None and math.isfinite(self.cost(guess)) else []
        if not (starts and has_one_peak):
            starts += few._starts()
        ends = sorted((few._climbed(start, 1e-3) for start in starts), key=few.cost)
        spikes = []
        for end in ends:
            if few._is_regular(end):
                end = self._climbed(end, 1e-7)
            if (at := self._spike(end)) is not None:
                spikes.append(at)
            elif math.isfinite(self.cost(end)):
                if guess is None or self.cost(guess) > self.cost(end) + _NEAR:
                    return end
                return guess if self._is_regular(guess) else end
        raise NoMaximum(spikes[0] if spikes else None)

    def cost(self, parameters: Array) -> float:
        """The negative log-likelihood; inf for parameters that are impossible."""
        try:
            cost = float(self.family.nnlf(parameters, self.exact))
            if len(self.at_least) and math.isfinite(cost):
                cost -= self.family.logsf(self.at_least, *parameters).sum()
        except (ArithmeticError, RuntimeError, ValueError):
            return math.inf
        return cost if math.isfinite(cost) else math.inf

    def _is_regular(self, parameters: Array) -> bool:
        return self._spike(parameters) is None

    def _spike(self, parameters: Array) -> int | None:
        """The index of a value on which the density has a peak far narrower than the data show."""
        if -1 in self.held:
            return None
        values, first = np.unique(self.exact, return_index=True)
        gaps = np.diff(values)
        gaps = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        if -2 in self.held:  # A fixed end of the range cannot close in on a value.
            gaps = np.minimum(gaps, np.abs(values - self.held[-2]))
        left, own, right = (
            self.family.logpdf(values + side * _SPIKE_WIDTH * gaps, *parameters)
            for side in (-1, 0, 1)
        )
        heights = np.nan_to_num(own - np.maximum(left, right))
        return int(first[heights.argmax()]) if heights.max() > _SPIKE_HEIGHT else None

    @cached_property
    def free(self) -> list[int]:
        return [index for index in range(-self.family.numargs - 2, 0) if index not in self.held]

    @cached_property
    def _ends(self) -> Array:
        return np.array([self.exact[0], self.at_least.max(initial=self.exact[-1])])

    def _starts(self) -> list[Array]:
        if self.family.name == "triang" and not self.held:
            starts = _triangles(self.exact, self._ends)
            return self._other_modes(starts[0]) if len(self.at_least) else starts
        tails = np.full(2, 1 / (len(self.exact) + len(self.at_least) + 1))
        starts = [self._spanning(shapes, tails) for shapes in self._shape_sets()]
        starts = [start for start in starts if math.isfinite(self.cost(start))]
        return sorted(starts, key=self.cost)[: _STARTS + 2 * (self.family.numargs > 1)]

    def _other_modes(self, triangle: Array) -> list[Array]:
        """With censored values, the best modes between the ends that a first search finds."""
        _, lower, width = self._climbed(triangle, 1e-3)
        modes = (_thinned(np.unique(self.exact)) - lower) / width
        return sorted((np.array([mode, lower, width]) for mode in modes), key=self.cost)[:8]

    def _shape_sets(self) -> Iterator[Array]:
        positions = range(-self.family.numargs - 2, -2)
        sets = [*product(*([self.held[i]] if i in self.held else _SHAPES for i in positions))]
        for index in np.random.default_rng(0).permutation(len(sets))[:_MOST_SHAPE_SETS]:
            yield np.array(sets[index])

    def _spanning(self, shapes: Array, tails: Array) -> Array:
        """The parameters with these shapes that leave these probabilities beyond the data."""
        try:
            low, high = self.family.ppf(tails[0], *shapes), self.family.isf(tails[1], *shapes)
        except (ArithmeticError, RuntimeError, ValueError):
            low = high = np.float64(np.nan)
        if -2 not in self.held:
            scale = np.ptp(self._ends) / (high - low)
            return np.array([*shapes, self._ends[0] - scale * low, scale])
        reach = self._ends - self.held[-2]
        scale = reach[1] / high if abs(reach[1]) >= abs(reach[0]) else reach[0] / low
        return np.array([*shapes, self.held[-2], self.held.get(-1, scale)])

    def _climbed(self, start: Array, tolerance: float) -> Array:
        """The local maximum above `start`, sought in two systems of coordinates by turns."""
        # Without a formula for its quantiles, a family takes a thousand times as long for each.
        has_quantiles = type(self.family)._ppf is not stats.rv_continuous._ppf
        for _ in range(_RESTARTS):
            before = self.cost(start)
            if has_quantiles and -2 not in self.held and len(self.free) > 2:
                start = self._by_tails(start, tolerance)
            start = self._by_parameters(start, tolerance)
            if not self.cost(start) < before - 30 * tolerance or not self._is_regular(start):
                break
        return start

    def _by_parameters(self, start: Array, tolerance: float) -> Array:
        def parameters(step: Array) -> Array:
            steps = np.zeros(len(start))
            steps[self.free] = step
            loc, scale = start[-2] + steps[-2] * min(start[-1], 1), start[-1] * np.exp(steps[-1])
            return np.array([*self._moved_shapes(start, steps), loc, scale])

        return self._searched(parameters, start, 0.05, tolerance)

    def _by_tails(self, start: Array, tolerance: float) -> Array:
        """By the shapes and the probabilities beyond the data, which keeps all data in range.

        It also straightens the ridge along which shape, loc and scale make up for each other.
        """
        tails = self.family.cdf(self._ends[0], *start), self.family.sf(self._ends[1], *start)
        odds = special.logit(np.clip(tails, 1e-300, 0.9))

        def parameters(step: Array) -> Array:
            steps = np.zeros(len(start))
            steps[self.free] = step
            shapes = self._moved_shapes(start, steps)
            return self._spanning(shapes, special.expit(odds + 3 * steps[-2:]))

        return self._searched(parameters, start, 0.2, tolerance)

    def _moved_shapes(self, start: Array, steps: Array) -> Array:
        """A step adds to a small shape, which may change its sign, and multiplies a large one."""
        moved = np.sinh(np.arcsinh(3 * start[:-2]) + steps[:-2]) / 3
        return np.where(steps[:-2], moved, start[:-2])

    def _searched(
        self, parameters: Callable[[Array], Array], start: Array, step: float, tolerance: float
    ) -> Array:
        def cost(point: Array) -> float:
            trial = parameters(point)
            return min(self.cost(trial), 1e300) if _is_moderate(trial) else 1e300

        found = parameters(_lowest(cost, len(self.free), step, tolerance))
        is_better = _is_moderate(found) and self.cost(found) < self.cost(start)
        return found if is_better else start


def _is_moderate(parameters: Array) -> bool:
    sizes = np.abs(parameters)
    return bool(sizes.max() < _LARGEST_SHAPE and sizes[-2:].max() < _LARGEST_SCALE)


def _lowest(cost: Callable[[Array], float], count: int, step: float, tolerance: float) -> Array:
    """Nelder and Mead's search from 0, which needs no slope and can turn back from a wall."""
    simplex = np.vstack([np.zeros(count), step * np.eye(count)])
    # With one parameter, the two ends of the simplex may be level on either side of the minimum.
    options = {"initial_simplex": simplex, "fatol": tolerance, "xatol": 1e-5 if count < 2 else 1e9}
    return optimize.minimize(cost, simplex[0], method="Nelder-Mead", options=options).x


def _thinned(values: Array) -> Array:
    """Evenly spaced in rank, with both ends."""
    ranks = np.linspace(0, len(values) - 1, min(len(values), _MOST_VALUES))
    return values[ranks.round().astype(int)]


def _triangles(values: Array, ends: Array) -> list[Array]:
    """Starts for the triangular family, whose likelihood has a peak with its mode on each value."""

    def by_mode(log_gaps: Array) -> Array:
        lower, upper = ends + np.exp(log_gaps) * [-1, 1]
        rising, falling = np.log(values - lower), np.log(upper - values)[::-1]
        counts = np.arange(1, len(values) + 1)
        left, right = (np.cumsum(side) - counts * side for side in (rising, falling))
        return np.nan_to_num(left + right[::-1] - len(values) * np.log(upper - lower), nan=-np.inf)

    def refined(mode: int) -> Array:
        start = grid[table[:, mode].argmax()]
        gaps = start + _lowest(lambda step: -by_mode(start + step)[mode], 2, 0.3, 1e-6)
        lower, upper = ends + np.exp(gaps) * [-1, 1]
        return np.array([(values[mode] - lower) / (upper - lower), lower, upper - lower])

    grid = np.array([*product([-20, *np.linspace(-5, 1.5, 27)], repeat=2)])
    table = np.array([by_mode(point) for point in grid])
    _, distinct = np.unique(values, return_index=True)
    return [refined(mode) for mode in distinct[np.argsort(-table.max(axis=0)[distinct])[:5]]]
