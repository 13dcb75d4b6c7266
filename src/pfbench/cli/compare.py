"""Set stored studies side by side and test their differences, without running anything.

A folder is a study's, such as results/NAME, or an archive. `archive` stands for pfbench's own.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import pfbench
from pfbench.errors import InputError
from pfbench.resources import bundled
from pfbench.study.names import split_labels
from pfbench.study.results import Results

_IDENTITY = ["method", "problem", "variant", "origin", "outdated"]
_NO_TESTS = "\nNo two entries ran on the same problem, so there is nothing to test."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="results/NAME")
    parser.add_argument(
        "--format",
        choices=("text", "markdown", "latex", "csv"),
        default="text",
        help="of the table; only text is followed by scores and tests (default: text)",
    )
    parser.add_argument("--columns", metavar="A,B", help="of the summary, such as pf_mean,cov")
    add_selection(parser)


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--methods", metavar="A,B", help="only these labels")
    parser.add_argument("--problems", metavar="A,B", help="only these problems; also tag:rare")
    parser.add_argument("--control", metavar="A", help="the label to test the others against")


def main(args: argparse.Namespace) -> int:
    from pfbench.study import tables
    from pfbench.study.comparison import compare
    from pfbench.study.findings import scores_as_text, tests_as_text
    from pfbench.study.latex import to_latex

    columns, methods, problems = map(split, (args.columns, args.methods, args.problems))
    studies = chosen([opened(folder) for folder in args.folders], methods, problems)
    comparison = compare(studies, args.control)
    for note in comparison.notes:
        print(f"pfbench: {note}", file=sys.stderr)
    results = comparison.results
    summary, rows = results.summary, results.summary.to_dict("records")
    if args.format == "csv":
        names = columns and [column.name for column in tables.chosen_columns(rows, columns)]
        print(tables.to_csv(summary[[*_IDENTITY, *names]] if names else summary), end="")
    elif args.format == "text":
        tests = tests_as_text(results, comparison.pairs) or _NO_TESTS
        print(
            *filter(None, [tables.to_text(rows, columns), scores_as_text(results), tests]), sep="\n"
        )
    elif args.format == "latex":
        with_math = any(study.info.get("math") for study in studies)
        print(to_latex(rows, columns, results.info["display_names"], with_math), end="")
    else:
        print(tables.to_markdown(rows, columns), end="")
    return 0


def split(names: str | None) -> list[str] | None:
    return split_labels(names) if names else None


def opened(folder: Path) -> Results:
    own_archive = folder == Path("archive") and not folder.exists()
    return pfbench.load_results(bundled("results/published") if own_archive else folder)


def chosen(
    studies: list[Results], methods: list[str] | None, problems: list[str] | None
) -> list[Results]:
    """Each study's share of the chosen methods and problems."""
    from pfbench.problems.tags import with_tags_expanded
    from pfbench.study.grids import with_grids_expanded
    from pfbench.study.names import require_known, tags_by_problem
    from pfbench.study.views import selected

    tags_of = {
        name: tags for s in studies for name, tags in tags_by_problem(s.info).items() if tags
    }
    problems, shares = problems and with_tags_expanded(problems, tags_of), []
    if methods:
        methods = with_grids_expanded(methods, (c for s in studies for c in s.info["cases"]))
    for key, names in (("methods", methods), ("problems", problems)):
        require_known(names or (), {n: 0 for study in studies for n in study.info[key]}, f"--{key}")
        shares.append([[n for n in names or s.info[key] if n in s.info[key]] for s in studies])
    if not (methods or problems):
        return studies
    for study, *own in zip(studies, *shares, strict=True):
        if not all(own):
            raise InputError(f"{study.folder}: has none of the chosen methods or problems.")
    return list(map(selected, studies, *shares))
