"""Pf on the model itself, where failure may come at any step of a sequence.

A small subset simulation comes first. If design points cover its failures, importance sampling
about them follows, which is far cheaper. Otherwise larger simulations follow. The budget only ends
these steps, so that a larger one asks for the same points first.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, repeat

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.errors import BudgetExhausted
from pfbench.estimators.balance import Balanced
from pfbench.estimators.covering import MOST_VARIANCE, covering_density
from pfbench.estimators.families import allowing_for_few_families
from pfbench.estimators.importance import WeightedCount
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.samples import SampleKeeper, subset_sample
from pfbench.estimators.subset import SubsetRun, subset_simulation
from pfbench.evaluation.evaluator import Evaluator
from pfbench.result import Estimate

# Samples a level, and p0. With fewer than the first, a simulation understates its own error.
_FIRST_RUNS, _LATER_RUNS = [(250, 0.2), (500, 0.1)], (1_000, 0.1)
_MOST_SHORTFALL = 3.0  # in CoVs of the first simulation; a lower estimate has missed some regions
_BATCHES = 100, 1_000  # the smallest and the largest; between them, a twentieth of the sample
_LEAST_SAMPLE = 300  # fewer weights say little of their own variance
_BY_LEVELS = "Pf is by subset simulation on the model itself."


def first_passage(model: Evaluator, sequence: Array, target_cov: float, rng: Generator) -> Estimate:
    """`sequence` has a row for each excitation, with the coordinates of its steps in time."""
    balanced = Balanced(model)
    estimates = _estimates(balanced, model, sequence, rng)
    model.record((found := next(estimates)).pf)
    with suppress(BudgetExhausted, StopIteration):
        while found.status != "converged" or found.cov > target_cov:
            model.record((found := next(estimates)).pf)
    if found.status == "converged" and found.cov > target_cov:
        needed = rounded_calls(model.n_calls * (found.cov / target_cov) ** 2)
        message = f"{found.message} Up to {needed:,} calls would reach the accuracy asked for."
        found = replace(found, status="budget", message=message)
    return balanced.restored(found)


def rounded_calls(calls: float) -> int:
    """Up, to two digits."""
    unit = 10 ** max(0, len(str(int(calls))) - 2)
    return math.ceil(calls / unit) * unit


def _estimates(
    limit_state: LimitState, model: Evaluator, sequence: Array, rng: Generator
) -> Iterator[Estimate]:
    """Ever better ones, until the budget is spent."""

    def simulated(size: int, p0: float) -> SubsetRun:
        def affordable(*_: object) -> bool:
            return model.remaining >= size

        return subset_simulation(
            limit_state, model.dimension, rng, n_samples=size, p0=p0, proceed=affordable
        )

    runs: list[SubsetRun] = []
    for size, p0 in chain(_FIRST_RUNS, repeat(_LATER_RUNS)):
        if runs and model.remaining < size * max(1, -math.log10(runs[-1].pf or 1.0)):
            return
        run = simulated(size, p0)
        if not run.finished and model.remaining < size:
            if not runs:
                yield replace(run.estimate(out_of_budget=True), message=_BY_LEVELS)
            return
        runs.append(run)
        yield (pooled := _pooled(runs))
        if pooled.status == "no_failure_found":
            return
        is_pilot = len(runs) == 1 and run.finished
        if is_pilot and (covering := covering_density(limit_state, run, model, sequence)):
            least = pooled.pf * math.exp(-_MOST_SHORTFALL * pooled.cov)
            for found in _importance_estimates(limit_state, *covering, model, rng):
                if found.pf < max(least, covering[1] / MOST_VARIANCE):
                    yield pooled
                    break
                yield found


def _pooled(runs: list[SubsetRun]) -> Estimate:
    """Small simulations may end in a dip that does not fail. Those count, with the Pf they have."""
    sizes, pfs = np.array([(len(run.levels[0].values), run.pf) for run in runs]).T
    shares = sizes / sizes.sum()
    if not (pf := float(shares @ pfs)) and len(runs) <= len(_FIRST_RUNS):
        return Estimate(0.0, "budget", interval=(0.0, 1.0), message=_BY_LEVELS)
    if not pf or pfs.min() == 1:
        return replace(runs[-1].estimate(), message=_BY_LEVELS)
    within = np.linalg.norm(shares * [run.cov if run.pf else 1.0 for run in runs])
    cov = float(max(within, np.linalg.norm(shares * (pfs / pf - 1))))
    pooled = allowing_for_few_families(Estimate(pf, "converged", cov))
    sample = subset_sample(runs[-1]) if runs[-1].pf else None
    return replace(pooled, status="converged", message=_BY_LEVELS, sample=sample)


def _importance_estimates(
    limit_state: LimitState, density: Mixture, mean_weight: float, model: Evaluator, rng: Generator
) -> Iterator[Estimate]:
    count, kept, n_centres = WeightedCount(), SampleKeeper(), len(density.shares) - 1
    message = f"Pf is by importance sampling on the model itself, at {n_centres:,} design points."
    while model.remaining:
        size = int(np.clip(count.size // 20, *_BATCHES))
        points, weights = (drawn[: model.remaining] for drawn in density.draw(size, rng))
        answered = ~np.isnan(responses := limit_state(points))
        count.add(weights[answered], responses[answered] <= 0)
        kept.add(points, responses, weights)
        if count.size >= _LEAST_SAMPLE and count.pf:
            # The density was fitted to those failures, so others weigh more: take them twice.
            variance = max(count.cov**2, (2 * mean_weight / count.pf - 1) / count.size)
            cov = math.sqrt(variance)
            yield Estimate(count.pf, "converged", cov, message=message, sample=kept.sample())
