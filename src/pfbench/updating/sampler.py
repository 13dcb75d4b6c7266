"""Samples of a posterior's failures, weighted by the updated distribution.

Each weight has the factor L / E[L]. So their sum over an event is its updated probability, and the
checks, the acquisition and the stopping rule work on such a sample as on any other.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.weighted import Integrals, WeightedSample, resample
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch
from pfbench.learning.failure_sampler import FailureSampler
from pfbench.result import NEGLIGIBLE_PF
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING, Tuning
from pfbench.updating.chains import Updated, is_stuck
from pfbench.updating.distribution import (
    SEARCH_SAMPLES,
    UpdatedDistribution,
    simulation_within,
    updating_factors,
)
from pfbench.updating.doubts import Doubt, doubts_of
from pfbench.updating.learned import LearnedEvidence
from pfbench.updating.ridges import RidgeSampler, widening_bias

_PRECISE_COV = 0.004  # of E[L], which then adds little to the error of Pf
_MOST_BATCHES = 150  # of a precise sample; each also weighs the evidence
_MOST_BIAS, _MOST_HALVINGS = 0.005, 4  # from a widened ridge; one narrower still is lost again


@dataclass(frozen=True)
class UpdatedSample(WeightedSample):
    """Its misclassified share includes the `doubts` about the evidence's readings.

    Its sampling error includes the `bias` from widened ridges. If the last search `was_stuck`, it
    may lack any part of the failure domain.
    """

    updated: Updated | None = None
    doubts: tuple[Doubt, ...] = ()
    bias: float = 0.0
    was_stuck: bool = False

    @property
    def doubt(self) -> float:
        return math.hypot(*(one.share for one in self.doubts))

    @property
    def is_scattered(self) -> bool:
        if not self.updated or self.integrals.pf <= NEGLIGIBLE_PF:
            return False
        centre, spread = self.frame
        points = np.linalg.solve(spread, (self.points - centre).T).T
        return replace(self._plain, points=points).is_scattered

    @cached_property
    def frame(self) -> tuple[Array, Array]:
        """The centre, and the square root of the covariance, of a normal law like the updated one.

        Narrow directions are made twice as wide, since an event cuts off only one of two tails.
        """
        assert self.updated
        fitted = self.updated.points[resample(self.updated.weights, SEARCH_SAMPLES)]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(fitted.T)))
        spreads = np.sqrt(np.clip(4 * variances, 1e-12, 1.0))
        return fitted.mean(axis=0), axes * spreads @ axes.T

    @cached_property
    def integrals(self) -> Integrals:
        return self.allowing_for_evidence(self._plain.integrals)

    @property
    def _plain(self) -> WeightedSample:
        return WeightedSample(self.points, self.weights, self.mean, self.std, self.surrogate)

    def allowing_for_evidence(self, own: Integrals) -> Integrals:
        half = own.pf * self.doubt / 2
        cov = math.hypot(own.sampling_cov, self.updated.cov if self.updated else 0.0, self.bias)
        return Integrals(own.pf, own.missed + half, own.false + half, cov)


class UpdatedSampler(FailureSampler):
    """Also follows the updated distribution itself, whose mass E[L] divides every weight.

    A posterior without evidence is sampled as usual.
    """

    def __init__(self, inputs: Inputs, rng: Generator, tuning: Tuning = TUNING) -> None:
        super().__init__(inputs, rng, tuning)
        self._rng, self._regions = rng, RidgeSampler(inputs.dimension, rng, Stretch(inputs))
        self._evidence: LearnedEvidence | None = None
        self._distribution = UpdatedDistribution(inputs, rng, tuning)
        self._n_halvings, self._was_stuck = 0, False

    @property
    def _updated(self) -> Updated:
        return self._distribution.last

    def start_from(self, sample: WeightedSample, observations: Observations) -> None:
        super().start_from(sample, observations)
        if isinstance(sample, UpdatedSample) and sample.updated:
            self._distribution.last = sample.updated

    def follow(
        self, posterior: Posterior, observations: Observations, precise: bool = False
    ) -> WeightedSample:
        self._update(posterior.evidence, _PRECISE_COV if precise else math.inf)
        sample = self._with_doubts(super().follow(posterior, observations, precise))
        if isinstance(sample, UpdatedSample) and sample.bias > _MOST_BIAS:
            # A young surrogate's failures say nothing of the true ones.
            is_telling = sample.integrals.misclassified < self._tuning.late_probing_share
            if is_telling and self._n_halvings < _MOST_HALVINGS:
                self._n_halvings += 1
                self._distribution.narrow()
                return self.follow(posterior, observations, precise)
        return sample

    def integrate(
        self,
        posterior: Posterior,
        target_cov: float,
        max_misclassified: float = math.inf,
        most_batches: int = _MOST_BATCHES,
    ) -> tuple[Integrals, WeightedSample]:
        self._update(posterior.evidence, max(_PRECISE_COV, target_cov / 2))
        integrals, plain = super().integrate(posterior, target_cov, max_misclassified, most_batches)
        if isinstance(sample := self._with_doubts(plain), UpdatedSample):
            integrals = sample.allowing_for_evidence(integrals)
        return integrals, sample

    def _update(self, evidence: LearnedEvidence | None, target_cov: float) -> None:
        if evidence:
            self._distribution.follow(evidence, target_cov)
        self._evidence = evidence and self._distribution.widened

    def _drawn(self, mixture: Mixture, posterior: Posterior, size: int) -> WeightedSample:
        return self._weighed(super()._drawn(mixture, posterior, size))

    def _weighed(self, sample: WeightedSample) -> WeightedSample:
        if not self._evidence:
            return sample
        if not self._updated.is_reached:
            return replace(sample, weights=0 * sample.weights)
        factors = updating_factors(self._evidence, self._updated, sample.points)
        return replace(sample, weights=sample.weights * factors)

    def _searched(self, posterior: Posterior, factors: Array | None = None) -> WeightedSample:
        evidence, updated = self._evidence and self._distribution.widest, self._updated
        if not evidence or factors is not None:
            return self._weighed(super()._searched(posterior, factors))
        points = updated.points[resample(updated.weights, SEARCH_SAMPLES, self._rng)]
        if not updated.is_reached:
            return WeightedSample.predicted(posterior, points, np.zeros(len(points)))
        lower_bound = _balanced(posterior, points).lower_bound
        run = simulation_within(evidence, lower_bound, points, NEGLIGIBLE_PF, self._rng)
        self._was_stuck = len(run.levels) > 1 and is_stuck(points, run.levels[1])
        points, _, weights = run.weighted_sample()
        return WeightedSample.predicted(posterior, points, weights)

    def _with_doubts(self, sample: WeightedSample) -> WeightedSample:
        if not self._evidence:
            return sample
        evidence, updated, doubts, bias = self._evidence, self._updated, [], 0.0
        if updated.is_reached:
            doubts += doubts_of(evidence, updated.points, updated.weights, of_failures=False)
        if sample.failure_weights.sum() > NEGLIGIBLE_PF:
            doubts += doubts_of(evidence, sample.points, sample.failure_weights, of_failures=True)
            bias = widening_bias(evidence, sample.points, sample.failure_weights)
        columns = sample.points, sample.weights, sample.mean, sample.std, sample.surrogate
        return UpdatedSample(
            *columns, updated=updated, doubts=tuple(doubts), bias=bias, was_stuck=self._was_stuck
        )


def sampler_for(
    evidence: object, inputs: Inputs, rng: Generator, tuning: Tuning = TUNING
) -> FailureSampler:
    """`evidence` is the model's or the posterior's, and may be None."""
    return (UpdatedSampler if evidence else FailureSampler)(inputs, rng, tuning)


def _balanced(posterior: Posterior, points: Array) -> Posterior:
    """With components of like size, so that chains also near a mode in small units."""
    sizes = np.array([np.median(np.abs(model.level(points))) or 1.0 for model in posterior.models])
    return replace(posterior, combine=lambda columns: posterior.combine(columns / sizes))
