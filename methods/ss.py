"""Subset simulation (Au and Beck 2001), on the model itself."""

from dataclasses import replace

from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.balance import Balanced
from pfbench.estimators.chains import SamplerName
from pfbench.estimators.families import allowing_for_few_families
from pfbench.estimators.samples import subset_sample
from pfbench.estimators.subset import Level, chain_shape, subset_simulation
from pfbench.estimators.weighted import WeightedSample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate
from pfbench.updating.sampling import updated_by_subsets

REVISION = 4
TAKES_EVIDENCE = True


class Settings(MethodSettings):
    max_calls: int = Field(10_000_000, ge=1, description="Most model runs")
    n_samples: int = Field(10_000, ge=20, description="Samples a level")
    p0: float = Field(0.1, ge=0.01, le=0.5, description="Conditional probability of each level")
    sampler: SamplerName = Field(
        "adaptive", description="Adaptive conditional sampling, or modified Metropolis"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    if model.evidence:
        return updated_by_subsets(model, rng, settings.n_samples, settings.p0, settings.sampler)
    length, n_chains = chain_shape(settings.n_samples, settings.p0)
    calls_per_level = (length - 1) * n_chains

    def proceed(level: Level, threshold: float) -> bool:
        pf = level.probability * level.fraction(0.0)
        model.record(pf, level=len(model.trace_rows), threshold=threshold)
        return model.remaining >= calls_per_level

    limit_state = Balanced(model)
    simulation = subset_simulation(
        limit_state,
        model.dimension,
        rng,
        n_samples=min(settings.n_samples, model.remaining),
        p0=settings.p0,
        sampler=settings.sampler,
        proceed=proceed,
        keep_points=False,
    )
    found = simulation.estimate(out_of_budget=model.remaining < calls_per_level)
    found = limit_state.restored(replace(found, sample=subset_sample(simulation)))
    assert found.sample
    seen = WeightedSample.of_responses(found.sample)
    ccdf = seen.ccdf(lowest=seen.pf or seen.weights.min())
    found = replace(found, details={**found.details, "ccdf": ccdf})
    if len(simulation.levels) > 1 and found.pf > 0:
        found = allowing_for_few_families(found)
    if model.max_calls < settings.n_samples:
        return replace(found, status="budget", message="max_calls is less than one level.")
    if not simulation.finished and simulation.levels[-1].probability * settings.p0 < 1e-14:
        return replace(found, message="The levels have reached 1e-14, and Pf lies below the last.")
    return found
