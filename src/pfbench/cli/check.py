"""Validate problems, studies or methods, and show how they were understood.

A problem's model is tried at three points, unless it is costly or has on_error; a solver's number
formats are tried far out in the tails. A study's models are not called.
Python files are imported, which runs their code.

With --contract, a method is also run about 40 times on small problems, through the checks that the
built-in methods pass. The exit status is 1 if it breaks a rule.

  pfbench check mine.py --contract --set n_samples=500
"""

from __future__ import annotations

import argparse
import shlex
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfbench.cli.display import Progress
from pfbench.cli.run import interrupted_by_sigterm
from pfbench.cli.run_options import add_settings_option, given_settings
from pfbench.errors import InputError, ModelError

if TYPE_CHECKING:
    from pfbench.problems.problem import Problem
    from pfbench.problems.system import System

_STUDY_KEYS = {"problems", "methods", "repetitions"}
_MAX_VARIABLES_SHOWN, _MAX_FILES_SHOWN = 30, 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a problem or a study (.yaml), a method (.py, .yaml), or a problem's or method's name",
    )
    parser.add_argument(
        "--contract", action="store_true", help="run a method through the contract's checks"
    )
    add_settings_option(parser)


def main(args: argparse.Namespace) -> int:
    if args.contract:
        return max([_check_contract(name, given_settings(args)) for name in args.files])
    if args.set:
        raise InputError("--set gives the settings for --contract. Add that option, or remove it.")
    with Progress(quiet=True):
        for name in args.files:
            print("\n  ".join(_check(name)))
    return 0


def _check_contract(name: str, settings: dict[str, Any]) -> int:
    from pfbench.contract.checking import ContractReport, checks_of
    from pfbench.contract.contestant import Contestant

    output, checks = sys.stdout, []
    # What the method prints must not end up among the checks.
    with interrupted_by_sigterm(), redirect_stdout(sys.stderr):
        contestant = Contestant(name, settings)
        for check in checks_of(contestant):
            checks.append(check)
            print(check, file=output, flush=True)
    report = ContractReport(contestant.method.name, tuple(checks))
    print(report.verdict)
    return int(not report.passed)


def _check(name: str) -> Iterator[str]:
    from pfbench.files.yaml_files import read_yaml
    from pfbench.method import method_files
    from pfbench.problems.catalogue import is_generated, locate_problem, problem_files

    if name.endswith(".py") or name in method_files().keys() - problem_files().keys():
        return _check_method(name)
    if is_generated(name):
        return _check_problem(name)
    path = locate_problem(name)
    data = read_yaml(path)
    keys = data.keys() if isinstance(data, dict) and "variables" not in data else set()
    if "command" in keys:
        return _check_method(str(path))
    if keys & _STUDY_KEYS:
        return _check_study(path)
    return _check_problem(path)


def _check_method(name: str) -> Iterator[str]:
    from inspect import signature

    from pfbench.method import load_method

    method = load_method(name)
    try:
        signature(method.estimate).bind(None, None, None)
    except TypeError:
        raise InputError(f"{method.path}: estimate must take (model, settings, rng).") from None
    yield f"{method.name}: a valid method, with these settings"
    listed = dict(getattr(method.settings_type, "listed", {}))  # by a command's entry
    for key, field in method.settings_type.model_fields.items():
        default = (
            "required" if field.is_required() else field.get_default(call_default_factory=True)
        )
        yield f"{f'{key} = {listed.pop(key, default)}':<32} {field.description or ''}".rstrip()
    yield from (f"{key} = {value}" for key, value in listed.items())
    if command := method.command:
        if not command.environment:  # whose settings can be read without conda
            command.require()
        yield f"command: {shlex.join(command.words)}"
        yield _describe_tracking(command.sources())


