"""The improved cross-entropy method (Papaioannou, Geyer and Straub 2019)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pfbench.arrays import LimitState
from pfbench.errors import ModelError
from pfbench.estimators.binomial import binomial_interval
from pfbench.estimators.cross_check import CrossCheck
from pfbench.estimators.fitted_mixture import FamilyName, family_for, fit_mixture
from pfbench.estimators.importance import WeightedCount
from pfbench.estimators.mixture import TYPICAL_BETA, Mixture
from pfbench.estimators.samples import SampleKeeper
from pfbench.estimators.smoothing import (
    MAX_LEVELS,
    log_smoothed,
    next_width,
    relative,
    size_at_cov,
)
from pfbench.estimators.weighted import effective_size
from pfbench.result import Estimate, Status, lognormal_interval, reliability_index

_SETTLED_SHARE = 0.5  # of a level's effective size, which the guard spends on progress in any case
# Levels in which the width has not halved, and the CoV that a level must have for its mixture to be
# kept all the same: that of 16 failures of equal weight.
_PATIENCE, _USABLE_COV = 3, 0.25


def cross_entropy_sampling(
    limit_state: LimitState,
    dimension: int,
    rng: Generator,
    *,
    n_samples: int,
    target_cov: float = 0.05,
    weight_cov: float = 2.0,
    family: FamilyName | None = None,
    n_parts: int | None = None,
    guard: bool = True,
    max_calls: int = 1_000_000,
    check: CrossCheck | None = None,
    record: Callable[..., None] = lambda pf, **columns: None,
) -> Estimate:
    """Importance sampling from a mixture that is fitted to Phi(-g / t) phi(u) as the width t falls.

    `limit_state` maps standard normal points of shape (n, d) to responses of shape (n,). A level
    has `n_samples` of them, and the next width gives their weights a CoV of `weight_cov`. Once the
    indicator is that close to its smoothed form, the last mixture is sampled until Pf has
    `target_cov`. With `guard`, wider parts bound the weights and look for other regions, and the
    width may rise again. A `check` decides when the last mixture has been sampled enough.
    `record` is told each level's Pf.

    >>> rng = np.random.default_rng(0)
    >>> found = cross_entropy_sampling(lambda u: 4 - u[:, 0], 2, rng, n_samples=1000)
    >>> bool(found.interval[0] < 3.17e-5 < found.interval[1]), found.status
    (True, 'converged')
    """
    kind = family_for(dimension, family)
    density = Mixture.around(np.zeros((1, dimension)))
    count, widths, calls, adapted, n_fitted = WeightedCount(), [math.inf], 0, False, 1
    kept = SampleKeeper()
    while calls < max_calls:
        # 1. Sample the mixture. Only a finished one's batches add up.
        log_weights = density.log_weights(points := density.points(n_samples, rng))
        values = limit_state(points[: max_calls - calls])
        calls, answered = calls + len(values), np.flatnonzero(~np.isnan(values))
        points, log_weights, values = points[answered], log_weights[answered], values[answered]
        if len(values) < n_samples / 2 and calls == max_calls and count.size and not adapted:
            break  # the level before says more
        if not len(values):
            raise ModelError("Every call of a level failed, so there is no sample.")
        failed = values <= 0
        count = (count if adapted else WeightedCount()).add(np.exp(log_weights), failed)
        kept = kept if adapted else SampleKeeper()
        kept.add(points, values, np.exp(log_weights))
        record(count.pf, level=len(widths) - 1)
        wanted = size_at_cov(len(values), weight_cov)
        closeness = effective_size(np.exp(-log_smoothed(values[failed], widths[-1])))
        # Where the family cannot follow the failure domain, more levels would gain nothing.
        stalled = len(widths) > _PATIENCE and widths[-1] > widths[-1 - _PATIENCE] / 2
        usable = guard and stalled and count.cov <= _USABLE_COV
        adapted = adapted or closeness >= wanted or not widths[-1] or usable
        if adapted:
            ends = count.cov <= target_cov
            if check and len(widths) > 1:
                ends, calls = check.ends(count, density.weights), check.model.n_calls
            if ends:
                break
            continue
        if len(widths) > MAX_LEVELS or (np.ptp(values) == 0 and (len(widths) > 2 or not guard)):
            break

        # 2. Narrow the smoothing, and fit the next mixture to the points so weighted.
        widest, share = (math.inf, _SETTLED_SHARE) if guard else (widths[-1], 1.0)
        widths.append(next_width(values, log_weights, wanted, widest, share))
        weights = relative(log_weights + log_smoothed(values, widths[-1]))
        density = fit_mixture(kind, points, weights, rng, n_parts)
        n_fitted = len(density.shares)
        if guard:
            beta = reliability_index(count.pf) if count.pf else TYPICAL_BETA
            density = density.guarded(max(beta, 0.0))

    details = {"widths": widths[1:], "n_parts": n_fitted}
    if not count.pf:
        status: Status = "budget" if calls == max_calls else "no_failure_found"
        return Estimate(0.0, status, interval=(0.0, 1.0), details=details)
    if len(widths) == 1:
        interval = binomial_interval(round(count.total), count.size)
    else:
        interval = lognormal_interval(count.pf, count.cov if adapted else math.inf)
    if adapted and count.cov <= target_cov and calls >= n_samples:
        return Estimate(
            count.pf, "converged", count.cov, interval, details=details, sample=kept.sample()
        )
    message = "" if adapted else "The mixture has not reached the failure domain."
    return Estimate(count.pf, "budget", count.cov, interval, message, details, sample=kept.sample())
