"""Copy a study's summary to results/published/NAME, with the command that made them."""

from __future__ import annotations

import argparse
import shlex
import shutil
from pathlib import Path

from pfbench.errors import InputError
from pfbench.study.results import load_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="the study's results, such as results/NAME")
    parser.add_argument(
        "--to", type=Path, metavar="FOLDER", help="in place of results/published/NAME"
    )


def main(args: argparse.Namespace) -> int:
    info = load_results(args.folder).info
    if edited := info["edited_while_running"]:
        raise InputError(
            f"{args.folder}: the code or problems of {', '.join(edited)} were edited while the "
            f"study ran. Run `{info['command']}` again first."
        )
    target = args.to or args.folder.resolve().parent / "published" / info["name"]
    target.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(args.folder / "summary.csv", target / "summary.csv")
    versions = ", ".join(f"{name} {version}" for name, version in info["versions"].items())
    command = ["pfbench", "publish", f"results/{info['name']}"]
    if args.to:  # an absolute path would tell of this machine
        command += ["--to", args.to.name if args.to.is_absolute() else args.to.as_posix()]
    paragraphs = [
        f"# {info['name']}",
        info["description"].strip(),
        f"```\n{info['command']}\n{shlex.join(command)}\n```",
        f"Methods: {len(info['methods'])}. Problems: {len(info['problems'])}. "
        f"{info['repetitions']} repetitions from seed {info['seed']}, with {versions}. "
        "[summary.csv](summary.csv) has every column.",
        (args.folder / "summary.md").read_text(encoding="utf-8"),
    ]
    (target / "README.md").write_text("\n\n".join(filter(None, paragraphs)), encoding="utf-8")
    print(f"Wrote README.md and summary.csv to {target}.")
    return 0
