"""Our own method: nothing to tune, few calls, and an interval that covers surrogate error too."""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

from numpy.random import Generator
from pydantic import Field, field_validator

from pfbench.estimators.without_surrogate import estimate_without_surrogate, remedy
from pfbench.evaluation.check_models import SharedModel
from pfbench.evaluation.evaluator import Evaluator
from pfbench.files.validation import suggest
from pfbench.goals.checks import Checks
from pfbench.goals.probability import NO_SURROGATE
from pfbench.learning.learning_settings import OWN_LEARNING, LearningSettings
from pfbench.parts import (
    Acquisition,
    Design,
    Driver,
    Probability,
    TargetVerdict,
    Tuning,
    start_design,
)
from pfbench.result import Estimate
from pfbench.stochastic.recipe import scatter_driver
from pfbench.updating.goal import with_evidence
from pfbench.updating.learned import fitter_for

REVISION = 6
TAKES_EVIDENCE = True
MOST_VARIABLES = 500  # with more, a single fit takes minutes


class Settings(LearningSettings):
    # The defaults for a stochastic simulator, whose tail takes many more calls to learn.
    with_scatter: ClassVar[dict[str, Any]] = {"max_calls": 1000, "tolerance": 0.25}

    max_calls: int = Field(300, ge=1, description="Most model runs, initial design included")
    tolerance: float = Field(
        0.05, gt=0, lt=1, description="Relative accuracy: the 95 % interval's intended half-width"
    )
    batch: int = Field(1, ge=1, description="Points evaluated together")
    learning: Annotated[Literal["sur", "u", "eff"], OWN_LEARNING] = Field(  # type: ignore[assignment]
        "sur", description="Learning function; sur is stepwise uncertainty reduction"
    )
    use_components: bool = Field(
        True, description="Model each component where there are any, not only the system"
    )
    stop_at_verdict: bool = Field(
        True, description="With a target, stop once the verdict is sure, short of the tolerance"
    )
    tuning: dict[str, bool | int | float] = Field(
        {}, description="For an ablation: constants of pfbench.parts.Tuning, by name"
    )

    @property
    def constants(self) -> Tuning:
        return Tuning(**self.tuning)  # type: ignore[arg-type]

    @field_validator("tuning")
    @classmethod
    def _are_constants(cls, given: dict[str, float]) -> dict[str, float]:
        known = asdict(Tuning())
        for name, value in given.items():
            if name not in known:
                raise ValueError(f"Tuning has no constant '{name}'.{suggest(name, known)}")
            kind = type(known[name])
            if value < 0 or (type(value) is not kind and (kind, type(value)) != (float, int)):
                raise ValueError(f"{name} should be like its default, {known[name]}, not {value}.")
        return given


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    found = None
    if allows_surrogate(model, settings.constants):
        found = driver(settings, start_design(model, rng), rng).run()
    return found if found and has_surrogate(found) else sampled(found, model, settings, rng)


def estimate_checks(model: SharedModel, settings: Settings, rng: Generator) -> dict[str, Estimate]:
    found = {}
    if allows_surrogate(model, settings.constants):
        found = Checks(model, partial(driver, settings), rng).run()
    rest = [name for name in model.checks if not (name in found and has_surrogate(found[name]))]
    for check in model.in_turn(rest):
        found[check.name] = sampled(found.get(check.name), check, settings, rng)
    return found


def driver(settings: Settings, design: Design, rng: Generator) -> Driver[Any]:
    model, tuning = design.model, settings.constants
    target = model.target_beta if settings.stop_at_verdict else None
    if model.inputs.scatter:
        return scatter_driver(design, rng, settings.tolerance, settings.batch, target)
    fit = fitter_for(model, rng, settings.use_components, tuning)
    probability = Probability(model, rng, settings.tolerance, settings.batch, tuning)
    goal = probability if target is None else TargetVerdict(probability, target, rng)
    learning = None if settings.learning == "sur" else settings.learning_function()
    return Driver(
        design,
        fit,
        with_evidence(goal, rng, settings.tolerance, settings.batch, tuning),
        Acquisition(rng, learning, tuning),
        diagnoses=[fit.diagnose],
        batch_size=probability.batch_size,
    )


def has_surrogate(found: Estimate) -> bool:
    return not found.message.startswith(NO_SURROGATE)


def sampled(
    found: Estimate | None, model: Evaluator, settings: Settings, rng: Generator
) -> Estimate:
    """On the model itself, if the budget allows. `found` is by a surrogate that did not fit."""
    if found is None:
        obstacle = f"{model.dimension} variables are too many for a surrogate"
        found = Estimate(math.nan, "budget", message=f"{obstacle} at this budget.")
    else:
        obstacle = f"{NO_SURROGATE} of {model.dimension} variables"
    if model.evidence:
        return replace(found, message=f"{found.message} With evidence, use the method ss.")
    direct = estimate_without_surrogate(model, settings.tolerance, rng, f"{obstacle}.")
    return direct or replace(found, message=f"{found.message} {remedy(model)}")


def allows_surrogate(model: Evaluator, tuning: Tuning) -> bool:
    """In many variables, a design that cannot be finished is not worth beginning."""
    if not tuning.many_variables < model.dimension <= MOST_VARIABLES:
        return model.dimension <= MOST_VARIABLES
    return model.max_calls + len(model.existing) >= model.dimension + 4
