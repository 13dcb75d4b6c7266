"""A study as plain data: its problems, its cases, and which runs come from an archive."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pfbench.study.instances import TUNING_SEEDS
from pfbench.study.store import FORMAT_VERSION

if TYPE_CHECKING:
    from pfbench.problems.problem import Problem
    from pfbench.study.loading import Case, Study
    from pfbench.study.schema import StudySpec


def first_seed(study_seed: int, problem: str, tuning: bool = False) -> int:
    """The seed of repetition 0; the others follow it. Methods share it, which pairs their runs."""
    digest = hashlib.sha256(json.dumps([study_seed, problem]).encode()).hexdigest()[:20]
    return int(digest, 16) % 10**9 + TUNING_SEEDS * tuning


def to_compute(case: Mapping[str, Any], info: Mapping[str, Any]) -> range:
    """The repetitions that no archive supplies. A shared method has no code to run more with."""
    return range(case["n_archived"], 0 if case.get("shared") else info["repetitions"])


def described(study: Study, command: str) -> dict[str, Any]:
    """What becomes study.json. `command` repeats the study."""
    spec = study.spec
    copied = ("description", "seed", "repetitions", "max_calls", "instances", "tolerance")
    info = {"format_version": FORMAT_VERSION, "name": study.name, "command": command}
    info |= {key: getattr(spec, key) for key in (*copied, "tuning", "display_names", "math")}
    info["methods"], info["control"] = study.methods, study.control
    info["problems"] = {name: problem_info(p, spec) for name, p in study.problems.items()}
    info["cases"] = [_case_info(case, study, info) for case in study.cases]
    info["published_only"] = [
        {"method": label, "problem": problem, "published": figures.model_dump(exclude_none=True)}
        for label, by_problem in spec.published_only.items()
        for problem, figures in by_problem.items()
        if problem in study.problems
    ]
    return info


def problem_info(problem: Problem, spec: StudySpec) -> dict[str, Any]:
    known = problem.reference
    return {
        "description": problem.description,
        "tags": list(problem.tags),
        "dimension": problem.inputs.dimension,
        "variables": list(problem.inputs.names),
        "components": list(problem.system.names) if problem.system else [],
        "reference": known and {"pf": known.pf, "cov": known.cov, "source": known.source},
        "fingerprint": problem.fingerprint,
        "first_seed": first_seed(spec.seed, problem.name, spec.tuning),
    }


def _case_info(case: Case, study: Study, info: dict[str, Any]) -> dict[str, Any]:
    entry = {
        "method": case.label,
        "problem": case.problem.name,
        "algorithm": case.method.name,
        "settings": case.settings,
        "published": case.published and case.published.model_dump(exclude_none=True),
        "changed_settings": case.changed_settings,
        "instances": study.spec.instances,
        "revision": case.method.revision,
        "outdated": False,
        "baseline": case.baseline,
        "n_archived": 0,
    }
    if found := case.baseline and study.archives[0].find(entry, info):
        count = min(len(found.rows), study.spec.repetitions)
        if found.revision == case.method.revision:
            return entry | {"n_archived": count}
        if count == study.spec.repetitions:  # otherwise one row would mix two revisions
            as_run = {"revision": found.revision, "settings": found.settings, "outdated": True}
            return entry | as_run | {"n_archived": count}
    return entry
