"""A problem whose calls have a column for each design parameter."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import suggest
from pfbench.inputs.context import REACH, InputsWithContext, Span, parameter_values
from pfbench.inputs.joint import Inputs
from pfbench.models.fingerprints import fingerprint
from pfbench.problems.loading import with_keys
from pfbench.problems.problem import Problem

_MOST_DRIFT = 0.01  # in a correlation over the range; half of it moves beta by about 0.01


def read_spans(parameter: object, between: object) -> dict[str, Span]:
    """From one name and its two ends, or from a list of names and a list of such pairs."""
    if isinstance(parameter, str):
        return {parameter: Span.of(between)}
    names = list(parameter) if isinstance(parameter, list | tuple) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"parameter should be a name or a list of names, not {parameter!r}.")
    pairs = list(between) if isinstance(between, list | tuple | np.ndarray) else []
    if len(pairs) != len(names) or not all(isinstance(pair, Sized) for pair in pairs):
        raise InputError(
            f"between should have a pair of ends for each of {', '.join(names)}, not {between!r}."
        )
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The parameter {repeated[0]} is given twice. Keep one range for it.")
    return {name: Span.of(pair) for name, pair in zip(names, pairs, strict=True)}


def with_parameters(problem: Problem, spans: Mapping[str, Span]) -> Problem:
    """The problem with a column after its variables for each of these parameters."""
    for name in spans:
        _require_number(problem, name)
    variables, parameters = (_without(problem, key, spans) for key in ("variables", "parameters"))
    columns = {key: _with_gaussian_field(entry) for key, entry in variables.items()}
    # Expressions, templates and logs take their columns from this key. Nothing draws from these.
    for name, span in spans.items():
        columns[name] = {"distribution": "uniform", "lower": span.low, "upper": span.high}
    keys = {"variables": columns, "parameters": parameters, "correlation": None, "copula": None}
    # Under the problem's own name, its log would pass for that of an edited model.
    label = f"{problem.name} over {', '.join(spans)}"
    whole = with_keys(problem, keys, label)
    inputs = InputsWithContext(
        _at_middle(problem, spans), spans, [*whole.inputs.variables.values()]
    )
    both = fingerprint(whole.fingerprint, problem.fingerprint)
    return replace(whole, name=label, inputs=inputs, fingerprint=both, reference=None)


def inputs_at(problem: Problem, spans: Mapping[str, Span], context: Array) -> Inputs:
    """The problem's own inputs, with the parameters fixed at these coordinates."""
    values = {name: float(value) for name, value in parameter_values(spans, context).items()}
    keys = {
        "variables": _without(problem, "variables", spans),
        "parameters": _without(problem, "parameters", spans) | values,
    }
    place = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    return with_keys(problem, keys, f"{problem.name}, at {place}").inputs


def _without(problem: Problem, key: str, names: Mapping[str, Span]) -> dict[str, Any]:
    stated = problem.definition.get(key) or {}
    return {name: entry for name, entry in stated.items() if name not in names}


def _require_number(problem: Problem, name: str) -> None:
    parameters = problem.definition.get("parameters") or {}
    constants = [key for key in problem.definition["variables"] if key not in problem.inputs.sizes]
    known = [key for key in (*parameters, *constants) if np.ndim(parameters.get(key, 0)) == 0]
    if name in problem.inputs.sizes:
        raise InputError(
            f"{name} is a random variable. To design its mean, write mean: {name}_mean, and give "
            f"{name}_mean under parameters."
        )
    if name not in known:
        listed = f"Use one of {', '.join(known)}." if known else "Add it under parameters."
        raise InputError(f"'{name}' is no number under parameters.{suggest(name, known)} {listed}")


def _with_gaussian_field(entry: Any) -> Any:
    if isinstance(entry, Mapping) and entry.get("field"):
        return {**entry, "field": {**entry["field"], "kind": "gaussian"}}
    return entry


def _at_middle(problem: Problem, spans: Mapping[str, Span]) -> Inputs:
    """Its dependence serves all designs. A Pearson correlation may differ where a shape does."""
    middle = inputs_at(problem, spans, np.zeros(len(spans)))
    if not middle.groups:
        return middle
    for name, end in zip(spans, REACH * np.eye(len(spans)), strict=True):
        ends = (inputs_at(problem, spans, context) for context in (-end, end))
        low, high = (one.normal_scores(np.eye(one.dimension)) for one in ends)
        if (drift := float(np.abs(low.T @ low - high.T @ high).max())) > _MOST_DRIFT:
            logging.getLogger("pfbench").warning(
                "The correlation of normal scores changes by %.2g over the range of %s, and is "
                "held at its middle value. Narrow the range, or give kind: spearman or gaussian.",
                drift,
                name,
            )
    return middle
