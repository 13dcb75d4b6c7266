"""Adds a study's finished cases to an archive, whether or not the whole study has ended."""

from __future__ import annotations

import fcntl
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pfbench.errors import InputError
from pfbench.study.archive import Archive, ArchivedCase, archives_at, current_revision, file_name
from pfbench.study.archived_runs import archive_rows, baseline_tables
from pfbench.study.budgets import THIN_COLUMNS
from pfbench.study.console import say
from pfbench.study.run_tables import stored_tables
from pfbench.study.store import Store

# The runs and traces of a case, by its number in the study; None while it is unfinished.
_Reader = Callable[[int], tuple[pa.Table, pa.Table] | None]
_BUILT_IN_ONLY = "without --to the archive takes built-in methods and parts only"
_LONGEST_FILE_NAME = 200  # File systems allow 255 bytes, and a temporary name adds some.


def add_to_archive(
    folder: Path, archive: Archive, with_own: bool = False, replacing: bool = False
) -> tuple[list[ArchivedCase], dict[str, list[str]]]:
    """The cases that were added from a study or another archive; and by reason, those left out.

    `with_own` takes the user's own methods too, and `replacing` is as in `Archive.add`.
    """
    left_out: dict[str, list[str]] = {}
    other = Archive(folder)
    if other.algorithms():
        cases = other.all_cases()
        if not with_own and (own := [f"{c.label} on {c.problem}" for c in cases if c.credit]):
            cases, left_out[_BUILT_IN_ONLY] = [case for case in cases if not case.credit], own
    else:
        cases = list(_finished_cases(folder, archive, with_own, left_out))
    if not cases:
        return [], left_out
    with _alone_in(archive.folder):
        # Each method's file is read, extended and replaced, so it is read anew under the lock.
        older = Archive(archive.folder).add(cases, replacing)
    if older:
        names = [f"{case.algorithm} on {case.problem}" for case in older]
        left_out["the archive has a later revision"] = names
    return [case for case in cases if all(case is not one for one in older)], left_out


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Wait for other processes that publish there. The lock ends with its process."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / ".publishing.lock"
    while True:
        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:
                say("this file system has no locks. Do not publish twice at once.")
            try:
                is_current = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except FileNotFoundError:
                is_current = False
            if is_current:  # Otherwise its holder has removed it, and others lock a new one.
                try:
                    yield
                finally:
                    path.unlink(missing_ok=True)
                return


def _finished_cases(
    folder: Path, target: Archive, with_own: bool, left_out: dict[str, list[str]]
) -> Iterator[ArchivedCase]:
    unfinished = not (folder / "study.json").exists() and (folder / "work" / "plan.json").exists()
    info, read = _from_cache(Store(folder)) if unfinished else _from_tables(folder)
    if "instances" not in info:
        raise InputError(f"{folder}: its runs carry no revision. Run the study again.")
    found: dict[tuple[str, str], ArchivedCase] = {}
    sharing = with_own and any(_is_own(case) for case in info["cases"])
    for index, case in enumerate(info["cases"]):
        reason = _objection(case, info, with_own)
        copied = case.get("n_archived") == info["repetitions"]
        # A reader could not take such a name from this archive and from the first one.
        if sharing and copied and not reason and case["algorithm"] not in target.algorithms():
            reason = "the runs come from another archive"
        tables = None if reason else read(index)
        if not tables or "error" in tables[0]["status"].to_pylist():
            reason = reason or "a run is unfinished or ended in an error"
            left_out.setdefault(reason, []).append(f"{case['method']} on {case['problem']}")
            continue
        described = {key: case[key] for key in ArchivedCase.FROM_STUDY}
        if _is_own(case):
            described |= {"algorithm": case["entry"], "changed_settings": case["grid"]}
            described["credit"] = case["credit"]
        new = ArchivedCase(
            **described,
            problem=case["problem"],
            definition=info["problems"][case["problem"]],
            study_seed=info["seed"],
            studies={},
            rows=archive_rows(*tables),
        )
        # Two labels may stand for one case.
        labels = found.get((new.algorithm, new.key), new).studies.get(info["name"], {})
        labels = labels | {case["method"]: case["published"]}
        found[new.algorithm, new.key] = replace(new, studies={info["name"]: labels})
    yield from found.values()


def _is_own(case: dict[str, Any]) -> bool:
    return not case.get("shared") and (case["changed_settings"] is None or case["revision"] is None)


def _objection(case: dict[str, Any], info: dict[str, Any], with_own: bool) -> str:
    if info.get("tuning"):
        return "the study ran on the instances for tuning"
    if case.get("shared"):
        return "the runs come from another archive"
    if _is_own(case):
        if not with_own:
            return _BUILT_IN_ONLY
        if "credit" not in case:
            return "the study has no hash of their code (run it again)"
        if current_revision(case["entry"]) is not None:
            return "own code may not pass for a built-in method (give the entry another `name`)"
        if len(file_name(case["entry"])) > _LONGEST_FILE_NAME:
            return "the name is too long for a file (give the entry a shorter `name`)"
    if case["method"] in info.get("edited_while_running", ()):
        return "the code or the problem was edited while the study ran"
    return "the runs are of an outdated revision" if case["outdated"] else ""


def _from_tables(folder: Path) -> tuple[dict[str, Any], _Reader]:
    from pfbench.study.views import load_results

    info = load_results(folder).info
    if not (folder / "runs.parquet").exists():
        raise InputError(f"{folder}: holds no runs. Give a study's folder, such as results/NAME.")
    tables = (
        pq.read_table(folder / "runs.parquet"),
        pq.read_table(folder / "traces", columns=THIN_COLUMNS),
    )
    rows = [
        t.select(["method", "problem"]).to_pandas().groupby(["method", "problem"]).indices
        for t in tables
    ]

    def read(index: int) -> tuple[pa.Table, pa.Table]:
        names = info["cases"][index]["method"], info["cases"][index]["problem"]
        runs, traces = (
            table.take(own[names]) if names in own else table[:0]
            for table, own in zip(tables, rows, strict=True)
        )
        return runs, traces

    return info, read


def _from_cache(store: Store) -> tuple[dict[str, Any], _Reader]:
    try:
        plan = store.read_plan()
    except (KeyError, TypeError, json.JSONDecodeError):
        raise InputError(f"{store.folder}: its plan cannot be read. Run the study again.") from None
    archives = archives_at(plan.archive)

    def read(index: int) -> tuple[pa.Table, pa.Table] | None:
        case = plan.info["cases"][index]
        repetitions = range(case["n_archived"], plan.info["repetitions"])
        # The cache has neither runs that erred nor those of edited code.
        if not store.seeds(plan.keys[index]) >= {plan.seed(index, each) for each in repetitions}:
            return None
        parts = [baseline_tables(archives, case, plan.info)] if case["n_archived"] else []
        parts += [stored_tables(store, plan, index, repetitions)] if repetitions else []
        runs, traces = (
            pa.concat_tables([part[name] for part in parts], promote_options="default")
            for name in ("runs", "traces")
        )
        return runs, traces

    return plan.info, read
