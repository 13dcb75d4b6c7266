"""Find the value of a parameter that gives a target reliability index, or the cheapest design.

  pfbench design beam.yaml --parameter depth --between 50 80 --target-beta 3.8
  pfbench design column.yaml --parameter b --between 5 15 --parameter h --between 15 25 \\
      --minimize "b * h" --subject-to "b <= h" --target-beta 2.5

One surrogate serves the whole search. A problem with checks has its own targets. A costly model's
calls are logged, so the same command resumes an interrupted search.
"""

from __future__ import annotations

import sys
import textwrap
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stdout
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from pfbench.cli.display import Progress, dump_json, exit_status
from pfbench.cli.run import interrupted_by_sigterm
from pfbench.cli.run_options import (
    add_parameters_option,
    add_problem_options,
    add_report_option,
    add_run_options,
    given_parameters,
    given_settings,
    require_html_report,
)
from pfbench.errors import InputError
from pfbench.result import reliability_index

if TYPE_CHECKING:
    from pfbench.sizing import DesignResult

_STATES = {"converged": "converged", "infeasible": "NO FEASIBLE DESIGN"}
_ACCOUNTS = ("log", "n_replayed", "n_retries", "n_failed_calls", "n_known", "evidence")
_FIELDS = (
    "parameter target_beta value interval status n_calls message values minimize subject_to cost "
    "active_bounds active_constraints nearest"
)
_CHECK_FIELDS = "pf beta interval verdict target_beta active message"


