"""Line sampling, with a direction that adapts (de Angelis, Patelli and Beer 2015)."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array, LimitState
from pfbench.errors import BudgetExhausted
from pfbench.estimators.balance import Balanced
from pfbench.estimators.binomial import binomial_interval
from pfbench.estimators.cross_check import CrossCheck
from pfbench.estimators.design_point import SearchSettings, forward_gradient
from pfbench.estimators.importance import GUARD_PROBES, Centres, WeightedCount, search_centres
from pfbench.estimators.lines import (
    Sweep,
    line_origins,
    line_probabilities,
    line_starts,
    tails_beyond,
)
from pfbench.estimators.mixture import TYPICAL_BETA
from pfbench.estimators.roughness import norm
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.scatter import refuse_scatter
from pfbench.result import DesignPoint, Estimate, Status

REVISION = 2
SMALLEST_BATCH, LARGEST_BATCH = 20, 1_000  # lines; the direction turns between batches
LINE_CALLS = 4  # about the fewest, where only some lines have a root to find
# Of Pf. Where lines that pass through the failure domain matter, others step over it unseen.
MOST_BEYOND = 0.005
THIN_REGIONS = "Lines pass through failure regions, and may miss thinner ones. Use ice or ss."


class Settings(SearchSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    min_lines: int = Field(200, ge=20, description="Fewest lines in each direction")
    guard: bool = Field(
        True, description="Follow each design point and test the lines; false does neither"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    refuse_scatter(model.inputs)
    # 1. Choose the directions. `nearest` is the distance to g = 0 that each has found.
    limit_state, centres = Balanced(model, active=settings.guard), None
    if settings.guard:
        centres = search_centres(
            limit_state, model.dimension, settings, GUARD_PROBES, rng, model.record
        )
    planes, nearest, design_points = first_planes(limit_state, model.dimension, centres, settings)
    weigh = partial(tails_beyond, planes=planes)
    doubt_below, many = (centres.doubt_below, centres.are_many) if centres else (0.0, False)
    calls_each, means = LINE_CALLS * len(planes), np.zeros(len(planes))
    check = CrossCheck(model, limit_state, settings.target_cov, doubt_below, rng, calls_each, many)
    count, turns, beyond, surprises, message = WeightedCount(), 0, 0.0, 0, ""
    testing = rng.spawn(1)[0] if settings.guard else None
    try:
        while (count.total and not check.ends(count, weigh)) or count.size < settings.min_lines:
            # 2. Find the roots on a batch of lines in each direction, and add up their tails.
            size = min(max(SMALLEST_BATCH, count.size // 4), LARGEST_BATCH)
            testing = testing if surprises or count.size < settings.min_lines else None
            widened = settings.guard and count.size > 0
            found = [
                sweep(limit_state, one, planes, size, settings, widened, rng, testing)
                for one in planes
            ]
            # Only a line's difference from the mean so far is weighted, so a plane stays exact.
            pairs = zip(found, means, strict=True)
            excess = np.array([one.weights * (one.probabilities - mean) for one, mean in pairs])
            excess = excess[:, ~np.isnan(excess).any(axis=0)]
            sums = means.sum() + excess.sum(axis=0)
            model.record(max(count.add(sums, sums != 0).pf, 0.0))
            means += excess.sum(axis=1) / max(count.size, 1)
            beyond += sum(float(np.sum(one.weights * one.beyond)) for one in found)
            surprises += sum(one.n_surprises for one in found)
            # 3. Turn towards any root that is nearer to the origin.
            turns += turn(planes, nearest, found)
    except BudgetExhausted as reason:
        message = str(reason)

    details = {"directions": [one.direction for one in planes], "lines": count.size, "turns": turns}
    details |= {"centres": design_points} if design_points else {}
    if count.total <= 0:
        pf = 0.0 if count.size else math.nan
        status: Status = "budget" if message or count.total else "no_failure_found"
        return Estimate(pf, status, message=message)
    # Parallel roots have no scatter, and are still only as exact as their tolerance.
    cov = math.hypot(count.cov, settings.tolerance)
    interval = binomial_interval(count.size, count.size) if count.pf == 1 else None
    status = "converged" if count.cov <= settings.target_cov and not message else "budget"
    stated = DesignPoint.through(design_points, count.pf)
    answer = Estimate(count.pf, status, cov, interval, message, details, design_points=stated)
    if settings.guard and beyond > MOST_BEYOND * count.total:
        return replace(answer, status="budget", interval=(0.0, 1.0), message=THIN_REGIONS)
    return check.judged(answer)


def first_planes(
    limit_state: LimitState, dimension: int, centres: Centres | None, settings: Settings
) -> tuple[list[DesignPoint], list[float], list[Array]]:
    """At the design points, or else across the gradient at the origin. Any direction is valid."""
    if centres and any(betas := np.linalg.norm(centres.points, axis=1).tolist()):
        pairs = zip(centres.points, betas, strict=True)
        planes = [DesignPoint(centre / beta, beta) for centre, beta in pairs]
        return planes, [beta - settings.tolerance for beta in betas], list(centres.points)
    origin = np.zeros(dimension)
    value = limit_state(origin[None])[0]
    gradient = forward_gradient(limit_state, origin, value, settings.step)
    if (slope := norm(gradient)) > 0:
        beta = float(np.clip(value / slope, -TYPICAL_BETA, TYPICAL_BETA))
        # In many variables every root lies far out, in a direction that is mostly chance.
        nearest = abs(value) / slope if centres else math.inf
        return [DesignPoint(-gradient / slope, beta)], [nearest], []
    diagonal = np.full(dimension, dimension**-0.5)
    return [DesignPoint(diagonal, -TYPICAL_BETA if value <= 0 else TYPICAL_BETA)], [math.inf], []


def turn(planes: list[DesignPoint], nearest: list[float], found: list[Sweep]) -> int:
    """Change `planes` and `nearest` in place, and return how many have turned."""
    turns = 0
    for index, roots in enumerate(one.roots for one in found):
        distances = np.linalg.norm(roots, axis=1)
        if 0 < (least := distances.min(initial=math.inf)) < nearest[index]:
            beta = math.copysign(least, planes[index].beta)
            planes[index] = DesignPoint(roots[distances.argmin()] / beta, beta)
            nearest[index], turns = least, turns + 1
    return turns


def sweep(
    limit_state: LimitState,
    plane: DesignPoint,
    planes: list[DesignPoint],
    size: int,
    settings: Settings,
    widened: bool,
    rng: Generator,
    testing: Generator | None,
) -> Sweep:
    origins, weights = line_origins(size, plane, widened, rng)
    starts = line_starts(origins, plane, [other for other in planes if other is not plane])
    found = line_probabilities(limit_state, origins, plane, starts, settings.tolerance, testing)
    return found._replace(weights=weights)
