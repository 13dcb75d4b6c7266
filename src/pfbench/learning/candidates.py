"""Where the candidates for the next evaluation come from, and the shortlist of the best."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.errors import InputError
from pfbench.estimators.binomial import binomial_interval
from pfbench.estimators.chains import SamplerName, distinct_rows
from pfbench.estimators.importance import WeightedCount
from pfbench.estimators.matched import matched_estimate
from pfbench.estimators.subset import subset_simulation
from pfbench.estimators.weighted import WeightedSample
from pfbench.result import Z_95, Estimate
from pfbench.surrogates.protocols import Surrogate

# An iteration then costs about as much as a refit, and the list outlasts the points added to it.
SHORTLIST_LENGTH = 1_500
# Of the design, between full passes. Calls on the catalogue are those of a pass at every point.
_PASS_GROWTH = 1.25
# Samples a level for Pf, and a limit on their coordinates. Without that, 1,500 variables take more
# than the 2 GB that a study's job asks for.
_FINAL_SAMPLES, _FINAL_NUMBERS = 100_000, 20_000_000


class Candidates(Protocol):
    """A source of candidates, and the estimator of Pf that goes with it.

    `MonteCarloPool`, `SubsetCandidates` and `FixedCandidates` are sources.
    """

    def predict(self, surrogate: Surrogate) -> Iterable[WeightedSample]:
        """A sample that covers wherever the surrogate allows failure, in one or more parts."""

    def estimate(self, sample: WeightedSample) -> Estimate:
        """Pf by the mean of `sample.surrogate`. The sample is the last pass, shortlisted."""


def lower_bound(surrogate: Surrogate, deviations: float = Z_95) -> LimitState:
    """The limit state mean - deviations * std, which fails wherever failure is possible."""

    def bound(points: Array) -> Array:
        mean, std = surrogate.predict(points)
        return mean - deviations * std

    return bound if deviations else surrogate.mean


@dataclass
class FixedCandidates:
    """Given points of shape (n, d), with weights of shape (n,) that sum to probabilities.

    Pf is the sum of the weights where the mean is at most 0, and its CoV is that of independent
    points. Rows may repeat, as a Markov chain's do, and each is predicted once. `screening` is
    accepted, and has no effect.

        FixedCandidates(rng.standard_normal((10_000, 2)), np.full(10_000, 1e-4))
    """

    points: Array
    weights: Array
    screening: bool = False

    def __post_init__(self) -> None:
        first, self._copies = distinct_rows(self.points)
        self._distinct = self.points[first]

    def mean(self, surrogate: Surrogate) -> Array:
        return surrogate.mean(self._distinct)[self._copies]

    def predict(self, surrogate: Surrogate) -> Iterator[WeightedSample]:
        weights = np.bincount(self._copies, self.weights)
        yield WeightedSample.predicted(surrogate, self._distinct, weights)

    def estimate(self, sample: WeightedSample) -> Estimate:
        failed = self.mean(sample.surrogate) <= 0
        if not failed.any():
            return Estimate(0.0, "no_failure_found")
        if failed.all():  # the weights sum to 1 only on average
            return Estimate(1.0, "converged", 0.0, binomial_interval(len(failed), len(failed)))
        count = WeightedCount().add(len(failed) * self.weights, failed)
        return Estimate(count.pf, "converged", count.cov)


@dataclass
class SubsetCandidates:
    """The levels of a subset simulation on mean - deviations * std, which stratify the space.

    It has `n_candidates` samples a level. Pf comes from another simulation, on the mean, with
    `n_samples` a level: by default 100,000, or 2e7 / d in more than d = 200 variables.

        SubsetCandidates(model.dimension, rng, n_candidates=5_000, n_samples=100_000)
    """

    dimension: int
    rng: Generator
    n_candidates: int = 3_000
    n_samples: int | None = None
    p0: float = 0.1
    sampler: SamplerName = "adaptive"
    deviations: float = Z_95
    n_drawn: int = field(default=0, init=False)  # distinct points in the last pass

    def predict(self, surrogate: Surrogate) -> Iterator[WeightedSample]:
        points, _, weights = subset_simulation(
            lower_bound(surrogate, self.deviations),
            self.dimension,
            self.rng,
            n_samples=self.n_candidates,
            p0=self.p0,
            sampler=self.sampler,
        ).weighted_sample()
        (sample,) = FixedCandidates(points, weights).predict(surrogate)
        self.n_drawn = len(sample)
        yield sample

    def estimate(self, sample: WeightedSample) -> Estimate:
        return subset_simulation(
            sample.surrogate.mean,
            self.dimension,
            self.rng,
            n_samples=self._final_samples,
            p0=self.p0,
            sampler=self.sampler,
            keep_points=False,
        ).estimate()

    def quick_estimate(self, surrogate: Surrogate) -> Estimate | None:
        """As precise as `estimate`, for a study's records at smaller budgets; or None."""
        return matched_estimate(
            surrogate.mean, self.dimension, self.rng, self._final_samples, self.p0, self.sampler
        )

    @property
    def _final_samples(self) -> int:
        return self.n_samples or min(_FINAL_SAMPLES, _FINAL_NUMBERS // self.dimension)


@dataclass
class DrawnCandidates:
    """Independent weighted points that cover where a limit state fails, drawn anew at each pass.

    `draw(limit_state, size, dimension, rng)` gives them, as for `FixedCandidates`.
    """

    draw: Callable[[LimitState, int, int, Generator], tuple[Array, Array]]
    dimension: int
    rng: Generator
    n_candidates: int
    n_samples: int

    def predict(self, surrogate: Surrogate) -> Iterator[WeightedSample]:
        return self._drawn(lower_bound(surrogate), self.n_candidates).predict(surrogate)

    def estimate(self, sample: WeightedSample) -> Estimate:
        return self._drawn(sample.surrogate.mean, self.n_samples).estimate(sample)

    def _drawn(self, limit_state: LimitState, size: int) -> FixedCandidates:
        points, weights = map(np.asarray, self.draw(limit_state, size, self.dimension, self.rng))
        if (
            points.shape != (weights.size, self.dimension)
            or not 0 <= weights.min() <= weights.max()
        ):
            raise InputError(
                f"The estimator gave points of shape {points.shape} and weights of shape "
                f"{weights.shape}. Give a row and a weight that is not negative for each point."
            )
        return FixedCandidates(points, weights.ravel())


class Shortlist:
    """Stands for the candidates between full passes over them.

    `sample` is its prediction by the latest surrogate. If it `compares`, `previous_pf` is the Pf of
    the surrogate before that on the same sample. `is_fresh` says whether the latest has seen all
    the candidates, which a stop requires. Without `screening`, every surrogate sees them all.
    """

    sample: WeightedSample

    def __init__(
        self,
        candidates: Candidates,
        score: Callable[[WeightedSample], Array],
        screening: bool = True,
        length: int = SHORTLIST_LENGTH,
        compares: bool = False,
    ) -> None:
        self.candidates, self._score, self._length = candidates, score, length
        self._compares = compares
        self._growth = _PASS_GROWTH if screening else 1.0
        self._latest: Surrogate | None = None
        self._previous: Surrogate | None = None
        self._passed_at, self.previous_pf, self.is_fresh = 0, math.nan, False

    def update(self, surrogate: Surrogate, design_size: int, full: bool = False) -> WeightedSample:
        """Follow a surrogate, with a full pass if that is due or asked for."""
        if surrogate is not self._latest:
            self._previous, self._latest = self._latest if self._compares else None, surrogate
            full = full or design_size >= self._growth * self._passed_at
            if not full:
                self.previous_pf, self.is_fresh = self.sample.pf, False
                self.sample = self.sample.repredicted(surrogate)
        if full:
            self._pass(surrogate)
            self._passed_at, self.is_fresh = design_size, True
        return self.sample

    def _pass(self, surrogate: Surrogate) -> None:
        change = 0.0 if self._previous else math.nan
        for index, part in enumerate(self.candidates.predict(surrogate)):
            if self._previous:
                failed_before = self._previous.mean(part.points) <= 0
                change += part.weights @ (failed_before.astype(int) - (part.mean <= 0))
            joined = self.sample.joined(part) if index else part
            self.sample = joined.shortlisted(self._score(joined), self._length)
        self.previous_pf = self.sample.pf + change
