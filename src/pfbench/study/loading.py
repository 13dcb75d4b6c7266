"""Reads a study file and resolves all that it names, so that bad input stops before any job."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pfbench.errors import InputError
from pfbench.files.validation import validated
from pfbench.files.yaml_files import read_yaml
from pfbench.models.python_model import PythonModel
from pfbench.problems.catalogue import problem_files, read_header
from pfbench.problems.checks import refuse_checks
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.problems.tags import tagged, with_tags_expanded
from pfbench.study.archive import Archive
from pfbench.study.baselines import Baselines
from pfbench.study.cases import Case, Problems, own_cases, with_settings_apart
from pfbench.study.grids import with_grids_expanded
from pfbench.study.names import at, check_name, require_known, require_valid_math
from pfbench.study.schema import BaselineEntry, MethodEntry, StudySpec, SuiteEntry
from pfbench.suites.selection import suite

__all__ = ["Case", "Study", "load_study"]


@dataclass(frozen=True)
class Study:
    name: str
    path: Path
    spec: StudySpec
    problems: dict[str, Problem]
    methods: list[str]
    cases: list[Case]
    archives: list[Archive]
    archive_names: list[str]
    notes: list[str]  # on what shared baselines lack

    @property
    def control(self) -> str | None:
        """The label that the file names as `control`, unless this run leaves that method out."""
        return self.spec.control if self.spec.control in self.methods else None


def load_study(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    only_methods: Sequence[str] = (),
    only_problems: Sequence[str] = (),
    data: Mapping[str, Any] | None = None,
) -> Study:
    """The study in the file, with `overrides` in place of its top-level keys.

    With `data`, no file is read: `path` only names the study and the folder of its files.
    """
    path = Path(path)
    spec = _read_spec(path, read_yaml(path) if data is None else dict(data), overrides or {})
    problems = _load_problems(spec, path)
    with at(f"{path}: archive"):
        baselines = Baselines(spec, path.absolute().parent)
    cases = _with_figures_for_literal_rows(_load_cases(spec, problems, baselines, path))
    labels = list(dict.fromkeys(case.label for case in cases))
    # With `all`, which methods take part depends on the archive.
    others = [case.name for case in cases] + baselines.names() * (spec.baselines == "all")
    _check_labels(spec, labels, list(problems), others, path)
    rows = [{"entry": case.name, "method": case.label} for case in cases]
    only_methods = with_grids_expanded(only_methods, rows)
    require_known(only_methods, labels, f"{path}: the methods to run")
    with at(f"{path}: the problems to run"):
        tags_of = {name: problem.tags for name, (problem, _) in problems.items()}
        only_problems = with_tags_expanded(only_problems, tags_of)
    require_known(only_problems, problems, f"{path}: the problems to run")
    cases = [
        case
        for name in problems
        for case in cases
        if case.problem.name == name
        and name in (only_problems or problems)
        and case.label in (only_methods or labels)
    ]
    if not cases:
        raise InputError(f"{path}: none of these methods runs on these problems. Choose others.")
    for case in cases:  # A baseline's archived runs need no solver.
        if not case.baseline and isinstance(case.problem.model, PythonModel):
            with at(str(path)):
                case.problem.model.require_packages()
    return Study(
        name=str(spec.name),
        path=path,
        spec=spec,
        problems={case.problem.name: case.problem for case in cases},
        methods=[label for label in labels if any(case.label == label for case in cases)],
        cases=cases,
        archives=list(baselines.archives.values()),
        archive_names=list(baselines.archives),
        notes=baselines.notes,
    )


def _read_spec(path: Path, data: Any, overrides: Mapping[str, Any]) -> StudySpec:
    if not isinstance(data, dict):
        raise InputError(f"{path}: a study is a mapping with the keys `problems` and `methods`.")
    # A key that is left empty is as good as absent.
    data = {k: v for k, v in data.items() if v is not None or k not in StudySpec.model_fields}
    data = {"name": re.sub(r"[^\w.-]|^\W", "_", path.stem)} | data | dict(overrides)
    # Entries first, because the error of a union would also ask for a string.
    for key, kind in (("methods", MethodEntry), ("baselines", BaselineEntry)):
        if type(data.get(key)) is not list:
            continue
        entries = data[key] = list(data[key])
        for index, entry in enumerate(entries):
            if isinstance(entry, dict):
                if key == "methods":
                    entry = with_settings_apart(entry, path.absolute().parent)
                entries[index] = validated(kind, entry, f"{path}: {key}[{index}]")
    return validated(StudySpec, data, str(path))


def _load_problems(spec: StudySpec, path: Path) -> Problems:
    problems: Problems = {}
    folder = path.absolute().parent
    for index, given in enumerate(spec.problems):
        with at(f"{path}: problems[{index}]"):
            entries = [given]
            if selected := _selection(given, folder):
                # Classes overlap, and a problem that has its own entry comes where that stands.
                taken = [entry for _, entry in problems.values()] + spec.problems
                entries = [name for name in selected if name not in taken]
            for entry in entries:
                problem = load_problem(entry, folder)
                refuse_checks(problem, "a study")
                if problem.evidence and spec.instances == "bent":
                    load_problem(problem, bend=0)  # This refuses it, before any run is made.
                check_name(problem.name, problems)
                problems[problem.name] = problem, entry
    return problems


def _selection(entry: str | dict[str, Any], folder: Path) -> list[str]:
    """The problems of a suite, or those with some tags. Empty if the entry is one problem."""
    if isinstance(entry, str):
        return []
    if "suite" in entry or ("dimensions" in entry and "variables" not in entry):
        chosen = validated(SuiteEntry, entry, "a suite's entry")
        return suite(chosen.suite, chosen.dimensions)
    if entry.keys() == {"tags"}:
        tags_of = {name: read_header(file).tags for name, file in problem_files(folder).items()}
        return tagged(entry["tags"], tags_of)
    return []


def _load_cases(
    spec: StudySpec, problems: Problems, baselines: Baselines, path: Path
) -> list[Case]:
    cases: list[Case] = []

    def add(own: list[Case]) -> None:
        taken = {case.label for case in cases}
        kinds = set(map(_kind, cases))
        for case in own:
            check_name(case.name, [case.name] * (_kind(case) in kinds))
            check_name(case.label, taken)
        rows = Counter((case.label, case.problem.name) for case in own)
        if twice := [label for (label, _), count in rows.items() if count > 1]:
            raise InputError(f"grid: {twice[0]} comes twice. List each value once.")
        cases.extend(own)

    for index, entry in enumerate(spec.methods):
        with at(f"{path}: methods[{index}]"):
            add(
                own_cases(
                    _entry(MethodEntry, entry), problems, spec.max_calls, path.absolute().parent
                )
            )
    if spec.baselines == "all":
        with at(f"{path}: baselines"):
            # A grid leaves its entry's bare name free, for the method at its defaults.
            held = baselines.all_cases(problems, {case.label for case in cases})
            kinds = set(map(_kind, cases))
            add([case for case in held if _kind(case) not in kinds])
        return cases
    for index, baseline in enumerate(spec.baselines):
        with at(f"{path}: baselines[{index}]"):
            add(baselines.cases(_entry(BaselineEntry, baseline), problems))
    return cases


def _kind(case: Case) -> tuple[str, frozenset[str]]:
    """Two entries of one name must differ in what they vary, or a figure would join their rows."""
    return case.name, frozenset(case.grid)


_Entry = TypeVar("_Entry", MethodEntry, BaselineEntry)


def _entry(kind: type[_Entry], entry: str | _Entry) -> _Entry:
    return kind.model_validate({"method": entry}) if isinstance(entry, str) else entry


def _with_figures_for_literal_rows(cases: list[Case]) -> list[Case]:
    """A paper has no guard, so its figures for a guarded entry are above all the literal one's."""

    def identity(case: Case, **changes: bool) -> str:
        return repr((case.method.path, case.problem.name, case.settings | changes))

    figures = {identity(case, guard=False): case.published for case in cases if case.published}
    return [
        replace(case, published=case.published or figures.get(identity(case)))
        if case.settings.get("guard") is False
        else case
        for case in cases
    ]


def _check_labels(
    spec: StudySpec, labels: list[str], problems: list[str], others: list[str], path: Path
) -> None:
    """`others` may have display names too."""
    if spec.control is not None:
        require_known([spec.control], labels, f"{path}: control")
    for label, figures in spec.published_only.items():
        with at(f"{path}: published_only"):
            check_name(label, labels)
            require_known(figures, problems, label)
    known = dict.fromkeys([*labels, *spec.published_only, *problems, *others])
    require_known(spec.display_names, known, f"{path}: display_names")
    if spec.math:
        with at(f"{path}: display_names"):
            require_valid_math(spec.display_names.values())
