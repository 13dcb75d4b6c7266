"""AK-SS (Huang et al. 2016): subset simulation on a Kriging model trained as in AK-MCS."""

from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.chains import SAMPLER_DESCRIPTION, SamplerName, default_sampler
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.loop import last_stage
from pfbench.papers.echard2011 import PoolSettings, pool_loop
from pfbench.parts import MonteCarloPool, SubsetCandidates
from pfbench.result import Estimate

REVISION = 5


class Settings(PoolSettings):
    n_candidates: int = Field(100_000, ge=100, description="Size of the Monte Carlo pool")
    n_samples: int = Field(100_000, ge=100, description="Samples a level, on the surrogate")
    p0: float = Field(0.1, ge=0.01, le=0.5, description="Conditional probability of each level")
    sampler: SamplerName | None = Field(None, description=SAMPLER_DESCRIPTION)


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Train the Kriging model on a Monte Carlo pool.
    pool = MonteCarloPool(settings.n_candidates, model.dimension, rng, settings.screening)
    loop = pool_loop(model, pool, settings, rng)
    learned = loop.learn()

    # 2. Run subset simulation on its mean. A pool holds few rare failures or none, so with the
    #    guard the model first learns on that simulation's samples as well.
    sampler = settings.sampler or default_sampler(settings.guard)
    tail = SubsetCandidates(
        model.dimension, rng, n_samples=settings.n_samples, p0=settings.p0, sampler=sampler
    )
    guard, tolerance = settings.guard, settings.bounds_tolerance
    return last_stage(
        loop.learner, tail, rng, learned=learned, guard=guard, tolerance=tolerance
    ).estimate()
