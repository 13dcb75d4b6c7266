"""The named distributions. Each function is one way to give one, and its arguments are the keys."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from pfbench.inputs.discrete import bernoulli, binomial, discrete, histogram, poisson
from pfbench.inputs.marginals import (
    Beta,
    Frechet,
    Gamma,
    Gev,
    Gumbel,
    Lognormal,
    Marginal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from pfbench.inputs.requirements import Value, require, require_below, require_positive, varies
from pfbench.inputs.scatter import Seed

Form = Callable[..., Marginal]


DISCRETE = ("discrete", "bernoulli", "binomial", "poisson", "seed")
_SMALL_XI = 1e-4


def _for_numbers_too(
    on_number: Callable[[float], float], on_array: np.ufunc
) -> Callable[..., Value]:
    """NumPy may round the last digit otherwise, and a log knows its points by all their digits."""
    return lambda value: on_array(value) if varies(value) else on_number(value)


_log = _for_numbers_too(math.log, np.log)
_log1p = _for_numbers_too(math.log1p, np.log1p)
_expm1 = _for_numbers_too(math.expm1, np.expm1)
_sqrt = _for_numbers_too(math.sqrt, np.sqrt)
_gamma_function = _for_numbers_too(math.gamma, special.gamma)


def _normal(mu: Value, sigma: Value) -> Marginal:
    require_positive(sigma=sigma)
    return Normal(mu, sigma)


def _lognormal(mu: Value, sigma: Value, location: Value = 0.0) -> Marginal:
    require_positive(sigma=sigma)
    require(abs(mu) <= 200, "mu is the mean of the logarithm. For the variable's own, write mean.")
    return Lognormal(mu, sigma, location)


def _lognormal_by_moments(mean: Value, std: Value, location: Value = 0.0) -> Marginal:
    require_below(location=location, mean=mean)
    variance = _log1p((std / (mean - location)) ** 2)
    return Lognormal(_log(mean - location) - variance / 2, _sqrt(variance), location)


def _gumbel_forms(sign: float) -> tuple[Form, ...]:
    def native(location: Value, scale: Value) -> Marginal:
        require_positive(scale=scale)
        return Gumbel(location, scale, sign)

    def by_moments(mean: Value, std: Value) -> Marginal:
        scale = std * math.sqrt(6) / math.pi
        return Gumbel(mean - sign * np.euler_gamma * scale, scale, sign)

    return by_moments, native


def _uniform(lower: Value, upper: Value) -> Marginal:
    require_below(lower=lower, upper=upper)
    return Uniform(lower, upper)


def _uniform_by_moments(mean: Value, std: Value) -> Marginal:
    return _uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)


def _weibull(shape: Value, scale: Value, location: Value = 0.0) -> Marginal:
    require_positive(shape=shape, scale=scale)
    return Weibull(shape, scale, location)


def _weibull_cov(shape: Value) -> Value:
    """Also Frechet's, at minus its shape."""
    return _sqrt(_expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)))


def _weibull_shape(cov: Value, low: float, high: float) -> Value:
    """The shape between `low` and `high` that has this coefficient of variation."""
    from scipy.optimize import elementwise

    if not varies(cov) or np.ptp(cov) < 1e-13 * cov.min():
        return _one_weibull_shape(float(f"{cov.min():.12g}") if varies(cov) else cov, low, high)
    # The logarithm of the CoV is nearly linear in that of the shape.
    found = elementwise.find_root(
        lambda size, wanted: np.log(_weibull_cov(np.copysign(np.exp(size), low))) - wanted,
        sorted(np.log(np.abs([low, high]))),
        args=(np.log(cov),),
        tolerances={"xatol": 1e-10},
    )
    return np.copysign(np.exp(found.x), low)


