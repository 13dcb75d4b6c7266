"""Results that no folder holds as such: the archive, and a selection of a study's rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from pfbench.errors import InputError
from pfbench.problems.tags import with_tags_expanded
from pfbench.resources import bundled
from pfbench.study.archive import Archive, ArchivedCase, current_revision
from pfbench.study.archived_runs import archived_tables
from pfbench.study.comparison import add_problem
from pfbench.study.derived import View, part
from pfbench.study.grids import with_grids_expanded
from pfbench.study.latex import to_latex
from pfbench.study.names import require_known, tags_by_problem
from pfbench.study.results import Results, study_info
from pfbench.study.schema import DEFAULT_TOLERANCE
from pfbench.study.store import FORMAT_VERSION

# Earlier releases stored these tables with fewer columns, or not at all.
_GROWN = ("summary", "budgets", "scores", "profiles", "control_tests")


class _Stored(Results):
    def read(self, table: str, columns: list[str] | None = None, **equal_to: Any) -> pd.DataFrame:
        """A study that was stored before there were scores gets today's tables from its runs."""
        if table in _GROWN and not (self.folder / "scores.parquet").exists():
            try:
                return part(getattr(self._today, table), columns, equal_to)
            except InputError:  # Its runs or traces were not kept.
                if not (self.folder / f"{table}.parquet").exists():
                    raise
        return super().read(table, columns, **equal_to)

    @cached_property
    def _today(self) -> View:
        return View(self.folder, self.info, super().read)


def load_results(folder: str | Path) -> Results:
    """The study stored in `folder`, such as results/my_study.

    An archive's folder gives all of it, like `load_archive`. A folder inside it, such as
    results/published/zhang2022, gives the archived cases of the study of that name.
    """
    archived = None if Path(folder, "study.json").exists() else archived_results(Path(folder))
    return archived or _Stored(Path(folder), study_info(folder))


def selected(
    results: Results | str | Path,
    methods: Sequence[str] | None = None,
    problems: Sequence[str] | None = None,
    control: str | None = None,
) -> Results:
    """Some methods on some problems, in the order given, with today's statistics of their runs."""
    whole = results if isinstance(results, Results) else load_results(results)
    info, quoted = whole.info, whole.info.get("published_only", [])
    labels = [*info["methods"], *dict.fromkeys(case["method"] for case in quoted)]
    methods, problems = (
        [given] if isinstance(given, str) else list(given or known)
        for given, known in ((methods, labels), (problems, info["problems"]))
    )
    methods = with_grids_expanded(methods, info["cases"])
    require_known(methods, labels, "methods")
    problems = with_tags_expanded(problems, tags_by_problem(info))
    require_known(problems, info["problems"], "problems")
    cases = [c for c in info["cases"] if c["method"] in methods and c["problem"] in problems]
    if not cases:
        raise InputError("None of these methods ran on these problems. Choose others.")
    cases.sort(key=lambda case: (problems.index(case["problem"]), methods.index(case["method"])))
    used = {case["problem"]: info["problems"][case["problem"]] for case in cases}

    def source(table: str, columns: list[str] | None, **equal_to: Any) -> pd.DataFrame:
        needed = columns and list(dict.fromkeys(["method", "problem", *columns]))
        frame = whole.read(table, needed, **equal_to)
        return part(frame[frame.method.isin(methods) & frame.problem.isin(problems)], columns, {})

    changes: dict[str, Any] = {
        "methods": [label for label in methods if any(c["method"] == label for c in cases)],
        "problems": used,
        "cases": cases,
        "published_only": [c for c in quoted if c["method"] in methods and c["problem"] in used],
    }
    require_known([control] if control else [], changes["methods"], "control")
    changes["control"] = control or info.get("control")
    return View(whole.folder, info | changes, source)


