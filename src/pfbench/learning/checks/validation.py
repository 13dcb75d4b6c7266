"""Measure a surrogate's error on random calls, where its own account of that cannot be trusted.

Each round draws calls from where the posterior is unsure, before the model has seen them. Every
call then gives an estimate of Pf. With p the excursion probability and a = -Phi^-1(p):

    from its sign    E[p] + (1_F - p) / h * E[h],   for draws in proportion to h = sqrt(p (1 - p))
    from its value   P(a + z <= 0),                 where z is its standardised residual

The first is a control variate, and is unbiased wherever it draws. The second has a third of
that variance or less, but takes z to be independent of the place, as suits a smooth response.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy.special import stdtrit

from pfbench.arrays import Array
from pfbench.estimators.weighted import effective_size, resample
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.learning.survey import Survey
from pfbench.result import Z_95
from pfbench.tuning import Tuning

_SUREST_FAILURE = 0.995  # so that some calls test the inside of the failure domain
_UNTESTED = 0.01  # of Pf, at the safest points, which are most of the space
_MIN_CALLS = 16  # effective ones; fewer tell too little of their own scatter


@dataclass
class Validation:
    """The estimates of all rounds. Each is weighted by the precision expected before its call."""

    rng: Generator
    tuning: Tuning
    # The last round: its survey, its points, and E[h] unless it goes by values.
    _round: tuple[Survey, Array, float | None] | None = None
    _estimates: list[Array] = field(default_factory=list)
    _weights: list[float] = field(default_factory=list)
    _expected_variances: list[float] = field(default_factory=list)
    _sampling_covs: list[float] = field(default_factory=list)

    @property
    def n_calls(self) -> int:
        return sum(map(len, self._estimates))

    def propose(self, survey: Survey, count: int, by_value: bool) -> Array:
        sample = survey.sample
        density, total = sample.misclassified_weights, None
        if not (by_value and survey.posterior.is_smooth):
            order = np.argsort(sample.excursion)
            safest = order[np.cumsum(density[order]) < _UNTESTED * survey.integrals.pf]
            density = sample.weights * _spread(sample.excursion)
            density[safest] = 0.0
            total = float(density.sum())
        points = sample.points[resample(density, count, self.rng)]
        self._round = survey, points, total
        return points

    def follow(self, observations: Observations) -> None:
        """Take in the calls of the last round."""
        if not self._round:
            return
        (survey, points, expected), self._round = self._round, None
        posterior, sample, integrals = survey.posterior, survey.sample, survey.integrals
        calls = observations.at(np.unique(points, axis=0))
        calls = calls[calls.status != CallStatus.SKIPPED]
        if not len(calls) or integrals.misclassified > self.tuning.most_validated:
            return
        if expected is None and not len(calls.breakdowns):
            residuals = posterior.residuals(calls.points, calls.responses)
            estimates: Array = (sample.mean <= -residuals[:, None]) @ sample.weights
        else:
            excursion = posterior.excursion(calls.points)
            expected = expected or float(sample.misclassified_weights.sum())
            estimates = integrals.pf + expected * (calls.fails - excursion) / _spread(excursion)
        self._estimates.append(estimates)
        self._weights.append(max(integrals.misclassified, 0.02) ** -2)
        self._expected_variances.append((expected or 0.0) ** 2)
        self._sampling_covs.append(integrals.sampling_cov)

    def result(self) -> tuple[float, float] | None:
        """Pf and its CoV, raised by Student's factor; None while the calls are too few."""
        counts = [len(each) for each in self._estimates]
        weights = np.repeat(self._weights, counts)
        if (size := effective_size(weights)) < _MIN_CALLS:
            return None
        weights, estimates = weights / weights.sum(), np.concatenate(self._estimates)
        if (pf := float(weights @ estimates)) <= 0:
            return None
        # Signs that happen to come out as predicted must not pass for precision.
        variance = max(
            weights**2 @ (estimates - pf) ** 2 * size / (size - 1),
            weights**2 @ np.repeat(self._expected_variances, counts),
        )
        shares = np.multiply(self._weights, counts) / np.dot(self._weights, counts)
        sampling_cov = float(np.linalg.norm(shares * self._sampling_covs))
        cov = math.sqrt(variance) / pf * stdtrit(size / 2, 0.975) / Z_95
        return min(pf, 1.0), math.hypot(cov, sampling_cov)


def _spread(excursion: Array) -> Array:
    return np.sqrt(excursion * (1 - np.minimum(excursion, _SUREST_FAILURE)))
