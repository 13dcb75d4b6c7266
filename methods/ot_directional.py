"""OpenTURNS's directional sampling. Needs the extra `peers`."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array
from pfbench.errors import Declined
from pfbench.estimators.openturns_bridge import OPENTURNS, Responses, failure_event, run_openturns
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

    def sampling(event: Any, n_blocks: int) -> Any:
        roots = ot.SafeAndSlow()
        roots.setStepSize(settings.step)
        algorithm = ot.DirectionalSampling(event, roots, ot.RandomDirection())
        algorithm.setBlockSize(BLOCK)
        algorithm.setMaximumOuterSampling(n_blocks)
        algorithm.setMaximumCoefficientOfVariation(settings.target_cov)
        return algorithm

    def steps_of_next_block() -> Array:
        """They do not depend on the responses, so a run on a constant shows them."""
        state, names = (
            ot.RandomGenerator.GetState(),
            ot.Description.BuildDefault(model.dimension, "u"),
        )
        constant = ot.MemoizeFunction(ot.SymbolicFunction(names, ["1"]))
        constant.disableCache()
        sampling(failure_event(ot, constant), 1).run()
        ot.RandomGenerator.SetState(state)
        points = np.array(constant.getInputHistory())
        return points[points.any(axis=1)]

    def is_nearly_spent() -> bool:
        """OpenTURNS has no estimate if it is stopped within a block."""
        spent.append(model.n_calls)
        responses.foresee(steps_of_next_block())
        return model.remaining < 1.2 * (spent[-1] - spent[-2])

    def configure(_: Any, event: Any) -> Any:
        algorithm = sampling(event, settings.max_directions // BLOCK)
        algorithm.setStopCallback(is_nearly_spent)  # It holds no reference to the function.
        return algorithm

    return run_openturns(configure, model, rng, settings.target_cov, responses)
