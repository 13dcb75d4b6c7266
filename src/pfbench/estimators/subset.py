"""Subset simulation (Au and Beck 2001), on a model or on a surrogate.

Equation numbers are those of Zhang and Quek (2022), section 2.1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.errors import ModelError
from pfbench.estimators.binomial import binomial_interval
from pfbench.estimators.chains import Sampler, SamplerName, make_sampler, run_chains
from pfbench.estimators.families import squared_family_cov
from pfbench.result import Estimate, Status, lognormal_interval

MIN_PF = 1e-14  # a simulation that has found no failure by then gives up


@dataclass(frozen=True)
class Level:
    """A sample conditioned on the level before, in rows numbered `step * n_chains + chain`."""

    points: Array
    values: Array
    n_chains: int
    ancestors: Array  # for each chain, the first-level point from which it descends
    probability: float  # of the event on which the sample is conditioned

    def fraction(self, threshold: float) -> float:
        """Eq. 5."""
        return float(np.mean(self.values <= threshold))

    def squared_cov(self, threshold: float) -> float:
        """Eq. 9. The variance of the chains' means equals its form with the correlation factor."""
        chain_means = (self.values <= threshold).reshape(-1, self.n_chains).mean(axis=0)
        fraction = chain_means.mean()
        return float(chain_means.var() / (self.n_chains * fraction**2)) if fraction else math.inf


def first_level(points: Array, values: Array) -> Level:
    """Independent points, each a chain of its own. Calls that were left out (NaN) are dropped."""
    if (missing := np.isnan(values)).any():
        points, values = points[~missing], values[~missing]
    return Level(points, values, len(points), np.arange(len(points)), 1.0)


def next_threshold(values: Array, p0: float) -> float | None:
    """The p0 quantile, or 0 if that is below it; None if no value lies below the others."""
    if (highest := values.max()) <= 0:
        return 0.0
    rank = min(max(1, round(p0 * len(values))), len(values) - 1)
    threshold = float(np.partition(values, rank)[rank])
    below = values[values < threshold]
    if threshold > 0 and len(below) == rank > 0:
        threshold = (threshold + float(below.max())) / 2
    elif threshold == highest:  # a plateau holds the quantile: go just under it
        if not len(below):
            return None
        threshold = float(np.nextafter(threshold, -np.inf))
    return max(threshold, 0.0)


def chain_shape(n_samples: int, p0: float) -> tuple[int, int]:
    """The length and number of the chains that give a level at least `n_samples` points."""
    length = max(2, round(1 / p0))
    return length, math.ceil(n_samples / length)


def next_level(
    limit_state: LimitState,
    level: Level,
    threshold: float,
    shape: tuple[int, int],
    sampler: Sampler,
    rng: Generator,
) -> Level:
    """Grow chains from the points at or below the threshold."""
    length, n_chains = shape
    inside = np.flatnonzero(level.values <= threshold)
    # Ties leave more or fewer seeds than chains; use each seed as equally often as possible.
    seeds = np.resize(rng.permutation(inside), n_chains)
    points, values = run_chains(
        limit_state,
        level.points.take(seeds, axis=0),
        level.values[seeds],
        threshold,
        length,
        sampler,
        rng,
    )
    return Level(
        points.reshape(length * n_chains, -1),
        values.ravel(),
        n_chains,
        level.ancestors[seeds % level.n_chains],
        level.probability * len(inside) / len(level.values),
    )


