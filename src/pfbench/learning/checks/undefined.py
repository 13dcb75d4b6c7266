"""The region in which calls fail and are left out, so that nothing is known of the response.

Many models are undefined where a positive variable's normal tail reaches below 0. One failed call
places that region exactly. A classifier learns any other.
"""

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.estimators.subset import subset_simulation
from pfbench.estimators.weighted import resample
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF
from pfbench.surrogates.classifier import ClassifierFitter
from pfbench.surrogates.posterior import UndefinedRegion
from pfbench.surrogates.spaces import positive_columns
from pfbench.tuning import Tuning

_SAMPLES = 1_000  # a level; the boundary is far less sure than this sample of it


def positive_shares(inputs: Inputs, points: Array) -> Array:
    """Each variable that is meant to be positive, over its median: a column each."""
    columns = positive_columns(inputs)
    medians = inputs.physical_values(np.zeros((1, len(inputs.names))))[:, columns]
    return inputs.to_physical(points)[:, columns] / medians


def signs_tried(inputs: Inputs, observations: Observations) -> tuple[Array, Array]:
    """For each of those variables, whether a negative value gave a response, and a failed call.

    Two negative values may cancel in a product, so a response counts only for a lone one.
    """
    answered, failed = (
        positive_shares(inputs, points) <= 0
        for points in (observations.answered.locations, observations.skipped)
    )
    return answered[answered.sum(axis=1) == 1].sum(axis=0) > 0, failed.sum(axis=0) > 0


def sampled_region(level: LimitState, dimension: int, rng: Generator) -> UndefinedRegion:
    points, values, weights = subset_simulation(
        level, dimension, rng, n_samples=_SAMPLES, min_pf=NEGLIGIBLE_PF
    ).weighted_sample()
    return UndefinedRegion(level, points[values <= 0], weights[values <= 0])


class UndefinedRegionFitter:
    def __init__(self, inputs: Inputs, rng: Generator) -> None:
        self._inputs, self._rng, self._classify = inputs, rng, ClassifierFitter(inputs.dimension)

    def __call__(self, observations: Observations) -> UndefinedRegion | None:
        """None if no call was left out. Calls that fail at random places give an empty region."""
        inputs, skipped = self._inputs, observations.skipped
        points = observations.answered.locations
        if not len(skipped):
            return None
        answered, failed = signs_tried(inputs, observations)
        limits = failed & ~answered
        parts: list[LimitState] = []
        if limits.any():
            parts.append(lambda points: positive_shares(inputs, points)[:, limits].min(axis=1))
        is_explained = (positive_shares(inputs, skipped)[:, limits] <= 0).any(axis=1)
        if len(unexplained := skipped[~is_explained]):
            tried = np.vstack([points, unexplained])
            parts.append(self._classify(tried, np.arange(len(tried)) >= len(points)).mean)

        def level(points: Array) -> Array:
            return np.min([part(points) for part in parts], axis=0)

        return sampled_region(level, inputs.dimension, self._rng)


def undefined_shares(survey: Survey) -> tuple[float, float]:
    """The probability of the region, over Pf: its failing and its safe part."""
    posterior, sample = survey.posterior, survey.sample
    if not (region := posterior.undefined):
        return 0.0, 0.0
    pf = max(survey.integrals.pf, NEGLIGIBLE_PF)
    failing = sample.failure_weights @ region.contains(sample.points)
    safe = region.weights @ (posterior.mean(region.points) > 0) if len(region.points) else 0.0
    return float(failing / pf), float(safe / pf)


class UndefinedCheck:
    """Asks for calls in the region, which may prove smaller than it seems."""

    def __init__(self, rng: Generator, tuning: Tuning) -> None:
        self._rng, self._tuning = rng, tuning

    def matters(self, survey: Survey) -> bool:
        (failing, safe), tuning = undefined_shares(survey), self._tuning
        return failing > tuning.most_undefined_failing or safe > tuning.most_undefined_safe

    def propose(self, survey: Survey) -> Array:
        """A point in the region while that is too large."""
        sample, region = survey.sample, survey.posterior.undefined
        if not region or not self.matters(survey):
            return sample.points[:0]
        points = np.vstack([region.points, sample.points])
        inside = sample.failure_weights * region.contains(sample.points)
        return points[resample(np.append(region.weights, inside), 1, self._rng)]
