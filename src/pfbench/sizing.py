"""Design: the value of a parameter at which a structure has a target reliability index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.assessment.design_curve import DesignCurve
from pfbench.assessment.parameter import inputs_at, with_parameters
from pfbench.assessment.solver_log import SolverLog, design_log
from pfbench.assessment.verdict import checked_target, failure_probability
from pfbench.errors import InputError
from pfbench.evaluation.evaluator import Evaluator, TraceListener
from pfbench.evaluation.known import Known
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.evaluation.states import NEGLIGIBLE_SHARE, StateWatch
from pfbench.goals.at_design import HIGHEST_TARGET, LOWEST_TARGET
from pfbench.goals.design_value import DesignValue
from pfbench.inputs.context import REACH, Span
from pfbench.inputs.joint import Inputs
from pfbench.learning.design import start_design
from pfbench.learning.driver import Driver
from pfbench.learning.posterior_fit import PosteriorFitter
from pfbench.method import MethodSettings, load_method
from pfbench.problems.checks import refuse_checks
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.result import Estimate, Result, Status
from pfbench.runner import execute, prepare, whole_number
from pfbench.surrogates.blocks import prediction_threads

if TYPE_CHECKING:
    import pandas as pd


class SizingSettings(MethodSettings):
    max_calls: int = Field(400, ge=1, description="Most model runs, initial design included")
    tolerance: float = Field(
        0.03, gt=0, lt=1, description="The intended half-width of the 95 % interval, in beta"
    )
    batch: int = Field(1, ge=1, description="Points evaluated together")


@dataclass(frozen=True, kw_only=True)
class DesignResult:
    """The `value` at which beta is the target, within `interval` at 95 %.

    Both are None if no value in the range was found to have it. Unless `status` is `converged`, the
    value is provisional. `curve` is a data frame of `beta`, `beta_low`, `beta_high` and `pf`
    against `value`, over the whole range. `run` has the calls and their log.
    """

    parameter: str
    target_beta: float
    value: float | None
    interval: tuple[float, float] | None
    status: Status
    n_calls: int
    message: str
    curve: pd.DataFrame = field(repr=False, compare=False)
    run: Result = field(repr=False, compare=False)


def design(
    problem: str | Path | Mapping[str, Any] | Problem,
    parameter: str,
    between: Sequence[float],
    target_beta: float,
    seed: int = 0,
    *,
    log: str | Path | None = None,
    known: Known | None = None,
    known_columns: Mapping[str, str | int] | None = None,
    reuse: bool = False,
    threads: int = 1,
    on_iteration: TraceListener | None = None,
    **settings: Any,
) -> DesignResult:
    """Solve beta(parameter) = target_beta, between two values, with one surrogate for the range.

    The parameter may enter the model, the limit state or a distribution. The target lies between
    -2 and 7.2. The other keywords are `max_calls`, `tolerance` and `batch`, and the rest is as for
    `run`.

        found = pfbench.design("beam.yaml", "depth", (50, 80), target_beta=3.8)
        print(found.value, found.interval, found.n_calls)
    """
    target, span, problem = _checked_target(target_beta), Span.of(between), load_problem(problem)
    if not isinstance(parameter, str):
        raise InputError(f"parameter should be one name, not {parameter!r}. Design one at a time.")
    refuse_checks(problem, "pfbench design")
    whole = with_parameters(problem, {parameter: span})

    def design_search(model: Evaluator, settings: SizingSettings, rng: Generator) -> Estimate:
        calls, fit = start_design(model, rng), PosteriorFitter(model, rng)
        goal = DesignValue(model, target, settings.tolerance, settings.batch, rng)
        found = Driver(calls, fit, goal, diagnoses=[fit.diagnose]).run()
        at = found.details["at"]
        if model.failed.count and model.may_skip:
            found = _unsupported(found, "No design value can rest on calls that were left out.")
        if model.inputs.stepped:
            # A state's probability may depend on the parameter, so it counts at the value found.
            for place in [-REACH, REACH] if at is None else [at]:
                own = inputs_at(problem, {parameter: span}, np.array([place]))
                found = _with_unmet_states(found, calls.observations, model, own, target)
            # The run's own check would take calls at different values for one structure's.
            model.states = StateWatch(model.inputs, model.n_components, model.combine)
        curve = DesignCurve.of(found.details["curve"], span, target)
        if at is None and curve.n_passes:  # The search has not shown that there is no value.
            found = replace(found, status="budget")
        return replace(found, details={**found.details, "crossings": curve.crossings(at)})

    design_search.__name__ = f"design for beta {target:g}"
    logged = design_log(problem, whole, log)
    source = logged.for_reuse() if reuse and isinstance(logged, SolverLog) else logged
    method = load_method(design_search)
    start = prepare(method, whole, seed, settings, source, known, known_columns, reuse)
    if logged and source:
        logged.offers_reuse = source.offers_reuse
    with prediction_threads(whole_number("threads", threads, least=1)):
        result = execute(replace(start, logged=logged), on_iteration)
    at, value, interval = result.details.get("at"), None, None
    if at is not None:
        value, low, high = span.to_physical(np.array([at, *result.details["interval"]])).tolist()
        interval = low, high
    curve = DesignCurve.of(result.details.get("curve", []), span, target)
    return DesignResult(
        parameter=parameter,
        target_beta=target,
        value=value,
        interval=interval,
        status=result.status,
        n_calls=result.n_calls,
        message=" ".join(filter(None, [result.message, *curve.remarks(parameter, at)])),
        curve=curve.table(),
        run=result,
    )


def _checked_target(target_beta: object) -> float:
    if not LOWEST_TARGET <= (target := checked_target(target_beta)) <= HIGHEST_TARGET:
        raise InputError(
            f"design can find a beta from {LOWEST_TARGET:g} to {HIGHEST_TARGET:g}, not {target:g}: "
            f"beyond, Pf is too near {int(target < 0)} for its samples. Choose a target in that "
            "range, or try values of the parameter one by one with `pfbench run --method form`."
        )
    return target


def _with_unmet_states(
    found: Estimate, calls: Observations, model: Evaluator, inputs: Inputs, target: float
) -> Estimate:
    """`inputs` are those at one value of the parameter."""
    watch = StateWatch(inputs, model.n_components, model.combine)
    calls = calls[calls.status != CallStatus.SKIPPED]
    watch.note(model.space.to_physical(calls.locations), calls.outputs, None, nan_fails=True)
    probability, reason = watch.unmet()
    matters = probability > NEGLIGIBLE_SHARE * max(found.pf, failure_probability(target))
    return _unsupported(found, reason) if matters and reason not in found.message else found


def _unsupported(found: Estimate, reason: str) -> Estimate:
    """Pf may be higher than any call has shown, so neither the value nor a high beta is claimed."""
    assert found.interval
    curve = [(at, pf, low, 1.0) for at, pf, low, _ in found.details["curve"]]
    return replace(
        found,
        status="budget",
        interval=(found.interval[0], 1.0),
        message=f"{found.message} {reason}".strip(),
        details={**found.details, "interval": [-REACH, REACH], "curve": curve},
    )
