"""The mean of independent subset simulations, and the response's distribution that they give."""

import math

import numpy as np
from numpy.random import Generator

from pfbench.arrays import LimitState
from pfbench.estimators.chains import SamplerName
from pfbench.estimators.subset import subset_simulation
from pfbench.estimators.weighted import WeightedSample
from pfbench.result import Estimate, Status

_POOLED = 10  # more would no longer fit the cache, and gain nothing


def repeated_subset_simulation(
    limit_state: LimitState,
    dimension: int,
    rng: Generator,
    count: int,
    n_samples: int,
    p0: float,
    sampler: SamplerName = "adaptive",
) -> Estimate:
    """The details hold a single simulation's CoV, and P(g <= response) as `ccdf`.

    Up to ten simulations share their thresholds, and so their batches, which is faster.
    """
    n_runs = math.ceil(count / _POOLED)
    size = round(n_samples * count / n_runs)
    pfs, variances, strata, finished = [], [], [], False
    for _ in range(n_runs):
        run = subset_simulation(limit_state, dimension, rng, n_samples=size, p0=p0, sampler=sampler)
        strata.append(run.weighted_sample()[1:])
        pfs.append(run.pf)
        variances.append((run.pf * run.cov) ** 2 if run.pf else 0.0)
        finished |= run.finished
    values, weights = np.hstack(strata)
    pooled = WeightedSample.exact(np.empty((len(values), 0)), weights / n_runs, values)
    details = {"ccdf": pooled.ccdf(lowest=min(10 * weights.min(), 0.1))}
    if not (pf := float(np.mean(pfs))):
        return Estimate(0.0, "no_failure_found", interval=run.interval, details=details)
    cov = math.sqrt(sum(variances)) / n_runs / pf
    status: Status = "converged" if finished else "budget"
    interval = run.interval if pf == 1 else None
    found = {"cov_single": cov * math.sqrt(count), **details}
    return Estimate(pf, status, cov, interval, details=found)
