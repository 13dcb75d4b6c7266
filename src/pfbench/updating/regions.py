"""A sampler of a response's lowest values, whose weights are those of the updated distribution."""

from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.region_sampler import PILOT_SAMPLES
from pfbench.estimators.subset import MIN_PF
from pfbench.estimators.weighted import resample
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch
from pfbench.tuning import TUNING
from pfbench.updating.distribution import UpdatedDistribution, simulation_within, updating_factors
from pfbench.updating.learned import LearnedEvidence
from pfbench.updating.ridges import RidgeSampler


class UpdatedRegions(RidgeSampler):
    """It samples the prior until it has followed some evidence, and while that is out of reach."""

    def __init__(self, inputs: Inputs, rng: Generator) -> None:
        super().__init__(inputs.dimension, rng, Stretch(inputs))
        self._distribution = UpdatedDistribution(inputs, rng, TUNING)
        self._evidence: LearnedEvidence | None = None

    def follow(self, evidence: LearnedEvidence, target_cov: float) -> None:
        is_reached = self._distribution.follow(evidence, target_cov).is_reached
        self._evidence = self._distribution.widened if is_reached else None

    def search(
        self,
        limit_state: LimitState,
        n_samples: int = PILOT_SAMPLES,
        min_pf: float = MIN_PF,
        factors: Array | None = None,
    ) -> tuple[Array, Array]:
        evidence, updated = self._evidence, self._distribution.last
        if not evidence or factors is not None:
            return self._weighed(*super().search(limit_state, n_samples, min_pf, factors))
        points = updated.points[resample(updated.weights, n_samples, self.rng)]
        run = simulation_within(evidence, limit_state, points, min_pf, self.rng)
        points, _, weights = run.weighted_sample()
        return points, weights

    def draw(self, mixture: Mixture, size: int) -> tuple[Array, Array]:
        return self._weighed(*super().draw(mixture, size))

    def _weighed(self, points: Array, weights: Array) -> tuple[Array, Array]:
        if not self._evidence:
            return points, weights
        return points, weights * updating_factors(self._evidence, self._distribution.last, points)
