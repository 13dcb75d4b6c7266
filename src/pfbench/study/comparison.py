"""Joins stored studies into one, so that its tables and tests compare them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pfbench.study.archive import current_revision
from pfbench.study.control import control_of
from pfbench.study.derived import View
from pfbench.study.names import require_known
from pfbench.study.results import Results
from pfbench.study.summary import tolerance_of


@dataclass(frozen=True)
class Comparison:
    """`results` have the runs and what follows from them, with labels like `METHOD (STUDY)`."""

    results: Results
    study_of: dict[str, str]
    notes: list[str]

    @property
    def pairs(self) -> pd.DataFrame:
        """The paired tests between the studies, or within the only one."""
        tests = self.results.comparisons
        apart = tests.method_a.map(self.study_of) != tests.method_b.map(self.study_of)
        return tests[apart] if len(set(self.study_of.values())) > 1 else tests


def compare(studies: Sequence[Results], control: str | None = None) -> Comparison:
    """`control` is a label, with its study's if several have it. By default it is theirs."""
    problems: dict[str, dict[str, Any]] = {}
    notes: list[str] = []
    study_of: dict[str, str] = {}
    display_names: dict[str, str] = {}
    cases, quoted, frames, controls = [], [], [], []
    tolerance = tolerance_of(studies[0].info)
    for study, tag in zip(studies, _tags(studies), strict=True):
        info, shown = study.info, study.info.get("display_names", {})
        own = [*info["cases"], *info.get("published_only", [])]
        suffix = f" ({tag})"
        labels = {case["method"]: case["method"] + suffix for case in own}
        instances = info.get("instances", "fixed")
        kind = f" ({instances})" * (instances != "fixed")
        names = {
            name: add_problem(problems, name + kind, problem, tag, notes)
            for name, problem in info["problems"].items()
        }
        study_of |= dict.fromkeys(labels.values(), tag)
        display_names |= {new: shown[old] + suffix for old, new in labels.items() if old in shown}
        display_names |= {
            new: shown[old] + new.removeprefix(old) for old, new in names.items() if old in shown
        }
        for case in own:
            renamed = case | {"method": labels[case["method"]], "problem": names[case["problem"]]}
            if "algorithm" in case:
                entry = case.get("entry", case["method"]) + suffix
                cases.append(renamed | {"outdated": _is_outdated(case), "entry": entry})
            else:
                quoted.append(renamed)
        runs = study.runs.assign(origin=study.runs.get("origin", "computed"))
        frames.append(runs.assign(method=runs.method.map(labels), problem=runs.problem.map(names)))
        if (label := control or control_of(info)) in labels:
            controls.append(labels[label])
        if tolerance_of(info) != tolerance:
            notes.append(f"{tag} has another tolerance. All rows use {tolerance:g}.")
    cases.sort(key=lambda case: (list(problems).index(case["problem"]), case["method"]))
    methods = list(dict.fromkeys(case["method"] for case in cases))
    control = controls[0] if len(controls) == 1 else control
    require_known([control] if control else [], methods, "--control")
    joined = pd.concat(frames, ignore_index=True)
    info = {"problems": problems, "cases": cases, "published_only": quoted, "tolerance": tolerance}
    info |= {"methods": methods, "control": control, "display_names": display_names}
    return Comparison(View(studies[0].folder, info, lambda *_: joined), study_of, notes)


def _is_outdated(case: dict[str, Any]) -> bool:
    """Judged now, since the installed method may have moved on since the study was stored."""
    built_in = case.get("changed_settings") is not None and not case.get("shared")
    return built_in and case["revision"] != current_revision(case["algorithm"])


def _tags(studies: Sequence[Results]) -> list[str]:
    """The shortest labels that tell the studies apart."""
    names = [study.folder.resolve().name for study in studies]
    options = (
        # "published" would read as a paper's figure.
        ["archive" if name == "published" else name for name in names],
        [str(study.folder) for study in studies],
        [str(number + 1) for number in range(len(studies))],
    )
    return next(tags for tags in options if len(set(tags)) == len(tags))


def add_problem(
    problems: dict[str, dict[str, Any]], name: str, new: dict[str, Any], tag: str, notes: list[str]
) -> str:
    """The name under which the problem is tabulated: its own, unless another problem has it."""
    present = problems.setdefault(name, new)
    if present["fingerprint"] != new["fingerprint"]:
        notes.append(f"{name} is defined differently in {tag}, and is kept apart.")
        name = f"{name} ({tag})"
        problems[name] = new
    elif new["reference"]:
        if present["reference"] and present["reference"]["pf"] != new["reference"]["pf"]:
            notes.append(f"The references of {name} differ. All rows use that of {tag}.")
        problems[name] = new
    return name