@lru_cache(maxsize=64)
def _one_weibull_shape(cov: float, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(lambda shape: _weibull_cov(shape) - cov, low, high, xtol=1e-14)


def _weibull_by_mean(shape: Value, mean: Value, location: Value) -> Marginal:
    require_below(location=location, mean=mean)
    return Weibull(shape, (mean - location) / _gamma_function(1 + 1 / shape), location)


def _weibull_by_moments(mean: Value, std: Value, location: Value = 0.0) -> Marginal:
    require_below(location=location, mean=mean)
    cov = std / (mean - location)
    require((cov > 2e-5) & (cov < 400), "std / (mean - location) must lie between 2e-5 and 400.")
    return _weibull_by_mean(_weibull_shape(cov, 0.1, 1e5), mean, location)


def _frechet(shape: Value, scale: Value, location: Value = 0.0) -> Marginal:
    require_positive(shape=shape, scale=scale)
    return Frechet(shape, scale, location)


def _frechet_by_moments(mean: Value, std: Value, location: Value = 0.0) -> Marginal:
    require_below(location=location, mean=mean)
    cov = std / (mean - location)
    require((cov > 2e-5) & (cov < 20), "std / (mean - location) must lie between 2e-5 and 20.")
    shape = -_weibull_shape(cov, -1e5, -2.001)
    return Frechet(shape, (mean - location) / _gamma_function(1 - 1 / shape), location)


def _gev(location: Value, scale: Value, xi: Value) -> Marginal:
    require_positive(scale=scale)
    return Gev(location, scale, xi)


def _gev_by_moments(mean: Value, std: Value, xi: Value) -> Marginal:
    require(xi < 0.5, "with xi = {:g}, std is infinite. Give location and scale.", xi)
    # Near Gumbel's xi = 0 the formulas lose their digits, so they are interpolated across it.
    near = np.where(abs(xi) < _SMALL_XI, _SMALL_XI, xi)
    share = np.where(abs(xi) < _SMALL_XI, (1 - xi / _SMALL_XI) / 2, 0.0)
    ends = np.array([near, np.where(share, -near, near)])
    means = (special.gamma(1 - ends) - 1) / ends
    stds = special.gamma(1 - ends) * _weibull_cov(-1 / ends) / abs(ends)
    unit_mean, unit_std = ((1 - share) * one[0] + share * one[1] for one in (means, stds))
    scale = std / unit_std
    return Gev(mean - scale * unit_mean, scale, xi)


def _triangular(lower: Value, mode: Value, upper: Value) -> Marginal:
    require_below(lower=lower, upper=upper)
    message = "mode ({:g}) must lie between lower ({:g}) and upper ({:g})."
    require((lower <= mode) & (mode <= upper), message, mode, lower, upper)
    return Triangular(lower, mode, upper)


def _fixed_shape_forms(shape: float, weibull_scale: float) -> tuple[Form, ...]:
    def native(scale: Value, location: Value = 0.0) -> Marginal:
        require_positive(scale=scale)
        return Weibull(shape, scale * weibull_scale, location)

    def by_mean(mean: Value, location: Value = 0.0) -> Marginal:
        return _weibull_by_mean(shape, mean, location)

    def by_moments(mean: Value, std: Value) -> Marginal:
        return by_mean(mean, mean - std / _weibull_cov(shape))

    return by_moments, by_mean, native


def _exponential_by_rate(rate: Value, location: Value = 0.0) -> Marginal:
    require_positive(rate=rate)
    return Weibull(1.0, 1 / rate, location)


def _gamma(shape: Value, scale: Value, location: Value = 0.0) -> Marginal:
    require_positive(shape=shape, scale=scale)
    return Gamma(shape, scale, location)


def _gamma_by_rate(shape: Value, rate: Value, location: Value = 0.0) -> Marginal:
    require_positive(rate=rate)
    return _gamma(shape, 1 / rate, location)


def _gamma_by_moments(mean: Value, std: Value, location: Value = 0.0) -> Marginal:
    require_below(location=location, mean=mean)
    return _gamma(((mean - location) / std) ** 2, std**2 / (mean - location), location)


def _beta(alpha: Value, beta: Value, lower: Value = 0.0, upper: Value = 1.0) -> Marginal:
    require_positive(alpha=alpha, beta=beta)
    require_below(lower=lower, upper=upper)
    return Beta(alpha, beta, lower, upper)


def _beta_by_moments(mean: Value, std: Value, lower: Value = 0.0, upper: Value = 1.0) -> Marginal:
    require_below(lower=lower, mean=mean)
    require_below(mean=mean, upper=upper)
    largest = _sqrt((mean - lower) * (upper - mean))
    require(std < largest, "with this mean, lower and upper, std must be less than {:g}.", largest)
    fraction, total = (mean - lower) / (upper - lower), (largest / std) ** 2 - 1
    return _beta(fraction * total, (1 - fraction) * total, lower, upper)


FAMILIES: dict[str, tuple[Form, ...]] = {
    "normal": (Normal, _normal),
    "lognormal": (_lognormal_by_moments, _lognormal),
    "gumbel": _gumbel_forms(1.0),
    "gumbel_min": _gumbel_forms(-1.0),
    "uniform": (_uniform_by_moments, _uniform),
    "weibull": (_weibull_by_moments, _weibull),
    "rayleigh": _fixed_shape_forms(2.0, math.sqrt(2)),
    "exponential": (*_fixed_shape_forms(1.0, 1.0), _exponential_by_rate),
    "gamma": (_gamma_by_moments, _gamma, _gamma_by_rate),
    "beta": (_beta_by_moments, _beta),
    "triangular": (_triangular,),
    "gev": (_gev_by_moments, _gev),
    "frechet": (_frechet_by_moments, _frechet),
    "histogram": (histogram,),
    "discrete": (discrete,),
    "bernoulli": (bernoulli,),
    "binomial": (binomial,),
    "poisson": (poisson, lambda mu: poisson(mu)),
    "seed": (Seed,),
}
