"""Where no surrogate fits: estimate Pf on the model itself, if the budget allows.

A small subset simulation comes first. If a few design points cover its failures, importance
sampling about them follows, which is far cheaper. Otherwise larger simulations follow. Only the
last is sized to the budget, so that a larger one asks for the same points first.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.estimators.covering import MOST_VARIANCE, covering_density
from pfbench.estimators.families import allowing_for_few_families
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.subset import SubsetRun, subset_simulation
from pfbench.evaluation.evaluator import Evaluator
from pfbench.result import Z_95, Estimate

# Samples a level, and p0. With fewer than the first, a simulation understates its own error.
_PILOT, _REPEATED, _LAST = (250, 0.2), (1_000, 0.1), (500, 0.1)
LEAST_CALLS = 1_500  # one simulation down to a Pf of about 1e-4
_MOST_SHORTFALL = 3.0  # in CoVs of the first simulation; a lower estimate has missed some regions
_BATCH = 100


def estimate_without_surrogate(
    model: Evaluator, tolerance: float, rng: Generator, obstacle: str
) -> Estimate | None:
    """None if the budget is too small to begin."""
    if model.remaining < LEAST_CALLS:
        return None
    for found in _estimates(model, rng):
        model.record(found.pf)
        if found.status == "converged" and Z_95 * found.cov <= tolerance:
            return replace(found, message=f"{obstacle} {found.message}")
    message = f"{obstacle} {found.message}"
    if found.status == "converged":
        needed = model.n_calls * (Z_95 * found.cov / tolerance) ** 2
        message += f" Up to {rounded_calls(needed):,} calls would meet the tolerance."
        found = replace(found, status="budget")
    return replace(found, message=message)


def remedy(model: Evaluator) -> str:
    """For a budget that is too small to begin."""
    return (
        f"With max_calls of {rounded_calls(model.n_calls + LEAST_CALLS):,} or more, auto would "
        "sample the model itself, as the method ss does. A Pf of 1e-6 takes about 8,000 calls."
    )


def rounded_calls(calls: float) -> int:
    """Up, to two digits."""
    unit = 10 ** max(0, len(str(int(calls))) - 2)
    return math.ceil(calls / unit) * unit


def _estimates(model: Evaluator, rng: Generator) -> Iterator[Estimate]:
    """Ever better ones, until the budget is spent."""

    def responses(points: Array) -> Array:
        values = model(points)
        return np.nan_to_num(values, nan=-1.0) if model.failed.are_failures else values

    def simulated(size: int, p0: float) -> SubsetRun:
        def affordable(*_: object) -> bool:
            return model.remaining >= size

        dimension = model.dimension
        return subset_simulation(
            responses, dimension, rng, n_samples=size, p0=p0, proceed=affordable
        )

    runs, message = [simulated(*_PILOT)], "Pf is by subset simulation on the model itself."
    if not runs[0].finished:
        yield replace(runs[0].estimate(model.remaining < _PILOT[0]), message=message)
    while runs[-1].finished:
        sizes = np.array([len(run.levels[0].values) for run in runs])
        pf = float(np.average([run.pf for run in runs], weights=sizes))
        cov = float(np.linalg.norm(sizes * [run.cov for run in runs]) / sizes.sum())
        pooled = allowing_for_few_families(Estimate(pf, "converged", cov))
        yield (pooled := replace(pooled, status="converged", message=message))
        if len(runs) == 1 and (covering := covering_density(responses, runs[0], model)):
            least = max(pf * math.exp(-_MOST_SHORTFALL * cov), covering[1] / MOST_VARIANCE)
            for found in _importance_estimates(responses, *covering, model, rng):
                if found.pf < least:
                    yield pooled
                    break
                yield found
        affordable = model.remaining / max(1, -math.log10(pf))
        if affordable < _LAST[0]:
            return
        runs.append(simulated(*(_REPEATED if affordable >= _REPEATED[0] else _LAST)))


def _importance_estimates(
    responses: LimitState, density: Mixture, mean_weight: float, model: Evaluator, rng: Generator
) -> Iterator[Estimate]:
    terms = np.empty(0)
    while model.remaining:
        points, weights = (drawn[: model.remaining] for drawn in density.draw(_BATCH, rng))
        terms = np.append(terms, weights * (responses(points) <= 0))
        if len(terms) >= 3 * _BATCH and (pf := float(terms.mean())):
            # The density was fitted to those failures, so others weigh more: take them twice.
            variance = max(terms.var() / pf**2, 2 * mean_weight / pf - 1)
            message = "Pf is by importance sampling on the model itself."
            yield Estimate(pf, "converged", math.sqrt(variance / len(terms)), message=message)
