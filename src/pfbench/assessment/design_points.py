"""The design point of a finished run, with the direction in which g falls there.

That direction is u* / beta, except where beta is near 0 and the point is too short to show one.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from pfbench.arrays import Array, LimitState
from pfbench.estimators.nearest_points import central_slope
from pfbench.estimators.regions import region_centres
from pfbench.estimators.weighted import WeightedSample, resample
from pfbench.inputs.joint import Inputs
from pfbench.result import SHORTEST_BETA, DesignPoint

_SAME_REGION = 0.7  # of beta: failures that lie this far along a direction belong to its region
_TURNS = 4  # of the search for that direction


def surrogate_plane(
    surrogate: LimitState, inputs: Inputs, sample: WeightedSample, rng: Generator
) -> DesignPoint:
    """At the nearest point on the other side of g = 0 from the origin."""
    dimension, pf = inputs.dimension, sample.below(0.0)
    # An origin that happens to lie in a rare state does not stand for the usual case.
    is_safe = pf < 0.5 if inputs.stepped else surrogate(np.zeros((1, dimension)))[0] > 0
    side = 1.0 if is_safe else -1.0
    beyond = side * sample.mean <= 0
    point = region_centres(
        lambda u: side * surrogate(u), sample.points[beyond], sample.weights[beyond], rng
    )[0]
    distance, descent = float(np.linalg.norm(point)), -central_slope(surrogate, point)
    descent[np.isin(inputs.leading, inputs.stepped)] = 0.0
    if distance >= SHORTEST_BETA or not descent.any():
        descent = side * point
    return DesignPoint(descent / (np.linalg.norm(descent) or 1.0), side * distance)


def sample_plane(failures: Array, weights: Array, pf: float) -> DesignPoint:
    """The plane that has the mean and the probability of the largest region."""
    beta, mean = -ndtri(pf), np.average(failures, axis=0, weights=weights)
    if np.linalg.norm(mean) >= beta:
        return DesignPoint(mean / np.linalg.norm(mean), beta)
    # One plane's failures lie farther out than its beta, so there are several regions.
    starts = failures[resample(weights, 50)]
    for _ in range(_TURNS):
        inside = failures @ starts.T > _SAME_REGION * beta * np.linalg.norm(starts, axis=1)
        starts = (weights * inside.T) @ failures
    shares = weights @ inside / weights.sum()
    centre = starts[shares.argmax()]
    return DesignPoint(centre / np.linalg.norm(centre), -ndtri(pf * shares.max()))
