"""The options that `run`, `design`, `ask` and `tell` share."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from pfbench.errors import InputError


def add_problem_options(parser: ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help="a name from `pfbench list`, or a file")
    parser.add_argument(
        "--log",
        type=Path,
        metavar="FOLDER",
        help="where a costly model's evaluations are kept (default: pfbench_logs beside PROBLEM)",
    )


def add_method_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        default="auto",
        metavar="NAME",
        help="a name, a .py file, or a command's .yaml file (default: auto)",
    )
    parser.add_argument(
        "--known", type=Path, metavar="FILE", help="evaluations to start from: CSV, or a log"
    )
    parser.add_argument(
        "--known-columns",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=COLUMN",
        help="where that file has a quantity, by name or number, such as g=response_fn_1 or R=3",
    )
    add_run_options(parser)


def add_run_options(parser: ArgumentParser, needs_target: bool = False) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="(default: 0)")
    add_settings_option(parser)
    parser.add_argument(
        "--reuse", action="store_true", help="start from the evaluations in this model's log"
    )
    parser.add_argument(
        "--target-beta",
        required=needs_target,
        type=float,
        metavar="BETA",
        help="the reliability index to meet",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_parameters_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--parameters",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="other values for the problem's parameters, such as B=3 D=1.2",
    )


def add_report_option(parser: ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE", help="write a calculation note")


def require_html_report(args: Namespace) -> None:
    """Before any call is paid for."""
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {args.report}: name an HTML file, such as report.html.")


def given_parameters(args: Namespace) -> dict[str, Any]:
    from pfbench.files.yaml_files import parse_scalar

    texts = _pairs("--parameters", args.parameters, "B=3")
    return {name: parse_scalar(text) for name, text in texts.items()}


def add_settings_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="settings of the method, such as max_calls=200",
    )


def method_and_options(args: Namespace) -> tuple[Any, dict[str, Any]]:
    """The method, and the keywords for its run. No setting can pass for another option."""
    from pfbench.method import load_method

    method = load_method(args.method)
    settings = given_settings(args)
    method.settings(settings, f"--set for {method.name}")
    columns = _pairs("--known-columns", args.known_columns, "g=response_fn_1")
    numbered = {name: int(text) if text.isdecimal() else text for name, text in columns.items()}
    options = {"log": args.log, "known": args.known, "known_columns": numbered}
    options |= {} if args.target_beta is None else {"target_beta": args.target_beta}
    return method, options | ({"reuse": True} if args.reuse else {}) | settings


def given_settings(args: Namespace) -> dict[str, Any]:
    from pfbench.files.yaml_files import parse_scalar

    texts = _pairs("--set", args.set, "max_calls=200")
    return {key: parse_scalar(text) for key, text in texts.items()}


def command_line(args: Namespace) -> str:
    """The command that repeats a run, from the folder in which it was given."""
    words = ["pfbench", "run", args.problem, "--method", args.method, "--seed", args.seed]
    instance = ("instance", "bend")
    for name in (
        *instance,
        "parameters",
        "target_beta",
        "set",
        "known",
        "known_columns",
        "reuse",
        "log",
        "report",
    ):
        value, option = getattr(args, name, None), "--" + name.replace("_", "-")
        if value is True:
            words.append(option)
        elif value is not None and value is not False and value != []:
            words += [option, *(value if isinstance(value, list) else [value])]
    return shlex.join(map(str, words))


def _pairs(option: str, pairs: list[str], example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{option} {pair}: write KEY=VALUE, as in {option} {example}.")
        if key in values:
            raise InputError(f"{option} {key}: given twice. Keep one.")
        values[key] = text
    return values
