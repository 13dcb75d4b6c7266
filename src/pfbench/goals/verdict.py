"""Ending a run as soon as it is sure on which side of a target beta the structure lies.

That it fails can be shown without trusting the surrogate. Draw a point at random from a region of
known probability M. If Pf were at most p, the point would fail with a probability of at most p / M.
So the product over such calls of

    1 - s + s (M / p) [the call failed]

has a mean of at most 1. So has a mean of such products that begin at different calls, which lets
the test recover from early misses. By Ville's inequality, the chance that this evidence ever
reaches E is at most 1 / E.

That it meets the target cannot be shown so. It takes a wide margin on the posterior, which further
calls leave standing, and the probes for any unseen mode that could use up that margin. The margin
must also outlast errors as large as the posterior's real ones, on calls that it had not seen.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.weighted import resample
from pfbench.evaluation.observations import Observations
from pfbench.goals.precision import COV_PER_MISCLASSIFIED, unconfirmed
from pfbench.goals.probability import Probability
from pfbench.goals.scatter import NewCallErrors, scattered_pf
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.checks.modes import ModeSearch
from pfbench.learning.driver import Proposal, stream
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF, Estimate, lognormal_interval
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import Tuning

_INTERVAL_EVIDENCE = 40.0  # so that the interval's lower end is wrong in 2.5 % of runs at most
_MESSAGE = "The run stopped once the verdict was sure, so Pf is known only to within its interval."


class TargetVerdict:
    """Whether beta is above `target_beta`. Until that is sure, it pursues the `probability` goal.

    goal = TargetVerdict(Probability(model, rng), 3.8, rng)
    """

    def __init__(self, probability: Probability, target_beta: float, rng: Generator) -> None:
        self._probability, self._allowed = probability, float(ndtr(-target_beta))
        self.model, self._batch = probability.model, probability.batch
        self._tuning = tuning = probability.tuning
        self._rng = rng = stream(rng, "verdict")
        self._modes = ModeSearch(self.model, self.model.dimension, stream(rng, "probes"), tuning)
        self._trials = _FailureTrials(self._allowed, stream(rng, "trials"), tuning)
        self._errors = NewCallErrors(self.model.noise_is_numerical)
        self._acquisition, self._n_confirming = Acquisition(rng, tuning=tuning), 0

    def survey(self, posterior: Posterior, observations: Observations) -> Survey:
        survey = self._probability.survey(posterior, observations)
        self._errors.follow(survey)
        self._trials.follow(observations)
        return survey

    def resume(self) -> None:
        """The calls since the last survey were chosen for another goal, and test nothing here."""
        self._errors.pass_over()

    def row(self, survey: Survey) -> dict[str, Any]:
        return self._probability.row(survey)

    def decide(self, survey: Survey) -> Estimate | Proposal:
        tuning, points = self._tuning, survey.sample.points[:0]
        if self._trials.evidence(self._allowed) >= tuning.sure_evidence:
            return self._probability.described(self._fails(survey), survey)
        high, limit = self._upper_bound(survey), tuning.seen_share * self._allowed
        if high > limit:
            self._n_confirming = 0
            points = self._trials.propose(survey, self._batch)
        elif not len(points := self._doubts(survey, high)):
            measured = self._with_real_errors(survey)
            if measured <= limit:
                return self._meets(survey, max(high, measured))
        if survey.observations.are_new(points).any():
            return Proposal(points, is_whole=True)
        return self._probability.decide(survey)

    def at_limit(self, survey: Survey) -> Estimate:
        return self._probability.at_limit(survey)

    def _upper_bound(self, survey: Survey) -> float:
        """It takes all of the posterior's errors to have one sign, and allows for its sampling."""
        integrals, region, high = survey.integrals, survey.posterior.undefined, NEGLIGIBLE_PF
        if survey.allows_failure:
            surrogate_cov = COV_PER_MISCLASSIFIED * integrals.misclassified
            cov = math.hypot(surrogate_cov, integrals.sampling_cov, self._tuning.unconfirmed_cov)
            high = lognormal_interval(integrals.pf, cov)[1]
        # All of the region where calls are left out may be failure, and its size is in doubt.
        return high + (self._tuning.undefined_factor**2 * region.weights.sum() if region else 0.0)

    def _with_real_errors(self, survey: Survey) -> float:
        """Pf if the posterior errs as it has on new calls; 1 while those tell too little."""
        posterior = survey.posterior
        # A classifier alone has no errors of a size, so only its confirmed Pf can meet the target.
        if not posterior.leaders or not np.ptp(survey.observations.answered.responses):
            return 1.0
        if (allowance := self._errors.allowance()) is None:
            return 1.0
        return scattered_pf(survey, self.model.inputs, *allowance, self._rng)

    def _doubts(self, survey: Survey, high: float) -> Array:
        """The calls that are still due before the target counts as met."""
        tuning = self._tuning
        due = tuning.confirming_calls if survey.failure_seen else tuning.calls_without_failure
        due -= self._n_confirming
        # The probes come last but one, so that they build on what the first calls have shown.
        if due <= 1:
            least = tuning.probed_share * (self._allowed - high)
            if len(probes := self._modes.propose(survey, self._batch, least)):
                return probes
        points = self._acquisition(survey, self._batch if due > 0 else 0)
        self._n_confirming += min(len(points), max(1, due - 1))
        return points

    def _fails(self, survey: Survey) -> Estimate:
        found, low = unconfirmed(survey.integrals, True, False, self._tuning), self._trials.lowest()
        assert found.interval
        pf = max(low, found.pf)
        # Where the calls prove more than the surrogate shows, the interval's end rises in step.
        high = min(1.0, found.interval[1] * pf / found.pf) if found.pf else 1.0
        return Estimate(pf, "converged", found.cov, (low, high), _MESSAGE)

    def _meets(self, survey: Survey, high: float) -> Estimate:
        high += self._tuning.probed_share * (self._allowed - high)
        if not survey.allows_failure:
            message = f"By the surrogate, Pf is below {NEGLIGIBLE_PF}. {_MESSAGE}"
            return Estimate(0.0, "no_failure_found", interval=(0.0, high), message=message)
        found = unconfirmed(survey.integrals, survey.failure_seen, False, self._tuning)
        assert found.interval
        found = replace(found, pf=min(found.pf, high), interval=(found.interval[0], high))
        found = replace(found, status="converged", message=_MESSAGE)
        return self._probability.described(found, survey)


