"""A Monte Carlo pool of candidates, of any size in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.binomial import binomial_cov, binomial_interval, next_size
from pfbench.learning.prediction import WeightedSample
from pfbench.result import Estimate
from pfbench.surrogates.protocols import Surrogate

_CHUNK_NUMBERS = 2**20  # 4 MB, which the processor's last cache holds
_PAIRS = 16_384  # of normal values at a time, which the second-level cache holds
_KEPT_BYTES = 320e6  # holds the default pools whole
_MIN_SCREENED = 50_000  # a smaller pool is predicted whole as quickly
_MAX_SCOUTS = 20_000  # the farthest of so many lies at 4 standard deviations in any direction,
_SCOUT_WIDENING = 1.5  # and of the widened ones at 6, beyond any point of a pool of 1e8
_NEAR_DEVIATIONS = 3.0  # neither the bounds of Pf nor a stopping rule looks this far from the mean
_LOWEST_SCOUTS = 50  # count as near failure in any case, so that a rarer region lies among them
# Shares of the way from the last scout that is near failure to the typical one. Points within the
# first are predicted. Those within the second are kept, to serve later surrogates too.
_MARGIN, _KEPT_MARGIN = 0.15, 0.45
# A point's standard deviation is taken to be at most this times the largest among the scouts that
# lie no farther out, and so many more.
_STD_FACTOR, _STD_SCOUTS = 1.5, 100
_MOST_UNSURE = 0.5  # of the scouts; with more, predicting the mean first saves no time
_SURE_DEVIATIONS = 8.0  # at which no learning function scores


class _Screen:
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
            self._are_unsure(own, mean[: len(own)]).mean() < _MOST_UNSURE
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

    def covers(self, other: "_Screen") -> bool:
        return len(self.passing(other.near, _KEPT_MARGIN - _MARGIN)) == len(other.near)

    def _proxies(self, points: Array) -> Array:
        return self._linear @ points.T + self._square @ np.square(points).T


class MonteCarloPool:
    """`size` standard normal points of equal weight. Pf is the share whose mean is at most 0.

    Raising `size` adds points and keeps those already there. Each chunk has its own seed, so
    chunks beyond those kept in memory are drawn again when needed. With `screening`, points far
    from where the surrogate allows failure count as safe without being predicted.

    >>> MonteCarloPool(1_000_000, 3, np.random.default_rng(0)).first(12).shape
    (12, 3)
    """

    def __init__(self, size: int, dimension: int, rng: Generator, screening: bool = True) -> None:
        self._dimension, self._screening = dimension, screening
        self._chunk_size = max(1, _CHUNK_NUMBERS // dimension)
        self.redraw(size, rng)

    def redraw(self, size: int, rng: Generator) -> None:
        """Replace all the points."""
        self.size, self._seed = size, int(rng.integers(2**63))
        self._kept: dict[
            int, tuple[int, Array]
        ] = {}  # by chunk: its size, and the points that pass
        self._kept_by: _Screen | None = None

    def first(self, count: int) -> Array:
        """Up to so many of the first points, which are a random choice."""
        return self._chunk(0, min(count, self.size, self._chunk_size)).astype(float)

    def predict(self, surrogate: Surrogate) -> Iterator[WeightedSample]:
        screen = None
        if self._screening and self.size >= _MIN_SCREENED:
            screen = _Screen(surrogate, self.first(min(_MAX_SCOUTS, self.size // 20)))
        if (
            not (screen and self._kept_by and self._kept_by.covers(screen))
            and screen != self._kept_by
        ):
            self._kept, self._kept_by = {}, screen
        for index, start in enumerate(range(0, self.size, self._chunk_size)):
            points = self._kept_points(index, min(self._chunk_size, self.size - start))
            if len(points := screen.passing(points, _MARGIN) if screen else points):
                points, weights = points.astype(float), np.full(len(points), 1 / self.size)
                predicted = (screen or surrogate).predict(points)
                yield WeightedSample(points, weights, *predicted, surrogate)

    def cov(self, pf: float) -> float:
        return binomial_cov(round(pf * self.size), self.size)

    def size_for(self, pf: float, target_cov: float) -> int:
        """The present size if that meets the target CoV, and otherwise the next one to try."""
        if self.cov(pf) <= target_cov:
            return self.size
        return next_size(round(pf * self.size), self.size, target_cov)

    def estimate(self, sample: WeightedSample) -> Estimate:
        details = {"n_candidates": self.size}
        if not (n_failed := round(sample.pf * self.size)):
            message = f"None of {self.size} candidates fails."
            return Estimate(0.0, "no_failure_found", math.nan, None, message, details)
        pf, interval = n_failed / self.size, binomial_interval(n_failed, self.size)
        return Estimate(pf, "converged", self.cov(pf), interval, details=details)

    def _kept_points(self, index: int, size: int) -> Array:
        if index in self._kept and self._kept[index][0] == size:
            return self._kept[index][1]
        points = self._chunk(index, size)
        points = self._kept_by.passing(points, _KEPT_MARGIN) if self._kept_by else points
        if sum(kept.nbytes for _, kept in self._kept.values()) < _KEPT_BYTES:
            self._kept[index] = size, points
        return points

    def _chunk(self, index: int, size: int) -> Array:
        bits = np.random.SFC64([self._seed, index])
        return _standard_normal(bits, size * self._dimension).reshape(size, self._dimension)


def _standard_normal(bits: np.random.BitGenerator, count: int) -> Array:
    """Single-precision values by the method of Box and Muller, which NumPy vectorises.

    Drawing is most of a large pool's cost. 31 bits reach a radius of 6.6, far beyond any pool.
    """
    values = np.empty((math.ceil(count / (2 * _PAIRS)), 2, _PAIRS), dtype=np.float32)
    for pairs in values:
        radius, angle = bits.random_raw(_PAIRS).view(np.int32).astype(np.float32).reshape(2, -1)
        radius = np.sqrt(-2 * np.log((np.abs(radius) + 0.5) * 2.0**-31))
        angle *= math.pi * 2.0**-31
        np.cos(angle, out=pairs[0])
        np.sin(angle, out=pairs[1])
        pairs *= radius
    return values.ravel()[:count]
