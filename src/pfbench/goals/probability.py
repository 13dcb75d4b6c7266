"""The goal of knowing Pf to within a tolerance."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.errors import ModelError
from pfbench.estimators.first_passage import rounded_calls
from pfbench.estimators.weighted import Integrals
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.goals.description import described
from pfbench.goals.precision import ErrorBudget, Precision, unconfirmed
from pfbench.learning.checks.modes import ModeSearch
from pfbench.learning.checks.undefined import UndefinedCheck, undefined_shares
from pfbench.learning.checks.validation import Validation
from pfbench.learning.driver import Proposal, stream
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF, Z_95, Estimate, lognormal_interval
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING, Tuning
from pfbench.updating.sampler import sampler_for

NO_SURROGATE = "No surrogate fits this response"
_MAX_SAMPLING_COV = 0.01  # with more, sampling would take up the interval that the model is allowed
_BATCHES_AT_LIMIT = 6  # An unconfirmed model's own error outweighs what more samples would gain.
_MAX_MEASURED_COV = 0.4  # a larger one comes from a few extreme calls, and says little


class Probability:
    """Pf with a 95 % interval whose half-width, relative to Pf, is about `tolerance`.

    It is reached when probes have found no further mode, little of Pf is misclassified, and calls
    near the limit state confirm that. Where the posterior stays coarse, its error is measured on
    random calls instead. Its checks propose up to `batch` points at a time. It needs the posterior
    of a `PosteriorFitter`:

        goal = Probability(model, rng, tolerance=0.05)
        Driver(design, PosteriorFitter(model, rng), goal, Acquisition(rng)).run()
    """

    def __init__(
        self,
        model: Evaluator,
        rng: Generator,
        tolerance: float = 0.05,
        batch: int = 1,
        tuning: Tuning = TUNING,
    ) -> None:
        self.model, self.batch, self.tuning, self._tolerance = model, batch, tuning, tolerance
        self._sampler = sampler_for(model.evidence, model.inputs, stream(rng, "sampler"), tuning)
        self._modes = ModeSearch(model, model.dimension, stream(rng, "probes"), tuning)
        self._precision = Precision(tolerance, stream(rng, "confirmation"), tuning)
        self._validation = Validation(stream(rng, "validation"), tuning)
        self._undefined = UndefinedCheck(stream(rng, "undefined calls"), tuning)
        self._rng = stream(rng, "description")
        self._has_many_variables = model.dimension > tuning.many_variables
        self._validation_start = model.dimension + (
            tuning.early_validation if self._has_many_variables else tuning.late_validation
        )
        self._was_probed, self._last_plausible_at = False, model.n_calls

    def survey(self, posterior: Posterior, observations: Observations) -> Survey:
        self._validation.follow(observations)
        is_late = len(observations) >= self._validation_start and not posterior.noise
        survey = Survey(
            observations, posterior, self._sampler.follow(posterior, observations, precise=is_late)
        )
        if survey.allows_failure:
            self._last_plausible_at = self.model.n_calls
        return survey

    def row(self, survey: Survey) -> dict[str, Any]:
        """What the run would report if it ended now."""
        found = self._measured(survey) or self._unconfirmed(survey, survey.integrals)
        low, high = found.interval or (0.0, 1.0)
        return {
            "pf": found.pf,
            "pf_low": low,
            "pf_high": high,
            "learning_value": survey.integrals.misclassified,
            "surrogate": survey.posterior.name,
        }

    def decide(self, survey: Survey) -> Estimate | Proposal:
        tuning, size = self.tuning, len(survey.observations)
        count = self.batch_size(survey)
        points = self._modes.propose_when_due(survey, count)
        if not len(points):
            self._precision.confirmation.note(survey)
        self._was_probed |= (is_probed := self._modes.is_done)
        if is_probed and self.model.n_calls >= self._last_plausible_at + tuning.fruitless_calls:
            return _none_found(survey)
        if obstacle := self._skipped_too_often(survey):
            return self.at_limit(survey, obstacle)
        is_validating = self._is_validating(survey)
        if is_probed and survey.allows_failure:
            measured = self._measured(survey) if is_validating else None
            if measured and Z_95 * measured.cov <= self._tolerance:
                return self.described(replace(measured, status="converged"), survey)
            budget, confirming = self._precision.review(survey)
            if confirming is not None:
                points = confirming if len(confirming) else self._undefined.propose(survey)
                if not len(points) and (found := self._confirmed(survey, budget)):
                    return found
        # Without a surrogate, a sampler needs values to follow, which a pass/fail response lacks.
        is_hopeless = survey.integrals.misclassified > tuning.most_validated
        if is_hopeless and size >= 2 * self._validation_start and survey.posterior.leaders:
            return self.at_limit(survey, f"{NO_SURROGATE} of {self.model.dimension} variables.")
        if is_validating and survey.allows_failure and not len(points):
            count = max(self.batch, math.ceil(tuning.round_growth * size))
            # In few variables, only a response that is rough somewhere gets this far.
            points = self._validation.propose(survey, count, by_value=self._has_many_variables)
            return Proposal(points, is_whole=True)
        # Further points would be wasted on a surrogate that only waits for its checks.
        is_whole = (
            len(points) >= self.batch and survey.integrals.misclassified <= tuning.probing_share
        )
        return Proposal(points[:count], is_whole)

    def batch_size(self, survey: Survey) -> int:
        """One more point changes a large design too little to be worth a fit of its own.

        Batches are smaller near the end, where each further point may be the last that is needed.
        """
        is_far = survey.integrals.misclassified > self.tuning.nearly_sure
        growth = self.tuning.batch_growth / (1 if is_far else 2)
        return max(self.batch, int(growth * len(survey.observations)))

    def at_limit(self, survey: Survey, obstacle: str = "") -> Estimate:
        integrals, sample = self._sampler.integrate(
            survey.posterior, 5 * self._precision.budget().sampling, most_batches=_BATCHES_AT_LIMIT
        )
        limit = {} if self.model.remaining else {"limit": "calls"}
        message = obstacle or "max_calls was reached before the surrogate could be trusted."
        if integrals.pf <= NEGLIGIBLE_PF:
            return Estimate(0.0, "budget", message=message, details=limit)
        found = self._unconfirmed(survey, integrals)
        if not obstacle and (measured := self._measured(survey)):
            found = measured
            more = self._validation.n_calls * ((Z_95 * found.cov / self._tolerance) ** 2 - 1)
            message = (
                "max_calls was reached. The surrogate is too coarse to be trusted, so its error "
                f"was measured on random calls; up to {rounded_calls(self.model.n_calls + more):,} "
                "calls would meet the tolerance."
            )
        found = replace(found, message=message, details=limit)
        return self.described(found, replace(survey, sample=sample), integrals)

    def described(
        self, found: Estimate, survey: Survey, integrals: Integrals | None = None
    ) -> Estimate:
        integrals = integrals or survey.integrals
        return described(found, survey, integrals, self.model, self._rng, self.tuning)

    def _is_validating(self, survey: Survey) -> bool:
        posterior = survey.posterior
        if posterior.noise or len(survey.observations) < self._validation_start:
            return False
        is_coarse = survey.integrals.misclassified > self.tuning.nearly_sure
        return self._has_many_variables or (is_coarse and not posterior.has_boundary)

    def _confirmed(self, survey: Survey, budget: ErrorBudget) -> Estimate | None:
        """None if a fresh, precise sample shows the model to be less sure than it seemed."""
        integrals, sample = self._sampler.integrate(
            survey.posterior, budget.sampling, budget.max_misclassified
        )
        if integrals.misclassified > budget.max_misclassified or not survey.failure_seen:
            return None
        found = Estimate(integrals.pf, "converged", budget.cov(integrals))
        if integrals.sampling_cov >= _MAX_SAMPLING_COV:
            message = "The sample limit was reached before the surrogate was integrated to 1 %."
            found = replace(self._unconfirmed(survey, integrals), message=message)
        return self.described(found, replace(survey, sample=sample), integrals)

    def _measured(self, survey: Survey) -> Estimate | None:
        result = self._was_probed and survey.failure_seen and self._validation.result()
        if not result:
            return None
        pf, cov = result[0], math.hypot(result[1], self._precision.budget().unseen)
        is_telling = cov < _MAX_MEASURED_COV
        return Estimate(pf, "budget", cov, lognormal_interval(pf, cov)) if is_telling else None

    def _unconfirmed(self, survey: Survey, integrals: Integrals) -> Estimate:
        return unconfirmed(integrals, survey.failure_seen, self._was_probed, self.tuning)

    def _skipped_too_often(self, survey: Survey) -> str:
        """Why the run should stop, if calls keep being left out where it matters."""
        n_skipped = len(survey.observations.skipped)
        if n_skipped < self.tuning.most_skipped_calls:
            return ""
        matters = self._undefined.matters(survey)
        if not matters and 2 * n_skipped < len(survey.observations):
            return ""
        if matters and not self.model.failed.are_expected:
            raise ModelError(f"Calls fail in a region that matters to Pf. {self.model.first_error}")
        failing, safe = undefined_shares(survey)
        if failing > max(safe, self.tuning.most_undefined_failing):
            return (
                "Calls keep failing where failure is expected, so the run was stopped. If a failed "
                "call means that the structure fails, set on_error: failure."
            )
        return "Calls keep failing in a region that matters to Pf, so the run was stopped."


def _none_found(survey: Survey) -> Estimate:
    message = f"By the surrogate, Pf is below {NEGLIGIBLE_PF}."
    if not np.ptp(survey.observations.answered.responses):
        message = "Every response was the same, so none showed the way to failure."
    elif survey.failure_seen:
        message += " The model failed only at points that are too unlikely to count."
    return Estimate(0.0, "no_failure_found", message=message)
