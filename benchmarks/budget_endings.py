"""How the papers' methods end at their budget: python -m benchmarks.budget_endings [FIRST] [COUNT].

It runs COUNT instances, from number FIRST on, of each generated problem in 2 and 5 variables and of
some in 10. The methods take turns, with small samples. Each run also gives its endings at smaller
budgets. The constants of learning/ending.py were set on instances 0 to 7.
"""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import pfbench
from pfbench.method import load_method
from pfbench.study import smaller_budgets

POOLS = ["ak_mcs", "ak_ss", "ak_sys", "fast_ak_mcs"]
LEVELS = ["ess_ak", "i_ak_ss", "gpss"]
METHODS = [*POOLS, *LEVELS, "alr", "system_al", "bss", "meta_is"]
BUDGETS = (25, 40, 63, 100)


def settings_of(name: str) -> dict[str, Any]:
    small = {
        "n_candidates": 100_000 if name in POOLS else 3_000,
        "max_candidates": 1_000_000,
        "n_samples": 3_000 if name in LEVELS else 10_000,
        "max_samples": 10_000,
        "n_simulations": 4,
        "max_calls": BUDGETS[-1],
    }
    known = load_method(name).settings_type.model_fields
    return {key: value for key, value in small.items() if key in known}


def endings(name: str, problem: pfbench.Problem, seed: int) -> Iterator[dict[str, Any]]:
    method, settings = load_method(name), settings_of(name)
    result, smaller = smaller_budgets.run_with_budgets(method, problem, seed, Path(), settings)
    rows = pd.DataFrame(json.loads(smaller or "{}")).to_dict("records")
    low, high = result.interval
    last = {"status": result.status, "n_calls": result.n_calls, "pf_low": low, "pf_high": high}
    assert problem.reference
    for row in [*rows, last | {"budget": BUDGETS[-1]}]:
        if row["status"] == "budget" and row["n_calls"] == row["budget"]:
            yield row | {"method": name, "problem": problem.name, "pf": problem.reference.pf}


def figures(runs: pd.DataFrame) -> pd.Series:
    given = runs[runs.pf_high < 1]
    holds = given.pf.between(given.pf_low, given.pf_high)
    narrow = given.pf_high <= 10 * given.pf_low
    counts = {"endings": len(runs), "with an interval": len(given), "holds": holds.sum()}
    return pd.Series(counts | {"within 10": narrow.sum(), "both": (holds & narrow).sum()})


def main(first: str = "100", count: str = "8") -> None:
    logging.disable()
    smaller_budgets.RECORDED = BUDGETS  # type: ignore[assignment]
    few, ten = (pfbench.suite("generated", dimensions=each) for each in ([2, 5], [10]))
    rows: list[dict[str, Any]] = []
    for k in range(int(first), int(first) + int(count)):
        for place, name in enumerate(few + ten[k % 5 :: 5]):
            method = METHODS[(place + 5 * k) % len(METHODS)]
            rows += endings(method, pfbench.load_problem(name, instance=k), k)
    runs = pd.DataFrame(rows)
    print(figures(runs).to_string())
    for key in ("budget", "method"):
        print(runs.groupby(key).apply(figures, include_groups=False).to_string())
    missed = runs[~runs.pf.between(runs.pf_low, runs.pf_high)]
    print(missed[["method", "problem", "budget", "pf_low", "pf", "pf_high"]].to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
