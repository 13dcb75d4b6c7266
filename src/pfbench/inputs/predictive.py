"""The distribution of a further value, given a record: a fit together with its own uncertainty.

    F(x | data) = integral of F(x | theta) p(theta | data) d theta

The prior is flat in a location and in the logarithm of a scale. For a family with only those two,
a further value then falls below the p-quantile with a probability of exactly p, whatever the true
parameters are. Normal data give Student's t, as in EN 1990, Annex D.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from pfbench.arrays import Array
from pfbench.inputs.discrete import Discrete
from pfbench.inputs.families import DISCRETE
from pfbench.inputs.fitting import POSITIVE, standardised
from pfbench.inputs.likelihood import Likelihood
from pfbench.inputs.marginals import Marginal, normal_score
from pfbench.inputs.requirements import require

_REACH = 8.5  # a normal score beyond every target, from which the maps stay constant
_LARGEST_LOG = 50.0  # of a value over the median; a model could not even square a larger one
# Of the posterior: points to adapt the importance density, rounds of that, and final points.
_PILOT, _ROUNDS, _FINAL = 2**9, 8, 2**13
_MOST_DENSITIES = 2**23  # points times values, since a long record has a simple posterior
_FEWEST_EFFECTIVE = 0.02  # share of the points; with fewer, the density does not fit the posterior
# The data may not bound a shape beside a fitted end of the range. Its prior is then normal about
# the estimate, on the scale asinh(3 shape): a GEV's xi within 0.4, a large one within e times.
_SHAPE_PRIOR = 1.0
_STEP, _BISECTIONS, _TABLE_SIZE = 0.15, 25, 4001  # between computed scores; rows interpolated
_MOST_COUNTS = 10**6


@dataclass(frozen=True)
class Student:
    location: float
    scale: float
    dof: int

    def to_physical(self, u: Array) -> Array:
        tail = special.stdtrit(self.dof, special.ndtr(-np.minimum(np.abs(u), _REACH)))
        return self.location - self.scale * np.sign(u) * tail

    def to_standard(self, x: Array) -> Array:
        t = (x - self.location) / self.scale
        return -np.sign(t) * special.ndtri(special.stdtr(self.dof, -np.abs(t)))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Linear between rising normal `scores` and their `values`."""

    scores: Array
    values: Array

    def to_physical(self, u: Array) -> Array:
        return np.interp(u, self.scores, self.values)

    def to_standard(self, x: Array) -> Array:
        return np.interp(x, self.values, self.scores, left=-np.inf, right=np.inf)


@dataclass(frozen=True)
class Range:
    """Maps the whole line onto the values between `low` and `high`, with 0 at `low + unit`."""

    low: float = -math.inf
    high: float = math.inf
    unit: float = 1.0

    def inside(self, y: Array) -> Array:
        if self.low == -math.inf:
            return y
        if self.high == math.inf:
            return self.low + self.unit * np.exp(np.clip(y, -_LARGEST_LOG, _LARGEST_LOG))
        return self.low + (self.high - self.low) * special.expit(y)

    def on_line(self, x: Array) -> Array:
        if self.low == -math.inf:
            return x
        if self.high == math.inf:
            return np.log(np.maximum(x - self.low, 0.0) / self.unit)
        return special.logit(np.clip((x - self.low) / (self.high - self.low), 0, 1))


@dataclass(frozen=True)
class Predictive:
    """The distribution `on_line`, mapped into the variable's range."""

    on_line: Marginal
    within: Range

    @property
    def is_cut_short(self) -> bool:
        """Whether its upper tail is so heavy that the map cannot follow it to the end."""
        is_logarithm = -math.inf < self.within.low and self.within.high == math.inf
        return is_logarithm and self.on_line.to_physical(np.array([7.5]))[0] > _LARGEST_LOG

    def to_physical(self, u: Array) -> Array:
        return self.within.inside(self.on_line.to_physical(u))

    def to_standard(self, x: Array) -> Array:
        return self.on_line.to_standard(self.within.on_line(x))


