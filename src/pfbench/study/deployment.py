"""Where a plan's jobs and commands run, and the environments that they need beforehand."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from pfbench.environments import FOLDER_VARIABLE
from pfbench.errors import InputError, PfbenchError
from pfbench.method import load_method
from pfbench.problems.loading import load_problem
from pfbench.problems.models import ExpressionModel
from pfbench.resources import bundled
from pfbench.study.console import say
from pfbench.study.store import Plan, Task

_OWN_FOLDERS = (Path(__file__).resolve().parents[1], bundled("methods"))


def needs_only_pfbench(task: Task, folder: str) -> bool:
    """Whether the workflow's environment has all that the task imports.

    Any other task runs in Snakemake's own Python, where the user has installed its packages.
    """
    if not all(any(map(Path(file).is_relative_to, _OWN_FOLDERS)) for file in task.sources):
        return False
    method = load_method(task.method, Path(folder))
    if method.command or method.requires:
        return False
    return isinstance(load_problem(task.problem, Path(folder)).model, ExpressionModel)


def build_environments(plan: Plan, conda_prefix: Path | None) -> None:
    """Those of the methods that have runs to compute, since a cluster's nodes may be offline.

    `conda_prefix` is Snakemake's option. A build that fails ends the process. Without conda, only
    a baseline gets this far, and its archived runs are still worth a study.
    """
    if conda_prefix:
        os.environ[FOLDER_VARIABLE] = str(Path(conda_prefix).expanduser().absolute())
    methods = (plan.tasks[plan.keys[block.case]].method for block in plan.blocks)
    for reference in {repr(method): method for method in methods}.values():
        method = load_method(reference, Path(plan.folder))
        if not method.environment:
            continue
        try:
            method.environment.build()
        except InputError as error:
            say(f"{method.name}: the runs that no archive has will be errors. {error}")
        except PfbenchError as error:
            say(f"error: {method.name}: {error}")
            sys.exit(2)
