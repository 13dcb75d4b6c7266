"""A mixture as an importance density for the standard normal distribution."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.cluster.vq import kmeans2
from scipy.special import log_ndtr, softmax

from pfbench.arrays import Array
from pfbench.estimators.densities import Gaussian, VonMisesFisherNakagami
from pfbench.estimators.weighted import effective_size, resample
from pfbench.surrogates.blocks import cache_sized
from pfbench.surrogates.kernels import MAX_EXPONENT, exponentiate

TYPICAL_BETA = 4.0  # of structures; stands in where no design point is known
_MAX_CLUSTERS = 24  # enough to line a failure domain that surrounds the origin
_FIT_POINTS = 1500  # some sixty for each cluster's mean and variances
# The shares of the wide parts, which bound the weights and cost at most that share of the sample.
_WIDE_SHARE, _DEFENSIVE_SHARE, _WIDENED_SHARE = 0.25, 0.1, 0.2
_WIDE_RADII = np.array([0.0, 3.0, 6.0])  # what each wide part adds to the typical radius


def clusters(points: Array, weights: Array, rng: Generator) -> list[Array]:
    """Split a weighted sample into as many equally weighted samples as it can support."""
    count = int(np.clip(effective_size(weights) / (5 * points.shape[1]), 1, _MAX_CLUSTERS))
    drawn = points[resample(weights, _FIT_POINTS, rng)]
    starts = drawn[rng.choice(len(drawn), count, replace=False)]
    with warnings.catch_warnings(action="ignore"):  # an empty cluster is simply dropped
        _, labels = kmeans2(drawn, starts, iter=4, minit="matrix", check_finite=False)
    return [drawn[labels == label] for label in np.unique(labels)]


@dataclass(frozen=True)
class Mixture:
    """`shares` has an entry for each row of each of the `parts`, in their order.

    >>> points, weights = Mixture.around(np.array([[4.0]])).draw(9000, np.random.default_rng(0))
    >>> print(f"{np.mean(weights * (points[:, 0] > 4)):.0e}")
    3e-05
    """

    shares: Array
    parts: list[Gaussian | VonMisesFisherNakagami]

    @classmethod
    def fitted(cls, points: Array, weights: Array, rng: Generator) -> "Mixture":
        """Cover a weighted sample, with heavy enough tails to bound the importance weights.

        Each cluster gets a close-fitting part and one no narrower than the standard normal. Wide
        parts about the origin find what the sample lacks.
        """
        dimension = points.shape[1]
        groups = clusters(points, weights, rng)
        sizes = np.array([len(group) for group in groups]) / _FIT_POINTS
        means = np.array([group.mean(axis=0) for group in groups])
        variances = np.array([group.var(axis=0) for group in groups]) + 1e-8
        # With few distinct points for each variable, variances are noise: shrink them to 1.
        support = min(effective_size(weights), _FIT_POINTS) * sizes[:, None]
        trust = support / (support + dimension**2 / 20)
        variances = trust * variances + (1 - trust) * np.median(variances, axis=1, keepdims=True)
        shares = (1 - _WIDE_SHARE) / 2 * (0.7 * sizes + 0.3 / len(groups))
        wide = np.outer(1 + _WIDE_RADII**2 / dimension, np.ones(dimension))
        parts = Gaussian(
            np.vstack([means, means, np.zeros_like(wide)]),
            np.vstack([variances * (1 + 2 / dimension), np.maximum(variances, 1.0), wide]),
        )
        return cls(np.r_[shares, shares, np.full(len(wide), _WIDE_SHARE / len(wide))], [parts])

    @classmethod
    def around(cls, centres: Array, defensive: bool = False) -> "Mixture":
        """Unit normal parts at the centres, with shares that follow each one's first-order Pf.

        A wide part at the origin, which reaches the regions that no search found, is added if
        `defensive` or if there is no centre.
        """
        betas, dimension = np.linalg.norm(centres, axis=1), centres.shape[1]
        shares = 0.8 * softmax(log_ndtr(-betas)) + 0.2 / len(betas) if len(betas) else betas
        if len(centres) and not defensive:
            return cls(shares, [Gaussian.isotropic(centres)])
        beta = betas.min() if len(centres) else TYPICAL_BETA
        shares = np.append((1 - _DEFENSIVE_SHARE) * shares, _DEFENSIVE_SHARE)
        means = np.vstack([centres, np.zeros(dimension)])
        variances = np.ones_like(means)
        variances[-1] += beta**2 / (dimension + 2)
        return cls(shares / shares.sum(), [Gaussian(means, variances)])

    def guarded(self, beta: float) -> "Mixture":
        """With a widened twin of each part, and a broad one that reaches `beta` all round."""
        dimension = self.parts[0].means.shape[1]
        broad = Gaussian.isotropic(np.zeros((1, dimension)), 1 + beta**2 / dimension)
        own = 1 - _WIDENED_SHARE - _DEFENSIVE_SHARE
        even = (self.shares + 1 / len(self.shares)) / 2  # so that a small region is not lost
        return Mixture(
            np.r_[own * self.shares, _WIDENED_SHARE * even, _DEFENSIVE_SHARE],
            [*self.parts, *(part.widened() for part in self.parts), broad],
        )

    def draw(self, size: int, rng: Generator) -> tuple[Array, Array]:
        """Independent points, and their `weights`."""
        points = self.points(size, rng)
        return points, self.weights(points)

    def points(self, size: int, rng: Generator) -> Array:
        rows = rng.choice(len(self.shares), size, p=self.shares)
        if len(self.parts) == 1:
            return self.parts[0].draw(rows, rng)
        points = np.empty((size, self.parts[0].means.shape[1]))
        for part in self.parts:
            own = (rows >= 0) & (rows < len(part.means))
            points[own] = part.draw(rows[own], rng)
            rows -= len(part.means)
        return points

    def weights(self, points: Array) -> Array:
        """The standard normal density over the mixture's, within a factor of e^200 of 1."""
        ratios = np.empty(len(points))
        for block in cache_sized(len(points), max(len(self.shares), points.shape[1])):
            terms = self.log_ratios(points[block])
            exponentiate(np.minimum(terms, MAX_EXPONENT, out=terms))
            ratios[block] = self.shares @ terms
        return 1 / ratios

    def log_weights(self, points: Array) -> Array:
        """Slower than `weights`, but of any size."""
        return -np.logaddexp.reduce(np.log(self.shares)[:, None] + self.log_ratios(points))

    def log_ratios(self, points: Array) -> Array:
        """Of each part's density over the standard normal one, a row each."""
        rows = [part.log_ratios(points) for part in self.parts]
        return np.vstack(rows) if len(rows) > 1 else rows[0]
