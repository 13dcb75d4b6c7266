"""One run of one method on one problem."""

from __future__ import annotations

import logging
import math
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which can be pinned only once loaded.
from threadpoolctl import threadpool_limits

from pfbench.assessment.findings import Findings
from pfbench.assessment.verdict import checked_target, verdict
from pfbench.errors import BudgetExhausted, Declined, InputError, OutOfMemory
from pfbench.evaluation.checks import checked_estimate
from pfbench.evaluation.evaluator import Evaluator, TraceListener
from pfbench.evaluation.existing import Existing
from pfbench.evaluation.known import Known, is_log, load_known
from pfbench.evaluation.logged import LoggedModel
from pfbench.evaluation.rehearsals import Rehearsals
from pfbench.evaluation.reuse import with_logged
from pfbench.method import Method, MethodLike, MethodSettings, load_method
from pfbench.models.fingerprints import file_fingerprint, fingerprint
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.result import Estimate, Result, Verdict, lognormal_interval
from pfbench.surrogates.blocks import prediction_threads
from pfbench.updating.statement import require_possible

_BATCH_SIZES = ("batch", "batch_size")
# What NumPy and Python say of an array that is too large even to ask for.
_BEYOND_MEMORY = re.compile("array is too big|Maximum allowed (dimension|size)|int too large")
_logger = logging.getLogger("pfbench")


def run(
    method: MethodLike,
    problem: str | Path | Mapping[str, Any] | Problem,
    seed: int = 0,
    *,
    log: str | Path | None = None,
    known: Known | None = None,
    known_columns: Mapping[str, str | int] | None = None,
    reuse: bool | None = None,
    target_beta: float | None = None,
    threads: int = 1,
    on_iteration: TraceListener | None = None,
    **settings: Any,
) -> Result:
    """Estimate the problem's failure probability. Other keywords are the method's settings.

    `method` is a name, a file, a function `estimate(model, settings, rng)`, or a command's keys,
    as in `{"command": ["Rscript", "method.R"], "settings": {"pool": 10000}}`.
    A costly model's evaluations are logged in the folder `log`, by default pfbench_logs beside
    the problem's file, and those found there are not paid for again. `known` hands existing
    evaluations to surrogate methods: a CSV file, or a pair of physical points and responses.
    `known_columns` says where the file has a quantity, as in `{"g": "response_fn_1", "R": 3}`.
    With `reuse`, they also start from all that the log holds, whichever run paid for it.
    A problem with checks gives a `ChecksResult`, which has a result for each.
    With `target_beta`, the result has a `verdict`, and `auto` stops as soon as that is sure.
    `threads` speeds up Kriging predictions, and changes no digit. `on_iteration` is called
    with each new row of the trace.
    """
    method, problem = load_method(method), load_problem(problem)
    threads = whole_number("threads", threads, least=1)
    logged = LoggedModel(problem, log) if problem.model.costly else None
    start = prepare(
        method, problem, seed, settings, logged, known, known_columns, reuse, target_beta
    )
    with prediction_threads(threads):
        return execute_all(start, on_iteration)


@dataclass(frozen=True)
class Start:
    """All that decides a run. Executing it again repeats the run."""

    method: Method
    problem: Problem
    seed: int
    settings: MethodSettings
    logged: LoggedModel | None
    known: Existing | None
    target_beta: float | None


