"""OpenTURNS's directional sampling. Needs the extra `peers`."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array
from pfbench.errors import Declined
from pfbench.estimators.openturns_bridge import OPENTURNS, Responses, run_openturns
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 1
REQUIRES = OPENTURNS
BLOCK = 100  # directions between two looks at the CoV; with fewer, it would stop on a chance value


class Settings(MethodSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    max_directions: int = Field(100_000, ge=BLOCK, description="Most directions")
    step: float = Field(1.0, gt=0, le=8, description="Between the points tried along a direction")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    import openturns as ot

    if model.dimension == 1:
        raise Declined("OpenTURNS's directional sampling gives a wrong Pf in one variable.")
    responses, spent = Responses(model), [0]
    roots, directions = ot.SafeAndSlow(), ot.RandomDirection(model.dimension)
    roots.setStepSize(settings.step)
    radii = [settings.step]
    while radii[-1] < roots.getMaximumDistance():
        radii.append(min(radii[-1] + settings.step, roots.getMaximumDistance()))

    def steps_of_next_block() -> Array:
        """They do not depend on the responses, only on the directions that will be drawn."""
        state = ot.RandomGenerator.GetState()
        drawn = np.vstack([directions.generate() for _ in range(BLOCK)])
        ot.RandomGenerator.SetState(state)
        return (drawn[:, None] * np.array(radii)[:, None]).reshape(-1, model.dimension)

    def is_nearly_spent() -> bool:
        """OpenTURNS has no estimate if it is stopped within a block."""
        spent.append(model.n_calls)
        responses.foresee(steps_of_next_block())
        return model.remaining < 1.2 * (spent[-1] - spent[-2])

    def configure(_: Any, event: Any) -> Any:
        algorithm = ot.DirectionalSampling(event, roots, directions)
        algorithm.setBlockSize(BLOCK)
        algorithm.setMaximumOuterSampling(settings.max_directions // BLOCK)
        algorithm.setMaximumCoefficientOfVariation(settings.target_cov)
        algorithm.setStopCallback(is_nearly_spent)  # It holds no reference to the function.
        return algorithm

    return run_openturns(configure, model, rng, settings.target_cov, responses)
