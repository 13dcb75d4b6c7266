"""Importance sampling: the design points to centre a density on, and the weighted count."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array, LimitState
from pfbench.estimators.design_point import (
    SearchSettings,
    crossing,
    find_design_point,
    wide_points,
)
from pfbench.estimators.mixture import TYPICAL_BETA

GUARD_PROBES = 200  # some twenty of them lie beyond any plane as near as the first
_IDLE_SEARCHES = 8  # that find no new design point; each costs as much as FORM
_MANY = 6  # Further design points; these account for most probes, whatever else fails there.
_FAR_BETA = 6.0  # a Pf of 1e-9
_SAME_CENTRE = 0.5  # unit normal densities that lie closer than this cover the same points
_COVERED = 0.8  # a centre accounts for the failures beyond this share of its distance
# The probes look as far out as the nearest design point. They pass over regions that matter if Pf
# is this much smaller than that point suggests.
_SMALLER = 10.0


class Centres(NamedTuple):
    points: Array  # as rows
    are_complete: bool  # Every search converged, and every failing probe is accounted for.
    are_many: bool = False  # so many that the probes may have passed over more

    @property
    def doubt_below(self) -> float:
        """The Pf under which a sample around the centres may have missed a region that matters."""
        if not self.are_complete:
            return 1.0
        return float(ndtr(-np.linalg.norm(self.points, axis=1).min())) / _SMALLER


def search_centres(
    limit_state: LimitState,
    dimension: int,
    settings: SearchSettings,
    n_probes: int,
    rng: Generator,
    record: Callable[[float], None],
    distances: Sequence[float] = (TYPICAL_BETA, _FAR_BETA),
    most_searches: int = _IDLE_SEARCHES,
) -> Centres:
    """The design point, and one for each failing probe that no earlier centre accounts for.

    Without a first design point, probes go to each of `distances` until some fail. Where a search
    fails, as at a corner, its start on the limit state serves. Where the origin fails, it is the
    only centre, which is crude Monte Carlo.
    """
    origin = np.zeros((1, dimension))
    if limit_state(origin)[0] <= 0:
        return Centres(origin, are_complete=True)
    first = find_design_point(limit_state, origin[0], settings, record)
    centres = first.point[None] if first else origin[:0]
    for distance in [first.beta] if first else distances:
        probes = wide_points(n_probes, dimension, distance, rng)
        probes = probes[~_is_covered(probes, centres)]
        if len(failing := probes[limit_state(probes) <= 0]):
            break
    all_converged, n_searches, n_new = first is not None and first.beta > 0, 0, 0
    while len(failing) and n_searches < min(most_searches, _IDLE_SEARCHES + n_new):
        start = crossing(limit_state, failing[0])
        found = find_design_point(limit_state, start, settings)
        centre = found.point if found and found.beta > 0 else start
        all_converged, n_searches = all_converged and centre is not start, n_searches + 1
        if (np.linalg.norm(centres - centre, axis=1) > _SAME_CENTRE).all():
            centres, n_new = np.vstack([centres, centre]), n_new + (centre is not start)
        failing = failing[1:][~_is_covered(failing[1:], centres)]
    are_many = n_new >= _MANY
    return Centres(centres, all_converged and not len(failing) and not are_many, are_many)


def _is_covered(points: Array, centres: Array) -> Array:
    return (points @ centres.T >= _COVERED * (centres**2).sum(axis=1)).any(axis=1)


@dataclass
class WeightedCount:
    """The mean of weight times failure indicator, as batches arrive."""

    size: int = 0
    total: float = 0.0
    total_of_squares: float = 0.0

    def add(self, weights: Array, failed: Array) -> "WeightedCount":
        self.size += len(weights)
        self.total += float(weights[failed].sum())
        self.total_of_squares += float(weights[failed] @ weights[failed])
        return self

    @property
    def pf(self) -> float:
        # Weights at the origin are 1 only up to rounding.
        return min(1.0, float(f"{self.total / self.size:.12g}")) if self.size else math.nan

    @property
    def cov(self) -> float:
        if not self.total_of_squares:
            return math.inf
        return math.sqrt(max(0.0, self.total_of_squares / self.total**2 - 1 / self.size))