def prepare(
    method: Method,
    problem: Problem,
    seed: int,
    given: Mapping[str, Any],
    logged: LoggedModel | None,
    known: Known | None,
    known_columns: Mapping[str, str | int] | None,
    reuse: bool | None,
    target_beta: float | None = None,
) -> Start:
    """Check the arguments of `run`, and gather the evaluations to start from."""
    if reuse is not None and "reuse" in method.settings_type.model_fields:
        given, reuse = {**given, "reuse": reuse}, None  # A user's method had the name first.
    if target_beta is not None and "target_beta" in method.settings_type.model_fields:
        given = {**given, "target_beta": target_beta}
    elif target_beta is not None:
        target_beta = checked_target(target_beta)
    if reuse not in (None, True, False):
        raise InputError(f"reuse should be True or False, not {reuse!r}.")
    settings = method.settings(with_batch_size(method, problem, given))
    seed = whole_number("seed", seed, least=0)
    existing = load_known(known, problem, known_columns)
    if logged:
        logged.offers_reuse = not (reuse or is_log(known))
    if reuse and logged:
        name = _run_name(method, problem, seed, settings)
        existing = with_logged(existing, logged, problem, name)
    elif reuse:
        _logger.warning("There is nothing to reuse: only a costly model's calls are logged.")
    return Start(method, problem, seed, settings, logged, existing, target_beta)


