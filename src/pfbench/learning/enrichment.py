"""The goal of the papers' methods: a surrogate that is sure enough of its candidates' signs."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.estimators.weighted import WeightedSample
from pfbench.evaluation.observations import Observations
from pfbench.learning.batches import BatchRule, kmeans_batch
from pfbench.learning.candidates import SHORTLIST_LENGTH, Candidates, FixedCandidates, Shortlist
from pfbench.learning.design import Design
from pfbench.learning.driver import Proposal
from pfbench.learning.exploration import Guard
from pfbench.learning.functions import LearningFunction, U
from pfbench.learning.stopping import Iteration, StoppingRule, stopping_rule
from pfbench.learning.systems import AnyLearner
from pfbench.result import Estimate
from pfbench.surrogates.protocols import Surrogate

_AT_THE_LIMIT = stopping_rule("learning")


@dataclass(frozen=True)
class Step:
    """What an iteration found, and the calls that it wants. It wants none once it has learned."""

    iteration: Iteration
    proposal: Proposal


def bounds_row(last: Iteration) -> dict[str, Any]:
    return {"pf": last.pf, "pf_low": last.pf_low, "pf_high": last.pf_high}


def usual_row(last: Iteration) -> dict[str, Any]:
    return bounds_row(last) | {"learning_value": last.learning_value}


@dataclass
class Enrichment:
    """A `Goal` that proposes the best candidates until the stopping rule holds, and then the
    guard's points. `Loop` describes the parts."""

    learner: AnyLearner
    candidates: Candidates
    rng: Generator
    learning: LearningFunction = U
    stopping: StoppingRule = field(default_factory=lambda: _AT_THE_LIMIT)
    batch: BatchRule = kmeans_batch
    batch_size: int = 1
    guard: Guard | None = None
    screening: bool = True
    shortlist_length: int = SHORTLIST_LENGTH
    record: Callable[[Iteration], None] | None = None
    compares: bool = True
    _: KW_ONLY
    columns: Callable[[Iteration], Mapping[str, Any]] = usual_row
    pause: StoppingRule | None = None
    history: list[Iteration] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if callable(self.learning) and not isinstance(self.learning, LearningFunction):
            self.learning = LearningFunction(self.learning)
            if self.stopping is _AT_THE_LIMIT:  # which a plain function lacks
                self.stopping = stopping_rule("pf_bounds", consecutive=2)
        if fault := self._misfit():
            raise InputError(f"{type(self).__name__}: {fault}")
        self._shortlist = Shortlist(
            self.candidates, self._score, self.screening, self.shortlist_length, self.compares
        )

    @property
    def sample(self) -> WeightedSample:
        """The latest predictions. After a run, its Pf and bounds are those of a full pass."""
        return self._shortlist.update(self.learner.surrogate, len(self.learner))

    def survey(self, surrogate: Surrogate, observations: Observations) -> Step:
        """The last step of a run is confirmed by a full pass over the candidates."""
        step = self._step(self.sample)
        is_last = not len(step.proposal.points) or not self.learner.model.remaining
        if is_last and not self._shortlist.is_fresh:
            step = self._step(self._shortlist.update(surrogate, len(self.learner), full=True))
        self.history.append(step.iteration)
        return step

    def row(self, step: Step) -> Mapping[str, Any] | None:
        if not self.record:
            return self.columns(step.iteration)
        self.record(step.iteration)
        return None

    def decide(self, step: Step) -> Estimate | Proposal:
        if len(step.proposal.points):
            return step.proposal
        return Estimate(step.iteration.pf, "converged")

    def at_limit(self, step: Step) -> Estimate:
        return Estimate(step.iteration.pf, "budget")

    def _step(self, sample: WeightedSample) -> Step:
        new = sample.select(self.learner.are_new(sample.points))
        iteration = self._iteration(new)
        history, points = [*self.history, iteration], new.points[:0]
        if self.pause and self.pause(history):
            return Step(iteration, Proposal(points))
        if len(new) and not self.stopping(history):
            points = new.points[self.batch(new, self._score, self.batch_size, self.rng)]
        if len(points) or not self.guard:
            return Step(iteration, Proposal(points))
        target, points = self.guard.next_batch(self.batch_size)
        return Step(iteration, Proposal(points, target=target))

    def _score(self, sample: WeightedSample) -> Array:
        learner = self.learner
        return self.learning.scores(sample, learner.response_scale, learner.observations.points)

    def _iteration(self, new: WeightedSample) -> Iteration:
        value = float(self.learning.signed(self._score(new).max())) if len(new) else np.nan
        return Iteration(
            self.learner.model.n_calls,
            self.sample.pf,
            *self.sample.bounds,
            self._shortlist.previous_pf,
            value,
            self.learning.is_settled(value),
        )

    def _misfit(self) -> str:
        """Why these parts cannot work together, with the remedy; or nothing."""
        if isinstance(self.learner, Design) or not hasattr(self.learner, "model"):
            return "learner should be a Learner(design, fit) or a SystemLearner."
        if not all(hasattr(self.candidates, name) for name in ("predict", "estimate")):
            return "candidates need predict and estimate. Wrap given points in FixedCandidates."
        for name in ("learning", "stopping", "batch", "columns", "record", "pause"):
            part = getattr(self, name)
            if not callable(part) and (name not in ("record", "pause") or part):
                remedy = f" Write stopping_rule({part!r})." if name == "stopping" else ""
                return f"{name} should be a function, not {part!r}.{remedy}"
        dimension = self.learner.model.dimension
        if isinstance(self.candidates, FixedCandidates):
            own = self.candidates.points.shape[1]
        else:
            own = getattr(self.candidates, "dimension", dimension)
        if own != dimension:
            return f"the candidates have {own} coordinates. Give them model.dimension, {dimension}."
        if isinstance(self.guard, Guard) and self.guard.learner.add != self.learner.add:
            return "the guard checks another design. Give it this learner, as Guard(learner, rng)."
        if isinstance(self.guard, bool) and self.guard:
            return "guard should be Guard(learner, rng), or None."
        if self.batch_size < 1:
            return f"batch_size should be 1 or more, not {self.batch_size}."
        if not self.compares and getattr(self.stopping, "compares", False):
            return "a stability rule needs previous_pf, so it could never hold. Set compares=True."
        return ""
