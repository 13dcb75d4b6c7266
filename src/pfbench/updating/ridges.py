"""Sharp measurements, whose likelihood is a thin ridge in standard normal space.

Chains and mixtures follow a flat ridge however thin it is, but lose a thin one that curves. Such a
measurement's error is widened to a few per cent of its quantity's spread. If log Pf has the slope s
across the ridge, a width w raises it by (s w)^2 / 2. The failures' mean error, in units of that
width, is s w, so every sample shows this bias.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.densities import Gaussian
from pfbench.estimators.mixture import Mixture, clusters
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.weighted import effective_size, resample, thinned
from pfbench.updating.chains import Updated
from pfbench.updating.learned import LearnedEvidence

# A ridge whose normal turns by an angle within one standard deviation is made that share of the
# angle wide, in standard deviations, up to the second. Chains then take steps of about 0.7.
_WIDTH_PER_ANGLE, _MOST_WIDTH = 0.3, 0.08
_SLOPE_POINTS, _SLOPE_STEP = 16, 1e-3
_BIAS_POINTS = 3_000  # give the mean error to a few hundredths, and so the bias to 0.1 %
_CHANCE = 6.0  # squared standard errors, which the mean error seldom reaches by chance
_THIN_VARIANCE, _THIN_POINTS = 0.1, 3  # of a ridge; and the points a variable that can show one


def least_stds(evidence: LearnedEvidence, updated: Updated, rng: Generator) -> Array:
    """For each measurement, the error at which samplers can still follow its ridge."""
    on_ridge = updated.points[resample(updated.weights, _SLOPE_POINTS)]
    points = np.vstack([on_ridge, on_ridge + rng.standard_normal(on_ridge.shape)])
    size, dimension = points.shape
    moved = points[:, None] + _SLOPE_STEP * np.eye(dimension + 1, dimension, k=-1)
    found = evidence.expected(moved.reshape(-1, dimension))[0]
    excess = (found.errors * found.stds).reshape(size, dimension + 1, -1)
    slopes = np.nan_to_num(excess[:, 1:] - excess[:, :1]) / _SLOPE_STEP
    sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
    own, nearby = np.split(slopes / (sizes + 1e-300), 2)
    angles = np.median(np.linalg.norm(own - nearby, axis=1), axis=0)
    widths = np.minimum(_WIDTH_PER_ANGLE * angles, _MOST_WIDTH)
    return widths * np.median(sizes[:_SLOPE_POINTS, 0], axis=0)


def widening_bias(widened: LearnedEvidence, points: Array, weights: Array) -> float:
    """In the logarithm of the integral whose sample this is."""
    if widened.least_stds is None:
        return 0.0
    noise = _CHANCE / min(effective_size(weights), _BIAS_POINTS)
    rows, weights = thinned(weights / weights.sum(), _BIAS_POINTS)
    points, weights = points[rows[weights > 0]], weights[weights > 0]
    found, exact = (one.expected(points)[0] for one in (widened, replace(widened, least_stds=None)))
    added = weights @ (1 - (exact.stds / found.stds) ** 2)
    # Failures on both sides of the ridge have no mean error, but a large mean square.
    squares = np.maximum((weights @ found.errors) ** 2, weights @ found.errors**2 - 2)
    return float(added @ np.maximum(squares - noise, 0.0)) / 2


class RidgeSampler(RegionSampler):
    """Adds parts that lie along a sharp measurement's ridge, which may be oblique and curved."""

    def covering(self, points: Array, weights: Array) -> Mixture:
        plain, dimension = super().covering(points, weights), self.dimension
        shares, means, variances, axes = [], [], [], []
        for group in clusters(self._stretched(points), weights, self.rng):
            count = len(np.unique(group[:, 0]))
            if dimension == 1 or count < _THIN_POINTS * dimension:
                continue
            own, vectors = np.linalg.eigh(np.cov(group.T))
            # The least eigenvalue of a sample falls short by this factor, and the others are noise.
            own = np.maximum(own, 1e-14) / (1 - np.sqrt(dimension / count)) ** 2
            if own[0] < _THIN_VARIANCE:
                is_thin = own < _THIN_VARIANCE
                shares += [len(group)] * 2
                means += [group.mean(axis=0)] * 2
                variances += [np.minimum(own, 1.0), np.where(is_thin, 6 * own, 1.0)]
                axes += [vectors.T] * 2
        if not shares:
            return plain
        ridge = Gaussian(np.array(means), np.array(variances), np.array(axes))
        both = np.append(plain.shares, np.array(shares) / sum(shares)) / 2
        return Mixture(both, [*plain.parts, ridge])
