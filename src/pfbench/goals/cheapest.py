"""The cheapest design that meets every check's target, from one surrogate of all designs.

The search first calls the model at the design that is cheapest if the surrogate errs in its favour.
Once no such error could save much, it puts the cheapest design by the surrogate's mean on trial.
What the trial finds corrects that design, until one passes.
"""

from collections.abc import Generator as Steps
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.goals.at_design import FAR, bounded_beta
from pfbench.goals.design_margins import DesignMargins
from pfbench.goals.design_trial import NEAR, DesignTrial, Fitted, Outcome
from pfbench.inputs.context import with_context
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.driver import Proposal, stream
from pfbench.learning.fixed_context import posterior_at
from pfbench.learning.least_cost import Solution, allowed_design, least_cost
from pfbench.learning.survey import Survey
from pfbench.problems.checks import Check
from pfbench.problems.design_space import DesignSpace
from pfbench.result import Estimate
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING

# In the surrogate's standard deviations: to look for a cheaper design, and for any feasible one.
_OPTIMISM = (1.5, 3.0)
_MOST_DOUBT = 0.05  # in beta, at the first optimism: about where a surrogate is ready for a trial
# Calls to look for a cheaper design: in any case, for each parameter, and for each variable.
_EXPLORING = (20, 12, 3)
_LEAST_SAVING = 1.5e-3  # of the cost, for which a design that has passed is given up
_MOST_TRIALS = 12  # one to three are the rule


@dataclass(frozen=True)
class Design:
    """Where a search ended. If it `is_infeasible`, this design comes nearest to every target.

    `margins` say how far each check's beta is above what the design aimed at. `open_saving` is the
    share of the cost that another design might save, if the search for that was cut short.
    """

    context: Array
    outcomes: dict[str, Outcome]
    margins: dict[str, float]
    is_confirmed: bool = False
    is_infeasible: bool = False
    open_saving: float = 0.0


