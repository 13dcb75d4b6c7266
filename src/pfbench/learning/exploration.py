"""The guard: checks that a surrogate must pass before its Pf is believed."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.weighted import WeightedSample, resample
from pfbench.learning.calibration import OVERCONFIDENT
from pfbench.learning.candidates import (
    DrawnCandidates,
    FixedCandidates,
    Shortlist,
    SubsetCandidates,
)
from pfbench.learning.checks.in_turn import Check, first_proposal
from pfbench.learning.checks.reach import UnseenModes, WeakestPoint
from pfbench.learning.checks.search import Search
from pfbench.learning.checks.signs import MAX_MISSED, HiddenFailure, RealErrors, RealFailure
from pfbench.learning.driver import Proposal
from pfbench.learning.probes import RAREST_PF
from pfbench.learning.systems import AnyLearner, overconfidence, widened_surrogate
from pfbench.result import Z_95, Estimate, lognormal_interval

_SEARCH_SAMPLES = 2_000  # a level; enough to tell a share of 5 % from one of 10 %
# Standard deviations are multiplied by the first, since fitted ones run low, and by up to the
# second where a response dips deeper below the trend than a Gaussian process would. Both were
# set on narrow peaks and on ripples: less misses peaks, and more only costs calls.
_INFLATION, _MAX_INFLATION = 1.5, 2.3
_USUAL_DIP = 2.0  # in standard deviations: the lowest of some thirty normal values
_CHECK_SAMPLES = 10_000  # about the failures; in few variables they give Pf to some 3 %
_NEGLIGIBLE_SHARE = 1e-3  # of Pf, in all the candidates that are too light to be worth a call
_LOOSE_COV = 0.1  # beyond it, sampling alone puts over one run in eight 15 % off
_MOST_VARIABLES = 20  # with more, the weights about sampled centres are too uneven to do better
_FOUND_CENTRES = 50  # so that a region with 2 % of Pf gets one


class Guard:
    """Asks for more evaluations until the surrogate has passed five checks.

    A stopping rule sees only candidates within about 2 standard deviations of failure, by the
    surrogate's own account. The guard samples the whole space by subset simulation, and asks:

    1. `HiddenFailure`: do the other points hide failure? It also looks about every real failure,
       since chains can pass by a steep mode.
    2. `UnseenModes`: could a mode exist of which the design shows no sign?
    3. `WeakestPoint`: does a component that has never failed hold where it seems weakest?
    4. `RealFailure`: does a typical predicted failure really fail?
    5. `RealErrors`: are the signs still sure, given the errors on the latest calls?

    Probabilities below `rarest` are not worth a call. Give it to a `Loop`, or use it alone:

        guard = Guard(learner, rng)
        target, points = guard.next_batch()   # no points once all checks are passed
        target.add(points)
    """

    def __init__(self, learner: AnyLearner, rng: Generator, rarest: float = RAREST_PF) -> None:
        self.learner, self._rng, self._rarest = learner, rng, rarest
        self._source = SubsetCandidates(learner.model.dimension, rng, _SEARCH_SAMPLES)
        self._search = Shortlist(self._source, lambda sample: sample.std, length=10**9)
        self._nearby = DrawnCandidates(
            self._about_failures, learner.model.dimension, rng, _CHECK_SAMPLES, 10 * _CHECK_SAMPLES
        )
        self._sampler = RegionSampler(learner.model.dimension, rng)
        self._checks: list[Check[Search]] = [
            HiddenFailure(rng),
            *(UnseenModes(part, rng) for part in learner.parts),
            *(WeakestPoint(part, rng) for part in learner.parts),
            RealFailure(),
            RealErrors(rng),
        ]

    def next_batch(self, size: int = 1) -> tuple[AnyLearner, Array]:
        """Up to `size` points, and the learner or component that should evaluate them."""
        if not (proposal := self._proposal(size)):
            return self.learner, np.empty((0, self.learner.model.dimension))
        target = (part for part in self.learner.parts if part is proposal.target)
        return next(target, self.learner), proposal.points

    def _proposal(self, size: int) -> Proposal | None:
        learner = self.learner
        dip = max(getattr(part.surrogate, "deepest_dip", 0.0) for part in learner.parts)
        inflation = min(_INFLATION * max(1.0, dip / _USUAL_DIP), _MAX_INFLATION)
        self._source.deviations = Z_95 * inflation
        for full in (False, True):  # What passes on an earlier sample must pass on a fresh one.
            sample = self._search.update(learner.surrogate, len(learner), full)
            search = Search(learner, sample, inflation, max(sample.pf, self._rarest))
            if proposal := first_proposal(self._checks, search, size):
                return proposal
            if self._search.is_fresh:
                break
        # A second, noisier look, which is allowed twice as much, lest noise cost calls.
        (nearby,) = self._nearby.predict(learner.surrogate)
        search = Search(learner, nearby, inflation, max(2 * sample.pf, self._rarest))
        return first_proposal([HiddenFailure(self._rng)], search, size)

    def better_candidates(self, highest_pf: float) -> DrawnCandidates | None:
        """An importance sample about the design's failures, if it shows that Pf may be higher.

        Chains follow the lowest response, and so can pass by a steep mode that a probe has found.
        """
        (sample,) = self._nearby.predict(self.learner.surrogate)
        possible = sample.weights[sample.mean <= Z_95 * sample.std]
        at_least = possible.sum() - 3 * np.linalg.norm(possible)  # three standard errors below
        if at_least <= (1 + MAX_MISSED) * highest_pf:
            return None

        def draw(limit_state: LimitState, size: int, *_: object) -> tuple[Array, Array]:
            """U ignores weights, and each far failure is a new centre, so calls would run away."""
            points, weights = self._about_failures(limit_state, size)
            matters = weights >= _NEGLIGIBLE_SHARE * at_least / size
            return points[matters], weights[matters]

        return replace(self._nearby, draw=draw)

    def sharpened(self, sampled: Estimate) -> Estimate:
        """Pf by importance sampling on the surrogate, if the method's own sample is far less exact.

        The density lies about the design's failures and those that the guard's search has found.
        """
        sample = self._searched
        failed = sample.select(sample.mean <= 0)
        if sampled.cov <= _LOOSE_COV or not len(failed) or failed.points.shape[1] > _MOST_VARIABLES:
            return sampled
        centres = failed.points[resample(failed.weights, _FOUND_CENTRES)]
        drawn = self._sampler.draw(self._density(centres), self._nearby.n_samples)
        found = FixedCandidates(*drawn).estimate(sample)
        if not found.cov < _LOOSE_COV / 2:
            return sampled
        message = f"Pf is by importance sampling, since the chains gave a CoV of {sampled.cov:.2f}."
        # Chains that mix badly also guided the learning badly, so the interval does not narrow.
        low, high = lognormal_interval(found.pf, found.cov)
        ends = *(sampled.interval or (0.0, 1.0)), low * (1 - MAX_MISSED), high * (1 + MAX_MISSED)
        interval = min(ends), min(1.0, max(ends))
        return replace(sampled, pf=found.pf, cov=found.cov, interval=interval, message=message)

    def with_real_errors(self, found: Estimate) -> Estimate:
        """Widen the interval of an overconfident surrogate, or say why it has not converged."""
        factor = overconfidence(self.learner)
        if factor <= OVERCONFIDENT:
            return found
        if not found.interval or found.interval == (0, 1):
            reason = (
                f"The surrogate's latest errors were {factor:.0f} times its standard deviation, as "
                "where a response jumps or is noisy. The method auto allows for both."
            )
            return replace(found, message=f"{found.message} {reason}".strip())
        if not (claimed := self._searched).pf:
            return found
        real = claimed.predicted(widened_surrogate(self.learner), claimed.points, claimed.weights)
        more = np.subtract(real.bounds, claimed.bounds) * found.pf / claimed.pf
        low, high = np.clip(more + found.interval, 0, 1).tolist()
        return replace(found, interval=(low, high))

    @property
    def _searched(self) -> WeightedSample:
        return self._search.update(self.learner.surrogate, len(self.learner))

    def _density(self, *centres: Array) -> Mixture:
        """About the design's failures, and any further centres."""
        known = np.vstack([part.design.points for part in self.learner.parts])
        failed = known[self.learner.surrogate.mean(known) <= 0]
        return self._sampler.around(np.vstack([failed, *centres]), defensive=True)

    def _about_failures(self, _: LimitState, size: int, *__: object) -> tuple[Array, Array]:
        return self._sampler.draw(self._density(), size)
