"""OpenTURNS's directional sampling. Needs the extra `peers`."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import chdtri

from pfbench.arrays import Array
from pfbench.errors import Declined
from pfbench.estimators.openturns_bridge import OPENTURNS, Responses, run_openturns
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.scatter import refuse_scatter
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 2
REQUIRES = OPENTURNS
BLOCK = 100  # directions between two looks at the CoV; with fewer, it would stop on a chance value
# A failure beyond the radius is lost. OpenTURNS's default of 8 is kept up to 8 variables, where it
# leaves less probability outside than this. In 50 variables it would leave 9 %.
DEFAULT_RADIUS, MOST_OUTSIDE = 8, 1e-10


class Settings(MethodSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    max_directions: int = Field(100_000, ge=BLOCK, description="Most directions")
    step: float = Field(1.0, gt=0, le=8, description="Between the points tried along a direction")
    radius: float | None = Field(
        None, gt=0, description="Of the search; by default 8, or what leaves a probability of 1e-10"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    import openturns as ot

    refuse_scatter(model.inputs)
    if model.dimension == 1:
        raise Declined("OpenTURNS's directional sampling gives a wrong Pf in one variable.")
    responses, spent = Responses(model), [0]
    roots, directions = ot.SafeAndSlow(), ot.RandomDirection(model.dimension)
    needed = math.ceil(math.sqrt(chdtri(model.dimension, MOST_OUTSIDE)))
    radius = settings.radius or max(DEFAULT_RADIUS, needed)
    roots.setStepSize(settings.step)
    roots.setMaximumDistance(radius)
    radii = [min(settings.step, radius)]
    while radii[-1] < radius:
        radii.append(min(radii[-1] + settings.step, radius))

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
