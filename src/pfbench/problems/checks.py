"""Several named limit states of one model, each with its own target."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.validation import located, suggest
from pfbench.models.fingerprints import fingerprint
from pfbench.problems.system import System, stated_system

if TYPE_CHECKING:
    from pfbench.problems.problem import Problem
    from pfbench.problems.schema import CheckSpec


@dataclass(frozen=True)
class Check:
    """One entry under `checks`.

    The problem's model has a column of responses for each limit state or component of each check,
    and this check's are `responses`. A method sees the signed ones, as `Observations.outputs`, and
    this check's are `columns`. `system` joins its components, and is None for one limit state.
    """

    name: str
    target_beta: float
    description: str
    system: System | None
    responses: slice
    columns: slice

    def combine(self, outputs: Array) -> Array:
        """The check's response, from all that a method sees: from (..., n_components) to (...)."""
        own = outputs[..., self.columns]
        return self.system.coherent()(own) if self.system else own[..., 0]


def check_formulas(specs: Mapping[str, CheckSpec]) -> dict[str, str]:
    """The expression of each column of responses, by its key in the problem."""
    formulas = {}
    for name, spec in specs.items():
        if spec.limit_state is not None:
            formulas[f"checks.{name}.limit_state"] = spec.limit_state
        for component, text in spec.component_formulas.items():
            formulas[f"checks.{name}.components.{component}"] = text
    return formulas


def read_checks(specs: Mapping[str, CheckSpec], source: str) -> dict[str, Check]:
    checks, n_responses, n_columns = {}, 0, 0
    for name, spec in specs.items():
        with located(source, f"checks.{name}.system"):
            system = stated_system(spec.system, list(spec.component_formulas))
        responses = slice(n_responses, n_responses + (len(system.names) if system else 1))
        columns = slice(n_columns, n_columns + (len(system.signed_names) if system else 1))
        description = spec.description.strip()
        checks[name] = Check(name, spec.target_beta, description, system, responses, columns)
        n_responses, n_columns = responses.stop, columns.stop
    return checks


def check_alone(problem: Problem, name: str) -> Problem:
    """The ordinary problem of one check. Its calls go to the same log as those of the others."""
    if name not in problem.checks:
        raise InputError(
            f"{problem.name} has no check '{name}'.{suggest(name, problem.checks)} "
            f"Its checks are: {', '.join(problem.checks) or 'none'}."
        )
    check = problem.checks[name]
    model: Any = copy(problem.model)
    if hasattr(model, "limit_states"):
        model.limit_states = model.limit_states.only(check.responses)
    else:
        model = model.only(check.responses)
    own = fingerprint(problem.fingerprint, "check", name)
    return replace(problem, model=model, system=check.system, checks={}, fingerprint=own)


def refuse_checks(problem: Problem, what: str, remedy: str = "") -> None:
    """For an entry point that works on one limit state, which `what` names."""
    if problem.checks:
        remedy = remedy or "Write a variant with `base` and a `limit_state` for each check."
        raise InputError(
            f"{problem.name} has checks ({', '.join(problem.checks)}), and {what} takes one "
            f"limit state. {remedy}"
        )
