"""The two kinds of design search: each runs its goal on the driver, and reports what it found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.assessment.design_curve import DesignCurve
from pfbench.assessment.design_result import CheckAtDesign, DesignResult
from pfbench.assessment.findings import Findings
from pfbench.assessment.parameter import inputs_at
from pfbench.assessment.verdict import failure_probability
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.evaluation.states import NEGLIGIBLE_SHARE, StateWatch
from pfbench.goals.cheapest import CheapestDesign, Design
from pfbench.goals.design_value import DesignValue
from pfbench.inputs.context import REACH, Span
from pfbench.learning.design import start_design
from pfbench.learning.driver import Driver, Goal
from pfbench.problems.checks import Check
from pfbench.problems.design_space import DesignSpace
from pfbench.problems.problem import Problem
from pfbench.result import Estimate, Result
from pfbench.stochastic.recipe import fragility_driver
from pfbench.updating.learned import fitter_for

# A check this near its target is active. Along a flat optimum, designs of one cost differ as much.
_ACTIVE_BETA = 0.1
_ACTIVE_SLACK = 1e-3  # of a constraint's usual slack
_NOTABLE_SAVING = 0.005  # of the cost


class _Search:
    def __init__(self, problem: Problem, spans: Mapping[str, Span]) -> None:
        self._problem, self._spans = problem, spans

    def _run(self, goal: Goal[Any], model: Evaluator, rng: Generator) -> Estimate:
        calls, fit = start_design(model, rng), fitter_for(model, rng)
        return self._driven(Driver(calls, fit, goal, diagnoses=[fit.diagnose]))

    def _driven(self, driver: Driver[Any]) -> Estimate:
        found, model = driver.run(), driver.design.model
        self._calls: Observations = driver.design.observations
        # The run's own watch would take calls at different designs for those of one structure.
        model.states = StateWatch(model.inputs, model.n_components, model.combine)
        return found

    def _objections(self, model: Evaluator, contexts: Sequence[Array], pf: float) -> str:
        """Why a Pf of this size may be too low at these designs, whatever the surrogate says."""
        reasons = []
        if model.failed.count and model.may_skip:
            reasons.append("No design value can rest on calls that were left out.")
        calls = self._calls[self._calls.status != CallStatus.SKIPPED]
        for context in contexts if model.inputs.stepped else ():
            # A state's probability may depend on the design.
            inputs = inputs_at(self._problem, self._spans, context)
            watch = StateWatch(inputs, model.n_components, model.combine)
            watch.note(model.space.to_physical(calls.locations), calls.outputs, None, True)
            probability, reason = watch.unmet()
            reasons += [reason] * (probability > NEGLIGIBLE_SHARE * pf)
        return " ".join(dict.fromkeys(reasons))

    def _common(self, run: Result) -> dict[str, Any]:
        ranges = {name: (span.low, span.high) for name, span in self._spans.items()}
        return {
            "parameter": ", ".join(ranges),
            "ranges": ranges,
            "n_calls": run.n_calls,
            "run": run,
        }


class ValueSearch(_Search):
    """For the value of one parameter at which beta is the target."""

    def __init__(self, problem: Problem, spans: Mapping[str, Span], target: float) -> None:
        super().__init__(problem, spans)
        [(self._parameter, self._span)], self._target = spans.items(), target
        self.name = f"design for beta {target:g}"

    def estimate(self, model: Evaluator, tolerance: float, batch: int, rng: Generator) -> Estimate:
        if model.inputs.scatter:
            calls = start_design(model, rng)
            found = self._driven(fragility_driver(calls, rng, self._target, tolerance, batch))
        else:
            found = self._run(DesignValue(model, self._target, tolerance, batch, rng), model, rng)
        details, at = dict(found.details), found.details["at"]
        places = np.array([[-REACH], [REACH]] if at is None else [[at]])
        pf = max(found.pf, failure_probability(self._target))
        if reason := self._objections(model, list(places), pf):
            # Neither the value nor a high beta is claimed.
            details["interval"] = [-REACH, REACH]
            details["curve"] = [(*row[:3], 1.0) for row in details["curve"]]
            found = _doubted(found, reason)
        curve = DesignCurve.of(details["curve"], self._span, self._target)
        if at is None and curve.n_passes:  # The search has not shown that there is no value.
            found = replace(found, status="budget")
        return replace(found, details={**details, "crossings": curve.crossings(at)})

    def result(self, run: Result) -> DesignResult:
        at, value, interval = run.details.get("at"), None, None
        if at is not None:
            ends = run.details["interval"]
            value, low, high = self._span.to_physical(np.array([at, *ends])).tolist()
            interval = low, high
        curve = DesignCurve.of(run.details.get("curve", []), self._span, self._target)
        if (fragility := curve.fragility()) and (own := run.details.get("fragility_intervals")):
            median, dispersion = tuple(own["median"]), tuple(own["dispersion"])
            fragility = replace(fragility, median_interval=median, dispersion_interval=dispersion)
        return DesignResult(
            **self._common(run),
            target_beta=self._target,
            value=value,
            values=None if value is None else {self._parameter: value},
            interval=interval,
            status=run.status,
            message=" ".join(filter(None, [run.message, *curve.remarks(self._parameter, at)])),
            curve=curve.table(),
            fragility=fragility,
        )


class CostSearch(_Search):
    """For the cheapest design that meets every check's target."""

    def __init__(
        self,
        problem: Problem,
        whole: Problem,
        spans: Mapping[str, Span],
        checks: Sequence[Check],
        minimize: str,
        subject_to: tuple[str, ...],
    ) -> None:
        super().__init__(problem, spans)
        self._checks, self._minimize, self._subject_to = checks, minimize, subject_to
        self._space = DesignSpace.of(whole, spans, minimize, subject_to)
        targets = ", ".join(f"{one.target_beta:g}" for one in checks)
        self.name = " with ".join([f"least {minimize} for beta {targets}", *subject_to])
        self._found: Design | None = None

    def estimate(self, model: Evaluator, tolerance: float, batch: int, rng: Generator) -> Estimate:
        goal = CheapestDesign(model, self._checks, self._space, tolerance, batch, rng)
        estimate, found = self._run(goal, model, rng), goal.found
        assert found
        allowed = failure_probability(max(one.target_beta for one in self._checks))
        if reason := self._objections(model, [found.context], allowed):
            outcomes = {
                name: replace(
                    one,
                    estimate=_doubted(one.estimate, ""),
                    verdict="fails" if one.verdict == "fails" else "undecided",
                )
                for name, one in found.outcomes.items()
            }
            found, estimate = (
                Design(found.context, outcomes, found.margins),
                _doubted(estimate, reason),
            )
        self._found = found
        return replace(
            estimate, message=f"{self._summary(found, model)} {estimate.message}".strip()
        )

    def result(self, run: Result) -> DesignResult:
        result = DesignResult(
            **self._common(run),
            target_beta=None if self._problem.checks else self._checks[0].target_beta,
            value=None,
            interval=None,
            status="converged" if run.status == "no_failure_found" else run.status,
            message=run.message,
            curve=DesignCurve.of([], Span(0, 1), 0).table(),
            minimize=self._minimize,
            subject_to=self._subject_to,
        )
        if not (found := self._found):
            return result
        space, context, values = self._space, found.context, self._space.values(found.context)
        ends: dict[float, Literal["lower", "upper"]] = {-REACH: "lower", REACH: "upper"}
        slacks = zip(space.constraints, space.costs_and_slacks(context[None])[1][0], strict=True)
        result = replace(
            result,
            checks=self._at_design(found, run),
            active_bounds={n: ends[c] for n, c in zip(values, context, strict=True) if c in ends},
            active_constraints=tuple({text: 0 for text, s in slacks if s < _ACTIVE_SLACK}),
        )
        if found.is_infeasible:
            return replace(result, status="infeasible", nearest=values)
        value = values[result.parameter] if len(values) == 1 else None
        return replace(result, value=value, values=values, cost=space.cost(context))

    def _at_design(self, found: Design, run: Result) -> dict[str, CheckAtDesign]:
        inputs, checks = inputs_at(self._problem, self._spans, found.context), {}
        for check in self._checks:
            outcome = found.outcomes[check.name]
            estimate, interval = outcome.estimate, outcome.estimate.interval or (0.0, 1.0)
            calls = {"u": outcome.survey.observations.points}
            checks[check.name] = CheckAtDesign(
                target_beta=check.target_beta,
                pf=float(estimate.pf),
                interval=(float(interval[0]), float(interval[1])),
                verdict=outcome.verdict,
                active=bool(found.margins[check.name] < _ACTIVE_BETA),
                message=estimate.message,
                evidence=estimate.details.get("evidence"),
                findings=Findings(inputs, replace(estimate, interval=interval), calls, run.seed),
            )
        return checks

    def _summary(self, found: Design, model: Evaluator) -> str:
        unmet = ", ".join(name for name, one in found.outcomes.items() if one.verdict != "meets")
        if found.is_infeasible:
            failing = ", ".join(n for n, one in found.outcomes.items() if one.verdict == "fails")
            return (
                f"No design is feasible in these ranges: the one that comes nearest fails "
                f"{failing}. That no other does better rests on the surrogate. Widen the ranges, "
                "or relax a constraint."
            )
        if not found.is_confirmed:
            cause = "" if model.remaining else " max_calls was reached."
            if not unmet:
                return f"This design meets every target, but a cheaper one may too.{cause}"
            return f"This design is not confirmed to meet the target of {unmet}.{cause}"
        if found.open_saving > _NOTABLE_SAVING:
            return (
                "This design meets every target. The surrogate leaves it open whether one that "
                f"costs up to {100 * found.open_saving:.2g} % less does too. Narrow the ranges."
            )
        return ""


def _doubted(found: Estimate, reason: str) -> Estimate:
    interval, message = ((found.interval or (0.0,))[0], 1.0), f"{found.message} {reason}".strip()
    return replace(found, status="budget", interval=interval, message=message)
