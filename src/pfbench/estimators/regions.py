"""Describe a failure domain: its regions, and the variables that lead to it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from pfbench.arrays import Array, LimitState
from pfbench.estimators.mixture import clusters
from pfbench.estimators.nearest_points import move_inwards, polish
from pfbench.inputs.joint import Inputs

_SAME_POINT, _SAME_ROUGH_POINT = 0.5, 0.8  # most probable points closer than this are one
_MIN_SHARE = 0.005  # of Pf; a smaller region is within the sampling error


def described_regions(
    centres: Array,
    points: Array,
    weights: Array,
    inputs: Inputs,
    cause: Callable[[Array], str] | None = None,
) -> list[dict[str, Any]]:
    """Each region's `share` of Pf, most probable `point` and its distance `beta`, largest first.

    A region is the part of the failure domain that lies nearest to one locally most probable point
    in standard normal space. `points` and `weights` are a sample of that domain. For a system,
    `cause` names the `component` that fails at such a point.
    """
    regions = [
        {
            **({"component": cause(centre)} if cause else {}),
            "share": float(share),
            "beta": float(np.linalg.norm(centre)),
            "point": dict(zip(inputs.names, physical.tolist(), strict=True)),
        }
        for share, centre, physical in zip(
            shares(centres, points, weights), centres, inputs.to_physical(centres), strict=True
        )
    ]
    return sorted(regions, key=lambda region: -region["share"])


def region_centres(
    surrogate: LimitState, points: Array, weights: Array, rng: Generator, exact: bool = True
) -> Array:
    """The regions' most probable points. Unless `exact`, they are rough, and much cheaper."""
    starts = [min(group, key=np.linalg.norm) for group in clusters(points, weights, rng)]
    centres = _distinct(move_inwards(surrogate, np.array(starts), rng), _SAME_ROUGH_POINT)
    if exact:
        centres = _distinct(np.array([polish(surrogate, c) for c in centres]), _SAME_POINT)
    return centres[shares(centres, points, weights) >= _MIN_SHARE]


def _distinct(points: Array, distance: float) -> Array:
    kept: list[Array] = []
    for point in sorted(points, key=np.linalg.norm):
        if all(np.linalg.norm(point - other) > distance for other in kept):
            kept.append(point)
    return np.array(kept)


def shares(centres: Array, points: Array, weights: Array) -> Array:
    return np.bincount(cdist(points, centres).argmin(axis=1), weights, len(centres)) / weights.sum()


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
