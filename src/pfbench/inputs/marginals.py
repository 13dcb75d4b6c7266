"""One variable's map from a standard normal value u to its physical value x, and back.

No map goes through 1 - p: each tail is computed from its own small probability. A parameter
may also be an array, with a value for each u.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from pfbench.arrays import Array
from pfbench.inputs.requirements import Value, require, varies

U_MAX = 37.0  # Tail probabilities underflow beyond this, so the maps stay constant there.
_P_MIN = float(special.ndtr(-U_MAX))
_PARAMETERS = ("shape", "scale", "location", "alpha", "beta", "lower", "upper", "support")
_HEAVY = 12.0  # A power-law tail stays constant beyond this, where its square would soon overflow.


class Marginal(Protocol):
    def to_physical(self, u: Array) -> Array: ...

    def to_standard(self, x: Array) -> Array:
        """The inverse map; -inf below the variable's range and inf above it."""


@dataclass(frozen=True)
class Normal:
    mean: float
    std: float

    def to_physical(self, u: Array) -> Array:
        x = u * self.std
        x += self.mean
        return x

    def to_standard(self, x: Array) -> Array:
        return (x - self.mean) / self.std


@dataclass(frozen=True)
class Lognormal:
    mu: float
    sigma: float
    location: float

    def to_physical(self, u: Array) -> Array:
        x = np.exp(np.minimum(u * self.sigma + self.mu, 700.0))
        return x + self.location if self.location else x

    def to_standard(self, x: Array) -> Array:
        return (np.log(np.maximum(x - self.location, 0.0)) - self.mu) / self.sigma


@dataclass(frozen=True)
class Gumbel:
    """The largest value's distribution for `sign` 1, the smallest value's for -1."""

    location: float
    scale: float
    sign: float

    def to_physical(self, u: Array) -> Array:
        return self.location - self.sign * self.scale * np.log(_hazard(-self.sign * u))

    def to_standard(self, x: Array) -> Array:
        return self.sign * special.ndtri_exp(-np.exp(self.sign * (self.location - x) / self.scale))


@dataclass(frozen=True)
class Weibull:
    """Also the exponential distribution (shape 1) and Rayleigh's (shape 2)."""

    shape: float
    scale: float
    location: float

    def to_physical(self, u: Array) -> Array:
        return self.location + self.scale * _hazard(u) ** (1 / self.shape)

    def to_standard(self, x: Array) -> Array:
        reduced = np.maximum(x - self.location, 0.0) / self.scale
        return -special.ndtri_exp(-(reduced**self.shape))


@dataclass(frozen=True)
class Gev:
    """F(x) = exp(-(1 + xi (x - location) / scale)^(-1 / xi)), whose tail is heavy for xi > 0."""

    location: float
    scale: float
    xi: float

    @property
    def support(self) -> tuple[float, float]:
        end = self.location - self.scale / self.xi if self.xi else np.inf
        return (end, np.inf) if self.xi > 0 else (-np.inf, end)

    def to_physical(self, u: Array) -> Array:
        return self.location - self.scale * special.boxcox(
            _hazard(-np.minimum(u, _HEAVY)), -self.xi
        )

    def to_standard(self, x: Array) -> Array:
        reduced = (x - self.location) / self.scale
        score = special.ndtri_exp(-special.inv_boxcox(-reduced, -self.xi))
        return np.where(self.xi * reduced <= -1, np.copysign(np.inf, reduced), score)


@dataclass(frozen=True)
class Frechet:
    """F(x) = exp(-((x - location) / scale)^-shape)."""

    shape: float
    scale: float
    location: float

    def to_physical(self, u: Array) -> Array:
        return self.location + self.scale * _hazard(-np.minimum(u, _HEAVY)) ** (-1 / self.shape)

    def to_standard(self, x: Array) -> Array:
        return special.ndtri_exp(
            -((np.maximum(x - self.location, 0.0) / self.scale) ** -self.shape)
        )


