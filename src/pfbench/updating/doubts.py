"""What the errors of the readings' surrogates may do to the updated Pf."""

import math
from dataclasses import dataclass

import numpy as np

from pfbench.arrays import Array
from pfbench.estimators.weighted import resample, thinned
from pfbench.surrogates.averaging import ModelAverage
from pfbench.updating.learned import LearnedEvidence

_MEAN_ERROR = math.sqrt(2 / math.pi)  # of a normal error, over its standard deviation
_MOST_POINTS = 6_000  # give a doubt near its limit to about a third, even for a sharp measurement
_SLOPE_POINTS, _SLOPE_STEP = 30, 0.01
_USUAL_SLOPE = 2.0  # of the log density across a ridge, where that of the sample happens to be 0


@dataclass(frozen=True)
class Doubt:
    """What one reading's model may do to E[L] or, if it is `of_failures`, to E[1_F L].

    `share` is the expected relative error, and `weights` say where among the `points` it arises.
    """

    column: int
    of_failures: bool
    share: float
    points: Array
    weights: Array


def doubts_of(
    evidence: LearnedEvidence, points: Array, weights: Array, of_failures: bool
) -> list[Doubt]:
    """For the integral whose sample has these weights, if all of a model's errors had one sign.

    An error moves a measurement's ridge, and what one side loses the other gains. That may cancel
    by chance, so the distance by which the ridge moves sets a floor.
    """
    if not evidence.models:
        return []
    rows, weights = thinned(weights / weights.sum(), _MOST_POINTS)
    points, weights = points[rows[weights > 0]], weights[weights > 0]
    doubts, changes = [], evidence.expected(points)[1]
    for column, (model, own) in enumerate(zip(evidence.models, changes.T, strict=True)):
        error, where = abs(float(weights @ own)), weights * np.abs(own)
        if own.min() < 0 < own.max() and isinstance(model, ModelAverage):
            distance = _misplacement(model, points[resample(weights, _SLOPE_POINTS)])
            error = max(error, min(float(where.sum()), _USUAL_SLOPE * distance))
        doubts.append(Doubt(column, of_failures, _MEAN_ERROR * error, points, where))
    return doubts


def _misplacement(model: ModelAverage, points: Array) -> float:
    """The model's usual deviation over its slope: how far off its contours may be."""
    size, dimension = points.shape
    moved = (points[:, None] + _SLOPE_STEP * np.eye(dimension)).reshape(-1, dimension)
    mean, std = model.predict(points)
    rises = (model.mean(moved).reshape(size, -1) - mean[:, None]) / (std[:, None] + 1e-100)
    return float(np.mean(_SLOPE_STEP / np.maximum(np.linalg.norm(rises, axis=1), _SLOPE_STEP)))
