"""What a study says on the terminal."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pfbench.study.store import Plan
from pfbench.study.tables import read_summary, to_text


def say(message: str) -> None:
    print(f"pfbench: {message}", file=sys.stderr, flush=True)


def baseline_notes(plan: Plan) -> Iterator[str]:
    """Names the baselines that the archive lacks, and those that it has from another revision."""
    yield from plan.info["notes"]
    cases = [case for case in plan.info["cases"] if case["baseline"] and not case.get("shared")]
    if missing := [case for case in cases if case["n_archived"] < plan.info["repetitions"]]:
        yield (
            f"{len(missing)} of {len(cases)} baseline cases are not archived with these settings, "
            f"seeds and repetitions, and will be computed: {_listed(missing)}."
        )
    if outdated := [case for case in cases if case["outdated"]]:
        yield (
            "warning: these baselines are archived from another revision of their method, and are "
            f"marked as outdated: {_listed(outdated)}. Put them under `methods` to compute them."
        )


def _listed(cases: Iterable[dict[str, Any]]) -> str:
    problems: dict[str, list[str]] = {}
    for case in cases:
        problems.setdefault(case["method"], []).append(case["problem"])
    return "; ".join(f"{method} on {', '.join(own)}" for method, own in problems.items())


def print_outcome(folder: Path) -> None:
    rows = read_summary(folder / "summary.csv")
    hint = "; open report.html there" if (folder / "report.html").exists() else ""
    path = folder / "scores.txt"
    scores = path.read_text(encoding="utf-8") if path.exists() else ""
    text = f"\n{to_text(rows)}\n{scores}\nResults are in {folder}{hint}."
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
    if errors := sum(row["n_errors"] for row in rows):
        say(
            f"warning: {errors} of {sum(row['n_runs'] for row in rows)} runs ended with an error. "
            f"Their messages are in runs.parquet, their tracebacks in {folder / 'logs'}."
        )
    if edited := json.loads((folder / "study.json").read_bytes())["edited_while_running"]:
        say(
            f"warning: the code or problems of {', '.join(edited)} were edited while the study "
            "ran, so the table may mix two versions. Start it again."
        )
