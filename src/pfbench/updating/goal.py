"""Any goal on one limit state, for a problem with evidence."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.assessment.verdict import verdict
from pfbench.estimators.weighted import WeightedSample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.goals.precision import COV_PER_MISCLASSIFIED, unconfirmed
from pfbench.inputs.joint import Inputs
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.design import only_column
from pfbench.learning.driver import Goal, Proposal, stream
from pfbench.learning.failure_sampler import FailureSampler
from pfbench.learning.survey import Survey
from pfbench.problems.evidence import Evidence, Likelihood
from pfbench.result import NEGLIGIBLE_PF, Z_95, Estimate
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.regimes import Constant
from pfbench.tuning import TUNING, Tuning
from pfbench.updating.chains import STUCK
from pfbench.updating.distribution import UpdatedDistribution
from pfbench.updating.doubts import Doubt
from pfbench.updating.most_probable import most_probable_failure
from pfbench.updating.sampler import UpdatedSample, UpdatedSampler
from pfbench.updating.sensitivities import Samples
from pfbench.updating.statement import impossible, least_conflict, with_update

Inner = TypeVar("Inner")
_DOUBT_SHARE = 0.4  # of the tolerance: less than half of the misclassified share that it allows
_MOST_DOUBT = 0.3  # with more, the weights are too far off for any check to rest on them
_MOST_UNANSWERED = 8  # calls for the evidence; so many show that its region gives no outputs
# The prior Pf is learned to this misclassified share, for at most this share of further calls.
_PRIOR_MISCLASSIFIED, _PRIOR_CALLS, _LEAST_PRIOR_CALLS = 0.06, 0.5, 10
_STATED_COV, _PRIOR_BATCHES = 0.01, 3  # for what is stated beside Pf
_FREE_COV = 0.003  # for the probability of evidence that takes no surrogate, and so little time
_SAME_PROBES = 1.0  # probes about a centre this near the origin also serve the prior Pf


class EvidenceCheck:
    """Asks for the calls that evidence on the model's outputs needs. Other evidence needs none."""

    def __init__(self, rng: Generator, tolerance: float, tuning: Tuning = TUNING) -> None:
        self._acquisition = Acquisition(stream(rng, "evidence"), tuning=tuning)
        self._allowed, self._tuning = _DOUBT_SHARE * tolerance, tuning
        self._asked: list[Array] = []
        self._n_fruitless, self._tested = 0, set[bool]()

    def propose(self, survey: Survey, count: int, is_last: bool = False) -> Array:
        """While the evidence is less sure than the limit state, or has not been met at all.

        If it `is_last`, the limit state is sure enough, and the tolerance alone counts.
        """
        sample = _updated_sample(survey)
        assert sample.updated
        if not sample.updated.is_reached:
            return self._towards_evidence(survey, count)
        own = 0.0 if is_last else sample.integrals.misclassified - sample.doubt
        if sample.doubt <= min(_MOST_DOUBT, max(own, self._allowed)):
            return sample.points[:0]
        return self._where(survey, max(sample.doubts, key=lambda one: one.share), count)

    def confirm(self, survey: Survey) -> Array:
        """A new call where each reading matters to each integral. A surprise raises the doubt."""
        points = [survey.sample.points[:0]]
        # Readings mostly come from the same few outputs, so one call tests them all.
        for doubt in sorted(_updated_sample(survey).doubts, key=lambda one: -one.share):
            if doubt.of_failures not in self._tested and doubt.weights.any():
                self._tested.add(doubt.of_failures)
                points.append(self._where(survey, doubt, 1))
        return np.vstack(points)

    def is_blocked(self, observations: Observations) -> bool:
        """Whether the calls that it asks for keep failing."""
        asked = observations.at(np.vstack([observations.points[:0], *self._asked]))
        return len(asked) - len(asked.answered) >= max(_MOST_UNANSWERED, len(asked.answered))

    def _where(self, survey: Survey, doubt: Doubt, count: int) -> Array:
        """The usual acquisition, for the reading's model and the points where it is in doubt."""
        assert survey.posterior.evidence
        own = Posterior([survey.posterior.evidence.models[doubt.column]], only_column)
        weights, size = doubt.weights * survey.posterior.is_defined(doubt.points), len(doubt.points)
        weights = weights if weights.any() else doubt.weights
        undecided = np.zeros(size), np.ones(size)  # the mean and the deviation of a toss-up
        sample = WeightedSample(doubt.points, weights / weights.sum(), *undecided, own)
        points = self._acquisition(Survey(survey.observations, own, sample), count)
        self._asked.append(points)
        return points

    def _towards_evidence(self, survey: Survey, count: int) -> Array:
        evidence, updated = survey.posterior.evidence, _updated_sample(survey).updated
        assert evidence and updated
        self._n_fruitless += count

        def weigh(part: Evidence, points: Array) -> Likelihood:
            return replace(evidence, stated=part).searched(points)

        if not evidence.models or self._n_fruitless > self._tuning.fruitless_calls:
            part = least_conflict(evidence.stated, weigh, evidence.dimension)
            ground = f", by the surrogate of {len(survey.observations)} calls"
            raise impossible(part, ground if part.n_readings else "")
        points = np.unique(updated.points, axis=0)
        points = points[survey.observations.are_new(points)]
        points = points[np.argsort((points**2).sum(axis=1))]
        # Readings that never changed have led the chains nowhere, so the outermost points are best.
        is_flat = any(isinstance(model, Constant) for model in evidence.models)
        return points[-count:] if is_flat else points[:count]


