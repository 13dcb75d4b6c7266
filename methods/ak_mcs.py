"""AK-MCS (Echard et al. 2011): Kriging that learns to classify a Monte Carlo pool."""

from numpy.random import Generator
from pydantic import Field

from pfbench.evaluation.evaluator import Evaluator
from pfbench.papers.echard2011 import PoolSettings, learn_on_growing_pool, pool_loop
from pfbench.parts import MonteCarloPool
from pfbench.result import Estimate

REVISION = 5


class Settings(PoolSettings):
    target_cov: float = Field(0.05, gt=0, lt=1, description="The pool grows until this CoV is met")
    max_candidates: int = Field(10_000_000, ge=100, description="The pool grows no further")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Draw the pool, and evaluate an initial design.
    pool = MonteCarloPool(settings.n_candidates, model.dimension, rng, settings.screening)
    rarest = 1 / settings.max_candidates if settings.guard else None
    loop = pool_loop(model, pool, settings, rng, rarest)

    # 2. Evaluate the best candidate and refit, until the stopping rule and the CoV are met.
    learn_on_growing_pool(loop, pool, settings.target_cov, settings.max_candidates)

    # 3. Pf is the share of the pool that the model predicts to fail.
    return loop.estimate(settings.target_cov)
