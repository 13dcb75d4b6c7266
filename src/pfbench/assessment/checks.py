"""The result of a problem with checks, and which check governs."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pfbench.result import Result, reliability_index

_WORST_FIRST = ("fails", "undecided", "meets")


@dataclass(frozen=True, kw_only=True)
class ChecksResult(Result):
    """`checks` has a `Result` for each check, by name, and `governing` names the one that governs.

    `verdict` is the worst of theirs. `pf`, `interval`, `target_beta`, the sensitivities and the
    curve are those of the governing check. `n_calls` and the trace are the whole run's, and
    `status` is the worst of the checks'.

        result = pfbench.run("auto", "frame.yaml")
        print(result.governing, result.checks["uls"].beta, result.checks["uls"].sensitivities)
    """

    checks: Mapping[str, Result] = field(repr=False)
    governing: str


def beta_interval(result: Any) -> tuple[float, float]:
    """From the `interval` of Pf."""
    low, high = result.interval
    return reliability_index(high), reliability_index(low)


def own_message(check: Result, whole: Result) -> str:
    """The check's message, less the sentences that the whole run's has."""
    sentences = re.split(r"(?<=\.) (?=[A-Z\d])", check.message)
    return " ".join(one for one in sentences if one not in whole.message)


def margin(result: Result) -> float:
    """Beta less its target."""
    return result.beta - (result.target_beta or 0.0)


def governing(checks: Mapping[str, Result]) -> str:
    """Among the checks with the worst verdict, the one whose beta is lowest against its target."""

    def rank(name: str) -> tuple[int, float]:
        own = margin(check := checks[name])
        return _WORST_FIRST.index(check.verdict or "undecided"), -math.inf if math.isnan(
            own
        ) else own

    return min(checks, key=rank)


def governing_sentence(checks: Mapping[str, Result]) -> str:
    """It names a rival whose margin is within the interval of the governing one's."""
    first = checks[name := governing(checks)]
    if math.isnan(first.pf):
        return f"The check {name} has no estimate, so it is not known which governs."
    highest = beta_interval(first)[1] - (first.target_beta or 0.0)
    rivals = [other for other, one in checks.items() if other != name and margin(one) <= highest]
    doubt = f", though its interval does not set it apart from {' or '.join(rivals)}"
    return f"The check {name} governs{doubt if rivals else ''}."
