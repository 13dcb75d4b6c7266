"""Estimate one problem's failure probability.

  pfbench run four_branch_6
  pfbench run islands_5d --instance 3
  pfbench run beam.yaml --target-beta 3.8 --sensitivities
  pfbench run frame.yaml --parameters B=3 D=1.2
  pfbench run beam.yaml --method ak_mcs --seed 1 --set max_calls=200 --report beam.html

A costly model's evaluations are logged, so the same command resumes an interrupted run.
"""

from __future__ import annotations

import signal
import sys
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from pfbench.cli.display import Progress, as_json, as_text, exit_status
from pfbench.cli.run_options import (
    add_method_options,
    add_parameters_option,
    add_problem_options,
    add_report_option,
    command_line,
    given_parameters,
    method_and_options,
    require_html_report,
)
from pfbench.errors import Terminated

_TABLES = {"sensitivities": "alphas, design values and derivatives", "curve": "P(g <= threshold)"}


def add_arguments(parser: ArgumentParser) -> None:
    add_problem_options(parser)
    parser.add_argument(
        "--instance", type=int, metavar="K", help="of a generated problem (default: 0)"
    )
    parser.add_argument("--bend", type=int, metavar="K", help="run on this bent instance")
    add_parameters_option(parser)
    add_method_options(parser)
    add_report_option(parser)
    for table, words in _TABLES.items():
        parser.add_argument(f"--{table}", action="store_true", help=f"also print {words}")
    parser.add_argument(
        "--threads", type=int, default=1, metavar="N", help="for Kriging predictions (default: 1)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def main(args: Namespace) -> int:
    from pfbench.problems.loading import load_problem
    from pfbench.runner import run

    require_html_report(args)
    # What a user's model or method prints must not end up among the results.
    with Progress(args.quiet) as progress, interrupted_by_sigterm(), redirect_stdout(sys.stderr):
        problem = load_problem(
            args.problem, instance=args.instance, bend=args.bend, parameters=given_parameters(args)
        )
        method, options = method_and_options(args)
        if args.log and not problem.model.costly:
            print(
                "pfbench: note: only commands, and Python models with costly: true, are logged.",
                file=sys.stderr,
            )
        result = run(
            method,
            problem,
            args.seed,
            threads=args.threads,
            on_iteration=progress.on_iteration,
            **options,
        )
    tables = [table for table in _TABLES if getattr(args, table)]
    print(as_json(result, tables) if args.json else as_text(result, problem, tables), flush=True)
    if args.report:
        from pfbench.report.single import write_run_report

        write_run_report(result, problem, args.report, command_line(args))
        print(f"Wrote {args.report}", file=sys.stderr)
    return exit_status(result)


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """A scheduler's SIGTERM ends the run as Ctrl-C does: solvers are asked to stop first."""

    def interrupt(*_: object) -> None:
        raise Terminated

    in_main_thread = threading.current_thread() is threading.main_thread()
    if ours := in_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
