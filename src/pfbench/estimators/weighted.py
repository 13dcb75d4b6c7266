"""The weighted sample: its probabilities, its integrals, and the response's distribution."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.result import NEGLIGIBLE_PF, Z_95, Sample, reliability_index
from pfbench.surrogates.protocols import Surrogate, tracked

_SCATTERED = 0.9  # of beta; one region that curves about the origin has its centre near beta itself
_CURVE_POINTS = 60  # about ten for each power of ten


def effective_size(weights: Array) -> float:
    peak = weights.max(initial=0.0)
    return float((weights / peak).sum() ** 2 / ((weights / peak) ** 2).sum()) if peak else 0.0


def resample(weights: Array, size: int, rng: Generator | None = None) -> Array:
    """Indices in proportion to the weights, by systematic resampling; without `rng`, centred."""
    cumulative, offset = np.cumsum(weights), rng.random() if rng else 0.5
    return np.searchsorted(cumulative, (np.arange(size) + offset) / size * cumulative[-1])


def thinned(weights: Array, most: int, rng: Generator | None = None) -> tuple[Array, Array]:
    """At most `most` rows that stand for a weighted sample, and their weights, of the same sum."""
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    rows, copies = np.unique(resample(weights, most, rng), return_counts=True)
    return rows, copies * (weights.sum() / most)


@dataclass(frozen=True)
class Integrals:
    """Integrals of a surrogate's probability of failure over the input distribution."""

    pf: float  # the expected failure probability
    missed: float  # the part of it at points that are more likely safe
    false: float  # the expected probability of safe points that more likely fail
    sampling_cov: float

    @property
    def median_pf(self) -> float:
        """The probability of the points that more likely fail."""
        return self.pf - self.missed + self.false

    @property
    def misclassified(self) -> float:
        """The expected misclassified probability, relative to Pf."""
        return (self.missed + self.false) / self.pf if self.pf > 0 else math.inf


