"""A Monte Carlo pool of candidates, of any size in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.binomial import binomial_cov, binomial_interval, next_size
from pfbench.estimators.weighted import WeightedSample
from pfbench.learning.screens import KEPT_MARGIN, MARGIN, MIN_SCREENED, Grid, Screen
from pfbench.result import Estimate
from pfbench.surrogates.protocols import Surrogate

_CHUNK_NUMBERS = 2**20  # 4 MB, which the processor's last cache holds
_PAIRS = 16_384  # of normal values at a time, which the second-level cache holds
_KEPT_BYTES = 320e6  # holds the default pools whole
_MAX_SCOUTS = 20_000  # the farthest of so many lies at 4 standard deviations in any direction


class MonteCarloPool:
    """`size` standard normal points of equal weight. Pf is the share whose mean is at most 0.

    Raising `size` adds points and keeps those already there. Each chunk has its own seed, so
    chunks beyond those kept in memory are drawn again when needed. With `screening`, points far
    from where the surrogate allows failure count as safe without being predicted.

    >>> MonteCarloPool(1_000_000, 3, np.random.default_rng(0)).first(12).shape
    (12, 3)
    """

    def __init__(self, size: int, dimension: int, rng: Generator, screening: bool = True) -> None:
        self.dimension, self._screening = dimension, screening
        self._chunk_size = max(1, _CHUNK_NUMBERS // dimension)
        self.redraw(size, rng)

    def redraw(self, size: int, rng: Generator) -> None:
        """Replace all the points."""
        self.size, self._seed = size, int(rng.integers(2**63))
        self._kept: dict[
            int, tuple[int, Array]
        ] = {}  # by chunk: its size, and the points that pass
        self._kept_by: Screen | None = None

    def first(self, count: int) -> Array:
        """Up to so many of the first points, which are a random choice."""
        return self._chunk(0, min(count, self.size, self._chunk_size)).astype(float)

    def predict(self, surrogate: Surrogate) -> Iterator[WeightedSample]:
        screen, grid = None, None
        if self._screening and self.size >= MIN_SCREENED:
            screen = Screen(surrogate, scouts := self.first(min(_MAX_SCOUTS, self.size // 20)))
            grid = Grid(surrogate, screen) if Grid.pays(screen, scouts, self.size) else None
        if (
            not (screen and self._kept_by and self._kept_by.covers(screen))
            and screen != self._kept_by
        ):
            self._kept, self._kept_by = {}, screen
        for index, start in enumerate(range(0, self.size, self._chunk_size)):
            points = self._kept_points(index, min(self._chunk_size, self.size - start))
            points = grid.passing(points) if grid else points
            if len(points := screen.passing(points, MARGIN) if screen else points):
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
        details: dict[str, int | str] = {"n_candidates": self.size}
        if not (n_failed := round(sample.pf * self.size)):
            message = f"None of {self.size} candidates fails."
            details["limit"] = "pool"
            return Estimate(0.0, "no_failure_found", math.nan, None, message, details)
        pf, interval = n_failed / self.size, binomial_interval(n_failed, self.size)
        return Estimate(pf, "converged", self.cov(pf), interval, details=details)

    def _kept_points(self, index: int, size: int) -> Array:
        if index in self._kept and self._kept[index][0] == size:
            return self._kept[index][1]
        points = self._chunk(index, size)
        points = self._kept_by.passing(points, KEPT_MARGIN) if self._kept_by else points
        if sum(kept.nbytes for _, kept in self._kept.values()) < _KEPT_BYTES:
            self._kept[index] = size, points
        return points

    def _chunk(self, index: int, size: int) -> Array:
        bits = np.random.SFC64([self._seed, index])
        return _standard_normal(bits, size * self.dimension).reshape(size, self.dimension)


def _standard_normal(bits: np.random.BitGenerator, count: int) -> Array:
    """Single-precision values by the method of Box and Muller, which NumPy vectorises.

    Drawing is most of a large pool's cost, and with NumPy's own normal values a run takes up to
    twice as long. 31 bits reach a radius of 6.6, far beyond any pool.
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
