"""OpenTURNS's nonparametric adaptive importance sampling. Needs the extra `peers`."""

from typing import Any

from numpy.random import Generator
from pydantic import Field

from pfbench.errors import Declined
from pfbench.estimators.openturns_bridge import OPENTURNS, run_openturns
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 2
REQUIRES = OPENTURNS
# The normal density at a typical point is exp(-1.42 d), which is 0 in floating point from about 525
# variables on. OpenTURNS then fails at its second level, but only after it has filled a matrix of
# d by d for each of the level's samples: 18 GB in 1,500 variables.
MOST_VARIABLES = 550


class Settings(MethodSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    level_size: int = Field(1_000, ge=20, description="Samples a level; time grows as its square")
    quantile: float = Field(0.25, ge=0.01, le=0.5, description="Share of a level that is kept")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    if model.dimension > MOST_VARIABLES:
        raise Declined(f"OpenTURNS's NAIS has no weights in over {MOST_VARIABLES} variables.")

    def configure(ot: Any, event: Any) -> Any:
        algorithm = ot.NAIS(event, settings.quantile)
        algorithm.setBlockSize(settings.level_size)
        algorithm.setMaximumOuterSampling(1)
        return algorithm

    return run_openturns(configure, model, rng)
