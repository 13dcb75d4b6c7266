"""Put one design to the test: each check gets its verdict from real calls at that design."""

import math
from collections.abc import Generator as Steps
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from pfbench.arrays import Array
from pfbench.assessment.verdict import verdict
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.goals.at_design import batch_at, bounded_beta, goal_at_design, is_blind
from pfbench.inputs.context import with_context
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.design import only_column
from pfbench.learning.driver import Proposal, stream
from pfbench.learning.fixed_context import observations_at, posterior_at
from pfbench.learning.survey import Survey
from pfbench.problems.checks import Check
from pfbench.result import Estimate, Verdict
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING

# Calls at designs this near, in every coordinate, count as probes of this one: 4 % of a range.
NEAR = 0.2
# Calls for one check, in any case and for each variable, after which its tolerance is too tight.
# The most thorough probes take 50. From the loosest tolerance on, a check takes what it needs.
_PATIENCE, _LOOSEST = (60, 3), 0.08
_LEAST_CALLS = 2  # the nearest count in any case, so that a sampler has points to start from


@dataclass(frozen=True)
class Fitted:
    """All the calls, and their posterior over the variables and the design parameters."""

    posterior: Posterior
    calls: Observations

    def of(self, check: Check) -> "Fitted":
        """With that check's responses alone."""
        combine = check.system.coherent() if check.system else only_column
        calls, columns = self.calls, check.columns
        return Fitted(
            replace(self.posterior, models=self.posterior.models[columns], combine=combine),
            replace(
                calls,
                outputs=calls.outputs[:, columns],
                names=calls.names[columns],
                combine=combine,
            ),
        )

    def retreat(self, count: int) -> Array:
        """Halfway from the last calls to the nearest safe ones, if they failed without a value.

        Such calls leave a smooth posterior as it was, so the same ones would be asked for again.
        """
        calls, posterior = self.calls, self.posterior
        last, safe = calls[-max(2, count) :], calls.locations[calls.responses > 0]
        if posterior.has_boundary or not (posterior.is_censored and last.fails.all() and len(safe)):
            return safe[:0]
        failed = last.locations[-count:]
        middles = (failed + safe[cdist(failed, safe).argmin(axis=1)]) / 2
        return middles[calls.are_new(middles)]


@dataclass(frozen=True)
class Outcome:
    """What a check's goal found, when the run had made `n_calls`."""

    estimate: Estimate
    verdict: Verdict
    survey: Survey
    n_calls: int

    @property
    def lowest_beta(self) -> float:
        """That which the verdict must find at or above the target."""
        low, high = map(bounded_beta, (self.estimate.interval or (0.0, 1.0))[::-1])
        return low - (high - low) / 2 * (self.estimate.status == "budget")


