"""The active-learning loop of the papers' methods: the driver, with `Enrichment` as its goal."""

import math
from dataclasses import dataclass, field, replace

from numpy.random import Generator

from pfbench.learning.candidates import Candidates, Shortlist, SubsetCandidates
from pfbench.learning.driver import Driver
from pfbench.learning.ending import final_estimate, with_provisional_interval
from pfbench.learning.enrichment import Enrichment, bounds_row
from pfbench.learning.exploration import Guard
from pfbench.learning.stopping import stopping_rule
from pfbench.learning.systems import AnyLearner
from pfbench.result import Estimate


@dataclass
class Loop(Enrichment):
    """Adds points to the learner's design until the stopping rule holds and the guard agrees.

    An iteration predicts the `candidates`, scores them by the `learning` function, adds a row to
    the trace and lets the `batch` rule choose up to `batch_size` of them. With `screening`, only a
    shortlist is predicted between full passes; a stop is always confirmed by a full pass.

    `learning` may be a plain function of the mean and the standard deviation, whose highest value
    is the best. It has no limit, so the bounds of Pf then end the run by default. `pause` is a
    stopping rule that does not wait for the guard. `columns(iteration)` gives the row of the trace,
    and `record(iteration)` is called in place of adding one. Without `compares`, a pass spares the
    prediction that gives `previous_pf`, which only the stability rules need.

    AK-MCS with a fixed pool is

        learner = Learner(Design(model), KrigingFitter())
        learner.design.start(spread_design(12, model.inputs, rng))
        pool = MonteCarloPool(100_000, model.dimension, rng)
        loop = Loop(learner, pool, rng, guard=Guard(learner, rng))
        loop.learn()
        return loop.estimate()
    """

    learned: bool = field(default=False, kw_only=True)

    def learn(self) -> bool:
        """False if `max_calls` came first. Call it again once the candidates have changed."""
        learner = self.learner
        self.history = [row for row in self.history if row.n_calls < learner.model.n_calls]
        self._shortlist.update(learner.surrogate, len(learner), full=True)
        self.learned = Driver(learner, lambda _: learner.surrogate, self).run().status != "budget"
        return self.learned

    def estimate(
        self,
        target_cov: float = math.inf,
        sampled: Estimate | None = None,
        *,
        cut_short: bool = False,
    ) -> Estimate:
        """The final estimate. A sampling CoV above `target_cov` has the status `budget`.

        `sampled` is a method's own estimate on the surrogate's mean, in place of the candidates'.
        `cut_short` says that `max_calls` ended another stage of the method.
        """
        self.learned = self.learned and not cut_short
        is_hurried = self.learner.model.is_rehearsal and not self.learned
        if is_hurried and isinstance(self.candidates, SubsetCandidates):
            sampled = sampled or self.candidates.quick_estimate(self.sample.surrogate)
        sampled = sampled or self.candidates.estimate(self.sample)
        found = final_estimate(sampled, self.sample, self.learned, target_cov)
        by_chains = isinstance(self.candidates, SubsetCandidates)
        highest = found.interval[1] if found.interval else 1.0
        if self.guard and highest < 1 and (better := self.guard.better_candidates(highest)):
            self.candidates, self._shortlist = (
                better,
                Shortlist(better, self._score, compares=self.compares),
            )
            self.learn()
            message = "Pf is by importance sampling, since the method's own sample missed a region."
            again = replace(better.estimate(self.sample), details=found.details, message=message)
            found = final_estimate(again, self.sample, self.learned, target_cov)
        elif self.guard and found.status == "converged" and by_chains:
            found = self.guard.sharpened(found)
        if self.guard:
            found = self.guard.with_real_errors(found)
        if not self.learned:
            found = with_provisional_interval(found, self.learner, self.rng)
        rows = self.learner.model.trace_rows  # A custom `record` may have added none.
        if not rows or not math.isclose(found.pf, rows[-1]["pf"]):
            self.learner.model.record(found.pf)
        return found


def last_stage(
    learner: AnyLearner,
    candidates: Candidates,
    rng: Generator,
    *,
    learned: bool,
    guard: bool,
    tolerance: float,
) -> Loop:
    """The ending of a method whose own steps may overlook where failure is possible.

    If those steps have `learned` within the budget and the run has a `guard`, it learns on until
    the bounds of Pf are within `tolerance` twice running, and the guard agrees.
    """
    loop = Loop(
        learner,
        candidates,
        rng,
        stopping=stopping_rule("pf_bounds", tolerance=tolerance, consecutive=2),
        guard=Guard(learner, rng) if learned and guard else None,
        columns=bounds_row,
        compares=False,
        learned=learned,
    )
    if loop.guard:
        loop.learn()
    return loop
