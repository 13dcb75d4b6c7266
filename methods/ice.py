"""Improved cross-entropy importance sampling (Papaioannou, Geyer and Straub 2019)."""

from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.balance import Balanced
from pfbench.estimators.cross_check import CrossCheck
from pfbench.estimators.cross_entropy import cross_entropy_sampling
from pfbench.estimators.fitted_mixture import FEW_VARIABLES, FamilyName
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 2
# The noise in a fitted mean raises the weights' mean square by about exp(3 d / n_samples).
LEAST_SAMPLES, SAMPLES_PER_VARIABLE = 1_000, 6


class Settings(MethodSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    n_samples: int | None = Field(
        None, ge=50, description="Samples a level; by default 1,000, or 6 for each variable"
    )
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    weight_cov: float = Field(2.0, ge=0.1, le=10, description="CoV of a level's weights")
    family: FamilyName | None = Field(
        None, description="Of the mixture; by default gaussian up to 10 variables, and then vmfn"
    )
    n_parts: int | None = Field(
        None, ge=1, le=100, description="Parts of the mixture; by default chosen at each level"
    )
    guard: bool = Field(
        True, description="Add wide parts to the mixture; false runs the levels without them"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    limit_state = Balanced(model, active=settings.guard)
    # In many variables the wide parts no longer come upon a region that the mixture has lost.
    doubt_below = 1.0 if settings.guard and model.dimension > FEW_VARIABLES else 0.0
    check = CrossCheck(model, limit_state, settings.target_cov, doubt_below, rng)
    found = cross_entropy_sampling(
        limit_state,
        model.dimension,
        rng,
        n_samples=settings.n_samples or max(LEAST_SAMPLES, SAMPLES_PER_VARIABLE * model.dimension),
        check=check,
        record=model.record,
        **settings.model_dump(exclude={"n_samples"}),
    )
    return limit_state.restored(check.judged(found))