class UpdatedGoal:
    """Pursues `goal` under the updated distribution, and states the update beside its answer.

    The evidence is learned first wherever it is the greater doubt. The prior Pf comes last, and
    gets few calls of its own. The posterior must come from `fitter_for`.
    """

    def __init__(
        self, goal: Any, rng: Generator, tolerance: float, batch: int, tuning: Tuning = TUNING
    ) -> None:
        self._goal: Goal[Survey] = goal
        self.model: Evaluator = goal.model
        self._batch, self._tuning = batch, tuning
        self._check = EvidenceCheck(rng, tolerance, tuning)
        self._sampler = FailureSampler(self.model.inputs, stream(rng, "prior"), tuning)
        self._acquisition = Acquisition(stream(rng, "prior"), tuning=tuning)
        self._distribution = UpdatedDistribution(self.model.inputs, stream(rng, "update"), tuning)
        self._found: Estimate | None = None  # while the prior Pf is being learned
        self._last_call = 0

    def survey(self, posterior: Posterior, observations: Observations) -> Survey:
        survey = self._goal.survey(posterior, observations)
        updated, region = _updated_sample(survey).updated, posterior.undefined
        if not (region and len(region.points) and posterior.evidence and updated):
            return survey
        logs = posterior.evidence.expected(region.points)[0].whole_log - updated.log_probability
        weights = region.weights * (np.exp(np.minimum(logs, 300.0)) if updated.is_reached else 1)
        region = replace(region, weights=weights)
        return replace(survey, posterior=replace(posterior, undefined=region))

    def row(self, survey: Survey) -> Any:
        return self._goal.row(survey)

    def resume(self) -> None:
        getattr(self._goal, "resume", lambda: None)()

    def decide(self, survey: Survey) -> Estimate | Proposal:
        if self._found and len(points := self._for_prior(survey)):
            return Proposal(points, is_whole=True)
        self._found = None
        if len(points := self._check.propose(survey, self._batch)):
            if not self._check.is_blocked(survey.observations):
                return Proposal(points, is_whole=True)
            message = "Calls keep failing where the evidence needs their outputs."
            return replace(found := self.at_limit(survey), message=f"{message} {found.message}")
        if _updated_sample(survey).integrals.misclassified < self._tuning.probing_share:
            points = self._check.confirm(survey)
        decision = Proposal(points, is_whole=True) if len(points) else self._goal.decide(survey)
        if isinstance(decision, Proposal):
            return decision
        if not len(points := self._check.confirm(survey)) and self._is_spoilt(decision, survey):
            points = self._check.propose(survey, self._batch, is_last=True)
        if len(points):
            return Proposal(points, is_whole=True)
        if not self._last_call:
            size = len(survey.observations)
            self._last_call = size + max(_LEAST_PRIOR_CALLS, int(_PRIOR_CALLS * size))
            if decision.status != "budget" and len(points := self._for_prior(survey)):
                self._found = decision
                return Proposal(points, is_whole=True)
        return self._stated(decision, survey)

    def at_limit(self, survey: Survey) -> Estimate:
        updated = _updated_sample(survey).updated
        assert updated
        if not updated.is_reached:
            message = "max_calls was reached before any call came near the evidence."
            return self._stated(Estimate(math.nan, "budget", message=message), survey)
        return self._stated(self._found or self._goal.at_limit(survey), survey)

    def _is_spoilt(self, found: Estimate, survey: Survey) -> bool:
        """Whether the evidence's doubt may still cost this answer its tolerance or its verdict."""
        if found.status != "converged" or self._check.is_blocked(survey.observations):
            return False
        interval = _widened(found, _updated_sample(survey).doubt).interval
        target = self.model.target_beta
        return target is None or verdict(interval or (0, 1), found.status, target) == "undecided"

    def _for_prior(self, survey: Survey) -> Array:
        prior = self._prior(survey)
        is_known = prior.failure_seen and prior.integrals.misclassified <= _PRIOR_MISCLASSIFIED
        if is_known or not prior.allows_failure or len(survey.observations) >= self._last_call:
            return prior.sample.points[:0]
        return self._acquisition(prior, self._batch)

    def _prior(self, survey: Survey) -> Survey:
        posterior, observations = replace(survey.posterior, evidence=None), survey.observations
        return Survey(observations, posterior, self._sampler.follow(posterior, observations))

    def _stated(self, found: Estimate, survey: Survey) -> Estimate:
        sample, evidence, prior = _updated_sample(survey), survey.posterior.evidence, None
        assert evidence and sample.updated
        before = self._prior(survey).posterior
        integrals, _ = self._sampler.integrate(before, _STATED_COV, most_batches=_PRIOR_BATCHES)
        if integrals.pf > NEGLIGIBLE_PF:
            is_central = bool(np.linalg.norm(sample.frame[0]) < _SAME_PROBES)
            is_probed = is_central and found.status == "converged"
            prior = unconfirmed(integrals, survey.failure_seen, is_probed, self._tuning)
        if (updated := sample.updated).is_reached:
            self._distribution.last = updated
            cov = _STATED_COV if evidence.models else _FREE_COV
            precise = self._distribution.follow(evidence, cov)
            updated = precise if precise.is_reached else updated
        samples = partial(_samples, survey, self.model.inputs)
        found = _widened(found, sample.doubt)
        if sample.was_stuck:
            found = replace(found, status="budget", interval=(0.0, 1.0), message=STUCK)
        return with_update(found, evidence, updated, prior, samples)


