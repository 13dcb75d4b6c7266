"""A distribution's parameters from observations, by maximum likelihood."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from pfbench.arrays import Array
from pfbench.inputs.families import DISCRETE
from pfbench.inputs.likelihood import Likelihood, NoMaximum
from pfbench.inputs.requirements import require

_FEWEST = 3  # observations, for two parameters and something to spare
POSITIVE = ("lognormal", "weibull", "gamma", "frechet", "exponential", "rayleigh")
# The parameters that may be given beside the data, and are then held.
_HELD = dict.fromkeys(POSITIVE, ("location",)) | {
    "beta": ("lower", "upper"),
    "gev": ("xi",),
    "binomial": ("n",),
    "histogram": ("edges",),
}
# Each family in scipy.stats, and our names for its shapes, loc and scale. "" is one that is held.
_IN_SCIPY = {
    "normal": ("norm", "mu", "sigma"),
    "lognormal": ("lognorm", "sigma", "", "mu"),
    "gumbel": ("gumbel_r", "location", "scale"),
    "gumbel_min": ("gumbel_l", "location", "scale"),
    "gev": ("genextreme", "xi", "location", "scale"),
    "frechet": ("invweibull", "shape", "", "scale"),
    "weibull": ("weibull_min", "shape", "", "scale"),
    "gamma": ("gamma", "shape", "", "scale"),
    "exponential": ("expon", "", "scale"),
    "rayleigh": ("rayleigh", "", "scale"),
    "beta": ("beta", "alpha", "beta", "", ""),
    "uniform": ("uniform", "lower", "upper"),
    "triangular": ("triang", "mode", "lower", "upper"),
}
_IN_CLOSED_FORM = ("normal", "lognormal", "exponential", "rayleigh", "uniform")
_WITH_ONE_PEAK = ("gumbel", "gumbel_min", "weibull", "frechet", "gamma", "beta")
_AT_THE_LIMIT = 1e4  # a shape, or a loc or scale in standard deviations, that no data can pin down
_IF_A_CODE = "If it stands for a missing value, give missing: [{0:g}]."


@dataclass(frozen=True)
class Fit:
    """The parameters that were `fitted`, and whether it took more than the usual estimator.

    `is_a_limit` if the likelihood only levels off as the parameters grow without bound.
    """

    fitted: dict[str, Any]
    was_searched: bool = False
    is_a_limit: bool = False


def fit(name: str, exact: Array, at_least: Array, held: Mapping[str, Any]) -> Fit:
    """The native parameters of the distribution with this canonical name, but for those `held`.

    `exact` (n,) are observed values, and `at_least` (m,) are lower bounds on further ones. For
    example, `fit("normal", np.array([1.0, 2.0, 3.0]), np.empty(0), {})` has mu = 2, and
    sigma = sqrt(2 / 3), since maximum likelihood divides by n.
    """
    allowed = _HELD.get(name, ("loc",) if name.startswith("scipy.") else ())
    if extra := [key for key in held if key not in allowed]:
        also = f" Only {' and '.join(allowed)} can be held." if allowed else ""
        raise ValueError(f"the data decide the parameters, so remove {extra[0]}.{also}")
    if len(exact) + len(at_least) < _FEWEST or len(np.unique(exact)) < 2:
        also = " Two different ones must not be censored." * bool(len(at_least))
        raise ValueError(f"a fit needs at least {_FEWEST} values, and not all the same.{also}")
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if name in (*DISCRETE, "histogram"):
            require(not len(at_least), f"{name} cannot be fitted to censored values.")
            found = Fit(_by_counting(name, exact, held))
        else:
            _require_in_range(name, exact, at_least, held)
            found = _greatest(name, exact, at_least, held)
    fitted = {key: np.asarray(value).tolist() for key, value in found.fitted.items()}
    return replace(found, fitted={key: fitted[key] for key in fitted if key not in held})


def _by_counting(name: str, data: Array, held: Mapping[str, Any]) -> dict[str, Any]:
    if name == "discrete":
        values, counts = np.unique(data, return_counts=True)
        return {"values": values, "probabilities": counts / len(data)}
    if name == "histogram":
        counts, edges = np.histogram(data, held.get("edges", "sturges"))
        inside = (data >= edges[0]) & (data <= edges[-1])
        require(inside, "the data hold {0:g}, which lies outside the edges. " + _IF_A_CODE, data)
        return {"edges": edges, "counts": counts}
    most = {"bernoulli": 1, "binomial": held.get("n"), "poisson": math.inf}[name]
    require(most is not None, "give n beside the data.")
    is_count = (data == np.round(data)) & (data >= 0) & (data <= most)
    message = "the data hold {0:g}, which this distribution cannot take. "
    require(is_count, message + _IF_A_CODE, data)
    return {"mean": data.mean()} if name == "poisson" else {"p": data.mean() / most}


def _require_in_range(name: str, data: Array, at_least: Array, held: Mapping[str, Any]) -> None:
    """Where the range has a fixed end, every value must lie within it."""
    low, high, keys = -math.inf, math.inf, ("loc", "loc")
    family = _family(name)[0]
    if name in POSITIVE:
        low, keys = held.get("location", 0.0), ("location", "")
    elif name == "beta":
        low, high, keys = held.get("lower", 0.0), held.get("upper", 1.0), ("lower", "upper")
    elif "loc" in held:
        shapes = [0.6] * family.numargs
        start, end = np.nan_to_num(family.support(*shapes), nan=math.inf, neginf=-math.inf)
        low = held["loc"] if family.a >= 0 or start == 0 else low
        high = held["loc"] if family.b <= 0 or end == 0 else high
    # Only a density that is neither 0 nor infinite at its end allows a value there.
    at_end = np.exp([family.logpdf(0, *[shape] * family.numargs) for shape in (0.6, 4.0)])
    is_closed = all(0 < density < math.inf for density in at_end)
    value, bound, key, side = data.min(), low, keys[0], "starts"
    if value > low or (value == low and is_closed):
        value, bound, key, side = at_least.max(initial=data.max()), high, keys[1], "ends"
        if value < high or (value == high and is_closed):
            return
    if value == 0:
        share = np.mean(np.append(data, at_least) != 0)
        remedy = (
            f"If 0 means that it was absent, give occurs: {share:.4g}, the share of the other "
            "values, and only those are fitted."
        )
    else:
        beyond = "below" if side == "starts" else "above"
        remedy = f"Give {key} {beyond} {value:g}, or remove the values that are not within it."
    raise ValueError(
        f"the data hold {value:g}, but this distribution {side} at {key} ({bound:g}). {remedy} "
        + _IF_A_CODE.format(value)
    )


def _greatest(name: str, exact: Array, at_least: Array, held: Mapping[str, Any]) -> Fit:
    """The usual estimator's parameters, unless a search finds a greater likelihood."""
    try:
        usual = _usual(name, exact, held)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        usual = None
    if usual and name in _IN_CLOSED_FORM and not len(at_least):
        return Fit(usual)
    likelihood, centre, spread, start = standardised(name, exact, at_least, held, usual or {})
    fixed, values, guess = likelihood.held, np.sort(exact), start if usual else None
    try:
        best = likelihood.maximum(guess, has_one_peak=name in _WITH_ONE_PEAK)
    except NoMaximum as error:
        raise ValueError(_no_maximum(name, values, error.at, held)) from None
    is_a_limit = -2 not in fixed and bool(np.abs(best).max() > _AT_THE_LIMIT)
    if usual and best is guess:
        return Fit(usual, False, is_a_limit)
    *shapes, loc, scale = best
    if -2 not in fixed:
        # A widening about the mean, so that rounding puts no value beyond an end of the range.
        widening = 1 + 1e-12 + 1e-14 * (abs(centre) / spread + abs(loc))
        loc, scale = loc * widening, scale * widening
    return Fit(
        _from_scipy(name, [*shapes, centre + spread * loc, spread * scale]), True, is_a_limit
    )


