"""One run's dialogue: the command asks, and the evaluator answers as it answers any method."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

from pfbench.command_methods import messages
from pfbench.command_methods.channel import Channel, Fault
from pfbench.errors import BudgetExhausted, Declined
from pfbench.evaluation.checks import estimate_fault

if TYPE_CHECKING:
    from pfbench.evaluation.evaluator import Evaluator
    from pfbench.result import Estimate

PROTOCOL = 1
SEED_LIMIT = 2**31  # R's set.seed takes nothing larger, and MATLAB's rng stops at 2**32.
_MOST_IDLE_MESSAGES = 10_000  # in a row that evaluate nothing
_LARGEST_TRACE = 2**25  # bytes, at _VALUE_BYTES for each value beside its text
_VALUE_BYTES = 64


def converse(channel: Channel, model: Evaluator, settings: dict[str, Any], seed: int) -> Estimate:
    """Answer the command until it gives its result. Raises Fault if it breaks the protocol."""
    channel.send(json.dumps(_greeting(model, settings, seed)).encode())
    refused: float = math.inf  # the size of the last batch that did not fit
    n_idle = trace_bytes = 0
    while (line := channel.receive()) is not None:
        if not (found := messages.parsed(line)):
            channel.log(line + b"\n")
            continue
        (kind, message), n_calls = found, model.n_calls
        if kind == "result":
            return _ending(channel, message["result"])
        if kind == "keep_design":
            model.keep_design()
        elif kind == "record":
            row = messages.row_of(message["record"])
            trace_bytes += len(line) + _VALUE_BYTES * (len(row) + 2)
            if trace_bytes > _LARGEST_TRACE:
                raise Fault(f"its trace passed {_LARGEST_TRACE >> 20} MB. Record less often.")
            model.record(**row)
        else:
            refused = _serve(channel, model, message, refused)
        n_idle = 0 if model.n_calls > n_calls else n_idle + 1
        if n_idle > _MOST_IDLE_MESSAGES:
            raise Fault(f"it sent {_MOST_IDLE_MESSAGES:,} messages in a row that evaluate nothing.")
    was_stopped = refused < math.inf
    if was_stopped and not channel.ending:
        raise BudgetExhausted(f"The budget of {model.max_calls} calls is spent.")
    after = ' after the answer {"stop": "budget"}' * was_stopped
    raise Fault(f"{channel.ending or 'it ended'}{after}, without a result.")


def _greeting(model: Evaluator, settings: dict[str, Any], seed: int) -> dict[str, Any]:
    return {
        "protocol": PROTOCOL,
        "dimension": model.dimension,
        "n_components": model.n_components,
        "max_calls": model.max_calls,
        "seed": seed % SEED_LIMIT,
        "settings": settings,
        "system": model.system.kind if model.system else None,
        "parallel": model.parallel,
        "may_skip": model.may_skip,
        "target_beta": model.target_beta,
    }


def _serve(channel: Channel, model: Evaluator, message: dict[str, Any], refused: float) -> float:
    """Answer an `evaluate`. Returns the size of the last batch that was refused."""
    points = messages.points_of(message.pop("evaluate"), model.dimension)
    index = messages.component_of(message, model.n_components)
    if len(points) >= refused:
        raise Fault(
            f'it ignored the answer {{"stop": "budget"}}, and asked for {len(points)} more '
            f"point(s) with {model.remaining} of {model.max_calls} calls left. After a stop, it "
            "must send its result or a smaller batch."
        )
    if len(points) > model.remaining:
        channel.send(b'{"stop": "budget"}')
        return len(points)
    if index is not None:
        answer = {"g": model.component(points, index).tolist()}
    elif messages.wants_components(message):
        responses = model.components(points)
        answer = {"g": model.combine(responses).tolist(), "components": responses.tolist()}
    else:
        answer = {"g": model(points).tolist()}
    if len(points):
        channel.restart_clock()
    channel.send(json.dumps(answer).replace("NaN", "null").encode())  # JSON has no NaN.
    return refused


def _ending(channel: Channel, result: Any) -> Estimate:
    estimate = messages.estimate_of(result)
    if fault := estimate_fault(estimate):
        raise Fault(f"it sent a result in which {fault}.")
    channel.let_end()
    if estimate.status == "error":
        raise Fault(f"it reported an error: {estimate.message.rstrip('.') or 'no cause given'}.")
    if estimate.status == "declined":
        raise Declined(estimate.message or "The command gave no reason.")
    return estimate
