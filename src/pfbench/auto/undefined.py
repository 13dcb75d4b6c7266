"""The region in which calls fail and are left out, so that nothing is known of the response.

Many models are undefined where a positive variable's normal tail reaches below 0. One failed call
places that region exactly. A classifier learns any other.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.auto import NEGLIGIBLE_PF
from pfbench.auto.classifier import ClassifierFitter
from pfbench.auto.spaces import positive_columns
from pfbench.estimators.subset import subset_simulation
from pfbench.inputs.joint import Inputs
from pfbench.learning.design import Design

_SAMPLES = 1_000  # a level; the boundary is far less sure than this sample of it


@dataclass(frozen=True)
class UndefinedRegion:
    """Where `level` is at most 0, and a weighted sample of that."""

    level: LimitState
    points: Array
    weights: Array

    def contains(self, points: Array) -> Array:
        return self.level(points) <= 0


def positive_shares(inputs: Inputs, points: Array) -> Array:
    """Each variable that is meant to be positive, over its median: a column each."""
    columns = positive_columns(inputs)
    medians = inputs.physical_values(np.zeros((1, len(inputs.names))))[:, columns]
    return inputs.to_physical(points)[:, columns] / medians


def signs_tried(design: Design) -> tuple[Array, Array]:
    """For each of those variables, whether a negative value gave a response, and a failed call.

    Two negative values may cancel in a product, so a response counts only for a lone one.
    """
    answered, failed = (
        positive_shares(design.model.inputs, points) <= 0
        for points in (design.points, design.failed_calls)
    )
    return answered[answered.sum(axis=1) == 1].sum(axis=0) > 0, failed.sum(axis=0) > 0


class UndefinedRegionFitter:
    def __init__(self, design: Design, rng: Generator) -> None:
        self._design, self._rng = design, rng
        self._classify = ClassifierFitter(design.model.dimension)

    def __call__(self) -> UndefinedRegion | None:
        """None if no call was left out. Calls that fail at random places give an empty region."""
        design, inputs = self._design, self._design.model.inputs
        if design.model.on_error == "failure" or not len(design.failed_calls):
            return None
        answered, failed = signs_tried(design)
        limits = failed & ~answered
        parts: list[LimitState] = []
        if limits.any():
            parts.append(lambda points: positive_shares(inputs, points)[:, limits].min(axis=1))
        is_explained = (positive_shares(inputs, design.failed_calls)[:, limits] <= 0).any(axis=1)
        if len(unexplained := design.failed_calls[~is_explained]):
            tried = np.vstack([design.points, unexplained])
            parts.append(self._classify(tried, np.arange(len(tried)) >= len(design)).mean)

        def level(points: Array) -> Array:
            return np.min([part(points) for part in parts], axis=0)

        points, values, weights = subset_simulation(
            level, inputs.dimension, self._rng, n_samples=_SAMPLES, min_pf=NEGLIGIBLE_PF
        ).weighted_sample()
        return UndefinedRegion(level, points[values <= 0], weights[values <= 0])
