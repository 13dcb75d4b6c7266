"""A study's archives, and the cases of the baselines that come from them."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NoReturn

from pfbench.errors import InputError
from pfbench.files.validation import suggest
from pfbench.method import Method, MethodSettings, load_method
from pfbench.problems.problem import Problem
from pfbench.resources import bundled
from pfbench.study import grids
from pfbench.study.archive import Archive, ArchivedCase
from pfbench.study.cases import Case, Problems, cases_of, chosen_problems, reference_of, settings_of
from pfbench.study.description import first_seed
from pfbench.study.names import require_known
from pfbench.study.schema import BaselineEntry, StudySpec


def built_in_names() -> list[str]:
    return sorted(path.stem for path in bundled("methods").glob("[!_.]*.py"))


class Baselines:
    """`archives` are by the study's own words for them. `notes` say what shared methods lack."""

    def __init__(self, spec: StudySpec, folder: Path) -> None:
        self._spec, self._folder = spec, folder
        self.notes: list[str] = []
        self.archives: dict[str, Archive] = {}
        for word in [spec.archive] if isinstance(spec.archive, str) else spec.archive:
            archive = Archive(folder / word)
            if word == "default" and not archive.algorithms():
                archive = Archive(bundled("results/published"))
            elif not archive.algorithms():
                raise InputError(
                    f"{archive.folder} holds no archive. Give `default`, or a folder that "
                    "`pfbench publish --archive` has written to."
                )
            if all(archive.folder.resolve() != a.folder.resolve() for a in self.archives.values()):
                self.archives[word] = archive

    def names(self) -> list[str]:
        held = (name for archive in self.archives.values() for name in archive.algorithms())
        return sorted({*built_in_names(), *held})

    def all_cases(self, problems: Problems, taken: Collection[str]) -> list[Case]:
        """Of each archived method that is not `taken`; a built-in one at its defaults."""
        cases = []
        for name in (name for name in self.names() if name not in taken):
            entry = BaselineEntry.model_validate({"method": name})
            if (word := self._holder(name)) is None:
                continue
            archive = self.archives[word]
            if archive.shares(name):
                cases += self._shared(entry, word, problems, required=False)
            elif name in built_in_names() and archive.holds(name, self._spec.instances):
                cases += self.cases(entry, problems)
        if not cases and not any(self._holds_any(archive) for archive in self.archives.values()):
            raise InputError(
                f"the archive has no method on {self._spec.instances} instances. "
                "List the baselines by name, and they will be computed."
            )
        return cases

    def cases(self, entry: BaselineEntry, problems: Problems) -> list[Case]:
        """A name means the archive's method or the built-in one, and never the user's own."""
        name = reference_of(entry)
        require_known([entry.archive] if entry.archive else [], self.archives, "archive")
        word = entry.archive or self._holder(name)
        if word is not None and self.archives[word].shares(name):
            return self._shared(entry, word, problems, required=True)
        if name not in built_in_names():
            raise InputError(
                f"'{name}' is not a built-in method.{suggest(name, set(self.names()) - {name})} "
                f"Nor is it shared in {entry.archive or ', '.join(self.archives)}. "
                "Put your own methods under `methods`, and another's archive under `archive`."
            )
        method = load_method(str(bundled("methods") / f"{name}.py"), self._folder)
        number = None if word is None else list(self.archives).index(word)
        settings, budget = settings_of(entry), self._spec.max_calls
        return cases_of(entry, method, settings, problems, budget, baseline=True, archive=number)

    def _holds_any(self, archive: Archive) -> bool:
        return any(archive.holds(name, self._spec.instances) for name in archive.algorithms())

    def _holder(self, name: str) -> str | None:
        words = [word for word, archive in self.archives.items() if name in archive.algorithms()]
        if len(words) > 1:
            raise InputError(
                f"the name '{name}' is in two archives, {words[0]} and {words[1]}. Say "
                f"which to take, as in baselines: [{{name: {name}, archive: {words[0]}}}]."
            )
        return words[0] if words else None

    def _shared(
        self, entry: BaselineEntry, word: str, problems: Problems, required: bool
    ) -> list[Case]:
        """The rows that the entry's settings choose. Nothing can be computed for them."""
        name, cases = reference_of(entry), []
        label = name if entry.name is None else entry.name
        held = list(self.archives[word].cases(name).values())
        # By reason, the rows and problems that cannot be had.
        lacking: dict[str, list[str]] = {}
        for point in grids.points(entry.grid):
            for problem_name in chosen_problems(entry, problems):
                problem, problem_entry = problems[problem_name]
                given = settings_of(entry) | entry.per_problem.get(problem_name, {})
                wanted = dict(grids.flattened(grids.with_point(given, point)))
                for found in self._archived(held, problem, wanted):
                    if isinstance(found, str):
                        lacking.setdefault(found, []).append(problem_name)
                        continue
                    free = {k: v for k, v in found.changed_settings.items() if k not in wanted}
                    path = self.archives[word].folder / name
                    method = Method(name, path, MethodSettings, _no_code, found.revision)
                    cases.append(
                        Case(
                            *(label, method, problem, problem_entry, {}, found.settings),
                            entry.published.get(problem_name),
                            point | free,
                            baseline=True,
                            archive=list(self.archives).index(word),
                            shared=found,
                        )
                    )
        gaps = "; ".join(
            f"on {', '.join(dict.fromkeys(on))} ({why})" for why, on in lacking.items()
        )
        if gaps and required and (entry.problems or not cases):
            raise InputError(
                f"{name} is shared without its code, and the archive {word} lacks its runs {gaps}. "
                "Match the study to the archive, whose settings `pfbench report` shows."
            )
        if gaps:
            self.notes.append(f"The shared method {label} is left out {gaps}.")
        counts = [len(case.shared.rows) for case in cases if case.shared]
        if counts and min(counts) < self._spec.repetitions:
            self.notes.append(
                f"The shared method {label} has as few as {min(counts)} of the study's "
                f"{self._spec.repetitions} repetitions, and its figures rest on those."
            )
        return cases

    def _archived(
        self, held: list[ArchivedCase], problem: Problem, wanted: dict[str, Any]
    ) -> Iterator[ArchivedCase | str]:
        """The cases on this problem with the `wanted` settings, or what speaks against them."""
        spec, seed = self._spec, first_seed(self._spec.seed, problem.name, self._spec.tuning)
        conditions = {
            "it was not run": lambda case: case.problem == problem.name,
            "it ran on another definition of the problem": (
                lambda case: case.definition["fingerprint"] == problem.fingerprint
            ),
            f"it did not run on {spec.instances} instances": (
                lambda case: case.instances == spec.instances
            ),
            "it ran with other seeds": lambda case: case.definition["first_seed"] == seed,
        }
        for reason, holds in conditions.items():
            if not (held := list(filter(holds, held))):
                yield reason
                return
        for key, value in wanted.items():
            if key == "max_calls" and not any(key in case.changed_settings for case in held):
                continue
            used = [c.changed_settings.get(key, grids.value_at(c.settings, key)) for c in held]
            if not (held := [case for case, own in zip(held, used, strict=True) if own == value]):
                texts = {grids.value_text(own) for own in used if own is not grids.ABSENT}
                yield f"its {key} was {' or '.join(sorted(texts)) or 'no setting'}"
                return
        for case in sorted(held, key=_in_order):
            own = case.settings["max_calls"]
            stated = None if "max_calls" in case.changed_settings else spec.max_calls
            budget = wanted.get("max_calls", stated or own)
            found = case.within(budget) if type(budget) is int and budget > 0 else None
            yield (
                found or f"{case.label} had max_calls {own}, and its runs do not tell for {budget}"
            )


def _in_order(case: ArchivedCase) -> list[tuple[str, float, str]]:
    """Numbers by size, and other values by their text."""
    return [
        (key, value, "") if grids.is_number(value) else (key, 0, json.dumps(value))
        for key, value in case.changed_settings.items()
    ]


def _no_code(*_: object) -> NoReturn:
    raise InputError("A shared method comes without its code, and cannot be run.")