def with_batch_size(method: Method, problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with a batch that fills the model's `parallel` slots unless one is given.

    A stochastic simulator gets the defaults that the settings' class lists `with_scatter`.
    """
    defaults = getattr(method.settings_type, "with_scatter", {}) if problem.inputs.scatter else {}
    settings = {**defaults, **given}
    for key in _BATCH_SIZES:
        field = method.settings_type.model_fields.get(key)
        if field and type(field.default) is int and field.default < problem.parallel:
            limits = [limit.le for limit in field.metadata if hasattr(limit, "le")]
            settings.setdefault(key, min([problem.parallel, *limits]))
    return settings


def _run_name(method: Method, problem: Problem, seed: int, settings: MethodSettings) -> str:
    """Changes with all that could make the run ask for other points. The budget cannot."""
    code = file_fingerprint(method.path) if method.path.is_file() else method.name
    if command := method.command:
        code = fingerprint(code, command.identity, sorted(map(file_fingerprint, command.sources())))
    releases = [version(package) for package in ("pfbench", "numpy", "scipy")]
    values = settings.model_dump(mode="json", exclude={"max_calls"})
    return fingerprint(code, releases, problem.fingerprint, seed, values)


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} should be a whole number, {least} or more, not {value!r}.")
    return int(value)


def execute(
    start: Start, on_iteration: TraceListener | None, rehearsals: Rehearsals | None = None
) -> Result:
    """With `rehearsals`, this also returns in each copy of the process, with a smaller budget."""
    settings, logged = start.settings, start.logged
    start.method.versions()
    model = Evaluator(start.problem, settings.max_calls, on_iteration, logged, rehearsals)
    model.target_beta = start.target_beta
    if start.known is not None:
        model.start_from(start.known)
    started = time.perf_counter()
    with pinned(logged, rehearsals):
        estimate = estimated(start.method, model, settings, start.seed)
    seconds = time.perf_counter() - started - (rehearsals.seconds if rehearsals else 0.0)
    return result_of(start, model, estimate, seconds)


def execute_all(start: Start, on_iteration: TraceListener | None) -> Result:
    """As `execute`, which knows only one limit state, but also for a problem with checks."""
    if not start.problem.checks:
        return execute(start, on_iteration)
    from pfbench.checks_runner import execute_checks

    return execute_checks(start, on_iteration)


@contextmanager
def pinned(logged: LoggedModel | None, rehearsals: Rehearsals | None = None) -> Iterator[None]:
    """The number of BLAS threads changes rounding, and so which point is evaluated next."""
    try:
        with threadpool_limits(1):
            yield
    finally:
        if logged and not (rehearsals and rehearsals.is_copy):
            logged.close()


def result_of(start: Start, model: Evaluator, estimate: Estimate, seconds: float) -> Result:
    method, problem, seed, settings = start.method, start.problem, start.seed, start.settings
    wrapped = method.versions()
    own_status = estimate.status
    estimate = model.states.qualified(estimate)
    details, notes = accounts(model, start.logged)
    message = " ".join(filter(None, [estimate.message, *notes]))
    estimate = replace(estimate, details={**estimate.details, **details}, message=message)
    low, high = estimate.interval or lognormal_interval(estimate.pf, estimate.cov)
    estimate = replace(estimate, interval=(float(low), float(high)))
    design_columns = model.design_columns()
    return Result(
        method=method.name,
        problem=problem.name,
        seed=seed,
        status=estimate.status,
        pf=float(estimate.pf),
        cov=float(estimate.cov),
        interval=(float(low), float(high)),
        n_calls=model.n_calls,
        n_component_calls=model.n_component_calls,
        seconds=seconds,
        message=estimate.message,
        settings=settings.model_dump(mode="json"),
        details={**estimate.details, "versions": wrapped} if wrapped else estimate.details,
        trace_rows=model.trace_rows,
        design_columns=design_columns,
        surrogate=estimate.surrogate,
        predictions=model.predictions,
        failed_calls=model.errors,
        target_beta=model.target_beta,
        # What an unmet state adds to the interval is a bound, and needs no further margin.
        verdict=_verdict(replace(estimate, status=own_status), model, model.target_beta),
        findings=Findings(problem.inputs, estimate, design_columns, seed, model.target_beta),
    )


def _verdict(estimate: Estimate, model: Evaluator, target_beta: float | None) -> Verdict | None:
    if target_beta is None or estimate.interval is None:
        return None
    found = verdict(estimate.interval, estimate.status, target_beta)
    # Calls that were left out may be just those that would have failed.
    is_blind = model.failed.count > 0 and not model.failed.are_failures
    return "undecided" if found == "meets" and (is_blind or not estimate.may_meet) else found


def estimated(method: Method, model: Evaluator, settings: MethodSettings, seed: int) -> Estimate:
    if model.evidence and not method.takes_evidence:
        message = f"{method.name} cannot update Pf by the problem's evidence. Use auto, ss or mcs."
        return Estimate(math.nan, "declined", message=message)
    if model.evidence and model.space is model.inputs:
        require_possible(model.evidence)
    try:
        estimate = method.estimate(model, settings, np.random.default_rng(seed))
    except Declined as reason:
        return Estimate(math.nan, "declined", message=str(reason))
    except BudgetExhausted as reason:
        latest = model.trace_rows[-1]["pf"] if model.trace_rows else math.nan
        return Estimate(latest, "budget", message=str(reason), details={"limit": "calls"})
    except (MemoryError, OverflowError, ValueError) as error:
        if not (isinstance(error, MemoryError) or _BEYOND_MEMORY.search(str(error))):
            raise
        counts = {key: n for key, n in settings if type(n) is int and key != "max_calls"}
        largest = max(counts, key=counts.__getitem__, default="")
        hint = f" Lower a sample size, such as {largest} ({counts[largest]:,})." if largest else ""
        cause = f": {str(error).rstrip('.')}" if str(error) else ""
        raise OutOfMemory(f"{method.name} needs more memory than there is{cause}.{hint}") from error
    return checked_estimate(estimate, method.path)


def accounts(model: Evaluator, logged: LoggedModel | None) -> tuple[dict[str, Any], list[str]]:
    """What became of the calls, as details and, where it bears on Pf, as notes for the message."""
    details: dict[str, Any] = {}
    notes = []
    if model.system:
        counts = model.calls_per_component.tolist()
        details["calls_per_component"] = dict(zip(model.system.names, counts, strict=True))
    if model.n_known_used:
        details["n_known"] = model.n_known_used
    if model.n_known_set_aside:
        details["n_known_set_aside"] = model.n_known_set_aside
        notes.append(model.known_note)
    elif len(model.existing) and not model.n_known_used:
        notes.append("This method made no use of the existing evaluations.")
    model.failed.require_a_response(model.first_error)
    if logged:
        details["log"] = str(logged.log.path)
        details["n_replayed"] = logged.n_replayed
        details["n_retries"] = logged.n_retries
    if logged or model.failed.are_expected or model.failed.count:
        details["n_failed_calls"] = model.failed.count
    notes += [model.failed.note(model.n_calls), *model.inputs.notes]
    return details, notes
