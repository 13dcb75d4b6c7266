"""The design point: the point of g = 0 nearest to the origin of standard normal space.

The search is the improved HL-RF method of Zhang and Der Kiureghian. It steps to the nearest root of
the tangent plane, and halves the step until the merit |u|^2 / 2 + c |g| falls.

Small finite differences mean nothing if the model rounds its responses or is noisy. Where a search
shows signs of that, the noise is measured, and it is repeated with a step to suit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from pydantic import Field

from pfbench.arrays import Array, LimitState
from pfbench.estimators.roughness import (
    hidden_slope,
    is_differentiable,
    norm,
    scatter,
    uneven_direction,
)
from pfbench.method import MethodSettings
from pfbench.result import DesignPoint

_LONGEST_STEP = 5.0
_MAX_RADIUS = 15.0
_HALVINGS = 6
_BISECTIONS = 6
_MAX_COORDINATE = 6.0  # models break down far out, and nothing out there is likely
# An error e in the gradient's direction changes Pf by about (beta e)^2 / 2. At beta = 4, a step is
# chosen for 0.1 %, doubted from 0.3 %, and refused beyond 0.7 %.
_AIMED_ERROR, _DOUBTED_ERROR, _REFUSED_ERROR = 0.01, 0.02, 0.03
# The mismatch between a move and its gradients that is looked into. A move shows only a share of
# the gradient's error, so this is well below the error that is doubted.
_MISMATCH = 0.003
_STALLING_ERROR = 1e-3  # Even this can keep a search from meeting its tolerance.
_SHORTEST_STEP, _WIDEST_STEP = 0.02, 1.0  # of central differences, in standard deviations
_SPAN = 0.3  # half of a line on which noise is measured: many roundings, and nearly a cubic
_SPAN_POINTS = 13


class SearchSettings(MethodSettings):
    step: float = Field(
        1e-3, gt=0, le=1, description="Finite-difference step, in standard deviations"
    )
    tolerance: float = Field(
        1e-3, gt=0, le=1, description="Largest distance from the design point to g = 0"
    )
    max_iterations: int = Field(30, ge=1, description="Most gradients in one search")


@dataclass
class Watched:
    """A limit state that is told what the searches on it found out about its roughness."""

    limit_state: LimitState
    steps: list[float] = field(default_factory=list)  # NaN where no step works

    def __call__(self, points: Array) -> Array:
        return self.limit_state(points)

    @property
    def note(self) -> str:
        """For the result's message; empty for a smooth model."""
        if working := [step for step in self.steps if not math.isnan(step)]:
            return (
                "The responses are rounded or noisy, so the gradients are central differences "
                f"with a step of {working[0]:.2g}."
            )
        return (
            "No finite-difference step works: the responses are too coarsely rounded, too noisy, "
            "or jump. If a solver prints them, ask it for more digits."
        ) * bool(self.steps)


@dataclass(frozen=True)
class _Search:
    """The last iterate at which a gradient was taken, and its `plane` if the search converged."""

    point: Array
    value: float
    gradient: Array
    plane: DesignPoint | None = None
    mismatch: float = math.inf

    @property
    def slope(self) -> float:
        return norm(self.gradient)


def find_design_point(
    limit_state: LimitState,
    start: Array,
    settings: SearchSettings,
    record: Callable[[float], None] = lambda _: None,
) -> DesignPoint | None:
    """None if the search meets a plateau or a corner, or if no finite-difference step works.

    `start` has shape (d,), and `record` is told each iteration's Pf. For example, the limit state
    `lambda u: 3 - u[:, 0]` gives beta = 3 from `np.zeros(2)`.
    """
    gradient = partial(forward_gradient, limit_state, step=settings.step)
    search = _search(limit_state, start, gradient, settings, settings.tolerance, record)
    if not _is_rough(limit_state, search, settings.step):
        return search.plane
    plane, step = _search_with_wide_step(limit_state, start, settings, record)
    if isinstance(limit_state, Watched):
        limit_state.steps.append(step)
    return plane


def _search(
    limit_state: LimitState,
    start: Array,
    gradient_at: Callable[[Array, float], Array],
    settings: SearchSettings,
    tolerance: float,
    record: Callable[[float], None],
) -> _Search:
    point, value = start, limit_state(start[None])[0]
    last: _Search | None = None
    for _ in range(settings.max_iterations):
        before, last = last, _Search(point, value, gradient_at(point, value))
        if not (slope := last.slope) > 0:  # or NaN, from calls that were left out
            break
        direction = -last.gradient / slope
        plane = DesignPoint(direction, float(direction @ point + value / slope))
        record(plane.pf)
        # An offset along the surface changes beta only in the second order.
        offset = np.linalg.norm(point - (direction @ point) * direction)
        if abs(value) / slope <= tolerance and offset**2 <= tolerance:
            return replace(last, plane=plane, mismatch=_mismatch(before, last))
        moved = _line_search(limit_state, point, value, plane.point - point, slope)
        farthest = max(_MAX_RADIUS, float(np.linalg.norm(point)))
        if moved is None or np.linalg.norm(moved[0]) > farthest:
            break
        point, value = moved
    assert last is not None
    return last


def _mismatch(before: _Search | None, after: _Search) -> float:
    """How far a move's change of g is from what its gradients predict, relative to the slope."""
    if before is None:
        return math.inf
    move = after.point - before.point
    predicted = (before.gradient + after.gradient) @ move / 2
    return float(abs(after.value - before.value - predicted) / (after.slope * np.linalg.norm(move)))


