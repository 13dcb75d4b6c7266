"""From a name, a file or a dict to a problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.files.text import composed
from pfbench.files.validation import located, suggest, validated
from pfbench.files.yaml_files import read_yaml
from pfbench.inputs.joint import Inputs
from pfbench.models.command import CommandModel
from pfbench.models.command_spec import CommandSpec
from pfbench.models.fingerprints import fingerprint
from pfbench.models.python_model import PythonModel
from pfbench.models.python_spec import PythonSpec
from pfbench.problems.catalogue import is_generated, locate_problem
from pfbench.problems.checks import check_formulas, read_checks, refuse_checks
from pfbench.problems.dependence import joint_inputs
from pfbench.problems.evidence import names_in, read_evidence
from pfbench.problems.expressions import NAME
from pfbench.problems.models import ExpressionModel, ManualModel, Model
from pfbench.problems.problem import Problem
from pfbench.problems.schema import ProblemSpec
from pfbench.problems.scope import Scope
from pfbench.problems.system import System, stated_system
from pfbench.problems.tails import require_possible_tails
from pfbench.problems.variables import read_variables
from pfbench.problems.variants import with_changes, with_full_paths
from pfbench.suites.bends import BentModel
from pfbench.suites.names import GENERATED

_MAX_BASES = 20
_TAIL = 6.0  # standard deviations: as far out as a design point with a Pf of 1e-9


def load_problem(
    problem: str | Path | Mapping[str, Any] | Problem,
    folder: str | Path | None = None,
    *,
    source: str | None = None,
    instance: int | None = None,
    bend: int | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Problem:
    """Load a problem by its name, from its YAML file, or from a dict with the same keys.

    Names are looked up in `folder`/problems, then in the catalogue and the generated suite. A
    relative path, and the paths in a dict, start from `folder`, which is by default the working
    directory. `source` is what messages call a dict. `instance` picks an instance of a generated
    problem, by default number 0. `bend` gives that bent instance of any problem. Neither changes
    the variables or the reference. `parameters` gives other values to some under that key, as in
    `{"depth": 62}`, and so drops the reference. Raises InputError.

    >>> load_problem("islands_5d", instance=3).reference == load_problem("islands_5d").reference
    True
    """
    instance, bend = _number("instance", instance), _number("bend", bend)
    loaded = _load(problem, Path(folder) if folder else None, source, instance)
    if instance is not None and loaded.instance is None:
        raise InputError(
            f"instance: {loaded.name} is not a generated problem, so it has only one. "
            f"Ask for bend {instance} instead, or use a problem of the suite generated."
        )
    if parameters:
        loaded = _with_parameters(loaded, parameters)
    if bend is None:
        return loaded
    _refuse_bent(loaded, "bent again")
    refuse_checks(loaded, "a bend")
    if loaded.evidence:
        raise InputError(
            f"{loaded.name} has evidence, and a bend would change its updated Pf. "
            "Use the problem as it is, or rotated instances in a study."
        )
    model = BentModel(loaded.model, loaded.inputs, bend)
    return replace(loaded, model=model, fingerprint=fingerprint(loaded.fingerprint, "bend", bend))


def with_keys(problem: Problem, keys: Mapping[str, Any], source: str) -> Problem:
    """The problem with these keys replaced whole. It keeps its name, and its place for a log."""
    _refuse_bent(problem, "changed")
    changed = _build({**problem.definition, **keys}, problem.path, problem.folder, source)
    return replace(changed, name=problem.name)


def _with_parameters(problem: Problem, values: Mapping[str, Any]) -> Problem:
    stated, source = problem.definition.get("parameters") or {}, f"--parameters for {problem.name}"
    values = {composed(str(name)): value for name, value in values.items()}
    names = {composed(str(name)): name for name in stated}
    for name in sorted(values.keys() - names.keys()):
        hint = f"{suggest(name, names)} Its parameters are: {', '.join(names) or 'none'}."
        if name in problem.inputs.sizes:
            hint = " It is a random variable. State its mean as a parameter, and change that."
        raise InputError(f"{source}: {name} is not under parameters.{hint}")
    changed = {**stated, **{names[name]: value for name, value in values.items()}}
    found = with_keys(problem, {"parameters": changed}, source)
    reference = problem.reference if found.fingerprint == problem.fingerprint else None
    definition = {**found.definition, "reference": reference}
    return replace(found, reference=reference, definition=definition, instance=problem.instance)


def _load(
    problem: object, folder: Path | None, source: str | None, instance: int | None
) -> Problem:
    if isinstance(problem, Problem):
        if instance is None or problem.instance is None:
            return problem
        _refuse_bent(problem, "given another instance")
        return _generate(problem.name, instance)
    if isinstance(problem, Mapping):
        source = source or f"problem {problem.get('name') or ''}".strip()
        return _build(problem, None, (folder or Path()).resolve(), source)
    if not isinstance(problem, str | Path):
        raise InputError(f"A problem is a name, a path or a dict, not {type(problem).__name__}.")
    if is_generated(problem, folder):
        return _generate(str(problem), instance or 0)
    path = locate_problem(problem, folder)
    return _build(read_yaml(path), path, path.parent.resolve(), str(path))


def _generate(name: str, instance: int) -> Problem:
    from pfbench.suites import families

    keys = families.instance_keys(GENERATED[name], instance)
    return replace(_build(keys, None, Path(families.__file__).parent, name), instance=instance)


def _number(key: str, value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{key} should be a whole number, 0 or more, not {value!r}.")
    return int(value)


def _refuse_bent(problem: Problem, fate: str) -> None:
    if problem.bend:
        raise InputError(
            f"This instance of {problem.name} is bent, and cannot be {fate}. "
            "Load the problem without a bend."
        )


def _build(data: Any, path: Path | None, folder: Path, source: str) -> Problem:
    default_name = Path(str(path or data.get("base") or "problem")).stem
    data, folder = _with_base(data, folder, source)
    spec = validated(ProblemSpec, data, source)
    _require_distinct_names(spec, source)
    scope, variables, identities = read_variables(spec, source)
    inputs, dependence = joint_inputs(spec, variables, scope)
    require_possible_tails(inputs, source)
    scope.parents |= names_in(spec.evidence)
    model, components = _model(spec, scope, inputs, folder)
    evidence = read_evidence(spec.evidence, scope, _output_names(model, components), inputs)
    if checks := read_checks(spec.checks, source):
        system: System | None = System.any_of({name: one.system for name, one in checks.items()})
    else:
        with located(source, "system"):
            system = stated_system(spec.system, components)
    return Problem(
        name=spec.name or default_name,
        path=path.resolve() if path else None,
        description=spec.description.strip(),
        source=spec.source.strip(),
        corrections=spec.corrections.strip(),
        tags=tuple(spec.tags),
        reference=spec.reference,
        fingerprint=fingerprint(
            identities,
            dependence,
            system and system.identity,
            model.fingerprint,
            getattr(spec.model, "on_error", "stop"),
            *filter(None, [spec.noise, evidence and evidence.identity]),
        ),
        inputs=inputs,
        system=system,
        model=model,
        definition=data,
        folder=folder,
        checks=checks,
        evidence=evidence,
        note=spec.note,
    )


def _with_base(data: Any, folder: Path, source: str, depth: int = 0) -> tuple[Any, Path]:
    """All the problem's keys, inherited ones included, and the folder of its model's files."""
    if not (isinstance(data, Mapping) and isinstance(data.get("base"), str | Path)):
        return with_full_paths(data, folder), folder
    with located(source, "base"):
        if depth > _MAX_BASES:
            raise ValueError(f"more than {_MAX_BASES} bases in a chain. Is a problem its own base?")
        path = locate_problem(data["base"], folder)
    base, base_folder = _with_base(read_yaml(path), path.parent.resolve(), str(path), depth + 1)
    validated(ProblemSpec, base, str(path))
    changes = with_full_paths({key: value for key, value in data.items() if key != "base"}, folder)
    return with_changes(base, changes, source), folder if "model" in changes else base_folder


def _require_distinct_names(spec: ProblemSpec, source: str) -> None:
    first_in: dict[str, str] = {}
    for section in ("variables", "parameters", "define"):
        for name in getattr(spec, section):
            if first_in.setdefault(name, section) != section:
                raise InputError(
                    f"{source}: {section}.{name}: also under {first_in[name]}. Rename one."
                )


def _model(
    spec: ProblemSpec, scope: Scope, inputs: Inputs, folder: Path
) -> tuple[Model, Sequence[str]]:
    """The model and the names of its components, if it has any."""
    components = _component_names(spec, scope.source)
    formulas = spec.components if isinstance(spec.components, dict) else {}
    whole = {} if spec.limit_state is None else {"limit_state": spec.limit_state}
    whole |= check_formulas(spec.checks)
    if isinstance(spec.model, CommandSpec | PythonSpec):
        model: CommandModel | PythonModel
        if isinstance(spec.model, CommandSpec):
            model = CommandModel(spec.model, scope, folder, whole or formulas)
            with np.errstate(all="ignore"):
                model.try_formats(_tails(inputs))
        else:
            model = PythonModel(spec.model, scope, components, folder, whole or formulas)
        if spec.checks or not model.limit_states:
            return model, components
        names = model.limit_states.response_names
        if isinstance(spec.components, list) and set(components) != set(names):
            raise InputError(f"{scope.source}: components: should be the model's outputs, {names}.")
        return model, names if len(names) > 1 or (components and not whole) else []
    if spec.model == "manual":
        return ManualModel(scope, components), components
    keyed = {f"components.{name}": text for name, text in formulas.items()}
    return ExpressionModel(scope, whole or keyed), list(formulas)


def _output_names(model: Model, components: Sequence[str]) -> Sequence[str]:
    """Of what a call gives. A model of expressions has its definitions instead."""
    if limit_states := getattr(model, "limit_states", None):
        return list(limit_states.outputs)
    return [] if isinstance(model, ExpressionModel) else components or ["g"]


def _tails(inputs: Inputs) -> Array:
    """Physical points with each variable at its median or far out on either side."""
    sides = np.random.default_rng(0).integers(-1, 2, (32, len(inputs.names)))
    sides[:3] = np.array([[-1], [0], [1]])
    return inputs.physical_values(_TAIL * sides)


def _component_names(spec: ProblemSpec, source: str) -> list[str]:
    """As listed; failing that, in the order in which the system first names them."""
    if spec.components:
        if len(set(spec.components)) < len(spec.components):
            raise InputError(f"{source}: components: a name is repeated. Remove one.")
        return list(spec.components)
    named = NAME.findall(spec.system) if spec.system and "(" in spec.system else []
    return [name for name in dict.fromkeys(named) if name not in ("min", "max")]
