"""A study's method entry as cases: one for each problem and each point of its grid."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pfbench.command_methods.entry import CommandEntry, split_entry
from pfbench.errors import InputError
from pfbench.files.validation import suggest_term, validated
from pfbench.files.yaml_files import read_yaml
from pfbench.method import ENTRY_SUFFIXES, Method, load_method, method_files
from pfbench.problems.problem import Problem
from pfbench.resources import bundled
from pfbench.runner import with_batch_size
from pfbench.study import grids
from pfbench.study.archive import ArchivedCase
from pfbench.study.names import require_known
from pfbench.study.schema import CREDIT_KEYS, Entry, MethodEntry, Published

# By name: the problem, and its entry in the study file.
Problems = dict[str, tuple[Problem, str | dict[str, Any]]]
# Releases that lacked these keys passed them on as settings.
_LATER_KEYS = {"command", "settings", "grid", *CREDIT_KEYS}


@dataclass(frozen=True)
class Case:
    """One method entry, at one point of its `grid`, on one problem: a row of the summary.

    A `baseline` takes the runs that the study's `archive` of that number has, and computes the
    others. A `shared` one has only those runs, and a `method` without code.
    """

    name: str
    method: Method
    problem: Problem
    problem_entry: str | dict[str, Any]
    given_settings: dict[str, Any]
    settings: dict[str, Any]
    published: Published | None
    grid: grids.Point = field(default_factory=dict)
    credit: dict[str, str] = field(default_factory=dict)
    baseline: bool = False
    archive: int | None = None
    shared: ArchivedCase | None = None

    @cached_property
    def label(self) -> str:
        return grids.row_label(self.name, self.grid)

    @property
    def changed_settings(self) -> dict[str, Any] | None:
        """The settings that differ from the defaults, by which the archive knows the case.

        None if the case runs code that is not pfbench's: a method or a part of the user's own.
        """
        if self.shared:
            return self.shared.changed_settings
        if self.method.path.resolve().parent != bundled("methods").resolve() or self.method.entry:
            return None
        defaults = self.method.settings({}).model_dump(mode="json")
        changed = {k: v for k, v in self.settings.items() if v != defaults.get(k, grids.ABSENT)}
        return None if any(map(_names_code, changed.values())) else changed


def _names_code(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_names_code, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and ":" in value


def with_settings_apart(entry: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Where a Python method has a setting named like a key, such as `grid`, it is the setting."""
    reference = entry.get("method") or entry.get("name")
    if not (entry.keys() & _LATER_KEYS and isinstance(reference, str)):
        return entry
    path = method_files(folder).get(reference) or folder / f"{reference.removesuffix('.py')}.py"
    # A command's script may have the entry's name, and importing it would start it.
    if os.path.isfile(path) and (  # noqa: PTH113  any text
        "command" not in entry or all(w in path.read_bytes() for w in (b"pfbench", b"Settings"))
    ):
        with suppress(InputError):  # Loading the entry reports it, with its place.
            own = load_method(reference, folder).settings_type.model_fields.keys() & _LATER_KEYS
            if moved := {key: entry[key] for key in own if key in entry}:
                listed = {} if "settings" in moved else entry.get("settings") or {}
                if isinstance(listed, dict):
                    rest = {key: value for key, value in entry.items() if key not in moved}
                    return rest | {"settings": listed | moved}
    return entry


def settings_of(entry: Entry) -> dict[str, Any]:
    """Those under `settings`, and all keys that an entry does not know."""
    others = entry.model_extra or {}
    if twice := [key for key in others if key in entry.settings]:
        raise InputError(f"{twice[0]} is given twice, also under `settings`. Keep one.")
    return entry.settings | others


def own_cases(
    entry: MethodEntry, problems: Problems, max_calls: int | None, folder: Path
) -> list[Case]:
    """Of an entry under `methods`."""
    others = entry.model_extra or {}
    if "command" in others and not entry.method:
        definition, settings = split_entry(others | {"settings": entry.settings})
        varied = [name.partition(".")[0] for name in grids.points(entry.grid)[0]]
        if fixed := [key for key in entry.grid if key in CommandEntry.model_fields]:
            raise InputError(
                f"grid.{fixed[0]}: defines the command, so give each value its own entry. "
                f"For a setting of that name, write settings.{fixed[0]}."
            )
        # The method learns their names, and each case gives their values.
        listed = [*entry.settings, *(n for n in varied if not suggest_term(n, ["max_calls"], {}))]
        keys = {"name": entry.name, "settings": {n: None for n in listed if n != "max_calls"}}
        method = load_method(keys | json.loads(json.dumps(definition, default=str)), folder)
    else:
        method, settings = load_method(reference_of(entry), folder), settings_of(entry)
    method.versions()
    credit = {key: getattr(entry, key) for key in CREDIT_KEYS}
    if method.entry is None and method.path.suffix.lower() in ENTRY_SUFFIXES:
        stated = {k: v for k, v in read_yaml(method.path).items() if k in CREDIT_KEYS and v}
        in_file = validated(MethodEntry, stated, str(method.path))
        credit = {key: value or getattr(in_file, key) for key, value in credit.items()}
    return cases_of(entry, method, settings, problems, max_calls, credit=credit)


def reference_of(entry: Entry) -> str:
    if reference := entry.method or entry.name:
        return reference
    raise InputError("the entry names no method. Add `method: NAME`.")


def chosen_problems(entry: Entry, problems: Problems) -> list[str]:
    chosen = list(dict.fromkeys(entry.problems or problems))
    require_known(chosen, problems, "problems")
    require_known(entry.per_problem, chosen, "per_problem")
    require_known(entry.published, chosen, "published")
    if entry.published and len(grids.points(entry.grid)) > 1:
        raise InputError("published: figures belong to one row. Give it an entry without `grid`.")
    return chosen


def cases_of(
    entry: Entry,
    method: Method,
    settings: Mapping[str, Any],
    problems: Problems,
    max_calls: int | None,
    **fields: Any,
) -> list[Case]:
    """Of a method that can be run. `fields` are further ones of each Case."""
    name = method.name if entry.name is None else entry.name
    budget = {"max_calls": max_calls} if max_calls else {}
    chosen, cases = chosen_problems(entry, problems), []
    for point in grids.points(entry.grid):
        for problem_name in chosen:
            problem, problem_entry = problems[problem_name]
            given = {**settings, **entry.per_problem.get(problem_name, {})}
            source = f"settings of {grids.row_label(method.name, point)}"
            source += f" on {problem_name}" * (problem_name in entry.per_problem)
            given = with_batch_size(method, problem, budget | grids.with_point(given, point))
            used = method.settings(given, source).model_dump(mode="json")
            figures, grid = entry.published.get(problem_name), grids.as_understood(point, used)
            cases.append(
                Case(name, method, problem, problem_entry, given, used, figures, grid, **fields)
            )
    return cases
