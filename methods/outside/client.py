"""The protocol, for the wrappers beside this file. They run where pfbench is not installed."""

import json
import math
import sys
from typing import Any, NoReturn

# A row of the trace takes a Monte Carlo sample on the surrogate, which costs more than its fit.
TRACE_GROWTH = 1.05


def send(**message: Any) -> None:
    print("\n" + json.dumps(message), flush=True)  # A library may have left its line unfinished.


def start() -> dict[str, Any]:
    """pfbench's first line."""
    task = json.loads(sys.stdin.readline())
    send(keep_design=True)
    return dict(task)


def evaluate(points: Any) -> list[float]:
    """The responses at the rows of `points`, in standard normal space."""
    send(evaluate=[[float(value) for value in point] for point in points])
    answer = json.loads(sys.stdin.readline())
    if "stop" in answer:
        finish(None, "budget", "The budget is spent.")
    if None in answer["g"]:
        finish(None, "declined", "This code cannot do without the response of a failed call.")
    return list(answer["g"])


def require_budget(task: dict[str, Any], n_initial: int) -> None:
    if n_initial > task["max_calls"]:
        finish(None, "budget", f"The initial design takes {n_initial} calls. Raise max_calls.")


class Trace:
    """Says at which sizes of the design to record an estimate."""

    def __init__(self) -> None:
        self._last = 0

    def is_due(self, n_calls: int) -> bool:
        if due := n_calls >= int(TRACE_GROWTH * self._last):
            self._last = n_calls
        return due


def finish(pf: float | None, status: str, message: str = "", **others: Any) -> NoReturn:
    if pf is not None:
        send(record={"pf": pf})
    if not math.isfinite(others.get("cov", 0)):
        del others["cov"]
    status = "no_failure_found" if pf == 0 else status
    send(result={"pf": pf, "status": status, "message": message, **others})
    sys.exit()
