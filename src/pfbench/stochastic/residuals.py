"""Distributions that could have given a sample of residuals, down to far below the lowest.

The body is the sample's own, under Rubin's Bayesian bootstrap. The lower tail is a generalised
Pareto distribution, drawn from its posterior:

    P(e < threshold - y) = P(e < threshold) (1 + xi y / scale)^(-1 / xi)

Where the tail begins differs from draw to draw. Below the lowest residual the data say nothing, so
each draw goes on from there with another xi.
"""

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import ndtr, softmax

from pfbench.arrays import Array

FEWEST_RESIDUALS = 24
_TAIL_SHARES, _FEWEST_IN_TAIL, _MOST_IN_TAIL = (0.015, 0.05, 0.11, 0.2), 10, 1000
# From a bounded tail to one without a mean. The grid leaves out 0, which needs another formula.
_XI, _LOG_SCALES = np.linspace(-0.925, 0.975, 39), np.linspace(-1.3, 1.3, 27)
# In such a tail, normal scatter has xi = -0.15, and Student's with 3 degrees of freedom 0.25.
_XI_PRIOR = -2.5 * np.log1p((_XI / 0.2) ** 2 / 4)
# Normal scatter looks bounded in any sample, and is not. So the unseen tail is hardly ever lighter.
_LEAST_UNSEEN_XI, _UNSEEN_XI_DOUBT = -0.05, 0.13


class Residuals:
    """`count` distributions. `xi` (count,) is the tail index of each, within the sample."""

    def __init__(self, residuals: Array, count: int, rng: Generator) -> None:
        self._sorted = ordered = np.sort(residuals)
        self.lowest, n = float(ordered[0]), len(ordered)
        gaps = rng.standard_exponential((count, n + 1)).cumsum(axis=1)
        self._below = gaps / gaps[:, -1:]  # at each residual, and 1 beyond the last
        sizes = np.clip(np.multiply(_TAIL_SHARES, min(n, 5 * _MOST_IN_TAIL)), _FEWEST_IN_TAIL, None)
        starts = np.resize(sizes.astype(int), count)
        self.xi, self._scale = np.empty(count), np.empty(count)
        for start in np.unique(starts):
            own = starts == start
            self.xi[own], self._scale[own] = _tails(
                ordered[start] - ordered[:start], own.sum(), rng
            )
        self._threshold, self._share = ordered[starts], self._below[np.arange(count), starts]
        doubt = _UNSEEN_XI_DOUBT * rng.standard_normal(count)
        self._unseen_xi = np.maximum(self.xi, _LEAST_UNSEEN_XI) + doubt

    def cdf(self, levels: Array) -> Array:
        """P(e <= level), for levels with a row for each of the first distributions."""
        columns = (self._threshold, self._share, self.xi, self._scale, self._unseen_xi)
        threshold, share, xi, scale, unseen_xi = (one[: len(levels), None] for one in columns)
        seen = threshold - self.lowest
        logs = _log_survival(np.clip(threshold - levels, 0, seen), xi, scale)
        logs += _log_survival(np.maximum(self.lowest - levels, 0), unseen_xi, scale + xi * seen)
        found = share * np.exp(logs)
        rows, places = np.nonzero(levels > threshold)
        found[rows, places] = self._below[rows, np.searchsorted(self._sorted, levels[rows, places])]
        return found

    def smooth_cdf(self, levels: Array) -> tuple[Array, float]:
        """By Yeo and Johnson's skewed normal distribution; and how far to trust it, from 0 to 1.

        Three parameters scatter less than a free tail. The trust ends where the kurtosis that they
        leave is over two standard errors.
        """
        mean, std = self._sorted.mean(), self._sorted.std()
        if not std > 0:
            return np.zeros(len(levels)), 0.0
        normal, power = stats.yeojohnson((self._sorted - mean) / std)
        scores = stats.yeojohnson(((levels - mean) / std).clip(-50, 50), power)
        misfit = stats.kurtosis(normal) / np.sqrt(24 / len(normal))
        return ndtr((scores - normal.mean()) / normal.std()), float(np.exp(-((misfit / 2) ** 4)))


def _log_survival(excess: Array, xi: Array, scale: Array) -> Array:
    with np.errstate(divide="ignore"):
        return -np.log1p(np.maximum(excess * (xi / scale), -1)) / xi


def _tails(excesses: Array, count: int, rng: Generator) -> tuple[Array, Array]:
    """Draws of xi and the scale, from their posterior on a grid."""
    typical = max(float(np.median(excesses)), 1e-3 * excesses[0], 1e-9) / np.log(2)
    xi, scale = (grid.ravel() for grid in np.meshgrid(_XI, typical * np.exp(_LOG_SCALES)))
    possible = scale + xi * excesses[0] > 0
    prior, xi, scale = np.tile(_XI_PRIOR, len(_LOG_SCALES))[possible], xi[possible], scale[possible]
    sums = np.log1p(np.outer(xi / scale, excesses)).sum(axis=1)
    logs = prior - len(excesses) * np.log(scale) - (1 + 1 / xi) * sums
    drawn = rng.choice(len(xi), count, p=softmax(logs))
    return xi[drawn], scale[drawn]
