"""Bayesian subset simulation (Bect, Li and Vazquez 2017)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.estimators.chains import AdaptiveConditional
from pfbench.estimators.subset import MIN_PF
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.candidates import FixedCandidates, SubsetCandidates
from pfbench.learning.design import Design, Learner, spread_design
from pfbench.learning.loop import Loop, last_stage
from pfbench.learning.stopping import Iteration
from pfbench.method import MethodSettings
from pfbench.papers.bect2017 import (
    Particles,
    least_expected_misclassification,
    mass_below,
    misclassified,
    threshold_at,
)
from pfbench.result import Estimate
from pfbench.surrogates.fitting import KrigingFitter
from pfbench.surrogates.kernels import KernelName

REVISION = 4
# As in the authors' code: the misclassified share at which a stage ends, which for the last is a
# multiple of the particles' CoV.
STAGE_SHARE, LAST_SHARE = 0.05, 0.2
BOUNDS_TOLERANCE = 0.05  # of the guard's last stage, as for the other methods


class Settings(MethodSettings):
    n_initial: int | None = Field(None, ge=3, description="Initial points; by default 5 d")
    n_particles: int = Field(1_000, ge=100, description="Particles of each stage")
    p0: float = Field(0.1, ge=0.01, le=0.5, description="Ratio of successive stages' probabilities")
    guard: bool = Field(
        True, description="Look for missed regions, and sample Pf anew; false ends as published"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Evaluate an initial design, and draw the first particles.
    # On a smooth, rippled response, the Matérn kernel is sure and wrong between its points.
    rival: KernelName | None = "gaussian" if settings.guard else None
    learner = Learner(Design(model), KrigingFitter("matern52", restricted=True, rival=rival))
    size, count = settings.n_initial or 5 * model.dimension, settings.n_particles
    learner.design.start(spread_design(size, model.inputs, rng))
    particles = Particles(rng.standard_normal((count, model.dimension)), np.ones(count) / count, 1)
    thresholds: list[float] = []
    sampler, squared_cov, learned = AdaptiveConditional(), 0.0, True
    while True:
        # 2. Learn where g lies below the threshold that keeps a share p0 of the particles' mass.
        loop = train(learner, particles, squared_cov, len(thresholds), settings, rng)
        learned = learned and loop.learned
        thresholds.append(threshold := threshold_at(loop.sample, settings.p0 * particles.mass))
        squared_cov += particles.squared_cov(learner.surrogate, threshold)
        if not threshold or settings.p0 * particles.mass < MIN_PF:
            break
        # 3. Move the particles there.
        particles = particles.moved(learner.surrogate, threshold, sampler, rng)

    # 4. Pf is the posterior mean of the mass below 0.
    if settings.guard:
        tail = SubsetCandidates(model.dimension, rng)
        found = last_stage(
            learner, tail, rng, learned=learned, guard=True, tolerance=BOUNDS_TOLERANCE
        ).estimate()
    else:
        pf = min(1.0, mass_below(loop.sample, 0.0))
        sampled = Estimate(pf, "converged", math.sqrt(squared_cov))
        unseen = Estimate(0.0, "no_failure_found")
        found = loop.estimate(sampled=unseen if threshold else sampled, cut_short=not learned)
    return replace(found, details={**found.details, "thresholds": thresholds})


def train(
    learner: Learner,
    particles: Particles,
    squared_cov: float,
    number: int,
    settings: Settings,
    rng: Generator,
) -> Loop:
    """One stage. Its threshold follows the surrogate after every evaluation."""

    def threshold() -> float:
        return threshold_at(loop.sample, settings.p0 * particles.mass)

    def is_learned(_: Sequence[Iteration]) -> bool:
        share = STAGE_SHARE
        if not (level := threshold()):
            own = particles.squared_cov(learner.surrogate, 0.0)
            share = LAST_SHARE * math.sqrt(max(squared_cov + own, 1 / settings.n_particles))
        return bool(
            misclassified(loop.sample, level).sum() <= share * mass_below(loop.sample, level)
        )

    loop = Loop(
        learner,
        FixedCandidates(particles.points, particles.weights),
        rng,
        stopping=is_learned,
        batch=lambda new, *_: least_expected_misclassification(new, threshold(), rng),
        compares=False,
        shortlist_length=settings.n_particles,  # all of them, whose predictions are then updated
        columns=lambda _: {
            "pf": min(1.0, mass_below(loop.sample, 0.0)),
            "level": number,
            "threshold": threshold(),
        },
    )
    loop.learn()
    return loop