@dataclass(frozen=True)
class Uniform:
    lower: float
    upper: float

    def to_physical(self, u: Array) -> Array:
        gap = special.ndtr(-np.abs(u)) * (self.upper - self.lower)
        return np.where(u > 0, self.upper - gap, self.lower + gap)

    def to_standard(self, x: Array) -> Array:
        width = self.upper - self.lower
        return normal_score((x - self.lower) / width, (self.upper - x) / width)


class Tails:
    """Any distribution, from its two tail probabilities and their inverses."""

    cdf: Callable[..., Array]
    sf: Callable[..., Array]
    ppf: Callable[..., Array]
    isf: Callable[..., Array]
    u_range = (-U_MAX, U_MAX)  # where `ppf` and `isf` can be trusted

    def to_physical(self, u: Array) -> Array:
        tail = special.ndtr(-np.abs(np.clip(u, *self.u_range)))
        x, upper = np.empty(u.shape), u > 0
        if self.varies:
            return np.where(upper, self.isf(tail), self.ppf(tail))
        x[upper] = self.isf(tail[upper])
        x[~upper] = self.ppf(tail[~upper])
        return x

    def to_standard(self, x: Array) -> Array:
        return normal_score(self.cdf(x), self.sf(x))

    @property
    def varies(self) -> bool:
        """Whether some parameter has a value for each point."""
        return varies(*(value for name, value in vars(self).items() if name in _PARAMETERS))


@dataclass(frozen=True)
class Triangular:
    lower: float
    mode: float
    upper: float

    def to_physical(self, u: Array) -> Array:
        width, below, above = self.upper - self.lower, special.ndtr(u), special.ndtr(-u)
        rising = self.lower + np.sqrt(below * width * (self.mode - self.lower))
        falling = self.upper - np.sqrt(above * width * (self.upper - self.mode))
        return np.where(
            below * (self.upper - self.mode) < above * (self.mode - self.lower), rising, falling
        )

    def to_standard(self, x: Array) -> Array:
        x, width = np.clip(x, self.lower, self.upper), self.upper - self.lower
        rise, fall = self.mode - self.lower, self.upper - self.mode

        def tails(distance: Array, side: Value, other_side: Value) -> tuple[Array, Array]:
            """The probability between x and one end, and the rest, with x on that end's side."""
            rest = other_side + (side - distance) * (side + distance) / side
            return distance**2 / (width * side), rest / width

        with np.errstate(all="ignore"):
            left, right = tails(x - self.lower, rise, fall), tails(self.upper - x, fall, rise)
        return np.where((x < self.mode) | (fall == 0), normal_score(*left), -normal_score(*right))


@dataclass(frozen=True)
class Gamma(Tails):
    shape: float
    scale: float
    location: float

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, np.maximum(x - self.location, 0.0) / self.scale)

    def sf(self, x: Array) -> Array:
        return special.gammaincc(self.shape, np.maximum(x - self.location, 0.0) / self.scale)

    def ppf(self, p: Array) -> Array:
        return self.location + self.scale * special.gammaincinv(self.shape, p)

    def isf(self, p: Array) -> Array:
        return self.location + self.scale * special.gammainccinv(self.shape, p)


@dataclass(frozen=True)
class Beta(Tails):
    alpha: float
    beta: float
    lower: float
    upper: float
    u_range = (-12.0, 12.0)  # betaincinv returns NaN for some shapes further out

    def cdf(self, x: Array) -> Array:
        return special.betainc(self.alpha, self.beta, self._fraction(x - self.lower))

    def sf(self, x: Array) -> Array:
        return special.betainc(self.beta, self.alpha, self._fraction(self.upper - x))

    def ppf(self, p: Array) -> Array:
        return self.lower + (self.upper - self.lower) * special.betaincinv(self.alpha, self.beta, p)

    def isf(self, p: Array) -> Array:
        return self.upper - (self.upper - self.lower) * special.betaincinv(self.beta, self.alpha, p)

    def _fraction(self, distance: Array) -> Array:
        return np.clip(distance / (self.upper - self.lower), 0, 1)


