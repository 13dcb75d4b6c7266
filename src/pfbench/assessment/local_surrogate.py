"""A surrogate fitted to a sampling method's failures, where it can be shown to stand for the model.

A few hundred independent failures give a small derivative to no better than 20 %. Their responses
hold far more, and most limit states are easily learned from them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.inputs.joint import Inputs
from pfbench.result import Z_95, Sample
from pfbench.surrogates.averaging import AveragingFitter

_MOST_VARIABLES = 20  # with more, a fit takes longer than a user waits for a table
_POINTS, _POINTS_A_VARIABLE = 40, 5
_MOST_TESTED = 2000
# On the failures that it has not seen, over the scatter of their responses. That scatter is about
# 0.3 in beta, so the limit state is then placed to 0.01.
_MOST_ERROR = 0.03


def local_surrogate(
    inputs: Inputs, sample: Sample, rng: Generator
) -> tuple[LimitState, Callable[[Array], tuple[Array, Array]]] | None:
    """The surrogate in units of the deepest failure, and 95 % bounds from its measured error."""
    points, first = np.unique(sample.failures, axis=0, return_index=True)
    responses, size = (
        sample.failure_responses[first],
        _POINTS + _POINTS_A_VARIABLE * inputs.dimension,
    )
    if (
        inputs.dimension > _MOST_VARIABLES
        or inputs.stepped
        or len(np.unique(responses)) < 1.5 * size
    ):
        return None
    responses = responses / np.abs(responses).max()
    fitted, tested = np.split(rng.permutation(len(points))[: size + _MOST_TESTED], [size])
    surrogate = AveragingFitter(inputs, rng)(points[fitted], responses[fitted]).mean
    error = np.sqrt(np.mean((surrogate(points[tested]) - responses[tested]) ** 2))

    def bounds(u: Array) -> tuple[Array, Array]:
        mean = surrogate(u)
        return mean - Z_95 * error, mean + Z_95 * error

    return (surrogate, bounds) if error < _MOST_ERROR * responses.std() else None
