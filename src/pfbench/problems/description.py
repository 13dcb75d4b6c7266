"""How a problem's inputs were understood, in words and numbers for `check` and the report."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from pfbench.arrays import Array
from pfbench.inputs.distributions import canonical_name
from pfbench.inputs.fields import Expansion
from pfbench.inputs.joint import Inputs
from pfbench.inputs.marginals import has_finite_variance, moments
from pfbench.problems.input_schema import FieldSpec, VariableSpec

_MOST_ITEMS = 6
_QUANTILES = ndtri(np.array([0.001, 0.5, 0.999]))
_KINDS = {
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "gaussian": "Normal-score correlation",
    "student": "correlation",
}


class VariableRow(NamedTuple):
    """One variable, or one element of a vector. `text` is given once for each variable."""

    name: str
    label: str
    quantiles: list[float]  # at 0.1 %, 50 % and 99.9 %
    mean: float
    std: float
    text: str
    description: str


def variable_rows(inputs: Inputs) -> Iterator[VariableRow]:
    """Quantiles, because every distribution has them, and a wrong parameter shows in them."""
    for name, size in inputs.sizes.items():
        variable = inputs.variables[name]
        count = len(variable.marginals)
        for index in range(count) if count <= _MOST_ITEMS else (0, count // 2, count - 1):
            marginal = variable.marginals[index]
            label = f"{name}[{index}]" if count > 1 else f"{name} ({size} of)" if size else name
            mean, std = moments(marginal) if has_finite_variance(marginal) else (math.nan, math.nan)
            text = variable.text
            if variable.conditional:
                text += "; its row is for the medians of the variables that it depends on"
            yield VariableRow(
                name,
                label,
                marginal.to_physical(_QUANTILES).tolist(),
                0.0 if abs(mean) < 1e-10 * std else mean,
                std,
                *(("", "") if index else (text, variable.description)),
            )


def dependence_lines(inputs: Inputs) -> list[str]:
    return [group.text for group in inputs.groups]


def distribution_text(
    spec: VariableSpec, values: Mapping[str, Any], varying: Container[str], origin: str
) -> str:
    """`values` are the parameters as numbers, which `spec` may give as expressions or by data.

    Those in `varying` follow from other variables. `origin` tells of a fit, if there was one.
    """
    given = spec.distribution
    name = canonical_name(given) if isinstance(given, str) else "a distribution object"
    shown = {key: brief(value) for key, value in values.items()}
    for key, formula in spec.values.items():
        if isinstance(formula, str):
            shown[key] = formula.strip() + ("" if key in varying else f" = {shown[key]}")
    occurs, count = shown.pop("occurs", None), shown.pop("maximum_of", None)
    first = [
        key
        for key in ("mean", "median", "characteristic", "fractile", "mu", "lower")
        if key in shown
    ]
    listed = ", ".join(f"{key} {shown[key]}" for key in dict.fromkeys([*first, *shown]))
    text = f"{name}, {listed}" if listed else name
    if name == "seed" or not spec.ordered:
        text += "; it only picks a realisation, and its scatter is part of the risk"
    if origin:
        text += f"; {origin}"
    if occurs:
        text += f"; present with probability {occurs}, and otherwise 0"
    return f"{text}; the largest of {count} such values" if count else text


def field_text(name: str, spec: FieldSpec, lengths: Array, kind: str, terms: Expansion) -> str:
    points, count = terms.modes.shape
    least = float((terms.modes**2).sum(axis=1).min())
    return (
        f"{name}: a random field on {points} points, whose {_KINDS[kind]} is {spec.correlation} "
        f"with length {' by '.join(map(brief, lengths))}; {count} Karhunen-Loève terms keep "
        f"{100 * terms.kept:.5g} % of the variance ({100 * min(least, 1):.4g} % where least)"
    )


def correlation_text(names: Sequence[str], kind: str, given: Array, normal: Array) -> str:
    pairs = np.argwhere(np.triu(given, 1))
    pairs = pairs[np.argsort(-np.abs(given[tuple(pairs.T)]), kind="stable")]
    texts = [
        f"{names[i]} and {names[j]} {given[i, j]:.4g}"
        + f" ({normal[i, j]:.4g} in normal scores)" * bool(abs(normal[i, j] - given[i, j]) > 5e-5)
        for i, j in pairs[: 3 * _MOST_ITEMS]
    ]
    if len(pairs) > len(texts):
        texts.append(f"and {len(pairs) - len(texts)} weaker pairs")
    return f"{_KINDS[kind]}: {'; '.join(texts) or 'all 0'}"


def listed_names(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= _MOST_ITEMS else [*names[:2], "...", names[-1]])


def brief(value: Any) -> str:
    """A number, or a list of them with its middle left out if it is long."""
    if isinstance(value, list | tuple):
        return f"[{listed_names([brief(item) for item in value])}]"
    return f"{value:.7g}"
