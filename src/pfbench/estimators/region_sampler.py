"""Importance samples of a surrogate's failure regions, however many and wherever they lie."""

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.subset import MIN_PF, SubsetRun, subset_simulation
from pfbench.inputs.steps import Stretch

PILOT_SAMPLES = 2_000  # a level; leaves a mixture some hundred failures to be fitted to


class RegionSampler:
    """Subset simulation finds the regions, a mixture covers them, and its draws measure them.

    A sample is points (n, d) and weights (n,), whose sum over an event is its probability. With a
    `stretch`, the mixtures live in its coordinates, where no rare state is too thin to hit.

    >>> sampler = RegionSampler(2, np.random.default_rng(0))
    >>> points, weights = sampler.search(lambda u: 4 - abs(u[:, 0]))
    >>> mixture = sampler.covering(points, weights * (abs(points[:, 0]) > 4))
    >>> points, weights = sampler.draw(mixture, 20_000)
    >>> print(f"{weights @ (abs(points[:, 0]) > 4):.0e}")
    6e-05
    """

    def __init__(self, dimension: int, rng: Generator, stretch: Stretch | None = None) -> None:
        self.dimension, self.rng, self.stretch = dimension, rng, stretch

    def search(
        self,
        limit_state: LimitState,
        n_samples: int = PILOT_SAMPLES,
        min_pf: float = MIN_PF,
        factors: Array | None = None,
    ) -> tuple[Array, Array]:
        """A rough sample of the whole space, which is densest where the response is lowest.

        With `factors` (d,), the chains run in the stretched coordinates, and that much wider.
        """

        def moved(points: Array) -> Array:
            return limit_state(points if factors is None else self._restored(points * factors)[0])

        run = subset_simulation(moved, self.dimension, self.rng, n_samples=n_samples, min_pf=min_pf)
        points, _, weights = run.weighted_sample()
        if factors is None:
            return points, weights
        weights *= np.exp(points**2 @ (1 - factors**2) / 2 + np.log(factors).sum())
        points, ratios = self._restored(points * factors)
        return points, weights * ratios

    def covering(self, points: Array, weights: Array) -> Mixture:
        """Fitted to points, in proportion to the weights."""
        return Mixture.fitted(self._stretched(points), weights, self.rng)

    def covering_run(self, run: SubsetRun, p0: float = 0.1) -> Mixture:
        """Fitted to a simulation's failures, or to the share p0 of its last level that is lowest.

        Coordinates beyond the sampler's dimension are dropped.
        """
        last = run.levels[-1]
        seeds = last.points[last.values <= max(0.0, np.quantile(last.values, p0))]
        return self.covering(seeds[:, : self.dimension], np.ones(len(seeds)))

    def around(self, centres: Array, defensive: bool = False) -> Mixture:
        """About known failures, since chains follow the lowest response and pass by steep modes."""
        return Mixture.around(self._stretched(centres), defensive)

    def draw(self, mixture: Mixture, size: int) -> tuple[Array, Array]:
        stretched, weights = mixture.draw(size, self.rng)
        points, ratios = self._restored(stretched)
        return points, weights * ratios / size

    def _stretched(self, points: Array) -> Array:
        return self.stretch.stretched(points) if self.stretch else points

    def _restored(self, points: Array) -> tuple[Array, Array | float]:
        return self.stretch.restored(points) if self.stretch else (points, 1.0)


def importance_sample(
    limit_state: LimitState, size: int, dimension: int, rng: Generator, p0: float = 0.1
) -> tuple[Array, Array]:
    """The three steps at once. A density about one design point would miss the other regions."""
    pilot = subset_simulation(limit_state, dimension, rng, n_samples=PILOT_SAMPLES, p0=p0)
    sampler = RegionSampler(dimension, rng)
    return sampler.draw(sampler.covering_run(pilot, p0), size)
