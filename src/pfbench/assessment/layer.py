"""The points of a sample that lie close to g = 0, and stand for the limit state."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample, thinned

HALF_THICKNESS = 0.12  # in beta, on either side of g = 0; a derivative is nearly linear across it
FEWEST_IN_LAYER = 300


@dataclass(frozen=True)
class Layer:
    """Points (n, d) whose weights (n,) spread them evenly over beta.

    Across the layer, beta rises with g at `rate`. Across the half of it that `is_inner` marks, it
    does so at `inner_rate`, which has the sampling error `inner_rate_cov`.
    """

    points: Array
    weights: Array
    is_inner: Array
    rate: float
    inner_rate: float
    inner_rate_cov: float

    @classmethod
    def of(cls, sample: WeightedSample, most: int, rng: Generator) -> Layer | None:
        """With at most `most` points. None if too few responses lie near 0, as at a jump."""

        def score(thresholds: Array) -> Array:
            return ndtri(sample.below(thresholds))

        def density(thresholds: Array) -> Array:
            return np.exp(-(score(thresholds) ** 2) / 2) / math.sqrt(2 * math.pi)

        def between(ends: Array) -> Array:
            return (sample.mean > ends[0]) & (sample.mean <= ends[1])

        reach, middle = HALF_THICKNESS * np.array([-1, 1]), score(np.zeros(1))
        outer, inner = (sample.quantiles(ndtr(middle + share * reach)) for share in (1, 0.5))
        if between(inner).sum() < FEWEST_IN_LAYER / 2 or sample.below(outer)[1] >= 1:
            return None
        inside = np.flatnonzero(between(outer))
        rows, weights = thinned(sample.weights[inside] / density(sample.mean[inside]), most, rng)
        rate, inner_rate = ((np.diff(score(one)) / np.diff(one)).item() for one in (outer, inner))
        # What each point adds to the inner half's thickness in beta, by the delta method.
        effects = sample.weights * np.diff((sample.mean[:, None] <= inner) / density(inner))[:, 0]
        cov = np.linalg.norm(effects - effects.mean()) / np.diff(score(inner)).item()
        kept = inside[rows]
        return cls(sample.points[kept], weights, between(inner)[kept], rate, inner_rate, float(cov))
