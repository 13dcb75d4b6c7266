"""Put a posterior to the test: real responses on both sides of each main region's boundary."""

from collections import deque

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist, pdist

from pfbench.arrays import Array
from pfbench.estimators.regions import region_centres, shares
from pfbench.estimators.weighted import resample
from pfbench.evaluation.observations import CallStatus
from pfbench.learning.survey import Survey
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.scaling import root_mean_square
from pfbench.tuning import Tuning

# A point is near a region's boundary if its response is no larger in size than at 70 % of the
# region's failures, and it lies little farther from the most probable one than 95 % of them.
_DEPTH_QUANTILE, _RADIUS_QUANTILE, _RADIUS_MARGIN = 0.7, 0.95, 0.5
_KEPT_POSTERIORS = 8  # which bounds the memory; an older one would have been revised
_UNSURE = 0.1  # a point that is likelier to fall on the other side would too often be wasted


class Confirmation:
    """Judges a posterior that seems sure by the latest calls near its limit state.

    Each main region needs a real response on either side of its boundary. And the posterior from
    before the last few such calls must hardly differ, since then they have tested it unseen.
    """

    def __init__(self, rng: Generator, tuning: Tuning) -> None:
        self._rng, self._tuning = rng, tuning
        self._has_asked = False  # for a close neighbour
        self._earlier: deque[tuple[int, Posterior]] = deque(maxlen=_KEPT_POSTERIORS)

    def note(self, survey: Survey) -> None:
        """Keep this posterior, for the next calls to test."""
        if not self._earlier or self._earlier[-1][0] < len(survey.observations):
            self._earlier.append((len(survey.observations), survey.posterior))

    def review(self, survey: Survey, most_changed: float) -> tuple[Array, float]:
        """The points that are still due, and the root mean square of the tests' residuals.

        `most_changed` is the share of Pf that the tests may have moved to the other side.
        """
        observations, posterior, sample = survey.observations, survey.posterior, survey.sample
        self.note(survey)
        if not self._tuning.confirmation:
            return sample.points[:0], 0.0
        boundaries = _Boundaries(survey, self._rng, self._tuning)
        regions = boundaries.near(observations.points)[0]
        regions[observations.status == CallStatus.SKIPPED] = -1
        seen = set(zip(regions, observations.fails, strict=True))
        sides = [(k, fails) for k in boundaries.main for fails in (True, False)]
        missing = [side for side in sides if side not in seen]
        n_tests, residual_size = self._tests(survey, regions >= 0, most_changed)
        due = max(0, self._tuning.confirming_calls - n_tests - len(missing))
        # A failure without a value teaches nothing more, so those go last.
        missing += (sides[1:2] * 2 if posterior.is_censored else sides[1::-1])[n_tests % 2 :][:due]
        if not missing:
            return self._close_neighbour(survey, observations[regions >= 0].points), residual_size
        regions, closeness = boundaries.near(sample.points)
        unsure = np.minimum(sample.excursion, 1 - sample.excursion)
        weights = sample.weights * (unsure * (unsure < _UNSURE) + 1e-3 * closeness)
        weights *= posterior.is_defined(sample.points) & observations.are_new(sample.points)
        options = [weights * (regions == k) * ((sample.mean <= 0) == fails) for k, fails in missing]
        rows = [resample(each, 1, self._rng)[0] for each in options if each.any()]
        return sample.points[rows], residual_size

    def _close_neighbour(self, survey: Survey, near: Array) -> Array:
        """A point beside the latest one near the boundary, unless two such are close already.

        A few points far apart cannot show noise, and a model through them is then sure and wrong.
        """
        posterior, tuning = survey.posterior, self._tuning
        is_exact = survey.integrals.misclassified < tuning.exact_share
        if is_exact or not posterior.is_smooth or posterior.noise or not len(near):
            return near[:0]
        if self._has_asked or pdist(near).min(initial=np.inf) < tuning.neighbour_distance:
            return near[:0]
        self._has_asked = True
        return near[-1:] * (1 - tuning.neighbour_distance / (1 + np.linalg.norm(near[-1])))

    def _tests(self, survey: Survey, is_near: Array, most_changed: float) -> tuple[int, float]:
        """How many calls near the boundary have left the posterior standing, and their errors."""
        sample, count, residual_size = survey.sample, 0, 0.0
        for size, earlier in reversed(self._earlier):
            if (n_since := int(is_near[size:].sum())) == count:
                continue
            changed = (earlier.excursion(sample.points) > 0.5) != (sample.excursion > 0.5)
            if sample.weights[changed].sum() > most_changed * survey.integrals.pf:
                break
            count, tests = n_since, survey.observations[size:][is_near[size:]].answered
            if len(tests) and earlier.is_smooth and not earlier.noise:
                residual_size = root_mean_square(earlier.residuals(tests.points, tests.responses))
            if count >= self._tuning.confirming_calls:
                break
        return count, residual_size


class _Boundaries:
    """The regions of a posterior's failures, of which the `main` ones must be confirmed."""

    def __init__(self, survey: Survey, rng: Generator, tuning: Tuning) -> None:
        posterior, points, weights = (
            survey.posterior,
            survey.sample.points,
            survey.sample.failure_weights,
        )
        self._level = posterior.level
        # Such failures have no value, nor a boundary of their own.
        are_foretold = posterior.is_censored and not posterior.has_boundary
        self._reach = (tuning.close_depth, tuning.shallow_depth) if are_foretold else (1.0, 1.0)
        self._centres = centres = region_centres(posterior.level, points, weights, rng, exact=False)
        share, distances = shares(centres, points, weights), cdist(points, centres)
        self.main = np.argsort(-share)[: max(1, np.count_nonzero(share >= tuning.main_share))]

        def quantiles(values: Array, level: float) -> Array:
            each = (weights * (distances.argmin(axis=1) == k) + 1e-300 for k in range(len(centres)))
            return np.array(
                [np.quantile(values, level, weights=w, method="inverted_cdf") for w in each]
            )

        self._depths = quantiles(np.abs(posterior.level(points)), _DEPTH_QUANTILE)
        self._radii = quantiles(distances.min(axis=1), _RADIUS_QUANTILE) + _RADIUS_MARGIN

    def near(self, points: Array) -> tuple[Array, Array]:
        """The region whose boundary each point is near, or -1, and a weight for how near."""
        distances = cdist(points, self._centres)
        labels = distances.argmin(axis=1)
        depths = self._level(points) / (self._depths[labels] + 1e-300)
        depths = np.maximum(depths / self._reach[0], -depths / self._reach[1])
        near = (depths <= 1) & (distances.min(axis=1) <= self._radii[labels])
        return np.where(near, labels, -1), np.exp(-4 * np.minimum(depths, 1))
