"""Importance samples of a finished run's surrogate, at and around its limit state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array, LimitState
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.weighted import WeightedSample
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch

# From P(g <= its response) at each point to how much that point matters.
Emphasis = Callable[[Array], Array]
_PILOT_SIZE, _ROUNDS = 20_000, 2  # the second round takes in what the first one's wide parts found
_NUMBERS = 2_400_000  # in the final sample, points times variables
_LEAST_SIZE, _MOST_SIZE = 30_000, 300_000
_POSITIVE = 800.0  # more than the arcsinh of any double
_NEAREST_CALLS = 24  # as many as a mixture has clusters


def explored(
    surrogate: LimitState, inputs: Inputs, failed_calls: Array, least: float, rng: Generator
) -> list[WeightedSample]:
    """Rough samples of all responses down to the probability `least`.

    Subset simulation may lose a steep mode. The `failed_calls` of the run mark those that it found.
    """
    sampler = RegionSampler(inputs.dimension, rng, Stretch(inputs))
    scale = float(np.abs(surrogate(rng.standard_normal((100, inputs.dimension)))).mean()) or 1.0

    def positive(points: Array) -> Array:
        """A rising function of the response, since the search would stop at 0."""
        return _POSITIVE + np.arcsinh(surrogate(points) / scale)

    found = [sampler.search(positive, min_pf=least / 10, factors=np.ones(inputs.dimension))]
    if len(failed_calls):
        nearest = failed_calls[np.argsort(np.linalg.norm(failed_calls, axis=1))[:_NEAREST_CALLS]]
        found.append(sampler.draw(sampler.around(nearest, defensive=True), _PILOT_SIZE))
    return [WeightedSample.exact(points, weights, surrogate(points)) for points, weights in found]


def focused(
    surrogate: LimitState,
    inputs: Inputs,
    rough: list[WeightedSample],
    emphasis: Emphasis,
    rng: Generator,
) -> WeightedSample:
    """A precise sample, with most of its points where `emphasis` wants them."""
    size = int(np.clip(_NUMBERS // inputs.dimension, _LEAST_SIZE, _MOST_SIZE))
    sampler = RegionSampler(inputs.dimension, rng, Stretch(inputs))
    for count in (*[_PILOT_SIZE] * _ROUNDS, size):
        points = np.vstack([one.points for one in rough])
        weights = np.concatenate([one.weights * emphasis(one.below(one.mean)) for one in rough])
        points, weights = sampler.draw(sampler.covering(points, weights + 1e-300), count)
        rough = [WeightedSample.exact(points, weights, surrogate(points))]
    return rough[0]
