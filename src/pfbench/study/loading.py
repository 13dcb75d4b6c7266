"""Reads a study file and resolves all that it names, so that bad input stops before any job."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pfbench.errors import InputError
from pfbench.files.validation import suggest, validated
from pfbench.files.yaml_files import read_yaml
from pfbench.method import Method, load_method
from pfbench.models.python_model import PythonModel
from pfbench.problems.catalogue import problem_files, read_header
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.problems.tags import tagged, with_tags_expanded
from pfbench.resources import bundled
from pfbench.runner import with_batch_size
from pfbench.study.archive import Archive, ArchivedCase
from pfbench.study.names import require_known, require_valid_math
from pfbench.study.schema import MethodEntry, Published, StudySpec, SuiteEntry
from pfbench.suites.selection import suite


@dataclass(frozen=True)
class Case:
    """One method entry on one problem: a row of the summary.

    A `baseline` takes the runs that the archive has, and computes the others.
    """

    label: str
    method: Method
    problem: Problem
    problem_entry: str | dict[str, Any]
    given_settings: dict[str, Any]
    settings: dict[str, Any]
    published: Published | None
    baseline: bool
    shared: ArchivedCase | None = None

    @property
    def changed_settings(self) -> dict[str, Any] | None:
        """The settings that differ from the defaults, by which the archive knows the case.

        None if the case runs code that is not pfbench's: a method or a part of the user's own.
        """
        if self.method.path.resolve().parent != bundled("methods").resolve():
            return None
        defaults = self.method.settings({}).model_dump(mode="json")
        changed = {key: value for key, value in self.settings.items() if value != defaults[key]}
        names_code = any(isinstance(value, str) and ":" in value for value in changed.values())
        return None if names_code else changed


@dataclass(frozen=True)
class Study:
    name: str
    path: Path
    spec: StudySpec
    problems: dict[str, Problem]
    methods: list[str]
    cases: list[Case]
    archive: Archive

    @property
    def archives(self) -> list[Archive]:
        return [self.archive]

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
    archive = _archive_of(spec, path)
    cases = _with_figures_for_literal_rows(_load_cases(spec, problems, archive, path))
    labels = list(dict.fromkeys(case.label for case in cases))
    _check_labels(spec, labels, list(problems), path)
    require_known(only_methods, labels, f"{path}: the methods to run")
    with _at(f"{path}: the problems to run"):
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
            with _at(str(path)):
                case.problem.model.require_packages()
    return Study(
        name=str(spec.name),
        path=path,
        spec=spec,
        problems={case.problem.name: case.problem for case in cases},
        methods=[label for label in labels if any(case.label == label for case in cases)],
        cases=cases,
        archive=archive,
    )


def _read_spec(path: Path, data: Any, overrides: Mapping[str, Any]) -> StudySpec:
    if not isinstance(data, dict):
        raise InputError(f"{path}: a study is a mapping with the keys `problems` and `methods`.")
    # A key that is left empty is as good as absent.
    data = {k: v for k, v in data.items() if v is not None or k not in StudySpec.model_fields}
    data = {"name": re.sub(r"[^\w.-]|^\W", "_", path.stem)} | data | dict(overrides)
    # Entries first, because the error of a union would also ask for a string.
    for key in ("methods", "baselines"):
        for index, entry in enumerate(data[key] if type(data.get(key)) is list else []):
            if isinstance(entry, dict):
                validated(MethodEntry, entry, f"{path}: {key}[{index}]")
    return validated(StudySpec, data, str(path))


_Problems = dict[str, tuple[Problem, str | dict[str, Any]]]


def _load_problems(spec: StudySpec, path: Path) -> _Problems:
    problems: _Problems = {}
    folder = path.absolute().parent
    for index, given in enumerate(spec.problems):
        with _at(f"{path}: problems[{index}]"):
            entries = [given]
            if selected := _selection(given, folder):
                # Classes overlap, and a problem that has its own entry comes where that stands.
                taken = [entry for _, entry in problems.values()] + spec.problems
                entries = [name for name in selected if name not in taken]
            for entry in entries:
                problem = load_problem(entry, folder)
                _check_name(problem.name, problems)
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


def _archive_of(spec: StudySpec, path: Path) -> Archive:
    if spec.archive is None:
        return Archive(bundled("results/published"))
    archive = Archive(path.absolute().parent / spec.archive)
    if not archive.algorithms():
        raise InputError(
            f"{path}: archive: {archive.folder} holds no archive. "
            "Give a folder that `pfbench publish --archive` has written to."
        )
    return archive


def _load_cases(spec: StudySpec, problems: _Problems, archive: Archive, path: Path) -> list[Case]:
    cases: list[Case] = []

    def add(key: str, entries: Sequence[str | MethodEntry]) -> None:
        for index, entry in enumerate(entries):
            with _at(f"{path}: {key}[{index}]"):
                entry = MethodEntry(name=None, method=entry) if isinstance(entry, str) else entry
                own = _cases_of(entry, problems, spec.max_calls, path, key == "baselines")
                _check_name(own[0].label, {case.label for case in cases})
            cases.extend(own)

    add("methods", spec.methods)
    if spec.baselines != "all":
        add("baselines", spec.baselines)
    elif held := [name for name in _built_in() if archive.holds(name, spec.instances)]:
        add("baselines", [name for name in held if all(name != case.label for case in cases)])
    else:
        raise InputError(
            f"{path}: baselines: the archive has no method on {spec.instances} instances. "
            "List the baselines by name, and they will be computed."
        )
    return cases


def _built_in() -> list[str]:
    return sorted(path.stem for path in bundled("methods").glob("[!_.]*.py"))


def _cases_of(
    entry: MethodEntry, problems: _Problems, max_calls: int | None, path: Path, baseline: bool
) -> list[Case]:
    reference = entry.method or entry.name
    if not reference:
        raise InputError("the entry names no method. Add `method: NAME`.")
    if baseline:  # even where the user has a method of the same name
        if reference not in _built_in():
            raise InputError(
                f"'{reference}' is not a built-in method.{suggest(reference, _built_in())} "
                "Put your own methods under `methods`."
            )
        reference = str(bundled("methods") / f"{reference}.py")
    method = load_method(reference, path.absolute().parent)
    if not baseline:  # whose archived runs need no other package
        method.versions()
    chosen = entry.problems or list(problems)
    require_known(chosen, problems, "problems")
    require_known(entry.per_problem, chosen, "per_problem")
    require_known(entry.published, chosen, "published")
    shared = ({"max_calls": max_calls} if max_calls else {}) | (entry.model_extra or {})
    cases = []
    for name in dict.fromkeys(chosen):
        problem, problem_entry = problems[name]
        given = with_batch_size(method, problem, shared | entry.per_problem.get(name, {}))
        source = f"settings of {method.name}" + (f" on {name}" if name in entry.per_problem else "")
        settings = method.settings(given, source).model_dump(mode="json")
        label = method.name if entry.name is None else entry.name
        figures = entry.published.get(name)
        cases.append(
            Case(label, method, problem, problem_entry, given, settings, figures, baseline)
        )
    return cases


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


def _check_labels(spec: StudySpec, labels: list[str], problems: list[str], path: Path) -> None:
    if spec.control is not None:
        require_known([spec.control], labels, f"{path}: control")
    for label, figures in spec.published_only.items():
        with _at(f"{path}: published_only"):
            _check_name(label, labels)
            require_known(figures, problems, label)
    known = [*labels, *spec.published_only, *problems]
    # With `all`, which built-in methods take part depends on the archive.
    known += [name for name in _built_in() if spec.baselines == "all" and name not in known]
    require_known(spec.display_names, known, f"{path}: display_names")
    if spec.math:
        with _at(f"{path}: display_names"):
            require_valid_math(spec.display_names.values())


def _check_name(name: str, taken: Iterable[str]) -> None:
    if name in taken:
        raise InputError(f"the name '{name}' is used twice. Give each entry its own `name`.")
    if not name or name != name.strip() or not name.isprintable():
        raise InputError(f"name: {name!r} would not show in a table. Use one line of visible text.")
    if name[0] in "=+-@":
        raise InputError(
            f"name: a spreadsheet would take '{name}' for a formula. Start it with a letter."
        )


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
