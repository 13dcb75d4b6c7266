"""Average Kriging models of one response, weighted by how well each predicts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.inputs.joint import Inputs
from pfbench.surrogates.members import MAX_RESIDUAL, FittedMember, Member, all_members
from pfbench.surrogates.spaces import coordinate_spaces
from pfbench.surrogates.state_effects import state_members
from pfbench.surrogates.warps import TrainingData
from pfbench.tuning import TUNING, Tuning

_SURELY_SAFE = 0.01  # an excursion probability; such a point is far from the limit state
_RANKING_SIZES = (40, 100)  # between which the growth before the next ranking rises


@dataclass(frozen=True)
class ModelAverage:
    """A mixture of the members' predictions, best member first."""

    members: list[FittedMember]
    weights: Array
    inflation: float  # of every standard deviation, where recent standardised residuals were large

    @property
    def leader(self) -> FittedMember:
        return self.members[0]

    @property
    def name(self) -> str:
        return self.leader.name

    @property
    def parts(self) -> list["ModelAverage"]:
        return [self]

    def mean(self, points: Array) -> Array:
        """The best member's median response."""
        return self.leader.warp(points).inverse(self.leader.mean(points))

    level = mean

    def predict(self, points: Array) -> tuple[Array, Array]:
        """That median, and the mixture's spread about it in the response's own units.

        A member's deviation is scaled so that it keeps its probability of failure.
        """
        medians, variance = [], np.zeros(len(points))
        for weight, member in zip(self.weights, self.members, strict=True):
            mean, std = member.predict(points)
            medians.append(median := member.warp(points).inverse(mean))
            slope = np.divide(median, mean, out=np.ones(len(mean)), where=mean != 0)
            variance += weight * ((self.inflation * slope * std / self._unit) ** 2)
            variance += weight * ((median - medians[0]) / self._unit) ** 2
        return medians[0], self._unit * np.sqrt(variance + 1e-300)

    @property
    def _unit(self) -> float:
        return self.leader.kriging.process_std

    def excursion(self, points: Array) -> Array:
        return self.probability_below(points, None)

    def probability_below(self, points: Array, limit: Array | None) -> Array:
        """That an observation is below `limit`, or else that the true response is below 0."""
        total = np.zeros(len(points))
        for weight, member in zip(self.weights, self.members, strict=True):
            mean, std = member.predict(points)
            if limit is not None:
                mean, std = mean - member.warp(points)(limit), np.hypot(std, member.noise)
            total += weight * ndtr(-mean / (self.inflation * std))
        return np.minimum(total, 1.0)

    def lower_bound(self, points: Array, deviations: float) -> Array:
        """The lowest response that a member allows; for `deviations` < 0, the highest."""
        bounds = []
        for member in self.members:
            mean, std = member.predict(points)
            bounds.append(member.warp(points).inverse(mean - deviations * self.inflation * std))
        return np.min(bounds, axis=0) if deviations > 0 else np.max(bounds, axis=0)

    def covariance(self, points: Array) -> tuple[Array, Array]:
        """The best member's, and the variance of each point's observation, on one scale."""
        leader, scale = self.leader, self.leader.kriging.process_std
        covariance = leader.kriging.covariance(leader.coordinates(points), unit=scale)
        return covariance, np.full(len(points), (leader.noise / scale) ** 2)


