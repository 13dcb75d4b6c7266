"""Efficient subset simulation with active-learning Kriging (Zhang and Quek 2022, section 3)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.chains import make_sampler
from pfbench.estimators.subset import (
    MIN_PF,
    Level,
    SubsetRun,
    chain_shape,
    first_level,
    next_level,
    next_threshold,
)
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.ending import at_limit
from pfbench.learning.functions import U
from pfbench.papers.zhang2022 import (
    DomainWatch,
    LevelSettings,
    conclude,
    level_candidates,
    level_learner,
    level_loop,
)
from pfbench.parts import Design, Iteration, Learner, Loop, latin_hypercube, spread_design
from pfbench.result import Estimate

REVISION = 5


class Settings(LevelSettings):
    n_initial: int | None = Field(
        None, ge=3, description="Size of the initial design; by default dimension + 12"
    )
    c_limit: float = Field(0.1, gt=0, description="A level is learned once no C exceeds this")
    stable_share: float = Field(
        0.99, gt=0, lt=1, description="A level is also learned once this share of its failures stay"
    )
    stable_window: int = Field(10, ge=1, description="Added points over which it must stay")
    update_size: bool = Field(True, description="Repeat with more samples until target_cov is met")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV that the sample size aims at")
    max_samples: int = Field(500_000, ge=100, description="The samples a level grow no further")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Evaluate a Latin hypercube. Its points, and all later ones, serve every level.
    design, initial = Design(model), spread_design if settings.guard else latin_hypercube
    design.start(initial(settings.n_initial or model.dimension + 12, model.inputs, rng))
    learner, size = level_learner(design, settings), settings.n_samples

    while True:
        # 5. Compute Pf and its CoV (Eqs. 6 and 7).
        run, last, learned = simulate(learner, size, settings, rng)
        precise = not settings.update_size or run.chain_cov <= settings.target_cov
        if precise or not learned or not run.finished or size >= settings.max_samples:
            break
        # 6. Start again with the sample size of Eq. 18, rounded up to a thousand.
        needed = size * (run.chain_cov / settings.target_cov) ** 2
        size = min(1000 * math.ceil(needed / 1000), settings.max_samples)

    found = conclude(run, last, learned, settings, rng)
    if not precise and found.status == "converged":
        message = f"{size} samples a level are too few for the target CoV. Raise max_samples."
        return at_limit(found, "pool", message)
    return found


def simulate(
    learner: Learner, size: int, settings: Settings, rng: Generator
) -> tuple[SubsetRun, Loop, bool]:
    """The simulation, its last level's loop, and whether every level was learned."""
    points = rng.standard_normal((size, learner.model.dimension))
    level = first_level(points, np.zeros(size))
    sampler, shape = make_sampler(settings.sampler), chain_shape(size, settings.p0)
    levels: list[Level] = []
    thresholds: list[float] = []
    learned = True
    while True:
        # 2. Train the Kriging model on this level's sample.
        level, loop = train(learner, level, len(levels), settings, rng)
        learned = learned and loop.learned
        levels.append(level)
        # 3. The intermediate threshold is the p0 quantile of the predictions.
        threshold = next_threshold(level.values, settings.p0)
        if not threshold or level.probability * settings.p0 < MIN_PF:
            return SubsetRun(levels, [*thresholds, 0.0], finished=threshold == 0), loop, learned
        # 4. Grow the next sample below the threshold, on the Kriging model.
        thresholds.append(threshold)
        level = next_level(learner.surrogate.mean, level, threshold, shape, sampler, rng)


def train(
    learner: Learner, level: Level, number: int, settings: Settings, rng: Generator
) -> tuple[Level, Loop]:
    """Add the point of highest C = 1 / U (Eq. 17) until (a) C is low or (b) the domain stays."""
    points = level_candidates(level)
    domain = DomainWatch(level.points, points.mean, settings.stable_share, settings.stable_window)
    # "99 % of its points" says nothing of a failure domain with fewer than 100.
    least_pf = level.probability / len(level.points) / (1 - settings.stable_share)

    def is_learned(history: Sequence[Iteration]) -> bool:
        last = history[-1]
        return last.settled or (last.pf >= least_pf and domain.is_stable(learner.surrogate))

    def columns(row: Iteration) -> dict[str, float]:
        threshold = next_threshold(domain.preview(learner.surrogate), settings.p0) or 0.0
        highest = 1 / row.learning_value if row.learning_value else math.inf
        return {"pf": row.pf, "level": number, "threshold": threshold, "learning_value": highest}

    learning = replace(U, limit=1 / settings.c_limit)
    loop = level_loop(
        learner, points, settings, rng, learning=learning, stopping=is_learned, columns=columns
    )
    loop.learn()
    return replace(level, values=points.mean(learner.surrogate)), loop
