"""The families of a mixture's parts. An object holds k parts, with a row for each.

`fitted(points, weights)` gives a part for each row of weights, which sums to 1. `draw(rows, rng)`
gives a point from each of the parts that `rows` names. `log_ratios(points)` has the logs of the
parts' densities over the standard normal one, with shape (k, n) for points of shape (n, d).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, ive, logsumexp

from pfbench.arrays import Array
from pfbench.surrogates.blocks import cache_sized

_LEAST_VARIANCE = 1e-10  # keeps a fit to repeated points a density
_MOST_RESULTANT = 0.999  # which limits the concentration to 500 (d - 1)


@dataclass(frozen=True)
class Gaussian:
    """`variances` (k, d) lie along the rows of `axes` (k, d, d), or else along the coordinates."""

    means: Array
    variances: Array
    axes: Array | None = None

    @staticmethod
    def n_parameters(dimension: int) -> int:
        return dimension * (dimension + 3) // 2

    @classmethod
    def isotropic(cls, means: Array, variance: float = 1.0) -> Self:
        return cls(means, np.full(means.shape, variance))

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> Self:
        means = weights @ points
        centred = points - means[:, None]
        variances, axes = np.linalg.eigh((weights[:, None] * centred.swapaxes(1, 2)) @ centred)
        return cls(means, np.maximum(variances, _LEAST_VARIANCE), axes.swapaxes(1, 2))

    def widened(self) -> "Gaussian":
        """No narrower than the standard normal density, so that weights have a finite variance."""
        return Gaussian(self.means, np.maximum(self.variances, 1.0), self.axes)

    def draw(self, rows: Array, rng: Generator) -> Array:
        points = rng.standard_normal((len(rows), self.means.shape[1]))
        deviations = np.sqrt(self.variances)
        for block in cache_sized(len(rows), max(self.means.shape)):
            points[block] *= deviations.take(rows[block], axis=0)
            if self.axes is not None:
                points[block] = np.einsum("ni,nij->nj", points[block], self.axes[rows[block]])
            points[block] += self.means.take(rows[block], axis=0)
        return points

    def log_ratios(self, points: Array) -> Array:
        if self.axes is None:
            return self._exponents @ np.vstack([points.T**2, points.T, np.ones(len(points))])
        scaled = self.axes / np.sqrt(self.variances)[..., None]
        own = [_squares((points - m) @ a.T) for m, a in zip(self.means, scaled, strict=True)]
        return (_squares(points) - own - np.log(self.variances).sum(axis=1)[:, None]) / 2

    @cached_property
    def _exponents(self) -> Array:
        """Without axes a log ratio is a sum of quadratics, with these coefficients."""
        precisions = 1 / self.variances
        constant = -0.5 * (self.means**2 * precisions + np.log(self.variances)).sum(axis=1)
        return np.column_stack([0.5 * (1 - precisions), self.means * precisions, constant])


@dataclass(frozen=True)
class VonMisesFisherNakagami:
    """A direction a with a density ~ exp(concentration direction . a), and a radius r.

    r^2 has a gamma distribution of the given shape, whose mean is the spread. The standard normal
    density is the member with no concentration, the shape d / 2 and the spread d. The fit is by
    moments, as in Papaioannou, Geyer and Straub (2019). It needs two variables or more.
    """

    directions: Array
    concentrations: Array
    shapes: Array
    spreads: Array
    means: Array  # of the samples

    @staticmethod
    def n_parameters(dimension: int) -> int:
        return dimension + 2

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> Self:
        squares = _squares(points)
        resultants, means = np.split(np.vstack([weights / np.sqrt(squares), weights]) @ points, 2)
        lengths, spreads = np.linalg.norm(resultants, axis=1), weights @ squares
        r = np.minimum(lengths, _MOST_RESULTANT)
        variances = (weights * (squares - spreads[:, None]) ** 2).sum(axis=1)
        shapes = np.maximum(0.5, spreads**2 / np.maximum(variances, _LEAST_VARIANCE**0.5))
        concentrations = r * (points.shape[1] - r**2) / (1 - r**2)
        return cls(resultants / lengths[:, None], concentrations, shapes, spreads, means)

    def widened(self) -> Gaussian:
        return Gaussian.isotropic(self.means)

    def draw(self, rows: Array, rng: Generator) -> Array:
        directions, shapes = self.directions[rows], self.shapes[rows]
        cosines = _cosines(self.concentrations[rows], directions.shape[1], rng)
        points = rng.standard_normal(directions.shape)
        points -= np.einsum("ij,ij->i", points, directions)[:, None] * directions
        points *= np.sqrt((1 - cosines**2) / _squares(points))[:, None]
        points += cosines[:, None] * directions
        return points * np.sqrt(rng.gamma(shapes, self.spreads[rows] / shapes))[:, None]

    def log_ratios(self, points: Array) -> Array:
        squares, dimension = _squares(points), points.shape[1]
        turned = self.concentrations[:, None] * (self.directions @ points.T) / np.sqrt(squares)
        turned -= [[_log_mean_on_sphere(kappa, dimension)] for kappa in self.concentrations]
        radial = _log_gamma_density(squares, self.shapes[:, None], self.spreads[:, None])
        return turned + radial - _log_gamma_density(squares, dimension / 2, dimension)


def _cosines(kappa: Array, dimension: int, rng: Generator) -> Array:
    """Of the angle to the mean direction, by rejection from a transformed beta variable.

    SciPy's sampler factorises a matrix of d^2 entries, and its density underflows for large d.
    """
    free = dimension - 1
    b = free / (2 * kappa + np.hypot(2 * kappa, free))
    mode, cosines, due = (1 - b) / (1 + b), np.empty(len(kappa)), np.arange(len(kappa))
    while len(due):
        z, own = rng.beta(free / 2, free / 2, len(due)), mode[due]
        cosines[due] = w = (1 - (1 + b[due]) * z) / (1 - (1 - b[due]) * z)
        excess = kappa[due] * (w - own) + free * np.log((1 - own * w) / (1 - own**2))
        due = due[excess < -rng.standard_exponential(len(due))]
    return cosines


def _squares(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def _log_gamma_density(x: Array, shape: Array | float, mean: Array | float) -> Array:
    """Less the term -log x, which is the same for every shape."""
    return shape * (np.log(x * shape / mean) - x / mean) - gammaln(shape)


def _log_mean_on_sphere(kappa: float, dimension: int) -> float:
    """log E exp(kappa a_1) for a uniform direction a: a Bessel function, or else its series."""
    half = dimension / 2
    if not kappa:
        return 0.0
    if (scaled := ive(half - 1, kappa)) > 1e-290:
        return float(gammaln(half) - (half - 1) * np.log(kappa / 2) + np.log(scaled) + kappa)
    k = np.arange(int(kappa) + 50)
    terms = 2 * k * np.log(kappa / 2) - gammaln(k + 1) - gammaln(half + k) + gammaln(half)
    return float(logsumexp(terms))
