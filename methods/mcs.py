"""Crude Monte Carlo simulation, streamed until it meets a target CoV."""

import math

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.binomial import binomial_cov, binomial_interval, next_size
from pfbench.estimators.samples import SampleKeeper
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate, Status
from pfbench.updating.sampling import WeightedCount

REVISION = 1
TAKES_EVIDENCE = True
FIRST_SAMPLE = 1_000
BATCH_NUMBERS = 2**17


class Settings(MethodSettings):
    max_calls: int = Field(10_000_000, ge=1, description="Most model runs")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    if model.evidence:
        return updated(model, settings, rng)
    n_failed = size = 0
    kept = SampleKeeper()
    goal, batch = FIRST_SAMPLE, max(1, BATCH_NUMBERS // model.dimension)
    while model.remaining and binomial_cov(n_failed, size) > settings.target_cov:
        # 1. Sample in batches of bounded size, and count the failures.
        while (count := min(batch, goal - model.n_calls, model.remaining)) > 0:
            responses = model(points := rng.standard_normal((count, model.dimension)))
            kept.add(points, responses)
            n_failed += int(np.count_nonzero(responses <= 0))
            size += int(np.count_nonzero(~np.isnan(responses)))
        low, high = binomial_interval(n_failed, size)
        model.record(n_failed / size if size else math.nan, pf_low=low, pf_high=high)
        # 2. Aim at the size that the target needs, but at most double: early estimates are rough.
        needed = next_size(n_failed, size, settings.target_cov) - size
        goal += min(goal, needed) if size else goal

    if not n_failed:
        return Estimate(0.0 if size else math.nan, "no_failure_found", interval=(low, high))
    cov = binomial_cov(n_failed, size)
    status: Status = "converged" if cov <= settings.target_cov else "budget"
    return Estimate(n_failed / size, status, cov, (low, high), sample=kept.sample())


def updated(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    """Each call's weight is the evidence's likelihood. The sample grows by half at a time."""
    counted, goal = WeightedCount(model), FIRST_SAMPLE
    batch = max(1, BATCH_NUMBERS // model.dimension)
    while True:
        while (count := min(batch, goal - model.n_calls, model.remaining)) > 0:
            points = rng.standard_normal((count, model.dimension))
            counted.add(points, model(points))
        found = counted.estimate(settings.target_cov)
        low, high = found.interval or (0.0, 1.0)
        model.record(found.pf, pf_low=low, pf_high=high)
        if found.status == "converged" or not model.remaining:
            return counted.stated(found)
        goal += goal // 2
