"""OpenTURNS's subset sampling. Needs the extra `peers`."""

from typing import Any

from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.openturns_bridge import OPENTURNS, run_openturns
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 2
REQUIRES = OPENTURNS


class Settings(MethodSettings):
    max_calls: int = Field(10_000_000, ge=1, description="Most model runs")
    n_samples: int = Field(10_000, ge=20, description="Samples a level")
    p0: float = Field(0.1, ge=0.01, le=0.5, description="Conditional probability of each level")
    proposal_range: float = Field(2.0, gt=0, description="Width of the uniform proposal")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    def configure(ot: Any, event: Any) -> Any:
        algorithm = ot.SubsetSampling(event, settings.proposal_range, settings.p0)
        # A level is a whole number of blocks. Blocks of up to one step of every chain give the
        # numbers of OpenTURNS's default block of 1. In a larger one, chains restart from seeds.
        n_chains = max(1, int(settings.p0 * settings.n_samples))
        block = next(size for size in range(n_chains, 0, -1) if settings.n_samples % size == 0)
        algorithm.setBlockSize(block)
        algorithm.setMaximumOuterSampling(settings.n_samples // block)
        return algorithm

    return run_openturns(configure, model, rng)
