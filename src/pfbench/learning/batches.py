"""Batch rules, and the clustering that spreads a batch over the regions in doubt."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.estimators.weighted import WeightedSample
from pfbench.surrogates.kriging import Kriging

Score: TypeAlias = Callable[[WeightedSample], Array]
# batch(candidates, score, size, rng) gives the indices of up to `size` candidates to evaluate.
BatchRule: TypeAlias = Callable[[WeightedSample, Score, int, Generator], Array]

_MAX_DBSCAN_POINTS = 400  # it needs all their distances, and so many show every sizeable cluster
_CORE_NEIGHBOURS = 5  # scikit-learn's default


def kmeans_batch(candidates: WeightedSample, score: Score, size: int, rng: Generator) -> Array:
    """The best candidate, and those nearest to K-means centres weighted by Phi(-U)."""
    best = np.argmax(score(candidates), keepdims=True)
    if size == 1:
        return best
    wrong_sign = np.minimum(candidates.excursion, 1 - candidates.excursion)
    centres = kmeans_centres(candidates.points, size - 1, rng, wrong_sign)
    return np.append(best, np.setdiff1d(nearest(centres, candidates.points), best))


def believer_batch(candidates: WeightedSample, score: Score, size: int, rng: Generator) -> Array:
    """Choose one point at a time, believing the mean at each (Ginsbourger et al. 2010)."""
    kriging, chosen = candidates.surrogate, [int(np.argmax(score(candidates)))]
    if not isinstance(kriging, Kriging):
        raise InputError("The believer needs a surrogate that is a Kriging. Set batch to kmeans.")
    while len(chosen) < min(size, len(candidates)):
        believer = Kriging(
            np.vstack([kriging.points, candidates.points[chosen]]),
            np.append(kriging.responses, candidates.mean[chosen]),
            kriging.length_scales,
            kernel=kriging.kernel,
            trend=kriging.trend,
            nugget=kriging.factors.nugget,
        )
        # Believed responses are no evidence, so the process variance stays as it was.
        std = believer.predict(candidates.points)[1] * kriging.process_std / believer.process_std
        scores = score(replace(candidates, std=std)).copy()
        scores[chosen] = -np.inf
        chosen.append(int(np.argmax(scores)))
    return np.array(chosen)


def kmeans_centres(points: Array, size: int, rng: Generator, weights: Array | None = None) -> Array:
    """Up to `size` centres of (weighted) K-means, as rows."""
    from sklearn.cluster import KMeans

    if len(points) <= size:
        return points
    if weights is not None:  # a floor lets K-means++ place every centre if one weight dwarfs all
        weights = weights / (weights.max() or 1.0) + 1e-12
    with warnings.catch_warnings(action="ignore"):  # close points may leave fewer clusters
        clusters = KMeans(size, n_init=1, random_state=int(rng.integers(2**31)))
        return clusters.fit(points, sample_weight=weights).cluster_centers_


def density_clusters(points: Array, rng: Generator, min_radius: float = 0.0) -> Array:
    """A DBSCAN label for every point (Ester et al. 1996), from 0 up.

    The radius is twice the distance within which 95 % of the points find five neighbours, and
    at least `min_radius`. DBSCAN sees a sample of the distinct points. The rest, and its noise,
    join the nearest cluster.
    """
    from scipy.spatial.distance import cdist
    from sklearn.cluster import DBSCAN

    sample = np.unique(points[rng.permutation(len(points))[:_MAX_DBSCAN_POINTS]], axis=0)
    if len(sample) <= 2 * _CORE_NEIGHBOURS:
        return np.zeros(len(points), dtype=int)
    distances = cdist(sample, sample)
    reach = np.partition(distances, _CORE_NEIGHBOURS, axis=1)[:, _CORE_NEIGHBOURS]
    radius = max(2 * float(np.quantile(reach, 0.95)), min_radius, 1e-12)
    labels = DBSCAN(radius, min_samples=_CORE_NEIGHBOURS, metric="precomputed").fit_predict(
        distances
    )
    return labels[labels >= 0][nearest(points, sample[labels >= 0])]


def best_of_clusters(labels: Array, scores: Array) -> Array:
    """The index of each cluster's highest score, the best cluster first."""
    ranked = np.argsort(-scores, kind="stable")
    return ranked[np.sort(np.unique(labels[ranked], return_index=True)[1])]


def nearest(points: Array, others: Array) -> Array:
    """For each point, the index of the closest of `others`."""
    centre = others.mean(axis=0)
    others = others - centre
    return np.argmin((others**2).sum(axis=1) - 2 * (points - centre) @ others.T, axis=1)
