"""Increasing maps of the response that keep zero at zero, and so keep the limit state.

A Gaussian process may describe a skewed or wide-ranging response better after such a map.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pfbench.arrays import Array
from pfbench.surrogates.likelihood import Factorisation

WARP_COST = 2.0  # in log likelihood: what a warp must gain over the identity
_GRID_POINTS, _ZOOMS = 11, 5  # each zoom narrows fivefold, to 0.1 % of the parameter in the end
_FLAT = 0.2  # in log likelihood: where neighbours on the grid differ by less, zooming gains nothing
_MAX_EXPONENT = 100.0  # keeps the inverse, and its square, finite


@dataclass(frozen=True)
class TrainingData:
    points: Array
    responses: Array
    typical: float  # the size of a response away from the limit state
    to_physical: Callable[[Array], Array]
    may_warp: bool = True


class Warp(Protocol):
    def __call__(self, responses: Array) -> Array: ...

    def inverse(self, warped: Array) -> Array: ...

    def log_slope(self, responses: Array) -> Array: ...


class Identity:
    def __call__(self, responses: Array) -> Array:
        return responses

    def inverse(self, warped: Array) -> Array:
        return warped

    def log_slope(self, responses: Array) -> Array:
        return np.zeros_like(responses)


@dataclass(frozen=True)
class Logarithm:
    """For a product, less a constant. Zero and all responses lie on one side of `pole`."""

    pole: Array

    def __call__(self, responses: Array) -> Array:
        return -self.pole * np.log1p(np.maximum(-responses / self.pole, 1e-12 - 1))

    def inverse(self, warped: Array) -> Array:
        return -self.pole * np.expm1(np.minimum(-warped / self.pole, _MAX_EXPONENT))

    def log_slope(self, responses: Array) -> Array:
        return -np.log1p(-responses / self.pole)


@dataclass(frozen=True)
class Asinh:
    """Linear within `width` of zero and logarithmic beyond, for steep walls on either side."""

    width: Array

    def __call__(self, responses: Array) -> Array:
        return self.width * np.arcsinh(responses / self.width)

    def inverse(self, warped: Array) -> Array:
        return self.width * np.sinh(np.clip(warped / self.width, -_MAX_EXPONENT, _MAX_EXPONENT))

    def log_slope(self, responses: Array) -> Array:
        return -0.5 * np.log1p((responses / self.width) ** 2)


@dataclass(frozen=True)
class SafetyFactor:
    """For g = R - S, where the resistance R is one of the variables: log(R / S), on g's scale."""

    resistance: Array
    usual: Array

    def __call__(self, responses: Array) -> Array:
        return self.usual / self.resistance * Logarithm(self.resistance)(responses)

    def inverse(self, warped: Array) -> Array:
        return Logarithm(self.resistance).inverse(warped * self.resistance / self.usual)

    def log_slope(self, responses: Array) -> Array:
        return np.log(self.usual / (self.resistance - responses))


def likeliest_warp(factors: Factorisation, data: TrainingData) -> Callable[[Array], Warp]:
    """The warp of highest restricted likelihood, at the length scales behind `factors`.

    It is given as a function of the points, since a safety factor differs from point to point.

    None bends within a third of the typical response of zero: points crowd there as learning
    goes on, and the likelihood would reward stretching them apart.
    """
    responses, typical = data.responses, data.typical
    low, high = min(responses.min(), 0.0), max(responses.max(), 0.0)
    span = (high - low) or 1.0
    least = max(typical / 3, 1e-12 * span)
    column = responses[:, None]
    # The restricted likelihood is a density of n - p contrasts: it takes that share of the slopes.
    share = factors.degrees_of_freedom(restricted=True) / len(responses)

    def costs(warps: Warp) -> Array:
        residuals = factors.residuals(warps(column) / least)
        variances = factors.process_variance(residuals, restricted=True)
        return factors.cost(variances, restricted=True) - share * warps.log_slope(column).sum(0)

    def best(family: Callable[[Array], Warp], smallest: float) -> tuple[float, Warp]:
        """Zoom in on the family's parameter, since a product is linear only at its exact pole."""
        ends = np.log([smallest, 10 * span])
        for _ in range(_ZOOMS):
            grid = np.linspace(ends[0], ends[1], _GRID_POINTS)
            values = costs(family(np.exp(grid)))
            index = int(np.argmin(values))
            around = [max(index - 1, 0), min(index + 1, _GRID_POINTS - 1)]
            if values[around].max() - values[index] < _FLAT:
                break
            ends = grid[around]
        return values[index] + WARP_COST, family(np.exp(grid[index]))

    options = [
        (costs(Identity())[0], Identity()),
        best(lambda gap: Logarithm(low - gap), max(least + low, -1e-7 * low)),
        best(lambda gap: Logarithm(high + gap), max(least - high, 1e-7 * high)),
        best(Asinh, least),
    ]
    cost, warp = min(options, key=lambda option: option[0])
    physical = data.to_physical(data.points)
    if len(above := np.flatnonzero((physical > np.maximum(column, least)).all(axis=0))):
        usual = np.median(physical[:, above], axis=0)
        values = costs(SafetyFactor(physical[:, above], usual)) + WARP_COST
        if values[k := np.argmin(values)] < cost:
            floor = 1e-3 * usual[k]
            return lambda at: SafetyFactor(data.to_physical(at)[:, above[k]].clip(floor), usual[k])
    return lambda _: warp
