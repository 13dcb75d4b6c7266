"""When a surrogate is precise enough, and the interval of one that is or is not confirmed."""

import math
from dataclasses import dataclass, replace

from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.weighted import Integrals
from pfbench.learning.acquisition import mean_correlation
from pfbench.learning.checks.confirmation import Confirmation
from pfbench.learning.survey import Survey
from pfbench.result import Z_95, Estimate, lognormal_interval
from pfbench.tuning import TUNING, Tuning

# The CoV over the misclassified share if all errors have one sign: E|z| is sqrt(2 / pi).
COV_PER_MISCLASSIFIED = math.sqrt(math.pi / 2)
_MAX_SAMPLING_COV = 0.006  # samples of a surrogate are cheap, whatever the tolerance


@dataclass(frozen=True)
class ErrorBudget:
    """cov^2 = sampling^2 + (`per_misclassified` * `widening` * misclassified)^2 + `unseen`^2."""

    sampling: float  # the CoV that the final sample should have
    unseen: float
    per_misclassified: float
    max_misclassified: float
    widening: float = 1.0  # by the errors of the confirming calls

    def cov(self, integrals: Integrals) -> float:
        surrogate = self.per_misclassified * self.widening * integrals.misclassified
        return math.hypot(integrals.sampling_cov, surrogate, self.unseen)


class Precision:
    """Reached once the misclassified share is small, and calls near the boundary confirm the model.

    That share is the model's own estimate. The confirmation is a test on points it had not seen.
    """

    def __init__(self, tolerance: float, rng: Generator, tuning: Tuning = TUNING) -> None:
        self._cov, self._rng, self._tuning = tolerance / Z_95, rng, tuning
        self.confirmation = Confirmation(rng, tuning)

    def budget(self, noisy: bool = False, correlation: float = 0.0) -> ErrorBudget:
        """For a surrogate whose errors have that mean correlation along the limit state."""
        tuning = self._tuning
        unseen = tuning.unseen_share_with_noise if noisy else tuning.unseen_share
        factor = max(tuning.least_cov_per_misclassified, COV_PER_MISCLASSIFIED * correlation**0.5)
        rest = self._cov * math.sqrt(1 - tuning.sampling_share**2 - unseen**2)
        return ErrorBudget(
            min(_MAX_SAMPLING_COV, tuning.sampling_share * self._cov),
            unseen * self._cov,
            factor,
            min(tuning.most_misclassified, rest / factor),
        )

    def review(self, survey: Survey) -> tuple[ErrorBudget, Array | None]:
        """The budget, and the calls that are still needed: None while the model is too unsure."""
        posterior, misclassified = survey.posterior, survey.integrals.misclassified
        budget = self.budget(noisy := bool(posterior.noise))
        if misclassified <= budget.max_misclassified:
            correlation = mean_correlation(survey, self._rng, self._tuning)
            limit = (self._tuning.smooth_cov_per_misclassified / COV_PER_MISCLASSIFIED) ** 2
            if posterior.has_boundary:
                correlation = max(correlation, limit)
            elif not noisy:
                correlation = min(correlation, limit)
            budget = self.budget(noisy, correlation)
        size, dimension = survey.observations.points.shape
        is_too_soon = noisy and (
            size < dimension + self._tuning.least_noisy_points
            or posterior.fitted_noise < self._tuning.least_rounding * posterior.noise
        )
        if misclassified > budget.max_misclassified or is_too_soon:
            self.confirmation.note(survey)
            return budget, None
        points, residual_size = self.confirmation.review(survey, budget.max_misclassified)
        budget = replace(budget, widening=max(1.0, residual_size))
        is_refuted = (
            residual_size * misclassified > self._tuning.most_widening * budget.max_misclassified
        )
        return budget, None if is_refuted and not len(points) else points


def unconfirmed(
    integrals: Integrals, failure_seen: bool, probed: bool, tuning: Tuning = TUNING
) -> Estimate:
    """A wide interval for a model that is not confirmed, widest above, where modes may hide.

    The expected Pf of a very unsure model is mostly doubt, and that of its median far steadier.
    """
    misclassified, median = integrals.misclassified, integrals.median_pf
    surrogate = tuning.unconfirmed_cov_per_misclassified * misclassified
    cov = math.hypot(integrals.sampling_cov, surrogate, tuning.unconfirmed_cov)
    is_hopeless = misclassified > tuning.hopeless_share
    pf = median if is_hopeless and median > 0 else integrals.pf
    low, high = lognormal_interval(pf, cov)
    if is_hopeless or not failure_seen:
        low, high = 0.0, 1.0
    elif not probed:
        low, high = low / 3, min(1.0, 10 * high)
    return Estimate(pf, "budget", cov, (low, high))
