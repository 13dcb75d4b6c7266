"""AK-MCS (Echard, Gayton and Lemaire 2011), on which AK-SS and AK-SYS build."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from numpy.random import Generator
from pydantic import Field, model_validator

from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.design import Design, Learner, spread_design
from pfbench.learning.enrichment import bounds_row
from pfbench.learning.exploration import Guard
from pfbench.learning.learning_settings import OWN_LEARNING, LearningSettings, given_learning
from pfbench.learning.loop import Loop
from pfbench.learning.pool import MonteCarloPool
from pfbench.learning.stopping import Iteration, stopping_rule
from pfbench.surrogates.fitting import KrigingFitter, rough_rival
from pfbench.surrogates.trends import TRENDS, TrendName


class PoolSettings(LearningSettings):
    n_candidates: int = Field(300_000, ge=100, description="Size of the Monte Carlo pool")
    n_initial: int | None = Field(
        None, ge=3, description="Size of the initial design; by default max(12, dimension + 2)"
    )
    learning: Annotated[Literal["u", "eff"], OWN_LEARNING] = Field(
        "u", description="Learning function"
    )
    stopping: Literal["learning", "bounds"] = Field(
        "learning", description="Stop on the learning function's limit, or on the bounds of Pf"
    )
    bounds_tolerance: float = Field(
        0.05, gt=0, description="Largest gap between the bounds, relative to Pf"
    )
    kernel: Literal["gaussian", "matern32", "matern52"] = Field(
        "gaussian", description="Kriging correlation function"
    )
    trend: TrendName = Field("constant", description="Kriging trend")
    guard: bool = Field(
        True, description="Spread the initial design and explore before stopping; false is literal"
    )
    screening: bool = Field(
        True, description="Score only a shortlist between passes over the whole pool"
    )

    @model_validator(mode="before")
    @classmethod
    def _bounds_end_a_function_without_a_limit(cls, given: Any) -> Any:
        own = given_learning(given) if isinstance(given, Mapping) else None
        return {"stopping": "bounds", **given} if own and math.isnan(own.limit) else given

    @model_validator(mode="after")
    def _can_stop(self) -> Self:
        if self.stopping == "learning":
            self.require_a_limit()
        return self


def pool_loop(
    model: Evaluator,
    pool: MonteCarloPool,
    settings: PoolSettings,
    rng: Generator,
    rarest: float | None = None,
) -> Loop:
    """Evaluate the initial design, and set up the learning of one candidate at a time.

    With `rarest`, the loop has a guard that looks for probabilities down to that.
    """
    rival = rough_rival(settings.guard) if settings.kernel == "gaussian" else None
    fitter = KrigingFitter(settings.kernel, TRENDS[settings.trend], rival=rival)
    learner = Learner(Design(model), fitter)
    size = settings.n_initial or max(12, model.dimension + 2)
    if settings.guard:
        learner.design.start(spread_design(size, model.inputs, rng))
    else:
        learner.design.start(pool.first(size))
    learning, stopping = settings.learning_function(), stopping_rule("learning")
    if settings.stopping == "bounds":  # Xiong and Sampath (2021), Eq. 3.2
        stopping = stopping_rule("pf_bounds", tolerance=settings.bounds_tolerance, consecutive=2)

    def columns(row: Iteration) -> dict[str, Any]:
        value = row.learning_value * (learner.response_scale if learning.relative else 1.0)
        return bounds_row(row) | {"learning_value": value, "n_candidates": pool.size}

    return Loop(
        learner,
        pool,
        rng,
        learning,
        stopping,
        guard=Guard(learner, rng, rarest) if rarest else None,
        screening=settings.screening,
        columns=columns,
        compares=False,
    )


def learn_on_growing_pool(loop: Loop, pool: MonteCarloPool, target_cov: float, most: int) -> None:
    """Learn, and while the pool is too small for so low a Pf, enlarge it and learn on."""
    while loop.learn():
        if (size := min(pool.size_for(loop.sample.pf, target_cov), most)) <= pool.size:
            return
        pool.size = size
