"""The value of a parameter that gives a target beta, from one surrogate over it and the variables.

Each iteration moves to where the posterior has the target, and pursues the ordinary goal of a
probability there. Where the target is out of reach, a verdict is enough.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.goals.at_design import FAR, batch_at, bounded_beta, goal_at_design, is_blind
from pfbench.goals.precision import unconfirmed
from pfbench.inputs.context import REACH, with_context
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.driver import Proposal, stream
from pfbench.learning.fixed_context import observations_at, posterior_at
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF, Estimate, Status
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING
from pfbench.updating.sampler import sampler_for

_SCANNED, _REPORTED = 5, 11  # evenly spaced values: to find the target, and for the curve
_STEPS = np.array([-1.0, -0.4, -0.1, 0.0, 0.1, 0.4, 1.0])  # tried with one value's sample
# The likelihood may move with the parameter, so each of these needs a sample of its own. Over a
# shorter step, their errors would hide the slope.
_STEPS_WITH_EVIDENCE = np.array([-1.0, -0.4, 0.0, 0.4, 1.0])
_MOVES, _CLOSE = 3, 0.05  # so many moves bring beta this close to the target, if it is in reach
# Calls for the rest of the curve: at most this share of those made, until it is this precise.
_CURVE_SHARE, _CURVE_MISCLASSIFIED = 0.2, 0.15


@dataclass(frozen=True)
class _Slice:
    """The survey at the parameter's coordinate `at`."""

    at: float
    survey: Survey

    @property
    def beta(self) -> float:
        return bounded_beta(self.survey.integrals.pf)


