"""Where a study's plan and single runs lie on disk. Jobs import this, so it stays light."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pfbench.files.atomic import write_atomically

FORMAT_VERSION = 1
VERSION_KEY = b"pfbench_format_version"
BLOCK_TABLES = ("runs", "traces", "designs", "surrogates")
# Names the temporary folder in which Snakemake's process hands its plans to the rule `start`.
PLANS_VARIABLE = "PFBENCH_PLANS"
Record = dict[str, Any]

_RESULT_FILES = (
    *(f"{name}.parquet" for name in ("runs", "summary", "surrogates", "intervals")),
    *(f"{name}.parquet" for name in ("comparisons", "ranks", "budgets")),
    *(f"{name}.parquet" for name in ("scores", "profiles", "control_tests")),
    *("study.json", "report.html", "summary.csv", "summary.md", "summary.tex", "scores.txt"),
)


@dataclass(frozen=True)
class Task:
    """All that a job needs to repeat one method on one problem."""

    method: str | dict[str, Any]
    problem: str | dict[str, Any]
    fingerprint: str
    settings: dict[str, Any]
    sources: list[str]
    sources_digest: str


@dataclass(frozen=True)
class Block:
    """One job: the repetitions `first` to `last` of the plan's case number `case`.

    `name` is METHOD/PROBLEM/SEEDS, the job's wildcards.
    """

    name: str
    case: int
    first: int
    last: int

    @property
    def repetitions(self) -> range:
        return range(self.first, self.last + 1)


@dataclass(frozen=True)
class Plan:
    """A study as resolved at its start, so that later edits of its file reach no job.

    `info` becomes study.json. `keys` has the task of each of its cases. `blocks` are in the
    order in which they should start.
    """

    id: str
    folder: str
    archive: list[str]  # An earlier release's plan has one folder, as text.
    info: dict[str, Any]
    keys: list[str]
    tasks: dict[str, Task]
    blocks: list[Block]

    def seed(self, case: int, repetition: int) -> int:
        problem = self.info["cases"][case]["problem"]
        return self.info["problems"][problem]["first_seed"] + repetition

    @classmethod
    def read(cls, path: Path) -> Plan:
        data = json.loads(path.read_bytes())
        data["tasks"] = {key: Task(**task) for key, task in data["tasks"].items()}
        data["blocks"] = [Block(**block) for block in data["blocks"]]
        return cls(**data)

    def write(self, path: Path) -> None:
        write_json(path, asdict(self))


class Store:
    """`cache/` has the runs that stay valid; `work/` has the current plan and its other runs."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.work = self.folder / "work"
        self.lock = self.folder / ".lock"

    def read_plan(self) -> Plan:
        return Plan.read(self.work / "plan.json")

    def begin(self, plan: Plan) -> None:
        """Make this the current plan. An earlier one's tables must not pass for this one's."""
        for name in _RESULT_FILES:
            (self.folder / name).unlink(missing_ok=True)
        self.remove_figures()
        plans = [folder for folder in self.work.glob("*/") if folder.name != plan.id]
        for folder in (*plans, self.folder / "traces", self.folder / "designs"):
            shutil.rmtree(folder, ignore_errors=True)
        logs = self.folder / "logs"
        for name in (folder.name for folder in plans):
            shutil.rmtree(logs / name, ignore_errors=True)
        for name in ("aggregate.log", "report.log"):
            (logs / name).unlink(missing_ok=True)
        plan.write(self.work / "plan.json")

    def remove_figures(self) -> None:
        """Remove the figures that the report wrote, and leave the user's own files beside them."""
        with suppress(FileNotFoundError):
            for name in (self.work / "figures.txt").read_text().split():
                (self.folder / "figures" / name).unlink(missing_ok=True)
            (self.work / "figures.txt").unlink()

    def claim_figures(self, names: Iterable[str]) -> Path:
        """Note these files as the report's own, and return the folder to write them to."""
        for folder in (self.work, self.folder / "figures"):
            folder.mkdir(exist_ok=True)
        with (self.work / "figures.txt").open("a") as file:
            file.writelines(f"{name}\n" for name in names)
        return self.folder / "figures"

    def block_folder(self, plan: Plan, block: Block) -> Path:
        return self.work / plan.id / block.name

    def is_finished(self, plan: Plan, block: Block) -> bool:
        folder = self.block_folder(plan, block)
        return all((folder / f"{table}.parquet").exists() for table in BLOCK_TABLES)

    def edited_labels(self, plan: Plan) -> list[str]:
        """The methods with a run whose code or problem was not as planned."""
        edited = {
            key
            for key in plan.tasks
            for path in self._task_folder(key, plan).glob("*.json")
            if json.loads(path.read_bytes())["edited"]
        }
        cases = zip(plan.info["cases"], plan.keys, strict=True)
        return sorted({case["method"] for case, key in cases if key in edited})

    def seeds(self, key: str, plan: Plan | None = None) -> set[int]:
        """The seeds of a task's reusable runs, or with a plan, of those valid in it alone."""
        folder = self._task_folder(key, plan)
        files = folder.iterdir() if folder.is_dir() else ()
        return {int(file.stem) for file in files if file.suffix == ".json" and file.stem.isdigit()}

    def path_of(self, key: str, seed: int, plan: Plan) -> Path | None:
        paths = (self._task_folder(key, owner) / f"{seed}.json" for owner in (plan, None))
        return next((path for path in paths if path.is_file()), None)

    def write_run(self, key: str, seed: int, record: Record, only_for: Plan | None) -> None:
        write_json(self._task_folder(key, only_for) / f"{seed}.json", record)

    def _task_folder(self, key: str, plan: Plan | None) -> Path:
        return self.work / plan.id / ".runs" / key if plan else self.folder / "cache" / key


def write_json(path: Path, data: Any, indent: int | None = None) -> None:
    write_text(path, json.dumps(data, default=_plain, indent=indent))


def write_text(path: Path, text: str) -> None:
    with write_atomically(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
