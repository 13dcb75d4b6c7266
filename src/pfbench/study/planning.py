"""Gives every run a key and a seed, and packs the unfinished ones into jobs."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from pfbench.errors import InputError
from pfbench.method import method_files
from pfbench.problems.models import ExpressionModel
from pfbench.study.description import described, to_compute
from pfbench.study.loading import Case, Study
from pfbench.study.sources import digest_of, sources_of
from pfbench.study.store import FORMAT_VERSION, Block, Plan, Store, Task

MAX_JOBS = 1000
_FEWEST_QUICK_RUNS_ON_CLUSTER = 20
_INSTANCE_SOURCES = (
    Path(__file__).with_name("instances.py"),
    Path(__file__).parents[1] / "inputs" / "rotation.py",
)


def make_plan(study: Study, store: Store, slots: int, command: str, cluster: bool = False) -> Plan:
    """The plan for `slots` jobs at a time. If nothing is new, it is the one already stored."""
    folder, info = study.path.resolve().parent, described(study, command)
    keys, tasks = _tasks(study, folder)
    archive = [str(each.folder) for each in study.archives]
    plan = Plan(uuid4().hex[:8], str(folder), archive, info, keys, tasks, [])
    if blocks := _blocks(study, plan, store, slots, cluster):
        return replace(plan, blocks=blocks)
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = store.read_plan()
        finished = all(store.is_finished(stored, block) for block in stored.blocks)
        # A plan keeps its errors and other one-off runs in folders of its own.
        reusable = not any(store.seeds(key, stored) for key in stored.keys)
        same = (stored.keys, stored.info, stored.archive) == (keys, info, archive)
        if finished and reusable and same:
            return stored
    return plan


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def _tasks(study: Study, folder: Path) -> tuple[list[str], dict[str, Task]]:
    methods = method_files(folder)
    sources: dict[str, tuple[list[str], str]] = {}
    keys, tasks = [], {}
    instances = [study.spec.instances, digest_of(_INSTANCE_SOURCES)]
    for case in study.cases:
        if case.shared:  # Its runs are all archived, and its code is not here.
            keys.append("shared")
            continue
        method, command = case.method.entry or str(case.method.path), case.method.command
        variant = _hash([method, case.settings])
        if variant not in sources:
            files = sources_of(case.method, case.settings, methods, folder)
            sources[variant] = [str(file) for file in files], digest_of(files)
        paths, digest = sources[variant]
        fingerprint = case.problem.fingerprint
        identity = [FORMAT_VERSION, case.method.name, digest, case.settings, fingerprint]
        identity += command.identity if command else []
        with suppress(InputError):  # An archived baseline's package need not be installed.
            identity += case.method.versions().items()
        varies = study.spec.instances != "fixed" or case.problem.instance is not None
        key = _hash(identity + instances * varies)
        keys.append(key)
        tasks[key] = Task(
            method,
            case.problem_entry,
            fingerprint,
            case.given_settings,
            paths,
            digest,
        )
    return keys, tasks


def _blocks(study: Study, plan: Plan, store: Store, slots: int, cluster: bool) -> list[Block]:
    """Each case's unfinished runs in equal blocks, as few as keep all slots busy."""
    pending = _pending(plan, store)
    total = sum(map(len, pending.values()))
    size = study.spec.block_size
    if "block_size" not in study.spec.model_fields_set:
        size = max(size, math.ceil(total / MAX_JOBS))
    # A run on a formula takes seconds, less than a scheduler takes to start a job.
    quick = cluster and all(isinstance(p.model, ExpressionModel) for p in study.problems.values())
    fewest = min(size, _FEWEST_QUICK_RUNS_ON_CLUSTER) if quick else 1
    methods, problems = _as_folders(study.methods), _as_folders(study.problems)
    blocks = []
    for index in sorted(pending, key=lambda index: _slowest_first(study.cases[index])):
        case, runs, share = study.cases[index], pending[index], math.ceil(slots / len(pending))
        count = min(share * math.ceil(len(runs) / (size * share)), math.ceil(len(runs) / fewest))
        for part in range(count):
            first, last = runs[part * len(runs) // count], runs[(part + 1) * len(runs) // count - 1]
            seeds = f"{plan.seed(index, first)}-{plan.seed(index, last)}"
            name = f"{methods[case.label]}/{problems[case.problem.name]}/{seeds}"
            blocks.append(Block(name, index, first, last))
    return blocks


def _pending(plan: Plan, store: Store) -> dict[int, list[int]]:
    """The repetitions to compute, by case. Two labels for one task share their runs."""
    taken, pending = {key: store.seeds(key) for key in plan.tasks}, {}
    for index, (case, key) in enumerate(zip(plan.info["cases"], plan.keys, strict=True)):
        wanted = to_compute(case, plan.info)
        if missing := [each for each in wanted if plan.seed(index, each) not in taken[key]]:
            pending[index] = missing
            taken[key].update(plan.seed(index, each) for each in missing)
    return pending


def _slowest_first(case: Case) -> tuple[int, float]:
    """A long job that starts last leaves the other cores idle.

    Methods with a small budget learn a surrogate, which takes far longer than sampling a formula,
    and longer the rarer failure is.
    """
    return case.settings["max_calls"], case.problem.reference.pf if case.problem.reference else 0


def _as_folders(names: Iterable[str]) -> dict[str, str]:
    """Names that are safe in a path, and differ even where the file system ignores case."""
    folders: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", name)[:60]
        repeated = stem.lower() in map(str.lower, folders.values())
        folders[name] = f"{stem}-{len(folders)}" if repeated else stem
    return folders
