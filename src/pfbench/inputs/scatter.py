"""Variables that only pick a realisation, such as an earthquake record.

Their values have no order, so the response has no slope along them. The scatter that they cause
belongs to the risk.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.errors import Declined

if TYPE_CHECKING:
    from pfbench.inputs.joint import Inputs
    from pfbench.inputs.variables import Variable

LARGEST_SEED = 999_999_999  # nine digits fit a 32-bit integer, and the fields of most decks


@dataclass(frozen=True)
class Seed:
    """Any whole number from 1 to LARGEST_SEED, each as likely as another."""

    def to_physical(self, u: Array) -> Array:
        return np.minimum(np.floor(ndtr(u) * LARGEST_SEED) + 1, LARGEST_SEED)

    def to_standard(self, x: Array) -> Array:
        return np.where(x == np.round(x), ndtri((x - 0.5) / LARGEST_SEED), np.nan)


def scatter_names(inputs: Inputs) -> str:
    names = [one.name for one in inputs.variables.values() if one.is_scatter]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def whole_names(variables: Iterable[Variable]) -> set[str]:
    """Those that a model gets as integers: seeds, and the numbers of records."""
    return {
        one.name
        for one in variables
        if one.is_scatter and all(float(x).is_integer() for x in one.values[0].get("values", ()))
    }


def with_scatter_share(inputs: Inputs, mean: Array, beta: float) -> Array:
    """The direction of a design point, from the `mean` (d,) of the standard normal failures.

    Beyond a plane, that mean is the direction times phi(beta) / Phi(-beta). A seed's mean is 0,
    whatever it does, so the scatter gets the part of a unit vector that the others leave.
    """
    is_scatter = np.isin(inputs.leading, inputs.scatter)
    direction = np.where(is_scatter, 0.0, mean) * ndtr(-beta) * np.sqrt(2 * np.pi * np.exp(beta**2))
    direction[is_scatter] = np.sqrt(max(1 - direction @ direction, 0.0) / is_scatter.sum())
    return direction / np.linalg.norm(direction)


def refuse_scatter(inputs: Inputs) -> None:
    """For a method that needs the response to follow its variables, by a slope or a surrogate."""
    if inputs.scatter:
        raise Declined(
            f"The response scatters with {scatter_names(inputs)}, whose values have no order, so "
            "this method can neither follow a slope nor interpolate. Use auto, ss or mcs."
        )
