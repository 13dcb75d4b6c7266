"""Sequential importance sampling (Papaioannou et al. 2016), on the model itself."""

from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.balance import Balanced
from pfbench.estimators.sequential import ProposalName, sequential_importance_sampling
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 2


class Settings(MethodSettings):
    max_calls: int = Field(10_000_000, ge=1, description="Most model runs")
    n_samples: int = Field(5_000, ge=50, description="Samples a level")
    weight_cov: float = Field(1.5, ge=0.1, le=10, description="CoV of a level's weights")
    chain_length: int = Field(10, ge=1, le=50, description="States of each Markov chain")
    proposal: ProposalName | None = Field(
        None, description="Of the chains; by default mixture up to 200 variables, then conditional"
    )
    guard: bool = Field(
        True, description="Widen the mixture, and fit it to other chains than it moves"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    limit_state = Balanced(model, active=settings.guard)
    found = sequential_importance_sampling(
        limit_state, model.dimension, rng, record=model.record, **settings.model_dump()
    )
    return limit_state.restored(found)
