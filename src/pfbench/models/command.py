"""A model that is an external solver, run once a point in a folder of its own."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError, PfbenchError
from pfbench.models.command_files import SolverFiles
from pfbench.models.command_output import read_output
from pfbench.models.command_process import NotStarted, last_words, run_program
from pfbench.models.command_spec import CommandSpec
from pfbench.models.failure_signs import Messages
from pfbench.models.fingerprints import Version, fingerprint
from pfbench.models.interrupts import AFTER_SIGNAL, CallFailed, pause, with_retries
from pfbench.models.limit_states import LimitStates
from pfbench.models.slurm import LostJob, lost_job

if TYPE_CHECKING:
    from pfbench.problems.scope import Scope

_FULL_DISK_BYTES = 2**16
_logger = logging.getLogger("pfbench")


class CommandModel:
    """Responds with `formulas`, expressions of the solver's outputs, or with the outputs.

    `warnings` has the first of each kind that its calls gave, for the log to keep.
    """

    costly = True

    def __init__(
        self, spec: CommandSpec, scope: Scope, folder: Path, formulas: Mapping[str, str]
    ) -> None:
        self.spec = spec
        self._scope = scope
        self._files = SolverFiles(spec, scope, folder)
        self.received = scope.with_ingredients(self._files.names)  # what decides its outputs
        self.limit_states = LimitStates(scope, list(spec.outputs), formulas)
        self._check_names()
        self.warnings: dict[str, str] = {}
        signs = sorted((sign.file or "", sign.regex) for sign in spec.failed_if)
        if any(sign.has_wildcard for sign in spec.failed_if):
            # A log from when wildcards matched nothing may hold failed analyses as good ones.
            signs.append(("wildcards", "match"))
        # Only what the solver sees: a new allowable in the limit state leaves its log valid.
        stated = fingerprint(
            *scope.identity_of(self._files.names),
            self._files.identity,
            [(name, o.model_dump(exclude_defaults=True)) for name, o in spec.output_specs.items()],
            *signs,
        )
        self.version = Version(
            stated, self._files.named, self._files.imported, self._files.with_installed
        )
        self.fingerprint = fingerprint(
            self.version.fingerprint,
            scope.identity,
            list(formulas.items()),
            spec.model_dump(include={"timeout", "retries", "on_error"}),
        )

    def __call__(self, x: Array, component: int | None = None) -> Array:
        """Responses without a log, for checks. Runs go through `call`."""
        outputs = np.empty((len(x), len(self.spec.output_specs)))
        calls = Path(tempfile.mkdtemp(prefix="pfbench-"))
        for row, point in enumerate(x):
            with self.call(point, calls / f"call{row}", threading.Event()) as (values, _):
                outputs[row] = list(values.values())
        with suppress(OSError):  # It may hold folders that are to be kept.
            calls.rmdir()
        return self.limit_states(x, outputs, component)

    def try_formats(self, x: Array) -> None:
        """Warn of each placeholder whose format does not suit the values at these points."""
        values = self._scope.values(x)
        for template in self._files.templates:
            template.try_formats(values)

    def would_lose_an_exponent(self, point: list[float]) -> bool:
        """Whether CalculiX misreads a number of this point, unless it is rounded."""
        values = self._scope.values(np.array([point]))
        return any(one.would_lose_an_exponent(values) for one in self._files.templates)

    @contextmanager
    def call(
        self, point: Array, folder: Path, cancelled: threading.Event
    ) -> Iterator[tuple[dict[str, float], int]]:
        """Yield the outputs and the number of retries. Raises CallFailed.

        The solver works beside `folder`, and its work gets that name only on success. It stays
        until the block has ended well, so a call whose record was never written is found again.
        """
        outputs: dict[str, float] = {}
        retries = 0
        if folder.is_dir():
            try:
                outputs = self._read(folder)
            except ValueError:
                shutil.rmtree(folder)
        if not outputs:
            attempt = partial(self._attempt_with_new_jobs, point, folder, cancelled)
            outputs, retries = with_retries(attempt, self.spec.retries, cancelled)
        yield outputs, retries
        if not self.spec.keep_folders:
            shutil.rmtree(folder, ignore_errors=True)

    def _attempt_with_new_jobs(
        self, point: Array, folder: Path, cancelled: threading.Event
    ) -> dict[str, float]:
        """A job that Slurm ended is no failed call, so `on_error` never applies to it."""
        n_left = max(1, self.spec.retries)
        while True:
            try:
                return self._attempt(point, folder, cancelled)
            except LostJob as lost:
                pause(cancelled, AFTER_SIGNAL)
                what = f"Slurm did not finish the call at {self._scope.describe(point)}: {lost}."
                if lost.remedy or not n_left:
                    raise PfbenchError(
                        f"{what} {lost.remedy or 'That was its last try.'} It is not logged, and "
                        "the same command goes on from the finished calls."
                    ) from None
                n_left -= 1
                _logger.warning("%s It is submitted again.", what)

    def _attempt(self, point: Array, folder: Path, cancelled: threading.Event) -> dict[str, float]:
        work = folder.with_name(f"{folder.name}.{os.urandom(3).hex()}")
        try:
            work.mkdir(parents=True)
            arguments = self._files.prepare(work, self._scope.values(point[None]))
            messages = Messages(self.spec, work)
            ending = run_program(arguments, work, self.spec.timeout, cancelled)
        except NotStarted as error:
            shutil.rmtree(work, ignore_errors=True)
            raise InputError(f"{self._scope.source}: model.command: {error}") from None
        except OSError as error:
            raise PfbenchError(f"{work}: the call could not be set up: {error}.") from None
        # Neither a failure nor a number can be trusted if the solver could not write.
        if shutil.disk_usage(work).free < _FULL_DISK_BYTES:
            raise PfbenchError(f"{work}: the disk is full. Free some space, and run again.")
        if lost := lost_job(messages, ending.timed_out):
            raise lost
        fault = ending.fault or messages.failure()
        if fault is None:
            try:
                outputs = self._read(work)
            except ValueError as error:
                fault = str(error).rstrip(".")
            else:
                # A solver that caught a signal may have left the output of an early step.
                pause(cancelled, AFTER_SIGNAL if ending.signalled else 0)
                self._hint_at_failed_if(messages)
                work.rename(folder)
                return outputs
        printed = f' It last printed "{words}".' if (words := last_words(work)) else ""
        raise CallFailed(
            f"The solver failed at {self._scope.describe(point)}: {fault}.{printed} "
            f"Its files are kept in {work}",
            ending.signalled,
        )

    def _read(self, folder: Path) -> dict[str, float]:
        return {
            name: read_output(spec, folder, partial(self.warn, f"{spec.file} cut off"))
            for name, spec in self.spec.output_specs.items()
        }

    def _hint_at_failed_if(self, messages: Messages) -> None:
        if "failed analysis" not in self.warnings and (said := messages.overlooked_failure()):
            self.warn(
                "failed analysis",
                f"the solver's exit status is 0 and its output is used, but {said}. If that marks "
                "a failed analysis, Pf is wrong: add the words to model.failed_if, with the file.",
            )

    def warn(self, kind: str, message: str) -> None:
        """Once for each kind."""
        if kind not in self.warnings:
            self.warnings[kind] = message
            _logger.warning("%s: %s", self._scope.source, message)

    def _check_names(self) -> None:
        source, sent = self._scope.source, self.received
        if not sent & self._scope.variables.keys():
            example = "{{" + next(iter(self._scope.variables)) + "}}"
            raise InputError(
                f"{source}: model: no variable reaches the solver. "
                f"Write {example} in a template or in the command where the value belongs."
            )
        used = sent | self._scope.with_ingredients(
            self.limit_states.names_used | self._scope.parents
        )
        if unused := [name for name in self._scope.variables if name not in used]:
            _logger.warning(
                "%s: no template, argument or limit state uses %s.", source, ", ".join(unused)
            )
