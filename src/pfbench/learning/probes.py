"""Look for failure modes of which the design shows no sign.

A mode that joins in series changes the response only where it is the lowest branch, so no fit to
other points can reveal it. Imagine many such modes, each a plane just likely enough to matter.
Evaluations rule out those that would have been the lowest branch there, and a probe goes where it
would rule out the most that remain. A mode behind a jump or a sharp kink shows only beyond that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtri

from pfbench.arrays import Array, LimitState
from pfbench.evaluation.observations import CallStatus, Observations

RAREST_PF = 1e-9  # a mode that is rarer still matters to no structural code
_MODES = 600  # so many resolve the least share that a probe must rule out, 1 %
_MAX_STEEPNESS = 12.0  # a mode's value at the origin, relative to the response there
_SHARE_THAT_MATTERS = 0.15  # of Pf: the error from which a converged run counts as wrong
_OVERSHOOT = 1.25  # no coordinate of a probe exceeds the planes' distance by more than this
_MAX_COORDINATE = 7.5  # Phi(7.5) is among the last values below 1, which inverse CDFs need
_BEYOND_PROBES = 1e-3  # of Pf: the probability of all that lies farther out than a corner may
_RETREATS, _RETREAT = 6, 0.1  # steps towards the centre, which can halve a probe's distance
_NEAR_BREAKDOWN = 1.0  # a probe so close to one would only break down again
_NEAREST_STEP = 0.6  # of the planes' distance; the initial design would have met a nearer step
_Signs = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Effort:
    max_probes: int
    min_ruled_out: float  # the share of the modes that makes a probe worth a call
    wide: bool = False  # probe towards the corners of a cube too
    steps: float = 0.0  # the share of the modes that lie behind a jump


# Each trades calls against missed modes. They were set on the catalogue and on generated systems.
FEW = Effort(max_probes=3, min_ruled_out=0.02)
ROUTINE = Effort(max_probes=6, min_ruled_out=0.02)
WIDE = Effort(max_probes=5, min_ruled_out=0.015, wide=True, steps=1 / 3)
FOR_BREAKDOWNS = Effort(max_probes=8, min_ruled_out=0.003, wide=True, steps=1.0)
THOROUGH = Effort(max_probes=25, min_ruled_out=0.005, wide=True, steps=1 / 3)
FOR_JUMPS = Effort(max_probes=50, min_ruled_out=0.003, wide=True, steps=1.0)


class ModeProber:
    def __init__(self, dimension: int, rng: Generator) -> None:
        self._offered = np.empty((0, dimension))
        self._directions = _directions(dimension, rng)
        # The planes' normals, and the ways from the centre to their most probable points.
        self._normals = self._rays = self._directions
        self._centre = np.zeros(dimension)
        self._steepness = _MAX_STEEPNESS ** rng.random(_MODES)

    def probes(
        self,
        observations: Observations,
        surrogate: LimitState,
        pf: float,
        count: int = 1,
        effort: Effort = ROUTINE,
        least: float = 0.0,
        borrowed: Array | None = None,
        frame: tuple[Array, Array] | None = None,
    ) -> Array:
        """Up to `count` points worth evaluating, given the surrogate and its estimate of Pf.

        Where only modes with a probability of at least `least` matter, the same probes see more.
        `borrowed` are the points that other checks chose. With them, the probes end once as few
        modes remain as all the probes would have left without them. Under evidence, `frame` has the
        centre of the updated distribution, and the square root of its covariance.
        """
        directions = self._directions
        evaluated = self._offered[~observations.are_new(self._offered)]
        if len(evaluated) >= effort.max_probes:
            return directions[:0]
        distance = -ndtri(_SHARE_THAT_MATTERS * max(pf, RAREST_PF))
        reach = min(_OVERSHOOT * distance, _MAX_COORDINATE)
        distance = min(distance, -ndtri(least))
        candidates = reach * directions
        if effort.wide:
            # In many dimensions, a plane is seen from far more directions at a corner's radius.
            dimension = directions.shape[1]
            radius = np.sqrt(chdtri(dimension, _BEYOND_PROBES * max(pf, RAREST_PF)))
            corners = np.sign(directions) / np.sqrt(np.count_nonzero(directions, 1))[:, None]
            candidates = np.vstack([candidates, (radius * corners).clip(-reach, reach)])
        if frame:
            candidates = self._move_to(*frame, candidates)
        if len(observations.breakdowns):
            # A call that breaks down where failure is expected anyway shows nothing.
            for _ in range(_RETREATS):
                fails = surrogate(candidates)[:, None] <= 0
                candidates = candidates - _RETREAT * fails * (candidates - self._centre)
        would_show = self._signs_of_modes(surrogate, distance, effort.steps)
        possible = self._possible(observations, surrogate, distance, would_show)
        shown = would_show(candidates, surrogate(candidates))
        shown[~observations.are_new(candidates)] = False
        shown[(cdist(candidates, observations.breakdowns) < _NEAR_BREAKDOWN).any(axis=1)] = False
        most, n_left = effort.max_probes - len(evaluated), 0
        if borrowed is not None:
            is_own = ~np.isin(np.arange(len(observations)), observations.rows_of(borrowed))
            own = observations[is_own | (observations.status != CallStatus.OK)]
            alone = self._possible(own, surrogate, distance, would_show)
            n_left = _greedy(shown, alone, most, effort)[1]
        picks = _greedy(shown, possible, min(count, most), effort, n_left)[0]
        self._offered = np.vstack([evaluated, candidates[picks]])
        return candidates[picks]

    def open_share(
        self, observations: Observations, surrogate: LimitState, distance: float
    ) -> float:
        """The share of the modes at this distance from the origin that no call has ruled out."""
        would_show = self._signs_of_modes(surrogate, distance, step_share=0.0)
        return float(self._possible(observations, surrogate, distance, would_show).mean())

    def _move_to(self, centre: Array, root: Array, candidates: Array) -> Array:
        """Each plane keeps its direction, and its distance counts in the frame's deviations."""
        self._centre, spreads = centre, np.linalg.norm(self._directions @ root, axis=1)
        self._normals = self._directions / spreads[:, None]
        self._rays, turned = self._normals @ root @ root, candidates @ root
        factors = np.linalg.norm(candidates, axis=1) / np.linalg.norm(turned, axis=1)
        return (centre + factors[:, None] * turned @ root).clip(-_MAX_COORDINATE, _MAX_COORDINATE)

    def _signs_of_modes(self, surrogate: LimitState, distance: float, step_share: float) -> _Signs:
        centre, normals = self._centre, self._normals
        heights = self._steepness * abs(float(surrogate(centre[None])[0]))
        slopes = normals.T * heights / distance
        is_step = np.arange(_MODES) < step_share * _MODES
        steps = distance * np.interp(self._steepness, (1, _MAX_STEEPNESS), (1, _NEAREST_STEP))

        def would_show(points: Array, responses: Array) -> Array:
            """Whether each mode (a column) is the lowest branch at each point (a row)."""
            lowest = heights - (points - centre) @ slopes < responses[:, None]
            return np.where(is_step, (points - centre) @ normals.T > steps, lowest)

        return would_show

    def _possible(
        self, observations: Observations, surrogate: LimitState, distance: float, would_show: _Signs
    ) -> Array:
        answered = observations.answered
        possible = surrogate(self._centre + distance * self._rays) > 0
        possible &= ~would_show(answered.points, answered.responses).any(axis=0)
        if len(left_out := observations.skipped):
            # Another probe for the same modes would fail in the same way.
            possible &= ~would_show(left_out, surrogate(left_out)).any(axis=0)
        return possible


