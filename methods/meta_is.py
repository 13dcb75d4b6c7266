"""Metamodel-based importance sampling (Dubourg, Sudret and Deheeger 2013)."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array
from pfbench.estimators.binomial import binomial_interval
from pfbench.estimators.importance import WeightedCount
from pfbench.estimators.weighted import WeightedSample, resample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.batches import kmeans_centres, nearest
from pfbench.learning.calibration import ErrorTest, Widened
from pfbench.learning.candidates import SubsetCandidates
from pfbench.learning.design import Design, Learner, spread_design
from pfbench.learning.ending import at_limit, response_bounds
from pfbench.learning.exploration import Guard
from pfbench.learning.loop import Loop
from pfbench.learning.stopping import Iteration
from pfbench.method import MethodSettings
from pfbench.papers.dubourg2013 import (
    Augmented,
    augmented_probability,
    leave_one_out_correction,
    margin_weights,
)
from pfbench.result import Estimate
from pfbench.surrogates.fitting import KrigingFitter
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.protocols import Surrogate
from pfbench.surrogates.rotated import RotatingFitter

REVISION = 4
LEAST_DESIGN, CORRECTION_RANGE = 30, (0.1, 10.0)  # the published rule for ending the refinement
# With the standard deviation as fitted, 1_F / p has no finite variance even if the fit is right.
INFLATION = 1.5
BOUNDS_GAP = 1.0  # of Pf. Closer bounds cost more calls than they save in the correction.
MARGIN_POINTS = 2_000  # drawn for the clustering: about a hundred for each centre
CORRECTION_BATCH, ALL = 20, 10**9


class Settings(MethodSettings):
    max_calls: int = Field(2_000, ge=1, description="Most model runs, the correction's included")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    n_clusters: int | None = Field(None, ge=1, description="Points a refinement; by default 2 d")
    max_design: int = Field(500, ge=LEAST_DESIGN, description="The refinement ends at this size")
    guard: bool = Field(
        True,
        description="Rotate the Kriging axes and refine further; "
        "false runs the paper's steps, with the choices on this method's page",
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # 1. Refine the Kriging model, at the centres of clusters in its margin.
    fitter = KrigingFitter(kernel="matern52", restricted=True)
    learner = Learner(Design(model), RotatingFitter(fitter) if settings.guard else fitter)
    learner.design.start(spread_design(max(10, 2 * model.dimension), model.inputs, rng))

    def is_refined(history: Sequence[Iteration]) -> bool:
        kriging, last = learner.surrogate, history[-1]
        if len(learner) < LEAST_DESIGN:
            return False
        if settings.guard:
            return last.pf_high - last.pf_low <= BOUNDS_GAP * last.pf
        assert isinstance(kriging, Kriging)
        return CORRECTION_RANGE[0] < leave_one_out_correction(kriging) < CORRECTION_RANGE[1]

    def centres(candidates: WeightedSample, _: object, size: int, rng: Generator) -> Array:
        weights = margin_weights(candidates) + np.finfo(float).tiny
        rows, copies = np.unique(resample(weights, MARGIN_POINTS, rng), return_counts=True)
        found = kmeans_centres(candidates.points[rows], size, rng, copies)
        return np.unique(rows[nearest(found, candidates.points[rows])])

    loop = Loop(
        learner,
        SubsetCandidates(model.dimension, rng),
        rng,
        stopping=is_refined,
        # From here on, the correction makes better use of a call.
        pause=lambda _: len(learner) >= settings.max_design,
        batch=centres,
        batch_size=settings.n_clusters or 2 * model.dimension,
        guard=Guard(learner, rng) if settings.guard else None,
        shortlist_length=ALL,  # Points of nearly sure sign are so many that they matter.
        compares=False,
    )
    inflation = INFLATION if settings.guard else 1.0
    guide: Surrogate | None = None
    while True:
        if guide is None:
            if not (loop.learn() and model.remaining):
                return loop.estimate(cut_short=True)
            guide, sample, n_design = learner.surrogate, loop.sample, len(learner)

        # 2. The augmented probability E[p] costs no call, so it takes a small part of the CoV.
        first = augmented_probability(
            guide, model.dimension, inflation, settings.target_cov / 4, rng
        )
        if first is None:
            message = "The surrogate predicts no failure."
            return Estimate(0.0, "no_failure_found", message=message, surrogate=guide.mean)

        # 3. Correct it with true calls, drawn from p phi.
        test = ErrorTest(sample.repredicted(guide), inflation) if settings.guard else None
        count, cov, wider = correct(learner.design, first, test, settings.target_cov, rng)
        if wider is None or not model.remaining:
            break
        # Their errors show that p is too sure, so failures may lie where it draws nothing. Those
        # calls refine the model further, or p is widened if the design is full.
        guide = wider if len(learner) >= settings.max_design else None

    details = {"n_design": n_design, "pf_augmented": first.pf}
    details |= {"correction": count.total / max(1, count.size), "n_correction": count.size}
    pf = min(1.0, first.pf * details["correction"])
    interval = binomial_interval(count.size, count.size) if pf == 1 else None
    bounds = partial(response_bounds, guide)
    found = Estimate(pf, "converged", cov, interval, "", details, guide.mean, bounds)
    if cov <= settings.target_cov:
        return found
    if model.remaining:
        return at_limit(found, "pool", "The correction used up its pool. Raise target_cov.")
    errs = "" if wider is None else " The surrogate errs by far more than its standard deviation."
    return at_limit(found, "calls", f"max_calls was reached during the correction.{errs}")


def correct(
    design: Design, first: Augmented, test: ErrorTest | None, target_cov: float, rng: Generator
) -> tuple[WeightedCount, float, Widened | None]:
    """The mean of 1_F / p, and the CoV of Pf. A point that is drawn again costs no call.

    It breaks off if the calls fail the `test`, and then gives a surrogate whose deviation fits.
    """
    count, cov, model = WeightedCount(), math.inf, design.model
    while model.remaining and cov > target_cov and count.size < len(first.points):
        rows = rng.choice(len(first.points), CORRECTION_BATCH, p=first.shares)
        design.add(first.points[rows])
        responses = design.responses_at(first.points[rows])
        if not (answered := ~np.isnan(responses)).any():
            continue
        rows, responses = rows[answered], responses[answered]
        count.add(1 / first.p[rows], responses <= 0)
        # Ratios that are all alike say nothing of a rare other one, so one is allowed for.
        cov = math.sqrt(first.cov**2 + count.cov**2 + 1 / count.size**2)
        model.record(min(1.0, first.pf * count.total / count.size))
        if test and (wider := test.refutation(first.points[rows], responses)):
            return count, math.inf, wider
    return count, cov, None
