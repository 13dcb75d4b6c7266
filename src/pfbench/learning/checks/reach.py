"""Checks of one limit state or component, where its design has not reached."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pfbench.learning.checks.search import Search, is_exact
from pfbench.learning.design import Learner
from pfbench.learning.driver import Proposal
from pfbench.learning.probes import FEW, ROUTINE, ModeProber, weakest_point
from pfbench.result import reliability_index

_REACH_STEP = 0.25  # of the reliability index, before a component's weakest point is checked again


class UnseenModes:
    """Could a mode exist of which the design shows no sign? See `ModeProber`.

    A lone limit state may hide several modes, and so may a system that seems never to fail. A
    component gets fewer probes, and none if it is fitted exactly.
    """

    def __init__(self, part: Learner, rng: Generator) -> None:
        self._part, self._prober = part, ModeProber(part.model.dimension, rng)

    def propose(self, search: Search, count: int) -> Proposal | None:
        part, lone = self._part, len(search.learner.parts) == 1 or not search.sample.pf
        if not lone and is_exact(part):
            return None
        mean, effort = part.surrogate.mean, ROUTINE if lone else FEW
        probes = self._prober.probes(part.observations, mean, search.pf, count, effort)
        return Proposal(probes, target=part)


@dataclass
class WeakestPoint:
    """Does a response that has never failed hold where it seems weakest?

    Even an exact fit says nothing of a kink beyond its points.
    """

    part: Learner
    rng: Generator
    _checked_reach: float = 0.0

    def propose(self, search: Search, count: int) -> Proposal | None:
        part, reach = self.part, float(np.clip(reliability_index(search.pf), 1, 7)) + 0.5
        if (part.design.responses <= 0).any() or reach < self._checked_reach + _REACH_STEP:
            return None
        self._checked_reach = reach
        point = weakest_point(part.surrogate.mean, part.model.dimension, reach, self.rng)
        return Proposal(point, target=part)
