"""A quick stand-in for a large subset simulation on a surrogate, with the same sampling error.

A study asks what each run would have returned at a dozen budgets. The methods' own final
simulations would then take several times as long as the runs.
"""

import math

from numpy.random import Generator

from pfbench.arrays import LimitState
from pfbench.estimators.chains import SamplerName
from pfbench.estimators.importance import WeightedCount
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.subset import subset_simulation
from pfbench.result import Estimate

_PILOT = 2_000  # samples a level: enough to find the regions, and to know the CoV to a fifth
_LEAST_SAVING = 5  # A simulation of fewer pilots is run as it is.
_BATCH = 3_000  # the fewest weighted points whose own CoV can be trusted
_MOST_SHARE = 0.25  # of the large simulation's samples, beyond which little would be saved


def matched_estimate(
    limit_state: LimitState,
    dimension: int,
    rng: Generator,
    n_samples: int,
    p0: float,
    sampler: SamplerName,
) -> Estimate | None:
    """Importance sampling around a small simulation's failures, to the CoV of `n_samples` a level.

    None if that saves little, as in many variables.
    """
    if n_samples < _LEAST_SAVING * _PILOT:
        return None
    pilot = subset_simulation(limit_state, dimension, rng, n_samples=_PILOT, p0=p0, sampler=sampler)
    if not pilot.pf:
        return pilot.estimate()
    density, count = RegionSampler(dimension, rng).covering_run(pilot, p0), WeightedCount()
    target_cov = pilot.chain_cov * math.sqrt(_PILOT / n_samples)
    most = _MOST_SHARE * n_samples * len(pilot.levels)
    while count.size < most:
        points, weights = density.draw(_BATCH, rng)
        count.add(weights, limit_state(points) <= 0)
        if count.cov <= target_cov:
            return Estimate(min(1.0, count.pf), "converged", count.cov)
        if count.size * count.cov**2 > 2 * most * target_cov**2:
            break
    return None