def latex_table(
    results: Results | str | Path,
    columns: Sequence[str] | None = None,
    *,
    methods: Sequence[str] | None = None,
    problems: Sequence[str] | None = None,
    display_names: Mapping[str, str] | None = None,
    math: bool | None = None,
) -> str:
    """The summary of `results`, or of the folder that holds them, as a booktabs table.

    `columns` are names of the summary's columns. `display_names` add to the study's own, and with
    `math`, their parts between dollar signs are typeset as mathematics.

    >>> tex = latex_table("results/default", ["pf_mean", "expected_calls"], problems=["rp8"])
    """
    view = selected(results, methods, problems)
    names = view.info.get("display_names", {}) | dict(display_names or {})
    with_math = view.info.get("math", False) if math is None else math
    return to_latex(view.summary.to_dict("records"), columns, names, with_math)


def load_archive(folder: str | Path | None = None) -> Results:
    """The archived runs as `load_results` gives a study's: `.runs`, `.traces`, `.summary`.

    A method at its defaults has its own name, and otherwise one like `ss (n_samples=3000)`. Rotated
    instances are a problem of their own, like `rp8 (rotated)`. `folder` is pfbench's by default.

    >>> load_archive().summary.query("problem == 'rp8'")[["method", "expected_calls"]]
    """
    archive = Archive(folder or bundled("results/published"))
    cases = [(case.label, None, case) for case in archive.all_cases()]
    if not cases:
        raise InputError(
            f"{archive.folder}: holds no archive, which is a file METHOD.parquet each."
        )
    return _as_results(archive.folder, "archive", cases)


def archived_results(folder: Path) -> Results | None:
    """The archive in the folder, or the cases that a study of its name added to the parent's."""
    if Archive(folder).algorithms():
        return load_archive(folder)
    name = folder.resolve().name
    try:
        archived = Archive(folder.resolve().parent).all_cases()
    except InputError:  # The parent's Parquet files are something else.
        archived = []
    cases = [
        (label, published, case)
        for case in archived
        for label, published in case.studies.get(name, {}).items()
    ]
    if not cases and (folder / "summary.csv").exists() and not (folder / "work").exists():
        raise InputError(
            f"{folder}: holds a summary, but the archive has none of that study's runs. "
            f"Give {folder.parent} for the archive itself."
        )
    return _as_results(folder, name, cases) if cases else None


def _as_results(folder: Path, name: str, entries: Sequence[tuple[str, Any, ArchivedCase]]) -> View:
    problems: dict[str, dict[str, Any]] = {}
    revisions = {name: current_revision(name) for name in {e[2].algorithm for e in entries}}
    cases: dict[tuple[str, str], tuple[dict[str, Any], ArchivedCase]] = {}
    for label, published, found in entries:
        kinds = [found.instances] * (found.instances != "fixed")
        kinds += [f"seed {found.study_seed}"] * (found.study_seed != 0)
        problem = f"{found.problem} ({', '.join(kinds)})" if kinds else found.problem
        problem = add_problem(
            problems, problem, found.definition, found.definition["fingerprint"], []
        )
        case = {"method": label, "problem": problem, "published": published}
        case |= {key: getattr(found, key) for key in ArchivedCase.FROM_STUDY}
        case["outdated"] = not found.credit and found.revision != revisions[found.algorithm]
        if found.credit:
            case |= {"shared": True, "credit": found.credit}
            case |= {"entry": found.algorithm, "grid": found.changed_settings}
        case["n_archived"] = len(found.rows)
        # A study's label may have stood for other settings when an older revision was added.
        if (problem, label) not in cases or not case["outdated"]:
            cases[problem, label] = case, found
    ordered = [cases[key] for key in sorted(cases)]
    tables = [archived_tables(found, case, case["n_archived"]) for case, found in ordered]

    def source(table: str, columns: list[str] | None, **equal_to: Any) -> pd.DataFrame:
        return part(pa.concat_tables(own[table] for own in tables).to_pandas(), columns, equal_to)

    info = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "description": "Runs from the archive.",
        "repetitions": max(case["n_archived"] for case, _ in ordered),
        "tolerance": DEFAULT_TOLERANCE,
        "methods": sorted({label for _, label in cases}),
        "problems": dict(sorted(problems.items())),
        "cases": [case for case, _ in ordered],
        "edited_while_running": [],
    }
    return View(folder, info, source)
