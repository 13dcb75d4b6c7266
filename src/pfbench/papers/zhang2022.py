"""What the methods share that train a Kriging model at each level of a subset simulation.

Section numbers are those of Zhang and Quek (2022).
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array
from pfbench.estimators.chains import SamplerName
from pfbench.estimators.subset import Level, SubsetRun
from pfbench.inputs.joint import Inputs
from pfbench.learning.candidates import FixedCandidates, SubsetCandidates
from pfbench.learning.design import Design, Learner
from pfbench.learning.loop import Loop, last_stage
from pfbench.method import MethodSettings
from pfbench.result import Estimate
from pfbench.surrogates.fitting import KrigingFitter, rough_rival
from pfbench.surrogates.protocols import Surrogate, tracked
from pfbench.surrogates.trends import Trend, constant, linear

_HIGH_DIMENSION = 20  # between the paper's examples with 10 variables and with 50
_PREVIEW_POINTS = 2_000  # give a level's threshold for the trace to about 2 % in probability
_SHORTLIST_LENGTH = 750  # half the usual, since a level holds a few thousand distinct points
_REFIT_GROWTH = 1.1  # designs grow to several hundred points, whose length scales move slowly
# Chains with a CoV above the first have passed by a steep mode, or nearly so. Bounds further apart
# than the second, relative to Pf, then leave it half learned.
_POOR_COV, _POOR_SAMPLE_BOUNDS = 0.25, 0.1


class LevelSettings(MethodSettings):
    n_samples: int = Field(10_000, ge=100, description="Samples a level, on the surrogate")
    p0: float = Field(0.1, ge=0.01, le=0.5, description="Conditional probability of each level")
    sampler: SamplerName = Field(
        "metropolis", description="Modified Metropolis, or adaptive conditional sampling"
    )
    trend: Literal["constant", "linear"] | None = Field(
        None, description="Kriging trend; by default linear from 20 variables on, else constant"
    )
    screening: bool = Field(
        True, description="Score only a shortlist between passes over the whole sample"
    )
    guard: bool = Field(
        True, description="Widen the design and look for missed regions; false is literal"
    )


def level_learner(design: Design, settings: LevelSettings) -> Learner:
    """Kriging with a Gaussian kernel and the trend of section 5.1."""
    name = settings.trend or ("linear" if design.model.dimension >= _HIGH_DIMENSION else "constant")
    trend = _physical_linear(design.model.inputs) if name == "linear" else constant
    rival = rough_rival(settings.guard)
    fitter = KrigingFitter(trend=trend, restricted=True, refit_growth=_REFIT_GROWTH, rival=rival)
    return Learner(design, fitter)


def _physical_linear(inputs: Inputs) -> Trend:
    """Linear in the variables themselves, as in the paper, and scaled so that units cancel."""
    axes = np.eye(inputs.dimension)
    around = inputs.to_physical(np.vstack([axes, -axes]))
    centre, spread = around.mean(axis=0), np.ptp(around, axis=0)
    spread[spread == 0] = 1.0  # A discrete variable may not move within one standard deviation.
    return lambda points: linear((inputs.to_physical(points) - centre) / spread)


def level_candidates(level: Level) -> FixedCandidates:
    size = len(level.points)
    return FixedCandidates(level.points, np.full(size, level.probability / size))


def level_loop(
    learner: Learner, points: FixedCandidates, settings: LevelSettings, rng: Generator, **parts: Any
) -> Loop:
    """A loop on a level's points, with a method's own further `parts`."""
    return Loop(
        learner,
        points,
        rng,
        screening=settings.screening,
        shortlist_length=_SHORTLIST_LENGTH,
        compares=False,
        **parts,
    )


class DomainWatch:
    """Rule (b): whether the level's points with a mean of 0 or less have stayed the same.

    They are compared with those of `window` added points ago, and must agree to `share`.
    """

    def __init__(
        self, points: Array, predict_all: Callable[[Surrogate], Array], share: float, window: int
    ) -> None:
        self._preview, self._predict_all = points[-_PREVIEW_POINTS:], predict_all
        self._allowed = 1 - share
        self._history: deque[tuple[Surrogate, Array]] = deque(maxlen=window + 1)

    def preview(self, surrogate: Surrogate) -> Array:
        """The mean at the level's last points, a cheap stand-in for all of them."""
        if not self._history or self._history[-1][0] is not surrogate:
            self._history.append((surrogate, tracked(surrogate, self._preview)[0]))
        return self._history[-1][1]

    def is_stable(self, surrogate: Surrogate) -> bool:
        previewed = self.preview(surrogate)
        if len(self._history) != self._history.maxlen:
            return False
        earlier, earlier_previewed = self._history[0]
        # The preview spares the whole sample while the domain is plainly still moving.
        if _changed(earlier_previewed, previewed) > 2 * self._allowed:
            return False
        changed = _changed(self._predict_all(earlier), self._predict_all(surrogate))
        return changed <= self._allowed


def _changed(before: Array, after: Array) -> float:
    old, new = before <= 0, after <= 0
    larger = max(old.sum(), new.sum())
    return float(1 - (old & new).sum() / larger) if larger else 0.0


def conclude(
    run: SubsetRun, last: Loop, learned: bool, settings: LevelSettings, rng: Generator
) -> Estimate:
    """The estimate of a simulation. `last` is its last level's loop, and `learned` is for them all.

    A failure region that one level's model overlooked gets no chain, so no later level learns it
    or counts it. The guard therefore learns on, and simulates again on the final model alone.
    """
    model, size = last.learner.model, len(run.levels[0].values)
    if settings.guard and learned:
        tail = SubsetCandidates(
            model.dimension, rng, n_samples=size, p0=settings.p0, sampler=settings.sampler
        )
        # The surrogate's bounds may be half as wide as the sampling interval, of about 4 CoV.
        tolerance = 2 * run.cov if run.cov <= _POOR_COV else _POOR_SAMPLE_BOUNDS
        last = last_stage(last.learner, tail, rng, learned=True, guard=True, tolerance=tolerance)
        sampled = tail.estimate(last.sample)
    else:
        sampled = run.estimate()
    low, high = last.sample.bounds
    level = len(sampled.details["thresholds"]) - 1
    model.record(sampled.pf, pf_low=low, pf_high=high, level=level, threshold=0.0)
    sampled = replace(sampled, details={**sampled.details, "n_samples": size})
    return last.estimate(sampled=sampled, cut_short=not learned)
