"""Learn a boundary from labels alone: Gaussian process classification by expectation propagation.

A point is inside where a latent function is at most zero. Equation numbers are those of Rasmussen
and Williams (2006), Gaussian Processes for Machine Learning, with a step for the likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from pfbench.arrays import Array
from pfbench.surrogates.blocks import cache_sized
from pfbench.surrogates.fitting import ScalePrior, has_grown
from pfbench.surrogates.kernels import KERNELS

# At long length scales its boundaries are nearly planes, and at short ones it can turn a corner.
_KERNEL = KERNELS["matern52"]
# Length scales scatter widely, since a switch often depends on one or two of the variables.
_PRIOR, _USUAL_SCALE, _SCALE_RANGE = ScalePrior(scatter=1.5, level=1.0), 30.0, (0.3, 3e3)
# The standard deviation of the latent function's own noise, which makes labels unreliable. The
# least blurs a boundary by about a thousandth of a unit, and the most leaves only a rate.
_BLURS = (3e-5, 0.01, 0.1, 3.0)
_BLUR_COST = 2.0  # in log likelihood, which a blur must gain: most models answer consistently
_DAMPING, _MAX_SWEEPS, _SETTLED = 0.6, 40, 0.02  # all sites move at once, and would overshoot
# The posterior under a step likelihood is cut off, where its normal approximation has a long tail.
# That tail would hold far more than a small Pf, and draw calls to where labels leave no doubt. So
# the part of a score beyond this also counts with its square. Cutting nearer in left runs too sure.
_TAIL = 2.7
_BISECTIONS = 8  # to a few thousandths of the line, which is less than the boundary is known to
_REFIT_GROWTH, _MAX_STEPS = 1.12, 6  # the next refit goes on from where this one ends


@dataclass(frozen=True)
class Classifier:
    """The posterior of the latent function, which is negative inside."""

    points: Array
    length_scales: Array
    blur: float
    weights: Array  # (K + S^-1)^-1 times the sites' means
    whitener: Array  # L^-1 S^1/2, of Eq. 3.67, and a row that fixes the scale

    def mean(self, points: Array) -> Array:
        blocks = cache_sized(len(points), len(self.points))
        return np.concatenate([self.weights @ self._against(points[block]) for block in blocks])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Eqs. 3.60 and 3.61."""
        mean, variance = np.empty((2, len(points)))
        for block in cache_sized(len(points), len(self.points)):
            correlations = self._against(points[block])
            mean[block] = self.weights @ correlations
            variance[block] = 1 - ((self.whitener @ correlations) ** 2).sum(axis=0)
        return mean, np.sqrt(np.maximum(variance, 0.0) + self.blur**2)

    def excursion(self, points: Array) -> Array:
        """The probability of being inside."""
        z = np.divide(*self.predict(points))
        return ndtr(-z - np.sign(z) * np.maximum(np.abs(z) - _TAIL, 0.0) ** 2)

    def covariance(self, points: Array) -> tuple[Array, Array]:
        """The latent covariance, and the noise at which a value teaches as much as a label."""
        explained = self.whitener @ self._against(points)
        prior, _ = _KERNEL.with_gradient(points / self.length_scales)
        mean, std = self.predict(points)
        z = np.minimum(np.abs(mean / std), 8.0)
        information = np.exp(-(z**2) - log_ndtr(z) - log_ndtr(-z)) / (2 * np.pi)
        return prior - explained.T @ explained, std**2 * (1 / information - 1) + self.blur**2

    def on_boundary(self, points: Array) -> Array:
        """Where the line from each point to the nearest label of the other side crosses it."""
        inside = self.mean(points) <= 0
        same_side = inside[:, None] == (self.mean(self.points) <= 0)
        ends = self.points[np.where(same_side, np.inf, cdist(points, self.points)).argmin(axis=1)]
        for _ in range(_BISECTIONS):
            middles = (points + ends) / 2
            stays = ((self.mean(middles) <= 0) == inside)[:, None]
            points, ends = np.where(stays, middles, points), np.where(stays, ends, middles)
        return points

    def _against(self, points: Array) -> Array:
        out = np.empty((len(self.points), len(points)))
        _KERNEL.against(self.points / self.length_scales)(points / self.length_scales, out)
        return out