def predictive(
    name: str, exact: Array, at_least: Array, held: Mapping[str, Any], fitted: Mapping[str, Any],
    count: float = 1.0,
) -> tuple[Marginal, str]:  # fmt: skip
    """The largest of `count` further values, which share their parameters; and how it was found.

    The first four arguments are those of `fit`, and `fitted` is what that gave.

    >>> found, how = predictive("normal", np.array([1.0, 2.0, 3.0]), np.empty(0), {}, {})
    >>> print(found.to_physical(special.ndtri([0.05])).round(2), how)  # 2 - 3.37 s
    [-1.37] exactly, by Student's t with 2 degrees of freedom
    """
    if name in ("discrete", "histogram"):
        raise ValueError(
            f"a {name} fit has no value beyond those seen, so predictive cannot carry its "
            "uncertainty. Fit a family with a tail, such as lognormal or poisson."
        )
    if name in DISCRETE:
        require(count == 1, "a predictive count cannot take maximum_of. Fit the maxima themselves.")
        return _counts(name, exact, held), "exactly, under Jeffreys' prior"
    within = Range()
    if name in POSITIVE:
        low = held.get("location", 0.0)
        within = Range(low, unit=float(np.median(exact[exact > low] - low)))
    elif name == "beta":
        within = Range(held.get("lower", 0.0), held.get("upper", 1.0))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        y, n = within.on_line(exact), len(exact)
        if name in ("normal", "lognormal") and not len(at_least) and count == 1:
            student = Student(float(y.mean()), float(y.std(ddof=1)) * math.sqrt(1 + 1 / n), n - 1)
            how = f"exactly, by Student's t with {n - 1} degrees of freedom"
            return Predictive(student, within), how
        likelihood, centre, spread, best = standardised(name, exact, at_least, held, fitted)
        parameters, weights = _posterior(likelihood, best, name in (*POSITIVE, "beta"))

        def scores(points: Array) -> Array:
            x = (within.inside(points)[:, None] - centre) / spread
            logs = count * _log_cdf(likelihood.family, x, parameters, likelihood.exact[n // 2])
            return normal_score(np.exp(logs) @ weights, -np.expm1(logs) @ weights)

        y = y[np.isfinite(y)]
        table = _table(scores, float(y.mean()), float(y.std()) or 1.0)
    how = "approximately, by averaging over the posterior of its parameters under a vague prior"
    return Predictive(table, within), how


def _counts(name: str, data: Array, held: Mapping[str, Any]) -> Marginal:
    total, trials = data.sum() + 0.5, int(held.get("n", 1))
    if name == "poisson":
        further = stats.nbinom(total, len(data) / (len(data) + 1))
        most = int(further.mean() + 40 * (further.std() + 1))
    else:
        further, most = stats.betabinom(trials, total, trials * len(data) + 1 - total), trials
    require(
        most < _MOST_COUNTS, "these counts are too large for predictive. Fit a normal variable."
    )
    shares = further.pmf(counts := np.arange(most + 1.0))
    counts, shares = counts[shares > 0], shares[shares > 0]
    return Discrete(counts, normal_score(np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[-2::-1]))


def _posterior(likelihood: Likelihood, best: Array, are_positive: bool) -> tuple[Array, Array]:
    """Columns of parameters and their weights, by importance sampling on Sobol' points.

    The density is Cauchy's, since the far tail of a further value comes from that of the scale.
    """
    family, free = likelihood.family, likelihood.free
    n_values = len(likelihood.exact) + len(likelihood.at_least)

    def posterior(free_steps: Array) -> tuple[Array, Array]:
        """The parameters at these rows of steps from the estimate, and their log density."""
        steps = np.zeros((len(best), len(free_steps)))
        steps[free] = free_steps.T
        shapes, logs = best[:-2, None], np.zeros(len(free_steps))
        if are_positive:
            shapes = shapes * np.exp(steps[:-2])
        else:
            moved = np.sinh(np.arcsinh(3 * shapes) + steps[:-2]) / 3
            shapes = np.where(steps[:-2], moved, shapes)
            logs -= ((steps[:-2] / _SHAPE_PRIOR) ** 2).sum(axis=0) / 2
        parameters = np.vstack([shapes, best[-2] + steps[-2], best[-1] * np.exp(steps[-1])])
        logs += family.logpdf(likelihood.exact[:, None], *parameters).sum(axis=0)
        logs += family.logsf(likelihood.at_least[:, None], *parameters).sum(axis=0)
        return parameters, np.where(np.isfinite(logs), logs, -np.inf)

    def weighed(mean: Array, factor: Array, size: int) -> tuple[Array, Array, Array]:
        cube = stats.qmc.Sobol(len(free) + 1, seed=0).random(size)
        cauchy = special.ndtri(cube[:, 1:]) / special.ndtri((1 + cube[:, :1]) / 2)
        parameters, logs = posterior(steps := mean + cauchy @ factor.T)
        return steps, parameters, logs + (len(free) + 1) / 2 * np.log1p((cauchy**2).sum(axis=1))

    def width(axis: Array) -> float:
        """The longest step along it, to either side, that lowers the log density by under 1."""
        lengths = np.outer(0.5 ** np.arange(30), [1, -1]).ravel()
        logs = posterior(np.outer(lengths, axis))[1]
        return float(abs(lengths[np.argmax(logs >= logs[-2:].max() - 1)]))

    mean, factor = np.zeros(len(free)), np.diag([width(axis) for axis in np.eye(len(free))])
    for _ in range(_ROUNDS):
        steps, _, logs = weighed(mean, factor, _PILOT)
        # Flatter weights, while few points count, move the density by safe steps.
        tempered = (special.softmax(logs / 2**k) for k in range(40))
        weights = next((w for w in tempered if w @ w < 20 / _PILOT), special.softmax(logs))
        if not weights @ weights < 0.2:
            factor = factor / 4
            continue
        mean = weights @ steps
        factor = np.linalg.cholesky((steps - mean).T * weights @ (steps - mean))
    size = int(np.clip(2 ** int(math.log2(_MOST_DENSITIES / n_values)), _PILOT, _FINAL))
    _, parameters, logs = weighed(mean, factor, size)
    weights = special.softmax(logs)
    require(
        weights @ weights < 1 / (_FEWEST_EFFECTIVE * size),
        "these data leave the parameters too open for predictive. Hold one of them, or choose a "
        "distribution with fewer.",
    )
    kept = weights > 1e-3 * special.ndtr(-_REACH)
    return parameters[:, kept], weights[kept]


def _log_cdf(family: Any, x: Array, parameters: Array, middle: float) -> Array:
    """Each side from its own tail, so that neither loses its digits."""
    logs, upper = np.empty((len(x), parameters.shape[1])), x[:, 0] > middle
    logs[upper] = np.log1p(-family.sf(x[upper], *parameters))
    logs[~upper] = np.log(family.cdf(x[~upper], *parameters))
    return np.where(np.isnan(logs), np.where(upper, 0.0, -np.inf)[:, None], logs)


def _table(scores_at: Callable[[Array], Array], centre: float, spread: float) -> Tabulated:
    """Nodes are spaced by asinh, which follows a heavy tail, and are halved where scores leap."""
    nodes = np.linspace(-25, 25, 51)
    scores = scores_at(centre + spread * np.sinh(nodes))
    for _ in range(_BISECTIONS):
        leaps = np.diff(scores.clip(-_REACH, _REACH)) > _STEP
        if not leaps.any():
            break
        new = (nodes[:-1] + nodes[1:])[leaps] / 2
        order = np.argsort(nodes := np.append(nodes, new))
        scores = np.append(scores, scores_at(centre + spread * np.sinh(new)))[order]
        nodes = nodes[order]
    rises = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > 1e-9
    kept = rises & (np.abs(scores) < _REACH + _STEP)
    dense = np.linspace(scores[kept][0], scores[kept][-1], _TABLE_SIZE)
    return Tabulated(
        dense, centre + spread * np.sinh(PchipInterpolator(scores[kept], nodes[kept])(dense))
    )
