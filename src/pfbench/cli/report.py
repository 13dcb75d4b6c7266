"""Write the report of a stored study or of an archive, without running anything.

`archive` stands for pfbench's own. An archive's report has each built-in method at its default
settings and every shared one, unless --methods names others.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from pfbench.cli.compare import add_selection, chosen, opened, split


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="results/NAME, or archive")
    parser.add_argument(
        "--to", type=Path, default=Path("report.html"), metavar="FILE", help="default: report.html"
    )
    add_selection(parser)


def main(args: argparse.Namespace) -> int:
    from pfbench.errors import InputError
    from pfbench.report.build import write_results
    from pfbench.study.archive import Archive
    from pfbench.study.views import selected

    if args.to.is_dir() or not args.to.parent.is_dir():
        raise InputError(f"--to: {args.to} cannot be written. Name a file in a folder that exists.")
    results, methods = opened(args.folder), split(args.methods)
    if not methods and Archive(results.folder).algorithms():
        cases = results.info["cases"]
        methods = sorted(
            {c["method"] for c in cases if c.get("shared") or not c["changed_settings"]}
        )
    [results] = chosen([results], methods, split(args.problems))
    # A selection has today's statistics, also of a study that was stored earlier.
    write_results(selected(results, control=args.control), args.to)
    print(f"Wrote {args.to}.")
    return 0
