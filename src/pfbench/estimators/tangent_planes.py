"""Pf from the tangent plane at each component's design point, which `form` and `sorm` share."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from pfbench.arrays import Array
from pfbench.errors import Declined
from pfbench.estimators.design_point import (
    SearchSettings,
    Watched,
    crossing,
    find_design_point,
    wide_points,
)
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.scatter import refuse_scatter
from pfbench.result import DesignPoint, Estimate, Status

RESTART_PROBES, RESTART_BETA = 30, 4.0
_WELL_INSIDE = 0.3  # standard deviations; more than any noise that a search accepts moves g = 0
# A Pf under 1e-9 is seldom real. More often the search has ended at a minor design point.
_DOUBTED_BETA = 6.0
_SAME_STATE = 0.005  # of the response's fall to the design point, which moves Pf by about 10 %
UNION_SAMPLES = 10_000
UNKNOWN_ERROR = (0.0, 1.0)
# From a component and its tangent plane to a parallel plane with a better Pf, and more details.
Refinement = Callable[[Watched, DesignPoint], tuple[DesignPoint, dict[str, Any]]]


def tangent_plane_estimate(
    model: Evaluator,
    settings: SearchSettings,
    rng: Generator,
    caveat: str,
    refine: Refinement | None = None,
) -> Estimate:
    """The probability beyond any of the planes, each first moved by `refine` if that is given."""
    refuse_scatter(model.inputs)
    if model.system and model.system.kind != "series":
        raise Declined(
            "A tangent plane cannot follow the corners of a parallel system. Use is or ak_is."
        )
    # 1. Find the design point of each component.
    searched = [Watched(partial(model.component, index=i)) for i in range(model.n_components)]
    found = [linearise(model, limit_state, settings, rng) for limit_state in searched]
    note = " ".join(dict.fromkeys(filter(None, (one.note for one in searched))))
    planes = [plane for plane in found if math.isfinite(plane.beta)]
    if any(plane.beta == -math.inf for plane in found):
        return Estimate(1.0, "converged", interval=UNKNOWN_ERROR, message="Every call failed.")
    if not planes:
        message = f"No search or probe reached g = 0. {note}".strip()
        return Estimate(0.0, "no_failure_found", message=message)

    # 2. Pf is the probability beyond any of the tangent planes.
    model.record(pf := union_probability(planes, rng))
    design_points = tuple(planes)
    described = {i: describe(model, one) for i, one in enumerate(found) if math.isfinite(one.beta)}
    if refine:
        for place, index in enumerate(described):
            planes[place], more = refine(searched[index], found[index])
            described[index] |= more
        model.record(pf := union_probability(planes, rng))
    details = dict(min(described.values(), key=lambda one: one["beta"]))
    if model.system:
        details["components"] = {n: described.get(i) for i, n in enumerate(model.system.names)}
    message = f"{caveat} {note}".strip()
    if worse := worse_states(model, searched, found, pf):
        message += (
            f" A design point lies in one discrete state, and the response there is lower with "
            f"{' or '.join(worse[:3])}. So Pf may be far higher. Use auto."
        )
    status: Status = "budget" if worse else "converged"
    return Estimate(
        pf, status, math.nan, UNKNOWN_ERROR, message, details, design_points=design_points
    )


def worse_states(
    model: Evaluator, components: list[Watched], planes: list[DesignPoint], pf: float
) -> list[str]:
    """The discrete states in which a design point fails more deeply. No slope leads to them."""
    worse = []
    for component, plane in zip(components, planes, strict=True):
        others = dict(model.states.in_other_states(plane.point, pf))
        if others and math.isfinite(plane.beta):
            own, *responses = component(np.vstack([plane.point, *others.values()]))
            origin = component(0 * plane.point[None])[0]
            least = own - _SAME_STATE * abs(origin - own)
            worse += [name for name, g in zip(others, responses, strict=True) if g < least]
    return list(dict.fromkeys(worse))


def linearise(
    model: Evaluator, component: Watched, settings: SearchSettings, rng: Generator
) -> DesignPoint:
    """A component's design point. Its beta is infinite if no call changed the response's sign."""
    nearest = {False: math.inf, True: math.inf}  # the distances of the safe and the failed calls

    def noting_signs(points: Array) -> Array:
        responses, distances = component(points), np.linalg.norm(points, axis=1)
        for fails, own in ((False, responses > 0), (True, responses <= 0)):
            nearest[fails] = distances[own].min(initial=nearest[fails])
        return responses

    def is_nearest(plane: DesignPoint) -> bool:
        """No call lies on the other side of g = 0 from its origin, and well inside its sphere."""
        return nearest[plane.beta > 0] > abs(plane.beta) - _WELL_INSIDE

    limit_state, origin = Watched(noting_signs, component.steps), np.zeros(model.dimension)
    planes = [find_design_point(limit_state, origin, settings, model.record)]
    if planes[0] and is_nearest(planes[0]) and planes[0].beta < _DOUBTED_BETA:
        return planes[0]
    # The origin may lie on a plateau or a ridge: start again from the other side of g = 0.
    probes = np.vstack([origin, wide_points(RESTART_PROBES, model.dimension, RESTART_BETA, rng)])
    failed = limit_state(probes) <= 0
    if (failed != failed[0]).any():
        start = crossing(limit_state, probes[failed != failed[0]][0], fails=not failed[0])
        planes.append(find_design_point(limit_state, start, settings, model.record))
    if possible := [plane for plane in planes if plane and is_nearest(plane)]:
        return min(possible, key=lambda plane: abs(plane.beta))
    if math.inf in nearest.values():
        return DesignPoint(origin, -math.inf if nearest[True] < math.inf else math.inf)
    if any(planes):
        raise Declined(
            "The search ended at a point of g = 0 that is not the nearest, since calls nearer to "
            "the origin lie on both sides of g = 0. With several failure regions, use is or ss."
        )
    cause = component.note or "For a slow search, raise max_iterations."
    raise Declined(
        f"The design-point search did not converge. {cause} "
        "With noise, corners or jumps in g, use is or ss."
    )


def union_probability(planes: list[DesignPoint], rng: Generator) -> float:
    """Each plane's Pf, with every point beyond it shared among the planes that it fails."""
    directions = np.array([plane.direction for plane in planes])
    betas, total = np.array([plane.beta for plane in planes]), 0.0
    for own, plane in enumerate(planes):
        points = rng.standard_normal((UNION_SAMPLES, len(plane.direction)))
        depths = -ndtri(plane.pf * (np.arange(UNION_SAMPLES) + 0.5) / UNION_SAMPLES)
        points += np.outer(depths - points @ plane.direction, plane.direction)
        others = np.delete(points @ directions.T >= betas, own, axis=1).sum(axis=1)
        total += plane.pf * float(np.mean(1 / (1 + others)))
    return min(1.0, total)


def describe(model: Evaluator, plane: DesignPoint) -> dict[str, Any]:
    def by_name(
        values: Array, names: tuple[str, ...] = model.inputs.coordinates
    ) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return {
        "beta": plane.beta,
        "design_point": by_name(model.inputs.to_physical(plane.point[None])[0], model.inputs.names),
        "design_point_u": by_name(plane.point),
        "importance_factors": by_name(plane.direction**2),
    }
