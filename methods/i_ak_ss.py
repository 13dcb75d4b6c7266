"""I-AK-SS (Ling et al. 2019), as Zhang and Quek (2022) describe it in sections 2.3 and 4.1."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array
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
from pfbench.papers.zhang2022 import (
    LevelSettings,
    conclude,
    level_candidates,
    level_learner,
    level_loop,
)
from pfbench.parts import Design, Iteration, Learner, LearningFunction, Loop, spread_design
from pfbench.result import Estimate

REVISION = 5
# Of an intermediate threshold. Without it, a plateau at the threshold would never be classified.
RESOLUTION = 2e-3


class Settings(LevelSettings):
    n_initial: int = Field(10, ge=3, description="Random points that set the first threshold")
    u_limit: float = Field(2.0, gt=0, description="A level is learned once no U is below this")
    guard: bool = Field(
        True,
        description="Reset thresholds that fail, look for missed regions; false is literal",
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Evaluate a few points of the first sample. Their p0 quantile is the first threshold.
    points = rng.standard_normal((settings.n_samples, model.dimension))
    design = Design(model)
    design.start(points[: settings.n_initial])
    rank = max(1, round(settings.p0 * len(design)))
    threshold = max(0.0, float(np.sort(design.responses)[rank - 1]))
    if settings.guard:
        design.add(spread_design(max(10, model.dimension + 2), model.inputs, rng))
    learner, level = level_learner(design, settings), first_level(points, np.zeros(len(points)))

    sampler, shape = make_sampler(settings.sampler), chain_shape(len(points), settings.p0)
    levels: list[Level] = []
    thresholds: list[float] = []
    learned = True
    while True:
        # 2. Train the Kriging model at the threshold; the level's probability follows from it.
        level, loop = train(learner, level, threshold, len(levels), settings, rng)
        too_few = level.fraction(threshold) < settings.p0 / 10
        if settings.guard and too_few and (reset := next_threshold(level.values, settings.p0)):
            level, loop = train(learner, level, threshold := reset, len(levels), settings, rng)
        learned = learned and loop.learned
        levels.append(level)
        if not threshold or not level.fraction(threshold) or level.probability < MIN_PF:
            break
        # 3. Grow the next sample below the threshold, on the Kriging model.
        thresholds.append(threshold)
        level = next_level(learner.surrogate.mean, level, threshold, shape, sampler, rng)
        # 4. The next threshold is the p0 quantile under this model, before any more training.
        threshold = next_threshold(level.values, settings.p0) or 0.0

    # 5. Pf is the product of the levels' probabilities.
    finished = not threshold and level.fraction(0.0) > 0
    return conclude(SubsetRun(levels, [*thresholds, 0.0], finished), loop, learned, settings, rng)


def train(
    learner: Learner,
    level: Level,
    threshold: float,
    number: int,
    settings: Settings,
    rng: Generator,
) -> tuple[Level, Loop]:
    """Add the point of least U (Eq. 16) until the whole sample is classified surely."""

    def deviation_number(mean: Array, std: Array) -> Array:
        return np.maximum(np.abs(mean - threshold), RESOLUTION * threshold) / std

    def columns(row: Iteration) -> dict[str, float]:
        value = row.learning_value
        return {"pf": row.pf, "level": number, "threshold": threshold, "learning_value": value}

    learning = LearningFunction(deviation_number, settings.u_limit, minimise=True)
    points = level_candidates(level)
    loop = level_loop(learner, points, settings, rng, learning=learning, columns=columns)
    loop.learn()
    return replace(level, values=points.mean(learner.surrogate)), loop
