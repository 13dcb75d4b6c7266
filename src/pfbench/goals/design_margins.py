"""The margins of all the checks, and the cheapest design by them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.goals.at_design import FAR, bounded_beta
from pfbench.goals.design_trial import Fitted, Outcome
from pfbench.inputs.context import REACH
from pfbench.inputs.joint import Inputs
from pfbench.learning.driver import stream
from pfbench.learning.least_cost import Solution, least_cost
from pfbench.learning.margins import Margin, MarginSampler
from pfbench.problems.checks import Check
from pfbench.problems.design_space import DesignSpace

_MOVES, _SMALL_MOVE = (2, 6), 0.15  # in a rough solution and a precise one; margins hold that far
_STARTS, _THINNING = 128, 8  # scattered designs that are screened, on so thin a layer
_OTHER_SAVING = 0.005  # of the cost, for which a local optimum is left for another
_LOOSENING = 3.0  # of a tolerance, after which a noisy response needs a ninth of the calls
_MOST_BIAS, _MOST_ALLOWANCE = 2.0, 0.6  # in beta; beyond them a trial has measured nothing


class DesignMargins:
    """Each check's beta, less its target and an allowance for the width of its interval.

    `each` has the checks' own margins, as they were last sampled. `tolerances` are the
    half-widths in beta that their intervals are meant to have.
    """

    def __init__(
        self,
        inputs: Inputs,
        checks: Sequence[Check],
        space: DesignSpace,
        tolerance: float,
        rng: Generator,
    ) -> None:
        self._checks, self._space = checks, space
        self._samplers = [MarginSampler(inputs, c.target_beta, stream(rng, c.name)) for c in checks]
        self.tolerances, self._biases = np.full(len(checks), tolerance), np.zeros(len(checks))
        self._allowances = self.tolerances.copy()
        self.each: list[Margin] = []
        self._sampled: tuple[int, bytes, bool] | None = None

    def __call__(self, contexts: Array, optimism: float = 0.0, thinning: int = 1) -> Array:
        """From (n, m) to (n, number of checks)."""
        own = np.column_stack([one(contexts, optimism, thinning) for one in self.each])
        return own + self._biases - self._allowances

    def at(self, context: Array, optimism: float = 0.0) -> Array:
        return self(context[None], optimism)[0]

    def solved(
        self, fitted: Fitted, start: Array, optimism: float = 0.0, precise: bool = False
    ) -> Solution:
        """Moves from `start` until the margins that were sampled on the way hold."""
        margins, radius, last = partial(self, optimism=optimism), 2 * REACH, 0 * start
        for move in range(_MOVES[precise]):
            self._follow(fitted, start, precise)
            found = least_cost(self._space, margins, start, radius)
            if not move:
                found = self._elsewhere(found, optimism)
            step, start = found.context - start, found.context
            if np.abs(step).max() < _SMALL_MOVE:
                break
            # A failure region that is negligible at one design may govern at the next.
            radius, last = (np.abs(step).max() / 2 if step @ last < 0 else radius), step
        return found

    def correct(self, fitted: Fitted, context: Array, outcomes: Mapping[str, Outcome]) -> None:
        """Take in what a trial has found, which knows of noise and of the posterior's doubt too."""
        for check, sampler in zip(self._checks, self._samplers, strict=True):
            if check.name in outcomes:
                sampler.keep(outcomes[check.name].survey.sample)
        self._sampled = None
        self._follow(fitted, context, precise=True)
        for k, (check, margin) in enumerate(zip(self._checks, self.each, strict=True)):
            if not (outcome := outcomes.get(check.name)):
                continue
            beta = bounded_beta(outcome.estimate.pf)
            gap = beta - check.target_beta
            if min(abs(gap), abs(margin.here + self._biases[k])) < FAR:
                self._biases[k] = np.clip(gap - margin.here, -_MOST_BIAS, _MOST_BIAS)
            if outcome.verdict == "undecided":
                needed = min(beta - outcome.lowest_beta, _MOST_ALLOWANCE)
                self._allowances[k] = max(self._allowances[k], needed + self.tolerances[k] / 4)

    def loosen(self, check: Check) -> None:
        k = self._checks.index(check)
        self.tolerances[k] *= _LOOSENING
        self._allowances[k] = max(self._allowances[k], self.tolerances[k])

    def _follow(self, fitted: Fitted, context: Array, precise: bool) -> None:
        if self._sampled != (key := (len(fitted.calls), context.tobytes(), precise)):
            pairs = zip(self._checks, self._samplers, strict=True)
            self.each = [own.follow(fitted.of(c).posterior, context, precise) for c, own in pairs]
            self._sampled = key

    def _elsewhere(self, found: Solution, optimism: float) -> Solution:
        """Another local optimum, if one of the scattered designs leads to a better one."""
        space, contexts = self._space, self._space.scattered
        costs, slacks = space.costs_and_slacks(contexts)
        is_open = (slacks >= 0).all(axis=1) & ((costs < found.cost) | (not found.is_feasible))
        if not len(contexts := contexts[is_open][:_STARTS]):
            return found
        lowest = self(contexts, optimism, _THINNING).min(axis=1)
        # A start must promise more than the optimum at hand, or it would only lead back there.
        if lowest.max() < -found.shortfall - FAR:
            return found
        other = least_cost(space, partial(self, optimism=optimism), contexts[lowest.argmax()])
        bar = found.cost - _OTHER_SAVING * space.cost_unit(found.context)
        return other if other.rank < (max(0.0, found.shortfall - FAR / 10), bar) else found
