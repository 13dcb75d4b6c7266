"""Markov chains that reach the updated distribution, however rare or sharp the evidence is.

Subset levels lead into the observed events. Then the rest of the likelihood is raised to a power
that grows to 1 (Del Moral, Doucet and Jasra 2006). From there, ordinary subset simulation with
chains that keep to the updated distribution gives Pf (Straub, Papaioannou and Betz 2016).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import chdtrc, logsumexp

from pfbench.arrays import Array
from pfbench.estimators.chains import Sampler, SamplerName, make_sampler, run_chains
from pfbench.estimators.families import squared_family_cov
from pfbench.estimators.fitted_mixture import FEW_VARIABLES
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.smoothing import relative
from pfbench.estimators.subset import Level, chain_shape, next_threshold
from pfbench.estimators.weighted import effective_size, resample
from pfbench.problems.evidence import Likelihood
from pfbench.result import NEGLIGIBLE_PF

Weigh = Callable[[Array], Likelihood]  # of standard normal points (n, d)
_KEPT_SIZE = 0.25  # of the effective size, at each rise of the power
_MOST_LEVELS = 80  # a measurement gains a factor of about 5 in sharpness at each
_FARTHEST = 80.0  # added to the mean squared radius: evidence 9 standard deviations out
_WIDE_NUMBERS = 400_000  # coordinates; so many find a state of probability 1e-4 wherever it lies
_THIN = 0.1  # an eigenvalue of the seeds' correlations below this shows an oblique ridge
# Of the variance between independent points: chains that spread less are stuck on a thin ridge.
_LEAST_SPREAD = 0.1
STUCK = (
    "The evidence confines the variables to so thin and curved a ridge that the sampler could not "
    "follow it, and Pf may be far higher. Only auto follows such a ridge, and only where it is "
    "stated with measured, value and std."
)
_SEEDS_PER_VARIABLE = 4  # with fewer, chance gives such eigenvalues


class Aligned:
    """Moves along the seeds' principal axes, where a measurement confines them to a thin ridge."""

    def __init__(self, name: SamplerName = "adaptive") -> None:
        self._sampler: Sampler = make_sampler(name)
        self._axes: Array | None = None
        self._aimed: Array | None = None

    def aim(self, points: Array, weigh: Weigh) -> None:
        """In many variables the seeds are too few for that. A fit to the errors gives the axes."""
        dimension = points.shape[1]
        if dimension <= FEW_VARIABLES or len(np.unique(points[:, 0])) < 2 * dimension:
            return
        errors = weigh(points).errors
        usable = np.isfinite(errors).all(axis=1)
        if errors[usable].size:
            terms = np.column_stack([points, np.ones(len(points))])[usable]
            self._aimed = np.linalg.svd(np.linalg.lstsq(terms, errors[usable])[0][:-1])[0]

    def start(self, seeds: Array) -> None:
        self._axes, dimension = self._aimed, seeds.shape[1]
        are_enough = len(np.unique(seeds[:, 0])) >= _SEEDS_PER_VARIABLE * dimension
        if self._axes is None and dimension > 1 and are_enough:
            covariance = np.cov(seeds.T)
            spreads = np.sqrt(covariance.diagonal()) + 1e-150
            if np.linalg.eigvalsh(covariance / np.outer(spreads, spreads))[0] < _THIN:
                self._axes = np.linalg.eigh(covariance)[1]
        self._sampler.start(seeds if self._axes is None else seeds @ self._axes)

    def propose(self, points: Array, rng: Generator) -> Array:
        if self._axes is None:
            return self._sampler.propose(points, rng)
        return self._sampler.propose(points @ self._axes, rng) @ self._axes.T

    def adapt(self, acceptance: float, step: int) -> None:
        self._sampler.adapt(acceptance, step)


class WithinEvidence(Aligned):
    """Keeps the updated distribution. A move that the evidence rejects costs no model call."""

    def __init__(self, weigh: Weigh, sample: Array, name: SamplerName = "adaptive") -> None:
        """`sample` is one of that distribution."""
        super().__init__(name)
        self._weigh = weigh
        self.aim(sample, weigh)

    def start(self, seeds: Array) -> None:
        super().start(seeds)
        self._proposed = seeds
        self._logs = self._proposed_logs = self._weigh(seeds).whole_log

    def propose(self, points: Array, rng: Generator) -> Array:
        has_moved = (points == self._proposed).all(axis=1)
        self._logs = np.where(has_moved, self._proposed_logs, self._logs)
        self._proposed = super().propose(points, rng)
        self._proposed_logs = self._weigh(self._proposed).whole_log
        accepted = self._proposed_logs > self._logs - rng.standard_exponential(len(points))
        return np.where(accepted[:, None], self._proposed, points)


