"""The goal where a few records are all that is random: Pf is the share of them that fail."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.learning.driver import Proposal, stream
from pfbench.result import Estimate
from pfbench.stochastic.layout import Layout

MOST_LISTED = 1000  # records; as many as the default budget


class NoFit:
    """Stands for the surrogate where every call is made."""

    def __init__(self, observations: Observations) -> None:
        pass

    def mean(self, points: Array) -> Array:
        return np.full(len(points), np.nan)


class EveryRecord:
    """Calls each record once, the likeliest first. The interval is a bound, and has no error."""

    def __init__(self, model: Evaluator, layout: Layout, rng: Generator) -> None:
        self.model, self._layout, self._rng = model, layout, stream(rng, "records")

    def survey(self, _: NoFit, observations: Observations) -> Observations:
        return observations

    def row(self, calls: Observations) -> dict[str, Any]:
        return {"pf": self.at_limit(calls).pf}

    def decide(self, calls: Observations) -> Estimate | Proposal:
        layout = self._layout
        unmet = np.setdiff1d(np.arange(layout.n_records), layout.records(calls.points))
        if not len(unmet):
            return self.at_limit(calls)
        unmet = self._rng.permutation(unmet)
        unmet = unmet[np.argsort(-layout.shares[unmet].round(12), kind="stable")]
        return Proposal(layout.points(np.empty((len(unmet), 0)), unmet, self._rng), is_whole=True)

    def at_limit(self, calls: Observations) -> Estimate:
        layout, calls = self._layout, calls[calls.status != CallStatus.SKIPPED]
        met, failed = (np.unique(layout.records(one.points)) for one in (calls, calls[calls.fails]))
        low, rest = float(layout.shares[failed].sum()), float(np.delete(layout.shares, met).sum())
        message = f"{len(failed)} of the {layout.n_records} records fail."
        # A sum of shares has a rounding error, which the interval must still hold.
        interval = low * (1 - 1e-9), min(1.0, (low + rest) * (1 + 1e-9))
        found = Estimate(min(low / (1 - rest), 1.0), "converged", 0.0, interval, message)
        if rest:
            message += f" {layout.n_records - len(met)} have no response yet, and may fail too."
            return replace(found, status="budget", cov=np.nan, message=message)
        message += " Pf is exact for these records, and says nothing of others."
        return replace(found, status="converged" if low else "no_failure_found", message=message)