def _greedy(
    shown: Array, possible: Array, count: int, effort: Effort, enough: int = 0
) -> tuple[list[int], int]:
    """The rows that each rule out the most modes, until `enough` are left; and how many are."""
    picks: list[int] = []
    while len(picks) < count and possible.sum() > enough:
        ruled_out = shown[:, possible].sum(axis=1)
        best = int(np.argmax(ruled_out))
        if ruled_out[best] < effort.min_ruled_out * _MODES:
            break
        picks.append(best)
        possible = possible & ~shown[best]
    return picks, int(possible.sum())


def weakest_point(surrogate: LimitState, dimension: int, radius: float, rng: Generator) -> Array:
    """Where the surrogate is lowest at that distance from the origin, as one row."""
    axes, directions = np.eye(dimension), _directions(dimension, rng)
    # In many dimensions, no random direction comes close to that of steepest descent.
    if (descent := surrogate(-axes) - surrogate(axes)).any():
        directions[0] = descent / np.linalg.norm(descent)
    return radius * directions[[np.argmin(surrogate(radius * directions))]]


def _directions(dimension: int, rng: Generator) -> Array:
    """Unit vectors. Half involve only a few variables, as the modes of real systems often do."""
    vectors = rng.standard_normal((_MODES, dimension))
    involved = np.where(np.arange(_MODES) % 2, dimension, rng.geometric(0.5, _MODES))
    vectors[rng.random(vectors.shape).argsort(axis=1) >= involved[:, None]] = 0.0
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
