"""Describe a failure domain: its regions, and the variables that lead to it."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from pfbench.arrays import Array, LimitState
from pfbench.estimators.mixture import clusters
from pfbench.inputs.joint import Inputs
from pfbench.surrogates.scaling import magnitude

_SAME_POINT, _SAME_ROUGH_POINT = 0.5, 0.8  # most probable points closer than this are one
# Shares of the way to the descent's direction, and of the radius. In so many rounds, they bring a
# point within about a third of a unit of the most probable one.
_TURNS, _SHRINKS = (
    np.array([[1.0], [0.4], [0.15], [0.05]]),
    np.array([0.6, 0.9, 0.97, 0.992, 0.998]),
)
_ROUNDS = 10
_MIN_SHARE = 0.005  # of Pf; a smaller region is within the sampling error
_SLOPE_STEP = 1e-4  # central differences then balance truncation against Kriging's rounding


def failure_regions(
    surrogate: LimitState, points: Array, weights: Array, inputs: Inputs, rng: Generator
) -> list[dict[str, Any]]:
    """Each region's `share` of Pf, most probable `point` and its distance `beta`, largest first.

    A region is the part of the failure domain that lies nearest to one locally most probable point
    in standard normal space. `points` and `weights` are a sample of that domain.
    """
    kept = region_centres(surrogate, points, weights, rng)
    regions = [
        {
            "share": float(share),
            "beta": float(np.linalg.norm(centre)),
            "point": dict(zip(inputs.names, physical.tolist(), strict=True)),
        }
        for share, centre, physical in zip(
            shares(kept, points, weights), kept, inputs.to_physical(kept), strict=True
        )
    ]
    return sorted(regions, key=lambda region: -region["share"])


def region_centres(
    surrogate: LimitState, points: Array, weights: Array, rng: Generator, exact: bool = True
) -> Array:
    """The regions' most probable points. Unless `exact`, they are rough, and much cheaper."""
    starts = [min(group, key=np.linalg.norm) for group in clusters(points, weights, rng)]
    centres = _distinct(_moved_inwards(surrogate, np.array(starts), rng), _SAME_ROUGH_POINT)
    if exact:
        centres = _distinct(np.array([most_probable(surrogate, c) for c in centres]), _SAME_POINT)
    return centres[shares(centres, points, weights) >= _MIN_SHARE]


def _distinct(points: Array, distance: float) -> Array:
    kept: list[Array] = []
    for point in sorted(points, key=np.linalg.norm):
        if all(np.linalg.norm(point - other) > distance for other in kept):
            kept.append(point)
    return np.array(kept)


def _moved_inwards(surrogate: LimitState, points: Array, rng: Generator) -> Array:
    """Move all points at once to the nearest of some trial points that fails, again and again.

    Trials turn towards the steepest descent or, to get along an edge, at random.
    """
    size, dimension = points.shape
    steps = _SLOPE_STEP * np.eye(dimension + 1, dimension, k=-1)

    def unit(vectors: Array) -> Array:
        return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)

    for _ in range(_ROUNDS):
        values = surrogate((points[:, None] + steps).reshape(-1, dimension)).reshape(size, -1)
        values = values / magnitude(values)
        ray, descent = unit(points)[:, None], unit(values[:, :1] - values[:, 1:])[:, None]
        at_random = unit(rng.standard_normal((size, len(_TURNS), dimension)))
        rays = unit(
            ray + np.hstack([_TURNS * (descent - ray), _TURNS[::-1] ** 0.5 / 4 * at_random])
        )
        radii = np.linalg.norm(points, axis=1)[:, None, None, None] * _SHRINKS[:, None, None]
        trials = (radii * rays[:, None]).reshape(size, -1, dimension)
        fails: Array = surrogate(trials.reshape(-1, dimension)).reshape(size, -1) <= 0
        points = np.where(
            fails.any(axis=1, keepdims=True), trials[range(size), fails.argmax(axis=1)], points
        )
    return points


def shares(centres: Array, points: Array, weights: Array) -> Array:
    return np.bincount(cdist(points, centres).argmin(axis=1), weights, len(centres)) / weights.sum()


def most_probable(surrogate: LimitState, start: Array) -> Array:
    """The nearest point to the origin that descent from `start` finds in the failure domain."""
    steps = _SLOPE_STEP * np.vstack([np.eye(len(start)), -np.eye(len(start))])

    def slope(point: Array) -> Array:
        ahead, behind = surrogate(point + steps).reshape(2, -1)
        return (ahead - behind) / (2 * _SLOPE_STEP)

    scale = -(math.hypot(*slope(start)) or 1.0)
    depth = {
        "type": "ineq",
        "fun": lambda point: surrogate(point[None]) / scale,
        "jac": lambda point: slope(point) / scale,
    }
    found = minimize(
        lambda point: (point @ point / 2, point),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-10, 10)] * len(start),
        constraints=depth,
        options={"maxiter": 25, "ftol": 1e-7},
    ).x
    fails = surrogate(found[None])[0] / scale > -1e-3
    return found if fails and found @ found <= start @ start else start


def importance(points: Array, weights: Array, inputs: Inputs) -> dict[str, float]:
    """Each variable's share of how far failure moves the inputs' distribution, largest first.

    The distance is the Kullback-Leibler divergence of a normal fit to the variable's normal score,
    given failure. For one plane it is close to FORM's importance factors, and unlike a mean shift
    it also sees regions on opposite sides.
    """
    scores = inputs.normal_scores(points)
    mean = np.average(scores, axis=0, weights=weights)
    variance = np.average((scores - mean) ** 2, axis=0, weights=weights) + 1e-12
    divergence = mean**2 + variance - 1 - np.log(variance)
    shares = dict(zip(inputs.names, (divergence / divergence.sum()).tolist(), strict=True))
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
