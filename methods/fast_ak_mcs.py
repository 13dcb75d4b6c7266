"""AK-MCS with size control, multiple trends and weighted clustering (Xiong and Sampath 2021)."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, get_args

from numpy.random import Generator
from pydantic import Field

from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.batches import kmeans_batch
from pfbench.learning.enrichment import usual_row
from pfbench.learning.stopping import relative_gap
from pfbench.method import MethodSettings
from pfbench.papers.xiong2021 import SelectedTrend, TrendSelection, cluster_batch
from pfbench.parts import (
    Design,
    Guard,
    Iteration,
    Learner,
    Loop,
    MonteCarloPool,
    latin_hypercube,
    spread_design,
    stopping_rule,
)
from pfbench.result import Estimate

REVISION = 5
MIN_POOL = 1_000  # however likely failure is, so that a batch has points to choose from
# Longer than usual, since it also has to show where the other trends are unsure.
SHORTLIST_LENGTH = 3_000


class Settings(MethodSettings):
    size_control: bool = Field(True, description="Fit the pool's size to Pf as learning goes on")
    multiple_trends: bool = Field(
        True, description="Use the surest of four Kriging trends; false keeps the constant"
    )
    clustering: Literal["weighted", "kmeans", "none"] = Field(
        "weighted", description="How a batch is chosen; none adds one point at a time"
    )
    batch_size: int = Field(6, ge=1, description="Points a batch, with clustering")
    relaxation: float = Field(1.0, ge=0, description="Weight of U in weighted clustering (alpha)")
    n_initial: int = Field(12, ge=3, description="Size of the initial design")
    n_candidates: int = Field(1_000_000, ge=100, description="First size of the Monte Carlo pool")
    max_candidates: int = Field(30_000_000, ge=100, description="The pool grows no further")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV that the pool must allow")
    bounds_tolerance: float = Field(
        0.05, gt=0, description="Largest gap between the bounds, relative to Pf"
    )
    first_tolerance: float = Field(0.8, gt=0, description="Gap at which size control first acts")
    size_margin: float = Field(1.2, ge=1, description="Pool size over that which the CoV needs")
    guard: bool = Field(
        True, description="Spread the initial design and explore before stopping; false is literal"
    )
    screening: bool = Field(
        True, description="Score only a shortlist between passes over the whole pool"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    # (a)-(f) Draw the pool, evaluate a Latin hypercube, and let the surest trend lead.
    pool = MonteCarloPool(settings.n_candidates, model.dimension, rng, settings.screening)
    trends = get_args(SelectedTrend) if settings.multiple_trends else ("constant",)
    selection = TrendSelection(trends, pool.first(4 * SHORTLIST_LENGTH), cautious=settings.guard)
    learner = Learner(Design(model), selection)
    initial = spread_design if settings.guard else latin_hypercube
    learner.design.start(initial(settings.n_initial, model.inputs, rng))
    guard = Guard(learner, rng, rarest=1 / settings.max_candidates) if settings.guard else None

    target = settings.bounds_tolerance
    tolerance = max(settings.first_tolerance, target) if settings.size_control else target
    # Eq. 3.2 asks for twice running. With the guard, its checks make the second time.
    closed = stopping_rule("pf_bounds", tolerance=target, consecutive=1 if guard else 2)

    def is_narrow(row: Iteration) -> bool:
        return relative_gap(row.pf_low, row.pf_high, row.pf) <= tolerance

    def must_resize(row: Iteration) -> bool:
        return is_narrow(row) and pool_size(pool, row.pf, settings) != pool.size

    def stopping(history: Sequence[Iteration]) -> bool:
        """(g) Batches are added until the bounds are close and the pool must change, or the end."""
        return must_resize(history[-1]) or (tolerance == target and closed(history))

    def each_iteration(row: Iteration) -> dict[str, Any]:
        nonlocal tolerance
        selection.shortlist = loop.sample
        if is_narrow(row) and not must_resize(row):
            tolerance = max(tolerance / 2, target)  # (h)
        return usual_row(row) | {"surrogate": selection.name, "n_candidates": pool.size}

    clusters = settings.clustering != "none"
    relaxation = settings.relaxation if settings.clustering == "weighted" else None
    loop = Loop(
        learner,
        pool,
        rng,
        stopping=stopping,
        batch=partial(cluster_batch, relaxation=relaxation) if clusters else kmeans_batch,
        batch_size=settings.batch_size if clusters else 1,
        guard=guard,
        # A model that sees no failure waits for the guard, lest the pool grow to its limit.
        pause=lambda history: history[-1].pf > 0 and must_resize(history[-1]),
        columns=each_iteration,
        screening=settings.screening,
        shortlist_length=SHORTLIST_LENGTH,
        compares=False,
    )

    # (i)-(j) Fit the pool to Pf, and look again.
    while loop.learn() and (size := pool_size(pool, loop.sample.pf, settings)) != pool.size:
        if size < pool.size:
            pool.redraw(size, rng)
        pool.size = size
    return loop.estimate(settings.target_cov)


def pool_size(pool: MonteCarloPool, pf: float, settings: Settings) -> int:
    """The size for the next iteration (section 4.3). It grows at most tenfold at a time."""
    if not settings.size_control:
        size = pool.size_for(pf, settings.target_cov)
    else:
        ratio = settings.size_margin * (pool.cov(pf) / settings.target_cov) ** 2  # Eq. 2.11
        size = max(math.ceil(pool.size * min(ratio, 10.0)), MIN_POOL)
        # (i) A pool that meets the CoV does not grow.
        size = pool.size if pool.size / 2 <= size <= settings.size_margin * pool.size else size
    return min(size, max(settings.max_candidates, pool.size))
