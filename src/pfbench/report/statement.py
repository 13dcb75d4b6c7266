"""The sections of a calculation note that state the problem, so that a reader can check it."""

from collections.abc import Container, Iterator, Mapping
from typing import Any

from pfbench.models.command import CommandModel
from pfbench.models.fingerprints import file_fingerprint
from pfbench.models.python_model import PythonModel
from pfbench.problems.description import brief, dependence_lines, variable_rows
from pfbench.problems.models import ExpressionModel
from pfbench.problems.problem import Problem
from pfbench.problems.schema import ProblemSpec
from pfbench.report.page import Cell, Section, Table, number

_FATES = {
    "stop": "stops the run",
    "failure": "counts as failure",
    "skip": "is left out",
}


def problem_sections(problem: Problem, designed: Container[str] = ()) -> list[Section]:
    """`designed` names the parameters that a search has varied."""
    spec = ProblemSpec.model_validate(problem.definition)
    return [_inputs(problem, spec, designed), _model(problem, spec)]


def four_digits(value: float | None) -> Cell:
    """Without an exponent where an engineer would write none."""
    plain = 1e4 <= abs(value or 0.0) < 1e7
    return number(value, (lambda x: f"{float(f'{x:.4g}'):.0f}") if plain else "{:.4g}".format)


def _inputs(problem: Problem, spec: ProblemSpec, designed: Container[str]) -> Section:
    rows: list[list[Cell | str]] = [
        [
            row.label,
            row.description,
            row.text,
            *(
                four_digits(None if problem.inputs.variables[row.name].is_scatter else one)
                for one in (row.mean, row.std, *row.quantiles[::2])
            ),
        ]
        for row in variable_rows(problem.inputs)
    ]
    headings = ["Variable", "Meaning", "Distribution", "Mean", "Std", "0.1 %", "99.9 %"]
    if not any(row[1] for row in rows):
        del headings[1]
        rows = [[row[0], *row[2:]] for row in rows]
    constants = {
        name: next(iter(entry.values.values()))
        for name, entry in spec.variables.items()
        if name not in problem.inputs.sizes
    }
    fixed: list[list[Cell | str]] = [
        [name, "varied by the search" if name in designed else brief(value)]
        for name, value in (constants | spec.parameters).items()
    ]
    fixed += [[name, formula] for name, formula in spec.define.items()]
    dependence = [f"{line}." for line in dependence_lines(problem.inputs)]
    others = "Otherwise the" if dependence or problem.inputs.conditionals else "The"
    paragraphs = [*dependence, f"{others} variables are independent."]
    variables = problem.inputs.variables.values()
    if scatter := [one.name for one in variables if one.is_scatter]:
        paragraphs.append(
            f"The model is stochastic: a realisation is picked by {', '.join(scatter)}. The "
            "scatter between realisations is part of the risk, and Pf is the average over them."
        )
    fits: list[list[Cell | str]] = [
        [one.name, number(one.n_values, str), "included" if one.predictive else "left out"]
        for one in variables
        if one.n_values
    ]
    paragraphs += [f"Source: {problem.source}"] * bool(problem.source)
    tables = [
        Table("Random variables", headings, rows),
        Table("Fitted variables", ["Variable", "Values", "The fit's uncertainty"], fits),
        Table("Constants and definitions", ["Name", "Value"], fixed),
    ]
    return Section("The problem as understood", paragraphs, problem.inputs.notes, tables)


def _model(problem: Problem, spec: ProblemSpec) -> Section:
    rows: list[list[Cell | str]] = [[label, text] for label, text in _model_rows(problem, spec)]
    words = (
        "Failure is g ≤ 0. The problem's fingerprint changes with any input, formula or file that "
        "decides Pf, and the model's with any that decides its outputs."
    )
    return Section(
        "The model",
        [words],
        tables=[Table("Limit state and model", ["Item", "Value"], rows)],
        kind="whole",
    )


def _model_rows(problem: Problem, spec: ProblemSpec) -> Iterator[tuple[str, str]]:
    model = problem.unbent_model
    if problem.instance is not None:
        yield "Instance", str(problem.instance)
    if problem.bend:
        yield "Bend", f"number {problem.bend.number}, which changes the response and keeps its Pf"
    if spec.limit_state is not None:
        yield "g", spec.limit_state
    if isinstance(spec.components, Mapping):
        yield from ((f"Component {name}", formula) for name, formula in spec.components.items())
    if problem.system and not problem.checks:
        yield "System", f"{spec.system or 'series'}, of {', '.join(problem.system.names)}"
    for name, check in spec.checks.items():
        if check.limit_state is not None:
            yield f"Check {name}", f"g = {check.limit_state}"
        elif (formulas := check.component_formulas) and check.system:
            yield f"Check {name}", f"{check.system}, of {', '.join(formulas)}"
        for component, formula in check.component_formulas.items():
            yield f"Component {component} of {name}", formula
    files: list[Any] = []
    if isinstance(model, CommandModel):
        yield "Command", " ".join(model.spec.arguments)
        for name, output in model.spec.output_specs.items():
            keys = output.model_dump(exclude_defaults=True).items()
            yield f"Output {name}", ", ".join(f"{k}: {v}" for k, v in keys) or "standard output"
        files = [problem.folder / name.replace("\\", "/") for name in model.spec.templates]
    elif isinstance(model, PythonModel):
        function = model.spec.python
        yield "Python function", str(getattr(function, "__qualname__", function))
        files = [problem.folder / name.replace("\\", "/") for name in model.spec.files]
    elif not isinstance(model, ExpressionModel):
        yield "Model", "run by hand"
    if isinstance(model, CommandModel | PythonModel):
        for path in dict.fromkeys([*files, *model.version.named, *model.version.imported]):
            if path.exists():
                yield f"File {path.name}", f"SHA-256 {file_fingerprint(path)}…"
        if model.costly or model.spec.on_error != "stop":
            yield "A failed call", _FATES[model.spec.on_error]
    yield "Model's fingerprint", getattr(model, "version", model).fingerprint
    yield "Problem's fingerprint", problem.fingerprint
