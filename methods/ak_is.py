"""AK-IS (Echard et al. 2013): Kriging that learns to classify an importance sample."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array, LimitState
from pfbench.errors import BudgetExhausted
from pfbench.estimators.design_point import SearchSettings, Watched
from pfbench.estimators.importance import search_centres
from pfbench.estimators.mixture import TYPICAL_BETA, Mixture
from pfbench.evaluation.evaluator import Evaluator
from pfbench.parts import (
    Design,
    FixedCandidates,
    Guard,
    KrigingFitter,
    Learner,
    Loop,
    spread_design,
)
from pfbench.result import DesignPoint, Estimate
from pfbench.surrogates.fitting import rough_rival

REVISION = 5
SEARCH_STARTS = 20  # about two of them lie beyond any further plane as near as the first
MIN_DESIGN = 10  # the usual least size of an initial design


class Settings(SearchSettings):
    n_candidates: int = Field(10_000, ge=100, description="Size of the importance sample")
    max_candidates: int = Field(500_000, ge=100, description="The sample grows no further")
    target_cov: float = Field(0.05, gt=0, lt=1, description="The sample grows until this CoV")
    guard: bool = Field(
        True, description="Probe for more design points and sample widely too; false is literal"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Find the design points. Every call of the search joins the design.
    design, n_starts = Design(model), SEARCH_STARTS if settings.guard else 0
    searched = Watched(through(design))
    centres = search_centres(
        searched, model.dimension, settings, n_starts, rng, model.record, [TYPICAL_BETA]
    ).points
    # A short search leaves too little to fit, and failed ones leave most of the space unseen.
    if len(design) < MIN_DESIGN or (settings.guard and not len(centres)):
        design.start(spread_design(MIN_DESIGN + len(design), model.inputs, rng))
    learner = Learner(design, KrigingFitter(restricted=True, rival=rough_rival(settings.guard)))
    guard = Guard(learner, rng) if settings.guard else None

    # 2. Draw the importance sample.
    density = Mixture.around(centres, defensive=settings.guard)
    points, weights = density.draw(settings.n_candidates, rng)
    while True:
        # 3. Evaluate the candidate of least U and refit, until every sign is sure.
        sample = FixedCandidates(points, weights / len(points))
        loop = Loop(learner, sample, rng, guard=guard, compares=False)
        learned, found = loop.learn(), loop.estimate(settings.target_cov)
        if found.status == "converged" or not learned or len(points) >= settings.max_candidates:
            details = {**found.details, "centres": centres, "n_candidates": len(points)}
            return replace(
                found,
                message=f"{found.message} {searched.note}".strip(),
                details=details,
                design_points=DesignPoint.through(centres, found.pf),
            )
        # 4. The sample is too small for the target CoV: double it, and learn on.
        more = density.draw(min(len(points), settings.max_candidates - len(points)), rng)
        points, weights = np.vstack([points, more[0]]), np.append(weights, more[1])


def through(design: Design) -> LimitState:
    """The model, with its calls kept in the design. A call that was left out gives NaN."""

    def limit_state(points: Array) -> Array:
        design.add(points)
        if any(map(design.is_new, points)):
            raise BudgetExhausted("max_calls was reached during the design-point search.")
        return design.responses_at(points)

    return limit_state
