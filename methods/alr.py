"""The modular active-learning loop (Moustapha, Marelli and Sudret 2022): choose each part."""

from functools import partial
from typing import Annotated, Any, Literal, Self

from numpy.random import Generator
from pydantic import Field, model_validator

from pfbench.estimators.region_sampler import importance_sample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.joint import Inputs
from pfbench.learning.batches import believer_batch, kmeans_batch
from pfbench.learning.candidates import DrawnCandidates
from pfbench.learning.learning_settings import OWN_LEARNING, LearningSettings
from pfbench.learning.stopping import StoppingName
from pfbench.own_parts import OwnPart, chosen_part
from pfbench.parts import (
    AveragingFitter,
    Candidates,
    Design,
    Fitter,
    Guard,
    KrigingFitter,
    Learner,
    Loop,
    MonteCarloPool,
    SubsetCandidates,
    latin_hypercube,
    spread_design,
    stopping_rule,
)
from pfbench.result import Estimate
from pfbench.surrogates.bootstrap import Regressor, bootstrap_chaos
from pfbench.surrogates.chaos import PCKrigingFitter
from pfbench.surrogates.fitting import rough_rival

REVISION = 5
DEFAULT_REGRESSOR = "GaussianProcessRegressor"
BATCH_RULES = {"kmeans": kmeans_batch, "believer": believer_batch}

# Each part is a name, or the user's own callable with these parameters.
SurrogatePart = Annotated[
    Literal["pc_kriging", "kriging", "average", "bootstrap_pce", "sklearn"],
    OwnPart("points, responses"),
]
EstimatorPart = Annotated[Literal["ss", "is", "mcs"], OwnPart("limit_state, size, dimension, rng")]
LearningPart = Annotated[Literal["u", "eff", "fbr", "h", "reif"], OWN_LEARNING]
BatchPart = Annotated[Literal["kmeans", "believer"], OwnPart("candidates, score, size, rng")]
StoppingPart = Annotated[StoppingName, OwnPart("history")]


class Settings(LearningSettings):
    surrogate: SurrogatePart = Field(
        "pc_kriging",
        description="The surrogate; average is auto's, and sklearn the class in `regressor`",
    )
    max_degree: int = Field(3, ge=1, le=20, description="Highest degree of a polynomial basis")
    regressor: str = Field(DEFAULT_REGRESSOR, description="A scikit-learn regressor's class name")
    regressor_settings: dict[str, Any] = Field({}, description="That regressor's arguments")
    n_bootstrap: int = Field(30, ge=5, le=1_000, description="Replicates of PCE or a regressor")
    estimator: EstimatorPart = Field(
        "ss", description="Subset simulation, importance sampling or Monte Carlo, on the surrogate"
    )
    n_samples: int = Field(100_000, ge=100, description="Samples of the estimate; a level for ss")
    n_candidates: int = Field(
        10_000, ge=100, description="Samples while learning; mcs learns on all n_samples"
    )
    p0: float = Field(0.15, ge=0.01, le=0.5, description="Conditional probability of each level")
    learning: LearningPart = Field("u", description="Learning function")
    batch_size: int = Field(1, ge=1, le=1_000, description="Most points added in an iteration")
    batch: BatchPart = Field("kmeans", description="How a batch is spread")
    stopping: StoppingPart | list[StoppingPart] = Field(
        "beta_bounds", description="A stopping rule, or a list of rules that must all hold"
    )
    tolerance: float | None = Field(
        None, gt=0, description="The bounds or stability rules' limit; by default each has its own"
    )
    consecutive: int = Field(2, ge=1, description="Iterations running in which the rules must hold")
    n_initial: int | None = Field(
        None, ge=3, description="Size of the initial design; by default max(10, 2 * dimension)"
    )
    guard: bool = Field(
        True, description="Spread the initial design and explore before stopping; false is literal"
    )
    target_cov: float = Field(0.1, gt=0, description="A larger sampling CoV has the status budget")
    screening: bool = Field(True, description="Score only a shortlist between full samples")

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        has_replicates = self.surrogate in ("bootstrap_pce", "sklearn")
        if self.learning == "fbr" and not has_replicates:
            raise ValueError("fbr needs replicates. Set surrogate to bootstrap_pce or sklearn.")
        if self.batch == "believer" and (has_replicates or self.surrogate == "average"):
            raise ValueError("the believer needs Kriging. Set batch to kmeans.")
        if not self.stopping:
            raise ValueError("stopping is empty. Name at least one rule.")
        if "learning" in self.rules:
            self.require_a_limit()
        if self.surrogate == "sklearn":
            Regressor(self.regressor, self.regressor_settings).check()
        elif self.regressor != DEFAULT_REGRESSOR or self.regressor_settings:
            raise ValueError("the regressor would not be used. Set surrogate to sklearn.")
        return self

    @property
    def rules(self) -> list[Any]:
        return self.stopping if isinstance(self.stopping, list) else [self.stopping]

    def fitter(self, inputs: Inputs, rng: Generator) -> Fitter:
        if self.surrogate == "average":
            return AveragingFitter(inputs, rng)
        if self.surrogate == "sklearn":
            regressor = Regressor(self.regressor, self.regressor_settings)
            return partial(regressor.bootstrap, count=self.n_bootstrap, rng=rng)
        if self.surrogate == "bootstrap_pce":
            degree = self.max_degree
            return partial(bootstrap_chaos, max_degree=degree, count=self.n_bootstrap, rng=rng)
        rival = rough_rival(self.guard)
        kriging = KrigingFitter(rival=rival)
        chaos = PCKrigingFitter(max_degree=self.max_degree, n_trends=1, rival=rival)
        return chosen_part(self.surrogate, {"kriging": kriging, "pc_kriging": chaos})

    def candidates(self, dimension: int, rng: Generator) -> Candidates:
        if self.estimator == "ss":
            return SubsetCandidates(dimension, rng, self.n_candidates, self.n_samples, self.p0)
        if self.estimator == "mcs":
            return MonteCarloPool(self.n_samples, dimension, rng, self.screening)
        draw = chosen_part(self.estimator, {"is": partial(importance_sample, p0=self.p0)})
        return DrawnCandidates(draw, dimension, rng, self.n_candidates, self.n_samples)


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Evaluate an initial design.
    learner = Learner(Design(model), settings.fitter(model.inputs, rng))
    size = settings.n_initial or max(10, 2 * model.dimension)
    initial = spread_design if settings.guard else latin_hypercube
    learner.design.start(initial(size, model.inputs, rng))

    # 2. Fit the surrogate, sample it, and add the best candidates until the rules hold.
    rules = [chosen_part(rule, {}) for rule in settings.rules]
    loop = Loop(
        learner,
        settings.candidates(model.dimension, rng),
        rng,
        learning=settings.learning_function(),
        stopping=stopping_rule(
            *rules, tolerance=settings.tolerance, consecutive=settings.consecutive
        ),
        batch=chosen_part(settings.batch, BATCH_RULES),
        batch_size=settings.batch_size,
        guard=Guard(learner, rng) if settings.guard else None,
        screening=settings.screening,
    )
    loop.learn()

    # 3. The final estimate, on the surrogate's mean.
    return loop.estimate(settings.target_cov)