@dataclass(frozen=True)
class SubsetRun:
    """The levels of one simulation. `thresholds[i]` ends `levels[i]`, and the last is 0.

    `finished` is false if it stopped at a limit before the failure domain held the quantile.
    """

    levels: list[Level]
    thresholds: list[float]
    finished: bool

    @property
    def pf(self) -> float:
        """Eq. 6."""
        return self.levels[-1].probability * self.levels[-1].fraction(0.0)

    @property
    def chain_cov(self) -> float:
        """Eq. 7, which takes the levels and the chains to be independent of one another."""
        pairs = zip(self.levels, self.thresholds, strict=True)
        return math.sqrt(sum(level.squared_cov(threshold) for level, threshold in pairs))

    @cached_property
    def cov(self) -> float:
        """The larger of Eq. 7 and the CoV between families, which sees every correlation."""
        last = self.levels[-1]
        failed = np.flatnonzero(last.values <= 0)
        if not len(failed):
            return math.inf
        ancestors = last.ancestors[failed % last.n_chains]
        between_families = squared_family_cov(ancestors, len(self.levels[0].values))
        return math.sqrt(max(self.chain_cov**2, between_families))

    @property
    def interval(self) -> tuple[float, float]:
        last = self.levels[-1]
        if len(self.levels) == 1 or self.pf == 0:
            low, high = binomial_interval(int((last.values <= 0).sum()), last.n_chains)
            return last.probability * low, last.probability * high
        return lognormal_interval(self.pf, self.cov)

    def weighted_sample(self) -> tuple[Array, Array, Array]:
        """Points, values and probabilities that stratify the whole space, level by level."""
        strata = [
            (level, level.values > (-np.inf if level is self.levels[-1] else threshold))
            for level, threshold in zip(self.levels, self.thresholds, strict=True)
        ]
        weights = [np.full(kept.sum(), level.probability / len(kept)) for level, kept in strata]
        return (
            np.concatenate([level.points[kept] for level, kept in strata]),
            np.concatenate([level.values[kept] for level, kept in strata]),
            np.concatenate(weights),
        )

    def estimate(self, out_of_budget: bool = False) -> Estimate:
        status: Status = "converged"
        if not self.finished:
            status = "budget" if out_of_budget or self.pf > 0 else "no_failure_found"
        details = {"thresholds": self.thresholds}
        if self.pf > 0:
            return Estimate(self.pf, status, self.cov, self.interval, details=details)
        return Estimate(0.0, status, interval=self.interval, details=details)


def subset_simulation(
    limit_state: LimitState,
    dimension: int,
    rng: Generator,
    *,
    n_samples: int,
    p0: float = 0.1,
    sampler: SamplerName | Sampler = "adaptive",
    min_pf: float = MIN_PF,
    proceed: Callable[[Level, float], bool] | None = None,
    keep_points: bool = True,
    first: Level | None = None,
) -> SubsetRun:
    """Pf = P(g <= t1) P(g <= t2 | g <= t1) ..., with each threshold t at a level's p0 quantile.

    `limit_state` maps standard normal points of shape (n, d) to responses of shape (n,). It may be
    the model, or a surrogate's mean. A level has `n_samples` points, from Markov chains by adaptive
    conditional sampling or, with `sampler="metropolis"`, by Au and Beck's modified Metropolis. It
    goes down until g = 0, a plateau with nothing below it, or `min_pf`.

    `proceed` sees each level with its threshold, and may end the simulation by returning false.
    Without `keep_points` only the last level has its points, which saves memory and time. Under
    another distribution, `first` is a sample of it, and `sampler` an object whose moves keep it.

    >>> run = subset_simulation(lambda u: 4 - u[:, 0], 2, np.random.default_rng(0), n_samples=9000)
    >>> bool(run.interval[0] < 3.17e-5 < run.interval[1]), run.estimate().status
    (True, 'converged')
    """
    if first is None:
        points = rng.standard_normal((n_samples, dimension))
        first = first_level(points, limit_state(points))
        del points
    levels = [first]
    del first
    thresholds: list[float] = []
    chains = make_sampler(sampler) if isinstance(sampler, str) else sampler
    shape = chain_shape(n_samples, p0)
    while len(levels[-1].values):
        threshold = next_threshold(levels[-1].values, p0)
        allowed = proceed is None or proceed(levels[-1], threshold or 0.0)
        if not threshold or not allowed or levels[-1].probability * p0 < min_pf:
            return SubsetRun(levels, [*thresholds, 0.0], finished=threshold == 0)
        thresholds.append(threshold)
        levels.append(next_level(limit_state, levels[-1], threshold, shape, chains, rng))
        if not keep_points:
            levels[-2] = replace(levels[-2], points=np.empty((0, dimension)))
    raise ModelError("Every call of the first subset level failed, so there is no sample.")