def _is_rough(limit_state: LimitState, search: _Search, step: float) -> bool:
    """Costs no call where no difference is 0 and the last move bears the gradients out."""
    point, slope = search.point, search.slope
    if math.isnan(slope):
        return False
    if hidden_slope(limit_state, point, search.value, search.gradient) > _DOUBTED_ERROR * slope:
        return True
    if search.mismatch <= _MISMATCH or not slope:
        return False
    if is_differentiable(limit_state, point, search.value, search.gradient):
        return False
    # A corner lies on one side at most, and noise on both.
    reach = min(8 * step, _SPAN) * uneven_direction(len(point))
    error = _DOUBTED_ERROR if search.plane else _STALLING_ERROR
    doubted = error * step * slope / math.sqrt(2 * np.count_nonzero(search.gradient))
    return all(scatter(limit_state, point, point + end, 8)[0] > doubted for end in (reach, -reach))


def _search_with_wide_step(
    limit_state: LimitState, start: Array, settings: SearchSettings, record: Callable[[float], None]
) -> tuple[DesignPoint | None, float]:
    """The design point and the step of its central differences, or None and NaN.

    Noise of standard deviation s turns the gradient by about s sqrt(d / 2) / (step |gradient|).
    The step is set at the start, and set again at the design point if that needs a wider one.
    """
    point, step = start, _WIDEST_STEP
    gradient = _central_gradient(limit_state, point, step=step)
    search: _Search | None = None
    for _ in range(4):
        if not (slope := norm(gradient)) > 0:
            break
        direction = -gradient / slope
        ends = point - _SPAN * direction, point + _SPAN * direction
        noise, cubic = scatter(limit_state, *ends, _SPAN_POINTS)
        error_at_unit_step = noise * math.sqrt(len(point) / 2) / slope
        if search and search.plane and error_at_unit_step / step <= _acceptable_error(step):
            hidden = hidden_slope(limit_state, search.point, search.value, gradient)
            if not hidden <= _REFUSED_ERROR * slope:
                break
            # The cubic places the root more finely than any one response can.
            shift = -cubic(0) / cubic.deriv()(0) if cubic.deriv()(0) < 0 else math.inf
            if abs(shift) > 1:
                break
            return DesignPoint(direction, search.plane.beta + _SPAN * float(shift)), step
        if not error_at_unit_step <= 2 * _REFUSED_ERROR or (search and step == _WIDEST_STEP):
            break
        shortest = 3 * step if search else max(_SHORTEST_STEP, settings.step)
        step = min(_WIDEST_STEP, max(shortest, error_at_unit_step / _AIMED_ERROR))
        tolerance = max(settings.tolerance, 4 * noise / slope, (8 * error_at_unit_step / step) ** 2)
        central = partial(_central_gradient, limit_state, step=step)
        search = _search(limit_state, point, central, settings, tolerance, record)
        point, gradient = search.plane.point if search.plane else search.point, search.gradient
    return None, math.nan


def _acceptable_error(step: float) -> float:
    return _REFUSED_ERROR if step == _WIDEST_STEP else _DOUBTED_ERROR


def forward_gradient(limit_state: LimitState, point: Array, value: float, step: float) -> Array:
    """Forward differences in one batch, or backward ones where a call was left out."""
    steps = step * np.eye(len(point))
    gradient = (limit_state(point + steps) - value) / step
    if (missing := np.isnan(gradient)).any():
        gradient[missing] = (value - limit_state(point - steps[missing])) / step
    return gradient


def _central_gradient(
    limit_state: LimitState, point: Array, _: float = 0.0, *, step: float
) -> Array:
    steps = step * np.eye(len(point))
    ahead, behind = np.split(limit_state(point + np.vstack([steps, -steps])), 2)
    return (ahead - behind) / (2 * step)


def _line_search(
    limit_state: LimitState, point: Array, value: float, move: Array, slope: float
) -> tuple[Array, float] | None:
    # The merit falls along the move for any c above |u| / |gradient|.
    radius = np.linalg.norm(point)
    penalty = 2 * max(radius, np.linalg.norm(point + move)) / slope
    merit = 0.5 * point @ point + penalty * abs(value)
    # In many variables a probe lies far out, and the way back from it is long.
    longest = radius if radius > _MAX_RADIUS else _LONGEST_STEP
    move = move / max(1.0, np.linalg.norm(move) / longest)
    for halvings in range(_HALVINGS + 1):
        trial = point + move / 2**halvings
        response = limit_state(trial[None])[0]
        if 0.5 * trial @ trial + penalty * abs(response) < merit:
            return trial, response
    return None


def wide_points(count: int, dimension: int, beta: float, rng: Generator) -> Array:
    """Points of which about one in ten lies beyond any plane at distance `beta`, nearest first."""
    points = max(1.0, beta / 1.3) * rng.standard_normal((count, dimension))
    limit = max(_MAX_COORDINATE, beta + 1)
    return np.clip(points[np.argsort((points**2).sum(axis=1))], -limit, limit)


def crossing(limit_state: LimitState, point: Array, fails: bool = True) -> Array:
    """Bisect towards the origin for the last point that, like this one, `fails` or does not."""
    inner, outer = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        same = (limit_state(middle * point[None])[0] <= 0) == fails
        inner, outer = (inner, middle) if same else (middle, outer)
    return outer * point
