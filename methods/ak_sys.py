"""AK-SYS (Fauriat and Gayton 2014): AK-MCS with a Kriging model for each component."""

from dataclasses import replace
from functools import partial

from numpy.random import Generator
from pydantic import Field

from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.papers.echard2011 import learn_on_growing_pool
from pfbench.parts import (
    Guard,
    KrigingFitter,
    Loop,
    MonteCarloPool,
    SystemLearner,
    latin_hypercube,
    spread_design,
)
from pfbench.result import Estimate
from pfbench.surrogates.fitting import rough_rival

REVISION = 5


class Settings(MethodSettings):
    n_candidates: int = Field(300_000, ge=100, description="Size of the Monte Carlo pool")
    n_initial: int | None = Field(
        None, ge=3, description="Initial points a component; by default max(6, dimension + 2)"
    )
    target_cov: float = Field(0.05, gt=0, lt=1, description="The pool grows until this CoV is met")
    max_candidates: int = Field(10_000_000, ge=100, description="The pool grows no further")
    guard: bool = Field(
        True, description="Spread the designs and let no component mask another; false is literal"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Draw the pool, and evaluate an initial design for each component.
    pool = MonteCarloPool(settings.n_candidates, model.dimension, rng)
    size = settings.n_initial or max(6, model.dimension + 2)
    initial = spread_design if settings.guard else latin_hypercube
    fitter = partial(KrigingFitter, rival=rough_rival(settings.guard))
    learner = SystemLearner(model, fitter, lambda: initial(size, model.inputs, rng), settings.guard)

    # 2. Evaluate the deciding component where its U is least, until that is 2 on the whole pool.
    guard = Guard(learner, rng, rarest=1 / settings.max_candidates) if settings.guard else None
    loop = Loop(learner, pool, rng, guard=guard, compares=False)
    learn_on_growing_pool(loop, pool, settings.target_cov, settings.max_candidates)

    # 3. Pf is the share of the pool in which the composed means fail.
    found = loop.estimate(settings.target_cov)
    return replace(found, details={**found.details, "added_per_component": learner.n_added})
