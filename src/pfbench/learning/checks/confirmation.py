"""Put a posterior to the test: real responses on both sides of each main region's boundary."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from pfbench.arrays import Array
from pfbench.estimators.mixture import resample
from pfbench.estimators.regions import region_centres, shares
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.learning.survey import Survey
from pfbench.tuning import Tuning

# A point is near a region's boundary if its response is no larger in size than at 70 % of the
# region's failures, and it lies little farther from the most probable one than 95 % of them.
_DEPTH_QUANTILE, _RADIUS_QUANTILE, _RADIUS_MARGIN = 0.7, 0.95, 0.5
_UNSURE = 0.1  # a point that is likelier to fall on the other side would too often be wasted


class Confirmation:
    """Begins with a posterior that is sure enough, and keeps account of the calls made since."""

    def __init__(self, survey: Survey, rng: Generator, tuning: Tuning) -> None:
        self.posterior = posterior = survey.posterior
        self._rng, self._tuning, self._since = rng, tuning, len(survey.observations)
        sample = survey.sample
        points, weights = sample.points, sample.failure_weights
        self._centres = centres = region_centres(posterior.level, points, weights, rng, exact=False)
        share = shares(centres, points, weights)
        self._main = np.argsort(-share)[: max(1, np.count_nonzero(share >= tuning.main_share))]
        labels = cdist(points, centres).argmin(axis=1)

        def quantiles(values: Array, level: float) -> Array:
            each = (weights * (labels == k) + 1e-300 for k in range(len(centres)))
            return np.array(
                [np.quantile(values, level, weights=w, method="inverted_cdf") for w in each]
            )

        self._depths = quantiles(np.abs(posterior.level(points)), _DEPTH_QUANTILE)
        self._radii = (
            quantiles(cdist(points, centres).min(axis=1), _RADIUS_QUANTILE) + _RADIUS_MARGIN
        )

    def propose(self, survey: Survey) -> Array:
        """A point for each side that lacks a response, and for each new call that is still due."""
        observations, posterior, sample = survey.observations, survey.posterior, survey.sample
        # Such failures have no value, nor a boundary of their own.
        are_foretold = posterior.is_censored and not posterior.has_boundary
        safe_depth = self._tuning.close_depth if are_foretold else 1.0
        regions = self._regions(observations.points, safe_depth)[0]
        regions[observations.status == CallStatus.SKIPPED] = -1
        seen = set(zip(regions, observations.fails, strict=True))
        sides = [(k, fails) for k in self._main for fails in (True, False)]
        missing = [side for side in sides if side not in seen]
        n_new = int(np.sum(regions[self._since :] >= 0))
        due = max(0, self._tuning.confirming_calls - n_new - len(missing))
        if not self._tuning.confirmation or not (missing or due):
            return sample.points[:0]
        # A failure without a value teaches nothing more, so those go last.
        missing += (sides[1:2] * 2 if posterior.is_censored else sides[1::-1])[n_new % 2 :][:due]
        regions, closeness = self._regions(sample.points, safe_depth)
        unsure = np.minimum(sample.excursion, 1 - sample.excursion)
        weights = sample.weights * (unsure * (unsure < _UNSURE) + 1e-3 * closeness)
        weights *= posterior.is_defined(sample.points) & observations.are_new(sample.points)
        options = [weights * (regions == k) * ((sample.mean <= 0) == fails) for k, fails in missing]
        return sample.points[[resample(each, 1, self._rng)[0] for each in options if each.any()]]

    def residual_size(self, observations: Observations) -> float:
        """The root mean square of the standardised residuals of the new calls near the boundary."""
        new = observations[self._since :].answered
        points, responses = new.points, new.responses
        near = self._regions(points)[0] >= 0
        if not near.any() or not self.posterior.is_smooth or self.posterior.noise:
            return 0.0
        return float(np.sqrt(np.mean(self.posterior.residuals(points[near], responses[near]) ** 2)))

    def _regions(self, points: Array, safe_depth: float = 1.0) -> tuple[Array, Array]:
        """The region whose boundary each point is near, or -1, and a weight for how near."""
        if not len(points):
            return np.zeros(0, dtype=int), np.zeros(0)
        distances = cdist(points, self._centres)
        labels = distances.argmin(axis=1)
        depths = self.posterior.level(points) / (self._depths[labels] + 1e-300)
        depths = np.maximum(-depths, depths / safe_depth)
        near = (depths <= 1) & (distances.min(axis=1) <= self._radii[labels])
        return np.where(near, labels, -1), np.exp(-4 * np.minimum(depths, 1))
