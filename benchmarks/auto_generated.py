"""`auto` on generated instances that it was not tuned on, beside an earlier release.

    python -m benchmarks.auto_generated FOLDER [release] [current] [verdicts]

Without a part's name it runs all three. Each appends its runs to a file in FOLDER, and goes on from
there if it is interrupted. The release is unpacked from git and runs in this environment.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import pfbench
from benchmarks.release import ROOT, unpacked
from pfbench.study.instances import FIRST_HELD_OUT
from pfbench.suites.names import GENERATED

RELEASE = "05d9e8e"
FIRST_UNSEEN = FIRST_HELD_OUT + 3 * 10**9  # beyond the instances of any study, too
INSTANCES = {2: 20, 5: 14, 10: 6}  # of each family, by dimension: 600 in all
WRONG = 0.15  # the relative error from which a converged run counts as wrong
# Runs the cases of its standard input, and prints a row for each.
WORKER = """
import json, sys, tempfile, time, pfbench
pfbench.run("auto", "rp22")  # loads the compiled code
for case in map(json.loads, sys.stdin):
    problem, started = pfbench.load_problem(case.pop("definition")), time.process_time()
    with tempfile.TemporaryDirectory() as log:
        try:
            run = pfbench.run("auto", problem, case["seed"], log=log, target_beta=case["target"])
            found = dict(status=run.status, pf=run.pf, calls=run.n_calls, verdict=run.verdict)
            found["low"], found["high"] = run.interval
        except Exception as error:
            found = dict(status="error", message=repr(error))
    print(json.dumps(case | found | {"cpu": time.process_time() - started}), flush=True)
"""


def cases(first: int, with_targets: bool) -> list[dict[str, Any]]:
    """In an order that mixes the problems. A target lies 0.2 to 1 above the true beta."""
    found, rng = [], np.random.default_rng(0)
    for name, one in GENERATED.items():
        for seed in range(count := INSTANCES.get(one.dimension, 0)):
            target = one.beta + rng.uniform(0.2, 1) if with_targets else None
            case = {"problem": name, "instance": first + seed, "seed": seed, "target": target}
            found.append((seed / count, case))
    return [case for _, case in sorted(found, key=lambda pair: pair[0])]


def definition(case: dict[str, Any]) -> dict[str, Any]:
    """The instance as plain keys, which a release without the generated suite can load too."""
    problem = pfbench.load_problem(case["problem"], instance=case["instance"])
    keys = {key: value for key, value in problem.definition.items() if key != "tags"}
    if "model" in keys:
        keys["model"] = {**keys["model"], "python": str(problem.folder / keys["model"]["python"])}
    return keys


def run(checkout: Path, wanted: list[dict[str, Any]], file: Path) -> None:
    done = len(file.read_text().splitlines()) if file.exists() else 0
    lines = [json.dumps(case | {"definition": definition(case)}) for case in wanted[done:]]
    environment = os.environ | {"PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}
    with file.open("a") as rows:
        command, given = [sys.executable, "-c", WORKER], "\n".join(lines).encode()
        subprocess.run(command, input=given, stdout=rows, env=environment, cwd=file.parent)


def judged(file: Path) -> pd.DataFrame:
    runs = pd.read_json(file, lines=True, precise_float=True).set_index(["problem", "instance"])
    problems = [GENERATED[name] for name, _ in runs.index]
    truth = np.array([one.pf for one in problems])
    converged, is_off = runs.status == "converged", ~((runs.pf / truth - 1).abs() <= WRONG)
    return runs.assign(
        family=[one.family for one in problems],
        dimension=[one.dimension for one in problems],
        converged=converged,
        solved=converged & ((runs.pf / truth - 1).abs() <= 0.1),
        wrong=converged & is_off,
        holds=(runs.low <= truth) & (truth <= runs.high),
        within_ten=(runs.status == "budget") & (runs.high <= 10 * runs.low),
        at_budget=runs.status == "budget",
    )


def compare(before: pd.DataFrame, after: pd.DataFrame) -> None:
    before, after = before.align(after, join="inner", axis=0)
    counted = ["converged", "solved", "wrong", "holds", "at_budget", "within_ten", "cpu"]
    for by in ("dimension", "family"):
        sums = [side.groupby(by)[counted].sum().round() for side in (before, after)]
        print(pd.concat(sums, axis=1, keys=["release", "current"]).astype(int).to_string())
    both = before.solved & after.solved
    ratios = after.calls[both] / before.calls[both]
    print(f"{len(after)} instances. Both solve {both.sum()}, with this ratio of calls:")
    print(f"{geometric_mean(ratios):.3f} as a geometric mean, and", end=" ")
    print(f"{after.calls[both].sum() / before.calls[both].sum():.3f} in all.")
    print(f"The ratio of CPU times is {after.cpu.sum() / before.cpu.sum():.3f}.")


def main(folder: Path, parts: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    files = {part: folder / f"{part}.jsonl" for part in ("release", "current", "verdicts")}
    for part in parts or files:
        checkout = unpacked(RELEASE, folder) if part == "release" else ROOT
        run(checkout, cases(FIRST_UNSEEN, with_targets=part == "verdicts"), files[part])
    if files["release"].exists() and files["current"].exists():
        compare(judged(files["release"]), judged(files["current"]))
    if files["verdicts"].exists():
        verdicts = judged(files["verdicts"])
        print(pd.crosstab(verdicts.family, verdicts.verdict, margins=True).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
