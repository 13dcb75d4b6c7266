"""The enrichment strategy of `system_al`. Equation numbers are those of Parisi et al. (2022)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample
from pfbench.learning.batches import Score, best_of_clusters, density_clusters
from pfbench.learning.candidates import SubsetCandidates
from pfbench.learning.design import Learner
from pfbench.learning.functions import U
from pfbench.learning.systems import Composition, SystemLearner, SystemSurrogate
from pfbench.surrogates.blocks import cache_sized
from pfbench.surrogates.scaling import magnitude

_SOBOL_DRAWS = 4_096  # an index is then known to 0.03, and only the largest matters
_SURPLUS = 3  # U of the deciding component ranks so much like U_sys that this many times suffice
_MIN_CLUSTER_RADIUS = 0.5  # keeps a thin band of candidates from falling into pieces


def system_deviation_number(
    combine: Composition, means: Array, stds: Array, n_draws: int, rng: Generator
) -> Array:
    """U_sys (Eqs. 15 and 16), from draws that all points share.

    The draws have exactly zero mean and unit variance, so U_sys is exact where one component rules.
    """
    draws = rng.standard_normal((means.shape[1], n_draws // 2, 1))
    draws = np.concatenate([draws, -draws], axis=1)
    draws /= draws.std(axis=1, keepdims=True)
    values, unit = np.empty(len(means)), magnitude(stds)
    means, stds = means / unit, stds / unit
    for block in cache_sized(len(means), draws.size):
        responses = means[block].T[:, None] + stds[block].T[:, None] * draws
        system = combine(np.moveaxis(responses, 0, -1))
        values[block] = np.abs(system.mean(0)) / np.maximum(system.std(0), stds[block].min(1) / 1e3)
    return values


@dataclass
class ClusterBatch:
    """A batch rule (Eq. 17, section 5.3): cluster the `quantile` of the source with lowest U_sys,
    and take each cluster's best point if its U_sys is below 2."""

    source: SubsetCandidates
    quantile: float
    n_draws: int

    @property
    def shortlist_length(self) -> int:
        """Enough for the distinct points of ten levels, of which about half are repeats."""
        return math.ceil(_SURPLUS * self.quantile * 5 * self.source.n_candidates)

    def __call__(self, candidates: WeightedSample, score: Score, _: int, rng: Generator) -> Array:
        count = math.ceil(self.quantile * self.source.n_drawn)
        kept = np.argsort(-score(candidates))[: _SURPLUS * count]
        values, system = -score(candidates)[kept], candidates.surrogate
        if isinstance(system, SystemSurrogate) and len(system.models) > 1:  # else U_sys is U
            means, stds = system.components(candidates.points[kept])
            values = system_deviation_number(system.combine, means, stds, self.n_draws, rng)
        lowest = np.argsort(values)[:count]
        kept, values = kept[lowest], values[lowest]
        labels = density_clusters(candidates.points[kept], rng, _MIN_CLUSTER_RADIUS)
        best = best_of_clusters(labels, -values)
        return kept[best[values[best] < U.limit]]


def total_sobol_indices(combine: Composition, mean: Array, std: Array, rng: Generator) -> Array:
    """Each component's total share of the system's variance at one point (Jansen's estimator)."""
    draws = rng.standard_normal((2, _SOBOL_DRAWS, len(mean)))
    first, second = (mean + std * draws) / magnitude(std)
    system = combine(first)
    redrawn = (np.where(alone, second, first) for alone in np.eye(len(mean), dtype=bool))
    effects = np.array([np.mean((combine(other) - system) ** 2) / 2 for other in redrawn])
    return effects / (system.var() or 1.0)


class SobolLearner(SystemLearner):
    """Evaluates the component with the largest total Sobol' index (section 5.4)."""

    def deciding_part(self, point: Array) -> Learner:
        if len(self.parts) == 1:
            return self.parts[0]
        (mean,), (std,) = self.surrogate.components(point)
        # The same draws every time, so that asking twice about a point gives one answer.
        indices = total_sobol_indices(self.surrogate.combine, mean, std, np.random.default_rng(0))
        return self.parts[int(np.argmax(indices))]
