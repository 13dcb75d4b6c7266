"""A study as plain data: its problems, its cases, and which runs come from an archive."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfbench.method import method_files
from pfbench.resources import bundled
from pfbench.study.archive import current_revision
from pfbench.study.grids import row_label
from pfbench.study.instances import TUNING_SEEDS
from pfbench.study.schema import CREDIT_KEYS
from pfbench.study.sources import digest_of, sources_of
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
    info |= {key: getattr(spec, key) for key in (*copied, "tuning", "math")}
    info["display_names"], info["notes"] = _display_names(study), study.notes
    # An absolute path would tell of this machine.
    info["archives"] = [Path(w).name if Path(w).is_absolute() else w for w in study.archive_names]
    info["methods"], info["control"] = study.methods, study.control
    info["problems"] = {name: _problem_info(p, spec) for name, p in study.problems.items()}
    code_hash = _code_hashes(study)
    info["cases"] = [_case_info(case, study, info, code_hash) for case in study.cases]
    info["published_only"] = [
        {"method": label, "problem": problem, "published": figures.model_dump(exclude_none=True)}
        for label, by_problem in spec.published_only.items()
        for problem, figures in by_problem.items()
        if problem in study.problems
    ]
    return info


def _problem_info(problem: Problem, spec: StudySpec) -> dict[str, Any]:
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


def _display_names(study: Study) -> dict[str, str]:
    """An entry's display name leads the names of its grid's rows."""
    names = study.spec.display_names
    rows = {c.label: row_label(names[c.name], c.grid) for c in study.cases if c.name in names}
    # A value may be a stranger's text, and must never become mathematics.
    plain = {c.label for c in study.cases if "$" not in c.label.removeprefix(c.name)}
    return {label: name for label, name in rows.items() if label in plain} | names


def _case_info(
    case: Case, study: Study, info: dict[str, Any], code_hash: Callable[[Case], str]
) -> dict[str, Any]:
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
        "entry": case.name,
        "grid": case.grid,
        "archive": case.archive,
    }
    if case.shared:
        count = min(len(case.shared.rows), study.spec.repetitions)
        return entry | {"shared": True, "credit": case.shared.credit, "n_archived": count}
    if entry["changed_settings"] is None or case.method.revision is None:
        credit = dict.fromkeys(CREDIT_KEYS, "") | case.credit
        return entry | {"credit": credit | {"code_hash": code_hash(case)}}
    if case.archive is not None and (found := study.archives[case.archive].find(entry, info)):
        count = min(len(found.rows), study.spec.repetitions)
        if found.revision == case.method.revision:
            return entry | {"n_archived": count}
        if count == study.spec.repetitions:  # otherwise one row would mix two revisions
            as_run = {"revision": found.revision, "settings": found.settings, "outdated": True}
            return entry | as_run | {"n_archived": count}
    return entry


def _code_hashes(study: Study) -> Callable[[Case], str]:
    """Gives the SHA-256 over a case's own files and command. pfbench's own files are no part of it.

    So it is the same in every folder, and after an upgrade.
    """
    folder, package = study.path.resolve().parent, Path(__file__).resolve().parents[1]
    methods, known = method_files(folder), dict[str, str]()

    def is_own(file: Path) -> bool:
        built_in = file.parent == bundled("methods").resolve() and current_revision(file.stem)
        return not (built_in or file.is_relative_to(package))

    def code_hash(case: Case) -> str:
        key = json.dumps([case.label, case.settings])
        if key not in known:
            files = filter(is_own, sources_of(case.method, case.settings, methods, folder))
            words = case.method.command.identity if case.method.command else []
            base = (
                "" if case.method.entry or is_own(case.method.path.resolve()) else case.method.name
            )
            known[key] = hashlib.sha256(
                json.dumps([digest_of(files), words, base]).encode()
            ).hexdigest()
        return known[key]

    return code_hash
