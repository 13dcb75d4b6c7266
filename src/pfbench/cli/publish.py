"""Copy a study's summary to results/published/NAME, with the command that made it.

With --archive, add its finished cases to the archive in results/published instead. The study need
not have ended. FOLDER may also be an archive that was filled elsewhere.

With --archive --to FOLDER, your own methods are added too, for others to use as baselines. They
carry the hash of their code, and the author, citation and version that their entries give.
"""

from __future__ import annotations

import argparse
import shlex
import shutil
import sys
from pathlib import Path

import pfbench
from pfbench.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="the study's results, such as results/NAME")
    parser.add_argument(
        "--to",
        type=Path,
        metavar="FOLDER",
        help="in place of results/published/NAME, or of the archive",
    )
    parser.add_argument("--archive", action="store_true", help="add the runs to the archive")
    parser.add_argument(
        "--replace",
        action="store_true",
        help="remove the archive's earlier runs of your methods, as after their code has changed",
    )


def main(args: argparse.Namespace) -> int:
    if args.replace and not (args.archive and args.to):
        raise InputError("--replace: is for own methods in an archive. Add --archive --to FOLDER.")
    if args.archive:
        return _archive(args.folder, args.to, args.replace)
    info = pfbench.load_results(args.folder).info
    if "command" not in info:
        raise InputError(f"{args.folder}: is part of an archive. Give a study's folder.")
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


def _archive(folder: Path, to: Path | None, replacing: bool) -> int:
    from pfbench.study.archive import Archive
    from pfbench.study.names import credit_text
    from pfbench.study.publishing import add_to_archive

    target = to or folder.resolve().parent / "published"
    if (target / "runs.parquet").exists() or (target / "work").exists():
        raise InputError(f"--to: {target} holds a study. Give the archive a folder of its own.")
    added, left_out = add_to_archive(folder, Archive(target), to is not None, replacing)
    for reason, cases in left_out.items():
        print(f"pfbench: left out, since {reason}: {', '.join(cases)}.", file=sys.stderr)
    if not added:
        raise InputError(f"{folder}: has no case that can be added to the archive.")
    size = sum(path.stat().st_size for path in target.glob("*.parquet")) / 1e6
    print(f"Added {len(added)} cases to the archive in {target}, which now has {size:.2f} MB.")
    shared = [(case.algorithm, case.credit) for case in added if case.credit]
    for line in dict.fromkeys(f"Shared {name}: {credit_text(credit)}." for name, credit in shared):
        print(line)
    if shared and (built_in := dict.fromkeys(c.algorithm for c in added if not c.credit)):
        print(
            f"pfbench: built-in methods were added too: {', '.join(built_in)}. A study that also "
            "reads pfbench's own archive must say which one to take them from.",
            file=sys.stderr,
        )
    if unsigned := dict.fromkeys(name for name, credit in shared if not credit["author"]):
        print(
            f"pfbench: no author is given for {', '.join(unsigned)}. Add author, citation and "
            "version to the entry, then run and publish the study again. No run is computed anew.",
            file=sys.stderr,
        )
    return 0