class DesignValue:
    """`tolerance` is the half-width in beta that the 95 % interval is meant to have.

    The estimate's details have the parameter's coordinate `at`, its `interval` and the `curve`.
    """

    def __init__(
        self, model: Evaluator, target: float, tolerance: float, batch: int, rng: Generator
    ) -> None:
        self.model, self._target, self._batch = model, target, batch
        self._rng, self._acquisition = stream(rng, "design"), Acquisition(rng)
        goal = partial(goal_at_design, model, rng, target, tolerance, batch)
        self._pursued = self._probability = goal(verdict=False)
        self._verdicts = {end: goal(verdict=True) for end in (-REACH, REACH)}
        self._at: float | None = None
        self._last_call = 0  # for the curve, once the value is settled

    def survey(self, posterior: Posterior, observations: Observations) -> _Slice:
        self._posterior, self._calls = posterior, observations
        here = self._located(self._at)
        self._at, self._pursued = here.at, self._probability
        if here.at not in self._verdicts or not self._is_far(here.survey.integrals.pf):
            return here
        self._pursued = self._verdicts[here.at]
        return _Slice(here.at, self._pursued.survey(*self._fixed(here.at)))

    def row(self, here: _Slice) -> dict[str, Any]:
        integrals = here.survey.integrals
        return {"pf": integrals.pf, "learning_value": integrals.misclassified}

    def decide(self, here: _Slice) -> Estimate | Proposal:
        if len(self._calls.skipped) >= TUNING.most_skipped_calls:
            return self.at_limit(here)
        if len(points := self._for_curve()):
            return Proposal(points, is_whole=True)
        if isinstance(found := self._pursued.decide(here.survey), Proposal):
            context = np.array([here.at])
            points = batch_at(context, found, here.survey, self._acquisition, self._batch)
            return Proposal(points, is_whole=True)
        # This value is settled. Look for the target elsewhere if it is not here, and then
        # spend a few calls where the curve is least sure.
        if self._is_far(found.pf) and (other := self._crossing(self._scan(_REPORTED))) is not None:
            self._at = other
            return Proposal(self._calls.locations[:0], is_whole=True)
        if not self._last_call and found.status != "budget":
            self._last_call = math.ceil((1 + _CURVE_SHARE) * self.model.n_calls)
            if len(points := self._for_curve()):
                return Proposal(points, is_whole=True)
        return self._result(here, found)

    def at_limit(self, here: _Slice) -> Estimate:
        message = "The search ended before the surrogate could be trusted."
        return self._result(here, replace(self._pursued.at_limit(here.survey), message=message))

    def _is_far(self, pf: float) -> bool:
        return pf <= NEGLIGIBLE_PF or abs(bounded_beta(pf) - self._target) > FAR

    def _located(self, at: float | None) -> _Slice:
        """The value that has the target, or else comes nearest. It starts from the last one."""
        for start in (at, None):
            if start is None:
                scan = self._scan(_SCANNED)
                nearest = min(scan, key=lambda one: abs(one.beta - self._target)).at
                start = nearest if (crossing := self._crossing(scan)) is None else crossing
            for _ in range(_MOVES):
                here = _Slice(start, self._probability.survey(*self._fixed(start)))
                if abs(here.beta - self._target) < _CLOSE / (2 if self.model.evidence else 5):
                    return here
                start = self._solved(here, [self._target])[0]
                if abs(here.beta - self._target) < _CLOSE or start == here.at:
                    break
            if abs(here.beta - self._target) < _CLOSE or at is None:
                break
        return here

    def _fixed(self, at: float) -> tuple[Posterior, Observations]:
        context, whole = np.array([at]), self._posterior
        posterior = posterior_at(whole, context, self.model.dimension, self._rng)
        return posterior, observations_at(self._calls, whole, context)

    def _sampled(self, at: float, near: _Slice | None = None, precise: bool = False) -> _Slice:
        """It starts from the regions of a slice nearby, or else with a search."""
        sampler = sampler_for(self.model.evidence, self.model.inputs, self._rng)
        posterior, calls = self._fixed(at)
        if near:
            sampler.start_from(near.survey.sample, calls)
        return _Slice(at, Survey(calls, posterior, sampler.follow(posterior, calls, precise)))

    def _scan(self, count: int) -> list[_Slice]:
        return [self._sampled(at) for at in np.linspace(-REACH, REACH, count).tolist()]

    def _followed(self, start: _Slice) -> list[_Slice]:
        """The reported values, each searched afresh and also from its neighbour nearer `start`.

        A fresh search alone now and then misses a region that the settled value has found.
        """
        ats, slices = np.linspace(-REACH, REACH, _REPORTED), []
        for side in (ats[ats < start.at][::-1], ats[ats >= start.at]):
            near = start
            for at in side.tolist():
                slices.append(near := self._sampled(at, near, precise=True))
        return sorted(slices, key=lambda one: one.at)

    def _crossing(self, scan: list[_Slice]) -> float | None:
        ats, betas = np.array([(one.at, one.beta) for one in scan]).T
        return next(iter(_crossings(ats, betas - self._target)), None)

    def _solved(self, here: _Slice, betas: list[float], offset: float = 0.0) -> list[float]:
        """Where beta has these values, near this slice. `offset` corrects its own beta."""
        steps = _STEPS_WITH_EVIDENCE if self.model.evidence else _STEPS
        ats = np.unique(np.clip(here.at + steps, -REACH, REACH))
        found = offset + np.array([self._beta_beside(here, at) for at in ats.tolist()])
        return [
            min(
                _crossings(ats, found - beta) or [ats[np.abs(found - beta).argmin()]],
                key=lambda at: abs(at - here.at),
            )
            for beta in betas
        ]

    def _beta_beside(self, here: _Slice, at: float) -> float:
        if at == here.at:
            return here.beta
        if self.model.evidence:
            return self._sampled(at, here).beta
        sample = here.survey.sample
        excursion = self._posterior.excursion(with_context(sample.points, np.array([at])))
        return bounded_beta(float(sample.weights @ excursion))

    def _for_curve(self) -> Array:
        if self.model.n_calls >= min(self._last_call, self.model.max_calls):
            return self._calls.locations[:0]
        usable = [s for s in self._scan(_SCANNED) if s.survey.integrals.pf > 1e4 * NEGLIGIBLE_PF]
        worst = max(usable, key=lambda one: one.survey.integrals.misclassified, default=None)
        if worst is None or worst.survey.integrals.misclassified <= _CURVE_MISCLASSIFIED:
            self._last_call = self.model.n_calls
            return self._calls.locations[:0]
        points = with_context(self._acquisition(worst.survey, self._batch), np.array([worst.at]))
        return points[self._calls.are_new(points)]

    def _result(self, here: _Slice, found: Estimate) -> Estimate:
        precise, interval = self._sampled(here.at, here, True), found.interval or (0.0, 1.0)
        status: Status = "budget" if found.status == "budget" else "converged"
        message = found.message
        if is_blind(precise.survey):
            status, interval = "budget", (0.0, 1.0)
            message += " Calls fail in a region that matters to Pf."
        beta = bounded_beta(found.pf)
        levels = [self._target + beta - bounded_beta(pf) for pf in (found.pf, *interval)]
        at, *ends = self._solved(precise, levels, beta - precise.beta)
        # An end that the nearby values do not reach may lie anywhere on its side.
        ends = [
            end if abs(end - here.at) < _STEPS[-1] else math.copysign(REACH, end - here.at)
            for end in ends
        ]
        if interval == (0, 1):
            ends = [-REACH, REACH]
        # At an end of the range, the target is reached only if the interval there holds it.
        high, low = map(bounded_beta, interval)
        is_held = status == "converged" and low < self._target < high
        is_reached = not self._is_far(found.pf) and (abs(at) < REACH or is_held)
        has_failed = bool(self._calls.fails.any())
        details = {key: found.details[key] for key in found.details.keys() & {"evidence"}} | {
            "at": at if is_reached else None,
            "interval": sorted(ends),
            "curve": [_row(one, has_failed) for one in self._followed(precise)],
        }
        return Estimate(found.pf, status, found.cov, interval, message.strip(), details)


def _row(one: _Slice, has_failed: bool) -> tuple[float, float, float, float]:
    """The coordinate, Pf and its bounds. The probes were made at the target, and count for all."""
    if not one.survey.allows_failure:
        return one.at, 0.0, 0.0, 1.0
    found = unconfirmed(one.survey.integrals, has_failed, True)
    return one.at, found.pf, *(found.interval or (0.0, 1.0))


def _crossings(ats: Array, gaps: Array) -> list[float]:
    """Where the line through these points is 0."""
    rows = np.flatnonzero((gaps[:-1] > 0) != (gaps[1:] > 0))
    return (ats[rows] + np.diff(ats)[rows] * gaps[rows] / (gaps[rows] - gaps[rows + 1])).tolist()
