"""What drives Pf: the design point, and the derivatives of beta, for no further calls."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.assessment.derivatives import (
    Derivatives,
    by_score,
    derivatives,
    on_plane,
    on_surface,
)
from pfbench.assessment.design_points import sample_plane, surrogate_plane
from pfbench.assessment.layer import FEWEST_IN_LAYER, HALF_THICKNESS, Layer
from pfbench.assessment.local_surrogate import local_surrogate
from pfbench.assessment.sampling import explored, focused
from pfbench.errors import InputError
from pfbench.estimators.weighted import WeightedSample, effective_size, resample, thinned
from pfbench.inputs.joint import Inputs
from pfbench.inputs.scatter import with_scatter_share
from pfbench.result import Z_95, DesignPoint, Estimate, Sample, lognormal_interval

COLUMNS = (
    *("alpha", "design_value", "partial_factor", "dbeta_dmean", "dbeta_dstd"),
    *("dbeta_dmean_error", "dbeta_dstd_error", "slope", "role"),
)
TARGET_COLUMNS = ("target_design_value", "target_partial_factor")
_EVALUATIONS = 2_000_000  # of the surrogate, over all derivatives
# The two estimates may differ by so many standard errors, and this share for their small biases.
_AGREEMENT, _EDGE_BIAS = 5.0, 0.05
_FEWEST_FAILURES = 20  # with fewer, even the sign of a small alpha is chance
_SAME_PF = 2.0  # a factor that two rough estimates of one probability seldom differ by
_BOUNDED_POINTS = 2000  # on the limit state, for the mean square of the surrogate's error
# Finite differences act like a limit state misplaced by this much.
_LEAST_MISPLACEMENT = 0.001
_DIRECTION_ERROR = 0.01  # that a design-point search aims for where g is noisy
_CLEAR = 1.5  # times its 95 % error is three standard errors, which noise seldom reaches


@dataclass(frozen=True)
class _Drivers:
    """`values` are those of `Derivatives`, and `errors` the half-widths of their 95 % intervals.

    For tangent planes, the errors leave out what curvature adds, and so `are_whole` is false.
    """

    plane: DesignPoint
    values: Array
    errors: Array
    are_whole: bool = True

    @classmethod
    def of(cls, plane: DesignPoint, found: Derivatives, misplacement: float) -> _Drivers:
        """`misplacement` is the limit state's own 95 % error, in units of beta."""
        systematic = math.hypot(misplacement, _LEAST_MISPLACEMENT) * found.leverages
        return cls(plane, found.values, np.hypot(Z_95 * found.sampling_errors, systematic))


def sensitivities(
    inputs: Inputs,
    estimate: Estimate,
    rough: list[WeightedSample],
    rng: Generator,
    target_beta: float | None = None,
) -> dict[str, Array]:
    """The columns, with a row for each physical variable; none if the run gives no ground."""
    planes, sample = sorted(estimate.design_points, key=lambda one: one.beta), estimate.sample
    if any(np.shape(plane.direction) != (inputs.dimension,) for plane in planes):
        raise InputError(
            "The method's design_points do not fit the problem. Give each a direction of shape "
            f"({inputs.dimension},), in standard normal space."
        )
    if estimate.surrogate:
        found = _of_surrogate(inputs, estimate, rough, rng)
    elif sample and effective_size(sample.failure_weights) >= _FEWEST_FAILURES:
        found = _of_sample(inputs, estimate, sample, planes, rng)
    else:
        found = _of_planes(inputs, planes, estimate.pf, rng) if planes else None
    return _table(inputs, found, estimate.interval != (0, 1), target_beta) if found else {}