class CheapestDesign:
    """`tolerance` is the half-width in beta that an active check's 95 % interval is meant to have.

    The design aims that much above each target, so that all of the interval meets it. A check
    that takes too many calls for that gets a wider interval, and a dearer design. The estimate
    is that of the check nearest its target, and `found` has the rest.
    """

    def __init__(
        self,
        model: Evaluator,
        checks: Sequence[Check],
        space: DesignSpace,
        tolerance: float,
        batch: int,
        rng: Generator,
    ) -> None:
        self.model, self._checks, self._space = model, checks, space
        self._batch, self._rng = batch, stream(rng, "design")
        self._margins = DesignMargins(model.inputs, checks, space, tolerance, self._rng)
        self._acquisition, self._context = Acquisition(rng), allowed_design(space)
        self._n_exploring = int(np.dot(_EXPLORING, [1, len(space.spans), model.dimension]))
        self._untried: Solution | None = None  # what was still in doubt when those calls ran out
        self._trial: DesignTrial | None = None
        self._steps: Steps[Array, Fitted, Design] | None = None
        self.found: Design | None = None

    def survey(self, posterior: Posterior, observations: Observations) -> Array | Design:
        """The next calls, or the end of the search."""
        self._fitted = Fitted(posterior, observations)
        if self._steps and len(points := self._fitted.retreat(self._batch)):
            return points
        try:
            if self._steps:
                return self._steps.send(self._fitted)
            self._steps = self._search()
            return next(self._steps)
        except StopIteration as end:
            return end.value

    def row(self, state: Array | Design) -> dict[str, Any]:
        here = self._margins.at(self._context)
        beta = self._checks[int(here.argmin())].target_beta + here.min()
        return {"pf": ndtr(-beta), "cost": self._space.cost(self._context)}

    def decide(self, state: Array | Design) -> Estimate | Proposal:
        return self._ended(state) if isinstance(state, Design) else Proposal(state, is_whole=True)

    def at_limit(self, state: Array | Design) -> Estimate:
        return self._ended(self._unconfirmed())

    def _search(self) -> Steps[Array, Fitted, Design]:
        for number in range(_MOST_TRIALS):
            hopeful = yield from self._explore()
            best, tried = self._best(), self._trial
            # Sampling errors alone can show a saving, so each further trial must promise more.
            least = _LEAST_SAVING * (1 + number / 4)
            if tried and tried.has_passed and self._saving(tried.context, best) < least:
                if tried.is_current:
                    saving = self._saving(tried.context, self._untried)
                    return replace(self._design(tried), is_confirmed=True, open_saving=saving)
                best = replace(best, context=tried.context)
            elif tried and tried.is_current and not best.is_feasible:
                is_hopeless = not (hopeful.is_feasible or self._untried)
                if is_hopeless and tried.has_failed and tried.serves(best.context):
                    return replace(self._design(tried), is_infeasible=True)
                if np.abs(best.context - tried.context).max() < NEAR / 10:
                    break
            trial = self._trial_for(best.context)
            here = self._margins.at(best.context)
            order = [self._checks[k] for k in np.argsort(here)]
            yield from trial.run(best.context, order, self._fitted, int(np.sum(here < FAR)))
            if trial.is_stuck:
                break
            self._margins.correct(self._fitted, trial.context, trial.outcomes)
            if trial.slow_check:
                self._margins.loosen(trial.slow_check)
                self._trial = None
        return self._unconfirmed()

    def _explore(self) -> Steps[Array, Fitted, Solution]:
        """Yields calls at the design that could be the cheapest, until that is little in doubt."""
        margins, start = self._margins, self._context
        while True:
            for optimism in _OPTIMISM:
                if (hopeful := margins.solved(self._fitted, start, optimism)).is_feasible:
                    break
            start = hopeful.context
            means, hopes = (margins.at(start, each) for each in (0.0, optimism))
            could_fail = means < hopes - means
            doubts = could_fail * (hopes - means) * _OPTIMISM[0] / optimism
            unsure = np.flatnonzero(doubts > max(_MOST_DOUBT, hopeful.shortfall / 4))
            is_blocked = len(self._fitted.calls.skipped) >= TUNING.most_skipped_calls
            if not len(unsure) or self._n_exploring <= 0 or is_blocked:
                self._untried = hopeful if len(unsure) else None
                return hopeful
            self._context = start
            yield self._telling(start, unsure[np.argsort(-doubts[unsure])][: self._batch])

    def _telling(self, context: Array, checks: Array) -> Array:
        """A batch of the calls at a design that teach most about the checks of these numbers."""
        self._n_exploring, points = self._n_exploring - self._batch, []
        for k, share in zip(checks, np.array_split(range(self._batch), len(checks)), strict=True):
            own, margin = self._fitted.of(self._checks[k]), self._margins.each[k]
            posterior = posterior_at(own.posterior, context, self.model.dimension, self._rng)
            sample = WeightedSample.predicted(posterior, margin.points, margin.weights)
            points.append(self._acquisition(Survey(own.calls, posterior, sample), len(share)))
        return with_context(np.vstack(points), context)

    def _best(self) -> Solution:
        """By the surrogate's mean. It prefers one near the last trial, whose probes count."""
        best = self._margins.solved(self._fitted, self._context, precise=True)
        if self._trial and not self._trial.serves(best.context):
            near = least_cost(self._space, self._margins, self._trial.anchor, NEAR)
            if near.is_feasible and self._saving(near.context, best) < _LEAST_SAVING / 2:
                return near
        return best

    def _saving(self, context: Array, other: Solution | None) -> float:
        if not (other and other.is_feasible):
            return 0.0
        return (self._space.cost(context) - other.cost) / self._space.cost_unit(context)

    def _trial_for(self, context: Array) -> DesignTrial:
        if not (self._trial and self._trial.serves(context)):
            rng, calls = stream(self._rng, f"trial {self.model.n_calls}"), self._fitted.calls
            tolerances = self._margins.tolerances.tolist()
            self._trial = DesignTrial(
                self.model, self._checks, context, calls, tolerances, self._batch, rng
            )
        self._context = context
        return self._trial

    def _unconfirmed(self) -> Design:
        """The design that is on trial or has just passed, or else the cheapest by the mean."""
        trial = self._trial
        if not trial or not (trial.has_passed or (trial.context == self._context).all()):
            self._trial = None
            trial = self._trial_for(self._best().context)
        return self._design(trial)

    def _design(self, trial: DesignTrial) -> Design:
        outcomes, here = trial.completed(self._fitted), self._margins.at(trial.context).tolist()
        return Design(trial.context, outcomes, dict(zip(outcomes, here, strict=True)))

    def _ended(self, found: Design) -> Estimate:
        self.found = found
        own = [(found.outcomes[one.name].estimate, one.target_beta) for one in self._checks]
        nearest = min(own, key=lambda pair: bounded_beta(pair[0].pf) - pair[1])[0]
        is_sure = found.is_confirmed or found.is_infeasible
        return Estimate(
            nearest.pf, "converged" if is_sure else "budget", nearest.cov, nearest.interval
        )
