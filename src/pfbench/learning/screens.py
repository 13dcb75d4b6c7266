"""Cheap tests that spare a large pool's safe points their prediction."""

import numpy as np

from pfbench.arrays import Array
from pfbench.learning.functions import U
from pfbench.surrogates.protocols import Surrogate

MIN_SCREENED = 50_000  # fewer points are predicted whole as quickly
_SCOUT_WIDENING = 1.5  # from 4 standard deviations to 6, beyond any point of a pool of 1e8
_NEAR_DEVIATIONS = 3.0  # neither the bounds of Pf nor a stopping rule looks this far from the mean
_LOWEST_SCOUTS = 50  # count as near failure in any case, so that a rarer region lies among them
# Shares of the way from the last scout that is near failure to the typical one. Points within the
# first are predicted. Those within the second are kept, to serve later surrogates too.
MARGIN, KEPT_MARGIN = 0.15, 0.45
# A point's standard deviation is taken to be at most this times the largest among the scouts that
# lie no farther out, and so many more.
_STD_FACTOR, _STD_SCOUTS = 1.5, 100
_MOST_UNSURE = 0.5  # of the scouts; with more, predicting the mean first saves no time
_SURE_DEVIATIONS = 8.0  # at which no learning function scores
# Cells of 0.05 standard deviations, out to the farthest value that a pool can hold.
_GRID_CELLS, _GRID_REACH = 280, 7.0
_MANY_POINTS = 2_000_000  # take seconds to predict, and the grid a twentieth of that
_BEST_SHARE = 0.01  # of a pool, by U: so many leave every learning function enough to choose from


class Screen:
    """A cheap test that every point near failure passes, learned from a few scouts.

    Quadratics without cross terms are fitted to the ranks of the scouts' lower bounds, to whether
    they are near failure, and to their radius. A point must pass on each, as all near scouts do.
    None need fit well: the worse they do, the more points pass. Of those, only points whose mean
    is near zero get their standard deviation, which is most of a prediction's cost.
    """

    def __init__(self, surrogate: Surrogate, own: Array) -> None:
        scouts = np.vstack([own, _SCOUT_WIDENING * own])
        mean, std = surrogate.predict(scouts)
        bounds = mean - _NEAR_DEVIATIONS * std
        is_near = bounds <= max(0.0, np.sort(bounds[: len(own)])[:_LOWEST_SCOUTS][-1])
        terms = np.hstack([scouts, scouts**2])
        terms -= terms.mean(axis=0)
        targets = np.array([bounds.argsort().argsort(), ~is_near, -(scouts**2).sum(axis=1)])
        fitted = np.linalg.lstsq(terms.T @ terms, (targets @ terms).T)[0]
        self._linear, self._square = np.hsplit(fitted.T.astype(np.float32), 2)
        self.near = scouts[is_near]
        self.own_mean, self.own_std = mean[: len(own)], std[: len(own)]
        self._last = self._proxies(self.near).max(axis=1)
        self._span = np.abs(np.median(self._proxies(own), axis=1) - self._last)

        order = np.argsort(squared_radii := (scouts**2).sum(axis=1))
        self._squared_radii = squared_radii[order][:-_STD_SCOUTS:_STD_SCOUTS]
        self._largest_stds = (
            _STD_FACTOR * np.maximum.accumulate(std[order])[_STD_SCOUTS::_STD_SCOUTS]
        )
        self._surrogate, some = surrogate, slice(_STD_SCOUTS)
        # A system's deviation may belong to another component than its mean does.
        self._mean_first = np.allclose(surrogate.mean(own[some]), mean[some], atol=0) and (
            self._are_unsure(own, self.own_mean).mean() < _MOST_UNSURE
        )

    def predict(self, points: Array) -> tuple[Array, Array]:
        if not self._mean_first:
            return self._surrogate.predict(points)
        mean = np.array(self._surrogate.mean(points))
        std, unsure = np.abs(mean) / _SURE_DEVIATIONS, self._are_unsure(points, mean)
        if unsure.any():
            mean[unsure], std[unsure] = self._surrogate.predict(points[unsure])
        return mean, std

    def _are_unsure(self, points: Array, mean: Array) -> Array:
        squared_radii = np.einsum("ij,ij->i", points, points)
        largest = np.interp(squared_radii, self._squared_radii, self._largest_stds, right=np.inf)
        return np.abs(mean) <= _NEAR_DEVIATIONS * largest

    def passing(self, points: Array, margin: float) -> Array:
        limits = self._last + margin * self._span
        return points.compress((self._proxies(points) <= limits[:, None]).all(axis=0), axis=0)

    def covers(self, other: "Screen") -> bool:
        return len(self.passing(other.near, KEPT_MARGIN - MARGIN)) == len(other.near)

    def _proxies(self, points: Array) -> Array:
        return self._linear @ points.T + self._square @ np.square(points).T


class Grid:
    """A second test for two variables, where quadratics cannot part scattered failure regions.

    A cell is clear if the lower bound at its four corners is further above zero than they differ.
    """

    def __init__(self, surrogate: Surrogate, screen: Screen) -> None:
        best = np.quantile(screen.own_mean / screen.own_std, _BEST_SHARE)
        deviations = np.clip(best, U.limit, _NEAR_DEVIATIONS)
        axis = np.linspace(-_GRID_REACH, _GRID_REACH, _GRID_CELLS + 1)
        nodes = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        mean, std = surrogate.predict(nodes.reshape(-1, 2))
        bounds = (mean - deviations * std).reshape(len(axis), -1)
        corners = np.array([bounds[:-1, :-1], bounds[1:, :-1], bounds[:-1, 1:], bounds[1:, 1:]])
        self._is_near = (corners.min(axis=0) <= np.ptp(corners, axis=0)).ravel()

    @staticmethod
    def pays(screen: Screen, own: Array, size: int) -> bool:
        if own.shape[1] != 2 or size <= _MANY_POINTS:
            return False
        return len(screen.passing(own, MARGIN)) / len(own) * size > _MANY_POINTS

    def passing(self, points: Array) -> Array:
        cells = ((points + _GRID_REACH) * (_GRID_CELLS / (2 * _GRID_REACH))).astype(np.int32)
        return points.compress(self._is_near[cells[:, 0] * _GRID_CELLS + cells[:, 1]], axis=0)
