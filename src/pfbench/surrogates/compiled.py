"""Kriging predictions with the radial kernels, compiled. Importing this loads numba.

It holds no interpreter lock, so unlike a sequence of NumPy calls it gains from threads.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from pfbench.arrays import Array

_BLOCK = 128  # most points at a time: a few hundred rows of them fit the second-level cache
_LANES = 16  # a block is a multiple of this, so that BLAS treats all its points alike
# On |r| <= ln(2) / 2, the series of exp(r) is right to the last digit from degree 13 on.
_TAYLOR = tuple((1 / math.factorial(k + 1), 1 / math.factorial(k)) for k in range(12, 0, -2))
# ln 2 in two parts, the first so short that its whole multiples are exact (Cody and Waite 1980).
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in the lowest bits


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no folder to cache it in can be written
        return njit(**options)(function)


@_compiled
def exponentiate(values: Array, lowest: float) -> None:
    """Replace each x by exp(max(x, lowest)), as 2^k exp(r). The C library's is not vectorised."""
    for index in range(len(values)):
        x = max(values[index], lowest)
        shifted = np.float64(x * (1 / math.log(2)) + _ROUNDER)
        k = shifted - _ROUNDER
        r = x - k * _LN2_HIGH - k * _LN2_LOW
        square, odd, even = r * r, 0.0, 0.0  # two short chains, which run side by side
        for odd_term, even_term in _TAYLOR:
            odd, even = odd * square + odd_term, even * square + even_term
        series = 1.0 + (r + square * (even + r * odd))
        power_of_two = np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)
        values[index] = series * power_of_two


@_compiled
def _matern(values: Array, twice_nu: int, lowest: float, scratch: Array) -> None:
    """Replace each -r^2 / 2 by the Matérn correlation of order 3/2 or 5/2."""
    curvature = 1 / 3 if twice_nu == 5 else 0.0
    for index in range(len(values)):
        distance = math.sqrt(max(-2.0 * twice_nu * values[index], 0.0))
        scratch[index] = 1.0 + distance * (1.0 + curvature * distance)
        values[index] = -distance
    exponentiate(values, lowest)
    for index in range(len(values)):
        values[index] *= scratch[index]


@_compiled
def predict(
    points: Array,
    trend: Array,
    centre: Array,
    length_scales: Array,
    left: Array,
    twice_nu: int,
    lowest: float,
    weights: Array,
    panels: Array,
    edges: Array,
    mean: Array,
    variance: Array,
) -> None:
    """Fill in the mean, and the variance unless that array is empty, as Kriging's own blocks do.

    `twice_nu` is 0 for the Gaussian kernel. `panels` are flattened, and end at the rows `edges`.
    Blocks are filled up, so a point's digits do not depend on how the points are split.
    """
    n_design, dimension, width = len(left), points.shape[1], len(weights)
    block = _LANES * math.ceil(len(points) / math.ceil(len(points) / _BLOCK) / _LANES)
    right, features = np.ones((dimension + 2, block)), np.zeros((width, block))
    mapped, total = np.empty((width, block)), np.empty(block)
    half_norms, correlations = right[dimension + 1], features[:n_design].reshape(-1)
    for start in range(0, len(points), block):
        count = min(block, len(points) - start)
        half_norms[:] = 0.0
        for axis in range(dimension):
            row, middle, scale = right[axis], centre[axis], length_scales[axis]
            for j in range(count):
                row[j] = points[start + j, axis]
            for j in range(count):
                row[j] = (row[j] - middle) / scale
                half_norms[j] -= 0.5 * row[j] ** 2
        np.dot(left, right, features[:n_design])
        if twice_nu:
            _matern(correlations, twice_nu, lowest, mapped.reshape(-1))
        else:
            exponentiate(correlations, lowest)
        for term in range(width - n_design):
            for j in range(count):
                features[n_design + term, j] = trend[start + j, term]

        np.dot(weights, features, total)
        for j in range(count):
            mean[start + j] = total[j]
        if not len(variance):
            continue

        total[:] = 0.0
        first = used = 0
        for last in edges:
            panel = panels[used : used + (last - first) * last].reshape(last - first, last)
            np.dot(panel, features[:last], mapped[: last - first])
            for i in range(first, last):
                row, sign = i - first, -1.0 if i < n_design else 1.0
                for j in range(block):
                    total[j] += sign * mapped[row, j] * mapped[row, j]
            first, used = last, used + panel.size
        for j in range(count):
            variance[start + j] = total[j]