def standardised(
    name: str, exact: Array, at_least: Array, held: Mapping[str, Any], fitted: Mapping[str, Any]
) -> tuple[Likelihood, float, float, Array]:
    """The likelihood of (data - centre) / spread; those two; and `fitted` as its parameters."""
    family, keys = _family(name)
    origin = held.get("loc", held.get("lower", held.get("location", 0.0)))
    fixed = {-2: 0.0} if "" in keys or "loc" in held else {}
    centre = origin if fixed else exact.mean()
    spread = np.sqrt(np.mean((np.append(exact, at_least) - centre) ** 2))
    if name == "beta":
        spread, fixed[-1] = held.get("upper", 1.0) - origin, 1.0
    elif "xi" in held:
        fixed[-3] = -held["xi"]
    values = np.sort(exact)
    likelihood = Likelihood(family, (values - centre) / spread, (at_least - centre) / spread, fixed)
    parameters = np.empty(0)
    if fitted:
        *shapes, loc, scale = _to_scipy(name, {**held, **fitted}, centre, spread)
        parameters = np.array([*shapes, fixed.get(-2, (loc - centre) / spread), scale / spread])
    return likelihood, centre, spread, parameters


def _no_maximum(name: str, values: Array, at: int | None, held: Mapping[str, Any]) -> str:
    if at is None:
        return "no parameters of this distribution can give all these data. Choose another."
    ties = int(np.count_nonzero(values == values[at]))
    remedy = "Choose a distribution with fewer parameters."
    if name in ("gev", "scipy.genextreme"):
        remedy = "Use gumbel, or gev with xi given (above -1)."
    elif name.startswith("scipy.") and "loc" not in held:
        remedy = "Give loc, or choose a distribution with fewer parameters."
    return (
        "the likelihood of these data has no maximum: it grows without limit as the density "
        f"becomes a spike at {values[at]:g}{f', which occurs {ties} times' * (ties > 1)}. {remedy}"
    )


