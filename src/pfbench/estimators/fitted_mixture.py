"""The fit by expectation and maximisation that the papers of `ice` and `sis` prescribe."""

import math
import warnings
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.cluster.vq import kmeans2

from pfbench.arrays import Array
from pfbench.estimators.densities import Gaussian, VonMisesFisherNakagami
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.weighted import effective_size, resample

Family = type[Gaussian] | type[VonMisesFisherNakagami]
FamilyName = Literal["gaussian", "vmfn"]

FEW_VARIABLES = 10  # beyond which 1,000 points cannot determine several covariance matrices
_MOST_PARTS = 12
_MOST_STEPS, _LEAST_GAIN = 20, 0.02  # The gain is in mean log density, so 2 % of a weight.
_NEGLIGIBLE = 1e-3  # of the mean weight. Leaving such points out makes a fit several times faster.


def family_for(dimension: int, name: FamilyName | None = None) -> Family:
    """The named family, or the one that suits. A single variable has no directions to fit."""
    if name == "gaussian" or dimension <= (1 if name else FEW_VARIABLES):
        return Gaussian
    return VonMisesFisherNakagami


def fit_mixture(
    family: Family, points: Array, weights: Array, rng: Generator, n_parts: int | None = None
) -> Mixture:
    """At most `n_parts`, or as many as Akaike's criterion prefers at the effective size."""
    kept = weights > _NEGLIGIBLE * weights.mean()
    points, weights = points[kept], weights[kept] / weights[kept].sum()
    if n_parts:
        return _fit(family, points, weights, n_parts, rng)[0]
    price = (family.n_parameters(points.shape[1]) + 1) / effective_size(weights)
    best, score, misses = None, -math.inf, 0
    for count in (1, 2, 3, 4, 6, 8, _MOST_PARTS):
        mixture, fit = _fit(family, points, weights, count, rng)
        misses += 1
        if best is None or fit - price * len(mixture.shares) > score:
            best, score, misses = mixture, fit - price * len(mixture.shares), 0
        if misses == 2:
            break
    assert best is not None
    return best


def _fit(
    family: Family, points: Array, weights: Array, count: int, rng: Generator
) -> tuple[Mixture, float]:
    """The mixture, from a start by K-means, and its weighted mean log density."""
    memberships, fit = _clusters(points, weights, count, rng), -math.inf
    # A part with fewer points than this would shrink onto them.
    fewest = points.shape[1] + 2 if family is Gaussian else 4
    for _ in range(_MOST_STEPS):
        rows = [row for row in memberships * weights if effective_size(row) >= fewest] or [weights]
        totals = np.sum(rows, axis=1)
        mixture = Mixture(totals / totals.sum(), [family.fitted(points, rows / totals[:, None])])
        terms = np.log(mixture.shares)[:, None] + mixture.log_ratios(points)
        densities = np.logaddexp.reduce(terms)
        before, fit, memberships = fit, float(weights @ densities), np.exp(terms - densities)
        if len(rows) == 1 or abs(fit - before) < _LEAST_GAIN:
            break
    return mixture, fit


def _clusters(points: Array, weights: Array, count: int, rng: Generator) -> Array:
    """Each point's membership of each cluster, as 0 or 1, with a row for each cluster."""
    drawn = points[resample(weights, min(len(points), 300), rng)]
    if (count := min(count, len(np.unique(drawn[:, 0])))) == 1:
        return np.ones((1, len(points)))
    with warnings.catch_warnings(action="ignore"):  # an empty cluster is simply dropped
        centres, _ = kmeans2(drawn, count, iter=5, minit="++", seed=rng, check_finite=False)
    nearest = np.argmin((centres**2).sum(axis=1) - 2 * points @ centres.T, axis=1)
    return (nearest == np.arange(count)[:, None]).astype(float)
