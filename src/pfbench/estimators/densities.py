"""The families whose mixtures the cross-entropy method fits to a weighted sample.

`fitted(points, weights)` gives a member for each row of weights, which sums to 1. The rows of
`log_ratios(parts, points)` are the logs of these members' densities over the standard normal one.
Points have shape (n, d). Both take all parts at once, since in many variables the time goes into
reading the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, ive, logsumexp

from pfbench.arrays import Array

_LEAST_VARIANCE = 1e-10  # keeps a fit to repeated points a density
_MOST_RESULTANT = 0.999  # which limits the concentration to 500 (d - 1)


@dataclass(frozen=True)
class Gaussian:
    """`deviations` lie along the rows of `axes`, which are the coordinates' if it is None."""

    mean: Array
    deviations: Array
    axes: Array | None = None

    @staticmethod
    def n_parameters(dimension: int) -> int:
        return dimension * (dimension + 3) // 2

    @classmethod
    def isotropic(cls, mean: Array, deviation: float = 1.0) -> Self:
        return cls(mean, np.full(len(mean), deviation))

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> list[Self]:
        parts = []
        for row in weights:
            centred = points - (mean := row @ points)
            variances, axes = np.linalg.eigh((row * centred.T) @ centred)
            parts.append(cls(mean, np.sqrt(np.maximum(variances, _LEAST_VARIANCE)), axes.T))
        return parts

    def widened(self) -> "Gaussian":
        """No narrower than the standard normal density, so that weights have a finite variance."""
        return Gaussian(self.mean, np.maximum(self.deviations, 1.0), self.axes)

    def draw(self, size: int, rng: Generator) -> Array:
        steps = self.deviations * rng.standard_normal((size, len(self.mean)))
        return self.mean + (steps if self.axes is None else steps @ self.axes)

    @classmethod
    def log_ratios(cls, parts: Sequence[Self], points: Array) -> Array:
        squares, rows = _squares(points), []
        for part in parts:
            steps = points - part.mean if part.axes is None else (points - part.mean) @ part.axes.T
            steps /= part.deviations
            rows.append((squares - _squares(steps)) / 2 - np.log(part.deviations).sum())
        return np.array(rows)


@dataclass(frozen=True)
class VonMisesFisherNakagami:
    """A direction a with a density ~ exp(concentration direction . a), and a radius r.

    r^2 has a gamma distribution of this `shape` and of the mean `spread`. The standard normal
    density is the member with no concentration, the shape d / 2 and the spread d. The fit is by
    moments, as in Papaioannou, Geyer and Straub (2019). It needs two variables or more.
    """

    direction: Array
    concentration: float
    shape: float
    spread: float
    mean: Array  # of the sample

    @staticmethod
    def n_parameters(dimension: int) -> int:
        return dimension + 2

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> list[Self]:
        squares, parts = _squares(points), []
        resultants, means = np.split(np.vstack([weights / np.sqrt(squares), weights]) @ points, 2)
        for row, resultant, mean in zip(weights, resultants, means, strict=True):
            length = float(np.linalg.norm(resultant))
            r, spread = min(length, _MOST_RESULTANT), float(row @ squares)
            variance = max(float(row @ (squares - spread) ** 2), _LEAST_VARIANCE**0.5)
            concentration = r * (points.shape[1] - r**2) / (1 - r**2)
            shape = max(0.5, spread**2 / variance)
            parts.append(cls(resultant / length, concentration, shape, spread, mean))
        return parts

    def widened(self) -> Gaussian:
        return Gaussian.isotropic(self.mean)

    def draw(self, size: int, rng: Generator) -> Array:
        cosines = self._cosines(size, rng)
        points = rng.standard_normal((size, len(self.direction)))
        points -= np.outer(points @ self.direction, self.direction)
        points *= np.sqrt((1 - cosines**2) / _squares(points))[:, None]
        points += np.outer(cosines, self.direction)
        return points * np.sqrt(rng.gamma(self.shape, self.spread / self.shape, (size, 1)))

    @classmethod
    def log_ratios(cls, parts: Sequence[Self], points: Array) -> Array:
        squares, dimension = _squares(points), points.shape[1]
        standard = _log_gamma_density(squares, dimension / 2, dimension)
        cosines = np.array([part.direction for part in parts]) @ points.T / np.sqrt(squares)
        rows = []
        for part, row in zip(parts, cosines, strict=True):
            turned = part.concentration * row - _log_mean_on_sphere(part.concentration, dimension)
            rows.append(turned + _log_gamma_density(squares, part.shape, part.spread) - standard)
        return np.array(rows)

    def _cosines(self, size: int, rng: Generator) -> Array:
        """Of the angle to `direction`, by rejection from a transformed beta variable.

        SciPy's sampler factorises a matrix of d^2 entries, and its density underflows for large d.
        """
        kappa, free = self.concentration, len(self.direction) - 1
        b = free / (2 * kappa + np.hypot(2 * kappa, free))
        mode, kept = (1 - b) / (1 + b), np.empty(0)
        while len(kept) < size:
            z = rng.beta(free / 2, free / 2, size)
            w = (1 - (1 + b) * z) / (1 - (1 - b) * z)
            excess = kappa * (w - mode) + free * np.log((1 - mode * w) / (1 - mode**2))
            kept = np.append(kept, w[excess >= -rng.standard_exponential(size)])
        return kept[:size]


def _squares(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def _log_gamma_density(x: Array, shape: float, mean: float) -> Array:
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
