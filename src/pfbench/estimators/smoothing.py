"""The failure indicator smoothed as Phi(-g / width), and the choice of the next width.

An infinite width gives 1/2 everywhere, and a width of 0 the indicator itself. Everything is in
logarithms, since a narrow width takes Phi far below the smallest double.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtri_exp

from pfbench.arrays import Array, LimitState
from pfbench.estimators.chains import Sampler, run_chains
from pfbench.estimators.weighted import effective_size

MAX_LEVELS = 40  # A level gains a factor of 3 to 10, so this many reach far below any real Pf.
# Trial widths halve from 10 times the largest response, and then the last gap is halved in turn.
_WIDEST, _HALVINGS, _BISECTIONS = 10.0, 40, 6


def log_smoothed(values: Array, width: float) -> Array:
    return log_ndtr(-values / width) if width else np.where(values <= 0, 0.0, -np.inf)


def relative(log_weights: Array) -> Array:
    """The weights over the largest of them, or zeros if all are 0."""
    peak = log_weights.max()
    return np.exp(log_weights - peak) if peak > -np.inf else np.zeros(len(log_weights))


def size_at_cov(count: int, cov: float) -> float:
    """The effective size of `count` weights that have this CoV."""
    return count / (1 + cov**2)


def next_width(
    values: Array, log_weights: Array, wanted: float, widest: float = math.inf, share: float = 1.0
) -> float:
    """The least width up to `widest` at which weights * Phi(-g / width) count as `wanted` points.

    If that is more than `share` of the most that any width gives, it settles for that share.
    """

    def size(width: float) -> float:
        return effective_size(relative(log_weights + log_smoothed(values, width)))

    if size(0.0) >= wanted:
        return 0.0
    widths = [min(widest, _WIDEST * float(np.abs(values).max()))]
    sizes = [size(widths[0])]
    # Once a single point holds all the weight, a narrower width seldom spreads it again.
    while len(widths) < _HALVINGS and (sizes[-1] > 1.001 or sizes[-1] == max(sizes)):
        widths.append(widths[-1] / 2)
        sizes.append(size(widths[-1]))
    if size(0.0) >= (wanted := min(wanted, share * max(sizes))):
        return 0.0
    width = widths[np.flatnonzero(np.array(sizes) >= wanted)[-1]]
    for step in 0.5 ** (0.5 ** np.arange(1, _BISECTIONS + 1)):
        width *= step if size(width * step) >= wanted else 1.0
    return float(width)


def smoothed_chains(
    limit_state: LimitState,
    seeds: Array,
    seed_values: Array,
    width: float,
    length: int,
    sampler: Sampler,
    rng: Generator,
) -> tuple[Array, Array]:
    """As `run_chains`, on the density Phi(-g / width) phi(u), and without the seeds themselves."""

    def highest_accepted(values: Array) -> Array:
        """Metropolis's rule, Phi(-new / width) >= uniform * Phi(-old / width), solved for new."""
        lowest = log_smoothed(values, width) - rng.standard_exponential(len(values))
        return -width * ndtri_exp(lowest)

    points, values = run_chains(
        limit_state, seeds, seed_values, highest_accepted, length + 1, sampler, rng
    )
    return points[1:], values[1:]
