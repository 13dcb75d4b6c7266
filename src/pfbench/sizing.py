"""Design: the value of a parameter that gives a target beta, or the cheapest safe design."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from numpy.random import Generator
from pydantic import Field

from pfbench.assessment.design_result import DesignResult
from pfbench.assessment.parameter import read_spans, with_parameters
from pfbench.assessment.solver_log import SolverLog, design_log
from pfbench.assessment.verdict import checked_target
from pfbench.errors import InputError
from pfbench.evaluation.evaluator import Evaluator, TraceListener
from pfbench.evaluation.known import Known
from pfbench.goals.at_design import HIGHEST_TARGET, LOWEST_TARGET
from pfbench.method import MethodSettings, load_method
from pfbench.problems.checks import Check
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.result import Estimate
from pfbench.runner import execute, prepare, whole_number
from pfbench.searches import CostSearch, ValueSearch
from pfbench.surrogates.blocks import prediction_threads

__all__ = ["DesignResult", "SizingSettings", "design"]


class SizingSettings(MethodSettings):
    # The defaults for a stochastic simulator, whose tail takes many more calls to learn.
    with_scatter: ClassVar[dict[str, Any]] = {"max_calls": 1500, "tolerance": 0.1}

    max_calls: int = Field(400, ge=1, description="Most model runs, initial design included")
    tolerance: float = Field(
        0.03, gt=0, lt=1, description="The intended half-width of the 95 % interval, in beta"
    )
    batch: int = Field(1, ge=1, description="Points evaluated together")


# The cheapest design lies this much above each target, which costs it about 0.1 to 0.3 %.
_TOLERANCE_WITH_COST = 0.01


def design(
    problem: str | Path | Mapping[str, Any] | Problem,
    parameter: str | Sequence[str],
    between: Sequence[float] | Sequence[Sequence[float]],
    target_beta: float | None = None,
    seed: int = 0,
    *,
    minimize: str | None = None,
    subject_to: str | Sequence[str] = (),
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

    With `minimize`, an expression of the parameters, it finds the design of least cost whose beta
    is at least the target. `parameter` and `between` may then be lists, and `subject_to` lists
    comparisons that the design must keep. A problem with `checks` has its own targets.

        ranges = [(5, 15), (15, 25)]
        found = pfbench.design("column.yaml", ["b", "h"], ranges, 2.5, minimize="b * h")
        print(found.values, found.cost, found.checks)
    """
    spans, problem = read_spans(parameter, between), load_problem(problem)
    if problem.inputs.scatter and (minimize is not None or problem.checks):
        raise InputError(
            f"{problem.name} has scatter (a seed or an unordered variable), so design takes one "
            "parameter, one limit state and no cost. Try other designs one by one, with "
            "`pfbench run --parameters`."
        )
    constraints = _texts("subject_to", subject_to)
    if minimize is None:
        _require_one_value(problem, list(spans), constraints)
    checks, whole = _checks(problem, target_beta), with_parameters(problem, spans)
    search: ValueSearch | CostSearch
    if minimize is None:
        search = ValueSearch(problem, spans, checks[0].target_beta)
    else:
        [cost] = _texts("minimize", [minimize])
        search = CostSearch(problem, whole, spans, checks, cost, constraints)
        settings.setdefault("tolerance", _TOLERANCE_WITH_COST)
    method = replace(load_method(_named(search.estimate, search.name)), takes_evidence=True)
    logged = design_log(problem, whole, log)
    source = logged.for_reuse() if reuse and isinstance(logged, SolverLog) else logged
    start = prepare(method, whole, seed, settings, source, known, known_columns, reuse)
    if logged and source:
        logged.offers_reuse = source.offers_reuse
    with prediction_threads(whole_number("threads", threads, least=1)):
        return search.result(execute(replace(start, logged=logged), on_iteration))


def _named(search: Callable[..., Estimate], name: str) -> Callable[..., Estimate]:
    def estimate(model: Evaluator, settings: SizingSettings, rng: Generator) -> Estimate:
        return search(model, settings.tolerance, settings.batch, rng)

    estimate.__name__ = name
    return estimate


def _texts(key: str, given: object) -> tuple[str, ...]:
    texts = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"{key} should be the text of an expression, not {given!r}.")
    return texts


def _require_one_value(problem: Problem, names: list[str], constraints: Sequence[str]) -> None:
    cost = f'Give a cost, as in --minimize "{" * ".join(names)}"'
    if len(names) > 1:
        raise InputError(
            f"Many designs in {', '.join(names)} have the same beta. {cost}, or design one at "
            "a time."
        )
    if constraints:
        raise InputError(f"--subject-to limits the search for the cheapest design. {cost}.")
    if problem.checks:
        raise InputError(
            f"{problem.name} has checks ({', '.join(problem.checks)}), which no one value gives "
            f'their targets exactly. {cost} for the least value that meets them all, or "0 - '
            f'{names[0]}" for the greatest.'
        )


def _checks(problem: Problem, target_beta: object) -> list[Check]:
    """The problem's own, or else its limit state as the only one."""
    if problem.checks and target_beta is not None:
        raise InputError(
            f"Each check of {problem.name} has its own target_beta. Leave out --target-beta."
        )
    if not problem.checks and target_beta is None:
        raise InputError("design needs a target. Give --target-beta (target_beta), such as 3.8.")
    checks, every = list(problem.checks.values()), slice(None)
    if not checks:
        target = checked_target(target_beta)
        checks = [Check("limit_state", target, "", problem.system, every, every)]
    for target in (one.target_beta for one in checks):
        if not LOWEST_TARGET <= target <= HIGHEST_TARGET:
            raise InputError(
                f"design can find a beta from {LOWEST_TARGET:g} to {HIGHEST_TARGET:g}, not "
                f"{target:g}: beyond, Pf is too near {int(target < 0)} for its samples. Choose a "
                "target in that range, or try values of the parameter one by one with "
                "`pfbench run --method form`."
            )
    return checks
