"""A posterior of any kind of response: a model of the system, or one for each component."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from pfbench.arrays import Array, LimitState
from pfbench.estimators.nearest_points import descend
from pfbench.result import Z_95
from pfbench.surrogates.averaging import ModelAverage
from pfbench.surrogates.branches import Branches
from pfbench.surrogates.classifier import Classifier
from pfbench.surrogates.members import FittedMember
from pfbench.surrogates.regimes import Regimes, ResponseModel

if TYPE_CHECKING:
    from pfbench.updating.learned import LearnedEvidence

PLAUSIBLE_DEVIATIONS = 2.5  # beyond it, the excursion probability is under 1 %
_JUST_BEYOND = 1.05  # times a design point lies clearly inside its failure region
_MAX_RESIDUAL = 8.0  # beyond it, a probability rounds to 1


@dataclass(frozen=True)
class UndefinedRegion:
    """Where calls are left out: there `level` is at most 0. It has a weighted sample of that."""

    level: LimitState
    points: Array
    weights: Array

    def contains(self, points: Array) -> Array:
        return self.level(points) <= 0


@dataclass(frozen=True)
class Posterior:
    """A model of each response, and the min/max rule that joins them."""

    models: list[ResponseModel]
    combine: Callable[[Array], Array]
    is_censored: bool = False  # whether failures come without a value
    undefined: UndefinedRegion | None = None
    evidence: "LearnedEvidence | None" = None  # by which samples of it are weighted
    rounding: float = 0.0  # a standard deviation, if all responses are multiples of one step

    @property
    def name(self) -> str:
        return "; ".join(dict.fromkeys(model.name for model in self.models))

    @property
    def parts(self) -> list[ModelAverage | Classifier]:
        return [part for model in self.models for part in model.parts]

    @property
    def leaders(self) -> list[FittedMember]:
        return [part.leader for part in self.parts if isinstance(part, ModelAverage)]

    @property
    def has_branches(self) -> bool:
        """Whether some response is best described as the least of several."""
        trends = (leader.kriging.trend for leader in self.leaders)
        return any(isinstance(trend, Branches) and trend.sign > 0 for trend in trends)

    @property
    def has_boundary(self) -> bool:
        return any(isinstance(model, Regimes) for model in self.models)

    @property
    def is_smooth(self) -> bool:
        return not self.is_censored and all(isinstance(m, ModelAverage) for m in self.models)

    @property
    def noise(self) -> float:
        return max(self.fitted_noise, self.rounding)

    @property
    def fitted_noise(self) -> float:
        """Too low for a rounded response, if its points happen to gather on one step."""
        return max((leader.noise for leader in self.leaders), default=0.0)

    def mean(self, points: Array) -> Array:
        return self._joined(model.mean(points) for model in self.models)

    def level(self, points: Array) -> Array:
        """Has the sign of the mean, but no jump."""
        return self._joined(model.level(points) for model in self.models)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The normal prediction with this excursion probability, in units of its deviation."""
        return -ndtri(self.excursion(points)), np.ones(len(points))

    def moments(self, points: Array) -> tuple[Array, Array]:
        """A mean and a deviation in the response's units, with this excursion probability."""
        sizes = np.abs(self.level(points)) + 1e-300
        scores = self.predict(points)[0].clip(-_MAX_RESIDUAL, _MAX_RESIDUAL)
        return np.copysign(sizes, scores), sizes / np.maximum(np.abs(scores), 1e-6)

    def lower_bound(self, points: Array) -> Array:
        """At most zero wherever failure is plausible."""
        return self._joined(m.lower_bound(points, PLAUSIBLE_DEVIATIONS) for m in self.models)

    def bounds(self, points: Array) -> tuple[Array, Array]:
        """The response's 95 % band, for a smooth posterior."""
        low, high = (
            self._joined(m.lower_bound(points, z) for m in self.models) for z in (Z_95, -Z_95)
        )
        return low, high

    def excursion(self, points: Array) -> Array:
        """The probability of failure: the highest component's in series, lowest in parallel.

        Where calls are left out, no call could settle it, so it is rounded to 0 or 1.
        """
        excursion = -self._joined(-model.excursion(points) for model in self.models)
        return np.where(self.is_defined(points), excursion, excursion.round())

    def is_defined(self, points: Array) -> Array:
        return ~self.undefined.contains(points) if self.undefined else np.ones(len(points), bool)

    def residuals(self, points: Array, responses: Array) -> Array:
        """The standardised residuals of new responses, for a smooth posterior."""
        averages = (model for model in self.models if isinstance(model, ModelAverage))
        below = -self._joined(-each.probability_below(points, responses) for each in averages)
        return ndtri(below).clip(-_MAX_RESIDUAL, _MAX_RESIDUAL)

    def likely_failures(self, starts: Array) -> Array:
        """Distinct points, nearest the origin first, to which each response's slopes lead.

        Sampling follows the lowest response, and so can miss a steep mode that a model knows of.
        """
        ends = np.vstack([descend(model.level, starts) for model in self.models])
        ends = ends[self.excursion(_JUST_BEYOND * ends) > 0.5]
        if self.has_boundary:  # descent does not settle in a corner
            ends = np.vstack([ends, starts[self.level(starts) <= 0]])
        ends = ends[np.argsort(np.linalg.norm(ends, axis=1))]
        repeats = np.tril(cdist(ends, ends) < 1.0, k=-1).any(axis=1)
        return ends[~repeats]

    def _joined(self, columns: Iterable[Array]) -> Array:
        return self.combine(np.column_stack(list(columns)))