def _check_study(path: Path) -> Iterator[str]:
    from pfbench.study.loading import load_study

    study = load_study(path)
    n_cases, repetitions = len(study.cases), study.spec.repetitions
    yield f"{study.name}: a valid study"
    yield f"problems: {', '.join(study.problems)}"
    yield f"methods: {', '.join(study.methods)}"
    yield "edits are noticed in your own imported code, but not in packages under site-packages"
    yield f"runs: {n_cases * repetitions} ({n_cases} cases x {repetitions} repetitions)"


def _check_problem(path: Path | str) -> Iterator[str]:
    from pfbench.problems.loading import load_problem

    problem = load_problem(path)
    try:
        trial = _try_model(problem)
    except ModelError as error:
        raise InputError(f"{path}: {error}") from error
    yield f"{problem.name}: a valid problem of dimension {problem.inputs.dimension}"
    yield from _describe_variables(problem)
    for name, check in problem.checks.items():
        system = f"; {_describe_system(check.system)}" if check.system else ""
        yield f"check {name}: target beta {check.target_beta:g}{system}"
    if problem.system and not problem.checks:
        yield _describe_system(problem.system)
    for entry in problem.evidence.entries if problem.evidence else ():
        yield f"evidence: {entry.text}"
    yield from trial.splitlines()
    if version := getattr(problem.model, "version", None):
        yield _describe_tracking([*version.named, *version.imported])
    if reference := problem.reference:
        yield f"reference: Pf = {reference.pf:.6g}, CoV {reference.cov:.2g}"


def _describe_system(system: System) -> str:
    return f"system: {system.kind}, of {', '.join(system.names)}"


def _describe_tracking(files: list[Path]) -> str:
    names = [file.name for file in files[:_MAX_FILES_SHOWN]]
    more = f" and {len(files) - len(names)} more" if len(files) > len(names) else ""
    tracked = f"edits are noticed in {', '.join(names)}{more}; " if files else ""
    return f"{tracked}not tracked: installed packages and programs, and data not under files"


def _describe_variables(problem: Problem) -> Iterator[str]:
    from pfbench.problems.description import dependence_lines, variable_rows

    rows = list(variable_rows(problem.inputs))
    shown = rows[:_MAX_VARIABLES_SHOWN]
    headings = "".join(f"{heading:>13}" for heading in ("0.1 %", "median", "99.9 %", "mean", "std"))
    yield f"{'variable':<16}{headings}"
    for row in shown:
        numbers = "".join(f"{number:>13.6g}" for number in (*row.quantiles, row.mean, row.std))
        yield f"{row.label:<16}{numbers.replace('nan', '  -')}"
    if len(rows) > len(shown):
        yield f"... and {len(rows) - len(shown)} more"
    yield from (f"{row.name}: {row.text}" for row in shown if row.text)
    yield from dependence_lines(problem.inputs)
    yield from (f"note: {note}" for note in problem.inputs.notes)


def _try_model(problem: Problem) -> str:
    import numpy as np

    if problem.model.costly:
        return "model: costly, so not called"
    if problem.on_error != "stop":
        return f"model: its calls may fail (on_error: {problem.on_error}), so not called"
    u = np.random.default_rng(0).standard_normal((3, problem.inputs.dimension))
    u[0] = 0
    x = problem.inputs.to_physical(u)
    responses = problem.model(x)
    # The median itself may be singular, as in 1 / x, and no run would ever meet it.
    for point, response in zip(x[1:], responses[1:], strict=True):
        if not np.isfinite(response).all():
            place = dict(zip(problem.inputs.names, point.tolist(), strict=True))
            raise ModelError(f"The model returned {', '.join(map(str, response))} at {place}.")
    system = problem.system
    margins = {"g": system(responses)[0] if system else responses[0, 0]}
    if system and problem.checks:
        signed = system.signed(responses)
        margins = {f"g of {name}": one.combine(signed)[0] for name, one in problem.checks.items()}
    return "\n".join(
        f"{name} at the medians: {g:.6g}" + (", which is failure (g <= 0)" if g <= 0 else "")
        for name, g in margins.items()
    )
