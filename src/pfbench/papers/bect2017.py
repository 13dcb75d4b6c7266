"""The particles and the sampling criterion of Bayesian subset simulation (Bect et al. 2017)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, owens_t

from pfbench.arrays import Array
from pfbench.estimators.chains import Sampler
from pfbench.estimators.smoothing import smoothed_chains
from pfbench.estimators.weighted import WeightedSample, resample
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.protocols import Surrogate, tracked
from pfbench.surrogates.scaling import magnitude

_MOVES = 10  # Metropolis steps a stage, as in the authors' code
_PRUNED = 150  # particles in the criterion, whose cost grows as their square
# Of an intermediate threshold. Without it, a plateau at the threshold would never be classified.
_RESOLUTION = 2e-3


@dataclass(frozen=True)
class Particles:
    """Points that follow p(u) phi(u), with weights mass / (n p) that make them cover phi.

    p is the Kriging probability that g lies below the last threshold, and `mass` its mean.
    """

    points: Array
    weights: Array
    mass: float

    def moved(
        self, surrogate: Surrogate, threshold: float, sampler: Sampler, rng: Generator
    ) -> "Particles":
        """Reweighted to a new threshold, resampled, and moved by Markov chains."""

        def standardised(points: Array) -> Array:
            mean, std = surrogate.predict(points)
            return (mean - threshold) / std

        values = standardised(self.points)
        shares = self.weights * ndtr(-values)
        seeds, mass = resample(shares, len(shares), rng), float(shares.sum())
        points, values = smoothed_chains(
            standardised, self.points[seeds], values[seeds], 1.0, _MOVES, sampler, rng
        )
        return Particles(points[-1], mass / len(seeds) * np.exp(-log_ndtr(-values[-1])), mass)

    def squared_cov(self, surrogate: Surrogate, threshold: float) -> float:
        """Of the next mass over this one, if the particles were independent."""
        mean, std = tracked(surrogate, self.points)
        shares = self.weights * ndtr((threshold - mean) / std)
        return float(np.var(shares / shares.mean()) / len(shares)) if shares.any() else np.inf


def mass_below(sample: WeightedSample, threshold: float) -> float:
    return float(sample.weights @ ndtr((threshold - sample.mean) / sample.std))


def threshold_at(sample: WeightedSample, mass: float) -> float:
    """The threshold below which this mass is expected, or 0 if that is higher."""
    if mass_below(sample, 0.0) >= mass:
        return 0.0
    top = float((sample.mean + 8 * sample.std).max())
    return top * brentq(lambda share: mass_below(sample, share * top) - mass, 0, 1, xtol=1e-14)


def misclassified(sample: WeightedSample, threshold: float) -> Array:
    """Each point's weight times the probability that its mean is on the wrong side."""
    return sample.weights * ndtr(-_distances(sample, threshold))


def least_expected_misclassification(
    sample: WeightedSample, threshold: float, rng: Generator
) -> Array:
    """The index of the point whose evaluation leaves the least misclassified mass, on average.

    A point h standard deviations from the threshold, with the correlation r to the one evaluated,
    is then misclassified with the probability 2 T(h, sqrt(1 - r^2) / |r|), where T is Owen's.
    """
    shares = misclassified(sample, threshold) + np.finfo(float).tiny
    rows, copies = np.unique(resample(shares, _PRUNED, rng), return_counts=True)
    assert isinstance(sample.surrogate, Kriging)
    kept = sample.select(rows)
    unit = magnitude(kept.std)
    covariances = sample.surrogate.covariance(kept.points, unit)
    r = np.clip(np.abs(covariances) / np.outer(kept.std / unit, kept.std / unit), 1e-9, 1.0)
    h = np.minimum(_distances(kept, threshold), 8.0)
    return rows[[np.argmin(left_after(h, r) @ (copies / ndtr(-h)))]]


def left_after(distances: Array, correlations: Array) -> Array:
    return 2 * owens_t(distances, np.sqrt(1 - correlations**2) / correlations)


def _distances(sample: WeightedSample, threshold: float) -> Array:
    return np.maximum(np.abs(sample.mean - threshold), _RESOLUTION * threshold) / sample.std
