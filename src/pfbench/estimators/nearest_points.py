"""The design-point search on a surrogate, where calls are free and come in large batches.

It has three stages, and a caller takes those that it needs. `descend` leads from anywhere to a
region, `move_inwards` follows that region's edges and corners, and `polish` gives the last digits.
On the model itself every call counts, and the search is that of `design_point`.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

from pfbench.arrays import Array, LimitState
from pfbench.surrogates.scaling import magnitude

_SLOPE_STEP = 1e-3  # small against any length scale, and large against Kriging's rounding error
_DESCENT_STEPS = 4  # enough to settle on a mildly curved mode; a sampler does the rest
_MAX_RADIUS = 9.0  # a plane farther out has a probability under 1e-18
# Shares of the way to the descent's direction, and of the radius. In so many rounds, they bring a
# point within about a third of a unit of the most probable one.
_TURNS, _SHRINKS = (
    np.array([[1.0], [0.4], [0.15], [0.05]]),
    np.array([0.6, 0.9, 0.97, 0.992, 0.998]),
)
_ROUNDS = 10


def tangent_planes(surrogate: LimitState, points: Array) -> tuple[Array, Array]:
    """At each of the points (n, d), the plane beyond which `direction @ u >= beta` fails.

    The directions have shape (n, d), and are 0 on a plateau. The betas have shape (n,).
    """
    size, dimension = points.shape
    steps = _SLOPE_STEP * np.eye(dimension + 1, dimension, k=-1)
    values = surrogate((points[:, None] + steps).reshape(-1, dimension)).reshape(size, -1)
    values = values / magnitude(values)
    falls = (values[:, :1] - values[:, 1:]) / _SLOPE_STEP
    norms = np.linalg.norm(falls, axis=1) + 1e-150
    return falls / norms[:, None], ((falls * points).sum(axis=1) + values[:, 0]) / norms


def descend(surrogate: LimitState, points: Array) -> Array:
    """Move each point to where its tangent plane is nearest the origin, a few times over.

    >>> descend(lambda u: 3 - u[:, 0], np.array([[0.0, 2.0]])).round(6).tolist()
    [[3.0, 0.0]]
    """
    for _ in range(_DESCENT_STEPS):
        directions, betas = tangent_planes(surrogate, points)
        points = betas.clip(-_MAX_RADIUS, _MAX_RADIUS)[:, None] * directions
    return points


def move_inwards(surrogate: LimitState, points: Array, rng: Generator) -> Array:
    """Move all points at once to the nearest of some trial points that fails, again and again.

    Trials turn towards the steepest descent or, to get along an edge, at random.
    """
    size, dimension = points.shape

    def unit(vectors: Array) -> Array:
        return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)

    for _ in range(_ROUNDS):
        ray, descent = unit(points)[:, None], tangent_planes(surrogate, points)[0][:, None]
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


def central_slope(surrogate: LimitState, point: Array) -> Array:
    steps = _SLOPE_STEP * np.vstack([np.eye(len(point)), -np.eye(len(point))])
    ahead, behind = surrogate(point + steps).reshape(2, -1)
    return (ahead - behind) / (2 * _SLOPE_STEP)


def polish(surrogate: LimitState, start: Array) -> Array:
    """The nearest point to the origin that SLSQP finds from `start` in the failure domain."""
    scale = -(math.hypot(*central_slope(surrogate, start)) or 1.0)
    depth = {
        "type": "ineq",
        "fun": lambda point: surrogate(point[None]) / scale,
        "jac": lambda point: central_slope(surrogate, point) / scale,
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