def with_evidence(
    goal: Inner, rng: Generator, tolerance: float, batch: int = 1, tuning: Tuning = TUNING
) -> Inner | UpdatedGoal:
    """The goal as it is, unless its model has evidence."""
    has_evidence = goal.model.evidence  # type: ignore[attr-defined]
    return UpdatedGoal(goal, rng, tolerance, batch, tuning) if has_evidence else goal


def _updated_sample(survey: Survey) -> UpdatedSample:
    assert isinstance(survey.sample, UpdatedSample), "The posterior has lost its evidence."
    return survey.sample


def _samples(survey: Survey, inputs: Inputs, rng: Generator) -> Samples:
    sampler = UpdatedSampler(inputs, rng)
    sampler.start_from(survey.sample, survey.observations)
    sample = sampler.integrate(survey.posterior, _STATED_COV, most_batches=1)[1]
    assert isinstance(sample, UpdatedSample) and sample.updated
    point = most_probable_failure(survey.posterior, sample.points)
    whole = sample.updated.points, sample.updated.weights
    return Samples(*whole, sample.points, sample.failure_weights, point)


def _widened(found: Estimate, doubt: float) -> Estimate:
    """The readings' models have had fewer tests than the limit state's, so no error cancels."""
    if not (doubt and found.interval and found.pf > 0):
        return found
    (low, high), cov = found.interval, COV_PER_MISCLASSIFIED * doubt
    extra = Z_95 * math.sqrt(math.log1p(cov**2))
    low = low and found.pf * math.exp(-math.hypot(math.log(found.pf / low), extra))
    high = min(1.0, found.pf * math.exp(math.hypot(math.log(high / found.pf), extra)))
    return replace(found, cov=math.hypot(found.cov, cov), interval=(low, high))
