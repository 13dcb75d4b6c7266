"""Turn the axes of a Kriging model, and choose its length scales, by maximum likelihood.

A response often varies along a few oblique directions. Turning axes a and b by a small angle
changes the correlation of two points by its slope times (l_a / l_b - l_b / l_a) dz_a dz_b, where z
are the scaled coordinates. A log length scale changes it by the slope times dz_a^2. So one Newton
method finds both, with the average information matrix as its Hessian.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from pfbench.arrays import Array
from pfbench.surrogates.fitting import SCALE_RANGE, KrigingFitter, descend
from pfbench.surrogates.kernels import KERNELS, Radial
from pfbench.surrogates.kriging import Kriging, standardised
from pfbench.surrogates.likelihood import factorise

_LEADING = 3  # axes that may turn; a few dozen points cannot place more
_ANGLE_SCATTER = 0.5  # in radians, of the prior about the start, which keeps each step local


def likeliest_axes(
    points: Array, responses: Array, axes: Array, start: Kriging, fitter: KrigingFitter
) -> tuple[float, Array, Array]:
    """The least cost, axes of shape (d, d) and their length scales.

    The search begins at the `axes` along which `start` was fitted. It takes the kernel, the trend
    and the prior of the `fitter`.
    """
    kernel, dimension = KERNELS[fitter.kernel], points.shape[1]
    assert isinstance(kernel, Radial) and fitter.prior
    centred, responses = points - points.mean(axis=0), standardised(responses)[0]
    basis, spread = fitter.trend(centred), np.log(centred.std())
    ranked, (first, second) = np.argsort(start.length_scales), np.triu_indices(dimension, 1)
    first, second = ranked[first[first < _LEADING]], ranked[second[first < _LEADING]]
    rows, columns = (np.append(np.arange(dimension), each) for each in (first, second))

    def parameters(scales: Array | float, angle: float) -> Array:
        return np.append(np.broadcast_to(scales, dimension), np.full(len(first), angle))

    precision = np.diag(parameters(0.0, _ANGLE_SCATTER**-2))
    precision[:dimension, :dimension] = fitter.prior.precision(dimension)
    usual = parameters(np.log(2 * np.sqrt(dimension)) + spread, 0.0)

    def turned(values: Array) -> Array:
        angles = np.zeros((dimension, dimension))
        angles[second, first] = values[dimension:]
        return axes @ expm(angles - angles.T)

    def objective(values: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
        scales, offsets = np.exp(values[:dimension]), values - usual
        z = centred @ turned(values) / scales
        exponent = z @ z.T - (half := (z**2).sum(axis=1) / 2) - half[:, None]
        kernel.profile(correlation := exponent.copy())
        factors = factorise(correlation, basis, start.factors.nugget)
        residuals = factors.residuals(responses)
        variance = factors.process_variance(residuals, restricted=True)

        def slopes() -> tuple[Array, Array]:
            dual, slope = factors.whitener.T @ residuals, kernel.slope(exponent, correlation)
            weights = slope * (factors.precision(True) - dual[:, None] * (dual / variance))
            traces = ((z.T * weights.sum(axis=1)) @ z - z.T @ weights @ z)[rows, columns]
            a, b, mixed = z[:, rows], z[:, columns], slope @ (dual[:, None] * z)
            products = a * b * (slope @ dual)[:, None] + slope @ (dual[:, None] * a * b)
            products -= a * mixed[:, columns] + b * mixed[:, rows]
            ratios = scales[first] / scales[second]
            rates = np.append(np.ones(dimension), ratios - 1 / ratios)
            changes = factors.residuals(products * rates)
            changes -= residuals[:, None] * (residuals @ changes / (residuals @ residuals + 1e-300))
            return (
                traces * rates + precision @ offsets,
                changes.T @ changes / 2 / variance + precision,
            )

        return float(factors.cost(variance, True)) + offsets @ precision @ offsets / 2, slopes

    low, high = parameters(SCALE_RANGE[0] + spread, -1.0), parameters(SCALE_RANGE[1] + spread, 1.0)
    begin = parameters(np.log(start.length_scales), 0.0).clip(low, high)
    cost, best = descend(objective, begin, low, high)
    return cost, turned(best), np.exp(best[:dimension])