def _family(name: str) -> tuple[Any, list[str]]:
    if name in _IN_SCIPY:
        return getattr(stats, _IN_SCIPY[name][0]), list(_IN_SCIPY[name][1:])
    family = getattr(stats, name.removeprefix("scipy."))
    return family, [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _to_scipy(name: str, ours: Mapping[str, Any], loc: float, scale: float) -> list[float]:
    """The shapes, loc and scale. The arguments `loc` and `scale` stand in for those held."""
    *shapes, loc_key, scale_key = _family(name)[1]
    found = [*(ours[key] for key in shapes), ours.get(loc_key, loc), ours.get(scale_key, scale)]
    if name in ("uniform", "triangular"):
        width = found[-1] - found[-2]
        return [*((mode - found[-2]) / width for mode in found[:-2]), found[-2], width]
    if name == "lognormal":
        found[-1] = np.exp(found[-1])
    return [-found[0], *found[1:]] if name == "gev" else found  # SciPy's shape has the other sign.


def _from_scipy(name: str, parameters: list[float]) -> dict[str, Any]:
    *shapes, loc, scale = parameters
    if name in ("uniform", "triangular"):
        parameters = [*(loc + scale * peak for peak in shapes), loc, loc + scale]
    elif name == "lognormal":
        parameters = [*shapes, loc, np.log(scale)]
    elif name == "gev":
        parameters = [-shapes[0], loc, scale]
    return {key: value for key, value in zip(_family(name)[1], parameters, strict=True) if key}


def _usual(name: str, data: Array, held: Mapping[str, Any]) -> dict[str, Any]:
    """By a formula or by SciPy's own search. Logs hold points that depend on its last digit."""
    if name in POSITIVE:
        return _usual_positive(name, data - held.get("location", 0.0))
    if name == "beta":
        lower, upper = held.get("lower", 0.0), held.get("upper", 1.0)
        alpha, beta, *_ = stats.beta.fit(data, floc=lower, fscale=upper - lower)
        return {"alpha": alpha, "beta": beta}
    return _usual_standardised(name, data, held)


def _usual_positive(name: str, data: Array) -> dict[str, Any]:
    if name == "lognormal":
        return {"mu": np.log(data).mean(), "sigma": np.log(data).std()}
    if name == "exponential":
        return {"scale": data.mean()}
    if name == "rayleigh":
        return {"scale": np.sqrt(np.mean(data**2) / 2)}
    if name == "gamma":
        shape, _, scale = stats.gamma.fit(data, floc=0)
        return {"shape": shape, "scale": scale}
    # The logarithm is a Gumbel variable, whose fit is one equation and needs no starting values.
    logarithm = _usual_standardised(
        "gumbel" if name == "frechet" else "gumbel_min", np.log(data), {}
    )
    return {"shape": 1 / logarithm["scale"], "scale": np.exp(logarithm["location"])}


def _usual_standardised(name: str, data: Array, held: Mapping[str, Any]) -> dict[str, Any]:
    """SciPy's searches start near unit scale, and end far from the optimum for data in pascals."""
    centre, spread = data.mean(), data.std()
    unit = (data - centre) / spread
    if name == "normal":
        return {"mu": centre, "sigma": spread}
    if name == "uniform":
        return {"lower": data.min(), "upper": data.max()}
    if name == "triangular":
        peak, loc, scale = stats.triang.fit(
            unit, 0.5, loc=unit.min() - 0.2, scale=np.ptp(unit) + 0.4
        )
        ends = centre + spread * (loc + scale * np.array([0, peak, 1]))
        return dict(zip(("lower", "mode", "upper"), ends, strict=True))
    if name.startswith("scipy."):
        fixed = {"floc": (held["loc"] - centre) / spread} if held else {}
        *shapes, loc, scale = _family(name)[0].fit(unit, **fixed)
    else:
        *shapes, loc, scale = (stats.gumbel_l if name == "gumbel_min" else stats.gumbel_r).fit(unit)
    if name == "gev":
        fixed = {"f0": -held["xi"]} if held else {}
        *shapes, loc, scale = stats.genextreme.fit(unit, 0.0, loc=loc, scale=scale, **fixed)
    return _from_scipy(name, [*shapes, centre + spread * loc, spread * scale])
