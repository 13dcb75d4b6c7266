"""What the Snakefile does around its jobs: load and plan, lock, show progress, print the table."""

from __future__ import annotations

import fcntl
import os
import shlex
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from pfbench.errors import InputError
from pfbench.resources import bundled
from pfbench.study.console import baseline_notes, print_outcome, say
from pfbench.study.interpreter import start_server
from pfbench.study.loading import Study, load_study
from pfbench.study.names import split_labels
from pfbench.study.planning import make_plan
from pfbench.study.store import PLANS_VARIABLE, Plan, Store
from pfbench.study.worker import OWNER_VARIABLE, this_process

_SECONDS_BETWEEN_PROGRESS = 10
# Snakemake removes what a failed job wrote, so a disk that was full has a little room again.
_NEARLY_FULL_BYTES = 5 * 2**20


class Launch:
    """One start of a study, from Snakemake's `config`, `--configfile`, `--cores` and `--jobs`.

    `config` has the file under `study` or the study's own keys. `results` is its folder's parent.
    `default` is the study's file where neither names one.
    """

    def __init__(
        self,
        configfiles: Sequence[Path],
        config: Mapping[str, Any],
        cores: int | None,
        jobs: int | None,
        results: str,
        default: str | Path | None = None,
    ) -> None:
        try:
            study, command = _load(configfiles, dict(config), default)
        except InputError as error:
            _refuse(str(error))
        self.name = study.name
        self.store = Store(Path(results, study.name))
        cluster_jobs = jobs if jobs and jobs < sys.maxsize else None
        slots = cluster_jobs or (cores if cores and cores < sys.maxsize else 1)
        self.plan = make_plan(study, self.store, slots, command, cluster=bool(cluster_jobs))
        # A module's handlers are never called, so a rule puts the plan in place.
        self.plan.write(Path(_plans_folder().name, f"{self.plan.id}.json"))
        os.environ[OWNER_VARIABLE] = this_process()
        for note in baseline_notes(self.plan):
            say(note)
        self._ended = threading.Event()

    def start(self, forks: bool) -> None:
        """`forks` says that jobs run on this machine and in this interpreter."""
        self._lock()
        if forks and self.plan.blocks:
            start_server(_plans_folder().name, _job_modules(self.plan))
        seeds: dict[str, set[int]] = {}
        for block in self.plan.blocks:
            own = (self.plan.seed(block.case, repetition) for repetition in block.repetitions)
            seeds.setdefault(self.plan.keys[block.case], set()).update(own)
        if pending := self._count_left(seeds):
            total = len(self.plan.keys) * self.plan.info["repetitions"]
            say(f"{self.name}: computing {pending} of {total} runs.")
            threading.Thread(target=self._show_progress, args=(seeds, pending), daemon=True).start()

    def succeed(self) -> None:
        self._ended.set()
        if (self.store.folder / "summary.csv").exists():  # not with --until run_block
            print_outcome(self.store.folder)

    def fail(self) -> None:
        self._ended.set()
        logs, plan = self.store.folder / "logs", self.plan
        failed = [f"{plan.id}/{b.name}" for b in plan.blocks if not self.store.is_finished(plan, b)]
        for name in (f"{plan.id}/start", *(failed[:3] or ["aggregate", "report"])):
            with suppress(OSError, IndexError):
                log = logs / f"{name}.log"
                if (
                    line := log.read_text(errors="replace").splitlines()[-1]
                ) != "KeyboardInterrupt":
                    say(f"{log}: {line}")
        with suppress(OSError):
            if (free := shutil.disk_usage(self.store.folder).free) < _NEARLY_FULL_BYTES:
                say(f"error: no space is left on the disk of {self.store.folder} ({free:,} bytes).")
        say(
            f"{self.name} did not finish; see {logs}. "
            "Finished runs are kept, and the same command continues."
        )

    def _lock(self) -> None:
        """Unlike Snakemake's lock files, this lock ends with its process, however that dies."""
        self.store.folder.mkdir(parents=True, exist_ok=True)
        self._lock_file = self.store.lock.open("w")
        try:
            fcntl.flock(self._lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _refuse(
                f"{self.store.folder} is locked by a study that is still running. "
                "Wait for it, or give this one another `name`."
            )
        except OSError:
            say("this file system has no locks. Do not start the same study twice at once.")
        self.store.lock.touch()

    def _count_left(self, seeds: dict[str, set[int]]) -> int:
        for key, left in seeds.items():
            if left:
                left -= self.store.seeds(key) | self.store.seeds(key, self.plan)
        return sum(map(len, seeds.values()))

    def _show_progress(self, seeds: dict[str, set[int]], planned: int) -> None:
        started, shown = time.monotonic(), 0
        while not self._ended.wait(_SECONDS_BETWEEN_PROGRESS):
            with suppress(OSError):
                if (done := planned - self._count_left(seeds)) > shown:
                    shown, elapsed = done, time.monotonic() - started
                    say(f"{self.name}: {done} of {planned} runs done after {elapsed:.0f} s.")


def _job_modules(plan: Plan) -> list[str]:
    """What jobs import. The user's own files are not among it, as importing one runs its code."""
    package = Path(__file__).resolve().parents[1]
    keys = {plan.keys[block.case] for block in plan.blocks}
    files = {Path(file).with_suffix("") for key in keys for file in plan.tasks[key].sources}
    own = [file.relative_to(package.parent) for file in files if file.is_relative_to(package)]
    names = {".".join(file.parts).removesuffix(".__init__") for file in own}
    steps = ("worker", "records", "instances", "sources", "aggregation")
    return [
        *(f"pfbench.study.{step}" for step in steps),
        *sorted(n for n in names if "._" not in n),
    ]


@cache
def _plans_folder() -> tempfile.TemporaryDirectory[str]:
    """Not in the results, which a dry run must leave alone. It ends with the process."""
    folder = tempfile.TemporaryDirectory(prefix="pfbench-")
    os.environ[PLANS_VARIABLE] = folder.name
    return folder


def _load(
    configfiles: Sequence[Path], options: dict[str, Any], default: str | Path | None
) -> tuple[Study, str]:
    """The study, and the command that repeats it."""
    files = [options.pop("study")] if "study" in options else []
    files += configfiles
    if len(files) > 1:
        raise InputError("a study is one file, and inherits from no other. Give a single file.")
    inline = not files and "problems" in options and options.keys() & {"methods", "baselines"}
    path = Path(files[0] if files else default or bundled("config") / "config.yaml").absolute()
    command = "snakemake" if inline else _command(path, options)
    methods, problems = (_names(options.pop(f"only_{k}", [])) for k in ("methods", "problems"))
    if options.get("name") is not None:
        options["name"] = str(options["name"])
    chosen: dict[str, Any] = {"only_methods": methods, "only_problems": problems}
    if inline:
        return load_study("config", data={"name": "study"} | options, **chosen), command
    return load_study(_shown(path), options, **chosen), command


def _names(value: Any) -> list[str]:
    return [str(name) for name in value] if isinstance(value, list) else split_labels(str(value))


def _shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _command(path: Path, options: Mapping[str, Any]) -> str:
    """The command that repeats the study, without any path of this machine."""
    shown = _shown(path)
    if shown.is_absolute():
        built_in = path.parent.resolve() == bundled("config")
        shown = Path("config", path.name) if built_in else Path(path.name)
    words, others = ["pfbench", "study", shown.as_posix()], []
    for key, value in sorted(options.items()):
        if key in ("only_methods", "only_problems"):
            words += [f"--{key.removeprefix('only_')}", ",".join(_names(value))]
        elif key in ("repetitions", "seed", "name"):
            words += [f"--{key}", str(value)]
        else:
            others.append(f"{key}={value}")
    return shlex.join(words + (["--config", *others] if others else []))


def _refuse(message: str) -> NoReturn:
    say(f"error: {message}")
    sys.exit(2)
