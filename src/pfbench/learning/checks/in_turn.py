"""Run checks one after another, so that a later one is asked only if the earlier ones pass."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from pfbench.arrays import Array
from pfbench.learning.driver import Proposal

State = TypeVar("State", contravariant=True)


class Check(Protocol[State]):
    def propose(self, state: State, count: int, /) -> Array | Proposal | None:
        """Up to `count` points of shape (n, d) that should be evaluated; none if it is passed."""


def first_proposal(checks: Iterable[Check[State]], state: State, count: int) -> Proposal | None:
    """What the first check that is not passed asks for, or None if all are passed."""
    for check in checks:
        if (asked := check.propose(state, count)) is not None:
            proposal = asked if isinstance(asked, Proposal) else Proposal(asked)
            if len(proposal.points):
                return proposal
    return None
