"""Sequential importance sampling (Papaioannou et al. 2016), on a model or on a surrogate."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from pfbench.arrays import Array, LimitState
from pfbench.errors import ModelError
from pfbench.estimators.binomial import binomial_interval
from pfbench.estimators.chains import AdaptiveConditional, distinct_rows
from pfbench.estimators.families import allowing_for_few_families, squared_family_cov
from pfbench.estimators.fitted_mixture import FEW_VARIABLES, family_for, fit_mixture
from pfbench.estimators.mixture import TYPICAL_BETA, Mixture
from pfbench.estimators.smoothing import (
    MAX_LEVELS,
    log_smoothed,
    next_width,
    relative,
    size_at_cov,
    smoothed_chains,
)
from pfbench.estimators.subset import first_level
from pfbench.estimators.weighted import effective_size, resample
from pfbench.result import Estimate, Sample, Status

ProposalName = Literal["mixture", "conditional"]
_FIT_POINTS = 600  # of half a level; a proposal gains little from more
_MOST_FITTED = 200  # variables. With under three of those points for each, few moves are accepted.
# Below this, a chain of ten states moves about once. The mixture has then lost failure regions.
_LEAST_ACCEPTANCE = 0.12


def sequential_importance_sampling(
    limit_state: LimitState,
    dimension: int,
    rng: Generator,
    *,
    n_samples: int,
    weight_cov: float = 1.5,
    chain_length: int = 10,
    proposal: ProposalName | None = None,
    guard: bool = True,
    max_calls: float = math.inf,
    record: Callable[..., None] = lambda pf, **columns: None,
) -> Estimate:
    """Pf as a product of mean weights, between densities Phi(-g / t) phi(u) of falling width t.

    `limit_state` maps standard normal points of shape (n, d) to responses of shape (n,). Each width
    gives the weights Phi(-g / t) / Phi(-g / t_before) a CoV of `weight_cov`. Seeds are resampled by
    these weights, and each grows a chain of `chain_length` states. Its moves come from adaptive
    conditional sampling or, by default up to 200 variables, from a mixture fitted to the level. It
    ends once the indicator itself meets that CoV. `guard` fits each mixture to other chains than it
    moves, and widens it. If a default mixture's moves are seldom accepted, `guard` starts again
    with conditional sampling. `record` is told each level's Pf.

    >>> rng = np.random.default_rng(0)
    >>> found = sequential_importance_sampling(lambda u: 4 - u[:, 0], 2, rng, n_samples=5000)
    >>> bool(abs(found.pf / 3.17e-5 - 1) < 2 * found.cov), found.status
    (True, 'converged')
    """
    calls, n_chains = int(min(n_samples, max_calls)), max(2, math.ceil(n_samples / chain_length))
    points = rng.standard_normal((calls, dimension))
    first = first_level(points, limit_state(points))
    points, values, ancestors, chains = first.points, first.values, first.ancestors, first.ancestors
    if not (n_first := len(values)):
        raise ModelError("Every call of the first level failed, so there is no sample.")
    del first
    independent = proposal == "mixture" if proposal else dimension <= _MOST_FITTED
    # In few variables even a poor mixture does better than conditional sampling.
    may_start_again = guard and not proposal and dimension > FEW_VARIABLES
    # `log_mass` is the integral of the density that the points follow.
    widths, log_mass, within_levels, sampler = [math.inf], math.log(0.5), 0.0, AdaptiveConditional()
    while True:
        # 1. Weigh the level by the indicator, and stop if those weights are even enough.
        log_weights = -log_smoothed(values, widths[-1])
        failed = values <= 0
        weights = np.exp(log_weights[failed])
        pf = min(1.0, math.exp(log_mass) * weights.sum() / len(values))
        record(pf, level=len(widths) - 1)
        wanted = size_at_cov(len(values), weight_cov)
        finished = effective_size(weights) >= wanted
        spent = calls + n_chains * chain_length > max_calls
        if finished or spent or len(widths) > MAX_LEVELS or np.ptp(values) == 0:
            break

        # 2. Narrow the smoothing, and resample seeds by the ratio of the two densities.
        width = next_width(values, log_weights, wanted, widest=widths[-1])
        log_weights += log_smoothed(values, width)
        log_mass += float(logsumexp(log_weights)) - math.log(len(values))
        shares = relative(log_weights)
        within_levels += squared_family_cov(chains, chains[-1] + 1, shares)
        seeds = rng.choice(len(values), n_chains, p=shares / shares.sum())

        # 3. Move them by Markov chains.
        start = limit_state, points[seeds], values[seeds], width, chain_length
        if independent:
            halves = chains % 2 * guard
            proposals = _proposals(points, shares, halves, guard, rng)
            points, values = _independent_chains(*start, proposals, halves[seeds], rng)
            moved = np.diff(points[..., 0], axis=0, prepend=start[1][None, :, 0]) != 0
            if may_start_again and moved.mean() < _LEAST_ACCEPTANCE:
                if (left := max_calls - calls - values.size) < 1:
                    return Estimate(pf, "budget")
                return sequential_importance_sampling(
                    limit_state,
                    dimension,
                    rng,
                    n_samples=n_samples,
                    weight_cov=weight_cov,
                    chain_length=chain_length,
                    proposal="conditional",
                    max_calls=left,
                    record=record,
                )
        else:
            points, values = smoothed_chains(*start, sampler, rng)
        points, values = points.reshape(-1, dimension), values.ravel()
        chains = np.tile(np.arange(n_chains), chain_length)
        ancestors, calls = ancestors[seeds][chains], calls + len(values)
        widths.append(width)

    details = {"widths": widths[1:]}
    status: Status = "converged" if finished and calls >= n_samples else "budget"
    if not pf:
        status = "budget" if spent else "no_failure_found"
        return Estimate(0.0, status, interval=binomial_interval(0, n_first), details=details)
    within_levels += squared_family_cov(chains[failed], chains[-1] + 1, weights)
    # Drawing a fixed number of seeds thins the families out, which is no error of the estimate.
    thinning = (1 - 1 / n_chains) ** (len(widths) - 1)
    between_families = 1 - (1 - squared_family_cov(ancestors[failed], n_first, weights)) / thinning
    found = Estimate(pf, status, math.sqrt(max(within_levels, between_families)), details=details)
    # The level has hardly any points far above its width, so its safe side gives no curve.
    shares = weights * pf / weights.sum()
    found = replace(found, sample=Sample.of(points[failed], values[failed], shares))
    if len(widths) == 1:
        return replace(found, interval=binomial_interval(len(weights), n_first))
    return allowing_for_few_families(found)


def _proposals(
    points: Array, weights: Array, halves: Array, guard: bool, rng: Generator
) -> list[Mixture]:
    """One mixture for the level or, with `guard`, one for each half, fitted to the other half.

    One that has seen its seeds moves them on too readily, which biases Pf. The guard's wide parts
    keep a chain from sticking where the fit is too thin.
    """

    def fitted(shares: Array, n_parts: int | None = None) -> Mixture:
        shares = shares + np.finfo(float).tiny  # the other half may hold all the weight
        drawn = points[resample(shares, _FIT_POINTS, rng)]
        rows, numbers = distinct_rows(drawn)
        family = family_for(points.shape[1])
        return fit_mixture(family, drawn[rows], np.bincount(numbers), rng, n_parts)

    if not guard:
        return [fitted(weights)]
    first = fitted(weights * halves)
    second = fitted(weights * (1 - halves), len(first.shares))
    return [first.guarded(TYPICAL_BETA), second.guarded(TYPICAL_BETA)]


def _independent_chains(
    limit_state: LimitState,
    seeds: Array,
    seed_values: Array,
    width: float,
    length: int,
    proposals: list[Mixture],
    chosen: Array,
    rng: Generator,
) -> tuple[Array, Array]:
    """As `smoothed_chains`, each with its `chosen` proposal. These moves form a single batch."""
    points, log_weights = np.empty((length + 1, *seeds.shape)), np.empty((length + 1, len(seeds)))
    points[0] = seeds
    for number, proposal in enumerate(proposals):
        own = np.flatnonzero(chosen == number)
        logs = proposal.log_weights(drawn := proposal.points(length * len(own), rng))
        points[1:, own] = drawn.reshape(length, len(own), seeds.shape[1])
        log_weights[1:, own] = logs.reshape(length, len(own))
        log_weights[0, own] = proposal.log_weights(seeds[own])
    points = points.reshape(-1, seeds.shape[1])
    values = np.append(seed_values, limit_state(points[len(seeds) :]))
    log_weights = log_weights.ravel() + log_smoothed(values, width)
    rows = np.arange(len(values)).reshape(length + 1, -1)
    for step in range(1, length + 1):
        lowest = log_weights[rows[step - 1]] - rng.standard_exponential(len(seeds))
        rows[step] = np.where(log_weights[rows[step]] >= lowest, rows[step], rows[step - 1])
    return points[rows[1:]], values[rows[1:]]
