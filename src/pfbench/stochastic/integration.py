"""Pf of a stochastic simulator in two ways: by its fitted distribution, and by its calls alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincinv

from pfbench.arrays import Array
from pfbench.estimators.weighted import effective_size, thinned
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.inputs.context import with_context
from pfbench.stochastic.layout import Density
from pfbench.stochastic.response import Versions

_SEARCH_SIZE, _SEARCH_VERSIONS, _MOST_ROUNDS = 1500, 24, 10
_FINAL_SIZE, _KEPT = 5000, 1000  # points, which give Pf to about 3 %; those that every version sees
_FEW, _ENOUGH = 30, 120  # effective points: to fit a density to, and to end the search
_MOST_INFLATION = 2.0  # beyond, the errors are no small correction but what Pf consists of
_CENTRAL = (0.2, 0.8)  # of the versions: a smooth family may move Pf this far
_ELITE = 0.1  # the share of a sample without failures that leads the way, as in cross-entropy


@dataclass(frozen=True)
class Integral:
    """`pf`, `pfs` (versions,), and `points` (n, d) that fail in proportion to `masses` (n,).

    `masses` count every version alike, so they also lie where only some expect failure.
    `density` covers the points, and is where the next search starts. An error of the
    regressions raises a small Pf more often than it lowers it, by the factor `inflation`.
    """

    pf: float
    pfs: Array
    sampling_cov: float
    points: Array
    masses: Array
    typical_masses: Array
    density: Density
    inflation: float


def integral(
    versions: Versions, context: Array, density: Density, rng: Generator, precise: bool = True
) -> Integral:
    """Moves `density` to where the versions fail at this context, and integrates each."""
    layout = density.layout

    def sampled(size: int) -> tuple[Array, Array, Array]:
        points = density.draw(size, rng)
        weights = density.weights(points) / size
        chances = versions.chances(with_context(points, context), _SEARCH_VERSIONS)
        pfs = chances @ weights
        return points, weights, weights * (1 / (pfs + pfs.mean() / 2 + 1e-300) @ chances)

    for _ in range(_MOST_ROUNDS if layout.smooth or layout.n_records > 1 else 0):
        points, weights, masses = sampled(_SEARCH_SIZE)
        if (size := effective_size(masses)) < _FEW:
            masses = np.sqrt(masses)
        if effective_size(masses) < _FEW / 2:
            margins = versions.margins(with_context(points, context))
            masses = np.sqrt(weights) * (margins <= np.quantile(margins, _ELITE))
        density = Density.covering(layout, points, masses, rng)
        if size >= _ENOUGH:
            break
    points, weights, masses = sampled(_FINAL_SIZE if precise else _SEARCH_SIZE)
    if not masses.any():
        margins = versions.margins(with_context(points, context))
        masses = weights * (margins <= np.quantile(margins, _ELITE))
    # A few points from everywhere, for the versions that the search did not see.
    interest = masses / masses.sum() + 0.1 * weights / weights.sum()
    rows, kept = thinned(interest, _KEPT if precise else _KEPT // 2, rng)
    points, factors = points[rows], kept / interest[rows]
    locations, shares = with_context(points, context), weights[rows] * factors
    parts = versions.chances(locations) * shares
    pfs = parts.sum(axis=1).clip(max=1.0)
    plain = versions.without_regression_errors().chances(locations, 2 * _SEARCH_VERSIONS) @ shares
    ratios = (pfs[: len(plain)] + 1e-300) / (plain + 1e-300)
    inflation = math.exp(np.log(ratios.clip(1 / _MOST_INFLATION, _MOST_INFLATION)).mean().clip(0))
    typical = np.median(parts, axis=0)
    cov = math.sqrt(max(1 / effective_size(masses) - 1 / len(masses), 0.0))
    own = masses[rows] * factors
    pf = float(np.median(pfs) or pfs.mean()) / inflation
    if precise and versions.response.values and not versions.response.collapse:
        smooth, trust = versions.residuals.smooth_cdf(-versions.margins(locations))
        low, high = np.quantile(pfs, _CENTRAL) / inflation
        pf *= float(np.clip(smooth @ shares, low, high) / pf) ** trust if low else 1.0
    return Integral(
        pf, pfs, cov, points, own, typical if typical.any() else own, density, inflation
    )


@dataclass(frozen=True)
class Count:
    """Pf by importance sampling on the calls, which trusts no fit but is seldom precise.

    `skipped` is the probability of the calls that were left out. Where no call has failed, `bound`
    is the most that Pf can be, at 95 %.
    """

    pf: float
    cov: float
    interval: tuple[float, float]
    skipped: float
    bound: float


class Batches:
    """The calls that a goal has drawn, each batch with its density and its context."""

    def __init__(self) -> None:
        self._batches: list[tuple[Density, Array]] = []

    def draw(self, density: Density, size: int, context: Array, rng: Generator) -> Array:
        locations = with_context(density.draw(size, rng), context)
        self._batches.append((density, locations))
        return locations

    def contexts(self) -> list[Array]:
        return [at[0, density.layout.dimension :] for density, at in self._batches]

    def count(self, observations: Observations, factors: list[float] | None = None) -> Count | None:
        """All batches are one sample of their mixture (Veach's balance heuristic).

        `factors` take each batch's Pf to the context that is wanted, and 0 leaves a batch out.
        """
        pairs = zip(self._batches, factors or [1.0] * len(self._batches), strict=True)
        made = [(one, observations.at(at), factor) for (one, at), factor in pairs if factor]
        if not (made := [batch for batch in made if len(batch[1])]):
            return None
        points = np.vstack([calls.points for _, calls, _ in made])
        weights = 1 / sum(len(calls) / density.weights(points) for density, calls, _ in made)
        weights *= np.concatenate([np.full(len(calls), factor) for _, calls, factor in made])
        failed = weights[np.concatenate([calls.fails for _, calls, _ in made])]
        skipped = weights @ np.concatenate([c.status == CallStatus.SKIPPED for _, c, _ in made])
        bound = min(1.0, 3.7 * float(weights.max()))
        if not (pf := float(failed.sum())):
            return Count(0.0, math.inf, (0.0, bound), float(skipped), bound)
        variance = max(float(failed @ failed) - pf**2 / len(points), 1e-12 * pf**2)
        # Fay and Feuer's gamma interval, with one further failure of a typical weight at the top.
        more = float(failed @ failed) / pf
        low = _gamma_quantile(pf, variance, 0.025)
        high = _gamma_quantile(pf + more, variance + more**2, 0.975)
        interval = min(low, 1.0), min(high, 1.0)
        return Count(min(pf, 1.0), math.sqrt(variance) / pf, interval, float(skipped), bound)


def _gamma_quantile(mean: float, variance: float, p: float) -> float:
    return float(gammaincinv(mean**2 / variance, p)) * variance / mean
