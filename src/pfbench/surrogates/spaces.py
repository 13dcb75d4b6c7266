"""The coordinates in which a member of a model average may describe a response."""

from collections.abc import Callable

import numpy as np

from pfbench.arrays import Array
from pfbench.inputs.joint import Inputs
from pfbench.tuning import TUNING, Tuning

Coordinates = Callable[[Array], Array]

LOGARITHMIC = "logarithmic space"
_SURELY_POSITIVE = -2.5  # a variable that is positive at this normal score is meant to be positive
_LINEAR_SHARE = 0.01  # of the median; below it the logarithm turns linear, and so passes through 0
_LEAST_DIFFERENCE = 0.5  # in standard deviations, at a score of -3: the members bear less unaided


def coordinate_spaces(inputs: Inputs, tuning: Tuning = TUNING) -> dict[str, Coordinates]:
    """Standard normal space; and physical and logarithmic space, unless they are much the same."""
    low, centre, high = inputs.to_physical(np.outer([-2, 0, 2], np.ones(inputs.dimension)))
    steps = inputs.to_physical(np.eye(inputs.dimension)) - centre
    unit = np.linalg.norm(steps, axis=0)
    if inputs.stepped:
        return _spaces_with_steps(inputs, centre, unit)

    def physical(points: Array) -> Array:
        return (inputs.to_physical(points) - centre) / unit

    spaces: dict[str, Coordinates] = {"standard space": np.asarray}
    is_linear = np.allclose([(high - centre) / unit, (centre - low) / unit], 2.0)
    if tuning.physical_space and not is_linear:
        spaces["physical space"] = physical
    if tuning.logarithmic_space and (logarithmic := _logarithmic(inputs, centre, unit)):
        spaces[LOGARITHMIC] = logarithmic
    return spaces


def positive_columns(inputs: Inputs) -> Array:
    """The physical variables that are meant to be positive, though their tails may not be."""
    lowest = inputs.physical_values(np.full((1, len(inputs.names)), _SURELY_POSITIVE))
    return np.flatnonzero(lowest > 0)


def _logarithmic(inputs: Inputs, centre: Array, unit: Array) -> Coordinates | None:
    """For ratios and powers of positive variables, which turn singular where those near 0."""
    low, near = inputs.physical_values(np.outer([-3, -0.1], np.ones(len(centre))))
    positive = positive_columns(inputs)
    middle = centre[positive]

    def of_physical(values: Array) -> Array:
        offsets = values - centre
        shares = values[..., positive] / middle / _LINEAR_SHARE
        offsets[..., positive] = middle * (np.arcsinh(shares) - np.arcsinh(1 / _LINEAR_SHARE))
        return offsets / unit

    at_low = of_physical(low)
    others = 30 * of_physical(near), (low - centre) / unit
    if min(np.abs(at_low - other)[positive].max(initial=0) for other in others) < _LEAST_DIFFERENCE:
        return None
    return lambda points: of_physical(inputs.to_physical(points))


def _spaces_with_steps(inputs: Inputs, centre: Array, unit: Array) -> dict[str, Coordinates]:
    """A response is smooth in a stepped variable's value, and not in its normal score.

    So that variable goes by its value in both spaces.
    """
    stepped, unit = inputs.stepped, unit.copy()
    ranges = [np.ptp(inputs.marginals[c].to_physical(np.array([-6.5, 6.5]))) for c in stepped]
    unit[stepped] = np.divide(ranges, 6)
    unit[unit == 0] = 1.0

    def physical(points: Array) -> Array:
        return (inputs.to_physical(points) - centre) / unit

    def scores(points: Array) -> Array:
        coordinates = inputs.normal_scores(points)
        coordinates[:, stepped] = physical(points)[:, stepped]
        return coordinates

    return {"standard space": scores, "physical space": physical}