def _of_surrogate(
    inputs: Inputs, estimate: Estimate, rough: list[WeightedSample], rng: Generator
) -> _Drivers | None:
    given, pf = estimate.surrogate, max(float(one.below(0.0)) for one in rough)
    if given is None or not 0 < pf < 1:
        return None
    # In units of its own size, so that no square of a response overflows or vanishes.
    scale = float(np.abs(rough[0].mean).mean()) or 1.0

    def surrogate(u: Array) -> Array:
        return given(u) / scale

    low, high = ndtr(ndtri(pf) + 2 * HALF_THICKNESS * np.array([-1, 1]))
    sample = focused(
        surrogate, inputs, rough, lambda below: (below < high) * (1 + 3 * (below > low)), rng
    )
    failed, pf = sample.mean <= 0, float(sample.below(0.0))
    if failed.sum() < _FEWEST_FAILURES or failed.all() or pf >= 1:
        return None
    plane = surrogate_plane(surrogate, inputs, sample, rng)
    most = max(FEWEST_IN_LAYER, _EVALUATIONS // (3 * len(inputs.names)))
    rows, weights = thinned(sample.weights[failed], most, rng)
    failures = sample.points[failed][rows]
    scores = derivatives(inputs, failures, weights, by_score(failures, weights, pf, rng))
    run_error = _error_in_beta(estimate)
    if (layer := Layer.of(sample, most, rng)) is None:
        return _Drivers.of(plane, scores, run_error)
    slopes = derivatives(inputs, layer.points, layer.weights, on_surface(surrogate, layer))
    slopes = replace(slopes, leverages=scores.leverages)
    # A stepped variable has no slope on the surface, and only the score shows what it does.
    slopes.values[inputs.stepped, 2] = scores.values[inputs.stepped, 2]
    slopes.sampling_errors[inputs.stepped, 2] = scores.sampling_errors[inputs.stepped, 2]
    # The same holds for all variables if failure comes by a jump.
    allowed = _AGREEMENT * np.hypot(scores.sampling_errors, slopes.sampling_errors)
    if (abs(slopes.values - scores.values) > allowed + _EDGE_BIAS * abs(scores.values)).any():
        return _Drivers.of(plane, scores, run_error)
    if estimate.bounds is None:
        return _Drivers.of(plane, slopes, run_error)
    lower, upper = estimate.bounds(layer.points[resample(layer.weights, _BOUNDED_POINTS)])
    misplacement = layer.inner_rate * float(np.sqrt(np.mean(((upper - lower) / (2 * scale)) ** 2)))
    # The bounds of a run that did not converge are untested, and its interval allows for that.
    least = 0.0 if estimate.status == "converged" else run_error
    return _Drivers.of(plane, slopes, max(misplacement, least))


def _error_in_beta(estimate: Estimate) -> float:
    """Half the width of the run's interval in beta, or 0 if that has an open end."""
    low, high = estimate.interval or lognormal_interval(estimate.pf, estimate.cov)
    return float(ndtri(high) - ndtri(low)) / 2 if low > 0 and high < 1 else 0.0


def _of_sample(
    inputs: Inputs, estimate: Estimate, sample: Sample, planes: list[DesignPoint], rng: Generator
) -> _Drivers:
    failures, weights, pf = sample.failures, sample.failure_weights, estimate.pf
    if fitted := local_surrogate(inputs, sample, rng):
        surrogate, bounds = fitted
        rough = explored(surrogate, inputs, failures[resample(weights, 24)], pf, rng)
        # Away from the sample, it may invent failures of its own.
        ratios = [one.below(0.0) / pf for one in rough]
        if all(1 / _SAME_PF < ratio < _SAME_PF for ratio in ratios):
            learned = replace(estimate, surrogate=surrogate, bounds=bounds)
            if drivers := _of_surrogate(inputs, learned, rough, rng):
                return drivers
    found = derivatives(inputs, failures, weights, by_score(failures, weights, pf, rng))
    # Failures from Markov chains are worth only as many independent ones as the run's CoV shows.
    inflation = max(1.0, np.nan_to_num(estimate.cov) * math.sqrt(effective_size(weights)))
    # Each derivative has the factor Pf / phi(beta), and so a share of the error in beta.
    beta = -ndtri(pf)
    per_beta = beta - math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi) / pf
    from_pf = found.values * per_beta * _error_in_beta(estimate) / Z_95
    found = replace(found, sampling_errors=np.hypot(inflation * found.sampling_errors, from_pf))
    if inputs.scatter:
        mean = np.average(failures, axis=0, weights=weights)
        planes = [DesignPoint(with_scatter_share(inputs, mean, beta), beta)]
    return _Drivers.of(planes[0] if planes else sample_plane(failures, weights, pf), found, 0.0)


def _of_planes(inputs: Inputs, planes: list[DesignPoint], pf: float, rng: Generator) -> _Drivers:
    """To first order: the limit state is the tangent plane at each design point, in series."""
    directions = np.array([plane.direction for plane in planes])
    betas = np.array([plane.beta for plane in planes])

    def nearest(u: Array) -> Array:
        return (betas - u @ directions.T).min(axis=1)

    own = on_plane(inputs, planes[0].point, planes[0].direction)
    found = _Drivers.of(planes[0], own, 0.0)
    if len(planes) > 1:
        rough = explored(nearest, inputs, betas[:, None] * directions, pf, rng)
        exact = Estimate(pf, "converged", cov=0.0, surrogate=nearest)
        unknown = replace(found, values=own.values * [np.nan, np.nan, 1])
        found = _of_surrogate(inputs, exact, rough, rng) or unknown
    return replace(found, plane=planes[0], are_whole=False)


def _table(
    inputs: Inputs, found: _Drivers, has_interval: bool, target_beta: float | None
) -> dict[str, Array]:
    """A field's points have no coordinate of their own, so their alpha is that of their scores."""
    point, direction = found.plane.point, found.plane.direction
    local = on_plane(inputs, point, direction)
    slope, values = local.values[:, 2], inputs.to_physical(point)
    alpha = slope.copy()
    for coordinate, column in enumerate(inputs.leading):
        if inputs.coordinates[coordinate] == inputs.names[column]:
            alpha[column] = -direction[coordinate]
    # A role needs a clear slope at the design point, and one of that sign over all of g = 0.
    noise = _CLEAR * found.errors[:, 2]
    is_clear = abs(slope) > np.maximum(noise, _DIRECTION_ERROR * local.leverages[:, 2])
    role = np.where(is_clear & (np.sign(slope) * found.values[:, 2] > noise), np.sign(slope), 0.0)
    # What only picks a realisation has a share of the risk, but no side and no design value.
    role[inputs.scatter], slope[inputs.scatter], values[inputs.scatter] = 0.0, np.nan, np.nan
    characteristic = np.array(
        [
            inputs.variables[name].characteristic(element)
            for name, size in inputs.sizes.items()
            for element in range(size or 1)
        ]
    )
    # A negative quantity whose size drives failure is a load, though g rises with it.
    sides = [role * characteristic > 0, role * characteristic < 0]

    def factors(design: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.select(sides, [characteristic / design, design / characteristic], np.nan)

    errors = found.errors[:, :2] * (1.0 if has_interval and found.are_whole else np.nan)
    columns = alpha, values, factors(values), *found.values[:, :2].T, *errors.T, slope, role
    table = dict(zip(COLUMNS, columns, strict=True))
    if target_beta is None:
        return table
    # The design values of EN 1990, C7: the same direction, at the distance of the target.
    at_target = inputs.to_physical(target_beta * direction)
    at_target[inputs.scatter] = np.nan
    return table | dict(zip(TARGET_COLUMNS, (at_target, factors(at_target)), strict=True))