class Truncated:
    """The parent variable, given that it lies between `lower` and `upper`."""

    def __init__(self, parent: Marginal, lower: Value, upper: Value) -> None:
        self.parent, self.lower, self.upper = parent, lower, upper
        with np.errstate(all="ignore"):
            self._low, self._high = (parent.to_standard(np.atleast_1d(x)) for x in (lower, upper))
        self._mass = _mass_between(self._low, self._high)
        require(self._mass > 1e-250, "the distribution has no probability between lower and upper.")

    def to_physical(self, u: Array) -> Array:
        below = special.ndtr(self._low) + self._mass * special.ndtr(u)
        above = special.ndtr(-self._high) + self._mass * special.ndtr(-u)
        x = self.parent.to_physical(np.clip(normal_score(below, above), -U_MAX, U_MAX))
        return np.clip(x, self.lower, self.upper)

    def to_standard(self, x: Array) -> Array:
        z = np.clip(self.parent.to_standard(x), self._low, self._high)
        below, above = _mass_between(self._low, z), _mass_between(z, self._high)
        return normal_score(below / self._mass, above / self._mass)


def has_steps(marginal: Marginal) -> bool:
    """Whether some value has a probability of its own, so that the map is flat there."""
    return getattr(marginal, "has_steps", False)


def breaks_of(marginal: Marginal | None) -> Array:
    """The normal scores at which the map jumps or has a corner."""
    return getattr(marginal, "breaks", np.empty(0))


def normal_quadrature(marginal: Marginal | None = None) -> tuple[Array, Array]:
    """Nodes and weights for the mean of a function of a standard normal variable, or of its map."""
    nodes, widths = np.linspace(-16, 16, 1601), np.ones(1)
    if len(breaks := breaks_of(marginal)):  # Gauss's rule, on panels that end at each break
        edges = np.union1d(nodes[::5], breaks[np.abs(breaks) < 16])
        offsets, shares = np.polynomial.legendre.leggauss(6)
        nodes = (edges[:-1, None] + np.outer(np.diff(edges), (1 + offsets) / 2)).ravel()
        widths = np.outer(np.diff(edges), shares).ravel()
    weights = widths * np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def moments(marginal: Marginal) -> tuple[float, float]:
    """The mean and the standard deviation, by quadrature."""
    nodes, weights = normal_quadrature(marginal)
    x = marginal.to_physical(nodes)
    mean = float(weights @ x)
    return mean, float(np.sqrt(weights @ (x - mean) ** 2))


def has_finite_variance(marginal: Marginal) -> bool:
    """An infinite variance shows as a sum that the far tails still add to."""
    if getattr(getattr(marginal, "parent", marginal), "is_cut_short", False):
        return False
    nodes, weights = normal_quadrature(marginal)
    with np.errstate(all="ignore"):
        x = marginal.to_physical(nodes)
        spread = weights * (x - weights @ x) ** 2
    return bool(spread[np.abs(nodes) > 7.5].sum() < 1e-3 * spread.sum())


def _hazard(u: Array) -> Array:
    """-log(1 - Phi(u)), which is a standard exponential variable."""
    return np.maximum(-special.log_ndtr(-u), _P_MIN)


def normal_score(below: Array, above: Array) -> Array:
    """The u that has these probabilities below and above it, from the smaller of the two."""
    u = special.ndtri(np.maximum(np.minimum(below, above), 0.0))
    return np.where(above < below, -u, u)


def _mass_between(low: Array, high: Array) -> Array:
    from_above = special.ndtr(-low) - special.ndtr(-high)
    return np.where(low > 0, from_above, special.ndtr(high) - special.ndtr(low))