class _FailureTrials:
    """Random calls where failure is likely, and the evidence that they give against a low Pf."""

    def __init__(self, allowed: float, rng: Generator, tuning: Tuning) -> None:
        self._allowed, self._rng, self._tuning = allowed, rng, tuning
        self._masses: list[float] = []  # M for each call that failed, and 0 for the others
        self._proposed: tuple[Array, float] | None = None
        self._next_size = 0

    def propose(self, survey: Survey, count: int) -> Array:
        sample, tuning = survey.sample, self._tuning
        likely = sample.weights * (sample.excursion > tuning.likely_failure)
        # Less two standard errors, since the evidence must not rest on a lucky sum.
        mass = float(likely.sum() - 2 * np.linalg.norm(likely))
        if mass < tuning.least_excess * self._allowed or len(survey.observations) < self._next_size:
            return sample.points[:0]
        rows = np.unique([resample(likely, 1, self._rng)[0] for _ in range(count)])
        points = sample.points[rows][survey.observations.are_new(sample.points[rows])]
        self._proposed = points, mass
        return points

    def follow(self, observations: Observations) -> None:
        if not self._proposed:
            return
        (points, mass), self._proposed = self._proposed, None
        fails = observations.at(points).fails
        # Misses go last, which understates the evidence of a product that begins in this batch.
        self._masses += (mass * np.sort(fails)[::-1]).tolist()
        if not fails.all():  # Each miss earns the surrogate a longer time to learn.
            self._next_size = len(observations) + self._masses.count(0.0) // 2

    def evidence(self, pf: float) -> float:
        """Against the claim that Pf is at most this. The weights 1 / (k (k + 1)) add up to 1."""
        evidence, stake = 0.0, self._tuning.stake
        for k, mass in enumerate(self._masses, start=1):
            evidence = (evidence + 1 / (k * (k + 1))) * (1 - stake + stake * mass / pf)
        return evidence

    def lowest(self) -> float:
        """The highest Pf that the evidence rules out, from the allowed one on."""
        candidates = np.geomspace(self._allowed * (1 + 1e-9), max(self._masses), 60).tolist()
        ruled_out = (pf for pf in candidates if self.evidence(pf) >= _INTERVAL_EVIDENCE)
        return max(ruled_out, default=candidates[0])
