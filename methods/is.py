"""Importance sampling around the design points, streamed until it meets a target CoV."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.balance import Balanced
from pfbench.estimators.cross_check import CrossCheck
from pfbench.estimators.design_point import SearchSettings, Watched
from pfbench.estimators.importance import GUARD_PROBES, WeightedCount, search_centres
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.samples import SampleKeeper
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.scatter import refuse_scatter
from pfbench.result import DesignPoint, Estimate, Status

REVISION = 3
FIRST_SAMPLE = 500
LARGEST_BATCH = 10_000
MOST_SEARCHES = 32  # With more regions than this, subset simulation is the cheaper method.


class Settings(SearchSettings):
    max_calls: int = Field(1_000_000, ge=1, description="Most model runs")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    guard: bool = Field(
        True, description="Look for more failure regions; false runs the algorithm as published"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    refuse_scatter(model.inputs)
    # 1. Find the design points, and centre a normal density on each.
    n_probes = GUARD_PROBES if settings.guard else 0
    limit_state = Balanced(model, active=settings.guard)
    searched = Watched(limit_state)
    centres = search_centres(
        searched,
        model.dimension,
        settings,
        n_probes,
        rng,
        model.record,
        most_searches=MOST_SEARCHES,
    )
    density, count = Mixture.around(centres.points, defensive=settings.guard), WeightedCount()
    doubt_below = centres.doubt_below if settings.guard else 0.0
    check = CrossCheck(
        model, limit_state, settings.target_cov, doubt_below, rng, many_regions=centres.are_many
    )
    kept = SampleKeeper()

    # 2. Sample, and weigh each failure by the ratio of the densities.
    while not check.ends(count, density.weights) and model.remaining:
        batch = min(max(FIRST_SAMPLE, count.size // 4), LARGEST_BATCH)
        points, weights = density.draw(batch, rng)
        responses = model(points[: model.remaining])
        answered = np.flatnonzero(~np.isnan(responses))
        count.add(weights[answered], responses[answered] <= 0)
        kept.add(points[answered], responses[answered], weights[answered])
        model.record(count.pf)

    details = {"centres": centres.points}
    if not count.total:
        status: Status = "budget" if len(centres.points) else "no_failure_found"
        return Estimate(
            0.0 if count.size else math.nan, status, message=searched.note, details=details
        )
    # Few weights say little of their own variance.
    precise = count.cov <= settings.target_cov and count.size >= FIRST_SAMPLE / 2
    interval = ((0.025 ** (1 / count.size)), 1.0) if count.pf == 1 else None
    status = "converged" if precise else "budget"
    found = Estimate(
        count.pf, status, count.cov, interval, searched.note, details, sample=kept.sample()
    )
    return check.judged(replace(found, design_points=DesignPoint.through(centres.points, count.pf)))
