"""The two factors of metamodel-based importance sampling (Dubourg, Sudret and Deheeger 2013).

With the Kriging probability of failure p = Phi(-mean / std), Pf = E[p] E_h[1_F / p], where the
density h is proportional to p phi.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.importance import WeightedCount
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.subset import subset_simulation
from pfbench.estimators.weighted import WeightedSample
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.protocols import Surrogate

_SEARCH_SAMPLES = 4_000  # a level; enough to meet a region that holds a few per cent of Pf
_BATCH, _MOST_BATCHES = 10_000, 30
_LEAST_PROBABILITY = 1e-16  # A design point below this is left out of the cross-validation.


@dataclass(frozen=True)
class Augmented:
    """E[p] with its CoV, and points whose `shares` make them a sample of h. `p` is at each."""

    pf: float
    cov: float
    points: Array
    shares: Array
    p: Array


def augmented_probability(
    surrogate: Surrogate, dimension: int, inflation: float, target_cov: float, rng: Generator
) -> Augmented | None:
    """None if no failure is possible. The standard deviation is multiplied by `inflation`.

    E[p] is the probability that mean + std z <= 0, for one more standard normal z. Subset
    simulation finds where that happens, and importance sampling then gives it precisely.
    """

    def with_noise(points: Array) -> Array:
        mean, std = surrogate.predict(points[:, :-1])
        return mean + inflation * std * points[:, -1]

    run = subset_simulation(with_noise, dimension + 1, rng, n_samples=_SEARCH_SAMPLES)
    if not run.pf:
        return None
    density = RegionSampler(dimension, rng).covering_run(run)
    count = WeightedCount()
    batches: list[tuple[Array, Array, Array]] = []
    while len(batches) < _MOST_BATCHES and count.cov > target_cov:
        if len(run.levels) == 1:  # frequent failure needs no weights, which could sum past 1
            points, weights = rng.standard_normal((_BATCH, dimension)), np.ones(_BATCH)
        else:
            points, weights = density.draw(_BATCH, rng)
        mean, std = surrogate.predict(points)
        p = ndtr(-mean / (inflation * std))
        count.add(shares := weights * p, p > 0)
        batches.append((points, shares, p))
    if not count.total:
        return None
    points, shares, p = map(np.concatenate, zip(*batches, strict=True))
    return Augmented(count.pf, count.cov, points, shares / shares.sum(), p)


def leave_one_out_correction(kriging: Kriging) -> float:
    """The mean of 1_F / p over the design, with each p from the other points."""
    errors, deviations = kriging.leave_one_out()
    p = ndtr((errors - kriging.responses) / deviations)
    kept = p > _LEAST_PROBABILITY
    return float(np.mean((kriging.responses[kept] <= 0) / p[kept])) if kept.any() else math.nan


def margin_weights(sample: WeightedSample) -> Array:
    """Each point's weight times the probability that g lies within 1.96 deviations of 0."""
    distances = np.abs(sample.mean) / sample.std
    return sample.weights * (ndtr(1.96 - distances) - ndtr(-1.96 - distances))
