"""One run of one method on a problem with checks."""

from __future__ import annotations

import time
from dataclasses import fields, replace

from pfbench.assessment.checks import ChecksResult, governing, governing_sentence
from pfbench.errors import InputError
from pfbench.evaluation.check_models import SharedModel
from pfbench.evaluation.checks import checked_estimate
from pfbench.evaluation.evaluator import TraceListener
from pfbench.result import Estimate, Result
from pfbench.runner import Start, accounts, estimated, pinned, result_of

_WORST_FIRST = ("error", "declined", "budget", "no_failure_found", "converged")
_FAR_FROM_FAILURE = ("no_failure_found", "meets")


def execute_checks(start: Start, on_iteration: TraceListener | None) -> ChecksResult:
    """`max_calls` is for all checks together."""
    method, problem, logged = start.method, start.problem, start.logged
    if start.target_beta is not None:
        raise InputError(
            f"{problem.name} has checks, and each has its own target_beta in the problem. "
            "Leave out --target-beta (target_beta), or change the targets there."
        )
    method.versions()
    remembers = bool(logged or method.estimate_checks)
    model = SharedModel(problem, start.settings.max_calls, on_iteration, logged, remembers)
    if start.known is not None:
        model.start_from(start.known)
    started = time.perf_counter()
    with pinned(logged):
        found = _together(start, model) if method.estimate_checks else _in_turn(start, model)
    seconds = time.perf_counter() - started
    checks = {
        name: result_of(replace(start, logged=None), check, found[name], seconds)
        for name, check in model.check_models.items()
    }
    return _joined(checks, start, model)


def _together(start: Start, model: SharedModel) -> dict[str, Estimate]:
    found: dict[str, Estimate] = {}

    def estimate(*arguments: object) -> Estimate:
        assert start.method.estimate_checks
        found.update(start.method.estimate_checks(*arguments))
        return Estimate(0.0, "budget")

    ending = estimated(replace(start.method, estimate=estimate), model, start.settings, start.seed)
    return {
        name: checked_estimate(found.get(name, ending), start.method.path) for name in model.checks
    }


def _in_turn(start: Start, model: SharedModel) -> dict[str, Estimate]:
    found = {}
    for check in model.in_turn(list(model.checks)):
        settings = start.settings.model_copy(update={"max_calls": max(1, check.remaining)})
        found[check.name] = estimated(start.method, check, settings, start.seed)
    return found


def _joined(checks: dict[str, Result], start: Start, model: SharedModel) -> ChecksResult:
    first = checks[name := governing(checks)]
    model.n_known_used = max(check.n_known_used for check in model.check_models.values())
    details, notes = accounts(model, start.logged)
    del details["calls_per_component"]
    # A minor check that meets its target without any failure leaves nothing open.
    telling = [first, *(c for c in checks.values() if (c.status, c.verdict) != _FAR_FROM_FAILURE)]
    own = {
        "status": min((check.status for check in telling), key=_WORST_FIRST.index),
        "n_calls": model.n_calls,
        "n_component_calls": model.n_component_calls,
        "message": " ".join(filter(None, [governing_sentence(checks), *notes])),
        "details": details,
        "trace_rows": model.trace_rows,
        "failed_calls": model.errors,
    }
    inherited = {field.name: getattr(first, field.name) for field in fields(Result)}
    return ChecksResult(**inherited | own, checks=checks, governing=name)
