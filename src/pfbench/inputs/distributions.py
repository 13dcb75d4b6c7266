"""From a distribution's name and keys, as a problem gives them, to its marginal."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from inspect import Parameter, signature
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.files.validation import suggest_term
from pfbench.inputs.families import DISCRETE, FAMILIES, Form
from pfbench.inputs.marginals import Gumbel, Marginal, Truncated, moments
from pfbench.inputs.quantiles import SOLVABLE, with_quantile
from pfbench.inputs.repetitions import Maximum, Occasional
from pfbench.inputs.requirements import Impossible, Value, require, require_below, varies

RECORD_KEYS = ("data", "column", "missing", "censored", "predictive")
_BOUNDS = ("lower", "upper")
_QUANTILE_KEYS = ("median", "characteristic", "fractile")
_REPETITION_KEYS = ("occurs", "maximum_of")
_OTHER_NAMES = {"gaussian": "normal", "gumbelmax": "gumbel", "fréchet": "frechet"}
# What other tools and books call our names and keys.
_NAME_SYNONYMS = {
    "triangular": "triangle tri",
    "gev": "generalizedextremevalue generalisedextremevalue",
    "discrete": "categorical userdefined table",
    "binomial": "binom",
    "seed": "randomseed realisation realization",
    "histogram": "hist empirical",
    "constant": "deterministic fixed",
    "gumbel": "extremevalue ev1 typeilargest",
    "t": "student studentt",
    "genpareto": "gpd generalizedpareto generalisedpareto",
    "fisk": "loglogistic",
}
_KEY_SYNONYMS = {
    "mean": "average avg lambda lam rate",
    "std": "sd stdev stdv stddev standard_deviation",
    "cov": "cv coefficient_of_variation",
    "lower": "min minimum low left",
    "upper": "max maximum high right",
    "location": "loc shift",
    "mode": "peak most_likely",
    "xi": "shape ξ",
    "characteristic": "char characteristic_value nominal",
    "fractile": "quantile percentile",
    "probabilities": "p probs probability weights",
    "p": "prob probability",
    "counts": "frequencies weights",
    "edges": "bins",
    "maximum_of": "max_of maximum_over repetitions",
    "occurs": "occurrence presence",
    "data": "file samples observations",
    "missing": "na na_values nan nodata no_data fill_value missing_value missing_values",
    "censored": "censor censoring suspended runout",
    "ordered": "unordered order categorical",
    "predictive": "bayesian posterior prediction",
}
_RATE_SYNONYMS = {"rate": "lambda lam"}
# Quantities in their own right, which are no misspelling of another.
_OTHER_QUANTITIES = ("variance", "var", "skew", "minimum_of", "min_of", "mode", "log_mean")


def make_marginal(distribution: Any, values: Mapping[str, Value]) -> Marginal:
    """Raises ValueError, with the remedy, for an unknown name or an impossible parameter."""
    require_known_keys(distribution, values)
    return repeated(single_value(distribution, values), distribution, values)


def single_value(distribution: Any, values: Mapping[str, Value]) -> Marginal:
    """The distribution of one value that is present: before `occurs` and `maximum_of`."""
    forms = _forms(distribution)
    own = {k: v for k, v in values.items() if k not in (*_QUANTILE_KEYS, *_REPETITION_KEYS)}
    if str(distribution).lower().startswith("truncated") and not values.keys() & _BOUNDS:
        raise ValueError("a truncated distribution needs lower, upper or both.")
    for key, value in values.items():
        require(np.isfinite(value), key + " must be a finite number, not {:g}.", value)
    fractile = values.get("fractile", 0.5)
    require(
        (fractile > 0) & (fractile < 1), "fractile must lie between 0 and 1, not {:g}.", fractile
    )
    with suppress(ArithmeticError), np.errstate(all="ignore"):
        if quantile := _quantile(forms, own, values):
            is_logarithm = _family(distribution) == "lognormal"
            marginal = with_quantile(partial(_built, forms), own, *quantile, is_logarithm)
        else:
            marginal = _built(forms, own)
        if _family(distribution) in DISCRETE or varies(*values.values()):
            return marginal
        low, high = marginal.to_physical(np.array([-6.0, 6.0]))
        if -1e300 < low < high < 1e300:
            return marginal
    raise ValueError("these parameters are too extreme to compute with. Check their sizes.")


def repeated(marginal: Marginal, distribution: Any, values: Mapping[str, Value]) -> Marginal:
    """With `occurs` and then `maximum_of`: the largest of n periods, each of which may be empty."""
    if "occurs" in values:
        if _family(distribution) in DISCRETE:
            raise ValueError("occurs is for a continuous variable. List 0 among discrete values.")
        if varies(values["occurs"]) or values["occurs"] != 1:
            marginal = Occasional(marginal, values["occurs"])
    return Maximum(marginal, values["maximum_of"]) if "maximum_of" in values else marginal


def by_moments(distribution: Any, values: Mapping[str, Value]) -> dict[str, Value] | None:
    """Those of the values that the family also takes beside mean and std; None if it cannot."""
    forms = _forms(distribution)
    keys = next((keys for keys in map(_keys, forms) if "std" in keys), None)
    if keys is None:
        return None
    kept = [*keys, *(() if _has_own_bounds(forms) else _BOUNDS)]
    return {key: values[key] for key in kept if key in values and key not in ("mean", "std")}


def idle_bounds(marginal: Marginal, distribution: Any) -> list[str]:
    """A remark on each bound that lies outside the range of the distribution that it truncates."""
    while isinstance(marginal, Maximum | Occasional):
        marginal = marginal.parent
    if not isinstance(marginal, Truncated):
        return []
    parent = marginal.parent
    start = -math.inf if isinstance(parent, Gumbel) else getattr(parent, "location", -math.inf)
    low, high = getattr(parent, "support", (start, math.inf))
    keys = "loc and scale" if _family(distribution).startswith("scipy.") else "location"
    slack = 1e-9 * max([abs(end) for end in (low, high) if math.isfinite(end)], default=0.0)
    instead = " triangular takes lower, mode and upper." * (_family(distribution) == "scipy.triang")
    return [
        f"{key} ({bound:g}) has no effect, since the distribution ranges from {low:g} to {high:g}. "
        f"lower and upper only cut off a tail; {keys} can move the range.{instead}"
        for key, bound in zip(_BOUNDS, (marginal.lower, marginal.upper), strict=True)
        if math.isfinite(bound) and not low - slack <= bound <= high + slack
    ]


@lru_cache(maxsize=256)
def canonical_name(name: str) -> str:
    """Our name for it, whatever its case and separators; otherwise its name in scipy.stats."""
    ours = {family.replace("_", ""): family for family in FAMILIES} | _OTHER_NAMES
    in_scipy = "scipy." + re.sub(r"^scipy\.(stats\.)?", "", name.lower().strip())
    return ours.get(_plain(name)) or in_scipy


def require_known_keys(distribution: Any, given: Collection[str]) -> None:
    forms, family = _forms(distribution), _family(distribution)
    known = [key for form in forms for key in _keys(form)]
    if family == "seed" and given:
        raise ValueError(
            f"a seed takes no parameters, so remove {next(iter(given))}. For a few records, write "
            "{distribution: discrete, values: [1, 2, 3], ordered: false}."
        )
    known += ["characteristic", "fractile", *_REPETITION_KEYS]
    known += ["cov"] if "std" in known else []
    known += [] if family in (*DISCRETE, "histogram") else ["median", *_BOUNDS]
    for key in given:
        if key not in known:
            ours = [key for forms in FAMILIES.values() for form in forms for key in _keys(form)]
            hint = suggest_term(
                key,
                [*known, "size", "description", "field", "ordered", *RECORD_KEYS],
                _RATE_SYNONYMS | _KEY_SYNONYMS,
                [*ours, *_OTHER_QUANTITIES, "median", "cov"],
            )
            raise ValueError(f"unknown key '{key}'.{hint} Give {_ways(forms)}.")


def _plain(name: str) -> str:
    return re.sub(r"[\s_'-]", "", name.lower()).removeprefix("truncated")


def _family(distribution: Any) -> str:
    return canonical_name(distribution) if isinstance(distribution, str) else "scipy."


def _forms(distribution: Any) -> Sequence[Form]:
    if isinstance(distribution, str):
        return _named_forms(distribution)
    from pfbench.inputs.scipy_marginals import from_scipy

    return (lambda: from_scipy(distribution),)


@cache
def _named_forms(name: str) -> Sequence[Form]:
    canonical = canonical_name(name)
    if canonical in FAMILIES:
        return FAMILIES[canonical]
    from pfbench.inputs.scipy_marginals import scipy_families, scipy_forms

    known, wanted = scipy_families(), canonical.removeprefix("scipy.")
    if wanted not in known:
        choices = [*FAMILIES, "constant", *known]
        hint = suggest_term(_plain(wanted), choices, _NAME_SYNONYMS, ["nbinom", "geom"])
        raise ValueError(
            f"unknown distribution '{name}'.{hint} "
            f"Use {', '.join(FAMILIES)}, constant, or a continuous distribution of scipy.stats."
        )
    return scipy_forms(known[wanted])


@lru_cache(maxsize=256)
def _keys(form: Form) -> Mapping[str, Parameter]:
    return signature(form).parameters


def _has_own_bounds(forms: Sequence[Form]) -> bool:
    return any("lower" in _keys(form) for form in forms)


def _matching_form(forms: Sequence[Form], given: Collection[str]) -> Form | None:
    keys = {"std" if key == "cov" else key for key in given}
    keys -= set() if _has_own_bounds(forms) else set(_BOUNDS)
    for form in forms:
        needed = {key for key, one in _keys(form).items() if one.default is Parameter.empty}
        if needed <= keys <= _keys(form).keys():
            return form
    return None


def _quantile(
    forms: Sequence[Form], own: Mapping[str, Value], values: Mapping[str, Value]
) -> tuple[str, Value, Value] | None:
    """The parameter that a median or characteristic value stands for, that value, its fractile."""
    given = [(values["median"], 0.5)] if "median" in values else []
    if "characteristic" in values and "fractile" in values:
        given.append((values["characteristic"], values["fractile"]))
    is_complete = _matching_form(forms, own) is not None
    if not given:
        if "characteristic" in values and not is_complete:
            raise ValueError("give the fractile of the characteristic value, as in fractile: 0.05.")
        return None
    if len(given) > 1:
        raise ValueError("give median, or characteristic with its fractile, but not both.")
    word = "median" if "median" in values else "characteristic with fractile"
    if is_complete:
        raise ValueError(
            f"{', '.join(own) or 'its name'} already decide the distribution, and so does {word}. "
            "Remove one. Without fractile, characteristic only serves for the partial factor."
        )
    for key in SOLVABLE:
        if key not in own and _matching_form(forms, [*own, key]):
            return key, *given[0]
    raise ValueError(f"{word} stands for one parameter. Give the others of {_ways(forms)}.")


def _built(forms: Sequence[Form], given: Mapping[str, Value]) -> Marginal:
    values = _with_std(given)
    form = _matching_form(forms, values)
    keys = () if _has_own_bounds(forms) else _BOUNDS
    bounds = {key: values.pop(key) for key in keys if key in values}
    if form is None:
        raise ValueError(f"give {_ways(forms)}. Found: {', '.join(values) or 'no parameters'}.")
    return _truncated(form, values, **bounds) if bounds else form(**values)


def _with_std(given: Mapping[str, Value]) -> dict[str, Value]:
    values = dict(given)
    for key in ("std", "cov"):
        value = values.get(key, 1)
        remedy = " Give a fixed value under parameters." * (not varies(value) and value == 0)
        require(value > 0, key + " must be greater than 0, not {:g}." + remedy, value)
    if "cov" in values:
        if "std" in values:
            raise ValueError("give std or cov, not both.")
        message = "cov is std / |mean|, so it needs a mean other than 0. Give std."
        require(values.get("mean", 0) != 0, message)
        values["std"] = values.pop("cov") * abs(values["mean"])
    return values


def _ways(forms: Sequence[Form]) -> str:
    def way(form: Form) -> str:
        keys = _keys(form).values()
        required = " and ".join(key.name for key in keys if key.default is Parameter.empty)
        optional = ", ".join(key.name for key in keys if key.default is not Parameter.empty)
        return f"{required} (optional: {optional})".strip() if optional else required

    return ", or ".join(way(form) or "no parameters" for form in forms)


def _truncated(
    form: Form, values: dict[str, Value], lower: Value = -math.inf, upper: Value = math.inf
) -> Marginal:
    """`mean` and `std` describe the variable after truncation, so its parent's are solved for."""
    require_below(lower=lower, upper=upper)
    parent = form(**values)
    if "mean" not in values:
        return Truncated(parent, lower, upper)
    native = "give native parameters (for a normal variable, mu and sigma)."
    if varies(lower, upper, *values.values()):
        raise ValueError(f"for a truncated distribution that depends on other variables, {native}")
    from scipy.optimize import root

    keys = [key for key in ("mean", "std") if key in values]
    wanted, unit = np.array([values[key] for key in keys]), moments(parent)[1]

    def candidate(step: Array) -> Marginal:
        moved = [wanted[0] + unit * step[0], *(unit * np.exp(step[1:]))]
        return Truncated(form(**values | dict(zip(keys, moved, strict=True))), lower, upper)

    def miss(step: Array) -> Array:
        try:
            return (np.array(moments(candidate(step)))[: len(keys)] - wanted) / unit
        except (ValueError, ArithmeticError):
            return np.full(len(keys), 1e3)

    with np.errstate(all="ignore"):
        found = root(miss, np.zeros(len(keys)), options={"xtol": 1e-12, "eps": 1e-12, "factor": 1})
    if not np.abs(found.fun).max() < 1e-7:
        raise Impossible(
            f"no such distribution between {lower:g} and {upper:g} has this {' and '.join(keys)}. "
            f"They describe the variable after truncation; to describe it before, {native}"
        )
    return candidate(found.x)
