"""Puts a method through the rules and the hard cases, and says how it fared."""

from __future__ import annotations

import logging
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pfbench.contract.contestant import Breach, Contestant, Doubt, NotApplicable
from pfbench.contract.hard_cases import HARD_CASES
from pfbench.contract.rules import RULES
from pfbench.errors import ContractError, PfbenchError
from pfbench.method import MethodLike

_OUTCOMES = ("passed", "failed", "warning", "skipped")


class Check(NamedTuple):
    name: str
    outcome: Literal["passed", "failed", "warning", "skipped"]
    message: str = ""

    def __str__(self) -> str:
        return f"{self.outcome:<8} {self.name}" + (f": {self.message}" if self.message else "")


@dataclass(frozen=True)
class ContractReport:
    """How a method fared. Each of `checks` has a `name`, an `outcome` and a `message`.

    An outcome is passed, failed, warning or skipped. The report is true if no check failed.
    """

    method: str
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.outcome != "failed" for check in self.checks)

    @property
    def verdict(self) -> str:
        counts = Counter[str](check.outcome for check in self.checks)
        tally = ", ".join(
            f"{outcome}: {counts[outcome]}" for outcome in _OUTCOMES if counts[outcome]
        )
        return f"{self.method} {'keeps' if self.passed else 'breaks'} the contract ({tally})."

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n  ".join([self.verdict, *map(str, self.checks)])


def check_method(method: MethodLike, /, *, raises: bool = True, **settings: Any) -> ContractReport:
    """Run a method about 40 times on small problems, through the checks of the built-in ones.

    A broken rule is a failure: a wrong Pf on a plane, randomness that is not the seed's, first
    steps that depend on the budget, a swallowed error, or a run that does not resume. A miss on a
    hard case, such as a plateau or a hundred variables, is a warning.

    Parameters
    ----------
    method
        As for `pfbench.run`: a name, a .py file, a function, or a command's keys or YAML file.
    raises
        Whether a failure raises ContractError, whose message lists the broken rules.
    **settings
        The method's settings in all runs. Small sample sizes make the checks quick.

    Examples
    --------
    >>> check_method("form").passed
    True
    """
    contestant = Contestant(method, settings)
    report = ContractReport(contestant.method.name, tuple(checks_of(contestant)))
    if raises and not report.passed:
        failures = [str(check) for check in report.checks if check.outcome == "failed"]
        raise ContractError("\n  ".join([report.verdict, *failures]))
    return report


def checks_of(contestant: Contestant) -> Iterator[Check]:
    """Each check as it ends. Bad settings and a missing program are InputErrors."""
    contestant.method.settings(contestant.settings)
    contestant.method.versions()
    yield (first := _checked(contestant, RULES[0]))
    # Where the simplest run goes wrong, the others would only repeat that, or hang as long.
    can_go_on = first.outcome in ("passed", "warning")
    for check in (*RULES[1:], *HARD_CASES):
        yield _checked(contestant, check) if can_go_on else Check(_name(check), "skipped")


def _name(check: Callable[[Contestant], object]) -> str:
    return check.__name__.replace("_", " ")


def _checked(contestant: Contestant, check: Callable[[Contestant], object]) -> Check:
    logger = logging.getLogger("pfbench")  # Its notes would be about the checks' own logs.
    was_disabled, logger.disabled = logger.disabled, True
    try:
        check(contestant)
    except NotApplicable as reason:
        return Check(_name(check), "skipped", str(reason))
    except (Exception, SystemExit) as error:
        is_failure = check in RULES and not isinstance(error, Doubt)
        return Check(_name(check), "failed" if is_failure else "warning", _cause(error, contestant))
    finally:
        logger.disabled = was_disabled
    return Check(_name(check), "passed")


def _cause(error: BaseException, contestant: Contestant) -> str:
    if isinstance(error, Breach | Doubt | PfbenchError):
        return str(error)
    path = contestant.method.path.resolve()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    place = f" in {path.name}, line {frames[-1].lineno}" if frames else ""
    return f"{type(error).__name__}{place}: {error}"
