"""Run a study's methods on its problems, and write tables and a report to results/NAME.

Finished runs are kept: starting again computes only what is new, changed or unfinished.
Other options go to Snakemake, such as --dry-run or `--workflow-profile slurm`.
"""

from __future__ import annotations

import argparse
import json
import os
from contextlib import chdir
from pathlib import Path
from typing import Any

from pfbench.cli.snakemake_process import run_snakemake
from pfbench.errors import InputError
from pfbench.resources import bundled
from pfbench.study.store import Store

_SETS_CORES = ("--jobs", "-j", "--executor", "-e", "--profile", "--workflow-profile")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", type=Path, help="the study's YAML file")
    add("-c", "--cores", metavar="N", help="jobs at a time (default: all cores)")
    add("--repetitions", type=int, metavar="N", help="in place of the file's")
    add("--seed", type=int, help="in place of the file's")
    add("--name", help="in place of the file's; results go to results/NAME")
    add("--methods", metavar="A,B", help="only these of the study's methods")
    add("--problems", metavar="A,B", help="only these of the study's problems; also tag:rare")
    add("-d", "--directory", type=Path, default=Path(), help="where results/ goes (default: here)")
    add("-C", "--config", nargs="+", default=[], metavar="KEY=VALUE", help="other top-level keys")
    parser.set_defaults(passed_on=[])


def main(args: argparse.Namespace) -> int:
    from pfbench.study.console import print_outcome
    from pfbench.study.loading import load_study
    from pfbench.study.names import split_labels

    if args.cores not in (None, "all") and not (args.cores.isdigit() and int(args.cores)):
        raise InputError(f"--cores: '{args.cores}' is no number of cores. Give 1 or more, or all.")
    options = {key: getattr(args, key) for key in ("repetitions", "seed", "name")}
    options |= dict(setting.partition("=")[::2] for setting in args.config)
    options = {key: value for key, value in options.items() if value is not None}
    chosen: dict[str, Any] = {
        f"only_{key}": split_labels(value)
        for key in ("methods", "problems")
        if (value := getattr(args, key))
    }
    folder = Path("results", load_study(args.study, options, **chosen).name)
    options |= chosen | {"study": str(args.study.absolute())}

    args.directory.mkdir(parents=True, exist_ok=True)
    with chdir(args.directory):
        before = _last_start(folder)
        status = _snakemake(args.cores, options, args.passed_on)
        if status == 0 and not args.passed_on and _last_start(folder) == before:
            print_outcome(folder)  # With nothing to do, Snakemake calls no handler that would.
    return status


def _last_start(folder: Path) -> int | None:
    lock = Store(folder).lock
    return lock.stat().st_mtime_ns if lock.exists() else None


def _snakemake(cores: str | None, options: dict[str, object], passed_on: list[str]) -> int:
    arguments = ["--snakefile", os.fspath(bundled("workflow") / "Snakefile")]
    # JSON is YAML, and its quotes keep Snakemake from reading a name as a number or a mapping.
    pairs = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in options.items()]
    arguments += ["--config", *pairs]
    if cores or not any(option.startswith(_SETS_CORES) for option in passed_on):
        arguments += ["--cores", cores or "all"]
    return run_snakemake([*passed_on, *arguments], quiet=not passed_on)