@dataclass(frozen=True)
class Updated:
    """A weighted sample of the updated distribution, whose weights sum to 1.

    `log_probability` is that of the evidence, log E[L], and `cov` the CoV of E[L]. Where the
    evidence was not reached, that is -inf, and the points are those that came nearest to it.
    """

    points: Array
    weights: Array
    log_probability: float
    cov: float
    squares: float = 0.0  # the mean of the measurements' squared errors

    @property
    def is_reached(self) -> bool:
        return self.log_probability > -math.inf

    def tail_probability(self, n_terms: int) -> float:
        """That so many pieces of evidence would lie as far from what the prior expects.

        For linear measurements, the mean of |u|^2 - d and the squared errors is their chi-square.
        """
        shift = self.weights @ (self.points**2).sum(axis=1) - self.points.shape[1]
        return float(chdtrc(n_terms, max(0.0, shift + self.squares)))


class EvidenceChains:
    """`level` is an equally weighted sample, which `run` takes to the updated distribution."""

    def __init__(
        self,
        weigh: Weigh,
        dimension: int,
        rng: Generator,
        n_samples: int,
        p0: float = 0.1,
        sampler: SamplerName = "adaptive",
    ) -> None:
        self._weigh, self._rng, self._size, self._p0 = weigh, rng, n_samples, p0
        self._sampler, self._log_probability, self._variance = Aligned(sampler), 0.0, 0.0
        points = rng.standard_normal((n_samples, dimension))
        self.level = Level(points, np.zeros(n_samples), n_samples, np.arange(n_samples), 1.0)

    def run(self, proceed: Callable[[], bool] = lambda: True, is_free: bool = True) -> Updated:
        """`proceed` is asked before each level. If it `is_free`, weighing costs no call."""
        is_reached = self._enter_events(proceed) and self._temper(proceed)
        points = self.level.points
        unreached = Updated(points, np.full(len(points), 1 / len(points)), -math.inf, math.inf)
        if not (is_reached or (is_free and self._cast_wide())):
            return unreached
        points = self.level.points
        weights = np.full(len(points), 1 / len(points))
        variance = max(self._variance, squared_family_cov(self.ancestors, self._size))
        there = self._weigh(points)
        squares = float(there.squares.mean())
        found = Updated(points, weights, self._log_probability, math.sqrt(variance), squares)
        n_terms = there.is_undefined.shape[1]
        return found if found.tail_probability(n_terms) > NEGLIGIBLE_PF else unreached

    @property
    def ancestors(self) -> Array:
        """For each point of the level, the first one from which it descends."""
        return np.resize(self.level.ancestors, len(self.level.points))

    def mix(self, n_steps: int) -> None:
        """Give each point a chain of its own, so that they are nearly independent."""

        def nothing(points: Array) -> Array:
            return np.zeros(len(points))

        points, sampler = self.level.points, WithinEvidence(self._weigh, self.level.points)
        for _ in range(n_steps):
            points = run_chains(nothing, points, nothing(points), 0.0, 2, sampler, self._rng)[0][-1]
        self.level = Level(points, nothing(points), len(points), self.ancestors, 1.0)

    def _enter_events(self, proceed: Callable[[], bool]) -> bool:
        margins = self._weigh(self.level.points).margins
        if not margins.shape[1]:
            return True
        # Each in units of its own spread, so that the levels approach all events together.
        scales = np.subtract(*np.quantile(margins, [0.75, 0.25], axis=0))
        scales[scales == 0] = 1.0

        def shortfall(points: Array) -> Array:
            least = (self._weigh(points).margins / scales).min(axis=1)
            return np.where(least > 0, -least, np.maximum(-least, np.finfo(float).tiny))

        self.level = replace(self.level, values=shortfall(self.level.points))
        for _ in range(_MOST_LEVELS):
            if self.level.values.max() <= 0:
                return True
            threshold = next_threshold(self.level.values, self._p0)
            if threshold is None or self._log_probability < math.log(NEGLIGIBLE_PF):
                break
            if not proceed():
                break
            self._next(np.where(self.level.values <= threshold, 0.0, -np.inf), shortfall, threshold)
        return False

    def _temper(self, proceed: Callable[[], bool]) -> bool:
        def cost(points: Array) -> Array:
            return -self._weigh(points).whole_log

        def highest_accepted(costs: Array) -> Array:
            return costs + self._rng.standard_exponential(len(costs)) / power

        self.level, power = replace(self.level, values=cost(self.level.points)), 0.0
        for _ in range(_MOST_LEVELS):
            costs, points = self.level.values, self.level.points
            if power == 1 or costs.max() == costs.min() < np.inf:
                self._log_probability -= (1 - power) * float(costs[0])
                return True
            is_too_far = (points**2).sum(axis=1).mean() > points.shape[1] + _FARTHEST
            if is_too_far or costs.min() == np.inf or not proceed():
                break
            self._sampler.aim(points, self._weigh)
            rise = _next_rise(costs, 1 - power)
            power = 1.0 if rise == 1 - power else power + rise
            self._next(-rise * costs, cost, highest_accepted)
        return False

    def _cast_wide(self) -> bool:
        """Start again from a large, wide sample. No margin leads across a plateau or to a state."""
        dimension = self.level.points.shape[1]
        size = max(self._size, _WIDE_NUMBERS // max(dimension, 4))
        points, weights = Mixture.around(np.empty((0, dimension))).draw(size, self._rng)
        logs = self._weigh(points).whole_log
        # One lone point may be the mere tail of a measurement that lies out of reach.
        if effective_size(relative(logs + np.log(weights))) < 2:
            return False
        self.level = Level(points, np.zeros(size), size, np.arange(size), 1.0)
        self._log_probability = self._variance = 0.0
        self._sampler = WithinEvidence(self._weigh, points[: self._size])
        self._next(logs + np.log(weights), lambda points: np.zeros(len(points)), 0.0)
        return self._log_probability > math.log(NEGLIGIBLE_PF) or logs.max() != 0

    def _next(
        self,
        log_weights: Array,
        values_of: Callable[[Array], Array],
        threshold: float | Callable[[Array], Array],
    ) -> None:
        """Grow chains from seeds in proportion to the weights: short ones, if these are even."""
        level, weights, rng = self.level, relative(log_weights), self._rng
        self._log_probability += float(logsumexp(log_weights)) - math.log(len(weights))
        chains = np.arange(len(weights)) % level.n_chains
        self._variance += squared_family_cov(chains, level.n_chains, weights)
        share = max(self._p0, effective_size(weights) ** 2 / len(weights) ** 2)
        length, n_chains = chain_shape(self._size, share)
        order = rng.permutation(len(weights))
        seeds = order[resample(weights[order], n_chains, rng)]
        start = level.points[seeds], level.values[seeds]
        points, values = run_chains(values_of, *start, threshold, length, self._sampler, rng)
        points = points.reshape(length * n_chains, -1)
        self.level = Level(points, values.ravel(), n_chains, self.ancestors[seeds], 1.0)


def is_stuck(start: Array, second: Level) -> bool:
    """Whether the chains of a simulation's `second` level hardly left their seeds.

    `start` is a sample of the updated distribution. They would then never reach a far failure.
    """
    seeds, ends = second.points[: second.n_chains], second.points[-second.n_chains :]
    spread = min(start.var(axis=0).sum(), seeds.var(axis=0).sum())
    return bool(((ends - seeds) ** 2).sum(axis=1).mean() < 2 * _LEAST_SPREAD * spread)


def _next_rise(costs: Array, most: float) -> float:
    """Of the power: the largest up to `most` at which the weights stay even enough."""
    finite = costs[costs < np.inf]
    finite, wanted = finite - finite.min(), _KEPT_SIZE * len(finite)
    if effective_size(np.exp(-most * finite)) >= wanted:
        return most
    low, high = math.log(min(most, 0.1 / (np.median(finite) or finite.max()))), math.log(most)
    for _ in range(16):
        middle = (low + high) / 2
        is_even = effective_size(np.exp(-math.exp(middle) * finite)) >= wanted
        low, high = (middle, high) if is_even else (low, middle)
    return math.exp(low)
