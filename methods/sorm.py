"""The second-order reliability method: the limit state as a paraboloid at its design point."""

import math
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.linalg import null_space
from scipy.special import erfcx, ndtr, ndtri

from pfbench.arrays import Array
from pfbench.errors import BudgetExhausted, Declined
from pfbench.estimators.design_point import SearchSettings, Watched
from pfbench.estimators.tangent_planes import tangent_plane_estimate
from pfbench.evaluation.evaluator import Evaluator
from pfbench.result import DesignPoint, Estimate

REVISION = 2
Formula = Literal["breitung", "hohenbichler", "tvedt"]
CAVEAT = "A second-order approximation: higher terms and other design points add an unknown error."
LEAST_FACTOR = 0.01  # Below this, an error of 0.1 % in a curvature moves Pf by 5 %.
MOST_CHANGE = 0.1  # of Pf, when the step of the curvatures is doubled
INSTEAD = "Use line_sampling or ice."


class Settings(SearchSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    formula: Formula = Field("hohenbichler", description="From the curvatures to Pf")
    curvature_step: float = Field(
        0.05, gt=0, le=1, description="Step of the second differences, in standard deviations"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    return tangent_plane_estimate(model, settings, rng, CAVEAT, partial(curved, model, settings))


def curved(
    model: Evaluator, settings: Settings, component: Watched, plane: DesignPoint
) -> tuple[DesignPoint, dict[str, Any]]:
    """The parallel plane that has the paraboloid's Pf."""
    if (needed := model.dimension**2 + model.dimension + 1) > model.remaining:
        raise BudgetExhausted(f"The curvatures need {needed} more calls, so Pf is of first order.")
    # Rounded responses need a wider step for a second difference than for a first.
    step = min(1.0, np.nanmax([settings.curvature_step, *(4 * s for s in component.steps)]))
    curvatures = principal_curvatures(component, plane, step)
    pfs = {name: probability(name, plane.beta, curvatures) for name in get_args(Formula)}
    if (pf := pfs[settings.formula]) is None:
        others = [f"formula={name} holds here. " for name in pfs if pfs[name] is not None]
        raise Declined(
            f"The formula of {settings.formula.title()} does not hold at beta = {plane.beta:.3g} "
            f"with curvatures from {curvatures.min():.3g} to {curvatures.max():.3g}: the surface "
            f"bends as fast as the sphere through the design point, or Pf falls outside 0 to 1. "
            + "".join(others[:1])
            + INSTEAD
        )
    details = {"curvatures": curvatures, "pf_form": plane.pf}
    return DesignPoint(plane.direction, -ndtri(pf)), details | {f"pf_{n}": pfs[n] for n in pfs}


def principal_curvatures(limit_state: Watched, plane: DesignPoint, step: float) -> Array:
    """The eigenvalues of g's Hessian in the tangent plane, over the slope of g.

    A positive one bends the surface into the failure domain, which lowers Pf.
    """
    moves = step * null_space(plane.direction[None]).T
    behind, middle, ahead = limit_state(plane.point + np.outer([-step, 0, step], plane.direction))

    def bends(offsets: Array) -> Array:
        one, other = np.split(limit_state(plane.point + np.vstack([offsets, -offsets])), 2)
        return (one + other - 2 * middle) / (step * (behind - ahead) / 2)

    if not behind > ahead:
        raise Declined(f"g does not fall through its design point. {INSTEAD}")
    own, doubled = bends(moves), bends(2 * moves) / 4
    matrix = np.diag(own)
    for i in range(1, len(moves)):
        matrix[i, :i] = (bends(moves[i] + moves[:i]) - own[i] - own[:i]) / 2
    if np.isnan(matrix).any() or np.isnan(doubled).any():
        raise Declined(f"The curvatures need every call, and one failed. {INSTEAD}")
    if (abs(plane.beta) + 1) / 2 * np.abs(own - doubled).sum() > MOST_CHANGE:
        raise Declined(
            "The curvatures change with their step, so g is noisy or no paraboloid at its design "
            f"point. For noise, raise curvature_step. Otherwise: {INSTEAD}"
        )
    return np.linalg.eigvalsh(matrix, UPLO="L")


def probability(formula: Formula, beta: float, curvatures: Array) -> float | None:
    """With P(t) = prod (1 + t k)^(-1/2); None unless each factor is positive, and 0 < Pf < 1."""
    if beta < 0:  # the formulas hold for the side that the origin is not on
        safe = probability(formula, -beta, -curvatures)
        return None if safe is None else 1 - safe
    hazard = math.sqrt(2 / math.pi) / erfcx(beta / math.sqrt(2))  # phi(beta) / Phi(-beta)
    largest = {"breitung": beta, "hohenbichler": hazard, "tvedt": beta + 1}[formula]
    if (1 + largest * curvatures < LEAST_FACTOR).any():
        return None

    def product(t: complex) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.exp(-np.log(1 + t * curvatures).sum() / 2).real)

    factor = product(hazard if formula == "hohenbichler" else beta)
    if formula == "tvedt":
        second, third = factor - product(beta + 1), factor - product(beta + 1j)
        factor += (beta - hazard) * (second + (beta + 1) * third)
    return pf if 0 < (pf := float(ndtr(-beta)) * factor) < 1 else None
