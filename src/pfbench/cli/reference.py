"""Recompute reference probabilities, and compare them with those that the problems state.

The method is exact integration along quasi-random lines, which takes millions of model calls.
Each problem's `reference.recipe` holds its settings. The exit status is 1 if a stated value is
more than 4 standard errors from the new one, unless --write replaces it.
"""

from __future__ import annotations

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from pfbench.errors import InputError

if TYPE_CHECKING:
    from pfbench.problems.schema import Reference

MAX_STANDARD_ERRORS = 4
_BLOCK = re.compile(r"^reference[ \t]*:.*\n(?:\n*[ \t].*\n)*", re.MULTILINE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problems",
        nargs="*",
        metavar="PROBLEM",
        help="a name or a YAML file (default: every problem that has a recipe)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the lines (default: 0)")
    parser.add_argument("--write", action="store_true", help="store each result in its file")


def main(args: argparse.Namespace) -> int:
    from pfbench.problems.catalogue import locate_problem, problem_files, read_header
    from pfbench.problems.checks import refuse_checks
    from pfbench.problems.line_integration import compute_reference
    from pfbench.problems.loading import load_problem
    from pfbench.problems.schema import Recipe

    if args.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {args.seed}.")
    paths = [locate_problem(name) for name in args.problems] or [
        path for path in problem_files().values() if read_header(path).has_recipe
    ]
    problems = [load_problem(path) for path in paths]
    for problem in problems:
        refuse_checks(problem, "a reference")
    print(f"{'problem':<22} {'pf':<12} {'cov':<8} {'stated':<12} difference")
    all_agree = True
    for path, problem in zip(paths, problems, strict=True):
        stated = problem.reference
        new = compute_reference(problem, (stated and stated.recipe) or Recipe(), args.seed)
        row = f"{problem.name:<22} {new.pf:<12.6e} {new.cov:<8.1e}"
        if stated:
            errors = (new.pf - stated.pf) / math.hypot(new.pf * new.cov, stated.pf * stated.cov)
            agrees = abs(errors) <= MAX_STANDARD_ERRORS
            all_agree &= agrees
            row += (
                f" {stated.pf:<12.6e} {errors:+.1f} standard errors{'' if agrees else ': DIFFERS'}"
            )
        print(row.rstrip(), flush=True)
        if args.write:
            _store(path, new)
    return 0 if all_agree or args.write else 1


def _store(path: Path, reference: Reference) -> None:
    """Replace the `reference` block, and leave every other line as it is."""
    import shutil

    import yaml

    from pfbench.files.atomic import write_atomically
    from pfbench.files.text import read_text
    from pfbench.files.yaml_files import read_yaml

    recipe = reference.model_dump(exclude_defaults=True).get("recipe", {})
    flow = yaml.safe_dump(recipe, default_flow_style=True, sort_keys=False, allow_unicode=True)
    block = (
        f"reference:\n  pf: {reference.pf:.6e}\n  cov: {reference.cov:.1e}\n"
        f"  source: {reference.source}\n  recipe: {flow}"
    )
    text = read_text(path).rstrip("\n") + "\n"
    text, replaced = _BLOCK.subn(lambda _: block, text)
    with write_atomically(path.resolve()) as temporary:
        temporary.write_text(text if replaced else text + block, encoding="utf-8")
        shutil.copymode(path, temporary)
        try:
            written = read_yaml(temporary)
        except InputError:
            written = {}
        if written | {"reference": None} != read_yaml(path) | {"reference": None}:
            raise InputError(f"{path}: its layout is too unusual to edit. Add by hand:\n{block}")
