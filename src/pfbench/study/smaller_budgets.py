"""What a surrogate method's run would have returned at smaller budgets: the column `at_budgets`."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfbench.result import Result, reliability_index

if TYPE_CHECKING:
    import pyarrow as pa

    from pfbench.method import Method
    from pfbench.problems.problem import Problem

# The fixed budgets of study/budgets.py from 10 on, and the round ones that people give max_calls.
_DECADE = (10, 12.5, 16, 20, 25, 30, 32, 40, 50, 63, 80)
RECORDED = (150, *(int(step * scale) for scale in (1, 10, 100) for step in _DECADE))
_DIGITS = 5  # finer than any estimate; more would only swell the archive
_MESSAGE = "An archived run, as it would have ended with this max_calls."


def run_with_budgets(
    method: Method, problem: Problem, seed: int, log: Path, settings: Mapping[str, Any]
) -> tuple[Result, str | None]:
    """As `pfbench.run`, with the text of `at_budgets`. A method without a design has none.

    Nor has a command, since a fork copies this process and not the command's.
    """
    from pfbench.evaluation.logged import LoggedModel
    from pfbench.evaluation.rehearsals import Rehearsals
    from pfbench.runner import execute, prepare

    logged = LoggedModel(problem, log) if problem.model.costly else None
    start = prepare(method, problem, seed, settings, logged, None, None, None)
    if method.command:
        return execute(start, None), None
    rehearsals, outcome = Rehearsals(RECORDED), {"status": "error"}
    try:
        result = execute(start, None, rehearsals)
        outcome = _outcome(result)
    finally:
        if rehearsals.is_copy:
            rehearsals.report(outcome)
        rehearsals.close()
    if rehearsals.outcomes is None or not result.design_columns:
        return result, None
    rows = [{"budget": b} | row for b, row in rehearsals.outcomes.items() if b < result.n_calls]
    names = ["budget", *outcome] if rows else []
    return result, json.dumps({name: [row.get(name) for row in rows] for name in names})


def _outcome(result: Result) -> dict[str, Any]:
    numbers = {name: getattr(result, name) for name in ("pf", "cov")}
    numbers["pf_low"], numbers["pf_high"] = result.interval
    counts = ("status", "n_calls", "n_component_calls", "n_iterations")
    return {name: getattr(result, name) for name in counts} | {
        name: float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
        for name, value in numbers.items()
    }


def cut_short(rows: pa.Table, max_calls: int) -> pa.Table | None:
    """An archived case's rows with this smaller budget; None if some run does not tell."""
    import pyarrow as pa

    runs = rows.to_pylist()
    for run in (run for run in runs if run["n_calls"] > max_calls):
        recorded = json.loads(run["at_budgets"] or "{}")
        if max_calls not in recorded.get("budget", ()):
            return None
        place = recorded["budget"].index(max_calls)
        run |= {name: values[place] for name, values in recorded.items() if name != "budget"}
        if run["status"] == "error":
            return None
        earlier = {name: values[:place] for name, values in recorded.items() if place}
        run |= {"at_budgets": json.dumps(earlier), "message": _MESSAGE, "details": "{}"}
        run["seconds"] = None
        run["beta"] = None if run["pf"] is None else reliability_index(run["pf"])
        n_steps = sum(calls <= max_calls for calls in run["trace_n_calls"])
        run |= {name: steps[:n_steps] for name, steps in run.items() if name.startswith("trace_")}
    return pa.Table.from_pylist(runs, rows.schema)


def with_at_budgets(runs: pa.Table) -> pa.Table:
    """Runs that were stored without the column get an empty one."""
    import pyarrow as pa

    if "at_budgets" in runs.column_names:
        return runs
    return runs.append_column("at_budgets", pa.nulls(len(runs), pa.string()))