def add_arguments(parser: ArgumentParser) -> None:
    add_problem_options(parser)
    add = partial(parser.add_argument, action="append")
    add("--parameter", required=True, metavar="NAME", help="one under parameters; may be repeated")
    add("--between", required=True, nargs=2, type=float, metavar=("LOW", "HIGH"), help="its range")
    add("--minimize", metavar="COST", help='an expression of the parameters, such as "b * h"')
    parser.add_argument(
        "--subject-to",
        action="extend",
        nargs="+",
        default=[],
        metavar="COMPARISON",
        help='what the cheapest design must keep, such as "b <= h"',
    )
    add_run_options(parser)
    add_parameters_option(parser)
    add_report_option(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def main(args: Namespace) -> int:
    from pfbench.files.validation import validated
    from pfbench.problems.loading import load_problem
    from pfbench.sizing import SizingSettings, design

    require_html_report(args)
    settings, fixed = given_settings(args), given_parameters(args)
    _require_pairs(args, fixed)
    validated(SizingSettings, settings, "--set for design")
    with Progress(args.quiet) as progress, interrupted_by_sigterm(), redirect_stdout(sys.stderr):
        problem = load_problem(args.problem, parameters=fixed)
        found = design(
            problem,
            args.parameter,
            args.between,
            args.target_beta,
            args.seed,
            minimize=args.minimize and args.minimize[0],
            subject_to=args.subject_to,
            log=args.log,
            reuse=args.reuse,
            on_iteration=progress.on_iteration,
            **settings,
        )
    print(_as_json(found) if args.json else _as_text(found), flush=True)
    if args.report:
        from pfbench.report.design_note import write_design_note

        write_design_note(found, problem, args.report, args.command_line)
    return exit_status(found.run)


def _require_pairs(args: Namespace, fixed: dict[str, Any]) -> None:
    counts = {"parameter": len(args.parameter), "between": len(args.between)}
    if counts["parameter"] != counts["between"]:
        option = max(counts, key=counts.__getitem__)
        raise InputError(
            f"--{option} is given {counts[option]} times, and the other of --parameter and "
            "--between less often. Follow each --parameter NAME by its --between LOW HIGH."
        )
    if len(args.minimize or ()) > 1:
        raise InputError("--minimize is given more than once. Add the costs up in one expression.")
    for name in fixed.keys() & set(args.parameter):
        raise InputError(f"{name} is both designed and fixed. Leave it out of --parameters.")


def _as_json(found: DesignResult) -> str:
    run = found.run
    checks = {
        name: {key: getattr(check, key) for key in _CHECK_FIELDS.split()}
        | ({"evidence": check.evidence} if check.evidence else {})
        for name, check in found.checks.items()
    }
    return dump_json(
        {name: getattr(found, name) for name in _FIELDS.split()}
        | {"checks": checks, "fragility": found.fragility and asdict(found.fragility)}
        | {"problem": run.problem, "seed": run.seed, "settings": run.settings}
        | {"details": {key: run.details[key] for key in _ACCOUNTS if key in run.details}}
        | {"curve": found.curve.to_dict("records")}
    )


def _as_text(found: DesignResult) -> str:
    aim = f"least {found.minimize}" if found.minimize else f"for beta = {found.target_beta:g}"
    lines = [f"{found.run.problem}, {aim}: {_STATES.get(found.status, 'NOT CONVERGED')}"]
    lines += [*textwrap.wrap(found.message, 100), ""]
    rows = _design_rows(found) if found.minimize else _value_rows(found)
    rows.append(("model calls", f"{found.n_calls:,}"))
    if replayed := found.run.details.get("n_replayed"):
        rows.append(("replayed calls", f"{replayed:,}"))
    width = max(len(label) for label, _ in rows)
    lines += [f"  {label:<{width}}  {text}" for label, text in rows]
    if table := _checks_table(found) or _curve_table(found):
        lines += ["", textwrap.indent(table, "  ")]
    for name, check in found.checks.items():
        lines += textwrap.wrap(f"{name}: {check.message}", 100) if check.message else []
    return "\n".join(lines)


def _value_rows(found: DesignResult) -> list[tuple[str, str]]:
    is_sure = found.status == "converged"
    rows = [(found.parameter, "none in this range" if is_sure else "not found")]
    if found.value is not None and found.interval:
        rows = [
            (found.parameter, f"{found.value:.5g}" + " (provisional)" * (not is_sure)),
            ("95 % interval", "{:.5g} to {:.5g}".format(*found.interval)),
        ]
    if fit := found.fragility:
        text = f"median {fit.median:.4g}, dispersion {fit.dispersion:.3g}"
        rows.append(("fragility", f"{text} (lognormal, within {fit.misfit:.2f} of beta below)"))
        ends = {"median": fit.median_interval, "dispersion": fit.dispersion_interval}
        rows += [(f"  {n}, 95 %", "{:.3g} to {:.3g}".format(*e)) for n, e in ends.items() if e]
    return rows


def _design_rows(found: DesignResult) -> list[tuple[str, str]]:
    state = {"converged": "", "infeasible": " (comes nearest)"}.get(found.status, " (provisional)")
    ends = {name: f", at its {end} bound" for name, end in found.active_bounds.items()}
    values = found.values or found.nearest or {}
    rows = [(name, f"{value:.5g}{ends.get(name, '')}{state}") for name, value in values.items()]
    rows += [] if found.cost is None else [("cost", f"{found.cost:.5g}")]
    return rows + [("active constraint", text) for text in found.active_constraints]


def _checks_table(found: DesignResult) -> str:
    import pandas as pd

    rows = [
        {
            "check": name,
            "target": f"{check.target_beta:g}",
            "beta": check.beta,
            "beta_low": reliability_index(check.interval[1]),
            "beta_high": reliability_index(check.interval[0]),
            "verdict": check.verdict,
            "active": "yes" if check.active else "no",
        }
        for name, check in found.checks.items()
    ]
    return pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format) if rows else ""


def _curve_table(found: DesignResult) -> str:
    if found.curve.empty:
        return ""
    formats = {"value": "{:.4g}".format, "pf": "{:.2e}".format}
    headings = [found.parameter, *found.curve.columns[1:]]
    return found.curve.to_string(
        index=False, header=headings, formatters=formats, float_format="{:.2f}".format
    )