class AveragingFitter:
    """A `Fitter` that averages Kriging models by how well each predicts. It is auto's surrogate.

    The members differ in kernel, trend, coordinates and warp of the response. Member k has the
    weight exp(8 s_k), where s_k is its mean leave-one-out log density, and the best three are
    kept. Deviations are inflated by the recent errors on new points. With `noisy`, each member
    fits a nugget. Call it with points of shape (n, d) and responses of shape (n,):

        learner = Learner(Design(model), AveragingFitter(model.inputs, rng))
    """

    def __init__(
        self, inputs: Inputs, rng: Generator, noisy: bool = False, tuning: Tuning = TUNING
    ) -> None:
        spaces, self._tuning = coordinate_spaces(inputs, tuning), tuning
        members = all_members(inputs.dimension, spaces, noisy, rng, tuning)
        self._members = self._contenders = members + state_members(inputs, spaces, noisy)
        for member in self._members:
            member.fitter.refit_growth = tuning.refit_growth
        self._ranked_at = self._size = 0
        self._mean_square = 1.0
        self._waits: dict[Member, int] = {}  # the rankings until each is fitted again
        self.was_surprised = False  # by the last new points
        self._average: ModelAverage | None = None
        empty = np.empty((0, 0)), np.empty(0)
        self.data = TrainingData(*empty, 0.0, inputs.to_physical, tuning.warps)

    def __call__(self, points: Array, responses: Array) -> ModelAverage:
        tuning = self._tuning
        if not np.array_equal(responses[: self._size], self.data.responses):  # they were regrouped
            self._ranked_at, self._average, self._waits = 0, None, {}
        elif self._average and len(points) == self._size:
            return self._average
        self._note_residuals(points[self._size :], responses[self._size :])
        self._size = len(points)
        if self.was_surprised:  # Any member may now be the best.
            self._waits.clear()
        growths = tuning.early_ranking_growth, tuning.late_ranking_growth
        if self._size >= np.interp(self._size, _RANKING_SIZES, growths) * self._ranked_at:
            self._waits = {member: n - 1 for member, n in self._waits.items() if n > 1}
            self._contenders = [one for one in self._members if one not in self._waits]
            self._ranked_at = self._size
        typical = self.data.typical or float(np.quantile(np.abs(responses), 0.25))
        data = self.data = replace(self.data, points=points, responses=responses, typical=typical)
        fitted = self._ranked(self._contenders, data) or self._ranked(self._members, data)
        self._choose_contenders(fitted)
        members = [member for _, member in fitted[: max(1, tuning.averaged)]]
        weights = np.exp([tuning.score_points * (one.score - members[0].score) for one in members])
        weights = weights[weights >= min(1.0, tuning.least_weight)]
        # The last few residuals of a noisy response say more of the noise than of the model.
        inflation = 1.0 if members[0].is_noisy else float(np.sqrt(max(1.0, self._mean_square)))
        self._average = ModelAverage(members[: len(weights)], weights / weights.sum(), inflation)
        return self._average

    @property
    def was_ranked(self) -> bool:
        """Whether the last fit tried every member."""
        return self._ranked_at == self._size

    def _choose_contenders(self, fitted: list[tuple[Member, FittedMember]]) -> None:
        """Those that are fitted until the next ranking, and those that must wait even longer."""
        for member, one in fitted:
            deficit = (fitted[0][1].score - one.score) * min(self._size, _RANKING_SIZES[0])
            self._waits.pop(member, None)
            if deficit > self._tuning.outclassed and not member.always_contends:
                self._waits[member] = 2 + (deficit > 2 * self._tuning.outclassed)
        best = [member for member, _ in fitted[: self._tuning.averaged + 1]]
        best = best[:2] + [member for member in best[2:] if member not in self._waits]
        self._contenders = best + [m for m in self._members if m.always_contends and m not in best]

    def _ranked(
        self, members: list[Member], data: TrainingData
    ) -> list[tuple[Member, FittedMember]]:
        leader = self._average.leader if self._average else None
        fitted = [(each, member) for each in members if (member := each.fit(data, leader))]
        return sorted(fitted, key=lambda pair: -pair[1].score)

    def _note_residuals(self, points: Array, responses: Array) -> None:
        """Leave-one-out errors flatter a tuned model; errors on points yet unseen do not."""
        self.was_surprised = False
        if self._average is None or not len(points):
            return
        plain = replace(self._average, inflation=1.0)
        scores = ndtri(plain.probability_below(points, responses))
        self.was_surprised = bool((np.abs(scores) > MAX_RESIDUAL).any())
        is_harmless = (scores > 0) & (plain.excursion(points) < _SURELY_SAFE)
        sizes = np.abs(scores).clip(
            max=np.where(is_harmless, self._tuning.harmless_residual, MAX_RESIDUAL)
        )
        for size in sizes:
            self._mean_square += (1 - self._tuning.residual_memory) * (size**2 - self._mean_square)