class ClassifierFitter:
    """Follows a growing set of labelled points, starting from its last fit."""

    def __init__(self, dimension: int) -> None:
        self._log_scales = np.full(dimension, np.log(_USUAL_SCALE))
        self._blur, self._optimised_at = _BLURS[0], 0
        self._sites: dict[tuple[bytes, bool], Array] = {}

    def __call__(self, points: Array, inside: Array) -> Classifier:
        keys = [(point.tobytes(), bool(label)) for point, label in zip(points, inside, strict=True)]
        sites = np.array([self._sites.get(key, (0.0, 0.0)) for key in keys]).T
        signs = np.where(inside, -1.0, 1.0)
        if has_grown(len(points), self._optimised_at, _REFIT_GROWTH):
            self._optimised_at = len(points)
            sites = self._optimise(points, signs, sites)
        correlation, _ = _KERNEL.with_gradient(points * np.exp(-self._log_scales))
        _, weights, whitener = _propagate(correlation, self._blur, signs, sites)
        self._sites = dict(zip(keys, sites.T, strict=True))
        # Labels leave the latent function's scale open. No sign depends on it, but in a normal
        # approximation it would lend every point a chance of being inside. So it is held fixed.
        along = weights - whitener.T @ (whitener @ (correlation @ weights))
        whitener = np.vstack([whitener, along / np.sqrt(max(along @ correlation @ weights, 1e-9))])
        return Classifier(points, np.exp(self._log_scales), self._blur, weights, whitener)

    def _optimise(self, points: Array, signs: Array, sites: Array) -> Array:
        """Choose the length scales, and then the blur, by marginal likelihood (Eq. 5.27)."""
        precision = _PRIOR.precision(points.shape[1])

        def cost(log_scales: Array, blur: float, sites: Array) -> tuple[float, Array]:
            correlation, derivatives = _KERNEL.with_gradient(points * np.exp(-log_scales))
            evidence, weights, whitener = _propagate(correlation, blur, signs, sites)
            traces, _ = derivatives(whitener.T @ whitener - np.outer(weights, weights), weights)
            offsets = log_scales - np.log(_USUAL_SCALE)
            total = offsets @ precision @ offsets / 2 - evidence + _BLUR_COST * (blur > _BLURS[0])
            return total, traces / 2 + precision @ offsets

        found = minimize(
            cost,
            self._log_scales,
            args=(self._blur, sites),
            jac=True,
            method="L-BFGS-B",
            bounds=[np.log(_SCALE_RANGE)] * points.shape[1],
            options={"maxiter": _MAX_STEPS, "maxfun": 2 * _MAX_STEPS, "ftol": 3e-3},
        )
        best, self._log_scales = found.fun, found.x
        # Unreliable labels shorten the scales, so each blur is also tried with the usual ones.
        usual = np.full(len(found.x), np.log(_USUAL_SCALE))
        if self._blur > _BLURS[0] or found.x.min() < usual[0] - 2:
            for blur in _BLURS:
                for scales in (found.x, usual):
                    if (tried := cost(scales, blur, fresh := np.zeros_like(sites))[0]) < best:
                        best, self._log_scales, self._blur, sites = tried, scales, blur, fresh
        return sites


def _propagate(
    correlation: Array, blur: float, signs: Array, sites: Array
) -> tuple[float, Array, Array]:
    """The log marginal likelihood (Eq. 3.65), and a Classifier's weights and whitener.

    The rows of `sites` are each label's precision, and that times its mean. They change in place.
    """
    size = len(signs)
    for sweep in range(_MAX_SWEEPS):
        roots = np.sqrt(np.maximum(sites[0], 1e-6))
        scaled = sites[1] / roots
        matrix = roots[:, None] * correlation * roots + np.eye(size)
        factor, _ = lapack.dpotrf(matrix, lower=True)
        inverse, _ = lapack.dtrtri(factor, lower=True)
        solved, diagonal = inverse.T @ (inverse @ scaled), (inverse**2).sum(axis=0)
        # Each point's prediction from the other labels (Eq. 3.56), by the leave-one-out formulas.
        variance = np.maximum(1 / diagonal - 1, 0.0) / roots**2 + 1e-14
        mean = (scaled - solved / diagonal) / roots
        total = variance + blur**2
        z = signs * mean / np.sqrt(total)
        ratio = np.exp(-0.5 * z**2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        shrink = np.clip(ratio * (z + ratio), 0.0, 0.999) / total  # Eq. 3.58
        slope = signs * ratio / np.sqrt(total)
        new = np.array([shrink, slope + mean * shrink]) / (1 - variance * shrink)  # Eq. 3.59
        moved = (new[1] - sites[1] - mean * (new[0] - sites[0])) * np.sqrt(variance)
        if np.abs(moved * diagonal).max() < _SETTLED or sweep == _MAX_SWEEPS - 1:
            break
        sites += _DAMPING * (new - sites)
    evidence = log_ndtr(z).sum() - np.log(factor.diagonal()).sum() - scaled @ solved / 2
    evidence += (solved**2 / diagonal - np.log(diagonal)).sum() / 2
    return float(evidence), roots * solved, inverse * roots
