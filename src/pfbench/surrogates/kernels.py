"""Correlation functions, with the derivatives that the likelihood needs.

Formulas: Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, section 4.2.
A kernel works on points that are already divided by their length scales.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Literal, Protocol, TypeAlias

import numpy as np

from pfbench.arrays import Array

KernelName = Literal["gaussian", "matern32", "matern52", "additive"]
# Writes the correlations of the design (rows) with some points (columns) into `out`.
CrossCorrelation: TypeAlias = Callable[[Array, Array], None]
# With D_k = dR / d log(length scale k): from a symmetric W and a vector v to sum(W * D_k) for each
# k, and the products D_k v as columns.
Derivatives: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]

# Correlations stay above exp(-200), because products of subnormal numbers are very slow.
MAX_EXPONENT = 200.0


@cache
def compiled_code() -> ModuleType | None:
    """The compiled kernels, loaded on first use. Without numba, NumPy does their work."""
    try:
        from pfbench.surrogates import compiled
    except ImportError:
        return None
    return compiled


class Kernel(Protocol):
    def against(self, design: Array) -> CrossCorrelation: ...

    def with_gradient(self, design: Array) -> tuple[Array, Derivatives]: ...


def distance_rows(design: Array) -> Array:
    """Rows whose product with (b, 1, -|b|^2 / 2) is -|a - b|^2 / 2, for each design point a."""
    return np.column_stack([design, -0.5 * (design**2).sum(axis=1), np.ones(len(design))])


@dataclass(frozen=True)
class Radial:
    """A function of distance r. Both fields take -r^2 / 2; `profile` overwrites it."""

    profile: Callable[[Array], None]
    slope: Callable[[Array, Array], Array]  # d correlation / d(-r^2 / 2), given the correlation
    twice_nu: int  # names the kernel to the compiled code; 0 is the Gaussian one

    def against(self, design: Array) -> CrossCorrelation:
        left = distance_rows(design)

        def correlate(points: Array, out: Array) -> None:
            right = np.empty((left.shape[1], len(points)))
            right[:-2], right[-2] = points.T, 1.0
            np.einsum("ij,ij->j", right[:-2], right[:-2], out=right[-1])
            right[-1] *= -0.5
            np.matmul(left, right, out=out)
            self.profile(out)

        return correlate

    def with_gradient(self, design: Array) -> tuple[Array, Derivatives]:
        exponent = design @ design.T
        half_norms = 0.5 * exponent.diagonal()
        exponent -= half_norms
        exponent -= half_norms[:, None]
        correlation = exponent.copy() if self.twice_nu else exponent  # the Gaussian needs no other
        self.profile(correlation)

        def derivatives(weights: Array, vector: Array) -> tuple[Array, Array]:
            # D_k is the slope times (z_ik - z_jk)^2, expanded so that no (n, n, d) array is needed.
            slope, squares = self.slope(exponent, correlation), design**2
            weighted = weights * slope
            sums = 2 * (weighted.sum(axis=1) @ squares - (design * (weighted @ design)).sum(0))
            column = vector[:, None]
            products = squares * (slope @ column) - 2 * design * (slope @ (column * design))
            return sums, products + slope @ (column * squares)

        return correlation, derivatives


class Additive:
    """The mean of one Gaussian kernel per variable, for sums of one-variable functions."""

    def against(self, design: Array) -> CrossCorrelation:
        terms = [GAUSSIAN.against(column[:, None]) for column in design.T]

        def correlate(points: Array, out: Array) -> None:
            term = np.empty_like(out)
            out[:] = 0.0
            for index, correlate_variable in enumerate(terms):
                correlate_variable(points[:, index : index + 1], term)
                out += term
            out /= len(terms)

        return correlate

    def with_gradient(self, design: Array) -> tuple[Array, Derivatives]:
        columns = np.ascontiguousarray(design.T)
        squares = (columns[:, :, None] - columns[:, None, :]) ** 2
        terms = -0.5 * squares
        exponentiate(terms)

        def derivatives(weights: Array, vector: Array) -> tuple[Array, Array]:
            each, count = terms * squares, len(terms)
            return each.reshape(count, -1) @ weights.ravel() / count, (each @ vector).T / count

        return terms.mean(axis=0), derivatives


def exponentiate(exponent: Array) -> None:
    """In place, with a floor. It is the Gaussian kernel, given -r^2 / 2."""
    if exponent.flags.c_contiguous and (compiled := compiled_code()):
        compiled.exponentiate(exponent.reshape(-1), -MAX_EXPONENT)
    else:
        np.exp(np.maximum(exponent, -MAX_EXPONENT, out=exponent), out=exponent)


def _matern_distance(exponent: Array, twice_nu: int) -> Array:
    """sqrt(2 nu) r."""
    distance = exponent * (-2.0 * twice_nu)
    return np.sqrt(np.clip(distance, 0.0, MAX_EXPONENT**2, out=distance), out=distance)


def _matern32(exponent: Array) -> None:
    distance = _matern_distance(exponent, 3)
    exponentiate(np.negative(distance, out=exponent))
    distance += 1.0
    exponent *= distance


def _matern52(exponent: Array) -> None:
    distance = _matern_distance(exponent, 5)
    exponent *= -10 / 3
    exponent += distance
    exponent += 1.0
    exponentiate(np.negative(distance, out=distance))
    exponent *= distance


def _matern32_slope(exponent: Array, correlation: Array) -> Array:
    return 3 * correlation / (1 + _matern_distance(exponent, 3))


def _matern52_slope(exponent: Array, correlation: Array) -> Array:
    linear = 1 + _matern_distance(exponent, 5)
    return 5 / 3 * correlation * linear / (linear - 10 / 3 * exponent)


GAUSSIAN = Radial(exponentiate, lambda _, correlation: correlation, 0)
KERNELS: dict[str, Kernel] = {
    "gaussian": GAUSSIAN,
    "matern32": Radial(_matern32, _matern32_slope, 3),
    "matern52": Radial(_matern52, _matern52_slope, 5),
    "additive": Additive(),
}