class DesignTrial:
    """Pursues each check's verdict in turn. It serves every design that is near its `anchor`.

    A mode may show only in thin designs, so calls at other designs rule out none. They only shape
    the posterior.
    """

    def __init__(
        self,
        model: Evaluator,
        checks: Sequence[Check],
        anchor: Array,
        calls: Observations,
        tolerances: Sequence[float],
        batch: int,
        rng: Generator,
    ) -> None:
        self._model, self._checks, self._batch, self._rng = model, checks, batch, rng
        self.anchor = self.context = anchor
        self.outcomes: dict[str, Outcome] = {}
        self._ended_at = -1
        self._acquisition, self._goals = Acquisition(rng), {}
        self.slow_check: Check | None = None  # one that has run out of patience
        self._patience: dict[str, float] = {}
        for check, tolerance in zip(checks, tolerances, strict=True):
            own, target = stream(rng, check.name), check.target_beta
            patience = _PATIENCE[0] + _PATIENCE[1] * model.dimension
            self._patience[check.name] = patience if tolerance < _LOOSEST else math.inf
            self._goals[check.name] = goal_at_design(model, own, target, tolerance, batch, True)
        answered = np.flatnonzero(calls.status == CallStatus.OK)
        self._nearest = answered[np.argsort(self._distances(calls)[answered])[:_LEAST_CALLS]]

    @property
    def is_current(self) -> bool:
        """Whether no call was made since the trial ended."""
        return self._ended_at == self._model.n_calls

    @property
    def has_passed(self) -> bool:
        return [one.verdict for one in self.outcomes.values()] == ["meets"] * len(self._checks)

    @property
    def has_failed(self) -> bool:
        return any(one.verdict == "fails" for one in self.outcomes.values())

    @property
    def is_stuck(self) -> bool:
        """Whether some check cannot be measured, so that another design would fare no better."""
        is_cut_short = len(self.outcomes) < len(self._checks) and not (
            self.has_failed or self.slow_check
        )
        return is_cut_short or any(o.estimate.interval == (0, 1) for o in self.outcomes.values())

    def serves(self, context: Array) -> bool:
        return bool(np.abs(context - self.anchor).max() <= NEAR + 1e-9)

    def run(
        self, context: Array, order: Sequence[Check], fitted: Fitted, n_close: int
    ) -> Steps[Array, Fitted, None]:
        """Yields calls until all checks have an outcome from the latest posterior, or one fails.

        The first `n_close` checks are near their targets. Each gets a call at this very design.
        """
        is_moved, self.context, self.outcomes = (context != self.context).any(), context, {}
        if is_moved and n_close:
            each = [self._acquisition(self._survey(one, fitted), 1) for one in order[:n_close]]
            fitted = yield with_context(np.vstack(each), context)
        for check in order[1:]:  # A verdict learns the posterior's errors from all later calls.
            self._survey(check, fitted)
        while due := [one for one in order if not self._is_current(one)]:
            check = min(due, key=lambda one: one.name in self.outcomes)
            survey = self._survey(check, fitted)
            if len(survey.observations.skipped) >= TUNING.most_skipped_calls:
                break
            if isinstance(found := self._goals[check.name].decide(survey), Proposal):
                if self._patience[check.name] <= 0:
                    self.slow_check = check
                    break
                points = batch_at(context, found, survey, self._acquisition, self._batch)
                self._patience[check.name] -= len(points)
                fitted = yield points
                continue
            self.outcomes[check.name] = outcome = self._outcome(check, found, survey)
            if outcome.verdict == "fails":
                break
        self._ended_at = self._model.n_calls

    def completed(self, fitted: Fitted) -> dict[str, Outcome]:
        """An outcome for every check. One that has not had its calls cannot meet its target."""
        for check in (one for one in self._checks if not self._is_current(one)):
            goal, survey = self._goals[check.name], self._survey(check, fitted)
            found = goal.decide(survey) if check.name in self.outcomes else None
            if not isinstance(found, Estimate):
                found = replace(goal.at_limit(survey), may_meet=False, message="")
            self.outcomes[check.name] = self._outcome(check, found, survey)
        return {one.name: self.outcomes[one.name] for one in self._checks}

    def _is_current(self, check: Check) -> bool:
        outcome = self.outcomes.get(check.name)
        return outcome is not None and outcome.n_calls == self._model.n_calls

    def _survey(self, check: Check, fitted: Fitted) -> Survey:
        own, counts = fitted.of(check), self._distances(fitted.calls) <= NEAR + 1e-9
        counts[self._nearest] = True
        posterior = posterior_at(own.posterior, self.context, self._model.dimension, self._rng)
        calls = observations_at(own.calls[counts], own.posterior, self.context)
        return self._goals[check.name].survey(posterior, calls)

    def _outcome(self, check: Check, found: Estimate, survey: Survey) -> Outcome:
        if is_blind(survey):
            message = f"{found.message} Calls fail in a region that matters to Pf.".strip()
            found = replace(found, status="budget", interval=(0.0, 1.0), message=message)
        said = verdict(found.interval or (0.0, 1.0), found.status, check.target_beta)
        said = "undecided" if said == "meets" and not found.may_meet else said
        return Outcome(found, said, survey, self._model.n_calls)

    def _distances(self, calls: Observations) -> Array:
        assert calls.context is not None
        return np.abs(calls.context - self.anchor).max(axis=1)
