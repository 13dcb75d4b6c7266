"""Active learning for systems (Parisi et al. 2022): a surrogate for each component."""

from dataclasses import replace
from typing import Literal

from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.chains import SAMPLER_DESCRIPTION, SamplerName, default_sampler
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.candidates import SHORTLIST_LENGTH
from pfbench.learning.loop import last_stage
from pfbench.method import MethodSettings
from pfbench.papers.parisi2022 import ClusterBatch, SobolLearner
from pfbench.parts import (
    Fitter,
    KrigingFitter,
    Loop,
    SubsetCandidates,
    latin_hypercube,
    spread_design,
    stopping_rule,
)
from pfbench.result import Estimate
from pfbench.surrogates.chaos import PCKrigingFitter
from pfbench.surrogates.fitting import rough_rival

REVISION = 5
GUARD_TOLERANCE = 0.05  # of Pf, between its bounds, as in ak_ss


class Settings(MethodSettings):
    surrogate: Literal["pc_kriging", "kriging"] = Field(
        "pc_kriging", description="Each component's surrogate; PC-Kriging is the optimal kind"
    )
    max_degree: int = Field(3, ge=1, le=10, description="Highest degree of PC-Kriging's trend")
    n_initial: int | None = Field(
        None, ge=3, description="Initial points a component; by default max(5, 2 * dimension)"
    )
    n_samples: int = Field(100_000, ge=100, description="Samples a level, for the final estimate")
    n_candidates: int = Field(10_000, ge=100, description="Samples a level, while learning")
    p0: float = Field(0.25, ge=0.01, le=0.5, description="Conditional probability of each level")
    sampler: SamplerName | None = Field(None, description=SAMPLER_DESCRIPTION)
    tolerance: float = Field(
        0.01, gt=0, description="Stop once Pf changes by less than this share, twice running"
    )
    quantile: float = Field(0.01, gt=0, le=0.2, description="Share of candidates that is clustered")
    n_draws: int = Field(256, ge=8, le=100_000, description="Draws for the moments of U_sys")
    guard: bool = Field(
        True, description="Spread the designs and check the bounds of Pf; false is literal"
    )
    target_cov: float = Field(0.1, gt=0, description="A larger sampling CoV has the status budget")
    screening: bool = Field(True, description="Score only a shortlist between full samples")

    def fitter(self) -> Fitter:
        if self.surrogate == "kriging":
            return KrigingFitter(rival=rough_rival(self.guard))
        return PCKrigingFitter(max_degree=self.max_degree, rival=rough_rival(self.guard))


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1 and 2. Evaluate an initial design for each component, and fit its surrogate.
    size, guard = settings.n_initial or max(5, 2 * model.dimension), settings.guard
    initial = spread_design if guard else latin_hypercube
    learner = SobolLearner(model, settings.fitter, lambda: initial(size, model.inputs, rng))

    # 3. The candidates are the samples of a subset simulation on the composed means.
    sampler = settings.sampler or default_sampler(guard)
    tail = SubsetCandidates(
        model.dimension, rng, settings.n_candidates, settings.n_samples, settings.p0, sampler
    )

    # 4 and 5. Until Pf is stable, evaluate one component in each cluster that is in doubt.
    batch = ClusterBatch(replace(tail, deviations=0.0), settings.quantile, settings.n_draws)
    loop = Loop(
        learner,
        batch.source,
        rng,
        stopping=stopping_rule("pf_stability", tolerance=settings.tolerance, consecutive=2),
        batch=batch,
        screening=settings.screening,
        shortlist_length=max(SHORTLIST_LENGTH, batch.shortlist_length),
        columns=lambda row: {"pf": row.pf, "learning_value": row.learning_value},
    )
    learned = loop.learn()

    # The guard: a stable Pf is not enough while failure is possible elsewhere. The final estimate
    # is in the overkill set-up.
    last = last_stage(learner, tail, rng, learned=learned, guard=guard, tolerance=GUARD_TOLERANCE)
    found = last.estimate(settings.target_cov)
    return replace(found, details={**found.details, "added_per_component": learner.n_added})