@dataclass(frozen=True)
class WeightedSample:
    """Points of shape (n, d), with weights and a surrogate's predictions, each of shape (n,).

    The sum of the weights over an event estimates its probability, so that

        pf     = P(mean <= 0)
        bounds = P(mean + 1.96 std <= 0), P(mean - 1.96 std <= 0)

    (Xiong and Sampath 2021, Eqs. 3.3 and 3.4). A shortlist leaves points out, and `rest` is what
    they add to the lower bound, to Pf and to the upper bound.

    >>> mean, std = np.array([-3.0, -1.0, 1.0, 3.0]), np.ones(4)
    >>> sample = WeightedSample(np.zeros((4, 2)), np.full(4, 0.25), mean, std, surrogate=None)
    >>> sample.pf, sample.bounds, float(sample.below(2.0))
    (0.5, (0.25, 0.75), 0.75)
    """

    points: Array
    weights: Array
    mean: Array
    std: Array
    surrogate: Surrogate
    rest: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def predicted(cls, surrogate: Surrogate, points: Array, weights: Array) -> Self:
        return cls(points, weights, *surrogate.predict(points), surrogate)

    @classmethod
    def exact(cls, points: Array, weights: Array, responses: Array) -> Self:
        """Known responses: they are the `mean`, with no deviation and no surrogate."""
        return cls(points, weights, responses, np.zeros(len(weights)), cast(Surrogate, None))

    @classmethod
    def of_responses(cls, kept: Sample) -> Self:
        """The responses that a sampling method has kept. Their points have no coordinates."""
        return cls.exact(np.empty((len(kept.weights), 0)), kept.weights, kept.responses)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def pf(self) -> float:
        return _probability(self._totals[1])

    @property
    def bounds(self) -> tuple[float, float]:
        low, _, high = map(_probability, self._totals)
        return min(low, self.pf), max(high, self.pf)

    @cached_property
    def excursion(self) -> Array:
        """The probability of failure at each point, Phi(-mean / std)."""
        return ndtr(-self.mean / self.std) if self.std.any() else 1.0 * (self.mean <= 0)

    @cached_property
    def failure_weights(self) -> Array:
        return self.weights * self.excursion

    @cached_property
    def misclassified_weights(self) -> Array:
        return self.weights * np.minimum(self.excursion, 1 - self.excursion)

    @property
    def is_scattered(self) -> bool:
        """Whether failures lie in several directions. One plane's lie farther out than its beta."""
        if self.integrals.pf <= NEGLIGIBLE_PF:
            return False
        centre = np.average(self.points, axis=0, weights=self.failure_weights)
        return bool(np.linalg.norm(centre) < _SCATTERED * reliability_index(self.integrals.pf))

    @cached_property
    def integrals(self) -> Integrals:
        failing, size = self.excursion > 0.5, effective_size(self.failure_weights)
        return Integrals(
            # The weights of a sample in which everything fails sum to 1 only on average.
            1.0 if failing.all() else min(1.0, float(self.failure_weights.sum())),
            float(self.misclassified_weights[~failing].sum()),
            float(self.misclassified_weights[failing].sum()),
            math.sqrt(max(0.0, 1 / size - 1 / len(failing))) if size else math.inf,
        )

    def below(self, thresholds: Array | float) -> Array:
        """The exceedance curve, P(mean <= threshold)."""
        responses, totals = self._sorted
        return np.append(0.0, totals)[np.searchsorted(responses, thresholds, "right")]

    def quantiles(self, probabilities: Array) -> Array:
        responses, totals = self._sorted
        return responses[np.minimum(np.searchsorted(totals, probabilities), len(responses) - 1)]

    def cov(self, thresholds: Array) -> Array:
        """Of `below`, for independent points, and neglecting the share that is not below."""
        squares = replace(self, weights=self.weights**2).below(thresholds)
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.sqrt(squares) / self.below(thresholds), nan=np.inf)

    def ccdf(self, lowest: float) -> dict[str, list[float]]:
        """The curve for `details`, in even steps of log probability from `lowest`, and at 0."""
        wanted = np.geomspace(lowest, self.weights.sum(), _CURVE_POINTS, endpoint=False)
        responses = np.union1d(self.quantiles(wanted), [0.0] if self.pf else [])
        probabilities = np.minimum(self.below(responses), 1.0)
        return {"response": responses.tolist(), "probability": probabilities.tolist()}

    def repredicted(self, surrogate: Surrogate) -> Self:
        mean, std = tracked(surrogate, self.points)
        return replace(self, mean=mean, std=std, surrogate=surrogate)

    def select(self, rows: Array) -> Self:
        """These rows alone, given as indices or as a mask."""
        points, weights, mean, std = (column[rows] for column in self._columns)
        return type(self)(points, weights, mean, std, self.surrogate)

    def joined(self, other: Self) -> Self:
        points, weights, mean, std = map(
            np.concatenate, zip(self._columns, other._columns, strict=True)
        )
        return type(self)(points, weights, mean, std, self.surrogate, self.rest + other.rest)

    def shortlisted(self, scores: Array, length: int) -> Self:
        """The points of highest score, and a third as many to stand for the other unsure ones.

        It has the same Pf and bounds, and they follow a new surrogate without the points left out.
        """
        if len(self) <= length:
            return self
        best = np.argpartition(scores, -length)[-length:]
        unsure = np.abs(self.mean) <= Z_95 * self.std
        unsure[best] = False
        others = np.flatnonzero(unsure)
        rows, weights = thinned(self.weights[others], length // 3 + 1)
        kept = self.select(np.append(best, others[rows]))
        kept = replace(kept, weights=np.append(self.weights[best], weights))
        return replace(kept, rest=self._totals - kept._totals)

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.points, self.weights, self.mean, self.std

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self.mean)
        return self.mean[order], np.cumsum(self.weights[order])

    @cached_property
    def _totals(self) -> Array:
        reach = Z_95 * self.std
        return self.rest + np.array([self.weights @ (self.mean <= z) for z in (-reach, 0, reach)])


def _probability(total: float) -> float:
    """Rounding in the sums must take neither certain failure off 1 nor impossible failure off 0."""
    return min(1.0, float(f"{total:.12g}")) if total > 1e-18 else 0.0
