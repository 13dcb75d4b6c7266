"""Checks of the signs that a surrogate is sure of, and which no stopping rule looks at."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample, resample
from pfbench.learning.calibration import OVERCONFIDENT
from pfbench.learning.checks.search import Search, is_exact
from pfbench.learning.design import Learner
from pfbench.learning.driver import Proposal
from pfbench.learning.systems import overconfidence, widened_surrogate
from pfbench.result import Z_95

MAX_MISSED = 0.05  # of Pf: the usual tolerance between its bounds
_DRAWS = 20  # places of hidden failure, of which the one with the lowest bound is evaluated
# Of Pf: the error from which a run counts as wrong. Signs of both kinds count, and partly cancel.
_MAX_WRONG_SIGNS = 0.15


@dataclass
class HiddenFailure:
    """Do the points that seem safe hide failure? Each is unlikely to fail, but there are many."""

    rng: Generator

    def propose(self, search: Search, count: int) -> Array | None:
        most, are_new = MAX_MISSED * search.pf, search.learner.are_new
        return hidden_failures(
            search.sample, search.inflation, Z_95, most, are_new, count, self.rng
        )


def hidden_failures(
    sample: WeightedSample,
    inflation: float,
    beyond: float,
    most_missed: float,
    are_new: Callable[[Array], Array],
    count: int,
    rng: Generator,
) -> Array:
    """Points over `beyond` deviations from failure, if together they hide over `most_missed`."""
    ratios = sample.mean / sample.std
    missed = sample.weights * ndtr(-ratios / inflation) * (ratios > beyond)
    if missed.sum() <= most_missed:
        return sample.points[:0]
    drawn = sample.select(np.unique(resample(missed, _DRAWS * count, rng)))
    drawn = drawn.select(are_new(drawn.points))
    return drawn.points[np.argsort(drawn.mean - Z_95 * inflation * drawn.std)[:count]]


class RealFailure:
    """Does a typical predicted failure really fail? A fit can dip between steep responses."""

    _trial: tuple[Learner, int] | None = None  # and the row of its design

    def propose(self, search: Search, count: int) -> Proposal | None:
        if self._trial and (self._trial[0].design.responses[self._trial[1] :][:1] <= 0).any():
            return None
        failed = search.sample.select(np.flatnonzero(search.sample.mean <= 0))
        failed = failed.select(search.learner.are_new(failed.points))
        if not len(failed):
            return None
        order = np.argsort(failed.mean)
        point = failed.points[order[resample(failed.weights[order], 1)]]  # of median depth
        if is_exact(part := search.learner.deciding_part(point)):
            return None
        self._trial = part, len(part)
        return Proposal(point, target=part)


@dataclass
class RealErrors:
    """Are the signs still sure, if the surrogate errs as much as it did on its latest calls?

    Points are drawn by their probability, so that the next errors are typical of Pf's.
    """

    rng: Generator

    def propose(self, search: Search, count: int) -> Array | None:
        learner, sample = search.learner, search.sample
        if overconfidence(learner) <= OVERCONFIDENT:
            return None
        real = WeightedSample.predicted(widened_surrogate(learner), sample.points, sample.weights)
        wrong = real.weights * ndtr(-np.abs(real.mean) / real.std)
        wrong *= (np.abs(sample.mean) > Z_95 * sample.std) & learner.are_new(sample.points)
        if wrong.sum() <= _MAX_WRONG_SIGNS * search.pf:
            return None
        return sample.points[np.unique(resample(wrong, count, self.rng))]
